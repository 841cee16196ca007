"""A network in the units of a model's inputs and outputs."""

from dataclasses import dataclass
from typing import Any

from legrig.estimators.models.model_file import Metadata
from legrig.estimators.networks.recurrence import RecurrentNetwork, Weights


@dataclass(frozen=True)
class Scaled:
    """`network` between the scalings of `metadata`."""

    network: RecurrentNetwork
    metadata: Metadata

    def initial_state(self, xp: Any, first_inputs: Any) -> Any:
        """The network's own."""
        return self.network.initial_state(xp, self.metadata.input_scaling.apply(first_inputs, xp))

    def step(self, xp: Any, weights: Weights, state: Any, inputs: Any) -> tuple[Any, Any]:
        """Scale, step, and undo the outputs' scaling."""
        state, outputs = self.network.step(xp, weights, state, self.metadata.input_scaling.apply(inputs, xp))
        return state, self.metadata.output_scaling.undo(outputs, xp)
