"""Can an estimator replace the load cell? The verdict rests on what the wearer would feel under a prosthesis law."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.report.cells import MISSING, counted, listed
from legrig.report.findings import ReportTable
from legrig.scenarios.schema import Tolerance
from legrig.simulator.handovers import FAULT
from legrig.sweeping.metrics import CONTACTS, LATE_STATE, LOAD, STRIDES, WRONG_STATE
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.layout import INTERVAL, label_cells
from legrig.sweeping.results import SweepResults
from legrig.sweeping.statistics import mean_interval, share_interval

YES, NO, UNCLEAR, NOT_JUDGED = "yes", "no", "unclear", "not judged"
MOST_SEEDS = 10_000
MOST_NAMED_CONDITIONS = 3
# By their keys under `tolerance`.
MEASURES = {
    "wrong_state": "wrong changes of state",
    "late_state": "late changes of state",
    "stumbles": "stumbles",
    "load": "deviation from human load",
}
_COLUMNS = [WRONG_STATE, LATE_STATE, "scuffs", STRIDES, CONTACTS, FAULT]


class Measure(NamedTuple):
    """One thing that the wearer would feel, on each seed that the estimator and the load cell share."""

    name: str
    own: Floats
    cell: Floats
    tolerance: float
    interval: Callable[[Floats, Any], tuple[Floats, Floats]]

    def ends(self, growth: Any = 1) -> tuple[Floats, Floats]:
        """Return the interval of the mean excess over the load cell, with `growth` times as many such seeds."""
        if not len(self.own):
            return (np.full(np.shape(growth), np.nan),) * 2
        return self.interval(self.own - self.cell, growth * len(self.own))

    def row(self) -> dict[str, Any]:
        """Return its figures, as shares."""
        low, high = map(float, self.ends())
        own, cell = (values.mean() if len(values) else math.nan for values in (self.own, self.cell))
        within = NO if low > self.tolerance else YES if high <= self.tolerance else UNCLEAR
        figures = {
            "own": own,
            "load_cell": cell,
            "excess": own - cell,
            "excess_low": low,
            "excess_high": high,
        }
        return {"measure": self.name, **figures, "tolerance": self.tolerance, "within": within}


def _measures(
    own: pd.DataFrame, cell: pd.DataFrame, strides: float, tolerance: Tolerance
) -> Iterator[Measure]:
    """Both tables have the same seeds. Every stride of a failed run is a stumble, and it counts in nothing else."""
    walked = ~(own["failed"] | cell["failed"])
    for name, column in (("wrong_state", WRONG_STATE), ("late_state", LATE_STATE)):
        if cell[column].notna().any():
            with_it, with_cell = (runs[column][walked].to_numpy() / strides for runs in (own, cell))
            yield Measure(name, with_it, with_cell, getattr(tolerance, name), share_interval)
    with_it, with_cell = (
        np.where(runs["failed"], 1, np.minimum(runs["scuffs"] / strides, 1)) for runs in (own, cell)
    )
    yield Measure("stumbles", with_it, with_cell, tolerance.stumbles, share_interval)
    with_it, with_cell = (runs[LOAD][walked].to_numpy() / cell[LOAD][walked].mean() for runs in (own, cell))
    yield Measure("load", with_it, with_cell, tolerance.load, mean_interval)


def _seeds_needed(measures: list[Measure], seeds: int) -> int:
    """Return the count of seeds that would settle the verdict if they walked as these did, or else `MOST_SEEDS`.

    A fifth is added, or the next sweep would be unclear again as often as not.
    """
    counts = np.unique(np.geomspace(seeds + 1, max(MOST_SEEDS, 2 * seeds), 200).round())
    low, high = np.array([measure.ends(counts / seeds) for measure in measures]).swapaxes(0, 1)
    tolerances = np.array([[measure.tolerance] for measure in measures])
    is_settled = (low > tolerances).any(axis=0) | (high <= tolerances).all(axis=0)
    return math.ceil(1.2 * counts[is_settled.argmax()]) if is_settled.any() else int(counts[-1])


def _judged(own: pd.DataFrame, cell: pd.DataFrame, tolerance: Tolerance) -> list[dict[str, Any]]:
    """Return a row for each measure. Both tables hold one condition's runs, indexed by seed."""
    seeds = cell.index.intersection(own.index)
    own, cell = own.loc[seeds], cell.loc[seeds]
    counts = {"seeds": len(seeds), "failed": own["failed"].sum(), "load_cell_failed": cell["failed"].sum()}
    if 2 * cell["failed"].sum() >= len(cell):
        return [counts | {"replaces": NOT_JUDGED}]
    strides = max(
        1, cell[STRIDES].fillna(cell[CONTACTS]).median()
    )  # earlier releases stored only the contacts
    measures = list(_measures(own, cell, strides, tolerance))
    rows = [measure.row() for measure in measures]
    verdict = min((row["within"] for row in rows), key=[NO, UNCLEAR, YES].index)
    needed = _seeds_needed(measures, len(seeds)) if verdict == UNCLEAR else len(seeds)
    counts |= {"strides": round(strides * len(seeds)), "replaces": verdict, "seeds_needed": needed}
    return [counts | {"more_strides": round(strides * (needed - len(seeds)))} | row for row in rows]


