"""From the files' tables to labelled columns, each with a steady clock."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError, suggest
from legrig.gaitdata import units
from legrig.gaitdata.inference.clock import RATE_RANGE_HZ, Clock, resample, steady_clock
from legrig.gaitdata.inference.names import PLATE_WORDS, Label, label_of, marker_label, split_unit
from legrig.gaitdata.read_options import MappedColumn, ReadOptions
from legrig.gaitdata.table import MAX_VALUES, RawTable

LARGEST_VALUE = 1e30  # some systems write the largest float for a missing sample
MISSING_CODES = np.array([999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999])
# A real signal passes through the values on its way to a peak; a code stands well clear of them.
CODE_CLEARANCE = 1.25
_MAPPED_KINDS = {"hip_height": "height", "moment": "joint_moment"} | dict.fromkeys(
    ("fx", "fy", "fz"), "force"
)
_MAPPED_UNITS = {
    "time": units.TIMES,
    "angle": units.ANGLES,
    "height": units.LENGTHS,
    "force": units.FORCES | units.FORCES_PER_KG,
}


Described = dict[str, tuple[Label, str | None]]  # the label and unit of each column of a table


@dataclass(frozen=True, eq=False)
class Column:
    """One signal of a file: (clock.samples,) `values` in `unit`, and what its name says it holds."""

    name: str
    values: Floats
    unit: str | None
    label: Label
    clock: Clock
    path: Path

    def on(self, clock: Clock, *, causal: bool = True) -> Floats:
        """The values on another clock. See `resample`."""
        return resample(self.values, self.clock, clock, causal=causal)


def plain(name: str) -> str:
    """A name without letter case or punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


def _mapped_label(channel: str, entry: MappedColumn) -> Label:
    side, _, quantity = channel.partition("_")
    kind = _MAPPED_KINDS.get(quantity, "angle") if quantity else "time"
    if entry.unit and entry.unit not in _MAPPED_UNITS.get(kind, [entry.unit]):
        raise InputError(f"columns.{channel}.unit: use one of {', '.join(_MAPPED_UNITS[kind])}.")
    if kind == "force":
        return Label(kind, side, side, quantity[1], sign=entry.sign, mapped=True)
    part = "ankle" if quantity == "moment" else quantity.partition("_")[0]
    return Label(kind, side, part, sign=entry.sign, mapped=True)


def describe_columns(table: RawTable, mapped: dict[str, MappedColumn]) -> Described:
    """The label and unit of each column."""
    described = {}
    for name in table.columns:
        bare, unit = split_unit(name)
        unit = unit or table.units.get(name)
        is_marker = table.holds_markers and name not in ("time", "frame")
        described[name] = marker_label(bare, unit) if is_marker else label_of(bare, unit), unit
        for channel, entry in mapped.items():
            if plain(entry.column) in (plain(name), plain(bare)):
                described[name] = _mapped_label(channel, entry), entry.unit or unit
    # C7_x reads like a plate's centre of pressure, but there is no plate 7.
    plates = {label.part for label, _ in described.values() if label.kind == "force"}
    for name, (label, unit) in described.items():
        lacks_plate = label.kind in ("point", "torque") and label.part not in plates
        if lacks_plate and label.words.isdisjoint(PLATE_WORDS):
            described[name] = marker_label(split_unit(name)[0], unit), unit
    return described


def _seconds(name: str, stamps: Floats, unit: str | None, notes: list[str]) -> Floats | None:
    """The stamps in seconds, or None if they only count rows."""
    steps = np.diff(stamps)
    if unit not in units.TIMES and (steps > 0).any():
        if np.median(steps) == 1 and np.all(stamps == stamps.round()):
            return None
        step = steps.mean() if np.median(steps) == 0 else np.median(steps)
        # Seconds, or else the one smaller unit that gives a rate at which gait is recorded.
        longest_s = 1 / RATE_RANGE_HZ[0]
        fitting = (one for one in ("ms", "us", "ns") if 1 / 2500 <= step * units.TIMES[one] <= longest_s)
        unit = next(fitting, "s") if step > longest_s else "s"
        if unit != "s":
            notes.append(f"'{name}' rises by {step:.4g} a row, so its unit is taken as {unit}.")
    seconds = stamps * units.TIMES.get(unit or "s", 1.0)
    if seconds[0] > 1e8:
        notes.append(f"'{name}' is a date, so time counts from the first row.")
        return (seconds - seconds[0]).round(6)
    return seconds


