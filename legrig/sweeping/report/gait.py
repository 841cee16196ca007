"""How the leg walked under a prosthesis law, and down to what SNR an estimator can replace the load cell."""

from collections.abc import Iterator

import pandas as pd

from legrig.report.cells import counted, listed
from legrig.report.findings import ReportTable
from legrig.sweeping.metrics import CONTACTS, GAIT, GAIT_FAULTS, PUSH_OFF, TIMING, TOE_CLEARANCE
from legrig.sweeping.replacement import FALLS_SHORT, LOAD_CELL_FAILS, REPLACES, RULE
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.layout import csv_numbers, label_cells, marked_cells, mean_cells, summary_table
from legrig.sweeping.results import SweepResults, noise_label
from legrig.sweeping.statistics import summarise

_MAX_SETTINGS_IN_WORDS = 2
_TABLES = (
    (
        "contact-timing",
        "Heel strike and toe-off as the controller sees them, against those of the true load (RMS). "
        "Counts are totals over the seeds.",
        (*TIMING, CONTACTS, "missed_contacts", "false_contacts"),
    ),
    (
        "clearance-and-push-off",
        "The toe's least height in mid-swing, and the ankle's push-off work in a stride. "
        "Counts are totals over the seeds.",
        (TOE_CLEARANCE, "scuffs", "buckles", PUSH_OFF),
    ),
)


def _gait_table(
    name: str, caption: str, summary: pd.DataFrame, keys: list[str], metrics: list[str]
) -> ReportTable:
    cells = label_cells(summary, keys)
    numbers = csv_numbers(summary, metrics)
    for metric in metrics:
        if metric in (CONTACTS, *GAIT_FAULTS):
            totals = (summary[f"{metric}_mean"] * (summary["runs"] - summary["failed"])).round()
            numbers = numbers.assign(**{f"{metric}_total": totals})
            cells[GAIT[metric].label] = marked_cells(summary, (f"{total:.0f}" for total in totals))
        else:
            cells[GAIT[metric].label] = mean_cells(summary, metric, spread=True)
    # Of these, the largest is not the worst.
    numbers = numbers.drop(
        columns=[f"{each}_worst" for each in (CONTACTS, TOE_CLEARANCE, PUSH_OFF)], errors="ignore"
    )
    return summary_table(name, caption, cells, numbers, spread=True)


def _reach(levels: pd.DataFrame) -> str:
    """What follows "can replace the load cell", from one estimator's verdicts in one setting."""
    labels = [noise_label(level) for level in levels["snr_db"]]
    verdicts = list(levels["replaces"])
    streak = [*(verdict == REPLACES for verdict in verdicts), False].index(False)
    again = [
        label
        for label, verdict in zip(labels[streak:], verdicts[streak:], strict=True)
        if verdict == REPLACES
    ]
    if not streak and again:
        return f"only at {listed(again)}"
    if not streak:
        return "at no level" if FALLS_SHORT in verdicts else "at no level that can be judged"
    reach = f"down to {labels[streak - 1]}" if streak > 1 else f"with {labels[0]}"
    if streak == len(labels):
        return reach
    if verdicts[streak] == LOAD_CELL_FAILS:
        reach += f" (at {labels[streak]} the load cell fails too often to tell)"
    else:
        reach += f", but not at {labels[streak]}"
    return f"{reach} (and again at {listed(again)})" if again else reach


def _replacement_table(comparison: SweepComparison) -> ReportTable:
    sweep = comparison.sweep
    verdicts = comparison.replacement
    cells = label_cells(verdicts, [*sweep.condition_keys, "estimator"]) | {
        "Can replace it": verdicts["replaces"],
        "Seeds": verdicts["seeds"],
        "Load cell failed": verdicts["load_cell_failed"],
        "Where it falls short": verdicts["shortfalls"],
    }
    caption = f"{RULE} The rule compares totals and means, and is no statistical test."
    return ReportTable(
        "replaces-load-cell", caption, pd.DataFrame(cells), numbers=verdicts.drop(columns="setting")
    )


