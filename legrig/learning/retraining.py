"""`--retrain`: trains learned estimators for a scenario, side by side, and only once for the same content."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from legrig.core.cache import cached_file
from legrig.core.errors import InputError
from legrig.estimators.models.family import FitRequest
from legrig.estimators.models.model_file import TrainedModel, load_model, model_bytes
from legrig.estimators.registry import model_family, model_path, open_model
from legrig.execution.fingerprint import content_digest
from legrig.execution.progress import fraction_bar
from legrig.execution.tasks import Call, exclusively
from legrig.execution.workers import Workers, open_workers
from legrig.learning.curriculum import Curriculum
from legrig.learning.dagger import Selection
from legrig.learning.train import train_on_rig
from legrig.scenarios.assembly import weights_rig
from legrig.scenarios.snapshot import current_snapshot
from legrig.simulator.parts import PartError

_KEPT_SHIPPED = "kept_for_retraining"  # in `trained_on`: the two errors that decided it


@dataclass(frozen=True)
class _Training:
    name: str
    curriculum: Curriculum
    content: str
    """A digest of all that decides the model, besides its name."""
    paths: frozenset[Path]
    shows_bar: bool

    def files(self) -> frozenset[Path]:
        return self.paths


def _train_or_fetch(training: _Training) -> tuple[TrainedModel, float | None]:
    """The model, and the seconds that it took, or None if it was in the cache."""
    durations_s = []

    def build() -> bytes:
        start_s = time.monotonic()
        with exclusively(), fraction_bar(f"Training {training.name}", shown=training.shows_bar) as reach:
            try:
                model = better_of_new_and_shipped(training.name, training.curriculum, reach)
            except PartError as error:
                hint = "Run without --retrain to find out more."
                raise InputError(f"--retrain {training.name}: {error}. {hint}") from None
        durations_s.append(time.monotonic() - start_s)
        return model_bytes(model)

    model = load_model(cached_file(f"{training.name} {training.content}", ".safetensors", build))
    if _KEPT_SHIPPED not in model.metadata.trained_on:
        # The cached one may have been trained for a scenario of another name.
        model = model.with_metadata(
            trained_on=model.metadata.trained_on | {"scenario": training.curriculum.name}
        )
    return model, sum(durations_s) if durations_s else None


def better_of_new_and_shipped(
    name: str, curriculum: Curriculum, progress: Callable[[float], None]
) -> TrainedModel:
    """Train a model, and return it unless the shipped weights do better on the same selection runs.

    Some shipped weights had a longer training than this one, and retraining must not make a rig's results worse.
    """
    family = model_family(name)
    request = FitRequest(name, [], [], settings={}, progress=progress)
    new = train_on_rig(family, request, curriculum, family.rig_plan)
    new_n = min(score["mean_rms_n"] for score in new.metadata.trained_on["rounds"])
    _, shipped = open_model(model_path(name, weights_rig(curriculum.base)))
    shipped_n = Selection(curriculum, family.rig_plan, request.seed).score(family, shipped)["mean_rms_n"]
    if new_n <= shipped_n:
        return new
    comparison = f"{shipped_n:.0f} N against {new_n:.0f} N"
    return shipped.with_metadata(trained_on=shipped.metadata.trained_on | {_KEPT_SHIPPED: comparison})


def retrained_models(
    names: Sequence[str], curriculum: Curriculum, jobs: int | None, scheduler: str | None, *, shown: bool
) -> Iterator[tuple[str, TrainedModel]]:
    """Each name and its model, as they finish. Call it within `FrozenInputs.in_use`.

    With `shown`, each gets a line on standard error, and a bar while it trains in this process.
    """
    if not names:
        return
    snapshot = current_snapshot()
    content = f"{content_digest(curriculum.laws, curriculum.controller)} {curriculum.training_subjects}"
    if shown:
        print(f"Training {', '.join(names)} for {curriculum.name}: a few minutes each.", file=sys.stderr)
    with open_workers(jobs, scheduler, len(names)) as workers:
        is_here = type(workers) is Workers
        each = _Training("", curriculum, content, frozenset(snapshot.files), shown and is_here)
        calls = ((name, Call(_train_or_fetch, replace(each, name=name), snapshot)) for name in names)
        with fraction_bar("Training", shown=shown and not is_here) as reach:
            for done, (name, (model, duration_s)) in enumerate(workers.map(calls), 1):
                reach(done / len(names))
                if shown:
                    how = "from the cache" if duration_s is None else f"trained in {duration_s:.0f} s"
                    print(f"{name}: {how} ({done} of {len(names)}).", file=sys.stderr)
                    if comparison := model.metadata.trained_on.get(_KEPT_SHIPPED):
                        print(
                            f"{name}: the shipped weights did better ({comparison}), so they run.",
                            file=sys.stderr,
                        )
                yield name, model
