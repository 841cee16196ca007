"""The physical half of a slot: from the command through the drives to the leg's motion."""

from typing import Any

import casadi as ca

from legrig.core.sensors import JOINTS
from legrig.simulator.codegen.layout import Layout, Symbols
from legrig.simulator.kernel.fields import Slot, delayed
from legrig.simulator.model.actuators import drive_friction, stop_depth, stop_effort, within_speed_limit
from legrig.simulator.model.dynamics import model

MOST_STEPS = 1000
_STEPS_WITH_NO_LOAD = 1.65  # before rounding down, so the second step comes at a light load
_NEAR_STOP_RAD = 0.05  # about as far as the full torque throws a foot in one slot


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
        efforts[joint] = within_speed_limit(drive, drive_efforts[joint], slot.of_motors("v")[joint])
    if lagged:
        changes["lagged_effort"] = ca.vertcat(*lagged)
    return changes | {"drive_effort": ca.vertcat(*drive_efforts), "effort": ca.vertcat(*efforts)}


def plan_steps(slot: Slot) -> dict[str, ca.SX]:
    """How many RK4 steps this slot takes: more as the foot is loaded, or as an elastic joint nears a stop."""
    parameters = slot.parameters
    loaded_steps = ca.floor(slot.state["wrench"][1] * parameters["steps_per_newton"] + _STEPS_WITH_NO_LOAD)
    steps = ca.fmax(loaded_steps, parameters["fewest_steps"])
    for place, joint in enumerate(slot.form.elastic):
        reach_rad = _NEAR_STOP_RAD + ca.fabs(slot.state["v"][joint]) * parameters["slot_s"]
        is_near = stop_depth(slot.drive(joint), slot.state["q"][joint]) > -reach_rad
        steps = ca.fmax(steps, is_near * parameters["steps_at_stop"][place])
    steps = ca.fmin(steps, MOST_STEPS)
    return {"steps_left": steps, "step_s": parameters["slot_s"] / steps}


def _belt_after(belt: ca.SX, time_s: Any) -> ca.SX:
    height, rise, speed = ca.vertsplit(belt)
    return ca.vertcat(height + rise * time_s, rise, speed)


def plant_rates(slot: Slot, time_s: Any, plant: Symbols) -> dict[str, ca.SX]:
    """Return the rate of each of `fields.plant_state`, `time_s` after the instant of the state's belt."""
    q, v = plant["q"], plant["v"]
    parameters = slot.parameters
    geometry = parameters["geometry"]
    wrench, shear_rate = slot.ground(plant, _belt_after(slot.state["belt"], time_s))
    motor_q, motor_v = slot.of_motors("q", plant), slot.of_motors("v", plant)
    rotor_accelerations = []
    efforts = ca.vertsplit(slot.state["drive_effort"])
    armature = ca.SX.zeros(len(JOINTS))
    for joint in slot.form.driven:
        drive = slot.drive(joint)
        motor = within_speed_limit(drive, efforts[joint], motor_v[joint])
        delivered = motor - drive_friction(drive, motor, motor_v[joint])
        if joint in slot.form.elastic:
            carried = slot.transmission(joint).torque(motor_q[joint] - q[joint], motor_v[joint] - v[joint])
            rotor_accelerations.append((delivered - carried) / drive.armature)
            delivered = carried
        else:
            armature[joint] = drive.armature
        efforts[joint] = delivered + stop_effort(drive, q[joint], v[joint])
    arguments = q, v, ca.vertcat(*efforts), wrench, parameters["plant"], geometry
    is_geared = slot.form.driven != slot.form.elastic
    acceleration = (
        model().geared_acceleration(*arguments, armature) if is_geared else model().acceleration(*arguments)
    )
    rates = {"q": v, "v": acceleration}
    if slot.form.elastic:
        rates |= {"rotor_q": plant["rotor_v"], "rotor_v": ca.vertcat(*rotor_accelerations)}
    return rates | {"shear": shear_rate} if slot.form.foot_rolls else rates


def derivative(slot: Slot, layout: Layout, time_s: Any, vector: ca.SX) -> ca.SX:
    """Return `plant_rates` as one vector, for a vector of plant states in this layout."""
    rates = plant_rates(slot, time_s, layout.fields(vector))
    if unmatched := rates.keys() ^ layout.slices.keys():
        raise TypeError(
            f"The plant state {min(unmatched)} needs both a size in plant_state and a rate in plant_rates."
        )
    return layout.join(rates)


def rk4_step(slot: Slot, plant: Layout) -> dict[str, ca.SX]:
    """Take one step. A run with no steps left stands still, so its result does not depend on the runs beside it."""
    state = slot.state
    step = (state["steps_left"] > 0) * state["step_s"]
    start = plant.join(state)
    slopes = [derivative(slot, plant, 0, start)]
    for reach in (step * 0.5, step * 0.5, step):
        slopes.append(derivative(slot, plant, reach, start + reach * slopes[-1]))
    end = start + step * (1 / 6) * (slopes[0] + 2 * (slopes[1] + slopes[2]) + slopes[3])
    return {
        **plant.fields(end),
        "belt": _belt_after(state["belt"], step),
        "steps_left": state["steps_left"] - 1,
    }
