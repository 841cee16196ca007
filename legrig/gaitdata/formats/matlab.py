"""MATLAB files as tables: named vectors and matrices at any depth of structs, and the rate of each."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from legrig.core.errors import InputError
from legrig.gaitdata.formats.conventions import (
    follow_rate,
    hide_joint_loads,
    kind_of,
    kinds_in,
    pick_trial,
    spread_rate,
)
from legrig.gaitdata.formats.matlab_file import TIME, MatlabObject, MatlabTable, load_variables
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
from legrig.gaitdata.questions import Question
from legrig.gaitdata.table import SHORTEST_SIGNAL, RawTable, check_size, some_names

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
    is_known = bool(kinds_in(table) & {"angle", "force"})
    if len(table) == longest or ("time" in kinds_in(table) and (is_known or len(table) >= SHORTEST_SIGNAL)):
        return False
    return len(table) < SHORTEST_SIGNAL or (len(table) in (100, 101) and not is_known)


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
        "A MATLAB object cannot be read. Save it as a table, a struct or a Structure With Time": objects,
        "An array with three axes is not read. Save each signal under its own name": cubes,
    }
    return [f"{reason} ({some_names(names)})." for reason, names in reasons.items() if names]


def _with_tables_opened(variables: dict[str, Any]) -> dict[str, Any]:
    """Make variables of the columns of a file's tables, if those share their time and no other name."""
    tables = [value for value in variables.values() if isinstance(value, MatlabTable)]
    names = [name for table in tables for name in table if name != TIME]
    share_time = all(
        TIME in table and np.array_equal(table[TIME], tables[0].get(TIME, ())) for table in tables[1:]
    )
    others = {name: value for name, value in variables.items() if not isinstance(value, MatlabTable)}
    if not share_time or len({*names, *others}) < len(names) + len(others):
        return variables
    if "tout" in others and not any(map(is_time, [*others, *(name for table in tables for name in table)])):
        others[TIME] = others.pop("tout")  # Simulink's name for its time
    return others | {name: column for table in tables for name, column in table.items()}


def _time_vector(table: RawTable) -> tuple[np.ndarray, float] | None:
    """Return a table's time in seconds with its rate, if it has one."""
    for name, values in table.columns.items():
        step = (values[-1] - values[0]) / (len(values) - 1)
        if is_time(name) and 0 < step < 0.2:
            return values, float(f"{1 / step:.6g}")
    return None


def _last_equally_long(lengths: list[int], rates: list[float]) -> bool:
    durations = [length / rate_hz for length, rate_hz in zip(lengths, rates, strict=False)]
    return len(lengths) == len(rates) and max(durations) < 1.1 * min(durations)


def _follow_clocked(leader: RawTable, untimed: list[RawTable], offered_hz: list[float]) -> None:
    """Give each table the rate at which it lasts as long as `leader`, which has a time vector or a rate."""
    time_s, leader_hz = _time_vector(leader) or (None, leader.rate_hz or 0)
    for table in untimed:
        lengths = [len(leader), len(table)]
        table.rate_hz = next(
            (one for one in offered_hz if _last_equally_long(lengths, [leader_hz, one])), None
        )
        if not table.rate_hz:
            follow_rate(table, leader, leader_hz)
        if table.rate_hz and time_s is not None:
            table.add("time", time_s[0] + np.arange(len(table)) / table.rate_hz, "s")


def _give_rates(tables: list[RawTable], stated_hz: list[float], given_hz: float | None) -> list[RawTable]:
    """Return the tables of signals. One without a clock gets the rate at which all last equally long."""
    signals = [table for table in tables if kinds_in(table) - {"time", "frame"}] or tables
    untimed = [table for table in signals if not table.rate_hz and "time" not in kinds_in(table)]
    clocked = [table for table in signals if table.rate_hz or _time_vector(table)]
    # A time vector that is as long as no signal was not cut with them, but still tells their rate.
    spare = filter(None, (_time_vector(table) for table in tables if table not in signals))
    implied_hz = sorted(rate_hz for _, rate_hz in spare)
    trusts_implied = len(untimed) > 1 and given_hz in (None, *implied_hz)
    offered_hz = sorted(set(stated_hz)) or (implied_hz if trusts_implied else [])
    if clocked:
        _follow_clocked(clocked[-1], untimed, offered_hz + ([given_hz] if given_hz else []))
    elif untimed and _last_equally_long(list(map(len, untimed)), offered_hz):
        for table, rate_hz in zip(untimed, offered_hz, strict=True):
            table.rate_hz = rate_hz
            table.notes.append(f"Arrays of {len(table)} samples are at {rate_hz:g} Hz (--rate).")
    elif given_hz:
        spread_rate(untimed, given_hz)
    elif len(untimed) > 1 or (untimed and offered_hz):
        lengths = ", ".join(f"'{next(iter(table.columns))}' has {len(table)}" for table in untimed[:4])
        rates = some_names([f"{rate_hz:g} Hz" for rate_hz in offered_hz]) or "none"
        raise Question(
            f"{tables[0].path}: the arrays' lengths ({lengths} samples) do not tell which rate each has "
            f"(stated: {rates}). Give the motion's with --rate HZ, or save a time vector with each array.",
            rate_hz=next((rate_hz for rate_hz in offered_hz if 5 <= rate_hz <= 1e5), None),
        )
    return [table for table in signals if table.columns]


def read_matlab(path: Path, start: bytes, trial: int | None, rate_hz: float | None) -> list[RawTable]:
    """One trial's tables. `start` is the file's first bytes, `trial` counts from 1, and `rate_hz` is the user's."""
    trials = find_trials(unwrapped(_with_tables_opened(load_variables(path, start))))
    picked = pick_trial(path, [one.name for one in trials], trial)
    leaves = trials[picked.place].leaves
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
        unread.append(
            f"Too short to be signals, and left out: {some_names([name for one in short for name in one.columns])}."
        )
    tables = [table for table in tables if table not in short]
    _follow_visual3d(tables)
    tables = _give_rates(tables, list(rates.values()), rate_hz)
    masses = (
        value for where, value in scalars.items() if _MASS_NAME.search(".".join(where)) and 5 < value < 400
    )
    tables[0].mass_kg = next(masses, None)
    for table in tables:
        table.notes += unread
    return picked.marked(tables)
