"""How many RK4 steps a second a rig needs. RK4 chatters without warning if they are too long."""

import math
from typing import NamedTuple

from legrig.core.sensors import JOINTS
from legrig.simulator.model.actuators import IDEAL, STOP_DAMPING_S, Drive
from legrig.simulator.model.contact import SHEAR_DAMPING_S, sole_of
from legrig.simulator.model.plant import RealPlant, real_plant
from legrig.simulator.model.transmission import Transmission
from legrig.simulator.run import Run
from legrig.simulator.settings import UNCERTAIN_KEYS, RigSettings, RobotSettings, TreadmillSettings

# For the default rig: steps a second in the air, and for each newton on the foot.
_FREE_STEP_RATE_HZ = 1000
_LOADED_STEP_RATE_HZ_PER_N = 2.8
_DEFAULT_ROBOT = RobotSettings()
_DEFAULT_TREADMILL = TreadmillSettings()
_DISTAL_KEYS = [name for name in UNCERTAIN_KEYS if name.startswith(("shank", "foot"))]
# RK4 is stable on a decay of up to 2.78 a step. These rates are worst cases, so they may use most of that.
_DECAY_PER_STEP = 2.0
_RADIANS_PER_STEP = 1.0  # of an oscillation
# Backlash has corners, at which RK4 loses its order. Across a wide play the teeth meet harder.
_RADIANS_ACROSS_PLAY, _RADIANS_ACROSS_WIDE_PLAY, _WIDE_PLAY_RAD = 0.5, 0.3, math.radians(0.1)
_USUAL_LOAD_N = 1000.0
_FASTEST_SLIP_M_S = 6.0


class StepRates(NamedTuple):
    """Steps a second. A slot takes the largest of those that apply to it."""

    fewest_hz: float
    per_newton_hz: float
    """For each newton on the foot."""
    at_stop_hz: list[float]
    """For each elastic drive, while its joint is near a stop, on which the bare link would land."""


def _rigid_drive_hz(drive: Drive, link_inertia: float, effort_limit: float) -> float:
    """For friction that sticks, the back-EMF, and a hard landing on a stop."""
    inertia = link_inertia + drive.armature
    sticking = (drive.coulomb_friction + drive.load_friction * effort_limit) / drive.friction_speed
    landing = STOP_DAMPING_S * effort_limit if drive.stop_stiffness else 0
    decay_hz = (drive.viscous_friction + drive.back_emf + sticking + landing) / inertia
    return max(decay_hz / _DECAY_PER_STEP, 2 * math.sqrt(drive.stop_stiffness / inertia))


def _elastic_drive_hz(
    drive: Drive, spring: Transmission, link_inertia: float, effort_limit: float
) -> tuple[float, float]:
    """Away from the stops, and at one. Friction acts on the rotor alone, and the stop on the link alone."""
    of_rotor = _rigid_drive_hz(drive._replace(stop_stiffness=0), 0, effort_limit)
    squared_rate = spring.slope(effort_limit) * (1 / link_inertia + 1 / drive.armature)
    at_stop = math.sqrt(squared_rate + drive.stop_stiffness / link_inertia) / _RADIANS_PER_STEP
    landing = STOP_DAMPING_S * effort_limit * bool(drive.stop_stiffness) / link_inertia
    decay_hz = spring.damping_s * squared_rate
    radians = _RADIANS_ACROSS_WIDE_PLAY if 2 * spring.half_play > _WIDE_PLAY_RAD else _RADIANS_ACROSS_PLAY
    swinging = max(of_rotor, math.sqrt(squared_rate) / radians, decay_hz / _DECAY_PER_STEP)
    return swinging, max(at_stop, (decay_hz + landing) / _DECAY_PER_STEP)


