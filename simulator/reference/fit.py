"""Fits a human gait template to the rig.

Human angles replayed on a stiff belt give nothing like human forces. IPOPT therefore moves the Fourier
coefficients until both the angles and the contact model's wrench are near the human ones.
"""

import io
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.core.cache import cached_file
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.errors import InputError
from legrig.core.sensors import JOINTS
from legrig.gaitdata import fourier
from legrig.gaitdata.fourier import differentiate, evaluate_series, fit_series, fourier_basis
from legrig.gaitdata.template import HARMONICS, GaitTemplate
from legrig.simulator.codegen.layout import Layout
from legrig.simulator.model import contact, dynamics, kinematics, springs
from legrig.simulator.model.contact import contact_of, ground_wrench
from legrig.simulator.model.dynamics import GEOMETRY
from legrig.simulator.model.springs import soft_ramp
from legrig.simulator.reference.knots import SIGNALS
from legrig.simulator.reference.limits import Bounds

# The contact's wrench is sharper than the motion that makes it.
SERIES_HARMONICS = 2 * HARMONICS
PHASES = np.arange(160) / 160
DENSE_PHASES = np.arange(640) / 640

# Errors that cost the same.
WRENCH_SCALE_PER_WEIGHT = np.array([0.012, 0.006, 0.008])
JOINT_SCALE = np.array([0.008, *np.radians([1.0, 1.0, 1.0])])
CLEARANCE_SCALE_M = 0.002
# Changes above these harmonics are charged for their acceleration, which keeps the efforts smooth.
SMOOTH_HARMONIC = np.array([2, 4, 4, 5])
SWING_CLEARANCE_M = 0.015

# The fit holds the reference within its bounds to about these errors.
_LIMIT_SCALE = np.array([1e-4, 5e-4, 5e-4, 5e-4, 1e-3, 5e-3, 5e-3, 5e-3])  # for q, then q'
# A rolling foot has several fits that are nearly as good, and from afar round-off would choose among them. So it is
# first fitted with a stronger pull to the human angles.
_ROLLING_PULLS = (10, 1)

_JOINTS = len(JOINTS)
_MOTION = 2 * _JOINTS


def _point_layout(surface_size: int) -> Layout:
    """What the cost of one instant depends on, besides the motion."""
    sizes = {"wrench": 3, "weight": 3, "clearance": 1, "belt_speed": 1, "surface": surface_size}
    return Layout(sizes | {"geometry": len(GEOMETRY), "lowest": _MOTION, "highest": _MOTION})


class FittedRig(NamedTuple):
    """What a fit needs to know of the rig."""

    geometry: tuple[float, ...]
    surface: tuple[float, ...]
    bounds: Bounds | None = None
    """The lowest and the highest [q, q'] that the reference may ask for, if the drives set any."""


@dataclass(frozen=True, eq=False)
class Reference:
    """One stride. The series' columns are the 4 joints, the rig's wrench and the human wrench."""

    period_s: float
    series: Floats

    @cached_property
    def misfit_n(self) -> float:
        """The RMS distance of the rig's vertical force from the human one."""
        values = SIGNALS.split(evaluate_series(self.series, DENSE_PHASES))
        return float(np.sqrt(np.mean((values["wrench"] - values["wrench_human"])[:, 1] ** 2)))


def _point_cost(is_bounded: bool, surface_size: int) -> tuple[ca.Function, ca.Function]:
    """The cost of one instant, and its Gauss-Newton Hessian."""
    motion = ca.SX.sym("motion", _MOTION)
    q, v = ca.vertsplit(motion, _JOINTS)
    data, point = _point_layout(surface_size).symbols()
    belt = ca.vertcat(0, 0, point["belt_speed"])
    wrench = ground_wrench(q, v, belt, point["surface"], point["geometry"])
    heights = contact_of(point["surface"]).heights(q, point["surface"], point["geometry"])
    scuff = (point["clearance"] > 0) * soft_ramp(point["clearance"] - heights, CLEARANCE_SCALE_M)
    residual = ca.vertcat((wrench - point["wrench"]) * point["weight"], scuff / CLEARANCE_SCALE_M)
    if is_bounded:
        excess = ca.fmax(motion - point["highest"], point["lowest"] - motion) / _LIMIT_SCALE
        residual = ca.vertcat(residual, soft_ramp(excess, 1))
    slope = ca.jacobian(residual, motion)
    return (
        ca.Function("cost", [motion, data], [ca.sumsqr(residual)]),
        ca.Function("curvature", [motion, data], [ca.densify(2 * slope.T @ slope)]),
    )


