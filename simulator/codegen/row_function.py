"""Fast calls of CasADi functions on NumPy arrays."""

import ctypes
from pathlib import Path

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.codegen.c_printer import print_function, print_program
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
        self._sizes = {"INPUTS": input.numel(), "OUTPUTS": output.numel()}
        program = print_program(
            [print_function(self._function)], self._sizes, Path(__file__).with_name("rows.c")
        )
        self._library = load_library(program)
        self.is_compiled = self._library is not None
        if self._library:
            self._library.apply.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_long]

    def __call__(self, rows: Floats) -> Floats:
        """(..., inputs) to (..., outputs); a matrix output comes column by column."""
        rows = np.ascontiguousarray(rows, dtype=float)
        if rows.shape[-1] != self._sizes["INPUTS"]:
            raise ValueError(f"rows have {rows.shape[-1]} columns, not {self._sizes['INPUTS']}")
        result = np.empty((*rows.shape[:-1], self._sizes["OUTPUTS"]))
        count = rows.size // rows.shape[-1]
        if self._library:
            self._library.apply(rows.ctypes.data, result.ctypes.data, count)
        elif count:
            BufferedFunction(self._function.map(count))(result, rows)
        return result
