"""Running a recurrent network whose equations are written once, for numpy and torch alike.

`xp` is either module. Torch trains the network; numpy runs it in the loop, where a call costs less.
"""

from typing import Any, Protocol

import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.models.model_file import Metadata
from legrig.estimators.models.wrench_estimator import Step

Weights = dict[str, Any]


class RecurrentNetwork(Protocol):
    """An architecture that holds no weights and no state: both are passed in."""

    def initial_state(self, xp: Any, first_inputs: Any) -> Any:
        """The state before the first sample, which is (runs, inputs)."""

    def step(self, xp: Any, weights: Weights, state: Any, inputs: Any) -> tuple[Any, Any]:
        """One sample of (runs, inputs) to the next state and (runs, outputs)."""


def unroll(xp: Any, network: RecurrentNetwork, weights: Weights, inputs: Any) -> Any:
    """Run freely over (windows, samples, inputs)."""
    state, outputs = network.initial_state(xp, inputs[:, 0]), []
    for sample in inputs.swapaxes(0, 1):
        state, output = network.step(xp, weights, state, sample)
        outputs.append(output)
    return xp.stack(outputs, 1)


def stepper(network: RecurrentNetwork, weights: Weights, metadata: Metadata) -> Step:
    """The network as `ModelFamily.start` returns it."""
    state = None

    def step(inputs: Floats) -> Floats:
        nonlocal state
        scaled = metadata.input_scaling.apply(inputs)
        if state is None:
            state = network.initial_state(np, scaled)
        state, outputs = network.step(np, weights, state, scaled)
        return metadata.output_scaling.undo(outputs)

    return step
