"""One leg's motion seen from the side, from the best source that a recording has.

That is its markers, or else OpenSim's coordinates, or else its three angles.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError
from legrig.gaitdata.recording import Recording

# An adult of 1.70 m, midway between the OpenSim models of Delp et al. (1990) and Rajagopal et al. (2016).
HIP_IN_PELVIS_M = np.array([-0.064, -0.072, 0.080])
THIGH_M, SHANK_M, ANKLE_HEIGHT_M = 0.402, 0.415, 0.07
STANCE_LEAN_RAD = np.radians(-5)  # of the line from hip to ankle, weighted by the load, in the training walks
_PELVIS_TURNS = ("pelvis_tilt", "pelvis_list", "pelvis_rotation")
_PELVIS_PLACE = ("pelvis_tx", "pelvis_ty", "pelvis_tz")
_HIP_TURNS = ("hip_flexion", "hip_adduction", "hip_rotation")
_UP = np.array([0.0, 1.0, 0.0])  # OpenSim's


class LegMotion(NamedTuple):
    """A leg in the plane of walking, on the recording's clock. The foot's pitch has no true zero yet."""

    ankle_m: Floats
    """(samples, 2): x forward and z up."""
    pitches_rad: Floats
    """(samples, 3): thigh, shank and foot, positive with the far end forward."""
    lengths_m: tuple[float, float]
    """Thigh and shank."""
    moment_nm: Floats | None
    """The ground's moment about the ankle."""
    source: str


def _pitch(span_m: Floats) -> Floats:
    """Return the angle from straight down of (samples, 2) vectors."""
    return np.arctan2(span_m[:, 0], -span_m[:, 1])


def _of_points(
    recording: Recording, leg: str, points_m: list[Floats], moment_nm: Floats | None, source: str
) -> LegMotion:
    """Return the motion of a leg whose hip, knee and ankle are at these (samples, 2) points."""
    hip, knee, ankle = points_m
    shank = _pitch(ankle - knee)
    heel, toe = (recording.landmarks.get(f"{leg}_{part}") for part in ("heel", "toe"))
    if heel is None or toe is None:
        foot = shank + recording.require(leg, "ankle_rad")
    else:
        foot = _pitch((toe - heel)[:, ::2]) - np.pi / 2
    thigh_m, shank_m = (float(np.nanmedian(np.hypot(*span.T))) for span in (knee - hip, ankle - knee))
    pitches = np.column_stack([_pitch(knee - hip), shank, foot])
    return LegMotion(ankle, pitches, (thigh_m, shank_m), moment_nm, source)


def _from_coordinates(recording: Recording, leg: str, is_flat: Flags) -> LegMotion:
    """Place a generic leg by OpenSim's coordinates, at the size that puts the flat foot on the ground."""

    def columns(names: tuple[str, ...], suffix: str = "") -> Floats:
        return np.column_stack([recording.channels[name + suffix] for name in names])

    side = 1 if leg == "right" else -1
    knee_rad = recording.require(leg, "knee_rad")
    turns = np.hstack([columns(_PELVIS_TURNS), columns(_HIP_TURNS, f"_{leg[0]}") * [1, side, side]])
    if np.nanmax(np.abs(turns)) > 2 * np.pi:
        turns = np.radians(turns)
    is_measured = np.isfinite(turns).all(axis=1) & np.isfinite(knee_rad)
    pelvis, hip = (Rotation.from_euler("ZXY", part) for part in np.hsplit(np.nan_to_num(turns), 2))
    shank = pelvis * hip * Rotation.from_euler("Z", -np.nan_to_num(knee_rad)[:, None])
    links = pelvis.apply(HIP_IN_PELVIS_M * [1, 1, side]), (pelvis * hip).apply(-THIGH_M * _UP)
    offsets_m = np.where(is_measured[:, None], np.cumsum([*links, shank.apply(-SHANK_M * _UP)], 0), np.nan)
    origin_m = columns(_PELVIS_PLACE)
    size = np.nanmedian((origin_m @ _UP / (ANKLE_HEIGHT_M - offsets_m[-1] @ _UP))[is_flat])
    heading = pelvis.apply([1, 0, 0]).mean(axis=0)
    forward = np.sign(heading) * (np.abs(heading) == np.abs(heading[::2]).max())
    plane = np.column_stack([forward, _UP])
    points_m = list((origin_m + size * offsets_m) @ plane)
    moment_nm = recording.get(leg, "moment_nm")
    if moment_nm is None and leg in recording.centres_of_pressure_m:
        ahead_m, above_m = (recording.centres_of_pressure_m[leg] @ plane - points_m[-1]).T
        moment_nm = ahead_m * recording.require(leg, "fz_n") - above_m * recording.require(leg, "fx_n")
    return _of_points(recording, leg, points_m, moment_nm, "OpenSim's coordinates, on a generic leg")


def _from_angles(recording: Recording, leg: str) -> LegMotion:
    """Hang a generic leg on the foot's marker, or else from a hip that moves only up and down."""
    thigh, knee, ankle = (recording.require(leg, f"{joint}_rad") for joint in ("thigh", "knee", "ankle"))

    def reach_m() -> Floats:
        links = (THIGH_M, thigh), (SHANK_M, thigh - knee)
        return np.sum([size * np.column_stack([np.sin(one), -np.cos(one)]) for size, one in links], axis=0)

    if np.array_equal(thigh, recording.channels.get(f"{leg}_hip_flexion_rad", []), equal_nan=True):
        # The pelvis's tilt is not known. Over its stance, the leg leans by `STANCE_LEAN_RAD` on average.
        load = np.nan_to_num(recording.require(leg, "fz_n") * (0 * thigh + 0 * knee + 1))
        thigh = thigh + STANCE_LEAN_RAD - np.average(np.nan_to_num(_pitch(reach_m())), weights=load)
    marker = recording.landmarks.get(f"{leg}_ankle", recording.landmarks.get(f"{leg}_foot"))
    height_m = recording.get(leg, "hip_height_m")
    if marker is not None:
        ankle_m, source = marker[:, ::2], "its angles, and the marker of its ankle or foot"
    elif height_m is not None:
        ankle_m, source = reach_m() + height_m[:, None] * [0, 1], "its angles, and the hip's height"
    else:
        raise InputError(
            f"{recording.name}: nothing says where the {leg} leg is, and an IMU feels that. Add the file of "
            f"markers, or name the hip's height in a --mapping file (columns: {leg}_hip_height: NAME)."
        )
    pitches = np.column_stack([thigh, thigh - knee, thigh - knee + ankle])
    return LegMotion(ankle_m, pitches, (THIGH_M, SHANK_M), recording.get(leg, "moment_nm"), source)


def leg_motion(recording: Recording, leg: str, is_flat: Flags) -> LegMotion:
    """Return one leg's motion. `is_flat` flags the samples in which its foot lies flat on the ground."""
    markers = [recording.landmarks.get(f"{leg}_{part}") for part in ("hip", "knee", "ankle")]
    points_m = [marker[:, ::2] for marker in markers if marker is not None]
    if len(points_m) == len(markers):
        return _of_points(recording, leg, points_m, recording.get(leg, "moment_nm"), "its markers")
    coordinates = {*_PELVIS_TURNS, *_PELVIS_PLACE, *(f"{name}_{leg[0]}" for name in _HIP_TURNS)}
    if coordinates <= recording.channels.keys():
        return _from_coordinates(recording, leg, is_flat)
    return _from_angles(recording, leg)
