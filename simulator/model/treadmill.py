"""The belt's height, speed and grip over time."""

from collections.abc import Callable, Iterable

import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.settings import TreadmillSettings
from legrig.simulator.settings.disturbances import Slip

SLIP_ONSET_S = 0.05

InStride = Callable[[int, float], float]
"""A quantity as a function of a scored stride, counted from 1, and the phase within it."""


def minimum_jerk(time_s: Floats, start_s: float, ramp_s: float) -> Floats:
    """10 x³ - 15 x⁴ + 6 x⁵, where x goes from 0 to 1 over the ramp."""
    x = np.clip((time_s - start_s) / ramp_s, 0, 1)
    return x**3 * (10 - 15 * x + 6 * x**2)


def _pulse(time_s: Floats, start_s: float, end_s: float, ramp_s: float) -> Floats:
    """Rises from 0 to 1 after `start_s`, and is back at 0 by `end_s`."""
    return minimum_jerk(time_s, start_s, ramp_s) - minimum_jerk(time_s, end_s - ramp_s, ramp_s)


def _follow_changes(time_s: Floats, level: float, changes: Iterable[tuple[float, float, float]]) -> Floats:
    """Each change is its start, its duration and the new level."""
    values = np.full(len(time_s), level)
    for at_s, ramp_s, target in changes:
        values += (target - level) * minimum_jerk(time_s, at_s, ramp_s)
        level = target
    return values


class Treadmill:
    """A belt that starts at `speed_m_s`, without the wander that `reference.batch` adds for each seed."""

    def __init__(self, settings: TreadmillSettings, speed_m_s: float) -> None:
        self._settings = settings
        self._first_speed_m_s = speed_m_s

    def speed_m_s(self, time_s: Floats) -> Floats:
        """Backward speed at each time."""
        changes = ((change.at_s, change.ramp_s, change.speed_m_s) for change in self._settings.speed_changes)
        return _follow_changes(time_s, self._first_speed_m_s, changes)

    def height_m(self, time_s: Floats) -> Floats:
        """Height above the nominal surface at each time."""
        steps = ((step.at_s, step.ramp_s, step.height_m) for step in self._settings.steps)
        return _follow_changes(time_s, self._settings.height_m, steps)


class Mishaps:
    """What a run's bumps, drops and slips add to its belt. The gait knows nothing of them.

    `time_in_stride(stride, phase)` is the time, in s, at which the gait gets there, and `clearance_m` is the
    height of the reference foot's lowest point then.
    """

    def __init__(self, settings: TreadmillSettings, time_in_stride: InStride, clearance_m: InStride) -> None:
        self._clearance_m = clearance_m
        self._settings = settings
        self._time_in_stride = time_in_stride

    def height_m(self, time_s: Floats) -> Floats:
        """Of the bumps and the drops."""
        height = np.zeros(len(time_s))
        for bump in self._settings.bumps:
            top_s = self._time_in_stride(bump.stride, bump.phase)
            half_s = bump.duration_s / 2
            top_m = max(self._clearance_m(bump.stride, bump.phase), 0) + bump.overlap_m
            height += top_m * _pulse(time_s, top_s - half_s, top_s + half_s, half_s)
        for drop in self._settings.drops:
            fallen = minimum_jerk(time_s, self._time_in_stride(drop.stride, drop.phase), drop.fall_s)
            next_stride_s = self._time_in_stride(drop.stride + 1, 0)
            risen = minimum_jerk(
                time_s, next_stride_s, self._time_in_stride(drop.stride + 1, 1) - next_stride_s
            )
            height -= drop.depth_m * fallen * (1 - risen)
        return height

    def _slipping(self, slip: Slip, time_s: Floats) -> Floats:
        start_s = self._time_in_stride(slip.stride, slip.phase)
        return _pulse(time_s, start_s, start_s + slip.duration_s, SLIP_ONSET_S)

    def surge_m_s(self, time_s: Floats) -> Floats:
        """The backward speed that the slips add."""
        surge = np.zeros(len(time_s))
        for slip in self._settings.slips:
            surge += slip.surge_m_s * self._slipping(slip, time_s)
        return surge

    def friction_scale(self, time_s: Floats) -> Floats:
        """The factor that the slips put on the friction."""
        scale = np.ones(len(time_s))
        for slip in self._settings.slips:
            scale *= 1 - (1 - slip.friction_scale) * self._slipping(slip, time_s)
        return scale
