"""The one way in to training: any family or a user's torch module, on recordings or on the rig."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from legrig.core.errors import InputError
from legrig.core.section import Section
from legrig.core.validation import check_count, validate
from legrig.estimators.models.family import FitRequest, ModelFamily, RigPlan
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.registry import METHODS, OWN_KIND, Role, model_family
from legrig.execution.progress import fraction_bar
from legrig.learning.curriculum import Curriculum, curriculum_for
from legrig.learning.dagger import train_by_dagger
from legrig.learning.data_sources import DataLike, as_source, is_simulated
from legrig.learning.recordings import SplitShares, train_on_trials
from legrig.learning.reference import train_reference
from legrig.learning.trained import DATASET_SOURCE, Trained
from legrig.learning.trials import default_training_leg
from legrig.scenarios.coverage import DEFAULT_RIG
from legrig.scenarios.loading import ScenarioLike, load_scenario
from legrig.scenarios.model_sources import own_family

if TYPE_CHECKING:
    from torch.nn import Module


def train(
    network: str | Module | Callable[[], Module],
    scenario: ScenarioLike | None = None,
    *,
    data: DataLike | None = None,
    sensors: Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    split: str | SplitShares | None = None,
    plan: RigPlan | None = None,
    rounds: int | None = None,
    runs: int | None = None,
    seed: int = 0,
    progress: bool | Callable[[float], None] = True,
) -> Trained:
    """Train a model in closed loop on the simulated rig, or on `data`.

    `network` is a built-in model's name, or your own torch module, its class, or `file.py:Net`. Your module is
    copied, never changed. Its `forward` gets (runs, samples, inputs), scaled, and returns (runs, samples, 3) or
    (runs, 3): docs/library.md has the forms. `sensors` are its inputs; knee and ankle motion by default.

    On the rig, `scenario` gives the robot, the laws and the gait; without it, the default rig walks the built-in
    gait. `rounds` and `runs` set the effort, and `plan` replaces the model's whole plan. `data` is recordings or a
    `Dataset`, and `split` gives their per cents for training, validation and test, as in "70/20/10".

    `settings` are the keys of `legrig train --set`. `progress` shows a bar in a terminal or a notebook, or is a
    function of the fraction done.
    """
    _check_arguments(
        data is not None, {"scenario": scenario, "plan": plan, "rounds": rounds, "runs": runs}, split
    )
    check_count("seed", seed, 0, 1000)
    settings = settings or {}
    name, kind, family = _family_of(network, sensors, settings, seed)
    bar = nullcontext(progress) if callable(progress) else fraction_bar(f"Training {name}", shown=progress)
    with bar as reach:
        request = FitRequest(kind, [], [], settings, seed, progress=reach)
        if data is not None:
            return _on_data(name, family, request, data, split)
        curriculum = curriculum_for(load_scenario(scenario or {"name": DEFAULT_RIG}))
        plan = plan or family.rig_plan
        plan = replace(plan, iterations=rounds or plan.iterations, runs=runs or plan.runs)
        return Trained(name, family, train_on_rig(family, request, curriculum, plan))


def _check_arguments(has_data: bool, for_rig: dict[str, Any], split: Any) -> None:
    for argument, value in (for_rig if has_data else {"split": split}).items():
        if value is not None:
            raise InputError(
                f"{argument} applies only {'without' if has_data else 'with'} data. Leave it out."
            )
    for argument, fewest, most in (("rounds", 1, 50), ("runs", 2, 2000)):
        if for_rig[argument] is not None:
            check_count(argument, for_rig[argument], fewest, most)


def _family_of(
    network: Any, sensors: Sequence[str] | None, settings: Mapping[str, Any], seed: int
) -> tuple[str, str, ModelFamily]:
    """The model's label, its kind as its file records it, and its family."""
    if not isinstance(network, str) or ".py" in network.lower():
        name, family = own_family(network, sensors, settings, seed)
        return name, OWN_KIND, family
    name = network.lower()
    family = model_family(name)
    if sensors is not None:
        raise InputError(
            f"sensors: '{name}' has its own, and only your own module takes others. Leave it out."
        )
    return name, name, family


def _on_data(
    name: str, family: ModelFamily, request: FitRequest, data: DataLike, split: str | SplitShares | None
) -> Trained:
    source = as_source(data, default_training_leg(family))
    settings = validate(family.Settings, {**source.settings, **request.settings}, "--set")
    shares = SplitShares.parse(split) if isinstance(split, str) else split or SplitShares()
    trials = source.read(family, settings)
    model = train_on_trials(request.kind, trials, settings, shares, request.seed, request.progress, family)
    if is_simulated(source):
        model = model.with_metadata(trained_on=model.metadata.trained_on | {"source": DATASET_SOURCE})
    return Trained(name, family, model, trials)


def train_on_rig(
    family: ModelFamily, request: FitRequest, curriculum: Curriculum, plan: RigPlan
) -> TrainedModel:
    """Fill an empty `request` with the curriculum's runs, and return the trained model."""
    role = Role.FORCE if request.kind == OWN_KIND else METHODS[request.kind].role
    if role in (Role.ORIENTATION, Role.RECORDED_FORCE) or (role is Role.FORCE and not family.sensors):
        raise InputError(f"'{request.kind}' learns from recordings, not on the rig. Give them with --data.")
    trainer = train_reference if role is Role.REFERENCE else train_by_dagger
    return trainer(
        family, replace(request, settings=_rig_settings(family, request.settings)), curriculum, plan
    )


def _rig_settings(family: ModelFamily, given: Mapping[str, Any]) -> Section:
    settings = validate(
        family.Settings, {**family.rig_settings, **family.rig_fixed_settings, **given}, "--set"
    )
    for key, value in family.rig_fixed_settings.items():
        if getattr(settings, key) != value:
            raise InputError(f"--set {key}: on the rig this is always {str(value).lower()}. Leave it out.")
    return settings
