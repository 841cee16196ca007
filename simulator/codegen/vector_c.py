"""C on vector registers, with a run in each lane (see lanes.c): what the simulator compiles."""

from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.codegen.blocks import DENSE
from legrig.simulator.codegen.c_printer import ARITHMETIC, Printer, forms_of, literal, source_of

# lanes.c has these on whole vectors.
_ON_VECTORS = "sqrt sin cos tanh asinh fmin fmax fabs floor lt le eq ne not and or sign if_else_zero"
# The C library has these, and they are called lane by lane.
_LIBRARY_OF_ONE = "exp expm1 log log1p tan asin acos atan sinh cosh acosh atanh ceil erf erfinv"
_LIBRARY_OF_TWO = "pow atan2 fmod remainder copysign hypot"
_FORMS = {
    **ARITHMETIC,
    ca.OP_CONSTPOW: "each_of_two(pow, {all})",
    **forms_of(_ON_VECTORS, "lanes_NAME({all})"),
    **forms_of(_LIBRARY_OF_ONE, "each_of_one(NAME, {all})"),
    **forms_of(_LIBRARY_OF_TWO, "each_of_two(NAME, {all})"),
}


class Program(NamedTuple):
    """C source, and the numbers that its functions take as `constants`.

    Weights are among those numbers, so all models of one architecture share a source and are compiled once.
    """

    source: str
    constants: Floats


class _VectorPrinter(Printer):
    forms = _FORMS
    qualifiers = "static __attribute__((noinline))"
    context = "const weight *restrict constants"

    def __init__(self) -> None:
        super().__init__()
        self.constants: list[float] = []

    def constant(self, value: float) -> str:
        # The compiler makes use of round numbers, and no weight is one.
        if not np.isfinite(value) or (4 * value).is_integer():
            return f"lanes_all({literal(value)})"
        self.constants.append(value)
        return f"lanes_all(constants[{len(self.constants) - 1}])"

    def loop(self, kind: str, *arguments: object) -> str:
        call = super().loop(kind, *arguments)
        return f"if (!dense_of_one({', '.join(map(str, arguments))})) {call}" if kind == DENSE else call

    def table(self, weights: Floats) -> str:
        start = len(self.constants)
        self.constants += weights.ravel().tolist()
        return f"constants + {start}"


def _rows_entry(function: ca.Function, in_place: bool) -> str:
    """`NAME_rows`, which applies the function to each row of an array that has its arguments side by side."""
    sizes = [function.numel_in(index) for index in range(function.n_in())]
    arguments = ", ".join(f"input + {start}" for start in accumulate(sizes[:-1], initial=0))
    result = "input" if in_place else "output"
    return f"ROWS_ENTRY({function.name()}, {sum(sizes)}, {function.numel_out()}, {result}, {arguments})"


def print_program(functions: Iterable[ca.Function], driver: str, *, in_place: bool = False) -> Program:
    """The vector arithmetic, each function with its entry for rows, and then the C source `driver`."""
    printer = _VectorPrinter()
    entries = []
    for function in functions:
        printer.add(function, function.name(), in_place=in_place)
        entries.append(_rows_entry(function, in_place))
    source = "\n".join([source_of("lanes.c"), *printer.definitions, *entries, driver])
    return Program(source, np.array(printer.constants))