def _mean_curvature(curvature: ca.MX, both: Floats, cadence: ca.MX) -> ca.MX:
    """The stride's mean of B' C B, for each instant's (8, 8) curvature C and its basis B of q and q'.

    A product of two harmonics is the sum of two others, so this needs only the Fourier moments of C. That is
    far less work than the matrix products, which would be most of a fit.
    """
    count, _, terms = both.shape
    wide = fourier_basis(PHASES, 2 * HARMONICS)
    moments = ca.reshape(curvature, _MOTION**2, count) @ ca.DM(wide / count)
    entries = np.arange(_MOTION**2).reshape(2, _JOINTS, 2, _JOINTS)
    by_joints = 0
    for left, right in np.ndindex(2, 2):
        products = (both[:, left, :, None] * both[:, right, None]).reshape(count, -1)
        series = (wide / (wide**2).sum(axis=0)).T @ products
        places = np.nonzero(np.abs(series) > 1e-6)
        to_products = ca.DM.triplet(*map(list, places), series[places], *series.shape)
        by_joints += cadence ** (left + right) * moments[entries[right, :, left].ravel(), :] @ to_products
    order = np.arange((terms * _JOINTS) ** 2).reshape(terms, terms, _JOINTS, _JOINTS).transpose(0, 3, 1, 2)
    return ca.reshape(ca.vec(by_joints)[order.ravel()], terms * _JOINTS, -1)


@cache
def _solver(is_bounded: bool, surface_size: int) -> ca.Function:
    """IPOPT over the joints' Fourier coefficients: the mean cost of the instants, plus a pull to the human ones."""
    count = len(PHASES)
    size = _JOINTS * (2 * HARMONICS + 1)
    basis = fourier_basis(PHASES, HARMONICS)
    both = np.stack([basis, basis @ differentiate(np.eye(len(basis.T)))], axis=1)
    to_stride = ca.sparsify(ca.DM(np.kron(both.reshape(2 * count, -1), np.eye(_JOINTS))))

    x, human, stiffness = (ca.MX.sym(name, size) for name in ("x", "human", "stiffness"))
    data, cadence = ca.MX.sym("data", _point_layout(surface_size).size, count), ca.MX.sym("cadence")
    per_second = ca.repmat(ca.vertcat(ca.DM.ones(_JOINTS), ca.repmat(cadence, _JOINTS)), count)
    motion = ca.reshape(per_second * (to_stride @ x), _MOTION, count)
    cost, curvature = (
        function.map(count)(motion, data) for function in _point_cost(is_bounded, surface_size)
    )
    objective = ca.sum2(cost) / count + ca.dot(stiffness, (x - human) ** 2)
    hessian = _mean_curvature(curvature, both, cadence) + 2 * ca.diag(stiffness)

    known, factor = ca.vertcat(ca.vec(data), human, stiffness, cadence), ca.MX.sym("factor")
    hess_lag = ca.Function("hessian", [x, known, factor, ca.MX.sym("none", 0)], [ca.triu(factor * hessian)])
    ipopt = {"print_level": 0, "sb": "yes", "max_iter": 150, "tol": 1e-4, "nlp_scaling_method": "none"}
    ipopt |= {"acceptable_tol": 1e3, "acceptable_dual_inf_tol": 1e3, "acceptable_obj_change_tol": 1e-5}
    options = {"hess_lag": hess_lag, "print_time": False, "ipopt": ipopt | {"acceptable_iter": 3}}
    return ca.nlpsol("fit", "ipopt", {"x": x, "p": known, "f": objective}, options)


def human_motion(template: GaitTemplate, rig: FittedRig) -> Floats:
    """Return the series of the human angles, with a hip height that presses the foot on the belt all through stance."""
    q = evaluate_series(template.joints, PHASES)
    q[:, 0] = 0
    sole = contact_of(rig.surface).heights(q.T, rig.surface, rig.geometry).full().min(axis=0)
    load = evaluate_series(template.wrench_per_weight, PHASES)[:, 1]
    height = -sole + np.interp(load, [0, 0.1, 1], [0.02, -0.003, -0.015])
    guess = template.joints.copy()
    guess[:, :1] = fit_series(PHASES, height[:, None], HARMONICS)
    return guess


