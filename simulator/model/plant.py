"""The rig as its controller knows it, and as it really is for one seed."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.sensors import JOINTS, PROSTHESIS
from legrig.simulator.model.actuators import UNLIMITED, Drive, drive_of
from legrig.simulator.model.contact import scaled_surface
from legrig.simulator.model.transmission import Transmission, transmission_of
from legrig.simulator.randomness import stream
from legrig.simulator.run import Run
from legrig.simulator.settings import (
    UNCERTAIN_DRIVE_KEYS,
    UNCERTAIN_KEYS,
    EffortLimits,
    PlantSettings,
    RigSettings,
    RobotSettings,
)
from legrig.simulator.settings.actuators import ActuatorSettings
from legrig.simulator.settings.foot import SCALED_SOLE_KEYS
from legrig.simulator.settings.robot import UNCERTAIN_TRANSMISSION_KEYS

_LENGTH_SHARE = 0.25  # of `plant.foot_mismatch`: a foot's size is known far better than its stiffness


def _factors(plant: PlantSettings, seed: int, stream_name: str, count: int) -> list[float]:
    if not plant.mismatch:
        return [1.0] * count
    draws = stream(seed, stream_name).uniform(-1, 1, count)
    if plant.mismatch_draw == "corners":
        draws = np.sign(draws)
    return (1 + plant.mismatch * draws).tolist()


def real_robot(run: Run) -> RobotSettings:
    """The simulated links: `robot` times `plant.scale`, with this seed's draw of `plant.mismatch`."""
    robot = run.settings.robot
    plant = run.settings.plant
    if not (plant.mismatch or plant.scale):
        return robot
    changed = {}
    for name, factor in zip(
        UNCERTAIN_KEYS, _factors(plant, run.seed, "plant", len(UNCERTAIN_KEYS)), strict=True
    ):
        changed[name] = getattr(robot, name) * plant.scale.get(name, 1.0) * factor
    return robot.model_copy(update=changed)


def sole_scales(run: Run) -> dict[str, float]:
    """Return the factor on each of `SCALED_SOLE_KEYS` in the foot that this seed simulates."""
    plant = run.settings.plant
    scales = {name: plant.scale.get(name, 1.0) for name in SCALED_SOLE_KEYS}
    if plant.foot_mismatch:
        draws = stream(run.seed, "foot").uniform(-1, 1, len(scales)).tolist()
        for name, draw in zip(scales, draws, strict=True):
            scales[name] *= 1 + plant.foot_mismatch * draw * (_LENGTH_SHARE if name.startswith("foot") else 1)
    return scales


def real_surface(run: Run) -> list[float]:
    """Return `contact.nominal_surface` for the belt and the foot that this seed simulates."""
    return scaled_surface(run.settings, sole_scales(run))


def encoder_zeros_rad(run: Run) -> Floats:
    """Return the (4,) amounts by which this seed's encoders read too high. Hip and thigh are the rig's, and true."""
    zeros = np.zeros(len(JOINTS))
    if sd_deg := run.settings.sensors.zero_sd_deg:
        zeros[PROSTHESIS] = np.radians(sd_deg) * stream(run.seed, "encoder zeros").standard_normal(2).clip(
            -3, 3
        )
    return zeros


def real_transmission(run: Run, joint: str) -> Transmission:
    """Return the simulated transmission of an elastic drive, with `plant.scale` and this seed's `plant.mismatch`."""
    plant = run.settings.plant
    drawn = _factors(plant, run.seed, f"{joint} transmission", len(UNCERTAIN_TRANSMISSION_KEYS))
    scales = [plant.scale.get(f"{joint}_{name}", 1.0) for name in UNCERTAIN_TRANSMISSION_KEYS]
    return transmission_of(getattr(run.settings.actuators, joint), *np.multiply(drawn, scales).tolist())


@lru_cache(maxsize=64)
def drives_of(actuators: ActuatorSettings, limits: EffortLimits) -> tuple[Drive, ...]:
    """One drive a joint."""
    return tuple(drive_of(getattr(actuators, joint), getattr(limits, joint)) for joint in JOINTS)


def nominal_drives(rig: RigSettings) -> tuple[Drive, ...]:
    """The four drives as `actuators` gives them."""
    return drives_of(rig.actuators, rig.robot.effort_limit)


def sensed_drives(rig: RigSettings) -> tuple[Drive, ...]:
    """Return what lies between each effort that is read and its joint. A spring is read past the rotor's losses."""
    past_the_rotor = dict.fromkeys(("armature", "viscous_friction", "coulomb_friction", "load_friction"), 0.0)
    springs, drives = rig.spring_sensed_joints, zip(JOINTS, nominal_drives(rig), strict=True)
    return tuple(drive._replace(**past_the_rotor) if joint in springs else drive for joint, drive in drives)


def nominal_transmissions(rig: RigSettings) -> Floats:
    """Return the (4, fields of `Transmission`) that `actuators` gives, with zeros for a rigid drive."""
    numbers = np.zeros((len(JOINTS), len(Transmission._fields)))
    for joint in rig.elastic_joints:
        numbers[joint] = transmission_of(getattr(rig.actuators, JOINTS[joint]))
    return numbers


def real_drives(run: Run) -> tuple[Drive, ...]:
    """The four simulated drives. The torque gain is drawn only where a torque constant is given."""
    rig = run.settings
    if not (rig.plant.mismatch or rig.plant.scale or rig.plant.torque_constant_sd):
        return nominal_drives(rig)
    spread = stream(run.seed, "torque constants").standard_normal(len(JOINTS)).clip(-3, 3)
    constants = iter((1 + rig.plant.torque_constant_sd * spread).tolist())
    draws = iter(_factors(rig.plant, run.seed, "drives", len(JOINTS) * len(UNCERTAIN_DRIVE_KEYS)))
    drives = []
    for joint, drive in zip(JOINTS, nominal_drives(rig), strict=True):
        drawn = {name: next(draws) for name in UNCERTAIN_DRIVE_KEYS}
        drawn["torque_gain"] *= next(constants)
        if not getattr(rig.actuators, joint).torque_constant_nm_a:
            drawn["torque_gain"] = 1.0
        factors = {
            name: factor * rig.plant.scale.get(f"{joint}_{name}", 1.0) for name, factor in drawn.items()
        }
        drives.append(_scaled(drive, factors))
    return tuple(drives)


class RealPlant(NamedTuple):
    """All that one seed simulates. `transmissions` has those of the elastic drives, by their places in `JOINTS`."""

    robot: RobotSettings
    drives: tuple[Drive, ...]
    surface: list[float]
    transmissions: dict[int, Transmission]


def real_plant(run: Run) -> RealPlant:
    """Draw the run's plant."""
    transmissions = {joint: real_transmission(run, JOINTS[joint]) for joint in run.settings.elastic_joints}
    return RealPlant(real_robot(run), real_drives(run), real_surface(run), transmissions)


def _scaled(drive: Drive, factors: dict[str, float]) -> Drive:
    return drive._replace(
        armature=drive.armature * factors["rotor_inertia"],
        viscous_friction=drive.viscous_friction * factors["viscous_friction"],
        coulomb_friction=drive.coulomb_friction * factors["coulomb_friction"],
        load_friction=drive.load_friction * factors["load_friction"],
        lag_rate=drive.lag_rate * factors["bandwidth"] if drive.lag_rate < UNLIMITED else UNLIMITED,
        torque_gain=factors["torque_gain"],
    )
