"""Runs every run of a scenario, into a table or a result folder."""

import json
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from legrig.core.atomic import write_atomically
from legrig.core.errors import InputError
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.registry import LEARNED_ESTIMATORS
from legrig.execution.fingerprint import FrozenInputs
from legrig.execution.folder import SCENARIO, claim_folder
from legrig.execution.journal import Journal, pack_arrays
from legrig.execution.progress import progress_bar
from legrig.execution.runner import Piece, Runner, RunTable
from legrig.execution.tasks import summarise_task
from legrig.execution.workers import check_jobs, open_workers
from legrig.learning.course import course_for
from legrig.report.csv_files import write_csv
from legrig.scenarios.loading import scenario_yaml
from legrig.scenarios.schema import Scenario, listed_estimators
from legrig.scenarios.weights_in_use import describe_models, retrained_file, training_warnings
from legrig.sweeping.engine_check import EngineDifference, engine_check_pieces
from legrig.sweeping.plan import Plan, plan_sweep
from legrig.sweeping.record import describe_estimators, engine_warnings, make_record
from legrig.sweeping.remarks import gait_remarks, sample_settings, settings_warnings
from legrig.sweeping.results import RUN_INFO, RUNS
from legrig.sweeping.retrained import models_kept_in, names_to_retrain, with_models
from legrig.sweeping.trace_archive import TRACES


@dataclass(frozen=True)
class SweepJob:
    """A scenario, with the user's objects if any, and where to run it."""

    scenario: Scenario
    estimators: Mapping[str, Any] = field(default_factory=dict)
    """Label to name, path or object; the scenario's own if empty."""
    controller: Any = None
    """The user's object, in place of `controller.law`."""
    jobs: int | None = None
    scheduler: str | None = None
    all_traces: bool = False
    progress: bool = False
    retrain: bool = False
    """Whether each learned estimator that is listed by name is first trained for the scenario."""

    def __post_init__(self) -> None:
        check_jobs(self.jobs)

    @cached_property
    def _inputs(self) -> FrozenInputs:
        return FrozenInputs(self.scenario, self.estimators, self.controller)

    def fingerprint(self) -> str:
        """Equal for two jobs only if they give the same result folder."""
        return self._inputs.fingerprint(f"traces {self.all_traces}, retrain {self.retrain}")

    def warnings(self) -> list[str]:
        """What can be told from the keys, before any run."""
        with self._inputs.in_use():
            return settings_warnings(self.scenario, own_controller=self.controller is not None)

    def gait_remarks(self) -> tuple[list[str], list[str]]:
        """Notes and warnings, which a result folder records by itself."""
        with self._inputs.in_use():
            return gait_remarks(sample_settings(self.scenario))

    def table(self) -> pd.DataFrame:
        """The rows of runs.csv, with nothing written."""
        plan = self._plan()
        with self._inputs.in_use():
            describe_estimators(plan)
            plan.estimators = with_models(plan.estimators, dict(self._train(self._names_to_train(plan))))
            models = self._describe_models(plan)
            finished, _ = self._execute(plan, None, [])
        for warning in (*training_warnings(models), *engine_warnings(finished)):
            warnings.warn(warning, stacklevel=3)
        return plan.labelled(finished.frame())

    def write(self, folder: Path, command: str, *, force: bool = False) -> bool:
        """Fill `folder`, going on from where the same sweep stopped. False if it was complete already."""
        plan = self._plan()
        plan.traced = plan.all_rows_to_trace() if self.all_traces else plan.some_rows_to_trace()
        with self._inputs.in_use():
            estimators = describe_estimators(plan)
        if (folder / "tuned.yaml").exists():
            problem = "holds a tuning, which a sweep must not replace"
            raise InputError(f"{folder}: {problem}. Choose another --out.")
        claim = claim_folder(folder, self.fingerprint(), force=force, own_files=self._replaced_models(folder))
        with self._inputs.in_use(), claim as journal:
            if all((folder / name).is_file() for name in (RUN_INFO, RUNS, TRACES)):
                return False
            write_atomically(folder / SCENARIO, scenario_yaml(self.scenario))
            models = models_kept_in(folder, journal, self._names_to_train(plan), self._train)
            plan.estimators = with_models(plan.estimators, models)
            for label, entries in self._describe_models(plan).items():
                estimators[label] |= entries
            # Batch sizes depend on whether there is a compiler, so a resumed sweep keeps its first ones.
            plan.batches = journal.load("batches") or plan.batches
            journal.save("batches", plan.batches)
            finished, difference = self._execute(plan, journal, engine_check_pieces(plan))
            record = make_record(plan, finished, estimators, difference, command, self.warnings())
            write_csv(plan.labelled(finished.frame()), folder / RUNS)
            write_atomically(folder / TRACES, pack_arrays(dict(sorted(finished.traces.items()))))
            write_atomically(folder / RUN_INFO, json.dumps(record, indent=1, ensure_ascii=False) + "\n")
        return True

    def _plan(self) -> Plan:
        return plan_sweep(self.scenario, self.estimators or listed_estimators(self.scenario), self.controller)

    def _names_to_train(self, plan: Plan) -> list[str]:
        return names_to_retrain(plan.estimators) if self.retrain else []

    def _train(self, names: Sequence[str]) -> Iterator[tuple[str, TrainedModel]]:
        if not names:
            return iter(())
        from legrig.learning.retraining import retrained_models  # slow to import

        course = course_for(self.scenario, self.controller)
        return retrained_models(names, course, self.jobs, self.scheduler, shown=self.progress)

    def _replaced_models(self, folder: Path) -> list[str]:
        """An earlier result's retrained models go with it, unless this sweep runs them."""
        read = {path.resolve() for path in self._inputs.paths}
        files = map(retrained_file, LEARNED_ESTIMATORS)
        return [file for file in files if (folder / file).resolve() not in read]

    def _describe_models(self, plan: Plan) -> dict[str, dict[str, Any]]:
        """Judged on the first draws of each condition, and on the first run of each batch, which has its weights."""
        firsts = (plan.runs[rows[0]] for rows in plan.batches)
        settings = chain(
            sample_settings(self.scenario), (run.condition.for_seed(run.seed)[0] for run in firsts)
        )
        return describe_models(plan.estimators, settings, self.controller)

    def _execute(
        self, plan: Plan, journal: Journal | None, checks: list[Piece]
    ) -> tuple[RunTable, EngineDifference | None]:
        """Every batch, and the engine check if there is one. That is slow, so it starts first."""
        batches = {f"runs-{rows[0]:07d}": rows for rows in plan.batches}
        pieces = checks + [Piece(name, summarise_task, partial(plan.task, batches[name])) for name in batches]
        pending = [rows for name, rows in batches.items() if not (journal and journal.load(name))]
        done = len(plan.runs) - sum(map(len, pending))
        if done and self.progress:
            print(f"Resuming: {done} of {len(plan.runs)} runs are done.", file=sys.stderr)
        finished = RunTable(len(plan.runs))
        difference = None
        with (
            open_workers(self.jobs, self.scheduler, len(pending)) as workers,
            progress_bar("Runs", len(plan.runs), shown=self.progress) as advance,
        ):
            for index, result in Runner(workers, plan.estimators, plan.controller, journal).complete(pieces):
                if rows := batches.get(pieces[index].name):
                    finished.add(rows, result)
                    advance(len(rows))
                else:
                    difference = EngineDifference(*result)
        return finished, difference
