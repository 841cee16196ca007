"""Fourier series over one stride. Phase counts strides, so 0 and 1 are both heel strike."""

import numpy as np

from legrig.core.arrays import Floats


def fourier_basis(phase: Floats, harmonics: int) -> Floats:
    """Columns 1, cos 2πφ, sin 2πφ, cos 4πφ, ...: shape (*phase.shape, 2 harmonics + 1)."""
    # Powers of one complex exponential cost far less than a sine and a cosine for each harmonic.
    turn = np.exp(2j * np.pi * np.asarray(phase, dtype=float))[..., None]
    powers = np.cumprod(np.broadcast_to(turn, (*turn.shape[:-1], harmonics)), axis=-1)
    return np.concatenate([np.ones(turn.shape), np.ascontiguousarray(powers).view(float)], axis=-1)


def differentiate(coefficients: Floats, order: int = 1) -> Floats:
    """Coefficients, shape (2 harmonics + 1, channels), of the series' derivative with respect to phase."""
    rate = 2 * np.pi * np.arange(1, len(coefficients) // 2 + 1)[:, None]
    for _ in range(order):
        derivative = np.zeros_like(coefficients)
        derivative[1::2] = rate * coefficients[2::2]
        derivative[2::2] = -rate * coefficients[1::2]
        coefficients = derivative
    return coefficients


def evaluate_series(coefficients: Floats, phase: Floats, order: int = 0) -> Floats:
    """The series, or its derivative of that order with respect to phase: shape (*phase.shape, channels)."""
    return fourier_basis(phase, len(coefficients) // 2) @ differentiate(coefficients, order)


def fit_series(phase: Floats, samples: Floats, harmonics: int) -> Floats:
    """Least-squares coefficients for samples of shape (len(phase), channels)."""
    return np.asarray(np.linalg.lstsq(fourier_basis(phase, harmonics), samples, rcond=None)[0], dtype=float)
