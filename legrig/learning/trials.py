"""The user's data as a model's trials: read from any source, with channels by name and results in newtons."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.core.validation import validate
from legrig.estimators.knee_ankle.inputs import KneeAnkleFamily
from legrig.estimators.models.family import ModelFamily, ReadRequest
from legrig.estimators.models.model_file import RIG_SOURCE, TrainedModel
from legrig.estimators.models.recording_family import BOTH_LEGS, SKIPPED, RecordingFamily
from legrig.estimators.models.series import WRENCH_OUTPUTS, Series, Trial, body_weight_n
from legrig.gaitdata.gaps import hold_gaps
from legrig.gaitdata.inference.names import IS_A_LOG
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.recording import LEGS, Recording
from legrig.gaitdata.rig_logs.read import read_either
from legrig.learning.dataset import Dataset
from legrig.learning.gate.checks import check_logs_among

RATE_TOLERANCE = 0.01
# How far an input's mean may lie from its mean in training, in that training's standard deviations.
DOUBTED_SHIFT_SD, REFUSED_SHIFT_SD = 0.5, 1.5
SHORTEST_JUDGED_S = 4.0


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


DataLike = Source | Dataset | Recording | str | Path | Sequence[str | Path] | Sequence[Recording]


def read_trials(
    data: DataLike, family: ModelFamily, settings: Any, *, with_targets: bool = True, leg: str = "right"
) -> list[Trial]:
    """Return the trials as `family` reads them, with whatever channels the data have.

    `settings` is an instance of the family's `Settings`. `leg` is for bare paths, which do not name one.
    """
    if isinstance(data, Dataset):
        return _trials_in_dataset(data, family)
    if not isinstance(data, Source):
        items: list[Any] = list(data) if isinstance(data, Iterable) and not isinstance(data, str) else [data]
        if items and all(isinstance(item, Recording) for item in items):
            return _trials_in_recordings(items, family, ReadRequest(settings, with_targets=with_targets))
        if not all(isinstance(item, str | Path) for item in items):
            raise InputError(
                "data: give paths of recordings, Recordings, a legrig.Source or a legrig.Dataset."
            )
        data = Source(items, leg)
    if data.leg.lower() == BOTH_LEGS and not isinstance(family, RecordingFamily):
        raise InputError("--leg both: this kind of model does not read each leg apart. Leave it out.")
    request = ReadRequest(settings, data.leg.lower(), data.reading.resolved(), with_targets)
    trials = family.read([Path(file) for file in data.files], request)
    check_logs_among(trials, data.files, request.reading)
    if with_targets and not request.reading.mass_kg and any(_is_a_log(trial.notes) for trial in trials):
        # One leg's load on a rig need not be half a weight, so the mass is not inferred from it, as a subject's is.
        reading = replace(request.reading, mass_kg=_mass_in_logs_kg(data.files, request.reading))
        return read_trials(replace(data, reading=reading), family, settings)
    return trials


def _mass_in_logs_kg(files: Sequence[str | Path], reading: ReadOptions) -> float:
    logs = [read_either([Path(file)], reading)[1] for file in files]
    masses_kg = {log.wearer_mass_kg if log else None for log in logs}
    if len(masses_kg) > 1 or not (mass_kg := masses_kg.pop()):
        problem = (
            "the files do not all state the same mass" if len(files) > 1 else "it does not state the mass"
        )
        raise InputError(
            f"{files[0]}: this is a rig's log, and {problem} of its wearer. Give that with --mass KG."
        )
    return mass_kg


def _trials_in_recordings(
    recordings: list[Recording], family: ModelFamily, request: ReadRequest
) -> list[Trial]:
    if not isinstance(family, RecordingFamily):
        raise InputError("this kind of model reads its files itself. Give their paths, not Recordings.")
    names = [recording.name for recording in recordings]
    trials = []
    for place, (name, recording) in enumerate(zip(names, recordings, strict=True), start=1):
        if _is_a_log(recording.notes):
            raise InputError(
                f"{name}: this is a rig's log. Give its path, so that its channels can be checked."
            )
        trials.append(
            family.trial(recording, request, name if names.count(name) == 1 else f"{name} ({place})")
        )
    return trials


def _trials_in_dataset(data: Dataset, family: ModelFamily) -> list[Trial]:
    """Each run is a trial. Only a family whose inputs are the readings as they stand can use them."""
    if not isinstance(family, KneeAnkleFamily):
        raise InputError("this kind of model makes its own inputs, so it needs the rig or the files.")
    if missing := [name for name in family.sensors if name not in data.sensors]:
        raise InputError(f"the model reads '{missing[0]}', which the dataset lacks. Add it to `sensors`.")
    is_known = ~np.isnan(data.wrench)
    outputs = tuple(WRENCH_OUTPUTS[column] for column in np.flatnonzero(is_known.any(axis=(0, 1))))
    trials = []
    for row in np.flatnonzero(is_known.any(axis=(1, 2))):
        run = data.conditions.iloc[row]
        samples = round(run["seconds"] * data.rate_hz)
        targets = data.wrench[row, :samples] / body_weight_n(run["mass_kg"])
        series = Series(data.readings[row, :samples], targets, data.sensors, WRENCH_OUTPUTS, data.rate_hz)
        name = run.get("trial", f"simulated run {run['run']}")
        trial = Trial(name, np.arange(samples) / data.rate_hz, series, float(run["mass_kg"]))
        trials.append(with_channels(trial, family.sensors, outputs))
    return trials


def _is_a_log(notes: Iterable[str]) -> bool:
    return any(IS_A_LOG in note for note in notes)


def is_simulated(data: DataLike) -> bool:
    """Whether the data are runs of the simulated rig."""
    return isinstance(data, Dataset) and data.is_simulated


def settings_in(data: DataLike) -> Mapping[str, Any]:
    """Return the `--set` keys that came with the data."""
    return data.settings if isinstance(data, Source) else {}


def trials_for(
    data: DataLike, family: ModelFamily, model: TrainedModel, *, with_targets: bool = True
) -> list[Trial]:
    """Return trials with exactly the model's inputs and outputs. Outputs that the data lack are NaN."""
    metadata = model.metadata
    settings = validate(family.Settings, {**metadata.settings, **settings_in(data)}, "--set")
    found = read_trials(data, family, settings, with_targets=with_targets)
    trials = [with_channels(trial, metadata.sensed, metadata.outputs) for trial in found]
    for trial in trials:
        check_rate(trial, metadata.rate_hz, "the model runs at")
    return trials


