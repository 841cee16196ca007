"""The lab's axes, the markers in metres on legrig's, and the sagittal angles that they give."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError
from legrig.gaitdata import units
from legrig.gaitdata.gaps import without_wild_samples
from legrig.gaitdata.inference.clock import Clock
from legrig.gaitdata.inference.columns import Column, stack_axes
from legrig.gaitdata.inference.landmarks import hip_centre, name_landmarks, pelvis_axes
from legrig.gaitdata.questions import Question
from legrig.gaitdata.read_options import LANDMARKS, ReadOptions
from legrig.gaitdata.recording import ANGLES, LEGS
from legrig.gaitdata.swings import facing

SHANK_RANGE_M = (0.12, 0.7)
THIGH_PER_SHANK = (0.55, 1.9)
MOST_HYPEREXTENSION_RAD = np.radians(35)
HEADING_STEP_RAD = np.radians(15)
WIDEST_TURN_RAD = np.radians(45)
CLEAR_SWING_SD = 5


@dataclass
class Markers:
    """Positions are (samples, 3) in metres on legrig's axes: by the files' names, and by landmark."""

    positions: dict[str, Floats] = field(default_factory=dict)
    landmarks: dict[str, Floats] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)  # the marker behind each landmark
    frame: Floats | None = None  # see `walking_frame`; None if the markers show no direction
    columns: list[Column] = field(default_factory=list)


def axis_vector(name: str) -> Floats:
    """'-y' gives (0, -1, 0)."""
    return np.eye(3)["xyz".index(name[-1])] * (-1 if name[0] == "-" else 1)


def nearest_axis(vector: Floats) -> Floats:
    """The unit vector along plus or minus x, y or z that is closest to `vector`."""
    index = int(np.argmax(np.abs(vector)))
    return np.eye(3)[index] * (-1 if vector[index] < 0 else 1)


def axis_name(vector: Floats) -> str:
    """A unit vector in words, such as '-y' or '15° off +x'."""
    index = int(np.argmax(np.abs(vector)))
    off_deg = np.degrees(np.arccos(min(1.0, abs(vector[index]))))
    name = f"{'-' if vector[index] < 0 else '+'}{'xyz'[index]}"
    return name if off_deg < 1 else f"{off_deg:.0f}° off {name}"


def walking_frame(forward: Floats, up: Floats) -> Floats:
    """Rows forward, left and up: `vectors @ frame.T` is in legrig's axes."""
    return np.array([forward, np.cross(up, forward), up])


def _gather(columns: list[Column], clock: Clock, notes: list[str]) -> tuple[dict[str, Floats], list[Column]]:
    groups: dict[str, dict[str, Column]] = {}
    for column in columns:
        if column.label.kind == "marker":
            groups.setdefault(str(column.label.part), {}).setdefault(str(column.label.axis), column)
    groups = {name: group for name, group in groups.items() if len(group) > 1}
    positions = {name: stack_axes(group, clock, causal=True) for name, group in groups.items()}
    zeroed = 0
    for position in positions.values():
        at_origin = ~position.any(axis=1)
        zeroed += int(at_origin.sum())
        position[at_origin | np.isnan(position).any(axis=1)] = np.nan
    if zeroed:
        notes.append(f"{zeroed} marker samples are exactly 0, and are taken as missing.")
    return positions, [column for group in groups.values() for column in group.values()]


def _typical(vectors: list[Floats]) -> Floats | None:
    """The mean of the series' medians."""
    medians = [np.nanmedian(vector, axis=0) for vector in vectors if np.isfinite(vector).any()]
    return np.mean(medians, axis=0) if medians else None


def _between(points: dict[str, Floats], *pairs: tuple[str, str]) -> list[Floats]:
    """The vectors from one landmark to another on each leg, for the first pair that there is."""
    for start, end in pairs:
        legs = [leg for leg in LEGS if f"{leg}_{start}" in points and f"{leg}_{end}" in points]
        if legs:
            return [points[f"{leg}_{end}"] - points[f"{leg}_{start}"] for leg in legs]
    return []


