"""Prints CasADi expression graphs as C, one statement for each operation and one loop for each of `blocks`.

`vector_c` and `plain_c` are its two dialects. CasADi's own generator has neither vectors nor single-precision maths.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import casadi as ca

from legrig.core.arrays import Floats
from legrig.simulator.codegen import blocks

ARITHMETIC = {
    ca.OP_ASSIGN: "{0}",
    ca.OP_ADD: "{0} + {1}",
    ca.OP_SUB: "{0} - {1}",
    ca.OP_MUL: "{0} * {1}",
    ca.OP_DIV: "{0} / {1}",
    ca.OP_NEG: "-{0}",
    ca.OP_SQ: "{0} * {0}",
    ca.OP_TWICE: "{0} + {0}",
    ca.OP_INV: "1 / {0}",
}
_SHORTEST_LOOP = 8  # fewer values are copied one by one


class UnprintableError(Exception):
    """The graph holds something that is no arithmetic, such as a call of a solver or an interpolant."""


def forms_of(names: str, form: str) -> dict[int, str]:
    """`form` for each of CasADi's operations in `names`, with that name in place of NAME."""
    return {getattr(ca, f"OP_{name.upper()}"): form.replace("NAME", name) for name in names.split()}


def literal(value: float) -> str:
    """The double, exactly."""
    if math.isfinite(value):
        return repr(value)
    return repr(value).replace("inf", "INFINITY").replace("nan", "NAN")


def source_of(file_name: str) -> str:
    """One of the C files in this folder."""
    return Path(__file__).with_name(file_name).read_text()


class Printer(ABC):
    """Collects the C of some functions in `definitions`, each after all that it calls."""

    forms: Mapping[int, str]
    """Each operation as C, with `{0}`, `{1}` or `{all}` for its operands."""
    context = ""
    """A first argument that every function takes and passes on, with its type."""

    def __init__(self) -> None:
        self.definitions: list[str] = []
        self._subroutines: dict[int, tuple[ca.Function, str]] = {}
        self._loops: set[str] = set()

    @abstractmethod
    def constant(self, value: float) -> str:
        """An expression of type `real`."""

    @abstractmethod
    def table(self, weights: Floats) -> str:
        """An expression that points to these values, flattened, of type `weight`."""

    def qualifiers(self, name: str) -> str:
        """Return what comes before the type of the function of that name."""
        return "static"

    def body(self, function: ca.Function) -> "Body":
        """Return what prints the statements of this function."""
        return Body(self, function)

    def define(self, name: str, arguments: Sequence[str], statements: Sequence[str]) -> None:
        """Add a C function that takes `context` and then these arguments."""
        header = (
            f"{self.qualifiers(name)} void {name}({', '.join(filter(None, [self.context, *arguments]))}) {{"
        )
        self.definitions.append("\n  ".join([header, *statements]) + "\n}")

    def add(self, function: ca.Function, name: str) -> None:
        """An SX function with one dense output, as `void NAME(const real *in0, ..., real *out)`."""
        inputs = [f"in{index}" for index in range(function.n_in())]
        statements = [f"(void){array};" for array in inputs] + self.body(function).printed()
        self.define(name, [*(f"const real *{array}" for array in inputs), "real *out"], statements)

    def name_of(self, function: ca.Function) -> str:
        """Return the name in C of an SX function, which is printed the first time."""
        if not function.is_a("SXFunction") or function.n_out() != 1:
            raise UnprintableError(f"the call of {function.name()} has no C form")
        if hash(function) not in self._subroutines:
            name = f"{function.name()}_{len(self._subroutines)}"
            self._subroutines[hash(function)] = function, name
            self.add(function, name)
        return self._subroutines[hash(function)][1]

    def call(self, function: ca.Function, *arrays: str) -> str:
        """The statement that calls an SX function."""
        passed_on = self.context.rpartition(" ")[2]
        return f"{self.name_of(function)}({', '.join(filter(None, [passed_on, *arrays]))});"

    def each_column(self, block: ca.Function, shared: str, columns: str, result: str) -> str:
        """Return the loop for an `each_column` block."""
        height, count = block.size_in(1)
        places = f"{columns} + i * {height}", f"{result} + i * {block.size1_out(0)}"
        return f"for (int i = 0; i < {count}; i++) {self.call(blocks.body_of(block), shared, *places)}"

    def loop(self, kind: str, *arguments: object) -> str:
        """The statement that calls a block's own C, which is in a file of its name."""
        if kind not in self._loops:
            self._loops.add(kind)
            self.definitions.append(source_of(f"{kind}.c"))
        return f"{kind}({', '.join(map(str, arguments))});"


class Value(NamedTuple):
    """A C expression and, if that is its value, the array and index at which it stands, with what made it."""

    text: str
    array: str = ""
    place: int = 0
    operation: int = ca.OP_INPUT
    operands: tuple["Value", ...] = ()


def element(array: str, place: int) -> Value:
    """Return the value that stands there."""
    return Value(f"{array}[{place}]", array, place)


