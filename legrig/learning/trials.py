"""Fitting the user's trials to a model: channels by name, and results in newtons and degrees."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.core.validation import validate
from legrig.estimators.models.family import ModelFamily, ReadRequest
from legrig.estimators.models.model_file import RIG_SOURCE, TrainedModel
from legrig.estimators.models.recording_family import BOTH_LEGS, SKIPPED, RecordingFamily
from legrig.estimators.models.series import Series, Trial, body_weight_n
from legrig.gaitdata.gaps import hold_gaps
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.recording import LEGS
from legrig.learning.logs.gate import check_logs_among

RATE_TOLERANCE = 0.01
LARGEST_SHIFT_SD, SHORTEST_JUDGED_S = 0.5, 4.0


@dataclass(frozen=True)
class Source:
    """The user's files, and how to read them."""

    files: Sequence[str | Path]
    """Any number of trials. Files that belong to one trial are read together."""
    leg: str = "right"
    """`right`, `left`, or `both`, which makes a trial of each."""
    reading: ReadOptions = field(default_factory=ReadOptions)
    """What the files do not say, such as the mass or the rate."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Changes to the model's `--set` keys, such as which sensor to read."""

    def __post_init__(self) -> None:
        if not self.files:
            raise InputError("no recording is given. Name its files with --data.")
        if self.leg.lower() not in (*LEGS, BOTH_LEGS):
            raise InputError(f"--leg {self.leg}: choose right or left, or both.")

    def read(self, kind: ModelFamily, settings: Any, *, with_targets: bool = True) -> list[Trial]:
        """The trials as the family `kind` reads them, with whatever channels the files have."""
        if self.leg.lower() == BOTH_LEGS and not isinstance(kind, RecordingFamily):
            raise InputError("--leg both: this kind of model does not read each leg apart. Leave it out.")
        request = ReadRequest(settings, self.leg.lower(), self.reading.resolved(), with_targets)
        trials = kind.read([Path(file) for file in self.files], request)
        check_logs_among(trials, self.files, self.reading.resolved())
        return trials

    def read_for(self, kind: ModelFamily, model: TrainedModel, *, with_targets: bool = True) -> list[Trial]:
        """Trials with exactly the model's inputs and outputs. Outputs that the files lack are NaN."""
        metadata = model.metadata
        settings = validate(kind.Settings, {**metadata.settings, **self.settings}, "--set")
        found = self.read(kind, settings, with_targets=with_targets)
        trials = [with_channels(trial, metadata.sensed, metadata.outputs) for trial in found]
        for trial in trials:
            check_rate(trial, metadata.rate_hz, "the model runs at")
        return trials


def default_training_leg(kind: ModelFamily) -> str:
    """What `legrig train` takes without `--leg`."""
    if isinstance(kind, RecordingFamily):
        return kind.training_leg
    return "right"


def check_rate(trial: Trial, rate_hz: float, whose: str) -> None:
    """Refuse a trial whose rate is not `rate_hz`. `whose` says in the message where that rate is from."""
    if abs(trial.series.rate_hz / rate_hz - 1) > RATE_TOLERANCE:
        raise InputError(
            f"{trial.name}: sampled at {trial.series.rate_hz:.5g} Hz, and {whose} {rate_hz:.5g} Hz. "
            "Use recordings of one rate."
        )


def with_channels(trial: Trial, inputs: tuple[str, ...], outputs: tuple[str, ...]) -> Trial:
    """The trial with exactly those channels, in that order. An output that it lacks is NaN."""
    series = trial.series
    if missing := [name for name in inputs if name not in series.input_names]:
        raise InputError(
            f"{trial.name}: the model reads '{missing[0]}', and this gives {', '.join(series.input_names)}. "
            "Train a model on recordings like this one."
        )
    targets = np.full((len(series.inputs), len(outputs)), np.nan)
    for column, name in enumerate(outputs):
        if name in series.output_names and series.targets.shape[1:] == (len(series.output_names),):
            targets[:, column] = series.targets[:, series.output_names.index(name)]
    values = series.inputs[:, [series.input_names.index(name) for name in inputs]]
    return replace(trial, series=Series(values, targets, inputs, outputs, series.rate_hz, series.group))


