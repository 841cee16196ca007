"""The random speeds, noise and disturbances that models learn from on the default rig."""

import math
from functools import partial
from typing import Any

import numpy as np

from legrig.estimators.models.family import RigPlan
from legrig.scenarios.assembly import make_run
from legrig.scenarios.schema import FIRST_TRAINING_SEED, Scenario
from legrig.simulator.channels import CAMERA, EFFORTS, IMUS, POSITIONS
from legrig.simulator.reference.grid import first_speed_m_s
from legrig.simulator.run import Run
from legrig.simulator.settings import FASTEST_M_S, SLOWEST_M_S

SEEDS_PER_TRAINING = 1_000_000

# The speeds of Abdelhady et al. (2023). Each stands for the band of speeds nearest to it.
SPEED_CLASSES_M_S = np.array([0.75, 0.8, 1.25, 1.3, 1.44, 1.63, 1.9])
OWN_GAIT_SPEED_RANGE = 0.15
SHORTEST_STRIDE_S = 0.6
LOUDEST_COLOURED_DB = 15.0  # no filter averages coloured noise away, and louder saturates the actuators
OTHER_WEARERS = (60 / 78, 96 / 78)

# Largest RMS bias of each channel, and largest white noise on the efforts, in SI units.
_BIAS = {
    **dict(zip(POSITIONS, (0.001, 0.01, 0.01, 0.01), strict=True)),
    **dict(zip(EFFORTS, (10, 1, 0.5, 0.5), strict=True)),
    **{name: 0.1 for name in IMUS if "acc" in name},
    **dict.fromkeys(CAMERA, 0.004),
}
_EFFORT_NOISE = dict(zip(EFFORTS, (25, 3, 1.5, 1.5), strict=True))


def training_seeds(seed: int, count: int) -> range:
    """The first run seeds of a training. No scenario may use them, and no training with another `seed` does."""
    first = FIRST_TRAINING_SEED + seed * SEEDS_PER_TRAINING
    return range(first, first + count)


def speed_class_m_s(run: Run) -> float:
    """The one of the paper's seven speeds that is nearest to the run's first speed."""
    return float(SPEED_CLASSES_M_S[np.argmin(np.abs(SPEED_CLASSES_M_S - first_speed_m_s(run)))])


def draw_runs(base: Scenario, plan: RigPlan, seeds: range) -> list[Run]:
    """Runs of the built-in gait on `base`'s rig, with speeds spread evenly over the whole range."""
    runs = []
    for place, seed in enumerate(seeds):
        generator = np.random.default_rng(seed)
        snr_db = _snr_db(plan, generator)
        changes = _disturbances(base, plan, snr_db, generator)
        changes |= length_keys(plan)
        speed = SLOWEST_M_S + (place + generator.random()) / len(seeds) * (FASTEST_M_S - SLOWEST_M_S)
        changes["gait.speed"] = speed
        if generator.random() < 0.15 * plan.disturbance:
            at_s = generator.uniform(0, plan.seconds / 2)
            target = speed + generator.uniform(-0.6, 0.6)
            changes["treadmill.speed_changes"] = [speed_change(at_s, target, generator.uniform(2, 4))]
        runs.append(make_run(base.changed(changes), snr_db, seed))
    return runs


def length_keys(plan: RigPlan) -> dict[str, int]:
    """Enough strides for the plan's seconds at any speed."""
    return {"strides": math.ceil(plan.seconds / SHORTEST_STRIDE_S), "warmup_strides": 0}


def speed_change(at_s: float, speed_m_s: float, ramp_s: float) -> dict[str, float]:
    """One of `treadmill.speed_changes`, kept within the belt's speeds."""
    return {"at_s": at_s, "speed_m_s": min(max(speed_m_s, SLOWEST_M_S), FASTEST_M_S), "ramp_s": ramp_s}


def _snr_db(plan: RigPlan, generator: np.random.Generator) -> float | None:
    if generator.random() < plan.noise_free_share:
        return None
    return generator.uniform(0, 12) if generator.random() < 0.55 else generator.uniform(12, 50)


def _up_to(plan: RigPlan, generator: np.random.Generator, largest: float) -> float:
    return generator.uniform(0, largest * plan.disturbance)


def _disturbances(
    base: Scenario, plan: RigPlan, snr_db: float | None, generator: np.random.Generator
) -> dict[str, Any]:
    up_to = partial(_up_to, plan, generator)
    changes: dict[str, Any] = {}
    if generator.random() < 0.7:
        changes["treadmill.wander_rms_m"] = up_to(0.01)
        changes["treadmill.wander_cutoff_hz"] = generator.uniform(0.2, 0.7)
    if generator.random() < 0.5:
        changes["gait.timing_variation"], changes["gait.shape_variation_deg"] = up_to(0.04), up_to(0.8)
    if generator.random() < 0.25:
        changes["plant.mismatch"] = min(up_to(0.4), 0.33)
    if generator.random() < 0.15:
        changes["treadmill.stiffness_scale"] = math.exp(up_to(0.6) - up_to(0.6))
        changes["treadmill.friction_scale"] = math.exp(up_to(0.3) - up_to(0.3))
    if generator.random() < 0.15 * plan.disturbance:
        mass_kg = base.robot.wearer_mass_kg * generator.choice(OTHER_WEARERS)
        changes["robot.wearer_mass_kg"] = min(max(mass_kg, 18), 180)
    if generator.random() < 0.15:
        changes |= sensor_faults(plan, snr_db, generator)
    return changes


def sensor_faults(plan: RigPlan, snr_db: float | None, generator: np.random.Generator) -> dict[str, Any]:
    """Keys for bias, effort noise, delay and dropouts of random size, and for coloured noise unless it is loud."""
    up_to = partial(_up_to, plan, generator)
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
