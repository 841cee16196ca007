"""An observer's tuning as a point of a search: the logarithms of factors on its constants."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from legrig.core.arrays import Floats


def unscaled(tuning: Any) -> Floats:
    """The exponents that leave a `MomentumTuning` or `KalmanTuning` as it is."""
    return np.zeros(len(np.hstack(list(asdict(tuning).values()))))


def scaled(tuning: Any, exponents: Floats) -> Any:
    """`tuning` with each constant times e to its exponent, to two figures."""
    factors = iter(np.exp(exponents))

    def scale(value: Any) -> Any:
        return tuple(map(scale, value)) if isinstance(value, tuple) else float(f"{value * next(factors):.2g}")

    return replace(tuning, **{name: scale(value) for name, value in asdict(tuning).items()})