def bridged(series: Series) -> Series:
    """Across a gap each input holds its last value, which is causal, and the targets do not count."""
    missing = np.isnan(series.inputs)
    if not missing.any():
        return series
    held = np.apply_along_axis(hold_gaps, 0, series.inputs)
    first_known = series.inputs[np.argmin(missing, axis=0), np.arange(missing.shape[1])]
    inputs = np.nan_to_num(np.where(np.isnan(held), first_known, held))
    targets = np.where(missing.any(axis=1, keepdims=True), np.nan, series.targets)
    return replace(series, inputs=inputs, targets=targets)


def run_freely(family: ModelFamily, model: TrainedModel, series: Series) -> Floats:
    """(samples, outputs), NaN where an input is missing."""
    outputs = family.predict(model, bridged(series).inputs[None])[0]
    return np.where(np.isnan(series.inputs).any(axis=1, keepdims=True), np.nan, outputs)


def trial_notes(trials: list[Trial]) -> list[str]:
    """All that was inferred in reading the trials, each note under its trial's name. Skipped trials come first."""
    notes = [(trial.name, note) for trial in trials for note in trial.notes]
    skipped = [note for _, note in notes if note.startswith(SKIPPED)]
    return skipped + [f"{name}: {note}" for name, note in notes if not note.startswith(SKIPPED)]


def fingerprint(series: Series) -> str:
    """Recognises a trial that a model was trained on, under any file name."""
    return hashlib.sha256(np.nan_to_num(series.inputs).astype(np.float16).tobytes()).hexdigest()[:16]


@dataclass(frozen=True)
class Quantity:
    """An output as people read it: `fz_bw` is the stem `fz`, in the column `fz_n` and the unit N."""

    stem: str
    column: str
    unit: str
    factor: float


def quantity(output: str, mass_kg: float | None) -> Quantity:
    """How to show the output of that name. Without a mass, body weights stay body weights."""
    stem, _, suffix = output.rpartition("_")
    weight_n = float(body_weight_n(mass_kg)) if mass_kg else np.nan
    shown = {"bw": ("n", "N", weight_n), "bwm": ("nm", "N m", weight_n), "rad": ("deg", "°", np.degrees(1))}
    if suffix not in shown:
        return Quantity(stem or output, output, suffix if stem else "", 1.0)
    ending, unit, factor = shown[suffix]
    if np.isnan(factor):
        return Quantity(stem or output, output, suffix.upper(), 1.0)
    return Quantity(stem, f"{stem}_{ending}", unit, factor)


def reasons_to_doubt(label: str, model: TrainedModel, trials: list[Trial]) -> list[str]:
    """Warnings that the trials are unlike what the model learned from. They need no measurement."""
    metadata = model.metadata
    if metadata.trained_on.get("source") == RIG_SOURCE:
        return [f"{label} was trained on the simulated rig. For people, train on recordings of people."]
    warnings = []
    mean = np.array(metadata.input_scaling.mean[: len(metadata.sensed)])
    scale = np.array(metadata.input_scaling.scale[: len(metadata.sensed)])
    for trial in trials:
        if np.ptp(trial.time_s) < SHORTEST_JUDGED_S:
            continue
        shifts = (bridged(trial.series).inputs.mean(axis=0) - mean) / scale
        worst = int(np.argmax(np.abs(shifts)))
        if abs(shifts[worst]) > LARGEST_SHIFT_SD:
            warnings.append(
                f"{trial.name}: the mean of {metadata.sensed[worst]} is {abs(shifts[worst]):.2g} SD from what {label} "
                "was trained on, as when a lab or sensor has another zero. Expect large errors."
            )
    return warnings
