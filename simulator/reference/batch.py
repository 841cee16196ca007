"""The references of a batch of runs, served one knot at a time."""

from collections.abc import Hashable, Sequence

import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.reference.trajectory import Motion, motion_identity
from legrig.simulator.run import Run

# Knots are made this many samples ahead: enough to spread Python's cost, few enough to stay in cache.
# It is a multiple of the loop's stretches.
_SAMPLES_AHEAD = 200


class BatchReference:
    """`motions` has each run's `Motion`. Runs that are asked to do the same share one, and its cost."""

    def __init__(self, runs: Sequence[Run]) -> None:
        places: dict[Hashable, tuple[int, Run]] = {}
        indices = [places.setdefault(motion_identity(run), (len(places), run))[0] for run in runs]
        self._motion_of_run = np.array(indices)
        self._distinct = [Motion(run) for _, run in places.values()]
        self.motions = [self._distinct[index] for index in self._motion_of_run]
        self._make_knots(0)

    def _make_knots(self, first_sample: int) -> None:
        self._first_sample = first_sample
        knots = [motion.knots(first_sample, _SAMPLES_AHEAD + 1) for motion in self._distinct]
        self._knots = np.stack(knots, axis=1)

    def knots(self, first: int, last: int) -> Floats:
        """A fresh (samples, runs, 3, signals) array, with both ends. Ask in rising order, within one stretch."""
        if last > self._first_sample + _SAMPLES_AHEAD:
            self._make_knots(self._first_sample + _SAMPLES_AHEAD)
        start = first - self._first_sample
        return self._knots[start : start + last - first + 1].take(self._motion_of_run, axis=1)

    def knot(self, sample: int) -> Floats:
        """One of `knots`: (runs, 3, signals)."""
        return self.knots(sample, sample)[0]
