"""Inputs and targets of the `lstm` on recordings, prepared as Sugai et al. (2023) prepare them.

Everything is seen from the chosen leg: for the left one the body is mirrored, so a model serves both.
Lateral is positive from the chosen leg towards the other. The filters and the heading look both ways in time.
"""

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.estimators.camera_lstm.joint_positions import JointTracks
from legrig.estimators.models.recording_family import subject_weight_n
from legrig.estimators.models.series import Channels, NamedColumns
from legrig.estimators.training.mirroring import sides_from
from legrig.gaitdata.events import contacts
from legrig.gaitdata.gaps import bridge_gaps
from legrig.gaitdata.recording import Recording

RATE_HZ = 120.0
POSITION_CUTOFF_HZ = 6.0
FORCE_CUTOFF_HZ = 10.0
HEADING_SPAN_S = 1.0
WALKWAY_CONTACTS = 3
LEG_JOINTS = ("knee", "ankle", "foot")
PAIRED_JOINTS = ("shoulder", "elbow", "wrist", *LEG_JOINTS)


def is_lateral(name: str) -> bool:
    """Whether the channel changes sign in a mirror."""
    return name.endswith(("_y_m", "fy_bw"))


def _low_pass(values: Floats, cutoff_hz: float, rate_hz: float) -> Floats:
    """Fourth-order Butterworth without lag: second order, forward and back."""
    from scipy.signal import butter, sosfiltfilt

    if cutoff_hz >= rate_hz / 2:
        return values
    padding = min(len(values) - 1, round(2 * rate_hz / cutoff_hz))
    return sosfiltfilt(butter(2, cutoff_hz, fs=rate_hz, output="sos"), values, axis=0, padlen=padding)


def pelvis_frame_inputs(tracks: JointTracks, leg: str, upper_body: bool = True) -> Channels:
    """Those of the paper's 14 joints that the tracks have, filtered and at 120 Hz.

    The frame sits at the pelvis with z up, and x along the pelvis's heading over the nearest second.
    """
    from scipy.interpolate import CubicSpline
    from scipy.ndimage import uniform_filter1d

    joints = tracks.joints
    wanted = {"neck": "neck", "chest": "chest"} if upper_body else {}
    for prefix, side in sides_from(leg).items():
        wanted |= {
            prefix + joint: f"{side}_{joint}" for joint in (PAIRED_JOINTS if upper_body else LEG_JOINTS)
        }
    names = {name: joint for name, joint in wanted.items() if joint in joints}
    relative = np.stack([joints[joint] - joints["pelvis"] for joint in names.values()], axis=1)
    across = joints["left_hip"] - joints["right_hip"]
    # Horizontal vectors are complex numbers here, so that a product turns them.
    left = uniform_filter1d(across[:, :2], round(HEADING_SPAN_S * tracks.rate_hz), axis=0) @ [1, 1j]
    level = relative[..., :2] @ [1, 1j] * np.exp(-1j * (np.angle(left) - np.pi / 2))[:, None]
    positions = np.stack([level.real, level.imag * _lateral_sign(leg), relative[..., 2]], axis=-1)
    smooth = _low_pass(positions.reshape(len(positions), -1), POSITION_CUTOFF_HZ, tracks.rate_hz)
    time_s = np.arange(tracks.time_s[0], tracks.time_s[-1] + 1e-9, 1 / RATE_HZ)
    columns = tuple(f"{name}_{axis}_m" for name in names for axis in "xyz")
    return Channels(time_s, RATE_HZ, columns, CubicSpline(tracks.time_s, smooth)(time_s))


def forces_bw(recording: Recording, leg: str, time_s: Floats) -> NamedColumns:
    """Both feet's force, filtered, and exactly zero in swing. NaN where a foot is beside or across the plates."""
    recording.require(leg, "fz_n")
    weight_n = subject_weight_n(recording)
    columns = {}
    for prefix, side in sides_from(leg).items():
        vertical = recording.get(side, "fz_n")
        if vertical is None:
            continue
        loaded = np.zeros(len(vertical))
        for start, stop in contacts(vertical, recording.rate_hz):
            loaded[start:stop] = 1
        loaded[np.isnan(vertical) | _between_clean_strides(recording, side)] = np.nan
        stance = np.round(np.interp(time_s, recording.time_s, loaded))
        for axis, sign in (("x", 1.0), ("y", _lateral_sign(leg)), ("z", 1.0)):
            force = recording.get(side, f"f{axis}_n")
            if force is not None and np.isfinite(force).any():
                smooth = _low_pass(bridge_gaps(force), FORCE_CUTOFF_HZ, recording.rate_hz)
                columns[f"{prefix}f{axis}_bw"] = sign * stance * np.interp(time_s, recording.time_s, smooth)
    return tuple(columns), np.column_stack(list(columns.values())) / weight_n


def _between_clean_strides(recording: Recording, side: str) -> Flags:
    """On a treadmill, the strides that stray onto the other belt. A walkway's few steps are all kept."""
    from legrig.gaitdata.strides import find_strides

    if len(contacts(recording.require(side, "fz_n"), recording.rate_hz)) <= WALKWAY_CONTACTS:
        return np.zeros(len(recording.time_s), dtype=bool)
    return ~find_strides(recording, side).mask(len(recording.time_s))


def _lateral_sign(leg: str) -> float:
    return 1.0 if leg == "right" else -1.0
