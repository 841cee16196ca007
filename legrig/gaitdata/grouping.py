"""Which files, or which sheets of a workbook, belong to one trial."""

from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from legrig.gaitdata.formats.conventions import pick_trial
from legrig.gaitdata.formats.detect import read_tables
from legrig.gaitdata.inference.columns import describe_columns
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.table import RawTable, some_names

Contents = frozenset[tuple[str, str | None]]
Source = TypeVar("Source")


def contents_of(tables: list[RawTable], options: ReadOptions) -> Contents:
    """What a file adds to a trial, such as ('angle', 'right') or ('force', '2')."""
    mapped = options.mapped_columns()
    labels = [label for table in tables for label, _ in describe_columns(table, mapped).values()]
    held = frozenset(
        (label.kind, label.part if label.kind == "force" else label.side)
        for label in labels
        if label.kind in ("angle", "marker", "force", "joint_moment")
    )
    # Two files that each hold angles and force are two trials, even if they are of different legs.
    return held | {("whole", None)} if {"angle", "force"} <= {kind for kind, _ in held} else held


def group_trials(contents: dict[Source, Contents]) -> list[list[Source]]:
    """With equally many sources of each kind, the nth of each make a trial. Otherwise a repeat starts one."""
    by_contents: dict[Contents, list[Source]] = {}
    for source, held in contents.items():
        by_contents.setdefault(held, []).append(source)
    kinds = list(by_contents.values())
    disjoint = sum(map(len, by_contents)) == len(frozenset().union(*by_contents))
    if disjoint and all(by_contents) and len({len(sources) for sources in kinds}) == 1:
        return [list(sources) for sources in zip(*kinds, strict=True)]
    trials: list[list[Source]] = []
    for source, held in contents.items():
        if not trials or any(held & contents[other] or held == contents[other] for other in trials[-1]):
            trials.append([])
        trials[-1].append(source)
    return trials


def _sheet_contents(tables: list[RawTable], options: ReadOptions) -> Contents:
    """Finer than a file's, since a workbook may give each joint a sheet. Unknown signals count by name."""
    mapped = options.mapped_columns()
    labels = {name: label for table in tables for name, (label, _) in describe_columns(table, mapped).items()}
    known = {
        (label.kind, f"{label.side} {label.part}")
        for label in labels.values()
        if label.kind in ("angle", "marker", "force", "joint_moment")
    }
    whole = contents_of(tables, options) & {("whole", None)}
    named = {("other", name) for name, label in labels.items() if label.kind not in ("time", "frame")}
    return whole.union(known or named)


def _has_clock(tables: list[RawTable], options: ReadOptions) -> bool:
    described = [describe_columns(table, options.mapped_columns()) for table in tables]
    kinds = {label.kind for columns in described for label, _ in columns.values()}
    return "time" in kinds or any(table.rate_hz for table in tables)


def trial_tables(path: Path, options: ReadOptions) -> list[RawTable]:
    """A file's tables. Of a workbook, only the sheets of the trial that `options` name."""
    tables = read_tables(path, options.trial, options.rate_hz)
    sheets: dict[str, list[RawTable]] = {}
    for table in tables:
        sheets.setdefault(table.sheet, []).append(table)
    if len(sheets) < 2:
        return tables
    contents = {name: _sheet_contents(own, options) for name, own in sheets.items()}
    unknown = [name for name, held in contents.items() if all(kind == "other" for kind, _ in held)]
    # Such a sheet holds results or settings: with --rate it would be read as signals.
    unread = [name for name in unknown if not _has_clock(sheets[name], options)]
    if len(unread) == len(sheets):
        unread = []
    trials = group_trials({name: held for name, held in contents.items() if name not in unread})
    names = [" + ".join(f"'{name}'" for name in trial) for trial in trials]
    index, notes = pick_trial(path, names, options.trial)
    if len(trials[index]) > 1:
        notes.append(f"Sheets {names[index]} are read as one trial.")
    if unread:
        listed = some_names([f"'{name}'" for name in unread])
        notes.append(f"Left out, as they hold no time and no known signal: sheets {listed}.")
    return [replace(table, notes=notes + table.notes) for name in trials[index] for table in sheets[name]]
