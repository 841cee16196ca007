"""What a training on the rig covers: one rig, its control laws, and the subjects who walk on it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from legrig.core.validation import validate
from legrig.estimators.registry import OSL_RIG
from legrig.gaitdata.walks import Walk
from legrig.scenarios.assembly import weights_rig
from legrig.scenarios.conditions import conditions_of
from legrig.scenarios.coverage import TIMING_KEYS, Coverage, coverage_of_run
from legrig.scenarios.held_out import HELD_OUT_PEOPLE, TRAINING_PEOPLE, UNSEEN_DISTURBANCES
from legrig.scenarios.schema import LEADING_KEYS, Scenario
from legrig.scenarios.tree import nest, without
from legrig.simulator.settings import FASTEST_M_S, SLOWEST_TRAINED_M_S, SLOWEST_WALK_M_S

# Every fourth subject is never learned from, so that model selection rewards what also holds for strangers.
SELECTION_SUBJECTS = TRAINING_PEOPLE[3::4]
RECORDED_GAIT_SPEED_SHARE = 0.15  # a recorded gait is walked up to this much faster or slower

_SWEEP_KEYS = (*LEADING_KEYS, "strides", "warmup_strides", "sweep", "cases", "tune", "noise.snr_db")
_BELT_DISTURBANCES = ("stiffness_scale", "friction_scale", "height_m", "steps", "speed_changes")
# An estimator is not meant to know these. Training draws its own, and none of the unseen kinds.
_DISTURBANCE_KEYS = (
    "plant",
    *(f"treadmill.{name}" for name in (*_BELT_DISTURBANCES, "wander_rms_m", "wander_cutoff_hz")),
    *UNSEEN_DISTURBANCES.values(),
)


@dataclass(frozen=True)
class Curriculum:
    """The scenarios from which training runs are drawn. Each is the same rig and gait under another law."""

    name: str
    own_laws: tuple[Scenario, ...]
    """The laws that the user's scenario runs."""
    further_laws: tuple[Scenario, ...] = ()
    """The laws that a geared leg learns besides."""
    training_subjects: tuple[str, ...] = ()
    """The subjects whose runs are learned from. There are none if the rig learns its own gait alone."""
    selection_subjects: tuple[str, ...] = ()
    """The subjects whose runs only choose among the DAgger iterations."""
    controller: Any = None
    """The user's object, in place of `controller.law`."""
    walks: tuple[Walk, ...] = ()
    """The real walks that synthetic ones are drawn around. Without any, the subjects' mean strides serve."""

    @property
    def laws(self) -> tuple[Scenario, ...]:
        """All its laws, with the scenario's own first."""
        return self.own_laws + self.further_laws

    @property
    def base(self) -> Scenario:
        """The rig with its own gait, under its first law."""
        return self.own_laws[0]

    @property
    def is_worn(self) -> bool:
        """Whether knee and ankle are geared, as on a leg that is meant to be worn."""
        return weights_rig(self.base) == OSL_RIG

    @property
    def speeds_m_s(self) -> tuple[float, float]:
        """The slowest and the fastest walk of a shipped gait. People who wear a prosthesis often walk slowly."""
        return SLOWEST_WALK_M_S if self.is_worn else SLOWEST_TRAINED_M_S, FASTEST_M_S

    def coverage(self) -> Coverage:
        """Return the rig, laws, gaits and speeds of its runs, as a model file records them."""
        own = coverage_of_run(self.base, self.controller)
        speeds_m_s = self.speeds_m_s
        if self.base.gait.files:
            spread_m_s = RECORDED_GAIT_SPEED_SHARE * own.speeds_m_s[0]
            speeds_m_s = (own.speeds_m_s[0] - spread_m_s, own.speeds_m_s[0] + spread_m_s)
        return Coverage(
            rig=own.rig,
            laws=tuple(coverage_of_run(law, self.controller).laws[0] for law in self.laws),
            gaits=tuple(dict.fromkeys((*own.gaits, *self.training_subjects))),
            speeds_m_s=speeds_m_s,
        )


def curriculum_for(
    scenario: Scenario, controller: Any = None, *, across_subjects: bool = False
) -> Curriculum:
    """Return the rig and gait of the scenario's first condition, under each law that any condition runs.

    A leg with geared drives is meant to be worn. It also learns the rig's law and the two powered ones, and other
    subjects walk on it. They do on any rig if the scenario names one, or with `across_subjects`, but never in
    place of a recorded gait.
    """
    conditions = [condition.scenario for condition in conditions_of(scenario)]
    base = unstated(conditions[0], (*_SWEEP_KEYS, *_DISTURBANCE_KEYS))
    if base.engine == "mujoco":  # a second opinion is worth nothing to a model that has learned from it
        base = unstated(base, ["engine"])
    if base.gait.person in HELD_OUT_PEOPLE:
        base = unstated(base, ["gait.person"])
    is_geared = weights_rig(base) == OSL_RIG
    own_laws = _distinct_laws(conditions, base)
    further_laws = []
    if is_geared and controller is None:
        known = {law.controller.prosthesis for law in own_laws}
        missing = [name for name in ("none", "state-machine", "phase-variable") if name not in known]
        further_laws = [base.changed({"controller.prosthesis": name}) for name in missing]
    names_subjects = any(one.gait.person or "gait.person" in one.sweep.draw for one in conditions)
    training: tuple[str, ...] = ()
    selection: tuple[str, ...] = ()
    if (across_subjects or is_geared or names_subjects) and not base.gait.files:
        selection = tuple(name for name in SELECTION_SUBJECTS if name != base.gait.person)
        training = tuple(name for name in TRAINING_PEOPLE if name not in selection)
    return Curriculum(scenario.name, own_laws, tuple(further_laws), training, selection, controller)


def unstated(scenario: Scenario, keys: Iterable[str]) -> Scenario:
    """Return the scenario as if those dotted keys had never been given."""
    tree = scenario.model_dump(exclude_unset=True)
    for key in keys:
        tree = without(tree, nest({key: None}))
    return validate(Scenario, tree, scenario.name)


def _distinct_laws(conditions: list[Scenario], base: Scenario) -> tuple[Scenario, ...]:
    """`base` under each law and its gains. The loop's timing is part of the rig, so it stays as in `base`."""
    timing = base.controller.model_dump(include=set(TIMING_KEYS))
    laws: dict[tuple[str, Any], Scenario] = {}
    for condition in _with_drawn_laws(conditions):
        control = condition.controller.model_copy(update=timing)
        laws.setdefault((control.law, control.prosthesis), base.model_copy(update={"controller": control}))
    return tuple(laws.values())


def _with_drawn_laws(conditions: list[Scenario]) -> list[Scenario]:
    for key in ("controller.law", "controller.prosthesis"):
        variants = []
        for scenario in conditions:
            draw = scenario.sweep.draw.get(key)
            choices = draw and (draw.choice or draw.in_turn)
            variants += [scenario.changed({key: choice}) for choice in choices] if choices else [scenario]
        conditions = variants
    return conditions
