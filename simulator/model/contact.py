"""Heel and toe on the moving belt: Hunt-Crossley normal force and smoothed Coulomb friction.

The force has a continuous first derivative, never pulls, and is exactly zero once the foot is clear.
"""

from functools import cache
from typing import Any

import casadi as ca

from legrig.simulator.model.dynamics import GEOMETRY, smooth_sign
from legrig.simulator.model.kinematics import chain_points
from legrig.simulator.settings import TreadmillSettings

SOFT_DEPTH_M = 1e-3
SOFT_DAMPING = 0.2
SURFACE_FRICTION = 2  # the place of μ in `nominal_surface`


def nominal_surface(treadmill: TreadmillSettings) -> list[float]:
    """Stiffness k in N/m, damping c in s/m, friction μ and slip speed s0 in m/s, as the reference expects them."""
    return [treadmill.stiffness_n_m, treadmill.damping_s_m, treadmill.friction, treadmill.slip_speed_m_s]


def real_surface(treadmill: TreadmillSettings) -> list[float]:
    """The same four, for the belt that is simulated."""
    stiffness, damping, friction, slip = nominal_surface(treadmill)
    return [stiffness * treadmill.stiffness_scale, damping, friction * treadmill.friction_scale, slip]


def soft_ramp(value: Any, width: float) -> Any:
    """Zero below 0 and `value - width / 2` above `width`, joined by a parabola."""
    bend = ca.fmin(ca.fmax(value, 0), width)
    return bend * (value - bend * 0.5) * (1 / width)


def pressing_force(depth: Any, depth_rate: Any, stiffness: Any, damping: Any, soft_depth: float) -> Any:
    """k ramp(δ) ramp(1 + c δ'): Hunt and Crossley's force, which never pulls."""
    squeeze = soft_ramp(1 + SOFT_DAMPING / 2 + damping * depth_rate, SOFT_DAMPING)
    return stiffness * soft_ramp(depth, soft_depth) * squeeze


@cache
def ground_wrench() -> ca.Function:
    """(q, q', belt, surface, geometry) to the wrench on the foot.

    `belt` is its height, its upward speed and its backward speed; `surface` is as `nominal_surface` gives.
    At depth δ and slip s, each point has Fz = k ramp(δ) ramp(1 + c δ') and Fx = -μ Fz s / √(s² + s0²).
    """
    sizes = {"q": 4, "rate": 4, "belt": 3, "surface": 4, "geometry": len(GEOMETRY)}
    q, rate, belt, surface, geometry = (ca.SX.sym(name, size) for name, size in sizes.items())
    belt_height, belt_rise, belt_speed = ca.vertsplit(belt)
    stiffness, damping, friction, slip_speed = ca.vertsplit(surface)
    _, _, (ankle_x, ankle_z), *contacts = chain_points(q, geometry, ca)
    wrench = ca.SX.zeros(3)
    for x, z in contacts:
        x_rate, z_rate = ca.vertsplit(ca.jtimes(ca.vertcat(x, z), q, rate))
        fz = pressing_force(belt_height - z, belt_rise - z_rate, stiffness, damping, SOFT_DEPTH_M)
        fx = -friction * fz * smooth_sign(x_rate + belt_speed, slip_speed)
        wrench += ca.vertcat(fx, fz, (x - ankle_x) * fz - (z - ankle_z) * fx)
    return ca.Function("ground_wrench", [q, rate, belt, surface, geometry], [wrench], {"cse": True})
