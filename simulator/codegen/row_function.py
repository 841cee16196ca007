"""Fast calls of CasADi functions on NumPy arrays."""

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.codegen.compiler import load_library
from legrig.simulator.codegen.layout import dense_function


class BufferedFunction:
    """Interprets a function with one output. Buffers spare the conversions of an ordinary call."""

    def __init__(self, function: ca.Function) -> None:
        self._function = function  # the buffer does not keep it alive
        self._buffer, self._evaluate = function.buffer()

    def __call__(self, result: Floats, *arguments: Floats) -> None:
        """Every array is contiguous, and `result` is none of the arguments."""
        for index, argument in enumerate(arguments):
            self._buffer.set_arg(index, argument.data)
        self._buffer.set_res(0, result.data)
        self._evaluate()


class RowFunction:
    """Evaluates SX `output` for each row of `input` values, in compiled code where there is a compiler.

    Building one takes a while, so keep it.
    """

    def __init__(self, input: ca.SX, output: ca.SX) -> None:
        self._function = dense_function("row", [input], ca.vec(output))
        self._inputs = input.numel()
        self._outputs = output.numel()
        self._library = load_library([self._function])
        self.is_compiled = self._library is not None

    def __call__(self, rows: Floats) -> Floats:
        """(..., inputs) to (..., outputs); a matrix output comes column by column."""
        rows = np.ascontiguousarray(rows, dtype=float)
        if rows.shape[-1] != self._inputs:
            raise ValueError(f"rows have {rows.shape[-1]} columns, not {self._inputs}")
        result = np.empty((*rows.shape[:-1], self._outputs))
        count = rows.size // self._inputs
        if self._library:
            self._library.apply_to_rows("row", rows, result, count)
        elif count:
            BufferedFunction(self._function.map(count))(result, rows)
        return result
