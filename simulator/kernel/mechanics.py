"""The physical half of a slot: from the command through the drives to the leg's motion."""

from typing import Any

import casadi as ca

from legrig.simulator.channels import JOINTS
from legrig.simulator.kernel.fields import Slot, delayed
from legrig.simulator.model.actuators import drive_friction, stop_effort, within_speed_limit
from legrig.simulator.model.contact import ground_wrench
from legrig.simulator.model.dynamics import model

MOST_STEPS = 1000
_STEPS_WITH_NO_LOAD = 1.65  # before rounding down, so the second step comes at a light load


def actuate(slot: Slot, command: ca.SX) -> dict[str, ca.SX]:
    """Delay, lag, torque gain and the torque-speed limit, in that order.

    The lag is solved exactly for a command held over the slot, and the leg feels its mean over that slot.
    """
    changes = {}
    if slot.form.command_delay_slots:
        command, changes["command_line"] = delayed(
            command, slot.state["command_line"], slot.parameters["command_taps"]
        )
    drive_efforts = ca.vertsplit(command)
    efforts = list(drive_efforts)
    lagged = []
    for place, joint in enumerate(slot.form.driven):
        drive = slot.drive(joint)
        left_at_end, left_on_average = ca.vertsplit(slot.parameters[f"{JOINTS[joint]}_lag"])
        gap = slot.state["lagged_effort"][place] - command[joint]
        lagged.append(command[joint] + left_at_end * gap)
        drive_efforts[joint] = drive.torque_gain * (command[joint] + left_on_average * gap)
        efforts[joint] = within_speed_limit(drive, drive_efforts[joint], slot.state["v"][joint])
    if lagged:
        changes["lagged_effort"] = ca.vertcat(*lagged)
    return changes | {"drive_effort": ca.vertcat(*drive_efforts), "effort": ca.vertcat(*efforts)}


def plan_steps(slot: Slot) -> dict[str, ca.SX]:
    """How many RK4 steps this slot takes, which follows the load on the foot."""
    parameters = slot.parameters
    loaded_steps = ca.floor(slot.state["wrench"][1] * parameters["steps_per_newton"] + _STEPS_WITH_NO_LOAD)
    steps = ca.fmin(ca.fmax(loaded_steps, parameters["fewest_steps"]), MOST_STEPS)
    return {"steps_left": steps, "step_s": parameters["slot_s"] / steps}


def _belt_after(belt: ca.SX, time_s: Any) -> ca.SX:
    height, rise, speed = ca.vertsplit(belt)
    return ca.vertcat(height + rise * time_s, rise, speed)


def derivative(slot: Slot, time_s: Any, motion: ca.SX) -> ca.SX:
    """[q', q''] at [q, q'] = `motion`, `time_s` after the instant of the state's belt."""
    q, v = ca.vertsplit(motion, 4)
    parameters = slot.parameters
    geometry = parameters["geometry"]
    wrench = ground_wrench()(q, v, _belt_after(slot.state["belt"], time_s), parameters["surface"], geometry)
    efforts = ca.vertsplit(slot.state["drive_effort"])
    armature = ca.SX.zeros(len(JOINTS))
    for joint in slot.form.driven:
        drive = slot.drive(joint)
        motor = within_speed_limit(drive, efforts[joint], v[joint])
        efforts[joint] = (
            motor - drive_friction(drive, motor, v[joint]) + stop_effort(drive, q[joint], v[joint])
        )
        armature[joint] = drive.armature
    arguments = q, v, ca.vertcat(*efforts), wrench, parameters["plant"], geometry
    if slot.form.driven:
        return ca.vertcat(v, model().geared_acceleration(*arguments, armature))
    return ca.vertcat(v, model().acceleration(*arguments))


def rk4_step(slot: Slot) -> dict[str, ca.SX]:
    """A run with no steps left stands still, so its result does not depend on the runs beside it."""
    state = slot.state
    step = (state["steps_left"] > 0) * state["step_s"]
    start = ca.vertcat(state["q"], state["v"])
    slopes = [derivative(slot, 0, start)]
    for reach in (step * 0.5, step * 0.5, step):
        slopes.append(derivative(slot, reach, start + reach * slopes[-1]))
    end = start + step * (1 / 6) * (slopes[0] + 2 * (slopes[1] + slopes[2]) + slopes[3])
    q, v = ca.vertsplit(end, 4)
    return {"q": q, "v": v, "belt": _belt_after(state["belt"], step), "steps_left": state["steps_left"] - 1}
