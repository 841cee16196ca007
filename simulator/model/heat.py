"""How hot a motor gets under a steady mean-square current. Heat is reported, and does not act on the run.

    Cw Tw' = P (1 + α (Tw - T0)) - (Tw - Tc) / Rwc        Cc Tc' = (Tw - Tc) / Rwc - (Tc - Ta) / Rca

P is the mean of I² R with R at T0. A stride is far shorter than the winding's time constant, so its ripple is left out.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from legrig.core.arrays import Floats
from legrig.simulator.settings.actuators import HeatSettings

_SEARCHED_S = np.geomspace(0.01, 1e6, 400)


def _heating_in_air_w(heat: HeatSettings, loss_w: float) -> float:
    return loss_w * (1 + heat.resistance_rise_per_k * (heat.air_c - heat.resistance_at_c))


def steady_winding_c(heat: HeatSettings, loss_w: float) -> float:
    """Ta + R P(Ta) / (1 - R α P) with R = Rwc + Rca; infinite where the rising resistance outruns the cooling."""
    to_air_k_w = heat.winding_to_case_k_w + heat.case_to_air_k_w
    feedback = to_air_k_w * heat.resistance_rise_per_k * loss_w
    if feedback >= 1:
        return math.inf
    return heat.air_c + to_air_k_w * _heating_in_air_w(heat, loss_w) / (1 - feedback)


@lru_cache(maxsize=8)
def _modes(heat: HeatSettings, loss_w: float) -> tuple[Floats, Floats]:
    """The two rates λ, and the (2, 2) rises by mode and part for which T = Ta + Σ rise (exp(λ t) - 1)."""
    inner = 1 / heat.winding_to_case_k_w
    outer = 1 / heat.case_to_air_k_w
    conductance = np.array([[heat.resistance_rise_per_k * loss_w - inner, inner], [inner, -inner - outer]])
    # Scaled by the roots of the capacities the system is symmetric, and so its modes are orthogonal.
    scale = 1 / np.sqrt([heat.winding_j_k, heat.case_j_k])
    rates, shapes = np.linalg.eigh(scale[:, None] * conductance * scale)
    excitation = shapes[0] * scale[0] * _heating_in_air_w(heat, loss_w)
    return rates, (excitation / rates)[:, None] * shapes.T * scale


def temperatures_c(heat: HeatSettings, loss_w: float, time_s: ArrayLike) -> Floats:
    """(..., 2): winding and case at each time, from a cold start."""
    rates, rises = _modes(heat, loss_w)
    exponents = np.minimum(np.multiply.outer(time_s, rates), 200)  # far past any limit, and finite
    return heat.air_c + np.expm1(exponents) @ rises


def time_to_overheat_s(heat: HeatSettings, loss_w: float) -> float:
    """Until the winding or the case passes its limit; infinite if neither ever does."""
    winding_c, case_c = temperatures_c(heat, loss_w, _SEARCHED_S).T
    excess_k = np.maximum(winding_c - heat.winding_limit_c, case_c - heat.case_limit_c)
    if excess_k[-1] <= 0:
        return math.inf
    return float(np.interp(0, np.maximum.accumulate(excess_k), _SEARCHED_S))
