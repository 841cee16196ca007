"""Printed C against NumPy, SciPy and CasADi's own interpreter."""

import casadi as ca
import numpy as np
import pytest
from scipy import special

from legrig.simulator.codegen.compiler import find_compiler
from legrig.simulator.codegen.row_function import RowFunction

pytestmark = pytest.mark.skipif(find_compiler() is None, reason="needs a C compiler")

SAME_IN_NUMPY = "sqrt sin cos tan sinh cosh tanh exp expm1 log log1p floor ceil fabs sign"
ARC = "sin cos tan sinh cosh tanh"
OF_ONE = {
    **{getattr(ca, name): getattr(np, name) for name in SAME_IN_NUMPY.split()},
    **{getattr(ca, f"a{name}"): getattr(np, f"arc{name}") for name in ARC.split()},
    ca.erf: special.erf,
    ca.erfinv: special.erfinv,
    ca.logic_not: np.logical_not,
    (lambda x: x**2.5): lambda x: x**2.5,
    (lambda x: ca.fmin(x, ca.inf) + 1 / x - x * x + 2 * x): lambda x: x + 1 / x - x * x + 2 * x,
}
OF_TWO = {
    **{
        getattr(ca, name): getattr(np, name)
        for name in ("fmin", "fmax", "fmod", "copysign", "hypot", "power")
    },
    ca.times: np.multiply,
    ca.rdivide: np.divide,
    ca.constpow: np.power,
    ca.atan2: np.arctan2,
    ca.remainder: lambda a, b: a - b * np.round(a / b),
    ca.logic_and: np.logical_and,
    ca.logic_or: np.logical_or,
    ca.ne: np.not_equal,
    ca.eq: np.equal,
    ca.lt: np.less,
    ca.ge: np.greater_equal,
    (lambda a, b: ca.if_else(a < b, 2, -b)): lambda a, b: np.where(a < b, 2, -b),
}
X = ca.SX.sym("x", 2)
OUTPUTS = ca.vertcat(*(each(X[0]) for each in OF_ONE), *(each(X[0], X[1]) for each in OF_TWO))


def test_every_operation_equals_numpy():
    generator = np.random.default_rng(0)
    exact = [[3, -2, 0, 0, 1, -1, 0.999999], [3, 0, 0, 2, 0, -1, 1]]
    a, b = rows = np.c_[generator.uniform(-40, 40, (2, 500)), generator.uniform(-1, 1, (2, 500)), exact]
    with np.errstate(all="ignore"):
        expected = [*(peer(a) for peer in OF_ONE.values()), *(peer(a, b) for peer in OF_TWO.values())]
    function = RowFunction(X, OUTPUTS)
    assert function.is_compiled
    np.testing.assert_allclose(function(rows.T), np.transpose(expected), rtol=1e-12, atol=2e-14)


def test_those_are_all_the_operations_that_casadi_has_for_numbers():
    function = ca.Function("all", [X], [OUTPUTS])
    tested = {function.instruction_id(step) for step in range(function.n_instructions())}
    # CasADi lists its scalar operations first, and added the last five later.
    scalar = {*range(ca.OP_ADD, ca.OP_ATAN2 + 1), ca.OP_ERFINV, ca.OP_LOG1P, ca.OP_EXPM1, ca.OP_HYPOT}
    assert (scalar | {ca.OP_REMAINDER}) - tested <= {ca.OP_TWICE}