def gait_tables(comparison: SweepComparison) -> Iterator[ReportTable]:
    """The verdicts against the load cell, contact timing, and swing and push-off. None without a prosthesis law."""
    sweep = comparison.sweep
    runs = sweep.under_prosthesis_law
    if runs.empty:
        return
    if len(comparison.replacement):
        yield _replacement_table(comparison)
    keys = [*sweep.condition_keys, "estimator"]
    summary = summarise(runs, sweep.having(GAIT), keys, signed=[TOE_CLEARANCE])
    for name, caption, metrics in _TABLES:
        yield _gait_table(name, caption, summary, keys, sweep.having(metrics))


def _in_one_setting(sweep: SweepResults, verdicts: pd.DataFrame) -> str:
    by_reach: dict[str, list[str]] = {}
    for name, levels in verdicts.groupby("estimator", sort=False):
        by_reach.setdefault(_reach(levels), []).append(str(name))
    setting = sweep.describe(verdicts.iloc[0], noise=False)
    (first_reach, first_names), *others = by_reach.items()
    clauses = [f"{listed(first_names)} can replace the load cell {first_reach}"]
    clauses += [f"{listed(names)} {reach}" for reach, names in others]
    return f"Under this controller{f' ({setting})' if setting else ''}, {'; '.join(clauses)}."


def _in_many_settings(verdicts: pd.DataFrame) -> str:
    judged = verdicts[verdicts["replaces"] != LOAD_CELL_FAILS]
    passes = (judged["replaces"] == REPLACES).groupby(judged["estimator"], sort=False).agg(["sum", "size"])
    counts = [f"{name} {passed} of {size}" for name, passed, size in passes.itertuples()]
    return f"Conditions in which it can replace the load cell: {', '.join(counts) or 'none can be judged'}."


def _load_cells_own_faults(sweep: SweepResults, cell: pd.DataFrame) -> str:
    held = cell[~cell["failed"]]
    totals = {GAIT_FAULTS[column].name.lower(): held[column].sum() for column in sweep.having(GAIT_FAULTS)}
    faults = [
        f"{name} {total:g}"
        for name, total in ({"failed runs": cell["failed"].sum()} | totals).items()
        if total
    ]
    if not faults:
        return ""
    return f"The load cell has faults of its own in its {counted(len(cell), 'run')}: {', '.join(faults)}."


def replacement_sentences(comparison: SweepComparison) -> list[str]:
    """Down to what SNR each estimator can replace the load cell, and what that rests on."""
    sweep = comparison.sweep
    runs = sweep.under_prosthesis_law
    if runs.empty or all(sweep.about(name).baseline for name in sweep.estimators):
        return []
    if comparison.replacement.empty:
        return [
            "To learn whether an estimator can replace the load cell here, add measured to the estimators."
        ]
    verdicts = comparison.replacement
    verdicts = verdicts[[not sweep.about(name).baseline for name in verdicts["estimator"]]]
    if verdicts["setting"].nunique() > _MAX_SETTINGS_IN_WORDS:
        sentences = [_in_many_settings(verdicts), *["That counts seen and unseen together."] * sweep.is_blind]
    else:
        sentences = [_in_one_setting(sweep, setting) for _, setting in verdicts.groupby("setting")]
    levels = [
        noise_label(level) for level in verdicts["snr_db"].drop_duplicates().sort_values(ascending=False)
    ]
    sentences.append(
        f"Only these levels ran, on {counted(runs['seed'].nunique(), 'seed')}: {listed(levels)}. The table "
        "replaces-load-cell has the rule and the reasons."
    )
    return [
        " ".join(sentences),
        _load_cells_own_faults(sweep, runs[runs["estimator"] == comparison.load_cell]),
    ]


def gait_warnings(sweep: SweepResults) -> Iterator[str]:
    """One, if a run that did not fail scuffs or buckles."""
    held = sweep.runs[~sweep.runs["failed"]]
    events = {"scuffs": "the foot scuffs", "buckles": "the knee buckles"}
    found = []
    for column in sweep.having(events):
        if held[column].any():
            found.append(f"{events[column]} {sweep.in_runs(held[held[column] > 0])}")
    if found:
        yield f"Under the prosthesis law, {', and '.join(found)}."
