"""Compiles CasADi functions for this processor, checks them against the interpreter, and loads them."""

import ctypes
import os
import shlex
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.core.cache import cache_folder, cached_file, digest
from legrig.simulator.codegen.c_printer import UnprintableError
from legrig.simulator.codegen.vector_c import CACHE_LINE, Program, print_program

# lanes.c rounds by adding and subtracting a constant, and the loop looks for NaN. Fast maths undoes both.
SAFE_MATHS = ("-fno-fast-math", "-fno-unsafe-math-optimizations", "-fno-finite-math-only")
FLAGS = (
    "-O2",
    *SAFE_MATHS,
    "-ffp-contract=fast",
    "-fno-math-errno",
    "-fno-tree-vectorize",
    "-shared",
    "-fPIC",
)
# These passes of GCC take most of its time on long straight code, and find nothing in ours. Clang has none of them.
_GCC_FLAGS = (
    "-fno-tree-dse",
    "-fno-dse",
    "-fno-gcse",
    "-fno-rerun-cse-after-loop",
    "--param=max-cselib-memory-locations=20",
    "--param=sccvn-max-alias-queries-per-access=50",
    # These two it leaves off by default. They interleave a step's chains of operations, and so save a tenth of it.
    "-fschedule-insns",
    "-fsched-pressure",
)
# Dropped from CC, since a later flag does not undo all that they do.
_UNSAFE_FLAGS = ("-Ofast", "-ffast-math", "-funsafe-math-optimizations", "-fsingle-precision-constant")
_CHECKED_ROWS = 19  # several vectors of any width, and part of one more
_CHECK_TOLERANCE = 1e-5  # the interpreter's own erfinv is off by 1e-6
_ROUND_OFF = 1e-13


class Compiler(NamedTuple):
    """A working GCC or Clang."""

    command: list[str]
    macros: str
    """Its predefined macros, which tell apart the machines that share a cache."""


class _BuildError(Exception):
    pass


@cache
def _probe(command_line: str) -> Compiler | None:
    for tuning in (["-march=native"], []):
        try:
            command = [word for word in shlex.split(command_line) if word not in _UNSAFE_FLAGS] + tuning
            macros = subprocess.run([*command, "-dM", "-E", "-x", "c", os.devnull], capture_output=True)
        except (OSError, ValueError):
            return None
        if macros.returncode == 0 and b"__GNUC__" in macros.stdout:
            quicker = () if b"__clang__" in macros.stdout else _GCC_FLAGS
            return Compiler([*command, *quicker], str(sorted(macros.stdout.splitlines())))
    return None


def find_compiler() -> Compiler | None:
    """The one that `CC` names, or else the first that works of the usual ones and that of the `compiler` extra."""
    from_extra = shlex.join([sys.executable, "-m", "ziglang", "cc"])
    commands = [os.environ["CC"]] if os.environ.get("CC") else ["cc", "gcc", "clang", from_extra]
    return next(filter(None, map(_probe, commands)), None)


