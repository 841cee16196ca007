"""One control tick in CasADi symbols: command, integrate, observe. Every engine runs these stages.

Each stage maps (state, inputs, parameters, noise) to the next state. Gains and plant values are
parameters, so only another control law or a longer delay line needs another kernel.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import casadi as ca

from legrig.simulator.channels import ENCODERS, LOAD_CELL
from legrig.simulator.codegen.layout import Layout, Symbols, dense_function
from legrig.simulator.kernel.scoring import SCORE_STATE, score_tick
from legrig.simulator.model.contact import ground_wrench
from legrig.simulator.model.dynamics import GEOMETRY, PARAMETERS, clip, model
from legrig.simulator.protocols import ControlLaw, Signals
from legrig.simulator.reference.knots import KNOT_SIZE, interpolate

MOST_STEPS = 1000
_STEPS_WITH_NO_LOAD = 1.65  # before rounding down, so the second step comes at a light load
TICK_CHANNELS = ENCODERS + LOAD_CELL
_ENCODERS, _CHANNELS = len(ENCODERS), len(TICK_CHANNELS)

KNOWN_TO_LAWS = {
    "tick_s": 1,
    "theta": len(PARAMETERS),
    "geometry": len(GEOMETRY),
    "effort_limit": 4,
    "target_inertia": 2,
    "target_damping": 2,
    "target_stiffness": 2,
}
_PARAMETERS = {
    "plant": len(PARAMETERS),
    "surface": 4,
    "fewest_steps": 1,
    "steps_per_newton": 1,
    "ticks_per_sample": 1,
    "strides": 1,
    "noise_std": _CHANNELS,
    "noise_memory": 1,
    "resolution": _ENCODERS,
    "position_gain": 1,
    "velocity_gain": 1,
    "load_cell_weight": 1,
    "replay_weight": 1,
    "wrench_ref_weight": 1,
}
_INPUTS = {
    "start_knot": KNOT_SIZE,
    "end_knot": KNOT_SIZE,
    "estimate": 3,
    "sensor_offset": _CHANNELS,
    "dropped": _ENCODERS,
    "external_effort": 4,
}
# Zeroed at the start of each sample period.
SAMPLE_STATE = {"tick": 1, "encoder_mean": _ENCODERS, "effort_mean": 4, "applied_estimate": 3}
_STATE = {
    "q": 4,
    "v": 4,
    "wrench": 3,
    "effort": 4,
    "steps_left": 1,
    "step_s": 1,
    "q_ref": 4,
    "v_ref": 4,
    "a_ref": 4,
    "wrench_ref": 3,
    "fz_human": 1,
    "belt": 3,
    "phase": 1,
    "coloured_noise": _ENCODERS,
    "encoders": _ENCODERS,
    "load_cell": 3,
    "q_deviation": 4,
    "v_deviation": 4,
}


@dataclass(frozen=True, eq=False)
class Kernel:
    """The layouts of one run's three vectors, and the stages of a tick.

    A tick is `command`, then `substep` until `steps_left` is zero, then `observe`.
    """

    state: Layout
    inputs: Layout
    parameters: Layout
    command: ca.Function
    substep: ca.Function
    observe: ca.Function
    derivative: ca.Function
    """(time since the tick, [q, q'], state, parameters) to the plant's [q', q'']."""

    @property
    def stages(self) -> tuple[ca.Function, ca.Function, ca.Function]:
        """In the order in which they run."""
        return self.command, self.substep, self.observe


def controller_signals(
    state: Mapping[str, Any], inputs: Mapping[str, Any], parameters: Mapping[str, Any]
) -> Signals:
    """For symbols or arrays. The load cell and the replayed wrench are fresh at every tick."""
    measured = parameters["load_cell_weight"] * state["load_cell"]
    replayed = parameters["replay_weight"] * state["wrench_ref"]
    return Signals(
        q=state["q_ref"] + state["q_deviation"],
        v=state["v_ref"] + state["v_deviation"],
        q_ref=state["q_ref"],
        v_ref=state["v_ref"],
        a_ref=state["a_ref"],
        wrench=inputs["estimate"] + (measured + replayed),
        wrench_ref=parameters["wrench_ref_weight"] * state["wrench_ref"],
    )


def _command(
    law: ControlLaw | None, state: Symbols, inputs: Symbols, parameters: Symbols
) -> dict[str, ca.SX]:
    signals = controller_signals(state, inputs, parameters)
    if law is None:
        demand, memory = inputs["external_effort"], state["law_memory"]
    else:
        visible = {name: parameters[name] for name in [*KNOWN_TO_LAWS, *law.gains]}
        demand, memory = law.command(signals, visible, state["law_memory"])
    effort = clip(demand, parameters["effort_limit"])
    loaded_steps = ca.floor(state["wrench"][1] * parameters["steps_per_newton"] + _STEPS_WITH_NO_LOAD)
    steps = ca.fmin(ca.fmax(loaded_steps, parameters["fewest_steps"]), MOST_STEPS)
    return {
        "steps_left": steps,
        "step_s": parameters["tick_s"] / steps,
        **score_tick(state, parameters, signals, effort),
        "effort": effort,
        "law_memory": memory,
        "effort_mean": state["effort_mean"] + effort * (1 / parameters["ticks_per_sample"]),
        "applied_estimate": state["applied_estimate"] + (state["tick"] == 0) * signals.wrench,
    }


def _belt_after(belt: ca.SX, time_s: Any) -> ca.SX:
    return ca.vertcat(belt[0] + belt[1] * time_s, belt[1:])


def _derivative(time_s: Any, motion: ca.SX, state: Symbols, parameters: Symbols) -> ca.SX:
    q, v = ca.vertsplit(motion, 4)
    geometry = parameters["geometry"]
    wrench = ground_wrench()(q, v, _belt_after(state["belt"], time_s), parameters["surface"], geometry)
    return ca.vertcat(v, model().acceleration(q, v, state["effort"], wrench, parameters["plant"], geometry))


def _rk4_step(state: Symbols, parameters: Symbols) -> dict[str, ca.SX]:
    """A run with no steps left stands still, so its result does not depend on the runs beside it."""
    step = (state["steps_left"] > 0) * state["step_s"]
    start = ca.vertcat(state["q"], state["v"])
    slopes = [_derivative(0, start, state, parameters)]
    for reach in (step * 0.5, step * 0.5, step):
        slopes.append(_derivative(reach, start + reach * slopes[-1], state, parameters))
    end = start + step * (1 / 6) * (slopes[0] + 2 * (slopes[1] + slopes[2]) + slopes[3])
    q, v = ca.vertsplit(end, 4)
    return {"q": q, "v": v, "belt": _belt_after(state["belt"], step), "steps_left": state["steps_left"] - 1}


def _sense(
    truth: ca.SX, state: Symbols, inputs: Symbols, parameters: Symbols, noise: ca.SX
) -> dict[str, ca.SX]:
    """Delay, noise, offset, quantisation and dropout, in that order."""
    history = ca.horzcat(truth, ca.reshape(state["delay_line"], _CHANNELS, -1))
    memory = parameters["noise_memory"]
    coloured = memory * state["coloured_noise"] + ca.sqrt(1 - memory**2) * noise[:_ENCODERS]
    error = parameters["noise_std"] * ca.vertcat(coloured, noise[_ENCODERS:]) + inputs["sensor_offset"]
    raw = history @ parameters["delay_taps"] + error
    smooth, load_cell = ca.vertsplit(raw, _ENCODERS)
    step = parameters["resolution"]
    encoders = ca.if_else(step > 0, step * ca.floor(smooth / step + 0.5), smooth)
    return {
        "delay_line": ca.vec(history[:, :-1]),
        "coloured_noise": coloured,
        "encoders": ca.if_else(inputs["dropped"], state["encoders"], encoders),
        "load_cell": load_cell,
    }


def _filter(deviation: ca.SX, state: Symbols, parameters: Symbols) -> dict[str, ca.SX]:
    """Complementary filter for position, low-pass for velocity. Gains of 1 pass the measurement through."""
    position, velocity = ca.vertsplit(deviation, 4)
    predicted = state["q_deviation"] + parameters["tick_s"] * velocity
    return {
        "q_deviation": predicted + parameters["position_gain"] * (position - predicted),
        "v_deviation": state["v_deviation"] + parameters["velocity_gain"] * (velocity - state["v_deviation"]),
    }


def _observe(state: Symbols, inputs: Symbols, parameters: Symbols, noise: ca.SX) -> dict[str, ca.SX]:
    tick = state["tick"] + 1
    tick_share = 1 / parameters["ticks_per_sample"]
    value, slope, curvature = interpolate(inputs["start_knot"], inputs["end_knot"], tick * tick_share)
    belt = ca.vertcat(value["belt_height"], slope["belt_height"], value["belt_speed"])
    wrench = ground_wrench()(state["q"], state["v"], belt, parameters["surface"], parameters["geometry"])
    sensed = _sense(ca.vertcat(state["q"], state["v"], wrench), state, inputs, parameters, noise)
    return {
        **sensed,
        **_filter(sensed["encoders"] - ca.vertcat(value["q"], slope["q"]), state, parameters),
        "tick": tick,
        "encoder_mean": state["encoder_mean"] + sensed["encoders"] * tick_share,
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
def build_kernel(law_type: type[ControlLaw] | None, delay_line_ticks: int) -> Kernel:
    """With no law, the efforts come from the `external_effort` input."""
    law = law_type() if law_type else None
    memory = {"law_memory": law.memory_size if law else 0, "delay_line": _CHANNELS * delay_line_ticks}
    gains = {**(law.gains if law else {}), "delay_taps": delay_line_ticks + 1}
    state_layout = Layout({**SAMPLE_STATE, **_STATE, **memory, **SCORE_STATE})
    input_layout = Layout(_INPUTS)
    parameter_layout = Layout({**KNOWN_TO_LAWS, **_PARAMETERS, **gains})
    state_vector, state = state_layout.symbols()
    input_vector, inputs = input_layout.symbols()
    parameter_vector, parameters = parameter_layout.symbols()
    noise = ca.SX.sym("noise", _CHANNELS)
    time_s = ca.SX.sym("time_s")
    motion = ca.SX.sym("motion", 8)

    def stage(name: str, changes: Symbols) -> ca.Function:
        next_state = state_layout.join({**state, **changes})
        return dense_function(name, [state_vector, input_vector, parameter_vector, noise], next_state)

    derivative = _derivative(time_s, motion, state, parameters)
    return Kernel(
        state_layout,
        input_layout,
        parameter_layout,
        command=stage("command", _command(law, state, inputs, parameters)),
        substep=stage("substep", _rk4_step(state, parameters)),
        observe=stage("observe", _observe(state, inputs, parameters, noise)),
        derivative=dense_function("derivative", [time_s, motion, state_vector, parameter_vector], derivative),
    )
