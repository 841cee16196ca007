"""Whether an estimator can stand in for the load cell under a prosthesis law."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from legrig.report.cells import listed
from legrig.report.findings import ReportTable
from legrig.simulator.handovers import FAULT
from legrig.sweeping.metrics import GAIT_FAULTS, LOAD, TIMING
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.layout import label_cells
from legrig.sweeping.results import SweepResults

MAX_EXTRA_TIMING_S = 0.020
MAX_LOAD_RATIO = 1.2
MAX_NAMED_CONDITIONS = 4
REPLACES, FALLS_SHORT, LOAD_CELL_FAILS = "yes", "no", "load cell fails"
RULE = (
    "Each estimator is compared with the load cell on the seeds where the load cell walks. It can replace the load "
    "cell if it never fails; has no more missed contacts, false contacts or scuffs; times heel strike and "
    f"toe-off at most {1000 * MAX_EXTRA_TIMING_S:g} ms RMS worse; and deviates from the human load at most "
    f"{MAX_LOAD_RATIO:g} times as much. A condition in which the load cell fails on half the seeds is not judged."
)


def _shortfalls(own: pd.DataFrame, cell: pd.DataFrame) -> Iterator[str]:
    """Name each part of `RULE` that the estimator breaks. Both tables have the same seeds."""
    if own["failed"].any():
        yield f"fails on {own['failed'].sum()} of {len(own)} seeds"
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
        yield f"deviation from human load {own[LOAD].mean():.0f} against {cell[LOAD].mean():.0f} N"


def _verdict(own: pd.DataFrame, cell: pd.DataFrame) -> dict[str, Any]:
    """Judge one estimator against the load cell. Both tables hold one condition's runs, indexed by seed."""
    cell = cell.loc[cell.index.intersection(own.index)]
    held = cell[~cell["failed"]]
    counts = {"seeds": len(held), "load_cell_failed": len(cell) - len(held)}
    if 2 * len(held) <= len(cell):
        return counts | {"replaces": LOAD_CELL_FAILS, "shortfalls": ""}
    shortfalls = "; ".join(_shortfalls(own.loc[held.index], held))
    return counts | {"replaces": FALLS_SHORT if shortfalls else REPLACES, "shortfalls": shortfalls}


def replacement_verdicts(comparison: SweepComparison) -> pd.DataFrame:
    """Judge each estimator by `RULE` in each condition under a prosthesis law. It is empty without the load cell.

    The columns are the condition's keys, `estimator`, the `seeds` compared, `load_cell_failed`, the verdict
    `replaces`, and the `shortfalls` in words.
    """
    runs = comparison.sweep.under_prosthesis_law
    runs = runs.reindex(columns=runs.columns.union([*GAIT_FAULTS, *TIMING, FAULT], sort=False))
    rows = []
    for _, condition in runs.set_index("seed").groupby("condition"):
        cell = condition[condition["estimator"] == comparison.load_cell]
        labels = condition.iloc[0][comparison.sweep.condition_keys].to_dict()
        for name, own in condition.groupby("estimator", sort=False):
            reads_cell = name == comparison.load_cell or own[FAULT].notna().any()
            if not reads_cell and own.index.isin(cell.index).any():
                rows.append(labels | {"estimator": name} | _verdict(own, cell))
    return pd.DataFrame(rows)


def replacement_tables(sweep: SweepResults, verdicts: pd.DataFrame) -> Iterator[ReportTable]:
    """Tabulate the `replacement_verdicts`, if there are any."""
    if verdicts.empty:
        return
    cells = label_cells(verdicts, [*sweep.condition_keys, "estimator"]) | {
        "Can replace the load cell": verdicts["replaces"],
        "Seeds compared": verdicts["seeds"],
        "Load cell's failed runs": verdicts["load_cell_failed"],
        "Where it falls short of the load cell": verdicts["shortfalls"],
    }
    caption = f"{RULE} The rule compares totals and means, and is no statistical test."
    yield ReportTable("replaces-load-cell", caption, pd.DataFrame(cells), numbers=verdicts)


def _in_words(sweep: SweepResults, judged: pd.DataFrame) -> str:
    """Sum up one estimator's verdicts, in the words that follow its name."""
    passed = [sweep.describe(row) for row in judged[judged["replaces"] == REPLACES].to_dict("records")]
    if not passed:
        return "cannot replace the load cell in any condition that was judged"
    if len(passed) == len(judged):
        return "can replace the load cell in every condition that was judged"
    where = f": {'; '.join(passed)}" if len(passed) <= MAX_NAMED_CONDITIONS else ""
    return f"can replace the load cell in only {len(passed)} of {len(judged)} conditions{where}"


def _verdict_sentences(sweep: SweepResults, verdicts: pd.DataFrame) -> Iterator[str]:
    judged = verdicts[verdicts["replaces"] != LOAD_CELL_FAILS]
    names_by_verdict: dict[str, list[str]] = {}
    for name, own in judged.groupby("estimator", sort=False):
        names_by_verdict.setdefault(_in_words(sweep, own), []).append(str(name))
    for verdict, names in names_by_verdict.items():
        yield f"{listed(names)} {verdict}."
    conditions = verdicts.drop_duplicates(sweep.condition_keys)
    if unjudged := (conditions["replaces"] == LOAD_CELL_FAILS).sum():
        yield f"The load cell itself failed too often to judge {unjudged} of {len(conditions)} conditions."
    yield "The table replaces-load-cell has each condition, with the rule and the reasons."


def replacement_sentences(comparison: SweepComparison, verdicts: pd.DataFrame) -> Iterator[str]:
    """Say which estimators can replace the load cell, and what faults the load cell's own runs have."""
    sweep = comparison.sweep
    runs = sweep.under_prosthesis_law
    watching = set(runs.loc[runs[FAULT].notna(), "estimator"]) if FAULT in runs else set()
    candidates = [name for name in sweep.estimators if not (sweep.about(name).baseline or name in watching)]
    if runs.empty or not candidates:
        return
    if verdicts.empty:
        yield "To learn whether an estimator can replace the load cell here, add measured to the estimators."
        return
    yield " ".join(_verdict_sentences(sweep, verdicts[verdicts["estimator"].isin(candidates)]))
    cell = runs[(runs["estimator"] == comparison.load_cell) & ~runs["failed"]]
    totals = cell[sweep.having(GAIT_FAULTS)].sum()
    if faults := [
        f"{GAIT_FAULTS[column].name.lower()} {total:g}" for column, total in totals.items() if total
    ]:
        yield f"Even with the load cell, the leg does not walk cleanly. Its totals are: {', '.join(faults)}."
