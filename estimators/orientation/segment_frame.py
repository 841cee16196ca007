"""Sensor-to-segment calibration (Tham et al. 2023): X forward, Y up when standing, Z to the right."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import butter, lfilter, sosfiltfilt
from scipy.spatial.transform import Rotation

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.errors import InputError
from legrig.gaitdata.imu import Imu

FORWARD, UP, RIGHT = range(3)
PLANES = ("sagittal", "frontal", "transverse")

STANDING_S = 2.0
RESTING_RATE_RAD_S = np.radians(15)
RESTING_ACCELERATION_M_S2 = 1.0
STILLNESS_WINDOW_S = 0.05
WALKING_RATE_RAD_S = np.radians(5)
MIN_DURATION_S = 3.0
SLOWEST_STRIDE_HZ = 0.3


def plane_rates(imu: Imu) -> Floats:
    """(samples, `PLANES`): the angular velocity about the axis square to each plane."""
    return imu.require_gyroscope()[:, [RIGHT, FORWARD, UP]]


def stillness(imu: Imu, rate_rad_s: float) -> Floats:
    """1 at rest, falling to 0 once the sensor turns faster than `rate_rad_s` or accelerates. Causal."""
    turning = np.linalg.norm(imu.require_gyroscope(), axis=1) / rate_rad_s
    accelerating = (np.linalg.norm(imu.acceleration, axis=1) - GRAVITY_M_S2) / RESTING_ACCELERATION_M_S2
    window = max(round(STILLNESS_WINDOW_S * imu.rate_hz), 1)
    return np.exp(-lfilter(np.full(window, 1 / window), 1, turning**2 + accelerating**2))


def _upward(imu: Imu) -> tuple[Floats, str]:
    weights = stillness(imu, RESTING_RATE_RAD_S)
    window = round(STANDING_S * imu.rate_hz)
    standing = uniform_filter1d(weights, window, mode="constant") > 0.9
    source = f"the stillest moments, as there are not {STANDING_S:g} s of quiet standing"
    if standing.any():
        weights *= maximum_filter1d(standing, window)
        source = "quiet standing"
    if weights.sum() < STILLNESS_WINDOW_S * imu.rate_hz:
        raise InputError(f"{imu.name}: the sensor never rests, so up is unknown. Record some standing.")
    up = weights @ imu.acceleration
    return up / np.linalg.norm(up), f"Zero angle is taken from {source}."


def _faces_forward(imu: Imu) -> bool:
    """Swing is shorter than stance, so a leg's forward velocity has its long tail on the positive side."""
    high_pass = butter(2, SLOWEST_STRIDE_HZ, "highpass", fs=imu.rate_hz, output="sos")

    def integral(signal: Floats) -> Floats:
        return sosfiltfilt(high_pass, np.cumsum(signal - signal.mean()) / imu.rate_hz)

    force = imu.acceleration[:, FORWARD] + 1j * imu.acceleration[:, UP]
    level = force * np.exp(1j * integral(imu.require_gyroscope()[:, RIGHT]))
    horizontal = (level * np.conj(level.mean())).imag  # along -X, since the mean points up
    return bool(np.mean(integral(-horizontal) ** 3) > 0)


def to_segment_frame(imu: Imu) -> Imu:
    """Y is gravity at rest, and Z the axis square to it about which the segment turns most."""
    if imu.time_s[-1] < MIN_DURATION_S:
        raise InputError(f"{imu.name}: calibration needs at least {MIN_DURATION_S:g} s of movement and rest.")
    up, note = _upward(imu)
    level = imu.require_gyroscope() @ (np.eye(3) - np.outer(up, up))
    variances, directions = np.linalg.eigh(np.cov(level.T))
    if variances[-1] < WALKING_RATE_RAD_S**2:
        raise InputError(f"{imu.name}: the sensor hardly turns, so forward is unknown. Record some walking.")
    right = directions[:, -1]
    segment = replace(imu.turned(np.array([np.cross(up, right), up, right])), notes=(*imu.notes, note))
    return segment if _faces_forward(segment) else segment.turned(np.diag([-1.0, 1.0, -1.0]))


def plane_angles(orientation: Floats) -> Floats:
    """(samples, `PLANES`) of a segment with these `Imu.orientation`s. The heading starts at zero."""
    matrices = Rotation.from_quat(orientation, scalar_first=True).as_matrix()
    _, _, up = matrices.swapaxes(0, 1)  # the lab's vertical, on the segment's axes
    right_x, right_y, _ = matrices[:, :, RIGHT].T  # the segment's Z, on the lab's axes
    sagittal = np.arctan2(up[:, FORWARD], up[:, UP])
    frontal = -np.arcsin(up[:, RIGHT].clip(-1, 1))
    heading = np.unwrap(np.arctan2(right_y, right_x))
    return np.column_stack([sagittal, frontal, heading - heading[0]])
