"""Finite-state impedance control, after Sup, Bohara and Goldfarb (2008). In each state, on each joint,

    τ = k (θ0 - θ) - b θ'

    early stance ──ankle bends past an angle──> late stance ──load falls──> early swing
         ^                                                                       │
         └───────────load rises─────────── late swing <──knee flexed or turning──┘

Early stance also ends if the load falls, so that a step without a roll-over does not leave the leg stiff.
"""

from collections.abc import Mapping

import casadi as ca

from legrig.controllers.prosthesis.keys import RAD_PER_DEG, block_of, gain_sizes, load_in_weights
from legrig.controllers.prosthesis.settings import StateMachineSettings
from legrig.simulator.codegen.layout import Symbols
from legrig.simulator.protocols import WornSignals

# Memory starts at zero, so a run starts in late swing, waiting for the ground.
STATES = ("late_swing", "early_stance", "late_stance", "early_swing")
_LATE_SWING, _EARLY_STANCE, _LATE_STANCE, _EARLY_SWING = range(len(STATES))


def _next_state(state: ca.SX, signals: WornSignals, parameters: Symbols) -> ca.SX:
    keys = block_of(parameters, "state_machine")
    knee, ankle = ca.vertsplit(signals.q)
    knee_rate, _ = ca.vertsplit(signals.v)
    weights = load_in_weights(signals, parameters)
    is_unloaded = weights < keys.swing_below
    is_rolled_over = ankle > RAD_PER_DEG * keys.push_off_at_deg
    is_flexed = ca.logic_or(knee > RAD_PER_DEG * keys.extend_at_deg, knee_rate < 0)
    successors = (
        ca.if_else(weights > keys.stance_above, _EARLY_STANCE, _LATE_SWING),
        ca.if_else(is_unloaded, _EARLY_SWING, ca.if_else(is_rolled_over, _LATE_STANCE, _EARLY_STANCE)),
        ca.if_else(is_unloaded, _EARLY_SWING, _LATE_STANCE),
        ca.if_else(is_flexed, _LATE_SWING, _EARLY_SWING),
    )
    return sum((state == number) * successor for number, successor in enumerate(successors))


def _torques(name: str, signals: WornSignals, parameters: Symbols) -> ca.SX:
    keys = block_of(parameters, f"state_machine.{name}")
    rest = RAD_PER_DEG * ca.vertcat(keys.knee_rest_deg, keys.ankle_rest_deg)
    spring = ca.vertcat(keys.knee_stiffness, keys.ankle_stiffness) * (rest - signals.q)
    torques = spring - ca.vertcat(keys.knee_damping, keys.ankle_damping) * signals.v
    if name.endswith("stance"):
        torques *= parameters["wearer_mass_kg"] / parameters["state_machine.for_mass_kg"]
    return torques


class StateMachine:
    """The law above, as a `ProsthesisLaw`. Its memory is the state, and how long it must still hold."""

    gains: Mapping[str, int] = gain_sizes("state_machine", StateMachineSettings())
    tuned_keys = tuple(name for name in gains if not name.endswith(("shortest_state_s", "for_mass_kg")))
    memory_size = 2
    state_names = STATES

    def command(self, signals: WornSignals, parameters: Symbols, memory: ca.SX) -> tuple[ca.SX, ca.SX]:
        """The two torques, and the next state and the time for which it must still hold."""
        state = ca.floor(memory[0] + 0.5)  # a stability check nudges the memory
        held_for_s = memory[1]
        following = ca.if_else(held_for_s > 0, state, _next_state(state, signals, parameters))
        counted_down_s = ca.fmax(held_for_s - parameters["tick_s"], 0)
        held_for_s = ca.if_else(
            following == state, counted_down_s, parameters["state_machine.shortest_state_s"]
        )
        torques = sum(
            (following == number) * _torques(name, signals, parameters) for number, name in enumerate(STATES)
        )
        return torques, ca.vertcat(following, held_for_s)
