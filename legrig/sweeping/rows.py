"""From a row of runs.csv back to the run that made it."""

import math
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from legrig.core.errors import InputError, suggest
from legrig.estimators.registry import ESTIMATORS
from legrig.scenarios.conditions import conditions_of
from legrig.scenarios.loading import load_scenario
from legrig.scenarios.schema import Scenario, SweepSettings, listed_estimators
from legrig.scenarios.weights_in_use import retrained_file
from legrig.sweeping.plan import PlannedRun
from legrig.sweeping.results import RUNS, SCENARIO, SweepResults, read_runs


class RowRun(NamedTuple):
    """One row of runs.csv, and what it takes to walk it again."""

    scenario: Scenario
    """It has the row's case, grid point, draws, noise level and seed, and varies nothing."""
    estimator: Any
    """A name, a path or an object."""
    row: Mapping[str, Any]


def is_same(cell: Any, value: Any) -> bool:
    """Say whether a cell holds this value. It may hold 2 as 2.0 or "2", and a spreadsheet rounds the last digits."""
    try:
        return math.isclose(float(cell), float(value), rel_tol=1e-9)
    except (TypeError, ValueError):
        return str(cell).lower() == str(value).lower()


def _one_run(scenario: Scenario, row: Mapping[str, Any], source: str) -> Scenario:
    seed = int(row["seed"])
    for condition in conditions_of(scenario):
        if not all(is_same(row.get(key), value) for key, value in condition.labels.items()):
            continue
        settings, _ = condition.for_seed(seed)
        for level, snr_db in enumerate(settings.noise.snr_db):
            labels = PlannedRun(condition, level, row["estimator"], seed).labels()
            if all(is_same(row.get(key), value) for key, value in labels.items()):
                alone = settings.model_copy(update={"sweep": SweepSettings(), "cases": {}})
                return alone.changed({"noise.snr_db": [snr_db], "first_seed": seed, "seeds": 1})
    raise InputError(
        f"{source}: it has no run with this row's case, keys and noise. Give the row's own scenario."
    )


def _own_object(label: str) -> InputError:
    return InputError(
        f"'{label}' was given as an object from Python. Pass it again, as `estimator=` in Python."
    )


def run_of_row(scenario: Scenario, row: Any, estimator: Any = None) -> RowRun:
    """Find the run of a row of the table that `sweep` returned. An `estimator` replaces the row's."""
    if not (isinstance(row, Mapping | pd.Series) and {"estimator", "seed"} <= set(row.keys())):
        raise InputError(
            "row: give one row of a sweep's table, such as runs.loc[7], or its number with a folder."
        )
    label = row["estimator"]
    if estimator is None:
        estimator = listed_estimators(scenario).get(label, label if label in ESTIMATORS else None)
    if estimator is None:
        raise _own_object(label)
    return RowRun(_one_run(scenario, dict(row), scenario.name), estimator, dict(row))


def run_in_folder(sweep: SweepResults, number: Any, estimator: Any = None, controller: Any = None) -> RowRun:
    """Find the run of a row of a folder's runs.csv, counted from 0. An `estimator` replaces the row's."""
    folder = sweep.folder or Path()
    if not (isinstance(number, Integral) and number in sweep.runs.index):
        last = sweep.runs.index.max()
        raise InputError(f"{folder / RUNS}: there is no row {number}. Choose one from 0 to {last}.")
    if sweep.info.own_controller and controller is None:
        raise InputError(
            f"{folder}: its controller, {sweep.info.own_controller}, was given as an object from Python. "
            "Pass it again, as `controller=` in Python."
        )
    run = sweep.runs.loc[number]
    row = read_runs(folder).loc[number].to_dict() | run[["estimator", "seed", "status"]].to_dict()
    about = sweep.about(row["estimator"])
    if estimator is None and about.source == "":
        raise _own_object(row["estimator"])
    if estimator is None:
        estimator = (
            str(folder / retrained_file(about.source or row["estimator"]))
            if about.retrained
            else about.source
        )
    return run_of_row(load_scenario(folder / SCENARIO), row, estimator)


def case_of(scenario: Scenario, case: str) -> Scenario:
    """Return one of the scenario's cases as a scenario of its own."""
    if case not in scenario.cases:
        choices = (
            suggest(str(case), scenario.cases) if scenario.cases else "It has none, so leave out `case`."
        )
        raise InputError(f"{scenario.name}: there is no case '{case}'. {choices}")
    return scenario.changed(scenario.cases[case]).model_copy(update={"cases": {}})
