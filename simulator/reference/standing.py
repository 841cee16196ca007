"""Starting, stopping and standing: the clock by which belt and gait come to rest and run on, and the upright pose."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.model.contact import contact_of, ground_wrench
from legrig.simulator.model.kinematics import chain_points, link_pitches
from legrig.simulator.model.treadmill import InStride, minimum_jerk
from legrig.simulator.settings.disturbances import Stop

RESTING_PHASE = {"loaded": 0.3, "lifted": 0.7}
SLOWING_STRIDES = 0.25  # covered at half the pace on average, so slowing takes as long as a step

# A standing start: the wearer stands on both feet, then shifts onto this one, and then the belt sets off.
STANDING_S, WEIGHT_SHIFT_S = 1.0, 0.5
STANDING_LOAD_WEIGHTS = 0.5


class _Pause(NamedTuple):
    slows_at_s: float
    starts_at_s: float
    ramp_s: float


def _time_since_ramp_s(time_s: Floats, start_s: float, ramp_s: float) -> Floats:
    """The integral of `minimum_jerk` up to each time."""
    x = np.clip((time_s - start_s) / ramp_s, 0, 1)
    return ramp_s * x**4 * (2.5 - 3 * x + x**2) + np.maximum(time_s - start_s - ramp_s, 0)


class StandingStart(NamedTuple):
    """The times of `gait.start: standing`, for a stride of this period. It ends as a stop on the loaded foot does."""

    period_s: float

    @property
    def pause(self) -> _Pause:
        """A stop that slowed down well before time zero."""
        ramp_s = 2 * SLOWING_STRIDES * self.period_s
        return _Pause(-2 * ramp_s, STANDING_S + WEIGHT_SHIFT_S, ramp_s)

    @property
    def resting_at_s(self) -> float:
        """The walking time while standing. It is set so that walking time is the run's time once up to speed."""
        return self.pause.starts_at_s + self.pause.ramp_s / 2

    def upright_share(self, time_s: Floats) -> Floats:
        """1 while the wearer stands on both feet, and 0 once the weight has shifted."""
        return 1 - minimum_jerk(time_s, STANDING_S, WEIGHT_SHIFT_S)

    def resting_share(self, time_s: Floats) -> Floats:
        """1 until the belt sets off, and 0 once it is up to speed."""
        return 1 - minimum_jerk(time_s, self.pause.starts_at_s, self.pause.ramp_s)


def upright_pose(
    mid_stance: Floats, knee_rad: float, load_n: float, surface: Sequence[float], geometry: Sequence[float]
) -> Floats:
    """Return the 4 joints with the knee at `knee_rad` and the foot level under `load_n`, at rest on a level belt.

    The sole is where it is in the pose `mid_stance`, so that it does not slide on the way there.
    """
    from scipy.optimize import brentq

    def sole_x_m(q: Floats) -> float:
        _, _, (ankle_x, _), *_ = chain_points(q, geometry)
        return float(ankle_x - geometry[4] * link_pitches(q)[-1])

    def level_pose(thigh_rad: float, hip_m: float = 0.0) -> Floats:
        return np.array([hip_m, thigh_rad, knee_rad, knee_rad - thigh_rad])

    def excess_load_n(hip_m: float) -> float:
        return float(ground_wrench(level_pose(thigh_rad, hip_m), 0, 0, surface, geometry)[1]) - load_n

    thigh_rad = brentq(lambda thigh: sole_x_m(level_pose(thigh)) - sole_x_m(mid_stance), -1, 1)
    touching_m = -contact_of(surface).heights(level_pose(thigh_rad), surface, geometry).full().min()
    return level_pose(thigh_rad, brentq(excess_load_n, touching_m - 1, touching_m + 0.1))


class WalkingClock:
    """Turns a run's time into *walking time*, in which it is as if there were no stops.

    `time_in_stride(stride, phase)` is the walking time, in s, at which the gait gets there.
    """

    def __init__(
        self, stops: Iterable[Stop], time_in_stride: InStride, start: StandingStart | None = None
    ) -> None:
        self._pauses = [start.pause] if start else []
        self._lead_s = start.pause.starts_at_s - start.pause.slows_at_s if start else 0.0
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
        walked_s = time_s + self._lead_s
        for slows_at_s, starts_at_s, ramp_s in self._pauses:
            walked_s -= _time_since_ramp_s(time_s, slows_at_s, ramp_s)
            walked_s += _time_since_ramp_s(time_s, starts_at_s, ramp_s)
        return walked_s
