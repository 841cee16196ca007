"""Sagittal angles and hip height from columns that hold them."""

import re

import numpy as np

from legrig.core.arrays import Floats
from legrig.gaitdata import units
from legrig.gaitdata.gaps import unwrapped, without_wild_samples
from legrig.gaitdata.inference.angle_signs import (
    CHANNEL_OF,
    CROUCH_RAD,
    LEAST_FOLD_RAD,
    Angle,
    is_plug_in_gait,
    signed_angles,
)
from legrig.gaitdata.inference.clock import Clock
from legrig.gaitdata.inference.columns import Column, best_column, note_unused_joints, plain
from legrig.gaitdata.questions import Question
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.recording import LEGS

LARGEST_RADIANS = 3.6  # no joint turns farther, even written as the angle between its segments
FARTHEST_TURN_RAD = np.radians(400)  # beyond this a column is a motor's angle, or an encoder's counts
ZERO_TOLERANCE_RAD = np.radians(15)  # the zeros of different labs differ by this much
USUAL_LEAN_RAD = np.radians(-5)  # the middle of the range of a walking leg's line from hip to ankle
# The hip joint in the pelvis of OpenSim's gait models (Delp et al. 1990): forward, up, outward.
HIP_IN_PELVIS_M = (-0.0707, -0.0661, 0.0835)

Pose = tuple[Floats, Floats]  # pitch and roll
Scales = dict[Column, float]


def _sagittal_columns(columns: list[Column]) -> list[Column]:
    """Of angles with three components, keep the first, as is the convention, unless the knee bends about another."""
    angles = [column for column in columns if column.label.kind == "angle"]
    knees = [column for column in angles if column.label.part == "knee" and column.label.axis]
    swings = {column.label.axis: _swing(column) for column in knees}
    widest = max(swings, key=lambda axis: swings[axis] * (1.5 if axis == "x" else 1), default="x")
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


def _angle_unit(joints: list[Column], options: ReadOptions, notes: list[str]) -> str:
    """Return the unit of the columns that state none, and ask about any unit that the values do not bear out."""
    if options.angle_unit:
        return options.angle_unit
    sizes = {column: np.nanpercentile(np.abs(column.values), 99) for column in joints}
    for column, size in sizes.items():
        swings = column.label.part == "knee" and _swing(column) > 0.6
        too_small = column.unit == "deg" and swings and max(sizes.values()) < LARGEST_RADIANS
        if (too_small or (column.unit == "rad" and size > 2 * np.pi)) and not column.label.mapped:
            cause = f"{column.path}: '{column.name}' is said to be in {column.unit}, but reaches {size:.3g}."
            raise Question(f"{cause} Check --angle-unit.", angle_unit="rad" if too_small else "deg")
    unstated = [column for column in joints if column.unit not in units.ANGLES and sizes[column]]
    if not unstated:
        return next((str(column.unit) for column in joints if column.unit in units.ANGLES), "rad")
    largest = max(unstated, key=sizes.__getitem__)
    unit = "deg" if sizes[largest] > LARGEST_RADIANS else "rad"
    if unit == "rad" and max(map(_swing, unstated)) < 0.15:
        cause = f"{largest.path}: '{largest.name}' states no unit, and moves too little to show one (--angle-unit)."
        raise Question(cause, angle_unit="rad" if sizes[largest] < 1.5 else "deg")
    for column in unstated if sizes[largest] > 30 else ():
        if sizes[column] < 1.5 and _swing(column) > 0.15:
            channel = f"{column.label.side or 'right'}_{CHANNEL_OF[str(column.label.part)]}"
            raise Question(
                f"{column.path}: '{largest.name}' is in degrees, but '{column.name}' only reaches "
                f"{sizes[column]:.2g}, so it may be in radians. If it is not, add --angle-unit deg.",
                columns={channel: {"column": column.name, "unit": "rad"}},
            )
    notes.append(f"Angles reach {sizes[largest]:.3g}, so they are taken as {unit} (--angle-unit).")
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


def _thigh(
    hip: Floats, pelvis: Angle | None, opensim: Pose | None, seen: Floats | None
) -> tuple[Floats, str]:
    """Return the thigh's angle from vertical, and its source. `hip` is flexion, and `seen` the markers' thigh."""
    if opensim:
        return hip + opensim[0], "is hip flexion plus pelvis tilt, which OpenSim counts backward"
    if seen is not None and not (pelvis and is_plug_in_gait(pelvis[0])):
        filled = np.where(np.isnan(seen), hip - _usual(hip - seen), seen)
        return filled, "comes from the markers, since hip flexion is measured against a tilted pelvis"
    if pelvis:
        return hip - pelvis[1], "is hip flexion less pelvic tilt, which is positive forward by convention"
    return hip.copy(), "is hip flexion, as no pelvic tilt was found: its zero may be off by 15°"


def _usual(angle: Floats) -> float:
    return float(np.nanmedian(angle)) if np.isfinite(angle).any() else 0.0


def _lean_error(thigh: Floats, knee: Floats | None) -> float:
    """Return how far from vertical the leg seems to swing, or 0 if it takes no steps.

    The leg leans forward in a squat and on stairs too, so the lean counts only as far as the straight leg shows it.
    """
    if knee is None or np.isnan(thigh + knee).all():
        return 0.0
    low, high = np.nanpercentile(knee + 0 * thigh, [2, 98])
    if high - low < LEAST_FOLD_RAD or low > CROUCH_RAD:
        return 0.0
    lean = thigh - knee / 2
    whole, straight = (np.nanpercentile(one, [2, 98]).mean() for one in (lean, lean[knee < low + CROUCH_RAD]))
    return float(np.median([whole - USUAL_LEAN_RAD, straight, 0]))


