"""Vicon Nexus's CSV export: sections, each with its own rate."""

import re
from pathlib import Path

import numpy as np

from legrig.core.errors import InputError
from legrig.gaitdata.formats.cells import TextRows, is_blank, split_cells, stated_rate, trimmed
from legrig.gaitdata.formats.conventions import hide_joint_loads
from legrig.gaitdata.formats.delimited import fill_table, join_header
from legrig.gaitdata.table import RawTable

SECTION = re.compile(r'"?(devices|joints|model outputs|segments|trajectories|events)[\s,;"]*', re.IGNORECASE)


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
    """One table a section, timed by its frame numbers. Events are left out."""
    starts = [at for at, line in enumerate(lines) if not line[:1].isdigit() and SECTION.fullmatch(line)]
    return [
        _read_section(path, lines, start, stop)
        for start, stop in zip(starts, [*starts[1:], len(lines)], strict=True)
        if "events" not in lines[start].lower()
    ]
