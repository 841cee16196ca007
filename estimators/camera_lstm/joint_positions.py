"""Joint centres, as a depth camera's skeleton names them, from markers or from joint angles."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.gaitdata.gaps import bridge_gaps, longest_gap
from legrig.gaitdata.inference.angles import LARGEST_RADIANS
from legrig.gaitdata.recording import LEGS, Recording

LONGEST_GAP_S = 0.25
SHORTEST_TRACK_S = 0.3
_LEG_JOINTS = tuple(f"{side}_{joint}" for side in LEGS for joint in ("hip", "knee", "ankle", "foot"))
_COORDINATE = re.compile(
    r"(pelvis_(tilt|list|rotation)|lumbar_(extension|bending|rotation)"
    r"|(hip_(flexion|adduction|rotation)|arm_(flex|add|rot)|elbow_flex)_[rl])(?![a-z])"
)
# Hip flexion comes after the thigh, and so replaces it.
_SAGITTAL_COORDINATES = {
    "thigh": "hip_flexion",
    "hip_flexion": "hip_flexion",
    "knee": "knee_angle",
    "ankle": "ankle_angle",
}

# The markers whose mean stands for a joint, best first. {s} is r or l and {side} right or left, without case
# or punctuation: skeleton trackers, ISB landmarks, Plug-in Gait, and the usual OpenSim and D-Flow sets.
_CENTRAL_MARKERS = {
    "pelvis": (
        "pelvis",
        "rias lias rips lips",
        "rasi lasi rpsi lpsi",
        "rasis lasis rpsis lpsis",
        "rasi lasi sacr sacr",
        "rasis lasis vsacral vsacral",
        "rasis lasis ssacral ssacral",
        "rasis lasis sacrum sacrum",
    ),
    "neck": ("neck", "cv7 sjn", "c7 clav", "c7 jn"),
    "chest": ("spinechest", "tv10 sxs", "t10 strn", "t10 xyph"),
}
_PAIRED_MARKERS = {
    "hip": ("hip{side}", "{side}hip", "{s}ias", "{s}asi", "{s}asis"),
    "shoulder": ("shoulder{side}", "{side}shoulder", "{s}sae", "{s}sho", "{s}acromium", "{s}acromion"),
    "elbow": ("elbow{side}", "{side}elbow", "{s}hle {s}hme", "{s}lee {s}mee", "{s}elb", "{s}elbow"),
    "wrist": ("wrist{side}", "{side}wrist", "{s}rsp {s}uhe", "{s}wra {s}wrb", "{s}lw {s}mw", "{s}wristlat {s}wristmed"),
    "knee": ("knee{side}", "{side}knee", "{s}fle {s}fme", "{s}fle", "{s}kne", "{s}knee", "{s}kneelat", "{s}lek"),
    "ankle": ("ankle{side}", "{side}ankle", "{s}fal {s}tam", "{s}fal", "{s}ank", "{s}ankle", "{s}anklelat", "{s}lm"),
    "foot": ("foot{side}", "{side}foot", "{s}fm2", "{s}toe", "{s}mt1 {s}mt5", "{s}toelat {s}toemed", "{s}toetip"),
}  # fmt: skip

# A generic adult of 1.70 m, standing with hanging arms: each joint from its parent, x forward, y left, z up.
_OFFSETS_M = {
    "hip": (0.0, 0.085, -0.07),
    "knee": (0.0, 0.0, -0.41),
    "ankle": (0.0, 0.0, -0.41),
    "foot": (0.125, 0.0, -0.035),
    "back": (-0.03, 0.0, 0.08),
    "chest": (0.03, 0.0, 0.17),
    "neck": (0.02, 0.0, 0.37),
    "shoulder": (0.015, 0.17, 0.36),
    "elbow": (0.0, 0.0, -0.31),
    "wrist": (0.0, 0.0, -0.25),
}


@dataclass(frozen=True)
class JointTracks:
    """(samples, 3) positions in metres with z up, and no gaps. The pelvis and both legs are always there."""

    time_s: Floats
    rate_hz: float
    joints: dict[str, Floats]


def joint_tracks(recording: Recording) -> JointTracks:
    """From the markers, or else the angles, while the legs are in view. Short gaps are bridged.

    A joint of the upper body with a long gap is left out.
    """
    # The reader's landmarks know more marker sets, and follow the user's mapping.
    landmarks = {
        f"{side}_{joint}": recording.landmarks[f"{side}_{landmark}"]
        for side in LEGS
        for joint, landmark in (("hip", "hip"), ("knee", "knee"), ("ankle", "ankle"), ("foot", "toe"))
        if f"{side}_{landmark}" in recording.landmarks
    }
    joints = landmarks | joints_from_markers(recording.markers)
    if not set(_LEG_JOINTS) <= set(joints) and (coordinates := opensim_coordinates(recording)):
        joints = joints_from_angles(coordinates)
    if missing := [joint.replace("_", " ") for joint in _LEG_JOINTS if joint not in joints]:
        raise InputError(
            f"{recording.name}: the {missing[0]} cannot be placed. Give markers, joint positions, or hip, knee "
            "and ankle angles, of both legs. `legrig inspect` shows what was found."
        )
    joints.setdefault("pelvis", (joints["right_hip"] + joints["left_hip"]) / 2)
    needed = ("pelvis", *_LEG_JOINTS)
    seen = np.flatnonzero(np.isfinite([joints[joint] for joint in needed]).all(axis=(0, 2)))
    if len(seen) < max(SHORTEST_TRACK_S * recording.rate_hz, 4):
        raise InputError(f"{recording.name}: both legs are in view for under {SHORTEST_TRACK_S} s. Omit it.")
    span = slice(seen[0], seen[-1] + 1)
    bridged = {}
    for joint, track in joints.items():
        if (gap_s := longest_gap(track[span].sum(axis=1)) / recording.rate_hz) <= LONGEST_GAP_S:
            bridged[joint] = np.apply_along_axis(bridge_gaps, 0, track[span])
        elif joint in needed:
            raise InputError(
                f"{recording.name}: the {joint.replace('_', ' ')} is lost for {gap_s:.2f} s, and at most "
                f"{LONGEST_GAP_S} s is bridged. Fill the gap, or cut the trial there."
            )
    return JointTracks(recording.time_s[span], recording.rate_hz, bridged)


def opensim_coordinates(recording: Recording) -> dict[str, Floats]:
    """The angles that the recording has, in radians under OpenSim's names, with knee flexion positive."""
    columns = {found[1]: name for name in recording.channels if (found := _COORDINATE.search(name.lower()))}
    unstated = [recording.channels[name] for name in columns.values() if name not in recording.units]
    scale = np.pi / 180 if any((np.abs(values) > 2 * LARGEST_RADIANS).any() for values in unstated) else 1.0
    angles = {
        coordinate: recording.channels[name] * (1.0 if name in recording.units else scale)
        for coordinate, name in columns.items()
    }
    for side in LEGS:
        s = side[0]
        for quantity, coordinate in _SAGITTAL_COORDINATES.items():
            if (values := recording.get(side, f"{quantity}_rad")) is not None:
                angles[f"{coordinate}_{s}"] = values
        if {f"hip_adduction_{s}", f"hip_rotation_{s}"} <= set(angles):
            # Where inverse kinematics jumped to the other set of Euler angles; the reader mends flexion.
            adduction, rotation = angles[f"hip_adduction_{s}"], angles[f"hip_rotation_{s}"]
            angles[f"hip_adduction_{s}"] = np.arcsin(np.sin(adduction))
            angles[f"hip_rotation_{s}"] = np.angle(np.exp(1j * rotation) * np.sign(np.cos(adduction)))
    return angles


