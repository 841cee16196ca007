"""C3D files as tables: markers, a gait model's outputs, calibrated plates and other analog channels."""

import re
import struct
from pathlib import Path

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.gaitdata.formats.c3d_file import C3dFile, load_c3d
from legrig.gaitdata.inference.names import label_of
from legrig.gaitdata.table import RawTable
from legrig.gaitdata.units import LENGTHS, parse_unit

# The channels that a plate of each type records, and how many signals its calibration matrix makes of them.
PLATE_TYPES = {1: (6, 0), 2: (6, 0), 3: (8, 0), 4: (6, 6), 5: (8, 6), 7: (8, 8)}
_MODEL_OUTPUTS = {"ANGLES": "deg", "FORCES": None, "MOMENTS": None, "POWERS": None, "SCALARS": None}
_MASS_NAME = re.compile("(SUBJECTS?|PROCESSING):(BODYMASS|MASS|WEIGHT)")


def _local_wrench(plate_type: int, signals: Floats, origin: Floats) -> tuple[Floats, Floats]:
    """Force, and moment about the middle of the surface, on the plate's own axes."""
    if plate_type == 1:
        centre = signals[:, 3:] * [1, 1, 0]
        return signals[:, :3], np.cross(centre, signals[:, :3]) + signals[:, 3:] * [0, 0, 1]
    if signals.shape[1] == 6:
        # The surface is above the sensor and z points down, whichever way round the file gives it.
        return signals[:, :3], signals[:, 3:] + np.cross(signals[:, :3], -origin if origin[2] > 0 else origin)
    x12, x34, y14, y23, z1, z2, z3, z4 = signals.T
    a, b, depth = origin
    force = np.column_stack([x12 + x34, y14 + y23, z1 + z2 + z3 + z4])
    moment = [b * (z1 + z2 - z3 - z4), a * (z2 + z3 - z1 - z4), b * (x34 - x12) + a * (y14 - y23)]
    return force, np.column_stack(moment) + np.cross(force, [0, 0, -abs(depth)])


def _of_plate(c3d: C3dFile, name: str, plate: int, count: int, plates: int | None = None) -> Floats:
    """A plate's `count` values of a parameter. Given `plates`, each may have room for more than it uses."""
    every = c3d.parameters.numbers(f"FORCE_PLATFORM:{name}")
    stored = max(count, len(every) // plates) if plates else count
    values = every[plate * stored :][:count]
    if len(values) < count:
        raise ValueError(f"FORCE_PLATFORM:{name} lacks plate {plate + 1}")
    return values


def _add_plate(table: RawTable, c3d: C3dFile, plate: int, types: list[int]) -> list[int]:
    """Add a plate's force, and its moment about the lab's origin. Returns the channels that it took."""
    count, calibrated = PLATE_TYPES[types[plate]]
    channels = _of_plate(c3d, "CHANNEL", plate, count, len(types)).astype(int) - 1
    if channels.min() < 0 or channels.max() >= c3d.analogs.shape[1]:
        table.notes.append(f"Plate {plate + 1} names channels that the file lacks, and is left out.")
        return []
    signals = c3d.analogs[:, channels]
    if calibrated:
        matrix = _of_plate(c3d, "CAL_MATRIX", plate, count * calibrated, len(types))
        signals = signals @ matrix.reshape(count, calibrated)
        table.notes.append("The plates' calibration matrices are applied.")
    force, moment = _local_wrench(types[plate], signals, _of_plate(c3d, "ORIGIN", plate, 3))
    corners = _of_plate(c3d, "CORNERS", plate, 12).reshape(4, 3)
    along = corners[0] - corners[1]
    normal = np.cross(along, corners[0] - corners[3])
    if normal.any():
        axes = np.array([along, np.cross(normal, along), normal])
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        force, moment = force @ axes, moment @ axes
        # Files often leave the unit out, and no plate is 10 m long.
        metres = LENGTHS["mm" if np.linalg.norm(along) > 10 else "m"]
        about_lab_origin = moment + np.cross(corners.mean(axis=0), force)
        table.add_vectors(f"plate {plate + 1} moment", metres * about_lab_origin, "nm")
    table.add_vectors(f"plate {plate + 1} force", force, "n")
    return channels.tolist()


def _analog_table(path: Path, c3d: C3dFile, start_s: float) -> RawTable:
    table = RawTable(path, rate_hz=c3d.rate_hz * (len(c3d.analogs) // len(c3d.points)), start_s=start_s)
    types = c3d.parameters.numbers("FORCE_PLATFORM:TYPE").astype(int).tolist()
    taken = []
    used = int(c3d.parameters.number("FORCE_PLATFORM:USED", len(types)))
    for plate in range(min(len(types), used)):
        if types[plate] in PLATE_TYPES:
            taken += _add_plate(table, c3d, plate, types)
        else:
            table.notes.append(f"Plate {plate + 1} is of type {types[plate]}, which is not read.")
    blanks = [""] * c3d.analogs.shape[1]
    labels = c3d.parameters.texts("ANALOG:LABELS") + blanks
    units = c3d.parameters.texts("ANALOG:UNITS") + blanks
    for channel, values in enumerate(c3d.analogs.T):
        if channel not in taken:
            name = labels[channel] or f"analog {channel + 1}"
            if taken and label_of(name).kind in ("force", "torque", "point"):
                name += " uncalibrated"  # not one of the plates that the file describes
            table.add(name, values, parse_unit(units[channel]))
    return table


def _stated_mass(c3d: C3dFile) -> float | None:
    masses = (c3d.parameters.number(name, 0) for name in c3d.parameters if _MASS_NAME.fullmatch(name))
    return next((round(mass_kg, 2) for mass_kg in masses if 5 < mass_kg < 250), None)


def _tables(path: Path, c3d: C3dFile) -> list[RawTable]:
    start_s = c3d.first_frame / c3d.rate_hz
    markers, outputs = (RawTable(path, rate_hz=c3d.rate_hz, start_s=start_s) for _ in range(2))
    markers.holds_markers = True
    markers.mass_kg = _stated_mass(c3d)
    texts = c3d.parameters.texts
    output_units = {label: unit for kind, unit in _MODEL_OUTPUTS.items() for label in texts(f"POINT:{kind}")}
    length_unit = parse_unit("".join(texts("POINT:UNITS")[:1]))
    labels = texts("POINT:LABELS") + [""] * c3d.points.shape[1]
    for index, label in enumerate(labels[: c3d.points.shape[1]]):
        name = label.rpartition(":")[2] or f"unnamed{index + 1}"
        table = outputs if label in output_units else markers
        table.add_vectors(name, c3d.points[:, index], output_units.get(label, length_unit))
    return [markers, outputs, *([_analog_table(path, c3d, start_s)] if c3d.analogs.size else [])]


def read_c3d(path: Path) -> list[RawTable]:
    """The markers, the model's outputs and, if there are any, the analog channels at their own rate."""
    try:
        with np.errstate(all="ignore"):  # damaged bytes can be any float
            return _tables(path, load_c3d(path))
    except (ValueError, IndexError, OverflowError, struct.error) as error:
        raise InputError(f"{path}: this C3D is cut short or damaged: {error}. Export it again.") from None
