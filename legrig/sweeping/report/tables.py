"""A sweep's tables of figures by condition: tracking, force, differences, load, effort, gait and drives."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf, isnan
from typing import Any

import numpy as np
import pandas as pd

from legrig.core.sensors import JOINTS
from legrig.report.cells import MISSING, format_mean
from legrig.report.findings import ReportTable
from legrig.sweeping.metrics import (
    ALL_METRICS,
    AVERAGED,
    CONTACTS,
    DRIVE_LIMITS,
    EFFORT,
    ENERGY,
    ESTIMATION,
    GAIT,
    GAIT_FAULTS,
    GRF,
    IMPEDANCE,
    LATE_STATE,
    LOAD,
    LOADING,
    OVERHEATS_AFTER,
    PUSH_OFF,
    TIMING,
    TOE_CLEARANCE,
    TRACKING_ISE,
    TRACKING_RMS,
    WRONG_STATE,
    YIELDING_HIP,
)
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.layout import (
    INTERVAL,
    across_table,
    csv_numbers,
    interval_cells,
    label_cells,
    marked_cells,
    mean_cells,
    metrics_table,
    row_keys,
    summary_table,
    worst_cells,
)
from legrig.sweeping.results import SweepResults, noise_label
from legrig.sweeping.statistics import DIFFERENCE, summarise

MAX_ROWS_WITHOUT_OVERALL = 40
MAX_KEY_TABLES = 3
_ESTIMATION_ERROR = "Estimation error (N RMS, estimated against true vertical force)"
_TRACKING = (
    ("tracking-rms", "RMS tracking error", TRACKING_RMS),
    ("tracking-ise", "Integral of the squared tracking error (ISE)", TRACKING_ISE),
)
_GAIT_TABLES = (
    (
        "contact-timing",
        "Heel strike and toe-off as the controller sees them, against those of the true load (RMS).",
        (*TIMING, CONTACTS, "missed_contacts", "false_contacts", WRONG_STATE, LATE_STATE),
    ),
    (
        "clearance-and-push-off",
        "The toe's least height in mid-swing, and the ankle's push-off work in a stride.",
        (TOE_CLEARANCE, "scuffs", PUSH_OFF),
    ),
)


def key_tables(sweep: SweepResults) -> Iterator[ReportTable]:
    """Tabulate the main metrics at each value of each swept key."""
    # Tracking says little under a prosthesis law, which follows no reference.
    others = ["hip_rms_m", "knee_rms_deg"] if sweep.under_prosthesis_law.empty else [PUSH_OFF, "scuffs"]
    metrics = [GRF, LOAD, *sweep.having(others)]
    for key in sweep.varied_keys[:MAX_KEY_TABLES]:
        summary = summarise(sweep.runs[sweep.runs[key].notna()], metrics, [key, "estimator"])
        cells = label_cells(summary, [key, "estimator"])
        cells |= {ALL_METRICS[metric].label: mean_cells(summary, metric) for metric in metrics}
        caption = f"The mean of a run at each value of {key}, over the seeds and any other conditions."
        yield summary_table(f"effect-of-{key}", caption, cells, summary)


def tracking_tables(comparison: SweepComparison) -> Iterator[ReportTable]:
    """Tabulate each joint's error by condition and estimator, after their averages if there are many rows."""
    remark = " The hip is meant to yield." if comparison.sweep.having(YIELDING_HIP) else ""
    if len(comparison.sweep.under_prosthesis_law):
        remark += " Under a prosthesis law, knee and ankle are compared with the wearer's own gait."
    if len(comparison.by_condition) > MAX_ROWS_WITHOUT_OVERALL:
        for name, what, metrics in _TRACKING:
            caption = f"{what}, averaged over the conditions.{remark}"
            yield metrics_table(f"{name}-overall", caption, comparison.by_estimator, metrics)
    for name, what, metrics in _TRACKING:
        yield metrics_table(name, f"{what}.{remark}", comparison.by_condition, metrics)


