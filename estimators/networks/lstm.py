"""Stacked LSTM layers and a dense head. Torch's fused kernel trains them; `step` runs them in numpy."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.networks.recurrence import Weights


def dense(generator: np.random.Generator, rows: int, columns: int) -> Floats:
    """A (rows, columns) weight matrix, uniform within ±1 / √rows."""
    return generator.uniform(-1, 1, (rows, columns)) / np.sqrt(rows)


def lstm_weights(generator: np.random.Generator, prefix: str, inputs: int, width: int) -> Weights:
    """Gates are in torch's order: input, forget, cell, output."""
    return {
        f"{prefix}_input_weight": dense(generator, inputs, 4 * width),
        f"{prefix}_state_weight": dense(generator, width, 4 * width),
        f"{prefix}_bias": np.repeat([0.0, 1.0, 0.0, 0.0], width),
    }


def lstm_cell(xp: Any, weights: Weights, prefix: str, state: Any, inputs: Any) -> tuple[Any, Any]:
    """The next (hidden, cell)."""
    hidden, cell = state
    gates = inputs @ weights[f"{prefix}_input_weight"] + hidden @ weights[f"{prefix}_state_weight"]
    gates = (gates + weights[f"{prefix}_bias"]).reshape(len(inputs), 4, -1)
    admit, keep, candidate, emit = gates.swapaxes(0, 1)
    cell = _sigmoid(xp, keep) * cell + _sigmoid(xp, admit) * xp.tanh(candidate)
    return _sigmoid(xp, emit) * xp.tanh(cell), cell


def _sigmoid(xp: Any, values: Any) -> Any:
    return 0.5 + 0.5 * xp.tanh(0.5 * values)  # never overflows


@dataclass(frozen=True)
class LstmNetwork:
    """LSTM layers of the widths in `layers`, then a linear output."""

    inputs: int
    outputs: int
    layers: tuple[int, ...]
    head: int = 0
    """Width of a rectified layer before the output, which also sees the inputs; 0 for none."""

    def random_weights(self, generator: np.random.Generator) -> Weights:
        """First weights, with the forget gates biased open."""
        weights: Weights = {}
        for layer, (below, width) in enumerate(pairwise((self.inputs, *self.layers))):
            weights |= lstm_weights(generator, f"lstm{layer}", below, width)
        if self.head:
            weights["head_weight"] = dense(generator, self.layers[-1] + self.inputs, self.head)
            weights["head_bias"] = np.zeros(self.head)
        weights["output_weight"] = dense(generator, self.head or self.layers[-1], self.outputs)
        return weights | {"output_bias": np.zeros(self.outputs)}

    def initial_state(self, xp: Any, first_inputs: Any) -> Any:
        """Zero (hidden, cell) for each layer, each (runs, width)."""
        return [xp.zeros((2, len(first_inputs), width), dtype=first_inputs.dtype) for width in self.layers]

    def step(self, xp: Any, weights: Weights, state: Any, inputs: Any) -> tuple[Any, Any]:
        """(runs, inputs) to the next state and (runs, outputs)."""
        below, next_state = inputs, []
        for layer, layer_state in enumerate(state):
            next_state.append(lstm_cell(xp, weights, f"lstm{layer}", layer_state, below))
            below = next_state[-1][0]
        return next_state, self._read_out(xp, weights, below, inputs)

    def run_in_torch(self, weights: Weights, inputs: Any, dropout: float | tuple[float, ...] = 0.0) -> Any:
        """(windows, samples, inputs) to outputs. Dropout follows each layer while gradients are on."""
        import torch

        below = inputs = inputs.swapaxes(0, 1)
        rates = np.broadcast_to(dropout, len(self.layers))
        for layer, width in enumerate(self.layers):
            parameters = {
                "weight_ih_l0": weights[f"lstm{layer}_input_weight"].T.contiguous(),
                "weight_hh_l0": weights[f"lstm{layer}_state_weight"].T.contiguous(),
                "bias_ih_l0": weights[f"lstm{layer}_bias"],
                "bias_hh_l0": torch.zeros_like(weights[f"lstm{layer}_bias"]),
            }
            module = torch.nn.LSTM(below.shape[-1], width, device="meta")
            below = torch.func.functional_call(module, parameters, below)[0]
            below = torch.nn.functional.dropout(below, float(rates[layer]), training=torch.is_grad_enabled())
        return self._read_out(torch, weights, below, inputs).swapaxes(0, 1)

    def _read_out(self, xp: Any, weights: Weights, top: Any, inputs: Any) -> Any:
        if self.head:
            top = xp.concatenate([top, inputs], axis=-1) @ weights["head_weight"] + weights["head_bias"]
            top = xp.clip(top, 0, None)
        return top @ weights["output_weight"] + weights["output_bias"]
