import json
from dataclasses import replace

import pytest

import legrig
from legrig.estimators.models.family import RigPlan
from legrig.estimators.registry import model_family, open_model
from legrig.gaitdata.speeds import template_at
from legrig.learning import retraining
from legrig.learning.curriculum import curriculum_for
from legrig.sweeping.sweep import SweepJob


@pytest.fixture
def trainings(monkeypatch, tmp_path):
    """The names that were really trained, by a tiny plan and under cache keys that no other test has."""
    trained, train, content_digest = [], retraining.better_of_new_and_shipped, retraining.content_digest

    def counted(name, *arguments, **options):
        trained.append(name)
        return train(name, *arguments, **options)

    family = type(model_family("narx"))
    monkeypatch.setattr(family, "rig_plan", RigPlan(runs=2, iterations=1, seconds=1.5, disturbance=0))
    monkeypatch.setattr(family, "rig_settings", {"iterations": 2, "hidden": 2})
    monkeypatch.setattr(retraining, "better_of_new_and_shipped", counted)
    salt = f"{tmp_path} {tmp_path.stat().st_mtime_ns}"
    monkeypatch.setattr(retraining, "content_digest", lambda *parts: salt + content_digest(*parts))
    return trained


@pytest.fixture
def scenario(tmp_path):
    template_at(1.0).save(tmp_path / "gait.json")  # one recorded gait needs one reference fit
    keys = {"gait.files": str(tmp_path / "gait.json"), "strides": 1, "warmup_strides": 0, "seeds": 1}
    return keys | {"estimators": ["narx", {"again": "narx"}, "replay"]}


def test_the_folder_keeps_the_model_that_ran(cli, trainings, scenario, tmp_path):
    (tmp_path / "mine.yaml").write_text(json.dumps(scenario))
    finished = cli("run", "mine.yaml", "--retrain", "--jobs", 1, "--out", "out")
    assert finished.status == 0, finished.err
    assert "narx: trained in" in finished.err
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    assert record["command"].endswith("--retrain")
    assert record["estimators"]["again"]["weights"] == ["retrained/narx.safetensors"]
    # So tiny a training loses to the shipped weights, which never saw this gait.
    assert "narx: the shipped weights did better" in finished.err
    assert record["estimators"]["narx"]["outside_training"] == ["this recorded gait"]
    assert cli("run", "mine.yaml", "--jobs", 1, "--out", "out").status == 2

    by_file = legrig.sweep(scenario, [tmp_path / "out" / "retrained" / "narx.safetensors"], jobs=1)
    cached = legrig.sweep(scenario | {"name": "renamed", "seeds": 2}, jobs=1, retrain=True)
    assert cached.grf_rms_n[0] == pytest.approx(by_file.grf_rms_n[0])
    assert trainings == ["narx"]
    legrig.sweep(scenario | {"controller.rho": 0.2}, jobs=1, retrain=True)
    template_at(1.25).save(tmp_path / "gait.json")
    legrig.sweep(scenario, jobs=1, retrain=True)
    assert trainings == ["narx"] * 3


def test_a_resumed_sweep_keeps_its_model_and_a_replaced_one_drops_it(
    trainings, scenario, tmp_path, monkeypatch
):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    loaded, folder = legrig.load_scenario(scenario), tmp_path / "out"
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(SweepJob, "_execute", interrupted)
        SweepJob(loaded, jobs=1, retrain=True).write(folder, "")
    monkeypatch.setattr(retraining, "content_digest", None)  # so that even a look in the cache fails
    assert SweepJob(loaded, jobs=1, retrain=True).write(folder, "")
    assert trainings == ["narx"]
    model = folder / "retrained" / "narx.safetensors"
    SweepJob(loaded, {"mine": str(model)}, jobs=1).write(folder, "", force=True)
    assert model.exists()
    SweepJob(loaded, jobs=1).write(folder, "", force=True)
    assert not model.exists()


def test_a_new_model_replaces_shipped_weights_that_do_worse(trainings, scenario, monkeypatch):
    family, shipped = open_model("narx")
    pulling = replace(shipped, arrays=shipped.arrays | {"output_bias": shipped.arrays["output_bias"] - 50})
    monkeypatch.setattr(retraining, "open_model", lambda path: (family, pulling))
    monkeypatch.setattr(type(family), "fit", lambda self, job: shipped)
    curriculum = curriculum_for(legrig.load_scenario(scenario))
    model = retraining.better_of_new_and_shipped("narx", curriculum, lambda fraction: None)
    assert model.arrays is shipped.arrays
    assert model.metadata.trained_on["coverage"]["gaits"][0].startswith("recorded")
