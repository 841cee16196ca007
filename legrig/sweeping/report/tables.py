"""A sweep's tables. Each is laid out for reading, and its CSV holds the numbers in runs.csv's units.

A `summary` is a result of `statistics.summarise`.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import inf, isnan
from typing import Any

import pandas as pd

from legrig.report.cells import MISSING, format_interval, format_mean
from legrig.report.findings import ReportTable
from legrig.sweeping.metrics import EFFORT, ESTIMATION, GRF, LOADING, METRICS, TRACKING_ISE, TRACKING_RMS
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.results import SweepResults, noise_label, value_label
from legrig.sweeping.statistics import DIFFERENCE, STATISTICS, summarise

MAX_COLUMNS = 12
MAX_ROWS_WITHOUT_OVERALL = 40
NEVER_AHEAD = "at no level"
_INTERVAL = "95 % interval"
_HEADERS = {"case": "Case", "snr_db": "Noise", "estimator": "Estimator", "other": "Against"}
_GRF_ERROR = "RMS error of the estimated vertical force against the simulated one"
_TRACKING = (
    ("tracking-rms", "RMS tracking error", TRACKING_RMS),
    ("tracking-ise", "Integral of the squared tracking error (ISE)", TRACKING_ISE),
)


def _keys(summary: pd.DataFrame) -> list[str]:
    """The columns that name a row: `summarise` puts them before `runs`."""
    return list(summary.columns[: summary.columns.get_loc("runs")])


def _labels(summary: pd.DataFrame, keys: Iterable[str]) -> dict[str, list[str]]:
    return {
        _HEADERS.get(key, key): [value_label(key, value) for value in summary[key].tolist()] for key in keys
    }


def _scaled(summary: pd.DataFrame, metric: str, statistic: str) -> list[float]:
    scale = METRICS[metric].scale if metric in METRICS else 1
    return (summary[f"{metric}_{statistic}"].to_numpy() * scale).tolist()


def _means(summary: pd.DataFrame, metric: str, *, spread: bool = False) -> list[str]:
    """Each row's cell, with a † where some of its runs failed."""
    spreads = [_scaled(summary, metric, "sd")] if spread else []
    cells = map(format_mean, _scaled(summary, metric, "mean"), *spreads)
    return [
        "failed" if failed == runs else cell + " †" * bool(failed)
        for cell, failed, runs in zip(cells, summary["failed"], summary["runs"], strict=True)
    ]


def _intervals(summary: pd.DataFrame, metric: str) -> list[str]:
    return list(map(format_interval, _scaled(summary, metric, "low"), _scaled(summary, metric, "high")))


def _worst(summary: pd.DataFrame, metric: str) -> list[str]:
    return list(map(format_mean, _scaled(summary, metric, "worst")))


def _numbers(summary: pd.DataFrame, metrics: Iterable[str]) -> pd.DataFrame:
    columns = [f"{metric}_{name}" for metric in metrics for name in STATISTICS]
    return summary[[*_keys(summary), "runs", "failed", *columns]]


def _table(
    name: str, caption: str, cells: Any, numbers: pd.DataFrame, *, spread: bool = False
) -> ReportTable:
    """`cells` is what the page shows, and `numbers` the summary behind it. The caption explains the signs."""
    if spread and numbers.filter(like="_sd").notna().any(axis=None):
        caption += " Mean ± standard deviation over seeds."
    if ((numbers["failed"] > 0) & (numbers["failed"] < numbers["runs"])).any():
        caption += " † Some runs failed, and the figure covers only those that finished."
    return ReportTable(name, caption, pd.DataFrame(cells), numbers=numbers)


def _metrics_table(name: str, caption: str, summary: pd.DataFrame, metrics: Iterable[str]) -> ReportTable:
    """One row a group, and one column a metric."""
    cells = _labels(summary, _keys(summary))
    cells |= {METRICS[metric].label: _means(summary, metric, spread=True) for metric in metrics}
    return _table(name, caption, cells, _numbers(summary, metrics), spread=True)


