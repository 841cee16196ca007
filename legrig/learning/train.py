"""The one way in to training: any family or a user's torch module, on recordings or on the rig."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from legrig.core.errors import InputError
from legrig.core.validation import check_count, validate
from legrig.estimators.models.family import FitRequest, ModelFamily, RigPlan
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.registry import METHODS, OWN_KIND, Role, model_family
from legrig.execution.progress import fraction_bar
from legrig.gaitdata.rig_logs import RigLog
from legrig.learning.curriculum import Curriculum, curriculum_for
from legrig.learning.dagger import train_by_dagger
from legrig.learning.evaluate import evaluate
from legrig.learning.logs.fitting import fit_on_logs
from legrig.learning.logs.gathered import gather
from legrig.learning.logs.outputs import log_scores
from legrig.learning.logs.replay import LogsLike, logs_and_scenario, refuse_without_scenario, run_on_log
from legrig.learning.recordings import SplitShares, train_on_trials
from legrig.learning.reference import train_reference
from legrig.learning.scores import SEEN, check_learned, explained_in_series, explained_share
from legrig.learning.trained import DATASET_SOURCE, Trained
from legrig.learning.trials import (
    DataLike,
    default_training_leg,
    is_simulated,
    read_trials,
    settings_in,
    with_channels,
)
from legrig.learning.walk_sets import load_walks
from legrig.scenarios.coverage import DEFAULT_RIG
from legrig.scenarios.held_out import TRAINING_WALKS
from legrig.scenarios.loading import ScenarioLike, load_scenario
from legrig.scenarios.model_sources import own_family
from legrig.scenarios.schema import Scenario

if TYPE_CHECKING:
    from torch.nn import Module


def train(
    network: str | Module | Callable[[], Module],
    scenario: ScenarioLike | None = None,
    *,
    data: DataLike | LogsLike | None = None,
    sensors: Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    split: str | SplitShares | None = None,
    plan: RigPlan | None = None,
    rounds: int | None = None,
    runs: int | None = None,
    walks: str | Path | None = None,
    seed: int = 0,
    progress: bool | Callable[[float], None] = True,
) -> Trained:
    """Train a model in closed loop on the simulated rig, or on `data`. A training that learns nothing is an error.

    `network` is a built-in model's name, or your own torch module, its class, or `file.py:Net`. Your module is
    copied, never changed. Its `forward` gets (runs, samples, inputs), scaled, and returns (runs, samples, 3) or
    (runs, 3): docs/training.md has the forms. `sensors` are its inputs, which are knee and ankle motion by default.

    On the rig, `scenario` gives the robot, the laws and the gait. Without it, the default rig walks the built-in gait.
    `rounds` is the number of DAgger iterations, and `runs` the number of runs in each. For finer control over the
    runs' length, noise and disturbances, give `plan` a `dataclasses.replace` of any model's `family.rig_plan`.
    `walks` is the folder of public recordings in docs/data.md. `onboard` then draws its synthetic walks around the real
    ones of `TRAINING_WALKS`, and not around the mean strides that come with legrig.

    `data` is recordings or a `Dataset`. `split` gives the percentages for training, validation and test, as in
    "70/20/10". With a `scenario` too, `data` is logs of that scenario's leg with a load cell, or logs from `wear`.

    `settings` are the keys of `legrig train --set`. `progress` shows a bar in a terminal or a notebook, or is a
    function that is called with the fraction done.
    """
    if data is None:
        _refuse_given({"split": split}, "with data")
    else:
        _refuse_given({"plan": plan, "rounds": rounds, "runs": runs, "walks": walks}, "without data")
    check_count("seed", seed, 0, 1000)
    settings = settings or {}
    name, kind, family = _family_of(network, sensors, settings, seed)
    bar = nullcontext(progress) if callable(progress) else fraction_bar(f"Training {name}", shown=progress)
    with bar as report_progress:
        request = FitRequest(kind, [], [], settings, seed, progress=report_progress)
        shares = SplitShares.parse(split) if isinstance(split, str) else split or SplitShares()
        if data is not None and scenario is not None:
            return _train_on_logs(name, family, request, *logs_and_scenario(data, scenario), shares)
        if data is not None:
            refuse_without_scenario([name], data)
            return _train_on_data(name, family, request, cast(DataLike, data), shares)
        plan = _with_effort(plan or family.rig_plan, rounds, runs)
        curriculum = curriculum_for(load_scenario({"name": DEFAULT_RIG} if scenario is None else scenario))
        if not (plan.walks_per_run and curriculum.is_worn):
            _refuse_given({"walks": walks}, "to `onboard` on a geared leg")
        if walks is not None:
            real = tuple(walk for one in TRAINING_WALKS for walk in load_walks(Path(walks), one))
            curriculum = replace(curriculum, walks=real)
        return Trained(name, family, train_on_rig(family, request, curriculum, plan))


def _refuse_given(arguments: dict[str, Any], when: str) -> None:
    for argument, value in arguments.items():
        if value is not None:
            raise InputError(f"{argument} applies only {when}. Leave it out.")


def _with_effort(plan: RigPlan, rounds: int | None, runs: int | None) -> RigPlan:
    if rounds is not None:
        check_count("rounds", rounds, 1, 50)
        plan = replace(plan, iterations=rounds)
    if runs is not None:
        check_count("runs", runs, 2, 2000)
        plan = replace(plan, runs=runs)
    return plan


def _family_of(
    network: Any, sensors: Sequence[str] | None, settings: Mapping[str, Any], seed: int
) -> tuple[str, str, ModelFamily]:
    """The model's label, the `kind` that its file records, and its family."""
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


