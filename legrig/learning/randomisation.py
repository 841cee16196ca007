"""Domain randomisation: each training run draws its own wearer, speed, noise, disturbances and rig errors.

Every draw stays within `held_out.TRAINING_RANGES`, unless the scenario's own value lies outside.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from legrig.core.errors import InputError
from legrig.core.sensors import CAMERA, EFFORTS, IMUS, POSITIONS
from legrig.estimators.models.family import RigPlan
from legrig.gaitdata.people import person_named
from legrig.learning.curriculum import RECORDED_GAIT_SPEED_SHARE, Curriculum, unstated
from legrig.learning.synthetic_subjects import blended_run
from legrig.scenarios.assembly import make_run
from legrig.scenarios.held_out import TRAINING_RANGES
from legrig.scenarios.schema import FIRST_TRAINING_SEED, Scenario
from legrig.scenarios.tree import flatten
from legrig.simulator.reference.grid import first_speed_m_s
from legrig.simulator.run import Run

SEEDS_PER_TRAINING = 1_000_000
SHORTEST_STRIDE_S = 0.6

LOUD_DB, QUIET_DB = (3, 12), (12, 50)
# The share of noisy runs that are loud. A network with one gait to learn has more capacity to spend on noise.
LOUD_SHARE_ONE_GAIT, LOUD_SHARE_ACROSS_SUBJECTS = 0.7, 0.3
LOUDEST_COLOURED_DB = 15.0  # no filter averages coloured noise away, and louder saturates the actuators

RUNS_PER_SYNTHETIC_SUBJECT, MOST_SYNTHETIC_SUBJECTS = 30, 400  # each costs a reference fit
SUBJECT_SPEED_RANGE_M_S = 0.4  # either side of the usual speed; each 0.2 m/s costs one more reference fit
OTHER_MASS_FACTORS = (60 / 78, 96 / 78)

DELAY_SPREAD_S = 0.001
DELAY_KEYS = ("sensors.delay_s", "controller.command_delay_s")
# The largest RMS bias of each channel, and the largest white noise on the efforts, in SI units.
_BIAS = {
    **dict(zip(POSITIONS, (0.001, 0.01, 0.01, 0.01), strict=True)),
    **dict(zip(EFFORTS, (10, 1, 0.5, 0.5), strict=True)),
    **{name: 0.1 for name in IMUS if "acc" in name},
    **dict.fromkeys(CAMERA, 0.004),
}
_EFFORT_NOISE = dict(zip(EFFORTS, (25, 3, 1.5, 1.5), strict=True))

STANDING_START_SHARE = 0.25
# The spreads of a worn leg's errors, at about three times those of `osl`. A run has a random share of them.
_WORN_SPREADS = {
    "sensors.imu.mounting_sd_deg": 4.5,
    "sensors.imu.acc_bias_sd_m_s2": 0.35,
    "sensors.imu.gyro_bias_sd_rad_s": 0.015,
    "sensors.imu.scale_sd": 0.02,
    "sensors.imu.position_sd_m": 0.04,
    "sensors.zero_sd_deg": 3.0,
    "plant.torque_constant_sd": 0.11,
    "plant.foot_mismatch": 0.45,
}
FOOT_STIFFNESS_FACTORS = TRAINING_RANGES["plant.scale.keel_stiffness_n_m"]
GAIN_SPREAD, ANGLE_SPREAD_DEG = 0.2, 1.5  # standard deviations of the logarithm of a gain, and of an angle

Changes = dict[str, Any]


def training_seeds(seed: int, count: int) -> range:
    """Return the first run seeds of a training. No scenario may use them, nor a training with another `seed`."""
    first = FIRST_TRAINING_SEED + seed * SEEDS_PER_TRAINING
    return range(first, first + count)


def lasting(seconds: float) -> Changes:
    """Return the keys that make a run last at least that long at any speed."""
    return {"strides": math.ceil(seconds / SHORTEST_STRIDE_S), "warmup_strides": 0}


def draw_runs(
    curriculum: Curriculum, plan: RigPlan, seeds: range, *, for_selection: bool = False
) -> list[Run]:
    """Draw one run for each seed. Runs `for_selection` are walked by the subjects who are not learned from."""
    subjects = curriculum.selection_subjects if for_selection else curriculum.training_subjects
    runs = []
    for place, seed in enumerate(seeds):
        generator = np.random.default_rng(seed)
        law = _law_at(curriculum, plan, (place + 0.5) / len(seeds))
        snr_db = _snr_db(plan, LOUD_SHARE_ACROSS_SUBJECTS if subjects else LOUD_SHARE_ONE_GAIT, generator)
        changes = _disturbances(plan, generator)
        if generator.random() < 0.15:
            changes |= _sensor_faults(plan, snr_db, generator)
        changes |= _rig_errors(law, plan, generator) | lasting(plan.seconds)
        if curriculum.is_worn:
            changes |= _worn_leg(law, plan, generator)
        speeds_m_s = curriculum.speeds_m_s
        if not subjects:
            changes |= _own_gait_speed(law, speeds_m_s, plan, generator) | _other_mass(law, plan, generator)
            run = make_run(law.changed(changes))
        elif generator.random() <= plan.own_wearer_share:
            run = make_run(law.changed(changes | _own_gait_speed(law, speeds_m_s, plan, generator)))
        elif plan.synthetic_share and not for_selection and generator.random() < plan.synthetic_share:
            run = _synthetic_subject_run(law.changed(changes), curriculum, plan, generator)
        else:
            run = _subject_run(law.changed(changes), subjects, speeds_m_s, generator)
        runs.append(replace(run, snr_db=snr_db, seed=seed))
    return runs


def _law_at(curriculum: Curriculum, plan: RigPlan, fraction: float) -> Scenario:
    """Each law has one stretch of the runs, so that they make few batches."""
    own, further = curriculum.own_laws, curriculum.further_laws
    own_share = plan.own_laws_share if further else 1.0
    if fraction < own_share:
        return own[int(fraction / own_share * len(own))]
    return further[int((fraction - own_share) / (1 - own_share) * len(further))]


def _snr_db(plan: RigPlan, loud_share: float, generator: Generator) -> float | None:
    if generator.random() < plan.noise_free_share:
        return None
    return generator.uniform(*(LOUD_DB if generator.random() < loud_share else QUIET_DB))


def _own_gait_speed(
    law: Scenario, speeds_m_s: tuple[float, float], plan: RigPlan, generator: Generator
) -> Changes:
    """A recorded gait stays near its speed. Any other walks at its own in half of its runs, and at any in the rest."""

    def speed_change(at_s: float, speed_m_s: float, ramp_s: float) -> Changes:
        change = {"at_s": at_s, "speed_m_s": float(np.clip(speed_m_s, *speeds_m_s)), "ramp_s": ramp_s}
        return {"treadmill.speed_changes": [change]}

    if law.gait.files:
        factor = 1 + RECORDED_GAIT_SPEED_SHARE * generator.uniform(-1, 1)
        return speed_change(0, factor * first_speed_m_s(make_run(law)), 0.5)
    if generator.random() < 0.5:
        return {}
    speed_m_s = generator.uniform(*speeds_m_s)
    changes: Changes = {"gait.speed": speed_m_s}
    if generator.random() < 0.3 * plan.disturbance:
        at_s = generator.uniform(0, plan.seconds / 2)
        changes |= speed_change(at_s, speed_m_s + generator.uniform(-0.6, 0.6), generator.uniform(2, 4))
    return changes


def _other_mass(law: Scenario, plan: RigPlan, generator: Generator) -> Changes:
    """Where no other subjects walk, a lighter or a heavier wearer sometimes walks the built-in gait."""
    if law.gait.files or generator.random() >= 0.15 * plan.disturbance:
        return {}
    mass_kg = law.robot.wearer_mass_kg * generator.choice(OTHER_MASS_FACTORS)
    return {"robot.wearer_mass_kg": min(max(mass_kg, 18), 180)}


def _subject_run(
    rig: Scenario, subjects: tuple[str, ...], speeds_m_s: tuple[float, float], generator: Generator
) -> Run:
    """One of the subjects walks, with their own mass, and with their own leg unless the rig states one."""
    name = str(generator.choice(subjects))
    speed_m_s = person_named(name).usual_speed_m_s + SUBJECT_SPEED_RANGE_M_S * generator.triangular(-1, 0, 1)
    changes = {"gait.person": name, "gait.speed": float(np.clip(speed_m_s, *speeds_m_s))}
    return make_run(unstated(rig, ["robot.wearer_mass_kg"]).changed(changes))


def _synthetic_subject_run(rig: Scenario, curriculum: Curriculum, plan: RigPlan, generator: Generator) -> Run:
    """A longer training blends more synthetic subjects, or it would learn even these by heart."""
    count = min(math.ceil(plan.iterations * plan.runs / RUNS_PER_SYNTHETIC_SUBJECT), MOST_SYNTHETIC_SUBJECTS)
    try:
        return blended_run(unstated(rig, ["gait.person"]), curriculum.training_subjects, count, generator)
    except InputError:  # a drawn gait can pass the leg's range, which is no fault of the user's
        return _subject_run(rig, curriculum.training_subjects, curriculum.speeds_m_s, generator)


def _size(key: str, plan: RigPlan, generator: Generator) -> float:
    """A value from zero up to the plan's share of the key's range."""
    return generator.uniform(0, TRAINING_RANGES[key][1] * min(plan.disturbance, 1))


def _factor(key: str, plan: RigPlan, generator: Generator) -> float:
    """A factor around one, even in its logarithm, over the plan's share of the key's range."""
    lowest, highest = np.log(TRAINING_RANGES[key])
    return math.exp(min(plan.disturbance, 1) * generator.uniform(lowest, highest))


def _disturbances(plan: RigPlan, generator: Generator) -> Changes:
    """The belt's height wanders, strides vary, and the belt's stiffness and friction differ."""
    changes: Changes = {}
    if generator.random() < 0.8:
        cutoffs_hz = TRAINING_RANGES["treadmill.wander_cutoff_hz"]
        changes["treadmill.wander_rms_m"] = _size("treadmill.wander_rms_m", plan, generator)
        changes["treadmill.wander_cutoff_hz"] = generator.uniform(*cutoffs_hz)
    if generator.random() < 0.5:
        changes["gait.timing_variation"] = generator.uniform(0, 0.04 * plan.disturbance)
        changes["gait.shape_variation_deg"] = generator.uniform(0, 0.8 * plan.disturbance)
    if generator.random() < 0.15:
        for key in ("treadmill.stiffness_scale", "treadmill.friction_scale"):
            changes[key] = _factor(key, plan, generator)
    return changes


def _sensor_faults(plan: RigPlan, snr_db: float | None, generator: Generator) -> Changes:
    """Bias, effort noise, delay and dropouts of random size. Quiet noise is also coloured."""

    def up_to(largest: float) -> float:
        return generator.uniform(0, largest * plan.disturbance)

    severity = up_to(1.5)
    sensors = {
        "bias": {name: severity * size * generator.normal() for name, size in _BIAS.items()},
        "noise_std": {name: severity * size for name, size in _EFFORT_NOISE.items()},
        "delay_s": up_to(0.0012),  # the default gains ring beyond this, whatever the estimator
        "dropout_share": up_to(0.02),
    }
    if snr_db is not None and snr_db > LOUDEST_COLOURED_DB:
        return {"sensors": sensors, "noise.correlation_s": up_to(0.015)}
    return {"sensors": sensors}


def _rig_errors(law: Scenario, plan: RigPlan, generator: Generator) -> Changes:
    """Masses, drives and delays are not quite as the scenario states them."""
    changes: Changes = {key: law.value_of(key) for key in DELAY_KEYS}
    if generator.random() < 0.4:
        changes["plant.mismatch"] = _size("plant.mismatch", plan, generator)
    if generator.random() < 0.25:
        for key in DELAY_KEYS:
            # A rig without that delay keeps none: its gains may not stand any, and its kernel has no line for it.
            spread_s = min(changes[key], DELAY_SPREAD_S) * min(plan.disturbance, 1)
            longest_s = max(changes[key], TRAINING_RANGES[key][1])
            changes[key] = min(changes[key] + spread_s * generator.uniform(-1, 1), longest_s)
    return changes


def _worn_leg(law: Scenario, plan: RigPlan, generator: Generator) -> Changes:
    """A leg that is worn has its own friction, sensor errors, foot and gains, and often starts from standing."""
    reach = min(plan.disturbance, 1)
    severity = reach * generator.triangular(0.1, 0.3, 1)
    changes: Changes = {key: severity * spread for key, spread in _WORN_SPREADS.items()}
    changes["plant.mismatch_draw"] = "uniform"
    if law.robot.foot != "rolling":
        del changes["plant.foot_mismatch"]
    elif generator.random() < 0.3:
        factor = math.exp(reach * generator.uniform(*np.log(FOOT_STIFFNESS_FACTORS)))
        changes |= {f"plant.scale.{part}_stiffness_n_m": factor for part in ("heel", "keel")}
    if generator.random() < 0.25:
        frictions = (key for key in TRAINING_RANGES if key.endswith("_friction"))
        changes |= {key: _factor(key, plan, generator) for key in frictions}
    if generator.random() < 0.1 * reach:
        bandwidth_hz = generator.uniform(15, 60)
        changes |= {f"sensors.imu.{part}_bandwidth_hz": bandwidth_hz for part in ("acc", "gyro")}
    if generator.random() < STANDING_START_SHARE:
        changes["gait.start"] = "standing"
    return changes | (_other_gains(law, reach, generator) if generator.random() < 0.4 else {})


def _other_gains(law: Scenario, reach: float, generator: Generator) -> Changes:
    """A lab tunes the springs, dampers and angles of the law of knee and ankle, and the yield of the rig's hip."""
    section = law.controller.prosthesis.replace("-", "_")
    changes: Changes = {}
    for key, value in flatten(law.controller.model_dump(include={section, "impedance"})).items():
        if key.endswith("_deg"):
            changes[f"controller.{key}"] = value + reach * generator.normal(0, ANGLE_SPREAD_DEG)
        elif ("stiffness" in key or "damping" in key) and isinstance(value, float):
            changes[f"controller.{key}"] = value * generator.lognormal(0, reach * GAIN_SPREAD)
    return changes