def _misleads(stamps: Floats, rate_hz: float) -> bool:
    """Whether stamps of unknown unit are too coarse for seconds, and do not fit the user's rate otherwise."""
    step = (stamps[-1] - stamps[0]) / (len(stamps) - 1)
    in_seconds = 1 / RATE_RANGE_HZ[1] <= step <= 1 / RATE_RANGE_HZ[0]
    return not in_seconds and all(abs(step * size * rate_hz - 1) > 0.2 for size in units.TIMES.values())


def _ticks(values: Floats) -> bool:
    """Whether a column rises as time in seconds would."""
    steps = np.diff(values)
    return len(steps) > 10 and bool(0 < steps.min() <= steps.max() < min(0.2, 2.1 * steps.min()))


def _counter(table: RawTable, described: Described, kind: str) -> str | None:
    """The name of the likeliest column of time or of frames. It must have a value in every row."""
    labels = {name: label for name, (label, _) in described.items() if label.kind == kind}
    found = [name for name in labels if np.isfinite(table.columns[name]).any()]
    if not found or len(table) < 2:
        return None
    name = min(found, key=lambda name: _rank(labels[name]))
    missing = np.flatnonzero(np.isnan(table.columns[name]))
    if missing.size:
        raise InputError(f"{table.path}: '{name}' is empty in data row {missing[0] + 1}. Remove that row.")
    return name


def _rate_without_stamps(table: RawTable, rate_hz: float | None, notes: list[str]) -> float:
    if rate_hz is None and table.usual_rate_hz:
        rate_hz = table.usual_rate_hz
        notes.append(f"No rate is stated, so the format's usual {rate_hz:g} Hz is assumed (--rate).")
    if rate_hz is None and len(table) < 2:
        raise InputError(f"{table.path}: one row is too few for a recording. The file may be cut short.")
    if rate_hz is None:
        raise InputError(
            f"{table.path}: no column gives the time in seconds, and no rate is stated. Add --rate HZ, "
            "or name the column in a --mapping file (columns: time: {column: NAME, unit: ms})."
        )
    if not RATE_RANGE_HZ[0] <= rate_hz <= RATE_RANGE_HZ[1]:
        raise InputError(f"{table.path}: the stated rate, {rate_hz:g} Hz, is not a gait recording's.")
    return rate_hz


def _find_clock(
    table: RawTable, described: Described, given_hz: float | None, notes: list[str]
) -> tuple[Clock, np.ndarray | None]:
    """As `steady_clock`: from the time stamps, or else from the rate and any frame numbers."""
    rate_hz = table.rate_hz or given_hz
    limit = MAX_VALUES // len(table.columns)
    if name := _counter(table, described, "time"):
        _, unit = described[name]
        if given_hz and unit not in units.TIMES and _misleads(table.columns[name], given_hz):
            notes.append(f"'{name}' does not run at the {given_hz:g} Hz given in any unit, and is ignored.")
            return Clock(0.0, given_hz, len(table)), None
        stamps = _seconds(name, table.columns[name], unit, notes)
        if stamps is not None:
            return steady_clock(stamps, rate_hz, f"{table.path}, '{name}'", limit, notes)
    first, (label, _) = next(iter(described.items()))
    if not (rate_hz or table.usual_rate_hz) and label.kind == "other" and _ticks(table.columns[first]):
        notes.append(f"'{first}' rises evenly, so it is taken as the time in seconds (--rate).")
        return steady_clock(table.columns[first], None, f"{table.path}, '{first}'", limit, notes)
    rate_hz = _rate_without_stamps(table, rate_hz, notes)
    if name := _counter(table, described, "frame"):
        frames = table.columns[name] - table.columns[name][0]
        if np.all(np.diff(frames) >= 1) and np.median(np.diff(frames)) == 1:
            return steady_clock(frames / rate_hz, rate_hz, f"{table.path}, '{name}'", limit, notes)
    return Clock(table.start_s, rate_hz, len(table)), None


