"""Which channel of a log tells each joint's effort, and in what units."""

from typing import Literal, NamedTuple

import casadi as ca
import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError
from legrig.gaitdata.rig_logs import RigLog
from legrig.simulator.channels import JOINTS
from legrig.simulator.model.actuators import within_speed_limit
from legrig.simulator.model.plant import nominal_drives
from legrig.simulator.settings import RigSettings

_NEAR_LIMIT = 0.98
_LARGEST_GAIN = 1.5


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
    """The best of: a torque sensor (`sensors.effort: applied`), the current, an effort made from it, the command."""
    is_motor = joint in rig.motor_joints
    effort = log.effort(joint)
    if effort is not None and not (is_motor and rig.sensors.effort == "current"):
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
    return None


def is_saturated(command: Floats, speed: Floats, joint: str, rig: RigSettings) -> Flags:
    """Where the drive cannot give that command, for its effort limit or its back-EMF."""
    drive = nominal_drives(rig)[JOINTS.index(joint)]
    # The back-EMF acts on the real effort, and the torque gain is not known yet.
    wanted = _LARGEST_GAIN * command
    given = within_speed_limit(drive, ca.DM(wanted), ca.DM(speed / _NEAR_LIMIT)).full().ravel()
    return (given != wanted) | (np.abs(command) > _NEAR_LIMIT * getattr(rig.robot.effort_limit, joint))