def _runs(values: Mapping[int, Value]) -> Iterator[list[int]]:
    """The places of `values`, in groups that are neighbours both here and in the array that they come from."""
    run: list[int] = []
    for place, value in sorted(values.items()):
        last = values[run[-1]] if run else value
        follows = value.array and value.array == last.array and value.place == last.place + 1
        if run and not (follows and place == run[-1] + 1):
            yield run
            run = []
        run.append(place)
    if run:
        yield run


class Body:
    """Prints the statements of one function. Each value is assigned once, and all stores come last."""

    def __init__(self, printer: Printer, function: ca.Function) -> None:
        self.statements: list[str] = []
        self._printer = printer
        self._function = function
        self._nodes = function.instructions_sx()
        self._in_slot: dict[int, Value] = {}
        self._outputs: dict[int, Value] = {}

    def printed(self) -> list[str]:
        """Return the statements."""
        for step in range(self._function.n_instructions()):
            self._print(step)
        self._copy("out", self._outputs)
        return self.statements

    def _print(self, step: int) -> None:
        function = self._function
        operation = function.instruction_id(step)
        sources = function.instruction_input(step)
        targets = function.instruction_output(step)
        if operation == ca.OP_OUTPUT:
            self._write(targets[1], self._in_slot[sources[0]])
        elif operation == ca.OP_CALL:
            self._print_call(step, [self._in_slot[source] for source in sources], targets)
        elif operation == ca.OP_INPUT:
            self._in_slot[targets[0]] = self._read(*sources)
        elif operation == ca.OP_CONST:
            text = self._printer.constant(function.instruction_constant(step))
            self._in_slot[targets[0]] = Value(text, operation=operation)
        elif operation in self._printer.forms:
            self._in_slot[targets[0]] = self._operate(
                step, operation, *map(self._in_slot.__getitem__, sources)
            )
        else:
            raise UnprintableError(
                f"{function.name()} uses CasADi operation {operation}, which has no C form"
            )

    def _read(self, argument: int, place: int) -> Value:
        return element(f"in{argument}", place)

    def _write(self, place: int, value: Value) -> None:
        self._outputs[place] = value

    def _operate(self, step: int, operation: int, *operands: Value) -> Value:
        return self._apply(operation, *operands)

    def _apply(self, operation: int, *operands: Value) -> Value:
        texts = [operand.text for operand in operands]
        expression = self._printer.forms[operation].format(*texts, all=", ".join(texts))
        return self._assign(expression, operands)._replace(operation=operation, operands=operands)

    def _assign(self, expression: str, operands: Sequence[Value]) -> Value:
        name = f"v{len(self.statements)}"
        self.statements.append(f"const real {name} = {expression};")
        return Value(name)

    def _copy(self, array: str, values: Mapping[int, Value]) -> None:
        for run in _runs(values):
            first = values[run[0]]
            if len(run) < _SHORTEST_LOOP:
                self.statements += [f"{array}[{place}] = {values[place].text};" for place in run]
            else:
                copy = f"{array}[{run[0]} + i] = {first.array}[{first.place} + i];"
                self.statements.append(f"for (int i = 0; i < {len(run)}; i++) {copy}")

    def _pointer(self, name: str, values: Sequence[Value], *, own_copy: bool) -> str:
        """To `values` side by side: where they stand if they already are, or else in a new array of that name."""
        by_place = dict(enumerate(values))
        if not values:
            return "0"
        if values[0].array and len(list(_runs(by_place))) == 1 and not own_copy:
            return f"{values[0].array} + {values[0].place}"
        self.statements.append(f"real {name}[{len(values)}];")
        self._copy(name, by_place)
        return name

    def _print_call(self, step: int, operands: list[Value], targets: Sequence[int]) -> None:
        callee = self._nodes[step].which_function()
        arrays = []
        for index in range(callee.n_in()):
            size = callee.nnz_in(index)
            values, operands = operands[:size], operands[size:]
            is_used_up = callee.name() == blocks.TRIANGULAR_ROOT and index == 0
            arrays.append(self._pointer(f"a{step}_{index}", values, own_copy=is_used_up))
        result = f"r{step}"
        self.statements += [f"real {result}[{len(targets)}];", self._call(callee, arrays, result)]
        self._in_slot |= {slot: element(result, place) for place, slot in enumerate(targets) if slot >= 0}

    def _call(self, callee: ca.Function, arrays: list[str], result: str) -> str:
        printer, kind = self._printer, callee.name()
        if kind == blocks.DENSE:
            weights = blocks.weights_of(callee)
            return printer.loop(kind, printer.table(weights), *weights.shape, *arrays, result)
        if kind == blocks.TRIANGULAR_ROOT:
            return printer.loop(kind, *callee.size_in(0), *arrays, result)
        if kind == blocks.EACH_COLUMN:
            return printer.each_column(callee, arrays[0], arrays[1], result)
        return printer.call(callee, *arrays, result)
