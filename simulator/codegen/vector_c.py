"""C on vector registers, with a run in each lane (see lanes.c): what the simulator compiles."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import accumulate, permutations
from typing import NamedTuple

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.codegen.blocks import DENSE, body_of
from legrig.simulator.codegen.c_printer import (
    ARITHMETIC,
    Body,
    Printer,
    Value,
    element,
    forms_of,
    literal,
    source_of,
)

# lanes.c has these on whole vectors.
_ON_VECTORS = "sqrt sin cos tanh asinh fmin fmax fabs floor lt le eq ne not and or sign copysign if_else_zero"
# The C library has these, and they are called lane by lane.
_LIBRARY_OF_ONE = "exp expm1 log log1p tan asin acos atan sinh cosh acosh atanh ceil erf erfinv"
_LIBRARY_OF_TWO = "pow atan2 fmod remainder hypot"
# CasADi makes each of these from several operations.
_INVERSE_ROOT, _IF_ELSE, _PRODUCT_PLUS, _PRODUCT_LESS, _LESS_PRODUCT, _QUOTIENT = range(-6, 0)
_FORMS = {
    **ARITHMETIC,
    _INVERSE_ROOT: "lanes_inverse_root({all})",
    _IF_ELSE: "lanes_if_else({all})",
    ca.OP_MUL: "in_register({0} * {1})",
    ca.OP_SQ: "in_register({0} * {0})",
    _QUOTIENT: "in_register({0} * {1})",  # never fused, so that equal quotients still cancel
    _PRODUCT_PLUS: "lanes_fma({0}, {1}, {2})",
    _PRODUCT_LESS: "lanes_fma({0}, {1}, -{2})",
    _LESS_PRODUCT: "lanes_fma(-{0}, {1}, {2})",
    ca.OP_CONSTPOW: "each_of_two(pow, {all})",
    **forms_of(_ON_VECTORS, "lanes_NAME({all})"),
    **forms_of(_LIBRARY_OF_ONE, "each_of_one(NAME, {all})"),
    **forms_of(_LIBRARY_OF_TWO, "each_of_two(NAME, {all})"),
}
CACHE_LINE = 8  # doubles


class Program(NamedTuple):
    """C source, and the numbers that its functions take as `constants`.

    Weights are among those numbers, so all models of one architecture share a source and are compiled once.
    """

    source: str
    constants: Floats


class _VectorBody(Body):
    """Spares the divider, which takes as long for one quotient as the multipliers take for thirty products."""

    def __init__(self, printer: Printer, function: ca.Function) -> None:
        super().__init__(printer, function)
        steps = [
            step for step in range(function.n_instructions()) if function.instruction_id(step) == ca.OP_DIV
        ]
        divisors = {step: self._nodes[step].dep(1).element_hash() for step in steps}
        counts = Counter(divisors.values())
        self._share_a_divisor = {step for step in steps if counts[divisors[step]] > 1}
        self._inverses: dict[str, Value] = {}

    def _is_fixed(self, value: Value) -> bool:
        return False

    def _inverse(self, value: Value) -> Value:
        if value.text not in self._inverses:
            made_from = (
                (_INVERSE_ROOT, *value.operands) if value.operation == ca.OP_SQRT else (ca.OP_INV, value)
            )
            self._inverses[value.text] = self._apply(*made_from)
        return self._inverses[value.text]

    def _operate(self, step: int, operation: int, *operands: Value) -> Value:
        first, last = operands[0], operands[-1]
        if operation == ca.OP_INV:
            return self._inverse(last)
        if operation == ca.OP_DIV and (
            last.operation == ca.OP_SQRT or self._is_fixed(last) or step in self._share_a_divisor
        ):
            return self._apply(_QUOTIENT, first, self._inverse(last))
        if operation in (ca.OP_ADD, ca.OP_SUB):
            return self._sum(operation, first, last)
        return self._apply(operation, *operands)

    def _sum(self, operation: int, first: Value, last: Value) -> Value:
        adds = operation == ca.OP_ADD
        for product, rest, fused in (last, first, _LESS_PRODUCT), (first, last, _PRODUCT_LESS):
            if product.operation in (ca.OP_MUL, ca.OP_SQ) and not self._is_fixed(product):
                factors = product.operands[0], product.operands[-1]
                return self._apply(_PRODUCT_PLUS if adds else fused, *factors, rest)
        if adds and first.operation == last.operation == ca.OP_IF_ELSE_ZERO:
            for (test, if_true), (other, if_false) in permutations([first.operands, last.operands]):
                if other.operation == ca.OP_NOT and other.operands[0] is test:
                    return self._apply(_IF_ELSE, test, if_true, if_false)
        return self._apply(operation, first, last)


class _StageBody(_VectorBody):
    """Changes `in0` in place. What follows from the argument `parameters` alone goes to the statements in `fixing`."""

    def __init__(self, printer: Printer, function: ca.Function, parameters: int) -> None:
        super().__init__(printer, function)
        self.fixing: list[str] = []
        self._fixed_arrays = f"in{parameters}", "fixed"
        self._old: dict[int, Value] = {}

    def _is_fixed(self, value: Value) -> bool:
        return value.operation == ca.OP_CONST or value.array in self._fixed_arrays

    def _read(self, argument: int, place: int) -> Value:
        if argument:
            return super()._read(argument, place)
        if place not in self._old:
            self._old[place] = super()._assign(f"in0[{place}]", ())
        return self._old[place]

    def _write(self, place: int, value: Value) -> None:
        """At once, which frees a register. The old value is read first, in case it is still needed."""
        if value is not self._read(0, place):
            self.statements.append(f"in0[{place}] = {value.text};")

    def _assign(self, expression: str, operands: Sequence[Value]) -> Value:
        if not all(map(self._is_fixed, operands)):
            return super()._assign(expression, operands)
        value = element("fixed", len(self.fixing))
        self.fixing.append(f"{value.text} = {expression};")
        return value


class _VectorPrinter(Printer):
    forms = _FORMS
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
        return _VectorBody(self, function)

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
        name, body = function.name(), _StageBody(self, function, parameters)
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
