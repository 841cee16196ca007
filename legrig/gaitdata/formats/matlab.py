"""MATLAB files as tables: named vectors and matrices at any depth of structs, and the rate of each."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from legrig.core.errors import InputError
from legrig.gaitdata.formats.conventions import hide_joint_loads, kind_of, pick_trial
from legrig.gaitdata.formats.matlab_file import MatlabObject, load_variables
from legrig.gaitdata.formats.matlab_rates import give_rates, kinds_in
from legrig.gaitdata.formats.matlab_trials import (
    LEAST_SAMPLES,
    FieldPath,
    find_trials,
    is_signal,
    is_time,
    unwrapped,
)
from legrig.gaitdata.formats.visual3d import MODEL_TYPES
from legrig.gaitdata.inference.names import split_unit
from legrig.gaitdata.table import RawTable, check_size, some_names

SHORTEST_SIGNAL = 100  # beside longer arrays, a shorter one without a time holds events or the like
_RATE_NAME = re.compile(r"rate|freq|(^|[\W_])(fs|hz|fps)([\W_]|$)", re.IGNORECASE)
_OTHER_RATE = re.compile(
    r"cut_?off|filter_?f|(low|high|band)_?pass|(stride|step|heart)_?(rate|freq)", re.IGNORECASE
)
_MASS_NAME = re.compile(r"(^|\.)(body_?)?mass(_?kg)?$", re.IGNORECASE)
_MARKER_STRUCT = re.compile(r"target(data|s)?|markers?(data)?", re.IGNORECASE)


def _matrix_names(path: FieldPath, count: int, leaves: dict[FieldPath, Any]) -> list[str]:
    """From a list of `count` texts: the only one in the same struct, or else the only one in the trial."""
    lists = {
        where: [text.strip() for text in value]
        for where, value in leaves.items()
        if isinstance(value, list) and len(value) == count and all(isinstance(text, str) for text in value)
    }
    beside = [names for where, names in lists.items() if where[:-1] == path[:-1]] or list(lists.values())
    if len(beside) == 1:
        return beside[0]
    suffixes = [f"column {number + 1}" for number in range(count)]
    # A marker's coordinates may be followed by its residual and its cameras.
    if count == 3 or (count in (4, 5) and any(map(_MARKER_STRUCT.fullmatch, path[:-1]))):
        suffixes[:3] = "xyz"
    return [f"{'.'.join(path)} {suffix}".strip() for suffix in suffixes]


def _columns(file: Path, leaves: dict[FieldPath, Any]) -> Iterator[tuple[FieldPath, str, np.ndarray]]:
    """Each column, with the struct that holds it and its name. A matrix's longer axis is time."""
    for path, value in leaves.items():
        if is_signal(value) and value.ndim == 1:
            yield path[:-1], ".".join(path) or "column 1", value
        elif is_signal(value) and value.ndim == 2:
            rows = value if value.shape[0] < value.shape[1] else value.T
            check_size(f"{file}, {'.'.join(path)}", rows.shape[1], len(rows))
            for name, row in zip(_matrix_names(path, len(rows), leaves), rows, strict=True):
                yield path[:-1], name, row


def _tables(file: Path, leaves: dict[FieldPath, Any], rates: dict[FieldPath, float]) -> list[RawTable]:
    """Columns of one length share a table, unless their structs have time vectors of their own."""
    columns = list(_columns(file, leaves))
    timed = {(struct, len(values)) for struct, name, values in columns if is_time(name)}
    lengths: dict[FieldPath, set[int]] = {}
    for struct, _, values in columns:
        if len(values) >= SHORTEST_SIGNAL:
            lengths.setdefault(struct, set()).add(len(values))
    tables: dict[tuple[FieldPath | None, int], RawTable] = {}
    for struct, name, values in columns:
        owners = sorted(owner for owner, length in timed if length == len(values))
        around = [owner for owner in owners if struct[: len(owner)] == owner]
        owner = around[-1] if around else next(iter(owners), None)
        table = tables.setdefault((owner, len(values)), RawTable(file))
        table.add(name, values.astype(float))
        if is_time(name):
            table.read_as[name], _ = split_unit(name.rpartition(".")[2])
        beside = {rate_hz for path, rate_hz in rates.items() if path[:-1] == struct}
        if owner is None and struct and len(beside) == 1 and lengths.get(struct) == {len(values)}:
            table.rate_hz = beside.pop()
    return sorted(tables.values(), key=len)


