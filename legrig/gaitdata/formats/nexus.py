"""Vicon Nexus's CSV export: sections, each with its own rate."""

import re
from pathlib import Path

import numpy as np

from legrig.core.errors import InputError
from legrig.gaitdata.formats.cells import Block, is_blank, split_cells
from legrig.gaitdata.formats.delimited import fill_table, join_header
from legrig.gaitdata.formats.opensim import check_last_row
from legrig.gaitdata.formats.table import RawTable

SECTION = re.compile(r'"?(devices|joints|model outputs|segments|trajectories|events)[\s,;"]*', re.IGNORECASE)


def _read_section(path: Path, lines: list[str], start: int, stop: int) -> RawTable:
    title = lines[start].strip(' \t,;"')
    filled = [number for number in range(start + 1, min(start + 30, stop)) if not is_blank(lines[number])]
    rate = re.match(r'"?(\d+(?:[.,]\d+)?)', lines[filled[0]]) if len(filled) > 4 else None
    if rate is None or not float(rate[1].replace(",", ".")):
        raise InputError(
            f"{path}: section '{title}' at line {start + 1} lacks its rate or rows. Is it cut short?"
        )
    separator = max("\t;,", key=lines[filled[2]].count)
    groups, components, units = (split_cells(lines[number], separator) for number in filled[1:4])
    names = join_header([re.sub(r"[^|:]*:", "", group) for group in groups], components)
    while names and not names[-1]:
        names.pop()
    block = Block(path, lines[filled[4] : stop], filled[4] + 1, separator, names, ragged=True)
    table = RawTable(
        path, rate_hz=float(rate[1].replace(",", ".")), holds_markers=title.lower() == "trajectories"
    )
    fill_table(table, block, units)
    check_last_row(block)
    if [name.lower() for name in list(table.columns)[:2]] != ["frame", "sub frame"]:
        raise InputError(f"{path}: section '{title}' does not start with the columns Frame and Sub Frame.")
    frame, sub_frame = (table.columns.pop(name) for name in list(table.columns)[:2])
    sub_frame = np.nan_to_num(sub_frame)  # empty in frames where the model has no output
    # Frames count from 1 at the cameras' rate in every section, which is what lines the sections up.
    sample = (frame - 1) * (np.max(sub_frame) + 1) + sub_frame
    table.add("time", sample / (table.rate_hz or 1), "s")
    return table


def read_nexus(path: Path, lines: list[str]) -> list[RawTable]:
    starts = [
        number for number, line in enumerate(lines) if not line[:1].isdigit() and SECTION.fullmatch(line)
    ]
    return [
        _read_section(path, lines, start, stop)
        for start, stop in zip(starts, [*starts[1:], len(lines)], strict=True)
        if "events" not in lines[start].lower()
    ]
