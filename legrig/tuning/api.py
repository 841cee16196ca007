"""Tuning and the stability check, from Python."""

import warnings
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from legrig.api import call_text
from legrig.core.outputs import keeping_inputs, write_output
from legrig.execution.journal import resume_folder
from legrig.report.publish import publish
from legrig.scenarios.loading import ScenarioLike, load_scenario, scenario_yaml
from legrig.scenarios.rig_plan import labelled_estimators
from legrig.scenarios.schema import Scenario
from legrig.tuning.outcome import Tuning, load_tuning
from legrig.tuning.report.answer import warnings_of
from legrig.tuning.report.findings import tuning_findings
from legrig.tuning.tuner import Tuner


def _starting_from(scenario: Scenario, controller: Any) -> Scenario:
    """An option that `tune.gains` names, and `controller.options` does not, starts at the object's attribute."""
    changes = {}
    for key in scenario.tune.gains:
        name = key.partition("options.")[2]
        value = getattr(controller, name, None)
        if name not in scenario.controller.options and isinstance(value, Real):
            changes[f"controller.options.{name}"] = float(value)
    return scenario.changed(changes)


def tune_into(folder: Path, tuner: Tuner, command: str, force: bool) -> tuple[Tuning, bool]:
    """Fill `folder`, going on from where the same tuning stopped. The flag is False if it had finished already."""
    with resume_folder(folder, "tuning", tuner.fingerprint(), force=force) as journal:
        with keeping_inputs():  # the folder's own tables do not become inputs by being read
            finished = load_tuning(folder, tuner.scenario, tuner.controller)
        if finished:
            return finished, False
        write_output(folder / "scenario.yaml", scenario_yaml(tuner.scenario))
        tuning = tuner.run(journal)
        tuning.save_tables(folder)
        publish(tuning_findings(tuning, command), folder)
        tuning.save_scenario(folder)  # last, since it marks the folder as finished
    return tuning, True


@keeping_inputs()
def tune(
    scenario: ScenarioLike = "paper",
    estimators: Any = None,
    *,
    controller: Any = None,
    trials: int | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
) -> Tuning:
    """Search for better gains. The result has the tuned `scenario`, and pandas tables such as `summary`.

    `estimators` replaces the scenario's, as in `sweep`. `controller` is your own object or class, whose
    attributes or arguments are the `controller.options`. With `out`, it also writes tuned.yaml and the
    report, and can resume.
    """
    loaded = load_scenario(scenario, {} if trials is None else {"tune.trials": trials})
    own = {} if estimators is None else labelled_estimators(estimators)
    tuner = Tuner(_starting_from(loaded, controller), own, controller, jobs, scheduler, progress)
    if out is None:
        tuning = tuner.run()
    else:
        tuning, _ = tune_into(Path(out), tuner, call_text("tune", own, controller), force)
    for text in warnings_of(tuning):
        warnings.warn(text, stacklevel=3)
    return tuning


def check_stability(
    scenario: ScenarioLike = "paper",
    estimators: Any = None,
    *,
    controller: Any = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Check the scenario's gains without tuning them, and return one row for each estimator.

    The columns are:

    - `estimator`, `verdict` and `broken_limits`.
    - `status`: `ok` if every run of the scenario is, and otherwise the status of the worst failure.
    - `delay_margin_s`: the longest total sensor delay that the gains stand, or NaN if they stand none.
      `spare_delay_s` is that less the scenario's own delay.
    - `gain_margin`: the factor by which all motors' gain may rise.
    - `margin_is_lower_bound`, `gain_margin_is_lower_bound`: whether that margin held to the end of its scan.
    - `multiplier_1` to `multiplier_3`: the moduli of the largest Floquet multipliers. If all are below 1, a small
      disturbance dies out from stride to stride.
    - `overheats_after_s`, `overheating_joint`, `wearer_mass_kg`: when the first motor overheats in the worst run,
      which motor it is, and that run's wearer. The time is infinite for never, and NaN if it is not known.
    """
    own = {} if estimators is None else labelled_estimators(estimators)
    checked = Tuner(load_scenario(scenario), own, controller, jobs, scheduler).check()
    for text in checked.warnings:
        warnings.warn(text, stacklevel=2)
    return checked.stability