def force_tables(comparison: SweepComparison) -> Iterator[ReportTable]:
    """Tabulate the estimation error by case and noise level, its spread, and the estimate's other errors."""
    if "case" in comparison.sweep.setting_keys:
        by_case = summarise(comparison.sweep.runs, [GRF], ["case", "estimator"])
        yield across_table("grf-error-by-case", f"{_ESTIMATION_ERROR} in each case.", by_case, GRF, "case")
    summary = comparison.by_condition
    yield across_table(
        "grf-error", f"{_ESTIMATION_ERROR}, by the SNR of the motion sensors.", summary, GRF, "snr_db"
    )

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
        "grf-spread", f"{_ESTIMATION_ERROR}: interval of the mean, worst run and failures.", cells, numbers
    )

    caption = "The estimated vertical force against the human load (N RMS), by the SNR of the motion sensors."
    yield across_table("grf-human-error", caption, summary, "grf_human_rms_n", "snr_db")
    caption = (
        "RMS errors of the estimate. The error as held includes the ageing of an estimate between samples. For an "
        "estimator of the vertical force alone, the loop supplies the fore-aft force and the moment."
    )
    yield metrics_table("wrench-error", caption, summary, ESTIMATION)


def _differences_table(name: str, caption: str, differences: pd.DataFrame) -> ReportTable:
    cells = {
        **label_cells(differences, row_keys(differences)),
        "Difference (N)": mean_cells(differences, DIFFERENCE),
        INTERVAL: interval_cells(differences, DIFFERENCE),
        "Pairs": differences["runs"].tolist(),
        "Verdict": differences["verdict"].tolist(),
    }
    return summary_table(
        name,
        f"{caption} The runs are paired by seed. A negative difference favours the first of the two.",
        cells,
        differences,
    )


def _break_even_table(rows: Sequence[Mapping[str, Any]], keys: Sequence[str], replay: str) -> ReportTable:
    numbers = pd.DataFrame(rows)
    cells: dict[str, Any] = label_cells(numbers, [*keys, "estimator"])
    for header, column in (("Last level ahead", "last_ahead_db"), ("First level behind", "first_behind_db")):
        cells[header] = [MISSING if isnan(level) else noise_label(level) for level in numbers[column]]
    cells["Crossing (dB)"] = numbers["crossing_db"].round(1)
    if any(numbers["also_ahead_db"]):
        cells["Ahead again at"] = [", ".join(map(noise_label, levels)) for levels in numbers["also_ahead_db"]]
    numbers["also_ahead_db"] = [" ".join(f"{level:g}" for level in row["also_ahead_db"]) for row in rows]
    caption = (
        f"How far each estimator stays ahead of {replay} as the noise grows. It is ahead if it fails less often, or "
        "as often with a lower mean estimation error. The crossing is interpolated between the two levels."
    )
    return ReportTable("break-even", caption, pd.DataFrame(cells), numbers=numbers)


def difference_tables(comparison: SweepComparison) -> Iterator[ReportTable]:
    """Tabulate the break-even levels, and the paired differences overall and by condition."""
    if comparison.break_even:
        yield _break_even_table(comparison.break_even, comparison.sweep.setting_keys, comparison.yardstick)
    if len(pairs := comparison.pairs):
        place = list(comparison.ranking["estimator"]).index
        once = pairs[pairs["estimator"].map(place) < pairs["other"].map(place)]
        caption = (
            "Difference in estimation error between each two estimators, over the conditions of the ranking."
        )
        yield _differences_table("paired-differences", caption, once)
    if len(comparison.against_yardstick) and comparison.sweep.runs["condition"].nunique() > 1:
        caption = f"Difference in estimation error from {comparison.yardstick}, in each condition."
        yield _differences_table("paired-by-condition", caption, comparison.against_yardstick)


def load_tables(comparison: SweepComparison) -> Iterator[ReportTable]:
    """Tabulate impedance, load and effort by condition, and then every metric over all conditions."""
    impedances = comparison.sweep.having(YIELDING_HIP | IMPEDANCE)
    caption = (
        "A joint's impedance error is its RMS distance from the target impedance's response to the true force. "
        "The deviation from human load is the RMS of the true vertical force less the human's."
    )
    yield metrics_table("impedance-and-load", caption, comparison.by_condition, [*impedances, *LOADING])
    yield metrics_table("effort", "RMS effort, chatter and saturation.", comparison.by_condition, EFFORT)

    summary = comparison.by_estimator
    rows = []
    for column in comparison.metrics:
        figures = (mean_cells(summary, column), interval_cells(summary, column), worst_cells(summary, column))
        rows += [(AVERAGED[column].label, *row) for row in zip(summary["estimator"], *figures, strict=True)]
    cells = pd.DataFrame(rows, columns=["Metric", "Estimator", "Mean", INTERVAL, "Worst run"])
    caption = "Every metric, averaged over the conditions as in the ranking."
    yield summary_table("all-metrics", caption, cells, csv_numbers(summary, comparison.metrics))


