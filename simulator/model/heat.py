"""How hot a motor gets: a winding inside a case in still air. Heat can fail a run, but does not act on it.

    Cw Tw' = P (1 + α (Tw - T0)) - (Tw - Tc) / Rwc        Cc Tc' = (Tw - Tc) / Rwc - (Tc - Ta) / Rca

P is I² R with R at T0. A run steps these equations with its own current. The forecast of a longer walk uses the
mean of P, since a stride is far shorter than the winding's time constant.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from legrig.core.arrays import Floats
from legrig.simulator.settings import PlantSettings
from legrig.simulator.settings.actuators import HeatSettings

_SEARCHED_S = np.r_[0, np.geomspace(0.01, 1e6, 400)]
# A drift is followed in steps, within each of which the torque constant is held. These start them, in time constants.
_DRIFT_STEPS = np.r_[0, np.geomspace(0.002, 10, 80)]


class ThermalStep(NamedTuple):
    """The coefficients of one time step, and the limits, for temperatures as rises over the air's."""

    winding_kept: Any
    winding_per_watt: Any
    winding_per_watt_kelvin: Any
    case_kept: Any
    case_from_winding: Any
    winding_limit_k: Any
    case_limit_k: Any


def _resistance_in_air(heat: HeatSettings) -> float:
    return 1 + heat.resistance_rise_per_k * (heat.air_c - heat.resistance_at_c)


def thermal_step(heat: HeatSettings, step_s: float) -> ThermalStep:
    """Return the coefficients of a backward Euler step of each body, which is stable however light it is."""
    inner, outer = step_s / heat.winding_to_case_k_w, step_s / heat.case_to_air_k_w
    winding_j_k, case_j_k = heat.winding_j_k + inner, heat.case_j_k + inner + outer
    return ThermalStep(
        winding_kept=heat.winding_j_k / winding_j_k,
        winding_per_watt=step_s * _resistance_in_air(heat) / winding_j_k,
        winding_per_watt_kelvin=step_s * heat.resistance_rise_per_k / winding_j_k,
        case_kept=heat.case_j_k / case_j_k,
        case_from_winding=inner / case_j_k,
        winding_limit_k=heat.winding_limit_c - heat.air_c,
        case_limit_k=heat.case_limit_c - heat.air_c,
    )


def warmer(step: ThermalStep, winding_k: Any, case_k: Any, loss_w: Any) -> tuple[Any, Any]:
    """Return the rises of winding and case one step later, for numbers or CasADi symbols."""
    heating_k = loss_w * (step.winding_per_watt + step.winding_per_watt_kelvin * winding_k)
    winding_k = case_k + step.winding_kept * (winding_k - case_k) + heating_k
    return winding_k, step.case_kept * case_k + step.case_from_winding * winding_k


def torque_constant_scale(plant: PlantSettings, time_s: ArrayLike) -> Floats:
    """Return 1 + drift (1 - exp(-t / T)), which is how the torque constant of a warming magnet settles."""
    return 1 - plant.torque_drift * np.expm1(-np.asarray(time_s) / plant.torque_drift_s)


def steady_winding_c(heat: HeatSettings, loss_w: float) -> float:
    """Return Ta + R P(Ta) / (1 - R α P) with R = Rwc + Rca, or infinity if the resistance outruns the cooling."""
    to_air_k_w = heat.winding_to_case_k_w + heat.case_to_air_k_w
    feedback = to_air_k_w * heat.resistance_rise_per_k * loss_w
    if feedback >= 1:
        return math.inf
    return heat.air_c + to_air_k_w * loss_w * _resistance_in_air(heat) / (1 - feedback)


def rises_k(heat: HeatSettings, loss_w: float, time_s: ArrayLike, start_k: ArrayLike = (0, 0)) -> Floats:
    """Return the (..., 2) rises of winding and case over the air at each time, under a constant loss."""
    inner = 1 / heat.winding_to_case_k_w
    outer = 1 / heat.case_to_air_k_w
    conductance = np.array([[heat.resistance_rise_per_k * loss_w - inner, inner], [inner, -inner - outer]])
    # Scaled by the roots of the capacities the system is symmetric, and so its modes are orthogonal.
    scale = 1 / np.sqrt([heat.winding_j_k, heat.case_j_k])
    rates, shapes = np.linalg.eigh(scale[:, None] * conductance * scale)
    first_flow_w = conductance @ start_k + [loss_w * _resistance_in_air(heat), 0]
    excitation = shapes.T @ (scale * first_flow_w)
    exponents = np.minimum(np.multiply.outer(time_s, rates), 200)  # far past any limit, and finite
    return start_k + np.expm1(exponents) @ ((excitation / rates)[:, None] * shapes.T * scale)


def time_to_overheat_s(heat: HeatSettings, loss_w: float, plant: PlantSettings) -> float:
    """Return the time from a cold start until winding or case passes its limit, or infinity if neither does.

    `loss_w` is the mean loss at the first torque constant. The walk needs the same torque as that constant drifts.
    """
    # The case is never hotter than the winding.
    most_w = loss_w / min(1, 1 + plant.torque_drift) ** 2
    if steady_winding_c(heat, most_w) <= min(heat.winding_limit_c, heat.case_limit_c):
        return math.inf
    starts_s = plant.torque_drift_s * _DRIFT_STEPS if plant.torque_drift else np.zeros(1)
    spans_s = np.append(starts_s[1:] - starts_s[:-1], _SEARCHED_S[-1])
    limits_k = np.array([heat.winding_limit_c, heat.case_limit_c]) - heat.air_c
    start_k = np.zeros(2)
    scales = torque_constant_scale(plant, starts_s + spans_s / 2)
    for start_s, span_s, scale in zip(starts_s, spans_s, scales, strict=True):
        time_s = np.append(_SEARCHED_S[span_s > _SEARCHED_S], span_s)
        rises = rises_k(heat, loss_w / scale**2, time_s, start_k)
        excess_k = np.maximum.accumulate(np.maximum(rises[:, 0] - limits_k[0], rises[:, 1] - limits_k[1]))
        if excess_k[-1] > 0:
            return float(start_s + np.interp(0, excess_k, time_s))
        start_k = rises[-1]
    return math.inf
