import errno
import importlib
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from unittest.mock import Mock

import pandas as pd
import psutil
import pytest

import legrig
from legrig.execution import journal as journal_module
from legrig.execution import tasks, workers
from legrig.execution.workers import WorkersLostError, open_workers
from legrig.sweeping.sweep import SweepJob

# The plug-in waits while the file `hold` exists, so a test can stop the sweep at a known point.
PLUGIN = """
import pathlib, time
class Held:
    def step(self, readings):
        while pathlib.Path(__file__).with_name("hold").exists():
            time.sleep(0.05)
        return 0 * readings[:, :3]
"""
SCENARIO = "estimators: [measured, replay, held.py:Held]\nstrides: 1\nwarmup_strides: 0\nseeds: 3\nnoise.snr_db: [20]\n"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mon projét")
    (folder / "held.py").write_text(PLUGIN)
    (folder / "mine.yaml").write_text(SCENARIO)
    SweepJob(legrig.load_scenario(folder / "mine.yaml"), jobs=1).write(folder / "unbroken", "")
    return folder


@pytest.fixture
def executed(monkeypatch):
    """The estimators whose batches run in this process."""
    seen, run_task = [], tasks.run_task
    monkeypatch.setattr(tasks, "run_task", lambda task: seen.append(task.estimator) or run_task(task))
    return seen


def resume(project, out):
    SweepJob(legrig.load_scenario(project / "mine.yaml"), jobs=1).write(out, "")
    for name in ("runs.csv", "traces.npz"):
        assert (out / name).read_bytes() == (project / "unbroken" / name).read_bytes()
    assert not (out / ".progress").exists()


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_stopped_sweep_resumes_to_the_same_results(project, tmp_path, executed, name):
    stop = signal.Signals[name]
    (project / "hold").touch()
    command = [sys.executable, "-m", "legrig", "run", project / "mine.yaml", "--out", tmp_path, "--jobs", "2"]
    process = subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # background jobs inherit "ignore"
    )
    try:
        deadline = time.monotonic() + 120
        while len(list(tmp_path.glob(".progress/runs-*.piece"))) < 2:
            assert process.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.05)
        # Ctrl-C reaches the workers too, and a kill only the parent. Its stderr closes once all are gone.
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        message = process.communicate(timeout=60)[1]
    finally:
        (project / "hold").unlink()
    if stop == signal.SIGINT:
        assert process.returncode == 1
        assert "the same command resumes" in message
        assert "Traceback" not in message
    assert not (tmp_path / "runs.csv").exists()
    resume(project, tmp_path)
    assert executed == [f"{project / 'held.py'}:Held"]


def test_a_full_disk_and_a_damaged_piece_cost_only_their_own_runs(
    project, tmp_path, cli, monkeypatch, executed
):
    write = journal_module.write_atomically

    def until_full(path, content):
        if len(list(path.parent.glob("runs-*.piece"))) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(journal_module, "write_atomically", until_full)
        result = cli("run", project / "mine.yaml", "--out", "out", "--jobs", 1)
    assert result.status == 1
    assert "No space left" in result.err
    first = min((tmp_path / "out").glob(".progress/runs-*.piece"))
    first.write_bytes(first.read_bytes()[:-9])
    executed.clear()
    resume(project, tmp_path / "out")
    assert executed == ["measured", f"{project / 'held.py'}:Held"]


def test_a_folder_with_other_results_or_files_is_refused(project, tmp_path, cli):
    before = (project / "unbroken" / "runs.csv").read_bytes()
    result = cli("run", project / "mine.yaml", "--set", "seeds=2", "--out", project / "unbroken")
    assert (result.status, "different scenario" in result.err) == (2, True)
    assert (project / "unbroken" / "runs.csv").read_bytes() == before
    (tmp_path / "thesis.tex").touch()
    assert cli("run", project / "mine.yaml", "--out", tmp_path).status == 2
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]


