"""The physics half of `hybrid`: a Kalman filter on a model that it identifies, and what that leaves unexplained.

Trained weights depend on every number made here, so a change needs `legrig train hybrid`.
"""

from functools import cache, partial

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.hybrid.foot_springs import SPRINGS_STATE, follow_springs
from legrig.estimators.hybrid.identification import identified, identifier_step, plan_identifier
from legrig.estimators.observers.drive_identification import drive_step, plan_drives
from legrig.estimators.observers.drives import armature
from legrig.estimators.observers.ekf import ExtendedKalmanFilter
from legrig.estimators.observers.kalman import KalmanTuning, filter_known
from legrig.estimators.observers.kalman_step import FILTER_KNOWN, FILTER_STATE, filter_period
from legrig.estimators.observers.period_model import STATE
from legrig.estimators.observers.readings import MOTION, POSITION, READINGS, RigForm, momentum_std, noise_std
from legrig.estimators.registry import OSL_RIG, nearest_rig
from legrig.simulator.codegen.layout import Layout, Symbols
from legrig.simulator.model.dynamics import GEOMETRY, PARAMETERS, clip, model, smooth_sign
from legrig.simulator.protocols import Context
from legrig.simulator.row_step import RowStep, StepPlan

# Forces and torques, in units of `scale_n`. The correction is a weighted sum of these.
EVIDENCE = {
    "residual": 4,
    "bend": 4,
    "learned": 1,
    "filter_change": 3,
    "filter_rate": 3,
    "effort_change": 4,
    "spring_change": 2,
    "spring_excess": 1,
    "spring_misfit": 1,
    "relative_wrench": 3,
}
# With the evidence, these set the weights. None holds the hip's height, which would give away the belt's.
SITUATION = {
    "wrench": 3,
    "angles": 3,
    "velocities": 4,
    "effort": 4,
    "innovation": 8,
    "spring": 2,
    "nearness": 2,
    "foot_velocity": 4,
    "friction": 2,
    "noise": 3,
}
FEATURES = Layout(EVIDENCE | SITUATION)

# Its own constants, so that tuning `ekf` leaves the weights valid.
FILTER_TUNING = KalmanTuning(
    rate=(0.4, 1.5, 0.1),
    slope=(1.0, 2.0, 0.15),
    jitter=(0.0, 0.0, 0.0),
    lever_m=0.05,
    rate_decay_s=0.04,
    effort_mean=(3.0, 1.0, 0.5, 0.2),
    effort_tilt=(30.0, 10.0, 4.0, 2.0),
    position=(2e-4, 2e-3),
    velocity=(1e-4, 3e-3),
    friction_widening=0.5,
)
_BEND_USABLE_BELOW = 2e-6  # position noise, m or rad
# The weights for geared drives have met nothing finer than 14-bit joint encoders read at 1 kHz.
_LEAST_GEARED_NOISE = (0.0, 3.5e-5, 3.5e-5, 3.5e-5)
_LARGEST_BEND = 1000.0
_SLIDE, _FZ = 0, 1  # places among the joints and in the wrench
_KNOWN = {
    "nominal": len(PARAMETERS),
    "foot_geometry": len(GEOMETRY),
    "scale_n": 1,
    "bend_trust": 4,
    "noise": 3,
}


def _inverse_dynamics(
    form: RigForm, known: Symbols, middle: Symbols, change: Symbols, filtered: Symbols, armature: ca.SX
) -> tuple[ca.SX, ca.SX, ca.SX]:
    """Y, the efforts on the links, and M times the bend, one period ago: where the last two readings meet."""
    period_s, q = form.period_s, filtered["q"]
    acceleration = change["v"] / period_s
    regressor = model().regressor(q, middle["v"], middle["v"], acceleration, known["geometry"])
    effort = middle["effort"] + change["effort"] * (form.encoder_lead_s / period_s) - armature * acceleration
    # Positions and velocities disagree by q''' T² / 12, which tells the load's rate a sample early.
    bend = (change["q"] / period_s - middle["v"]) * (12 / period_s)
    return regressor, effort, model().mass(q, known["theta"], known["geometry"]) @ bend


