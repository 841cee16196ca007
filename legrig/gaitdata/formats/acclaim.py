"""Acclaim motion capture: an .amc file of bone angles, and the .asf skeleton that says what they are."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.core.text import read_text
from legrig.gaitdata.formats.table import MAX_COLUMNS, MAX_VALUES, RawTable

MOTION = re.compile(r"\s*(:fully-specified|#!oml:asf)", re.IGNORECASE)
SKELETON = re.compile(r"\s*:bonedata", re.IGNORECASE)
MAX_SKELETON_BYTES = 1_000_000
USUAL_RATE_HZ = 120.0
_CHANNELS = ("tx", "ty", "tz", "rx", "ry", "rz", "l")
# The usual skeleton has x to the left, so a positive rx swings a hanging bone backward.
_SAGITTAL = {"femur": ("hip_flexion", -1), "tibia": ("knee_flexion", 1), "foot": ("ankle_dorsiflexion", -1)}


@dataclass(frozen=True)
class Skeleton:
    channels: dict[str, list[str]]
    """For each bone that moves, what the numbers on its line are."""
    angle_unit: str
    root_axes: str


def _words(line: str) -> list[str]:
    return line.partition("#")[0].lower().split()


def parse_skeleton(path: Path, lines: list[str]) -> Skeleton:
    channels: dict[str, list[str]] = {}
    section, bone, unit, root_axes = "", "", "deg", "xyz"
    for number, line in enumerate(lines, 1):
        keyword, *values = _words(line) or [""]
        if keyword.startswith(":"):
            section, bone = keyword, "root" * (keyword == ":root")
        elif (section, keyword) == (":units", "angle") and values:
            unit = "rad" if values[0].startswith("rad") else "deg"
        elif (section, keyword) == (":root", "axis") and values and sorted(values[0]) == list("xyz"):
            root_axes = values[0]
        elif (section, keyword) == (":bonedata", "name") and values:
            bone = values[0]
        elif (section, keyword) in ((":root", "order"), (":bonedata", "dof")):
            if not bone or not set(values) <= set(_CHANNELS):
                raise InputError(f"{path}, line {number}: expected a named bone's {', '.join(_CHANNELS)}.")
            channels[bone] = values
    if not 0 < sum(map(len, channels.values())) <= MAX_COLUMNS:
        raise InputError(f"{path}: a skeleton needs 1 to {MAX_COLUMNS} channels (`order` and `dof` lines).")
    return Skeleton(channels, unit, root_axes)


def find_skeleton(motion: Path) -> Path:
    """The .asf beside `motion` with the longest name that starts its own (07.asf for 07_01.amc), or the only one."""
    beside = [path for path in motion.parent.iterdir() if path.suffix.lower() == ".asf"]
    named = [path for path in beside if re.match(rf"{re.escape(path.stem)}(?![^\W_])", motion.stem, re.I)]
    if not named and len(beside) != 1:
        raise InputError(
            f"{motion}: its skeleton is needed to read it. Put that in the same folder, as {motion.stem}.asf."
        )
    return max(named or beside, key=lambda path: len(path.stem))


def _parse_frames(
    path: Path, lines: list[str], skeleton: Skeleton
) -> tuple[dict[str, Floats], dict[str, list[str]]]:
    """Each bone's (frames, channels), NaN where a frame or a line is absent, and the header's keywords."""
    frames: list[int] = []
    rows: dict[str, dict[int, list[float]]] = {bone: {} for bone in skeleton.channels}
    keywords = {}
    for number, line in enumerate(lines, 1):
        first, *values = _words(line) or [""]
        where = f"{path}, line {number}"
        if not first or first.startswith(":"):
            keywords[first] = values
        elif first.isdecimal() and len(first) < 10 and not values:
            if frames and int(first) <= frames[-1]:
                raise InputError(
                    f"{where}: frame {first} follows frame {frames[-1]}. Frames must count upward."
                )
            frames.append(int(first))
        elif not frames:
            continue  # a title
        elif len(values) != len(skeleton.channels.get(first, ())) or not values:
            raise InputError(
                f"{where}: '{first[:40]}' has {len(values)} numbers, and its skeleton gives it "
                f"{len(skeleton.channels.get(first, ()))}. The file is cut short, or belongs to another .asf."
            )
        else:
            try:
                rows[first][frames[-1] - frames[0]] = [float(value.replace(",", ".")) for value in values]
            except ValueError:
                raise InputError(f"{where}: expected numbers after '{first}'.") from None
    if len(frames) < 2 or not any(rows.values()):
        raise InputError(f"{path}: a motion needs at least two frames, each a number and then a line a bone.")
    count = frames[-1] - frames[0] + 1
    if count > 2 * len(frames) or count * sum(map(len, skeleton.channels.values())) > MAX_VALUES:
        raise InputError(
            f"{path}: frames run from {frames[0]} to {frames[-1]}: too many, or most are absent."
        )
    bones = {}
    for bone, found in rows.items():
        if found:
            bones[bone] = np.full((count, len(skeleton.channels[bone])), np.nan)
            bones[bone][list(found)] = list(found.values())
    return {bone: np.where(np.isinf(values), np.nan, values) for bone, values in bones.items()}, keywords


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
    bones, keywords = _parse_frames(path, lines, skeleton)
    unit = "rad" if ":radians" in keywords else "deg" if ":degrees" in keywords else skeleton.angle_unit
    table = RawTable(path, usual_rate_hz=USUAL_RATE_HZ)
    stated = " ".join(keywords.get(":samples-per-second", ()))
    if re.fullmatch(r"[1-9]\d{0,4}(\.\d*)?", stated):
        table.rate_hz = float(stated)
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
        table.add(
            "pelvis_tilt", _backward_pitch(np.column_stack(root), skeleton.root_axes, unit == "deg"), unit
        )
    return table