def replacement_verdicts(comparison: SweepComparison) -> pd.DataFrame:
    """Judge each estimator in each condition under a prosthesis law, with a row for each of the `MEASURES`.

    `replaces` is yes if every measure's interval is within its tolerance, no if one lies wholly beyond it, and
    otherwise unclear. The table is empty without the load cell. An estimator that reads the cell is left out.
    """
    sweep = comparison.sweep
    runs = sweep.under_prosthesis_law
    runs = runs.reindex(columns=runs.columns.union(_COLUMNS, sort=False))
    rows = []
    for number, condition in runs.set_index("seed").groupby("condition"):
        cell = condition[condition["estimator"] == comparison.load_cell]
        labels = {"condition": number} | condition.iloc[0][sweep.condition_keys].to_dict()
        for name, own in condition.groupby("estimator", sort=False):
            reads_cell = name == comparison.load_cell or own[FAULT].notna().any()
            if not reads_cell and own.index.isin(cell.index).any():
                rows += [
                    labels | {"estimator": name} | row for row in _judged(own, cell, sweep.info.tolerance)
                ]
    return pd.DataFrame(rows)


def _percent(share: float) -> str:
    return MISSING if math.isnan(share) else f"{round(100 * share, 1) + 0:.1f}".removesuffix(".0")


def _interval(row: Any) -> str:
    return (
        MISSING
        if math.isnan(row.excess_low)
        else f"{_percent(row.excess_low)} to {_percent(row.excess_high)}"
    )


def replacement_tables(sweep: SweepResults, verdicts: pd.DataFrame) -> Iterator[ReportTable]:
    """Tabulate the measures of the `replacement_verdicts`, if any condition was judged."""
    if "measure" not in verdicts:
        return
    rows = verdicts.dropna(subset="measure")
    keys = [key for key in sweep.condition_keys if sweep.under_prosthesis_law[key].nunique(dropna=False) > 1]
    cells = label_cells(rows, [*keys, "estimator"]) | {
        "Measure": rows["measure"].map(MEASURES).str.capitalize(),
        "With it (%)": rows["own"].map(_percent),
        "With the load cell (%)": rows["load_cell"].map(_percent),
        "Excess (%)": rows["excess"].map(_percent),
        INTERVAL: list(map(_interval, rows.itertuples())),
        "Tolerance (%)": rows["tolerance"].map(_percent),
        "Within it": rows["within"],
    }
    caption = (
        "What the wearer would feel with each estimator, and with the load cell on the same seeds. States and stumbles "
        "are in % of strides, and the load cell's deviation from human load is 100 %. A stumble is a scuff, or any "
        "stride of a failed run."
    )
    numbers = verdicts.drop(columns="condition")
    dispensable = ["With it (%)", "With the load cell (%)"]
    yield ReportTable(
        "replaces-load-cell", caption, pd.DataFrame(cells), numbers=numbers, dispensable=dispensable
    )


