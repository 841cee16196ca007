"""The sums from which a run's metrics follow. They are kept inside the kernel, so a sweep need keep no trace."""

import casadi as ca

from legrig.core.sensors import ENCODERS, JOINTS, PROSTHESIS
from legrig.simulator.codegen.layout import Symbols
from legrig.simulator.kernel.failures import failure_state, watch_for_failures
from legrig.simulator.kernel.fields import Sizes, Slot
from legrig.simulator.kernel.gait_scoring import GAIT_STATE, watch_gait
from legrig.simulator.kernel.ringing import RINGING_STATE, watch_for_ringing
from legrig.simulator.kernel.structure import KernelForm
from legrig.simulator.model.dynamics import yielding_effort
from legrig.simulator.protocols import Signals

_SUMS = {
    "clock_s": 1,
    "sum_slots": 1,
    "sum_samples": 1,
    "sum_tracking": len(JOINTS),
    "sum_estimate": 3,
    "sum_estimate_human": 1,
    "sum_estimate_held": 1,
    "sum_load": 1,
    "sum_effort": len(JOINTS),
    "sum_chatter": 1,
    "sum_reading_error": len(ENCODERS),
    "peak_fz": 1,
}


def score_state(form: KernelForm) -> Sizes:
    """Knee and ankle have a target impedance, after the hip if it yields. Each real drive has sums of its own."""
    targets = 2 + form.hip_yields
    sizes = _SUMS | RINGING_STATE | failure_state(form)
    sizes |= dict.fromkeys(("target_deviation", "target_rate", "sum_impedance"), targets)
    if form.driven:
        sizes |= dict.fromkeys(("sum_power", "sum_at_stop", "sum_speed_limited"), len(form.driven))
    return sizes | GAIT_STATE if form.has_prosthesis_law else sizes


def _is_scored(slot: Slot) -> ca.SX:
    return (slot.state["phase"] >= 0) * (slot.state["phase"] < slot.parameters["strides"])


def _with_hip(slot: Slot, hip: ca.SX, knee_and_ankle: ca.SX) -> ca.SX:
    return ca.vertcat(hip, knee_and_ankle) if slot.form.hip_yields else knee_and_ankle


def _target_response(slot: Slot, wrench_ref: ca.SX) -> dict[str, ca.SX]:
    """One slot of I e'' + b e' + k e = T under the true wrench, by the trapezoidal rule: stable for any target."""
    state, parameters = slot.state, slot.parameters
    hip_target = parameters.get("hip_target", ca.SX.zeros(3))
    inertia = _with_hip(slot, hip_target[0], parameters["target_inertia"])
    damping = _with_hip(slot, hip_target[1], parameters["target_damping"])
    stiffness = _with_hip(slot, hip_target[2], parameters["target_stiffness"])
    efforts = yielding_effort(state["q"], state["wrench"], wrench_ref, parameters["geometry"])
    torque = _with_hip(slot, efforts[0], efforts[PROSTHESIS])
    period = parameters["slot_s"]
    deviation = state["target_deviation"]
    rate = state["target_rate"]
    impulse = period * (torque - damping * rate - stiffness * (deviation + period * rate * 0.5))
    change = impulse / (inertia + period * 0.5 * (damping + period * 0.5 * stiffness))
    return {"target_deviation": deviation + period * (rate + change * 0.5), "target_rate": rate + change}


def _drive_terms(slot: Slot, changes: Symbols) -> dict[str, ca.SX]:
    """Power drawn from the supply, which takes none back, and whether each drive is at a stop or its speed limit."""
    terms = []
    for joint in slot.form.driven:
        drive = slot.drive(joint)
        effort = changes["effort"][joint]
        position = slot.state["q"][joint]
        power_w = ca.fmax(0, effort * slot.of_motors("v")[joint] + drive.loss_w(effort))
        at_stop = (position < drive.lowest) + (position > drive.highest)
        terms.append(ca.horzcat(power_w, at_stop, effort != changes["drive_effort"][joint]))
    names = ("sum_power", "sum_at_stop", "sum_speed_limited")
    return dict(zip(names, ca.horzsplit(ca.vertcat(*terms)), strict=True)) if terms else {}


def score_slot(slot: Slot, signals: Signals, changes: Symbols) -> dict[str, ca.SX]:
    """The new sums, for the slot whose `command`, `drive_effort` and `effort` are in `changes`."""
    state = slot.state
    scored = _is_scored(slot)
    sampled = scored * (state["slot"] == 0)
    error = state["q"] - state["q_ref"]
    fz = state["wrench"][1]
    limit = slot.parameters["effort_limit"]
    off_target = _with_hip(slot, error[0], error[PROSTHESIS]) - state["target_deviation"]
    terms = {
        "clock_s": slot.parameters["slot_s"],
        "sum_slots": scored,
        "sum_samples": sampled,
        "sum_tracking": scored * error**2,
        "sum_estimate": sampled * (signals.wrench - state["wrench"]) ** 2,
        "sum_estimate_human": sampled * (signals.wrench[1] - state["fz_human"]) ** 2,
        "sum_estimate_held": scored * (signals.wrench[1] - fz) ** 2,
        "sum_load": scored * (fz - state["fz_human"]) ** 2,
        "sum_effort": scored * changes["effort"] ** 2,
        "sum_chatter": scored * ca.sumsqr((changes["command"] - state["command"]) / limit),
        "sum_impedance": scored * off_target**2,
        **{name: scored * term for name, term in _drive_terms(slot, changes).items()},
    }
    return {
        **{name: state[name] + term for name, term in terms.items()},
        **_target_response(slot, signals.wrench_ref),
        **watch_for_ringing(slot, scored),
        **watch_for_failures(slot, changes, scored),
        **(watch_gait(slot, signals.wrench[1], scored) if slot.form.has_prosthesis_law else {}),
        "peak_fz": ca.fmax(state["peak_fz"], scored * fz),
    }


def score_readings(slot: Slot, error_mean: ca.SX) -> dict[str, ca.SX]:
    """In the last slot of a sample period, add the squared error of the encoder readings that estimators get."""
    share = slot.parameters["slot_share"]
    is_last = (slot.state["slot"] + 1.5) * share > 1
    return {"sum_reading_error": slot.state["sum_reading_error"] + _is_scored(slot) * is_last * error_mean**2}
