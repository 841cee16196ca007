"""Means, intervals, ranks and paired differences of a sweep's runs.

Seeds are the independent samples: one seed gives every estimator and condition the same noise, so the runs
of a seed count once in an interval however many conditions are averaged.
"""

from collections.abc import Sequence
from math import isfinite, nan
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from legrig.core.arrays import Floats
from legrig.sweeping.metrics import GRF

STATISTICS = ("mean", "sd", "low", "high", "worst")
REPLAY = "replay"
DIFFERENCE = "difference_n"
_ROUND_OFF_N = 1e-9


def _codes(*columns: Any) -> np.ndarray:
    """One number for each distinct combination, in order of first appearance."""
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        own, distinct = pd.factorize(column, use_na_sentinel=False)
        codes = pd.factorize(codes * len(distinct) + own)[0]
    return codes


def _first_rows(codes: np.ndarray) -> np.ndarray:
    return np.unique(codes, return_index=True)[1]


def _members(inner: np.ndarray, outer: np.ndarray) -> np.ndarray:
    """For each row, how many distinct `inner` codes its `outer` code holds."""
    return np.bincount(outer[_first_rows(inner)])[outer]


def _reduce(operation: np.ufunc, codes: np.ndarray, values: Floats, size: int, start: float) -> Floats:
    result = np.full((size, *values.shape[1:]), start)
    with np.errstate(invalid="ignore"):
        operation.at(result, codes, values)
    return result


def _statistics(finished: pd.DataFrame, values: Floats, group: np.ndarray, groups: int) -> list[Floats]:
    """`STATISTICS`, each (groups, metrics). With whole seeds this is Student's interval of the seeds' means."""
    case, cell, cluster = (_codes(group, finished[key]) for key in ("case_number", "condition", "seed"))
    in_cell = np.bincount(cell)[cell]
    weight = 1 / (_members(case, group) * _members(cell, case) * in_cell)
    mean = _reduce(np.add, group, weight[:, None] * values, groups, 0.0)

    cell_mean = _reduce(np.add, cell, values / in_cell[:, None], cell.max() + 1, 0.0)
    bessel = np.sqrt(in_cell / np.maximum(in_cell - 1, 1))
    deviation = (weight * bessel)[:, None] * (values - cell_mean[cell])
    by_seed, seed_group = (
        _reduce(np.add, cluster, deviation, cluster.max() + 1, 0.0),
        group[_first_rows(cluster)],
    )
    fewest = _reduce(np.minimum, group, in_cell, groups, np.inf)
    error = np.sqrt(_reduce(np.add, seed_group, by_seed**2, groups, 0.0))
    error[error < 1e-12 * np.abs(mean)] = 0
    error[fewest < 2] = nan
    mean[np.isinf(fewest)] = error[np.isinf(fewest)] = nan

    half_width = stdtrit(np.clip(fewest - 1, 1, 1e9), 0.975)[:, None] * error
    spread = error * np.sqrt(np.bincount(seed_group, minlength=groups))[:, None]
    return [mean, spread, mean - half_width, mean + half_width, _reduce(np.fmax, group, values, groups, nan)]


def summarise(
    runs: pd.DataFrame, metrics: Sequence[str], by: Sequence[str], *, signed: bool = False
) -> pd.DataFrame:
    """One row a group: `by`, `runs`, `failed`, and METRIC_STATISTIC over the runs that finished.

    Cases weigh the same, and so do the conditions within a case. Unless the metrics are `signed`, an interval
    stops at zero.
    """
    group, finished = _codes(*(runs[key] for key in by)), ~runs["failed"].to_numpy()
    counts = np.bincount(group)
    results = [np.full((len(counts), len(metrics)), nan)] * len(STATISTICS)
    if finished.any():
        labels = runs.loc[finished, ["case_number", "condition", "seed"]]
        values = runs[list(metrics)].to_numpy(float)[finished]
        results = _statistics(labels, values, group[finished], len(counts))
    if not signed:
        results = [np.maximum(result, 0) for result in results]
    columns = {key: runs[key].to_numpy()[_first_rows(group)] for key in by}
    columns |= {"runs": counts, "failed": np.bincount(group[~finished], minlength=len(counts))}
    for index, metric in enumerate(metrics):
        columns |= {
            f"{metric}_{name}": result[:, index] for name, result in zip(STATISTICS, results, strict=True)
        }
    return pd.DataFrame(columns)


