"""The physics half of `hybrid`: a Kalman filter on a model that it identifies, and what that leaves unexplained.

Trained weights depend on every number made here, so a change needs `legrig train hybrid`.
"""

from functools import cache

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.hybrid.foot_springs import FootSprings
from legrig.estimators.hybrid.identification import SwingIdentifier
from legrig.estimators.observers.ekf import ExtendedKalmanFilter
from legrig.estimators.observers.kalman import WRENCH, KalmanTuning
from legrig.estimators.observers.period_model import STATE
from legrig.estimators.observers.readings import (
    EFFORT,
    MOTION,
    POSITION,
    VELOCITY,
    encoder_lead_s,
    geometry_for_noise,
    momentum_std,
    noise_std,
)
from legrig.simulator.codegen.layout import Layout
from legrig.simulator.codegen.row_function import RowFunction
from legrig.simulator.model.dynamics import GEOMETRY, PARAMETERS, model
from legrig.simulator.protocols import Context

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
_LARGEST_BEND = 1000.0
_SLIDE, _FZ = slice(0, 1), slice(1, 2)  # columns of the joints and of the wrench


@cache
def _balance() -> RowFunction:
    """Rows of q, q', q'', w, a velocity b, θ and the geometry to the columns of Y, Jᵀ w and M b."""
    known = {"theta": len(PARAMETERS), "geometry": len(GEOMETRY)}
    row, at = Layout({"q": 4, "v": 4, "a": 4, "wrench": 3, "b": 4, **known}).symbols()
    leg, q, geometry = model(), at["q"], at["geometry"]
    columns = (
        leg.regressor(q, at["v"], at["v"], at["a"], geometry),
        leg.jacobian(q, geometry).T @ at["wrench"],
        leg.mass(q, at["theta"], geometry) @ at["b"],
    )
    return RowFunction(row, ca.horzcat(*columns))


class PhysicsFeatures:
    """Turns each sample of readings into `FEATURES`, for a batch of runs.

    It holds the Kalman filter, the identifier that feeds it parameters, and the foot's springs.
    """

    def __init__(self, context: Context) -> None:
        self.scale_n = np.sqrt(100 + 1000 * momentum_std(context)[:, _SLIDE])
        """(runs, 1): roughly the size of a correction at this noise, from 10 N with none to 40 N at 0 dB."""
        self._context = context
        self._filter = ExtendedKalmanFilter(FILTER_TUNING)
        self._filter.reset(context)
        self.identifier = SwingIdentifier(context)
        self._springs = FootSprings(context.geometry, self.scale_n)
        self._geometry = geometry_for_noise(context, FILTER_TUNING.friction_widening)
        self._bend_trust = 1 / (1 + (noise_std(context)[:, POSITION] / _BEND_USABLE_BELOW) ** 2)
        noise = context.noise_std
        noise_levels = [self.scale_n, noise["knee_velocity"] + 1e-3, noise["hip_effort"] + 1]
        self._noise = np.log(np.column_stack(noise_levels))
        self._last: tuple[Floats, Floats] | None = None

    def _inverse_dynamics(
        self, middle: Floats, change: Floats, state: Floats
    ) -> tuple[Floats, dict[str, Floats]]:
        """Fz and its evidence one period ago, where the last two readings meet and the filter had `state`."""
        period_s, identifier = self._context.period_s, self.identifier
        # Positions and velocities disagree by q''' T² / 12, which tells the load's rate a sample early.
        bend = (change[:, POSITION] / period_s - middle[:, VELOCITY]) * (12 / period_s)
        motion = (state[:, POSITION], middle[:, VELOCITY], change[:, VELOCITY] / period_s)
        terms = _balance()(np.hstack([*motion, state[:, WRENCH], bend, identifier.theta, self._geometry]))
        terms = terms.reshape(len(state), -1, 4).mT
        regressor, filtered, bend = terms[..., :-2], terms[..., -2], terms[..., -1]
        effort = middle[:, EFFORT] + change[:, EFFORT] * (encoder_lead_s(self._context) / period_s)
        drives = self._filter.drives
        effort -= drives.learned["armature"] * change[:, VELOCITY] / period_s
        needed = (regressor @ identifier.theta[..., None])[..., 0] + identifier.effort_offset
        nominal = (regressor @ self._context.model_parameters[..., None])[..., 0]
        identifier.add(regressor, effort, drives.doubt)
        return (needed - effort)[:, _SLIDE], {
            "residual": needed - effort - filtered,
            "bend": np.clip(self._bend_trust * bend, -_LARGEST_BEND, _LARGEST_BEND),
            "learned": (needed - nominal)[:, _SLIDE],
        }

    def step(self, readings: Floats) -> Floats:
        """(runs, `readings.CHANNELS`) to (runs, `FEATURES`)."""
        readings = self._filter.drives.step(readings)
        corrected = readings.copy()
        corrected[:, EFFORT] -= self.identifier.effort_offset
        self._filter.use_parameters(self.identifier.theta)
        self._filter.step_net(corrected)
        state, springs = self._filter.state, self._springs
        last_readings, last_state = self._last or (readings, state)
        self._last = readings, state

        middle, change = (readings + last_readings) / 2, readings - last_readings
        wrench = state[:, WRENCH]
        last_fz, evidence = self._inverse_dynamics(middle, change, last_state)
        springs.step(state[:, MOTION], last_fz, np.minimum(wrench, last_state[:, WRENCH])[:, _FZ])
        evidence |= {
            "filter_change": wrench - last_state[:, WRENCH],
            "filter_rate": state[:, STATE.slices["wrench_rate"]] * self._context.period_s,
            "effort_change": change[:, EFFORT],
            "spring_change": springs.change_n,
            "spring_excess": springs.force_n.sum(axis=1, keepdims=True) - wrench[:, _FZ],
            "spring_misfit": springs.misfit_n,
            "relative_wrench": wrench,
        }
        hip_velocity = np.column_stack([values[:, VELOCITY.start] for values in (state, middle)])
        fields = {name: value / self.scale_n for name, value in evidence.items()} | {
            "wrench": wrench,
            "angles": state[:, POSITION][:, _SLIDE.stop :],
            "velocities": state[:, VELOCITY],
            "effort": corrected[:, EFFORT],
            "innovation": np.arcsinh(self._filter.innovation),
            "spring": springs.force_n,
            "nearness": springs.nearness,
            "foot_velocity": springs.velocity_m_s,
            "friction": hip_velocity / np.hypot(hip_velocity, self._geometry[:, -1:]),
            "noise": self._noise,
        }
        return np.hstack([fields[name] for name in FEATURES.slices])
