"""The NARX network, and its sensitivity to its weights.

    y(k) = W₂ tanh(W₁ [u(k-n+1) .. u(k), y(k-d) .. y(k-1)] + b₁) + b₂

With n = 1 and d = 0 it is a plain feedforward network. Everything here is in scaled units.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from legrig.core.arrays import Floats
from legrig.estimators.networks.recurrence import Weights


@dataclass(frozen=True)
class NarxNetwork:
    """The equation at the top of this file, with its sizes."""

    inputs: int
    outputs: int
    hidden: int
    input_delays: int
    """The number n of input samples that it reads, the present one included."""
    output_delays: int
    """The number d of past outputs that it reads."""

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each weight array, in the order of `flatten`."""
        regressors = self.inputs * self.input_delays + self.outputs * self.output_delays
        return {
            "hidden_weight": (regressors, self.hidden),
            "hidden_bias": (self.hidden,),
            "output_weight": (self.hidden, self.outputs),
            "output_bias": (self.outputs,),
        }

    def random_weights(self, generator: np.random.Generator) -> Weights:
        """First weights, small enough to keep the neurons out of saturation."""
        return {
            name: generator.normal(0, 0.5 / np.sqrt(shape[0]), shape) for name, shape in self.shapes.items()
        }

    def initial_state(self, xp: Any, first_inputs: Any) -> Any:
        """As if the first inputs had always stood, with the outputs at their mean."""
        width = self.outputs * self.output_delays
        past_outputs = xp.zeros((len(first_inputs), width), dtype=first_inputs.dtype)
        return xp.tile(first_inputs, (1, self.input_delays)), past_outputs

    def step(self, xp: Any, weights: Weights, state: Any, inputs: Any) -> tuple[Any, Any]:
        """(runs, inputs) to the next (past inputs, past outputs) and (runs, outputs)."""
        past_inputs, past_outputs = state
        regressors = xp.concatenate([past_inputs[:, self.inputs :], inputs, past_outputs], axis=1)
        outputs = layers(xp, weights, regressors)[1]
        past_outputs = xp.concatenate([past_outputs, outputs], axis=1)[:, self.outputs :]
        return (regressors[:, : past_inputs.shape[1]], past_outputs), outputs

    def regressors(self, inputs: Floats, outputs: Floats) -> Floats:
        """What `step` would build at each of (windows, samples), had those been its outputs."""
        padded_inputs = np.pad(inputs, ((0, 0), (self.input_delays - 1, 0), (0, 0)), mode="edge")
        padded_outputs = np.pad(outputs, ((0, 0), (self.output_delays, 0), (0, 0)))[:, :-1]
        delayed = [
            sliding_window_view(padded, delays, axis=1).swapaxes(2, 3).reshape(*inputs.shape[:2], -1)
            for padded, delays in ((padded_inputs, self.input_delays), (padded_outputs, self.output_delays))
            if delays
        ]
        return np.concatenate(delayed, axis=2)

    def teacher_forced(self, weights: Weights, inputs: Floats, truth: Floats) -> Floats:
        """One step ahead from the true past outputs, which no device has. NaN where any of those is."""
        return layers(np, weights, self.regressors(inputs, truth))[1]

    def jacobian(self, weights: Weights, regressors: Floats, *, free_running: bool) -> np.ndarray:
        """(windows, samples, outputs, parameters), in single precision: it only steers the search."""
        weights = {name: array.astype(np.float32) for name, array in weights.items()}
        regressors = regressors.astype(np.float32)
        windows, samples, _ = regressors.shape
        hidden, _ = layers(np, weights, regressors)
        delays = self.output_delays
        by_preactivation = (1 - hidden**2)[:, :, None, :] * weights["output_weight"].T
        identity = np.eye(self.outputs, dtype=np.float32)
        direct = (
            np.einsum("wsr,wsoh->wsorh", regressors, by_preactivation),
            by_preactivation,
            np.einsum("wsh,op->wsohp", hidden, identity),
            np.broadcast_to(identity, (windows, samples, *identity.shape)),
        )
        flat = [part.reshape(windows, samples, self.outputs, -1) for part in direct]
        jacobian = np.concatenate(flat, axis=3)
        if free_running and delays:
            by_past_output = by_preactivation @ weights["hidden_weight"][-delays * self.outputs :].T
            for now in range(1, samples):
                past = jacobian[:, max(now - delays, 0) : now].reshape(windows, -1, jacobian.shape[3])
                jacobian[:, now] += by_past_output[:, now, :, -past.shape[1] :] @ past
        return jacobian

    def flatten(self, weights: Weights) -> Floats:
        """All weights as one vector, in the order of `jacobian`'s last axis."""
        return np.concatenate([weights[name].ravel() for name in self.shapes])

    def unflatten(self, parameters: Floats) -> Weights:
        """The inverse of `flatten`."""
        ends = np.cumsum([np.prod(shape) for shape in self.shapes.values()])
        parts = zip(self.shapes.items(), np.split(parameters, ends[:-1]), strict=True)
        return {name: part.reshape(shape) for (name, shape), part in parts}


def layers(xp: Any, weights: Weights, regressors: Any) -> tuple[Any, Any]:
    """The hidden neurons and the outputs."""
    hidden = xp.tanh(regressors @ weights["hidden_weight"] + weights["hidden_bias"])
    return hidden, hidden @ weights["output_weight"] + weights["output_bias"]
