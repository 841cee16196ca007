"""From a log's uneven stamps and gaps to evenly spaced signals, with the widest filters that its noise allows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal, sparse
from scipy.interpolate import Akima1DInterpolator

from legrig.core.arrays import Flags, Floats
from legrig.gaitdata.rig_logs import RigLog
from legrig.simulator.settings import RigSettings

# A step up to the longer of these is bridged. Nothing near a longer one is used.
LONGEST_STEP_S = 0.012
LONGEST_STEP_PERIODS = 3.5
HIGHEST_CUTOFF = 0.35  # of the rate
_SKIPPED_GAP_S = 0.5
_SMOOTHING_ORDER = 3
# Fourth-order central differences.
_SLOPE = np.array([1, -8, 0, 8, -1]) / 12
_CURVATURE = np.array([-1, 16, -30, 16, -1]) / 12
BANDS_HZ = np.array([8.0, 6.0, 4.5, 3.5, 2.5])
NOISE_SHARE = 0.002
"""Of an acceleration's power. Noise makes an inertia look smaller by its share, however long the log is."""
SPEED_NOISE_SHARE = 0.4
"""Of the speed over which friction changes sign."""

_NOISE_BAND_HZ = np.array([28, 45])  # above the motion, and below what a 100 Hz sensor holds back
_SEGMENT_S = 1.0
_LEAST_SMOOTHING_BANDS = 3
_STILL_BELOW = 2e-3  # standard deviation of the position, in rad or m


class EvenClock:
    """Even times over a log, which skip its long gaps. Every signal that it reads adds its gaps to `is_missing`."""

    def __init__(self, log: RigLog) -> None:
        self._stamps_s = log.time_s
        self.period_s = log.period_s
        pieces = []
        for rows in log.stretches(_SKIPPED_GAP_S, channels=()):
            stamps_s = log.time_s[rows]
            count = math.floor((stamps_s[-1] - stamps_s[0]) / self.period_s + 1e-6) + 1
            pieces.append(stamps_s[0] + np.arange(count) * self.period_s)
        self.time_s = np.concatenate(pieces)
        self.is_missing = np.zeros(len(self.time_s), dtype=bool)
        ends = np.cumsum([len(piece) for piece in pieces])
        self.is_missing[[0, *(ends - 1), *ends[:-1]]] = True

    def _present(self, values: Floats) -> tuple[Floats, Floats]:
        is_present = np.isfinite(values)
        stamps_s = self._stamps_s[is_present]
        if len(stamps_s) < 3:
            self.is_missing[:] = True
            return self.time_s[0] + np.arange(3.0), np.zeros(3)
        steps_s = np.diff(stamps_s, prepend=-np.inf, append=np.inf)
        longest_s = max(LONGEST_STEP_S, LONGEST_STEP_PERIODS * float(np.median(steps_s)))
        self.is_missing |= steps_s[np.searchsorted(stamps_s, self.time_s)] > longest_s
        return stamps_s, values[is_present]

    def sampled(self, values: Floats) -> Floats:
        """A sensor's readings at the even times. Unlike a spline, this does not overshoot at a crowded stamp."""
        stamps_s, present = self._present(values)
        curve = Akima1DInterpolator(stamps_s, present, method="makima")
        return curve(np.clip(self.time_s, stamps_s[0], stamps_s[-1]))

    def held(self, values: Floats) -> Floats:
        """The mean, over the period that follows each even time, of a command that is held from stamp to stamp."""
        stamps_s, present = self._present(values)
        stamps_s = np.append(stamps_s, stamps_s[-1] + 2 * self.period_s)
        integral = np.concatenate([[0], np.cumsum(present * np.diff(stamps_s))])
        after = np.interp(self.time_s + self.period_s, stamps_s, integral)
        return (after - np.interp(self.time_s, stamps_s, integral)) / self.period_s


def widened(flags: Flags, seconds: float, period_s: float) -> Flags:
    """True within that time of any true flag."""
    return ndimage.maximum_filter1d(flags, 2 * math.ceil(seconds / period_s) + 1)


def smoothed(values: Floats, cutoff_hz: float, period_s: float) -> Floats:
    """Low-passed along the first axis, forwards and backwards, so with no lag."""
    sections = signal.butter(_SMOOTHING_ORDER, min(cutoff_hz * period_s, HIGHEST_CUTOFF), fs=1, output="sos")
    return signal.sosfiltfilt(sections, values, axis=0, padlen=min(len(values) - 1, round(0.2 / period_s)))


def derivatives(values: Floats, period_s: float) -> tuple[Floats, Floats]:
    """The first and the second, along the first axis."""
    slope = ndimage.correlate1d(values, _SLOPE, axis=0, mode="nearest")
    curvature = ndimage.correlate1d(values, _CURVATURE, axis=0, mode="nearest")
    return slope / period_s, curvature / period_s**2


def band_windows(
    is_unusable: Flags, band_hz: float, period_s: float, rows_a_cycle: int
) -> tuple[sparse.csr_array, NDArray[np.int_]]:
    """A (rows, samples) low-pass filter with that many rows a cycle of `band_hz`, and each row's middle sample.

    It has no row whose window touches an unusable sample.
    """
    reach = round(1 / (band_hz * period_s))
    taps = signal.firwin(2 * reach + 1, band_hz, window="hann", fs=1 / period_s)
    is_clear = ~ndimage.maximum_filter1d(is_unusable, len(taps), mode="constant", cval=True)
    middles = np.arange(0, len(is_unusable), max(1, reach // rows_a_cycle))
    middles = middles[is_clear[middles]]
    columns = middles[:, None] + np.arange(-reach, reach + 1)
    entries = np.tile(taps, len(middles)), columns.ravel(), np.arange(len(middles) + 1) * len(taps)
    return sparse.csr_array(entries, shape=(len(middles), len(is_unusable))), middles


@dataclass(frozen=True)
class Bands:
    """The filters for a set of logs."""

    fit_hz: float
    """The model is fitted and judged below this."""
    smoothing_hz: dict[str, float]
    """Each moving joint's speed is smoothed at this for its friction."""
    noise_share: float
    """The share of noise in the noisiest joint's acceleration, below `fit_hz`."""


def friction_width(rig: RigSettings, joint: str) -> float:
    """The speed over which the joint's sliding friction changes sign, in rad/s or m/s."""
    if joint == "hip":
        return rig.robot.slide_friction_speed_m_s
    return getattr(rig.actuators, joint).friction_speed


def moving_joints(log: RigLog) -> list[str]:
    """Those that move. Static friction can hold any effort, so one that stands still shows nothing."""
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
    position = clock.sampled(np.asarray(log.position(joint)))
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
