"""Coordinated Movement (Rai et al. 2020): ankle and knee angles predicted from the other joints."""

from collections import deque
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.estimators.joint_reference import channels
from legrig.estimators.joint_reference.network import RaiNetwork, RaiSettings
from legrig.estimators.models.family import FitRequest, ReadRequest, RigPlan
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.recording_family import RecordingFamily
from legrig.estimators.models.series import Channels, NamedColumns, Series
from legrig.estimators.networks.recurrence import Step
from legrig.estimators.registry import Role, open_model
from legrig.estimators.training.mirroring import with_mirror_images
from legrig.estimators.training.windows import Windows
from legrig.gaitdata.recording import Recording

MAX_VALIDATION_WINDOWS = 300
WINDOWS_AT_ONCE = 1000


class RaiPredictor:
    """A model running on its own history, one frame at a time, for a batch of runs."""

    def __init__(self, model: TrainedModel) -> None:
        self._metadata, self._arrays = model.metadata, model.arrays
        self._network = RaiNetwork(model.metadata)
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
        angles = self._network.predict(self._arrays, np.dstack([self._inputs, self._history]))
        self._history = np.concatenate([self._history[:, 1:], angles[:, None]], axis=1)
        return self._metadata.output_scaling.undo(angles)


def load_predictor(name_or_path: str | Path = "rai") -> RaiPredictor:
    """The shipped model or the user's, for the reference generator `CoordinatedMovement`."""
    _, model = open_model(name_or_path, Role.REFERENCE)
    metadata = model.metadata
    predictor = RaiPredictor(model)
    sensed = set(metadata.inputs) <= set(channels.HIP_AND_THIGH)
    fits_the_rig = sensed and metadata.outputs == channels.TARGET_ANGLES
    if not fits_the_rig or not predictor.lead_frames or metadata.settings.get("history") == "measured":
        raise InputError(
            f"{name_or_path}: the rig needs knee and ankle made ahead of time from hip, thigh and the model's own "
            "history. Train with --set joints=hip-and-thigh --set predict=knee-and-ankle --set lead_frames=2 "
            "--set history=own."
        )
    return predictor


class Rai(RecordingFamily):
    """`rai`: the other joints' angles to the ankle's, or the knee's and the ankle's, in radians."""

    Settings = RaiSettings
    rig_plan = RigPlan(runs=240, iterations=1)
    rig_settings: ClassVar[dict[str, Any]] = {
        "lead_frames": 2,
        "input_noise": 0.0,
        "offset_noise": 0.02,
        "history_noise": 0.1,
        "increments": False,
        "weight_decay": 0.0,
        "updates": 2000,
        "learning_rate": 0.01,
    }
    rig_fixed_settings: ClassVar[dict[str, Any]] = {
        "joints": "hip-and-thigh",
        "predict": "knee-and-ankle",
        "cutoff_hz": None,
    }

    def inputs(self, recording: Recording, request: ReadRequest) -> Channels:
        """The other joints at 30 Hz, filtered causally."""
        return channels.other_joints(recording, request.leg, request.settings)

    def targets(self, recording: Recording, request: ReadRequest, time_s: Floats) -> NamedColumns:
        """The predicted joints' angles, on the same frames as the inputs."""
        return channels.target_joints(recording, request.leg, request.settings)

    def fit(self, job: FitRequest) -> TrainedModel:
        """Fit the linear part by least squares, then train the network on what that misses."""
        import torch

        from legrig.estimators.training.bptt import BpttSchedule, fit_by_bptt

        settings: RaiSettings = job.settings
        if settings.mirror:
            job = replace(job, training=with_mirror_images(job.training, channels.is_lateral))
        metadata = job.metadata()
        generator = np.random.default_rng(job.seed)
        network = RaiNetwork(metadata)
        training = _complete(network.windows(job.training))
        if not training.count:
            raise InputError(f"no {settings.frames + 1} frames in a row have all joints. Lower --set frames.")
        constants = network.fit_constants(training)
        weights = network.core.random_weights(generator)

        def lesson(clean: Windows, shown: Floats) -> Windows:
            """The network reads `shown`, and must give what the linear part misses on the clean windows."""
            missed = clean.targets - network.linear_part(constants, clean.inputs)
            return Windows(network.features(constants, shown), missed / constants["residual_scale"])

        def draw() -> Windows:
            batch = training.take(generator.integers(len(training.targets), size=settings.batch))
            return lesson(batch, _with_errors(network, batch.inputs, generator))

        validation = None
        if job.validation and (checks := _complete(network.windows(job.validation))).count:
            checks = checks.take(generator.permutation(len(checks.targets))[:MAX_VALIDATION_WINDOWS])
            shown = checks.inputs.copy()
            # Judged on a clean past, a model for its own history would be picked for leaning on it.
            if settings.history == "own":
                shown[..., network.history] = _with_errors(network, shown, generator)[..., network.history]
            validation = lesson(checks, shown)
        schedule = BpttSchedule(settings.updates, settings.learning_rate, settings.weight_decay)
        weights = fit_by_bptt(
            partial(network.residual, torch), weights, draw, schedule, validation, job.progress
        )
        return TrainedModel(metadata, constants | weights)

    def start(self, model: TrainedModel, runs: int) -> Step:
        """The first frames, for which there is no input yet, are the mean angles of the training data."""
        predictor = RaiPredictor(model)
        first = np.tile(model.metadata.output_scaling.mean, (runs, 1, 1))
        predictor.reset(first)
        due = deque([first[:, 0]] * predictor.lead_frames)

        def step(frame: Floats) -> Floats:
            due.append(predictor.step(frame))
            return due.popleft()

        return step

    def predict_with_true_history(self, model: TrainedModel, series: Series) -> Floats | None:
        """Each frame from the measured angles before it; None for a model without history."""
        network = RaiNetwork(model.metadata)
        if network.settings.history == "none":
            return None
        windows = network.windows([replace(series, targets=hold_last_known(series.targets))])
        parts = np.array_split(windows.inputs, len(series.inputs) // WINDOWS_AT_ONCE + 1)
        angles = [network.predict(model.arrays, part) for part in parts]
        return model.metadata.output_scaling.undo(np.concatenate(angles))


def hold_last_known(values: Floats) -> Floats:
    """Rows with NaN become the last row without; before the first such row, that row."""
    known = ~np.isnan(values).any(axis=1)
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]


def _complete(windows: Windows) -> Windows:
    return windows.take(~np.isnan(windows.inputs.sum((1, 2)) + windows.targets.sum(1)))


def _with_errors(network: RaiNetwork, inputs: Floats, generator: np.random.Generator) -> Floats:
    """Windows as another person's zeros, noisy sensors and the model's own errors leave them."""

    def noisy(channels: slice, offset: float, white: float) -> Floats:
        clean = inputs[..., channels]
        shift = offset * generator.standard_normal(clean[:, :1].shape)
        return clean + shift + white * generator.standard_normal(clean.shape)

    settings = network.settings
    joints = noisy(network.joints, settings.offset_noise, settings.input_noise)
    if settings.history == "own":
        return np.dstack([joints, noisy(network.history, settings.history_noise, settings.history_noise / 2)])
    # Without the linear recurrence, the network itself must carry the history's level over.
    return np.dstack([joints, noisy(network.history, settings.offset_noise * settings.increments, 0.0)])


FAMILY = Rai()
