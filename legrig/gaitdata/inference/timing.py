"""Which columns of a table are its time, which signals each one times, and the clock that they give."""

import re
from dataclasses import dataclass, replace

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError
from legrig.gaitdata import units
from legrig.gaitdata.inference.clock import RATE_RANGE_HZ, Clock, steady_clock
from legrig.gaitdata.inference.names import Label
from legrig.gaitdata.table import MAX_VALUES, RawTable, without_repeat

Described = dict[str, tuple[Label, str | None]]  # the label and unit of each column of a table

UNIX_TIME_S = (9e8, 4e9)  # 1998 to 2096
LEAST_STAMPS = 10
_DELSYS_TIME = re.compile(r"x ?[(\[]m?s[)\]](\W?\d+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Timing:
    """A table's clock, and the row for each of its samples as `steady_clock` gives it."""

    clock: Clock
    rows: np.ndarray | None = None
    date_s: float | None = None  # the Unix time at which the clock reads 0, if the stamps are dates


def rank(label: Label) -> tuple[bool, int]:
    """Lowest for the user's own choice, and then for the name that is best understood."""
    return not label.mapped, label.doubt


def _stamped_rows(values: Floats) -> Flags:
    """The rows with a stamp. Some programs fill a column that has ended with zeros."""
    rows = np.isfinite(values)
    if rows.any():
        after = np.nanargmax(values) + 1
        if not np.nan_to_num(values[after:]).any():
            rows[after:] = False
    return rows


def runs_forward(values: Floats) -> bool:
    """Whether a column goes forward as a clock does, unlike a duration or a timer that starts again."""
    stamps = values[_stamped_rows(values)]
    steps = np.diff(stamps)
    return bool(
        len(steps) and np.mean(steps > 0) > 0.05 and stamps[-1] - stamps[0] > 0.6 * steps[steps > 0].sum()
    )


def date_unit(values: Floats) -> str | None:
    """The unit in which a column is a Unix time of these decades."""
    low, high = UNIX_TIME_S
    stamp = np.fmax(values[0], values[-1])
    return next((unit for unit in ("s", "ms", "us", "ns") if low < stamp * units.TIMES[unit] < high), None)


def label_times(table: RawTable, described: Described) -> None:
    """Correct by their values which columns are time: `loop_time` may be none, and `header` may be one."""
    for name, (label, unit) in described.items():
        values = table.columns[name]
        if _DELSYS_TIME.fullmatch(without_repeat(name)) and not label.mapped:
            described[name] = Label("time"), unit or "s"
        elif label.kind == "time" and label.doubt and len(table) > 1 and not runs_forward(values):
            described[name] = Label(), unit
    if len(table) < 2 or table.holds_markers or any(label.kind == "time" for label, _ in described.values()):
        return
    for name, (label, _) in described.items():
        unit = date_unit(table.columns[name])
        if label.kind == "other" and unit and runs_forward(table.columns[name]):
            described[name] = Label("time"), unit
            return


def _same_clock(table: RawTable, described: Described, first: str, second: str) -> bool:
    """Whether two time columns stamp the same rows, as a sensor's and the computer's do."""
    rows = _stamped_rows(table.columns[first])
    if not np.array_equal(rows, _stamped_rows(table.columns[second])):
        return False
    one, other = table.columns[first][rows], table.columns[second][rows]
    if without_repeat(first) == without_repeat(second):
        return np.array_equal(one, other)
    sizes = [units.TIMES.get(described[name][1] or "") for name in (first, second)]
    if sizes[0] is None or sizes[1] is None:
        return True
    return bool(np.isclose(np.ptp(one) * sizes[0], np.ptp(other) * sizes[1], rtol=0.1))


def _clock_of(values: Floats, nearest: str, stamped: dict[str, Flags]) -> str:
    """The time column that ends with a signal, or else the nearest, if that has a stamp for each sample."""
    filled = np.isfinite(values)
    ordered = [nearest, *sorted(stamped, key=lambda name: -stamped[name].sum())]
    exact = [name for name in ordered if not filled.all() and np.array_equal(stamped[name], filled)]
    covering = [name for name in ordered if not np.nan_to_num(values[~stamped[name]]).any()]
    return next(iter(exact + covering), "")


def split_by_clock(table: RawTable, described: Described) -> list[tuple[RawTable, Described]]:
    """One table a time column, where each sensor has its own: it times the signals up to the next one."""
    times = [name for name, (label, _) in described.items() if label.kind == "time"]
    if len(times) < 2:
        return [(table, described)]
    stamped = {
        name: _stamped_rows(table.columns[name]) for name in times if runs_forward(table.columns[name])
    }
    stamped = {name: rows for name, rows in stamped.items() if rows.sum() >= min(LEAST_STAMPS, len(table))}
    distinct: list[str] = []
    stands_for = {}
    for name in sorted(stamped, key=lambda name: rank(described[name][0])):
        stands_for[name] = next((one for one in distinct if _same_clock(table, described, one, name)), name)
        distinct += [name] if stands_for[name] == name else []
    if len(distinct) < 2:
        return [(table, described)]
    names = list(described)
    time_follows = names[-1] in stamped and names[0] not in stamped
    members = {name: [name] for name in distinct}
    nearest = list(stamped)[-1 if time_follows else 0]
    for name in reversed(names) if time_follows else names:
        nearest = name if name in stamped else nearest
        if name not in times:
            clock = _clock_of(table.columns[name], nearest, stamped)
            if not clock:
                raise InputError(
                    f"{table.where}: '{name}' has samples in rows where no time column has a stamp."
                )
            members[stands_for[clock]].append(name)
    notes = [
        *table.notes,
        f"The signals have {len(distinct)} different time columns, and each is read by its own.",
    ]
    return [
        (
            replace(
                table,
                columns={name: table.columns[name][stamped[clock]] for name in own},
                rate_hz=None,
                notes=notes,
            ),
            {name: described[name] for name in own},
        )
        for clock, own in members.items()
        if len(own) > 1
    ] or [(table, described)]


def counts_rows(stamps: Floats) -> bool:
    """Whether a column is of whole numbers that usually rise by one."""
    return bool(np.median(np.diff(stamps)) == 1 and np.all(stamps == stamps.round()))


def _time_unit(name: str, stamps: Floats, notes: list[str]) -> str:
    """Seconds, or else the one smaller unit that gives a rate at which gait is recorded."""
    steps = np.diff(stamps)
    step = np.median(steps) or steps.mean()
    longest_s = 1 / RATE_RANGE_HZ[0]
    fitting = [unit for unit in ("ms", "us", "ns") if 1 / 2500 <= step * units.TIMES[unit] <= longest_s]
    if step <= longest_s or not fitting:
        return "s"
    notes.append(f"'{name}' rises by {step:.4g} a row, so its unit is taken as {fitting[0]}.")
    return fitting[0]


def _misleads(stamps: Floats, rate_hz: float) -> bool:
    """Whether stamps of unknown unit are too coarse for seconds, and do not fit the user's rate otherwise."""
    step = (stamps[-1] - stamps[0]) / (len(stamps) - 1)
    in_seconds = 1 / RATE_RANGE_HZ[1] <= step <= 1 / RATE_RANGE_HZ[0]
    return not in_seconds and all(abs(step * size * rate_hz - 1) > 0.2 for size in units.TIMES.values())


def rises_evenly(values: Floats) -> bool:
    """Whether a column rises as time in seconds would."""
    steps = np.diff(values)
    return len(steps) > 10 and bool(0 < steps.min() <= steps.max() < min(0.2, 2.1 * steps.min()))


def _counter(table: RawTable, described: Described, kind: str) -> str | None:
    """The name of the likeliest column of time or of frames. It must have a value in every row."""
    labels = {name: label for name, (label, _) in described.items() if label.kind == kind}
    found = [name for name in labels if np.isfinite(table.columns[name]).any()]
    if not found or len(table) < 2:
        return None
    if len(found) > 1 and not any(label.mapped for label in labels.values()):
        stamps = [name for name in found if runs_forward(table.columns[name])]
        found = [
            name for name in stamps if described[name][1] or not counts_rows(table.columns[name])
        ] or found
    name = min(found, key=lambda name: rank(labels[name]))
    missing = np.flatnonzero(np.isnan(table.columns[name]))
    if missing.size:
        raise InputError(f"{table.where}: '{name}' is empty in data row {missing[0] + 1}. Remove that row.")
    return name


def _from_stamps(table: RawTable, name: str, unit: str, rate_hz: float | None, notes: list[str]) -> Timing:
    seconds = table.columns[name] * units.TIMES[unit]
    date_s = float(seconds[0]) if seconds[0] > 1e8 else None
    if date_s:
        notes.append(f"'{name}' is a date, so time counts from the trial's first stamp.")
        seconds = (seconds - date_s).round(6)
    limit = MAX_VALUES // len(table.columns)
    return Timing(*steady_clock(seconds, rate_hz, f"{table.where}, '{name}'", limit, notes), date_s)


def _rate_without_stamps(table: RawTable, rate_hz: float | None, notes: list[str]) -> float:
    if rate_hz is None and table.usual_rate_hz:
        rate_hz = table.usual_rate_hz
        notes.append(f"No rate is stated, so the format's usual {rate_hz:g} Hz is assumed (--rate).")
    if rate_hz is None and len(table) < 2:
        raise InputError(f"{table.where}: one row is too few for a recording. The file may be cut short.")
    if rate_hz is None:
        per_cycle = any(re.search(r"%.*cycle|cycle.*%|gait.?cycle", name.lower()) for name in table.columns)
        doubt = "Rows that are shares of a gait cycle are no recording. Otherwise add" if per_cycle else "Add"
        raise InputError(
            f"{table.where}: no column gives the time in seconds, and no rate is stated. {doubt} --rate HZ, "
            "or name the column in a --mapping file (columns: time: {column: NAME, unit: ms})."
        )
    if not RATE_RANGE_HZ[0] <= rate_hz <= RATE_RANGE_HZ[1]:
        raise InputError(f"{table.where}: the stated rate, {rate_hz:g} Hz, is not a gait recording's.")
    return rate_hz


def find_timing(table: RawTable, described: Described, given_hz: float | None, notes: list[str]) -> Timing:
    """From the time stamps, or else from the stated or given rate and any frame numbers."""
    rate_hz = table.rate_hz or given_hz
    if name := _counter(table, described, "time"):
        stamps = table.columns[name]
        _, unit = described[name]
        if unit in units.TIMES:
            return _from_stamps(table, name, unit, rate_hz, notes)
        if given_hz and _misleads(stamps, given_hz):
            notes.append(f"'{name}' does not run at the {given_hz:g} Hz given in any unit, and is ignored.")
            return Timing(Clock(0.0, given_hz, len(table)))
        if not counts_rows(stamps):
            return _from_stamps(table, name, _time_unit(name, stamps, notes), rate_hz, notes)
    first, (label, _) = next(iter(described.items()))
    if not (rate_hz or table.usual_rate_hz) and label.kind == "other" and rises_evenly(table.columns[first]):
        notes.append(f"'{first}' rises evenly, so it is taken as the time in seconds (--rate).")
        return _from_stamps(table, first, "s", None, notes)
    rate_hz = _rate_without_stamps(table, rate_hz, notes)
    if name := _counter(table, described, "frame"):
        frames = table.columns[name] - table.columns[name][0]
        if np.all(np.diff(frames) >= 1) and np.median(np.diff(frames)) == 1:
            limit = MAX_VALUES // len(table.columns)
            return Timing(*steady_clock(frames / rate_hz, rate_hz, f"{table.where}, '{name}'", limit, notes))
    return Timing(Clock(table.start_s, rate_hz, len(table)))


def on_one_time_axis(timings: list[Timing]) -> list[Clock]:
    """The clocks, with those that are dates counted from the earliest."""
    earliest_s = min((timing.date_s for timing in timings if timing.date_s), default=0.0)
    delays_s = [round(timing.date_s - earliest_s, 6) if timing.date_s else 0.0 for timing in timings]
    return [
        replace(one.clock, start_s=one.clock.start_s + delay_s)
        for one, delay_s in zip(timings, delays_s, strict=True)
    ]
