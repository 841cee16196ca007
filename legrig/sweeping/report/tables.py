"""A sweep's tables of errors: the ranking, tracking, force, paired differences, load and effort."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import inf, isnan
from typing import Any

import pandas as pd

from legrig.report.cells import MISSING
from legrig.report.findings import ReportTable
from legrig.sweeping.metrics import (
    AVERAGED,
    EFFORT,
    ESTIMATION,
    GRF,
    LOAD,
    LOADING,
    METRICS,
    TRACKING_ISE,
    TRACKING_RMS,
    YIELDING_HIP,
)
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.layout import (
    INTERVAL,
    across_table,
    csv_numbers,
    interval_cells,
    label_cells,
    mean_cells,
    metrics_table,
    row_keys,
    summary_table,
    worst_cells,
)
from legrig.sweeping.results import SweepResults, noise_label
from legrig.sweeping.statistics import DIFFERENCE, summarise

MAX_ROWS_WITHOUT_OVERALL = 40
NEVER_AHEAD = "at no level"
_GRF_ERROR = "RMS error of the estimated vertical force against the simulated one"
_TRACKING = (
    ("tracking-rms", "RMS tracking error", TRACKING_RMS),
    ("tracking-ise", "Integral of the squared tracking error (ISE)", TRACKING_ISE),
)


def ranking_table(comparison: SweepComparison) -> ReportTable:
    """GRF and load error over all conditions, best first, with failures, the verdict against replay, and sensors."""
    loads = comparison.by_estimator.set_index("estimator").filter(regex=f"^{LOAD}_")
    ranking = comparison.ranking.join(loads, on="estimator")
    names = list(ranking["estimator"])
    cells = {
        "Rank": ranking["rank"].astype("string").fillna(MISSING).mask(ranking["baseline"], "base"),
        "Estimator": names,
        METRICS[GRF].label: mean_cells(ranking, GRF),
        INTERVAL: interval_cells(ranking, GRF),
        METRICS[LOAD].label: mean_cells(ranking, LOAD),
        "Failed": ranking["failed"].astype(str) + "/" + ranking["runs"].astype(str),
    }
    numbers = ranking.drop(columns="charged_n")
    if comparison.replay:
        verdicts = [comparison.pair(name, comparison.replay).get("verdict") for name in names]
        cells[f"Against {comparison.replay}"] = numbers["against_replay"] = verdicts
    if comparison.is_blind or ranking["needs"].any():
        cells["Needs"] = ranking["needs"].replace("", MISSING)
    cells["Sensors"] = numbers["sensors"] = [comparison.sweep.about(name).sensors for name in names]
    caption = f"Ranking by failures, then by the {_GRF_ERROR}."
    caption += " Load error is the simulated force against the human's."
    if ranking["baseline"].any():
        caption += " Baselines (base) take no rank."
    return replace(
        summary_table("ranking", caption, cells, numbers),
        dispensable=[header for header in ("Sensors", "Needs") if header in cells],
    )


def failures_table(sweep: SweepResults) -> ReportTable:
    """One row for each condition and estimator in which a run failed."""
    keys = [*sweep.condition_keys, "estimator"]
    groups = sweep.runs[sweep.runs["failed"]].groupby(keys, sort=False, dropna=False, as_index=False)
    numbers = groups.agg(failed=("seed", "size"), first_seed=("seed", "first"), reason=("status", "first"))
    headers = {"failed": "Failed", "first_seed": "First seed", "reason": "Why it failed"}
    cells = label_cells(numbers, keys) | {header: numbers[column] for column, header in headers.items()}
    caption = "Failed runs, with the reason for the first of each. runs.csv has every reason."
    return ReportTable("failures", caption, pd.DataFrame(cells), numbers=numbers)


def tracking_tables(comparison: SweepComparison) -> Iterator[ReportTable]:
    """Each joint's error by condition and estimator. Where those are long, their averages come first."""
    remark = " The hip is meant to yield." * bool(comparison.sweep.having(YIELDING_HIP))
    if len(comparison.sweep.under_prosthesis_law):
        remark += " A prosthesis law follows no reference, so there knee and ankle are set against the wearer's gait."
    if len(comparison.by_condition) > MAX_ROWS_WITHOUT_OVERALL:
        for name, what, metrics in _TRACKING:
            caption = f"{what}, averaged over the conditions.{remark}"
            yield metrics_table(f"{name}-overall", caption, comparison.by_estimator, metrics)
    for name, what, metrics in _TRACKING:
        yield metrics_table(name, f"{what}.{remark}", comparison.by_condition, metrics)


