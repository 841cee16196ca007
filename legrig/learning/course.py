"""What a training on the rig covers: one rig, some control laws and some walkers."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from legrig.core.validation import validate
from legrig.estimators.models.rig_weights import OSL_RIG
from legrig.learning.rig_conditions import OWN_GAIT_SPEED_RANGE
from legrig.scenarios.assembly import weights_rig
from legrig.scenarios.conditions import conditions_of
from legrig.scenarios.coverage import DEFAULT_RIG, TIMING_KEYS, Coverage, coverage_of_run
from legrig.scenarios.held_out import HELD_OUT_PEOPLE, TRAINING_PEOPLE, UNSEEN_DISTURBANCES
from legrig.scenarios.schema import LEADING_KEYS, Scenario
from legrig.scenarios.tree import nest, without
from legrig.simulator.settings import FASTEST_M_S, SLOWEST_M_S

# Every fourth training person is never learned from, so that choosing a round rewards what holds for strangers.
SELECTION_PEOPLE = TRAINING_PEOPLE[3::4]

_OF_THE_SWEEP = (*LEADING_KEYS, "strides", "warmup_strides", "sweep", "cases", "tune", "noise.snr_db")
_BELT_DISTURBANCES = ("stiffness_scale", "friction_scale", "height_m", "steps", "speed_changes")
# An estimator is not meant to know these. Training draws its own, and none of the unseen kinds.
_DISTURBANCES = (
    "plant",
    *(f"treadmill.{name}" for name in (*_BELT_DISTURBANCES, "wander_rms_m", "wander_cutoff_hz")),
    *UNSEEN_DISTURBANCES.values(),
)


@dataclass(frozen=True)
class Course:
    """Each scenario here is the same rig and gait under one law, with no disturbance and no sweep."""

    name: str
    own_laws: tuple[Scenario, ...]
    """The laws that the user's scenario runs."""
    further_laws: tuple[Scenario, ...] = ()
    across_people: bool = False
    """False for the default rig's course, which has the built-in gait alone, and for a recorded gait."""
    controller: Any = None
    """The user's object, in place of `controller.law`."""

    @property
    def is_default(self) -> bool:
        """Whether this is the `default_course`, which has draws and plans of its own."""
        return not (self.across_people or self.base.gait.files)

    @property
    def laws(self) -> tuple[Scenario, ...]:
        """Own laws first."""
        return self.own_laws + self.further_laws

    @property
    def base(self) -> Scenario:
        """The rig, its own gait and its first law."""
        return self.own_laws[0]

    @property
    def selection_people(self) -> tuple[str, ...]:
        """Those who only choose among the rounds. The scenario's own walker is never one of them."""
        if not self.across_people:
            return ()
        return tuple(person for person in SELECTION_PEOPLE if person != self.base.gait.person)

    @property
    def learned_people(self) -> tuple[str, ...]:
        """Those whose runs are learned from."""
        if not self.across_people:
            return ()
        return tuple(person for person in TRAINING_PEOPLE if person not in self.selection_people)

    def coverage(self) -> Coverage:
        """What its runs are drawn from, as a model's file records it."""
        own = coverage_of_run(self.base, self.controller)
        speeds_m_s = (SLOWEST_M_S, FASTEST_M_S)
        if self.base.gait.files:
            spread_m_s = OWN_GAIT_SPEED_RANGE * own.speeds_m_s[0]
            speeds_m_s = (own.speeds_m_s[0] - spread_m_s, own.speeds_m_s[0] + spread_m_s)
        return Coverage(
            rig=own.rig,
            laws=tuple(coverage_of_run(law, self.controller).laws[0] for law in self.laws),
            gaits=tuple(dict.fromkeys((*own.gaits, *self.learned_people))),
            speeds_m_s=speeds_m_s,
        )


def default_course(mass_kg: float | None = None) -> Course:
    """The default rig and law with the built-in gait alone, and the default wearer unless a mass is given."""
    wearer = {"robot.wearer_mass_kg": mass_kg} if mass_kg else {}
    return Course(DEFAULT_RIG, (Scenario().changed(wearer, "--mass"),))


def unstated(scenario: Scenario, keys: Iterable[str]) -> Scenario:
    """The scenario as if those dotted keys had never been given."""
    tree = scenario.model_dump(exclude_unset=True)
    for key in keys:
        tree = without(tree, nest({key: None}))
    return validate(Scenario, tree, scenario.name)


def course_for(scenario: Scenario, controller: Any = None) -> Course:
    """The rig and gait of the scenario's first condition, under each law that any condition runs.

    A leg with geared drives also learns the impedance law and the state machine, whose gains suit such a leg.
    """
    conditions = [condition.scenario for condition in conditions_of(scenario)]
    base = unstated(conditions[0], (*_OF_THE_SWEEP, *_DISTURBANCES))
    if base.gait.person in HELD_OUT_PEOPLE:
        base = unstated(base, ["gait.person"])
    by_law: dict[tuple[str, Any], Scenario] = {}
    for variant in _with_drawn_laws(conditions):
        if _law_of(variant) not in by_law:
            by_law[_law_of(variant)] = _under_law_of(variant, base)
    further = []
    if weights_rig(base) == OSL_RIG and controller is None:
        known = {variant.controller.prosthesis for variant in by_law.values()}
        usual = (base.changed({"controller.prosthesis": name}) for name in ("none", "state-machine"))
        further = [variant for variant in usual if variant.controller.prosthesis not in known]
    return Course(scenario.name, tuple(by_law.values()), tuple(further), not base.gait.files, controller)


def _law_of(scenario: Scenario) -> tuple[str, Any]:
    return scenario.controller.law, scenario.controller.prosthesis


def _with_drawn_laws(conditions: list[Scenario]) -> list[Scenario]:
    for key in ("controller.law", "controller.prosthesis"):
        variants = []
        for scenario in conditions:
            draw = scenario.sweep.draw.get(key)
            choices = draw and (draw.choice or draw.in_turn)
            variants += [scenario.changed({key: choice}) for choice in choices] if choices else [scenario]
        conditions = variants
    return conditions


def _under_law_of(other: Scenario, base: Scenario) -> Scenario:
    """`base` with the other's law and gains. The loop's timing is part of the rig, so it stays."""
    timing = base.controller.model_dump(include=set(TIMING_KEYS))
    return base.model_copy(update={"controller": other.controller.model_copy(update=timing)})
