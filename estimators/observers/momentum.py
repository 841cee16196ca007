"""`momentum`: a generalised momentum observer, which needs no accelerations.

    p = (M(q) + A) q'        p' = u + Cᵀ q' - g - R + τ        τ = Jᵀ w

A is the rotors' inertia and u the net effort, both from `drive_identification`.
Each joint has a third-order observer of p, τ and τ', so a steadily rising load does not outrun it.
Its bandwidth falls as the noise on p rises. The four τ give the three parts of w by weighted least squares.
"""

from dataclasses import dataclass
from functools import cache

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.observers.drive_identification import DriveIdentifier
from legrig.estimators.observers.readings import (
    CHANNELS,
    EFFORT,
    POSITION,
    VELOCITY,
    encoder_lead_s,
    geometry_for_noise,
    momentum_std,
    never_pulling,
    noise_std,
)
from legrig.simulator.codegen.layout import Layout
from legrig.simulator.codegen.row_function import RowFunction
from legrig.simulator.model.dynamics import GEOMETRY, PARAMETERS, model
from legrig.simulator.protocols import Context

_KNOWN = {"theta": len(PARAMETERS), "geometry": len(GEOMETRY)}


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


@cache
def _balance() -> RowFunction:
    """Rows of q, q', θ and the geometry to p, and to p' - u - τ."""
    row, at = Layout({"q": 4, "v": 4, **_KNOWN}).symbols()
    leg = model()
    q, v, *known = (at[name] for name in ("q", "v", *_KNOWN))
    drift = leg.coriolis(q, v, *known).T @ v - leg.gravity(q, *known) - leg.friction(v, *known)
    return RowFunction(row, ca.vertcat(leg.mass(q, *known) @ v, drift))


@cache
def _least_squares() -> RowFunction:
    """Rows of q, τ, the weights and the geometry to w. J has full rank in every pose of walking."""
    row, at = Layout({"q": 4, "torque": 4, "weights": 4, "geometry": len(GEOMETRY)}).symbols()
    jacobian = model().jacobian(at["q"], at["geometry"])
    weighted = jacobian @ ca.diag(at["weights"])
    normal = weighted @ jacobian.T + 1e-9 * ca.SX.eye(3)  # finite even with the leg level
    return RowFunction(row, ca.solve(normal, weighted @ at["torque"]))


def observer_gains(bandwidth: Floats, damping_ratio: float) -> Floats:
    """Gains on p, τ T and τ' T², for a real pole and a damped pair of `bandwidth` radians a sample."""
    real = np.exp(-bandwidth)
    pair = np.exp(-bandwidth * (damping_ratio + np.emath.sqrt(damping_ratio**2 - 1)))
    other = np.exp(-2 * bandwidth * damping_ratio) / pair
    first = 1 - real * pair * other
    third = (1 - real) * (1 - pair) * (1 - other)
    return np.real([first, 3 - (real + pair + other) - first - third / 2, third])


class MomentumObserver:
    """The observer at the top of this file, for a batch of runs."""

    sensors = CHANNELS

    def __init__(self, tuning: MomentumTuning | None = None) -> None:
        self.tuning = tuning or MomentumTuning()

    def reset(self, context: Context) -> None:
        """Start afresh, with each joint's bandwidth set by its noise: ω = (agility / error of p)^(1/3)."""
        tuning, period_s = self.tuning, context.period_s
        self._period_s = period_s
        self._encoder_lead_s = encoder_lead_s(context)
        self.drives = DriveIdentifier(context)
        self._geometry = geometry_for_noise(context, tuning.friction_widening)
        self._known = np.hstack([context.model_parameters, self._geometry])
        variance = momentum_std(context) ** 2 + (period_s * noise_std(context)[:, EFFORT]) ** 2
        error = np.sqrt(variance + np.square(tuning.momentum_error))
        bandwidth = np.cbrt(np.array(tuning.agility) / error) * period_s
        self._gains = observer_gains(np.minimum(bandwidth, np.pi), tuning.damping_ratio)
        self._torque_variance = np.square(tuning.torque_error) + variance * (self._gains[1] / period_s) ** 2
        self._position_gain = -np.expm1(-2 * np.pi * tuning.position_hz * period_s)
        self._samples = 0

    def _smooth_position(self, position: Floats, velocity: Floats) -> None:
        predicted = self._q + self._period_s * (self._v + velocity) / 2 if self._samples > 1 else position
        self._q: Floats = predicted + max(self._position_gain, 1 / self._samples) * (position - predicted)
        self._v: Floats = velocity.copy()

    def step(self, readings: Floats) -> Floats:
        """One period's (runs, `sensors`) to the (runs, 3) wrench at its end, in N and N m."""
        period_s = self._period_s
        self._samples += 1
        readings = self.drives.step(readings)
        self._smooth_position(readings[:, POSITION], readings[:, VELOCITY])
        momentum, drift = np.hsplit(_balance()(np.hstack([self._q, self._v, self._known])), 2)
        momentum = momentum + self.drives.learned["armature"] * self._v
        effort = readings[:, EFFORT]
        # The impulses from the start of the period to the instant of the encoders' mean, and from there on.
        before = effort * (period_s / 2 + self._encoder_lead_s) + drift * (period_s / 2)
        after = (effort + drift) * period_s - before
        if self._samples == 1:
            self._ahead = np.stack([momentum - before, *np.zeros((2, *momentum.shape))])
        self._ahead[0] += before
        p, impulse, bend = self._ahead + self._gains * (momentum - self._ahead[0])
        self._ahead = np.stack([p + after + impulse + bend / 2, impulse + bend, bend])

        lead_s = period_s / 2 - self._encoder_lead_s
        torque = (impulse + bend * (self.tuning.lead_share * lead_s / period_s)) / period_s
        weights = 1 / (self._torque_variance + self.drives.doubt**2)
        row = np.hstack([self._q + lead_s * self._v, torque, weights, self._geometry])
        return never_pulling(_least_squares()(row))
