"""MATLAB files: named vectors, at any depth of structs. A struct array holds one trial an element."""

import faulthandler
import os
import re
import signal
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from legrig.core.errors import InputError
from legrig.gaitdata.inference.names import label_of, split_unit
from legrig.gaitdata.table import MAX_COLUMNS, MAX_VALUES, RawTable

LEAST_SAMPLES = 10
LONGEST_LOAD_S = 120
_RATE_NAME = re.compile(r"rate|freq|(^|[\W_])(fs|hz|fps)([\W_]|$)", re.IGNORECASE)
_MASS_NAME = re.compile(r"(^|\.)(body_?)?mass(_?kg)?$", re.IGNORECASE)


def _crashes_scipy(path: Path) -> bool:
    """SciPy's reader can end the whole process on damaged bytes, so a copy of the process tries first."""
    if not hasattr(os, "fork"):
        return False
    if (child := os.fork()) == 0:
        try:
            faulthandler.disable()
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(LONGEST_LOAD_S)
            loadmat(path)
        finally:
            os._exit(0)
    return os.waitpid(child, 0)[1] != 0


def _load(path: Path) -> dict[str, Any]:
    """The variables, with structs as dicts and struct arrays as lists."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if sum(np.prod(shape, dtype=float) for _, shape, _ in whosmat(path)) > MAX_VALUES:
                raise ValueError(f"over the limit of {MAX_VALUES:,} values")
            if _crashes_scipy(path):
                raise ValueError("its bytes are damaged")
            variables = loadmat(path, simplify_cells=True)
    except NotImplementedError:
        raise InputError(f"{path}: this is a -v7.3 file. Save it again with save(name, '-v7').") from None
    except Exception as error:  # SciPy raises a dozen kinds on a damaged file
        raise InputError(f"{path}: this MATLAB file is cut short or cannot be read ({error}).") from None
    if "__function_workspace__" in variables and len(variables) <= 5:
        raise InputError(f"{path}: this holds a MATLAB table or object. Use writetable, or save a struct.")
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _leaves(name: str, value: Any, trial: int | None, counts: list[int]) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        counts.append(len(value))
        value = value[min(trial or 1, len(value)) - 1]
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(f"{name}.{key}" if name else key, item, trial, counts)
    elif isinstance(value, np.ndarray | int | float | str):
        yield name, np.asarray(value)


def _columns(leaves: dict[str, np.ndarray]) -> Iterator[tuple[str, np.ndarray]]:
    """A matrix takes its column names from a list of strings of the right length, if there is just one."""
    lists = [
        [str(item).strip() for item in value]
        for value in leaves.values()
        if value.ndim == 1 and all(isinstance(item, str) for item in value[:MAX_COLUMNS])
    ]
    for name, value in leaves.items():
        if value.dtype.kind not in "fiub" or value.ndim not in (1, 2) or max(value.shape) < LEAST_SAMPLES:
            continue
        if value.ndim == 1:
            yield name, value
            continue
        rows = value if value.shape[0] < value.shape[1] else value.T
        fitting = [labels for labels in lists if len(labels) == len(rows)]
        suffixes = "xyz" if len(rows) == 3 else [f"column {number + 1}" for number in range(len(rows))]
        names = fitting[0] if len(fitting) == 1 else [f"{name} {suffix}" for suffix in suffixes]
        yield from zip(names[:MAX_COLUMNS], rows, strict=False)


def _is_time(name: str) -> bool:
    return label_of(split_unit(name)[0]).kind == "time"


def _give_rates(tables: list[RawTable], rates: list[float]) -> list[RawTable]:
    """Signals of one trial last equally long, so the longer arrays have the higher rates."""
    untimed = [table for table in tables if not any(map(_is_time, table.columns))]
    longest = max(map(len, tables))
    short = [table for table in untimed if len(table) < min(100, longest)]  # events and the like
    untimed = [table for table in untimed if len(table) >= min(100, longest)]
    if len(untimed) == len(rates):
        for table, rate_hz in zip(untimed, rates, strict=True):
            table.rate_hz = rate_hz
    elif len(untimed) > 1 or (untimed and len(rates) > 1):
        lengths = ", ".join(f"'{next(iter(table.columns))}' has {len(table)}" for table in untimed[:4])
        raise InputError(
            f"{tables[0].path}: {len(rates)} rates are stated for arrays of {len(untimed)} lengths ({lengths} "
            "samples). Save a time vector with each array."
        )
    kept = [table for table in tables if not any(table is other for other in short)]
    if short:
        names = ", ".join(name for table in short for name in table.columns)
        kept[0].notes.append(f"Too short to be signals, and left out: {names}.")
    return kept


def read_matlab(path: Path, trial: int | None) -> list[RawTable]:
    """One table for each length of array. `trial` counts from 1."""
    counts: list[int] = []
    variables = _load(path)
    while len(variables) == 1 and isinstance(only := next(iter(variables.values())), dict):
        variables = only
    content = next(iter(variables.values())) if len(variables) == 1 else None
    leaves = dict(_leaves("", content if isinstance(content, list) else variables, trial, counts))
    if (trial or 1) > min(counts, default=1):
        raise InputError(f"{path}: --trial is {trial}, and the file holds {min(counts, default=1)}.")
    by_length: dict[int, RawTable] = {}
    for name, values in _columns(leaves):
        by_length.setdefault(len(values), RawTable(path)).add(name, values.astype(float))
    if not by_length:
        raise InputError(f"{path}: no variable is an array of {LEAST_SAMPLES} numbers or more.")
    scalars = {name: float(one) for name, one in leaves.items() if one.ndim == 0 and one.dtype.kind in "fiu"}
    rates = sorted({value for name, value in scalars.items() if _RATE_NAME.search(name) and value > 0})
    tables = _give_rates(sorted(by_length.values(), key=len), rates)
    masses = (value for name, value in scalars.items() if _MASS_NAME.search(name) and 5 < value < 400)
    tables[0].mass_kg = next(masses, None)
    if counts:
        tables[0].notes.append(f"Of {counts[0]} trials, only trial {trial or 1} is read (--trial).")
    return tables
