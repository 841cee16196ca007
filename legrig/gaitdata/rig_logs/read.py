"""Reading a rig's log from a file, and telling a log from a gait recording."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.gaitdata.formats.detect import read_tables
from legrig.gaitdata.inference.clock import Stamps, read_stamps, split_by_clock
from legrig.gaitdata.inference.columns import describe_columns
from legrig.gaitdata.inference.names import names_a_drive
from legrig.gaitdata.questions import MOST_QUESTIONS, Question, ask
from legrig.gaitdata.read import recording_in
from legrig.gaitdata.read_options import MappedColumn, ReadOptions
from legrig.gaitdata.recording import Recording
from legrig.gaitdata.rig_logs.columns import channels_in_si, find_columns, locate, refuse_unknown_names
from legrig.gaitdata.rig_logs.log import DERIVED_COLUMN, DERIVED_NOTE, RigLog
from legrig.gaitdata.table import RawTable, some_names

RATE_RANGE_HZ = (19.8, 20_200.0)
MOST_STALE_SHARE = 0.1
TRACE_COLUMNS = frozenset(("phase", "knee_ref_rad", "fz_estimate_n"))
_WEARER_MASS = re.compile(
    r".*(wearer|body|subject|user|participant)[\W_]*(mass([\W_]*kg\W*)?|weight[\W_]*kg\W*)", re.I
)


def _parts_by_clock(table: RawTable, options: ReadOptions) -> list[tuple[RawTable, dict[str, MappedColumn]]]:
    """Return the parts of a table that have a clock of their own, each with the user's column of time, if any."""
    entry = options.mapped_log_columns().get("time")
    column = entry and locate(table, entry.column)
    if not (entry and column):
        return [(part, {}) for part, _ in split_by_clock(table, describe_columns(table, {}))]
    scaled = {column: table.columns[column] * (entry.scale or 1) + (entry.offset or 0)}
    mapped = {"time": MappedColumn(column, entry.unit or ("s" if entry.scale else None))}
    return [(replace(table, columns=table.columns | scaled), mapped)]


def _rising_rows(stamps: Stamps, channels: dict[str, Floats], notes: list[str]) -> RigLog:
    """Keep the rows whose stamp is later than every one before it."""
    time_s = stamps.time_s
    latest_before = np.fmax.accumulate(np.concatenate([[-np.inf], time_s[:-1]]))
    kept, is_stale = time_s > latest_before, time_s <= latest_before
    if left_out := int((~kept).sum()):
        notes.append(f"Rows left out, as their stamp is missing, repeats or steps back: {left_out:,}.")
    # A loop that polls a drive faster than it streams repeats whole rows, and loses nothing by dropping them.
    is_new = np.any([np.abs(np.diff(values, prepend=0)) > 0 for values in channels.values()], axis=0)
    if (share := np.mean(is_stale & is_new)) > MOST_STALE_SHARE:
        notes.append(
            f"Warning: {share:.0%} of the rows hold new readings under an old stamp, so the clock is too coarse. "
            "Log a finer one, or name a counter of ticks as the time (--mapping)."
        )
    return RigLog(time_s[kept], {name: values[kept] for name, values in channels.items()})


def _latest_at(time_s: Floats, log: RigLog, channel: str) -> Floats:
    """Return a channel's latest sample at each of those times, and NaN where that is older than a gap."""
    present = ~np.isnan(log.channels[channel])
    own = RigLog(log.time_s[present], {channel: log.channels[channel][present]})
    latest = np.searchsorted(own.time_s, time_s + 1e-9) - 1
    is_fresh = (latest >= 0) & (time_s - own.time_s[latest] <= own.longest_step_s)
    return np.where(is_fresh, own.channels[channel][latest], np.nan)


def _on_one_clock(parts: list[RigLog], notes: list[str]) -> RigLog:
    """Put sensors that were stamped apart, as ROS topics are, on the stamps of the first joint, as a loop would."""
    first, *others = sorted(parts, key=lambda part: (-len(part.joints), -len(part.channels), -len(part)))
    present = ~np.isnan(list(first.channels.values()))
    is_sparse = present[0].mean() < 0.6 and not present.all(axis=0).any()
    time_s = first.time_s[present[0]] if is_sparse else first.time_s
    channels = {} if is_sparse else dict(first.channels)
    for part in [first] * bool(is_sparse) + others:
        held = {name: _latest_at(time_s, part, name) for name in part.channels}
        if held.keys() & channels.keys() or np.isnan(list(held.values())).all():
            notes.append(f"A further table with {some_names(held)} is not read, as it is another trial's.")
        else:
            channels |= held
            notes.append(f"Stamped apart, so each row holds the latest sample of {some_names(held)}.")
    columns = {name: column for part in (*reversed(others), first) for name, column in part.columns.items()}
    return RigLog(time_s, channels, columns={name: columns[name] for name in channels})


def _stated_mass_kg(tables: list[RawTable]) -> float | None:
    """Return the wearer's mass from a header, or from a column such as `wearer_mass (kg)` that holds one value."""
    for table in tables:
        for name, values in table.columns.items():
            if _WEARER_MASS.fullmatch(name) and np.fmin.reduce(values) == np.fmax.reduce(values) > 0:
                return float(np.nanmax(values))
    return next((table.mass_kg for table in tables if table.mass_kg), None)


