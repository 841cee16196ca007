"""Ground reaction force from joint positions, by the stacked LSTM of Sugai et al. (2023).

On recordings each estimate comes from a fresh pass over the last `window` samples, as in the paper.
On the rig the state is carried from sample to sample, which costs one step in place of a window.
"""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from legrig.core.arrays import Floats
from legrig.core.section import AnyCase, Count, Number, OneOrMany, Section, key
from legrig.core.sensors import CAMERA
from legrig.estimators.camera_lstm import channels
from legrig.estimators.camera_lstm.joint_positions import joint_tracks
from legrig.estimators.models.family import FitRequest, ReadRequest, RigPlan
from legrig.estimators.models.in_loop import PythonModelEstimator
from legrig.estimators.models.model_file import Metadata, Scaled, TrainedModel
from legrig.estimators.models.recording_family import RecordingFamily
from legrig.estimators.models.series import Channels, NamedColumns
from legrig.estimators.networks.lstm import LstmNetwork
from legrig.estimators.networks.recurrence import RecurrentNetwork, Windowed
from legrig.estimators.training.mirroring import with_mirror_images
from legrig.estimators.training.windows import Windows, WindowSampler, validation_windows
from legrig.gaitdata.recording import Recording
from legrig.simulator.protocols import Estimator

WINDOWS_AT_ONCE = 256


class LstmSettings(Section):
    """The defaults down to `optimiser` are the paper's Table IV."""

    units: Annotated[tuple[Annotated[Count, Field(ge=1, le=512)], ...], OneOrMany] = Field(
        (216, 76), min_length=1, max_length=3, description="Units in each LSTM layer"
    )
    dropout: Annotated[tuple[Annotated[Number, Field(ge=0, le=0.9)], ...], OneOrMany] = Field(
        (0.2, 0.25),
        min_length=1,
        description="Dropout after each layer; the last value serves any further layers",
    )
    window: Count = key(27, 1, 500, "Samples behind each estimate; with `carry_state`, behind each gradient")
    batch: Count = key(64, 1, 2048, "Windows in each step")
    learning_rate: Number = key(5e-3, 1e-6, 1, "Peak learning rate")
    optimiser: Annotated[Literal["adam", "sgd", "adagrad", "rmsprop"], AnyCase] = Field(
        "adam", description="Optimiser"
    )
    updates: Count = key(400, 1, 10**6, "Steps of the optimiser")
    upper_body: bool = Field(True, description="Read trunk and arms where the files have them")
    carry_state: bool = Field(False, description="Carry the state over, in place of a fresh pass a window")
    mirror: bool = Field(False, description="Also train on mirror images, which suits only a symmetric gait")
    offset_noise_m: Number = key(0.015, 0, 0.2, "Shift of each joint in each training window: other builds")

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        if self.batch * self.window * sum(self.units) > 1e8:
            raise ValueError("needs batch × window × units to be at most 1e8. Lower batch.")
        return self


def _network(metadata: Metadata) -> tuple[LstmNetwork, LstmSettings]:
    settings = LstmSettings.model_validate(metadata.settings)
    return LstmNetwork(len(metadata.inputs), len(metadata.outputs), settings.units), settings


class Lstm(RecordingFamily):
    """`lstm`: joint positions in metres to force in body weights."""

    Settings = LstmSettings
    sensors = CAMERA
    rig_plan = RigPlan(runs=200, iterations=4, noise_free_share=0.55)
    rig_settings: ClassVar[dict[str, Any]] = {
        "units": (64, 24),
        "dropout": 0.0,
        "window": 120,
        "batch": 24,
        "learning_rate": 0.01,
        "updates": 1200,
        "carry_state": True,
        "offset_noise_m": 0.0,
    }

    def inputs(self, recording: Recording, request: ReadRequest) -> Channels:
        """Joint positions in the pelvis's frame, at 120 Hz. Their filter looks both ways in time."""
        return channels.pelvis_frame_inputs(joint_tracks(recording), request.leg, request.settings.upper_body)

    def targets(self, recording: Recording, request: ReadRequest, time_s: Floats) -> NamedColumns:
        """Both feet's force in body weights, on each axis that was measured."""
        return channels.forces_bw(recording, request.leg, time_s)

    def fit(self, job: FitRequest) -> TrainedModel:
        """BPTT on windows whose joints are shifted at random, as another build would shift them."""
        from legrig.estimators.training.bptt import BpttSchedule, fit_by_bptt

        if job.settings.mirror:
            job = replace(job, training=with_mirror_images(job.training, channels.is_lateral))
        metadata = job.metadata()
        generator = np.random.default_rng(job.seed)
        network, settings = _network(metadata)
        # Scoring the later part of each window, not only its end, learns as much from far fewer windows.
        warm_up = 0 if settings.carry_state else settings.window // 3
        length = settings.window - warm_up
        sampler = WindowSampler(job.training, metadata, length, warm_up)
        offset_scale = settings.offset_noise_m / np.array(metadata.input_scaling.scale)
        dropout = (settings.dropout + settings.dropout[-1:] * 2)[: len(settings.units)]

        def draw() -> Windows:
            windows = sampler.draw(settings.batch, generator)
            offsets = offset_scale * generator.standard_normal(windows.inputs[:, :1].shape)
            return replace(windows, inputs=windows.inputs + offsets)

        validation = validation_windows(job.validation, metadata)
        if validation and not settings.carry_state:
            checks = WindowSampler(job.validation, metadata, length, warm_up)
            validation = checks.draw(2 * settings.batch, generator)
        first = job.start.arrays if job.start else network.random_weights(generator)
        schedule = BpttSchedule(settings.updates, settings.learning_rate, optimiser=settings.optimiser)
        run = partial(network.run_in_torch, dropout=dropout)
        return TrainedModel(metadata, fit_by_bptt(run, first, draw, schedule, validation, job.progress))

    def recurrence(self, model: TrainedModel) -> RecurrentNetwork:
        """The network with its state carried or, without `carry_state`, run afresh over the last window."""
        network, settings = _network(model.metadata)
        return Scaled(network if settings.carry_state else Windowed(network, settings.window), model.metadata)

    def looks_ahead(self, model: TrainedModel) -> bool:
        """A recording's joint positions are filtered forwards and backwards."""
        return True

    def estimator(self, model: TrainedModel) -> Estimator:
        """A pass over a whole window is too long to compile, so such a model steps in NumPy."""
        _, settings = _network(model.metadata)
        return super().estimator(model) if settings.carry_state else PythonModelEstimator(model, self.start)

    def predict(self, model: TrainedModel, inputs: Floats) -> Floats:
        """What `start` gives, to single precision, with many windows side by side in torch's fused kernel."""
        network, settings = _network(model.metadata)
        runs, samples = inputs.shape[:2]
        if settings.carry_state or samples < settings.window:
            return super().predict(model, inputs)
        import torch

        scaled = torch.tensor(model.metadata.input_scaling.apply(inputs), dtype=torch.float32)
        weights = {name: torch.tensor(array, dtype=torch.float32) for name, array in model.arrays.items()}
        rows = (torch.arange(samples)[:, None] + torch.arange(1 - settings.window, 1)).clip(0)
        with torch.no_grad():
            batches = (run[part] for run in scaled for part in rows.split(WINDOWS_AT_ONCE))
            ends = [network.run_in_torch(weights, batch)[:, -1] for batch in batches]
        return model.metadata.output_scaling.undo(torch.cat(ends).double().numpy().reshape(runs, samples, -1))


FAMILY = Lstm()
