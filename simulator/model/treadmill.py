"""The belt's height and speed over time."""

from collections.abc import Iterable

import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.randomness import Wander
from legrig.simulator.settings import TreadmillSettings


def _follow_changes(time_s: Floats, level: float, changes: Iterable[tuple[float, float, float]]) -> Floats:
    """Minimum-jerk ramps; each change is its start, its duration and the new level."""
    values = np.full(len(time_s), level)
    for at_s, ramp_s, target in changes:
        x = np.clip((time_s - at_s) / ramp_s, 0, 1)
        values += (target - level) * x**3 * (10 - 15 * x + 6 * x**2)
        level = target
    return values


class Treadmill:
    """One run's belt, which starts at `speed_m_s`. Its wander depends on the seed alone."""

    def __init__(self, settings: TreadmillSettings, speed_m_s: float, seed: int) -> None:
        self._settings = settings
        self._first_speed_m_s = speed_m_s
        self._wander = Wander(seed, "belt", settings.wander_cutoff_hz) if settings.wander_rms_m else None

    def speed_m_s(self, time_s: Floats) -> Floats:
        """Backward speed at each time."""
        changes = ((change.at_s, change.ramp_s, change.speed_m_s) for change in self._settings.speed_changes)
        return _follow_changes(time_s, self._first_speed_m_s, changes)

    def height_m(self, time_s: Floats) -> Floats:
        """Height above the nominal surface at each time."""
        steps = ((step.at_s, step.ramp_s, step.height_m) for step in self._settings.steps)
        height = _follow_changes(time_s, self._settings.height_m, steps)
        if self._wander:
            height += self._settings.wander_rms_m * self._wander.at(time_s)[:, 0]
        return height