class Library:
    """A compiled `Program`. Each of its C functions takes `constants`, an address, first."""

    def __init__(self, path: Path, constants: Floats) -> None:
        self._code = ctypes.CDLL(str(path))
        # A vector of weights that lies across two cache lines takes twice as long to load.
        room = np.empty(len(constants) + CACHE_LINE)
        self._constants = room[-room.ctypes.data // room.itemsize % CACHE_LINE :][: len(constants)]
        self._constants[:] = constants
        self.constants = self._constants.ctypes.data

    def function(self, name: str, pointers: int, counts: int) -> Any:
        """The C function that takes so many addresses, `constants` among them, and then so many counts."""
        function = getattr(self._code, name)
        function.argtypes = [ctypes.c_void_p] * pointers + [ctypes.c_int64] * counts
        function.restype = None
        return function

    def apply_to_rows(self, name: str, rows: Floats, result: Floats, count: int) -> None:
        """Fill `count` rows of `result` from `rows`, which has the arguments side by side. Both are contiguous."""
        addresses = map(ctypes.c_void_p, (self.constants, rows.ctypes.data, result.ctypes.data))
        getattr(self._code, f"{name}_rows")(*addresses, ctypes.c_int64(count))


def _interpret(function: ca.Function, rows: Floats) -> Floats:
    starts = np.cumsum([function.numel_in(index) for index in range(function.n_in())])
    return function.map(len(rows))(*np.split(rows.T, starts[:-1])).full().T


def _check(library: Library, function: ca.Function) -> None:
    """On random rows, the two may differ by no more than round-off in the inputs would make them."""
    generator = np.random.default_rng(0)
    rows = generator.uniform(0.1, 0.9, (_CHECKED_ROWS, function.numel_in()))
    expected = _interpret(function, rows)
    nudged = _interpret(function, rows * (1 + _ROUND_OFF * generator.normal(size=rows.shape)))
    found = np.full(expected.shape, np.nan)
    library.apply_to_rows(function.name(), rows, found, _CHECKED_ROWS)
    with np.errstate(invalid="ignore"):
        sensitivity = np.fmax.reduce(np.abs(nudged - expected), axis=0)
        allowed = _CHECK_TOLERANCE * (1 + np.abs(expected)) + sensitivity
        agrees = (np.abs(found - expected) <= allowed) | ~np.isfinite(allowed)
    if not agrees.all():
        raise _BuildError("its code gives other numbers than the interpreter. Check CC and its flags")


def _build(compiler: Compiler, program: Program, functions: Sequence[ca.Function]) -> bytes:
    # Beside the cache where possible: some clusters do not let code run from the temporary folder.
    parent = cache_folder() if os.access(cache_folder(), os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix="legrig-", dir=parent, ignore_cleanup_errors=True) as folder:
        path = Path(folder) / "kernel.so"
        command = [*compiler.command, *FLAGS, "-x", "c", "-", "-o", str(path), "-lm"]
        result = subprocess.run(
            command, input=program.source, capture_output=True, text=True, errors="replace"
        )
        if result.returncode:
            raise _BuildError(result.stderr.strip()[:300])
        library = Library(path, program.constants)
        for function in functions:
            _check(library, function)
        return path.read_bytes()


@cache
def _printer_code() -> str:
    paths = sorted(path for path in Path(__file__).parent.iterdir() if path.suffix in (".py", ".c"))
    return digest(b"".join(map(Path.read_bytes, paths)))


def _printed(functions: Sequence[ca.Function], driver: str, parameters: int | None) -> Program:
    """`print_program` through the cache, since printing takes as long as a few runs."""

    def build() -> bytes:
        program = print_program(functions, driver, parameters=parameters)
        return program.source.encode() + b"\0" + program.constants.tobytes()

    inputs = f"{_printer_code()}{parameters}{driver}{''.join(function.serialize() for function in functions)}"
    source, _, constants = cached_file(inputs, ".program", build).read_bytes().partition(b"\0")
    return Program(source.decode(), np.frombuffer(constants))


def defines(sizes: Mapping[str, int]) -> str:
    """The lines that give a driver its sizes."""
    return "".join(f"#define {name} {size}\n" for name, size in sizes.items())


def load_library(
    functions: Sequence[ca.Function],
    driver: str = "",
    *,
    parameters: int | None = None,
    is_lone: bool = False,
) -> Library | None:
    """`functions` and the C source that calls them, or None where they cannot be compiled and run rightly.

    `parameters` is as for `print_program`. If a run `is_lone`, the narrowest vectors give the same numbers sooner.
    """
    compiler = find_compiler()
    if compiler is None:
        return None
    compiler = compiler._replace(command=compiler.command + ["-DLONE_RUN"] * is_lone)
    try:
        program = _printed(functions, driver, parameters)
        inputs = f"{compiler.command}{FLAGS}{compiler.macros}{program.source}"
        path = cached_file(inputs, ".so", lambda: _build(compiler, program, functions))
        return Library(path, program.constants)
    except (_BuildError, UnprintableError, OSError) as error:
        warnings.warn(
            f"{compiler.command[0]} failed, so the slower interpreter is used: {error}", stacklevel=2
        )
        return None
