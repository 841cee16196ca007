"""Coordinated Movement (Rai et al. 2020): ankle and knee angles predicted from the other joints."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.estimators.joint_reference import channels
from legrig.estimators.joint_reference.network import Examples, RaiNetwork, RaiSettings
from legrig.estimators.models.family import FitRequest, ReadRequest
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.recording_family import RecordingFamily
from legrig.estimators.models.series import Channels, Series
from legrig.estimators.models.wrench_estimator import Step
from legrig.estimators.registry import open_model
from legrig.estimators.training.mirroring import with_mirror_images

if TYPE_CHECKING:
    from legrig.gaitdata.recording import Recording

MAX_VALIDATION_WINDOWS = 300
WINDOWS_AT_ONCE = 1000


class Predictor:
    """A model running on its own history, one frame at a time, for a batch of runs."""

    def __init__(self, model: TrainedModel) -> None:
        self._metadata, self._arrays, self._network = model.metadata, model.arrays, RaiNetwork(model.metadata)
        self.sensors, self.rate_hz = model.metadata.inputs, model.metadata.rate_hz
        self.lead_frames = self._network.settings.lead_frames

    def reset(self, angles: Floats) -> None:
        """Start from the (runs, any frames, outputs) angles before the first prediction."""
        rows = np.arange(-self._network.settings.frames, 0).clip(-angles.shape[1])
        self._history = self._metadata.output_scaling.apply(angles)[:, rows]
        self._inputs: Floats | None = None

    def step(self, frame: Floats) -> Floats:
        """(runs, inputs) of one frame to the (runs, outputs) angles `lead_frames` later."""
        newest = self._metadata.input_scaling.apply(frame)[:, None]
        if self._inputs is None:
            self._inputs = newest.repeat(self._history.shape[1], axis=1)
        self._inputs = np.concatenate([self._inputs[:, 1:], newest], axis=1)
        angles = self._network.predict(self._arrays, self._inputs, self._history)
        self._history = np.concatenate([self._history[:, 1:], angles[:, None]], axis=1)
        return self._metadata.output_scaling.undo(angles)


def load_predictor(name_or_path: str | Path = "rai") -> Predictor:
    """The shipped model or the user's, for `controllers.coordinated_movement.CoordinatedMovement`."""
    kind, model = open_model(name_or_path)
    metadata = model.metadata
    if kind is not FAMILY:
        raise InputError(
            f"{name_or_path}: this is a '{metadata.kind}' model, and a reference needs a 'rai' one."
        )
    predictor = Predictor(model)
    fits_the_rig = metadata.outputs == channels.TARGET_ANGLES and set(metadata.inputs) <= set(
        channels.HIP_AND_THIGH
    )
    if not fits_the_rig or not predictor.lead_frames or metadata.settings.get("history") == "measured":
        raise InputError(
            f"{name_or_path}: the rig needs knee and ankle made ahead of time from hip, thigh and the model's own "
            "history. Train with --set joints=hip-and-thigh --set predict=knee-and-ankle --set lead_frames=2 "
            "--set history=own."
        )
    return predictor


