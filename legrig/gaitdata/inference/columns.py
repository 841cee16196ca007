"""From the files' tables to labelled columns, each with a steady clock."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError, suggest
from legrig.gaitdata import units
from legrig.gaitdata.inference.clock import (
    Clock,
    Described,
    Timing,
    find_timing,
    label_times,
    on_one_time_axis,
    resample,
    split_by_clock,
)
from legrig.gaitdata.inference.names import (
    PLATE_WORDS,
    Label,
    label_of,
    marker_label,
    names_force,
    names_joint,
    rank,
    split_unit,
)
from legrig.gaitdata.questions import Question
from legrig.gaitdata.read_options import MappedColumn, ReadOptions
from legrig.gaitdata.table import (
    NORMALISED,
    SHORTEST_SIGNAL,
    RawTable,
    filled_length,
    some_names,
    without_repeat,
)

LARGEST_VALUE = 1e30  # some systems write the largest float for a missing sample
MISSING_CODES = np.array([999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999])
# A real signal passes through the values on its way to a peak; a code stands well clear of them.
CODE_CLEARANCE = 1.25
_NARROW_BRACKETS = str.maketrans("（）［］", "()[]")
_COMPONENT = re.compile(r"[\W_]+[xyz]$", re.IGNORECASE)
_NO_ANGLE = re.compile("force|moment|torque|power|vel|speed|_u$|duction|rotation", re.IGNORECASE)
_PERCENT = re.compile(r"%|percent|pct|gait.?cycle", re.IGNORECASE)
_MAPPED_KINDS = {"hip_height": "height", "moment": "joint_moment"} | dict.fromkeys(
    ("fx", "fy", "fz"), "force"
)
_MAPPED_UNITS = {
    "time": units.TIMES,
    "angle": units.ANGLES,
    "height": units.LENGTHS,
    "force": units.FORCES | units.FORCES_PER_KG,
}


@dataclass(frozen=True, eq=False)
class Column:
    """One signal of a file: (clock.samples,) `values` in `unit`, and what its name says it holds."""

    name: str
    values: Floats
    unit: str | None
    label: Label
    clock: Clock
    path: Path
    plate_corners: Floats | None = None  # of a force, where the file gives them: (4, 3), in m in the lab

    def on(self, clock: Clock, *, causal: bool = True) -> Floats:
        """The values on another clock. See `resample`."""
        return resample(self.values, self.clock, clock, causal=causal)


def stack_axes(axes: dict[str, Column], clock: Clock, *, causal: bool) -> Floats:
    """(samples, 3) from the columns for x, y and z, with 0 along an axis that has none."""
    absent = np.zeros(clock.samples)
    components = [axes[axis].on(clock, causal=causal) if axis in axes else absent for axis in "xyz"]
    return np.column_stack(components)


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
    return Label(kind, side, part, sign=entry.sign or (1 if entry.offset else None), mapped=True)


def _external_loads(table: RawTable) -> dict[str, str]:
    """Spell out OpenSim's names for a force and its point, NAME_vx and NAME_px, unless v is the velocity of p."""
    spelt = {}
    for prefix in (name[:-2] for name in table.columns if name.endswith("_vz")):
        names = [f"{prefix}{letter}{axis}" for letter in "vp" for axis in "xyz"]
        if label_of(names[0]).kind == "marker" and table.columns.keys() >= set(names):
            values = np.nan_to_num([table.columns[name] for name in names])
            force, steps = values[:3, 1:].ravel(), np.diff(values[3:]).ravel()
            if force @ steps < 0.5 * np.linalg.norm(force) * np.linalg.norm(steps):
                spelt |= {
                    name: f"{prefix}{'force' if name[-2] == 'v' else 'cop'} {name[-1]}" for name in names
                }
    return spelt


