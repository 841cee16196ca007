"""An LSTM that also sees how each input changed since the last sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from legrig.estimators.networks.lstm import LstmNetwork
from legrig.estimators.networks.recurrence import Weights

CHANGE_GAIN = 6.0  # a walking signal changes by about a sixth of its spread in 10 ms


@dataclass(frozen=True)
class DifferencingLstm:
    """`lstm` reads [x, asinh(g Δx)], so it has twice the inputs.

    A load shows in the joints' accelerations, which are a small part of the velocities and slow to learn from them.
    """

    lstm: LstmNetwork

    def random_weights(self, generator: np.random.Generator) -> Weights:
        """The LSTM's, since differencing has none."""
        return self.lstm.random_weights(generator)

    def initial_state(self, xp: Any, first_inputs: Any) -> Any:
        """The LSTM at rest, and last inputs that make the first change zero."""
        return self.lstm.initial_state(xp, first_inputs), first_inputs

    def step(self, xp: Any, weights: Weights, state: Any, inputs: Any) -> tuple[Any, Any]:
        """(runs, inputs) to the next state and (runs, outputs)."""
        lstm_state, last_inputs = state
        lstm_state, outputs = self.lstm.step(xp, weights, lstm_state, _with_changes(xp, inputs, last_inputs))
        return (lstm_state, inputs), outputs

    def run_in_torch(self, weights: Weights, inputs: Any) -> Any:
        """`step` over whole (windows, samples, inputs), in torch's fused kernel."""
        import torch

        last_inputs = torch.cat([inputs[:, :1], inputs[:, :-1]], dim=1)
        return self.lstm.run_in_torch(weights, _with_changes(torch, inputs, last_inputs))


def _with_changes(xp: Any, inputs: Any, last_inputs: Any) -> Any:
    return xp.concatenate([inputs, xp.asinh(CHANGE_GAIN * (inputs - last_inputs))], axis=-1)