def _extent(positions: list[Floats]) -> Floats:
    """The usual size of the cloud of markers along each axis."""
    cloud = np.stack([position[:: max(1, len(position) // 500)] for position in positions])
    extent = _typical([np.fmax.reduce(cloud) - np.fmin.reduce(cloud)])
    return np.zeros(3) if extent is None else extent


def _scale(
    points: dict[str, Floats], seen: list[Floats], column: Column, options: ReadOptions, notes: list[str]
) -> float:
    if options.length_unit:
        return units.LENGTHS[options.length_unit]
    shank = _typical([np.linalg.norm(one, axis=1) for one in _between(points, ("ankle", "knee"))])
    if shank is None:
        size = float(_extent(seen).max())
        unit = column.unit or ("mm" if size > 10 else "m")
        reason = f"The markers span {size:.3g}"
    else:
        tried = [unit for unit in (column.unit, "m", "mm", "cm") if unit in units.LENGTHS]
        shortest_m, longest_m = SHANK_RANGE_M
        unit = next((one for one in tried if shortest_m < shank * units.LENGTHS[one] < longest_m), "")
        reason = f"The shank is {shank:.3g} long"
    if not unit:
        raise InputError(
            f"{column.path}: the knee and ankle markers are {shank:.3g} apart, which is no shank in m, cm "
            "or mm. Add --length-unit, or name the markers in a --mapping file."
        )
    if unit == "cm" != column.unit and shank is not None and shank < 24:
        cause = (
            f"{column.path}: the shank is {shank:.3g} long, as an adult's is in inches and a child's in cm."
        )
        raise Question(cause, length_unit="in")
    if unit != column.unit:
        notes.append(f"{reason}, so markers are taken as {unit} (--length-unit).")
    return units.LENGTHS[unit]


def _up(points: dict[str, Floats], seen: list[Floats]) -> Floats:
    pairs = [(low, high) for high in ("hip", "asis", "knee") for low in ("ankle", "heel", "toe")]
    if (along_leg := _typical(_between(points, *pairs))) is not None:
        return nearest_axis(along_leg)
    if (pelvis := pelvis_axes(points)) and (
        normal := _typical([np.cross(pelvis.rightward, pelvis.ahead)])
    ) is not None:
        return nearest_axis(normal)
    if not any(f"{leg}_{part}" in points for leg in LEGS for part in ("heel", "toe")):
        return nearest_axis(_extent(seen))
    # With feet alone, the vertical is the axis along which every marker stays lowest.
    lowest = np.max([np.nanpercentile(np.abs(position), 10, axis=0) for position in seen], axis=0)
    return np.eye(3)[np.argmin(lowest)]


def _swing_direction(seen: list[Floats], level: Floats) -> Floats | None:
    """Markers move fastest when they swing forward, on a treadmill as on the floor, which skews their steps."""
    steps = np.concatenate([np.diff(position, axis=0) for position in seen])
    steps = steps[~np.isnan(steps[:, 0])]
    if not len(steps):
        return None
    limit = np.percentile(np.abs(steps), 99.5)
    clipped = np.clip(steps, -limit, limit)
    cubes = clipped * clipped * clipped  # ten times as fast as a power
    swing = cubes.sum(axis=0) * level
    along = cubes[:, np.argmax(np.abs(swing))]
    by_chance = np.sqrt(along @ along)  # the standard deviation of the sum, if each sign were a coin's toss
    if np.abs(swing).max() <= CLEAR_SWING_SD * by_chance:
        return None
    return nearest_axis(swing)


def _forward(points: dict[str, Floats], seen: list[Floats], up: Floats) -> Floats | None:
    """The walking direction, or None if the markers show none."""
    level = 1 - np.abs(up)
    pelvis = pelvis_axes(points)
    ahead = _typical([pelvis.ahead] if pelvis else [])
    if ahead is not None and (ahead * level).any():
        # Whole steps of heading keep the angles independent of how much of the trial is read.
        axis = nearest_axis(ahead * level)
        aside = np.cross(up, axis)
        heading = np.arctan2(ahead @ aside, ahead @ axis)
        heading = HEADING_STEP_RAD * round(heading / HEADING_STEP_RAD) * (abs(heading) > HEADING_STEP_RAD)
        return np.cos(heading) * axis + np.sin(heading) * aside
    along_foot = _typical(_between(points, ("heel", "toe"), ("ankle", "toe")))
    if along_foot is not None and (along_foot * level).any():
        return nearest_axis(along_foot * level)
    return _swing_direction(seen, level)


def _check_legs(points: dict[str, Floats], names: dict[str, str], path: Path, options: ReadOptions) -> None:
    """Refuse landmarks that make no leg, or a forward direction under which the knees bend backward."""
    for leg in LEGS:
        hip, knee, ankle = (points.get(f"{leg}_{part}") for part in ("hip", "knee", "ankle"))
        if hip is None or knee is None or ankle is None or np.isnan(hip + knee + ankle).all():
            continue
        ratio = np.nanmedian(np.linalg.norm(hip - knee, axis=1) / np.linalg.norm(knee - ankle, axis=1))
        mapped = {f"{leg}_{part}" for part in ("hip", "knee", "ankle")} <= options.markers.keys()
        if not (mapped or THIGH_PER_SHANK[0] < ratio < THIGH_PER_SHANK[1]):
            used = ", ".join(f"{part} '{names[f'{leg}_{part}']}'" for part in ("hip", "knee", "ankle"))
            raise InputError(
                f"{path}: by the markers ({used}) the {leg} thigh is {ratio:.2g} times as long as the shank. "
                f"Name the right ones in a --mapping file (markers: {leg}_knee: NAME)."
            )
        flexion = (_from_vertical(hip, knee) - _from_vertical(knee, ankle)) * facing(points, len(hip))
        if not options.forward and np.mean(flexion < -MOST_HYPEREXTENSION_RAD) > 0.1 > np.mean(flexion > 0.3):
            raise InputError(
                f"{path}: by the markers the {leg} knee bends backward. Give the walking direction with "
                "--forward, or name the markers in a --mapping file."
            )


def read_markers(columns: list[Column], clock: Clock, options: ReadOptions, notes: list[str]) -> Markers:
    """Every marker, with the unit, the vertical and the walking direction inferred for the whole trial."""
    positions, used = _gather(columns, clock, notes)
    names = name_landmarks(positions, options)
    seen = [position for position in positions.values() if np.isfinite(position).any()]
    if not seen:
        return Markers()
    points = {landmark: positions[name] for landmark, name in names.items()}
    first = next((column for column in used if column.label.part in names.values()), used[0])
    scale = _scale(points, seen, first, options, notes)
    up = axis_vector(options.up) if options.up else _up(points, seen)
    forward = axis_vector(options.forward) if options.forward else _forward(points, seen, up)
    shows_direction = forward is not None
    if forward is None:
        forward = nearest_axis(1 - np.abs(up))
    if abs(forward @ up) > 0.5:
        raise InputError(
            f"{first.path}: --forward {options.forward} is the markers' vertical. Give --up too."
        )
    if not shows_direction:
        guess = f"Theirs are taken as {axis_name(up)} up and {axis_name(forward)} forward"
        notes.append(
            f"The markers show no direction, so the plates' axes do not follow them. {guess} (--up, --forward)."
        )
    elif not (options.up and options.forward):
        notes.append(f"Markers: up is {axis_name(up)} and forward is {axis_name(forward)} (--up, --forward).")
    frame = walking_frame(forward, up)
    positions = {name: scale * position @ frame.T for name, position in positions.items()}
    points = {landmark: positions[name] for landmark, name in names.items()}
    pelvis = pelvis_axes(points)
    for leg in LEGS:
        if pelvis and f"{leg}_hip" not in points:
            points[f"{leg}_hip"] = hip_centre(pelvis, leg)
            names[f"{leg}_hip"] = "from the pelvis"
    _check_legs(points, names, first.path, options)
    return Markers(positions, points, names, frame if shows_direction else None, used)


def _from_vertical(upper: Floats, lower: Floats) -> Floats:
    """A segment's angle from straight down, positive with its far end forward."""
    return np.arctan2(lower[:, 0] - upper[:, 0], upper[:, 2] - lower[:, 2])


def _leg_channels(points: dict[str, Floats], leg: str, turned: Flags) -> dict[str, Floats]:
    """The channels that this leg's landmarks give. Angles are NaN in the frames that are `turned`."""
    unseen = np.full((len(turned), 3), np.nan)
    hip, knee, ankle, heel, toe = (points.get(f"{leg}_{landmark}", unseen) for landmark in LANDMARKS)
    thigh = _from_vertical(hip, knee)
    shank = _from_vertical(knee, ankle)
    dorsiflexion = (_from_vertical(heel, toe) - shank + np.pi / 2) % (2 * np.pi) - np.pi
    angles = np.where(turned, np.nan, [thigh, thigh - shank, dorsiflexion])
    found = zip(("hip_height_m", *ANGLES), (hip[:, 2].copy(), *angles), strict=True)
    return {f"{leg}_{quantity}": values for quantity, values in found if np.isfinite(values).any()}


def marker_channels(markers: Markers, notes: list[str]) -> dict[str, Floats]:
    """Return the channels that the markers give, from segments projected on the plane of walking."""
    if not markers.positions:
        return {}
    points = markers.landmarks
    turned = facing(points, len(next(iter(markers.positions.values())))) != 1
    if pelvis := pelvis_axes(points):
        turned = np.abs(np.arctan2(pelvis.ahead[:, 1], pelvis.ahead[:, 0])) > WIDEST_TURN_RAD
    channels = _leg_channels(points, "right", turned) | _leg_channels(points, "left", turned)
    if turned.any() and any(name.endswith("rad") for name in channels):
        notes.append(
            f"The subject faces away from forward in {turned.mean():.0%} of the frames, which get no marker angles."
        )
    return {name: without_wild_samples(values, 0.35, name, notes) for name, values in channels.items()}


def note_landmarks(markers: Markers, taken: list[str], known: dict[str, Floats], notes: list[str]) -> None:
    """Say which markers gave the channels that are `taken` from them, and which would give those not `known`."""
    for leg in LEGS if markers.positions else ():
        used = [
            f"{one} '{markers.names[f'{leg}_{one}']}'" for one in LANDMARKS if f"{leg}_{one}" in markers.names
        ]
        lacking = [one for one in LANDMARKS if f"{leg}_{one}" not in markers.names]
        if what := ", ".join(" ".join(name.split("_")[1:-1]) for name in taken if name.startswith(leg)):
            notes.append(f"The {leg} leg's {what}: computed from markers ({', '.join(used)}).")
        if lacking and not {f"{leg}_knee_rad", f"{leg}_ankle_rad"} <= known.keys():
            notes.append(
                f"No marker is known as the {leg} {', '.join(lacking)}, so angles are missing. "
                f"A --mapping file can name them (markers: {leg}_{lacking[0]}: NAME)."
            )
