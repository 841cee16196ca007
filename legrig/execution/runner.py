"""Runs any list of runs on the workers, and keeps each finished batch in the journal."""

import json
import operator
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from legrig.core.cache import digest
from legrig.estimators.registry import BASELINES
from legrig.execution.folder import Journal
from legrig.execution.tasks import Task, batches_of, run_task
from legrig.execution.workers import Workers
from legrig.scenarios.assembly import batch_identity
from legrig.scenarios.schema import Scenario
from legrig.simulator.kernel.scoring import METRICS
from legrig.simulator.run import Run


class LabelledRun(NamedTuple):
    estimator: str
    """Its label."""
    run: Run


def scenario_of(run: Run) -> Scenario:
    assert isinstance(run.settings, Scenario)
    return run.settings


def is_among(source: Any, names: Collection[str]) -> bool:
    """For a source that may be the user's object."""
    return isinstance(source, str) and source in names


def _status_and_metrics(task: Task) -> list[list[Any]]:
    return [[result.status, *(result.metrics[name] for name in METRICS)] for result in run_task(task)]


@dataclass(frozen=True)
class Runner:
    """Pieces are named by their content, so a tuning resumes by repeating its search and finding them there."""

    workers: Workers
    estimators: Mapping[str, Any]
    controller: Any = None
    journal: Journal | None = None

    def is_baseline(self, label: str) -> bool:
        return is_among(self.estimators[label], BASELINES)

    def _piece_name(self, work: Callable[[Task], Any], jobs: Sequence[LabelledRun]) -> str:
        runs = [job.run for job in jobs]
        settings = {id(run.settings): run.settings for run in runs}
        texts = {place: digest(each.model_dump_json()) for place, each in settings.items()}
        rows = [(texts[id(run.settings)], run.snr_db, run.seed) for run in runs]
        return digest(f"{work.__name__} {jobs[0].estimator} {rows}")[:32]

    def map(self, work: Callable[[Task], Any], batches: Sequence[Sequence[LabelledRun]]) -> list[Any]:
        """`work` on each batch, whose jobs share an estimator and options. Its results must fit in JSON."""
        results: dict[int, Any] = {}

        def calls() -> Iterator[tuple[tuple[int, str], Callable[[], Any]]]:
            for number, jobs in enumerate(batches):
                name = self._piece_name(work, jobs) if self.journal else ""
                if self.journal and (content := self.journal.load(name)):
                    results[number] = json.loads(content)
                    continue
                task = Task([job.run for job in jobs], self.estimators[jobs[0].estimator], self.controller)
                yield (number, name), partial(work, task)

        for (number, name), result in self.workers.map(operator.call, calls()):
            results[number] = result
            if self.journal:
                self.journal.save(name, json.dumps(result).encode())
        return [results[number] for number in range(len(batches))]

    def run(self, jobs: Sequence[LabelledRun]) -> pd.DataFrame:
        """The status and metrics of each job, in order."""
        keys = [(estimator, batch_identity(scenario_of(run))) for estimator, run in jobs]
        batches = batches_of(keys, [job.run.seed for job in jobs])
        results = self.map(_status_and_metrics, [[jobs[row] for row in batch] for batch in batches])
        return pd.DataFrame(
            [line for lines in results for line in lines],
            index=[row for batch in batches for row in batch],
            columns=["status", *METRICS],
        ).sort_index()
