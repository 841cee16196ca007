"""A second-order polynomial in delayed signals, y(k) = Σ θ u(k-m) v(k-n) (Guo et al. 2017, eq. 10), and its fit.

The terms are chosen by orthogonal forward regression.
Each step takes the term with the largest error reduction ratio (ERR): the share of the target's energy
that it explains once made orthogonal to the terms before it. The iterative form (Guo et al. 2017) starts
again from each chosen term and keeps the best result, which undoes a wrong greedy first choice.

The dictionary is never built. Its inner products with a vector v are the entries of Xᵀ diag(v) X, and
orthogonalising is a Cholesky factorisation of those inner products, one row a step.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from legrig.core.arrays import Floats
from legrig.core.errors import InputError

CACHE_BYTES = 2**27
DEPENDENT = 1e-11  # a term with less of its energy left than this is a combination of the chosen ones
EXHAUSTED = 1e-13  # an ERR below this is rounding error

ONE = -1  # the channel of a factor that is the constant 1
MAX_LAG = 1000
MAX_REGRESSORS = 400  # 80,000 candidate terms
SAMPLES_PER_TERM = 3
MAX_SAMPLES = 20_000  # more are thinned evenly, which bounds time and memory


class Dictionary:
    """Every product of two columns of `regressors`. A column of ones brings in the lower orders."""

    def __init__(self, regressors: Floats) -> None:
        columns = np.ascontiguousarray(regressors.T)
        self.pairs = pairs = np.column_stack(np.triu_indices(len(columns)))
        flat = pairs @ (len(columns), 1)
        self.energies = (columns**2 @ columns.T**2).take(flat)

        def correlate(signal: Floats) -> Floats:
            return ((columns * signal) @ columns.T).take(flat)

        self.correlate = correlate
        self.gram_row = lru_cache(CACHE_BYTES // self.energies.nbytes)(
            lambda term: correlate(columns[pairs[term]].prod(axis=0))
        )


@dataclass(frozen=True)
class Selection:
    """All in the order chosen. `terms` are rows of `Dictionary.pairs`."""

    terms: list[int]
    coefficients: Floats
    error_reduction: Floats


def _select(
    dictionary: Dictionary, correlations: Floats, count: int, ridge: float, first: int | None
) -> Selection:
    """One forward pass, for a target of unit energy."""
    left = dictionary.energies * (1 + ridge)
    floor = dictionary.energies * DEPENDENT
    correlations = correlations.copy()
    factor = np.empty((count, len(left)))
    terms: list[int] = []
    gains: list[float] = []
    for step in range(count):
        ratios = np.divide(correlations**2, left, out=np.zeros_like(left), where=left > floor)
        term = first if step == 0 and first is not None else int(ratios.argmax())
        if ratios.max() < EXHAUSTED:
            break
        norm = np.sqrt(left[term])
        factor[step] = (dictionary.gram_row(term) - factor[:step, term] @ factor[:step]) / norm
        factor[step, term] = norm
        terms.append(term)
        gains.append(correlations[term] / norm)
        correlations -= gains[-1] * factor[step]
        left -= factor[step] ** 2
        left[term] = 0
    return Selection(terms, solve_triangular(factor[: len(terms), terms], gains), np.square(gains))


def forward_regression(
    dictionary: Dictionary, target: Floats, count: int, *, iterations: int = 0, ridge: float = 0.0
) -> Selection:
    """Up to `count` terms: fewer when nothing is left to explain.

    Each of up to `iterations` rounds restarts from every term of the best model so far; 0 is plain
    forward regression. `ridge` adds that share of each fitted term's energy to the squared error.
    """
    size = float(np.linalg.norm(target)) or 1.0
    correlations = dictionary.correlate(target / size)
    best = _select(dictionary, correlations, count, ridge, None)
    tried = set(best.terms[:1])
    for _ in range(iterations):
        starts = [term for term in best.terms if term not in tried]
        tried.update(starts)
        candidates = [best, *(_select(dictionary, correlations, count, ridge, term) for term in starts)]
        # Between exact fits, the shorter model wins.
        best = max(candidates, key=lambda one: (round(one.error_reduction.sum(), 10), -len(one.terms)))
    return Selection(best.terms, best.coefficients * size, best.error_reduction)


def _delayed(signals: Floats, factors: np.ndarray, rows: np.ndarray) -> Floats:
    """The (channel, lag) `factors` at `rows` of (samples, channels). Beyond the ends, signals stand still."""
    with_one = np.column_stack([signals, np.ones(len(signals))])
    return with_one[np.clip(rows[:, None] - factors[:, 1], 0, len(signals) - 1), factors[:, 0]]


@dataclass(frozen=True)
class Polynomial:
    """A sum of terms, each a coefficient times two delayed signals, with its error reduction ratio."""

    factors: np.ndarray
    """(terms, 2, 2): the channel and the lag of both factors. A negative lag looks ahead."""
    coefficients: Floats
    error_reduction: Floats

    def __call__(self, signals: Floats) -> Floats:
        """The polynomial's (samples,) values on (samples, channels) signals."""
        first, second = (_delayed(signals, self.factors[:, i], np.arange(len(signals))) for i in (0, 1))
        return (first * second) @ self.coefficients

    def term_names(self, channels: Sequence[str]) -> list[str]:
        """Each term as text, such as `acc_z(k-3)·acc_x(k)`."""

        def factor_name(channel: int, lag: int) -> str:
            return f"{channels[channel]}(k{-lag:+d})" if lag else f"{channels[channel]}(k)"

        terms = [[factor_name(*one) for one in term if one[0] != ONE] for term in self.factors.tolist()]
        return ["·".join(factors) or "1" for factors in terms]

    def describe(self, output: str, channels: Sequence[str]) -> str:
        """The equation for `output`, a term to a line."""
        terms = zip(self.coefficients, self.term_names(channels), self.error_reduction, strict=True)
        lines = [f"  {value:+12.6g}  {name:<56} ERR {100 * share:.4f} %" for value, name, share in terms]
        return "\n".join([f"{output}(k) =", *lines])

    def to_arrays(self, name: str) -> dict[str, Floats]:
        """Its fields for a model file, each under `name.field`."""
        return {f"{name}.{part}": np.asarray(array, dtype=float) for part, array in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Floats], name: str) -> Polynomial:
        """The inverse of `to_arrays`. Raises ValueError for damaged terms."""
        factors, coefficients = arrays[f"{name}.factors"], arrays[f"{name}.coefficients"]
        if factors.shape != (len(coefficients), 2, 2) or np.abs(factors).max(initial=0) > MAX_LAG:
            raise ValueError(f"the terms of {name} are damaged")
        return cls(factors.astype(int), coefficients, arrays[f"{name}.error_reduction"])


