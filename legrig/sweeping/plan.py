"""Which runs a scenario makes, in which order, and in which batches."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from legrig.core.errors import InputError
from legrig.execution.tasks import Task, batches_of
from legrig.scenarios.assembly import BatchIdentity, batch_identity, make_run
from legrig.scenarios.conditions import Condition, conditions_of
from legrig.scenarios.schema import Scenario

MAX_TRACED_RUNS = 60
MAX_TRACED_STRIDES = 20_000


class PlannedRun(NamedTuple):
    """One row of runs.csv before it is run: small, since a sweep holds up to a million."""

    condition: Condition
    level: int
    """Which of the condition's `noise.snr_db`."""
    estimator: str
    seed: int

    def labels(self) -> dict[str, Any]:
        """Return the columns of runs.csv before `status`."""
        scenario, drawn = self.condition.for_seed(self.seed)
        snr_db = _levels_db(scenario)[self.level]
        labels = {"estimator": self.estimator, "snr_db": snr_db, "seed": self.seed}
        for name, value in (self.condition.labels | drawn).items():
            labels[name] = value if isinstance(value, int | float | str) else str(value)
        return labels


def _levels_db(scenario: Scenario) -> list[float]:
    return [math.inf if level is None else level for level in scenario.noise.snr_db]


@dataclass
class Plan:
    """The runs of a sweep. `runs` is in the order of runs.csv. `batches` and `traced` list rows of it."""

    scenario: Scenario
    estimators: Mapping[str, Any]
    controller: Any
    conditions: list[Condition]
    runs: list[PlannedRun]
    batches: list[list[int]]
    traced: set[int] = field(default_factory=set)

    def task(self, rows: Sequence[int]) -> Task:
        """Make one of `batches` ready for a worker."""
        runs = []
        for planned in (self.runs[row] for row in rows):
            scenario, _ = planned.condition.for_seed(planned.seed)
            runs.append(make_run(scenario, scenario.noise.snr_db[planned.level], planned.seed))
        traced = tuple(index for index, row in enumerate(rows) if row in self.traced)
        return Task(runs, self.estimators[self.runs[rows[0]].estimator], self.controller, traced)

    def labelled(self, results: pd.DataFrame) -> pd.DataFrame:
        """Make the table of runs.csv from each run's status and metrics."""
        return pd.concat([pd.DataFrame([run.labels() for run in self.runs]), results], axis=1)

    def all_rows_to_trace(self) -> set[int]:
        """Choose every row, or refuse if their traces would not fit in memory."""
        strides = sum(run.condition.scenario.strides for run in self.runs)
        if strides > MAX_TRACED_STRIDES:
            problem = f"{strides} strides is over the limit of {MAX_TRACED_STRIDES}"
            raise InputError(f"--traces: {problem}. Lower seeds.")
        return set(range(len(self.runs)))

    def some_rows_to_trace(self) -> set[int]:
        """Choose every estimator's first seed in the cleanest and the noisiest condition, and in others as they fit."""
        groups: dict[Hashable, list[int]] = {}
        for row, run in enumerate(self.runs):
            if run.seed == self.scenario.first_seed:
                groups.setdefault((run.condition, run.level), []).append(row)
        most_strides = max(condition.scenario.strides for condition in self.conditions)
        most_runs = min(MAX_TRACED_RUNS, MAX_TRACED_STRIDES // (10 * most_strides))
        most_groups = max(1, most_runs // len(self.estimators))
        first = self.conditions[0]
        levels_db = _levels_db(first.scenario)
        extremes = [(first, levels_db.index(pick(levels_db))) for pick in (max, min)]
        spread = list(groups)[:: math.ceil(len(groups) / most_groups)]
        chosen = [key for key in dict.fromkeys([*extremes, *spread]) if key in groups][:most_groups]
        return {row for key in chosen for row in groups[key]}


def plan_sweep(scenario: Scenario, estimators: Mapping[str, Any], controller: Any) -> Plan:
    """Order the runs by condition, noise level, estimator and seed, and batch them. None is traced yet."""
    conditions = list(conditions_of(scenario))
    runs: list[PlannedRun] = []
    keys: list[tuple[str, BatchIdentity]] = []
    shared: dict[BatchIdentity, BatchIdentity] = {}  # equal identities are stored once
    for condition in conditions:
        identities = {}
        # Seeds differ in their settings only where keys are drawn.
        for seed in scenario.seed_range if condition.scenario.sweep.draw else [scenario.first_seed]:
            settings, _ = condition.for_seed(seed)
            identity = batch_identity(settings)
            identities[seed] = shared.setdefault(identity, identity)
        for level, label, seed in product(range(len(settings.noise.snr_db)), estimators, scenario.seed_range):
            keys.append((label, identities.get(seed, identity)))
            runs.append(PlannedRun(condition, level, label, seed))
    batches = batches_of(keys, [run.seed for run in runs])
    return Plan(scenario, estimators, controller, conditions, runs, batches)
