"""One log made ready for the equations of motion: smooth motion, efforts and load, and where each can be used."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import casadi as ca
import numpy as np
from scipy import signal

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError
from legrig.core.sensors import JOINTS, LOAD_CELL
from legrig.gaitdata.rig_logs import RigLog
from legrig.identifying.sampling import Bands, EvenClock, derivatives, moving_joints, smoothed, widened
from legrig.simulator.model.actuators import UNLIMITED, within_speed_limit
from legrig.simulator.model.plant import nominal_drives
from legrig.simulator.settings import RigSettings

_NEAR_LIMIT = 0.98
_LARGEST_GAIN = 1.5
_SIGNAL_BANDS = 10  # every signal is smoothed at this many times the band, before the nonlinear terms
_LONGEST_SHIFT_S = 0.02
_TYPICAL_RATE = 15.0  # of an effort, in rad/s

UNLOADED_N = 10.0
_LARGEST_LOAD_BIAS_N = 60.0
_CLEAR_FOR_S = 0.025


class EffortChannel(NamedTuple):
    """One joint's logged effort, in N m or N by the scenario's torque constant."""

    values: Floats
    kind: Literal["reading", "command"]
    has_gain: bool
    """Whether it rests on a torque constant, which may be wrong. If not, it is taken to be calibrated."""


def effort_from_current(log: RigLog, joint: str, rig: RigSettings) -> Floats | None:
    """Current times gear times torque constant, if the log and the scenario have those."""
    drive = getattr(rig.actuators, joint)
    current = log.current(joint)
    if current is None or not drive.torque_constant_nm_a:
        return None
    return current * drive.gear * drive.torque_constant_nm_a


def logged_command(log: RigLog, joint: str, rig: RigSettings) -> Floats | None:
    """The command, by the scenario's torque constant."""
    command = log.command(joint)
    return None if command is None else command * getattr(rig.actuators, joint).logged_effort_scale


def effort_channel(log: RigLog, joint: str, rig: RigSettings) -> EffortChannel | None:
    """The best of: a torque sensor (`sensors.effort: applied`), the current, an effort made from it, the command.

    A spring's reading is none of them: it rests on the stiffness that is sought, and shows nothing of the rotor.
    """
    is_motor = joint in rig.motor_joints
    effort = None if joint in rig.spring_sensed_joints else log.effort(joint)
    if effort is not None and not (is_motor and rig.reads_current):
        return EffortChannel(effort, "reading", has_gain=False)
    if (from_current := effort_from_current(log, joint, rig)) is not None:
        return EffortChannel(from_current, "reading", has_gain=True)
    if effort is not None:
        return EffortChannel(effort * getattr(rig.actuators, joint).logged_effort_scale, "reading", True)
    if (command := logged_command(log, joint, rig)) is not None:
        return EffortChannel(command, "command", has_gain=is_motor)
    if log.current(joint) is not None:
        raise InputError(
            f"{log.name}: {joint}_current needs the motor's constant, which the scenario lacks. "
            f"Set actuators.{joint}.torque_constant_nm_a, and actuators.{joint}.gear."
        )
    if log.effort(joint) is not None:
        raise InputError(
            f"{log.name}: by sensors.effort, {joint}_effort is a spring's reading, which shows nothing of the motor. "
            f"Log {joint}_current or {joint}_command too."
        )
    return None


def _reads_rotor(log: RigLog, joint: str, rig: RigSettings) -> bool:
    """Whether the joint's angle is its rotor's, as the scenario says, or as the gate made it from the motor's."""
    rotor, own = log.channels.get(f"{joint}_motor_angle"), log.position(joint)
    gear = getattr(rig.actuators, joint).gear
    is_made = rotor is not None and own is not None and np.nanmedian(np.abs(rotor / gear - own)) < 1e-9
    is_stated = rig.sensors.from_motor == "angle-and-velocity"
    return JOINTS.index(joint) in rig.elastic_joints and bool(is_stated or is_made)


def is_saturated(command: Floats, speed: Floats, joint: str, rig: RigSettings) -> Flags:
    """Where the drive cannot give that command, for its effort limit or its back-EMF."""
    drive = nominal_drives(rig)[JOINTS.index(joint)]
    # The back-EMF acts on the real effort, and the torque gain is not known yet.
    wanted = _LARGEST_GAIN * command
    given = within_speed_limit(drive, ca.DM(wanted), ca.DM(speed / _NEAR_LIMIT)).full().ravel()
    return (given != wanted) | (np.abs(command) > _NEAR_LIMIT * getattr(rig.robot.effort_limit, joint))


class Load(NamedTuple):
    """The logged wrench, less its reading in the air."""

    wrench: Floats
    """(samples, 3), and zero in a part that is not logged."""
    is_logged: Flags
    """Whether the log has each of the wrench's three parts."""
    is_unloaded: Flags
    """Whether the foot is unloaded at each sample."""


