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


def nominal_surface(treadmill: TreadmillSettings) -> list[float]:
    return [treadmill.stiffness_n_m, treadmill.damping_s_m, treadmill.friction, treadmill.slip_speed_m_s]


def real_surface(treadmill: TreadmillSettings) -> list[float]:
    stiffness, damping, friction, slip = nominal_surface(treadmill)
    return [stiffness * treadmill.stiffness_scale, damping, friction * treadmill.friction_scale, slip]


def soft_ramp(value: Any, width: float) -> Any:
    """Zero below 0 and `value - width / 2` above `width`, joined by a parabola."""
    bend = ca.fmin(ca.fmax(value, 0), width)
    return bend * (value - bend * 0.5) * (1 / width)


@cache
def ground_wrench() -> ca.Function:
    """(q, q', belt, surface, shape) to the wrench on the foot.

    `belt` is its height, its upward speed and its backward speed; `surface` is as `nominal_surface` gives.
    """
    q, rate = ca.SX.sym("q", 4), ca.SX.sym("rate", 4)
    belt, surface, shape = ca.SX.sym("belt", 3), ca.SX.sym("surface", 4), ca.SX.sym("shape", len(GEOMETRY))
    stiffness, damping, friction, slip_speed = ca.vertsplit(surface)
    _, _, ankle, *contacts = chain_points(q, shape, ca)
    wrench = ca.SX.zeros(3)
    for x, z in contacts:
        x_rate, z_rate = ca.vertsplit(ca.jtimes(ca.vertcat(x, z), q, rate))
        squeeze = soft_ramp(1 + SOFT_DAMPING / 2 + damping * (belt[1] - z_rate), SOFT_DAMPING)
        fz = stiffness * soft_ramp(belt[0] - z, SOFT_DEPTH_M) * squeeze
        fx = -friction * fz * smooth_sign(x_rate + belt[2], slip_speed)
        wrench += ca.vertcat(fx, fz, (x - ankle[0]) * fz - (z - ankle[1]) * fx)
    return ca.Function("ground_wrench", [q, rate, belt, surface, shape], [wrench], {"cse": True})
