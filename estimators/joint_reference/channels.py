"""Inputs and targets of the `rai` models: joint angles at 30 Hz, named from the chosen leg's side."""

import re
from functools import cache

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.estimators.camera_lstm.joint_positions import opensim_coordinates
from legrig.estimators.joint_reference.network import RaiSettings
from legrig.estimators.models.series import Channels, NamedColumns
from legrig.estimators.training.mirroring import sides_from
from legrig.gaitdata.gaps import hold_gaps
from legrig.gaitdata.recording import Recording

RATE_HZ = 30.0
HIP_AND_THIGH = ("hip_velocity", "thigh_angle", "thigh_velocity")
TARGET_ANGLES = ("knee_angle_rad", "ankle_angle_rad")
# No ankle or knee moves this fast: such a step is the tracker finding a lost marker again.
JUMP_RAD_S = np.radians(1500)

# OpenSim's coordinates, then Acclaim's bones.
_LEG_COORDINATES = ("hip_flexion", "knee_angle", "ankle_angle", "hip_adduction", "hip_rotation")
_ARM_COORDINATES = ("arm_flex", "arm_add", "arm_rot", "elbow_flex")
_TRUNK_COORDINATES = ("lumbar_extension", "lumbar_bending", "lumbar_rotation")
_LEG_BONES = ("femur_ry", "femur_rz")
_ARM_BONES = ("humerus_rx", "humerus_ry", "humerus_rz", "radius_rx")
_TRUNK_BONES = tuple(
    f"{bone}_r{axis}" for bone in ("lowerback", "thorax", "lowerneck", "head") for axis in "xyz"
)


def is_lateral(name: str) -> bool:
    """Whether a trunk angle changes sign in a mirror. Limb angles are signed alike on both sides."""
    stem = name.removesuffix("_rad")
    return stem in _TRUNK_COORDINATES + _TRUNK_BONES and not re.search("(extension|rx)$", stem)


def _body_angles(recording: Recording, leg: str, with_upper_body: bool) -> dict[str, Floats]:
    available = recording.channels | opensim_coordinates(recording)
    found: dict[str, tuple[str, float]] = {}  # each input's name, to its channel and its sign
    for prefix, side in sides_from(leg).items():
        for name in _LEG_COORDINATES + _ARM_COORDINATES * with_upper_body:
            found[f"{prefix}{name}_rad"] = f"{name}_{side[0]}", 1
        for name in _LEG_BONES + _ARM_BONES * with_upper_body:
            found[f"{prefix}{name}_rad"] = side[0] + name, 1 if side == "right" or name.endswith("x") else -1
    for name in (_TRUNK_COORDINATES + _TRUNK_BONES) * with_upper_body:
        found[f"{name}_rad"] = name, -1 if leg == "left" and is_lateral(name) else 1
    return {name: sign * available[source] for name, (source, sign) in found.items() if source in available}


def _hip_and_thigh(recording: Recording, leg: str) -> dict[str, Floats]:
    def rate_of(values: Floats) -> Floats:
        return np.diff(values, prepend=values[0]) * recording.rate_hz

    thigh, height = recording.require(leg, "thigh_rad"), recording.get(leg, "hip_height_m")
    channels = {} if height is None else {"hip_velocity": rate_of(height)}
    return channels | {"thigh_angle": thigh, "thigh_velocity": rate_of(thigh)}


def frame_times_s(time_s: Floats) -> Floats:
    """Times at 30 Hz that span `time_s`."""
    return np.arange(time_s[0], time_s[-1] + 1e-9, 1 / RATE_HZ)


@cache
def _butterworth(cutoff_hz: float, rate_hz: float) -> Floats:
    from scipy.signal import butter

    return butter(4, cutoff_hz, fs=rate_hz, output="sos")


def _frames(values: Floats, recording: Recording, cutoff_hz: float | None) -> Floats:
    """One channel at 30 Hz, after a causal fourth-order Butterworth filter. Gaps stay NaN."""
    from scipy.signal import sosfilt

    known = ~np.isnan(values)
    if cutoff_hz and cutoff_hz < recording.rate_hz / 2 and known.any():
        first = values[known][0]
        sections = _butterworth(cutoff_hz, recording.rate_hz)
        values = np.where(known, first + sosfilt(sections, np.nan_to_num(hold_gaps(values) - first)), np.nan)
    return np.interp(frame_times_s(recording.time_s), recording.time_s, values)


def _target_names(settings: RaiSettings) -> tuple[str, ...]:
    return TARGET_ANGLES if settings.predict == "knee-and-ankle" else TARGET_ANGLES[1:]


def other_joints(recording: Recording, leg: str, settings: RaiSettings) -> Channels:
    """The inputs that `settings.joints` asks for, as far as the recording has them, and never a target."""
    if settings.joints == "hip-and-thigh":
        channels = _hip_and_thigh(recording, leg)
    else:
        channels = _body_angles(recording, leg, settings.joints == "body")
    measured = [name for name, values in channels.items() if np.isfinite(values).any()]
    names = tuple(name for name in measured if name not in _target_names(settings))
    if not names:
        raise InputError(
            f"{recording.name}: no joint angles to predict the {settings.predict} from. "
            "`legrig inspect` shows what was found."
        )
    values = np.column_stack([_frames(channels[name], recording, settings.cutoff_hz) for name in names])
    return Channels(frame_times_s(recording.time_s), RATE_HZ, names, values)


def target_joints(recording: Recording, leg: str, settings: RaiSettings) -> NamedColumns:
    """NaN for a tenth of a second after a tracking jump."""
    names, columns = _target_names(settings), []
    for name in names:
        angle = recording.require(leg, name.replace("_angle", ""))
        jumps = np.abs(np.diff(angle, prepend=angle[0])) * recording.rate_hz > JUMP_RAD_S
        spoilt = np.convolve(jumps, np.ones(round(0.1 * recording.rate_hz) + 1))[: len(angle)] > 0
        frames = _frames(angle, recording, settings.cutoff_hz)
        columns.append(np.where(_frames(spoilt.astype(float), recording, None) > 0, np.nan, frames))
    return names, np.column_stack(columns)