def describe_columns(table: RawTable, mapped: dict[str, MappedColumn]) -> Described:
    """The label and unit of each column."""
    described = {}
    read_as = _external_loads(table) | table.read_as
    for name in table.columns:
        own_name = without_repeat(name)
        bare, unit = split_unit(own_name.translate(_NARROW_BRACKETS))
        unit = unit or table.units.get(name)
        label = label_of(read_as.get(name, bare), unit)
        bare += name.removeprefix(own_name)
        if table.holds_markers and own_name.lower() not in ("time", "frame"):
            label = marker_label(bare, unit)
        elif name != own_name and label.kind != "time" and name not in table.read_as:
            label = label_of(bare, unit)
        described[name] = Label("superseded") if name in table.superseded else label, unit
        for channel, entry in mapped.items():
            if plain(entry.column) in (plain(name), plain(bare)):
                described[name] = _mapped_label(channel, entry), entry.unit or unit
    # C7_x reads like a plate's centre of pressure, but there is no plate 7.
    plates = {label.part for label, _ in described.values() if label.kind == "force"}
    for name, (label, unit) in described.items():
        lacks_plate = label.kind in ("point", "torque") and label.part not in plates
        if lacks_plate and label.words.isdisjoint(PLATE_WORDS):
            described[name] = marker_label(split_unit(name)[0], unit), unit
    label_times(table, described)
    return described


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


def _refuse_cycles(table: RawTable, described: Described, options: ReadOptions) -> None:
    """Refuse a table whose only clock counts the percent of a cycle, in equal steps."""
    times = [name for name, (label, _) in described.items() if label.kind == "time"]
    for name in times or list(described)[:2]:
        values, (label, unit) = table.columns[name], described[name]
        rises = np.diff(values)[np.diff(values) > 0]
        if unit in units.TIMES or label.mapped or len(rises) < 10 or np.ptp(rises) > 0.1 * rises[0]:
            continue
        ends = np.nanmin(values), np.nanmax(values)
        said = f"{table.where}: '{name}' runs from {ends[0]:g} to {ends[1]:g}"
        is_named = (unit == "%" or _PERCENT.search(name)) and ends[1] <= 101
        if is_named or (times and ends == (0, 100) and len(values) < 202):
            raise InputError(f"{said}, so {NORMALISED}")
        if times and ends == (0, 1) and len(values) in (51, 101) and not options.rate_hz:
            cause = f"{said}, so it may be the share of a cycle and not seconds."
            raise Question(cause, columns={"time": {"column": name, "unit": "s"}})


def _refuse_packed(table: RawTable, described: Described) -> None:
    """Refuse a signal that fills only the first rows, as a slower sensor's does when it is packed beside a faster."""
    is_timed = any(label.kind == "time" for label, _ in described.values())
    for name, values in table.columns.items() if len(table) and not table.rate_hz else ():
        rows = filled_length(values) if np.isnan(values[-1]) and described[name][0].kind != "marker" else 0
        is_packed = SHORTEST_SIGNAL <= rows < 0.6 * len(table) and np.isfinite(values[:rows]).all()
        if is_packed and (not is_timed or abs(len(table) / round(len(table) / rows) - rows) <= 1):
            raise InputError(
                f"{table.where}: '{name}' fills only {rows} of the {len(table)} rows, so it may have a rate of its "
                "own. Give each sensor a time column, or end every column's name with its rate, as in (100 Hz)."
            )


def _timing(table: RawTable, described: Described, options: ReadOptions, notes: list[str]) -> Timing:
    """The table's timing. Its notes join `notes`, under the name of its file."""
    _refuse_cycles(table, described, options)
    _refuse_packed(table, described)
    own_notes = list(table.notes)
    signals = [name for name, (label, _) in described.items() if label.kind != "time"]
    repeated = some_names([without_repeat(name) for name in signals if name != without_repeat(name)])
    if repeated:
        own_notes.append(f"Names repeat, so the later columns are marked '(repeat 2)' and so on: {repeated}.")
    timing = find_timing(table, described, options.rate_hz, own_notes)
    notes += [f"{table.path.name}: {note}" for note in own_notes]
    return timing


def _table_columns(
    table: RawTable, described: Described, clock: Clock, rows: np.ndarray | None, notes: list[str]
) -> Iterator[Column]:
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
            corners = table.plate_corners.get(name)
            yield Column(name, values, unit, Label() if empty else label, clock, table.path, corners)


