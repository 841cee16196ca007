import gc
import io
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

# With torch, pandas and matplotlib loaded, Python's default of 700 makes the collector a tenth of the time.
gc.set_threshold(100_000)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


_DRAWN = {}


@pytest.fixture(autouse=True)
def _draw_each_kind_of_figure_once(request, monkeypatch):
    """Drawing is most of a short command's time. The tests of the report, which look at figures, draw them all."""
    from matplotlib.figure import Figure

    draw = Figure.savefig

    def draw_once(figure, target, **options):
        if not isinstance(target, io.BytesIO):
            return draw(figure, target, **options)
        kind = options.get("format"), *((panel.get_xlabel(), panel.get_ylabel()) for panel in figure.axes)
        if kind in _DRAWN:
            return target.write(_DRAWN[kind])
        draw(figure, target, **options)
        _DRAWN[kind] = target.getvalue()

    if request.path.parent.name != "report":
        monkeypatch.setattr(Figure, "savefig", draw_once)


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
