"""Applying a model where nothing was measured."""

from pathlib import Path
from typing import Any

import pandas as pd

from legrig.estimators.models.opened import OpenedModel
from legrig.learning.data_sources import as_source
from legrig.learning.logs.inputs import LogsLike, logs_and_scenario, refuse_without_scenario
from legrig.learning.logs.outputs import WARNING, estimate_table, log_notes
from legrig.learning.logs.runner import run_on_log
from legrig.learning.trials import quantity, reasons_to_doubt, run_freely, trial_notes
from legrig.scenarios.loading import ScenarioLike
from legrig.scenarios.model_sources import open_source
from legrig.simulator.protocols import Estimator


def _on_logs(estimator: Any, data: LogsLike, scenario: ScenarioLike) -> tuple[pd.DataFrame, list[str]]:
    logs, loaded = logs_and_scenario(data, scenario)
    estimates = [run_on_log(estimator, log, loaded) for log in logs]
    frames = [estimate_table(one) for one in estimates]
    if len(logs) > 1:
        frames = [frame.assign(trial=log.name) for frame, log in zip(frames, logs, strict=True)]
    notes, warnings = log_notes(estimates)
    return pd.concat(frames, ignore_index=True), notes + [WARNING + warning for warning in warnings]


def estimate(
    model_name: str | Path | OpenedModel | Estimator,
    source: LogsLike,
    *,
    scenario: ScenarioLike | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """Run a shipped model or a model file on recordings, or any estimator on a rig's logs. No force need be measured.

    Returns a table at the model's rate, and notes for the user. Its columns are `time_s`, then each output
    in newtons, newton metres or degrees (`fz_n`, `fx_n`, `ankle_angle_deg`), then the forces in body
    weights (`fz_bw`), and `trial` if there are several. Newtons are for the mass in `source`, or else for
    the mass in training. An estimate is NaN where an input is missing.

    With a `scenario`, which describes the rig, `source` is its logs: paths, `RigLog`s, or a `Source` whose settings
    change the scenario. The estimator is then any that `simulate` takes, and runs causally every 10 ms. A column
    `status` says `ok`, `settling`, `held` (a sample is overdue), `gap` or `failed`; the last two have NaN.
    """
    if scenario is not None:
        return _on_logs(model_name, source, scenario)
    refuse_without_scenario([model_name], source)
    return _on_recordings(model_name, source)


def _on_recordings(model_name: Any, data: Any) -> tuple[pd.DataFrame, list[str]]:
    source = as_source(data)
    opened = open_source(model_name)
    family, model = opened.family, opened.model
    label = opened.name if opened is model_name else str(model_name)
    given_kg = source.reading.resolved().mass_kg
    outputs = model.metadata.outputs
    mass_kg = given_kg or model.metadata.mass_kg
    trials = source.read_for(family, model, with_targets=False)
    notes = trial_notes(trials)
    notes += [f"Warning: {reason}" for reason in reasons_to_doubt(label, model, trials)]
    order = sorted(range(len(outputs)), key=lambda column: outputs[column] != "fz_bw")
    in_body_weights = [column for column in order if outputs[column].endswith("_bw")]
    if in_body_weights and mass_kg and not given_kg:
        notes.append(
            f"Newtons are for {mass_kg:.1f} kg, the mass in training. Give this walker's with --mass."
        )
    frames = []
    for trial in trials:
        values = run_freely(family, model, trial.series)
        columns = {"time_s": trial.time_s}
        for column in order:
            shown = quantity(outputs[column], mass_kg)
            columns[shown.column] = values[:, column] * shown.factor
        frame = pd.DataFrame(columns | {outputs[column]: values[:, column] for column in in_body_weights})
        frames.append(frame.assign(trial=trial.name) if len(trials) > 1 else frame)
    return pd.concat(frames, ignore_index=True), notes