def joints_from_markers(markers: Mapping[str, Floats]) -> dict[str, Floats]:
    """Those of pelvis, neck, chest, right_hip, left_hip, right_shoulder, ... that the markers show.

    The hips only give the pelvis its heading, so the iliac spines may stand for them.
    """
    by_name = {
        re.sub(r"[^a-z0-9]", "", name.lower().rpartition(":")[2]): track
        for name, track in markers.items()
        if np.isnan(track).mean() < 0.5
    }
    wanted = _CENTRAL_MARKERS | {
        f"{side}_{joint}": tuple(choice.format(side=side, s=side[0]) for choice in choices)
        for side in LEGS
        for joint, choices in _PAIRED_MARKERS.items()
    }
    joints = {}
    for joint, choices in wanted.items():
        if found := next((names for names in map(str.split, choices) if set(names) <= set(by_name)), None):
            joints[joint] = np.mean([by_name[name] for name in found], axis=0)
    return joints


def joints_from_angles(angles: Mapping[str, Floats]) -> dict[str, Floats]:
    """The same joints, about the pelvis, of a generic skeleton posed by OpenSim's coordinates in radians.

    Knee flexion is positive. A limb without its flexion angles is left out, and any other missing angle is 0.
    """
    from scipy.spatial.transform import Rotation

    zero = np.zeros(len(next(iter(angles.values()))))

    def turn(flexion: str, adduction: str = "", rotation: str = "", outward: float = -1.0) -> Rotation:
        """OpenSim's order. Its axes z, x, y are -y, x, z here; a left limb turns the other way about x and z."""
        columns = [angles.get(name, zero) for name in (flexion, adduction, rotation)]
        return Rotation.from_euler("YXZ", np.column_stack(columns) * [-1, -outward, -outward])

    pelvis = turn("pelvis_tilt", "pelvis_list", "pelvis_rotation")
    trunk = pelvis * turn("lumbar_extension", "lumbar_bending", "lumbar_rotation")
    back = pelvis.apply(np.array(_OFFSETS_M["back"]))
    joints = {"pelvis": np.zeros((len(zero), 3))}
    if "lumbar_extension" in angles:
        joints |= {joint: back + trunk.apply(np.array(_OFFSETS_M[joint])) for joint in ("neck", "chest")}
    for side, outward in zip(LEGS, (-1.0, 1.0), strict=True):
        s = side[0]
        if {f"hip_flexion_{s}", f"knee_angle_{s}", f"ankle_angle_{s}"} <= set(angles):
            thigh = pelvis * turn(f"hip_flexion_{s}", f"hip_adduction_{s}", f"hip_rotation_{s}", outward)
            shank = thigh * turn(f"knee_angle_{s}").inv()
            foot = shank * turn(f"ankle_angle_{s}")
            joints |= _limb(side, joints["pelvis"], hip=pelvis, knee=thigh, ankle=shank, foot=foot)
        if {f"arm_flex_{s}", f"elbow_flex_{s}"} <= set(angles):
            arm = trunk * turn(f"arm_flex_{s}", f"arm_add_{s}", f"arm_rot_{s}", outward)
            joints |= _limb(side, back, shoulder=trunk, elbow=arm, wrist=arm * turn(f"elbow_flex_{s}"))
    return joints


def _limb(side: str, place: Floats, **parents: Any) -> dict[str, Floats]:
    """A chain of joints from `place` outward, given the Rotation of the segment that leads to each."""
    mirror = (1, -1 if side == "right" else 1, 1)
    joints = {}
    for joint, parent in parents.items():
        place = place + parent.apply(np.multiply(_OFFSETS_M[joint], mirror))
        joints[f"{side}_{joint}"] = place
    return joints
