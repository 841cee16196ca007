"""The text exports of Vicon Nexus, Delsys Trigno Discover, Motion Analysis, Xsens MT Manager and dSPACE."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from legrig.core.errors import InputError
from legrig.gaitdata.formats.cells import PROBE_LINES, TextRows, is_blank, split_cells, stated_rate, trimmed
from legrig.gaitdata.formats.conventions import dspace_names, hide_joint_loads
from legrig.gaitdata.formats.delimited import fill_table, join_header, read_delimited
from legrig.gaitdata.table import RawTable, filled_length, some_names

# The line that gives each format away.
NEXUS = re.compile(r'"?(devices|joints|model outputs|segments|trajectories|events)[\s,;"]*', re.IGNORECASE)
DISCOVER = re.compile(r"\W*application\W+trigno discover", re.IGNORECASE)
ANC = re.compile(r"\W*file_type:\W+analog r/c ascii", re.IGNORECASE)
XSENS = re.compile(r"^(?=.*packet[\W_]?counter).*(acc|gyr)[\W_]?x", re.IGNORECASE)
DSPACE = re.compile(r'"?trace_values"?([\t;,])')

COUNTER_WRAPS_AT = 2**16
FINE_TICKS_PER_S = 10_000
_XSENS_UNITS = {"acc": "m/s2", "gyr": "rad/s", "roll": "deg", "pitch": "deg", "yaw": "deg"}
_RATE_CELL = re.compile(r"([\d.,]+) *hz", re.IGNORECASE)
_PERIOD = re.compile(r"\d *s\b", re.IGNORECASE)


def _read_section(path: Path, lines: list[str], start: int, stop: int) -> RawTable:
    title = lines[start].strip(' \t,;"')
    filled = [number for number in range(start + 1, min(start + 30, stop)) if not is_blank(lines[number])]
    rate = re.match(r'"?(\d+(?:[.,]\d+)?)', lines[filled[0]]) if len(filled) > 4 else None
    rate_hz = stated_rate(rate[1]) if rate else None
    if not rate_hz:
        raise InputError(f"{path}: '{title}' at line {start + 1} lacks its rate or rows. Is it cut short?")
    _, group_line, name_line, unit_line, first, *_ = filled
    separator = max("\t;,", key=lines[name_line].count)
    groups, parts, units = (split_cells(lines[at], separator) for at in (group_line, name_line, unit_line))
    without_subject = [re.sub(r"[^|:]*:", "", group) for group in groups]
    names = trimmed(join_header(without_subject, parts))
    block = TextRows(path, lines[first:stop], first + 1, separator, names, ragged=True)
    table = RawTable(path, rate_hz=rate_hz, holds_markers=title.lower() == "trajectories")
    fill_table(table, block, units)
    block.check_last_row()
    if [" ".join(name.lower().split()) for name in list(table.columns)[:2]] != ["frame", "sub frame"]:
        raise InputError(f"{path}: section '{title}' does not start with the columns Frame and Sub Frame.")
    frame, sub_frame = (table.columns.pop(name) for name in list(table.columns)[:2])
    if title.lower() in ("model outputs", "joints", "segments"):
        hide_joint_loads(table, table.columns)
    sub_frame = np.nan_to_num(sub_frame)  # empty in frames where the model has no output
    # Frames count from 1 at the cameras' rate in every section, which is what lines the sections up.
    sample = (frame - 1) * (np.max(sub_frame) + 1) + sub_frame
    table.add("time", sample / rate_hz, "s")
    return table


def read_nexus(path: Path, lines: list[str]) -> list[RawTable]:
    """Read a Vicon Nexus CSV as one table for each section but Events, timed by its frame numbers."""
    starts = [at for at, line in enumerate(lines) if not line[:1].isdigit() and NEXUS.fullmatch(line)]
    return [
        _read_section(path, lines, start, stop)
        for start, stop in zip(starts, [*starts[1:], len(lines)], strict=True)
        if "events" not in lines[start].lower()
    ]


def read_discover(path: Path, lines: list[str]) -> list[RawTable]:
    """Read a Trigno Discover CSV as one table for each rate. Each column ends when it is full."""
    filled = [number for number, line in enumerate(lines[:PROBE_LINES]) if not is_blank(line)]
    first = next(lines[number] for number in filled if DISCOVER.match(lines[number]))
    separator = max("\t;,", key=first.count)
    rows = [split_cells(lines[number], separator) for number in filled]
    at = next((at for at, row in enumerate(rows[:-1]) if any(map(_RATE_CELL.fullmatch, row))), 0)
    if at < 2:
        raise InputError(f"{path}: this Trigno Discover export lacks its row of rates in Hz. Is it whole?")
    *above, channels, rates = rows[: at + 1]
    sensors = [
        row for row in above if not row[0].endswith(":") and "sensor mode" not in " ".join(row).lower()
    ]
    names = join_header(sensors[-1] if sensors else [], trimmed(channels))
    # Beyond the channels there may be columns of events.
    names += [""] * (max(map(len, rows)) - len(names))
    start = filled[at + 1] + 1 if _PERIOD.search(lines[filled[at + 1]]) else filled[at + 1]
    columns = TextRows(path, lines[start:], start + 1, separator, names, ragged=True).read()
    tables: dict[float, RawTable] = {}
    for index, (name, cell, values) in enumerate(zip(names, rates, columns, strict=False)):
        stated = _RATE_CELL.fullmatch(cell)
        rate_hz = stated_rate(stated[1]) if stated else None
        if not rate_hz or not name or values is None:
            continue
        stamps = columns[index - 1] if "time series" in names[index - 1].lower() else None
        start_s = float(stamps[0]) if stamps is not None and filled_length(stamps[:1]) else 0.0
        tables.setdefault(rate_hz, RawTable(path, rate_hz=rate_hz, start_s=start_s)).add(name, values)
    read = {name for table in tables.values() for name in table.columns}
    unread = some_names(
        name for name in names if name and name not in read and "time series" not in name.lower()
    )
    for table in tables.values():
        table.drop_empty_tail()
        table.notes += [f"Left out, as they have no rate or no numbers: {unread}."] if unread else []
    return [table for table in tables.values() if len(table)]


def read_anc(path: Path, lines: list[str], first: int) -> RawTable:
    """Read an .anc file in volts: count × 2 range / 2^bits, with the range in mV. The oldest kind keeps its counts."""
    separator = max("\t;,", key=lines[first].count)
    rows = [trimmed(split_cells(line, separator)) for line in lines[:PROBE_LINES]]
    starts = {row[0].lower(): number for number, row in enumerate(rows) if row}
    if not {"name", "range"} <= starts.keys():
        raise InputError(f"{path}: this .anc file lacks its rows Name and Range. It is cut short.")
    start = starts["range"] + 1
    cells = [cell.lower() for row in rows[:start] for cell in row]
    settings = {key: stated_rate(value) for key, value in pairwise(cells)}
    _, *channels = rows[starts["name"]]
    _, *ranges_mv = rows[starts["range"]]
    table = RawTable(path, rate_hz=settings.get("preciserate:") or settings.get("rate"))
    fill_table(table, TextRows(path, lines[start:], start + 1, separator, ["time", *channels]), ["s"])
    signals = list(table.columns)[1:]
    table.read_as |= dict.fromkeys(signals, "")
    bits = settings.get("bitdepth:") or 0
    ranges = [stated_rate(cell) or 0 for cell in ranges_mv]
    scaled = (
        settings.get("generation#:") == 2 and 8 <= bits <= 32 and len(ranges) == len(signals) and all(ranges)
    )
    for name, range_mv in zip(signals, ranges, strict=False) if scaled else ():
        table.columns[name] = table.columns[name] * 2 * (range_mv / 1000) / 2**bits
        table.units[name] = "v"
    table.notes.append(
        f"The channels are in {'volts' if scaled else 'counts'}, and the file has no calibration, so none is "
        "read as force or as an angle. For force, export the trial as C3D."
    )
    return table


def _plain(name: str) -> str:
    """Return a name's letters, without any unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", name.lower())


