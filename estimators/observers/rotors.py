"""The motion of a rotor that a belt or a spring parts from its joint, from the motor's effort and the joint's speed.

    A ω' = k u - F(u, ω) - τ - c (ω - q')        τ' = K(τ) (ω - q')

ω is the rotor's speed over the gear, τ the torque that the transmission carries, and K its stiffness there. A real
rotor is hardly damped. This one gets the damping c, or an error in K would make it ring by itself.
"""

from dataclasses import replace

import casadi as ca
import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.sensors import JOINTS, VELOCITIES
from legrig.estimators.observers.drives import armature
from legrig.simulator.model.actuators import Drive
from legrig.simulator.model.transmission import Transmission
from legrig.simulator.protocols import Context

TRANSMISSION_SIZE = len(Transmission._fields)
DAMPING_RATIO = 0.08
SUBSTEPS = 4
PLAY_CROSSED_NM = 1.0  # backlash counts as more compliance, at torques of about this size or less
# A rotor's speed is this far from its joint's. Taken for the link's, that leaves this error at thigh and knee.
WIND_UP_RAD_S, WIND_UP_NM = 0.4, 30.0


def transmission_rows(context: Context) -> Floats:
    """Return the (runs, 4, `TRANSMISSION_SIZE`) nominal numbers, which are zero for a rigid drive."""
    shape = context.runs, len(JOINTS)
    fields = [np.broadcast_to(context.transmissions.get(name, 0.0), shape) for name in Transmission._fields]
    return np.stack(fields, axis=-1)


def is_hidden(context: Context) -> Flags:
    """Return (runs, 4): true where a free rotor lies between the effort and the velocity that are read."""
    return transmission_rows(context).any(axis=2) & (armature(context) > 0) & (context.from_motor == "none")


def with_wind_up(context: Context) -> Context:
    """Return the context with the belts' wind-up as further noise, if it is the rotors' velocities that are read."""
    if context.from_motor == "none":
        return context
    is_elastic = np.asarray(transmission_rows(context).any(axis=2))
    errors = dict(zip(VELOCITIES, WIND_UP_RAD_S * is_elastic.T, strict=True))
    errors |= dict.fromkeys(("thigh_effort", "knee_effort"), WIND_UP_NM * is_elastic.any(axis=1))
    noisier = {name: np.hypot(context.noise_std[name], error) for name, error in errors.items()}
    return replace(context, noise_std=context.noise_std | noisier)


def turn_rotor(
    drive: Drive, row: ca.SX, start: ca.SX, effort: ca.SX, joint_speed: ca.SX, period_s: float
) -> tuple[ca.SX, ca.SX]:
    """Return (τ, ω) at the period's end from those at its `start`, and the mean of ω, for a transmission's `row`.

    The steps are by the implicit midpoint rule, which is stable at any stiffness.
    """
    transmission = Transmission(*ca.vertsplit(row))
    torque, speed = ca.vertsplit(start)
    step_s = period_s / SUBSTEPS
    inertia = 2 * drive.armature / step_s
    sliding = drive.coulomb_friction + drive.load_friction * ca.fabs(effort)
    mean_speed = 0
    for _ in range(SUBSTEPS):
        play = 2 / np.pi * transmission.half_play * PLAY_CROSSED_NM / (PLAY_CROSSED_NM**2 + torque**2)
        stiffness = 1 / (1 / transmission.slope(torque) + play)
        coupling = 2 * DAMPING_RATIO * ca.sqrt(stiffness * drive.armature) + stiffness * step_s / 2
        drag = drive.viscous_friction + sliding / ca.sqrt(speed**2 + drive.friction_speed**2)
        pushing = inertia * speed + drive.torque_gain * effort - torque + coupling * joint_speed
        middle = pushing / (inertia + drag + coupling)
        torque, speed = torque + step_s * stiffness * (middle - joint_speed), 2 * middle - speed
        mean_speed += middle / SUBSTEPS
    return ca.vertcat(torque, speed), mean_speed
