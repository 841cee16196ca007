"""A network that outputs gains on physical evidence, rather than a force.

Its answer therefore stays in proportion for impacts harder than any that it was trained on.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from legrig.estimators.models.model_file import Metadata
from legrig.estimators.networks.lstm import LstmNetwork
from legrig.estimators.networks.recurrence import Weights
from legrig.simulator.codegen.layout import Layout

GAIN_UNIT = 0.3  # keeps the first updates from throwing the sum about


def feature_names(features: Layout) -> tuple[str, ...]:
    """A name for each column, as a model file lists its inputs."""
    return tuple(
        f"{name}_{i}" for name, span in features.slices.items() for i in range(span.stop - span.start)
    )


@dataclass(frozen=True)
class GainNetwork:
    """Each output is an offset plus a sum over the first `terms` features, with gains that an LSTM sets."""

    lstm: LstmNetwork
    terms: int

    @classmethod
    def of(cls, metadata: Metadata, features: Layout, terms: int, hidden: int, head: int) -> "GainNetwork":
        """The network of a model. Raises ValueError if the model was trained on other features."""
        if metadata.inputs != feature_names(features):
            raise ValueError("its features are not those of this version")
        gains = len(metadata.outputs) * (terms + 1)
        return cls(LstmNetwork(features.size, gains, (hidden,), head), terms)

    def random_weights(self, generator: np.random.Generator) -> Weights:
        """First weights with small gains, so that training starts from outputs near zero."""
        weights = self.lstm.random_weights(generator)
        return weights | {"output_weight": 0.1 * weights["output_weight"]}

    def initial_state(self, xp: Any, first_inputs: Any) -> Any:
        """The LSTM at rest, for each row of `first_inputs`."""
        return self.lstm.initial_state(xp, first_inputs)

    def step(self, xp: Any, weights: Weights, state: Any, inputs: Any) -> tuple[Any, Any]:
        """(runs, features) to the next state and the scaled (runs, outputs)."""
        state, gains = self.lstm.step(xp, weights, state, xp.asinh(inputs))
        return state, self._apply(gains, inputs)

    def run_in_torch(self, weights: Weights, inputs: Any) -> Any:
        """`step` over whole (windows, samples, features), in torch's fused kernel."""
        squashed = (inputs.abs() + (inputs.square() + 1).sqrt()).log().copysign(inputs)  # a faster asinh
        return self._apply(self.lstm.run_in_torch(weights, squashed), inputs)

    def _apply(self, gains: Any, inputs: Any) -> Any:
        gains = gains.reshape(*inputs.shape[:-1], -1, self.terms + 1)
        return (gains[..., 1:] * inputs[..., None, : self.terms]).sum(-1) * GAIN_UNIT + gains[..., 0]