def _points_hz(surface: list[float], plant: RobotSettings, rotors: list[float]) -> tuple[float, float]:
    """A loaded foot's slip and its damped landing, scaled from the default rig's by the foot's inertia."""
    stiffness, damping, friction, slip = surface
    usual = _DEFAULT_TREADMILL
    *_, of_knee, of_ankle = rotors
    added = {"shank_inertia_kg_m2": of_knee, "foot_inertia_kg_m2": of_ankle}
    lightness = max(
        getattr(_DEFAULT_ROBOT, name) / (getattr(plant, name) + added.get(name, 0)) for name in _DISTAL_KEYS
    )
    grip = max(friction / slip / (usual.friction / usual.slip_speed_m_s), damping / usual.damping_s_m)
    # Up to twice the default's rate, a bounce is still resolved by the step in the air.
    bounce = max(1, math.sqrt(stiffness / usual.stiffness_n_m * lightness) / 2)
    return _FREE_STEP_RATE_HZ * bounce, _LOADED_STEP_RATE_HZ_PER_N * grip * lightness


def _rolling_hz(surface: list[float], plant: RobotSettings, foot_inertia: float) -> tuple[float, float]:
    """The bounce, shear and damping of heel and keel, each on the least mass that its end of the foot shows."""
    belt_stiffness, _, friction, _ = surface[:4]
    sole, arcs = sole_of(surface)
    rates = []
    for arc in arcs:
        arm_squared = max(arc.back_x**2, arc.front_x**2) + sole.z**2
        per_kg = arm_squared / foot_inertia + 1 / (plant.foot_mass_kg + plant.shank_mass_kg / 4)
        loaded = math.sqrt(arc.stiffness**2 + 4 * arc.stiffness * sole.stiffening * _USUAL_LOAD_N)
        shear_per_n = friction / sole.shear
        stiffest = max(1 / (1 / loaded + 1 / belt_stiffness), shear_per_n * _USUAL_LOAD_N)
        decay_per_n = max(arc.damping, SHEAR_DAMPING_S * shear_per_n) * per_kg
        rates.append((math.sqrt(stiffest * per_kg) / _RADIANS_PER_STEP, decay_per_n / _DECAY_PER_STEP))
    free_hz, per_newton_hz = map(max, zip(*rates, strict=True))
    return max(_FREE_STEP_RATE_HZ, free_hz, _FASTEST_SLIP_M_S / sole.shear / _DECAY_PER_STEP), per_newton_hz


def step_rates(rig: RigSettings, real: RealPlant) -> StepRates:
    """Return the rates that this plant needs."""
    plant, drives, surface, elastic = real
    rotors = [0.0 if joint in elastic else drive.armature for joint, drive in enumerate(drives)]
    at_centre = (
        plant.slide_mass_kg,
        plant.thigh_inertia_kg_m2,
        plant.shank_inertia_kg_m2,
        plant.foot_inertia_kg_m2,
    )
    foot_inertia = plant.foot_inertia_kg_m2 + plant.foot_mass_kg * (
        plant.foot_com_x_m**2 + plant.foot_com_z_m**2
    )
    if rig.robot.foot == "rolling":
        free_hz, per_newton_hz = _rolling_hz(surface, plant, foot_inertia + rotors[-1])
    else:
        free_hz, per_newton_hz = _points_hz(surface, plant, rotors)
    rates_hz = [
        free_hz,
        plant.slide_friction_n / plant.slide_friction_speed_m_s / plant.slide_mass_kg,
        1 / rig.max_step_s if rig.max_step_s else 0,
    ]
    at_stop_hz = []
    for joint, (drive, limit) in enumerate(zip(drives, plant.effort_limit.values(), strict=True)):
        if joint in elastic:
            inertia = foot_inertia if JOINTS[joint] == "ankle" else at_centre[joint]
            swinging_hz, landing_hz = _elastic_drive_hz(drive, elastic[joint], inertia, limit)
            rates_hz.append(swinging_hz)
            at_stop_hz.append(landing_hz)
        elif drive != IDEAL:
            rates_hz.append(_rigid_drive_hz(drive, at_centre[joint], limit))
    return StepRates(max(rates_hz), per_newton_hz, at_stop_hz)


def step_rates_hz(run: Run) -> tuple[float, float]:
    """Return the steps a second that suit every pose with no load, and those for each newton on the foot."""
    fewest_hz, per_newton_hz, at_stop_hz = step_rates(run.settings, real_plant(run))
    return max([fewest_hz, *at_stop_hz]), per_newton_hz
