"""`legrig calibrate`: fitting a trained model to one wearer and leg, from a short log with a load cell."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from legrig.core.errors import InputError
from legrig.core.validation import check_count, validate
from legrig.estimators.models.family import FitRequest, OpenedModel
from legrig.estimators.registry import LEARNED_ESTIMATORS, METHODS, OWN_KIND, Role, model_path
from legrig.execution.progress import fraction_bar
from legrig.gaitdata import metrics
from legrig.learning.logs.fitting import fit_on_logs
from legrig.learning.logs.gathered import gather
from legrig.learning.logs.outputs import log_notes, log_scores
from legrig.learning.logs.replay import LogEstimate, LogsLike, logs_and_scenario, run_on_log
from legrig.learning.recordings import SplitShares
from legrig.learning.trained import Trained
from legrig.report.findings import Findings, ReportTable
from legrig.scenarios.assembly import weights_rig
from legrig.scenarios.loading import ScenarioLike
from legrig.scenarios.model_sources import open_source
from legrig.scenarios.schema import Scenario
from legrig.simulator.settings import SAMPLE_RATE_HZ

SPLIT = SplitShares(0.8, 0.8)
EFFORT = {"updates": 400, "iterations": 10}  # for a model that has such a setting
SCHEDULE_SPAN = (0.6, 1.0)  # the end of a long training, where its steps are small
SHORTEST_CHECK_S = 1.5  # a whole stride


def _opened(model: str | Path | OpenedModel, scenario: Scenario) -> OpenedModel:
    """Open the model. A shipped one's name stands for the weights that this scenario's leg runs."""
    if isinstance(model, str) and model.lower() in METHODS.keys() - set(LEARNED_ESTIMATORS):
        raise InputError(
            f"'{model}' has no weights to calibrate on a log. Name a learned estimator, such as onboard."
        )
    is_shipped = isinstance(model, str) and model.lower() in LEARNED_ESTIMATORS
    opened = open_source(model_path(str(model).lower(), weights_rig(scenario)) if is_shipped else model)
    kind = opened.model.metadata.kind
    if kind != OWN_KIND and METHODS[kind].role is not Role.FORCE:
        raise InputError(f"{opened.name}: a '{kind}' model does not estimate force from a leg's log.")
    return opened


def _errors(estimates: list[LogEstimate]) -> tuple[dict[str, float], float]:
    """Return the RMS error of each part of the wrench over the unused ends of the logs, and their length in s."""
    scores = [score.between(SPLIT.validation, 1, "") for one in estimates for score in log_scores(one)]
    errors = {}
    for shown in dict.fromkeys(score.quantity for score in scores):
        pairs = [(score.estimate, score.measured) for score in scores if score.quantity == shown]
        errors[f"{shown.stem} ({shown.unit})"] = metrics.rms_error(*np.hstack(pairs))
    return errors, sum(score.samples for score in scores if score.quantity.stem == "fz") / SAMPLE_RATE_HZ


def calibrate(
    model: str | Path | OpenedModel,
    data: LogsLike,
    scenario: ScenarioLike,
    *,
    mass_kg: float | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    progress: bool | Callable[[float], None] = True,
) -> Trained:
    """Fit a shipped or own model to one wearer and leg, from logs of that leg with a load cell. 30 s of walking do.

    `scenario` describes the leg. The model learns from the first 80 % of each log. Its `findings` give the error
    before and after on the rest, and a model that is no better there is refused. `mass_kg` is the wearer's, if the
    log does not state it. `settings` changes `updates` (400), `iterations` (10) or an own module's `learning_rate`.
    """
    check_count("seed", seed, 0, 1000)
    logs, rig = logs_and_scenario(data, scenario, mass_kg)
    start = _opened(model, rig)
    family, metadata = start.family, start.model.metadata
    effort = {key: value for key, value in EFFORT.items() if metadata.settings.get(key)}
    if fixed := (settings or {}).keys() - {*effort, "learning_rate"}:
        raise InputError(f"--set {min(fixed)}: a calibration can change only {' and '.join(effort)}.")
    checked = validate(family.Settings, {**metadata.settings, **effort, **(settings or {})}, "--set")
    gathered = [gather(log, rig, family.sensors, start.name) for log in logs]
    before = [run_on_log(start, log, rig, start.name, is_scored=True) for log in logs]
    errors_before, unused_s = _errors(before)
    if unused_s < SHORTEST_CHECK_S:
        raise InputError(
            f"{logs[0].name}: its last fifth checks the calibration, and has {unused_s:.1f} s with a measured "
            "load_fz. Give a longer log, such as 30 s of walking."
        )
    bar = nullcontext(progress) if callable(progress) else fraction_bar("Calibrating", shown=progress)
    with bar as report_progress:
        request = FitRequest(
            metadata.kind, [], [], checked, seed, start.model, report_progress, SCHEDULE_SPAN
        )
        fitted = fit_on_logs(family, request, gathered, SPLIT, [one.replay.wrench for one in before])
    result = Trained(f"{start.name}-calibrated", family, fitted)
    errors, _ = _errors([run_on_log(result, log, rig, is_scored=True) for log in logs])
    old_n, new_n = errors_before["fz (N)"], errors["fz (N)"]
    outcome = (
        f"On the {unused_s:.1f} s that it did not use, fz is {new_n:.1f} N RMS off, and was {old_n:.1f} N."
    )
    if not (new_n < old_n or (np.isnan(old_n) and np.isfinite(new_n))):
        raise InputError(
            f"{logs[0].name}: calibrating did not make {start.name} better, so keep it as it is. {outcome} "
            "Check that the wearer walks in the same way throughout the log, or give a longer one."
        )
    record = {key: value for key, value in fitted.metadata.trained_on.items() if key != "rounds"}
    record["calibrated"] = {"before_rms_n": old_n, "after_rms_n": new_n, "unused_s": unused_s}
    frame = pd.DataFrame([{"Model": "before", **errors_before}, {"Model": "calibrated", **errors}])
    notes, warnings = log_notes([one.tapped for one in gathered])
    report = Findings(
        title=f"{start.name}, calibrated",
        answer=[
            outcome,
            "It now suits this wearer, leg and way of walking. Elsewhere it may be worse than before.",
        ],
        items=[ReportTable("calibration", "RMS error on the last fifth of each log, replayed.", frame)],
        warnings=warnings,
        notes=notes,
    )
    return replace(result, model=fitted.with_metadata(trained_on=record), report=report)
