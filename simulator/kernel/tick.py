"""One slot in CasADi symbols: command, integrate, observe. Every engine and stability check runs these stages.

Each stage maps (state, inputs, parameters, draws) to the next state. Gains and plant values are
parameters, so only another control law or another `KernelForm` needs another kernel.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import casadi as ca

from legrig.core.sensors import ENCODERS, JOINTS, LOAD_CELL, POSITIONS, PROSTHESIS, VELOCITIES, WRENCH
from legrig.simulator.codegen.layout import Layout, Symbols, dense_function
from legrig.simulator.kernel import fields
from legrig.simulator.kernel.electronics import sense
from legrig.simulator.kernel.fields import KNOWN_TO_LAWS, Slot
from legrig.simulator.kernel.mechanics import actuate, derivative, plan_steps, rk4_step
from legrig.simulator.kernel.scoring import score_readings, score_slot, score_state
from legrig.simulator.kernel.structure import KernelForm
from legrig.simulator.model.dynamics import clip
from legrig.simulator.protocols import ControlLaw, Signals, WornSignals
from legrig.simulator.reference.knots import interpolate

RAW_SIGNALS = {
    "encoders": ENCODERS,
    "load_cell": LOAD_CELL,
    "q_ref": tuple(f"{name}_ref" for name in POSITIONS),
    "v_ref": tuple(f"{name}_ref" for name in VELOCITIES),
    "a_ref": tuple(f"{joint}_acceleration_ref" for joint in JOINTS),
    "wrench_ref": tuple(f"{name}_ref" for name in WRENCH),
}
"""The fields of the state that reach the filter and the laws from outside at each tick, and their entries' names."""
_WORN_ENCODERS = [
    slice(ENCODERS.index(first), ENCODERS.index(first) + count)
    for first, count in (("knee_angle", 2), ("knee_velocity", 2), ("thigh_angle", 1), ("thigh_velocity", 1))
]


@dataclass(frozen=True, eq=False)
class Kernel:
    """The layouts of one run's four vectors, and the stages of a slot.

    A slot is `command`, then `substep` until `steps_left` is zero, then `observe`.
    """

    form: KernelForm
    state: Layout
    inputs: Layout
    parameters: Layout
    draws: Layout
    sample_state: slice
    """The part of the state that is zeroed at the start of each sample period."""
    plant: Layout
    """The continuous states, by name."""
    plant_state: slice
    """Where those are in the state."""
    loop_state: Mapping[str, int]
    """The size of each field through which one slot acts on the next."""
    command: ca.Function
    substep: ca.Function
    observe: ca.Function
    derivative: ca.Function
    """Maps (time into the slot, plant states, state, parameters) to the rates of the plant states."""

    @property
    def stages(self) -> tuple[ca.Function, ca.Function, ca.Function]:
        """In the order in which they run."""
        return self.command, self.substep, self.observe


def given_wrench(state: Mapping[str, Any], inputs: Mapping[str, Any], parameters: Mapping[str, Any]) -> Any:
    """What the controller takes for the ground's wrench. The load cell and the replayed one are fresh at every tick."""
    measured = parameters["load_cell_weight"] * state["load_cell"]
    return inputs["estimate"] + (measured + parameters["replay_weight"] * state["wrench_ref"])


def controller_signals(
    state: Mapping[str, Any], inputs: Mapping[str, Any], parameters: Mapping[str, Any]
) -> Signals:
    """For symbols, or as new arrays."""
    return Signals(
        q=state["q_ref"] + state["q_deviation"],
        v=state["v_ref"] + state["v_deviation"],
        q_ref=+state["q_ref"],
        v_ref=+state["v_ref"],
        a_ref=+state["a_ref"],
        wrench=given_wrench(state, inputs, parameters),
        wrench_ref=parameters["wrench_ref_weight"] * state["wrench_ref"],
    )


def worn_signals(encoders: Any, wrench: Any, parameters: Mapping[str, Any]) -> WornSignals:
    """For symbols or arrays, from the raw readings and the wrench that the controller gets.

    What the loop filled in from the reference, for an estimator of Fz alone, is taken out again.
    """
    is_symbolic = isinstance(encoders, ca.SX)
    read = [encoders[span] if is_symbolic else encoders[:, span].copy() for span in _WORN_ENCODERS]
    q, v, thigh_angle, thigh_velocity = read
    return WornSignals(q, v, thigh_angle, thigh_velocity, parameters["is_estimated"] * wrench)


