"""Draws a scenario's training runs: who walks, under which law, and how the rig errs.

Every rig draw stays within `held_out.TRAINING_RANGES`, unless the scenario's own value lies outside.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from legrig.estimators.models.family import RigPlan
from legrig.estimators.models.rig_weights import OSL_RIG
from legrig.gaitdata.people import person_named
from legrig.learning.blended_wearers import blended_run
from legrig.learning.course import Course, unstated
from legrig.learning.rig_conditions import (
    OWN_GAIT_SPEED_RANGE,
    length_keys,
    sensor_faults,
    speed_change,
)
from legrig.scenarios.assembly import make_run, weights_rig
from legrig.scenarios.held_out import TRAINING_RANGES
from legrig.scenarios.schema import Scenario
from legrig.simulator.reference.grid import first_speed_m_s
from legrig.simulator.run import Run
from legrig.simulator.settings import FASTEST_M_S, SLOWEST_M_S

RUNS_PER_MADE_UP_WEARER, MOST_MADE_UP_WEARERS = 30, 400  # each costs a reference fit
PERSON_SPEED_RANGE_M_S = 0.4  # either side of the usual speed; each 0.2 m/s costs one more reference fit
LOUD_SHARE = 0.3  # of the noisy runs
DELAY_SPREAD_S = 0.001
DELAY_KEYS = ("sensors.delay_s", "controller.command_delay_s")

Changes = dict[str, Any]


def draw_course(course: Course, plan: RigPlan, seeds: range, *, for_selection: bool = False) -> list[Run]:
    """One run a seed. Runs `for_selection` have the people who are not learned from."""
    people = course.selection_people if for_selection else course.learned_people
    runs = []
    for place, seed in enumerate(seeds):
        generator = np.random.default_rng(seed)
        law = _law_at(course, plan, (place + 0.5) / len(seeds))
        snr_db = _snr_db(plan, generator)
        changes = _disturbances(plan, generator)
        if generator.random() < 0.15:
            changes |= sensor_faults(plan, snr_db, generator)
        changes |= _rig_errors(law, plan, generator) | length_keys(plan)
        if not people or generator.random() <= plan.own_walker_share:
            run = make_run(law.changed(changes | _own_walker(law, plan, generator)))
        elif plan.made_up_share and not for_selection and generator.random() < plan.made_up_share:
            run = _made_up_walker(law.changed(changes), people, plan, generator)
        else:
            run = _another_walker(law.changed(changes), people, generator)
        runs.append(replace(run, snr_db=snr_db, seed=seed))
    return runs


def _law_at(course: Course, plan: RigPlan, fraction: float) -> Scenario:
    """Each law has one stretch of the runs, so that they make few batches."""
    own_share = plan.own_laws_share if course.further_laws else 1.0
    if fraction < own_share:
        return course.own_laws[int(fraction / own_share * len(course.own_laws))]
    return course.further_laws[int((fraction - own_share) / (1 - own_share) * len(course.further_laws))]


def _snr_db(plan: RigPlan, generator: np.random.Generator) -> float | None:
    if generator.random() < plan.noise_free_share:
        return None
    if generator.random() < LOUD_SHARE:
        return generator.uniform(3, 12)
    return generator.uniform(12, 50)


def _another_walker(rig: Scenario, people: tuple[str, ...], generator: np.random.Generator) -> Run:
    """One of the people, with their own mass, and their own leg unless the rig states one."""
    rig = unstated(rig, ["robot.wearer_mass_kg"])
    name = str(generator.choice(people))
    speed_m_s = person_named(name).usual_speed_m_s + PERSON_SPEED_RANGE_M_S * generator.triangular(-1, 0, 1)
    speed_m_s = min(max(speed_m_s, SLOWEST_M_S), FASTEST_M_S)
    return make_run(rig.changed({"gait.person": name, "gait.speed": speed_m_s}))


def _made_up_walker(
    rig: Scenario, people: tuple[str, ...], plan: RigPlan, generator: np.random.Generator
) -> Run:
    """A longer training blends more wearers, or it would learn even these by heart."""
    count = min(math.ceil(plan.rounds * plan.runs / RUNS_PER_MADE_UP_WEARER), MOST_MADE_UP_WEARERS)
    return blended_run(unstated(rig, ["gait.person"]), people, count, generator)


def _own_walker(law: Scenario, plan: RigPlan, generator: np.random.Generator) -> Changes:
    """A recorded gait stays near its speed. Another walks at its own in half of its runs, and at any in the rest."""
    if law.gait.files:
        factor = 1 + OWN_GAIT_SPEED_RANGE * generator.uniform(-1, 1)
        return {"treadmill.speed_changes": [speed_change(0, factor * first_speed_m_s(make_run(law)), 0.5)]}
    if generator.random() < 0.5:
        return {}
    speed_m_s = generator.uniform(SLOWEST_M_S, FASTEST_M_S)
    changes: Changes = {"gait.speed": speed_m_s}
    if generator.random() < 0.3 * plan.disturbance:
        at_s = generator.uniform(0, plan.seconds / 2)
        target_m_s = speed_m_s + generator.uniform(-0.6, 0.6)
        changes["treadmill.speed_changes"] = [speed_change(at_s, target_m_s, generator.uniform(2, 4))]
    return changes


def _size(key: str, plan: RigPlan, generator: np.random.Generator) -> float:
    """From zero up to the plan's share of the key's range."""
    return generator.uniform(0, TRAINING_RANGES[key][1] * min(plan.disturbance, 1))


def _factor(key: str, plan: RigPlan, generator: np.random.Generator) -> float:
    """Around one, evenly in the logarithm, over the plan's share of the key's range."""
    lowest, highest = np.log(TRAINING_RANGES[key])
    return math.exp(min(plan.disturbance, 1) * generator.uniform(lowest, highest))


def _disturbances(plan: RigPlan, generator: np.random.Generator) -> Changes:
    changes: Changes = {}
    if generator.random() < 0.8:
        changes["treadmill.wander_rms_m"] = _size("treadmill.wander_rms_m", plan, generator)
        changes["treadmill.wander_cutoff_hz"] = generator.uniform(
            *TRAINING_RANGES["treadmill.wander_cutoff_hz"]
        )
    if generator.random() < 0.5:
        changes["gait.timing_variation"] = generator.uniform(0, 0.04 * plan.disturbance)
        changes["gait.shape_variation_deg"] = generator.uniform(0, 0.8 * plan.disturbance)
    if generator.random() < 0.15:
        for key in ("treadmill.stiffness_scale", "treadmill.friction_scale"):
            changes[key] = _factor(key, plan, generator)
    return changes


def _rig_errors(law: Scenario, plan: RigPlan, generator: np.random.Generator) -> Changes:
    """Masses, drives and delays that are not quite as the scenario states them."""
    changes: Changes = {key: law.value_of(key) for key in DELAY_KEYS}
    if generator.random() < 0.4:
        changes["plant.mismatch"] = _size("plant.mismatch", plan, generator)
    if weights_rig(law) == OSL_RIG and generator.random() < 0.25:
        frictions = (key for key in TRAINING_RANGES if key.startswith("plant.scale."))
        changes |= {key: _factor(key, plan, generator) for key in frictions}
    if generator.random() < 0.25:
        for key in DELAY_KEYS:
            # A rig without that delay keeps none: its gains may not stand any, and its kernel has no line for it.
            spread_s = min(changes[key], DELAY_SPREAD_S) * min(plan.disturbance, 1)
            longest_s = max(changes[key], TRAINING_RANGES[key][1])
            changes[key] = min(changes[key] + spread_s * generator.uniform(-1, 1), longest_s)
    return changes
