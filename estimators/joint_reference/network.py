"""The four networks of Rai et al. (2020): a window of frames in, the target joints' next angles out."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from legrig.core.arrays import Floats
from legrig.core.section import AnyCase, Count, NoneWord, Number, Section, key
from legrig.estimators.models.model_file import Metadata
from legrig.estimators.models.series import Series
from legrig.estimators.networks.lstm import LstmNetwork, dense, lstm_cell, lstm_weights
from legrig.estimators.networks.recurrence import Weights, unroll
from legrig.estimators.training.windows import Windows

# Standard deviations. A joint far outside the training range would otherwise swamp the others.
FEATURE_LIMIT = 4.0


@dataclass(frozen=True)
class AttentionNetwork:
    """The dual-stage attention network of Qin et al. (2017). It reads whole windows of `frames`, and has no step.

    The encoder LSTM reads the inputs, each weighted by how its whole window scores against the encoder's state.
    The decoder LSTM reads the target's history beside a weighted mean of the encoder's states: the context.
    """

    inputs: int
    history: int
    """Channels of the target's past; may be 0."""
    outputs: int
    frames: int
    units: int

    def random_weights(self, generator: np.random.Generator) -> Weights:
        """First weights for the two LSTMs, the two attention stages and the output."""
        weights = lstm_weights(generator, "encoder", self.inputs, self.units)
        weights |= lstm_weights(generator, "decoder", self.units + self.history, self.units)
        for stage, width in (("input", self.frames), ("time", self.units)):
            weights[f"{stage}_key_weight"] = dense(generator, width, width)
            weights[f"{stage}_key_bias"] = np.zeros(width)
            weights[f"{stage}_query_weight"] = dense(generator, 2 * self.units, width)
            weights[f"{stage}_score_weight"] = dense(generator, width, 1)[:, 0]
        weights["output_weight"] = dense(generator, 2 * self.units, self.outputs)
        return weights | {"output_bias": np.zeros(self.outputs)}

    def run(self, xp: Any, weights: Weights, inputs: Any, history: Any) -> tuple[Any, Any]:
        """Two (windows, frames, channels) to (windows, outputs) and the last attention over the frames."""
        rest = xp.zeros((len(inputs), self.units), dtype=inputs.dtype)
        state, encoded = (rest, rest), []
        keys = _keys(weights, "input", inputs.swapaxes(1, 2))
        for frame in inputs.swapaxes(0, 1):
            # Shares that average 1, not 1 / inputs, keep the encoder's inputs at unit scale.
            shares = self.inputs * _attend(xp, weights, "input", keys, state)
            state = lstm_cell(xp, weights, "encoder", state, shares * frame)
            encoded.append(state[0])

        state, memory = (rest, rest), xp.stack(encoded, 1)
        keys = _keys(weights, "time", memory)
        for past in history.swapaxes(0, 1):
            attention = _attend(xp, weights, "time", keys, state)
            context = (attention[..., None] * memory).sum(1)
            state = lstm_cell(xp, weights, "decoder", state, xp.concatenate([context, past], axis=1))
        top = xp.concatenate([state[0], context], axis=1)
        return top @ weights["output_weight"] + weights["output_bias"], attention


def _keys(weights: Weights, stage: str, items: Any) -> Any:
    return items @ weights[f"{stage}_key_weight"] + weights[f"{stage}_key_bias"]


def _attend(xp: Any, weights: Weights, stage: str, keys: Any, state: tuple[Any, Any]) -> Any:
    """Softmax, over the items, of vᵀ tanh(key + W [hidden; cell])."""
    query = xp.concatenate(state, axis=1) @ weights[f"{stage}_query_weight"]
    scores = xp.tanh(keys + query[:, None]) @ weights[f"{stage}_score_weight"]
    odds = xp.exp(scores - xp.amax(scores, 1)[:, None])
    return odds / odds.sum(1)[:, None]


class RaiSettings(Section):
    """The `--set` keys of `rai`. `network` and `history` choose among the paper's four networks."""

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
    mirror: bool = Field(False, description="Also train on mirror images, which suits only a symmetric gait")
    input_noise: Number = key(0.015, 0, 1, "White noise on the inputs in training, in standard deviations")
    offset_noise: Number = key(0.5, 0, 2, "Shift of each window's zeros in training, in standard deviations")
    history_noise: Number = key(0.5, 0, 2, "Error on the past in training for `own`, in standard deviations")
    updates: Count = key(1000, 1, 10**6, "Steps of the optimiser")
    batch: Count = key(100, 1, 1000, "Windows in each step")
    learning_rate: Number = key(0.005, 1e-6, 1, "Peak learning rate of Adam")
    weight_decay: Number = key(0.05, 0, 1, "Weight decay")