def _without_codes(values: Floats, name: str, notes: list[str]) -> Floats:
    """NaN for the numbers, such as -999, that some programs write for a missing sample."""
    for sign in (1, -1):
        signed = sign * values
        highest = np.fmax.reduce(signed, initial=0)
        coded = signed == highest
        if highest in MISSING_CODES and highest > CODE_CLEARANCE * np.fmax.reduce(signed[~coded], initial=0):
            notes.append(f"'{name}' is {sign * highest:g} in {coded.sum()} samples, taken as missing.")
            values = np.where(coded, np.nan, values)
    return values


def _table_columns(table: RawTable, options: ReadOptions, notes: list[str]) -> Iterator[Column]:
    described = describe_columns(table, options.mapped_columns())
    own_notes = list(table.notes)
    clock, rows = _find_clock(table, described, options.rate_hz, own_notes)
    notes += [f"{table.path.name}: {note}" for note in own_notes]
    for name, (label, unit) in described.items():
        values = table.columns[name]
        if (np.abs(values) > LARGEST_VALUE).any():
            values = np.where(np.abs(values) > LARGEST_VALUE, np.nan, values)
        if label.kind in ("angle", "force"):
            values = _without_codes(values, name, notes)
        if rows is not None:
            values = np.where(rows < 0, np.nan, values[rows])
        empty = label.kind != "marker" and np.isnan(values).all()
        if empty and label.kind in ("angle", "force"):
            notes.append(f"{table.path.name}: column '{name}' is empty.")
        if label.kind not in ("time", "frame"):
            yield Column(name, values, unit, Label() if empty else label, clock, table.path)


def label_columns(tables: list[RawTable], options: ReadOptions, notes: list[str]) -> list[Column]:
    """Every column but time. Empty columns are kept, labelled as other."""
    names = [name for table in tables for name in table.columns]
    known = {plain(form) for name in names for form in (name, split_unit(name)[0])}
    for channel, entry in options.mapped_columns().items():
        unread = not options.with_force and _mapped_label(channel, entry).kind in ("force", "joint_moment")
        if plain(entry.column) not in known and not unread:
            hint = suggest(entry.column, names[:300])
            raise InputError(f"columns.{channel}: no column is named '{entry.column}'. {hint}")
    columns = [one for table in tables if table.columns for one in _table_columns(table, options, notes)]
    forces = {column for column in columns if column.label.kind == "force"}
    unmapped = {column for column in forces if not column.label.mapped}
    if unmapped == forces:
        return columns
    # Half-mapped forces would be counted twice.
    return [replace(column, label=Label()) if column in unmapped else column for column in columns]


def _rank(label: Label) -> tuple[bool, int]:
    """Lowest for the user's own choice, and then for the name that is best understood."""
    return not label.mapped, label.doubt


def best_column(candidates: list[Column], channel: str) -> Column | None:
    """The column whose name fits best, or an InputError when two different ones fit equally."""
    best = min(candidates, key=lambda column: _rank(column.label), default=None)
    for rival in candidates:
        if best is None or rival is best or _rank(rival.label) != _rank(best.label):
            continue
        if np.array_equal(rival.values, best.values, equal_nan=True):
            continue
        if best.path != rival.path and best.name == rival.name:
            raise InputError(f"{best.path} and {rival.path} both hold '{best.name}'. Give one trial's files.")
        raise InputError(
            f"{best.path}: both '{best.name}' and '{rival.name}' could be {channel}. "
            f"Choose in a --mapping file (columns: {channel}: NAME)."
        )
    return best
