"""Ideal IMUs on the links and an ideal camera, from the true motion. `sensors` adds the errors."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.simulator.model.kinematics import leg_points, link_pitches, rotate
from legrig.simulator.settings import SAMPLE_PERIOD_S

MAGNETIC_DIP_RAD = np.radians(60)
_HIP, _KNEE, _ANKLE, _HEEL, _TOE = range(5)  # as `leg_points` orders them


def _pitches(q: Floats) -> Floats:
    return np.column_stack([0 * q[:, 0], *link_pitches(q.T)])


@dataclass(frozen=True)
class Period:
    """One sample period as it really was: the `core.sensors.TruePeriod` that every sensor reads."""

    before: Mapping[str, Floats]
    state: Mapping[str, Floats]
    geometry: Floats
    gears: Floats | None = None
    elastic: tuple[int, ...] = ()
    imu_places_m: Floats | None = None
    """(runs, links, 2), from the middle of each link."""

    def motor_angles(self) -> Floats:
        """Return the (runs, 4) angles of the rotors at the period's end, before their gears."""
        assert self.gears is not None
        angles = self.state["q"].copy()
        if self.elastic:
            angles[:, self.elastic] = self.state["rotor_q"]
        return angles * self.gears

    def _imu_velocity(self, plant: Mapping[str, Floats]) -> Floats:
        """(runs, links, 2). Unless moved, the IMUs are on the hip and amid thigh, shank and foot (ankle to toe)."""
        points = leg_points(plant["q"], self.geometry)[:, [_HIP, _HIP, _KNEE, _ANKLE, _TOE]]
        rates = _pitches(plant["v"])

        def swing(x: Floats, z: Floats) -> Floats:
            return np.stack([-z * rates, x * rates], axis=-1)

        of_ends = swing(*np.moveaxis(np.diff(points, axis=1), -1, 0))
        middles = plant["v"][:, None, :1] * [0, 1] + np.cumsum(of_ends, axis=1) - of_ends / 2
        if self.imu_places_m is None:
            return middles
        return middles + swing(
            *rotate((self.imu_places_m[..., 0], self.imu_places_m[..., 1]), _pitches(plant["q"]))
        )

    def link_imus(self) -> Floats:
        """Return the (runs, `IMUS`) means over the period."""
        acceleration = (self._imu_velocity(self.state) - self._imu_velocity(self.before)) / SAMPLE_PERIOD_S
        runs = len(acceleration)
        first, last = _pitches(self.before["q"]), _pitches(self.state["q"])
        into_link = -(first + last) / 2
        force = rotate((acceleration[..., 0], acceleration[..., 1] + GRAVITY_M_S2), into_link)
        field = rotate((np.cos(MAGNETIC_DIP_RAD), -np.sin(MAGNETIC_DIP_RAD)), into_link)
        return np.stack([*force, (last - first) / SAMPLE_PERIOD_S, *field], axis=-1).reshape(runs, -1)

    def camera_points(self) -> Floats:
        """Return the (runs, `CAMERA`) positions at the period's end, in m."""
        points = leg_points(self.state["q"], self.geometry)
        return points[:, [_HIP, _KNEE, _ANKLE, _TOE]].reshape(len(points), -1)
