"""C on vector registers, with a run in each lane (see lanes.c): what the simulator compiles."""

from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.codegen.blocks import DENSE, body_of
from legrig.simulator.codegen.c_printer import (
    Body,
    Printer,
    literal,
    source_of,
)
from legrig.simulator.codegen.vector_body import FORMS, StageBody, VectorBody

CACHE_LINE = 8  # doubles


class Program(NamedTuple):
    """C source, and the numbers that its functions take as `constants`.

    Weights are among those numbers, so all models of one architecture share a source and are compiled once.
    """

    source: str
    constants: Floats


class _VectorPrinter(Printer):
    forms = FORMS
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

    def table(self, weights: Floats) -> str:
        self.constants += [0.0] * (-len(self.constants) % CACHE_LINE)
        start = len(self.constants)
        self.constants += weights.ravel().tolist()
        return f"constants + {start}"

    def qualifiers(self, name: str) -> str:
        """The compiler is slow on long functions, but a column's short one gains from its loop's constants."""
        return "static inline" if name.startswith("column") else "static __attribute__((noinline))"

    def body(self, function: ca.Function) -> Body:
        return VectorBody(self, function)

    def loop(self, kind: str, *arguments: object) -> str:
        call = super().loop(kind, *arguments)
        return f"if (!wide_dense({', '.join(map(str, arguments))})) {call}" if kind == DENSE else call

    def each_column(self, block: ca.Function, shared: str, columns: str, result: str) -> str:
        loop = super().each_column(block, shared, columns, result)
        if body_of(block).find_functions():  # the blocks within would take two columns for one run
            return loop
        height, count = block.size_in(1)
        arrays = f"{shared}, {columns}, {height}, {result}, {block.size1_out(0)}"
        of_one = f"wide_columns({self.name_of(body_of(block))}, constants, {arrays}, {count})"
        return f"if (!{of_one}) {loop}"

    def add_stage(self, function: ca.Function, parameters: int) -> None:
        """As `NAME(in0, ..., fixed)`, with `NAME_fix(parameters, fixed)` to fill `NAME_FIXED` values before it."""
        name, body = function.name(), StageBody(self, function, parameters)
        statements = body.printed()
        others = [f"const real *restrict in{index}" for index in range(1, function.n_in())]
        self.definitions.append(f"#define {name}_FIXED {len(body.fixing) + 1}")
        self.define(f"{name}_fix", [others[parameters - 1], "real *restrict fixed"], body.fixing)
        self.define(name, ["real *restrict in0", *others, "const real *restrict fixed"], statements)


def _rows_entry(function: ca.Function, parameters: int | None) -> str:
    """`NAME_rows`, which applies the function to each row of an array that has its arguments side by side."""
    name, sizes = function.name(), [function.numel_in(index) for index in range(function.n_in())]
    arguments = [f"input + {start}" for start in accumulate(sizes[:-1], initial=0)]
    call = f"{name}(constants, {', '.join(arguments)}"
    result = f"output, {call}, output);"
    if parameters is not None:
        fixing = f"real fixed[{name}_FIXED]; {name}_fix(constants, {arguments[parameters]}, fixed);"
        result = f"input, {fixing} {call}, fixed);"
    return f"ROWS_ENTRY({name}, {sum(sizes)}, {function.numel_out()}, {result})"


def print_program(functions: Iterable[ca.Function], driver: str, *, parameters: int | None = None) -> Program:
    """The vector arithmetic, each function with its entry for rows, and then the C source `driver`.

    With `parameters`, the functions are stages: each maps its first argument to that argument's next value, and is
    called many times with the same argument of that number.
    """
    printer = _VectorPrinter()
    entries = []
    for function in functions:
        if parameters is None:
            printer.add(function, function.name())
        else:
            printer.add_stage(function, parameters)
        entries.append(_rows_entry(function, parameters))
    opening = map(source_of, ("lanes.c", "rows.c", "vector_blocks.c"))
    return Program("\n".join([*opening, *printer.definitions, *entries, driver]), np.array(printer.constants))
