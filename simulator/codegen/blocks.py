"""Operations that stay whole inside an SX graph, so that they print as loops and not as thousands of statements.

Each is a call of a CasADi function that is named after its kind. The interpreter runs that function, and
`c_printer` prints the loop for it.
"""

from functools import cache

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats

DENSE, EACH_COLUMN, TRIANGULAR_ROOT = "dense", "each_column", "triangular_root"
_WHOLE = {"never_inline": True}


def subroutine(name: str, inputs: list[ca.SX], output: ca.SX) -> ca.Function:
    """A function that other graphs call, where they would otherwise each hold a copy of it."""
    return ca.Function(name, inputs, [ca.densify(ca.vec(output))], {"cse": True, **_WHOLE})


def dense(values: ca.SX, weights: Floats) -> ca.SX:
    """Wᵀ x, for a column x and constant (inputs, outputs) weights W."""
    symbol = ca.MX.sym("values", len(weights))
    product = ca.DM(np.asarray(weights, dtype=float).T) @ symbol
    return ca.Function(DENSE, [symbol], [ca.densify(product)], _WHOLE)(ca.densify(values))


def weights_of(block: ca.Function) -> Floats:
    """The W of a `dense` block."""
    return block(np.eye(block.numel_in())).full().T


def each_column(column: ca.SX, result: ca.SX, columns: ca.SX) -> ca.SX:
    """`result` with each of `columns` in place of the symbol `column`, side by side.

    What does not depend on that symbol is worked out once.
    """
    others = [symbol for symbol in ca.symvar(result) if not ca.depends_on(column, symbol)]
    shared = shared_values = ca.SX(0, 1)
    if others:
        result, symbols, values = ca.extract_parametric(
            result, ca.vertcat(*others), {"extract_trivial": True}
        )
        shared, shared_values = ca.vertcat(*symbols), ca.vertcat(*values)
    count = columns.shape[1]
    body = subroutine("column", [shared, column], result)
    arguments = [ca.MX.sym("shared", shared.numel()), ca.MX.sym("columns", *columns.shape)]
    block = ca.Function(EACH_COLUMN, arguments, [body.map(count, [True, False], [False])(*arguments)], _WHOLE)
    return block(shared_values, ca.densify(columns))


def body_of(block: ca.Function) -> ca.Function:
    """The function that an `each_column` block applies, of what is shared and of one column."""
    return next(function for function in block.find_functions() if function.name() == "column")


def _dots(column: ca.SX, others: ca.SX) -> ca.SX:
    """Summed as triangular_root.c does, even rows and odd rows apart, so that both round alike."""
    return column[::2, :].T @ others[::2, :] + column[1::2, :].T @ others[1::2, :]


@cache
def _triangular_root(rows: int, size: int) -> ca.Function:
    spread, diagonal = ca.SX.sym("spread", rows, size), ca.SX.sym("diagonal", size)
    left = spread
    entries = []
    for index in range(size):
        column, left = left[:, 0], left[:, 1:]
        length = ca.sqrt(diagonal[index] ** 2 + _dots(column, column))
        # Both are positive. Without fabs, CasADi would turn the products into quotients, which round otherwise.
        beside = _dots(column, left) * ca.fabs(1 / length)
        left = left - column @ (beside * ca.fabs(1 / (length + diagonal[index])))
        entries += [length, beside.T]
    return ca.Function(TRIANGULAR_ROOT, [spread, diagonal], [ca.vertcat(*entries)], _WHOLE)


def triangular_root(spread: ca.SX, diagonal: ca.SX) -> ca.SX:
    """The lower triangular L with L Lᵀ = Dᵀ D + diag(d)², for (rows, size) `spread` D and a positive `diagonal` d.

    Householder reflections find it without forming Dᵀ D, which single precision could not hold.
    """
    rows, size = spread.shape
    entries = _triangular_root(rows, size)(ca.densify(spread), ca.densify(diagonal))
    return ca.SX(ca.Sparsity.lower(size), entries)
