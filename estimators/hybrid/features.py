"""The physics half of `hybrid`: the features that its network reads.

Each period has five stages:

1. The drives' identification turns the efforts that are read into the net efforts on the links.
2. A Kalman filter estimates the motion and the wrench, with the link parameters θ that are identified so far.
3. Inverse dynamics gives a second, unfiltered view of the ground's efforts on the joints.
4. The identifier of θ learns from that same equation, while the foot is in the air.
5. Generic springs under heel and toe predict the load from the foot's height.

Trained weights depend on every number made here, and on the features' names and order. A change needs
`legrig train hybrid`.
"""

from functools import cache, partial
from typing import NamedTuple

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.hybrid.foot_springs import SPRINGS_STATE, follow_springs
from legrig.estimators.hybrid.identification import identified, identifier_step, plan_identifier
from legrig.estimators.observers.drive_identification import drive_step, plan_drives
from legrig.estimators.observers.drives import armature
from legrig.estimators.observers.kalman import ExtendedKalmanFilter, KalmanTuning, filter_known
from legrig.estimators.observers.kalman_step import FILTER_KNOWN, FILTER_STATE, filter_period
from legrig.estimators.observers.period_model import STATE
from legrig.estimators.observers.readings import MOTION, POSITION, READINGS, RigForm, momentum_std, noise_std
from legrig.estimators.observers.rotors import with_wind_up
from legrig.estimators.registry import OSL_RIG, nearest_rig
from legrig.simulator.codegen.layout import Layout, Symbols
from legrig.simulator.model.dynamics import GEOMETRY, PARAMETERS, clip, model, smooth_sign
from legrig.simulator.protocols import Context
from legrig.simulator.row_step import RowStep, StepPlan

# Forces and torques, in units of `scale_n`, with the size of each. The correction is a weighted sum of these.
EVIDENCE = {
    "residual": 4,  # the ground's efforts by inverse dynamics, less those by the filter's wrench
    "bend": 4,  # the efforts' change within the period, from the jerk that the encoders show
    "learned": 1,  # what identifying θ and the offsets has added to the slide's force
    "filter_change": 3,  # of the filter's wrench since the last period
    "filter_rate": 3,  # the change that the filter expects over the next period
    "effort_change": 4,
    "spring_change": 2,  # of the springs' force at heel and toe
    "spring_excess": 1,  # the springs' force less the filter's Fz
    "spring_misfit": 1,  # Fz by inverse dynamics less the springs' force, one period ago
    "relative_wrench": 3,  # the filter's wrench
}
# The network sets the weights of that sum from these and the evidence. The hip's height is left out, since it
# would give away the belt's.
SITUATION = {
    "wrench": 3,  # the filter's, in N and N m
    "angles": 3,
    "velocities": 4,
    "effort": 4,
    "innovation": 8,
    "spring": 2,  # the springs' force at heel and toe
    "nearness": 2,  # the height of heel and toe over the ground, squashed to ±1
    "foot_velocity": 4,
    "friction": 2,  # the sign of the slide's velocity, as filtered and as read
    "noise": 3,  # the logarithms of three noise levels
}
FEATURES = Layout(EVIDENCE | SITUATION)

# The filter has constants of its own, so that tuning `ekf` leaves the weights valid.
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


class _Filtered(NamedTuple):
    """The Kalman filter's `period_model.STATE` at the end of this period and of the last, and its innovation."""

    now: Symbols
    last: Symbols
    innovation: ca.SX


class _InverseDynamics(NamedTuple):
    """The equation Y θ + offset = effort + Jᵀ w one period ago, where the last two readings meet."""

    regressor: ca.SX
    """The regressor Y, whose product with θ is the links' efforts."""
    effort: ca.SX
    """The net efforts on the links, less what accelerates the rotors."""
    needed: ca.SX
    """Y θ + offset: the efforts that would give this motion in the air."""
    bend: ca.SX
    """The mass matrix times the change of acceleration over a period."""

    @property
    def from_ground(self) -> ca.SX:
        """Jᵀ w. On the slide it is Fz."""
        return self.needed - self.effort


def _inverse_dynamics(
    form: RigForm, known: Symbols, middle: Symbols, change: Symbols, q: ca.SX, armature: ca.SX
) -> _InverseDynamics:
    """`middle` is the mean of the last two readings, `change` their difference, and `q` the filter's positions."""
    period_s = form.period_s
    acceleration = change["v"] / period_s
    regressor = model().regressor(q, middle["v"], middle["v"], acceleration, known["geometry"])
    effort = middle["effort"] + change["effort"] * (form.encoder_lead_s / period_s) - armature * acceleration
    needed = regressor @ known["theta"] + known["effort_offset"]
    # The positions' difference and the mean velocity disagree by the jerk times T² / 12. That shows the load's
    # rate one sample sooner than the efforts do.
    acceleration_change = (change["q"] / period_s - middle["v"]) * (12 / period_s)
    bend = model().mass(q, known["theta"], known["geometry"]) @ acceleration_change
    return _InverseDynamics(regressor, effort, needed, bend)


