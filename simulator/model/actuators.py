"""A geared electric drive, seen from its joint.

    (M(q) + diag(A)) q'' + C q' + g + R(q') = τ - F + S + Jᵀ w

    τ = the lagged command times the torque gain, within ±τ_stall - B q'      the motor's effort
    F = b q' + (c + μ |τ|) q' / √(q'² + v0²)                                  the drive's friction
    S = k ramp(δ) ramp(1 + d δ'), at depth δ in a stop                        as in `springs`

A is the armature, gear² times the rotor's inertia, and B = τ_stall / no-load speed is the back-EMF's slope.
That is a rigid drive; `transmission` gives the rotor a motion of its own. The functions take numbers or CasADi symbols.
"""

import math
from typing import Any, NamedTuple

import casadi as ca

from legrig.simulator.model.dynamics import smooth_sign
from legrig.simulator.model.springs import pressing_force
from legrig.simulator.settings.actuators import RotaryDriveSettings, SlideDriveSettings

UNLIMITED = 1e12  # finite, so that a limit which is absent leaves no NaN in the kernel
STOP_DAMPING_S = 0.2  # d, for each rad/s or m/s
STOP_SOFTNESS = 1e-3  # depth over which a stop stiffens, in rad or m


class Drive(NamedTuple):
    """One drive's numbers at the joint, in SI units. The defaults are an ideal source of effort."""

    armature: Any = 0.0
    viscous_friction: Any = 0.0
    coulomb_friction: Any = 0.0
    load_friction: Any = 0.0
    friction_speed: Any = 1.0
    torque_gain: Any = 1.0
    """Real effort for each unit that is commanded, or that is read from the current."""
    lag_rate: Any = UNLIMITED
    """2π times the bandwidth, 1/s."""
    stall_effort: Any = UNLIMITED
    back_emf: Any = 0.0
    lowest: Any = -UNLIMITED
    highest: Any = UNLIMITED
    stop_stiffness: Any = 0.0
    copper_loss: Any = 0.0
    """Watts of heat for each unit of effort squared, as read from the current."""

    @property
    def no_load_speed(self) -> float:
        """τ_stall / B, for numbers; infinite without a torque-speed limit."""
        return self.stall_effort / self.back_emf if self.back_emf else math.inf

    def loss_w(self, effort: Any) -> Any:
        """Return I² R, the heat in the winding while the motor really gives this effort."""
        return self.copper_loss * (effort / self.torque_gain) ** 2


IDEAL = Drive()


def _speed_limit(settings: RotaryDriveSettings | SlideDriveSettings, effort_limit: float) -> dict[str, float]:
    stall_effort, speed = effort_limit, settings.no_load_speed
    if settings.supply_v and settings.torque_constant_nm_a and settings.resistance_ohm:
        effort_per_amp = settings.gear * settings.torque_constant_nm_a
        stall_effort = effort_per_amp * settings.supply_v / settings.resistance_ohm
        speed = min(speed or math.inf, settings.supply_v / effort_per_amp)
    return {"stall_effort": stall_effort, "back_emf": stall_effort / speed} if speed else {}


def _stops(settings: RotaryDriveSettings | SlideDriveSettings) -> dict[str, float]:
    if isinstance(settings, SlideDriveSettings):
        span, stiffness = list(settings.range_m or ()), settings.stop_stiffness_n_m
    else:
        span, stiffness = list(map(math.radians, settings.range_deg or ())), settings.stop_stiffness_nm_rad
    return {"lowest": span[0], "highest": span[1], "stop_stiffness": stiffness} if span else {}


def drive_of(settings: RotaryDriveSettings | SlideDriveSettings, effort_limit: float) -> Drive:
    """The drive that these keys describe. It equals `IDEAL` if they add nothing."""
    numbers = {
        "armature": settings.gear**2 * settings.rotor_inertia_kg_m2,
        "viscous_friction": settings.viscous_friction,
        "coulomb_friction": settings.coulomb_friction,
        "load_friction": settings.load_friction,
    }
    if settings.coulomb_friction or settings.load_friction:
        numbers["friction_speed"] = settings.friction_speed
    if settings.bandwidth_hz:
        numbers["lag_rate"] = 2 * math.pi * settings.bandwidth_hz
    if settings.resistance_ohm and settings.torque_constant_nm_a:
        numbers["copper_loss"] = (
            settings.resistance_ohm / (settings.gear * settings.torque_constant_nm_a) ** 2
        )
    return Drive(**numbers, **_speed_limit(settings, effort_limit), **_stops(settings))


def within_speed_limit(drive: Drive, effort: Any, speed: Any) -> Any:
    """τ: the part of `effort` that the supply can drive against the back-EMF at this joint speed."""
    back_emf = drive.back_emf * speed
    return ca.fmax(-drive.stall_effort - back_emf, ca.fmin(drive.stall_effort - back_emf, effort))


def drive_friction(drive: Drive, motor_effort: Any, speed: Any) -> Any:
    """F, which has the sign of the speed."""
    sliding = drive.coulomb_friction + drive.load_friction * ca.fabs(motor_effort)
    return drive.viscous_friction * speed + sliding * smooth_sign(speed, drive.friction_speed)


def effort_to_deliver(drive: Drive, net_effort: Any, speed: Any) -> Any:
    """The τ for which τ - F is `net_effort`: the friction's equation, solved for the motor's effort."""
    unloaded = net_effort + drive_friction(drive, 0, speed)
    lost_share = drive.load_friction * smooth_sign(speed, drive.friction_speed)
    return unloaded / (1 - lost_share * ca.sign(unloaded))


def stop_depth(drive: Drive, position: Any) -> Any:
    """How far the joint is into its nearer stop, which is negative inside the range."""
    return ca.fmax(drive.lowest - position, position - drive.highest)


def stop_effort(drive: Drive, position: Any, speed: Any) -> Any:
    """S, which is exactly zero inside the range and only ever pushes back into it."""
    inward = ca.copysign(1, (drive.lowest + drive.highest) / 2 - position)
    depth = stop_depth(drive, position)
    return inward * pressing_force(
        depth, inward * speed, drive.stop_stiffness, -STOP_DAMPING_S, STOP_SOFTNESS
    )
