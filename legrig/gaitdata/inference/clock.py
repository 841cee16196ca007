"""The time of each row, for logs and recordings alike.

`read_stamps` finds the column of time and its unit. A log keeps those stamps as they are. For a recording,
`find_timing` goes on to fit an even `Clock` to them, and `resample` moves a signal from one such clock to another.
"""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError
from legrig.gaitdata import units
from legrig.gaitdata.inference.names import Label, rank
from legrig.gaitdata.questions import Question
from legrig.gaitdata.table import MAX_VALUES, RawTable, without_repeat

Described = dict[str, tuple[Label, str | None]]  # the label and unit of each column of a table

RATE_RANGE_HZ = (5.0, 100_000.0)
USUAL_RATES_HZ = (5.0, 20_000.0)  # a clock with no stated unit must give a rate in this range
FASTEST_SURE_HZ = 2500.0  # a faster rate is rare, and a larger unit may fit as well
UNIX_TIME_S = (9e8, 4e9)  # 1998 to 2096
CATCH_UP_S = 0.5  # a late stamp is followed within this time by stamps that are on time again
LEAST_STAMPS = 10
_DELSYS_TIME = re.compile(r"x ?[(\[]m?s[)\]](\W?\d+)?", re.IGNORECASE)
_DEPHY_TIME = re.compile(r"(.*[\W_])?state[ _]?time", re.IGNORECASE)  # the drive's own clock, in ms
_TICK_NAMES = ("tick", "ticks", "step", "iteration", "iter", "count", "counter")


@dataclass(frozen=True)
class Stamps:
    """The time of each of a table's rows."""

    time_s: Floats
    """(rows,), with NaN where a row has no stamp."""
    column: str | None = None
    """The column that gave them. It is None if the rows are taken as evenly spaced."""
    rate_hz: float | None = None
    """The rate that the file or the user states."""
    date_s: float | None = None
    """The Unix time at which `time_s` is 0, if the column holds dates."""


@dataclass(frozen=True)
class Clock:
    """Evenly spaced samples: sample k is at start_s + k / rate_hz."""

    start_s: float
    rate_hz: float
    samples: int

    @cached_property
    def time_s(self) -> Floats:
        """Return the (samples,) times in seconds."""
        return self.start_s + np.arange(self.samples) / self.rate_hz


@dataclass(frozen=True)
class Timing:
    """How a table's rows lie on an even clock."""

    clock: Clock
    rows: np.ndarray | None = None
    """The row of each of the clock's samples, with -1 for none. It is None if the rows are the samples."""
    date_s: float | None = None


def stamped_rows(values: Floats) -> Flags:
    """Flag the rows that have a stamp. Some programs fill the rest of a column that has ended with zeros."""
    rows = np.isfinite(values)
    if rows.any():
        after = np.nanargmax(values) + 1
        if not np.nan_to_num(values[after:]).any():
            rows[after:] = False
    return rows


def _runs_forward(values: Floats) -> bool:
    """Say whether a column goes forward as a clock does, unlike a duration or a timer that starts again."""
    steps = np.diff(values[stamped_rows(values)])
    return bool(len(steps) and np.mean(steps > 0) > 0.05 and steps.sum() > 0.6 * steps[steps > 0].sum())


def _counts_rows(values: Floats) -> bool:
    """Say whether a column is of whole numbers that usually rise by one."""
    return bool(len(values) > 1 and np.median(np.diff(values)) == 1 and np.all(values == values.round()))


