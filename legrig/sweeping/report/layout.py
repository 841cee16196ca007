"""How a summary becomes a table: laid out for reading, with a CSV of the numbers in runs.csv's units.

A `summary` is a result of `statistics.summarise`.
"""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from legrig.report.cells import MISSING, format_interval, format_mean
from legrig.report.findings import ReportTable
from legrig.sweeping.metrics import ALL_METRICS
from legrig.sweeping.results import value_label
from legrig.sweeping.statistics import STATISTICS

MAX_COLUMNS = 12
INTERVAL = "95 % interval"
_HEADERS = {"case": "Case", "snr_db": "Noise", "estimator": "Estimator", "other": "Against", "joint": "Joint"}


def row_keys(summary: pd.DataFrame) -> list[str]:
    """Return the columns that name a row. `summarise` puts them before `runs`."""
    return list(summary.columns[: summary.columns.get_loc("runs")])


def label_cells(summary: pd.DataFrame, keys: Iterable[str]) -> dict[str, list[str]]:
    """Return each key's values as they were typed, under the key's header."""
    return {
        _HEADERS.get(key, key): [value_label(key, value) for value in summary[key].tolist()] for key in keys
    }


def _scaled(summary: pd.DataFrame, metric: str, statistic: str) -> list[float]:
    scale = ALL_METRICS[metric].scale if metric in ALL_METRICS else 1
    return (summary[f"{metric}_{statistic}"].to_numpy() * scale).tolist()


def _marked(cell: str, runs: int, failed: int) -> str:
    if not failed:
        return cell
    return f"{failed}/{runs} failed" if cell == MISSING else f"{cell} †"


def marked_cells(summary: pd.DataFrame, cells: Iterable[str]) -> list[str]:
    """Add a † to each row's cell where runs failed. Where the figure is withheld, count the failures instead."""
    return list(map(_marked, cells, summary["runs"], summary["failed"]))


def failure_cells(summary: pd.DataFrame) -> list[str]:
    """Return each row's failed runs over all its runs, as in "3/10"."""
    return [f"{failed}/{runs}" for failed, runs in zip(summary["failed"], summary["runs"], strict=True)]


def mean_cells(summary: pd.DataFrame, metric: str, *, spread: bool = False) -> list[str]:
    """Return each row's mean in the metric's unit for reading, marked where runs failed."""
    spreads = [_scaled(summary, metric, "sd")] if spread else []
    cells = map(format_mean, _scaled(summary, metric, "mean"), *spreads)
    return marked_cells(summary, cells)


def interval_cells(summary: pd.DataFrame, metric: str) -> list[str]:
    """Return each row's interval, as in "9.3 to 10.0", or a dash where the seeds give no interval."""
    return list(map(format_interval, _scaled(summary, metric, "low"), _scaled(summary, metric, "high")))


def worst_cells(summary: pd.DataFrame, metric: str) -> list[str]:
    """Return the largest value among each row's runs that did not fail."""
    return list(map(format_mean, _scaled(summary, metric, "worst")))


def csv_numbers(summary: pd.DataFrame, metrics: Iterable[str]) -> pd.DataFrame:
    """Return the part of `summary` that a table of these metrics keeps in its CSV."""
    columns = [f"{metric}_{name}" for metric in metrics for name in STATISTICS]
    return summary[[*row_keys(summary), "runs", "failed", *columns]]


def summary_table(
    name: str, caption: str, cells: Any, numbers: pd.DataFrame, *, spread: bool = False
) -> ReportTable:
    """Make a table that shows `cells` and stores `numbers`, and explain its ± and † in the caption."""
    if spread and (numbers.filter(like="_sd") > 0).any(axis=None):
        caption += " Mean ± standard deviation over seeds."
    frame = pd.DataFrame(cells)
    if any(str(cell).endswith(" †") for cell in frame.to_numpy().flat):
        caption += " † leaves out a few failed runs."
    return ReportTable(name, caption, frame, numbers=numbers)


def metrics_table(name: str, caption: str, summary: pd.DataFrame, metrics: Iterable[str]) -> ReportTable:
    """Make a table with a row for each group and a column for each metric."""
    cells = label_cells(summary, row_keys(summary))
    cells |= {ALL_METRICS[metric].label: mean_cells(summary, metric, spread=True) for metric in metrics}
    return summary_table(name, caption, cells, csv_numbers(summary, metrics), spread=True)


def across_table(name: str, caption: str, summary: pd.DataFrame, metric: str, across: str) -> ReportTable:
    """Make a table of one metric, with a column for each value of the key `across`."""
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
