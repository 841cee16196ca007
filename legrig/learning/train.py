"""The one way in to training: any family, on recordings or on the rig."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from legrig.core.errors import InputError
from legrig.core.section import Section
from legrig.core.validation import validate
from legrig.estimators.models.family import FitRequest, ModelFamily, RigPlan
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.registry import METHODS, Role, model_family
from legrig.learning.course import Course, course_for, default_course
from legrig.learning.evaluate import training_findings
from legrig.learning.recordings import SplitShares, train_on_trials
from legrig.learning.reference import learn_reference, reference_findings
from legrig.learning.rig import learn_in_rounds, rounds_findings
from legrig.learning.trials import Source
from legrig.report.findings import Findings
from legrig.scenarios.schema import Scenario

# How a model of each role learns on the rig, and what is said of the result.
_ON_THE_RIG = {
    Role.FORCE: (learn_in_rounds, rounds_findings),
    Role.REFERENCE: (learn_reference, reference_findings),
}


@dataclass(frozen=True)
class TrainingResult:
    """A trained model, and how to find out how it does."""

    model: TrainedModel
    findings: Callable[[], Findings]
    """Scores the model when called, so that it can be saved first."""


def train(
    name: str,
    scenario: Scenario | Course | None = None,
    *,
    data: Source | None = None,
    settings: Mapping[str, Any] | None = None,
    split: SplitShares | None = None,
    plan: RigPlan | None = None,
    rounds: int | None = None,
    runs: int | None = None,
    seed: int = 0,
    progress: Callable[[float], None] = lambda fraction: None,
) -> TrainingResult:
    """Train a model of the family `name` on `data` or, without any, on the simulated rig.

    `settings` are the family's `--set` keys. `split` divides the recordings. On the rig, `scenario` gives the
    robot, the laws and one of the gaits; without it, the default rig walks the built-in gait. `plan` replaces the
    family's own, and `rounds` and `runs` replace those of the plan. `progress` is called with the fraction done.
    """
    family = model_family(name)
    settings = settings or {}
    if data:
        checked = validate(family.Settings, {**data.settings, **settings}, "--set")
        trials = data.read(family, checked)
        model = train_on_trials(name, trials, checked, split or SplitShares(), seed, progress)
        return TrainingResult(model, partial(training_findings, name, model, trials))

    if METHODS[name].role not in _ON_THE_RIG:
        raise InputError(f"'{name}' learns from recordings, not on the rig. Give them with --data.")
    learn, findings = _ON_THE_RIG[METHODS[name].role]
    course = course_for(scenario) if isinstance(scenario, Scenario) else scenario or default_course()
    if not course.is_default:
        settings = {**family.scenario_settings, **settings}
        plan = plan or family.scenario_plan
    request = FitRequest(name, [], [], _rig_settings(family, settings), seed, progress=progress)
    plan = plan or family.rig_plan
    plan = replace(plan, rounds=rounds or plan.rounds, runs=runs or plan.runs)
    model = learn(request, course, plan)
    return TrainingResult(model, partial(findings, model))


def _rig_settings(family: ModelFamily, given: Mapping[str, Any]) -> Section:
    settings = validate(
        family.Settings, {**family.rig_settings, **family.rig_fixed_settings, **given}, "--set"
    )
    for key, value in family.rig_fixed_settings.items():
        if getattr(settings, key) != value:
            raise InputError(f"--set {key}: on the rig this is always {str(value).lower()}. Leave it out.")
    return settings
