"""From a run's settings to the numbers that the kernel takes."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from legrig.core.section import PerJoint
from legrig.simulator.channels import ENCODERS
from legrig.simulator.model.contact import real_surface
from legrig.simulator.model.dynamics import geometry_of, parameters_of
from legrig.simulator.randomness import stream
from legrig.simulator.run import Run
from legrig.simulator.settings import (
    SAMPLE_RATE_HZ,
    UNCERTAIN_KEYS,
    RigSettings,
    RobotSettings,
    TreadmillSettings,
)

# For the default rig: RK4 steps a second in the air, and for each newton on the foot.
_FREE_STEP_RATE_HZ = 1000
_LOADED_STEP_RATE_HZ_PER_N = 2.8
_DEFAULT_ROBOT = RobotSettings()
_DEFAULT_TREADMILL = TreadmillSettings()
_DISTAL_KEYS = [name for name in UNCERTAIN_KEYS if name.startswith(("shank", "foot"))]


class Structure(NamedTuple):
    """What the runs of one batch must have in common."""

    engine: str
    ticks_per_sample: int
    delay_line_ticks: int


def step_rates_hz(rig: RigSettings, plant: RobotSettings) -> tuple[float, float]:
    """The fewest RK4 steps a second, and the steps a second for each newton of load.

    The fastest motions are a loaded foot's slip and its damped landing, whose rates grow with the load
    and fall with the foot's inertia. RK4 chatters without warning on a step too long for them.
    """
    stiffness, damping, friction, slip = real_surface(rig.treadmill)
    usual = _DEFAULT_TREADMILL
    lightness = max(getattr(_DEFAULT_ROBOT, name) / getattr(plant, name) for name in _DISTAL_KEYS)
    grip = max(friction / slip / (usual.friction / usual.slip_speed_m_s), damping / usual.damping_s_m)
    # Up to twice the default's rate, a bounce is still resolved by the step in the air.
    bounce = max(1, math.sqrt(stiffness / usual.stiffness_n_m * lightness) / 2)
    sticking_hz = plant.slide_friction_n / plant.slide_friction_speed_m_s / plant.slide_mass_kg
    fewest_hz = max(_FREE_STEP_RATE_HZ * bounce, sticking_hz, 1 / rig.max_step_s if rig.max_step_s else 0)
    return fewest_hz, _LOADED_STEP_RATE_HZ_PER_N * grip * lightness


def structure_of(rig: RigSettings) -> Structure:
    """Its engine, its ticks in a sample period, and the length of delay line that it needs."""
    rate_hz = rig.controller.rate_hz
    # Rounded up, so that nearby delays share a kernel.
    delay_line_ticks = 8 * math.ceil(rig.sensors.delay_s * rate_hz / 8 - 1e-9)
    return Structure(rig.engine, rate_hz // SAMPLE_RATE_HZ, delay_line_ticks)


def shared_structure(runs: Sequence[Run]) -> Structure:
    """The one structure of a batch."""
    distinct_rigs = {id(run.settings): run.settings for run in runs}.values()
    structures = {structure_of(rig) for rig in distinct_rigs}
    if len(structures) != 1:
        raise ValueError(f"the runs of a batch must share one structure, not {structures}")
    return structures.pop()


def real_robot(run: Run) -> RobotSettings:
    """The simulated rig: `robot` times `plant.scale`, with this seed's draw of `plant.mismatch`."""
    robot = run.settings.robot
    plant = run.settings.plant
    if not (plant.mismatch or plant.scale):
        return robot
    draws = stream(run.seed, "plant").uniform(-1, 1, len(UNCERTAIN_KEYS))
    factors = 1 + plant.mismatch * (np.sign(draws) if plant.mismatch_draw == "corners" else draws)
    changed = {}
    for name, factor in zip(UNCERTAIN_KEYS, factors.tolist(), strict=True):
        changed[name] = getattr(robot, name) * plant.scale.get(name, 1.0) * factor
    return robot.model_copy(update=changed)


def kernel_parameters(run: Run, structure: Structure, gains: Iterable[str]) -> dict[str, Any]:
    """All but the noise level and the baseline's weights, which `Sensors` and the loop fill in."""
    rig = run.settings
    control = rig.controller
    tick_s = 1 / control.rate_hz
    plant = real_robot(run)
    fewest_hz, per_newton_hz = step_rates_hz(rig, plant)

    def filter_gain(corner_hz: float) -> float:
        return -math.expm1(-2 * math.pi * corner_hz * tick_s) if control.filter.enabled else 1.0

    def numbers(name: str) -> Any:
        value = getattr(control, name)
        return value.values() if isinstance(value, PerJoint) else value

    tap_distance = np.abs(np.arange(structure.delay_line_ticks + 1) - rig.sensors.delay_s * control.rate_hz)
    return {
        **{name: numbers(name) for name in gains},
        "target_inertia": control.impedance.inertia.values(),
        "target_damping": control.impedance.damping.values(),
        "target_stiffness": control.impedance.stiffness.values(),
        "tick_s": tick_s,
        "fewest_steps": math.ceil(fewest_hz * tick_s - 1e-9),
        "steps_per_newton": per_newton_hz * tick_s,
        "ticks_per_sample": structure.ticks_per_sample,
        "strides": rig.strides,
        "theta": parameters_of(rig.robot),
        "plant": parameters_of(plant),
        "geometry": geometry_of(rig.robot),
        "surface": real_surface(rig.treadmill),
        "effort_limit": rig.robot.effort_limit.values(),
        "noise_memory": math.exp(-tick_s / rig.noise.correlation_s) if rig.noise.correlation_s else 0.0,
        "resolution": [rig.sensors.resolution.get(name, 0.0) for name in ENCODERS],
        "delay_taps": np.maximum(0, 1 - tap_distance),
        "position_gain": filter_gain(control.filter.position_hz),
        "velocity_gain": filter_gain(control.filter.velocity_hz),
        "wrench_ref_weight": float(control.impedance.reference_wrench),
    }
