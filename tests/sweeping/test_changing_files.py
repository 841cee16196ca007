"""Every run reads the user's files as they were when the sweep began."""

import importlib
import os
import shutil
import sys

import pandas as pd
import pytest

import legrig
from legrig.estimators.registry import WEIGHTS
from legrig.gaitdata.speeds import template_at
from legrig.sweeping.sweep import SweepJob

SHORT = {"strides": 1, "warmup_strides": 0, "seeds": 1, "noise.snr_db": 20}
# Its force is the sum of four parts: its own, a sibling's, a package's, and one imported only as it runs.
PLUGIN = """
import near
from kit.parts import deep
class Mine:
    def step(self, readings):
        import late
        return 0 * readings[:, :1] + {0} + near.FZ_N + deep.FZ_N + late.FZ_N
"""


def save_project(folder, fz_n):
    """Everything differs with `fz_n`. Files keep their size, so a .pyc of the same second looks fresh."""
    (folder / "kit" / "parts").mkdir(parents=True, exist_ok=True)
    (folder / "mine.py").write_text(PLUGIN.format(fz_n))
    (folder / "kit" / "parts" / "__init__.py").touch()
    (folder / "kit" / "parts" / "deep.py").write_text("from ..base import FZ_N")
    for name in ("near.py", "late.py", "kit/base.py"):
        (folder / name).write_text(f"FZ_N = {fz_n}")
    shutil.copy(WEIGHTS / f"{'narx' if fz_n == 10 else 'ddrnn'}.safetensors", folder / "net.safetensors")
    template_at(1.0 if fz_n == 10 else 1.25).save(folder / "gait.json")


@pytest.fixture
def project(tmp_path, monkeypatch):
    save_project(tmp_path / "work", 10)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path / "work"
    for name in list(sys.modules):
        if name.partition(".")[0] in ("mine", "near", "late", "kit"):
            del sys.modules[name]


def job_in(folder, **where):
    """Begun, and with the same plug-in as a file and as an object."""
    sys.path.insert(0, str(folder))
    estimators = {
        "file": f"{folder}/mine.py:Mine",
        "object": importlib.import_module("mine").Mine(),
        "model": f"{folder}/net.safetensors",
    }
    sys.path.remove(str(folder))
    if where == {"jobs": 1}:
        del estimators["object"]  # it runs as it is in memory
    job = SweepJob(
        legrig.load_scenario(SHORT, {"gait.files": [str(folder / "gait.json")]}), estimators, **where
    )
    job.fingerprint()
    return job


@pytest.fixture(scope="module")
def check(tmp_path_factory):
    """Compares with a shipped model, and with a constant 40 N, on a copy of the gait that nobody touches."""

    class Constant:
        def step(self, readings):
            return 0 * readings[:, :1] + 40

    gait = tmp_path_factory.mktemp("untouched") / "gait.json"
    template_at(1.0).save(gait)
    scenario = legrig.load_scenario(SHORT, {"gait.files": [str(gait)]})
    expected = legrig.sweep(scenario, {"file": Constant, "object": Constant, "model": "narx"}, jobs=1)

    def compare(runs):
        runs = runs.set_index("estimator")
        pd.testing.assert_frame_equal(runs, expected.set_index("estimator").loc[runs.index])

    return compare


@pytest.mark.parametrize("jobs", [1, 2])
def test_files_saved_again_during_a_sweep_change_no_run(project, check, jobs):
    job = job_in(project, jobs=jobs)
    own_import = sys.modules["near"]
    save_project(project, 99)
    check(job.table())
    assert sys.modules["near"] is own_import


def test_a_dask_worker_needs_no_copy_ignores_a_stale_one_and_tells_of_a_missing_compiler(
    project, check, tmp_path
):
    distributed = pytest.importorskip("distributed")
    stale = tmp_path / "stale"
    save_project(stale, 99)

    def import_stale():
        sys.path.insert(0, str(stale))
        return [importlib.import_module(name).__file__ for name in ("mine", "late")]

    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        job = job_in(project, scheduler=cluster.scheduler_address)
        client.run(lambda: os.environ.update(CC=str(tmp_path / "no-compiler")))
        shutil.rmtree(project)
        with pytest.warns(UserWarning, match="3 of 3 runs used the slower interpreter"):
            check(job.table())
        client.run(import_stale)
        save_project(project, 99)
        with pytest.warns(UserWarning, match="interpreter"):
            check(job.table())


@pytest.mark.parametrize(
    "name", ["mine.py", "near.py", "late.py", "kit/base.py", "net.safetensors", "gait.json"]
)
def test_every_file_in_use_is_fingerprinted_and_no_other(project, name):
    before = job_in(project, jobs=1).fingerprint()
    (project / "plots.py").write_text("import near")
    assert job_in(project, jobs=1).fingerprint() == before
    (project / name).write_bytes((project / name).read_bytes() + b"\n")
    assert job_in(project, jobs=1).fingerprint() != before


def test_a_module_imported_by_a_computed_name_is_kept_too(project):
    code = "import importlib\nclass Mine:\n    def step(self, x):\n"
    (project / "mine.py").write_text(
        code + "        return 0 * x[:, :1] + importlib.import_module('ne' + 'ar').FZ_N"
    )
    source = f"{project}/mine.py:Mine"
    before = legrig.simulate(SHORT, source)
    job = SweepJob(legrig.load_scenario(SHORT), {"mine": source}, jobs=1)
    job.fingerprint()
    (project / "near.py").write_text("FZ_N = 99")
    assert job.table().loc[0, "grf_rms_n"] == before.metrics["grf_rms_n"]
    assert set(legrig.simulate(SHORT, source).traces["fz_estimate_n"]) == {99}


@pytest.mark.parametrize(("key", "name"), [("estimators", "net.safetensors"), ("gait.files", "walk.mot")])
def test_an_error_names_the_users_file_and_not_its_copy(project, key, name):
    (project / name).write_text("damaged")
    with pytest.raises(legrig.InputError) as error:
        legrig.sweep(legrig.load_scenario(SHORT, {key: [str(project / name)]}), jobs=1)
    assert str(error.value).startswith(str(project / name))
