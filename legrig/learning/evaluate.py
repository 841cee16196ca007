"""Scoring models against measurements."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from legrig.core.errors import InputError
from legrig.estimators.models.family import ModelFamily, OpenedModel
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.series import Trial
from legrig.estimators.registry import model_family
from legrig.gaitdata import metrics
from legrig.gaitdata.recording import MASS_DISAGREES
from legrig.gaitdata.rig_logs.log import DERIVED_NOTE
from legrig.learning.logs.outputs import log_notes, log_scores
from legrig.learning.logs.replay import LogsLike, logs_and_scenario, refuse_without_scenario, run_on_log
from legrig.learning.plots import comparison_plots
from legrig.learning.scores import SEEN, TrialScore, apart_from_training, compare
from legrig.learning.trials import (
    DataLike,
    is_simulated,
    reasons_to_doubt,
    trial_notes,
    trials_for,
    with_channels,
)
from legrig.report.cells import format_number
from legrig.report.findings import Findings, ReportTable
from legrig.scenarios.loading import ScenarioLike
from legrig.scenarios.model_sources import open_source
from legrig.scenarios.rig_plan import labelled_estimators

MOST_ROWS_SHOWN = 12
MOST_NOTES_SHOWN = 14  # all those of an ordinary trial


ModelLike = str | Path | OpenedModel
SIMULATED_WARNING = (
    "These runs are simulated, and replayed: the model's errors did not act on the leg. "
    "`legrig.sweep` scores it in closed loop."
)

REPLAYED_NOTE = (
    "The log is replayed, so the estimates did not act on the leg. "
    "Gaps do not count, nor does the time in which an estimator settles after each start."
)


def _accuracy_tables(scores: list[TrialScore]) -> list[ReportTable]:
    """A row for each score. If they would fill the screen, the terminal gets their means over the trials."""
    frame = pd.DataFrame([one.accuracy() for one in scores])
    caption = "Accuracy. BW is body weight."
    each = ReportTable("accuracy", caption, frame, numbers=frame, correlations=["r"])
    if frame["Trial"].nunique() == 1:
        caption = f"{scores[0].trial.name}: {caption}"
        return [replace(each, caption=caption, frame=frame.drop(columns="Trial"))]
    if len(frame) <= MOST_ROWS_SHOWN:
        return [each]
    groups = frame.drop(columns="Trial").groupby(["Model", "Part", "Output"], sort=False)
    means = groups.agg(lambda column: column.mean(skipna=False))
    means.insert(0, "Trials", groups.size())
    caption += " Each figure is a mean over the trials."
    overall = ReportTable("mean-accuracy", caption, means.reset_index(), correlations=["r"])
    return [replace(each, in_terminal=False), overall]


def _detail_tables(scores: list[TrialScore]) -> list[ReportTable]:
    in_strides = [one for one in scores if one.strides]
    agreement = [one.agreement() for one in scores]
    phases = [one.by_phase() for one in in_strides]
    peaks = [one.peaks() for one in in_strides if one.quantity.stem in ("fz", "fx")]
    tables = (
        ("agreement", "Mean and SD of estimate minus measurement, and Bland-Altman 95 % limits.", agreement),
        ("phases", "RMS error by gait phase.", phases),
        ("peaks", "Estimated over measured peak, in each half of stance.", peaks),
    )
    return [
        ReportTable(name, caption, pd.DataFrame(rows), in_terminal=False)
        for name, caption, rows in tables
        if rows
    ]


def first_notes(findings: Findings) -> list[str]:
    """Return as many of the notes on how the files were read as leave room on the screen for the answer."""
    more = len(findings.notes) - MOST_NOTES_SHOWN
    if more <= 1:
        return findings.notes
    rest = f"{more} more notes on the files are in the report of `legrig evaluate --out DIR`."
    return [*findings.notes[:MOST_NOTES_SHOWN], rest]


def summary(scores: list[TrialScore], of_what: str = "that it was not trained on") -> list[str]:
    """Return a sentence for each model on its main output, pooled over all that it had not seen."""
    sentences = []
    for label in dict.fromkeys(one.model for one in scores):
        own = [one for one in scores if one.model == label]
        fair = [one for one in own if not one.caveat and one.quantity.column == own[0].quantity.column]
        if not fair:
            sentences.append(f"{label} was trained on all of this, so there is no fair score.")
            continue
        estimate = np.concatenate([one.estimate for one in fair])
        measured = np.concatenate([one.measured for one in fair])
        seconds = sum(one.samples / one.trial.series.rate_hz for one in fair)
        error = f"{format_number(metrics.rms_error(estimate, measured))} {fair[0].quantity.unit}"
        sentences.append(
            f"{label}: {fair[0].quantity.stem} is {error} RMS off (r = {metrics.correlation(estimate, measured):.3f}), "
            f"on {seconds:.3g} s {of_what}." + " It looks ahead, which a device cannot." * fair[0].looks_ahead
        )
    return sentences


def _on_logs(labelled: dict[str, Any], data: Any, scenario: ScenarioLike, with_plots: bool) -> Findings:
    logs, loaded = logs_and_scenario(data, scenario)
    estimates = [
        run_on_log(source, log, loaded, label, is_scored=True)
        for label, source in labelled.items()
        for log in logs
    ]
    scores = [
        score
        for one in estimates
        for score in (apart_from_training(log_scores(one), one.model) if one.model else log_scores(one))
    ]
    notes, warnings = log_notes(estimates)
    # The table is too wide for a terminal with all three parts of the wrench.
    dropped = ["RMS (BW)", *([] if any(one.caveat for one in scores) else ["Part"])]
    accuracy = [
        replace(table, frame=table.frame.drop(columns=dropped, errors="ignore"))
        for table in _accuracy_tables(scores)
    ]
    return Findings(
        title="Estimates against a rig's measured load",
        answer=[*summary(scores, "of log"), *([DERIVED_NOTE] if any(log.is_derived for log in logs) else [])],
        items=[
            *accuracy,
            *_detail_tables(scores),
            *(comparison_plots(scores) if with_plots else []),
        ],
        warnings=warnings,
        notes=[*notes, REPLAYED_NOTE],
    )


def evaluate(
    models: ModelLike | Sequence[ModelLike] | Mapping[str, ModelLike],
    data: DataLike | LogsLike,
    *,
    scenario: ScenarioLike | None = None,
    with_plots: bool = True,
) -> Findings:
    """Score models against measured force. Each runs freely over each trial, from its inputs alone.

    A model is a name, a path, `file.py:Net@weights`, or what `train` returned; a mapping gives them labels.
    `data` is paths of recordings, a `Source`, `Recording`s or a `Dataset`. If a model learned from part of a trial,
    that part and the rest get a row each. For a score in closed loop, use `sweep`.

    With a `scenario`, `data` is that rig's logs, as for `estimate`, and the models are any estimators.
    """
    given = labelled_estimators(models, lambda source: str(source) if isinstance(source, Path) else source)
    if not given:
        raise InputError("no model is given. Name one.")
    if scenario is not None:
        return _on_logs(given, data, scenario, with_plots)
    refuse_without_scenario(list(given.values()), data)
    return _on_recordings(labelled_estimators(models, open_source), data, with_plots)


def _on_recordings(labelled: dict[str, OpenedModel], data: Any, with_plots: bool) -> Findings:
    scores: list[TrialScore] = []
    warnings, notes = [], []
    for label, opened in labelled.items():
        family, model = opened.family, opened.model
        trials = trials_for(data, family, model)
        warnings += [SIMULATED_WARNING] if is_simulated(data) else reasons_to_doubt(label, model, trials)
        for trial in trials:
            free = compare(label, family, model, trial)
            if not free:
                raise InputError(
                    f"{trial.name}: nothing here measures {', '.join(model.metadata.outputs)}, so {label} "
                    "cannot be scored. `legrig estimate` needs no measurement."
                )
            scores += apart_from_training(free + compare(label, family, model, trial, true_past=True), model)
        seen = {one.trial.name for one in scores if one.model == label and one.caveat == SEEN}
        if seen:
            which = ", ".join(sorted(seen)) if len(seen) <= 3 else f"{len(seen)} of these trials"
            warnings.append(f"{label} was trained on {which}. The rows marked '{SEEN}' flatter it.")
        notes += trial_notes(trials)
    warnings += [note for note in notes if MASS_DISAGREES in note]
    plots = comparison_plots(scores) if with_plots else []
    return Findings(
        title="Estimates against measurements",
        answer=summary(scores),
        items=[*_accuracy_tables(scores), *_detail_tables(scores), *plots],
        warnings=list(dict.fromkeys(warnings)),
        notes=list(dict.fromkeys(notes)),
    )


def training_findings(
    label: str,
    model: TrainedModel,
    trials: list[Trial],
    family: ModelFamily | None = None,
    *,
    with_plots: bool = False,
) -> Findings:
    """Report how a new model does on its own trials."""
    family = family or model_family(model.metadata.kind)
    trials = [with_channels(trial, model.metadata.sensed, model.metadata.outputs) for trial in trials]
    scores = [one for trial in trials for one in compare(label, family, model, trial)]
    scores = apart_from_training(scores, model)
    return Findings(
        title=f"{label}, trained on {len(trials)} trial{'s' * (len(trials) > 1)}",
        answer=summary(scores),
        items=[*_accuracy_tables(scores), *(comparison_plots(scores) if with_plots else [])],
        warnings=[note for note in trial_notes(trials) if MASS_DISAGREES in note],
        notes=trial_notes(trials),
    )
