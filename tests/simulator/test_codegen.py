"""Printed C against NumPy, SciPy and CasADi's own interpreter."""

import ctypes
import os
import shutil
import subprocess

import casadi as ca
import numpy as np
import pytest
from scipy import special

from legrig.simulator.codegen import compiler
from legrig.simulator.codegen.blocks import dense, each_column, subroutine, triangular_root
from legrig.simulator.codegen.c_printer import UnprintableError
from legrig.simulator.codegen.compiler import find_compiler, load_library
from legrig.simulator.codegen.layout import dense_function
from legrig.simulator.codegen.plain_c import print_plain
from legrig.simulator.codegen.row_function import RowFunction
from legrig.simulator.codegen.vector_c import print_program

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


def in_plain_c(input, output, real, folder):
    source = f"typedef {real} real;\n{print_plain([dense_function('row', [input], output)], real)}"
    source += "void entry(const real *in, real *out) { row(in, out); }\n"
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    flags += ["-Wdouble-promotion"] * (real == "float")
    command = [find_compiler().command[0], *flags, "-x", "c", "-", "-o", folder / "plain.so", "-lm"]
    subprocess.run(command, input=source, text=True, check=True)
    entry = ctypes.CDLL(str(folder / "plain.so")).entry
    dtype = {"double": np.float64, "float": np.float32}[real]

    def function(rows):
        results = np.zeros((len(rows), output.numel()), dtype)
        for row, result in zip(np.ascontiguousarray(rows, dtype), results, strict=True):
            entry(ctypes.c_void_p(row.ctypes.data), ctypes.c_void_p(result.ctypes.data))
        return results

    return function


@pytest.mark.parametrize("dialect", ["vector", "plain"])
def test_every_operation_equals_numpy(dialect, tmp_path):
    generator = np.random.default_rng(0)
    exact = [[3, -2, 0, 0, 1, -1, 0.999999], [3, 0, 0, 2, 0, -1, 1]]
    a, b = rows = np.c_[generator.uniform(-40, 40, (2, 500)), generator.uniform(-1, 1, (2, 500)), exact]
    with np.errstate(all="ignore"):
        expected = [*(peer(a) for peer in OF_ONE.values()), *(peer(a, b) for peer in OF_TWO.values())]
    kept = list(range(len(expected)))
    if dialect == "plain":
        kept.remove(list(OF_ONE).index(ca.erfinv))
        function = in_plain_c(X, OUTPUTS[kept], "double", tmp_path)
    else:
        function = RowFunction(X, OUTPUTS)
        assert function.is_compiled
    np.testing.assert_allclose(function(rows.T), np.transpose(expected)[:, kept], rtol=1e-12, atol=2e-14)


def test_what_the_c_library_lacks_is_refused_in_plain_c():
    with pytest.raises(UnprintableError):
        print_plain([dense_function("row", [X], ca.erfinv(X))])


def test_vector_tanh_and_asinh_are_exact_to_round_off_at_every_size():
    sizes = np.r_[np.geomspace(1e-300, 1e300, 2001), np.linspace(0, 25, 2001), np.inf, np.nan]
    rows = np.column_stack([sizes, -sizes])
    found = RowFunction(X, ca.vertcat(ca.tanh(X), ca.asinh(X)))(rows)
    np.testing.assert_allclose(found, np.hstack([np.tanh(rows), np.arcsinh(rows)]), rtol=1e-15)


def test_those_are_all_the_operations_that_casadi_has_for_numbers():
    function = ca.Function("all", [X], [OUTPUTS])
    tested = {function.instruction_id(step) for step in range(function.n_instructions())}
    # CasADi lists its scalar operations first, and added the last five later.
    scalar = {*range(ca.OP_ADD, ca.OP_ATAN2 + 1), ca.OP_ERFINV, ca.OP_LOG1P, ca.OP_EXPM1, ca.OP_HYPOT}
    assert (scalar | {ca.OP_REMAINDER}) - tested <= {ca.OP_TWICE}


