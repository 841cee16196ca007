"""Sorting a list of files into trials."""

from collections.abc import Iterable
from pathlib import Path

from legrig.gaitdata.grouping import contents_of, group_trials, trial_tables
from legrig.gaitdata.read import FileName, assemble_recording
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.recording import Recording


def read_trials(files: Iterable[FileName], options: ReadOptions | None = None) -> list[Recording]:
    """One recording a trial.

    With equally many files of each kind (angles, markers, force), the first of each kind make the first
    trial, and so on. Otherwise a trial ends at the first file that repeats something it already has.
    """
    options = (options or ReadOptions()).resolved()
    tables = {path: trial_tables(path, options) for path in dict.fromkeys(map(Path, files))}
    # A file without samples, such as a skeleton, only serves another file.
    sampled = {path: own for path, own in tables.items() if any(map(len, own))} or tables
    groups = group_trials({path: contents_of(own, options) for path, own in sampled.items()})
    trials = ([table for path in paths for table in tables.pop(path)] for paths in groups)
    return [assemble_recording(trial, options) for trial in trials]
