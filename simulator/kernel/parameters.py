"""From a run's settings to the numbers that the kernel takes."""

import math
from collections.abc import Iterable
from operator import attrgetter
from typing import Any

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.section import PerJoint
from legrig.core.sensors import ENCODERS, JOINTS
from legrig.simulator.kernel.structure import Structure
from legrig.simulator.model.actuators import IDEAL, STOP_DAMPING_S, Drive
from legrig.simulator.model.contact import real_surface
from legrig.simulator.model.dynamics import geometry_of, parameters_of
from legrig.simulator.model.heat import thermal_step
from legrig.simulator.model.plant import nominal_drives, real_drives, real_robot
from legrig.simulator.run import Run
from legrig.simulator.settings import SAMPLE_RATE_HZ, UNCERTAIN_KEYS, RobotSettings, TreadmillSettings

# For the default rig: RK4 steps a second in the air, and for each newton on the foot.
_FREE_STEP_RATE_HZ = 1000
_LOADED_STEP_RATE_HZ_PER_N = 2.8
_DEFAULT_ROBOT = RobotSettings()
_DEFAULT_TREADMILL = TreadmillSettings()
_DISTAL_KEYS = [name for name in UNCERTAIN_KEYS if name.startswith(("shank", "foot"))]
# RK4 is stable on a decay of up to 2.78 a step. The drives' rates are worst cases, so they may use most of that.
_DECAY_PER_STEP = 2.0


def _drive_step_rate_hz(drive: Drive, link_inertia: float, effort_limit: float) -> float:
    """For friction that sticks, the back-EMF, and a hard landing on a stop."""
    inertia = link_inertia + drive.armature
    sticking = (drive.coulomb_friction + drive.load_friction * effort_limit) / drive.friction_speed
    landing = STOP_DAMPING_S * effort_limit if drive.stop_stiffness else 0
    decay_hz = (drive.viscous_friction + drive.back_emf + sticking + landing) / inertia
    return max(decay_hz / _DECAY_PER_STEP, 2 * math.sqrt(drive.stop_stiffness / inertia))


def step_rates_hz(run: Run) -> tuple[float, float]:
    """The fewest RK4 steps a second, and the steps a second for each newton of load.

    The fastest motions are a loaded foot's slip and its damped landing, whose rates grow with the load
    and fall with the foot's inertia. RK4 chatters without warning on a step too long for them.
    """
    rig = run.settings
    plant = real_robot(run)
    stiffness, damping, friction, slip = real_surface(rig.treadmill)
    usual = _DEFAULT_TREADMILL
    drives = real_drives(run)
    *_, knee, ankle = drives
    rotors = {"shank_inertia_kg_m2": knee.armature, "foot_inertia_kg_m2": ankle.armature}
    lightness = max(
        getattr(_DEFAULT_ROBOT, name) / (getattr(plant, name) + rotors.get(name, 0)) for name in _DISTAL_KEYS
    )
    grip = max(friction / slip / (usual.friction / usual.slip_speed_m_s), damping / usual.damping_s_m)
    # Up to twice the default's rate, a bounce is still resolved by the step in the air.
    bounce = max(1, math.sqrt(stiffness / usual.stiffness_n_m * lightness) / 2)
    rates_hz = [
        _FREE_STEP_RATE_HZ * bounce,
        plant.slide_friction_n / plant.slide_friction_speed_m_s / plant.slide_mass_kg,
        1 / rig.max_step_s if rig.max_step_s else 0,
    ]
    inertias = (
        plant.slide_mass_kg,
        plant.thigh_inertia_kg_m2,
        plant.shank_inertia_kg_m2,
        plant.foot_inertia_kg_m2,
    )
    for drive, inertia, limit in zip(drives, inertias, plant.effort_limit.values(), strict=True):
        if drive != IDEAL:
            rates_hz.append(_drive_step_rate_hz(drive, inertia, limit))
    return max(rates_hz), _LOADED_STEP_RATE_HZ_PER_N * grip * lightness


def _taps(delay_slots: float, line_slots: int) -> Floats:
    """Weights on the present and each past slot, which blend the two nearest to the delay."""
    return np.maximum(0, 1 - np.abs(np.arange(line_slots + 1) - delay_slots))


def _drive_parameters(run: Run, driven: tuple[int, ...], slot_s: float) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    for joint in driven:
        real = real_drives(run)[joint]
        decay = real.lag_rate * slot_s
        parameters[f"{JOINTS[joint]}_drive"] = nominal_drives(run.settings)[joint]
        parameters[f"{JOINTS[joint]}_real_drive"] = real
        parameters[f"{JOINTS[joint]}_lag"] = math.exp(-decay), -math.expm1(-decay) / decay
        heat = getattr(run.settings.actuators, JOINTS[joint]).heat
        parameters[f"{JOINTS[joint]}_thermal_step"] = thermal_step(heat, slot_s)
    return parameters


def kernel_parameters(run: Run, structure: Structure, gains: Iterable[str]) -> dict[str, Any]:
    """All but the noise's size and the baseline's weights. A kernel takes those that its form has."""
    rig = run.settings
    control = rig.controller
    form = structure.form
    tick_s = 1 / control.rate_hz
    slots_hz = structure.slots_per_sample * SAMPLE_RATE_HZ
    slot_s = 1 / slots_hz
    draw_s = 1 / (structure.noise_rate_hz or slots_hz)
    fewest_hz, per_newton_hz = step_rates_hz(run)

    def filter_gain(corner_hz: float) -> float:
        return -math.expm1(-2 * math.pi * corner_hz * tick_s) if control.filter.enabled else 1.0

    def numbers(name: str) -> Any:
        group, _, option = name.partition(".")
        # Like the gains, a plug-in's options are keys that `controllers` adds to these settings.
        value = attrgetter(group)(control)[option] if group == "options" else attrgetter(name)(control)
        return value.values() if isinstance(value, PerJoint) else value

    return {
        **{name: numbers(name) for name in gains},
        **_drive_parameters(run, form.driven, slot_s),
        "target_inertia": control.impedance.inertia.values(),
        "target_damping": control.impedance.damping.values(),
        "target_stiffness": control.impedance.stiffness.values(),
        "hip_target": control.impedance.hip.values(),
        "wearer_mass_kg": rig.robot.wearer_mass_kg,
        "is_estimated": 1.0,
        "hip_feels_truth": float(control.hip_feels != "estimate"),
        "tick_s": tick_s,
        "slot_s": slot_s,
        "slot_share": 1 / structure.slots_per_sample,
        "fewest_steps": math.ceil(fewest_hz * slot_s - 1e-9),
        "steps_per_newton": per_newton_hz * slot_s,
        "strides": rig.strides,
        "theta": parameters_of(rig.robot),
        "plant": parameters_of(real_robot(run)),
        "geometry": geometry_of(rig.robot),
        "surface": real_surface(rig.treadmill),
        "effort_limit": rig.robot.effort_limit.values(),
        "noise_memory": math.exp(-draw_s / rig.noise.correlation_s) if rig.noise.correlation_s else 0.0,
        "resolution": [rig.sensors.resolution.get(name, 0.0) for name in ENCODERS],
        "delay_taps": _taps(rig.sensors.delay_s * slots_hz, form.sensor_delay_slots),
        "command_taps": _taps(control.command_delay_s * slots_hz, form.command_delay_slots),
        "position_gain": filter_gain(control.filter.position_hz),
        "velocity_gain": filter_gain(control.filter.velocity_hz),
        "wrench_ref_weight": float(control.impedance.reference_wrench),
    }