def common_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs at those conditions and seeds that every estimator was given."""
    trial = _codes(runs["condition"], runs["seed"])
    return runs[np.bincount(trial)[trial] == runs["estimator"].nunique()]


def ranking(runs: pd.DataFrame) -> pd.DataFrame:
    """`summarise` by estimator, best first: by share of failures, then by `charged_n`.

    That is the GRF error with each failed run charged the worst error in its condition, so that of two
    estimators which fail equally often, neither gains by failing where the errors are large.
    """
    table = summarise(runs, [GRF], ["estimator"])
    worst = runs[GRF].mask(runs["failed"]).groupby(runs["condition"]).transform("max").fillna(0)
    charged = runs.assign(**{GRF: runs[GRF].mask(runs["failed"], worst)}, failed=False)
    table["failure_rate"] = table["failed"] / table["runs"]
    table["charged_n"] = summarise(charged, [GRF], ["estimator"])[f"{GRF}_mean"]
    return table.sort_values(["failure_rate", "charged_n"], kind="stable", ignore_index=True)


def _verdict(extra_failures: int, mean: float, low: float, high: float) -> str:
    if extra_failures:
        return "fails more" if extra_failures > 0 else "fails less"
    if not isfinite(mean):
        return "both fail"
    if not isfinite(low):
        return "same" if abs(mean) < _ROUND_OFF_N else "lower, untested" if mean < 0 else "higher, untested"
    if max(abs(low), abs(high)) < _ROUND_OFF_N:
        return "same"
    return "better" if high < 0 else "worse" if low > 0 else "unclear"


def paired_differences(runs: pd.DataFrame, other: str, by: Sequence[str] = ()) -> pd.DataFrame:
    """Each estimator's GRF error less `other`'s at the same condition and seed, summarised with a verdict.

    `failed` counts the pairs in which either run failed, and `extra_failures` how many more were its own.
    """
    is_other = runs["estimator"] == other
    own = list(dict.fromkeys([*by, "estimator", "case_number", "condition", "seed", "failed", GRF]))
    theirs = runs.loc[is_other, ["condition", "seed", "failed", GRF]]
    pairs = runs.loc[~is_other, own].merge(theirs, on=["condition", "seed"], suffixes=("", "_other"))
    extra = pairs["failed"].to_numpy(int) - pairs["failed_other"].to_numpy(int)
    pairs[DIFFERENCE] = pairs[GRF] - pairs[f"{GRF}_other"]
    pairs["failed"] |= pairs["failed_other"]
    keys = [*by, "estimator"]
    table = summarise(pairs, [DIFFERENCE], keys, signed=True)
    table.insert(len(keys), "other", other)
    table["extra_failures"] = np.bincount(_codes(*(pairs[key] for key in keys)), extra).astype(int)
    evidence = table[["extra_failures", *(f"{DIFFERENCE}_{name}" for name in ("mean", "low", "high"))]]
    return table.assign(verdict=[_verdict(*row) for row in evidence.itertuples(index=False)])


def _crossing(levels: list[dict[str, Any]]) -> dict[str, Any]:
    gaps = [level[f"{DIFFERENCE}_mean"] for level in levels]
    ahead = [
        level["extra_failures"] < 0 or (level["extra_failures"] == 0 and gap < -_ROUND_OFF_N)
        for level, gap in zip(levels, gaps, strict=True)
    ]
    streak = [*ahead, False].index(False)
    last_ahead = levels[streak - 1]["snr_db"] if streak else nan
    first_behind = levels[streak]["snr_db"] if streak < len(levels) else nan
    crossing = nan
    if isfinite(last_ahead + first_behind) and not any(
        level["failed"] for level in levels[streak - 1 : streak + 1]
    ):
        crossing = float(np.interp(0, gaps[streak - 1 : streak + 1], [last_ahead, first_behind]))
    again = [level["snr_db"] for level, wins in zip(levels[streak:], ahead[streak:], strict=True) if wins]
    return {
        "last_ahead_db": last_ahead,
        "first_behind_db": first_behind,
        "crossing_db": crossing,
        "also_ahead_db": again,
    }


def break_even(differences: pd.DataFrame, keys: Sequence[str]) -> list[dict[str, Any]]:
    """Where, as noise grows, each estimator's mean error first stops being below the other's.

    `differences` is `paired_differences` by `keys` and `snr_db`. Settings with one noise level are left out.
    """
    series: dict[int, list[dict[str, Any]]] = {}
    codes = _codes(*(differences[key] for key in (*keys, "estimator")))
    for code, level in zip(codes, differences.to_dict("records"), strict=True):
        series.setdefault(code, []).append(level)
    return [
        {key: levels[0][key] for key in (*keys, "estimator")}
        | _crossing(sorted(levels, key=lambda level: -level["snr_db"]))
        for levels in series.values()
        if len(levels) > 1
    ]
