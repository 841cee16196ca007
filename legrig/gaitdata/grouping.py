"""Which files, or which sheets of a workbook, belong to one trial."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from legrig.core.errors import InputError
from legrig.gaitdata.formats.conventions import pick_trial
from legrig.gaitdata.formats.detect import read_tables
from legrig.gaitdata.inference.columns import describe_columns
from legrig.gaitdata.questions import Question
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.table import RawTable, some_names

Contents = frozenset[tuple[str, str]]
Source = TypeVar("Source")


def contents_of(tables: list[RawTable], options: ReadOptions, by_joint: bool = False) -> Contents:
    """Return what a file adds to a trial, such as ('angle', 'right') or ('force', '2').

    A workbook may give each joint a sheet, so a sheet counts `by_joint`, or by its names if none is known.
    """
    mapped = options.mapped_columns()
    labels = [(name, one) for table in tables for name, (one, _) in describe_columns(table, mapped).items()]
    held = {
        (label.kind, f"{label.side} {label.part if by_joint or label.kind == 'force' else ''}")
        for _, label in labels
        if label.kind in ("angle", "marker", "force", "joint_moment")
    }
    if by_joint and not held:
        held = {("other", name) for name, label in labels if label.kind not in ("time", "frame")}
    # Two files that each hold angles and force are two trials, even if they are of different legs.
    return frozenset(held | {("whole", "")} if {"angle", "force"} <= {kind for kind, _ in held} else held)


def _by_own_words(sources: list[Source]) -> dict[tuple[str, ...], Source]:
    """Key each source by the part of its name that tells it from the others: ('2',) for 'walk02_ik.mot'."""
    words = [[word.lstrip("0") for word in re.findall(r"\d+|[^\W\d_]+", str(one).lower())] for one in sources]
    for end in (0, -1):
        while all(words) and len({own[end] for own in words}) == 1:
            words = [own[:end] if end else own[1:] for own in words]
    return dict(zip(map(tuple, words), sources, strict=True))


def _in_like_order(kinds: list[list[Source]]) -> list[list[Source]]:
    """Put each kind's sources in the order of the first kind's, if their names pair them."""
    first, *rest = map(_by_own_words, kinds)
    ordered = [kinds[0]]
    for sources, own in zip(kinds[1:], rest, strict=True):
        if own.keys() & first.keys() and (lone := [one for key, one in own.items() if key not in first]):
            raise InputError(
                f"{lone[0]}: by its name, it goes with none of {some_names(map(str, kinds[0]))}."
            )
        is_paired = own.keys() == first.keys() and len(own) == len(sources)
        ordered.append([own[key] for key in first] if is_paired else sources)
    return ordered


def group_trials(contents: dict[Source, Contents]) -> list[list[Source]]:
    """Pair equally many sources of each kind by name, or else by order. Otherwise a repeat starts a new trial."""
    by_contents: dict[Contents, list[Source]] = {}
    for source, held in contents.items():
        by_contents.setdefault(held, []).append(source)
    kinds = list(by_contents.values())
    disjoint = sum(map(len, by_contents)) == len(frozenset().union(*by_contents))
    if disjoint and all(by_contents) and len({len(sources) for sources in kinds}) == 1:
        return [list(sources) for sources in zip(*_in_like_order(kinds), strict=True)]
    trials: list[list[Source]] = []
    for source, held in contents.items():
        if not trials or any(held & contents[other] or held == contents[other] for other in trials[-1]):
            trials.append([])
        trials[-1].append(source)
    return trials


def has_time(table: RawTable, options: ReadOptions) -> bool:
    """Tell whether a table has a rate or a time column of its own."""
    described = describe_columns(table, options.mapped_columns())
    return bool(table.rate_hz) or any(label.kind == "time" for label, _ in described.values())


def trial_tables(path: Path, options: ReadOptions) -> list[RawTable]:
    """Read a file's tables. Of a workbook, read only the sheets of the trial that `options` name."""
    tables = read_tables(path, options.trial, options.rate_hz)
    sheets: dict[str, list[RawTable]] = {}
    for table in tables:
        sheets.setdefault(table.sheet, []).append(table)
    if len(sheets) < 2:
        return tables
    contents = {name: contents_of(own, options, by_joint=True) for name, own in sheets.items()}
    unknown = [name for name, held in contents.items() if all(kind == "other" for kind, _ in held)]
    # Such a sheet holds results or settings: with --rate it would be read as signals.
    unread = [name for name in unknown if not any(has_time(one, options) for one in sheets[name])]
    if len(unread) == len(sheets):
        unread = []
    trials = group_trials({name: held for name, held in contents.items() if name not in unread})
    names = [" + ".join(f"'{name}'" for name in trial) for trial in trials]
    picked = pick_trial(path, names, options.trial)
    chosen = trials[picked.place]
    notes = [f"Sheets {names[picked.place]} are read as one trial."] * (len(chosen) > 1)
    if listed := some_names([f"'{name}'" for name in unread]):
        notes.append(f"Left out, as they hold no time and no known signal: sheets {listed}.")
    return picked.marked([replace(one, notes=notes + one.notes) for name in chosen for one in sheets[name]])


def _numbers_in(name: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d{1,18}", name)))


def _partner(names: tuple[str, ...], index: int, others: tuple[str, ...]) -> int | None:
    """Return the index in `others` of the trial `names[index]`: by its name, else by its number, else by its place."""
    if set(names) & set(others) - {""} or names[index].lower().endswith(".c3d"):
        return others.index(names[index]) if names[index] in others else None
    own, theirs = list(map(_numbers_in, names)), list(map(_numbers_in, others))
    if all(all(numbers) and len(set(numbers)) == len(numbers) for numbers in (own, theirs)):
        return theirs.index(own[index]) if own[index] in theirs else None
    return index if len(names) == len(others) else None


def paired_tables(firsts: dict[Path, list[RawTable]], options: ReadOptions) -> list[RawTable]:
    """Return the tables of one trial in several files. `firsts` holds each file's tables for its first trial.

    `options.trial` counts the trials of the first file that holds several. The others are paired with it by name.
    """
    held = {path: tables[0].trials for path, tables in firsts.items() if any(map(len, tables))}
    named = {path: own for path, own in held.items() if len(own) > 1 or "".join(own).lower().endswith(".c3d")}
    leader = min(named, key=lambda path: len(named[path]) == 1, default=next(iter(firsts)))
    names = named.get(leader, ("",))
    index = pick_trial(leader, list(names), options.trial).place
    if len(names) > 1 and not options.trial and (lone := min(held.keys() - named.keys(), default=None)):
        raise Question(f"{leader} holds {len(names)} trials. Which of them is {lone} from?", trial=1)
    places = {path: _partner(names, index, own) for path, own in named.items()} | {leader: index}
    tables = []
    for path, first in firsts.items():
        if (place := places.get(path, 0)) is None:
            raise InputError(
                f"{path} has no trial to pair with trial {index + 1} of {leader} ({names[index] or 'unnamed'}). "
                f"It holds {some_names(filter(None, named[path])) or len(named[path])}. Choose another --trial."
            )
        tables += trial_tables(path, replace(options, trial=place + 1)) if place else first
    return tables
