"""run.json tells what really ran."""

import json
from contextlib import contextmanager

import pytest

import legrig
from legrig.execution import tasks
from legrig.simulator.kernel import engines
from legrig.sweeping.sweep import SweepJob

SHORT = {"strides": 1, "warmup_strides": 0, "seeds": 2, "noise.snr_db": 20, "estimators": ["replay", "none"]}


def record_of(folder, keys=None, **where):
    SweepJob(legrig.load_scenario(SHORT, keys), **where or {"jobs": 1}).write(folder, "")
    return json.loads((folder / "run.json").read_text())


def fall_backs(record):
    return [text.partition(" runs")[0] for text in record["warnings"] if "slower interpreter" in text]


@contextmanager
def kernels_do_not_load():
    """As when the compiler fails, or the cache's disk may not execute: a compiler is still found."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engines, "_compile", lambda *_: None)
        yield


def test_a_fall_back_is_recorded_and_warned_of(tmp_path):
    with kernels_do_not_load():
        record = record_of(tmp_path, {"estimators": "replay"})
        with pytest.warns(UserWarning, match="2 of 2 runs used the slower interpreter"):
            legrig.sweep(SHORT, "replay", jobs=1)
    assert (record["engine"], record["engines"]) == ("interpreted", {"interpreted": 2})
    assert fall_backs(record) == ["2 of 2"]
    assert "the interpreted engine differs from" in record["engine_check"]


def test_a_sweep_that_resumes_without_its_compiler_keeps_its_batches_and_their_engines(tmp_path, monkeypatch):
    run_task = tasks.run_task

    def until_interrupted(task):
        if task.estimator == "none":
            raise KeyboardInterrupt
        return run_task(task)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(tasks, "run_task", until_interrupted)
        record_of(tmp_path)
    monkeypatch.setitem(tasks.BATCH_RUNS, "compiled", 1)
    with kernels_do_not_load():
        record = record_of(tmp_path)
    assert record["engine"] == "compiled and interpreted"
    assert record["engine_rows"] == {"compiled": [[0, 1]], "interpreted": [[2, 3]]}
    assert fall_backs(record) == ["2 of 4"]


def test_chosen_engines_get_no_warning_and_baselines_are_known_under_any_label(tmp_path):
    keys = {"estimators": {"clock": "replay", "replay": "momentum"}, "seeds": 1}
    record = record_of(tmp_path, keys | {"sweep.grid": {"engine": ["auto", "interpreted"]}})
    assert (record["engines"], fall_backs(record)) == ({"compiled": 2, "interpreted": 2}, [])
    kinds = {
        label: (about["baseline"], about["baseline_kind"]) for label, about in record["estimators"].items()
    }
    assert kinds == {"clock": (True, "replay"), "replay": (False, None)}
