"""The CSV export of Delsys Trigno Discover, in which each column has its own rate and ends when it is full."""

import re
from pathlib import Path

from legrig.core.errors import InputError
from legrig.gaitdata.formats.cells import PROBE_LINES, TextRows, is_blank, split_cells, stated_rate, trimmed
from legrig.gaitdata.formats.delimited import join_header
from legrig.gaitdata.table import RawTable, filled_length, some_names

HEADER = re.compile(r"\W*application\W+trigno discover", re.IGNORECASE)
_RATE = re.compile(r"([\d.,]+) *hz", re.IGNORECASE)
_PERIOD = re.compile(r"\d *s\b", re.IGNORECASE)


def read_discover(path: Path, lines: list[str]) -> list[RawTable]:
    """One table a rate. Columns are named by their sensor and their channel."""
    filled = [number for number, line in enumerate(lines[:PROBE_LINES]) if not is_blank(line)]
    first = next(lines[number] for number in filled if HEADER.match(lines[number]))
    separator = max("\t;,", key=first.count)
    rows = [split_cells(lines[number], separator) for number in filled]
    at = next((at for at, row in enumerate(rows[:-1]) if any(map(_RATE.fullmatch, row))), 0)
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
        stated = _RATE.fullmatch(cell)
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
