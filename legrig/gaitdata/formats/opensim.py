"""OpenSim's motion and storage files (.mot, .sto) and marker files (.trc)."""

import re
from pathlib import Path

from legrig.core.errors import InputError
from legrig.gaitdata.formats.cells import SPACES, Block, find_separator, is_blank, is_number, split_cells
from legrig.gaitdata.formats.delimited import fill_table, read_delimited
from legrig.gaitdata.formats.table import RawTable
from legrig.gaitdata.units import parse_unit

_SETTING = re.compile(r"\W*(nrows|datarows|indegrees)[\s=,;\"]+(\w+)\W*", re.IGNORECASE)
_NOT_A_ROTATION = re.compile(
    r"^time$|force|torque|moment|activation|fiber|length|beta|grf|cop|(_|\b)[tvpfm]?[xyz]\d*(_u|/value|/speed)?$",
    re.IGNORECASE,
)


def _check_length(table: RawTable, declared: str | None, setting: str) -> None:
    # Some exporters count one row too many.
    if declared and declared.isdecimal() and len(table) < int(declared) - 1:
        raise InputError(
            f"{table.path}: the header gives {setting}={declared}, and there are {len(table)} rows. "
            f"The file is cut short. If you shortened it yourself, correct {setting}."
        )


def read_storage(path: Path, lines: list[str], end_of_header: int) -> RawTable:
    matches = filter(None, map(_SETTING.fullmatch, lines[:end_of_header]))
    settings = {match[1].lower(): match[2].lower() for match in matches}
    table = read_delimited(path, lines[end_of_header + 1 :], end_of_header + 2)
    _check_length(table, settings.get("nrows", settings.get("datarows")), "nRows")
    if unit := {"yes": "deg", "no": "rad"}.get(settings.get("indegrees", "")):
        for name in table.columns:
            if not _NOT_A_ROTATION.search(name):
                table.units.setdefault(name, unit + "/s" * name.lower().endswith(("_u", "/speed")))
    return table


def read_trc(path: Path, lines: list[str], start: int) -> RawTable:
    """`start` is the line that begins with PathFileType."""
    filled = [number for number in range(start, min(start + 50, len(lines))) if not is_blank(lines[number])]
    if len(filled) < 6:
        raise InputError(f"{path}: the .trc header is not followed by frames. The file is cut short.")
    separator = "\t" if "\t" in lines[filled[5]] else find_separator(lines[filled[5] :])
    keys, values, labels = (split_cells(lines[number], separator) for number in filled[1:4])
    settings = dict(zip(map(str.lower, keys), values, strict=False))
    markers = [label.rpartition(":")[2] for label in labels[2:]]
    # Names stand above their X column, but some writers leave out the empty cells between them.
    spaced = separator != SPACES and not any(markers[1::3]) and not any(markers[2::3])
    markers = markers[::3] if spaced else [marker for marker in markers if marker]
    while markers and not markers[-1]:
        markers.pop()
    width = max(len(split_cells(lines[number].rstrip(), separator)) for number in filled[5:])
    markers += [""] * ((width - 2) // 3 - len(markers))
    names = [
        f"{marker or f'unnamed{index}'} {axis}" for index, marker in enumerate(markers, 1) for axis in "xyz"
    ]
    unit = parse_unit(settings.get("units", "")) or ""
    block = Block(path, lines[filled[5] :], filled[5] + 1, separator, ["frame", "time", *names], ragged=True)
    table = fill_table(RawTable(path, holds_markers=True), block, ["", "s", *[unit] * len(names)])
    _check_length(table, settings.get("numframes"), "NumFrames")
    check_last_row(block)
    if is_number(rate := settings.get("datarate", "")) and re.fullmatch(r"\d+([.,]\d*)?", rate):
        table.rate_hz = float(rate.replace(",", ".")) or None
    return table


def check_last_row(block: Block) -> None:
    """Where rows may be short, a cut shows as a short last row with no line end."""
    if len(block.lines) > 1 and not is_blank(block.lines[-1]):
        previous, last = (len(split_cells(line.rstrip(), block.separator)) for line in block.lines[-2:])
        if last < min(previous, len(block.names)):
            line = block.first_line + len(block.lines) - 1
            raise InputError(f"{block.path}: the file is cut short in line {line}.")