def force_tables(comparison: SweepComparison) -> Iterator[ReportTable]:
    """The estimate's error: by case, by noise level, with its spread, against the human, and in each part."""
    if "case" in comparison.sweep.setting_keys:
        by_case = summarise(comparison.sweep.runs, [GRF], ["case", "estimator"])
        yield across_table("grf-error-by-case", f"{_GRF_ERROR} (N), in each case.", by_case, GRF, "case")
    summary = comparison.by_condition
    yield across_table("grf-error", f"{_GRF_ERROR} (N).", summary, GRF, "snr_db")

    numbers = csv_numbers(summary, [GRF]).assign(failure_rate=summary["failed"] / summary["runs"])
    cells = {
        **label_cells(summary, row_keys(summary)),
        "Mean (N)": mean_cells(summary, GRF),
        INTERVAL: interval_cells(summary, GRF),
        "Worst (N)": worst_cells(summary, GRF),
        "Runs": summary["runs"],
        "Failure rate (%)": 100 * numbers["failure_rate"],
    }
    yield summary_table(
        "grf-spread", f"{_GRF_ERROR}: interval of the mean, worst run and failures.", cells, numbers
    )

    caption = "RMS error of the estimated vertical force against the human stride (N)."
    yield across_table("grf-human-error", caption, summary, "grf_human_rms_n", "snr_db")
    caption = (
        "RMS error of the estimate: vertical force when it is made, as the controller holds it between "
        "samples, and against the human stride; then fore-aft force and the moment about the ankle."
    )
    yield metrics_table("wrench-error", caption, summary, ESTIMATION)


def _differences_table(name: str, caption: str, differences: pd.DataFrame) -> ReportTable:
    cells = {
        **label_cells(differences, row_keys(differences)),
        "Difference (N)": mean_cells(differences, DIFFERENCE),
        INTERVAL: interval_cells(differences, DIFFERENCE),
        "Pairs": (differences["runs"] - differences["failed"]).tolist(),
        "Verdict": differences["verdict"].tolist(),
    }
    return summary_table(name, f"{caption} Paired on common seeds; below zero is better.", cells, differences)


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
        **label_cells(numbers, [*keys, "estimator"]),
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
    hip = comparison.sweep.having(YIELDING_HIP)
    caption = (
        f"{'Hip, knee' if hip else 'Knee'} and ankle are meant to yield: their RMS deviation from the target "
        "impedance's response to the true force, then the simulated vertical force against the human stride "
        "(RMS), and its peak."
    )
    if len(comparison.sweep.under_prosthesis_law):
        caption += (
            " A prosthesis law has no such target, so there the knee's and ankle's figures are no error."
        )
    yield metrics_table("impedance-and-load", caption, comparison.by_condition, [*hip, *LOADING])
    yield metrics_table("effort", "RMS effort, chatter and saturation.", comparison.by_condition, EFFORT)

    summary = comparison.by_estimator
    rows = []
    for column in comparison.metrics:
        figures = (mean_cells(summary, column), interval_cells(summary, column), worst_cells(summary, column))
        rows += [(AVERAGED[column].label, *row) for row in zip(summary["estimator"], *figures, strict=True)]
    cells = pd.DataFrame(rows, columns=["Metric", "Estimator", "Mean", INTERVAL, "Worst run"])
    caption = "Every metric, averaged over the conditions as in the ranking."
    yield summary_table("all-metrics", caption, cells, csv_numbers(summary, comparison.metrics))
