"""The balance of thigh and knee against a force F on the point foot:  needed = τ + Jᵀ F."""

import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.model.dynamics import model
from legrig.studies.hardware.hopper import Hopper
from legrig.studies.hardware.motion import DRIVEN


def transposed_jacobian(q: Floats, hopper: Hopper) -> Floats:
    """(ticks, 4) positions to Jᵀ, (ticks, 2, 2): from Fx and Fz to the torques on thigh and knee."""
    side_by_side = model().jacobian(q.T, hopper.geometry).full()
    return side_by_side.reshape(3, len(q), 4).transpose(1, 2, 0)[:, DRIVEN, :2]


def weight_torques(q: Floats, hopper: Hopper) -> Floats:
    """(ticks, 2): g(q), which holds the links up."""
    return model().gravity(q.T, hopper.theta, hopper.geometry).full().T[:, DRIVEN]


def force_from(q: Floats, unexplained_nm: Floats, hopper: Hopper) -> Floats:
    """(ticks, 2) Fx and Fz that give the (ticks, 2) torques `needed - τ`."""
    return np.linalg.solve(transposed_jacobian(q, hopper), unexplained_nm[..., None])[..., 0].astype(float)


def static_force(q: Floats, effort: Floats, hopper: Hopper) -> Floats:
    """The static estimate, F = J⁻ᵀ (g - τ), from (ticks, 4) positions and efforts."""
    return force_from(q, weight_torques(q, hopper) - effort[:, DRIVEN], hopper)
