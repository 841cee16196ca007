"""An estimator's step, written once in CasADi symbols with its state passed in and out."""

from collections.abc import Callable, Mapping
from typing import Any

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.codegen.layout import Layout, Symbols
from legrig.simulator.codegen.row_function import RowFunction

Equations = Callable[[Symbols, Symbols, Symbols], tuple[Symbols, Symbols]]
"""From the state, what is known and one sample of readings, to the next state and the outputs."""


class RowStep:
    """`equations` for one run: `function` takes `state`, `known` and `readings` end to end in a row.

    It gives the next `state` and then `outputs`. Every state starts at zero. Building one takes a while.
    """

    def __init__(self, state: Layout, known: Layout, readings: Layout, equations: Equations) -> None:
        self.state = state
        self.known = known
        self.readings = readings
        vectors, symbols = zip(*(layout.symbols() for layout in (state, known, readings)), strict=True)
        next_state, outputs = equations(*symbols)
        self.outputs = Layout({name: value.numel() for name, value in outputs.items()})
        result = ca.vertcat(state.join(next_state), self.outputs.join(outputs))
        self.function = RowFunction(ca.vertcat(*vectors), result)


class RunningStep:
    """A `RowStep` and the state of a batch of runs. Each field of `known` is a number or (runs, size)."""

    def __init__(self, step: RowStep, runs: int, known: Mapping[str, Any]) -> None:
        self._step = step
        self._rows = np.zeros((runs, step.state.size + step.known.size + step.readings.size))
        self._state, known_rows, self._readings = np.hsplit(
            self._rows, [step.state.size, step.state.size + step.known.size]
        )
        for name, field in step.known.split(known_rows).items():
            field[:] = known[name]

    def __call__(self, readings: Floats) -> Floats:
        """(runs, readings) to (runs, outputs). A run whose numbers overflow starts afresh."""
        self._readings[:] = readings
        result = self._step.function(self._rows)
        result[~np.isfinite(result).all(axis=1)] = 0
        self._state[:] = result[:, : self._step.state.size]
        return result[:, self._step.state.size :]


def symmetric(triangle: ca.SX, size: int) -> ca.SX:
    """The symmetric matrix whose lower triangle, column by column, is `triangle`."""
    return ca.tril2symm(ca.SX(ca.Sparsity.lower(size), triangle))


def lower_triangle(matrix: ca.SX) -> ca.SX:
    """The inverse of `symmetric`."""
    return ca.vertcat(*ca.tril(ca.densify(matrix)).nonzeros())


def triangle_size(size: int) -> int:
    """How many numbers `lower_triangle` keeps of a (size, size) matrix."""
    return size * (size + 1) // 2


def kalman_update(
    mean: ca.SX, covariance: ca.SX, slope: ca.SX, error: ca.SX, variance: Any
) -> tuple[ca.SX, ca.SX]:
    """The mean and covariance after one scalar reading, which is `error` above its prediction.

    `slope` is the prediction's gradient, a column, and `variance` is that of the reading's noise.
    """
    spread = covariance @ slope
    gain = spread / (ca.dot(slope, spread) + variance)
    return mean + gain * error, covariance - gain @ spread.T