def _across_table(name: str, caption: str, summary: pd.DataFrame, metric: str, across: str) -> ReportTable:
    """One metric, with a column for each value of the key `across`."""
    values = summary[across].drop_duplicates()
    if len(values) > MAX_COLUMNS:
        return _metrics_table(name, caption, summary, [metric])
    if across == "snr_db":
        values = values.sort_values(ascending=False)
    headers = [value_label(across, value) for value in values]
    labels = _labels(summary, [key for key in _keys(summary) if key != across])
    means = _means(summary, metric, spread=True)
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for *row, value, mean in zip(*labels.values(), summary[across], means, strict=True):
        rows.setdefault(tuple(row), dict.fromkeys(headers, ""))[value_label(across, value)] = mean
    cells = pd.DataFrame([[*row, *rows[row].values()] for row in rows], columns=[*labels, *headers])
    return _table(name, caption, cells, _numbers(summary, [metric]), spread=True)


def ranking_table(comparison: SweepComparison) -> ReportTable:
    """GRF error over all conditions, best first, with failures, the verdict against replay, and sensors."""
    ranking = comparison.ranking
    names = list(ranking["estimator"])
    cells = {
        "Rank": ranking["rank"].astype("string").fillna(MISSING).mask(ranking["baseline"], "base"),
        "Estimator": names,
        METRICS[GRF].label: _means(ranking, GRF),
        _INTERVAL: _intervals(ranking, GRF),
        "Failed": ranking["failed"].astype(str) + "/" + ranking["runs"].astype(str),
    }
    numbers = ranking.drop(columns="charged_n")
    if comparison.replay:
        verdicts = [comparison.pair(name, comparison.replay).get("verdict") for name in names]
        cells[f"Against {comparison.replay}"] = numbers["against_replay"] = verdicts
    cells["Sensors"] = numbers["sensors"] = [comparison.sweep.about(name).sensors for name in names]
    caption = f"Ranking by failures, then by the {_GRF_ERROR}."
    if ranking["baseline"].any():
        caption += " Baselines (base) take no rank."
    return _table("ranking", caption, cells, numbers)


def failures_table(sweep: SweepResults) -> ReportTable:
    """One row for each condition and estimator in which a run failed."""
    keys = [*sweep.condition_keys, "estimator"]
    groups = sweep.runs[sweep.runs["failed"]].groupby(keys, sort=False, dropna=False, as_index=False)
    numbers = groups.agg(failed=("seed", "size"), first_seed=("seed", "first"), reason=("status", "first"))
    headers = {"failed": "Failed", "first_seed": "First seed", "reason": "Why it failed"}
    cells = _labels(numbers, keys) | {header: numbers[column] for column, header in headers.items()}
    caption = "Failed runs, with the reason for the first of each. runs.csv has every reason."
    return ReportTable("failures", caption, pd.DataFrame(cells), numbers=numbers)


def tracking_tables(comparison: SweepComparison) -> Iterator[ReportTable]:
    """Each joint's error by condition and estimator. Where those are long, their averages come first."""
    if len(comparison.by_condition) > MAX_ROWS_WITHOUT_OVERALL:
        for name, what, metrics in _TRACKING:
            caption = f"{what}, averaged over the conditions."
            yield _metrics_table(f"{name}-overall", caption, comparison.by_estimator, metrics)
    for name, what, metrics in _TRACKING:
        yield _metrics_table(name, f"{what}.", comparison.by_condition, metrics)


def force_tables(comparison: SweepComparison) -> Iterator[ReportTable]:
    """The estimate's error: by case, by noise level, with its spread, against the human, and in each part."""
    if "case" in comparison.sweep.setting_keys:
        by_case = summarise(comparison.sweep.runs, [GRF], ["case", "estimator"])
        yield _across_table("grf-error-by-case", f"{_GRF_ERROR} (N), in each case.", by_case, GRF, "case")
    summary = comparison.by_condition
    yield _across_table("grf-error", f"{_GRF_ERROR} (N).", summary, GRF, "snr_db")

    numbers = _numbers(summary, [GRF]).assign(failure_rate=summary["failed"] / summary["runs"])
    cells = {
        **_labels(summary, _keys(summary)),
        "Mean (N)": _means(summary, GRF),
        _INTERVAL: _intervals(summary, GRF),
        "Worst (N)": _worst(summary, GRF),
        "Runs": summary["runs"],
        "Failure rate (%)": 100 * numbers["failure_rate"],
    }
    yield _table("grf-spread", f"{_GRF_ERROR}: interval of the mean, worst run and failures.", cells, numbers)

    caption = "RMS error of the estimated vertical force against the human stride (N)."
    yield _across_table("grf-human-error", caption, summary, "grf_human_rms_n", "snr_db")
    caption = (
        "RMS error of the estimate: vertical force when it is made, as the controller holds it between "
        "samples, and against the human stride; then fore-aft force and the moment about the ankle."
    )
    yield _metrics_table("wrench-error", caption, summary, ESTIMATION)


