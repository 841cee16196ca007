"""`--retrain`: trains learned estimators for a scenario, side by side, and only once for the same content."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from legrig.core.cache import cached_file
from legrig.core.errors import InputError
from legrig.estimators.models.model_file import TrainedModel, load_model, model_bytes
from legrig.execution.fingerprint import content_digest
from legrig.execution.progress import fraction_bar
from legrig.execution.tasks import Call, exclusively
from legrig.execution.workers import Workers, open_workers
from legrig.learning.course import Course
from legrig.learning.train import train
from legrig.scenarios.snapshot import current_snapshot
from legrig.simulator.parts import PartError


@dataclass(frozen=True)
class _Training:
    name: str
    course: Course
    content: str
    """A digest of all that decides the model, besides its name."""
    paths: frozenset[Path]
    shows_bar: bool

    def files(self) -> frozenset[Path]:
        return self.paths


def _train_or_fetch(training: _Training) -> tuple[TrainedModel, float | None]:
    """The model, and the seconds that it took; None if it was in the cache."""
    durations_s = []

    def build() -> bytes:
        start_s = time.monotonic()
        with exclusively(), fraction_bar(f"Training {training.name}", shown=training.shows_bar) as reach:
            model = _trained(training, reach)
        durations_s.append(time.monotonic() - start_s)
        return model_bytes(model)

    model = load_model(cached_file(f"{training.name} {training.content}", ".safetensors", build))
    # The cached one may have been trained for a scenario of another name.
    trained_on = model.metadata.trained_on | {"scenario": training.course.name}
    return model.with_metadata(trained_on=trained_on), sum(durations_s) if durations_s else None


def _trained(training: _Training, progress: Callable[[float], None]) -> TrainedModel:
    try:
        return train(training.name, training.course, progress=progress).model
    except PartError as error:
        raise InputError(
            f"--retrain {training.name}: {error}. Run without --retrain to find out more."
        ) from None


def retrained_models(
    names: Sequence[str], course: Course, jobs: int | None, scheduler: str | None, *, shown: bool
) -> Iterator[tuple[str, TrainedModel]]:
    """Each name and its model, as they finish. Call it within `FrozenInputs.in_use`.

    With `shown`, each gets a line on standard error, and a bar while it trains in this process.
    """
    if not names:
        return
    snapshot = current_snapshot()
    content = content_digest(course.laws, course.controller)
    if shown:
        print(f"Training {', '.join(names)} for {course.name}: a few minutes each.", file=sys.stderr)
    with open_workers(jobs, scheduler, len(names)) as workers:
        is_here = type(workers) is Workers
        each = _Training("", course, content, frozenset(snapshot.files), shown and is_here)
        calls = ((name, Call(_train_or_fetch, replace(each, name=name), snapshot)) for name in names)
        with fraction_bar("Training", shown=shown and not is_here) as reach:
            for done, (name, (model, duration_s)) in enumerate(workers.map(calls), 1):
                reach(done / len(names))
                if shown:
                    how = "from the cache" if duration_s is None else f"trained in {duration_s:.0f} s"
                    print(f"{name}: {how} ({done} of {len(names)}).", file=sys.stderr)
                yield name, model
