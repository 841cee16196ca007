"""Which weights a scenario's learned estimators run, and what those were not trained on."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from legrig.estimators.models.family import OpenedModel
from legrig.estimators.models.model_file import TrainedModel, load_model
from legrig.estimators.registry import (
    ESTIMATORS,
    LEARNED_ESTIMATORS,
    WEIGHTS,
    model_path,
    shipped_model,
    watchdog_of,
)
from legrig.scenarios.assembly import weights_rig
from legrig.scenarios.coverage import Coverage, coverage_of_run, describe_training, gaps_in_training
from legrig.scenarios.schema import Scenario
from legrig.scenarios.snapshot import unchanged
from legrig.scenarios.sources import split_plugin, split_weights


def retrained_file(name: str) -> str:
    """Where a result folder keeps the model that `--retrain` made."""
    return f"retrained/{name}.safetensors"


def _is_learned(source: Any) -> bool:
    if not isinstance(source, str):
        return isinstance(source, TrainedModel | OpenedModel)
    if split_weights(source)[1]:
        return True
    return source in LEARNED_ESTIMATORS or not (source in ESTIMATORS or split_plugin(source)[1])


def _weights_on(rig: str, source: str | TrainedModel | OpenedModel) -> tuple[str, TrainedModel]:
    """What run.json calls the weights that `source` runs on that rig, and the model."""
    if isinstance(source, TrainedModel):
        return retrained_file(source.metadata.kind), source
    if isinstance(source, OpenedModel):
        return f"{source.name}, given from Python", source.model
    if source in LEARNED_ESTIMATORS:
        path = model_path(source, rig)
        return path.relative_to(WEIGHTS).with_suffix("").as_posix(), shipped_model(source, rig)
    file = split_weights(source)[1] or source
    return Path(file).name, load_model(Path(unchanged(file)))


def describe_models(
    estimators: Mapping[str, Any], settings: Iterable[Scenario], controller: Any
) -> dict[str, dict[str, Any]]:
    """For each learned estimator's label, its entries in run.json. `settings` are those of the runs."""
    sources = {label: watchdog_of(source) or source for label, source in estimators.items()}
    learned = {label: source for label, source in sources.items() if _is_learned(source)}
    by_rig: dict[str, dict[str, Coverage]] = {}
    distinct = {id(scenario): scenario for scenario in settings} if learned else {}
    for scenario in distinct.values():
        needed = coverage_of_run(scenario, controller)
        by_rig.setdefault(weights_rig(scenario), {})[needed.model_dump_json()] = needed
    described = {}
    for label, source in learned.items():
        models: dict[str, TrainedModel] = {}
        runs: dict[str, list[Coverage]] = {}
        for rig, distinct_runs in by_rig.items():
            name, models[name] = _weights_on(rig, source)
            runs.setdefault(name, []).extend(distinct_runs.values())
        gaps = [gap for name, model in models.items() for gap in gaps_in_training(model, runs[name])]
        described[label] = {
            "weights": list(models),
            "trained_on": "; and ".join(map(describe_training, models.values())),
            "retrained": isinstance(source, TrainedModel),
            "outside_training": list(dict.fromkeys(gaps)),
        }
    return described


def training_warnings(described: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """At most one, for Python's callers. A report says the same in its answer."""
    labels_by_gaps: dict[str, list[str]] = {}
    for label, entries in described.items():
        if gaps := entries.get("outside_training"):
            labels_by_gaps.setdefault(" or ".join(gaps), []).append(label)
    if not labels_by_gaps:
        return []
    sentences = [f"{', '.join(labels)}: not trained on {gaps}." for gaps, labels in labels_by_gaps.items()]
    if not any(entries.get("retrained") for entries in described.values()):
        sentences.append("`sweep(..., retrain=True)` or `legrig train --scenario` trains for this scenario.")
    return [" ".join(sentences)]
