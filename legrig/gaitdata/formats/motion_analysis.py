"""Motion Analysis's analog export (.anc): the converter's counts, with each channel's range."""

import re
from itertools import pairwise
from pathlib import Path

from legrig.core.errors import InputError
from legrig.gaitdata.formats.cells import PROBE_LINES, TextRows, split_cells, stated_rate, trimmed
from legrig.gaitdata.formats.delimited import fill_table
from legrig.gaitdata.table import RawTable

HEADER = re.compile(r"\W*file_type:\W+analog r/c ascii", re.IGNORECASE)


def read_anc(path: Path, lines: list[str], first: int) -> RawTable:
    """Volts, as count × 2 range / 2^bits with the range in mV. A first-generation file keeps its counts."""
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
