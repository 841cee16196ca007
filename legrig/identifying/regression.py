"""Least squares with intervals that stay honest when the residuals are correlated in time.

The log is cut into blocks of time, and the fit is repeated without each in turn (a block jackknife). The spread
of those fits gives the covariance, whatever the noise's colour. A wide prior around the start keeps what the log
cannot identify from running away, and passes that uncertainty on to every unknown that it is correlated with.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from legrig.core.arrays import Floats

CONFIDENCE = 0.95
BLOCKS = 20
FEWEST_BLOCKS = 5
SHORTEST_BLOCK_S = 0.4
WIDEST_IDENTIFIED = 0.25
"""An unknown is identified if its interval reaches no further than this share of it to either side."""
CONTRADICTED = 1.5
"""A start this many half-widths from the estimate is wrong, however wide the interval."""

_OWN_SHARE = 0.02  # of a signal's variance, taken to be its own, so that no difference counts as exact
_MOST_STEPS = 40
_SETTLED = 0.02  # of a standard deviation

Values = dict[str, float]


@dataclass(frozen=True)
class Unknown:
    """One number to fit. A nuisance is always fitted, and never written to a scenario."""

    start: float
    prior_std: float = 0.0
    """The least standard deviation of its prior, which is otherwise as large as the unknown itself."""
    lowest: float = -math.inf
    highest: float = math.inf
    longest_step: float = math.inf
    """The most that one Gauss-Newton step may change it, if it acts nonlinearly."""
    is_nuisance: bool = False

    def bounded(self, value: float) -> float:
        """The nearest value within its bounds."""
        return min(max(value, self.lowest), self.highest)


class Linearised(NamedTuple):
    """residual ≈ slopes @ (true values - present values) + noise."""

    residual: Floats
    """(rows, signals). Each signal is weighted by its own misfit."""
    slopes: Mapping[str, Floats]
    """The (rows, signals) slope of the residual in each unknown."""
    repeating_error: Floats
    """(signals,): the RMS of an error that may be alike in every block, and so escapes the jackknife."""
    noisy_slopes: Mapping[str, float] = MappingProxyType({})
    """For an unknown whose slope shares noise with the residual: their covariance, over the residual's variance."""


def stacked(parts: Sequence[Linearised], names: Iterable[str]) -> Linearised:
    """The rows of several logs, one after another. An unknown that a part lacks does not act on it."""
    slopes = {
        name: np.vstack([part.slopes.get(name, np.zeros_like(part.residual)) for part in parts])
        for name in names
    }
    repeating_error = np.max([part.repeating_error for part in parts], axis=0)
    residual = np.vstack([part.residual for part in parts])
    noisy_slopes = {
        name: sum(part.noisy_slopes.get(name, 0) * len(part.residual) for part in parts) / len(residual)
        for name in slopes
    }
    return Linearised(residual, slopes, repeating_error, noisy_slopes)


Problem = Callable[[Values], Linearised]


class Estimate(NamedTuple):
    """A value with its 95 % interval."""

    value: float
    low: float
    high: float

    @property
    def half_width(self) -> float:
        """Half the width of the interval."""
        return (self.high - self.low) / 2

    def identifies(self, start: float) -> bool:
        """Whether the estimate is better than the start, because its interval is narrow or far from the start."""
        is_narrow = self.half_width <= WIDEST_IDENTIFIED * max(abs(start), abs(self.value))
        return is_narrow or abs(self.value - start) > CONTRADICTED * self.half_width


@dataclass(frozen=True)
class Solution:
    """The fit of all unknowns together."""

    values: Values
    spread: Floats
    """(unknowns, unknowns): the covariance times Student's t², so that its diagonal holds squared half-widths."""

    def estimate(self, name: str) -> Estimate:
        """One unknown's value, with an interval that allows for all the others."""
        half_width = math.sqrt(self.spread_of([name])[0, 0])
        return Estimate(self.values[name], self.values[name] - half_width, self.values[name] + half_width)

    def spread_of(self, names: Sequence[str]) -> Floats:
        """The part of `spread` for those unknowns."""
        places = [list(self.values).index(name) for name in names]
        return self.spread[np.ix_(places, places)]


def time_blocks(rows: int, row_s: float) -> list[NDArray[np.int_]]:
    """The rows of each block, for rows that are `row_s` apart. It is empty if they are too few for an interval."""
    count = min(BLOCKS, int(rows * row_s / SHORTEST_BLOCK_S))
    return np.array_split(np.arange(rows), count) if count >= FEWEST_BLOCKS else []


