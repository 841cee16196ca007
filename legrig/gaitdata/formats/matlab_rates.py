"""The rates of a MATLAB file's arrays, where they have several lengths and no time of their own."""

import numpy as np

from legrig.core.errors import InputError
from legrig.gaitdata.formats.conventions import kind_of, whole_ratio
from legrig.gaitdata.formats.matlab_trials import is_time
from legrig.gaitdata.table import RawTable, some_names

_LEADING_KINDS = ("angle", "marker")  # what --rate speaks of, in a file with several rates


def kinds_in(table: RawTable) -> set[str]:
    """The `Label.kind` of each column, such as time, angle and force."""
    return {kind_of(table.read_as.get(name, name)) for name in table.columns}


def _time_vector_rate(table: RawTable) -> float | None:
    """The rate of a table's time in seconds."""
    for name, values in table.columns.items():
        step = (values[-1] - values[0]) / (len(values) - 1)
        if is_time(name) and 0 < step < 0.2:
            return float(f"{1 / step:.6g}")
    return None


def _last_equally_long(tables: list[RawTable], rates: list[float]) -> bool:
    if len(tables) != len(rates):
        return False
    durations = [len(table) / rate_hz for table, rate_hz in zip(tables, rates, strict=True)]
    return max(durations) < 1.1 * min(durations)


def _note_rate(table: RawTable) -> None:
    first = next(iter(table.columns))
    table.notes.append(
        f"'{first}' and the like last as long as the rest at {table.rate_hz:g} Hz, which is used."
    )


def _spread_rate(untimed: list[RawTable], given_hz: float) -> None:
    """Give the motion `given_hz`, and every other table the rate at which it lasts as long."""
    leaders = [table for kind in _LEADING_KINDS for table in untimed if kind in kinds_in(table)]
    leader = (leaders or untimed)[0]
    for table in untimed:
        faster = whole_ratio(len(table), len(leader))
        slower = whole_ratio(len(leader), len(table))
        tens_hz = round(given_hz * len(table) / len(leader), -1)
        first = next(iter(table.columns))
        if faster or slower:
            table.rate_hz = given_hz * faster if faster else given_hz / (slower or 1)
        elif (
            len(table) > 2 * len(leader) and abs(len(table) * given_hz - len(leader) * tens_hz) <= 2 * tens_hz
        ):
            table.rate_hz = tens_hz
        elif kinds_in(table) & {"angle", "force"}:
            raise InputError(
                f"{table.path}: '{first}' has {len(table)} samples and '{next(iter(leader.columns))}' "
                f"{len(leader)}, which are not one duration at two rates. Save a time vector with each."
            )
        else:
            leader.notes.append(f"Left out, as their length fits no rate: {some_names(table.columns)}.")
            table.columns = {}
        if table.rate_hz and table is not leader:
            _note_rate(table)


def _follow_timed(tables: list[RawTable], known_hz: set[float | None]) -> None:
    """An array a whole number of times as long as timed signals is as much faster, if no other rate is known."""
    timed = [table for table in tables if "time" in kinds_in(table) and kinds_in(table) - {"time", "frame"}]
    leader_hz = _time_vector_rate(timed[0]) if timed else None
    if not leader_hz or known_hz - {leader_hz}:
        return
    for table in tables:
        ratio = whole_ratio(len(table), len(timed[0])) or 1
        if ratio > 1 and not table.rate_hz and "time" not in kinds_in(table):
            table.rate_hz = ratio * leader_hz
            _note_rate(table)
            start_s = next(one[0] for name, one in timed[0].columns.items() if is_time(name))
            table.add("time", start_s + np.arange(len(table)) / table.rate_hz, "s")


def give_rates(tables: list[RawTable], stated: list[float], given_hz: float | None) -> None:
    """Rates for the tables that have none. Signals of one trial last equally long, so longer means faster."""
    _follow_timed(tables, {*stated, given_hz} - {None})
    untimed = [table for table in tables if not table.rate_hz and "time" not in kinds_in(table)]
    stated = sorted(set(stated) - {table.rate_hz for table in tables}) or sorted(set(stated))
    # A time vector that is as long as no signal was not cut with them, but still tells their rate.
    spare = [table for table in tables if kinds_in(table) <= {"time", "frame"}]
    for table in spare:
        table.rate_hz = _time_vector_rate(table)
    implied = sorted(table.rate_hz for table in spare if table.rate_hz)
    if (
        len(untimed) > 1
        and not stated
        and given_hz in (None, *implied)
        and _last_equally_long(untimed, implied)
    ):
        stated = implied
        rates = " and ".join(f"{rate_hz:g}" for rate_hz in implied)
        untimed[0].notes.append(
            f"No time vector is as long as a signal. Their rates, {rates} Hz, are used (--rate)."
        )
    if not untimed or (len(untimed) == 1 and not stated):
        return
    if _last_equally_long(untimed, stated):
        for table, rate_hz in zip(untimed, stated, strict=True):
            table.rate_hz = rate_hz
    elif given_hz:
        _spread_rate(untimed, given_hz)
    else:
        lengths = ", ".join(f"'{next(iter(table.columns))}' has {len(table)}" for table in untimed[:4])
        rates = some_names([f"{rate_hz:g} Hz" for rate_hz in stated]) or "none"
        raise InputError(
            f"{tables[0].path}: the arrays' lengths ({lengths} samples) do not tell which rate each has "
            f"(stated: {rates}). Give the motion's with --rate HZ, or save a time vector with each array."
        )
