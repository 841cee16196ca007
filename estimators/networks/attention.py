"""The dual-stage attention network of Qin et al. (2017), written once for numpy and torch (`xp`).

The encoder LSTM reads the inputs, each weighted by how its whole window scores against the encoder's state.
The decoder LSTM reads the target's history beside a weighted mean of the encoder's states: the context.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from legrig.estimators.networks.lstm import dense, lstm_cell, lstm_weights
from legrig.estimators.networks.recurrence import Weights


@dataclass(frozen=True)
class AttentionNetwork:
    """The sizes of the network. It reads whole windows of `frames`, and has no step."""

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