def _evidence(row: Any) -> str:
    unit = "%" if row.measure == "load" else "% of strides"
    return (
        f"{MEASURES[row.measure]} +{_percent(row.excess)} {unit} "
        f"(interval {_interval(row)}, tolerance {_percent(row.tolerance)})"
    )


def _where(sweep: SweepResults, conditions: pd.DataFrame, verdict: str) -> str:
    """Say in which of several conditions an estimator got this verdict."""
    chosen = conditions[conditions["replaces"] == verdict]
    if len(chosen) == len(conditions):
        return f" in all {len(conditions)} conditions" * (len(conditions) > 1)
    names = "; ".join(map(sweep.describe, chosen.to_dict("records")))
    return f" in {len(chosen)} of {len(conditions)} conditions" + f" ({names})" * (
        len(chosen) <= MOST_NAMED_CONDITIONS
    )


def _sentence(sweep: SweepResults, name: str, rows: pd.DataFrame) -> str:
    conditions = rows.drop_duplicates("condition")
    found = set(conditions["replaces"])
    parts = [f"Can {name} replace the load cell?"]
    if NO in found:
        beyond = rows[rows["within"] == NO]
        worst = beyond.loc[(beyond["excess_low"] / beyond["tolerance"]).idxmax()]
        failed = f", with {counted(worst.failed, 'failed run')} of {worst.seeds}" * bool(worst.failed)
        parts.append(f"No{_where(sweep, conditions, NO)}: {_evidence(worst)}{failed}.")
    if UNCLEAR in found:
        unclear = conditions[conditions["replaces"] == UNCLEAR]
        most = unclear.loc[unclear["seeds_needed"].idxmax()]
        more = f"run {most.more_strides:,.0f} more strides, with --set seeds={most.seeds_needed:.0f}"
        if most.seeds_needed >= MOST_SEEDS:
            more = f"it is so near a tolerance that {most.more_strides:,.0f} more strides may not settle it"
        parts.append(f"Unclear{_where(sweep, conditions, UNCLEAR)}: {more}.")
    if YES in found:
        judged = listed([MEASURES[measure] for measure in rows["measure"][rows["replaces"] == YES].unique()])
        parts.append(
            f"Yes{_where(sweep, conditions, YES)}: in simulation, {judged} are within their tolerances."
        )
    if NOT_JUDGED in found:
        parts.append(
            f"Not judged{_where(sweep, conditions, NOT_JUDGED)}: the leg fails even with the load cell."
        )
    return " ".join(parts)


def replacement_sentences(comparison: SweepComparison, verdicts: pd.DataFrame) -> Iterator[str]:
    """Give each estimator's verdict, and say if the leg stumbles even with the load cell."""
    sweep = comparison.sweep
    runs = sweep.under_prosthesis_law
    watching = set(runs.loc[runs[FAULT].notna(), "estimator"]) if FAULT in runs else set()
    candidates = [
        name for name in comparison.best_first if not (sweep.about(name).baseline or name in watching)
    ]
    if runs.empty or not candidates:
        return
    if verdicts.empty:
        yield "To learn whether an estimator can replace the load cell here, add measured to the estimators."
        return
    for name in candidates:
        if len(rows := verdicts[verdicts["estimator"] == name]):
            yield _sentence(sweep, name, rows)
    if "measure" not in verdicts:
        return
    if "wrong_state" not in set(verdicts["measure"]):
        yield "Changes of state were not judged: the law names no states, or an earlier legrig stored these runs."
    stumbles = verdicts[verdicts["measure"] == "stumbles"].nlargest(1, "load_cell").iloc[0]
    if stumbles["load_cell"] > stumbles["tolerance"]:
        where = f" ({sweep.describe(stumbles)})" * (verdicts["condition"].nunique() > 1)
        yield (
            f"Even with the load cell, the leg stumbles in {_percent(stumbles['load_cell'])} % of its strides{where}. "
            "Tune its gains first."
        )
