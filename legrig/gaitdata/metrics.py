"""Accuracy of an estimate against a measurement.

Every function takes `(estimate, measured)`, two series of one length, and error is estimate - measured.
A NaN in `measured` marks a sample that is not scored. A NaN in `estimate` is a failure and makes the
result NaN, as does a score that is undefined (no samples, or no range).
"""

from collections.abc import Iterable, Mapping
from math import nan

import numpy as np

from legrig.core.arrays import Floats

# Perry's phases, as fractions of a stride from heel strike.
GAIT_PHASES = {
    "loading response": (0.0, 0.12),
    "mid stance": (0.12, 0.31),
    "terminal stance": (0.31, 0.5),
    "pre-swing": (0.5, 0.62),
    "swing": (0.62, 1.0),
}
LANDMARKS = ("first peak", "trough", "second peak")


def _scored(estimate: Floats, measured: Floats) -> tuple[Floats, Floats]:
    estimate, measured = np.asarray(estimate, dtype=float), np.asarray(measured, dtype=float)
    if estimate.shape != measured.shape:
        raise ValueError(f"the estimate has shape {estimate.shape} and the measurement {measured.shape}")
    keep = ~np.isnan(measured)
    return (estimate[keep], measured[keep]) if keep.any() else (np.array([nan]), np.array([nan]))


def _errors(estimate: Floats, measured: Floats) -> Floats:
    return np.subtract(*_scored(estimate, measured))


def _ratio(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if denominator else nan


def rms_error(estimate: Floats, measured: Floats) -> float:
    """√mean(error²), in the unit of the series."""
    return float(np.sqrt(np.mean(_errors(estimate, measured) ** 2)))


def mean_absolute_error(estimate: Floats, measured: Floats) -> float:
    """mean(|error|), in the unit of the series."""
    return float(np.mean(np.abs(_errors(estimate, measured))))


def correlation(estimate: Floats, measured: Floats) -> float:
    """Pearson's r."""
    estimate, measured = _scored(estimate, measured)
    if np.ptp(estimate) == 0 or np.ptp(measured) == 0:
        return nan
    covariance = float(np.mean((estimate - estimate.mean()) * (measured - measured.mean())))
    return covariance / float(estimate.std() * measured.std())


def nrmse_percent(estimate: Floats, measured: Floats) -> float:
    """RMS error over the measured range (Sugai et al. 2023, eq. 10)."""
    estimate, measured = _scored(estimate, measured)
    return 100 * _ratio(rms_error(estimate, measured), np.ptp(measured))


def rrmse_percent(estimate: Floats, measured: Floats, within: np.ndarray | None = None) -> float:
    """RMS error over the mean of the two ranges (Guo et al. 2017, eq. 12).

    `within` (a mask or indices) takes the error from part of the series, and the ranges from all of it.
    """
    part = slice(None) if within is None else within
    ranges = [np.ptp(series) for series in _scored(estimate, measured)]
    return 100 * _ratio(rms_error(estimate[part], measured[part]), sum(ranges) / 2)


def bias(estimate: Floats, measured: Floats) -> float:
    """Mean error. Tham et al. (2023) subtract the other way round."""
    return float(np.mean(_errors(estimate, measured)))


def precision(estimate: Floats, measured: Floats) -> float:
    """Sample standard deviation of the error."""
    errors = _errors(estimate, measured)
    return float(np.std(errors, ddof=1)) if len(errors) > 1 else nan


def limits_of_agreement(estimate: Floats, measured: Floats) -> tuple[float, float]:
    """Bland and Altman's lower and upper 95 % limits."""
    centre, half_width = bias(estimate, measured), 1.96 * precision(estimate, measured)
    return centre - half_width, centre + half_width


def error_by_phase(
    estimate: Floats, measured: Floats, phase: Floats, phases: Mapping[str, tuple[float, float]] = GAIT_PHASES
) -> dict[str, float]:
    """RMS error in each part of the stride. `phase` runs from 0 to 1, and is NaN outside strides."""
    masks = {name: (phase >= start) & (phase < stop) for name, (start, stop) in phases.items()}
    return {name: rms_error(estimate[mask], measured[mask]) for name, mask in masks.items()}


def stance_landmarks(vertical: Floats) -> tuple[int, int, int]:
    """Indices of `LANDMARKS` in one stance: the highest force in each half, and the lowest between them."""
    half = len(vertical) // 2
    first, second = int(np.argmax(vertical[:half])), half + int(np.argmax(vertical[half:]))
    return first, first + int(np.argmin(vertical[first : second + 1])), second


def peak_ratios_percent(estimate: Floats, measured: Floats, stances: Iterable[slice]) -> Floats:
    """(stances, 2): estimated over measured peak in each half of stance (Sugai et al. 2023, eq. 11).

    Each peak is taken in the direction of the measured one, so fore-aft force gives braking and propulsion.
    """
    ratios = []
    for stance in stances:
        halves = zip(np.array_split(estimate[stance], 2), np.array_split(measured[stance], 2), strict=True)
        for estimated_half, measured_half in halves:
            peak = measured_half[np.argmax(np.abs(measured_half))]
            ratios.append(100 * _ratio(np.max(estimated_half * np.sign(peak)), abs(peak)))
    return np.reshape(ratios, (-1, 2))
