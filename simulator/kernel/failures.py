"""Notes the time at which a run first collapses, saturates or overheats. `simulator.verdict` makes that a status.

These checks use the truth and the wearer's phase, which no controller or estimator sees.
"""

import math

import casadi as ca

from legrig.core.sensors import JOINTS
from legrig.simulator.codegen.layout import Symbols
from legrig.simulator.kernel.fields import Sizes, Slot
from legrig.simulator.kernel.gait_scoring import within_stride
from legrig.simulator.kernel.structure import KernelForm
from legrig.simulator.model.heat import ThermalStep, warmer

WEIGHT_BEARING = (0.0, 0.45)  # shares of the stride
BUCKLED_RAD = math.radians(20)  # more knee flexion than the wearer's own
# A foot that takes under this share of the reference's load for this long is not carrying the wearer.
UNLOADED_SHARE, UNLOADED_S = 0.1, 0.3
LOWERED_BELT_M = -0.005  # below this it is the belt that has left the foot, as in a trial in the air
# The least time keeps one hard landing from deciding a run that has only just begun.
SATURATED_SHARE, SATURATED_S = 1 / 3, 0.5

_KNEE = JOINTS.index("knee")


def failure_state(form: KernelForm) -> Sizes:
    """Return the fields that this module keeps. Each `*_at_s` is zero until that failure happens."""
    sizes = {
        "is_buckling": 1,
        "sum_buckles": 1,
        "unloaded_s": 1,
        "sum_at_limit": len(JOINTS),
        "sum_saturated": 1,
        **dict.fromkeys(("buckled_at_s", "unloaded_at_s", "saturated_at_s"), 1),
    }
    return sizes | dict.fromkeys(("winding_rise_k", "case_rise_k", "overheated_at_s"), len(form.driven))


def _first_time(slot: Slot, field: str, happens: ca.SX) -> dict[str, ca.SX]:
    before = slot.state[field]
    return {field: before + (before == 0) * happens * (slot.state["clock_s"] + slot.parameters["slot_s"])}


def _watch_collapse(slot: Slot, scored: ca.SX) -> dict[str, ca.SX]:
    state = slot.state
    is_bearing = scored * within_stride(state["phase"], WEIGHT_BEARING)
    knee_error = state["q"][_KNEE] - state["q_ref"][_KNEE]
    is_buckling = is_bearing * ca.logic_or(state["is_buckling"], knee_error > BUCKLED_RAD)
    is_unloaded = (state["wrench"][1] < UNLOADED_SHARE * state["wrench_ref"][1]) * (
        state["belt"][0] > LOWERED_BELT_M
    )
    unloaded_s = is_bearing * is_unloaded * (state["unloaded_s"] + slot.parameters["slot_s"])
    return {
        "is_buckling": is_buckling,
        "sum_buckles": state["sum_buckles"] + (is_buckling > state["is_buckling"]),
        "unloaded_s": unloaded_s,
        **_first_time(slot, "buckled_at_s", is_buckling),
        **_first_time(slot, "unloaded_at_s", unloaded_s > UNLOADED_S),
    }


def _watch_saturation(slot: Slot, command: ca.SX, scored: ca.SX) -> dict[str, ca.SX]:
    state, parameters = slot.state, slot.parameters
    at_limit = scored * (ca.fabs(command) >= parameters["effort_limit"])
    saturated = state["sum_saturated"] + ca.mmax(at_limit)
    is_too_long = (saturated > SATURATED_SHARE * state["sum_slots"]) * (
        saturated * parameters["slot_s"] > SATURATED_S
    )
    sums = {"sum_at_limit": state["sum_at_limit"] + at_limit, "sum_saturated": saturated}
    return sums | _first_time(slot, "saturated_at_s", is_too_long)


def _watch_heat(slot: Slot, effort: ca.SX) -> dict[str, ca.SX]:
    """The motors warm up from the start of the run, so the warm-up counts too."""
    rows = [ca.SX(0, 3)]
    for place, joint in enumerate(slot.form.driven):
        step = ThermalStep(*ca.vertsplit(slot.parameters[f"{JOINTS[joint]}_thermal_step"]))
        rises_k = slot.state["winding_rise_k"][place], slot.state["case_rise_k"][place]
        winding_k, case_k = warmer(step, *rises_k, slot.drive(joint).loss_w(effort[joint]))
        is_too_hot = ca.logic_or(winding_k > step.winding_limit_k, case_k > step.case_limit_k)
        rows.append(ca.horzcat(winding_k, case_k, is_too_hot))
    winding_k, case_k, is_too_hot = ca.horzsplit(ca.vertcat(*rows))
    rises = {"winding_rise_k": winding_k, "case_rise_k": case_k}
    return rises | _first_time(slot, "overheated_at_s", is_too_hot)


def watch_for_failures(slot: Slot, changes: Symbols, scored: ca.SX) -> dict[str, ca.SX]:
    """Return the next `failure_state`, for the slot whose `command` and `effort` are in `changes`."""
    return (
        _watch_collapse(slot, scored)
        | _watch_saturation(slot, changes["command"], scored)
        | _watch_heat(slot, changes["effort"])
    )
