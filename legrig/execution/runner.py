"""The resumable batch runner: it hands batches to the workers, and keeps each result in the journal."""

import sys
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from legrig.core.cache import digest
from legrig.estimators.registry import BASELINES
from legrig.execution.journal import Journal
from legrig.execution.tasks import Call, RunSummary, Task, Work, batches_of, summarise_task
from legrig.execution.workers import Workers
from legrig.scenarios.assembly import batch_identity, scenario_of
from legrig.scenarios.snapshot import current_snapshot
from legrig.simulator.metrics import METRICS, OPTIONAL_METRICS
from legrig.simulator.run import Run


class LabelledRun(NamedTuple):
    """A run, and which of the runner's estimators is in its loop."""

    estimator: str
    """The estimator's label."""
    run: Run


class Piece(NamedTuple):
    """Work that is done whole or not at all: `work(make_task())`."""

    name: str
    """Its name in the journal, which no other work in the same folder has."""
    work: Work
    """The function that a worker calls. It returns JSON values and NumPy arrays."""
    make_task: Callable[[], Task]
    """This is called only when a worker is nearly free, so that a long sweep's tasks are never all in memory."""


class RunTable:
    """Gathers the summaries of `count` runs, which arrive batch by batch in any order."""

    def __init__(self, count: int) -> None:
        self._statuses = [""] * count
        self._metrics = np.full((count, len(METRICS + OPTIONAL_METRICS)), np.nan)
        self.engines = [""] * count
        """The engine that really ran each row."""
        self.fallen_back = 0
        """How many runs used the interpreter in place of the compiled engine."""
        self.traces: dict[str, np.ndarray] = {}
        """The traces, named `row/field` as in traces.npz."""

    def add(self, rows: Sequence[int], summaries: Sequence[RunSummary]) -> None:
        """Take one batch, whose runs belong in these rows."""
        for row, summary in zip(rows, summaries, strict=True):
            self._statuses[row] = summary["status"]
            self.engines[row] = sys.intern(summary["engine"])
            self.fallen_back += summary["fell_back"]
            self._metrics[row] = summary["metrics"]
            self.traces |= {f"{row}/{name}": values for name, values in summary["traces"].items()}

    def frame(self) -> pd.DataFrame:
        """Return a row for each run: `status`, then the metrics. An optional metric that no run has is left out."""
        is_kept = ~np.isnan(self._metrics).all(axis=0)
        is_kept[: len(METRICS)] = True
        metrics = pd.DataFrame(
            self._metrics[:, is_kept], columns=list(compress(METRICS + OPTIONAL_METRICS, is_kept))
        )
        metrics.insert(0, "status", self._statuses)
        return metrics


def is_among(source: Any, names: Collection[str]) -> bool:
    """Tell whether an estimator, which may be the user's object, is one of these built-in names."""
    return isinstance(source, str) and source in names


def _name_by_content(work: Work, batch: Sequence[LabelledRun]) -> str:
    """Name a batch by its runs, so that a tuning resumes by repeating its search and finding them done."""
    runs = [labelled.run for labelled in batch]
    settings = {id(run.settings): run.settings for run in runs}
    digests = {address: digest(each.model_dump_json()) for address, each in settings.items()}
    rows = [(digests[id(run.settings)], run.snr_db, run.seed) for run in runs]
    return digest(f"{work.__name__} {batch[0].estimator} {rows}")[:32]


@dataclass(frozen=True)
class Runner:
    """Does each piece of work once. With a journal, that holds across interruptions too.

    Use it within `FrozenInputs.in_use`, so that it stops if one of the user's files changes.
    """

    workers: Workers
    estimators: Mapping[str, Any]
    """The name, path or object that each label stands for."""
    controller: Any = None
    """The user's object, in place of `controller.law`."""
    journal: Journal | None = None

    def is_baseline(self, label: str) -> bool:
        """Tell whether the label stands for `measured`, `replay` or `none`, whatever it is called."""
        return is_among(self.estimators[label], BASELINES)

    def complete(self, pieces: Sequence[Piece]) -> Iterator[tuple[int, Any]]:
        """Yield each piece's index and result: those in the journal first, then the rest as they finish."""
        pending = {}
        for index, piece in enumerate(pieces):
            stored = self.journal.load(piece.name) if self.journal else None
            if stored is None:
                pending[index] = piece
            else:
                yield index, stored
        snapshot = current_snapshot()
        calls = ((index, Call(piece.work, piece.make_task(), snapshot)) for index, piece in pending.items())
        for index, result in self.workers.map(calls):
            if self.journal:
                self.journal.save(pieces[index].name, result)
            yield index, result

    def map(self, work: Work, batches: Sequence[Sequence[LabelledRun]]) -> list[Any]:
        """Return the result of `work` on each batch, in order. A batch's runs share their estimator and parts."""
        pieces = []
        for batch in batches:
            name = _name_by_content(work, batch) if self.journal else ""
            runs = [labelled.run for labelled in batch]
            estimator = self.estimators[batch[0].estimator]
            pieces.append(Piece(name, work, partial(Task, runs, estimator, self.controller)))
        results = dict(self.complete(pieces))
        return [results[index] for index in range(len(pieces))]

    def run(self, runs: Sequence[LabelledRun]) -> pd.DataFrame:
        """Return the status and metrics of each run, in order, from as few batches as the runs allow."""
        keys = [(estimator, batch_identity(scenario_of(run))) for estimator, run in runs]
        batches = batches_of(keys, [labelled.run.seed for labelled in runs])
        results = self.map(summarise_task, [[runs[row] for row in rows] for rows in batches])
        table = RunTable(len(runs))
        for rows, summaries in zip(batches, results, strict=True):
            table.add(rows, summaries)
        return table.frame()
