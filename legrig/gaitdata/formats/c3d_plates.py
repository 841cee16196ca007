"""A C3D file's force plates, from their channels to force and moment on the lab's axes, in SI."""

from math import isqrt

import numpy as np

from legrig.core.arrays import Floats
from legrig.gaitdata.formats.c3d_file import C3dFile, C3dParameters
from legrig.gaitdata.formats.conventions import plate_axes
from legrig.gaitdata.table import RawTable
from legrig.gaitdata.units import FORCES, LENGTHS, MOMENTS, parse_unit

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


def add_plates(table: RawTable, c3d: C3dFile) -> list[int]:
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
