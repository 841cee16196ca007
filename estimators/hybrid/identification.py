"""Learning the leg's masses, frictions and effort offsets while the foot is in the air.

There Y(q, q', q'') θ + offset = u, which is linear in the unknowns. The equation is averaged over blocks of
a few samples, which tames the noise of q''. A block counts as airborne if its residual is one that the
remaining uncertainty explains, and is learned from if the blocks on both sides of it are airborne too.
"""

from functools import cache

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.core.sensors import JOINTS
from legrig.estimators.observers.covariance import lower_triangle, symmetric, triangle_size
from legrig.estimators.observers.drive_identification import CAUTION, OFFSET_STD
from legrig.estimators.observers.readings import EFFORT, momentum_std, noise_std
from legrig.simulator.codegen.blocks import subroutine
from legrig.simulator.codegen.layout import Layout, Symbols
from legrig.simulator.model.dynamics import PARAMETERS
from legrig.simulator.protocols import Context
from legrig.simulator.row_step import RowStep, StepPlan

BLOCK_SAMPLES = 4
AIRBORNE_BELOW = 20.0  # squared Mahalanobis distance, of four residuals
PRIOR_SHARE, LOOSE_SHARE = 0.2, 0.03
MODEL_ERROR_STD = (3.0, 0.8, 0.25, 0.08)
DRIVE_STD_FACTOR = 2.0  # a drive's error lasts from block to block, so averaging does not remove it
FORGETTING_S = 600.0
LEAST_SHARE, MOST_SHARE = 0.3, 2.0

_THETA = slice(len(PARAMETERS))
_UNKNOWNS = len(PARAMETERS) + len(JOINTS)
_EQUATION = len(JOINTS), len(PARAMETERS) + 1  # Y, then u
_EQUATION_SIZE = _EQUATION[0] * _EQUATION[1]

_READINGS = Layout({"equation": _EQUATION_SIZE, "effort_std": 4})
_KNOWN = Layout(
    {
        "nominal": len(PARAMETERS),
        "prior": triangle_size(_UNKNOWNS),
        "forgetting": 1,
        "variance": 4,
        "learning_variance": 4,
    }
)
_STATE = Layout(
    {
        "change": _UNKNOWNS,  # of θ from the nominal, and of the offsets from zero
        "started": 1,
        "covariance": triangle_size(_UNKNOWNS),
        "block_sum": _EQUATION_SIZE,
        "block_samples": 1,
        "last_equation": _EQUATION_SIZE,
        "airborne_blocks": 1,
    }
)


def _prior_covariance(theta: Floats) -> Floats:
    """Each link's mass and its inertia about its centre are off independently; its centre is nearly right."""
    causes = theta[:, None, :] * np.eye(len(PARAMETERS))
    for link in ("thigh", "shank", "foot"):
        mass, inertia = PARAMETERS.index(f"{link}_mass"), PARAMETERS.index(f"{link}_inertia")
        moments = slice(mass + 1, inertia)
        from_mass = (theta[:, moments] ** 2).sum(axis=1) / theta[:, mass]
        causes[:, moments] = 0
        causes[:, mass, moments], causes[:, mass, inertia] = theta[:, moments], from_mass
        causes[:, inertia, inertia] -= from_mass
    alone = np.hstack([LOOSE_SHARE * theta, np.tile(OFFSET_STD, (len(theta), 1))])
    covariance = alone[:, :, None] ** 2 * np.eye(alone.shape[1])
    covariance[:, _THETA, _THETA] += PRIOR_SHARE**2 * causes.mT @ causes
    return covariance


def identified(state: ca.SX, nominal: ca.SX) -> tuple[ca.SX, ca.SX]:
    """θ and the efforts' offsets so far, from the identifier's state. They start as the `nominal` θ0 and zero."""
    change = _STATE.fields(state)["change"]
    limits = LEAST_SHARE * nominal, MOST_SHARE * nominal
    theta = ca.fmin(ca.fmax(nominal + change[_THETA], ca.fmin(*limits)), ca.fmax(*limits))
    return theta, change[_THETA.stop :]