def _differences_table(name: str, caption: str, differences: pd.DataFrame) -> ReportTable:
    cells = {
        **_labels(differences, _keys(differences)),
        "Difference (N)": _means(differences, DIFFERENCE),
        _INTERVAL: _intervals(differences, DIFFERENCE),
        "Pairs": (differences["runs"] - differences["failed"]).tolist(),
        "Verdict": differences["verdict"].tolist(),
    }
    return _table(name, f"{caption} Paired on common seeds; below zero is better.", cells, differences)


def break_even_phrase(row: Mapping[str, Any]) -> str:
    """What follows "ahead of replay", for one row of `statistics.break_even`."""
    last_db = row["last_ahead_db"]
    again = ", ".join(map(noise_label, row["also_ahead_db"]))
    if isnan(row["first_behind_db"]):
        return f"at every level, down to {noise_label(last_db)}"
    if isnan(last_db):
        return f"only at {again}" if again else NEVER_AHEAD
    reach = f"down to {last_db:g} dB" if last_db < inf else "with no noise"
    phrase = f"{reach}, but not at {row['first_behind_db']:g} dB"
    return f"{phrase} (and again at {again})" if again else phrase


def _break_even_table(rows: Sequence[Mapping[str, Any]], keys: Sequence[str], replay: str) -> ReportTable:
    numbers = pd.DataFrame(rows)
    numbers["also_ahead_db"] = [" ".join(f"{level:g}" for level in row["also_ahead_db"]) for row in rows]
    cells = {
        **_labels(numbers, [*keys, "estimator"]),
        f"Ahead of {replay}": list(map(break_even_phrase, rows)),
        "Crossing (dB)": numbers["crossing_db"].round(1),
    }
    caption = (
        f"The SNR at which each estimator stops beating {replay} in mean GRF error. "
        "The crossing is interpolated between the two levels around it."
    )
    return ReportTable("break-even", caption, pd.DataFrame(cells), numbers=numbers)


def difference_tables(comparison: SweepComparison) -> Iterator[ReportTable]:
    """Break-even levels, each two estimators, and each against the yardstick, as far as the sweep has them."""
    if comparison.break_even:
        yield _break_even_table(comparison.break_even, comparison.sweep.setting_keys, comparison.yardstick)
    if len(pairs := comparison.pairs):
        place = list(comparison.ranking["estimator"]).index
        once = pairs[pairs["estimator"].map(place) < pairs["other"].map(place)]
        caption = "Difference in GRF error between each two estimators, over the conditions of the ranking."
        yield _differences_table("paired-differences", caption, once)
    if len(comparison.against_yardstick) and comparison.sweep.runs["condition"].nunique() > 1:
        caption = f"Difference in GRF error from {comparison.yardstick}, in each condition."
        yield _differences_table("paired-by-condition", caption, comparison.against_yardstick)


def load_tables(comparison: SweepComparison) -> Iterator[ReportTable]:
    """Impedance, load and effort by condition, and then every metric over all conditions."""
    caption = (
        "Knee and ankle are meant to yield: their RMS deviation from the target impedance's response to the "
        "true force, then the simulated vertical force against the human stride (RMS), and its peak."
    )
    yield _metrics_table("impedance-and-load", caption, comparison.by_condition, LOADING)
    yield _metrics_table("effort", "RMS effort, chatter and saturation.", comparison.by_condition, EFFORT)

    summary = comparison.by_estimator
    rows = []
    for column, metric in METRICS.items():
        figures = (_means(summary, column), _intervals(summary, column), _worst(summary, column))
        rows += [(metric.label, *row) for row in zip(summary["estimator"], *figures, strict=True)]
    cells = pd.DataFrame(rows, columns=["Metric", "Estimator", "Mean", _INTERVAL, "Worst run"])
    caption = "Every metric, averaged over the conditions as in the ranking."
    yield _table("all-metrics", caption, cells, _numbers(summary, METRICS))
