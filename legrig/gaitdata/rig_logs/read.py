"""Reading a rig's log from a file."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from legrig.core.errors import InputError
from legrig.gaitdata.formats.detect import read_tables
from legrig.gaitdata.read_options import MappedColumn, ReadOptions
from legrig.gaitdata.rig_logs.checks import remarks_on
from legrig.gaitdata.rig_logs.columns import channels_named, find_columns, locate
from legrig.gaitdata.rig_logs.log import RigLog
from legrig.gaitdata.rig_logs.scaling import channels_in_si
from legrig.gaitdata.rig_logs.stamps import read_stamps, rising_rows
from legrig.gaitdata.table import RawTable, some_names

MOST_UNREAD_SHOWN = 8
TRACE_COLUMNS = frozenset(("phase", "knee_ref_rad", "fz_estimate_n"))


def log_table(path: Path, options: ReadOptions) -> RawTable:
    """The file's table. Of several, such as a workbook's sheets, the one that names most channels."""
    tables = [table for table in read_tables(path, options.trial, options.rate_hz) if table.columns]
    if not tables:
        raise InputError(f"{path}: this holds no signals.")
    table = max(tables, key=lambda table: (len(channels_named(table)), len(table)))
    if len(tables) > 1:
        table.notes.append(
            f"Of {len(tables)} tables, only the one with '{next(iter(table.columns))}' is read."
        )
    return table


def _column_notes(table: RawTable, entries: dict[str, MappedColumn], clock: str | None) -> list[str]:
    read = {clock, *(entry.column for entry in entries.values())}
    unread = [name for name in table.columns if name not in read]
    notes = []
    if unread:
        names = some_names((f"'{name}'" for name in unread), MOST_UNREAD_SHOWN)
        notes.append(f"Not read: {names} (--mapping).")
    if "load_fz" not in entries and any("loadcell" in name.lower().replace("_", "") for name in unread):
        notes.append(
            "A load cell is not taken for the ground's force, since one in the leg reads in the leg's own axes. "
            "If it reads vertical force, name it as load_fz (--mapping)."
        )
    return notes


def log_of_table(table: RawTable, options: ReadOptions) -> RigLog:
    """The log in a table. `options` are resolved already."""
    if len(table) < 2:
        raise InputError(f"{table.where}: one row is too few for a log. The file may be cut short.")
    mapped = options.mapped_log_columns()
    mapped_time = locate(table, "time", mapped.pop("time")) if "time" in mapped else None
    entries = find_columns(table, mapped)
    if not entries:
        names = some_names(f"'{name}'" for name in table.columns)
        raise InputError(
            f"{table.where}: no column is known as a signal of a rig, among {names}. "
            "Name them as in knee_angle and knee_effort, or in a --mapping file (columns: knee_angle: NAME)."
        )
    notes = list(table.notes)
    time_s, clock = read_stamps(table, mapped_time, options.rate_hz, notes)
    kept = rising_rows(time_s, notes)
    channels = channels_in_si(table, entries, options, notes)
    log = RigLog(time_s[kept], {name: values[kept] for name, values in channels.items()}, table.where)
    is_trace = TRACE_COLUMNS.issubset(table.columns)
    if is_trace:
        notes.append(
            "This is a trace of legrig's simulator: its motion and force are the truth, not readings."
        )
    notes += _column_notes(table, entries, clock) + remarks_on(log)
    columns = {name: entry.column for name, entry in entries.items()}
    return replace(log, notes=tuple(notes), columns=columns, efforts_are_means=is_trace)


def read_log(path: str | PathLike[str], options: ReadOptions | None = None, **settings: Any) -> RigLog:
    """A rig's or a bench's log, from text, a workbook, or a MATLAB or HDF5 file: `read_log("walk.csv")`.

    `settings` are fields of `ReadOptions`, of which `mapping`, `columns`, `rate_hz`, `angle_unit`, `length_unit`
    and `trial` apply. What was inferred is in the result's `notes`.
    """
    options = replace(options or ReadOptions(), **settings).resolved()
    return log_of_table(log_table(Path(path), options), options)
