"""OpenSim's motion and storage files (.mot, .sto) and marker files (.trc)."""

import re
from pathlib import Path

from legrig.core.errors import InputError
from legrig.gaitdata.formats.cells import (
    SPACES,
    TextRows,
    find_separator,
    is_blank,
    split_cells,
    stated_rate,
    trimmed,
)
from legrig.gaitdata.formats.conventions import kind_of
from legrig.gaitdata.formats.delimited import fill_table, read_delimited
from legrig.gaitdata.table import RawTable, without_repeat
from legrig.gaitdata.units import parse_unit

_SETTING = re.compile(r"\W*(nrows|datarows|indegrees)[\s=,;\"]+(\w+)\W*", re.IGNORECASE)
_NOT_A_ROTATION = re.compile(
    r"^time$|force|torque|moment|activation|fiber|length|beta|grf|cop|(_|\b)[tvpfm]?[xyz]\d*(_u|/value|/speed)?$",
    re.IGNORECASE,
)


def _check_length(table: RawTable, declared: str | None, setting: str) -> None:
    """Programs that crop a file often leave its header as it was, and some count one row too many."""
    if declared and declared.isdecimal() and len(table) < int(declared[:18]) - 1:
        table.notes.append(f"The header gives {setting}={declared}, and there are {len(table)} rows.")


def read_storage(path: Path, lines: list[str], end_of_header: int) -> RawTable:
    """A .mot or .sto file. `end_of_header` is the index of the line `endheader`."""
    matches = filter(None, map(_SETTING.fullmatch, lines[:end_of_header]))
    settings = {match[1].lower(): match[2].lower() for match in matches}
    table = read_delimited(path, lines[end_of_header + 1 :], end_of_header + 2)
    _check_length(table, settings.get("nrows", settings.get("datarows")), "nRows")
    if unit := {"yes": "deg", "no": "rad"}.get(settings.get("indegrees", "")):
        for name in table.columns:
            if not _NOT_A_ROTATION.search(without_repeat(name)) and kind_of(name) in ("angle", "other"):
                table.units.setdefault(name, unit + "/s" * name.lower().endswith(("_u", "/speed")))
    return table


def read_trc(path: Path, lines: list[str], start: int) -> RawTable:
    """`start` is the line that begins with PathFileType."""
    filled = [number for number in range(start, min(start + 50, len(lines))) if not is_blank(lines[number])]
    if len(filled) < 6:
        raise InputError(f"{path}: the .trc header is not followed by frames. The file is cut short.")
    _, key_line, value_line, label_line, _, first, *_ = filled
    separator = "\t" if "\t" in lines[first] else find_separator(lines[first:])
    keys, values, labels = (split_cells(lines[at], separator) for at in (key_line, value_line, label_line))
    settings = dict(zip(map(str.lower, keys), values, strict=False))
    markers = [label.rpartition(":")[2] for label in labels[2:]]
    # Names stand above their X column, but some writers leave out the empty cells between them.
    spaced = separator != SPACES and not any(markers[1::3]) and not any(markers[2::3])
    markers = trimmed(markers[::3]) if spaced else list(filter(None, markers))
    # Markers that were never labelled come and go, so any row may be the widest.
    width = max(line.rstrip(f' "{separator}').count(separator) + 1 for line in lines[first:])
    if separator == SPACES or '"' in lines[first]:
        width = max(len(trimmed(split_cells(line, separator))) for line in lines[first:])
    unnamed = max((width - 2) // 3 - len(markers), 0)
    markers += [""] * unnamed
    markers = [marker or f"unnamed{number}" for number, marker in enumerate(markers, 1)]
    names = [f"{marker} {axis}" for marker in markers for axis in "xyz"]
    unit = parse_unit(settings.get("units", "")) or ""
    block = TextRows(path, lines[first:], first + 1, separator, ["frame", "time", *names], ragged=True)
    table = fill_table(RawTable(path, holds_markers=True), block, ["", "s", *[unit] * len(names)])
    block.check_last_row(may_lack=3 * unnamed)
    _check_length(table, settings.get("numframes"), "NumFrames")
    if unnamed:
        table.notes.append(f"{unnamed} markers have no name, and are called 'unnamed' with their number.")
    table.rate_hz = stated_rate(settings.get("datarate", ""))
    return table
