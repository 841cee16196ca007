"""Finite-state impedance control, after Sup, Bohara and Goldfarb (2008). In each state, on each joint,

    τ = k (θ0 - θ) - b θ'

    early stance ──ankle bends past an angle──> late stance ──load falls──> early swing
         ^                                                                       │
         └───────────load rises─────────── late swing <──knee flexed or turning──┘

Early stance also ends if the load falls, so that a step without a roll-over does not leave the leg stiff.
"""

from collections.abc import Mapping

import casadi as ca

from legrig.controllers.prosthesis.keys import (
    RAD_PER_DEG,
    angle,
    block_of,
    damping,
    gain_sizes,
    load,
    load_in_weights,
    stiffness,
)
from legrig.core.section import Number, Section, key
from legrig.simulator.codegen.layout import Symbols
from legrig.simulator.protocols import WornSignals

# Memory starts at zero, so a run starts in late swing, waiting for the ground.
STATES = ("late_swing", "early_stance", "late_stance", "early_swing")
_LATE_SWING, _EARLY_STANCE, _LATE_STANCE, _EARLY_SWING = range(len(STATES))


class EarlyStance(Section):
    """From heel strike: the leg takes the weight, and the shank rolls over the foot."""

    knee_stiffness: Number = stiffness(400.0)
    knee_damping: Number = damping(5.5)
    knee_rest_deg: Number = angle(8.0)
    ankle_stiffness: Number = stiffness(430.0)
    ankle_damping: Number = damping(9.6)
    ankle_rest_deg: Number = angle(2.0)


class LateStance(Section):
    """Push-off."""

    knee_stiffness: Number = stiffness(54.0)
    knee_damping: Number = damping(0.71)
    knee_rest_deg: Number = angle(29.0)
    ankle_stiffness: Number = stiffness(350.0)
    ankle_damping: Number = damping(6.2)
    ankle_rest_deg: Number = angle(-7.0)


class EarlySwing(Section):
    """The knee flexes and the toe comes up."""

    knee_stiffness: Number = stiffness(17.0)
    knee_damping: Number = damping(1.5)
    knee_rest_deg: Number = angle(61.0)
    ankle_stiffness: Number = stiffness(50.0)
    ankle_damping: Number = damping(4.6)
    ankle_rest_deg: Number = angle(3.0)


class LateSwing(Section):
    """The knee extends for the next heel strike."""

    knee_stiffness: Number = stiffness(26.0)
    knee_damping: Number = damping(5.4)
    knee_rest_deg: Number = angle(9.0)
    ankle_stiffness: Number = stiffness(63.0)
    ankle_damping: Number = damping(1.1)
    ankle_rest_deg: Number = angle(8.0)


class StateMachineSettings(Section):
    """The impedances of `state-machine`, and the thresholds that switch between them."""

    early_stance: EarlyStance = EarlyStance()
    late_stance: LateStance = LateStance()
    early_swing: EarlySwing = EarlySwing()
    late_swing: LateSwing = LateSwing()
    stance_above: Number = load(0.15, "Load at which late swing ends")
    swing_below: Number = load(0.10, "Load at which stance ends")
    push_off_at_deg: Number = angle(6.0, "Dorsiflexion at which late stance begins")
    extend_at_deg: Number = angle(
        62.0, "Knee flexion at which late swing begins, unless the knee turns sooner"
    )
    shortest_state_s: Number = key(0.08, 0, 1, "Time for which a state holds, whatever the sensors say")
    for_mass_kg: Number = key(78.0, 18, 180, "Stance's k and b are for this wearer, and scale with the mass")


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
