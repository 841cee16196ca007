import errno
import os
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import legrig
from legrig.execution import journal as journal_module
from legrig.execution import tasks
from legrig.scenarios.loading import scenario_yaml
from legrig.tuning.tuner import Tuner

RESULTS = (
    "tuned.yaml",
    "trials.csv",
    "finalists.csv",
    "strides.csv",
    "checks.csv",
    "stability.csv",
    "importance.csv",
    "tuning.json",
)


@pytest.fixture(scope="module")
def project(tmp_path_factory, small):
    folder = tmp_path_factory.mktemp("réglage")
    (folder / "mine.yaml").write_text(scenario_yaml(small()))
    legrig.tune(folder / "mine.yaml", out=folder / "unbroken", jobs=1)
    return folder


@pytest.fixture
def executed(monkeypatch):
    """The batches that run in this process."""
    seen, run_task = [], tasks.run_task
    monkeypatch.setattr(tasks, "run_task", lambda task: seen.append(task) or run_task(task))
    return seen


def test_tuned_yaml_runs_and_gives_the_reported_figures(project):
    checks = pd.read_csv(project / "unbroken" / "checks.csv").query("check == 'as given'").set_index("gains")
    for name, file in (("start", "mine.yaml"), ("tuned", "unbroken/tuned.yaml")):
        (ise,) = legrig.sweep(project / file, jobs=1)["knee_ise_deg2s"]
        assert ise == pytest.approx(checks.loc[name, "knee_ise_deg2s"], rel=1e-9)
    assert checks.loc["tuned", "total"] < checks.loc["start", "total"]
    start_s, tuned_s = pd.read_csv(project / "unbroken" / "stability.csv")["delay_margin_s"]
    assert tuned_s >= start_s


def test_the_answer_is_checked_on_rigs_and_speeds_that_it_was_not_tuned_on(project):
    checks = pd.read_csv(project / "unbroken" / "checks.csv").query("gains == 'tuned'").set_index("check")
    assert {"20 % mismatch, 1 ms delay", "uneven belt", "0.8 m/s", "1.5 m/s"} < set(checks.index)
    faster = legrig.load_scenario(project / "unbroken" / "tuned.yaml", {"gait.speed": 1.5})
    assert legrig.simulate(faster).metrics["load_rms_n"] == pytest.approx(checks.loc["1.5 m/s", "load_rms_n"])


def stop_after_pieces(project, out, count, stop, jobs):
    """Tunes in another process until it has kept `count` batches."""
    process = subprocess.Popen(
        [sys.executable, "-m", "legrig", "tune", project / "mine.yaml", "--out", out, "--jobs", jobs],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # background jobs inherit "ignore"
    )
    deadline = time.monotonic() + 180
    while len(list(out.glob(".progress/*.piece"))) < count and time.monotonic() < deadline:
        assert process.poll() is None
        time.sleep(0.01)
    os.killpg(process.pid, stop)
    return process.communicate(timeout=60)[1]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_a_tuning_survives_a_kill_an_interrupt_and_a_full_disk(project, tmp_path, cli, monkeypatch, executed):
    out, write = tmp_path / "out", journal_module.write_atomically
    stop_after_pieces(project, out, 2, signal.SIGKILL, "2")
    message = stop_after_pieces(
        project, out, len(list(out.glob(".progress/*.piece"))) + 1, signal.SIGINT, "1"
    )
    assert "the same command resumes" in message
    assert "Traceback" not in message

    def until_full(path, content):
        if len(executed) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(journal_module, "write_atomically", until_full)
        result = cli("tune", project / "mine.yaml", "--out", out, "--jobs", 1)
    assert (result.status, "No space left" in result.err) == (1, True)
    assert not (out / "tuned.yaml").exists()

    lost = executed[-1]
    executed.clear()
    assert cli("tune", project / "mine.yaml", "--out", out, "--jobs", 1).status == 0
    assert executed[0] == lost
    for name in RESULTS:
        assert (out / name).read_bytes() == (project / "unbroken" / name).read_bytes()
    assert not (out / ".progress").exists()


def test_a_finished_tuning_is_read_back_and_another_is_refused(project, cli, executed):
    out = project / "unbroken"
    before = (out / "tuned.yaml").read_text()
    assert scenario_yaml(legrig.tune(project / "mine.yaml", out=out).scenario) == before
    result = cli("tune", project / "mine.yaml", "--out", out)
    assert (result.status, "holds this tuning already" in result.err) == (0, True)
    assert "feedback.thigh" in result.out
    assert "Floquet" in (out / "report.html").read_text()
    for other in (["tune", "--trials", 10], ["tune", "--set", "gait.speed=1.25"], ["run"]):
        result = cli(*other, project / "mine.yaml", "--out", out)
        reason = "another command" if other == ["run"] else "different scenario"
        assert (result.status, reason in result.err) == (2, True)
    assert not executed
    assert (out / "tuned.yaml").read_text() == before


def test_a_tuning_stops_if_its_plugin_changes(small, tmp_path):
    code = "class Mine:\n    def step(self, readings):\n        return 0 * readings[:, :3]"
    (tmp_path / "mine.py").write_text(code)
    tuner = Tuner(small(), {"mine": f"{tmp_path}/mine.py:Mine"}, jobs=1)
    tuner.fingerprint()
    (tmp_path / "mine.py").write_text("saved half way (")
    with pytest.raises(legrig.InputError, match=r"mine\.py.*changed"):
        tuner.run()


def test_a_dask_cluster_gives_the_same_tuning(project):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
    ) as cluster:
        remote = legrig.tune(project / "mine.yaml", scheduler=cluster.scheduler_address)
    local = legrig.tune(project / "mine.yaml", out=project / "unbroken")
    assert remote.scenario == local.scenario
    pd.testing.assert_frame_equal(remote.trials.drop(columns="failure"), local.trials.drop(columns="failure"))
    pd.testing.assert_frame_equal(remote.stability, local.stability)


def test_force_replaces_neither_the_tuned_scenario_that_it_reads_nor_an_edited_one(
    project, tmp_path, executed
):
    out = shutil.copytree(project / "unbroken", tmp_path / "out")
    with pytest.raises(legrig.InputError, match=r"tuned\.yaml: this file is one of the inputs"):
        legrig.tune(out / "tuned.yaml", out=out, force=True)
    (out / "tuned.yaml").write_text("seeds: 3")
    with pytest.raises(legrig.InputError, match=r"tuned\.yaml: this file has been edited"):
        legrig.tune(project / "mine.yaml", out=out, force=True)
    assert (out / "trials.csv").exists()
    assert not executed
