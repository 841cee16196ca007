"""Sagittal angles and hip height from columns that hold them."""

import re

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.gaitdata import units
from legrig.gaitdata.inference.angle_signs import Angle, is_plug_in_gait, signed_angles
from legrig.gaitdata.inference.clock import Clock
from legrig.gaitdata.inference.columns import Column, best_column, plain
from legrig.gaitdata.inference.left_out import note_unused_joints
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.recording import LEGS

LARGEST_RADIANS = 3.6  # no joint turns farther, even written as the angle between its segments
FARTHEST_TURN_RAD = np.radians(400)  # beyond this a column is a motor's angle, or an encoder's counts
# The hip joint in the pelvis of OpenSim's gait models (Delp et al. 1990): forward, up, outward.
HIP_IN_PELVIS_M = (-0.0707, -0.0661, 0.0835)
_CHANNELS = {"knee": "knee", "ankle": "ankle", "hip": "hip_flexion", "thigh": "thigh", "pelvis": "thigh"}

Pose = tuple[Floats, Floats]  # pitch and roll
Scales = dict[Column, float]


def _sagittal_columns(columns: list[Column]) -> list[Column]:
    """Of angles with three components, keep Plug-in Gait's first, or that about which the knee moves most."""
    angles = [column for column in columns if column.label.kind == "angle"]
    knees = [column for column in angles if column.label.part == "knee" and column.label.axis]
    widest = max(knees, key=lambda column: np.nanstd(column.values)).label.axis if knees else "x"
    if any(map(is_plug_in_gait, knees)):
        widest = "x"
    # Beside angles that have no components, a pelvis with an axis is a position.
    angles = [one for one in angles if knees or one.label.part != "pelvis" or "tilt" in one.label.words]
    return [column for column in angles if column.label.axis in (None, widest)]


def _pick(columns: list[Column], leg: str, part: str, channel: str) -> Column | None:
    """The column for a leg's joint. One that names no side is the right leg's, or either's for the pelvis."""
    candidates = [column for column in columns if column.label.part == part]
    sided = [column for column in candidates if column.label.side == leg]
    if not sided and (leg == "right" or part == "pelvis"):
        sided = [column for column in candidates if column.label.side is None]
    return best_column(sided, f"{leg}_{channel}")


def _swing(column: Column) -> float:
    return float(np.ptp(np.nanpercentile(column.values, [1, 99])))


def _check_one_unit(unstated: list[Column], sizes: dict[Column, float]) -> None:
    """Beside a knee that swings in degrees, a joint that moves within one unit of zero may be in radians."""
    knees = [column for column in unstated if column.label.part == "knee" and sizes[column] > 30]
    for column in unstated if knees else ():
        if sizes[column] < 1.5 and _swing(column) > 0.15:
            raise InputError(
                f"{column.path}: '{knees[0].name}' is in degrees, but '{column.name}' only reaches "
                f"{sizes[column]:.2g}. If it is in radians, end its name with (rad); if not, add --angle-unit deg."
            )


def _unwrapped(column: Column, angle: Floats, notes: list[str]) -> Floats:
    if np.nanmin(angle) < 0 or not (np.abs(np.diff(angle)) > np.radians(300)).any():
        return angle
    notes.append(f"'{column.name}' wraps at 360°, so angles above 180° are taken as negative.")
    return np.where(angle > np.pi, angle - 2 * np.pi, angle)


def _angle_unit(joints: list[Column], options: ReadOptions, notes: list[str]) -> str:
    """The unit of the columns that state none. A stated unit that the values contradict is an error."""
    if options.angle_unit:
        return options.angle_unit
    sizes = {column: np.nanpercentile(np.abs(column.values), 99) for column in joints}
    for column, size in sizes.items():
        swings = column.label.part == "knee" and _swing(column) > 0.6
        too_small = column.unit == "deg" and swings and max(sizes.values()) < LARGEST_RADIANS
        if (too_small or (column.unit == "rad" and size > 2 * np.pi)) and not column.label.mapped:
            raise InputError(
                f"{column.path}: '{column.name}' is said to be in {column.unit}, but reaches {size:.3g}. "
                "Give the true unit with --angle-unit deg or --angle-unit rad."
            )
    unstated = [column for column in joints if column.unit not in units.ANGLES]
    if not unstated:
        return str(joints[0].unit) if joints else "rad"
    _check_one_unit(unstated, sizes)
    largest = max(sizes[column] for column in unstated)
    unit = "deg" if largest > LARGEST_RADIANS else "rad"
    notes.append(f"Angles reach {largest:.3g}, so they are taken as {unit} (--angle-unit).")
    return unit


def _opensim_pelvis(pelvis: Angle, scale: float, columns: list[Column], clock: Clock) -> Pose | None:
    """If it is OpenSim's pelvis: its backward pitch and its roll to the right, whichever way it faces."""
    own, tilt = pelvis
    if not re.search("pelvistilt(value)?$", plain(own.name)):
        return None
    lean = heading = np.zeros(clock.samples)
    for column in columns:
        if re.search("pelvislist(value)?$", plain(column.name)):
            lean = scale * column.on(clock)
        elif re.search("pelvisrotation(value)?$", plain(column.name)):
            heading = np.round(scale * column.on(clock) / (np.pi / 2)) * np.pi / 2
    cos, sin = np.cos(heading).round(), np.sin(heading).round()
    return tilt * cos + lean * sin, lean * cos - tilt * sin


