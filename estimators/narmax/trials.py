"""An accelerometer, worn or derived from OpenSim's trunk, and the vertical force, from the user's files."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import butter, sosfiltfilt
from scipy.spatial.transform import Rotation

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.errors import InputError, suggest
from legrig.estimators.models.family import ReadRequest
from legrig.estimators.models.recording_family import NoCleanStrideError, subject_weight_n
from legrig.estimators.models.series import Series, Trial
from legrig.estimators.narmax.membership import contact_from_force
from legrig.estimators.narmax.model import ACCELERATIONS, CONTACTS, VERTICALS
from legrig.gaitdata.events import whole_contacts
from legrig.gaitdata.gaps import bridge_gaps, runs
from legrig.gaitdata.imu import Imu
from legrig.gaitdata.imu_columns import find_imu, sensor_names
from legrig.gaitdata.recording import Recording, other_leg
from legrig.gaitdata.strides import find_strides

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

Cycle = tuple[int, int, int]
FORCE_TIMED = "Gait events come from the measured force, as in the paper. A sensor alone cannot do this well."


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


def _accelerometer(recording: Recording, sensor: str | None) -> Imu:
    if has_pelvis(recording) and not sensor_names(recording):
        return trunk_accelerometer(recording, (sensor or "l5").lower())
    return find_imu(recording, sensor)


def legs_with_force(recording: Recording, leg: str) -> list[str]:
    """`leg`, and the other one if it was measured."""
    other = recording.get(other_leg(leg), "fz_n")
    return [leg, other_leg(leg)] if other is not None and np.isfinite(other).any() else [leg]


def scored_force(recording: Recording, leg: str) -> tuple[Floats, list[Cycle]]:
    """The force where it can be trusted, and the cycles there: clean strides, or else single steps."""
    vertical, strides = recording.require(leg, "fz_n"), find_strides(recording, leg)
    other = recording.get(other_leg(leg), "fz_n")
    if other is not None:
        # If the other plate never empties during a stance, this foot was partly on it.
        loaded = contact_from_force(other[:, None], recording.rate_hz)[:, 0] & ~np.isnan(other)
        alone = [one for one in strides.clean if not loaded[one.start : one.toe_off].all()]
        strides = replace(strides, clean=alone)
    if strides.clean:
        return np.where(strides.mask(len(vertical)), vertical, np.nan), list(strides.clean)
    trusted, cycles = np.full(len(vertical), np.nan), []
    for first, last in runs(~np.isnan(vertical)):
        found = whole_contacts(vertical[first:last], recording.rate_hz)
        if len(found) == 1:
            trusted[first:last] = vertical[first:last]
            cycles.append((first + found[0][0], first + found[0][1], last))
    if not cycles:
        raise NoCleanStrideError(
            f"{recording.name}: the {leg} leg has no clean stride or step ({strides.describe()})."
        )
    return trusted, cycles


def _check_walking(recording: Recording, leg: str) -> None:
    """The unmeasured foot's contacts are made up from double support, which running does not have."""
    shares = [stride.stance_share for stride in find_strides(recording, leg).clean]
    if shares and np.median(shares) < 0.5:
        raise InputError(
            f"{recording.name}: stance lasts {np.median(shares):.0%} of the stride, so this is running. "
            "narmax then needs the force under both feet, and the file has only one."
        )


def proxy_trial(recording: Recording, request: ReadRequest, name: str) -> Trial:
    """Accelerations in m/s² as inputs, and each measured foot's vertical force in body weights as targets."""
    imu = _accelerometer(recording, request.settings.sensor)
    inputs, input_names = imu.acceleration, ACCELERATIONS
    notes = [*recording.notes, *imu.notes]
    legs = legs_with_force(recording, request.leg)
    if request.settings.timing == "force":
        vertical = np.column_stack([recording.require(leg, "fz_n") for leg in legs])
        inputs = np.column_stack([inputs, contact_from_force(vertical, recording.rate_hz)])
        input_names += CONTACTS[: len(legs)]
        notes.append(FORCE_TIMED)
    targets, cycles = np.empty((len(inputs), 0)), []
    if request.with_targets:
        forces, each_legs_cycles = zip(*(scored_force(recording, leg) for leg in legs), strict=True)
        targets = np.column_stack(forces) / subject_weight_n(recording)
        cycles = each_legs_cycles[0]
        if len(legs) == 1:
            _check_walking(recording, request.leg)
    series = Series(inputs, targets, input_names, VERTICALS[: targets.shape[1]], recording.rate_hz)
    return Trial(name, recording.time_s, series, recording.mass_kg, tuple(cycles), tuple(notes))