def _steps(table: RawTable, name: str, wraps_at: int) -> np.ndarray | None:
    """Take a counter out of the table, and return its steps from row to row."""
    found = next((column for column in table.columns if _plain(column) == name), None)
    counts = table.columns.pop(found) if found else None
    return None if counts is None or np.isnan(counts).any() else np.diff(counts) % wraps_at


def _rate_from_velocity_steps(table: RawTable) -> float | None:
    """Each velocity increment is the acceleration times the sample period."""
    columns = {_plain(name): values for name, values in table.columns.items()}
    if not {"accz", "velincz"} <= columns.keys():
        return None
    with np.errstate(all="ignore"):
        ratios = columns["accz"] / columns["velincz"]
    ratios = ratios[np.isfinite(ratios)]
    return float(round(np.median(ratios))) if len(ratios) else None


def read_xsens(path: Path, lines: list[str], _names_line: int) -> RawTable:
    """Read one Xsens sensor's export. Its packet counter is the clock, so lost packets become gaps."""
    table = read_delimited(path, lines)
    packets = _steps(table, "packetcounter", COUNTER_WRAPS_AT)
    ticks = _steps(table, "sampletimefine", 2**32)
    if packets is None or not len(packets):
        raise InputError(f"{path}: PacketCounter is empty in some rows, or has one row. Export it again.")
    wrong = np.flatnonzero((packets == 0) | (packets > COUNTER_WRAPS_AT // 2))
    if len(wrong):
        raise InputError(f"{path}: PacketCounter repeats or falls at data row {wrong[0] + 2}. Export again.")
    if not table.rate_hz and ticks is not None and ticks.any():
        table.rate_hz = float(round(FINE_TICKS_PER_S * packets.sum() / ticks.sum()))
    if not table.rate_hz and (rate_hz := _rate_from_velocity_steps(table)):
        table.rate_hz = rate_hz
        table.notes.append(f"No rate is stated. Acc over VelInc gives {rate_hz:g} Hz.")
    for name in table.columns:
        if unit := _XSENS_UNITS.get(_plain(name).rstrip("xyz")):
            table.units.setdefault(name, unit)
    table.add("frame", np.concatenate([[0], np.cumsum(packets)]))
    return table


def read_dspace(path: Path, lines: list[str], first: int) -> RawTable:
    """Read ControlDesk's CSV, in which each row of the header is named by its first cell, and the time comes next."""
    separator = max("\t;,", key=lines[first].count)
    header = {row[0].lower(): row[2:] for line in lines[:first] if (row := split_cells(line, separator))}
    width = len(trimmed(split_cells(lines[first], separator))) - 2
    paths, names, units = (
        (header.get(key, []) + [""] * width)[:width] for key in ("path", "trace_names", "trace_unit")
    )
    names = dspace_names([f"{block}/{name}" for block, name in zip(paths, names, strict=True)])
    rows = [line.partition(separator)[2] for line in lines[first:]]
    return fill_table(
        RawTable(path), TextRows(path, rows, first + 1, separator, ["time", *names]), ["s", *units]
    )