def _check_zero(channel: str, raw: Angle, angle: Floats, error_rad: float, evidence: str) -> None:
    """Ask about an `angle` whose zero is off by `error_rad`. The answer takes it from the column in `raw`."""
    column, as_written = raw
    is_stated = column.label.sign and CHANNEL_OF[str(column.label.part)] in channel
    if abs(error_rad) > ZERO_TOLERANCE_RAD and not is_stated:
        sign = -1 if np.nansum(np.diff(angle) * np.diff(as_written)) < 0 else 1
        unit = "deg" if np.nanmax(np.abs(column.values)) > 2 * np.nanmax(np.abs(as_written)) else "rad"
        offset = round(_usual(angle - error_rad - sign * as_written) / units.ANGLES[unit], 2)
        raise Question(
            f"{column.path}: by {evidence}, the zero of {channel} (from '{column.name}') is off by "
            f"{np.degrees(error_rad):.0f}°. The offset is added to the column, after its sign.",
            columns={channel: {"column": column.name, "unit": unit, "sign": sign, "offset": offset}},
        )


def _check_zeros(leg: str, raw: dict[str, Angle], signed: dict[str, Floats], seen: Floats | None) -> None:
    """Check the thigh against the markers' (`seen`) or else the vertical, and the ankle against its range."""
    if (thigh := signed.get("thigh")) is not None:
        error_rad = _lean_error(thigh, signed.get("knee")) if seen is None else _usual(thigh - seen)
        evidence = "the leg's swing" if seen is None else "the markers"
        _check_zero(f"{leg}_thigh", raw.get("thigh") or raw["hip"], thigh, error_rad, evidence)
    if "ankle" in signed and abs(middle := _usual(signed["ankle"])) > 3 * ZERO_TOLERANCE_RAD:
        _check_zero(f"{leg}_ankle", raw["ankle"], signed["ankle"], middle, "an ankle's range")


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
            smooth = unwrapped(angle)
            notes += [f"'{column.name}' wraps at a whole turn, and is unwrapped."] * (smooth is not angle)
            raw[str(column.label.part)] = (
                column,
                without_wild_samples(smooth, np.radians(20), column.name, notes),
            )
    if not raw.keys() - {"pelvis"}:
        return {}
    used = ", ".join(f"{part} '{column.name}'" for part, (column, _) in raw.items())
    notes.append(f"The {leg} leg's angles: {used}.")
    return raw


def _height_m(column: Column, clock: Clock, options: ReadOptions, notes: list[str]) -> Floats:
    """Return the height of a hip or a pelvis, whose size shows its unit."""
    size = np.nanmedian(np.abs(column.values))
    by_size = "mm" if size > 250 else "cm" if size > 25 else "m"
    unit = column.unit if column.unit in units.LENGTHS else options.length_unit or by_size
    notes.append(f"Hip height comes from '{column.name}', in {unit} (--length-unit).")
    return (column.label.sign or 1) * units.LENGTHS[unit] * column.on(clock)


def _radians(column: Column, default_unit: str, options: ReadOptions) -> float:
    """The factor to radians. --angle-unit overrides a unit in the file, but not one in a mapping."""
    stated = column.unit in units.ANGLES and (column.label.mapped or not options.angle_unit)
    return units.ANGLES[str(column.unit) if stated else default_unit]


def angles_from_columns(
    columns: list[Column], by_markers: dict[str, Floats], clock: Clock, options: ReadOptions, notes: list[str]
) -> dict[str, Floats]:
    """Return channels such as `right_knee_rad` from the columns, checked against the same ones `by_markers`."""
    angles = _sagittal_columns(columns)
    if any(column.label.side is None and column.label.part != "pelvis" for column in angles):
        notes.append("Angles whose names give no side are taken as the right leg's.")
    parts = [*CHANNEL_OF.items(), ("pelvis", "thigh")]
    picked = {leg: [one for pair in parts if (one := _pick(angles, leg, *pair))] for leg in LEGS}
    joints = [column for own in picked.values() for column in own if column.label.part != "pelvis"]
    default_unit = _angle_unit(joints, options, notes)
    scales = {leg: {one: _radians(one, default_unit, options) for one in own} for leg, own in picked.items()}
    raw = {leg: own for leg in LEGS if (own := _raw_angles(leg, scales[leg], clock, notes))}
    heights = [column for column in columns if column.label.kind == "height"]
    channels: dict[str, Floats] = {}
    for leg, signed in signed_angles(raw, by_markers, options, notes).items():
        pelvis = raw[leg].get("pelvis")
        opensim = _opensim_pelvis(pelvis, scales[leg][pelvis[0]], columns, clock) if pelvis else None
        seen = by_markers.get(f"{leg}_thigh_rad")
        if "hip" in signed and "thigh" not in signed:
            signed["thigh"], source = _thigh(signed["hip"], pelvis, opensim, seen)
            notes.append(f"The thigh angle {source}.")
        _check_zeros(leg, raw[leg], signed, seen)
        channels |= {f"{leg}_{CHANNEL_OF[part]}_rad": angle for part, angle in signed.items()}
        if height := _pick(heights, leg, "hip", "hip_height") or _pick(heights, leg, "pelvis", "hip_height"):
            above_m = _above_pelvis(leg, *opensim) if opensim and height.label.part == "pelvis" else 0
            channels[f"{leg}_hip_height_m"] = _height_m(height, clock, options, notes) + above_m
    note_unused_joints(columns, {column for own in raw.values() for column, _ in own.values()}, notes)
    return channels
