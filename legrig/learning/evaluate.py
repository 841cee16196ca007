"""Scoring models against measurements."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from legrig.core.errors import InputError
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.series import Trial
from legrig.estimators.registry import model_family, open_model
from legrig.gaitdata import metrics
from legrig.gaitdata.recording import MASS_DISAGREES
from legrig.learning.plots import comparison_plots
from legrig.learning.scores import SEEN, TrialScore, apart_from_training, compare
from legrig.learning.trials import Source, reasons_to_doubt, with_channels
from legrig.report.cells import format_number
from legrig.report.findings import Findings, ReportTable


def _labels(names: Sequence[str | Path]) -> list[str]:
    stems = [Path(name).stem for name in names]
    if len(set(map(str, names))) < len(names):
        raise InputError("a model is named twice. Name each once.")
    return [stem if stems.count(stem) == 1 else str(name) for name, stem in zip(names, stems, strict=True)]


def _table(
    name: str, caption: str, comparisons: list[TrialScore], row: Callable[[TrialScore], dict[str, Any]]
) -> list[ReportTable]:
    frame = pd.DataFrame([row(one) for one in comparisons])
    return [ReportTable(name, caption, frame, in_terminal=name == "accuracy")] if comparisons else []


def summary(comparisons: list[TrialScore]) -> list[str]:
    """A sentence for each model: its main output, pooled over all that it had not seen."""
    sentences = []
    for label in dict.fromkeys(one.model for one in comparisons):
        own = [one for one in comparisons if one.model == label]
        fair = [one for one in own if not one.caveat and one.quantity.column == own[0].quantity.column]
        if not fair:
            sentences.append(f"{label} was trained on all of this, so there is no fair score.")
            continue
        pair = np.concatenate([one.estimate for one in fair]), np.concatenate([one.measured for one in fair])
        seconds = sum(np.sum(~np.isnan(one.measured)) / one.trial.series.rate_hz for one in fair)
        sentences.append(
            f"{label}: {fair[0].quantity.stem} is {format_number(metrics.rms_error(*pair))} {fair[0].quantity.unit} "
            f"RMS off (r = {metrics.correlation(*pair):.3f}), on {seconds:.3g} s that it was not trained on."
        )
    return sentences


def evaluate(model_names: Sequence[str | Path], source: Source, *, with_plots: bool = True) -> Findings:
    """Each model runs freely over each trial, from its inputs alone."""
    opened = [open_model(name) for name in model_names]
    comparisons: list[TrialScore] = []
    warnings, notes = [], []
    for label, (kind, model) in zip(_labels(model_names), opened, strict=True):
        trials = source.read_for(kind, model)
        warnings += reasons_to_doubt(label, model, trials)
        for trial in trials:
            free = compare(label, kind, model, trial)
            if not free:
                raise InputError(
                    f"{trial.name}: nothing here measures {', '.join(model.metadata.outputs)}, so {label} "
                    "cannot be scored. `legrig estimate` needs no measurement."
                )
            comparisons += apart_from_training(
                free + compare(label, kind, model, trial, true_past=True), model
            )
            notes += [f"{trial.name}: {note}" for note in trial.notes]
    warnings += [
        f"{one.model} was trained on {one.trial.name}. The rows marked '{SEEN}' flatter it."
        for one in comparisons
        if one.caveat == SEEN
    ]
    warnings += [note for note in notes if MASS_DISAGREES in note]
    in_strides = [one for one in comparisons if one.strides]
    forces = [one for one in in_strides if one.quantity.stem in ("fz", "fx")]
    return Findings(
        title="Estimates against measurements",
        answer=summary(comparisons),
        items=[
            *_table("accuracy", "Accuracy. BW is body weight.", comparisons, TrialScore.accuracy),
            *_table(
                "agreement",
                "Mean and SD of estimate minus measurement, and Bland-Altman 95 % limits.",
                comparisons,
                TrialScore.agreement,
            ),
            *_table("phases", "RMS error by gait phase.", in_strides, TrialScore.by_phase),
            *_table(
                "peaks", "Estimated over measured peak, in each half of stance.", forces, TrialScore.peaks
            ),
            *(comparison_plots(comparisons) if with_plots else []),
        ],
        warnings=list(dict.fromkeys(warnings)),
        notes=list(dict.fromkeys(notes)),
    )


def training_findings(label: str, model: TrainedModel, trials: list[Trial]) -> Findings:
    """How a new model does on its own trials."""
    kind, metadata = model_family(model.metadata.kind), model.metadata
    trials = [with_channels(trial, metadata.sensed, metadata.outputs) for trial in trials]
    comparisons = apart_from_training(
        [one for trial in trials for one in compare(label, kind, model, trial)], model
    )
    notes = [f"{trial.name}: {note}" for trial in trials for note in trial.notes]
    return Findings(
        title=f"{label}, trained on {len(trials)} trial{'s' * (len(trials) > 1)}",
        answer=notes + summary(comparisons),
        items=[*_table("accuracy", "Accuracy, running freely.", comparisons, TrialScore.accuracy)],
    )
