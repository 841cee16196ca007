"""Training on the user's recordings."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from legrig.core.errors import InputError
from legrig.estimators.models.family import FitRequest, ModelFamily
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.recording_family import recording_of
from legrig.estimators.models.series import Series, Trial
from legrig.estimators.registry import model_family
from legrig.learning.trials import bridged, check_rate, fingerprint, with_channels

SHORT_TRIAL_S = 10.0
FEWEST_WHOLE_TRIALS = 4
FEWEST_TRAINING_SAMPLES = 30


class SplitShares(NamedTuple):
    """Where training ends and where validation ends, as fractions. What follows is held out."""

    training: float = 0.7
    validation: float = 0.9

    @classmethod
    def parse(cls, text: str) -> "SplitShares":
        """Parse the percentages for training, validation and test, such as `70/20/10`."""
        try:
            training, validation, test = map(float, text.replace(",", "/").split("/"))
            adds_up = abs(training + validation + test - 100) < 1e-6
            valid = adds_up and training > 0 and min(validation, test) >= 0
        except ValueError:
            valid = False
        if not valid:
            raise InputError(
                f"--split {text}: give the percentages for training, validation and test, which add up to "
                "100, such as 60/30/10."
            )
        return cls(training / 100, (100 - test) / 100)

    def of_each(self, trials: list[Trial]) -> list["SplitShares"]:
        """Each trial is split in time. Four or more short ones are shared out whole, in the order given.

        The two legs of a recording count as one and stay together, since either gives the other away.
        """
        places = _recording_numbers(trials)
        count = len(set(places))
        duration_s = np.median([np.ptp(trial.time_s) for trial in trials])
        if count < FEWEST_WHOLE_TRIALS or duration_s >= SHORT_TRIAL_S:
            return [self] * len(trials)

        def trials_for(share: float) -> int:
            return max(round(count * share), 1) if share > 0 else 0

        seen = count - trials_for(1 - self.validation)
        learned = max(seen - trials_for(self.validation - self.training), 1)
        return [SplitShares(float(place < learned), float(place < seen)) for place in places]


def _recording_numbers(trials: list[Trial]) -> list[int]:
    """For each trial, which recording it is from, counting from 0. A recording's legs follow one another."""
    numbers = [0]
    for before, trial in pairwise(trials):
        is_other_leg = before.name != trial.name and recording_of(before) == recording_of(trial)
        numbers.append(numbers[-1] + (not is_other_leg))
    return numbers


def _pace_groups(trials: list[Trial]) -> list[float]:
    """For each trial, a number that rises with its recording's cadence, or with its place if a trial has no strides."""
    numbers = _recording_numbers(trials)
    if not all(trial.strides for trial in trials):
        return list(numbers)
    cadences_hz: dict[int, float] = {}
    for number, trial in zip(numbers, trials, strict=True):
        stride_samples = float(np.median([stop - start for start, _, stop in trial.strides]))
        cadences_hz.setdefault(number, trial.series.rate_hz / stride_samples)
    return [cadences_hz[number] for number in numbers]


def _known(series: Series) -> int:
    return int(np.sum(~np.isnan(series.targets).all(axis=1)))


def train_on_trials(
    name: str,
    trials: list[Trial],
    settings: object,
    split: SplitShares,
    seed: int = 0,
    progress: Callable[[float], None] = lambda fraction: None,
    family: ModelFamily | None = None,
) -> TrainedModel:
    """Split the trials, and learn from the channels that all of them have.

    The held-out part never reaches `fit`. The model records how much of each trial it saw.
    `family` is for one that the registry does not hold under `name`.
    """
    first = trials[0].series
    inputs = tuple(n for n in first.input_names if all(n in trial.series.input_names for trial in trials))
    outputs = tuple(n for n in first.output_names if all(n in trial.series.output_names for trial in trials))
    if not (inputs and outputs):
        raise InputError(f"{trials[0].name} and the other trials have no channels in common. Train on fewer.")
    training, validation, record = [], [], []
    for group, trial, shares in zip(_pace_groups(trials), trials, split.of_each(trials), strict=True):
        check_rate(trial, first.rate_hz, f"{trials[0].name} at")
        series = with_channels(trial, inputs, outputs).series
        mark = fingerprint(series)
        record.append({"name": trial.name, "fingerprint": mark, "seen_share": shares.validation})
        series = replace(bridged(series), group=group)
        training.append(series.part(0, shares.training))
        validation.append(series.part(*shares))
    training, validation = ([one for one in part if _known(one)] for part in (training, validation))
    if sum(map(_known, training)) < FEWEST_TRAINING_SAMPLES:
        raise InputError(
            f"{trials[0].name}: the training part has under {FEWEST_TRAINING_SAMPLES} samples to learn from. "
            "Give more or longer trials, or a larger first share in --split."
        )
    family = family or model_family(name)
    model = family.fit(FitRequest(name, training, validation, settings, seed, progress=progress))
    masses = [trial.mass_kg for trial in trials if trial.mass_kg]
    trained_on = {"source": "recordings", "trials": record, "split": list(split), "seed": seed}
    return model.with_metadata(mass_kg=float(np.mean(masses)) if masses else None, trained_on=trained_on)