def _metres(column: Column, clock: Clock, options: ReadOptions, notes: list[str]) -> Floats:
    unit = column.unit if column.unit in units.LENGTHS else options.length_unit
    if unit is None:
        size = np.nanmedian(np.abs(column.values))
        unit = "mm" if size > 250 else "cm" if size > 25 else "m"
        if unit != "m":
            notes.append(f"'{column.name}' lies around {size:.0f}, so it is taken as {unit} (--length-unit).")
    return (column.label.sign or 1) * units.LENGTHS[unit] * column.on(clock)


def _thigh(hip_flexion: Floats, pelvis: Angle | None, opensim: Pose | None, notes: list[str]) -> Floats:
    if opensim:
        notes.append("The thigh angle is hip flexion plus pelvis tilt, which OpenSim counts backward.")
        return hip_flexion + opensim[0]
    if pelvis:
        notes.append("The thigh angle is hip flexion less pelvic tilt, taken as positive forward.")
        return hip_flexion - pelvis[1]
    notes.append("The thigh angle is hip flexion, as no pelvic tilt was found: its zero may be off.")
    return hip_flexion.copy()


def _above_pelvis(leg: str, pitch: Floats, roll: Floats) -> Floats:
    """The height of a hip joint over the origin of OpenSim's pelvis."""
    forward, up, outward = HIP_IN_PELVIS_M
    drop = (outward if leg == "right" else -outward) * np.sin(roll)
    return forward * np.sin(pitch) + (up * np.cos(roll) - drop) * np.cos(pitch)


def _raw_angles(leg: str, scales: Scales, clock: Clock, notes: list[str]) -> dict[str, Angle]:
    """One leg's angles by part, in radians. `scales` holds its columns, each with its factor to radians."""
    raw = {}
    for column, scale in scales.items():
        angle = scale * column.on(clock)
        if np.mean(np.abs(angle) > FARTHEST_TURN_RAD) > 0.01:
            notes.append(
                f"'{column.name}' reaches {np.nanmax(np.abs(column.values)):.3g}, which is no joint's angle."
            )
        elif np.isfinite(angle).any():
            raw[str(column.label.part)] = column, _unwrapped(column, angle, notes)
    if not raw.keys() - {"pelvis"}:
        return {}
    used = ", ".join(f"{part} '{column.name}'" for part, (column, _) in raw.items())
    notes.append(f"The {leg} leg's angles: {used}.")
    return raw


def _hip_height(
    leg: str,
    opensim: Pose | None,
    columns: list[Column],
    clock: Clock,
    options: ReadOptions,
    notes: list[str],
) -> dict[str, Floats]:
    heights = [column for column in columns if column.label.kind == "height"]
    if hip := _pick(heights, leg, "hip", "hip_height"):
        return {f"{leg}_hip_height_m": _metres(hip, clock, options, notes)}
    if origin := _pick(heights, leg, "pelvis", "hip_height"):
        notes.append(f"Hip height comes from '{origin.name}'.")
        offset_m = _above_pelvis(leg, *opensim) if opensim else 0
        return {f"{leg}_hip_height_m": _metres(origin, clock, options, notes) + offset_m}
    return {}


def _radians(column: Column, default_unit: str, options: ReadOptions) -> float:
    """The factor to radians. --angle-unit overrides a unit in the file, but not one in a mapping."""
    stated = column.unit in units.ANGLES and (column.label.mapped or not options.angle_unit)
    return units.ANGLES[str(column.unit) if stated else default_unit]


def angles_from_columns(
    columns: list[Column], clock: Clock, options: ReadOptions, notes: list[str]
) -> dict[str, Floats]:
    """Channels such as `right_knee_rad`, for the columns that there are."""
    angles = _sagittal_columns(columns)
    if any(column.label.side is None and column.label.part != "pelvis" for column in angles):
        notes.append("Angles whose names give no side are taken as the right leg's.")
    picked = {leg: [one for pair in _CHANNELS.items() if (one := _pick(angles, leg, *pair))] for leg in LEGS}
    joints = [column for own in picked.values() for column in own if column.label.part != "pelvis"]
    default_unit = _angle_unit(joints, options, notes)
    scales = {leg: {one: _radians(one, default_unit, options) for one in own} for leg, own in picked.items()}
    raw = {leg: own for leg in LEGS if (own := _raw_angles(leg, scales[leg], clock, notes))}
    channels: dict[str, Floats] = {}
    for leg, signed in signed_angles(raw, options, notes).items():
        channels |= {f"{leg}_{_CHANNELS[part]}_rad": angle for part, angle in signed.items()}
        pelvis = raw[leg].get("pelvis")
        opensim = _opensim_pelvis(pelvis, scales[leg][pelvis[0]], columns, clock) if pelvis else None
        if "hip" in signed and "thigh" not in signed:
            channels[f"{leg}_thigh_rad"] = _thigh(signed["hip"], pelvis, opensim, notes)
        channels |= _hip_height(leg, opensim, columns, clock, options, notes)
    note_unused_joints(columns, {column for own in raw.values() for column, _ in own.values()}, notes)
    return channels
