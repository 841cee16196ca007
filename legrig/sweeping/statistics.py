"""Means, intervals, ranks and paired differences of a sweep's runs.

Seeds are the independent samples: one seed gives every estimator and condition the same noise, so the runs
of a seed count once in an interval however many conditions are averaged. `runs` is always `SweepResults.runs`,
or some of its rows.
"""

from collections.abc import Collection, Sequence
from math import isfinite, nan
from typing import Any

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.sweeping.metrics import GRF

STATISTICS = ("mean", "sd", "low", "high", "worst")
DIFFERENCE = "difference_n"
MAX_FAILURE_RATE = 0.1
"""Past this share of failed runs, the surviving ones are a lucky sample, and their mean is withheld."""
_ROUND_OFF_N = 1e-9
_RELATIVE_ROUND_OFF = 1e-12


class _Groups:
    """Rows that agree in every given column, numbered as they first appear. Quicker than pandas' groupby."""

    def __init__(self, *columns: Any) -> None:
        self.of_row = np.zeros(len(columns[0]), dtype=np.int64)
        for column in columns:
            codes, distinct = pd.factorize(column, use_na_sentinel=False)
            self.of_row = pd.factorize(self.of_row * len(distinct) + codes)[0]
        _, self.first_rows, self.sizes = np.unique(self.of_row, return_index=True, return_counts=True)

    def reduce(self, values: np.ndarray, operation: np.ufunc = np.add, start: float = 0.0) -> Floats:
        """(rows, ...) to (groups, ...), by default as each group's sum."""
        result = np.full((len(self.sizes), *values.shape[1:]), start)
        operation.at(result, self.of_row, values)
        return result

    def count(self, parts: "_Groups") -> np.ndarray:
        """(groups,): how many of the finer groups `parts` each one holds."""
        return np.bincount(self.of_row[parts.first_rows])


def _student_975(degrees_of_freedom: Any) -> Floats:
    if not np.any(degrees_of_freedom > 0):
        return degrees_of_freedom * nan
    from scipy.special import stdtrit  # a tenth of the time of a run with one seed, which needs none

    return stdtrit(degrees_of_freedom, 0.975)


@np.errstate(invalid="ignore")
def _statistics(finished: pd.DataFrame, values: Floats, groups: _Groups) -> list[Floats]:
    """The `STATISTICS` of (runs, metrics) `values`, each (groups, metrics). `summarise` has the equations."""
    cases = _Groups(groups.of_row, finished["case_number"])
    conditions = _Groups(groups.of_row, finished["condition"])
    seeds = _Groups(groups.of_row, finished["seed"])

    cases_in_group = groups.count(cases)[groups.of_row, None]
    conditions_in_case = cases.count(conditions)[cases.of_row, None]
    runs_in_condition = conditions.sizes[conditions.of_row, None]
    weight = 1 / (cases_in_group * conditions_in_case * runs_in_condition)
    mean = groups.reduce(weight * values)

    residual = values - conditions.reduce(values / runs_in_condition)[conditions.of_row]
    bessel = np.sqrt(runs_in_condition / np.maximum(runs_in_condition - 1, 1))
    seed_residual = seeds.reduce(weight * bessel * residual)
    standard_error = np.sqrt(_Groups(groups.of_row[seeds.first_rows]).reduce(seed_residual**2))
    standard_error[standard_error < _RELATIVE_ROUND_OFF * np.abs(mean)] = 0

    # One seed has no degrees of freedom, and so no spread. Identical seeds are one sample, and give no interval.
    degrees_of_freedom = groups.reduce(runs_in_condition, np.minimum, np.inf) - 1
    standard_error = np.where(degrees_of_freedom > 0, standard_error, nan)
    half_width = _student_975(degrees_of_freedom) * np.where(standard_error > 0, standard_error, nan)
    spread = standard_error * np.sqrt(groups.count(seeds))[:, None]
    return [mean, spread, mean - half_width, mean + half_width, groups.reduce(values, np.fmax, nan)]


def fails_often(failed: Any, runs: Any) -> Any:
    """Tell whether `failed` of `runs` is more than `MAX_FAILURE_RATE`. Both are counts, or arrays of them."""
    return failed / runs > MAX_FAILURE_RATE


def _has_fair_survivors(runs: pd.DataFrame, groups: _Groups) -> np.ndarray:
    """Tell for each group whether few of its runs failed, and some survived in each of its conditions."""
    failed = runs["failed"].to_numpy()
    conditions = _Groups(groups.of_row, runs["condition"])
    is_in_lost_condition = (conditions.reduce(failed) == conditions.sizes)[conditions.of_row]
    return ~fails_often(groups.reduce(failed), groups.sizes) & (groups.reduce(is_in_lost_condition) == 0)


