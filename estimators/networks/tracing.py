"""Runs a network's NumPy equations on CasADi symbols, so that they need no second copy to be compiled."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from legrig.estimators.networks.recurrence import RecurrentNetwork, Weights
from legrig.simulator.codegen.blocks import dense, each_column

_CHOICES = {np.maximum: ca.fmax, np.minimum: ca.fmin, np.equal: ca.eq}
_CURVES = {np.tanh: ca.tanh, np.arcsinh: ca.asinh}


class Traced(np.ndarray):
    """An array of scalar symbols. NumPy does its slicing and arithmetic, and `blocks` its products and curves."""

    @classmethod
    def of(cls, vector: ca.SX, shape: tuple[int, ...]) -> "Traced":
        """The entries of a column, row after row."""
        entries = np.empty(vector.numel(), dtype=object)
        for index, entry in enumerate(ca.vertsplit(vector)):
            entries[index] = entry
        return entries.reshape(shape).view(cls)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc is np.matmul:
            values, weights = inputs
            return Traced.of(dense(as_column(values), weights), (*values.shape[:-1], weights.shape[1]))
        if ufunc in _CURVES:
            return self._on_each(_CURVES[ufunc])
        if ufunc in _CHOICES:
            ufunc = np.frompyfunc(_CHOICES[ufunc], 2, 1)
        options.pop("out", None)  # `a += b` then gives `a` a new array, which is all that is needed
        arrays = (np.asarray(values, dtype=object) for values in inputs)
        return getattr(ufunc, method)(*arrays, **options).view(Traced)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        result = super().__array_function__(function, types, arguments, options)
        return result.view(Traced) if isinstance(result, np.ndarray) else result

    def _on_each(self, curve: Callable[[ca.SX], ca.SX]) -> "Traced":
        value = ca.SX.sym("value")
        return Traced.of(each_column(value, curve(value), as_column(self).T).T, self.shape)

    def clip(self, lowest: Any = None, highest: Any = None, **options: Any) -> Any:  # type: ignore[override]
        """As NumPy's. The value comes second, where a compiled choice passes NaN on."""
        above = self if lowest is None else np.maximum(lowest, self)
        return above if highest is None else np.minimum(highest, above)

    def argmax(self, axis: int = -1) -> Any:  # type: ignore[override]
        """The place of the first largest value in the one row."""
        largest, *others = self.flat
        place = ca.SX(0)
        for index, value in enumerate(others, start=1):
            place = ca.fmax(place, index * (value > largest))
            largest = ca.fmax(largest, value)
        return Traced.of(place, self.shape[:-1])


def as_column(arrays: Any) -> ca.SX:
    """An array, or nested sequences of them, as one vector."""
    if isinstance(arrays, np.ndarray):
        return ca.vertcat(ca.SX(0, 1), *arrays.ravel().tolist())
    return ca.vertcat(ca.SX(0, 1), *map(as_column, arrays))


def _shaped_like(arrays: Any, vector: ca.SX) -> Any:
    """The inverse of `as_column`."""
    if isinstance(arrays, np.ndarray):
        return Traced.of(vector, arrays.shape)
    ends = np.cumsum([0, *map(_size, arrays)]).tolist()
    return list(map(_shaped_like, arrays, ca.vertsplit(vector, ends)))


def _size(arrays: Any) -> int:
    return arrays.size if isinstance(arrays, np.ndarray) else sum(map(_size, arrays))


class TracedNetwork:
    """A network and its weights as a part of a `RowStep`. Its state is `size` numbers, which start at zero."""

    def __init__(self, network: RecurrentNetwork, weights: Weights, inputs: int) -> None:
        self._network = network
        self._weights = weights
        self.size = 1 + _size(network.initial_state(np, np.zeros((1, inputs))))

    def __call__(self, state: ca.SX, inputs: ca.SX) -> tuple[ca.SX, ca.SX]:
        """The next state and the outputs, all columns."""
        row = Traced.of(inputs, (1, inputs.numel()))
        first = self._network.initial_state(np, row)
        has_started, memory = ca.vertsplit(state, [0, 1, self.size])
        memory = memory + ca.if_else(has_started, 0, as_column(first))
        next_memory, outputs = self._network.step(np, self._weights, _shaped_like(first, memory), row)
        return ca.vertcat(1, as_column(next_memory)), as_column(outputs)
