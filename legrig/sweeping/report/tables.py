"""A sweep's tables. Each is laid out for reading, and its CSV holds the numbers in runs.csv's units."""

from collections.abc import Iterable, Mapping, Sequence
from math import isnan
from typing import Any

import pandas as pd

from legrig.report.cells import MISSING, format_interval, format_mean
from legrig.report.findings import ReportTable
from legrig.sweeping.metrics import GRF, METRICS, Metric
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.results import noise_label, value_label
from legrig.sweeping.statistics import DIFFERENCE, REPLAY, STATISTICS, summarise

MAX_COLUMNS = 12
_HEADERS = {"case": "Case", "snr_db": "Noise", "estimator": "Estimator", "other": "Against"}
_GRF_ERROR = "RMS error of the estimated vertical force against the simulated one"


def _keys(summary: pd.DataFrame) -> list[str]:
    """The columns that name a row: `summarise` puts them before `runs`."""
    return list(summary.columns[: summary.columns.get_loc("runs")])


def _labels(summary: pd.DataFrame, keys: Iterable[str]) -> dict[str, list[str]]:
    return {
        _HEADERS.get(key, key): [value_label(key, value) for value in summary[key].tolist()] for key in keys
    }


def _scaled(summary: pd.DataFrame, metric: str, *names: str) -> Iterable[tuple[float, ...]]:
    scale = METRICS[metric].scale if metric in METRICS else 1
    return zip(*((summary[f"{metric}_{name}"].to_numpy() * scale).tolist() for name in names), strict=True)


def _means(summary: pd.DataFrame, metric: str, *, spread: bool = True) -> list[str]:
    values = _scaled(summary, metric, *(("mean", "sd") if spread else ("mean",)))
    return [
        "failed" if failed == runs else format_mean(*value) + " †" * bool(failed)
        for value, failed, runs in zip(
            values, summary["failed"].tolist(), summary["runs"].tolist(), strict=True
        )
    ]


def _intervals(summary: pd.DataFrame, metric: str) -> list[str]:
    return [format_interval(*ends) for ends in _scaled(summary, metric, "low", "high")]


def _worst(summary: pd.DataFrame, metric: str) -> list[str]:
    return [format_mean(*value) for value in _scaled(summary, metric, "worst")]


def _failures(summary: pd.DataFrame) -> list[str]:
    return [f"{failed}/{runs}" for failed, runs in zip(summary["failed"], summary["runs"], strict=True)]


def _numbers(summary: pd.DataFrame, metrics: Iterable[str]) -> pd.DataFrame:
    columns = [f"{metric}_{name}" for metric in metrics for name in STATISTICS]
    return summary[[*_keys(summary), "runs", "failed", *columns]]


def _caption(text: str, summary: pd.DataFrame, *, spread: bool = False) -> str:
    if spread and summary.filter(like="_sd").notna().any(axis=None):
        text += " Mean ± standard deviation over seeds."
    if ((summary["failed"] > 0) & (summary["failed"] < summary["runs"])).any():
        text += " † Some runs failed, and the figure covers only those that finished."
    return text


def ranking_table(comparison: SweepComparison) -> ReportTable:
    ranking, about = comparison.ranking, comparison.sweep.about
    names = list(ranking["estimator"])
    ranks = zip(ranking["rank"], ranking["baseline"], strict=True)
    columns = {
        "Rank": ["base" if baseline else MISSING if pd.isna(rank) else str(rank) for rank, baseline in ranks],
        "Estimator": names,
        METRICS[GRF].label: _means(ranking, GRF, spread=False),
        "95 % interval": _intervals(ranking, GRF),
        "Failed": _failures(ranking),
    }
    numbers = ranking.drop(columns="charged_n")
    if REPLAY in names:
        pairs = [comparison.pair(name, REPLAY) or {} for name in names]
        columns["Against replay"] = [pair.get("verdict", MISSING) for pair in pairs]
        numbers["against_replay"] = [pair.get("verdict") for pair in pairs]
    columns["Sensors"] = numbers["sensors"] = [about(name).sensors for name in names]
    caption = f"Ranking by failures, then by the {_GRF_ERROR}."
    caption += " Baselines (base) take no rank." if ranking["baseline"].any() else ""
    return ReportTable("ranking", _caption(caption, ranking), pd.DataFrame(columns), numbers=numbers)


def metrics_table(
    name: str, caption: str, summary: pd.DataFrame, metrics: Mapping[str, Metric]
) -> ReportTable:
    """One row a group, and one column a metric."""
    columns = _labels(summary, _keys(summary))
    columns |= {metric.label: _means(summary, column) for column, metric in metrics.items()}
    numbers = _numbers(summary, metrics)
    return ReportTable(name, _caption(caption, summary, spread=True), pd.DataFrame(columns), numbers=numbers)


