"""A sweep stops when one of the user's files changes, and the next one reads the new file."""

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
def test_a_file_saved_during_a_sweep_stops_it_until_it_is_restored(project, check, jobs):
    job = job_in(project, jobs=jobs)
    (project / "late.py").write_text("FZ_N = 99")
    with pytest.raises(legrig.InputError, match=r"late\.py: this file changed"):
        job.run()[0]
    (project / "late.py").write_text("FZ_N = 10")
    check(job.run()[0])


def test_a_batch_during_which_a_file_changed_is_not_kept(project, tmp_path):
    edit = "pathlib.Path(late.__file__).write_text('FZ_N = 0')"
    (project / "mine.py").write_text(PLUGIN.format(0).replace("import late", f"import late, pathlib; {edit}"))
    with pytest.raises(legrig.InputError, match="this file changed"):
        legrig.sweep(SHORT, f"{project}/mine.py:Mine", out=tmp_path / "out", jobs=1)
    assert not list(tmp_path.glob("out/.progress/runs-*"))


def test_an_edit_between_two_calls_reaches_the_second_and_each_folder_keeps_its_own_modules(
    project, tmp_path
):
    def forces_n(folder):
        return set(legrig.simulate(SHORT, f"{folder}/mine.py:Mine").traces["fz_estimate_n"])

    assert forces_n(project) == {40}
    near = sys.modules["near"]
    save_project(project, 11)
    assert forces_n(project) == {44}
    assert sys.modules["near"] is near  # so the user can still reload it
    save_project(tmp_path / "other", 12)
    assert [forces_n(tmp_path / "other"), forces_n(project)] == [{48}, {44}]


def test_a_dask_worker_is_sent_the_files_ignores_a_stale_one_and_tells_of_a_missing_compiler(
    project, check, tmp_path
):
    distributed = pytest.importorskip("distributed")
    stale = tmp_path / "stale"
    save_project(stale, 99)

    def import_stale():
        sys.path.insert(0, str(stale))
        return [importlib.import_module(name).__file__ for name in ("mine", "late")]

    def hide_project():
        """The worker acts as if it were on a machine that lacks the user's folder."""
        from legrig.scenarios import snapshot

        real = snapshot.file_digest
        snapshot.file_digest = lambda path: "" if project in path.parents else real(path)

    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        job = job_in(project, scheduler=cluster.scheduler_address)
        client.run(lambda: os.environ.update(CC=str(tmp_path / "no-compiler")))
        client.run(import_stale)
        client.run(hide_project)
        runs, warnings = job.run()
        check(runs)
        assert any("3 of 3 runs used the slower interpreter" in warning for warning in warnings)
        (search_path,) = client.run(lambda: list(sys.path)).values()
        assert any(entry.endswith(str(project)) and entry != str(project) for entry in search_path)


@pytest.mark.parametrize(
    "name", ["mine.py", "near.py", "late.py", "kit/base.py", "net.safetensors", "gait.json"]
)
def test_every_file_in_use_is_fingerprinted_and_no_other(project, name):
    before = job_in(project, jobs=1).fingerprint()
    (project / "plots.py").write_text("import near")
    assert job_in(project, jobs=1).fingerprint() == before
    (project / name).write_bytes((project / name).read_bytes() + b"\n")
    assert job_in(project, jobs=1).fingerprint() != before


def test_a_module_imported_by_a_computed_name_counts_too(project):
    code = "import importlib\nclass Mine:\n    def step(self, x):\n"
    (project / "mine.py").write_text(
        code + "        return 0 * x[:, :1] + importlib.import_module('ne' + 'ar').FZ_N"
    )
    source = f"{project}/mine.py:Mine"
    assert set(legrig.simulate(SHORT, source).traces["fz_estimate_n"]) == {10}
    job = SweepJob(legrig.load_scenario(SHORT), {"mine": source}, jobs=1)
    job.fingerprint()
    (project / "near.py").write_text("FZ_N = 99")
    with pytest.raises(legrig.InputError, match="this file changed"):
        job.run()[0]
    assert set(legrig.simulate(SHORT, source).traces["fz_estimate_n"]) == {99}


@pytest.mark.parametrize(("key", "name"), [("estimators", "net.safetensors"), ("gait.files", "walk.mot")])
def test_an_error_names_the_users_file(project, key, name):
    (project / name).write_text("damaged")
    with pytest.raises(legrig.InputError) as error:
        legrig.sweep(legrig.load_scenario(SHORT, {key: [str(project / name)]}), jobs=1)
    assert str(error.value).startswith(str(project / name))
