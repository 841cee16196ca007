"""C3D files as tables: markers, a gait model's outputs, calibrated plates and other analog channels."""

import re
import struct
from math import isqrt
from pathlib import Path

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.gaitdata.formats.c3d_file import C3dFile, C3dParameters, load_c3d
from legrig.gaitdata.formats.conventions import hide_joint_loads, kind_of, plate_axes
from legrig.gaitdata.table import RawTable
from legrig.gaitdata.units import FORCES, LENGTHS, MOMENTS, parse_unit

_MODEL_OUTPUTS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS")
_MASS_NAME = re.compile("(SUBJECTS?|PROCESSING):(BODYMASS|MASS|WEIGHT)")
# The channels that a plate of each type records, and how many signals its calibration matrix makes of them.
PLATE_TYPES = {1: (6, 0), 2: (6, 0), 3: (8, 0), 4: (6, 6), 5: (8, 6), 6: (12, 12), 7: (8, 8)}
DIAGONAL_RANGE_M = (0.2, 5.0)  # from a stair's tread to a treadmill
# Moment over force: a foot is not always within a millimetre of the sensor, nor ever metres from it.
LEVER_RANGE_M = (0.001, 3.0)
LOADED_N = 100.0


def _of_plate(parameters: C3dParameters, name: str, plate: int, count: int, padded: bool = False) -> Floats:
    """A plate's values of a parameter: `count` of them or, if `padded`, all that it has room for."""
    every = parameters.numbers(f"FORCE_PLATFORM:{name}")
    room = len(every) // len(parameters.numbers("FORCE_PLATFORM:TYPE"))
    stored = max(count, room) if padded else count
    values = every[plate * stored :][:stored]
    if len(values) < count:
        raise ValueError(f"FORCE_PLATFORM:{name} lacks plate {plate + 1}")
    return values


def _calibration(parameters: C3dParameters, plate: int, channels: int, signals: int) -> Floats:
    """(channels, signals). Beside a plate of a larger type, the matrix is a corner of a larger one."""
    values = _of_plate(parameters, "CAL_MATRIX", plate, channels * signals, padded=True)
    side = isqrt(len(values))
    if side**2 == len(values) and side >= channels:
        return values.reshape(side, side)[:channels, :signals]
    return values[: channels * signals].reshape(channels, signals)


def _length_unit(corners: Floats, stated: str | None) -> str:
    """The unit of the corners and the origin: the markers', unless no plate is of that size."""
    diagonal = np.linalg.norm(corners[0] - corners[2])
    candidates = [unit for unit in (stated, "mm", "m", "cm") if unit in LENGTHS]
    low, high = DIAGONAL_RANGE_M
    return next((unit for unit in candidates if low < diagonal * LENGTHS[unit] < high), candidates[0])