class Rai(RecordingFamily):
    Settings = RaiSettings

    def inputs(self, recording: Recording, request: ReadRequest) -> Channels:
        return channels.other_joints(recording, request.leg, request.settings)

    def targets(
        self, recording: Recording, request: ReadRequest, time_s: Floats
    ) -> tuple[tuple[str, ...], Floats]:
        return channels.target_joints(recording, request.leg, request.settings)

    def fit(self, job: FitRequest) -> TrainedModel:
        import torch

        from legrig.estimators.training import bptt

        settings: RaiSettings = job.settings
        if settings.mirror:
            job = replace(job, training=with_mirror_images(job.training, channels.is_lateral))
        metadata, generator = job.metadata(), np.random.default_rng(job.seed)
        network, examples = RaiNetwork(metadata), Examples.of(job.training, metadata, settings).complete()
        if not len(examples.targets):
            raise InputError(f"no {settings.frames + 1} frames in a row have all joints. Lower --set frames.")
        constants = network.fit_constants(examples)
        weights = {
            name: torch.tensor(array, dtype=torch.float32, requires_grad=True)
            for name, array in network.random_weights(generator).items()
        }

        def loss(batch: Examples, inputs: Floats, history: Floats) -> torch.Tensor:
            wanted = (batch.targets - network.linear_part(constants, batch.history)) / constants[
                "residual_scale"
            ]
            *features, residual = (
                torch.tensor(array, dtype=torch.float32)
                for array in (*network.features(constants, inputs, history), wanted)
            )
            return (network.residual(torch, weights, *features) - residual).square().mean()

        def batch_loss() -> torch.Tensor:
            batch = examples.take(generator.integers(len(examples.targets), size=settings.batch))
            return loss(batch, *_disturb(batch, settings, generator))

        validate = None
        if job.validation and len(
            (held := Examples.of(job.validation, metadata, settings).complete()).targets
        ):
            held = held.take(generator.permutation(len(held.targets))[:MAX_VALIDATION_WINDOWS])
            # Judged on a clean past, a model for its own history would be picked for leaning on it.
            past = _disturb(held, settings, generator)[1] if settings.history == "own" else held.history
            validate = lambda: float(loss(held, held.inputs, past))  # noqa: E731
        schedule = bptt.BpttSchedule(settings.updates, settings.learning_rate, settings.weight_decay)
        with bptt.repeatable(job.seed):
            bptt.minimise(list(weights.values()), batch_loss, schedule, validate, job.progress)
        trained = {name: tensor.detach().double().numpy() for name, tensor in weights.items()}
        return TrainedModel(metadata, constants | trained)

    def start(self, model: TrainedModel, runs: int) -> Step:
        """The first frames, for which there is no input yet, are the mean angles of the training data."""
        predictor = Predictor(model)
        first = np.tile(model.metadata.output_scaling.mean, (runs, 1, 1))
        predictor.reset(first)
        due = deque([first[:, 0]] * predictor.lead_frames)

        def step(frame: Floats) -> Floats:
            due.append(predictor.step(frame))
            return due.popleft()

        return step

    def predict_with_true_history(self, model: TrainedModel, series: Series) -> Floats | None:
        metadata, network = model.metadata, RaiNetwork(model.metadata)
        if network.settings.history == "none":
            return None
        examples = Examples.of(
            [replace(series, targets=hold_last_known(series.targets))], metadata, network.settings
        )
        parts = np.array_split(np.arange(len(series.inputs)), len(series.inputs) // WINDOWS_AT_ONCE + 1)
        angles = [network.predict(model.arrays, examples.inputs[at], examples.history[at]) for at in parts]
        return metadata.output_scaling.undo(np.concatenate(angles))


def hold_last_known(values: Floats) -> Floats:
    """Rows with NaN become the last row without; before the first such row, that row."""
    known = ~np.isnan(values).any(axis=1)
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]


def _disturb(batch: Examples, settings: RaiSettings, generator: np.random.Generator) -> tuple[Floats, Floats]:
    """Inputs and history as another person's zeros, noisy sensors and the model's own errors leave them."""

    def noisy(windows: Floats, offset: float, white: float) -> Floats:
        shift = offset * generator.standard_normal(windows[:, :1].shape)
        return windows + shift + white * generator.standard_normal(windows.shape)

    inputs = noisy(batch.inputs, settings.offset_noise, settings.input_noise)
    if settings.history == "own":
        return inputs, noisy(batch.history, settings.history_noise, settings.history_noise / 2)
    # Without the linear recurrence, the network itself must carry the history's level over.
    return inputs, noisy(batch.history, settings.offset_noise * settings.increments, 0.0)


FAMILY = Rai()
