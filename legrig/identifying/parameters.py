"""The parameters that `identify` reports: their names and units, what the fits say of each, and their keys."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from legrig.core.sensors import JOINTS
from legrig.identifying.belt import MOST_MISFIT, BeltFit, contact_keys, contact_values
from legrig.identifying.equations import FRICTIONS
from legrig.identifying.links import BASE, link_keys
from legrig.identifying.motion_fit import GAINS, MotionFit, model_values
from legrig.identifying.regression import Estimate, Values
from legrig.identifying.timing import Timing, lag_of
from legrig.identifying.wind_up import COMPLIANCES, stiffness_keys, stiffnesses
from legrig.simulator.model.contact import nominal_surface
from legrig.simulator.model.plant import (
    nominal_drives,
    real_drives,
    real_robot,
    real_surface,
    real_transmission,
)
from legrig.simulator.model.transmission import transmission_of
from legrig.simulator.run import Run
from legrig.simulator.settings import RigSettings

LONGEST_DELAY_S = 0.05  # of each of the two keys
SHORTEST_LAG_S = 1e-4
WALKING_WIDENING = 2.0
"""Walking repeats one stride, and its controller acts on the load cell's noise. Both bias a fit that has no log in
the air, by about as much as its intervals allow for, so those are widened by this factor."""


def _drive_labels(joint: str) -> dict[str, tuple[str, str]]:
    slides = joint == "hip"
    labels = {
        "armature": ("rotor inertia, at the joint", "kg" if slides else "kg m²"),
        "viscous_friction": ("viscous friction", "N s/m" if slides else "N m s/rad"),
        "coulomb_friction": ("Coulomb friction", "N" if slides else "N m"),
        "load_friction": ("load friction", ""),
        "torque_gain": ("torque gain", ""),
        "lag": ("drive's lag", "s"),
        "series_stiffness": ("stiffness of its spring, or else its belt", "N m/rad"),
    }
    return {
        f"{joint}_{name}": (f"{joint.capitalize()} {text}", unit) for name, (text, unit) in labels.items()
    }


LABELS = {
    "moving_mass": ("Mass on the slide, in all", "kg"),
    "thigh_first_moment": ("Thigh first moment", "kg m"),
    "thigh_inertia": ("Thigh inertia", "kg m²"),
    "shank_first_moment": ("Shank first moment", "kg m"),
    "shank_inertia": ("Shank inertia", "kg m²"),
    "foot_first_moment_x": ("Foot first moment, forward", "kg m"),
    "foot_first_moment_z": ("Foot first moment, up", "kg m"),
    "foot_inertia": ("Foot inertia", "kg m²"),
    "slide_friction": ("Slide friction", "N"),
    "thigh_damping": ("Thigh damping", "N m s/rad"),
    **{name: label for joint in JOINTS for name, label in _drive_labels(joint).items()},
    "delay": ("Delay, command to reading", "s"),
    "belt_stiffness": ("Belt stiffness", "N/m"),
    "belt_damping": ("Belt damping", "s/m"),
    "heel_stiffness": ("Heel stiffness", "N/m"),
    "heel_damping": ("Heel damping", "s/m"),
    "keel_stiffness": ("Keel stiffness", "N/m"),
    "keel_damping": ("Keel damping", "s/m"),
}
"""Each parameter's description and unit, in the order of the report."""


@dataclass(frozen=True)
class Parameter:
    """One parameter, before and after. `estimate.value` is the start if it was not fitted."""

    start: float
    estimate: Estimate
    is_fitted: bool


def _other_values(rig: RigSettings) -> Values:
    values = {f"{joint}_lag": lag_of(rig, joint) for joint in JOINTS}
    values["delay"] = rig.sensors.delay_s + rig.controller.command_delay_s
    values |= {f"{joint}_series_stiffness": each for joint, each in stiffnesses(rig).items()}
    return values | contact_values(nominal_surface(rig))


def nominal_values(rig: RigSettings) -> Values:
    """All of `LABELS`, as the scenario's laws and estimators know them."""
    return model_values(rig.robot, nominal_drives(rig)) | _other_values(rig)


def true_values(run: Run) -> Values:
    """All of `LABELS`, as that simulated run really has them."""
    drives = real_drives(run)
    values = model_values(real_robot(run), drives) | _other_values(run.settings)
    values |= contact_values(real_surface(run))
    for joint in stiffnesses(run.settings):
        nominal = transmission_of(getattr(run.settings.actuators, joint))
        values[f"{joint}_series_stiffness"] *= real_transmission(run, joint).stiffness / nominal.stiffness
    return values | {f"{joint}_lag": 1 / drive.lag_rate for joint, drive in zip(JOINTS, drives, strict=True)}


