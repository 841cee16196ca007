"""Knee and ankle follow able-bodied curves of a phase taken from the thigh, after Quintero et al. (2018).

    x = θ_thigh - its mean        y = (2π / T) (∫ x dt - the middle of its range)        ψ = atan2(y, x)
    τ = k (h(ψ) - θ) + b (h'(ψ) ψ' - θ') + in stance, the able-bodied ankle moment at ψ

Each time that the thigh swings forward through its mean, the stride just walked corrects that mean, the
integral's range and the stride time T. The load only tells stance from swing, which have their own k and b.
If the thigh stops, the phase settles within half a turn.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from legrig.controllers.prosthesis.keys import RAD_PER_DEG, block_of, gain_sizes, load_in_weights
from legrig.controllers.prosthesis.settings import PhaseVariableSettings
from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.gaitdata.fourier import differentiate, evaluate_series, fit_series
from legrig.gaitdata.speeds import template_at
from legrig.simulator.codegen.layout import Symbols
from legrig.simulator.protocols import WornSignals

CURVES_FROM_M_S = 1.0
HARMONICS = 8
STRIDE_RANGE_S = (0.7, 2.0)
_FASTEST_PHASE_RAD_S = 15.0
_SWUNG_BACK_RAD = math.radians(5)  # behind its mean, so that noise cannot start a stride
_SMALLEST_ORBIT_RAD = 0.02  # keeps ψ' finite for a thigh at rest


class _Orbit(NamedTuple):
    """What the law has learned of the thigh's motion. Times and integrals count from its last forward crossing."""

    mean_rad: Any
    stride_s: Any
    middle: Any
    """Of the integral's range in the last stride."""
    integral: Any
    highest_integral: Any
    elapsed_s: Any
    has_swung_back: Any


class AbleBodied(NamedTuple):
    """The built-in walker's stride, as the law is given it before a run."""

    curves: Floats
    """Fourier series in ψ / 2π of knee and ankle in rad, and of the ground's ankle moment over the weight."""
    orbit_at_heel_strike: _Orbit
    most_flexion_rad: float


@cache
def able_bodied() -> AbleBodied:
    """Its curves are functions of the ψ that its own thigh gives, so ψ need not grow evenly in time."""
    template = template_at(CURVES_FROM_M_S)
    phase = np.arange(400) / 400
    _, thigh, knee, ankle = evaluate_series(template.joints, phase).T
    *_, moment = evaluate_series(template.wrench_per_weight, phase).T
    x = thigh - thigh.mean()
    integral = np.cumsum(x) * template.period_s / len(phase)
    crossing = integral.argmin()
    integral -= integral[crossing]
    middle = integral.max() / 2
    psi = np.arctan2(2 * np.pi / template.period_s * (integral - middle), x)
    curves = fit_series(psi / (2 * np.pi), np.column_stack([knee, ankle, moment]), HARMONICS)
    elapsed_s = (1 - phase[crossing]) * template.period_s
    orbit = _Orbit(thigh.mean(), template.period_s, middle, integral[0], integral[0], elapsed_s, 0)
    return AbleBodied(curves, orbit, float(knee.max()))


def _curves_at(psi: ca.SX) -> tuple[ca.SX, ca.SX]:
    """The three curves, and their slopes by ψ."""
    waves = (wave(order * psi) for order in range(1, HARMONICS + 1) for wave in (ca.cos, ca.sin))
    basis = ca.vertcat(1, *waves)
    curves = able_bodied().curves
    return ca.DM(curves.T) @ basis, ca.DM(differentiate(curves).T / (2 * math.pi)) @ basis


def _follow_thigh(orbit: _Orbit, thigh_angle: ca.SX, tick_s: ca.SX) -> _Orbit:
    x = thigh_angle - orbit.mean_rad
    has_swung_back = ca.logic_or(orbit.has_swung_back > 0.5, x < -_SWUNG_BACK_RAD)
    crosses = has_swung_back * (x > 0)
    # A pause or a stumble is no stride to learn from.
    is_stride = crosses * (orbit.elapsed_s > STRIDE_RANGE_S[0]) * (orbit.elapsed_s < STRIDE_RANGE_S[1])
    integral = (1 - crosses) * (orbit.integral + tick_s * x)
    return _Orbit(
        mean_rad=orbit.mean_rad + ca.if_else(is_stride, orbit.integral / orbit.elapsed_s, 0),
        stride_s=ca.if_else(is_stride, orbit.elapsed_s, orbit.stride_s),
        middle=ca.if_else(is_stride, (orbit.highest_integral - orbit.integral / 2) / 2, orbit.middle),
        integral=ca.fmin(ca.fmax(integral, -orbit.middle), 3 * orbit.middle),  # no wind-up while standing
        highest_integral=(1 - crosses) * ca.fmax(orbit.highest_integral, integral),
        elapsed_s=(1 - crosses) * orbit.elapsed_s + tick_s,
        has_swung_back=has_swung_back - crosses,
    )


def _phase(orbit: _Orbit, signals: WornSignals) -> tuple[ca.SX, ca.SX]:
    """ψ and ψ', which is never negative."""
    cadence = 2 * math.pi / orbit.stride_s
    x = signals.thigh_angle - orbit.mean_rad
    y = cadence * (orbit.integral - orbit.middle)
    rate = (cadence * x**2 - y * signals.thigh_velocity) / (x**2 + y**2 + _SMALLEST_ORBIT_RAD**2)
    return ca.atan2(y, x), ca.fmin(ca.fmax(rate, 0), _FASTEST_PHASE_RAD_S)


class PhaseVariable:
    """The law above, as a `ProsthesisLaw`. Its memory is the orbit less the able-bodied one, then whether it swings."""

    gains: Mapping[str, int] = gain_sizes("phase_variable", PhaseVariableSettings())
    tuned_keys = tuple(gains)
    memory_size = len(_Orbit._fields) + 1
    state_names = ("stance", "swing")
    state_memory = -1

    def command(self, signals: WornSignals, parameters: Symbols, memory: ca.SX) -> tuple[ca.SX, ca.SX]:
        """The two torques, and the next memory."""
        keys = block_of(parameters, "phase_variable")
        first_orbit = ca.DM(able_bodied().orbit_at_heel_strike)
        orbit = _Orbit(*ca.vertsplit(first_orbit + memory[:-1]))
        orbit = _follow_thigh(orbit, signals.thigh_angle, parameters["tick_s"])
        threshold = ca.if_else(memory[-1] > 0.5, keys.stance_above, keys.swing_below)
        is_swinging = load_in_weights(signals, parameters) < threshold
        psi, psi_rate = _phase(orbit, signals)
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
        return ca.if_else(is_swinging, swing, stance), ca.vertcat(
            ca.vertcat(*orbit) - first_orbit, is_swinging
        )