def across_table(name: str, caption: str, summary: pd.DataFrame, metric: str, across: str) -> ReportTable:
    """One metric, with a column for each value of the key `across`."""
    values = summary[across].drop_duplicates()
    if len(values) > MAX_COLUMNS:
        return metrics_table(name, caption, summary, {metric: METRICS[metric]})
    labels = _labels(summary, [key for key in _keys(summary) if key != across])
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for *row, value, cell in zip(*labels.values(), summary[across], _means(summary, metric), strict=True):
        rows.setdefault(tuple(row), {})[value_label(across, value)] = cell
    if across == "snr_db":
        values = values.sort_values(ascending=False)
    headers = [value_label(across, value) for value in values]
    body = [[*row, *(cells.get(header, "") for header in headers)] for row, cells in rows.items()]
    frame = pd.DataFrame(body, columns=[*labels, *headers])
    return ReportTable(
        name, _caption(caption, summary, spread=True), frame, numbers=_numbers(summary, [metric])
    )


def case_table(comparison: SweepComparison) -> ReportTable:
    summary = summarise(comparison.sweep.runs, [GRF], ["case", "estimator"])
    return across_table("grf-error-by-case", f"{_GRF_ERROR} (N), in each case.", summary, GRF, "case")


def grf_table(comparison: SweepComparison) -> ReportTable:
    return across_table("grf-error", f"{_GRF_ERROR} (N).", comparison.by_condition, GRF, "snr_db")


def spread_table(comparison: SweepComparison) -> ReportTable:
    summary = comparison.by_condition
    rate = summary["failed"] / summary["runs"]
    columns = {
        **_labels(summary, _keys(summary)),
        "Mean (N)": _means(summary, GRF, spread=False),
        "95 % interval": _intervals(summary, GRF),
        "Worst (N)": _worst(summary, GRF),
        "Runs": summary["runs"],
        "Failure rate (%)": 100 * rate,
    }
    caption = _caption(f"{_GRF_ERROR}: interval of the mean, worst run and failures.", summary)
    numbers = _numbers(summary, [GRF]).assign(failure_rate=rate)
    return ReportTable("grf-spread", caption, pd.DataFrame(columns), numbers=numbers)


def every_metric_table(comparison: SweepComparison) -> ReportTable:
    summary = comparison.by_estimator
    rows = [
        (metric.label, *row)
        for column, metric in METRICS.items()
        for row in zip(
            summary["estimator"],
            _means(summary, column, spread=False),
            _intervals(summary, column),
            _worst(summary, column),
            strict=True,
        )
    ]
    frame = pd.DataFrame(rows, columns=["Metric", "Estimator", "Mean", "95 % interval", "Worst run"])
    caption = _caption("Every metric, averaged over the conditions as in the ranking.", summary)
    return ReportTable("all-metrics", caption, frame, numbers=_numbers(summary, METRICS))


def differences_table(name: str, caption: str, differences: pd.DataFrame) -> ReportTable:
    columns = {
        **_labels(differences, _keys(differences)),
        "Difference (N)": _means(differences, DIFFERENCE, spread=False),
        "95 % interval": _intervals(differences, DIFFERENCE),
        "Pairs": (differences["runs"] - differences["failed"]).tolist(),
        "Verdict": differences["verdict"].tolist(),
    }
    caption = _caption(f"{caption} Paired on common seeds; below zero is better.", differences)
    return ReportTable(name, caption, pd.DataFrame(columns), numbers=differences)


def break_even_phrase(row: Mapping[str, Any]) -> str:
    """What follows "ahead of replay"."""
    last, first, again = row["last_ahead_db"], row["first_behind_db"], row["also_ahead_db"]
    others = ", ".join(map(noise_label, again))
    if isnan(first):
        return f"at every level, down to {noise_label(last)}"
    if isnan(last):
        return f"only at {others}" if again else "at no level"
    reach = f"down to {last:g} dB" if last < float("inf") else "with no noise"
    return f"{reach}, but not at {first:g} dB" + (f" (and again at {others})" if again else "")


def break_even_table(rows: Sequence[Mapping[str, Any]], keys: Sequence[str]) -> ReportTable:
    numbers = pd.DataFrame(rows)
    columns = {
        **_labels(numbers, [*keys, "estimator"]),
        "Ahead of replay": [break_even_phrase(row) for row in rows],
        "Crossing (dB)": numbers["crossing_db"].round(1),
    }
    numbers["also_ahead_db"] = [" ".join(f"{level:g}" for level in row["also_ahead_db"]) for row in rows]
    caption = (
        "The SNR at which each estimator stops beating replay in mean GRF error. "
        "The crossing is interpolated between the two levels around it."
    )
    return ReportTable("break-even", caption, pd.DataFrame(columns), numbers=numbers)


def failures_table(comparison: SweepComparison) -> ReportTable:
    keys = [*comparison.sweep.condition_keys, "estimator"]
    runs = comparison.sweep.runs
    groups = runs[runs["failed"]].groupby(keys, sort=False, dropna=False)
    numbers = groups.agg(failed=("seed", "size"), first_seed=("seed", "first"), reason=("status", "first"))
    numbers = numbers.reset_index()
    details = {
        "Failed": numbers["failed"],
        "First seed": numbers["first_seed"],
        "Why it failed": numbers["reason"],
    }
    caption = "Failed runs, with the reason for the first of each. runs.csv has every reason."
    return ReportTable("failures", caption, pd.DataFrame(_labels(numbers, keys) | details), numbers=numbers)
