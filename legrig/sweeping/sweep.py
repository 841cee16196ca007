"""Simulate every run of a scenario, into a table or a result folder."""

import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from legrig.core.cache import digest
from legrig.core.outputs import claim_folder, keeping_inputs, note_input, write_output, write_outputs
from legrig.estimators.models.model_file import TrainedModel, load_model, save_model
from legrig.estimators.registry import LEARNED_ESTIMATORS
from legrig.execution.fingerprint import FrozenInputs
from legrig.execution.journal import Journal, pack_arrays, resume_folder
from legrig.execution.progress import progress_bar
from legrig.execution.runner import Piece, Runner, RunTable, is_among
from legrig.execution.tasks import summarise_task
from legrig.execution.workers import check_jobs, open_workers
from legrig.report.csv_files import csv_text
from legrig.report.findings import Findings
from legrig.scenarios.loading import scenario_yaml
from legrig.scenarios.schema import Scenario, listed_estimators
from legrig.scenarios.warnings import sample_settings, scenario_warnings
from legrig.scenarios.weights_in_use import describe_models, retrained_file
from legrig.simulator.kernel.engines import engine_name
from legrig.sweeping.engine_check import EngineDifference, engine_check_pieces
from legrig.sweeping.plan import Plan, plan_sweep
from legrig.sweeping.record import describe_estimators, make_record
from legrig.sweeping.remarks import gait_notes
from legrig.sweeping.results import RUN_INFO, RUNS, SCENARIO, TRACES, sorted_results
from legrig.sweeping.run_info import RunInfo
from legrig.sweeping.warnings import sweep_warnings

_BRIEF_STRIDES = 2000


def _is_as_noted(path: Path, noted_digest: str | None) -> bool:
    return path.is_file() and digest(path.read_bytes()) == noted_digest


