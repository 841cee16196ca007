"""The readings of the model-based estimators, and how far to trust them."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.core.sensors import EFFORTS, ENCODERS, POSITIONS, VELOCITIES
from legrig.estimators.observers.drives import armature, is_driven
from legrig.estimators.observers.rotors import is_hidden
from legrig.simulator.codegen.layout import Layout
from legrig.simulator.model.dynamics import model
from legrig.simulator.protocols import Context

CHANNELS = ENCODERS + EFFORTS
POSITION, VELOCITY, MOTION, EFFORT = slice(0, 4), slice(4, 8), slice(0, 8), slice(8, 12)
READINGS = Layout({"q": 4, "v": 4, "effort": 4})


class RigForm(NamedTuple):
    """What an observer's equations depend on. All else about a rig is a number that its step is given."""

    period_s: float
    tick_s: float
    differenced_over_s: float
    driven: tuple[int, ...]
    """The joints whose drives are not ideal, in any run."""
    elastic: tuple[int, ...] = ()
    """Those of them whose rotor moves apart from the joint, and is not read."""

    @classmethod
    def of(cls, context: Context) -> "RigForm":
        """The form of the rig that `context` describes."""
        driven = tuple(np.flatnonzero(is_driven(context).any(axis=0)).tolist())
        elastic = tuple(np.flatnonzero(is_hidden(context).any(axis=0)).tolist())
        return cls(context.period_s, context.tick_s, context.differenced_over_s, driven, elastic)

    @property
    def encoder_lead_s(self) -> float:
        """By how much the encoders run ahead of the efforts, once positions are `in_step`.

        Encoders are read as each control tick ends, so their mean runs half a tick ahead of the efforts'.
        """
        return 0.0 if self.differenced_over_s else self.tick_s / 2

    def in_step(self, position: ca.SX, velocity: ca.SX) -> ca.SX:
        """The position at the velocity's instant. A differenced velocity is half a tick older than the position."""
        return position - velocity * (self.differenced_over_s / 2)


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


def never_pulling(wrench: ca.SX) -> ca.SX:
    """The wrench with a negative Fz raised to zero."""
    fx, fz, moment = ca.vertsplit(wrench)
    return ca.vertcat(fx, ca.fmax(0, fz), moment)
