"""Acclaim motion capture: an .amc file of bone angles, and the .asf skeleton that says what they are."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.core.text import read_text
from legrig.gaitdata.formats.cells import stated_rate
from legrig.gaitdata.table import MAX_COLUMNS, RawTable, check_size

MOTION = re.compile(r"\s*(:fully-specified|#!oml:asf)", re.IGNORECASE)
SKELETON = re.compile(r"\s*:bonedata", re.IGNORECASE)
MAX_SKELETON_BYTES = 1_000_000
USUAL_RATE_HZ = 120.0
_CHANNELS = ("tx", "ty", "tz", "rx", "ry", "rz", "l")
# The usual skeleton has x to the left, so a positive rx swings a hanging bone backward.
_SAGITTAL = {"femur": ("hip_flexion", -1), "tibia": ("knee_flexion", 1), "foot": ("ankle_dorsiflexion", -1)}


@dataclass(frozen=True)
class Skeleton:
    """What an .asf file says about the numbers in its motions."""

    channels: dict[str, list[str]]
    """For each bone that moves, what the numbers on its line are."""
    angle_unit: str
    root_axes: str


def _words(line: str) -> list[str]:
    return line.partition("#")[0].lower().split()


def parse_skeleton(path: Path, lines: list[str]) -> Skeleton:
    """The channels of each bone in an .asf file. Lengths and limits are not needed, and not read."""
    channels: dict[str, list[str]] = {}
    settings: dict[tuple[str, str], str] = {}  # the first value of each (section, keyword)
    section = bone = ""
    for number, line in enumerate(lines, 1):
        keyword, *values = _words(line) or [""]
        if keyword.startswith(":"):
            section = keyword
            bone = "root" if keyword == ":root" else ""
        elif (section, keyword) in ((":root", "order"), (":bonedata", "dof")):
            if not bone or not set(values) <= set(_CHANNELS):
                raise InputError(f"{path}, line {number}: expected a named bone's {', '.join(_CHANNELS)}.")
            channels[bone] = values
        elif (section, keyword) == (":bonedata", "name") and values:
            bone = values[0]
        elif values:
            settings[section, keyword] = values[0]
    if not 0 < sum(map(len, channels.values())) <= MAX_COLUMNS:
        raise InputError(f"{path}: a skeleton needs 1 to {MAX_COLUMNS} channels (`order` and `dof` lines).")
    unit = "rad" if settings.get((":units", "angle"), "").startswith("rad") else "deg"
    root_axes = settings.get((":root", "axis"), "")
    return Skeleton(channels, unit, root_axes if sorted(root_axes) == list("xyz") else "xyz")


def find_skeleton(motion: Path) -> Path:
    """The .asf beside `motion` with the longest name that starts its own (07.asf for 07_01.amc), or the only one."""
    beside = [path for path in motion.parent.iterdir() if path.suffix.lower() == ".asf"]
    named = [path for path in beside if re.match(rf"{re.escape(path.stem)}(?![^\W_])", motion.stem, re.I)]
    if not named and len(beside) != 1:
        raise InputError(
            f"{motion}: its skeleton is needed to read it. Put that in the same folder, as {motion.stem}.asf."
        )
    return max(named or beside, key=lambda path: len(path.stem))


def _bone_values(where: str, bone: str, cells: list[str], skeleton: Skeleton) -> list[float]:
    wanted = len(skeleton.channels.get(bone, ()))
    if not cells or len(cells) != wanted:
        raise InputError(
            f"{where}: '{bone[:40]}' has {len(cells)} numbers, and its skeleton gives it {wanted}. "
            "The file is cut short, or belongs to another .asf."
        )
    try:
        return [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        raise InputError(f"{where}: expected numbers after '{bone}'.") from None


def _parse_frames(path: Path, lines: list[str], skeleton: Skeleton) -> dict[str, Floats]:
    """Each bone's (frames, channels), NaN where a frame or a line is absent."""
    frames: list[int] = []
    rows: dict[str, dict[int, list[float]]] = {bone: {} for bone in skeleton.channels}
    for number, line in enumerate(lines, 1):
        first, *cells = _words(line) or [":"]
        where = f"{path}, line {number}"
        if first.isdecimal() and len(first) < 10 and not cells:
            if frames and int(first) <= frames[-1]:
                raise InputError(f"{where}: frame {first} follows frame {frames[-1]}. Frames must count up.")
            frames.append(int(first))
        elif frames and not first.startswith(":"):  # above the first frame there are only titles
            rows[first][frames[-1] - frames[0]] = _bone_values(where, first, cells, skeleton)
    if len(frames) < 2 or not any(rows.values()):
        raise InputError(f"{path}: a motion needs at least two frames, each a number and then a line a bone.")
    count = frames[-1] - frames[0] + 1
    if count > 2 * len(frames):
        raise InputError(f"{path}: frames run from {frames[0]} to {frames[-1]}, and most are absent.")
    check_size(path, count, sum(map(len, skeleton.channels.values())))
    bones = {bone: np.full((count, len(skeleton.channels[bone])), np.nan) for bone in rows if rows[bone]}
    for bone, values in bones.items():
        values[list(rows[bone])] = list(rows[bone].values())
        values[np.isinf(values)] = np.nan
    return bones


def _backward_pitch(angles: Floats, axes: str, degrees: bool) -> Floats:
    """How far the root's forward axis (z) points above the level, whichever way it faces. y is up."""
    from scipy.spatial.transform import Rotation

    rise = Rotation.from_euler(axes, np.nan_to_num(angles), degrees=degrees).as_matrix()[:, 1, 2]
    pitch = np.where(np.isnan(angles).any(axis=1), np.nan, np.arcsin(rise.clip(-1, 1)))
    return np.degrees(pitch) if degrees else pitch


def read_motion(path: Path, lines: list[str]) -> RawTable:
    """Each rotation as `bone_rx`, `bone_ry` or `bone_rz`, and the legs' sagittal angles under plain names.

    Translations are left out: the format does not say what its unit of length is.
    """
    source = find_skeleton(path)
    skeleton = parse_skeleton(source, read_text(source, MAX_SKELETON_BYTES).split("\n"))
    bones = _parse_frames(path, lines, skeleton)
    headings = (_words(line) for line in lines if line.lstrip().startswith(":"))
    keywords = {keyword: " ".join(values) for keyword, *values in headings}
    unit = "rad" if ":radians" in keywords else "deg" if ":degrees" in keywords else skeleton.angle_unit
    rate_hz = stated_rate(keywords.get(":samples-per-second", ""))
    table = RawTable(path, rate_hz=rate_hz, usual_rate_hz=USUAL_RATE_HZ)
    table.notes.append(f"read with the skeleton {source.name}. Bone angles have no anatomical zero.")
    for bone, values in bones.items():
        for channel, column in zip(skeleton.channels[bone], values.T, strict=True):
            if channel.startswith("r"):
                table.add(f"{bone}_{channel}", column, unit)
    for side in "rl":
        for bone, (name, sign) in _SAGITTAL.items():
            if (angle := table.columns.get(f"{side}{bone}_rx")) is not None:
                table.add(f"{name}_{side}", sign * angle, unit)
    root = [table.columns[name] for axis in skeleton.root_axes if (name := f"root_r{axis}") in table.columns]
    if len(root) == 3:
        pitch = _backward_pitch(np.column_stack(root), skeleton.root_axes, unit == "deg")
        table.add("pelvis_tilt", pitch, unit)
    return table
