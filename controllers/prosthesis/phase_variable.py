"""Knee and ankle follow able-bodied curves of a phase taken from the thigh, after Quintero et al. (2018).

    x = θ_thigh - its mean        X = ∫ x dt, from heel strike        ψ = atan2(2π X / T, x)
    τ = k (h(ψ) - θ) + b (h'(ψ) ψ' - θ') + in stance, the able-bodied moment at ψ

Each heel strike corrects the mean and the stride time T by the stride just walked. Stance and swing, told
apart by the load, have their own k and b. If the thigh stops, so does the phase, after at most a quarter turn.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np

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
from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.section import Number, Section, key
from legrig.gaitdata.fourier import differentiate, evaluate_series, fit_series
from legrig.gaitdata.speeds import template_at
from legrig.simulator.codegen.layout import Symbols
from legrig.simulator.protocols import WornSignals

CURVES_FROM_M_S = 1.0
HARMONICS = 8
STRIDE_RANGE_S = (0.7, 2.0)
_FASTEST_PHASE_RAD_S = 15.0
_SMALLEST_ORBIT_RAD = 0.02  # keeps ψ' finite for a thigh at rest


class PhaseVariableSettings(Section):
    """The gains of `phase-variable`."""

    stance_knee_stiffness: Number = stiffness(300.0)
    stance_knee_damping: Number = damping(8.0)
    stance_ankle_stiffness: Number = stiffness(300.0)
    stance_ankle_damping: Number = damping(6.0)
    swing_knee_stiffness: Number = stiffness(150.0)
    swing_knee_damping: Number = damping(8.0)
    swing_ankle_stiffness: Number = stiffness(100.0)
    swing_ankle_damping: Number = damping(4.0)
    swing_knee_lift_deg: Number = angle(0.0, "Added to the knee's curve in swing, in step with its flexion")
    swing_ankle_lift_deg: Number = angle(3.0, "Added to the ankle's curve in swing")
    support: Number = key(1.0, 0, 2, "Share of the able-bodied ankle moment that is fed forward in stance")
    lead: Number = key(0.0, -0.2, 0.2, "Share of a stride by which the curves are read ahead")
    stance_above: Number = load(0.15, "Load at which swing ends")
    swing_below: Number = load(0.10, "Load at which stance ends")


class AbleBodied(NamedTuple):
    """The built-in walker's stride, as the law is given it before a run."""

    curves: Floats
    """Fourier series in ψ / 2π of knee and ankle in rad, and of the ground's ankle moment over the weight."""
    thigh_mean_rad: float
    stride_s: float
    most_flexion_rad: float


@cache
def able_bodied() -> AbleBodied:
    """Its curves are functions of the ψ that its own thigh gives, so ψ need not grow evenly in time."""
    template = template_at(CURVES_FROM_M_S)
    phase = np.arange(400) / 400
    _, thigh, knee, ankle = evaluate_series(template.joints, phase).T
    *_, moment = evaluate_series(template.wrench_per_weight, phase).T
    swing = thigh - thigh.mean()
    integral = (np.cumsum(swing) - (swing + swing[0]) / 2) / len(phase)
    turns = np.arctan2(2 * np.pi * integral, swing) / (2 * np.pi)
    curves = fit_series(turns, np.column_stack([knee, ankle, moment]), HARMONICS)
    return AbleBodied(curves, float(thigh.mean()), template.period_s, float(knee.max()))


def _curves_at(psi: ca.SX) -> tuple[ca.SX, ca.SX]:
    """The three curves, and their slopes by ψ."""
    waves = (wave(order * psi) for order in range(1, HARMONICS + 1) for wave in (ca.cos, ca.sin))
    basis = ca.vertcat(1, *waves)
    curves = able_bodied().curves
    return ca.DM(curves.T) @ basis, ca.DM(differentiate(curves).T / (2 * math.pi)) @ basis