def _judged(start: float, estimate: Estimate, lowest: float, highest: float) -> Parameter:
    """Fitted if the estimate is better than the start, and then within the limits of its key."""
    is_fitted = estimate.identifies(start)
    value = min(max(estimate.value, lowest), highest) if is_fitted else start
    low, high = max(min(estimate.low, value), lowest), min(max(estimate.high, value), highest)
    return Parameter(start, Estimate(value, min(low, value), max(high, value)), is_fitted)


def _widened(estimate: Estimate) -> Estimate:
    """An interval that lay above zero does not cross it."""
    value, low, high = estimate
    wide_low, wide_high = (value + WALKING_WIDENING * (end - value) for end in (low, high))
    return Estimate(value, max(wide_low, 0) if low >= 0 else wide_low, wide_high)


def _inverted(compliance: Estimate) -> Estimate:
    value, high, low = (1 / min(max(each, COMPLIANCES[0]), COMPLIANCES[1]) for each in compliance)
    return Estimate(value, low, high)


def gather(
    rig: RigSettings, motion: MotionFit, timing: Timing, belt: BeltFit | None, *, is_walking_only: bool
) -> dict[str, Parameter]:
    """Every parameter on which the logs have any bearing."""
    start = nominal_values(rig)
    found = {}
    for unknown, estimate in motion.fit.estimates.items():
        if (name := unknown.replace("_compliance", "_series_stiffness")) in LABELS:
            wide = _widened(estimate) if is_walking_only else estimate
            is_fitted = unknown not in motion.fit.left
            found[name] = Parameter(start[name], wide if name == unknown else _inverted(wide), is_fitted)
    for joint, gain in timing.sensed_gains.items():
        found.setdefault(f"{joint}_torque_gain", _judged(1.0, gain, *GAINS))
    for joint, lag in timing.lags.items():
        found[f"{joint}_lag"] = _judged(start[f"{joint}_lag"], lag, SHORTEST_LAG_S, math.inf)
    if delay := timing.delay():
        # A start of no delay has no size of its own by which to judge the interval.
        is_within_a_tick = delay.half_width < 0.5 / rig.controller.rate_hz
        judged = _judged(math.inf if is_within_a_tick else start["delay"], delay, 0.0, 2 * LONGEST_DELAY_S)
        found["delay"] = Parameter(start["delay"], judged.estimate, judged.is_fitted)
    if belt and belt.misfit < MOST_MISFIT:
        for name in belt.fit.estimates.keys() & LABELS.keys():
            found[name] = Parameter(start[name], belt.fit.estimates[name], name not in belt.fit.left)
    return {name: found[name] for name in LABELS if name in found}


def _drive_keys(rig: RigSettings, joint: str, fitted: Mapping[str, float]) -> dict[str, float]:
    drive = getattr(rig.actuators, joint)
    own = {name.removeprefix(f"{joint}_"): value for name, value in fitted.items() if name.startswith(joint)}
    keys = {name: own[name] for name in FRICTIONS if name in own}
    if "armature" in own:
        keys["rotor_inertia_kg_m2"] = own["armature"] / drive.gear**2
    if "lag" in own:
        keys["bandwidth_hz"] = 1 / (2 * math.pi * own["lag"])
    if "series_stiffness" in own:
        keys |= stiffness_keys(drive, own["series_stiffness"])
    if "torque_gain" in own:
        keys["torque_constant_nm_a"] = own["torque_gain"] * drive.torque_constant_nm_a
        keys["logged_torque_constant_nm_a"] = drive.logged_torque_constant_nm_a or drive.torque_constant_nm_a
    return {f"actuators.{joint}.{name}": value for name, value in keys.items()}


def _delay_keys(rig: RigSettings, delay_s: float) -> dict[str, float]:
    """The sensors keep their delay, as far as the sum allows, and the commands get the rest."""
    sensors_s = max(min(rig.sensors.delay_s, delay_s), delay_s - LONGEST_DELAY_S)
    return {"sensors.delay_s": sensors_s, "controller.command_delay_s": delay_s - sensors_s}


def scenario_keys(rig: RigSettings, parameters: Mapping[str, Parameter]) -> dict[str, float]:
    """The dotted keys that change when the fitted parameters become the scenario's nominal model."""
    fitted = {name: each.estimate.value for name, each in parameters.items() if each.is_fitted}
    keys: dict[str, float] = {}
    if fitted.keys() & BASE.keys():
        links = link_keys(rig.robot, nominal_values(rig) | fitted)
        keys |= {f"robot.{name}": value for name, value in links.items()}
    plain = {"slide_friction": "robot.slide_friction_n", "thigh_damping": "robot.thigh_damping_nm_s"}
    keys |= {key: fitted[name] for name, key in (plain | contact_keys(rig)).items() if name in fitted}
    if "belt_stiffness" in fitted:
        keys["treadmill.stiffness_scale"] = 1.0
    for joint in JOINTS:
        keys |= _drive_keys(rig, joint, fitted)
    if "delay" in fitted:
        keys |= _delay_keys(rig, fitted["delay"])
    return {key: float(f"{value:.6g}") for key, value in keys.items()}