def _evidence(
    filtered: _Filtered, dynamics: _InverseDynamics, springs: Symbols, known: Symbols, period_s: float
) -> dict[str, ca.SX]:
    """Those of `EVIDENCE` that come from the filter, the inverse dynamics and the springs, in N and N m."""
    now, last, _ = filtered
    by_filter = model().jacobian(last["q"], known["geometry"]).T @ last["wrench"]
    return {
        "residual": dynamics.from_ground - by_filter,
        "bend": clip(known["bend_trust"] * dynamics.bend, _LARGEST_BEND),
        "learned": (dynamics.needed - dynamics.regressor @ known["nominal"])[_SLIDE],
        "filter_change": now["wrench"] - last["wrench"],
        "filter_rate": now["wrench_rate"] * period_s,
        "spring_change": springs["change_n"],
        "spring_excess": ca.sum1(springs["force_n"]) - now["wrench"][_FZ],
        "spring_misfit": springs["misfit_n"],
        "relative_wrench": now["wrench"],
    }


def _situation(
    filtered: _Filtered, springs: Symbols, known: Symbols, effort: ca.SX, read_velocities: ca.SX
) -> dict[str, ca.SX]:
    """The features of `SITUATION`."""
    now = filtered.now
    slide_velocities = ca.vertcat(now["v"][_SLIDE], read_velocities[_SLIDE])
    friction_speed = known["geometry"][-1]
    return {
        "wrench": now["wrench"],
        "angles": now["q"][_SLIDE + 1 :],
        "velocities": now["v"],
        "effort": effort,
        "innovation": ca.asinh(filtered.innovation),
        "spring": springs["force_n"],
        "nearness": springs["nearness"],
        "foot_velocity": springs["velocity_m_s"],
        "friction": smooth_sign(slide_velocities, friction_speed),
        "noise": known["noise"],
    }


def _equations(form: RigForm, state: Symbols, fixed: Symbols, read: Symbols) -> tuple[Symbols, Symbols]:
    """The five stages at the top of this file. In a run's first period, the present stands in for the last."""
    # 1. The drives.
    drives_state, net = drive_step(form)(state["drives"], fixed["drives"], READINGS.join(read))

    # 2. The filter.
    theta, effort_offset = identified(state["identifier"], fixed["nominal"])
    known = {**fixed, "theta": theta, "effort_offset": effort_offset}
    corrected = {**net, "effort": net["effort"] - effort_offset}
    filter_state, innovation = filter_period(form, ExtendedKalmanFilter().spread(), state, known, corrected)
    last_mean = ca.if_else(state["started"], state["mean"], filter_state["mean"])
    filtered = _Filtered(STATE.fields(filter_state["mean"]), STATE.fields(last_mean), innovation)

    # 3. Inverse dynamics.
    readings = READINGS.join(net)
    last_readings = ca.if_else(state["started"], state["readings"], readings)
    middle = READINGS.fields((readings + last_readings) / 2)
    change = READINGS.fields(readings - last_readings)
    dynamics = _inverse_dynamics(form, known, middle, change, filtered.last["q"], net["armature"])

    # 4. The identifier.
    equation = ca.vertcat(ca.vec(dynamics.regressor), dynamics.effort, net["effort_std"])
    identifier_state, _ = identifier_step()(state["identifier"], known["identifier"], equation)

    # 5. The springs.
    foot = {"geometry": known["foot_geometry"], "scale_n": known["scale_n"]}
    least_fz_n = ca.fmin(filtered.now["wrench"][_FZ], filtered.last["wrench"][_FZ])
    springs_state, springs = follow_springs(
        state, foot, filter_state["mean"][MOTION], dynamics.from_ground[_SLIDE], least_fz_n
    )

    evidence = _evidence(filtered, dynamics, springs, known, form.period_s)
    evidence["effort_change"] = change["effort"]
    features = {name: value / known["scale_n"] for name, value in evidence.items()}
    features |= _situation(filtered, springs, known, corrected["effort"], middle["v"])
    outputs = {"features": FEATURES.join(features)}
    outputs |= {name: known[name] for name in ("scale_n", "theta", "effort_offset")}
    parts = {"readings": readings, "drives": drives_state, "identifier": identifier_state}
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
    """The (runs, 4) factors on `bend`, which fall from 1 to 0 as the encoders' noise swamps it.

    A geared rig's noise has a floor, since a finer encoder than in training would give features far larger than
    any that were learned from.
    """
    is_geared = np.array([[nearest_rig(row) == OSL_RIG] for row in armature(context)])
    position_std = np.maximum(noise_std(context)[:, POSITION], is_geared * _LEAST_GEARED_NOISE)
    return 1 / (1 + (position_std / _BEND_USABLE_BELOW) ** 2)


def plan_physics(context: Context) -> StepPlan:
    """The step from the readings of `readings.CHANNELS` to the output `features`, for a batch of runs.

    The other outputs are the `theta` and `effort_offset` in use, and `scale_n`: roughly the size of a correction at
    this noise, from 10 N with none to 40 N at 0 dB.
    """
    context = with_wind_up(context)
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