def _gait_table(
    name: str, caption: str, summary: pd.DataFrame, keys: list[str], metrics: list[str]
) -> ReportTable:
    cells = label_cells(summary, keys)
    numbers = csv_numbers(summary, metrics)
    for metric in metrics:
        if metric in (CONTACTS, *GAIT_FAULTS):
            totals = (summary[f"{metric}_mean"] * (summary["runs"] - summary["failed"])).round()
            numbers = numbers.assign(**{f"{metric}_total": totals})
            cells[GAIT[metric].label] = marked_cells(
                summary, (MISSING if isnan(total) else f"{total:.0f}" for total in totals)
            )
        else:
            cells[GAIT[metric].label] = mean_cells(summary, metric, spread=True)
    # For these metrics the largest value is the best, not the worst.
    numbers = numbers.drop(
        columns=[f"{each}_worst" for each in (CONTACTS, TOE_CLEARANCE, PUSH_OFF)], errors="ignore"
    )
    return summary_table(name, f"{caption} Counts are totals over the seeds.", cells, numbers, spread=True)


def gait_tables(sweep: SweepResults) -> Iterator[ReportTable]:
    """Tabulate contact timing, toe clearance and push-off, for the runs under a prosthesis law."""
    runs = sweep.under_prosthesis_law
    if runs.empty:
        return
    keys = [*sweep.condition_keys, "estimator"]
    summary = summarise(runs, sweep.having(GAIT), keys, signed=[TOE_CLEARANCE])
    for name, caption, metrics in _GAIT_TABLES:
        yield _gait_table(name, caption, summary, keys, sweep.having(metrics))


def _by_drive(sweep: SweepResults) -> pd.DataFrame:
    """Return one row for each run and each of its real drives, with the columns `joint` and `DRIVE_LIMITS`."""
    labels = sweep.runs[[*sweep.condition_keys, "estimator"]]
    drives = []
    for joint in JOINTS:
        own = sweep.runs.reindex(columns=[f"{joint}_{name}" for name in DRIVE_LIMITS])
        drives.append(labels.join(own.set_axis(list(DRIVE_LIMITS), axis="columns").assign(joint=joint)))
    table = pd.concat(drives).dropna(subset=list(DRIVE_LIMITS), how="all")
    return table.iloc[np.argsort(sweep.runs.index.get_indexer(table.index), kind="stable")]


def _duration(time_s: float) -> str:
    """Return seconds, or minutes from two minutes up. An infinite time is "never"."""
    if isnan(time_s):
        return MISSING
    if time_s == inf:
        return "never"
    return f"{time_s:.0f} s" if time_s < 120 else f"{time_s / 60:.0f} min"


def _limits_table(sweep: SweepResults, drives: pd.DataFrame) -> ReportTable:
    keys = [*sweep.condition_keys, "estimator", "joint"]
    worst = dict.fromkeys(DRIVE_LIMITS, "max") | {OVERHEATS_AFTER: "min"}
    numbers = drives.groupby(keys, sort=False, dropna=False, as_index=False).agg(worst)
    names = [name for name in DRIVE_LIMITS if numbers[name].notna().any()]
    cells = label_cells(numbers, keys)
    for name in names:
        metric = DRIVE_LIMITS[name]
        if name == OVERHEATS_AFTER:
            cells[metric.name] = list(map(_duration, numbers[name]))
        else:
            figures = map(format_mean, numbers[name] * metric.scale)
            cells[metric.label] = [figure.replace("inf", "no bound") for figure in figures]
    caption = (
        "Each real drive in its worst run, failed runs included. The steady temperature is what walking on like "
        "this would reach. The time until it overheats is from cold, until the winding or the case passes its limit."
    )
    return ReportTable("drive-limits", caption, pd.DataFrame(cells), numbers=numbers)


def drive_tables(comparison: SweepComparison) -> Iterator[ReportTable]:
    """Tabulate the energy and the limits of the real drives, if the rig has any."""
    sweep = comparison.sweep
    if energies := sweep.having(ENERGY):
        caption = (
            "Energy drawn from the supply in a stride: the motor's work and its winding's heat. "
            "Nothing is won back in braking."
        )
        yield metrics_table("energy", caption, comparison.by_condition, energies)
    if len(drives := _by_drive(sweep)):
        yield _limits_table(sweep, drives)
