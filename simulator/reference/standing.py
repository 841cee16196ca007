"""Stopping and standing: the clock by which the belt and the gait run slows to rest, waits, and runs on."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.model.treadmill import InStride, minimum_jerk
from legrig.simulator.settings.disturbances import Stop

RESTING_PHASE = {"loaded": 0.3, "lifted": 0.7}
SLOWING_STRIDES = 0.25  # covered at half the pace on average, so slowing takes as long as a step


class _Pause(NamedTuple):
    slows_at_s: float
    starts_at_s: float
    ramp_s: float


def _time_since_ramp_s(time_s: Floats, start_s: float, ramp_s: float) -> Floats:
    """The integral of `minimum_jerk` up to each time."""
    x = np.clip((time_s - start_s) / ramp_s, 0, 1)
    return ramp_s * x**4 * (2.5 - 3 * x + x**2) + np.maximum(time_s - start_s - ramp_s, 0)


class WalkingClock:
    """Turns a run's time into *walking time*, in which it is as if there were no stops.

    `time_in_stride(stride, phase)` is the walking time, in s, at which the gait gets there.
    """

    def __init__(self, stops: Iterable[Stop], time_in_stride: InStride) -> None:
        self._pauses = []
        self.lost_s = 0.0
        """How much longer the stops make the run."""
        for stop in stops:
            phase = RESTING_PHASE[stop.foot]
            slowing_from_s = time_in_stride(stop.stride, phase - SLOWING_STRIDES)
            ramp_s = 2 * (time_in_stride(stop.stride, phase) - slowing_from_s)
            slows_at_s = slowing_from_s + self.lost_s
            self._pauses.append(_Pause(slows_at_s, slows_at_s + ramp_s + stop.stand_s, ramp_s))
            self.lost_s += ramp_s + stop.stand_s

    def pace(self, time_s: Floats) -> Floats:
        """The rate of walking time: 1 while walking, and 0 at rest."""
        pace = np.ones(len(time_s))
        for slows_at_s, starts_at_s, ramp_s in self._pauses:
            pace += minimum_jerk(time_s, starts_at_s, ramp_s) - minimum_jerk(time_s, slows_at_s, ramp_s)
        return pace

    def walking_time_s(self, time_s: Floats) -> Floats:
        """The integral of `pace`."""
        walked_s = time_s.copy()
        for slows_at_s, starts_at_s, ramp_s in self._pauses:
            walked_s -= _time_since_ramp_s(time_s, slows_at_s, ramp_s)
            walked_s += _time_since_ramp_s(time_s, starts_at_s, ramp_s)
        return walked_s
