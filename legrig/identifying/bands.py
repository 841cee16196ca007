"""How far up in frequency a log's encoders can be believed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal

from legrig.core.arrays import Floats
from legrig.gaitdata.rig_logs import RigLog
from legrig.identifying.sampling import HIGHEST_CUTOFF, EvenClock
from legrig.simulator.settings import RigSettings

BANDS_HZ = np.array([8.0, 6.0, 4.5, 3.5, 2.5])
NOISE_SHARE = 0.002
"""Of an acceleration's power. Noise makes an inertia look smaller by its share, however long the log is."""
SPEED_NOISE_SHARE = 0.4
"""Of the speed over which friction changes sign."""

_NOISE_BAND_HZ = np.array([28, 45])  # above the motion, and below what a 100 Hz sensor holds back
_SEGMENT_S = 1.0
_LEAST_SMOOTHING_BANDS = 3
_STILL_BELOW = 2e-3  # standard deviation of the position, in rad or m


@dataclass(frozen=True)
class Bands:
    """The filters for a set of logs."""

    fit_hz: float
    """The model is fitted and judged below this."""
    smoothing_hz: dict[str, float]
    """Each moving joint's speed is smoothed at this for its friction."""
    noise_share: float
    """That of the noisiest joint, below `fit_hz`."""


def friction_width(rig: RigSettings, joint: str) -> float:
    """The speed over which the joint's sliding friction changes sign, in rad/s or m/s."""
    if joint == "hip":
        return rig.robot.slide_friction_speed_m_s
    return getattr(rig.actuators, joint).friction_speed


def moving_joints(log: RigLog) -> list[str]:
    """Those that move. Static friction can hold any effort, so one that stands still tells nothing."""
    moving = []
    for joint in log.joints:
        position = np.asarray(log.position(joint))
        present = position[np.isfinite(position)]
        # Noise is as large between two samples as over the whole log, and motion is not.
        if len(present) > 2 and present.std() > max(_STILL_BELOW, 2 * np.median(np.abs(np.diff(present)))):
            moving.append(joint)
    return moving


def _noise(log: RigLog, joint: str) -> tuple[float, Floats]:
    """The floor of the position's spectrum, per Hz, and its share of the acceleration's power in each band."""
    clock = EvenClock(log)
    position = clock.position(np.asarray(log.position(joint)))
    segment = min(len(position), round(_SEGMENT_S / clock.period_s))
    hertz, _, densities = signal.spectrogram(
        position, 1 / clock.period_s, "blackmanharris", segment, segment // 2
    )
    low_hz, high_hz = _NOISE_BAND_HZ * min(1, 0.01 / clock.period_s)
    # Medians pass over the segments that hold a gap or a blow.
    floor = float(np.median(densities[(hertz >= low_hz) & (hertz <= high_hz)].mean(axis=0)))
    weights = hertz**4 * (hertz <= BANDS_HZ[:, None])
    return floor, floor * weights.sum(axis=1) / (weights @ densities.mean(axis=1) + 1e-300)


def choose_bands(logs: Sequence[RigLog], rig: RigSettings) -> Bands:
    """The widest filters that the noise allows. A floor S gives a speed the variance S (2π)² f³ / 3 below f."""
    shares = np.zeros(len(BANDS_HZ))
    floors: dict[str, float] = {}
    for log in logs:
        for joint in moving_joints(log):
            floor, own_shares = _noise(log, joint)
            floors[joint] = max(floor, floors.get(joint, 1e-30))
            shares = np.maximum(shares, own_shares)
        shares[HIGHEST_CUTOFF / 2 / log.period_s < BANDS_HZ] = np.inf
    best = int(np.argmax(shares <= max(NOISE_SHARE, 1.5 * shares.min())))
    highest_hz = HIGHEST_CUTOFF / min(log.period_s for log in logs)
    smoothing_hz = {}
    for joint, floor in floors.items():
        width = friction_width(rig, joint)
        quiet_hz = (3 * (SPEED_NOISE_SHARE * width / (2 * np.pi)) ** 2 / floor) ** (1 / 3)
        smoothing_hz[joint] = min(max(quiet_hz, _LEAST_SMOOTHING_BANDS * BANDS_HZ[best]), highest_hz)
    return Bands(float(BANDS_HZ[best]), smoothing_hz, float(shares[best]))