def _moment_unit(force: Floats, moment: Floats, stated: str) -> str:
    """The `stated` unit, unless it puts the foot where no foot can be, and another unit does not."""
    _, _, vertical = np.abs(force[:: 1 + len(force) // 5000]).T
    about_x, about_y, _ = moment[:: 1 + len(force) // 5000].T
    loaded = vertical > LOADED_N
    if not loaded.any():
        return stated
    lever = np.percentile(np.hypot(about_x, about_y)[loaded] / vertical[loaded], 75)
    low, high = LEVER_RANGE_M
    return next((unit for unit in (stated, "nmm", "nm") if low < lever * MOMENTS[unit] < high), stated)


def _corner_wrench(signals: Floats, origin_m: Floats) -> tuple[Floats, Floats]:
    """Force, and moment about the middle of the surface, from sensors at (a, b), (-a, b), (-a, -b), (a, -b)."""
    if signals.shape[1] == 12:
        x1, y1, z1, x2, y2, z2, x3, y3, z3, x4, y4, z4 = signals.T
        signals = np.column_stack([x1 + x2, x3 + x4, y1 + y4, y2 + y3, z1, z2, z3, z4])
    x12, x34, y14, y23, z1, z2, z3, z4 = signals.T
    a, b, depth = origin_m
    force = np.column_stack([x12 + x34, y14 + y23, z1 + z2 + z3 + z4])
    moment = [b * (z1 + z2 - z3 - z4), a * (z2 + z3 - z1 - z4), b * (x34 - x12) + a * (y14 - y23)]
    return force, np.column_stack(moment) + np.cross(force, [0, 0, -abs(depth)])


def _local_wrench(
    plate_type: int, signals: Floats, units: list[str], origin: Floats, length_unit: str, notes: list[str]
) -> tuple[Floats, Floats]:
    """Force in N, and moment in N m about the middle of the surface, on the plate's own axes.

    `units` are the signals', '' where none is stated. A moment without one is in newtons times `length_unit`.
    """
    origin_m = origin * LENGTHS[length_unit]
    newtons = np.array([FORCES.get(unit, 1.0) for unit in units])
    if signals.shape[1] > 6:
        return _corner_wrench(signals * newtons, origin_m)
    force, rest = np.hsplit(signals * newtons, 2)
    stated = units[-1] if units[-1] in MOMENTS else f"n{length_unit}"
    stated = stated if stated in MOMENTS else "nm"
    if plate_type == 1:  # the centre of pressure's x and y, and the free moment
        *_, point_unit, _ = units
        centre = rest * [1, 1, 0] * LENGTHS.get(point_unit, LENGTHS[length_unit])
        return force, np.cross(centre, force) + rest * [0, 0, MOMENTS[stated]]
    unit = _moment_unit(force, rest, stated)
    if unit != stated:
        notes.append(f"A plate's moments are taken as {unit}, since as {stated} they are no foot's.")
    # The surface is above the sensor and z points down, whichever way round the file gives it.
    to_surface = -origin_m if origin_m[2] > 0 else origin_m
    return force, rest * MOMENTS[unit] + np.cross(force, to_surface)


def _add_plate(table: RawTable, c3d: C3dFile, plate: int, plate_type: int) -> list[int]:
    """Add a plate's force, and its moment about the lab's origin. Returns the channels that it took."""
    parameters = c3d.parameters
    name = f"plate {plate + 1}"
    count, calibrated = PLATE_TYPES[plate_type]
    channels = _of_plate(parameters, "CHANNEL", plate, count, padded=True)[:count].astype(int) - 1
    if channels.min() < 0 or channels.max() >= c3d.analogs.shape[1]:
        table.notes.append(f"Plate {plate + 1} names channels that the file lacks, and is left out.")
        return []
    signals = c3d.analogs[:, channels]
    listed = dict(enumerate(parameters.texts("ANALOG:UNITS")))
    units = [parse_unit(listed.get(channel, "")) or "" for channel in channels]
    if calibrated:
        signals = signals @ _calibration(parameters, plate, count, calibrated)
        units = units[:calibrated]
        table.notes.append("The plates' calibration matrices are applied.")
    corners = _of_plate(parameters, "CORNERS", plate, 12).reshape(4, 3)
    origin = _of_plate(parameters, "ORIGIN", plate, 3)
    stated = parse_unit(parameters.text("POINT:UNITS"))
    length_unit = _length_unit(corners, stated)
    if stated not in (None, length_unit):
        table.notes.append(
            f"A plate's corners are taken as {length_unit}, since in {stated} it has no plate's size."
        )
    force, moment = _local_wrench(plate_type, signals, units, origin, length_unit, table.notes)
    corners_m = corners * LENGTHS[length_unit]
    axes = plate_axes(corners_m)
    if axes is not None:
        force = force @ axes
        table.add_vectors(f"{name} moment", moment @ axes + np.cross(corners_m.mean(axis=0), force), "nm")
        table.plate_corners |= {f"{name} force {axis}": corners_m for axis in "xyz"}
    table.add_vectors(f"{name} force", force, "n")
    return channels.tolist()


def _add_plates(table: RawTable, c3d: C3dFile) -> list[int]:
    """Add 'plate 1 force x', 'plate 1 moment x' and so on. Returns the analog channels that they took."""
    types = c3d.parameters.numbers("FORCE_PLATFORM:TYPE").astype(int).tolist()
    used = int(c3d.parameters.number("FORCE_PLATFORM:USED", len(types)))
    taken = []
    for plate in range(min(len(types), used)):
        if types[plate] in PLATE_TYPES:
            taken += _add_plate(table, c3d, plate, types[plate])
        else:
            table.notes.append(f"Plate {plate + 1} is of type {types[plate]}, which is not read.")
    return taken


def _analog_table(path: Path, c3d: C3dFile, start_s: float) -> RawTable:
    table = RawTable(path, rate_hz=c3d.rate_hz * (len(c3d.analogs) // len(c3d.points)), start_s=start_s)
    taken = _add_plates(table, c3d)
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
    if tables[
        -1
    ].plate_corners:  # a point that is named as a force is then only drawn or copied from the plates
        outputs.read_as |= {
            name: "" for name in outputs.columns if kind_of(name) in ("force", "torque", "point")
        }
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
