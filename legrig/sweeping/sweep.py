"""Runs every run of a scenario, into a table or a result folder."""

import json
import operator
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from legrig.core.atomic import write_atomically
from legrig.core.errors import InputError
from legrig.execution.fingerprint import fingerprint
from legrig.execution.folder import claim_folder
from legrig.execution.progress import progress_bar
from legrig.execution.tasks import run_task
from legrig.execution.workers import check_jobs, open_workers
from legrig.report.csv_files import write_csv
from legrig.scenarios.assembly import make_run
from legrig.scenarios.conditions import conditions_of
from legrig.scenarios.idle_keys import idle_key_warnings
from legrig.scenarios.loading import scenario_yaml
from legrig.scenarios.rate_check import rate_warnings
from legrig.scenarios.schema import Scenario, label_and_source
from legrig.simulator.kernel.parameters import real_robot, step_rates_hz
from legrig.sweeping.engine_check import EngineDifference, compare_engines
from legrig.sweeping.plan import MAX_TRACED_STRIDES, Plan, plan_sweep
from legrig.sweeping.record import describe_estimators, gait_remarks, make_record, sample_settings
from legrig.sweeping.results import RUN_INFO, RUNS
from legrig.sweeping.store import RunStore, pack_arrays
from legrig.sweeping.trace_archive import TRACES

MOST_WARNINGS = 5


@dataclass(frozen=True)
class SweepJob:
    """A scenario, with the user's objects if any, and where to run it."""

    scenario: Scenario
    estimators: Mapping[str, Any] = field(default_factory=dict)
    """Label to name, path or object; the scenario's own if empty."""
    controller: Any = None
    jobs: int | None = None
    scheduler: str | None = None
    all_traces: bool = False
    progress: bool = False

    def __post_init__(self) -> None:
        check_jobs(self.jobs)

    def _plan(self, traces: str) -> Plan:
        estimators = self.estimators or dict(map(label_and_source, self.scenario.estimators))
        return plan_sweep(self.scenario, estimators, self.controller, traces)

    def fingerprint(self) -> str:
        return fingerprint(self.scenario, self.estimators, self.controller, f"traces {self.all_traces}")

    def warnings(self) -> list[str]:
        """What can be told before any run."""
        first_seed, own = self.scenario.first_seed, self.controller is not None
        scenarios = [condition.for_seed(first_seed)[0] for condition in conditions_of(self.scenario)]
        found = list(idle_key_warnings(scenarios, own_controller=own))
        found += [] if own else [text for each in scenarios for text in rate_warnings(each)]
        return list(dict.fromkeys(found))[:MOST_WARNINGS]

    def _engine_check(self, plan: Plan) -> Callable[[], EngineDifference] | None:
        """On the condition with the stiffest contact, at its highest noise."""
        scenarios = (condition.for_seed(self.scenario.first_seed)[0] for condition in plan.conditions)
        fast = [scenario for scenario in scenarios if scenario.engine != "scipy"]
        if not fast:
            return None
        scenario = max(fast, key=lambda each: step_rates_hz(each, real_robot(make_run(each))))
        snr_db = min((level for level in scenario.noise.snr_db if level is not None), default=None)
        return partial(
            compare_engines, make_run(scenario, snr_db, scenario.first_seed), controller=self.controller
        )

    def _execute(
        self, plan: Plan, store: RunStore, check: Callable[[], Any] | None = None
    ) -> EngineDifference | None:
        pending, difference = [rows for rows in plan.batches if not store.has(rows)], None

        def calls() -> Iterator[tuple[Sequence[int], Callable[[], Any]]]:
            if check:
                yield (), check
            for rows in pending:
                yield rows, partial(run_task, plan.task(rows))

        done = len(plan.runs) - sum(map(len, pending))
        if done and self.progress:
            print(f"Resuming: {done} of {len(plan.runs)} runs are done.", file=sys.stderr)
        with (
            open_workers(self.jobs, self.scheduler, len(pending)) as workers,
            progress_bar("Runs", len(plan.runs), done, shown=self.progress) as advance,
        ):
            for rows, result in workers.map(operator.call, calls()):
                if rows:
                    store.add(rows, result)
                    advance(len(rows))
                else:
                    difference = result
        return difference

    def gait_remarks(self) -> tuple[list[str], list[str]]:
        """Notes and warnings, which a result folder records by itself."""
        return gait_remarks(sample_settings(list(conditions_of(self.scenario))))

    def table(self) -> pd.DataFrame:
        """The rows of runs.csv, with nothing written."""
        plan = self._plan("none")
        describe_estimators(plan)
        store = RunStore(plan, None)
        self._execute(plan, store)
        return store.table()

    def write(self, folder: Path, command: str, *, force: bool = False) -> bool:
        """Fill `folder`, going on from where the same sweep stopped. False if it was complete already."""
        plan = self._plan("all" if self.all_traces else "some")
        strides = sum(plan.runs[row].condition.scenario.strides for row in plan.traced)
        if self.all_traces and strides > MAX_TRACED_STRIDES:
            raise InputError(
                f"--traces: {strides} strides is over the limit of {MAX_TRACED_STRIDES}. Lower seeds."
            )
        estimators = describe_estimators(plan)
        with claim_folder(folder, self.fingerprint(), force=force) as journal:
            if all((folder / name).is_file() for name in (RUN_INFO, RUNS, TRACES)):
                return False
            write_atomically(folder / "scenario.yaml", scenario_yaml(self.scenario))
            store = RunStore(plan, journal)
            difference = self._execute(plan, store, self._engine_check(plan))
            record = make_record(self.scenario, plan, estimators, difference, command, self.warnings())
            write_csv(store.table(), folder / RUNS)
            write_atomically(folder / TRACES, pack_arrays(dict(sorted(store.traces.items()))))
            write_atomically(folder / RUN_INFO, json.dumps(record, indent=1, ensure_ascii=False) + "\n")
        return True
