"""One period of a square-root Kalman filter on `period_model`.

The model is evaluated at points about the estimate. Weighted sums of their images give the mean and a root D of
the joint covariance of readings and state. One triangular factor of that holds the gain and the posterior's root:

    Dᵀ D + diag(R, 0) = L Lᵀ        L = [[L₁₁, 0], [L₂₁, L₂₂]]
    innovation = L₁₁⁻¹ (y - ȳ)      x = x̄ + L₂₁ innovation      P = L₂₂ L₂₂ᵀ
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.observers.covariance import lower_triangle, triangle_size
from legrig.estimators.observers.period_model import GIVEN, NOISE, STATE, period_model
from legrig.estimators.observers.readings import MOTION, RigForm
from legrig.simulator.codegen.blocks import dense, each_column, triangular_root
from legrig.simulator.codegen.layout import Symbols
from legrig.simulator.model.dynamics import GEOMETRY

ENCODERS = MOTION.stop
FILTER_STATE = {"started": 1, "mean": STATE.size, "root": triangle_size(STATE.size), "encoders": ENCODERS}
FILTER_KNOWN = {
    "geometry": len(GEOMETRY),
    "rate_memory": 1,
    "source_std": NOISE.size,
    "lever_m": 1,
    "reading_std": ENCODERS,
}

_FIRST_STD = STATE.pack(
    {
        "q": [0.01, 0.05, 0.05, 0.05],
        "v": [0.05, 0.5, 0.5, 0.5],
        "wrench": [50, 200, 10],
        "wrench_rate": [500, 2000, 100],
    }
)
# How far each encoder's signal moves, in walking, while a dropout holds its reading.
_HELD_STD = np.array([0.003, 0.03, 0.06, 0.03, 0.03, 0.3, 0.8, 0.8])
_LOST_ABOVE = 1e9
_LEAST_STD = 1e-15  # keeps a state that is known exactly from dividing by zero
_LINEAR_WITHIN = 1e-3  # standard deviations

Rows = tuple[tuple[float, ...], ...]


class Spread(NamedTuple):
    """Where a filter evaluates its model, and how it weighs the images. As tuples, so that it can key a cache."""

    offsets: Rows
    """(points, states and noises), in standard deviations."""
    weights: Rows
    """(1 + rows of D, points): those of the mean, then those of each row of D."""

    @classmethod
    def of(cls, offsets: Floats, mean_weights: Floats, root_weights: Floats) -> "Spread":
        """Make one from the points' offsets, and the weights of the mean and of D."""
        weights = np.vstack([mean_weights, root_weights])
        return cls(tuple(map(tuple, offsets.tolist())), tuple(map(tuple, weights.tolist())))


def _constant(matrix: Floats) -> ca.DM:
    return ca.sparsify(ca.DM(matrix))


def _noise_root(known: Symbols, effort_std: ca.SX) -> ca.SX:
    """Its columns are the independent sources of `NOISE`. A change of Fz brings a moment with it."""
    source_std = NOISE.fields(known["source_std"])
    source_std["mean"] = ca.sqrt(source_std["mean"] ** 2 + effort_std**2)
    root = ca.diag(NOISE.join(source_std))
    for name in ("rate", "slope"):
        fz = NOISE.slices[name].start + 1
        root[fz + 1, fz] = known["lever_m"] * root[fz, fz]
    return root


def _predict(
    form: RigForm, spread: Spread, centre: ca.SX, root: ca.SX, known: Symbols
) -> tuple[ca.SX, ca.SX]:
    """The mean of readings and next state, and Dᵀ, from the `centre` of state and noise and their `root`."""
    offsets, weights = np.array(spread.offsets), np.array(spread.weights)
    point = ca.SX.sym("point", centre.numel())
    image, slope = period_model(form)
    given = GIVEN.join(known)
    if np.abs(offsets).max() < _LINEAR_WITHIN:
        # Differences of points this near would be lost to round-off in single precision.
        directions = root @ _constant(offsets.T @ weights[1:].T)
        return image(centre, given), each_column(point, slope(centre, given, point), directions)
    images = each_column(
        point, image(point, given), ca.repmat(centre, 1, len(offsets)) + root @ _constant(offsets.T)
    )
    first = images[:, 0]
    at_points = ca.SX.sym("at_points", len(offsets))
    from_first = images - ca.repmat(first, 1, len(offsets))
    sums = each_column(at_points, dense(at_points, weights.T), from_first.T).T
    return first + sums[:, 0], sums[:, 1:]


def filter_period(
    form: RigForm, spread: Spread, state: Symbols, known: Symbols, net: Symbols
) -> tuple[dict[str, ca.SX], ca.SX]:
    """The next `FILTER_STATE` and the innovation. `known` is `FILTER_KNOWN` and `theta`; `net` is the drives'."""
    encoders = ca.vertcat(net["q"], net["v"])
    centre = ca.vertcat(state["mean"], ca.SX.zeros(NOISE.size))
    root = ca.diagcat(
        ca.SX(ca.Sparsity.lower(STATE.size), state["root"]), _noise_root(known, net["effort_std"])
    )
    model_inputs = {**known, "effort": net["effort"], "armature": net["armature"]}
    mean, deviations = _predict(form, spread, centre, root, model_inputs)

    # A velocity from counts takes few values, so it often repeats without any dropout.
    is_held = 0 if form.differenced_over_s else ca.eq(encoders, state["encoders"])
    reading_std = ca.sqrt(known["reading_std"] ** 2 + is_held * ca.DM(_HELD_STD**2))
    joint = triangular_root(deviations.T, ca.vertcat(reading_std, ca.SX.zeros(STATE.size)) + _LEAST_STD)
    of_readings, of_state = slice(ENCODERS), slice(ENCODERS, None)
    innovation = ca.solve(joint[of_readings, of_readings], encoders - mean[of_readings])
    posterior = mean[of_state] + joint[of_state, of_readings] @ innovation

    # At the first reading, or with a leg thrown out of control, it starts afresh.
    goes_on = ca.logic_and(state["started"], ca.norm_1(mean) + ca.sum1(ca.diag(joint)) < _LOST_ABOVE)
    first_mean = ca.vertcat(encoders, ca.SX.zeros(STATE.size - ENCODERS))
    first_root = lower_triangle(ca.diag(ca.SX(_FIRST_STD)))
    next_state = {
        "started": ca.SX(1),
        "mean": ca.if_else(goes_on, posterior, first_mean),
        "root": ca.if_else(goes_on, lower_triangle(joint[of_state, of_state]), first_root),
        "encoders": encoders,
    }
    return next_state, ca.if_else(goes_on, innovation, 0)
