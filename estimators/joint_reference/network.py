"""The four networks of Rai et al. (2020): a window of frames in, the target joints' next angles out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from legrig.core.arrays import Floats
from legrig.core.section import AnyCase, Count, NoneWord, Number, Section, key
from legrig.estimators.models.model_file import Metadata
from legrig.estimators.models.series import Series
from legrig.estimators.networks.attention import AttentionNetwork
from legrig.estimators.networks.lstm import LstmNetwork
from legrig.estimators.networks.recurrence import Weights, unroll

# Standard deviations. A joint far outside the training range would otherwise swamp the others.
FEATURE_LIMIT = 4.0


class RaiSettings(Section):
    network: Annotated[Literal["attention", "lstm"], AnyCase] = Field(
        "attention", description="Dual-stage attention (ATTN) or a single LSTM layer"
    )
    history: Annotated[Literal["own", "measured", "none"], AnyCase] = Field(
        "own", description="The target's past that it is trained to read: its own output, the truth, or none"
    )
    predict: Annotated[Literal["ankle", "knee-and-ankle"], AnyCase] = Field(
        "ankle", description="The target joints"
    )
    joints: Annotated[Literal["body", "legs", "hip-and-thigh"], AnyCase] = Field(
        "body", description="The inputs, as far as the files have them; the rig has only `hip-and-thigh`"
    )
    frames: Count = key(10, 2, 60, "Length of the window, in frames at 30 Hz")
    lead_frames: Count = key(0, 0, 4, "Frames by which the predicted angle is ahead of the newest input")
    cutoff_hz: Annotated[Annotated[Number, Field(ge=1, le=15)] | None, NoneWord] = Field(
        12.0, description="Causal low-pass before a recording is sampled at 30 Hz; `none` for no filter"
    )
    units: Count = key(32, 2, 256, "Units in each LSTM")
    increments: bool = Field(
        True, description="Read each frame's change too, and learn only what a linear recurrence misses"
    )
    mirror: bool = Field(True, description="Also train on mirror images; turn off for an asymmetric gait")
    input_noise: Number = key(0.015, 0, 1, "White noise on the inputs in training, in standard deviations")
    offset_noise: Number = key(0.5, 0, 2, "Shift of each window's zeros in training, in standard deviations")
    history_noise: Number = key(0.5, 0, 2, "Error on the past in training for `own`, in standard deviations")
    updates: Count = key(1000, 1, 10**6, "Steps of the optimiser")
    batch: Count = key(100, 1, 1000, "Windows in each step")
    learning_rate: Number = key(0.005, 1e-6, 1, "Peak learning rate of Adam")
    weight_decay: Number = key(0.05, 0, 1, "Weight decay")


@dataclass(frozen=True)
class Examples:
    """Scaled (windows, frames, channels) of inputs and history, and the (windows, outputs) that follow."""

    inputs: Floats
    history: Floats
    targets: Floats

    @classmethod
    def of(cls, series: list[Series], metadata: Metadata, settings: RaiSettings) -> Examples:
        """One window for each frame. Before the first frame, the first frame is held."""
        inputs, history, targets = [], [], []
        for one in series:
            rows = np.arange(len(one.inputs))[:, None] + np.arange(1 - settings.frames, 1)
            inputs.append(metadata.input_scaling.apply(one.inputs)[(rows - settings.lead_frames).clip(0)])
            targets.append(metadata.output_scaling.apply(one.targets))
            history.append(targets[-1][(rows - 1).clip(0)])
        return cls(np.concatenate(inputs), np.concatenate(history), np.concatenate(targets))

    def take(self, rows: np.ndarray) -> Examples:
        return Examples(self.inputs[rows], self.history[rows], self.targets[rows])

    def complete(self) -> Examples:
        return self.take(~np.isnan(self.inputs.sum((1, 2)) + self.history.sum((1, 2)) + self.targets.sum(1)))


class RaiNetwork:
    def __init__(self, metadata: Metadata) -> None:
        self.settings = settings = RaiSettings.model_validate(metadata.settings)
        self._inputs, self._outputs = len(metadata.inputs), len(metadata.outputs)
        views = 1 + settings.increments
        inputs, history = views * self._inputs, views * self._outputs * (settings.history != "none")
        self._core = (
            AttentionNetwork(inputs, history, self._outputs, settings.frames, settings.units)
            if settings.network == "attention"
            else LstmNetwork(inputs + history, self._outputs, (settings.units,))
        )

    def random_weights(self, generator: np.random.Generator) -> Weights:
        return self._core.random_weights(generator)

    def fit_constants(self, examples: Examples) -> Weights:
        """What is set by the data and not trained: scales, limits and the linear recurrence."""
        past = examples.history.reshape(len(examples.history), -1)
        recurrence: np.ndarray = np.zeros((past.shape[1], self._outputs))
        # Fed its own output, a recurrence fitted to the truth would ring or drift.
        if self.settings.increments and self.settings.history == "measured":
            recurrence = np.linalg.lstsq(past, examples.targets, rcond=None)[0]
        steps = np.diff(np.concatenate([examples.inputs, examples.history], axis=2), axis=1)
        margin = 0.25 * np.ptp(examples.targets, axis=0)
        return {
            "recurrence": recurrence,
            "residual_scale": (examples.targets - past @ recurrence).std(axis=0).clip(1e-3),
            "increment_scale": steps.std(axis=(0, 1)).clip(1e-3),
            "limits": np.array([examples.targets.min(0) - margin, examples.targets.max(0) + margin]),
        }

    def features(self, constants: Weights, inputs: Floats, history: Floats) -> tuple[Floats, Floats]:
        """What the network reads of the inputs and of the history."""
        views = [np.concatenate([inputs, history], axis=2)]
        if self.settings.increments:
            views.append(np.diff(views[0], axis=1, prepend=views[0][:, :1]) / constants["increment_scale"])
        past = slice(self._inputs, self._inputs if self.settings.history == "none" else None)
        of_inputs = np.concatenate([view[..., : self._inputs] for view in views], axis=2)
        of_history = np.concatenate([view[..., past] for view in views], axis=2)
        return of_inputs.clip(-FEATURE_LIMIT, FEATURE_LIMIT), of_history

    @staticmethod
    def linear_part(constants: Weights, history: Floats) -> Floats:
        return history.reshape(len(history), -1) @ constants["recurrence"]

    def residual(self, xp: Any, weights: Weights, inputs: Any, history: Any) -> Any:
        """The trained part, from `features` to (windows, outputs) in units of `residual_scale`."""
        if isinstance(self._core, AttentionNetwork):
            return self._core.run(xp, weights, inputs, history)[0]
        both = xp.concatenate([inputs, history], axis=2)
        return (
            unroll(np, self._core, weights, both) if xp is np else self._core.run_in_torch(weights, both)
        )[:, -1]

    def predict(self, arrays: Weights, inputs: Floats, history: Floats) -> Floats:
        """Scaled windows to scaled (windows, outputs), kept near the range seen in training."""
        residual = self.residual(np, arrays, *self.features(arrays, inputs, history))
        angles = self.linear_part(arrays, history) + arrays["residual_scale"] * residual
        return angles.clip(*arrays["limits"])

    def attention(self, arrays: Weights, inputs: Floats, history: Floats) -> Floats:
        """(windows, frames): the decoder's weight on each frame of the window, oldest first."""
        assert isinstance(self._core, AttentionNetwork)
        return self._core.run(np, arrays, *self.features(arrays, inputs, history))[1]
