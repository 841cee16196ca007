"""A log's time stamps, in seconds and as they were taken."""

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError
from legrig.gaitdata import units
from legrig.gaitdata.inference.clock import check_order
from legrig.gaitdata.inference.columns import describe_columns
from legrig.gaitdata.inference.names import split_unit
from legrig.gaitdata.inference.timing import counts_rows, date_unit, rank, rises_evenly, runs_forward
from legrig.gaitdata.read_options import MappedColumn
from legrig.gaitdata.table import RawTable

# Under a factor of 1,000 apart, so that only one of s, ms, µs and ns can fit.
RATE_RANGE_HZ = (20.0, 19_999.0)
MOST_STALE_SHARE = 0.1
_TICK_NAMES = ("tick", "ticks", "step", "iteration", "iter", "count", "counter")


def _time_column(table: RawTable) -> tuple[str, str | None] | None:
    """The name and stated unit of the likeliest column of time."""
    described = describe_columns(table, {})
    times = [name for name, (label, _) in described.items() if label.kind == "time"]
    running = [name for name in times if runs_forward(table.columns[name])] or times
    if running:
        name = min(running, key=lambda name: rank(described[name][0]))
        return name, described[name][1]
    return None


def _tick_column(table: RawTable) -> str | None:
    """The name of a column that counts the loop's ticks, so that a skipped one shows."""
    for name, (label, _) in describe_columns(table, {}).items():
        is_named = label.kind == "frame" or name.lower() in _TICK_NAMES
        if is_named and counts_rows(table.columns[name]):
            return name
    return None


def _usual_step(stamps: Floats) -> float:
    """The median step, or the mean where a coarse clock repeats most stamps."""
    steps = np.diff(stamps)
    return float(np.median(steps) or steps.mean())


def _date_unit(stamps: Floats) -> str | None:
    """By the middle stamp, so that a stray one at either end does not decide."""
    return date_unit(stamps[[len(stamps) // 2]])


def _seconds_per_unit(where: str, stamps: Floats, rate_hz: float | None, notes: list[str]) -> float:
    """For stamps that state no unit: the one that makes them a date, or gives the rate of a control loop."""
    if unit := _date_unit(stamps):
        return units.TIMES[unit]
    if counts_rows(stamps) and rate_hz:
        return 1 / rate_hz
    if counts_rows(stamps):
        raise InputError(
            f"{where} rises by 1 a row, so it may count ticks or milliseconds. "
            "Add --rate HZ, or put the unit in its name, as in 'time (ms)'."
        )
    step = _usual_step(stamps)
    lowest_hz, highest_hz = RATE_RANGE_HZ
    for unit in ("ms", "us", "ns"):
        if lowest_hz <= 1 / (step * units.TIMES[unit]) <= highest_hz:
            notes.append(f"Time rises by {step:.4g} a row, so its unit is taken as {unit}.")
            return units.TIMES[unit]
    return 1.0


def _from_column(table: RawTable, entry: MappedColumn, rate_hz: float | None, notes: list[str]) -> Floats:
    where = f"{table.where}: '{entry.column}'"
    stamps = table.columns[entry.column] * (entry.scale or 1)
    present = stamps[~np.isnan(stamps)]
    if len(present) < 2:
        raise InputError(f"{where} has fewer than two stamps. The file may be cut short.")
    check_order(present, f"{table.where}, '{entry.column}'")
    if entry.unit and entry.unit not in units.TIMES:
        raise InputError(f"{where} is in {entry.unit}. Time must be in one of {', '.join(units.TIMES)}.")
    if entry.unit or entry.scale:
        size_s = units.TIMES[entry.unit or "s"]
    else:
        size_s = _seconds_per_unit(where, present, rate_hz, notes)
    found_hz = 1 / (_usual_step(present) * size_s)
    if not RATE_RANGE_HZ[0] * 0.99 <= found_hz <= RATE_RANGE_HZ[1] * 1.01:
        raise InputError(
            f"{where} gives {found_hz:.4g} rows a second, and a log needs 20 to 20,000. "
            "If its unit is wrong, give it in a --mapping file (columns: time: {column: NAME, unit: ms})."
        )
    if rate_hz and abs(found_hz / rate_hz - 1) > 0.1:
        notes.append(f"The time stamps give {found_hz:.4g} Hz, and are used in place of {rate_hz:g} Hz.")
    if _date_unit(present * size_s) == "s":
        notes.append(f"'{entry.column}' is a date, so time counts from the first stamp.")
        return ((stamps - present[0]) * size_s).round(6)  # a float holds a date to 0.2 µs
    return stamps * size_s + (entry.offset or 0)


def _find_clock(table: RawTable, rate_hz: float | None, notes: list[str]) -> MappedColumn | None:
    if found := _time_column(table):
        return MappedColumn(*found)
    if rate_hz:
        ticks = _tick_column(table)
        return MappedColumn(ticks, scale=1 / rate_hz) if ticks else None
    first = next(iter(table.columns))
    if first.startswith("column ") and rises_evenly(table.columns[first]):
        notes.append(f"'{first}' rises evenly, so it is taken as the time in seconds (--rate).")
        return MappedColumn(first, "s")
    raise InputError(
        f"{table.where}: no column gives the time. Add --rate HZ, "
        "or name the column in a --mapping file (columns: time: {column: NAME, unit: ms})."
    )


def read_stamps(
    table: RawTable, mapped: MappedColumn | None, rate_hz: float | None, notes: list[str]
) -> tuple[Floats, str | None]:
    """(rows,) in seconds, with NaN where a row has no stamp, and the name of the column that gave them."""
    rate_hz = rate_hz or table.rate_hz
    if mapped and not (mapped.unit or mapped.scale):
        stated = split_unit(mapped.column)[1] or table.units.get(mapped.column)
        mapped = MappedColumn(mapped.column, stated, offset=mapped.offset)
    entry = mapped or _find_clock(table, rate_hz, notes)
    if entry:
        return _from_column(table, entry, rate_hz, notes), entry.column
    assert rate_hz is not None
    notes.append(f"There are no time stamps, so the rows are taken as evenly spaced at {rate_hz:g} Hz.")
    return table.start_s + np.arange(len(table)) / rate_hz, None


def rising_rows(time_s: Floats, notes: list[str]) -> Flags:
    """The rows whose stamp is later than every one before it."""
    latest_before = np.fmax.accumulate(np.concatenate([[-np.inf], time_s[:-1]]))
    is_later = time_s > latest_before
    if unstamped := int(np.isnan(time_s).sum()):
        notes.append(f"Rows left out, as they have no time stamp: {unstamped:,}.")
    if stale := int((time_s <= latest_before).sum()):
        notes.append(f"Rows left out, as their stamp repeats or steps back: {stale:,}.")
    if stale > MOST_STALE_SHARE * len(time_s):
        notes.append(
            f"Warning: that is {stale / len(time_s):.0%} of the rows, so the clock is too coarse for this loop. "
            "Log a finer one, or name a counter of ticks as the time (--mapping)."
        )
    return is_later
