import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

# Tests run side by side, so threads gain nothing, and worker processes start only where a test gives `jobs`.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "LOKY_MAX_CPU_COUNT"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("LEGRIG_CACHE", str(Path(__file__).parents[1] / "build" / "test-cache"))

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    if not os.environ.get("LEGRIG_DATA"):
        pytest.skip("needs public recordings: set LEGRIG_DATA (see docs/data.md)")
    return Path(os.environ["LEGRIG_DATA"])


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Call the command line in this process, from an empty folder."""
    from legrig.cli.app import main

    def call(*arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["legrig", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Finished(stop.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def walk():
    """One short traced run: `walk("measured", {"gait.speed": 1.25}, snr_db=6)`."""
    from legrig.scenarios.assembly import make_run, run_together
    from legrig.scenarios.loading import load_scenario

    def run(estimator="measured", keys=None, snr_db=None, seed=0, **options):
        scenario = load_scenario({"strides": 2}, keys)
        return run_together([make_run(scenario, snr_db, seed)], estimator, traced=True, **options)[0]

    return run