def summarise(
    runs: pd.DataFrame, metrics: Sequence[str], by: Sequence[str], *, signed: Collection[str] = ()
) -> pd.DataFrame:
    """Return one row for each group, with the columns `by`, `runs`, `failed` and METRIC_STATISTIC.

    A statistic is over the runs that did not fail and that have the metric. It is NaN where those runs would
    flatter the group: where it `fails_often`, and where every run of one of its conditions failed.

    Take a group with K cases and S seeds. Its run i has the value x_i, and lies in a condition with n_i runs
    and mean m_i, in a case with C_i conditions. Cases weigh the same, and so do the conditions of a case:

        w_i       = 1 / (K C_i n_i)
        mean      = Σ_i w_i x_i
        r_s       = Σ_{i of seed s} w_i √(n_i / (n_i − 1)) (x_i − m_i)
        SE        = √(Σ_s r_s²)
        sd        = SE √S
        low, high = mean ∓ t(0.975, min n_i − 1) SE
        worst     = max x_i

    SE is the standard error clustered by seed. Where every condition has every seed, sd is the sample standard
    deviation of the seeds' means, and the interval is Student's. An interval stops at zero, unless its
    metric is among the `signed`. Where SE is zero there is none.
    """
    groups = _Groups(*(runs[key] for key in by))
    finished = ~runs["failed"].to_numpy()
    results = np.full((len(STATISTICS), len(groups.sizes), len(metrics)), nan)
    values = runs[list(metrics)].to_numpy(float)
    is_counted = (finished & _has_fair_survivors(runs, groups)[groups.of_row])[:, None] & ~np.isnan(values)
    sharing_runs: dict[bytes, list[int]] = {}
    for place, counted in enumerate(is_counted.T):
        if counted.any():
            sharing_runs.setdefault(counted.tobytes(), []).append(place)
    for places in sharing_runs.values():
        counted = is_counted[:, places[0]]
        group = groups.of_row[counted]
        found = _statistics(runs[counted], values[np.ix_(counted, places)], _Groups(group))
        results[:, pd.unique(group)[:, None], places] = found
    results = np.maximum(results, [-np.inf if metric in signed else 0 for metric in metrics])
    columns = {key: runs[key].to_numpy()[groups.first_rows] for key in by}
    columns |= {"runs": groups.sizes, "failed": groups.reduce(~finished).astype(int)}
    for metric, of_metric in zip(metrics, np.moveaxis(results, -1, 0), strict=True):
        columns |= {f"{metric}_{name}": column for name, column in zip(STATISTICS, of_metric, strict=True)}
    return pd.DataFrame(columns)


def _beta_quantile(shares: Floats, unseen: float, seeds: Any, quantile: float) -> Floats:
    """Of the mean of `seeds` values like `shares` and the one `unseen`, under uniformly random weights."""
    from scipy.special import betaincinv

    least = min(0.0, shares.min())
    shares, unseen = (shares - least) / (1 - least), (unseen - least) / (1 - least)
    mean = (seeds * shares.mean() + unseen) / (seeds + 1)
    variance = ((seeds * np.mean(shares**2) + unseen**2) / (seeds + 1) - mean**2) / (seeds + 2)
    is_spread = variance > _RELATIVE_ROUND_OFF**2
    size = mean * (1 - mean) / np.where(is_spread, variance, 1) - 1
    return least + (1 - least) * np.where(
        is_spread, betaincinv(mean * size, (1 - mean) * size, quantile), mean
    )


def share_interval(shares: Floats, seeds: Any) -> tuple[Floats, Floats]:
    """Return the 95 % interval for the mean of a share of strides, which each seed gives as one number up to 1.

    A seed draws a leg, and a leg that stumbles once often stumbles in every stride. So the seeds are the samples, and
    the upper end allows for one more seed at 1, and the lower for one more at 0, or at the least seen if that is
    negative. Each end is a quantile of the mean of those n + 1 values under uniformly random weights (Gaffke's bound),
    taken from the beta distribution of the same mean and variance. If every share is 0 or 1, this is the
    Clopper-Pearson interval. `seeds` is n, or an array of counts for which to foresee the interval.
    """
    return _beta_quantile(shares, min(0.0, shares.min()), seeds, 0.025), _beta_quantile(
        shares, 1.0, seeds, 0.975
    )


def mean_interval(values: Floats, seeds: Any) -> tuple[Floats, Floats]:
    """Return Student's 95 % interval for the mean, with `seeds` as in `share_interval`. One seed gives NaN."""
    spread = values.std(ddof=1) if len(values) > 1 else 0.0
    half_width = _student_975(np.subtract(seeds, 1)) * spread / np.sqrt(seeds)
    return values.mean() - half_width, values.mean() + half_width


def common_runs(runs: pd.DataFrame, of: str = "estimator") -> pd.DataFrame:
    """Return the runs at those conditions and seeds that every value of the column `of` was given."""
    trials = _Groups(runs["condition"], runs["seed"])
    return runs[trials.sizes[trials.of_row] == runs[of].nunique()]


