"""Prints a CasADi expression graph as C on vector registers (see lanes.c).

CasADi's own generator writes scalar code, which compilers do not vectorise across runs.
"""

import math
from collections.abc import Iterable
from itertools import accumulate
from pathlib import Path

import casadi as ca

# lanes.c has these on whole vectors.
_ON_VECTORS = "sqrt sin cos fmin fmax fabs floor lt le eq ne not and or sign if_else_zero"
# The C library has these, and they are called lane by lane.
_LIBRARY_OF_ONE = "exp expm1 log log1p tan asin acos atan sinh cosh tanh asinh acosh atanh ceil erf erfinv"
_LIBRARY_OF_TWO = "pow atan2 fmod remainder copysign hypot"


def _forms(names: str, form: str) -> dict[int, str]:
    return {getattr(ca, f"OP_{name.upper()}"): form.replace("NAME", name) for name in names.split()}


_FORMS = {
    ca.OP_ASSIGN: "{0}",
    ca.OP_ADD: "{0} + {1}",
    ca.OP_SUB: "{0} - {1}",
    ca.OP_MUL: "{0} * {1}",
    ca.OP_DIV: "{0} / {1}",
    ca.OP_NEG: "-{0}",
    ca.OP_SQ: "{0} * {0}",
    ca.OP_TWICE: "{0} + {0}",
    ca.OP_INV: "1.0 / {0}",
    ca.OP_CONSTPOW: "each_of_two(pow, {all})",
    **_forms(_ON_VECTORS, "lanes_NAME({all})"),
    **_forms(_LIBRARY_OF_ONE, "each_of_one(NAME, {all})"),
    **_forms(_LIBRARY_OF_TWO, "each_of_two(NAME, {all})"),
}


class UnprintableError(Exception):
    """The graph holds something that is no arithmetic, such as a call that CasADi did not inline."""


def _constant(value: float) -> str:
    if math.isfinite(value):
        return repr(value)
    return repr(value).replace("inf", "INFINITY").replace("nan", "NAN")


def print_function(function: ca.Function, *, in_place: bool = False) -> str:
    """An SX function with one dense output, as `void NAME(const real *in0, ..., real *out)`.

    With `in_place`, the caller passes the first argument's array as `out`, so unchanged entries are not stored.
    """
    statements: list[str] = []
    stores: list[str] = []
    variable_in_slot: dict[int, str] = {}
    loaded_from: dict[str, tuple[int, ...]] = {}
    for step in range(function.n_instructions()):
        operation = function.instruction_id(step)
        sources = function.instruction_input(step)
        targets = function.instruction_output(step)
        if operation == ca.OP_OUTPUT:
            variable = variable_in_slot[sources[0]]
            is_unchanged = in_place and loaded_from.get(variable) == (0, targets[1])
            if not is_unchanged:
                stores.append(f"  out[{targets[1]}] = {variable};")
            continue
        variable = f"v{step}"
        if operation == ca.OP_INPUT:
            expression = f"in{sources[0]}[{sources[1]}]"
            loaded_from[variable] = tuple(sources)
        elif operation == ca.OP_CONST:
            expression = f"lanes_all({_constant(function.instruction_constant(step))})"
        elif operation in _FORMS:
            operands = [variable_in_slot[source] for source in sources]
            expression = _FORMS[operation].format(*operands, all=", ".join(operands))
        else:
            raise UnprintableError(
                f"{function.name()} uses CasADi operation {operation}, which has no C form"
            )
        variable_in_slot[targets[0]] = variable
        statements.append(f"  const real {variable} = {expression};")
    arguments = "".join(f"const real *in{index}, " for index in range(function.n_in()))
    header = f"static __attribute__((noinline)) void {function.name()}({arguments}real *out) {{"
    return "\n".join([header, *statements, *stores, "}"])


def _print_rows_entry(function: ca.Function, in_place: bool) -> str:
    """`NAME_rows`, which applies the function to each row of an array that has its arguments side by side."""
    sizes = [function.numel_in(index) for index in range(function.n_in())]
    arguments = ", ".join(f"input + {start}" for start in accumulate(sizes[:-1], initial=0))
    result = "input" if in_place else "output"
    return f"ROWS_ENTRY({function.name()}, {sum(sizes)}, {function.numel_out()}, {result}, {arguments})"


def print_program(functions: Iterable[ca.Function], driver: str, *, in_place: bool = False) -> str:
    """The vector arithmetic, each function with its entry for rows, and then the C source `driver`."""
    parts = [Path(__file__).with_name("lanes.c").read_text()]
    for function in functions:
        parts += [print_function(function, in_place=in_place), _print_rows_entry(function, in_place)]
    return "\n".join([*parts, driver])
