"""What a sweep asked of its real drives: stops, the speed limit, heat and energy. Failed runs are left out."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from legrig.report.cells import MISSING, format_mean
from legrig.report.findings import ReportTable
from legrig.simulator.channels import JOINTS
from legrig.sweeping.metrics import DRIVE_LIMITS, ENERGY, OVERHEATS_AFTER
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.layout import label_cells, metrics_table
from legrig.sweeping.results import SweepResults

SHARE_WORTH_A_WARNING = 0.001
_STEADY = "steady_winding_c"
_LIMITS = {"stop_share": "at a joint stop", "speed_limit_share": "at its speed limit"}


def _by_drive(sweep: SweepResults) -> pd.DataFrame:
    """One row for each run that did not fail and each of its real drives, with `joint` and `DRIVE_LIMITS`."""
    runs = sweep.runs[~sweep.runs["failed"]]
    drives = []
    for joint in JOINTS:
        own = runs.reindex(columns=[f"{joint}_{name}" for name in DRIVE_LIMITS])
        own = own.set_axis(list(DRIVE_LIMITS), axis="columns").assign(joint=joint)
        drives.append(runs[[*sweep.condition_keys, "estimator"]].join(own))
    table = pd.concat(drives).dropna(subset=list(DRIVE_LIMITS), how="all")
    return table.iloc[np.argsort(runs.index.get_indexer(table.index), kind="stable")]


def _duration(time_s: float) -> str:
    if math.isnan(time_s):
        return MISSING
    if time_s == math.inf:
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
        "Each real drive in its worst run: time at a stop and at the speed limit, the winding's temperature at "
        "the run's end and in steady walking, and how long from cold until winding or case passes its limit."
    )
    return ReportTable("drive-limits", caption, pd.DataFrame(cells), numbers=numbers)


def drive_tables(comparison: SweepComparison) -> Iterator[ReportTable]:
    """`energy` and `drive-limits`, as far as the rig has real drives."""
    sweep = comparison.sweep
    if energies := sweep.having(ENERGY):
        caption = (
            "Energy drawn from the supply in a stride: the motor's work and its winding's heat. "
            "Nothing is won back in braking."
        )
        yield metrics_table("energy", caption, comparison.by_condition, energies)
    drives = _by_drive(sweep)
    if len(drives):
        yield _limits_table(sweep, drives)


def _subject(drives: pd.DataFrame) -> str:
    return f"The {' or '.join(drives['joint'].unique())}"


def _heat_warning(sweep: SweepResults, hot: pd.DataFrame) -> str:
    worst = hot.iloc[hot[OVERHEATS_AFTER].argmin()]
    steady = "would heat without bound"
    if math.isfinite(worst[_STEADY]):
        steady = f"would settle at {worst[_STEADY]:.0f} °C"
    return (
        f"{_subject(hot)} motor would overheat in steady walking {sweep.in_runs(hot)}. At worst, with "
        f"{worst['estimator']}, {sweep.describe(worst)}, the {worst['joint']} passes its limit after "
        f"{_duration(worst[OVERHEATS_AFTER])}, and its winding {steady}."
    )


def drive_warnings(sweep: SweepResults) -> Iterator[str]:
    """One each for overheating, for time at a stop and for time at the speed limit."""
    drives = _by_drive(sweep)
    hot = drives[drives[OVERHEATS_AFTER] < math.inf]
    if len(hot):
        yield _heat_warning(sweep, hot)
    for column, where in _LIMITS.items():
        limited = drives[drives[column] >= SHARE_WORTH_A_WARNING]
        if len(limited):
            worst = limited.iloc[limited[column].argmax()]
            yield (
                f"{_subject(limited)} was {where} {sweep.in_runs(limited)}; at most "
                f"{format_mean(100 * worst[column])} % of the time, with {worst['estimator']}, "
                f"{sweep.describe(worst)}."
            )