def _train_on_logs(
    name: str,
    family: ModelFamily,
    request: FitRequest,
    logs: list[RigLog],
    rig: Scenario,
    shares: SplitShares,
) -> Trained:
    if request.kind != OWN_KIND and METHODS[request.kind].role is not Role.FORCE:
        raise InputError(f"'{name}' does not estimate force from a leg's log. Leave out --scenario.")
    settings = _with_fixed_settings(family, request.settings)
    gathered = [gather(log, rig, family.sensors, name) for log in logs]
    result = Trained(name, family, fit_on_logs(family, replace(request, settings=settings), gathered, shares))
    scores = [log_scores(run_on_log(result, log, rig, is_scored=True))[0] for log in logs]
    seen = [one.between(0, shares.validation, SEEN) for one in scores]
    check_learned(explained_share(*np.hstack([(one.estimate, one.measured) for one in seen])), settings)
    return replace(result, report=evaluate(result, logs, scenario=rig, with_plots=False))


def _train_on_data(
    name: str, family: ModelFamily, request: FitRequest, data: DataLike, shares: SplitShares
) -> Trained:
    settings = validate(family.Settings, {**settings_in(data), **request.settings}, "--set")
    trials = read_trials(data, family, settings, leg=default_training_leg(family))
    model = train_on_trials(request.kind, trials, settings, shares, request.seed, request.progress, family)
    seen = [
        with_channels(trial, model.metadata.sensed, model.metadata.outputs).series.part(0, share.validation)
        for trial, share in zip(trials, shares.of_each(trials), strict=True)
        if share.validation
    ]
    check_learned(explained_in_series(family, model, seen), settings)
    if is_simulated(data):
        model = model.with_metadata(trained_on=model.metadata.trained_on | {"source": DATASET_SOURCE})
    return Trained(name, family, model, trials)


def train_on_rig(
    family: ModelFamily, request: FitRequest, curriculum: Curriculum, plan: RigPlan
) -> TrainedModel:
    """Train on the curriculum's runs. `request` has no series yet, and its settings are the user's `--set` keys."""
    role = Role.FORCE if request.kind == OWN_KIND else METHODS[request.kind].role
    if role in (Role.ORIENTATION, Role.RECORDED_FORCE) or (role is Role.FORCE and not family.sensors):
        raise InputError(f"'{request.kind}' learns from recordings, not on the rig. Give them with --data.")
    settings = _with_fixed_settings(family, {**family.rig_settings, **request.settings})
    trainer = train_reference if role is Role.REFERENCE else train_by_dagger
    return trainer(family, replace(request, settings=settings), curriculum, plan)


def _with_fixed_settings(family: ModelFamily, keys: Mapping[str, Any]) -> Any:
    """Return the family's `Settings`, with those that the loop depends on."""
    settings = validate(family.Settings, {**family.rig_fixed_settings, **keys}, "--set")
    for key, value in family.rig_fixed_settings.items():
        if getattr(settings, key) != value:
            raise InputError(f"--set {key}: on the rig this is always {str(value).lower()}. Leave it out.")
    return settings
