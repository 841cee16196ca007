"""From the files' tables to labelled columns, each with a steady clock."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError, suggest
from legrig.gaitdata import units
from legrig.gaitdata.formats.table import MAX_VALUES, RawTable
from legrig.gaitdata.inference.clock import RATE_RANGE_HZ, Clock, resample, steady_clock
from legrig.gaitdata.inference.missing_codes import without_codes
from legrig.gaitdata.inference.names import PLATE_WORDS, Label, label_of, marker_label, split_unit
from legrig.gaitdata.read_options import MappedColumn, ReadOptions

LARGEST_VALUE = 1e30  # some systems write the largest float for a missing sample
_MAPPED_KINDS = {
    "hip_height": "height",
    "moment": "joint_moment",
    "fx": "force",
    "fy": "force",
    "fz": "force",
}
_MAPPED_UNITS = {
    "time": units.TIMES,
    "angle": units.ANGLES,
    "height": units.LENGTHS,
    "force": units.FORCES | units.FORCES_PER_KG,
}


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    values: Floats
    unit: str | None
    label: Label
    clock: Clock
    path: Path

    def on(self, clock: Clock, *, causal: bool = True) -> Floats:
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


def describe_columns(table: RawTable, mapped: dict[str, MappedColumn]) -> dict[str, tuple[Label, str | None]]:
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
        if (
            label.kind in ("point", "torque")
            and label.part not in plates
            and label.words.isdisjoint(PLATE_WORDS)
        ):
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
        fitting = (
            one for one in ("ms", "us", "ns") if 1 / 2500 <= step * units.TIMES[one] <= 1 / RATE_RANGE_HZ[0]
        )
        unit = next(fitting, "s") if step > 1 / RATE_RANGE_HZ[0] else "s"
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


def _ticks(values: Floats, label: Label) -> bool:
    """Whether a column of unknown name rises as time in seconds would."""
    steps = np.diff(values)
    return (
        label.kind == "other"
        and len(steps) > 10
        and bool(0 < steps.min() <= steps.max() < min(0.2, 2.1 * steps.min()))
    )


def _find_clock(
    table: RawTable, described: dict[str, tuple[Label, str | None]], rate_hz: float | None, notes: list[str]
) -> tuple[Clock, np.ndarray | None]:
    def named(kind: str) -> list[str]:
        found = [name for name, (label, _) in described.items() if label.kind == kind]
        found = [name for name in found if np.isfinite(table.columns[name]).any()]
        return sorted(found, key=lambda name: (not described[name][0].mapped, described[name][0].doubt))

    def complete(name: str) -> Floats:
        if (missing := np.flatnonzero(np.isnan(table.columns[name]))).size:
            raise InputError(
                f"{table.path}: '{name}' is empty in data row {missing[0] + 1}. Remove that row."
            )
        return table.columns[name]

    limit = MAX_VALUES // len(table.columns)
    for name in named("time")[:1] if len(table) > 1 else []:
        if rate_hz and described[name][1] not in units.TIMES and _misleads(complete(name), rate_hz):
            notes.append(f"'{name}' does not run at the {rate_hz:g} Hz given in any unit, and is ignored.")
            return Clock(0.0, rate_hz, len(table)), None
        stamps = _seconds(name, complete(name), described[name][1], notes)
        if stamps is not None:
            return steady_clock(stamps, table.rate_hz or rate_hz, f"{table.path}, '{name}'", limit, notes)
    rate_hz = table.rate_hz or rate_hz
    first = next(iter(table.columns))
    if rate_hz is None and not table.usual_rate_hz and _ticks(table.columns[first], described[first][0]):
        notes.append(f"'{first}' rises evenly, so it is taken as the time in seconds (--rate).")
        return steady_clock(table.columns[first], None, f"{table.path}, '{first}'", limit, notes)
    if rate_hz is None and (rate_hz := table.usual_rate_hz):
        notes.append(f"No rate is stated, so the format's usual {rate_hz:g} Hz is assumed (--rate).")
    if rate_hz is None and len(table) < 2:
        raise InputError(f"{table.path}: one row is too few for a recording. The file may be cut short.")
    if rate_hz is None:
        raise InputError(
            f"{table.path}: no column gives the time in seconds, and no rate is stated. Add --rate HZ, "
            "or name the column in a --mapping file (columns: time: {column: NAME, unit: ms})."
        )
    if not RATE_RANGE_HZ[0] <= rate_hz <= RATE_RANGE_HZ[1]:
        raise InputError(
            f"{table.path}: the stated rate, {rate_hz:g} Hz, is not that of a recording of gait."
        )
    for name in named("frame")[:1] if len(table) > 1 else []:
        frames = complete(name)
        if np.all(np.diff(frames) >= 1) and np.median(np.diff(frames)) == 1:
            return steady_clock(
                (frames - frames[0]) / rate_hz, rate_hz, f"{table.path}, '{name}'", limit, notes
            )
    return Clock(table.start_s, rate_hz, len(table)), None


def label_columns(tables: list[RawTable], options: ReadOptions, notes: list[str]) -> list[Column]:
    """Every column but time. Empty columns are kept, labelled as other."""
    mapped = options.mapped_columns()
    names = [name for table in tables for name in table.columns]
    known = {plain(form) for name in names for form in (name, split_unit(name)[0])}
    for channel, entry in mapped.items():
        unread = not options.with_force and _mapped_label(channel, entry).kind in ("force", "joint_moment")
        if plain(entry.column) not in known and not unread:
            raise InputError(
                f"columns.{channel}: no column is named '{entry.column}'. {suggest(entry.column, names[:300])}"
            )
    columns = []
    for table in tables:
        if not table.columns:
            continue
        described, own_notes = describe_columns(table, mapped), list(table.notes)
        clock, rows = _find_clock(table, described, options.rate_hz, own_notes)
        notes += [note for own in own_notes if (note := f"{table.path.name}: {own}") not in notes]
        for name, (label, unit) in described.items():
            values = table.columns[name]
            if (np.abs(values) > LARGEST_VALUE).any():
                values = np.where(np.abs(values) > LARGEST_VALUE, np.nan, values)
            if label.kind in ("angle", "force"):
                values = without_codes(values, name, notes)
            if rows is not None:
                values = np.where(rows < 0, np.nan, values[rows])
            if label.kind not in ("time", "frame"):
                empty = label.kind != "marker" and np.isnan(values).all()
                if empty and label.kind in ("angle", "force"):
                    notes.append(f"{table.path.name}: column '{name}' is empty.")
                columns.append(Column(name, values, unit, Label() if empty else label, clock, table.path))
    if any(column.label.mapped and column.label.kind == "force" for column in columns):
        # Half-mapped forces would be counted twice.
        return [
            replace(column, label=Label())
            if column.label.kind == "force" and not column.label.mapped
            else column
            for column in columns
        ]
    return columns


def best_column(candidates: list[Column], channel: str) -> Column | None:
    """The column whose name fits best, or an InputError when two different ones fit equally."""

    def rank(column: Column) -> tuple[bool, int]:
        return not column.label.mapped, column.label.doubt

    ranked = sorted(candidates, key=rank)
    for rival in ranked[1:]:
        first = ranked[0]
        if rank(rival) == rank(first) and not np.array_equal(rival.values, first.values, equal_nan=True):
            if first.path != rival.path and first.name == rival.name:
                raise InputError(
                    f"{first.path} and {rival.path} both hold '{first.name}'. Give the files of one trial only."
                )
            raise InputError(
                f"{first.path}: both '{first.name}' and '{rival.name}' could be {channel}. "
                f"Choose in a --mapping file (columns: {channel}: NAME)."
            )
    return ranked[0] if ranked else None