@dataclass(frozen=True)
class Track:
    """Evenly spaced signals. Motion and efforts are (samples, 4), and zero for a joint that lacks them."""

    name: str
    time_s: Floats
    period_s: float
    bands: Bands
    bench_joint: str | None
    """The joint of a log that has only one, and so no leg."""
    q: Floats
    v: Floats
    a: Floats
    sliding_speed: Floats
    """The velocity again, smoothed until its noise no longer flips the sign of the friction."""
    effort: Floats
    channels: dict[str, EffortChannel]
    """For each joint that moves and has an effort."""
    load: Load | None
    belt_height_m: Floats | None
    joints: tuple[str, ...]
    """Those with a position. The others are taken to be held at zero."""
    reads_rotor: Flags
    """(4,): whether each position is that of a free rotor, over its gear."""
    is_unusable: Flags
    """Near a gap, an end, a joint's stop, or a command that the drive could not give."""
    lag_errors: Floats
    """(4,): the share by which an effort made from a command may be off, since the drive's lag is only assumed."""

    @property
    def has_effort(self) -> Flags:
        """Whether each of the four joints is in `channels`."""
        return np.isin(JOINTS, list(self.channels))


def _load(log: RigLog, clock: EvenClock, cutoff_hz: float) -> Load | None:
    is_logged = np.array([name in log.channels for name in LOAD_CELL])
    if "load_fz" not in log.channels:
        return None
    wrench = np.zeros((len(clock.time_s), len(LOAD_CELL)))
    for part in np.flatnonzero(is_logged):
        wrench[:, part] = smoothed(clock.sampled(log.channels[LOAD_CELL[part]]), cutoff_hz, clock.period_s)
    lightest_n = np.percentile(wrench[:, 1], 10)
    is_unloaded = (wrench[:, 1] < lightest_n + UNLOADED_N) & (abs(lightest_n) < _LARGEST_LOAD_BIAS_N)
    is_well_clear = ~widened(~is_unloaded, _CLEAR_FOR_S, clock.period_s)
    if is_well_clear.any():
        wrench -= wrench[is_well_clear].mean(axis=0)
        wrench[is_well_clear] = (
            0  # only noise is left there, and a controller that acts on it would bias the fit
        )
    return Load(wrench, is_logged, is_unloaded)


def _lagged(command: Floats, lag_rate: float, period_s: float) -> Floats:
    """The means over each period of a first-order lag's answer to a held command."""
    if lag_rate >= UNLIMITED:
        return command
    left_at_end = np.exp(-lag_rate * period_s)
    left_on_average = (1 - left_at_end) / (lag_rate * period_s)
    taps = [1 - left_on_average, left_on_average - left_at_end]
    return command[0] + signal.lfilter(taps, [1, -left_at_end], command - command[0])


def make_track(log: RigLog, rig: RigSettings, bands: Bands) -> Track:
    """Resample, smooth and differentiate a log. Its own velocities are not used: their filter and lag are unknown."""
    clock = EvenClock(log)
    period_s = clock.period_s
    cutoff_hz = _SIGNAL_BANDS * bands.fit_hz
    moving = [joint for joint in moving_joints(log) if joint in bands.smoothing_hz]
    is_bench = len(log.joints) == 1 and log.joints != ("hip",)
    q = np.zeros((len(clock.time_s), len(JOINTS)))
    sliding_speed = np.zeros_like(q)
    for joint in log.joints:
        position = clock.sampled(np.asarray(log.position(joint)))
        q[:, JOINTS.index(joint)] = position.mean()
        if joint in moving:
            q[:, JOINTS.index(joint)] = smoothed(position, cutoff_hz, period_s)
            steadier = smoothed(position, bands.smoothing_hz[joint], period_s)
            sliding_speed[:, JOINTS.index(joint)], _ = derivatives(steadier, period_s)
    v, a = derivatives(q - q[0], period_s)

    channels = {joint: channel for joint in moving if (channel := effort_channel(log, joint, rig))}
    effort = np.zeros_like(q)
    lag_errors = np.zeros(len(JOINTS))
    is_limited = np.zeros(len(q), dtype=bool)
    for joint, channel in channels.items():
        index = JOINTS.index(joint)
        drive = nominal_drives(rig)[index]
        if channel.kind == "command":
            command = clock.held(channel.values)
            is_limited |= is_saturated(command, v[:, index], joint, rig)
            effort[:, index] = _lagged(command, drive.lag_rate, period_s)
            lag_errors[index] = (_TYPICAL_RATE / drive.lag_rate) ** 2 / 2
        else:
            effort[:, index] = clock.sampled(channel.values)
        if not is_bench:  # a motor on a bench has no stops, and any zero
            is_limited |= (q[:, index] < drive.lowest) | (q[:, index] > drive.highest)

    load = None if is_bench else _load(log, clock, cutoff_hz)
    belt_height_m = clock.sampled(log.channels["belt_height"]) if "belt_height" in log.channels else None
    settling_s = max(1.5 / min([cutoff_hz, *bands.smoothing_hz.values()]), 4 * period_s)
    return Track(
        name=log.name,
        time_s=clock.time_s,
        period_s=period_s,
        bands=bands,
        bench_joint=log.joints[0] if is_bench else None,
        q=q,
        v=v,
        a=a,
        sliding_speed=sliding_speed,
        effort=smoothed(effort, cutoff_hz, period_s),
        channels=channels,
        load=load,
        belt_height_m=belt_height_m,
        joints=log.joints,
        reads_rotor=np.array([_reads_rotor(log, joint, rig) for joint in JOINTS]),
        lag_errors=lag_errors,
        is_unusable=widened(clock.is_missing | is_limited, settling_s + _LONGEST_SHIFT_S, period_s),
    )
