"""The motion of the links and of the rotors, where a logged angle is not that of both.

A belt or a spring winds up by δ = θ - q under the torque that it carries, and an encoder's zero may be off. The
unknowns are `JOINT_compliance`, one over the stiffness of the drive's spring or else of its belt, and `JOINT_zero`.
"""

from dataclasses import replace

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.sensors import JOINTS, PROSTHESIS
from legrig.identifying.regression import Unknown, Values
from legrig.identifying.sampling import derivatives, smoothed
from legrig.identifying.track import Track
from legrig.simulator.model.transmission import transmission_of
from legrig.simulator.settings import RigSettings
from legrig.simulator.settings.actuators import RotaryDriveSettings

COMPLIANCES = (1e-5, 0.1)  # in rad/(N m)
_SMOOTHING_BANDS = 3  # a torque from the links holds q'', so the δ'' that follows from it is noisy


def stiffness_key(drive: RotaryDriveSettings) -> str | None:
    """Return the key of the one stiffness that is fitted, or None for a drive with neither spring nor belt."""
    keys = ("series_stiffness_nm_rad", "belt_stiffness_nm_rad")
    return next((key for key in keys if getattr(drive, key, None)), None)


def stiffnesses(rig: RigSettings) -> dict[str, float]:
    """Return the value of each joint's `stiffness_key`, in N m/rad."""
    drives = {joint: getattr(rig.actuators, joint) for joint in JOINTS}
    return {joint: getattr(drive, key) for joint, drive in drives.items() if (key := stiffness_key(drive))}


def stiffness_keys(drive: RotaryDriveSettings, stiffness: float) -> dict[str, float]:
    """Return the drive's keys at that stiffness. A belt keeps the shape of its curve."""
    if drive.series_stiffness_nm_rad or not drive.belt_stiffness_nm_rad:
        return {"series_stiffness_nm_rad": stiffness}
    stiffening = drive.belt_stiffening_nm_rad2 * stiffness / drive.belt_stiffness_nm_rad
    return {"belt_stiffness_nm_rad": stiffness, "belt_stiffening_nm_rad2": stiffening}


def shifts(track: Track, rig: RigSettings) -> dict[str, Unknown]:
    """Return the unknowns that part a track's motion from its log. A bench has none: nothing tells its load."""
    if track.bench_joint:
        return {}
    springs = {joint: each for joint, each in stiffnesses(rig).items() if joint in track.channels}
    unknowns = {f"{joint}_compliance": Unknown(1 / each) for joint, each in springs.items()}
    if rig.sensors.zero_sd_deg:
        zero = Unknown(0.0, np.radians(rig.sensors.zero_sd_deg), is_nuisance=True)
        unknowns |= {f"{joint}_zero": zero for joint in JOINTS[PROSTHESIS] if joint in track.joints}
    return unknowns


def _moved(track: Track, angles: Floats) -> Track:
    v, a = derivatives(angles, track.period_s)
    return replace(track, q=track.q + angles, v=track.v + v, a=track.a + a, sliding_speed=track.sliding_speed + v)


def links_and_rotors(track: Track, rig: RigSettings, values: Values, carried: Floats) -> tuple[Track, Track]:
    """Return the track with the links' motion, and with the rotors', at these values of its `shifts`.

    `carried` is the (samples, 4) torque in each transmission.
    """
    cutoff_hz = _SMOOTHING_BANDS * track.bands.fit_hz
    wind_up = np.zeros_like(track.q)
    for place, joint in enumerate(JOINTS):
        if compliance := values.get(f"{joint}_compliance"):
            drive = getattr(rig.actuators, joint)
            transmission = transmission_of(drive.model_copy(update=stiffness_keys(drive, 1 / compliance)))
            torque = smoothed(carried[:, place], cutoff_hz, track.period_s)
            steady = smoothed(transmission.deflection(torque), 2 * cutoff_hz, track.period_s)
            wind_up[:, place] = steady - transmission.damping_s * np.gradient(steady, track.period_s)
    zeros = np.array([values.get(f"{joint}_zero", 0.0) for joint in JOINTS])
    is_rotors = track.reads_rotor
    return _moved(track, -zeros - wind_up * is_rotors), _moved(track, wind_up * ~is_rotors)
