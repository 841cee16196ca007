"""Sorting a list of files into trials."""

from collections.abc import Iterable
from pathlib import Path

from legrig.gaitdata.formats.detect import read_tables
from legrig.gaitdata.inference.columns import describe_columns
from legrig.gaitdata.read import FileName, assemble_recording
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.recording import Recording
from legrig.gaitdata.table import RawTable

Contents = frozenset[tuple[str, str | None]]


def _contents(tables: list[RawTable], options: ReadOptions) -> Contents:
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


def _group(contents: dict[Path, Contents]) -> list[list[Path]]:
    by_contents: dict[Contents, list[Path]] = {}
    for path, held in contents.items():
        by_contents.setdefault(held, []).append(path)
    kinds = list(by_contents.values())
    disjoint = sum(map(len, by_contents)) == len(frozenset().union(*by_contents))
    if disjoint and all(by_contents) and len({len(paths) for paths in kinds}) == 1:
        return [list(paths) for paths in zip(*kinds, strict=True)]
    trials: list[list[Path]] = []
    for path, held in contents.items():
        if not trials or any(held & contents[other] or held == contents[other] for other in trials[-1]):
            trials.append([])
        trials[-1].append(path)
    return trials


def read_trials(files: Iterable[FileName], options: ReadOptions | None = None) -> list[Recording]:
    """One recording a trial.

    With equally many files of each kind (angles, markers, force), the first of each kind make the first
    trial, and so on. Otherwise a trial ends at the first file that repeats something it already has.
    """
    options = (options or ReadOptions()).resolved()
    tables = {path: read_tables(path, options.trial) for path in dict.fromkeys(map(Path, files))}
    # A file without samples, such as a skeleton, only serves another file.
    sampled = {path: own for path, own in tables.items() if any(map(len, own))} or tables
    groups = _group({path: _contents(own, options) for path, own in sampled.items()})
    trials = ([table for path in paths for table in tables.pop(path)] for paths in groups)
    return [assemble_recording(trial, options) for trial in trials]
