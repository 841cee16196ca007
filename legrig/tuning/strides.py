"""A few strides with the start's gains and with the answer's, to be looked at."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from legrig.execution.runner import Runner
from legrig.execution.tasks import Task, run_task
from legrig.scenarios.schema import Scenario
from legrig.simulator.traces import trace_table
from legrig.tuning.cases import noisy_conditions, runs_of, shortened
from legrig.tuning.gains import Values

SHOWN_STRIDES = 2
_FIELDS = ("time_s", "phase", "q", "q_ref", "wrench", "wrench_human", "effort")


class Strides(NamedTuple):
    """The same walk under each set of gains."""

    table: pd.DataFrame
    """One row a sample, with the name of the `gains` and then columns of `trace_table`."""
    engine: str
    """The one that really ran it."""


def _trace(task: Task) -> dict[str, Any]:
    (result,) = run_task(replace(task, traced=(0,)))
    traces = {name: result.traces[name] for name in _FIELDS if name in result.traces}
    return {"engine": result.engine, "traces": traces}


def walk_strides(scenario: Scenario, runner: Runner, judge: str, compared: Mapping[str, Values]) -> Strides:
    """On the scenario's first seed, in its last condition and at its last noise level."""
    case = noisy_conditions(scenario)[-1].case(judge, scenario.first_seed)
    runs = runs_of([case._replace(settings=shortened(case.settings, SHOWN_STRIDES))], list(compared.values()))
    results = runner.map(_trace, [[run] for run in runs])
    tables = {name: trace_table(result["traces"]) for name, result in zip(compared, results, strict=True)}
    table = pd.concat(tables, names=["gains"]).reset_index("gains").reset_index(drop=True)
    return Strides(table, results[-1]["engine"])
