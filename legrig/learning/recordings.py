"""Training on the user's recordings."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from legrig.core.errors import InputError
from legrig.core.validation import validate
from legrig.estimators.models.family import FitRequest
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.series import Series, Trial
from legrig.estimators.registry import model_family
from legrig.learning.trials import Source, bridged, check_rate, fingerprint, with_channels

SHORT_TRIAL_S = 10.0
FEWEST_TRAINING_SAMPLES = 30


class Split(NamedTuple):
    """Where training ends and where validation ends, as fractions. What follows is held out."""

    training: float = 0.7
    validation: float = 0.9

    @classmethod
    def parse(cls, text: str) -> "Split":
        try:
            training, validation, test = map(float, text.replace(",", "/").split("/"))
            valid = (
                training > 0 and min(validation, test) >= 0 and abs(training + validation + test - 100) < 1e-6
            )
        except ValueError:
            valid = False
        if not valid:
            raise InputError(
                f"--split {text}: give the percentages for training, validation and test, which add up to "
                "100, such as 60/30/10."
            )
        return cls(training / 100, (100 - test) / 100)

    def of_each(self, trials: list[Trial]) -> list["Split"]:
        """Each trial is split in time. Four or more short ones are shared out whole, in the order given."""
        if len(trials) < 4 or np.median([np.ptp(trial.time_s) for trial in trials]) >= SHORT_TRIAL_S:
            return [self] * len(trials)
        seen = len(trials) - max(round(len(trials) * (1 - self.validation)), self.validation < 1)
        checked = max(round(len(trials) * (self.validation - self.training)), self.validation > self.training)
        return [
            Split(float(place < max(seen - checked, 1)), float(place < seen)) for place in range(len(trials))
        ]


def _known(series: Series) -> int:
    return int(np.sum(~np.isnan(series.targets).all(axis=1)))


def train_on_trials(
    name: str,
    trials: list[Trial],
    settings: object,
    split: Split,
    seed: int = 0,
    progress: Callable[[float], None] = lambda fraction: None,
) -> TrainedModel:
    """Learns from the channels that all trials have."""
    first = trials[0].series
    inputs = tuple(n for n in first.input_names if all(n in trial.series.input_names for trial in trials))
    outputs = tuple(n for n in first.output_names if all(n in trial.series.output_names for trial in trials))
    if not (inputs and outputs):
        raise InputError(f"{trials[0].name} and the other trials have no channels in common. Train on fewer.")
    training, validation, record = [], [], []
    for number, (trial, shares) in enumerate(zip(trials, split.of_each(trials), strict=True)):
        check_rate(trial, first.rate_hz, f"{trials[0].name} at")
        series = with_channels(trial, inputs, outputs).series
        record.append(
            {"name": trial.name, "fingerprint": fingerprint(series), "seen_share": shares.validation}
        )
        series = replace(bridged(series), group=number)
        training.append(series.part(0, shares.training))
        validation.append(series.part(*shares))
    training, validation = ([one for one in part if _known(one)] for part in (training, validation))
    if sum(map(_known, training)) < FEWEST_TRAINING_SAMPLES:
        raise InputError(
            f"{trials[0].name}: the training part has under {FEWEST_TRAINING_SAMPLES} samples to learn from. "
            "Give more or longer trials, or a larger first share in --split."
        )
    model = model_family(name).fit(FitRequest(name, training, validation, settings, seed, progress=progress))
    masses = [trial.mass_kg for trial in trials if trial.mass_kg]
    update = {
        "mass_kg": float(np.mean(masses)) if masses else None,
        "trained_on": {"source": "recordings", "trials": record, "split": list(split), "seed": seed},
    }
    return replace(model, metadata=model.metadata.model_copy(update=update))


def train_on_recordings(
    name: str,
    source: Source,
    split: Split = Split(),  # noqa: B008  (immutable)
    seed: int = 0,
    progress: Callable[[float], None] = lambda fraction: None,
) -> tuple[TrainedModel, list[Trial]]:
    kind = model_family(name)
    settings = validate(kind.Settings, dict(source.settings), "--set")
    trials = source.read(kind, settings)
    return train_on_trials(name, trials, settings, split, seed, progress), trials
