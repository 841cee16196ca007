"""Who is trained on, who chooses checkpoints, who is scored, and each model's result on them."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.estimators.joint_reference.family import FAMILY, hold_last_known
from legrig.estimators.joint_reference.network import RaiSettings
from legrig.estimators.models.family import FitRequest, ReadRequest
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.series import Series
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.recording import Recording
from legrig.studies.rai import arimax

SHORTEST_SCORED_S = 10.0
"""People with less recording than this only validate."""
UNSCORED_FRAMES = 10
"""At the start of each trial, while the paper's window fills."""
VALIDATION_SHARE = 0.15


class RecordingSplit(NamedTuple):
    """The recordings that train, those that choose checkpoints and orders, and those that are scored."""

    training: list[Recording]
    validation: list[Recording]
    """If there are none, the end of each training recording serves."""
    test: list[Recording]

    def series(self, settings: RaiSettings) -> tuple[list[Series], list[Series], list[Series]]:
        """The three parts as a model with these settings reads them."""
        request = ReadRequest(settings)

        def of(recording: Recording) -> Series:
            inputs = FAMILY.inputs(recording, request)
            names, targets = FAMILY.targets(recording, request, inputs.time_s)
            return Series(hold_last_known(inputs.values), targets, inputs.names, names, inputs.rate_hz)

        training, validation, test = (list(map(of, part)) for part in self)
        if validation:
            return training, validation, test
        for one in training:
            end = round(len(one.inputs) * (1 - VALIDATION_SHARE))
            validation.append(replace(one, inputs=one.inputs[end:], targets=one.targets[end:]))
        return [one.part(0, 1 - VALIDATION_SHARE) for one in training], validation, test

    def shortened(self, seconds: float) -> "RecordingSplit":
        """With only the start of each recording."""

        def start_of(recording: Recording) -> Recording:
            rows = slice(round(seconds * recording.rate_hz))
            channels = {name: values[rows] for name, values in recording.channels.items()}
            return replace(recording, time_s=recording.time_s[rows], channels=channels)

        return RecordingSplit(*(list(map(start_of, part)) for part in self))


def cmu_splits(folder: Path, most_trials: int | None) -> dict[str, RecordingSplit]:
    """Each subject left out in turn, the one with the most recording first."""
    paths: dict[str, list[Path]] = defaultdict(list)
    for path in sorted(folder.glob("*.amc")):
        paths[path.stem.partition("_")[0]].append(path)
    people = {person: [read_recording(path) for path in own[:most_trials]] for person, own in paths.items()}
    seconds = {person: sum(trial.duration_s for trial in trials) for person, trials in people.items()}
    longest_first = sorted(people, key=lambda person: -seconds[person])
    scored = [person for person in longest_first if seconds[person] >= SHORTEST_SCORED_S]
    if len(scored) < 2:
        raise InputError(
            f"{folder}: the study needs two subjects with {SHORTEST_SCORED_S:g} s each, as 03_01.amc and so on."
        )
    validation = [trial for person, trials in people.items() if person not in scored for trial in trials]
    splits = {}
    for person in scored:
        training = [trial for other in scored if other != person for trial in people[other]]
        splits[person] = RecordingSplit(training, validation, people[person])
    return splits


def wang_split(folder: Path) -> RecordingSplit:
    """One person only, so another speed stands in for another person."""
    slow, fast = (read_recording(folder / trial / "ik.sto") for trial in ("walk36", "walk45"))
    return RecordingSplit([slow], [], [fast])


@dataclass(frozen=True)
class PredictedAngles:
    """For each test series, (frames, joints) in radians. `true` is None for a model that reads no history."""

    test: list[Series]
    true: list[Floats] | None
    own: list[Floats]
    model: TrainedModel | None = None

    def errors_deg(self, history: str, joint: int = -1) -> Floats:
        """At every scored frame; NaN if the model has no such result."""
        angles = self.true if history == "true" else self.own
        if angles is None:
            return np.array([np.nan])
        pairs = zip(angles, self.test, strict=True)
        known = [(angle - one.targets)[UNSCORED_FRAMES:, joint] for angle, one in pairs]
        measured = np.concatenate([one.targets[UNSCORED_FRAMES:, joint] for one in self.test])
        return np.degrees(np.concatenate(known)[~np.isnan(measured)])

    def rms_deg(self, history: str, joint: int = -1) -> float:
        """The RMS of `errors_deg`. `history` is `true` or `own`, and the last joint is the ankle."""
        return float(np.sqrt(np.mean(self.errors_deg(history, joint) ** 2)))


def network(split: RecordingSplit, settings: RaiSettings) -> PredictedAngles:
    """Trains one network on the split, and predicts the test trials with each kind of history."""
    training, validation, test = split.series(settings)
    model = FAMILY.fit(FitRequest("rai", training, validation, settings))
    forced = [FAMILY.predict_with_true_history(model, one) for one in test]
    true = [angles for angles in forced if angles is not None]
    # All trials run side by side, padded to the longest.
    longest = max(len(one.inputs) for one in test)
    padded = np.array([np.pad(one.inputs, ((0, longest - len(one.inputs)), (0, 0)), "edge") for one in test])
    own = [angles[: len(one.inputs)] for angles, one in zip(FAMILY.predict(model, padded), test, strict=True)]
    return PredictedAngles(test, true or None, own, model)


def _only(joint: int, series: list[Series]) -> list[Series]:
    return [replace(one, targets=one.targets[:, [joint]]) for one in series]


def baselines(split: RecordingSplit, settings: RaiSettings) -> dict[str, PredictedAngles]:
    """On its own history, each starts from the mean training angle, as the networks do."""
    training, validation, test = split.series(settings)
    means = np.nanmean(np.concatenate([one.targets for one in training]), axis=0)
    true = [np.empty_like(one.targets) for one in test]
    own = [np.empty_like(one.targets) for one in test]
    for joint, mean in enumerate(means):
        fitted_on = _only(joint, training), _only(joint, validation)
        for_true, for_own = arimax.select(*fitted_on, settings.frames, settings.lead_frames)
        for trial, one in enumerate(_only(joint, test)):
            true[trial][:, [joint]] = for_true.with_true_history(one)
            own[trial][:, [joint]] = for_own.with_own_history(one, mean)
    last = [np.roll(hold_last_known(one.targets), 1, axis=0) for one in test]
    constant = [np.broadcast_to(means, one.targets.shape) for one in test]
    return {
        "ARIMAX": PredictedAngles(test, true, own),
        "hold last value": PredictedAngles(test, last, constant),
    }
