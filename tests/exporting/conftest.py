import shutil
import subprocess

import pytest
from c_in_the_loop import Library, write_sources

import legrig
from legrig.exporting.design import design_of
from legrig.exporting.program import program_of
from legrig.exporting.recording import record

ONE_STRIDE = {"strides": 1, "warmup_strides": 0}


@pytest.fixture(scope="session")
def make():
    """`make(folder, "check")`, without optimising, which takes most of a compiler's time."""
    if not (shutil.which("make") and shutil.which("cc")):
        pytest.skip("needs make and a C compiler")

    def call(folder, *words, flags=""):
        command = ["make", "-s", "-C", folder, f"CFLAGS=-O0 -pedantic {flags}", *words]
        return subprocess.run(command, capture_output=True, text=True)

    return call


@pytest.fixture(scope="session")
def built(make, tmp_path_factory):
    """The library for one stride of `osl`, which has passed its check. No margins are sought."""

    def build(estimator, keys=None, precision="double", **options):
        folder = tmp_path_factory.mktemp("built")
        scenario = legrig.load_scenario("osl", ONE_STRIDE | (keys or {}))
        program = program_of(design_of(scenario, estimator, **options))
        write_sources(folder, program, record(program), precision)
        result = make(folder, "check", flags="-Wdouble-promotion" if precision == "float" else "")
        assert result.returncode == 0, result.stdout + result.stderr
        return Library(folder, program, precision)

    return build
