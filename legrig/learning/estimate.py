"""Applying a model where nothing was measured."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from legrig.estimators.models.family import OpenedModel
from legrig.learning.data_sources import as_source
from legrig.learning.logs.gate import WARNING
from legrig.learning.logs.outputs import estimate_table, log_notes
from legrig.learning.logs.replay import (
    SETTLING_S,
    LogsLike,
    logs_and_scenario,
    refuse_without_scenario,
    run_on_log,
    status_of,
)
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

    Returns a table at the model's rate, and notes for the user. Its columns are `time_s`, then each output in newtons,
    newton metres or degrees (`fz_n`, `fx_n`, `ankle_angle_deg`), then the forces in body weights (`fz_bw`), `status`,
    and `trial` if there are several. `status` is `ok`, `settling`, `held` (a sample is overdue), `gap` or `failed`,
    and the last two have NaN. The mass is never assumed: without one, a recording's forces are in body weights only.

    With a `scenario`, which describes the rig, `source` is its logs, as paths or `RigLog`s, or as a `Source`, whose
    `settings` then change the scenario's keys. The estimator is any that `simulate` takes, and runs causally every
    10 ms. A log that contradicts physics is refused, and so is one with no stated mass if the estimator needs it.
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
    trials = source.read_for(family, model, with_targets=False)
    notes = trial_notes(trials)
    notes += [f"{WARNING}{reason}" for reason in reasons_to_doubt(label, model, trials)]
    notes += [
        f"{name} is not written, since this model cannot follow it."
        for name in outputs
        if name in family.withheld_outputs
    ]
    written = sorted(
        (name for name in outputs if name not in family.withheld_outputs), key=lambda name: name != "fz_bw"
    )
    in_body_weights = [name for name in written if name.endswith("_bw")]
    frames = []
    for trial in trials:
        mass_kg = given_kg or trial.mass_kg
        if in_body_weights and not mass_kg:
            notes.append(
                f"{trial.name}: no mass is stated, so forces are in body weights only. Add --mass KG for newtons."
            )
        estimates = run_freely(family, model, trial.series)
        values = dict(zip(outputs, estimates.T, strict=True))
        shown = {name: quantity(name, mass_kg) for name in written}
        columns = {shown[name].column: values[name] * shown[name].factor for name in written}
        is_sensed = ~np.isnan(trial.series.inputs).any(axis=1)
        status = status_of(
            is_sensed, is_sensed, np.isfinite(estimates).all(axis=1), round(SETTLING_S * trial.series.rate_hz)
        )
        frame = pd.DataFrame(
            {
                "time_s": trial.time_s,
                **columns,
                **{name: values[name] for name in in_body_weights},
                "status": status,
            }
        )
        frames.append(frame.assign(trial=trial.name) if len(trials) > 1 else frame)
    return pd.concat(frames, ignore_index=True), notes
