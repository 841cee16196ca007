"""Scalar C99 in double or single precision, which needs only <math.h>: what `legrig export` writes."""

import textwrap
from collections.abc import Iterable

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.codegen.c_printer import ARITHMETIC, Printer, forms_of, literal

_LIBRARY = (
    "sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp expm1 log log1p "
    "fabs floor ceil erf pow atan2 fmod remainder copysign hypot"
)
# As lanes.c has them, so that both dialects treat NaN alike.
_CHOICES = {
    ca.OP_FMIN: "{0} < {1} ? {0} : {1}",
    ca.OP_FMAX: "{0} > {1} ? {0} : {1}",
    ca.OP_LT: "(real)({0} < {1})",
    ca.OP_LE: "(real)({0} <= {1})",
    ca.OP_EQ: "(real)({0} == {1})",
    ca.OP_NE: "(real)({0} != {1})",
    ca.OP_NOT: "(real)({0} == 0)",
    ca.OP_AND: "(real)({0} != 0 && {1} != 0)",
    ca.OP_OR: "(real)({0} != 0 || {1} != 0)",
    ca.OP_SIGN: "{0} > 0 ? 1 : {0} < 0 ? -1 : {0}",
    ca.OP_IF_ELSE_ZERO: "{0} != 0 ? {1} : 0",
}
_LINE_WIDTH = 120


class _PlainPrinter(Printer):
    def __init__(self, real: str) -> None:
        super().__init__()
        self.suffix = {"double": "", "float": "f"}[real]
        self.forms = {
            **ARITHMETIC,
            **_CHOICES,
            **forms_of(_LIBRARY, f"NAME{self.suffix}({{all}})"),
            ca.OP_CONSTPOW: f"pow{self.suffix}({{all}})",
        }
        self.tables: list[Floats] = []

    def constant(self, value: float) -> str:
        text = _single(value) if self.suffix else literal(value)
        return f"({text})" if text.startswith("-") else text

    def table(self, weights: Floats) -> str:
        self.tables.append(weights.ravel())
        return f"weights_{len(self.tables) - 1}"


def _single(value: float) -> str:
    with np.errstate(over="ignore"):
        rounded = np.float32(value)
    if not np.isfinite(rounded):
        return literal(float(rounded))
    return np.format_float_scientific(rounded, trim="0") + "f"


def _tables(tables: list[Floats], real: str) -> list[str]:
    """Weights that were trained in single precision are stored so, which halves their flash and loses nothing."""
    is_single = real == "float" or all((table.astype(np.float32) == table).all() for table in tables)
    lines = [f"typedef {'float' if is_single else 'double'} weight;"]
    for number, table in enumerate(tables):
        values = ", ".join(map(_single if is_single else literal, table.tolist()))
        rows = textwrap.fill(values, _LINE_WIDTH, break_on_hyphens=False)
        lines.append(f"static const weight weights_{number}[{table.size}] = {{\n{rows}}};")
    return lines


def print_plain(functions: Iterable[ca.Function], real: str = "double") -> str:
    """SX functions with one dense output, each as `static void NAME(const real *in0, ..., real *out)`.

    `out` may overlap no input. The caller defines the type `real`, as "double" or "float" to match, and prints
    all the functions of one C file in one call. Raises `UnprintableError`.
    """
    printer = _PlainPrinter(real)
    for function in functions:
        printer.add(function, function.name())
    opening = ["#include <math.h>", f"#define SQUARE_ROOT sqrt{printer.suffix}"]
    tables = _tables(printer.tables, real) if printer.tables else []
    return "\n".join([*opening, *tables, *printer.definitions, ""])
