"""C3D files as tables: markers, a gait model's outputs, calibrated plates and other analog channels."""

import re
import struct
from pathlib import Path

import numpy as np

from legrig.core.errors import InputError
from legrig.gaitdata.formats.c3d_file import C3dFile, load_c3d
from legrig.gaitdata.formats.c3d_plates import add_plates
from legrig.gaitdata.formats.conventions import hide_joint_loads, kind_of
from legrig.gaitdata.table import RawTable
from legrig.gaitdata.units import parse_unit

_MODEL_OUTPUTS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS")
_MASS_NAME = re.compile("(SUBJECTS?|PROCESSING):(BODYMASS|MASS|WEIGHT)")


def _analog_table(path: Path, c3d: C3dFile, start_s: float) -> RawTable:
    table = RawTable(path, rate_hz=c3d.rate_hz * (len(c3d.analogs) // len(c3d.points)), start_s=start_s)
    taken = add_plates(table, c3d)
    blanks = [""] * c3d.analogs.shape[1]
    labels = c3d.parameters.texts("ANALOG:LABELS") + blanks
    units = c3d.parameters.texts("ANALOG:UNITS") + blanks
    for channel, values in enumerate(c3d.analogs.T):
        if channel not in taken:
            name = labels[channel] or f"analog {channel + 1}"
            if taken and kind_of(name) in ("force", "torque", "point"):
                name += " uncalibrated"  # not one of the plates that the file describes
            table.add(name, values, parse_unit(units[channel]))
    return table


def _stated_mass(c3d: C3dFile) -> float | None:
    masses = (c3d.parameters.number(name, 0) for name in c3d.parameters if _MASS_NAME.fullmatch(name))
    return next((round(mass_kg, 2) for mass_kg in masses if 5 < mass_kg < 250), None)


def _tables(path: Path, c3d: C3dFile) -> list[RawTable]:
    parameters = c3d.parameters
    start_s = c3d.first_frame / c3d.rate_hz
    markers, outputs = (RawTable(path, rate_hz=c3d.rate_hz, start_s=start_s) for _ in range(2))
    markers.holds_markers = True
    markers.mass_kg = _stated_mass(c3d)
    kinds = {label: kind for kind in _MODEL_OUTPUTS for label in parameters.texts(f"POINT:{kind}")}
    units = {
        "MARKERS": parse_unit(parameters.text("POINT:UNITS")),
        "ANGLES": parse_unit(parameters.text("POINT:ANGLE_UNITS")) or "deg",
    }
    labels = parameters.texts("POINT:LABELS") + [""] * c3d.points.shape[1]
    for index, label in enumerate(labels[: c3d.points.shape[1]]):
        name = label.rpartition(":")[2] or f"unnamed{index + 1}"
        table = outputs if label in kinds else markers
        table.add_vectors(name, c3d.points[:, index], units.get(kinds.get(label, "MARKERS")))
    hide_joint_loads(outputs, outputs.columns)
    tables = [markers, outputs, *([_analog_table(path, c3d, start_s)] if c3d.analogs.size else [])]
    for table in tables:
        table.notes += c3d.notes
    return tables


def read_c3d(path: Path) -> list[RawTable]:
    """The markers, the model's outputs and, if there are any, the analog channels at their own rate."""
    try:
        with np.errstate(all="ignore"):  # damaged bytes can be any float
            return _tables(path, load_c3d(path))
    except InputError:
        raise
    except (ValueError, IndexError, OverflowError, struct.error) as error:
        raise InputError(f"{path}: this C3D is cut short or damaged: {error}. Export it again.") from None