def with_blocks(first, second):
    """A graph with every kind of block, and the same in NumPy."""
    x, column = ca.SX.sym("x", 15), ca.SX.sym("column", 5)
    doubled = subroutine("doubled", [x], ca.vertcat(2 * x[0], x[1:]))
    spread = each_column(column, ca.sin(column) * ca.cos(x[0]) + x[1], ca.reshape(doubled(x), 5, 3))
    root = ca.densify(triangular_root(spread, 1 + x[:3] ** 2))
    output = ca.vertcat(ca.vec(root), dense(x, first), dense(x, second) + second[0], ca.vec(spread))

    def peer(x):
        spread = np.sin(np.r_[2 * x[0], x[1:]].reshape(3, 5).T) * np.cos(x[0]) + x[1]
        root = np.linalg.cholesky(spread.T @ spread + np.diag(1 + x[:3] ** 2) ** 2)
        return np.r_[root.T.ravel(), x @ first, x @ second + second[0], spread.T.ravel()]

    return x, output, peer


@pytest.mark.parametrize("dialect", ["interpreted", "vector", "double", "float"])
def test_blocks_equal_numpy(dialect, tmp_path):
    generator = np.random.default_rng(0)
    x, output, peer = with_blocks(*generator.normal(size=(2, 15, 19)))
    rows = generator.normal(size=(11, 15))
    if dialect == "interpreted":
        found = dense_function("row", [x], output)(rows.T).full().T
    elif dialect == "vector":
        function = RowFunction(x, output)
        assert function.is_compiled
        found = function(rows)
    else:
        found = in_plain_c(x, output, dialect, tmp_path)(rows)
    np.testing.assert_allclose(found, list(map(peer, rows)), atol=1e-5 if dialect == "float" else 1e-13)


@pytest.mark.parametrize("outputs", [3, 19, 24, 33, 80])
def test_a_lone_run_gets_the_very_numbers_of_a_batch(outputs):
    generator = np.random.default_rng(0)
    x, output, peer = with_blocks(*generator.normal(size=(2, 15, outputs)))
    column = ca.SX.sym("column", 3)
    nested = each_column(column, dense(column, generator.normal(size=(3, 32))), ca.reshape(x, 3, 5))
    function = dense_function("row", [x], ca.vertcat(output, ca.vec(nested)))
    rows, found = generator.normal(size=(11, 15)), np.empty((2, 11, function.numel_out()))
    for is_lone in (False, True):
        load_library([function], is_lone=is_lone).apply_to_rows("row", rows, found[int(is_lone)], len(rows))
    np.testing.assert_array_equal(*found)
    np.testing.assert_allclose(found[0, :, : output.numel()], list(map(peer, rows)), atol=1e-13)


def test_a_quotient_of_a_root_is_exact_to_round_off_at_every_size():
    sizes = np.r_[np.geomspace(1e-300, 1e300, 4001), 0, np.inf, np.nan, -1]
    found = RowFunction(X, X[0] / ca.sqrt(X[1]))(np.column_stack([np.full_like(sizes, 3), sizes]))
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found[:, 0], 3 / np.sqrt(sizes), rtol=5e-16)


def test_a_stage_may_swap_its_state_in_place():
    state, gains = ca.SX.sym("state", 4), ca.SX.sym("gains", 2)
    following = ca.vertcat(state[2], state[1], state[3] / (gains[0] * gains[1]), state[0] + ca.sqrt(gains[0]))
    library = load_library([dense_function("stage", [state, gains], following)], parameters=1)
    found = np.empty((1, 4))
    library.apply_to_rows("stage", np.array([[1.0, 2, 3, 40, 4, 2]]), found, 1)
    assert found.tolist() == [[3, 2, 5, 3]]


def test_other_weights_need_no_other_source():
    graphs = [with_blocks(*np.random.default_rng(seed).normal(size=(2, 15, 19))) for seed in range(2)]
    first, second = (print_program([dense_function("row", [x], output)], "") for x, output, _ in graphs)
    assert first.source == second.source
    assert (first.constants != second.constants).sum() == 2 * 15 * 19 + 19


def test_without_a_compiler_on_the_path_the_extra_is_found(monkeypatch, tmp_path):
    """The extra is large, so a package of its name stands in for it, and hands over to this machine's compiler."""
    if (real := shutil.which("cc")) is None:
        pytest.skip("needs a C compiler")
    handover = (
        f"import os, sys\nos.execve({real!r}, [{real!r}, *sys.argv[2:]], {{'PATH': {os.environ['PATH']!r}}})"
    )
    (tmp_path / "ziglang.py").write_text(handover)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(compiler, "_probe", compiler._probe.__wrapped__)
    assert "ziglang" in compiler.find_compiler().command
    assert RowFunction(X, X**2).is_compiled