def _scaled(column: Column, mapped: dict[str, MappedColumn]) -> Column:
    """Apply a mapping's scale and offset, so that the column times its sign is sign × scale × column + offset."""
    entry = next(entry for channel, entry in mapped.items() if _mapped_label(channel, entry) == column.label)
    offset = (entry.sign or 1) * (entry.offset or 0)
    return replace(column, values=(entry.scale or 1) * column.values + offset)


def label_columns(tables: list[RawTable], options: ReadOptions, notes: list[str]) -> list[Column]:
    """Every column but time. Empty columns are kept, labelled as other."""
    names = [name for table in tables for name in table.columns]
    known = {plain(form) for name in names for form in (name, split_unit(name)[0])}
    mapped = options.mapped_columns()
    for channel, entry in mapped.items():
        unread = not options.with_force and _mapped_label(channel, entry).kind in ("force", "joint_moment")
        if plain(entry.column) not in known and not unread:
            hint = suggest(entry.column, names[:300])
            raise InputError(f"columns.{channel}: no column is named '{entry.column}'. {hint}")
    filled = [table for table in tables if table.columns]
    parts = [part for table in filled for part in split_by_clock(table, describe_columns(table, mapped))]
    timings = [_timing(table, described, options, notes) for table, described in parts]
    columns: list[Column] = []
    for (table, described), timing, clock in zip(parts, timings, on_one_time_axis(timings), strict=True):
        columns += _table_columns(table, described, clock, timing.rows, notes)
    columns = [_scaled(column, mapped) if column.label.mapped else column for column in columns]
    forces = {column for column in columns if column.label.kind == "force"}
    unmapped = {column for column in forces if not column.label.mapped}
    if unmapped == forces:
        return columns
    # Half-mapped forces would be counted twice.
    return [replace(column, label=Label()) if column in unmapped else column for column in columns]


def best_column(candidates: list[Column], channel: str) -> Column | None:
    """The column whose name fits best, or an InputError when two different ones fit equally."""
    best = min(candidates, key=lambda column: rank(column.label), default=None)
    for rival in candidates:
        if best is None or rival is best or rank(rival.label) != rank(best.label):
            continue
        if np.array_equal(rival.values, best.values, equal_nan=True):
            continue
        if best.path != rival.path and best.name == rival.name:
            raise InputError(f"{best.path} and {rival.path} both hold '{best.name}'. Give one trial's files.")
        cause = f"{best.path}: both '{best.name}' and '{rival.name}' could be {channel}."
        if best.label.kind == "force":  # a mapping would also settle the foot, which is not known yet
            raise InputError(f"{cause} Name each foot's in a --mapping file (columns: {channel}: NAME).")
        raise Question(cause, columns={channel: {"column": best.name}})
    return best


def _listed(columns: Iterable[Column]) -> str:
    return some_names((f"'{_COMPONENT.sub('', column.name)}'" for column in columns), 12)


def note_unused_joints(columns: list[Column], used: Collection[Column], notes: list[str]) -> None:
    """Name each column that names a joint and is not `used`, nor a marker, a height or an ankle moment."""
    axes = Counter(column.label.part for column in columns if column.label.kind == "marker")
    vectors = {_COMPONENT.sub("", column.name) for column in used if column.label.axis}
    unused = [
        column
        for column in columns
        if column.label.kind in ("angle", "other") or axes[column.label.part] == 1
        if column not in used and names_joint(column.name) and _COMPONENT.sub("", column.name) not in vectors
    ]
    if unused:
        likeliest_first = sorted(unused, key=lambda column: bool(_NO_ANGLE.search(column.name)))
        notes.append(
            f"Named after a joint, but not read as its angle: {_listed(likeliest_first)} (--mapping)."
        )


def note_unused_forces(columns: list[Column], notes: list[str]) -> None:
    """Name each column that names a force, but no joint, and is not taken for a plate's."""
    others = (column for column in columns if column.label.kind == "other")
    if unused := [column for column in others if names_force(column.name) and not names_joint(column.name)]:
        notes.append(f"Named as a force, but not read as the ground's: {_listed(unused)} (--mapping).")