class _Weighted(NamedTuple):
    """A `Linearised` with independent signals of unit size, and unknowns in standard deviations of their priors."""

    residual: Floats
    slopes: Floats
    """The residual's slopes, as (rows, signals, unknowns)."""
    repeating_errors: Floats
    """(signals, signals): a column for each of the original signals."""
    false_pulls: Floats
    """(unknowns,): how hard a slope's noise may pull on its unknown, in each row."""


def _weighted(linearised: Linearised, names: Sequence[str], prior_std: Floats) -> _Weighted:
    """One sensor's noise can reach several signals, as a load cell's does, so they are weighted together."""
    residual = linearised.residual
    covariance = residual.T @ residual / len(residual)
    variances = covariance.diagonal()
    own_variances = _OWN_SHARE * variances + len(residual) * linearised.repeating_error**2
    covariance = covariance + np.diag(np.where(variances > 0, own_variances, 1))
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    slopes = np.stack([linearised.slopes[name] for name in names], axis=-1)
    false_pulls = np.array([linearised.noisy_slopes.get(name, 0) for name in names]) * prior_std
    repeating_errors = whitening * linearised.repeating_error
    return _Weighted(residual @ whitening.T, whitening @ slopes * prior_std, repeating_errors, false_pulls)


def _normal_equations(residual: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    flat = slopes.reshape(residual.size, -1)
    return flat.T @ flat, flat.T @ residual.ravel()


def _spread(weighted: _Weighted, blocks: Sequence[NDArray[np.int_]]) -> Floats:
    """t² [(G - 1) cov(shifts) + H⁻¹ (I + N Σ EᵀE + N² P²) H⁻¹], in units of the prior.

    The G shifts are those of leaving out a block, and H is the information. I is the prior's part. E is the slopes
    along one signal's repeating error, which at worst follows one of them over all N rows. P has the false pulls.
    """
    residual, slopes, repeating_errors, false_pulls = weighted
    information, _ = _normal_equations(residual, slopes)
    prior = np.eye(len(information))
    shifts = []
    for block in blocks:
        own_information, own_pull = _normal_equations(residual[block], slopes[block])
        shifts.append(np.linalg.solve(information + prior - own_information, own_pull))
    count = len(blocks)
    covariance = (count - 1) * np.atleast_2d(np.cov(shifts, rowvar=False, bias=True))
    repeating, _ = _normal_equations(residual, repeating_errors.T @ slopes)
    inverse = np.linalg.inv(information + prior)
    covariance += (
        inverse @ (prior + len(residual) * repeating + np.diag(len(residual) * false_pulls) ** 2) @ inverse
    )
    return covariance * stats.t.ppf((1 + CONFIDENCE) / 2, count - 1) ** 2


def solve(
    problem: Problem,
    unknowns: Mapping[str, Unknown],
    blocks: Sequence[NDArray[np.int_]],
    first: Values,
    most_steps: int = _MOST_STEPS,
) -> Solution:
    """Gauss-Newton steps from `first`. What `first` holds beyond `unknowns` stays as it is, and is not returned."""
    names = list(unknowns)
    start = np.array([unknown.start for unknown in unknowns.values()])
    least_std = np.array([max(abs(unknown.start), unknown.prior_std) for unknown in unknowns.values()])
    longest_step = np.array([unknown.longest_step for unknown in unknowns.values()])
    widens = np.array([not unknown.is_nuisance for unknown in unknowns.values()])
    values = np.array([first[name] for name in names])
    for _ in range(most_steps):
        # A prior that widens with the estimate cannot hold back a log that is far from the start.
        prior_std = np.maximum(least_std, np.abs(values) * widens)
        linearised = problem(first | dict(zip(names, values.tolist(), strict=True)))
        weighted = _weighted(linearised, names, prior_std)
        information, pull = _normal_equations(weighted.residual, weighted.slopes)
        covariance = np.linalg.inv(information + np.eye(len(names)))
        step = covariance @ (pull + (start - values) / prior_std)
        values = values + step * prior_std / max(1, np.max(np.abs(step) * prior_std / longest_step))
        if (np.abs(step) < _SETTLED * np.sqrt(np.abs(covariance.diagonal()))).all():
            break
    spread = _spread(weighted, blocks) * np.outer(prior_std, prior_std)
    return Solution(dict(zip(names, values.tolist(), strict=True)), spread)


def unidentifiable(solution: Solution, unknowns: Mapping[str, Unknown]) -> list[str]:
    """The unknowns to leave at their start, taken one at a time from the widest.

    Where the log identifies only the sum of two, one is left and the other takes up the rest.
    """
    names = list(solution.values)
    values = np.array(list(solution.values.values()))
    spread = solution.spread
    left: list[str] = []
    while True:
        widths = {}
        for place, name in enumerate(names):
            start = unknowns[name].start
            half_width = math.sqrt(max(spread[place, place], 0))
            estimate = Estimate(values[place], values[place] - half_width, values[place] + half_width)
            if not (unknowns[name].is_nuisance or name in left or estimate.identifies(start)):
                widths[name] = half_width / max(abs(start), abs(values[place]), 1e-300)
        if not widths:
            return left
        left.append(max(widths, key=widths.__getitem__))
        place = names.index(left[-1])
        follows = spread[:, place] / spread[place, place]
        values = values + follows * (unknowns[left[-1]].start - values[place])
        spread = spread - np.outer(follows, spread[place])


@dataclass(frozen=True)
class Fit:
    """What to believe of each unknown."""

    estimates: dict[str, Estimate]
    """The best values with the `left` unknowns at their start. The intervals allow for the uncertainty in those."""
    left: tuple[str, ...]
    impossible: Values
    """The best value of each unknown that clearly lay beyond a bound, and was held there."""
    solution: Solution
    """The fit in which every unknown but the `impossible` ones was free."""

    @property
    def values(self) -> Values:
        """The values of `estimates`, without their intervals."""
        return {name: estimate.value for name, estimate in self.estimates.items()}


def _solve_within_bounds(
    problem: Problem,
    unknowns: Mapping[str, Unknown],
    blocks: Sequence[NDArray[np.int_]],
    values: Values,
    half_widths: float,
) -> tuple[Solution, dict[str, Estimate]]:
    """Hold each unknown that lies more than that many half-widths beyond a bound, and return those as they were."""
    beyond: dict[str, Estimate] = {}
    while True:
        free = {name: unknown for name, unknown in unknowns.items() if name not in beyond}
        solution = solve(problem, free, blocks, values)
        excess = {}
        for name, unknown in free.items():
            estimate = solution.estimate(name)
            excess[name] = abs(estimate.value - unknown.bounded(estimate.value)) / estimate.half_width
        worst = max(excess, key=excess.__getitem__)
        if not excess[worst] > half_widths:
            return solution, beyond
        beyond[worst] = solution.estimate(worst)
        values = values | solution.values | {worst: unknowns[worst].bounded(beyond[worst].value)}


def fit(problem: Problem, unknowns: Mapping[str, Unknown], blocks: Sequence[NDArray[np.int_]]) -> Fit:
    """Fit all unknowns, leave alone those that are not identifiable, and fit the rest again. One must be unbounded."""
    start = {name: unknown.start for name, unknown in unknowns.items()}
    solution, impossible = _solve_within_bounds(problem, unknowns, blocks, start, CONTRADICTED)
    held = {name: unknowns[name].bounded(each.value) for name, each in impossible.items()}
    left = unidentifiable(solution, unknowns)
    values = solution.values | held | {name: start[name] for name in left}
    identifiable = {name: unknowns[name] for name in solution.values if name not in left}
    final, at_bounds = _solve_within_bounds(problem, identifiable, blocks, values, 0)
    values |= final.values | {name: unknowns[name].bounded(each.value) for name, each in at_bounds.items()}

    estimates = {}
    for name, unknown in unknowns.items():
        value = values[name]
        if name in impossible:
            ends = [value - impossible[name].half_width, value + impossible[name].half_width]
        else:
            ends = [*solution.estimate(name), *(final.estimate(name) if name in final.values else [value])]
            best = solution.estimate(name)
            nearest = unknown.bounded(best.value)
            ends += [nearest - best.half_width, nearest + best.half_width]
        estimates[name] = Estimate(value, unknown.bounded(min(ends)), unknown.bounded(max(ends)))
    left += [name for name in (*impossible, *at_bounds) if values[name] == start[name]]
    return Fit(estimates, tuple(left), {name: each.value for name, each in impossible.items()}, solution)