def _whitening() -> ca.Function:
    """(P, the unknowns, an equation, R) to L⁻¹ [H P, residual], where L Lᵀ = H P Hᵀ + R."""
    inputs = [
        ca.SX.sym("x", size) for size in (triangle_size(_UNKNOWNS), _UNKNOWNS, _EQUATION_SIZE, len(JOINTS))
    ]
    covariance, unknowns, equation, variance = inputs
    equation = ca.reshape(equation, *_EQUATION)
    slopes = ca.horzcat(equation[:, _THETA], ca.SX.eye(len(JOINTS)))
    residual = equation[:, -1] - slopes @ unknowns
    spread = slopes @ symmetric(covariance, _UNKNOWNS)
    root = ca.chol(symmetric(lower_triangle(spread @ slopes.T + ca.diag(variance)), len(JOINTS))).T
    return subroutine("whiten", inputs, ca.inv(root) @ ca.horzcat(spread, residual))


def _equations(state: Symbols, known: Symbols, now: Symbols) -> tuple[Symbols, Symbols]:
    """Every sample works out what the end of a block would do, and only that end keeps it."""
    block_sum = state["block_sum"] + now["equation"]
    is_end = ca.eq(state["block_samples"], BLOCK_SAMPLES - 1)
    equation = block_sum / BLOCK_SAMPLES
    covariance = ca.if_else(state["started"], state["covariance"], known["prior"])
    unknowns = ca.vertcat(known["nominal"], ca.SX.zeros(len(JOINTS))) + state["change"]
    from_drives = (DRIVE_STD_FACTOR * now["effort_std"]) ** 2
    whiten = _whitening()

    surprise = whiten(covariance, unknowns, equation, known["variance"] + from_drives)[-len(JOINTS) :]
    airborne_blocks = ca.if_else(ca.sumsqr(surprise) < AIRBORNE_BELOW, state["airborne_blocks"] + 1, 0)
    whitened = whiten(covariance, unknowns, state["last_equation"], known["learning_variance"] + from_drives)
    is_flanked = ca.logic_and(is_end, airborne_blocks >= 3)
    whitened = ca.reshape(ca.if_else(is_flanked, whitened, 0), len(JOINTS), -1)
    spread, residual = whitened[:, :-1], whitened[:, -1]
    forgotten = (is_end * known["forgetting"]) * known["prior"]
    next_state = {
        "change": state["change"] + spread.T @ residual,
        "started": ca.SX(1),
        "covariance": covariance + (forgotten - lower_triangle(spread.T @ spread)),
        "block_sum": ca.if_else(is_end, 0, block_sum),
        "block_samples": ca.if_else(is_end, 0, state["block_samples"] + 1),
        "last_equation": ca.if_else(is_end, equation, state["last_equation"]),
        "airborne_blocks": ca.if_else(is_end, airborne_blocks, state["airborne_blocks"]),
    }
    return next_state, {}


@cache
def identifier_step() -> RowStep:
    """Reads one sample: the columns of Y, the efforts on the links, and their drives' uncertainty. See `identified`."""
    return RowStep(_STATE, _KNOWN, _READINGS, _equations)


def plan_identifier(context: Context) -> StepPlan:
    """`identifier_step`, with the prior and the noise of each run of a batch."""
    block_s = BLOCK_SAMPLES * context.period_s
    from_motion = 2 * (momentum_std(context) / block_s) ** 2
    others = np.square(MODEL_ERROR_STD) + noise_std(context)[:, EFFORT] ** 2 / BLOCK_SAMPLES
    known = {
        "nominal": context.model_parameters,
        "prior": _prior_covariance(context.model_parameters)[:, *np.triu_indices(_UNKNOWNS)],
        "forgetting": block_s / FORGETTING_S,
        "variance": others + from_motion,
        "learning_variance": others + CAUTION * from_motion,
    }
    return identifier_step().plan(context.runs, known)
