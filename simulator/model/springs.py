"""Springs that only push, for the foot, the stops and the drives. The functions take numbers or CasADi symbols."""

from typing import Any

import casadi as ca

SOFT_DAMPING = 0.2


def soft_ramp(value: Any, width: float) -> Any:
    """Return zero below 0 and `value - width / 2` above `width`, joined by a parabola."""
    bend = ca.fmin(ca.fmax(value, 0), width)
    return bend * (value - bend * 0.5) * (1 / width)


def squeeze(depth_rate: Any, damping: Any) -> Any:
    """Return ramp(1 + c δ'), the factor by which Hunt and Crossley's damping changes a spring's force."""
    return soft_ramp(1 + SOFT_DAMPING / 2 + damping * depth_rate, SOFT_DAMPING)


def pressing_force(depth: Any, depth_rate: Any, stiffness: Any, damping: Any, soft_depth: float) -> Any:
    """Return k ramp(δ) ramp(1 + c δ'), which is Hunt and Crossley's force and never pulls."""
    return stiffness * soft_ramp(depth, soft_depth) * squeeze(depth_rate, damping)


def series_force(deflection: Any, stiffness: Any, stiffening: Any, compliance: Any) -> Any:
    """Return the force F = k x + k2 x² of a stiffening spring, in series with a linear one of this compliance C.

    `deflection` is that of both, x + C F, and is not negative.
    """
    half = (1 + compliance * stiffness) / 2
    own = deflection / (half + ca.sqrt(half**2 + compliance * stiffening * deflection))
    return own * (stiffness + stiffening * own)
