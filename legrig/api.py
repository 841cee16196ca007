"""One run and many runs, from Python, as pandas tables."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from legrig.core.errors import InputError
from legrig.core.outputs import keeping_inputs
from legrig.report.findings import Findings, ShowsFindings
from legrig.scenarios.assembly import NO_OWN_CONTROLLER, failed_result
from legrig.scenarios.loading import ScenarioLike, load_scenario
from legrig.scenarios.rig import Rig
from legrig.scenarios.rig_plan import FROM_SCENARIO, labelled_estimators, name_of
from legrig.scenarios.run_warnings import run_warnings
from legrig.simulator.parts import PartError
from legrig.simulator.traces import labels, trace_table
from legrig.sweeping.results import RUN_INFO, read_runs, read_sweep
from legrig.sweeping.rows import case_of, run_in_folder, run_of_row
from legrig.sweeping.sweep import SweepJob


@dataclass(frozen=True, repr=False)
class Simulation(ShowsFindings):
    """One run, as `simulate` returns it."""

    status: str
    """`ok` if the leg walked, and otherwise how it failed."""
    metrics: pd.Series
    """The figures of a row of runs.csv. A failed run has NaN for its estimation errors."""
    traces: pd.DataFrame
    """The run at 100 Hz, in SI units, indexed by time. `phase` is negative in the warm-up. See docs/results.md."""

    def findings(self) -> Findings:
        """Return its status and metrics, and the figures `force`, `joints` and `effort` that `plot(name)` gives."""
        from legrig.report.plots import run_findings  # needs matplotlib

        return run_findings(self.status, self.metrics, self.traces)

    def __repr__(self) -> str:
        figures = self.metrics.to_string(float_format="{:.4g}".format)
        return f"Simulation: {self.status}, {len(self.traces)} samples\n{figures}"


def call_text(function: str, estimators: Mapping[str, Any], controller: Any) -> str:
    """Return the call that a report names as its source."""
    objects = f", estimators={list(estimators)}" if estimators else ""
    if controller is not None:
        objects += f", controller={name_of(controller)}"
    return f"legrig.{function}('scenario.yaml'{objects})"


def simulate(
    scenario: ScenarioLike = "paper",
    estimator: Any = None,
    *,
    snr_db: float | None = FROM_SCENARIO,
    seed: int | None = None,
    controller: Any = None,
    sensors: Sequence[str] | None = None,
    case: str | None = None,
    row: Any = None,
) -> Simulation:
    """Simulate one run, with its traces. The estimator, noise level and seed default to the scenario's first.

    `estimator` is a name, a model's path or your own object, and `controller` your own object.
    `snr_db=None` is no noise. `sensors` chooses the readings to record; the estimator's by default.

    `case` names one of the scenario's cases. `row` walks a sweep's run again: it is a row of the table that `sweep`
    returned for this scenario, such as `runs.loc[7]`, or a row's number if `scenario` is a result folder. The other
    arguments then change that run.
    """
    if row is not None and case is not None:
        raise InputError("simulate: a row has its case already. Leave out `case`.")
    if row is not None and isinstance(scenario, str | Path) and (Path(scenario) / RUN_INFO).is_file():
        scenario, estimator, _ = run_in_folder(read_sweep(Path(scenario)), row, estimator, controller)
    elif row is not None:
        scenario, estimator, _ = run_of_row(load_scenario(scenario), row, estimator)
    elif case is not None:
        scenario = case_of(load_scenario(scenario), case)
    scenario = load_scenario(scenario, {} if seed is None else {"first_seed": seed})
    if scenario.controller.prosthesis == "own" and controller is None:
        raise InputError(f"{scenario.name}: {NO_OWN_CONTROLLER}")
    rig = Rig(scenario, estimator, controller=controller, snr_db=snr_db, sensors=sensors)
    try:
        rig.reset()
        (result,) = rig.finish()
    except PartError as error:
        result = failed_result(error)
        _warn(run_warnings([result.status], {}, np.array([np.nan]), str))
    traces = trace_table(result.traces, rig.sensors, by_time=True)
    metrics = pd.Series(np.fromiter(result.metrics.values(), float), labels(tuple(result.metrics)))
    return Simulation(result.status, metrics, traces)


@keeping_inputs()
def sweep(
    scenario: ScenarioLike = "paper",
    estimators: Any = None,
    *,
    controller: Any = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
    retrain: bool = False,
) -> pd.DataFrame:
    """Simulate every run of a scenario, and return a row for each, with the columns of runs.csv.

    A failed run has NaN for its estimation errors. Its other figures show what went wrong, so keep only the rows
    whose `status` is `ok` before you average them, or use `compare`. The warnings are those of `legrig run`.

    `estimators` replaces the scenario's: a list of names, paths and your own objects, or a mapping from
    labels to them. With `out`, it also writes the result folder and its report, and can resume;
    `force` replaces other results there. `controller` is your own object, in place of `controller.law`.

    `jobs` is the number of processes: by default one a core, or this one alone for a brief sweep. `scheduler` is a
    Dask scheduler's address, whose workers are used instead. Neither changes the results. `progress` shows a bar in
    a terminal or a notebook.

    `retrain` first trains each learned estimator that is listed by name for this scenario, which takes minutes
    unless the cache has it. A warning tells of any that runs outside what it was trained on.
    """
    own = {} if estimators is None else labelled_estimators(estimators)
    job = SweepJob(
        load_scenario(scenario), own, controller, jobs, scheduler, progress=progress, retrain=retrain
    )
    before = job.warnings()
    _warn(before)
    if out is None:
        runs, after = job.run()
    else:
        command = call_text("sweep", own, controller)
        if retrain:
            command = f"{command.removesuffix(')')}, retrain=True)"
        after = job.publish(Path(out), command, force=force).warnings
        runs = read_runs(Path(out))
    _warn([text for text in after if text not in before])
    return runs


def _warn(texts: Sequence[str]) -> None:
    for text in texts:
        warnings.warn(text, stacklevel=4)  # past this function, `sweep` and its decorator