class _Memory(NamedTuple):
    """Zero is a leg at heel strike that expects the able-bodied stride."""

    is_swinging: ca.SX
    integral: ca.SX
    since_strike_s: ca.SX
    mean_change: ca.SX
    stride_change_s: ca.SX


def _remember(memory: _Memory, signals: WornSignals, parameters: Symbols) -> _Memory:
    keys = block_of(parameters, "phase_variable")
    tick_s = parameters["tick_s"]
    usual = able_bodied()
    swing = signals.thigh_angle - usual.thigh_mean_rad - memory.mean_change
    was_swinging = memory.is_swinging > 0.5
    is_swinging = load_in_weights(signals, parameters) < ca.if_else(
        was_swinging, keys.stance_above, keys.swing_below
    )
    # A load with the thigh behind, or too soon after the last, is a scuff or a bounce and starts no stride.
    is_strike = (was_swinging > is_swinging) * (swing > 0) * (memory.since_strike_s > STRIDE_RANGE_S[0])
    is_stride = is_strike * (memory.since_strike_s < STRIDE_RANGE_S[1])
    return _Memory(
        is_swinging=is_swinging,
        integral=(1 - is_strike) * memory.integral + tick_s * swing,
        since_strike_s=(1 - is_strike) * memory.since_strike_s + tick_s,
        mean_change=memory.mean_change + ca.if_else(is_stride, memory.integral / memory.since_strike_s, 0),
        stride_change_s=ca.if_else(is_stride, memory.since_strike_s - usual.stride_s, memory.stride_change_s),
    )


def _phase(memory: _Memory, signals: WornSignals) -> tuple[ca.SX, ca.SX]:
    """ψ and ψ', which is never negative."""
    usual = able_bodied()
    cadence = 2 * math.pi / (usual.stride_s + memory.stride_change_s)
    x = signals.thigh_angle - usual.thigh_mean_rad - memory.mean_change
    y = cadence * memory.integral
    rate = (cadence * x**2 - y * signals.thigh_velocity) / (x**2 + y**2 + _SMALLEST_ORBIT_RAD**2)
    return ca.atan2(y, x), ca.fmin(ca.fmax(rate, 0), _FASTEST_PHASE_RAD_S)


class PhaseVariable:
    """The law above, as a `ProsthesisLaw`."""

    gains: Mapping[str, int] = gain_sizes("phase_variable", PhaseVariableSettings())
    tuned_keys = tuple(gains)
    memory_size = len(_Memory._fields)

    def command(self, signals: WornSignals, parameters: Symbols, memory: ca.SX) -> tuple[ca.SX, ca.SX]:
        """The two torques, and the next memory."""
        keys = block_of(parameters, "phase_variable")
        now = _remember(_Memory(*ca.vertsplit(memory)), signals, parameters)
        psi, psi_rate = _phase(now, signals)
        values, slopes = _curves_at(psi + 2 * math.pi * keys.lead)
        knee, ankle, moment_per_weight = ca.vertsplit(values)
        error = ca.vertcat(knee, ankle) - signals.q
        error_rate = slopes[:2] * psi_rate - signals.v

        support = keys.support * GRAVITY_M_S2 * parameters["wearer_mass_kg"] * moment_per_weight
        stance = ca.vertcat(keys.stance_knee_stiffness, keys.stance_ankle_stiffness) * error
        stance += ca.vertcat(keys.stance_knee_damping, keys.stance_ankle_damping) * error_rate
        stance -= ca.vertcat(0, support)

        flexed_share = knee / able_bodied().most_flexion_rad
        lift = RAD_PER_DEG * ca.vertcat(flexed_share * keys.swing_knee_lift_deg, keys.swing_ankle_lift_deg)
        swing = ca.vertcat(keys.swing_knee_stiffness, keys.swing_ankle_stiffness) * (error + lift)
        swing += ca.vertcat(keys.swing_knee_damping, keys.swing_ankle_damping) * error_rate
        return ca.if_else(now.is_swinging, swing, stance), ca.vertcat(*now)
