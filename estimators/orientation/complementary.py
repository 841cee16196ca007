"""The complementary filter of Tham et al. (2023), eqs. 2 to 8, and a more accurate relative.

    θ' = ω + k (p - θ)        that is,  Θ = k / (s + k) P + 1 / (s + k) Ω

p is the angle by the accelerometer (sagittal, frontal) or by the magnetometer (transverse). Both filters
take an IMU in its segment's frame and give (samples, `PLANES`) in radians, starting at zero. Without a
magnetometer the transverse angle is the gyroscope's alone.
"""

from math import atan2, cos, pi, sin, tau
from typing import Any

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.estimators.orientation.segment_frame import FORWARD, RIGHT, UP, plane_rates, stillness
from legrig.gaitdata.imu import Imu

PAPER_CUTOFF_RAD_S = 0.5  # the paper gives no k
MOVING_CUTOFF_RAD_S = 0.1
STILL_CUTOFF_RAD_S = 3.0
STILL_RATE_RAD_S = np.radians(50)
MIN_COSINE = 0.1  # heading is undefined for a segment lying on its side


def tilt(across: Floats, up: Floats) -> Floats:
    """atan(across / up), eq. 2, without the division."""
    return np.arctan2(np.where(up < 0, -across, across), np.abs(up))


def correction(angle: Any, measured: Any, weight: Any) -> Any:
    """`weight` of the shorter way round from `angle` to `measured`."""
    return weight * ((measured - angle + pi) % tau - pi)


def turns_per_sample(rates: Floats, rate_hz: float) -> Floats:
    """The trapezoid rule's steps along the first axis."""
    return (rates + np.concatenate([rates[:1], rates[:-1]])) / (2 * rate_hz)


def integrate_gyroscope(imu: Imu) -> Floats:
    """Eq. 3: (samples, `PLANES`), from zero."""
    return np.cumsum(turns_per_sample(plane_rates(imu), imu.rate_hz), axis=0)


def planar_filter(imu: Imu, cutoff_rad_s: float = PAPER_CUTOFF_RAD_S) -> Floats:
    """The paper's: a constant k, and each plane by itself."""
    force, field = imu.acceleration, imu.magnetometer
    measured = [tilt(force[:, FORWARD], force[:, UP]), tilt(-force[:, RIGHT], force[:, UP])]
    if field is not None:
        heading = np.arctan2(field[:, RIGHT], field[:, FORWARD])
        measured.append(heading - heading[0])
    weight = float(-np.expm1(-cutoff_rad_s / imu.rate_hz))
    turns, angles = turns_per_sample(plane_rates(imu), imu.rate_hz), integrate_gyroscope(imu)
    for plane, readings in enumerate(measured):
        angle = 0.0
        for now, (turn, reading) in enumerate(zip(turns[:, plane].tolist(), readings.tolist(), strict=True)):
            angle += turn + correction(angle + turn, reading, weight)
            angles[now, plane] = angle
    return angles


def _undo(angle: float, first: float, second: float) -> tuple[float, float]:
    """A vector's components on the axes as they were before they turned by `angle`."""
    return first * cos(angle) - second * sin(angle), first * sin(angle) + second * cos(angle)


def _level(pitch: float, roll: float, x: float, y: float, z: float) -> tuple[float, float]:
    """The horizontal components, forward and to the right, of a vector given on the segment's axes."""
    forward, y = _undo(pitch, x, y)
    return forward, _undo(roll, y, z)[1]


def coupled_filter(imu: Imu) -> Floats:
    """The same filter with three changes, each of which removes a bias in walking.

    The rates allow for the tilt in the other planes. p - θ is the horizontal acceleration over g, whose
    mean is zero where an arctangent's is not. And k rises while the segment rests, when p is right.
    """
    cutoffs = MOVING_CUTOFF_RAD_S + STILL_CUTOFF_RAD_S * stillness(imu, STILL_RATE_RAD_S)
    samples = zip(
        (-np.expm1(-cutoffs / imu.rate_hz)).tolist(),
        turns_per_sample(plane_rates(imu), imu.rate_hz).tolist(),
        (imu.acceleration / GRAVITY_M_S2).tolist(),
        [None] * len(cutoffs) if imu.magnetometer is None else imu.magnetometer.tolist(),
        strict=True,
    )
    pitch = roll = heading = 0.0
    north, angles = None, []
    for weight, (about_right, about_forward, about_up), force, field in samples:
        to_roll, about_up = _undo(pitch + about_right / 2, about_forward, about_up)
        to_heading = about_up / max(cos(roll), MIN_COSINE)
        pitch = pitch + about_right + to_heading * sin(roll)
        roll += to_roll
        heading += to_heading
        forward, right = _level(pitch, roll, *force)
        pitch, roll = pitch + weight * forward, roll - weight * right
        if field:
            forward, right = _level(pitch, roll, *field)
            north = atan2(right, forward) if north is None else north
            heading += correction(heading, atan2(right, forward) - north, weight)
        angles.append((pitch, roll, heading))
    return np.array(angles)
