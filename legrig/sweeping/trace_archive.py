"""traces.npz: the time series of a sweep's runs, read one run at a time."""

import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import numpy as np

from legrig.core.errors import InputError
from legrig.simulator.traces import Trace

TRACES = "traces.npz"


@contextmanager
def _archive(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as archive:
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError) as error:
        raise InputError(f"{path}: damaged ({error}). Delete it, or run the scenario again.") from None


def traced_rows(path: Path) -> set[int]:
    """The rows of runs.csv that have a trace."""
    if not path.is_file():
        return set()
    with _archive(path) as archive:
        return {int(key.partition("/")[0]) for key in archive.files if key.endswith("/time_s")}


def read_traces(path: Path, rows: Iterable[int]) -> Iterator[Trace]:
    """The traces of these rows of runs.csv, in double precision. Each field is stored as ROW/FIELD."""
    with _archive(path) as archive:
        stored = set(archive.files)
        for row in rows:
            names = [
                field.name
                for field in fields(Trace)
                if field.default is MISSING or f"{row}/{field.name}" in stored
            ]
            yield Trace(**{name: archive[f"{row}/{name}"].astype(float) for name in names})
