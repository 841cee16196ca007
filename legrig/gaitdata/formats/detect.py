"""Choosing a reader by what a file holds, whatever it is called."""

import re
from pathlib import Path

from legrig.core.errors import InputError
from legrig.core.text import check_file, read_text
from legrig.gaitdata.formats import acclaim, xsens
from legrig.gaitdata.formats.c3d import read_c3d
from legrig.gaitdata.formats.cells import PROBE_LINES
from legrig.gaitdata.formats.delimited import read_delimited
from legrig.gaitdata.formats.hdf5 import read_hdf5
from legrig.gaitdata.formats.nexus import SECTION, read_nexus
from legrig.gaitdata.formats.opensim import read_storage, read_trc
from legrig.gaitdata.table import MAX_FILE_BYTES, RawTable

_OTHER_KINDS = {
    b"PK\x03\x04": "a spreadsheet or a zip archive. Save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"%PDF": "a PDF, not a recording",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the recording with `git lfs pull`",
    b"<": "XML or HTML, not a recording",
    b"{": "JSON. Export the trial as CSV",
}


def _read_text_tables(path: Path) -> list[RawTable]:
    lines = read_text(path, MAX_FILE_BYTES).split("\n")
    probe = lines[:PROBE_LINES]
    for number, line in enumerate(probe):
        if re.fullmatch(r"\W*endheader\W*", line, re.IGNORECASE):
            return [read_storage(path, lines, number)]
        if re.match(r"\W*pathfiletype", line, re.IGNORECASE):
            return [read_trc(path, lines, number)]
    if any(map(SECTION.fullmatch, probe)) and any("sub frame" in line.lower() for line in probe):
        return read_nexus(path, lines)
    if path.suffix.lower() == ".asf" or any(map(acclaim.SKELETON.match, probe)):
        acclaim.parse_skeleton(path, lines)
        return [RawTable(path)]  # it holds no motion; each .amc finds its own skeleton
    if path.suffix.lower() == ".amc" or any(map(acclaim.MOTION.match, probe)):
        return [acclaim.read_motion(path, lines)]
    if any(map(xsens.HEADER.search, probe)):
        return [xsens.read_xsens(path, lines)]
    return [read_delimited(path, lines)]


def read_tables(path: Path, trial: int | None = None) -> list[RawTable]:
    """Every table in a file. `trial` counts from 1, and picks one of a .mat or HDF5 file's trials."""
    check_file(path, MAX_FILE_BYTES)
    with path.open("rb") as stream:
        start = stream.read(512)
    if start.startswith(b"MATLAB") and b"MAT-file" in start[:30]:
        from legrig.gaitdata.formats.matlab import read_matlab  # SciPy's reader is slow to import

        return read_matlab(path, trial)
    if start.startswith(b"\x89HDF"):
        return read_hdf5(path, trial)
    if start[1:2] == b"P" and start[0] < 32 and b"\0" in start:
        return read_c3d(path)
    for signature, kind in _OTHER_KINDS.items():
        if start.startswith(signature):
            raise InputError(f"{path}: this is {kind}.")
    if path.suffix.lower() in (".c3d", ".mat"):
        raise InputError(f"{path}: this does not start as a {path.suffix} file. It is damaged or misnamed.")
    return _read_text_tables(path)