def default_training_leg(family: ModelFamily) -> str:
    """Return what `legrig train` takes without `--leg`."""
    return family.training_leg if isinstance(family, RecordingFamily) else "right"


def check_rate(trial: Trial, rate_hz: float, whose: str) -> None:
    """Refuse a trial whose rate is not `rate_hz`. `whose` says in the message where that rate is from."""
    if abs(trial.series.rate_hz / rate_hz - 1) > RATE_TOLERANCE:
        raise InputError(
            f"{trial.name}: sampled at {trial.series.rate_hz:.5g} Hz, and {whose} {rate_hz:.5g} Hz. "
            "Use recordings of one rate."
        )


def with_channels(trial: Trial, inputs: tuple[str, ...], outputs: tuple[str, ...]) -> Trial:
    """Return the trial with exactly those channels, in that order. An output that it lacks is NaN."""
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
    """Return the series with each input held across its gaps, which is causal. Targets there do not count."""
    missing = np.isnan(series.inputs)
    if not missing.any():
        return series
    held = np.apply_along_axis(hold_gaps, 0, series.inputs)
    first_known = series.inputs[np.argmin(missing, axis=0), np.arange(missing.shape[1])]
    inputs = np.nan_to_num(np.where(np.isnan(held), first_known, held))
    targets = np.where(missing.any(axis=1, keepdims=True), np.nan, series.targets)
    return replace(series, inputs=inputs, targets=targets)


