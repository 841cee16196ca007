"""`momentum`: a generalised momentum observer, which needs no accelerations.

    p = (M(q) + A) q'        p' = u + Cᵀ q' - g - R + τ        τ = Jᵀ w

A is the rotors' inertia and u the net effort, both from `drive_identification`.
Each joint has a third-order observer of p, τ and τ', so a steadily rising load does not outrun it.
Its bandwidth falls as the noise on p rises. The four τ give the three parts of w by weighted least squares.
"""

from dataclasses import dataclass
from functools import cache, partial

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.observers.drive_identification import Observer, drive_step, learned_in, plan_drives
from legrig.estimators.observers.readings import (
    EFFORT,
    READINGS,
    RigForm,
    geometry_for_noise,
    momentum_std,
    never_pulling,
    noise_std,
)
from legrig.estimators.observers.rotors import with_wind_up
from legrig.simulator.codegen.layout import Layout, Symbols
from legrig.simulator.model.dynamics import GEOMETRY, PARAMETERS, model
from legrig.simulator.protocols import Context
from legrig.simulator.row_step import RowStep, StepPlan

# `ahead` is the prediction of p at the start of the next period, of τ T, and of τ' T².
_STATE = {"samples": 1, "q": 4, "v": 4, "ahead": 3 * 4}
_KNOWN = {
    "theta": len(PARAMETERS),
    "geometry": len(GEOMETRY),
    "gains": 3 * 4,
    "torque_variance": 4,
    "position_gain": 1,
    "lead_share": 1,
}


@dataclass(frozen=True)
class MomentumTuning:
    """In SI units, with one value for each joint. The defaults are from benchmarks/tune_observers.py."""

    agility: tuple[float, ...] = (150000.0, 240000.0, 63000.0, 20000.0)
    """Typical τ'', which sets the bandwidth against the noise."""
    momentum_error: tuple[float, ...] = (0.11, 0.15, 0.029, 0.0079)
    """Error of p, on top of what the sensors' noise gives."""
    torque_error: tuple[float, ...] = (53.0, 0.22, 0.23, 1.1)
    """Error of τ, on top of the noise, for the least squares."""
    damping_ratio: float = 0.39
    lead_share: float = 0.46
    """How much of the way from the middle of the period to its end τ is carried along τ'."""
    position_hz: float = 0.52
    """Above this, angles come from integrated velocity."""
    friction_widening: float = 1.2


def observer_gains(bandwidth: Floats, damping_ratio: float) -> Floats:
    """Gains on p, τ T and τ' T², for a real pole and a damped pair of `bandwidth` radians a sample."""
    real = np.exp(-bandwidth)
    pair = np.exp(-bandwidth * (damping_ratio + np.emath.sqrt(damping_ratio**2 - 1)))
    other = np.exp(-2 * bandwidth * damping_ratio) / pair
    first = 1 - real * pair * other
    third = (1 - real) * (1 - pair) * (1 - other)
    return np.real([first, 3 - (real + pair + other) - first - third / 2, third])


def _smooth_position(period_s: float, state: Symbols, known: Symbols, net: Symbols) -> ca.SX:
    """Integrated velocity, drawn towards the position: at first as a running mean, then by `position_gain`."""
    integrated = state["q"] + period_s * (state["v"] + net["v"]) / 2
    gain = ca.fmax(known["position_gain"], 1 / (state["samples"] + 1))
    return integrated + gain * (net["q"] - integrated)


def _least_squares(q: ca.SX, torque: ca.SX, weights: ca.SX, geometry: ca.SX) -> ca.SX:
    """The w that best explains τ. J has full rank in every pose of walking."""
    jacobian = model().jacobian(q, geometry)
    weighted = jacobian @ ca.diag(weights)
    normal = weighted @ jacobian.T + 1e-9 * ca.SX.eye(3)  # finite even with the leg level
    return ca.solve(normal, weighted @ torque)


def _equations(form: RigForm, state: Symbols, known: Symbols, now: Symbols) -> tuple[Symbols, Symbols]:
    period_s, leg = form.period_s, model()
    drives_state, net = drive_step(form)(state["drives"], known["drives"], READINGS.join(now))
    q = _smooth_position(period_s, state, known, net)
    v = net["v"]
    links = known["theta"], known["geometry"]
    momentum = leg.mass(q, *links) @ v + net["armature"] * v
    drift = leg.coriolis(q, v, *links).T @ v - leg.gravity(q, *links) - leg.friction(v, *links)

    # The impulses from the start of the period to the instant of the encoders' mean, and from there on.
    before = net["effort"] * (period_s / 2 + form.encoder_lead_s) + drift * (period_s / 2)
    after = (net["effort"] + drift) * period_s - before
    p, impulse, bend = ca.vertsplit(state["ahead"], 4)
    p = ca.if_else(state["samples"], p + before, momentum)
    corrected = ca.vertcat(p, impulse, bend) + known["gains"] * ca.repmat(momentum - p, 3)
    p, impulse, bend = ca.vertsplit(corrected, 4)
    ahead = ca.vertcat(p + after + impulse + bend / 2, impulse + bend, bend)

    lead_s = period_s / 2 - form.encoder_lead_s
    torque = (impulse + bend * (known["lead_share"] * lead_s / period_s)) / period_s
    weights = 1 / (known["torque_variance"] + net["effort_std"] ** 2)
    wrench = _least_squares(q + lead_s * v, torque, weights, known["geometry"])
    next_state = {"samples": state["samples"] + 1, "q": q, "v": v, "ahead": ahead, "drives": drives_state}
    return next_state, {"wrench": never_pulling(wrench), **learned_in(net)}


@cache
def _step(form: RigForm) -> RowStep:
    drives = drive_step(form)
    state = Layout(_STATE | {"drives": drives.state.size})
    known = Layout(_KNOWN | {"drives": drives.known.size})
    return RowStep(state, known, READINGS, partial(_equations, form))


class MomentumObserver(Observer):
    """The observer at the top of this file, for a batch of runs."""

    def __init__(self, tuning: MomentumTuning | None = None) -> None:
        self.tuning = tuning or MomentumTuning()

    def plan(self, context: Context) -> StepPlan:
        """Each joint's bandwidth is set by its noise: ω = (agility / error of p)^(1/3)."""
        context = with_wind_up(context)
        tuning, period_s = self.tuning, context.period_s
        variance = momentum_std(context) ** 2 + (period_s * noise_std(context)[:, EFFORT]) ** 2
        error = np.sqrt(variance + np.square(tuning.momentum_error))
        bandwidth = np.cbrt(np.array(tuning.agility) / error) * period_s
        gains = observer_gains(np.minimum(bandwidth, np.pi), tuning.damping_ratio)
        known = {
            "theta": context.model_parameters,
            "geometry": geometry_for_noise(context, tuning.friction_widening),
            "gains": np.hstack(list(gains)),
            "torque_variance": np.square(tuning.torque_error) + variance * (gains[1] / period_s) ** 2,
            "position_gain": -np.expm1(-2 * np.pi * tuning.position_hz * period_s),
            "lead_share": tuning.lead_share,
            "drives": plan_drives(context).known,
        }
        return _step(RigForm.of(context)).plan(context.runs, known)
