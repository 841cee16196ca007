"""Compiles C for this processor and loads it."""

import ctypes
import os
import shlex
import subprocess
import tempfile
import warnings
from functools import cache
from pathlib import Path

from legrig.core.cache import cached_file

FLAGS = ("-O2", "-fno-math-errno", "-fno-tree-vectorize", "-shared", "-fPIC")


class _BuildError(Exception):
    pass


@cache
def _probe(command: str) -> tuple[list[str], str] | None:
    for tuning in (["-march=native"], []):
        compiler = [*shlex.split(command), *tuning]
        try:
            macros = subprocess.run([*compiler, "-dM", "-E", "-x", "c", os.devnull], capture_output=True)
        except OSError:
            return None
        if macros.returncode == 0 and b"__GNUC__" in macros.stdout:
            return compiler, str(sorted(macros.stdout.splitlines()))
    return None


def find_compiler() -> tuple[list[str], str] | None:
    """The command, and its predefined macros: they tell apart the machines that share a cache."""
    commands = [os.environ["CC"]] if os.environ.get("CC") else ["cc", "gcc", "clang"]
    return next(filter(None, map(_probe, commands)), None)


def _build(compiler: list[str], source: str) -> bytes:
    with tempfile.TemporaryDirectory(prefix="legrig-") as folder:
        library = Path(folder) / "kernel.so"
        command = [*compiler, *FLAGS, "-x", "c", "-", "-o", str(library), "-lm"]
        result = subprocess.run(command, input=source, capture_output=True, text=True, errors="replace")
        if result.returncode:
            raise _BuildError(result.stderr.strip()[:300])
        return library.read_bytes()


def load_library(source: str) -> ctypes.CDLL | None:
    """`source` compiled, or None where there is no working compiler."""
    if (found := find_compiler()) is None:
        return None
    compiler, macros = found
    try:
        return ctypes.CDLL(
            str(cached_file(f"{FLAGS}{macros}{source}", ".so", lambda: _build(compiler, source)))
        )
    except (_BuildError, OSError) as error:
        warnings.warn(f"{compiler[0]} failed, so the slower interpreter is used: {error}", stacklevel=2)
        return None
