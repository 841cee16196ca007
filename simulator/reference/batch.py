"""The references of a batch of runs, served a stretch at a time."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import lru_cache, partial

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.cache import MemoryCache
from legrig.simulator.randomness import Wander
from legrig.simulator.reference.knots import KNOT_SIZE, SIGNALS
from legrig.simulator.reference.trajectory import Motion, motion_identity
from legrig.simulator.run import Run, for_any_seed

# Knots are made this many samples ahead: enough to spread Python's cost, few enough to stay in cache.
# It is a multiple of the loop's stretches.
_SAMPLES_AHEAD = 200

_knots_of = lru_cache(maxsize=32)(Motion.knots)
# The next batch need not make the motion of a gait that does not vary again.
_STEADY_MOTIONS = MemoryCache[Motion](16)


def _rows_by_motion(runs: Sequence[Run]) -> dict[Motion, list[int]]:
    numbers: dict[Hashable, int] = {}
    kinds = for_any_seed(lambda run: numbers.setdefault(motion_identity(run), len(numbers)), runs)
    identities, groups = list(numbers), defaultdict(list)
    for row, (run, kind) in enumerate(zip(runs, kinds, strict=True)):
        varies = run.settings.gait.timing_variation or run.settings.gait.shape_variation_deg
        groups[kind, run.seed if varies else None].append(row)
    found = {}
    for (kind, seed), rows in groups.items():
        build = partial(Motion, runs[rows[0]])
        motion = _STEADY_MOTIONS.get(identities[kind], build) if seed is None else build()
        found[motion] = rows
    return found


class BatchReference:
    """`motions` has each run's `Motion`. Runs that are asked to do the same share one, and its cost.

    The belt's wander is each seed's own. `wandering` lists the places in a flat knot that it changes.
    """

    def __init__(self, runs: Sequence[Run]) -> None:
        groups = _rows_by_motion(runs)
        self.has_one_motion = len(groups) == 1
        self._distinct = list(groups)
        self._motion_of_run = np.zeros(len(runs), dtype=int)
        self._wanders = []
        for place, rows in enumerate(groups.values()):
            self._motion_of_run[rows] = place
            belt = runs[rows[0]].settings.treadmill
            if belt.wander_rms_m:
                wander = Wander([runs[row].seed for row in rows], "belt", belt.wander_cutoff_hz)
                self._wanders.append((rows, self._distinct[place], wander))
        self.motions = [self._distinct[place] for place in self._motion_of_run]
        places = SIGNALS.split(np.arange(KNOT_SIZE).reshape(-1, SIGNALS.size))
        self._heights = np.column_stack([places["belt_height"], places["q"][:, 0]])
        stands = any(run.settings.gait.start == "standing" for run in runs)
        self._heights = self._heights[:, : (1 + stands) * bool(self._wanders)]
        self.wandering = self._heights.ravel()
        self._make_knots(0)

    def _gait_knots(self, first: int, last: int) -> Floats:
        """(samples, distinct motions, 3, signals), with both ends."""
        return np.stack([_knots_of(motion, first, last - first + 1) for motion in self._distinct], axis=1)

    def _make_knots(self, first_sample: int) -> None:
        self._first_sample, count = first_sample, _SAMPLES_AHEAD + 1
        self._knots = self._gait_knots(first_sample, first_sample + _SAMPLES_AHEAD).reshape(
            count, -1, KNOT_SIZE
        )
        heights = self._knots[..., self._heights].take(self._motion_of_run, axis=1)
        for rows, motion, wander in self._wanders:
            added = motion.wander_knots(wander, first_sample, count)
            heights[:, rows, :, : added.shape[-1]] += added
        self._wandered = heights.reshape(count, len(self.motions), len(self.wandering))

    def knots(self, first: int, last: int) -> tuple[Floats, Floats]:
        """Return the (samples, runs or 1, `KNOT_SIZE`) knots, and each run's own values of `wandering` in them.

        Both ends are included. Ask in rising order, within one stretch.
        """
        if last > self._first_sample + _SAMPLES_AHEAD:
            self._make_knots(self._first_sample + _SAMPLES_AHEAD)
        span = slice(first - self._first_sample, last - self._first_sample + 1)
        knots = (
            self._knots[span] if self.has_one_motion else self._knots[span].take(self._motion_of_run, axis=1)
        )
        return knots, self._wandered[span]

    def first_knot(self) -> Floats:
        """Return the (runs, 3, signals) knot at time zero, before any later stretch is asked for."""
        knot = self._knots[0].take(self._motion_of_run, axis=0)
        knot[:, self.wandering] = self._wandered[0]
        return knot.reshape(len(knot), -1, SIGNALS.size)