@pytest.mark.parametrize("given", ["in the scenario", "as a path", "as an object"])
def test_an_edited_plugin_is_a_different_sweep(tmp_path, monkeypatch, given):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "held", raising=False)

    def fingerprint(code):
        (tmp_path / "held.py").write_text(code)
        source = (
            importlib.import_module("held").Held() if given == "as an object" else f"{tmp_path}/held.py:Held"
        )
        keys, own = ({"estimators": source}, {}) if given == "in the scenario" else ({}, {"mine": source})
        return SweepJob(legrig.load_scenario(keys), own).fingerprint()

    assert fingerprint(PLUGIN) == fingerprint(PLUGIN) != fingerprint(PLUGIN.replace("0 *", "1 *"))


def dies_once(marker):
    def double(number):
        if number == 3 and not marker.exists():
            marker.touch()
            os._exit(1)
        return 2 * number

    return [(number, partial(double, number)) for number in range(8)]


def test_a_lost_worker_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    with open_workers(None) as pool:
        assert dict(pool.map(dies_once(tmp_path / "died"))) == {n: 2 * n for n in range(8)}
        with pytest.raises(WorkersLostError):
            list(pool.map([(0, partial(os._exit, 1))]))
    assert (tmp_path / "died").exists()


def test_a_dask_cluster_gives_the_same_runs_and_survives_a_lost_worker(project, tmp_path):
    distributed = pytest.importorskip("distributed")
    scenario = legrig.load_scenario(project / "mine.yaml")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        address = cluster.scheduler_address
        pd.testing.assert_frame_equal(
            legrig.sweep(scenario, scheduler=address), legrig.sweep(scenario, jobs=1)
        )
        with open_workers(None, address) as pool:
            assert dict(pool.map(dies_once(tmp_path / "died"))) == {n: 2 * n for n in range(8)}
    assert (tmp_path / "died").exists()


def test_a_scripts_own_object_is_recognised_in_the_next_process():
    script = """
import legrig, torch
from legrig.sweeping.sweep import SweepJob

class Mine(torch.nn.Module):
    def __init__(self, gain):
        super().__init__()
        self.gain = torch.nn.Parameter(torch.tensor(gain))

for gain in (1.0, 2.0):
    print(SweepJob(legrig.load_scenario(), {"mine": Mine(gain)}).fingerprint())
Mine.forward = lambda self, x: x
print(SweepJob(legrig.load_scenario(), {"mine": Mine(1.0)}).fingerprint())
"""
    first, second = (subprocess.check_output([sys.executable, "-c", script]).split() for _ in "12")
    assert first == second
    assert len(set(first)) == 3


@pytest.mark.parametrize(
    ("keys", "jobs", "processes"),
    [
        ({}, None, 0),
        ({}, 2, 2),
        ({"warmup_strides": 1, "strides": 1000}, None, 2),
        ({"engine": "scipy"}, None, 2),
        ({"sweep.draw": {"robot.wearer_mass_kg": {"uniform": [73, 77]}}}, None, 2),
    ],
)
def test_only_a_brief_sweep_starts_no_workers(keys, jobs, processes, monkeypatch):
    class StartedError(Exception):
        pass

    monkeypatch.setattr(workers, "available_cores", lambda: 2)
    monkeypatch.setattr(workers, "_Processes", Mock(side_effect=StartedError))
    with suppress(StartedError):
        legrig.sweep({"estimators": ["replay", "measured"], "seeds": 1, "strides": 1, **keys}, jobs=jobs)
    assert sum(call.args[0] for call in workers._Processes.call_args_list) == processes


def test_a_call_on_the_spare_core_goes_on_beside_the_block_and_ends_with_it(monkeypatch, tmp_path):
    def note_and_wait():
        (tmp_path / "partial").write_text(str(os.getpid()))
        (tmp_path / "partial").rename(tmp_path / "helper")
        time.sleep(600)

    monkeypatch.setattr(workers, "available_cores", lambda: 2)
    deadline = time.monotonic() + 60
    with workers.meanwhile(note_and_wait):
        while not (tmp_path / "helper").exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        assert psutil.pid_exists(helper := int((tmp_path / "helper").read_text()))
    assert not psutil.pid_exists(helper)
