"""How a summary becomes a table: laid out for reading, with a CSV of the numbers in runs.csv's units.

A `summary` is a result of `statistics.summarise`.
"""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from legrig.report.cells import format_interval, format_mean
from legrig.report.findings import ReportTable
from legrig.sweeping.metrics import ALL_METRICS
from legrig.sweeping.results import value_label
from legrig.sweeping.statistics import STATISTICS

MAX_COLUMNS = 12
INTERVAL = "95 % interval"
_HEADERS = {"case": "Case", "snr_db": "Noise", "estimator": "Estimator", "other": "Against", "joint": "Joint"}


def row_keys(summary: pd.DataFrame) -> list[str]:
    """The columns that name a row: `summarise` puts them before `runs`."""
    return list(summary.columns[: summary.columns.get_loc("runs")])


def label_cells(summary: pd.DataFrame, keys: Iterable[str]) -> dict[str, list[str]]:
    """Each key's values as they were typed, under the key's header."""
    return {
        _HEADERS.get(key, key): [value_label(key, value) for value in summary[key].tolist()] for key in keys
    }


def _scaled(summary: pd.DataFrame, metric: str, statistic: str) -> list[float]:
    scale = ALL_METRICS[metric].scale if metric in ALL_METRICS else 1
    return (summary[f"{metric}_{statistic}"].to_numpy() * scale).tolist()


def _marked(cell: str, runs: int, failed: int, rang: int) -> str:
    if rang == runs:
        return "rings"
    if failed == runs:
        return "failed"
    return cell + " †" * bool(failed)


def marked_cells(summary: pd.DataFrame, cells: Iterable[str]) -> list[str]:
    """Each row's cell, with a † where some of its runs failed, and a word in its place where all did."""
    return list(map(_marked, cells, summary["runs"], summary["failed"], summary["rang"]))


def mean_cells(summary: pd.DataFrame, metric: str, *, spread: bool = False) -> list[str]:
    """`marked_cells` of the means, in the metric's unit for reading."""
    spreads = [_scaled(summary, metric, "sd")] if spread else []
    cells = map(format_mean, _scaled(summary, metric, "mean"), *spreads)
    return marked_cells(summary, cells)


def interval_cells(summary: pd.DataFrame, metric: str) -> list[str]:
    """As in "9.3 to 10.0", or a dash where the seeds give no interval."""
    return list(map(format_interval, _scaled(summary, metric, "low"), _scaled(summary, metric, "high")))


def worst_cells(summary: pd.DataFrame, metric: str) -> list[str]:
    """The largest value among each row's runs that did not fail."""
    return list(map(format_mean, _scaled(summary, metric, "worst")))


def csv_numbers(summary: pd.DataFrame, metrics: Iterable[str]) -> pd.DataFrame:
    """The part of `summary` that a table of these metrics keeps in its CSV."""
    columns = [f"{metric}_{name}" for metric in metrics for name in STATISTICS]
    return summary[[*row_keys(summary), "runs", "failed", *columns, "rang"]]


def summary_table(
    name: str, caption: str, cells: Any, numbers: pd.DataFrame, *, spread: bool = False
) -> ReportTable:
    """`cells` is what the page shows, and `numbers` the summary behind it. The caption explains the signs."""
    if spread and (numbers.filter(like="_sd") > 0).any(axis=None):
        caption += " Mean ± standard deviation over seeds."
    if ((numbers["failed"] > 0) & (numbers["failed"] < numbers["runs"])).any():
        caption += " † Some runs failed, and the figure leaves them out."
    return ReportTable(name, caption, pd.DataFrame(cells), numbers=numbers)


def metrics_table(name: str, caption: str, summary: pd.DataFrame, metrics: Iterable[str]) -> ReportTable:
    """One row a group, and one column a metric."""
    cells = label_cells(summary, row_keys(summary))
    cells |= {ALL_METRICS[metric].label: mean_cells(summary, metric, spread=True) for metric in metrics}
    return summary_table(name, caption, cells, csv_numbers(summary, metrics), spread=True)


def across_table(name: str, caption: str, summary: pd.DataFrame, metric: str, across: str) -> ReportTable:
    """One metric, with a column for each value of the key `across`."""
    values = summary[across].drop_duplicates()
    if len(values) > MAX_COLUMNS:
        return metrics_table(name, caption, summary, [metric])
    if across == "snr_db":
        values = values.sort_values(ascending=False)
    headers = [value_label(across, value) for value in values]
    labels = label_cells(summary, [key for key in row_keys(summary) if key != across])
    means = mean_cells(summary, metric, spread=True)
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for *row, value, mean in zip(*labels.values(), summary[across], means, strict=True):
        rows.setdefault(tuple(row), dict.fromkeys(headers, ""))[value_label(across, value)] = mean
    cells = pd.DataFrame([[*row, *rows[row].values()] for row in rows], columns=[*labels, *headers])
    return summary_table(name, caption, cells, csv_numbers(summary, [metric]), spread=True)
