"""Choosing a reader by what a file holds, whatever it is called."""

import re
from pathlib import Path

from legrig.core.errors import InputError
from legrig.core.text import check_file, read_text
from legrig.gaitdata.formats import acclaim, qualisys, text_exports, visual3d, workbook
from legrig.gaitdata.formats.c3d import read_c3d
from legrig.gaitdata.formats.cells import PROBE_LINES, is_blank, is_number
from legrig.gaitdata.formats.delimited import read_delimited, split_by_rate
from legrig.gaitdata.formats.hdf5 import read_hdf5
from legrig.gaitdata.formats.matlab import read_matlab
from legrig.gaitdata.formats.matlab_file import is_matlab
from legrig.gaitdata.formats.opensim import read_storage, read_trc
from legrig.gaitdata.table import MAX_FILE_BYTES, RawTable, some_names

LEAST_SHEET_ROWS = 10
_OTHER_KINDS = {
    b"\x1f\x8b": "compressed. Unpack it first",
    b"%PDF": "a PDF, not a recording",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the recording with `git lfs pull`",
    b"<": "XML or HTML, not a recording",
    b"{": "JSON. Export the trial as CSV",
}
# The formats of one table that a line near their start gives away.
_MARKED_BY_A_LINE = (
    (re.compile(r"\W*endheader\W*$", re.IGNORECASE), read_storage),
    (re.compile(r"\W*pathfiletype", re.IGNORECASE), read_trc),
    (text_exports.ANC, text_exports.read_anc),
    (qualisys.HEADER, qualisys.read_qualisys),
    (text_exports.XSENS, text_exports.read_xsens),
    (text_exports.DSPACE, text_exports.read_dspace),
)


def _read_lines(path: Path, lines: list[str], trial: int | None, rate_hz: float | None) -> list[RawTable]:
    probe = lines[:PROBE_LINES]
    for mark, reader in _MARKED_BY_A_LINE:
        for number, line in enumerate(probe):
            if mark.match(line):
                return [reader(path, lines, number)]
    if any(map(text_exports.NEXUS.fullmatch, probe)) and any("sub frame" in line.lower() for line in probe):
        return text_exports.read_nexus(path, lines)
    if any(map(text_exports.DISCOVER.match, probe)):
        return text_exports.read_discover(path, lines)
    item = visual3d.item_row(probe)
    if item is not None:
        return visual3d.read_visual3d(path, lines, item, trial, rate_hz)
    return split_by_rate(read_delimited(path, lines))


def _read_text_file(path: Path, trial: int | None, rate_hz: float | None) -> list[RawTable]:
    lines = read_text(path, MAX_FILE_BYTES).split("\n")
    probe = lines[:PROBE_LINES]
    if path.suffix.lower() == ".asf" or any(map(acclaim.SKELETON.match, probe)):
        acclaim.parse_skeleton(path, lines)
        return [RawTable(path)]  # it holds no motion; each .amc finds its own skeleton
    if path.suffix.lower() == ".amc" or any(map(acclaim.MOTION.match, probe)):
        return [acclaim.read_motion(path, lines)]
    return _read_lines(path, lines, trial, rate_hz)


def _holds_signals(lines: list[str]) -> bool:
    """Whether a sheet has rows of numbers, unlike one of remarks or of names with their values."""
    rows = [[cell for cell in line.split("\t") if cell] for line in lines[:PROBE_LINES]]
    return sum(sum(map(is_number, row)) > len(row) / 2 for row in rows) >= LEAST_SHEET_ROWS


def _read_workbook(path: Path, start: bytes, trial: int | None, rate_hz: float | None) -> list[RawTable]:
    sheets = workbook.sheet_lines(path, start)
    filled = [name for name, lines in sheets.items() if not all(map(is_blank, lines))]
    if not filled:
        raise InputError(f"{path}: every sheet is empty.")
    chosen = [name for name in filled if _holds_signals(sheets[name])] or filled
    unread = some_names([f"'{name}'" for name in filled if name not in chosen])
    tables = []
    for name in chosen:
        try:
            own = _read_lines(path, sheets[name], trial, rate_hz)
        except InputError as error:
            raise InputError(str(error).replace(str(path), f"{path}, sheet '{name}'", 1)) from None
        for table in own:
            table.sheet = name
            table.notes += [f"Left out, as they hold no table of signals: sheets {unread}."] if unread else []
        tables += own
    return tables


def read_tables(path: Path, trial: int | None = None, rate_hz: float | None = None) -> list[RawTable]:
    """The tables of a file, or of all of a workbook's sheets.

    Where the format holds several trials, `trial` picks one, counting from 1. Where it holds signals of several
    lengths and no rates, `rate_hz` is the motion's.
    """
    check_file(path, MAX_FILE_BYTES)
    with path.open("rb") as stream:
        start = stream.read(512)
    if is_matlab(start):
        return read_matlab(path, start, trial, rate_hz)
    if start.startswith(b"\x89HDF"):
        return read_hdf5(path, trial)
    if start.startswith((workbook.ZIP, workbook.COMPOUND_FILE)):
        return _read_workbook(path, start, trial, rate_hz)
    if start[1:2] == b"P" and start[0] < 32 and b"\0" in start:
        return read_c3d(path)
    for signature, kind in _OTHER_KINDS.items():
        if start.startswith(signature):
            raise InputError(f"{path}: this is {kind}.")
    if path.suffix.lower() in (".c3d", ".mat"):
        raise InputError(f"{path}: this does not start as a {path.suffix} file. It is damaged or misnamed.")
    return _read_text_file(path, trial, rate_hz)
