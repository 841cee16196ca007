"""The TSV exports of Qualisys Track Manager: one file a force plate, and one for the markers."""

import re
from pathlib import Path

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.gaitdata.formats.cells import TextRows, is_number, split_cells, stated_rate, trimmed
from legrig.gaitdata.formats.conventions import plate_axes
from legrig.gaitdata.formats.delimited import fill_table
from legrig.gaitdata.table import RawTable
from legrig.gaitdata.units import LENGTHS

HEADER = re.compile(r'"?(force_plate_(name|type|corner\w+)|marker_names)"?[\t;,]', re.IGNORECASE)
_CORNERS = ("posx_posy", "negx_posy", "negx_negy", "posx_negy")
_PLATE_COLUMNS = [f"{signal}_{axis}" for signal in ("Force", "Moment", "COP") for axis in "XYZ"]
_LONGEST_HEADER = 2000  # each event has a line

Header = dict[str, list[str]]  # the cells after each line's first, by that one in lower case


def _text(header: Header, key: str) -> str:
    return " ".join(header.get(key, ()))


def _plate_name(path: Path, header: Header) -> str:
    """Its side, if its name gives one. Otherwise its number, since plates may share a name such as 'Kistler'."""
    name = _text(header, "force_plate_name").lower()
    found = (
        re.search("(right|left)", name)
        or re.search(r"_f_(\d+)$", path.stem.lower())
        or re.search(r"(\d+)\D*$", name)
        or re.search(r"(\d+)\D*$", path.stem)
    )
    return f"plate {found[1] if found else 1}"


def _corners_m(header: Header) -> Floats:
    """(4, 3), or zeros if the header lacks any."""
    cells = [_text(header, f"force_plate_corner_{corner}_{axis}") for corner in _CORNERS for axis in "xyz"]
    try:
        return LENGTHS["mm"] * np.array([float(cell.replace(",", ".")) for cell in cells]).reshape(4, 3)
    except ValueError:
        return np.zeros((4, 3))


def _add_plate(table: RawTable, header: Header) -> None:
    """Add the plate's force and centre of pressure on the lab's axes, beside the file's own columns."""
    own = {re.sub(r"\W", "_", name.lower()): name for name in table.columns}

    def vectors(signal: str) -> Floats | None:
        names = [own.get(f"{signal}_{axis}") for axis in "xyz"]
        return None if None in names else np.column_stack([table.columns[str(name)] for name in names])

    force = vectors("force")
    if force is None:
        return
    centre_mm = vectors("cop")
    corners_m = _corners_m(header)
    axes = plate_axes(corners_m)
    if "local" in _text(header, "description").lower():
        if axes is None:
            centre_mm = None
        else:
            force = force @ axes
            middle_mm = corners_m.mean(axis=0) / LENGTHS["mm"]
            centre_mm = None if centre_mm is None else centre_mm @ axes + middle_mm
            table.notes.append(
                "The force is turned from the plate's axes to the lab's, by the plate's corners."
            )
    table.superseded = {own[name.lower()] for name in _PLATE_COLUMNS if name.lower() in own}
    plate = _plate_name(table.path, header)
    table.add_vectors(f"{plate} force", force, "n")
    if centre_mm is not None:
        table.add_vectors(f"{plate} cop", centre_mm, "mm")
    if axes is not None:
        table.plate_corners |= {f"{plate} force {axis}": corners_m for axis in "xyz"}


def _implied_names(path: Path, header: Header, width: int) -> list[str]:
    """The columns of an export without a row of names. Frame and time are optional."""
    markers = [f"{marker} {axis}" for marker in header.get("marker_names", ()) for axis in "XYZ"]
    signals = markers or _PLATE_COLUMNS
    if width - len(signals) not in (0, 2):
        raise InputError(
            f"{path}: the rows have {width} cells, and the header names {len(signals)} signals. "
            "Export it again with 'Write column headers'."
        )
    return ["Frame", "Time"][: width - len(signals)] + signals


def read_qualisys(path: Path, lines: list[str], keyed: int) -> RawTable:
    """A plate's file gains the columns 'plate N force x' and 'plate N cop x', so that several make a trial.

    `keyed` is the index of the first line that matches `HEADER`.
    """
    separator = max("\t;,", key=lines[keyed].count)
    header: Header = {}
    names: list[str] = []
    for start, line in enumerate(lines[:_LONGEST_HEADER]):
        cells = trimmed(split_cells(line, separator))
        if start > keyed and cells and is_number(cells[0]):
            break
        if cells:
            header[cells[0].lower()] = cells[1:]
            names = cells
    else:
        raise InputError(f"{path}: no rows of numbers follow the Qualisys header. The file is cut short.")
    if not any(re.search(r"[ _][xyz]$", name, re.IGNORECASE) for name in names[1:]):
        names = _implied_names(path, header, len(cells))
    rate_hz = stated_rate(_text(header, "frequency"))
    table = fill_table(
        RawTable(path, rate_hz=rate_hz), TextRows(path, lines[start:], start + 1, separator, names), []
    )
    if "marker_names" in header:
        table.holds_markers = True
    else:
        _add_plate(table, header)
    return table