def _point_data(template: GaitTemplate, weight_n: float, rig: FittedRig) -> Floats:
    """(phases, `_point_layout`): what each instant of the stride should look like."""
    known = np.array([template.has_fx, True, template.has_moment])
    # Without a measured Fx, a weak pull toward zero keeps the foot from skidding.
    trust = np.where(known, 1.0, [0.1, 1.0, 0.0])
    swing = (PHASES - template.stance_share) / (1 - template.stance_share)
    data, point = _point_layout(len(rig.surface)).zeros(len(PHASES))
    point["wrench"][:] = weight_n * evaluate_series(template.wrench_per_weight, PHASES)
    point["weight"][:] = trust / (weight_n * WRENCH_SCALE_PER_WEIGHT)
    point["clearance"][:, 0] = SWING_CLEARANCE_M * np.interp(swing, [0.05, 0.25, 0.75, 0.95], [0, 1, 1, 0])
    point["belt_speed"][:] = template.speed_m_s
    point["surface"][:] = rig.surface
    point["geometry"][:] = rig.geometry
    if rig.bounds:
        point["lowest"][:], point["highest"][:] = rig.bounds
    return data


def _pull_to_human(template: GaitTemplate) -> Floats:
    """(coefficients, 4): the cost of a unit change in each of the template's coefficients."""
    harmonic = (np.arange(2 * HARMONICS + 1)[:, None] + 1) // 2
    mean_square = np.where(harmonic == 0, 1, 0.5) * (1 + (harmonic / SMOOTH_HARMONIC) ** 4)
    stiffness = mean_square / JOINT_SCALE**2
    stiffness[0, 0] = 0  # the rig's legs are not the subject's, so the mean hip height is free
    if not template.has_hip_height:
        stiffness[:5, 0] *= 0.02
    return stiffness


def _fit(template: GaitTemplate, mass_kg: float, rig: FittedRig) -> Floats:
    weight_n = mass_kg * GRAVITY_M_S2
    data = _point_data(template, weight_n, rig)
    solver = _solver(rig.bounds is not None, len(rig.surface))
    joints = human_motion(template, rig)
    for pull in _ROLLING_PULLS if len(rig.surface) == contact.surface_size(is_rolling=True) else (1,):
        stiffness = pull * _pull_to_human(template)
        known = np.r_[data.ravel(), template.joints.ravel(), stiffness.ravel(), 1 / template.period_s]
        joints = solver(x0=joints.ravel(), p=known)["x"].full().reshape(-1, _JOINTS)
    status = solver.stats()
    # The last iterate is usable even at the iteration limit: a sweep reports how far it is from the human force.
    if not status["success"] and status["return_status"] != "Maximum_Iterations_Exceeded":
        raise InputError(
            f"The gait cannot be fitted to this rig (IPOPT: {status['return_status']}). "
            "Check the lengths under robot, the contact under treadmill, and gait.speed."
        )

    q, rate = (evaluate_series(joints, DENSE_PHASES, order) for order in (0, 1))
    belt = [0, 0, template.speed_m_s]
    wrench = ground_wrench(q.T, rate.T / template.period_s, belt, rig.surface, rig.geometry).full().T
    human = weight_n * evaluate_series(template.wrench_per_weight, DENSE_PHASES)
    return fit_series(DENSE_PHASES, np.hstack([q, wrench, human]), SERIES_HARMONICS)


@cache
def _method() -> str:
    """The code that decides a fit: a cached fit must not outlive it."""
    files = [
        __file__,
        *(str(module.__file__) for module in (contact, dynamics, fourier, kinematics, springs)),
    ]
    return "".join(Path(file).read_text("utf-8") for file in files)


@lru_cache(maxsize=512)
def fit_reference(template: GaitTemplate, mass_kg: float, rig: FittedRig) -> Reference:
    """The stride that this rig can walk nearest to `template`, for a wearer of `mass_kg`. Cached on disk."""

    def build() -> bytes:
        stream = io.BytesIO()
        np.save(stream, _fit(template, mass_kg, rig))
        return stream.getvalue()

    inputs = f"{_method()}{template.to_json()}{mass_kg!r}{rig}"
    return Reference(template.period_s, np.load(cached_file(inputs, ".npy", build)))
