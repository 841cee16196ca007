"""Running a recurrent network whose equations are written once, for numpy and torch alike.

`xp` is either module. Torch trains the network, and numpy runs it on recordings. For the loop and the export,
`tracing` runs the same equations on symbols.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from legrig.core.arrays import Floats

Weights = dict[str, Any]
Step = Callable[[Floats], Floats]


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


@dataclass(frozen=True)
class FedBack:
    """A network whose last `count` inputs are its own first outputs of the sample before, starting from zero."""

    network: RecurrentNetwork
    count: int

    def initial_state(self, xp: Any, first_inputs: Any) -> Any:
        """The network's, and the outputs to feed back."""
        last = xp.zeros((len(first_inputs), self.count), dtype=first_inputs.dtype)
        return self.network.initial_state(xp, xp.concatenate([first_inputs, last], axis=1)), last

    def step(self, xp: Any, weights: Weights, state: Any, inputs: Any) -> tuple[Any, Any]:
        """(runs, sensed inputs) to the next state and (runs, outputs)."""
        inner, last = state
        inner, outputs = self.network.step(xp, weights, inner, xp.concatenate([inputs, last], axis=1))
        return (inner, outputs[:, : self.count]), outputs


@dataclass(frozen=True)
class Windowed:
    """A network that is run afresh over the last `samples` for each output."""

    network: RecurrentNetwork
    samples: int

    def initial_state(self, xp: Any, first_inputs: Any) -> Any:
        """The (runs, `samples`, inputs) window, as if the first inputs had always stood."""
        return xp.stack([first_inputs] * self.samples, 1)

    def step(self, xp: Any, weights: Weights, state: Any, inputs: Any) -> tuple[Any, Any]:
        """(runs, inputs) to the next window, and the (runs, outputs) at its end."""
        window = xp.concatenate([state[:, 1:], inputs[:, None]], axis=1)
        return window, unroll(xp, self.network, weights, window)[:, -1]


def in_numpy(network: RecurrentNetwork, weights: Weights) -> Step:
    """The network as `ModelFamily.start` returns it: a function that keeps the state."""
    state = None

    def step(inputs: Floats) -> Floats:
        nonlocal state
        if state is None:
            state = network.initial_state(np, inputs)
        state, outputs = network.step(np, weights, state, inputs)
        return outputs.copy()  # the state may hold them too

    return step
