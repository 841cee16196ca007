"""The models that `--retrain` makes for a sweep, and their place in its result folder."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from legrig.core.cache import digest
from legrig.estimators.models.model_file import TrainedModel, load_model, save_model
from legrig.estimators.registry import LEARNED_ESTIMATORS
from legrig.execution.journal import Journal
from legrig.execution.runner import is_among
from legrig.scenarios.weights_in_use import retrained_file

Trainer = Callable[[Sequence[str]], Iterator[tuple[str, TrainedModel]]]


def names_to_retrain(estimators: Mapping[str, Any]) -> list[str]:
    """Each learned estimator that is listed by its name. A model file is the user's own choice, and stays."""
    return list(dict.fromkeys(name for name in estimators.values() if is_among(name, LEARNED_ESTIMATORS)))


def models_kept_in(
    folder: Path, journal: Journal, names: Sequence[str], trainer: Trainer
) -> dict[str, TrainedModel]:
    """The folder's models, training those that it lacks. A resumed sweep so goes on with the very same weights."""
    paths = {name: folder / retrained_file(name) for name in names}
    missing = [name for name in names if not _is_as_noted(paths[name], journal.load(f"model-{name}"))]
    if any(journal.load(f"model-{name}") for name in missing):
        journal.clear()  # its runs came from a model that is gone
        missing = list(names)
    for name, model in trainer(missing):
        save_model(model, paths[name])
        journal.save(f"model-{name}", digest(paths[name].read_bytes()))
    return {name: load_model(path) for name, path in paths.items()}


def _is_as_noted(path: Path, noted_digest: str | None) -> bool:
    return path.is_file() and digest(path.read_bytes()) == noted_digest


def with_models(estimators: Mapping[str, Any], models: Mapping[str, TrainedModel]) -> dict[str, Any]:
    """`estimators`, with each of those models in place of its name."""
    return {label: models[name] if is_among(name, models) else name for label, name in estimators.items()}
