"""Tuning and the stability check, from Python."""

import warnings
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from legrig.api import call_text, labelled_estimators
from legrig.core.atomic import write_atomically
from legrig.execution.folder import claim_folder
from legrig.report.publish import publish
from legrig.scenarios.loading import ScenarioLike, load_scenario, scenario_yaml
from legrig.scenarios.schema import Scenario
from legrig.tuning.outcome import TUNED_FILE, Tuning, load_tuning
from legrig.tuning.report.cautions import warnings_of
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
    """Fill `folder`, going on from where the same tuning stopped. The flag is False if it was full already."""
    with claim_folder(folder, tuner.fingerprint(), force=force, own_files=[TUNED_FILE]) as journal:
        if finished := load_tuning(folder, tuner.scenario, tuner.controller):
            return finished, False
        write_atomically(folder / "scenario.yaml", scenario_yaml(tuner.scenario))
        tuning = tuner.run(journal)
        tuning.save_tables(folder)
        publish(tuning_findings(tuning, command), folder)
        tuning.save_scenario(folder)  # last, since it marks the folder as finished
    return tuning, True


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
    if tuning.broken_limits:
        warnings.warn(warnings_of(tuning)[0], stacklevel=2)
    return tuning


def check_stability(
    scenario: ScenarioLike = "paper",
    estimators: Any = None,
    *,
    controller: Any = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """The margins and the largest Floquet multipliers of the scenario's gains, one row an estimator.

    The columns are `estimator`, `verdict`, `delay_margin_s` (in all; NaN if the walk rings with no delay),
    `margin_is_lower_bound` (it held to the end of the scan), `spare_delay_s` (beyond the scenario's own),
    `gain_margin` (the factor by which the motors' gain may rise), `gain_margin_is_lower_bound`, `multiplier_1` to
    `multiplier_3` (moduli), `status` (of the first run as given that failed, or `ok`) and `broken_limits`.
    With every multiplier below 1, a small disturbance dies out from stride to stride.
    """
    own = {} if estimators is None else labelled_estimators(estimators)
    return Tuner(load_scenario(scenario), own, controller, jobs, scheduler).check()