class RaiNetwork:
    """The angles that follow a window: y = A h + s N(u, h), kept near the range seen in training.

    u are the other joints and h the targets' own past, both scaled. A is a linear recurrence, N the trained
    network and s its scale. A batch of windows is (windows, frames, channels), with u's channels before h's.
    """

    def __init__(self, metadata: Metadata) -> None:
        self.settings = settings = RaiSettings.model_validate(metadata.settings)
        self._metadata = metadata
        self.joints = slice(len(metadata.inputs))
        self.history = slice(len(metadata.inputs), None)
        outputs = len(metadata.outputs)
        views = 1 + settings.increments
        self._joint_features = views * len(metadata.inputs)
        history_features = 0 if settings.history == "none" else views * outputs
        self.core = (
            AttentionNetwork(self._joint_features, history_features, outputs, settings.frames, settings.units)
            if settings.network == "attention"
            else LstmNetwork(self._joint_features + history_features, outputs, (settings.units,))
        )

    def windows(self, series: list[Series]) -> Windows:
        """A window for each frame, whose angles are its target. The first frame stands in for earlier ones."""
        inputs, targets = [], []
        for one in series:
            joints = self._metadata.input_scaling.apply(one.inputs)
            angles = self._metadata.output_scaling.apply(one.targets)
            rows = np.arange(len(joints))[:, None] + np.arange(1 - self.settings.frames, 1)
            joint_rows = (rows - self.settings.lead_frames).clip(0)
            inputs.append(np.dstack([joints[joint_rows], angles[(rows - 1).clip(0)]]))
            targets.append(angles)
        return Windows(np.concatenate(inputs), np.concatenate(targets))

    def fit_constants(self, windows: Windows) -> Weights:
        """What is set by the data and not trained: scales, limits and the linear recurrence."""
        past, targets = self._flat_history(windows.inputs), windows.targets
        recurrence: np.ndarray = np.zeros((past.shape[1], targets.shape[1]))
        # Fed its own output, a recurrence fitted to the truth would ring or drift.
        if self.settings.increments and self.settings.history == "measured":
            recurrence = np.linalg.lstsq(past, targets, rcond=None)[0]
        margin = 0.25 * np.ptp(targets, axis=0)
        return {
            "recurrence": recurrence,
            "residual_scale": (targets - past @ recurrence).std(axis=0).clip(1e-3),
            "increment_scale": np.diff(windows.inputs, axis=1).std(axis=(0, 1)).clip(1e-3),
            "limits": np.array([targets.min(0) - margin, targets.max(0) + margin]),
        }

    def features(self, constants: Weights, inputs: Floats) -> Floats:
        """What N reads of the windows: the joints, then any history, each with its increments if they are on."""
        views = [inputs]
        if self.settings.increments:
            views.append(np.diff(inputs, axis=1, prepend=inputs[:, :1]) / constants["increment_scale"])
        features = [view[..., self.joints].clip(-FEATURE_LIMIT, FEATURE_LIMIT) for view in views]
        if self.settings.history != "none":
            features += [view[..., self.history] for view in views]
        return np.dstack(features)

    def _flat_history(self, inputs: Floats) -> Floats:
        return np.ascontiguousarray(inputs[..., self.history]).reshape(len(inputs), -1)

    def linear_part(self, constants: Weights, inputs: Floats) -> Floats:
        """The linear part A h of the prediction, as (windows, outputs)."""
        return self._flat_history(inputs) @ constants["recurrence"]

    def _attend(self, xp: Any, weights: Weights, features: Any) -> tuple[Any, Any]:
        assert isinstance(self.core, AttentionNetwork)
        first_past = self._joint_features
        return self.core.run(xp, weights, features[..., :first_past], features[..., first_past:])

    def residual(self, xp: Any, weights: Weights, features: Any) -> Any:
        """The network's part N of the prediction, from `features`, as (windows, outputs)."""
        if isinstance(self.core, AttentionNetwork):
            return self._attend(xp, weights, features)[0]
        if xp is np:
            return unroll(np, self.core, weights, features)[:, -1]
        return self.core.run_in_torch(weights, features)[:, -1]

    def predict(self, arrays: Weights, inputs: Floats) -> Floats:
        """The whole prediction y for scaled windows, as scaled (windows, outputs)."""
        residual = self.residual(np, arrays, self.features(arrays, inputs))
        angles = self.linear_part(arrays, inputs) + arrays["residual_scale"] * residual
        return angles.clip(*arrays["limits"])

    def attention(self, arrays: Weights, inputs: Floats) -> Floats:
        """(windows, frames): the decoder's weight on each frame of the window, oldest first."""
        return self._attend(np, arrays, self.features(arrays, inputs))[1]
