"""Which runs a scenario makes, in which order, and in which batches."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from legrig.execution.tasks import Task, batches_of
from legrig.scenarios.assembly import BatchIdentity, batch_identity, make_run
from legrig.scenarios.conditions import Condition, conditions_of
from legrig.scenarios.schema import Scenario

MAX_TRACED_RUNS = 60
MAX_TRACED_STRIDES = 20_000


class PlannedRun(NamedTuple):
    condition: Condition
    level: int
    """Which of the condition's `noise.snr_db`."""
    estimator: str
    seed: int


@dataclass
class Plan:
    """`runs` is in the order of runs.csv, and `batches` lists rows of it."""

    estimators: Mapping[str, Any]
    controller: Any
    conditions: list[Condition]
    runs: list[PlannedRun]
    batches: list[Sequence[int]]
    traced: set[int]

    def task(self, rows: Sequence[int]) -> Task:
        runs = []
        for planned in (self.runs[row] for row in rows):
            scenario, _ = planned.condition.for_seed(planned.seed)
            runs.append(make_run(scenario, scenario.noise.snr_db[planned.level], planned.seed))
        traced = tuple(index for index, row in enumerate(rows) if row in self.traced)
        return Task(runs, self.estimators[self.runs[rows[0]].estimator], self.controller, traced)

    def labels(self, row: int) -> dict[str, Any]:
        """The columns of runs.csv before `status`."""
        planned = self.runs[row]
        scenario, drawn = planned.condition.for_seed(planned.seed)
        snr_db = scenario.noise.snr_db[planned.level]
        keys = {**planned.condition.labels, **drawn}
        return {
            "estimator": planned.estimator,
            "snr_db": math.inf if snr_db is None else snr_db,
            "seed": planned.seed,
            **{
                name: value if isinstance(value, int | float | str) else str(value)
                for name, value in keys.items()
            },
        }


def _rows_to_trace(runs: list[PlannedRun], scenario: Scenario) -> set[int]:
    """The first seed of every estimator, in as many conditions as fit: the cleanest, the noisiest, then a spread."""
    groups: dict[Hashable, list[int]] = {}
    for row, run in enumerate(runs):
        if run.seed == scenario.first_seed:
            groups.setdefault((run.condition, run.level), []).append(row)
    longest = max(condition.scenario.strides for condition in {run.condition for run in runs})
    first, (rows, *_) = runs[0].condition, groups.values()
    room = max(1, min(MAX_TRACED_RUNS, MAX_TRACED_STRIDES // (10 * longest)) // len(rows))
    levels_db = [math.inf if level is None else level for level in first.scenario.noise.snr_db]
    extremes = [(first, levels_db.index(pick(levels_db))) for pick in (max, min)]
    spread = list(groups)[:: math.ceil(len(groups) / room)]
    chosen = [key for key in dict.fromkeys([*extremes, *spread]) if key in groups][:room]
    return {row for key in chosen for row in groups[key]}


def plan_sweep(scenario: Scenario, estimators: Mapping[str, Any], controller: Any, traces: str) -> Plan:
    """`traces` is `none`, `some` or `all`."""
    conditions = list(conditions_of(scenario))
    runs: list[PlannedRun] = []
    keys: list[tuple[str, BatchIdentity]] = []
    identities: dict[BatchIdentity, BatchIdentity] = {}
    for condition in conditions:
        by_seed = []
        for seed in scenario.seed_range if condition.scenario.sweep.draw else [scenario.first_seed]:
            settings, _ = condition.for_seed(seed)
            identity = batch_identity(settings)
            by_seed.append(identities.setdefault(identity, identity))
        for level in range(len(settings.noise.snr_db)):
            for label in estimators:
                for index, seed in enumerate(scenario.seed_range):
                    keys.append((label, by_seed[index % len(by_seed)]))
                    runs.append(PlannedRun(condition, level, label, seed))
    batches = batches_of(keys, [run.seed for run in runs])
    traced = (
        set(range(len(runs)))
        if traces == "all"
        else _rows_to_trace(runs, scenario)
        if traces == "some"
        else set()
    )
    return Plan(estimators, controller, conditions, runs, batches, traced)
