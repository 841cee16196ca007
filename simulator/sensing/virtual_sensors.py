"""Ideal IMUs on the links and an ideal camera, from the true motion. `sensors` adds the errors."""

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.simulator.model.kinematics import leg_points, link_pitches, rotate
from legrig.simulator.settings import SAMPLE_PERIOD_S

MAGNETIC_DIP_RAD = np.radians(60)
_COMPLEX_STEP = 1e-20
_HIP, _KNEE, _ANKLE, _HEEL, _TOE = range(5)  # as `leg_points` orders them


def _imu_velocity(motion: Floats, geometry: Floats) -> Floats:
    """(runs, 4, 2): of the hip, and of the middle of thigh, shank and foot (ankle to toe)."""
    # A complex step differentiates the kinematics exactly, with no second set of equations.
    points = leg_points(motion[:, :4] + 1j * _COMPLEX_STEP * motion[:, 4:], geometry).imag / _COMPLEX_STEP
    link_starts = points[:, [_HIP, _HIP, _KNEE, _ANKLE]]
    link_ends = points[:, [_HIP, _KNEE, _ANKLE, _TOE]]
    return (link_starts + link_ends) / 2


def _pitches(motion: Floats) -> Floats:
    return np.column_stack([np.zeros(len(motion)), *link_pitches(motion.T)])


def imu_readings(before: Floats, now: Floats, geometry: Floats) -> Floats:
    """`channels.IMUS` as means over one sample period, from (runs, 8) positions and velocities at its ends."""
    acceleration = (_imu_velocity(now, geometry) - _imu_velocity(before, geometry)) / SAMPLE_PERIOD_S
    first, last = _pitches(before), _pitches(now)
    into_link = -(first + last) / 2
    force = rotate((acceleration[..., 0], acceleration[..., 1] + GRAVITY_M_S2), into_link)
    field = rotate((np.cos(MAGNETIC_DIP_RAD), -np.sin(MAGNETIC_DIP_RAD)), into_link)
    return np.stack([*force, (last - first) / SAMPLE_PERIOD_S, *field], axis=-1).reshape(len(now), -1)


def camera_readings(now: Floats, geometry: Floats) -> Floats:
    """`channels.CAMERA` in m, from (runs, 8) positions and velocities."""
    return leg_points(now[:, :4], geometry)[:, [_HIP, _KNEE, _ANKLE, _TOE]].reshape(len(now), -1)