def _is_no_signal(table: RawTable, longest: int) -> bool:
    """Whether arrays beside longer ones are events, or a cycle in percent."""
    if len(table) == longest or "time" in kinds_in(table):
        return False
    is_cycle = len(table) in (100, 101) and not kinds_in(table) & {"angle", "force"}
    return is_cycle or len(table) < SHORTEST_SIGNAL


def _follow_visual3d(tables: list[RawTable]) -> None:
    """In a struct that Visual3D exported, the outer names are its types of signal."""
    types = {name: set(name.lower().split(".")[:-1]) for table in tables for name in table.columns}
    if not any(own.intersection(MODEL_TYPES) for own in types.values()):
        return
    for table in tables:
        hide_joint_loads(table, [name for name in table.columns if types[name].intersection(MODEL_TYPES)])
        no_markers = [name for name in table.columns if types[name] & {"analog", *MODEL_TYPES}]
        table.read_as |= {name: "" for name in no_markers if kind_of(name) == "marker"}


def _scalars(leaves: dict[FieldPath, Any]) -> dict[FieldPath, float]:
    arrays = {
        path: np.asarray(one) for path, one in leaves.items() if isinstance(one, int | float | np.ndarray)
    }
    return {path: float(one) for path, one in arrays.items() if one.ndim == 0 and one.dtype.kind in "fiu"}


def _names_a_rate(name: str) -> bool:
    return bool(_RATE_NAME.search(name)) and not _OTHER_RATE.search(name)


def _left_out(leaves: dict[FieldPath, Any]) -> list[str]:
    """Notes on the values that may be signals, and cannot be read as columns."""
    objects = [".".join(path) for path, value in leaves.items() if isinstance(value, MatlabObject)]
    cubes = [".".join(path) for path, value in leaves.items() if is_signal(value) and value.ndim > 2]
    reasons = {
        "A MATLAB table or object cannot be read. Use writetable, or save a struct": objects,
        "An array with three axes is not read. Save each signal under its own name": cubes,
    }
    return [f"{reason} ({some_names(names)})." for reason, names in reasons.items() if names]


def read_matlab(path: Path, start: bytes, trial: int | None, rate_hz: float | None) -> list[RawTable]:
    """One trial's tables. `start` is the file's first bytes, `trial` counts from 1, and `rate_hz` is the user's."""
    trials = find_trials(unwrapped(load_variables(path, start)))
    index, notes = pick_trial(path, [one.name for one in trials], trial)
    leaves = trials[index].leaves
    scalars = _scalars(leaves)
    rates = {where: value for where, value in scalars.items() if value > 0 and _names_a_rate(".".join(where))}
    tables = _tables(path, leaves, rates)
    unread = _left_out(leaves)
    if not tables:
        raise InputError(
            " ".join([f"{path}: no variable is an array of {LEAST_SAMPLES} numbers or more.", *unread])
        )
    short = [table for table in tables if _is_no_signal(table, len(tables[-1]))]
    if short:
        notes.append(
            f"Too short to be signals, and left out: {some_names([name for one in short for name in one.columns])}."
        )
    tables = [table for table in tables if table not in short]
    _follow_visual3d(tables)
    give_rates(tables, list(rates.values()), rate_hz)
    timeless = [table for table in tables if kinds_in(table) <= {"time", "frame"} and not table.rate_hz]
    tables = [table for table in tables if table not in timeless] or tables
    masses = (
        value for where, value in scalars.items() if _MASS_NAME.search(".".join(where)) and 5 < value < 400
    )
    tables[0].mass_kg = next(masses, None)
    for table in tables:
        table.notes += notes + unread
    return tables