def _log_in(tables: list[RawTable], options: ReadOptions) -> RigLog:
    """Return the log in a file's tables, or raise a `Question`. `options` are resolved already."""
    refuse_unknown_names(tables, options)
    where, notes = str(tables[0].path), [note for table in tables for note in table.notes]
    parts, dates_s, read = [], [], set()
    for table, mapped in (part for whole in tables for part in _parts_by_clock(whole, options)):
        if len(table) > 1 and (entries := find_columns(table, options, notes)):
            stamps = read_stamps(table, describe_columns(table, mapped), options.rate_hz, notes)
            part = _rising_rows(stamps, channels_in_si(table, entries, options, notes), notes)
            parts.append(replace(part, columns={name: entry.column for name, entry in entries.items()}))
            dates_s.append(stamps.date_s or 0.0)
            read |= {stamps.column, *parts[-1].columns.values()}
    names = [name for table in tables for name in table.columns if not _WEARER_MASS.fullmatch(name)]
    unread = some_names((f"'{name}'" for name in names if name not in {*read, DERIVED_COLUMN}), 8)
    if not parts:
        few = max(map(len, tables)) < 2
        raise InputError(
            f"{where}: one row is too few for a log. The file may be cut short."
            if few
            else f"{where}: no column is known as a signal of a rig, among {unread}. "
            "Name them as in knee_angle and knee_effort, or in a --mapping file (columns: knee_angle: NAME)."
        )
    delays_s = np.round(np.subtract(dates_s, min(dates_s)), 6)
    log = _on_one_clock(
        [replace(p, time_s=p.time_s + d) for p, d in zip(parts, delays_s, strict=True)], notes
    )
    if not RATE_RANGE_HZ[0] <= 1 / log.period_s <= RATE_RANGE_HZ[1]:
        raise InputError(
            f"{where}: its stamps give {1 / log.period_s:.4g} rows a second, and a log needs 20 to 20,000. "
            "If their unit is wrong, give it in a --mapping file (columns: time: {column: NAME, unit: ms})."
        )
    is_trace = TRACE_COLUMNS.issubset(names)
    notes += ["This is a simulated trace: its motion and force are the truth, and not readings."] * is_trace
    notes += [DERIVED_NOTE] * (DERIVED_COLUMN in names)
    notes += [f"Not read: {unread} (--mapping)."] * bool(unread)
    mass_kg = options.mass_kg or _stated_mass_kg(tables)
    return replace(
        log,
        name=where,
        notes=tuple(dict.fromkeys(notes)),
        efforts_are_means=is_trace,
        wearer_mass_kg=mass_kg,
        is_derived=DERIVED_COLUMN in names,
    )


def _tables(path: Path, options: ReadOptions) -> list[RawTable]:
    if tables := [table for table in read_tables(path, options.trial, options.rate_hz) if table.columns]:
        return tables
    raise InputError(f"{path}: this holds no signals.")


def read_log(path: str | PathLike[str], options: ReadOptions | None = None, **settings: Any) -> RigLog:
    """Read a rig's or a bench's log from text, a workbook, or a MATLAB or HDF5 file: `read_log("walk.csv")`.

    `settings` are fields of `ReadOptions`, of which `mapping`, `columns`, `ignore`, `mass_kg`, `rate_hz`, `angle_unit`,
    `length_unit` and `trial` apply. What the file leaves in doubt raises an InputError, which names a ready mapping
    file. The values are as they were logged: whatever uses the log checks them against physics first.
    """
    options = replace(options or ReadOptions(), **settings).resolved()
    return ask(lambda tried: _log_in(_tables(Path(path), tried), tried), Path(path), options)


def best_reading_of_log(path: Path, options: ReadOptions) -> RigLog | None:
    """Return a file's log with the best reading of each column in doubt, or None if the file is no log.

    It is for checking a file that another reader has read. No number may be made from it.
    """
    with suppress(InputError):
        tables = _tables(path, options)
        for _ in range(MOST_QUESTIONS if any(names_a_drive(table.columns) for table in tables) else 0):
            try:
                return _log_in(tables, options)
            except Question as question:
                options = replace(options, columns={**options.columns, **question.best.get("columns", {})})
    return None


def _either_in(files: Sequence[Path], options: ReadOptions) -> tuple[Recording | None, RigLog | None]:
    if len(files) > 1 or (options.columns.keys() - {"time"} and not options.names_log_channels):
        return recording_in(files, options), None
    try:
        recording = recording_in(files, options)
    except InputError:
        recording, names = None, []
        with suppress(InputError):
            names = [name for table in _tables(files[0], options) for name in table.columns]
        if not (options.names_log_channels or names_a_drive(names, by_torque=True)):
            raise
    if recording and not names_a_drive(recording.channels, by_torque=True):
        return recording, None
    return recording, _log_in(_tables(files[0], options), options)


def read_either(files: Sequence[Path], options: ReadOptions) -> tuple[Recording | None, RigLog | None]:
    """Read the files as a recording if they are one, and as a log if they are one file that names a drive."""
    return ask(lambda tried: _either_in(files, tried), files[0], options)
