"""The motion of the links and of the rotors, where a logged angle is not that of both.

A belt or a spring winds up by δ = θ - q under the torque that it carries, and an encoder's zero may be off. The
unknowns are `JOINT_compliance`, one over the stiffness of the drive's spring or else of its belt, and `JOINT_zero`.
"""

from dataclasses import replace
from functools import cache

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.core.sensors import JOINTS, PROSTHESIS
from legrig.estimators.observers.rotors import TRANSMISSION_SIZE, turn_rotor
from legrig.identifying.regression import Unknown, Values
from legrig.identifying.sampling import derivatives, smoothed
from legrig.identifying.track import Track
from legrig.simulator.model.actuators import Drive
from legrig.simulator.model.transmission import Transmission, transmission_of
from legrig.simulator.settings import RigSettings
from legrig.simulator.settings.actuators import RotaryDriveSettings

COMPLIANCES = (1e-5, 0.1)  # in rad/(N m)
_DRIVE_TERMS = Drive._fields[:4]  # the rotor's inertia and its three frictions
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


def _transmissions(track: Track, rig: RigSettings, values: Values) -> dict[str, Transmission]:
    """Those of the track's driven joints, at these values. A bench counts as rigid, since nothing tells its load."""
    found = {}
    for joint in () if track.bench_joint else stiffnesses(rig).keys() & track.channels:
        drive = getattr(rig.actuators, joint)
        found[joint] = transmission_of(
            drive.model_copy(update=stiffness_keys(drive, 1 / values[f"{joint}_compliance"]))
        )
    return found


def shifts(track: Track, rig: RigSettings) -> dict[str, Unknown]:
    """Return the unknowns that part a track's motion from its log.

    The foot is too light to show the ankle's wind-up to the motor's encoder, so that compliance is then not sought.
    """
    if track.bench_joint:
        return {}
    unknowns = {
        f"{joint}_compliance": Unknown(1 / stiffness)
        for joint, stiffness in stiffnesses(rig).items()
        if joint in track.channels and not (joint == "ankle" and track.reads_rotor[-1])
    }
    if rig.sensors.zero_sd_deg:
        zero = Unknown(0.0, np.radians(rig.sensors.zero_sd_deg), is_nuisance=True)
        unknowns |= {f"{joint}_zero": zero for joint in JOINTS[PROSTHESIS] if joint in track.joints}
    return unknowns


@cache
def _rotor_step(period_s: float) -> ca.Function:
    """(τ, ω), the motor's effort, the joint's speed, and the drive's and the transmission's numbers, to the next."""
    state, effort, speed, drive, row = inputs = [
        ca.SX.sym("x", size) for size in (2, 1, 1, 5, TRANSMISSION_SIZE)
    ]
    end, _ = turn_rotor(Drive(*ca.vertsplit(drive)), row, state, effort, speed, period_s)
    return ca.Function("rotor", inputs, [end])


def through_rotors(
    track: Track, rig: RigSettings, values: Values, motor: Floats, as_if_rigid: Floats
) -> Floats:
    """Return the (samples, 4) torques that the `motor` efforts put on the joints, with each unread rotor simulated."""
    torques = as_if_rigid.copy()
    for joint, transmission in _transmissions(track, rig, values).items():
        if not track.reads_rotor[place := JOINTS.index(joint)]:
            drive = [max(values[f"{joint}_{name}"], 1e-6) for name in _DRIVE_TERMS]
            drive.append(getattr(rig.actuators, joint).friction_speed)
            effort, speed = motor[:, place] + values[f"{joint}_offset"], track.v[:, place]
            steps = _rotor_step(track.period_s).mapaccum(len(speed))
            ends = steps([effort[0], speed[0]], effort[None], speed[None], drive, list(transmission)).full()[
                0
            ]
            torques[:, place] = (ends + np.r_[ends[0], ends[:-1]]) / 2
    return torques


def _moved(track: Track, angles: Floats) -> Track:
    v, a = derivatives(angles, track.period_s)
    return replace(
        track, q=track.q + angles, v=track.v + v, a=track.a + a, sliding_speed=track.sliding_speed + v
    )


def links_and_rotors(track: Track, rig: RigSettings, values: Values, carried: Floats) -> tuple[Track, Track]:
    """Return the track with the links' motion, and with the rotors', at these values of its `shifts`.

    `carried` is the (samples, 4) torque in each transmission.
    """
    cutoff_hz = _SMOOTHING_BANDS * track.bands.fit_hz
    wind_up = np.zeros_like(track.q)
    for joint, transmission in _transmissions(track, rig, values).items():
        place = JOINTS.index(joint)
        torque = smoothed(carried[:, place], cutoff_hz, track.period_s)
        steady = smoothed(transmission.deflection(torque), 2 * cutoff_hz, track.period_s)
        wind_up[:, place] = steady - transmission.damping_s * np.gradient(steady, track.period_s)
    zeros = np.array([values[f"{joint}_zero"] for joint in JOINTS])
    is_rotors = track.reads_rotor
    return _moved(track, -zeros - wind_up * is_rotors), _moved(track, wind_up * ~is_rotors)