def ranking(runs: pd.DataFrame, of: str = "estimator", metric: str = GRF) -> pd.DataFrame:
    """Summarise by the column `of`, and sort by `failure_rate` = failed / runs, then by `charged_n`.

    `charged_n` is the mean of `metric`, an error in N, with each failed run charged the worst error in its condition,
    so that of two which fail equally often, neither gains by failing where the errors are large.
    """
    table = summarise(runs, [metric], [of])
    error_n = runs[metric].mask(runs["failed"])
    worst_n = error_n.groupby(runs["condition"]).transform("max").fillna(0)
    charged = runs.assign(charged_n=error_n.fillna(worst_n), failed=False)
    table["failure_rate"] = table["failed"] / table["runs"]
    table["charged_n"] = summarise(charged, ["charged_n"], [of])["charged_n_mean"]
    return table.sort_values(["failure_rate", "charged_n"], kind="stable", ignore_index=True)


def sign_of(mean: float, low: float, high: float) -> str:
    """Say what a mean difference of errors and its interval show. A mean that is withheld is NaN."""
    if not isfinite(mean):
        return "both fail"
    if np.nanmax(np.abs([mean, low, high])) < _ROUND_OFF_N:
        return "same"
    if not isfinite(low):
        return "lower, untested" if mean < 0 else "higher, untested"
    if low <= 0 <= high:
        return "unclear"
    return "better" if mean < 0 else "worse"


def _verdict(both_fail_often: bool, extra_failures: int, mean: float, low: float, high: float) -> str:
    if extra_failures and not both_fail_often:
        return "fails more" if extra_failures > 0 else "fails less"
    return sign_of(mean, low, high)


def paired_differences(
    runs: pd.DataFrame, other: str, by: Sequence[str] = (), *, of: str = "estimator", metric: str = GRF
) -> pd.DataFrame:
    """Summarise d = an estimator's `metric` − that of `other` at the same condition and seed, in N.

    `of` names the column that is compared, if it is not the estimator.

    In one condition this is the paired t test. `failed` counts the pairs in which either run failed, and
    `extra_failures` is the estimator's failures less the other's. The `verdict` is "both fail" where both fail
    often, and otherwise goes to the one that fails less. With equal failures it is "better" or "worse" where the
    interval of d excludes zero.
    """
    keys = [*by, of]
    is_other = runs[of] == other
    own = runs.loc[~is_other, [*keys, "case_number", "condition", "seed", "failed", metric]]
    theirs = runs.loc[is_other, ["condition", "seed", "failed", metric]]
    pairs = own.merge(theirs, on=["condition", "seed"], suffixes=("", "_other"))
    groups = _Groups(*(pairs[key] for key in keys))
    own_failed, other_failed = groups.reduce(pairs[["failed", "failed_other"]].to_numpy(int)).T
    pairs[DIFFERENCE] = pairs[metric] - pairs[f"{metric}_other"]
    pairs["failed"] |= pairs["failed_other"]

    table = summarise(pairs, [DIFFERENCE], keys, signed=[DIFFERENCE])
    table.insert(len(keys), "other", other)
    table["extra_failures"] = (own_failed - other_failed).astype(int)
    both_fail_often = fails_often(np.minimum(own_failed, other_failed), groups.sizes)
    evidence = [table[f"{DIFFERENCE}_{name}"] for name in ("mean", "low", "high")]
    return table.assign(verdict=list(map(_verdict, both_fail_often, table["extra_failures"], *evidence)))


def _crossing(levels: pd.DataFrame) -> dict[str, Any]:
    """One estimator's row of `break_even`, from its differences in order of falling SNR."""
    snr_db = levels["snr_db"].to_numpy()
    gap_n = levels[f"{DIFFERENCE}_mean"].to_numpy()
    extra_failures = levels["extra_failures"].to_numpy()
    ahead = np.where(extra_failures == 0, gap_n < -_ROUND_OFF_N, levels["verdict"] == "fails less")
    streak = [*ahead, False].index(False)
    last_ahead_db = snr_db[streak - 1] if streak else nan
    first_behind_db = snr_db[streak] if streak < len(levels) else nan
    around = slice(streak - 1, streak + 1)
    has_crossing = isfinite(last_ahead_db + first_behind_db) and not levels["failed"].iloc[around].any()
    return {
        "last_ahead_db": last_ahead_db,
        "first_behind_db": first_behind_db,
        "crossing_db": np.interp(0, gap_n[around], snr_db[around]) if has_crossing else nan,
        "also_ahead_db": snr_db[streak:][ahead[streak:]].tolist(),
    }


def break_even(differences: pd.DataFrame, keys: Sequence[str]) -> list[dict[str, Any]]:
    """Find the noise level at which each estimator stops being ahead: failing less, or else erring less.

    `differences` is `paired_differences` by `keys` and `snr_db`. With the mean difference d₁ < 0 at the last
    level ahead, s₁, and d₂ ≥ 0 at the first behind, s₂:

        crossing_db = s₁ + (s₂ − s₁) d₁ / (d₁ − d₂)

    It is NaN unless both levels are finite and no run failed at either. `also_ahead_db` lists the noisier levels
    at which the estimator leads again. Settings with one noise level are left out.
    """
    names = [*keys, "estimator"]
    return [
        dict(zip(names, labels, strict=True)) | _crossing(levels.sort_values("snr_db", ascending=False))
        for labels, levels in differences.groupby(names, sort=False, dropna=False)
        if len(levels) > 1
    ]
