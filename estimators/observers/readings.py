"""The readings of the model-based estimators, and how far to trust them."""

import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.channels import EFFORTS, ENCODERS
from legrig.simulator.model.dynamics import model
from legrig.simulator.protocols import Context

CHANNELS = ENCODERS + EFFORTS
POSITION, VELOCITY, MOTION, EFFORT = slice(0, 4), slice(4, 8), slice(0, 8), slice(8, 12)

# Encoders are read as each 1 ms control tick ends, so their mean runs half a tick ahead of the efforts'.
ENCODER_LEAD_S = 0.0005


def noise_std(context: Context) -> Floats:
    """(runs, `CHANNELS`): each reading's white noise, in its own SI unit."""
    return np.column_stack([context.noise_std[name] for name in CHANNELS])


def momentum_std(context: Context) -> Floats:
    """(runs, 4): the noise that the velocity readings put on M q', with the leg straight."""
    masses = model().mass(np.zeros(4), context.model_parameters.T, context.geometry.T).full()
    return np.linalg.norm(masses.reshape(4, context.runs, 4) * noise_std(context)[:, VELOCITY], axis=2).T


def geometry_for_noise(context: Context, widening: float) -> Floats:
    """The geometry, with slide friction smoothed further: noise blurs the sign of a small velocity."""
    geometry = context.geometry.copy()
    geometry[:, -1] = np.hypot(geometry[:, -1], widening * context.noise_std["hip_velocity"])
    return geometry


def never_pulling(wrench: Floats) -> Floats:
    """The (runs, 3) wrench with a negative Fz raised to zero."""
    return np.maximum(wrench, (-np.inf, 0, -np.inf))
