"""What an accelerometer on the trunk would have read, from OpenSim's pelvis and lumbar coordinates."""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import butter, sosfiltfilt
from scipy.spatial.transform import Rotation

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.errors import InputError, suggest
from legrig.gaitdata.gaps import bridge_gaps, runs
from legrig.gaitdata.imu import Imu
from legrig.gaitdata.recording import Recording

TRANSLATION = ("pelvis_tx", "pelvis_ty", "pelvis_tz")
PELVIS = ("pelvis_tilt", "pelvis_list", "pelvis_rotation")
LUMBAR = ("lumbar_extension", "lumbar_bending", "lumbar_rotation")
CUTOFF_HZ = 10.0  # Guo et al. (2017) found the force's main components below this
SHORTEST_S = 1.0
# A jump in marker tracking shows as an acceleration this many times the median, and over this size.
GLITCH_MEDIANS, GLITCH_M_S2 = 5.0, 7.0
GLITCH_REACH_S = 0.15

# Forward, up and right, for an adult of average size: L5 and the lumbar joint from the pelvis's origin,
# the others from that joint. The head is taken as fixed to the trunk.
LUMBAR_JOINT_M = (-0.10, 0.08, 0.0)
PLACES_M = {"l5": (-0.17, 0.06, 0.0), "c7": (-0.05, 0.45, 0.0), "forehead": (0.12, 0.62, 0.0)}


def has_pelvis(recording: Recording) -> bool:
    """Whether OpenSim's six pelvis coordinates are there, which the sensor at L5 needs."""
    return {*TRANSLATION, *PELVIS} <= {name.lower() for name in recording.channels}


def _coordinates(recording: Recording, names: tuple[str, ...]) -> Floats:
    channels = {name.lower(): values for name, values in recording.channels.items()}
    if missing := [name for name in names if not np.isfinite(channels.get(name, np.nan)).any()]:
        raise InputError(f"{recording.name}: no column {missing[0]}, from which the acceleration is derived.")
    return np.column_stack([channels[name] for name in names])


def _rotation(recording: Recording, names: tuple[str, ...], angles: Floats) -> Rotation:
    stated = {name.lower(): unit for name, unit in recording.units.items()}.get(names[0]) == "rad"
    # A walking trunk sways by more than 1°, and never by 1 rad.
    sway = np.ptp(angles[:, :2], axis=0).max()
    return Rotation.from_euler("ZXY", angles, degrees=bool(not stated and sway > 1))


def trunk_accelerometer(recording: Recording, place: str = "l5") -> Imu:
    """Its axes are the segment's: x forward, y up, z right. The smoothing looks ahead."""
    if place not in PLACES_M:
        raise InputError(f"{recording.name}: no sensor is derived at '{place}'. {suggest(place, PLACES_M)}")
    if recording.duration_s < SHORTEST_S or recording.rate_hz <= 2 * CUTOFF_HZ:
        needed = f"{SHORTEST_S:g} s at over {2 * CUTOFF_HZ:g} Hz"
        raise InputError(f"{recording.name}: deriving acceleration needs {needed}.")
    measured = _coordinates(recording, TRANSLATION + PELVIS + (LUMBAR if place != "l5" else ()))
    bridged = np.apply_along_axis(bridge_gaps, 0, measured)
    origin, pelvis, lumbar = np.hsplit(bridged, [len(TRANSLATION), len(TRANSLATION + PELVIS)])
    segment = _rotation(recording, PELVIS, pelvis)
    if place != "l5":
        origin = origin + segment.apply(np.array(LUMBAR_JOINT_M))
        segment = segment * _rotation(recording, LUMBAR, lumbar)
    position = origin + segment.apply(np.array(PLACES_M[place]))
    smooth = sosfiltfilt(butter(4, CUTOFF_HZ, fs=recording.rate_hz, output="sos"), position, axis=0)
    acceleration = np.pad(np.diff(smooth, 2, axis=0), ((1, 1), (0, 0)), mode="edge") * recording.rate_hz**2
    force = segment.apply(acceleration + np.array([0, GRAVITY_M_S2, 0]), inverse=True)
    notes = [
        f"No accelerometer: one at {place} is derived from the motion, smoothed at {CUTOFF_HZ:g} Hz both ways."
    ]
    size = np.linalg.norm(acceleration, axis=1)
    too_large = size > max(GLITCH_MEDIANS * float(np.median(size)), GLITCH_M_S2)
    glitches = maximum_filter1d(too_large, 2 * round(GLITCH_REACH_S * recording.rate_hz) + 1)
    if glitches.any():
        notes.append(f"The motion jumps in {len(runs(glitches))} places, which are marked as missing.")
    force[glitches | np.isnan(measured).any(axis=1)] = np.nan
    return Imu(f"{recording.name} {place}", recording.rate_hz, force, notes=tuple(notes))