def _equations(form: RigForm, state: Symbols, fixed: Symbols, read: Symbols) -> tuple[Symbols, Symbols]:
    drives_state, net = drive_step(form)(state["drives"], fixed["drives"], READINGS.join(read))
    theta, effort_offset = identified(state["identifier"], fixed["nominal"])
    known = {**fixed, "theta": theta}
    corrected = {**net, "effort": net["effort"] - effort_offset}
    filter_state, innovation = filter_period(form, ExtendedKalmanFilter().spread(), state, known, corrected)
    now = STATE.fields(filter_state["mean"])
    last = STATE.fields(ca.if_else(state["started"], state["mean"], filter_state["mean"]))

    readings = READINGS.join(net)
    last_readings = ca.if_else(state["started"], state["readings"], readings)
    middle = READINGS.fields((readings + last_readings) / 2)
    change = READINGS.fields(readings - last_readings)
    regressor, effort, bend = _inverse_dynamics(form, known, middle, change, last, net["armature"])
    sample = ca.vertcat(ca.vec(regressor), effort, net["effort_std"])
    identifier_state, _ = identifier_step()(state["identifier"], known["identifier"], sample)
    needed = regressor @ theta + effort_offset
    from_ground = needed - effort

    foot = {"geometry": known["foot_geometry"], "scale_n": known["scale_n"]}
    least_fz = ca.fmin(now["wrench"][_FZ], last["wrench"][_FZ])
    springs_state, springs = follow_springs(
        state, foot, filter_state["mean"][MOTION], from_ground[_SLIDE], least_fz
    )
    evidence = {
        "residual": from_ground - model().jacobian(last["q"], known["geometry"]).T @ last["wrench"],
        "bend": clip(known["bend_trust"] * bend, _LARGEST_BEND),
        "learned": (needed - regressor @ known["nominal"])[_SLIDE],
        "filter_change": now["wrench"] - last["wrench"],
        "filter_rate": now["wrench_rate"] * form.period_s,
        "effort_change": change["effort"],
        "spring_change": springs["change_n"],
        "spring_excess": ca.sum1(springs["force_n"]) - now["wrench"][_FZ],
        "spring_misfit": springs["misfit_n"],
        "relative_wrench": now["wrench"],
    }
    hip_velocity = ca.vertcat(now["v"][_SLIDE], middle["v"][_SLIDE])
    situation = {
        "wrench": now["wrench"],
        "angles": now["q"][_SLIDE + 1 :],
        "velocities": now["v"],
        "effort": corrected["effort"],
        "innovation": ca.asinh(innovation),
        "spring": springs["force_n"],
        "nearness": springs["nearness"],
        "foot_velocity": springs["velocity_m_s"],
        "friction": smooth_sign(hip_velocity, known["geometry"][-1]),
        "noise": known["noise"],
    }
    features = FEATURES.join({name: value / known["scale_n"] for name, value in evidence.items()} | situation)
    parts = {"readings": readings, "drives": drives_state, "identifier": identifier_state}
    outputs = {
        "features": features,
        "scale_n": known["scale_n"],
        "theta": theta,
        "effort_offset": effort_offset,
    }
    return {**filter_state, **springs_state, **parts}, outputs


@cache
def _step(form: RigForm) -> RowStep:
    drives, identifier = drive_step(form), identifier_step()
    part_states = {
        "readings": READINGS.size,
        "drives": drives.state.size,
        "identifier": identifier.state.size,
    }
    state = Layout(FILTER_STATE | SPRINGS_STATE | part_states)
    known = Layout(FILTER_KNOWN | _KNOWN | {"drives": drives.known.size, "identifier": identifier.known.size})
    return RowStep(state, known, READINGS, partial(_equations, form))


def _bend_trust(context: Context) -> Floats:
    """(runs, 4), from 0 to 1. A finer encoder than in training would scale the bend far beyond what was learned."""
    is_geared = np.array([[nearest_rig(row) == OSL_RIG] for row in armature(context)])
    position_std = np.maximum(noise_std(context)[:, POSITION], is_geared * _LEAST_GEARED_NOISE)
    return 1 / (1 + (position_std / _BEND_USABLE_BELOW) ** 2)


def plan_physics(context: Context) -> StepPlan:
    """From `readings.CHANNELS` to `features`, through the Kalman filter, the identifier and the foot's springs.

    The other outputs are the `theta` and `effort_offset` in use, and `scale_n`: roughly the size of a correction at
    this noise, from 10 N with none to 40 N at 0 dB.
    """
    scale_n = np.sqrt(100 + 1000 * momentum_std(context)[:, [_SLIDE]])
    noise_levels = [scale_n, context.noise_std["knee_velocity"] + 1e-3, context.noise_std["hip_effort"] + 1]
    known = filter_known(context, FILTER_TUNING) | {
        "nominal": context.model_parameters,
        "foot_geometry": context.geometry,
        "scale_n": scale_n,
        "bend_trust": _bend_trust(context),
        "noise": np.log(np.column_stack(noise_levels)),
        "drives": plan_drives(context).known,
        "identifier": plan_identifier(context).known,
    }
    return _step(RigForm.of(context)).plan(context.runs, known)