def run_law(
    law: ControlLaw, slot: Slot, signals: Signals, felt_wrench: ca.SX | None = None
) -> tuple[ca.SX, ca.SX]:
    """Return the law's efforts and its next memory. It is told nothing of the real plant's parameters.

    Where knee and ankle take their torques from elsewhere, the rig's law stands in for the wearer. It is told that
    they are where they should be, so it carries their weight and leaves them alone, and its load is `felt_wrench`.
    """
    known: dict[str, Any] = {name: slot.parameters[name] for name in [*KNOWN_TO_LAWS, *law.gains]}
    known["drives"] = [slot.drive(joint, "drive") for joint in range(len(JOINTS))]
    known["hip_target"] = slot.parameters.get("hip_target", ca.DM.ones(3))
    is_apart = slot.inputs["is_overridden"][PROSTHESIS]
    if slot.form.has_prosthesis_law:
        is_apart = ca.DM.ones(2)
        known["worn"] = worn_signals(slot.state["encoders"], signals.wrench, slot.parameters)
        known["wearer_mass_kg"] = slot.parameters["wearer_mass_kg"]
        known["external_effort"] = slot.inputs["external_effort"]
    known["yields"] = ca.vertcat(slot.form.hip_yields, 0, 1 - is_apart)
    if felt_wrench is not None:
        signals = replace(signals, wrench=ca.if_else(is_apart[0], felt_wrench, signals.wrench))
    is_apart = ca.vertcat(0, 0, is_apart)
    q_ref = ca.if_else(is_apart, signals.q, signals.q_ref)
    v_ref = ca.if_else(is_apart, signals.v, signals.v_ref)
    return law.command(replace(signals, q_ref=q_ref, v_ref=v_ref), known, slot.state["law_memory"])


def _command(law: ControlLaw | None, slot: Slot) -> dict[str, ca.SX]:
    state = slot.state
    signals = controller_signals(state, slot.inputs, slot.parameters)
    demand, memory = slot.inputs["external_effort"], state["law_memory"]
    if law:
        felt_wrench = ca.if_else(slot.parameters["hip_feels_truth"], state["wrench"], signals.wrench)
        from_law, memory = run_law(law, slot, signals, felt_wrench)
        demand = ca.if_else(slot.inputs["is_overridden"], demand, from_law)
    at_tick = {"command": clip(demand, slot.parameters["effort_limit"]), "law_memory": memory}
    changes = slot.only_at_ticks(state.get("tick_due"), at_tick)
    changes |= actuate(slot, changes["command"])
    changes |= score_slot(slot, signals, changes)
    return changes | {
        **plan_steps(slot),
        "command_mean": state["command_mean"] + changes["command"] * slot.parameters["slot_share"],
        "effort_mean": state["effort_mean"] + changes["effort"] * slot.parameters["slot_share"],
        "applied_estimate": state["applied_estimate"] + (state["slot"] == 0) * signals.wrench,
    }


def _observe(slot: Slot) -> dict[str, ca.SX]:
    state, parameters = slot.state, slot.parameters
    slots_done = state["slot"] + 1
    knots = slot.inputs["start_knot"], slot.inputs["end_knot"]
    value, slope, curvature = interpolate(*knots, slots_done * parameters["slot_share"])
    belt = ca.vertcat(value["belt_height"], slope["belt_height"], value["belt_speed"])
    wrench = state["wrench"] if slot.form.is_given_wrench else slot.ground(state, belt)[0]
    sensed = sense(slot, wrench, ca.vertcat(value["q"], slope["q"]))
    return {
        **sensed,
        **score_readings(slot, sensed["encoder_error_mean"]),
        "slot": slots_done,
        "wrench": wrench,
        "belt": belt,
        "q_ref": value["q"],
        "v_ref": slope["q"],
        "a_ref": curvature["q"],
        "wrench_ref": value["wrench"],
        "fz_human": value["wrench_human"][1],
        "phase": value["phase"],
    }


@cache
def build_kernel(law_type: type[ControlLaw] | None, form: KernelForm) -> Kernel:
    """With no law, the efforts come from the `external_effort` input."""
    law = law_type() if law_type else None
    sample_state = fields.sample_state(form)
    loop_state = fields.loop_state(form, law.memory_size if law else 0)
    state = Layout(sample_state | loop_state | fields.other_state(form) | score_state(form))
    parameters = Layout(fields.parameter_sizes(form) | dict(law.gains if law else {}))
    layouts = state, Layout(fields.INPUTS), parameters, Layout(fields.draw_sizes(form))
    vectors, symbols = zip(*(layout.symbols() for layout in layouts), strict=True)
    slot = Slot(form, *symbols)

    def stage(name: str, changes: Symbols) -> ca.Function:
        return dense_function(name, list(vectors), state.join({**slot.state, **changes}))

    time_s = ca.SX.sym("time_s")
    plant = Layout(fields.plant_state(form))
    plant_vector, _ = plant.symbols()
    first = sum(sample_state.values())
    state_vector, _, parameter_vector, _ = vectors
    slope = derivative(slot, plant, time_s, plant_vector)
    return Kernel(
        form,
        *layouts,
        sample_state=slice(first),
        plant=plant,
        plant_state=slice(first, first + plant.size),
        loop_state=loop_state,
        command=stage("command", _command(law, slot)),
        substep=stage("substep", rk4_step(slot, plant)),
        observe=stage("observe", _observe(slot)),
        derivative=dense_function(
            "derivative", [time_s, plant_vector, state_vector, parameter_vector], slope
        ),
    )
