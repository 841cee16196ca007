"""Whether an estimator can stand in for the load cell under a prosthesis law, level by level of noise.

Each estimator is set against the load cell at the same condition, on the seeds at which the load cell did not fail.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from legrig.sweeping.metrics import CONTACTS, GAIT_FAULTS, LOAD, TIMING
from legrig.sweeping.statistics import is_most

MAX_EXTRA_TIMING_S = 0.020
MAX_LOAD_RATIO = 1.2
REPLACES, FALLS_SHORT, LOAD_CELL_FAILS = "yes", "no", "load cell fails"
RULE = (
    "An estimator can replace the load cell at a level if, on the seeds where the load cell holds and with the "
    "same noise, it never fails; has no more missed contacts, false contacts, scuffs or buckles; times heel "
    f"strike and toe-off at most {1000 * MAX_EXTRA_TIMING_S:g} ms RMS worse; and has at most "
    f"{MAX_LOAD_RATIO:g} times the load error. A level at which the load cell fails on half the seeds is not judged. "
    "Here a run also fails if it has no stance, or buckles in half of them."
)


def _fails(runs: pd.DataFrame) -> pd.Series:
    """A leg that collapses can end with the status ok, so a run must also make stances that mostly hold."""
    return runs["failed"] | is_most(runs["buckles"], runs[CONTACTS])


def _shortfalls(own: pd.DataFrame, cell: pd.DataFrame) -> Iterator[str]:
    """Each part of `RULE` that the estimator breaks. Both have the same seeds, and `cell` no failure."""
    if _fails(own).any():
        yield f"fails on {_fails(own).sum()} of {len(own)} seeds"
        return
    for column, metric in GAIT_FAULTS.items():
        if own[column].sum() > cell[column].sum():
            yield f"{metric.name.lower()} {own[column].sum():g} against {cell[column].sum():g}"
    for column, metric in TIMING.items():
        own_s = own[column].mean()
        cell_s = cell[column].mean()
        if own_s > cell_s + MAX_EXTRA_TIMING_S:
            yield f"{metric.name.lower()} {1000 * own_s:.0f} against {1000 * cell_s:.0f} ms"
    if own[LOAD].mean() > MAX_LOAD_RATIO * cell[LOAD].mean():
        yield f"load error {own[LOAD].mean():.0f} against {cell[LOAD].mean():.0f} N"


def _verdict(own: pd.DataFrame, cell: pd.DataFrame) -> dict[str, Any]:
    """Both are one condition's runs, indexed by seed."""
    cell = cell.loc[cell.index.intersection(own.index)]
    held = cell[~_fails(cell)]
    counts = {"seeds": len(held), "load_cell_failed": len(cell) - len(held)}
    if is_most(counts["load_cell_failed"], len(cell)):
        return counts | {"replaces": LOAD_CELL_FAILS, "shortfalls": ""}
    shortfalls = "; ".join(_shortfalls(own.loc[held.index], held))
    return counts | {"replaces": FALLS_SHORT if shortfalls else REPLACES, "shortfalls": shortfalls}


def replacement_verdicts(runs: pd.DataFrame, load_cell: str, keys: Sequence[str]) -> pd.DataFrame:
    """One row for each condition and other estimator, judged by `RULE`, cleanest level first.

    Its columns are `keys`, `setting`, `estimator`, the `seeds` compared, `load_cell_failed`, the verdict
    `replaces`, and the `shortfalls` in words. `runs` are rows of `SweepResults.runs` under a prosthesis law.
    """
    runs = runs.reindex(columns=runs.columns.union([CONTACTS, *GAIT_FAULTS, *TIMING], sort=False))
    rows = []
    for _, condition in runs.set_index("seed").groupby("condition"):
        cell = condition[condition["estimator"] == load_cell]
        labels = condition.iloc[0][[*keys, "setting"]].to_dict()
        for name, own in condition.groupby("estimator", sort=False):
            if name != load_cell and own.index.isin(cell.index).any():
                rows.append(labels | {"estimator": name} | _verdict(own, cell))
    return pd.DataFrame(rows)
