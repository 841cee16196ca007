"""Prints a CasADi expression graph as C on vector registers (see lanes.c).

CasADi's own generator writes scalar code, which compilers do not vectorise across runs.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path

import casadi as ca

_CALLS = ("sqrt", "sin", "cos", "fmin", "fmax", "fabs", "floor", "lt", "le", "eq", "if_else_zero")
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
    ca.OP_NOT: "lanes_eq({0}, lanes_all(0))",
    **{getattr(ca, f"OP_{name.upper()}"): f"lanes_{name}({{all}})" for name in _CALLS},
}


def print_function(function: ca.Function, *, in_place: bool = False) -> str:
    """An SX function with one dense output. With `in_place`, the output is the first argument's array."""
    lines: list[str] = []
    stores: list[str] = []
    value_in: dict[int, str] = {}
    loaded_from: dict[str, tuple[int, ...]] = {}
    for step in range(function.n_instructions()):
        operation = function.instruction_id(step)
        sources, targets = function.instruction_input(step), function.instruction_output(step)
        if operation == ca.OP_OUTPUT:
            value = value_in[sources[0]]
            if not (in_place and loaded_from.get(value) == (0, targets[1])):
                stores.append(f"  out[{targets[1]}] = {value};")
            continue
        name = f"v{step}"
        if operation == ca.OP_INPUT:
            expression, loaded_from[name] = f"in{sources[0]}[{sources[1]}]", tuple(sources)
        elif operation == ca.OP_CONST:
            expression = f"lanes_all({function.instruction_constant(step)!r})"
        elif operation in _FORMS:
            operands = [value_in[source] for source in sources]
            expression = _FORMS[operation].format(*operands, all=", ".join(operands))
        else:
            raise NotImplementedError(f"{function.name()}: CasADi operation {operation} has no vector form")
        value_in[targets[0]] = name
        lines.append(f"  const real {name} = {expression};")
    arguments = "".join(f"const real *in{index}, " for index in range(function.n_in()))
    header = f"static __attribute__((noinline)) void {function.name()}({arguments}real *out) {{"
    return "\n".join([header, *lines, *stores, "}"])


def print_program(functions: Iterable[str], sizes: Mapping[str, int], driver: Path) -> str:
    """Printed functions, between the vector arithmetic and the C file that calls them."""
    folder = Path(__file__).parent
    defines = (f"#define {name} {size}" for name, size in sizes.items())
    return "\n".join([(folder / "lanes.c").read_text(), *defines, *functions, driver.read_text()])