def _date_unit(values: Floats) -> str | None:
    """Return the unit in which a column's middle value is a Unix time of these decades, if there is one."""
    low, high = UNIX_TIME_S
    stamp = values[len(values) // 2]
    return next((unit for unit in ("s", "ms", "us", "ns") if low < stamp * units.TIMES[unit] < high), None)


def label_times(table: RawTable, described: Described) -> None:
    """Correct which columns are labelled as time, by known conventions and by their values.

    A column such as `loop_time` is no clock unless it runs forward. Where no name says time, a rising Unix time
    is one, and so is a rising `header`, as ROS's tables call it.
    """
    for name, (label, unit) in [item for item in described.items() if not item[1][0].mapped]:
        if _DELSYS_TIME.fullmatch(without_repeat(name)):
            described[name] = Label("time"), unit or "s"
        elif (
            label.kind == "time" and label.doubt and len(table) > 1 and not _runs_forward(table.columns[name])
        ):
            described[name] = Label(), unit
        elif _DEPHY_TIME.fullmatch(name) and not (table.columns[name] % 1 > 0).any():
            described[name] = Label("time"), unit or "ms"
    if len(table) < 2 or table.holds_markers or any(label.kind == "time" for label, _ in described.values()):
        return
    for name, (label, _) in described.items():
        unit = _date_unit(table.columns[name])
        if (
            label.kind == "other"
            and (unit or name.lower() == "header")
            and _runs_forward(table.columns[name])
        ):
            described[name] = Label("time"), unit
            return


def _same_clock(table: RawTable, described: Described, first: str, second: str) -> bool:
    """Say whether two time columns stamp the same rows, as a sensor's clock and the computer's do."""
    rows = stamped_rows(table.columns[first])
    if not np.array_equal(rows, stamped_rows(table.columns[second])):
        return False
    one, other = table.columns[first][rows], table.columns[second][rows]
    if without_repeat(first) == without_repeat(second):
        return np.array_equal(one, other)
    size, other_size = (units.TIMES.get(described[name][1] or "") for name in (first, second))
    return not (size and other_size) or bool(
        np.isclose(np.ptp(one) * size, np.ptp(other) * other_size, rtol=0.1)
    )


def _clock_of_signal(table: RawTable, name: str, nearest: str, stamped: dict[str, Flags]) -> str:
    """Return the time column that ends with a signal, or else the nearest, if that stamps all of its samples."""
    values = table.columns[name]
    filled = np.isfinite(values)
    clocks = [nearest, *sorted(stamped, key=lambda clock: -stamped[clock].sum())]
    ending_with_it = [
        clock for clock in clocks if not filled.all() and np.array_equal(stamped[clock], filled)
    ]
    covering_it = [clock for clock in clocks if not np.nan_to_num(values[~stamped[clock]]).any()]
    if not covering_it:
        raise InputError(f"{table.where}: '{name}' has samples in rows where no time column has a stamp.")
    return (ending_with_it or covering_it)[0]


def split_by_clock(table: RawTable, described: Described) -> list[tuple[RawTable, Described]]:
    """Split a table in which each sensor has its own column of time into one table for each clock.

    A time column stands before its signals, or after them if the table ends with one.
    """
    times = [name for name, (label, _) in described.items() if label.kind == "time"]
    running = [name for name in times if len(times) > 1 and _runs_forward(table.columns[name])]
    stamped = {name: stamped_rows(table.columns[name]) for name in running}
    stamped = {name: rows for name, rows in stamped.items() if rows.sum() >= min(LEAST_STAMPS, len(table))}
    best_first = sorted(stamped, key=lambda name: rank(described[name][0]))
    best_copy = {
        name: next(best for best in best_first if _same_clock(table, described, best, name))
        for name in best_first
    }
    columns_of = {clock: [clock] for clock in best_copy.values()}
    if len(columns_of) < 2:
        return [(table, described)]

    names = list(described)
    if names[-1] in stamped and names[0] not in stamped:
        names.reverse()
    nearest = next(name for name in names if name in stamped)
    for name in names:
        if name in stamped:
            nearest = name
        elif name not in times:
            columns_of[best_copy[_clock_of_signal(table, name, nearest, stamped)]].append(name)

    note = f"The signals have {len(columns_of)} different time columns, and each is read by its own."
    parts = []
    for clock, own in columns_of.items():
        columns = {name: table.columns[name][stamped[clock]] for name in own}
        part = replace(table, columns=columns, rate_hz=None, notes=[*table.notes, note])
        parts += [(part, {name: described[name] for name in own})] if len(own) > 1 else []
    return parts or [(table, described)]


def _time_column(table: RawTable, described: Described) -> str | None:
    """Return the user's choice, or else the best named of the columns that run forward and do more than count rows."""

    def weakness(name: str) -> tuple[bool, bool, int]:
        (label, unit), values = described[name], table.columns[name]
        is_clock = _runs_forward(values) and bool(unit or not _counts_rows(values))
        return not label.mapped, not is_clock, label.doubt

    times = [name for name, (label, _) in described.items() if label.kind == "time"]
    return min(
        (name for name in times if np.isfinite(table.columns[name]).sum() > 1), key=weakness, default=None
    )


def _check_order(stamps: Floats, where: str) -> None:
    """Refuse time that steps back by more than a usual step. Less than that is jitter."""
    steps = np.diff(stamps)
    if steps.max() <= 0 or steps.min() < -np.median(steps[steps > 0]):
        row = int(np.argmin(steps))
        raise InputError(
            f"{where}: time goes from {stamps[row]:g} to {stamps[row + 1]:g} at data row {row + 2}. "
            "Sort the rows, or save each trial in a file of its own."
        )


def _unstated_unit(where: str, name: str, stamps: Floats, rate_hz: float | None) -> str | None:
    """Return the unit that a date, the stated rate or the only usual rate bears out, or else ask for it.

    None says that the column is not to be read as time, since only the stated rate makes sense.
    """
    if unit := _date_unit(stamps):
        return unit
    steps = np.diff(stamps)
    step = abs(np.median(steps) or steps.mean())
    if step <= 1 / RATE_RANGE_HZ[0]:
        return "s"
    rates_hz = {unit: 1 / (step * units.TIMES[unit]) for unit in ("ms", "us", "ns")}
    if rate_hz:
        return next((unit for unit, found_hz in rates_hz.items() if abs(rate_hz / found_hz - 1) <= 0.2), None)
    usual = [
        unit for unit, found_hz in rates_hz.items() if USUAL_RATES_HZ[0] <= found_hz <= USUAL_RATES_HZ[1]
    ]
    if _counts_rows(stamps) or any(rates_hz[unit] > FASTEST_SURE_HZ for unit in usual):
        readings = " or ".join(f"{rates_hz[unit]:.4g} Hz in {unit}" for unit in usual)
        raise Question(
            f"{where}: '{name}' rises by {step:.4g} a row and has no unit, which is {readings}. "
            "If it counts samples, give their rate with --rate.",
            columns={"time": {"column": name, "unit": usual[-1]}},
        )
    return usual[0] if usual else "s"


def _stated_rate(table: RawTable, described: Described, rate_hz: float | None, notes: list[str]) -> float:
    """Return the rate of a table that has no column of time, or ask for it."""
    if rate_hz is None and table.usual_rate_hz:
        rate_hz = table.usual_rate_hz
        notes.append(f"No rate is stated, so the format's usual {rate_hz:g} Hz is assumed (--rate).")
    if rate_hz is None and len(table) < 2:
        raise InputError(f"{table.where}: one row is too few to read. The file may be cut short.")
    if rate_hz is None:
        cause = f"{table.where}: no column gives the time, and no rate is stated (--rate)."
        first, (label, _) = next(iter(described.items()))
        steps = np.diff(table.columns[first])
        if label.kind == "other" and 0 < steps.min() <= steps.max() < min(0.2, 2.1 * steps.min()):
            best = {"time": {"column": first, "unit": "s"}}
            raise Question(f"{cause} '{first}' rises evenly, as time in seconds would.", columns=best)
        if any(re.search(r"%.*cycle|cycle.*%|gait.?cycle", name.lower()) for name in table.columns):
            raise InputError(f"{cause} Rows that are shares of a gait cycle are no recording.")
        raise Question(cause, rate_hz=None)
    if not RATE_RANGE_HZ[0] <= rate_hz <= RATE_RANGE_HZ[1]:
        raise InputError(f"{table.where}: the stated rate, {rate_hz:g} Hz, is outside 5 Hz to 100 kHz.")
    return rate_hz


def _counted_stamps(table: RawTable, described: Described, rate_hz: float) -> Stamps:
    """Return stamps at a stated rate. A column that counts frames or ticks shows where some were skipped."""
    for name, (label, _) in described.items():
        if label.kind in ("frame", "time") or name.lower() in _TICK_NAMES:
            counts = table.columns[name] - table.columns[name][0]
            if _counts_rows(counts) and np.diff(counts).min() >= 1:
                return Stamps(counts / rate_hz, name, rate_hz)
    return Stamps(table.start_s + np.arange(len(table)) / rate_hz, None, rate_hz)


def read_stamps(table: RawTable, described: Described, given_hz: float | None, notes: list[str]) -> Stamps:
    """Return the time of each row, from a column of time, or else from the rate that the file or the user states."""
    rate_hz = table.rate_hz or given_hz
    name = _time_column(table, described)
    if name is None:
        return _counted_stamps(table, described, _stated_rate(table, described, rate_hz, notes))
    values = np.where(stamped_rows(table.columns[name]), table.columns[name], np.nan)
    stamps = values[~np.isnan(values)]
    unit = described[name][1]
    if unit not in units.TIMES:
        unit = _unstated_unit(table.where, name, stamps, rate_hz)
        if unit is None:
            notes.append(
                f"'{name}' is not a time in any unit that fits the stated {rate_hz:g} Hz, which is used."
            )
            return _counted_stamps(table, described, _stated_rate(table, described, rate_hz, notes))
        if unit != "s" and not _date_unit(stamps):
            notes.append(
                f"'{name}' has no unit, and is taken as {unit}, which alone gives a usual rate (--mapping)."
            )
    _check_order(stamps if len(stamps) > 1 else table.columns[name], f"{table.where}, '{name}'")
    seconds = values * units.TIMES[unit]
    date_s = float(stamps[0] * units.TIMES[unit])
    if date_s < 1e8:
        return Stamps(seconds, name, rate_hz)
    notes.append(f"'{name}' is a date, so time counts from the first stamp.")
    return Stamps((seconds - date_s).round(6), name, rate_hz, date_s)  # a float holds a date to 0.2 µs


def _roundest_rate(rate_hz: float, tolerance: float) -> float:
    """Return the simplest rate within that relative tolerance, so that a file and its first half get the same one."""
    candidates = (
        round(rate_hz, -1),
        round(rate_hz),
        1000 / max(round(1000 / rate_hz), 1),
        round(rate_hz * 1.001, -1) / 1.001,  # video: 29.97, 59.94
        *(round(rate_hz, digits) for digits in range(1, 7)),
    )
    return float(next((one for one in candidates if abs(one / rate_hz - 1) <= tolerance), rate_hz))


def _resolution(stamps: Floats) -> float:
    """Return the size of the last decimal place that the stamps use."""
    stamps = stamps[:5000]
    places = (place for place in range(7) if np.abs(stamps - stamps.round(place)).max() < 1e-9)
    return 10.0 ** -next(places, 7)


def _slots(stamps: Floats) -> np.ndarray:
    """Number each row's sample. A long step is a gap if the stamps stay late, and jitter if they catch up."""
    rows = np.arange(len(stamps))
    steps = np.diff(stamps)
    mean = steps.mean()
    resolution = _resolution(stamps)
    rounded = resolution < 0.9 * mean or np.mean(steps == 0) > 0.05
    if rounded and np.abs(stamps - stamps[0] - rows * mean).max() <= 1.01 * resolution:
        return rows
    median = np.median(steps[steps > 0])
    period = steps[np.abs(steps - median) <= 0.6 * median].mean()
    jitters = np.mean(np.abs(steps / period - 1) > 0.01) > 0.25
    late = stamps - rows * period
    reach = max(2, round(CATCH_UP_S / period)) if jitters else 1
    skipped = np.zeros(len(stamps), dtype=int)
    for row in np.flatnonzero(steps > 1.6 * period) + 1:
        if row + reach <= len(stamps) or steps[row - 1] > CATCH_UP_S:
            lag = late[row : row + reach].min() - late[max(row - reach, 0) : row].min()
            skipped[row] = max(0, round(lag / period))
            late[max(row - reach, 0) : row] += skipped[row] * period
    return rows + np.cumsum(skipped)


def _fit_period(stamps: Floats, slots: np.ndarray) -> tuple[float, float, float | None]:
    """Fit a line through the stamps, and return its period, its relative tolerance and the worst error in s.

    Stamps that fit no line give their usual step, and None for the error.
    """
    steps = np.diff(stamps)
    resolution = _resolution(stamps)
    centred = slots - slots.mean()
    period = centred @ (stamps - stamps[0]) / (centred @ centred)
    error = stamps - stamps[0] - slots * period
    distance = np.abs(error - np.median(error))
    spread = float(np.percentile(distance, 90))
    on_the_line = spread <= max(period, resolution) and np.mean(steps == 0) * period <= resolution
    if not on_the_line or np.median(np.abs(np.diff(error))) > max(0.4 * period, resolution):
        return float(np.median(steps[steps > 0])), 0.05, None
    least_tolerance = 2e-4 if spread > 1e-4 else 1e-7
    return period, np.clip(4 * spread / (stamps[-1] - stamps[0]), least_tolerance, 0.01), distance.max()


def steady_clock(
    stamps: Floats, declared_hz: float | None, where: str, max_samples: int, notes: list[str]
) -> tuple[Clock, np.ndarray | None]:
    """Return an even clock for stamps in s, and `Timing.rows`."""
    _check_order(stamps, where)
    slots = _slots(stamps)
    period, tolerance, jitter_s = _fit_period(stamps, slots)
    rate_hz = _roundest_rate(1 / period, tolerance)
    if declared_hz and abs(declared_hz * period - 1) <= max(tolerance, 1e-3):
        rate_hz = declared_hz
    elif declared_hz:
        notes.append(f"The time stamps give {rate_hz:g} Hz, which is used, not the {declared_hz:g} stated.")
    samples = 1 + int((stamps[-1] - stamps[0]) * rate_hz + 1e-6 if jitter_s is None else slots[-1])
    if not RATE_RANGE_HZ[0] <= rate_hz <= RATE_RANGE_HZ[1]:
        raise InputError(
            f"{where}: the time stamps give {rate_hz:.4g} samples a second, which is not a recording of gait. "
            "Give the true rate with --rate, or the time's unit in a --mapping file."
        )
    if samples > min(max_samples, 20 * len(stamps)):
        steps = np.diff(stamps)
        row = steps.argmax() + 2
        raise InputError(f"{where}: time jumps by {steps.max():g} s at data row {row}. Split the file there.")
    clock = Clock(float(stamps[0]), rate_hz, samples)
    if jitter_s is None:
        notes.append(f"Samples are unevenly spaced: each is held until the next, at {rate_hz:g} Hz.")
        rows = np.searchsorted(np.maximum.accumulate(stamps), clock.time_s + 1e-9, side="right") - 1
        return clock, np.where(clock.time_s - stamps[rows] > max(0.05, 3 * period), -1, rows)
    if jitter_s > 0.005 * period:
        size = f"up to {1000 * jitter_s:.3g} ms"
        notes.append(f"Time stamps are rounded or jitter by {size}: a steady {rate_hz:g} Hz is used.")
    if samples == len(stamps):
        return clock, None
    notes.append(f"The time stamps skip {samples - len(stamps)} samples, which are marked as missing.")
    rows = np.full(samples, -1)
    rows[slots] = np.arange(len(stamps))
    return clock, rows


def find_timing(table: RawTable, described: Described, given_hz: float | None, notes: list[str]) -> Timing:
    """Read a recording's stamps, and fit an even clock to them."""
    stamps = read_stamps(table, described, given_hz, notes)
    if stamps.column is None:
        assert stamps.rate_hz
        return Timing(Clock(table.start_s, stamps.rate_hz, len(table)))
    where = f"{table.where}, '{stamps.column}'"
    if (missing := np.flatnonzero(np.isnan(stamps.time_s))).size:
        raise InputError(f"{where}: data row {missing[0] + 1} has no time stamp. Remove that row.")
    limit = MAX_VALUES // len(table.columns)
    return Timing(*steady_clock(stamps.time_s, stamps.rate_hz, where, limit, notes), stamps.date_s)


def on_one_time_axis(timings: list[Timing]) -> list[Clock]:
    """Return the clocks, with those that were read from dates counted from the earliest of them."""
    earliest_s = min((one.date_s for one in timings if one.date_s), default=0.0)
    return [
        replace(one.clock, start_s=one.clock.start_s + round((one.date_s or earliest_s) - earliest_s, 6))
        for one in timings
    ]


def resample(values: Floats, source: Clock, target: Clock, *, causal: bool) -> Floats:
    """Return `values` on another clock, with NaN where the source does not reach.

    Causal resampling takes the latest sample. The other kind averages over each target interval, centred so
    that it adds no delay, and interpolates.
    """
    if source == target:
        return values
    position = (target.time_s - source.start_s) * source.rate_hz
    position = np.where(np.abs(position - position.round()) < 0.02, position.round(), position)
    if causal:
        position = np.floor(position)
    elif (ratio := source.rate_hz / target.rate_hz) > 1.01:
        half = int(np.ceil(ratio / 2 - 0.5))
        weights = np.clip(ratio / 2 + 0.5 - np.abs(np.arange(-half, half + 1)), 0, 1)
        values = np.convolve(np.pad(values, half, mode="edge"), weights / weights.sum(), mode="valid")
    return np.interp(position, np.arange(len(values)), values, left=np.nan, right=np.nan)
