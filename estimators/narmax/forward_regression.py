"""Choosing a few terms from all products of two regressors, by orthogonal forward regression.

Each step takes the term with the largest error reduction ratio (ERR): the share of the target's energy
that it explains once made orthogonal to the terms before it. The iterative form (Guo et al. 2017) starts
again from each chosen term and keeps the best result, which undoes a wrong greedy first choice.

The dictionary is never built. Its inner products with a vector v are the entries of Xᵀ diag(v) X, and
orthogonalising is a Cholesky factorisation of those inner products, one row a step.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import solve_triangular

from legrig.core.arrays import Floats

CACHE_BYTES = 2**27
DEPENDENT = 1e-11  # a term with less of its energy left than this is a combination of the chosen ones
EXHAUSTED = 1e-13  # an ERR below this is rounding error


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
