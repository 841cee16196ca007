"""From a log's uneven stamps and gaps to evenly spaced, smooth signals."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal, sparse
from scipy.interpolate import Akima1DInterpolator

from legrig.core.arrays import Flags, Floats
from legrig.gaitdata.rig_logs import RigLog

# A step up to the longer of these is bridged. Nothing near a longer one is used.
LONGEST_STEP_S = 0.012
LONGEST_STEP_PERIODS = 3.5
HIGHEST_CUTOFF = 0.35  # of the rate
_LEAST_GLITCH = 0.02  # rad or m
_LEAST_JUMP = 1.0
_SKIPPED_GAP_S = 0.5
_SMOOTHING_ORDER = 3
# Fourth-order central differences.
_SLOPE = np.array([1, -8, 0, 8, -1]) / 12
_CURVATURE = np.array([-1, 16, -30, 16, -1]) / 12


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

    def position(self, values: Floats) -> Floats:
        """`sampled`, for an encoder. A lone wild count is bridged, and a jump, such as a wrap at 2π, is a gap."""
        _, present = self._present(values)
        departure = np.abs(present - ndimage.median_filter(present, 5, mode="nearest"))
        is_wild = departure > max(_LEAST_GLITCH, 10 * np.percentile(departure, 99))
        tamed = values.copy()
        if is_wild.any():
            tamed[np.flatnonzero(np.isfinite(values))[is_wild]] = np.nan
        even = self.sampled(tamed)
        self.is_missing[1:] |= np.abs(np.diff(even)) > _LEAST_JUMP
        return even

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
