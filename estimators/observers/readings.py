"""The readings of the model-based estimators, and how far to trust them."""

import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.observers.drives import armature
from legrig.simulator.channels import EFFORTS, ENCODERS, POSITIONS, VELOCITIES
from legrig.simulator.model.dynamics import model
from legrig.simulator.protocols import Context

CHANNELS = ENCODERS + EFFORTS
POSITION, VELOCITY, MOTION, EFFORT = slice(0, 4), slice(4, 8), slice(0, 8), slice(8, 12)

# Encoders are read as each 1 ms control tick ends, so their mean runs half a tick ahead of the efforts'.
ENCODER_LEAD_S = 0.0005


def encoder_lead_s(context: Context) -> float:
    """By how much the encoders run ahead of the efforts, after `in_step`."""
    return 0.0 if context.differenced_over_s else ENCODER_LEAD_S


def in_step(readings: Floats, context: Context) -> Floats:
    """A copy of (runs, `CHANNELS`) in which positions and velocities belong to the same instant.

    A differenced velocity is the mean over a tick, so it is half a tick older than the position.
    """
    aligned = readings.copy()
    aligned[:, POSITION] -= readings[:, VELOCITY] * (context.differenced_over_s / 2)
    return aligned


def noise_std(context: Context, channels: tuple[str, ...] = CHANNELS) -> Floats:
    """(runs, channels): each reading's white noise, in its own SI unit.

    With differenced velocities that includes the counts' rounding: a position is the mean of one a tick, and a
    velocity the difference of two.
    """
    noise = dict(context.noise_std)
    if context.differenced_over_s:
        ticks = context.period_s / context.differenced_over_s
        for position, velocity in zip(POSITIONS, VELOCITIES, strict=True):
            rounding = context.resolution[position] / np.sqrt(12)
            noise[position] = np.hypot(noise[position], rounding / np.sqrt(ticks))
            noise[velocity] = np.hypot(noise[velocity], rounding * np.sqrt(2) / context.period_s)
    return np.column_stack([noise[name] for name in channels])


def momentum_std(context: Context) -> Floats:
    """(runs, 4): the noise that the velocity readings put on M q', with the leg straight."""
    masses = model().mass(np.zeros(4), context.model_parameters.T, context.geometry.T).full()
    masses = masses.reshape(4, context.runs, 4) + np.eye(4)[:, None] * armature(context)
    return np.linalg.norm(masses * noise_std(context)[:, VELOCITY], axis=2).T


def geometry_for_noise(context: Context, widening: float) -> Floats:
    """The geometry, with slide friction smoothed further: noise blurs the sign of a small velocity."""
    geometry = context.geometry.copy()
    geometry[:, -1] = np.hypot(geometry[:, -1], widening * context.noise_std["hip_velocity"])
    return geometry


def never_pulling(wrench: Floats) -> Floats:
    """The (runs, 3) wrench with a negative Fz raised to zero."""
    return np.maximum(wrench, (-np.inf, 0, -np.inf))