class DelayLine:
    """Evaluates polynomials without look-ahead one sample at a time. Its state is each channel's past."""

    def __init__(self, polynomials: Sequence[Polynomial]) -> None:
        self._channels, self._lags = np.concatenate([one.factors for one in polynomials]).T
        self._coefficients = block_diag(*(one.coefficients for one in polynomials)).T

    def standing(self, xp: Any, sample: Any) -> Any:
        """The (runs, lags, channels) past of a (runs, channels) sample that has always stood, newest first."""
        return xp.tile(sample[:, None], (1, int(self._lags.max()), 1))

    def push(self, xp: Any, past: Any, sample: Any) -> tuple[Any, Any]:
        """The next past, and the (runs, polynomials) values now."""
        history = xp.concatenate([sample[:, None], past], axis=1)
        with_one = xp.concatenate([history, xp.ones_like(history[..., :1])], axis=2)
        factors = with_one[:, self._lags, self._channels]
        return history[:, :-1], (factors[:, 0] * factors[:, 1]) @ self._coefficients


def fit_polynomials(
    signals: Sequence[Floats],
    targets: Sequence[Floats],
    lags: Sequence[int],
    terms: int,
    *,
    iterations: int = 0,
    ridge: float = 0.0,
) -> list[Polynomial]:
    """One polynomial for each column of `targets`, from several series. NaN targets are left out."""
    channels = range(signals[0].shape[1])
    factors = np.array([(ONE, 0), *((channel, lag) for channel in channels for lag in lags)])
    if len(factors) > MAX_REGRESSORS:
        raise InputError(
            f"{len(channels)} signals at {len(lags)} lags are over the limit of {MAX_REGRESSORS} regressors. "
            "Lower `lags`, or raise `lag_step`."
        )
    polynomials, dictionary, used = [], None, None
    for target in np.concatenate(targets).T:
        known = ~np.isnan(target)
        if known.sum() < SAMPLES_PER_TERM * terms:
            raise InputError(
                f"{known.sum()} samples of measured walking are too few for {terms} terms, which need "
                f"{SAMPLES_PER_TERM * terms}. Give a longer recording, or lower `terms`."
            )
        rows = np.flatnonzero(known)
        known[np.delete(rows, np.linspace(0, len(rows) - 1, MAX_SAMPLES).round().astype(int))] = False
        if dictionary is None or used is None or not np.array_equal(known, used):
            parts = map(np.flatnonzero, np.split(known, np.cumsum([len(one) for one in signals])[:-1]))
            regressors = [_delayed(one, factors, at) for one, at in zip(signals, parts, strict=True)]
            dictionary, used = Dictionary(np.concatenate(regressors)), known
        chosen = forward_regression(dictionary, target[known], terms, iterations=iterations, ridge=ridge)
        pairs = dictionary.pairs[chosen.terms]
        polynomials.append(Polynomial(factors[pairs], chosen.coefficients, chosen.error_reduction))
    return polynomials