def run_freely(family: ModelFamily, model: TrainedModel, series: Series) -> Floats:
    """Return the model's (samples, outputs) from its inputs alone. They are NaN where an input is missing."""
    outputs = family.predict(model, bridged(series).inputs[None])[0]
    return np.where(np.isnan(series.inputs).any(axis=1, keepdims=True), np.nan, outputs)


def trial_notes(trials: list[Trial]) -> list[str]:
    """Return the notes on how the trials were read, each under its trial's name. Skipped trials come first."""
    notes = [(trial.name, note) for trial in trials for note in trial.notes]
    skipped = [note for _, note in notes if note.startswith(SKIPPED)]
    return skipped + [f"{name}: {note}" for name, note in notes if not note.startswith(SKIPPED)]


def fingerprint(series: Series) -> str:
    """Return a digest that recognises a trial that a model was trained on, under any file name."""
    return hashlib.sha256(np.nan_to_num(series.inputs).astype(np.float16).tobytes()).hexdigest()[:16]


@dataclass(frozen=True)
class Quantity:
    """An output as people read it: `fz_bw` is the stem `fz`, in the column `fz_n` and the unit N."""

    stem: str
    column: str
    unit: str
    factor: float


def quantity(output: str, mass_kg: float | None) -> Quantity:
    """Return how to show the output of that name. Without a mass, body weights stay body weights."""
    stem, _, suffix = output.rpartition("_")
    weight_n = float(body_weight_n(mass_kg)) if mass_kg else np.nan
    shown = {"bw": ("n", "N", weight_n), "bwm": ("nm", "N m", weight_n), "rad": ("deg", "°", np.degrees(1))}
    if suffix not in shown:
        return Quantity(stem or output, output, suffix if stem else "", 1.0)
    ending, unit, factor = shown[suffix]
    if np.isnan(factor):
        return Quantity(stem or output, output, suffix.upper(), 1.0)
    return Quantity(stem, f"{stem}_{ending}", unit, factor)


def reasons_to_doubt(
    label: str, model: TrainedModel, trials: list[Trial], *, is_scored: bool = True
) -> list[str]:
    """Return warnings that measured trials are unlike what the model learned from.

    A model of the simulated rig is refused on a subject's recording. Inputs that lie far outside the training are
    refused too, unless the estimate `is_scored` against a measurement, which then shows the harm.
    """
    metadata = model.metadata
    if metadata.trained_on.get("source") == RIG_SOURCE:
        if all(_is_a_log(trial.notes) for trial in trials):
            return [
                f"{label} was trained on a simulated rig. Name yours with --scenario, so that the two are compared."
            ]
        raise InputError(
            f"{label} was trained on the simulated rig, whose joints follow a controller, so it gives wrong answers "
            "for a subject's walk. For force from a leg's angles use `best-people`, or train a model on your "
            "recordings. If these files are a rig's logs, add --scenario."
        )
    warnings = []
    mean = np.array(metadata.input_scaling.mean[: len(metadata.sensed)])
    scale = np.array(metadata.input_scaling.scale[: len(metadata.sensed)])
    for trial in trials:
        shifts_sd = np.abs(bridged(trial.series).inputs.mean(axis=0) - mean) / scale
        if np.ptp(trial.time_s) < SHORTEST_JUDGED_S or shifts_sd.max() <= DOUBTED_SHIFT_SD:
            continue
        problem = (
            f"{trial.name}: the mean of {metadata.sensed[shifts_sd.argmax()]} is {shifts_sd.max():.2g} SD from what "
            f"{label} was trained on, as when a lab has another zero, or a sensor is worn another way."
        )
        if shifts_sd.max() > REFUSED_SHIFT_SD and not is_scored:
            raise InputError(
                f"{problem} Train on data like these. For a leg's angles, `best-people` needs no zero."
            )
        warnings.append(f"{problem} Expect large errors.")
    return warnings