def _with_models(estimators: Mapping[str, Any], models: Mapping[str, TrainedModel]) -> dict[str, Any]:
    """Return `estimators`, with each of those models in place of its name."""
    return {label: models[name] if is_among(name, models) else name for label, name in estimators.items()}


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
        """Return a digest that two jobs share only if they give the same result folder."""
        return self._inputs.fingerprint(f"traces {self.all_traces}, retrain {self.retrain}")

    def warnings(self) -> list[str]:
        """Return the warnings that the scenario alone gives, before any run."""
        with self._inputs.in_use():
            return scenario_warnings(self.scenario, own_controller=self.controller is not None)

    def gait_notes(self) -> list[str]:
        """Return the notes on where each gait comes from, which the report has too."""
        with self._inputs.in_use():
            return gait_notes(sample_settings(self.scenario))

    def run(self) -> tuple[pd.DataFrame, list[str]]:
        """Run the sweep with nothing written. Return the rows of runs.csv, and the warnings of its report."""
        plan = self._plan()
        with self._inputs.in_use():
            estimators = describe_estimators(plan)
            plan.estimators = _with_models(plan.estimators, dict(self._train(self._names_to_train(plan))))
            finished, record = self._run_and_record(plan, estimators, None, "")
        runs = plan.labelled(finished.frame())
        return runs, sweep_warnings(sorted_results(runs, RunInfo(**record)))

    def publish(self, folder: Path, command: str, *, force: bool = False, figures: bool = True) -> Findings:
        """`write` the runs and then their report, keeping other writers out of `folder` throughout.

        Without `figures`, it draws them only if the folder has those of the same runs already.
        """
        with claim_folder(folder):
            has_run = self.write(folder, command, force=force)
            from legrig.sweeping.report.findings import (
                publish_sweep,  # a sweep with no folder needs none of it
            )

            drawn = set() if has_run else {path.suffix for path in folder.glob("figures/*")}
            findings = publish_sweep(folder, vector=".pdf" in drawn, figures=figures or ".png" in drawn)
        if not has_run:
            fix = "--force (in Python, force=True) runs them again."
            findings.warnings.append(f"{folder} holds these runs already. {fix}")
        return findings

    @keeping_inputs()
    def write(self, folder: Path, command: str, *, force: bool = False) -> bool:
        """Fill `folder`, going on from where the same sweep stopped. Return False if it was complete already."""
        plan = self._plan()
        plan.traced = plan.all_rows_to_trace() if self.all_traces else plan.some_rows_to_trace()
        with self._inputs.in_use():
            estimators = describe_estimators(plan)
        for path in self._inputs.paths:
            note_input(path)
        with (
            self._inputs.in_use(),
            resume_folder(folder, "sweep", self.fingerprint(), force=force) as journal,
        ):
            if all((folder / name).is_file() for name in (RUN_INFO, RUNS, TRACES)):
                return False
            write_output(folder / SCENARIO, scenario_yaml(self.scenario))
            models = self._models_kept_in(folder, journal, self._names_to_train(plan))
            plan.estimators = _with_models(plan.estimators, models)
            # Batch sizes depend on whether there is a compiler, so a resumed sweep keeps its first ones.
            plan.batches = journal.load("batches") or plan.batches
            journal.save("batches", plan.batches)
            finished, record = self._run_and_record(plan, estimators, journal, command)
            write_outputs(
                {
                    folder / RUNS: csv_text(plan.labelled(finished.frame())),
                    folder / TRACES: pack_arrays(dict(sorted(finished.traces.items()))),
                    folder / RUN_INFO: json.dumps(record, indent=1, ensure_ascii=False) + "\n",
                }
            )
        return True

    def _plan(self) -> Plan:
        return plan_sweep(self.scenario, self.estimators or listed_estimators(self.scenario), self.controller)

    def _names_to_train(self, plan: Plan) -> list[str]:
        """List the learned estimators that are given by name. A model file is the user's own choice, and stays."""
        names = (name for name in plan.estimators.values() if is_among(name, LEARNED_ESTIMATORS))
        return list(dict.fromkeys(names)) if self.retrain else []

    def _models_kept_in(
        self, folder: Path, journal: Journal, names: Sequence[str]
    ) -> dict[str, TrainedModel]:
        """Load the folder's models, training those that it lacks, so that a resumed sweep keeps its weights."""
        paths = {name: folder / retrained_file(name) for name in names}
        missing = [name for name in names if not _is_as_noted(paths[name], journal.load(f"model-{name}"))]
        if any(journal.load(f"model-{name}") for name in missing):
            journal.clear()  # its runs came from a model that is gone
            missing = list(names)
        for name, model in self._train(missing):
            save_model(model, paths[name])
            journal.save(f"model-{name}", digest(paths[name].read_bytes()))
        return {name: load_model(path) for name, path in paths.items()}

    def _train(self, names: Sequence[str]) -> Iterator[tuple[str, TrainedModel]]:
        if not names:
            return iter(())
        from legrig.learning.curriculum import curriculum_for  # both are slow to import
        from legrig.learning.retraining import retrained_models

        curriculum = curriculum_for(self.scenario, self.controller)
        return retrained_models(names, curriculum, self.jobs, self.scheduler, shown=self.progress)

    def _describe_models(self, plan: Plan) -> dict[str, dict[str, Any]]:
        """Describe each model's training against the first draws of each condition and the first run of each batch."""
        firsts = (plan.runs[rows[0]] for rows in plan.batches)
        settings = chain(
            sample_settings(self.scenario), (run.condition.for_seed(run.seed)[0] for run in firsts)
        )
        return describe_models(plan.estimators, settings, self.controller)

    def _run_and_record(
        self, plan: Plan, estimators: dict[str, dict[str, Any]], journal: Journal | None, command: str
    ) -> tuple[RunTable, dict[str, Any]]:
        """Return the finished runs, and the content of run.json. `estimators` is from `describe_estimators`."""
        for label, entries in self._describe_models(plan).items():
            estimators[label] |= entries
        finished, difference = self._execute(plan, journal)
        return finished, make_record(plan, finished, estimators, difference, command, self.warnings())

    def _is_brief(self, plan: Plan) -> bool:
        """Whether the runs are likely to be over before new processes would have started."""
        if self.jobs or self._inputs.paths or self.estimators or self.controller is not None:
            return False
        scenarios = [condition.scenario for condition in plan.conditions]
        # Each draw may need a fit of its own.
        if any(each.sweep.draw or engine_name(each.engine) != "compiled" for each in scenarios):
            return False
        walks = (run.condition.scenario for run in plan.runs)
        return sum(each.strides + each.warmup_strides for each in walks) <= _BRIEF_STRIDES

    def _execute(self, plan: Plan, journal: Journal | None) -> tuple[RunTable, EngineDifference | None]:
        """Run every batch. A result folder also gets the check of the integrator's steps."""
        checks = engine_check_pieces(plan) if journal else []
        batches = {f"runs-{rows[0]:07d}": rows for rows in plan.batches}
        pieces = checks + [Piece(name, summarise_task, partial(plan.task, batches[name])) for name in batches]
        pending = [rows for name, rows in batches.items() if not (journal and journal.load(name))]
        done = len(plan.runs) - sum(map(len, pending))
        if done and self.progress:
            print(f"Resuming: {done} of {len(plan.runs)} runs are done.", file=sys.stderr)
        finished = RunTable(len(plan.runs))
        difference = None
        with (
            open_workers(self.jobs, self.scheduler, 1 if self._is_brief(plan) else len(pending)) as workers,
            progress_bar("Runs", len(plan.runs), shown=self.progress) as advance,
        ):
            for index, result in Runner(workers, plan.estimators, plan.controller, journal).complete(pieces):
                if rows := batches.get(pieces[index].name):
                    finished.add(rows, result)
                    advance(len(rows))
                else:
                    difference = EngineDifference(*result)
        return finished, difference
