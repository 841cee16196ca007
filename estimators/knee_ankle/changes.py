"""A network that also reads how each input has changed since the last sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from legrig.estimators.networks.lstm import LstmNetwork
from legrig.estimators.networks.recurrence import Weights

SMALL_CHANGE = 0.1  # of an input's spread. Larger ones, as under noise, are compressed.


def _joined(xp: Any, inputs: Any, before: Any) -> Any:
    return xp.concatenate([inputs, xp.asinh((inputs - before) / SMALL_CHANGE)], axis=-1)


@dataclass(frozen=True)
class WithChanges:
    """`lstm` on the scaled inputs x and on asinh((x[n] - x[n - 1]) / `SMALL_CHANGE`).

    An error in the estimate shows first in the joints' acceleration, which is small beside their motion.
    """

    lstm: LstmNetwork

    def random_weights(self, generator: np.random.Generator) -> Weights:
        """The LSTM's."""
        return self.lstm.random_weights(generator)

    def initial_state(self, xp: Any, first_inputs: Any) -> Any:
        """The LSTM at rest, and the first inputs as if they had stood before."""
        return self.lstm.initial_state(xp, first_inputs), first_inputs

    def step(self, xp: Any, weights: Weights, state: Any, inputs: Any) -> tuple[Any, Any]:
        """(runs, inputs) to the next state and (runs, outputs)."""
        inner, before = state
        inner, outputs = self.lstm.step(xp, weights, inner, _joined(xp, inputs, before))
        return (inner, inputs), outputs

    def run_in_torch(self, weights: Weights, inputs: Any) -> Any:
        """`step` over whole (windows, samples, inputs), in torch's fused kernel."""
        import torch

        before = torch.concatenate([inputs[:, :1], inputs[:, :-1]], dim=1)
        return self.lstm.run_in_torch(weights, _joined(torch, inputs, before))
