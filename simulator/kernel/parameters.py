"""From a run's settings to the numbers that the kernel takes."""

import math
from collections.abc import Iterable
from operator import attrgetter
from typing import Any

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.section import PerJoint
from legrig.core.sensors import ENCODERS, JOINTS
from legrig.simulator.kernel.step_rate import step_rates
from legrig.simulator.kernel.structure import Structure
from legrig.simulator.model.dynamics import geometry_of, parameters_of
from legrig.simulator.model.heat import thermal_step
from legrig.simulator.model.plant import encoder_zeros_rad, nominal_drives, real_plant
from legrig.simulator.model.transmission import transmission_of
from legrig.simulator.run import Run
from legrig.simulator.settings import SAMPLE_RATE_HZ, RigSettings


def delay_taps(delay_slots: float | Floats, line_slots: int) -> Floats:
    """Return weights on the present and each past slot, blending the two nearest to a delay or (runs, 1) delays."""
    return np.maximum(0, 1 - np.abs(np.arange(line_slots + 1) - delay_slots))


def drawn_parameters(run: Run, structure: Structure) -> dict[str, Any]:
    """Return those of the real plant, which may depend on the seed. No law knows them."""
    slot_s = 1 / (structure.slots_per_sample * SAMPLE_RATE_HZ)
    real = real_plant(run)
    fewest_hz, per_newton_hz, at_stop_hz = step_rates(run.settings, real)
    fewest, *at_stop = (math.ceil(rate_hz * slot_s - 1e-9) for rate_hz in (fewest_hz, *at_stop_hz))
    parameters: dict[str, Any] = {
        "fewest_steps": fewest,
        "steps_at_stop": at_stop,
        "steps_per_newton": per_newton_hz * slot_s,
        "plant": parameters_of(real.robot),
        "surface": real.surface,
        "encoder_zero": encoder_zeros_rad(run),
        **{f"{JOINTS[joint]}_real_transmission": each for joint, each in real.transmissions.items()},
    }
    for joint in structure.form.driven:
        decay = real.drives[joint].lag_rate * slot_s
        parameters[f"{JOINTS[joint]}_real_drive"] = real.drives[joint]
        parameters[f"{JOINTS[joint]}_lag"] = math.exp(-decay), -math.expm1(-decay) / decay
    return parameters


def _drive_parameters(rig: RigSettings, driven: tuple[int, ...], slot_s: float) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    for joint in driven:
        parameters[f"{JOINTS[joint]}_drive"] = nominal_drives(rig)[joint]
        heat = getattr(rig.actuators, JOINTS[joint]).heat
        parameters[f"{JOINTS[joint]}_thermal_step"] = thermal_step(heat, slot_s)
    for name in (JOINTS[joint] for joint in rig.elastic_joints):
        parameters[f"{name}_transmission"] = transmission_of(getattr(rig.actuators, name))
    return parameters


def stated_parameters(rig: RigSettings, structure: Structure, gains: Iterable[str]) -> dict[str, Any]:
    """Return the others, but for the noise's size and the baseline's weights. A kernel takes those that it has."""
    control = rig.controller
    form = structure.form
    tick_s = 1 / control.rate_hz
    slots_hz = structure.slots_per_sample * SAMPLE_RATE_HZ
    slot_s = 1 / slots_hz
    draw_s = 1 / (structure.noise_rate_hz or slots_hz)

    def filter_gain(corner_hz: float) -> float:
        return -math.expm1(-2 * math.pi * corner_hz * tick_s) if control.filter.enabled else 1.0

    def numbers(name: str) -> Any:
        group, _, option = name.partition(".")
        # Like the gains, a plug-in's options are keys that `controllers` adds to these settings.
        value = attrgetter(group)(control)[option] if group == "options" else attrgetter(name)(control)
        return value.values() if isinstance(value, PerJoint) else value

    return {
        **{name: numbers(name) for name in gains},
        **_drive_parameters(rig, form.driven, slot_s),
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
        "strides": rig.strides,
        "theta": parameters_of(rig.robot),
        "geometry": geometry_of(rig.robot),
        "gear": [getattr(rig.actuators, joint).gear for joint in JOINTS],
        "effort_limit": rig.robot.effort_limit.values(),
        "noise_memory": math.exp(-draw_s / rig.noise.correlation_s) if rig.noise.correlation_s else 0.0,
        "resolution": [rig.sensors.resolution.get(name, 0.0) for name in ENCODERS],
        "delay_taps": delay_taps(rig.sensors.delay_s * slots_hz, form.sensor_delay_slots),
        "command_taps": delay_taps(control.command_delay_s * slots_hz, form.command_delay_slots),
        "position_gain": filter_gain(control.filter.position_hz),
        "velocity_gain": filter_gain(control.filter.velocity_hz),
        "wrench_ref_weight": float(control.impedance.reference_wrench),
    }
