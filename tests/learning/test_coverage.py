import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import legrig
from legrig.estimators.models.model_file import load_model
from legrig.estimators.registry import LEARNED_ESTIMATORS, WEIGHTS, load_estimator, model_path
from legrig.gaitdata.speeds import template_at
from legrig.learning.curriculum import curriculum_for
from legrig.scenarios.coverage import coverage_of_run, describe_training, gaps_in_training
from legrig.scenarios.held_out import HELD_OUT_PEOPLE
from legrig.scenarios.loading import load_scenario
from legrig.scenarios.warnings import sample_settings
from legrig.scenarios.weights_in_use import describe_models

OLD_MODEL = Path(__file__).parents[1] / "stored" / "v1" / "model.safetensors"


def trained_for(scenario):
    coverage = curriculum_for(load_scenario(scenario)).coverage().model_dump(mode="json")
    return load_model(OLD_MODEL).with_metadata(trained_on={"source": "simulated rig", "coverage": coverage})


def gaps(model, scenario, keys=None):
    return gaps_in_training(model, [coverage_of_run(load_scenario(scenario, keys))])


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"gait.person": HELD_OUT_PEOPLE[0], "gait.speed": 1.9, "plant.mismatch": 0.3}, []),
        ({"controller.prosthesis": "state-machine", "controller.feedback.knee": 3.4}, []),
        ({"controller.rate_hz": 400, "robot.foot_mass_kg": 0.67, "robot.wearer_mass_kg": 110}, []),
        ({"controller.hip": "tracking"}, ["this rig (controller.hip)"]),
        ({"controller.command_delay_s": 0.006}, ["this rig (its delay)"]),
        ({"actuators.knee.gear": 80}, ["this rig (actuators.knee.gear)"]),
        ({"controller.prosthesis": "passive"}, ["the passive law"]),
        ({"controller.prosthesis": "own"}, ["your own prosthesis law"]),
        ({"controller.law": "sliding-mode"}, ["the sliding-mode law"]),
        ({"controller.feedback.knee": 40}, ["these gains (controller.feedback.knee)"]),
    ],
)
def test_only_a_real_change_from_osl_is_named(keys, expected):
    assert gaps(trained_for("osl"), "osl", keys) == expected


def test_a_recorded_gait_is_known_by_its_content_and_speed(tmp_path):
    for name, speed_m_s in (("mine", 1.0), ("copy", 1.0), ("other", 1.25)):
        template_at(speed_m_s).save(tmp_path / f"{name}.json")
    model = trained_for({"gait": {"files": str(tmp_path / "mine.json")}})
    assert gaps(model, {"gait": {"files": str(tmp_path / "copy.json")}}) == []
    assert gaps(model, {"gait": {"files": str(tmp_path / "other.json")}}) == [
        "this recorded gait",
        "1.25 m/s",
    ]
    assert gaps(model, "paper") == ["the built-in gait"]


def test_an_old_file_tells_as_much_as_it_can():
    default = load_model(OLD_MODEL)
    other = {"gait.person": "p01", "controller.law": "sliding-mode", "robot.foot_mass_kg": 3}
    assert gaps(default, "paper") == []
    assert gaps(default, "paper", other) == [
        "this rig (robot.foot_mass_kg)",
        "the sliding-mode law",
        "other people's gaits",
    ]
    named = default.with_metadata(trained_on={"source": "simulated rig", "scenario": "mine"})
    assert gaps(named, "paper", other) == []
    assert gaps(named, "osl", {"controller.prosthesis": "passive"}) == [
        "this rig (controller.hip)",
        "the passive law",
    ]
    assert "robot, law, gait and speed are unknown" in describe_training(named)


def test_a_damaged_record_is_refused():
    model = load_model(OLD_MODEL).with_metadata(
        trained_on={"source": "simulated rig", "coverage": {"laws": 3}}
    )
    with pytest.raises(legrig.InputError, match="coverage"):
        gaps(model, "paper")


@pytest.mark.parametrize("scenario", ["paper", "benchmark", "osl"])
def test_no_built_in_scenario_is_outside_its_own_estimators_training(scenario):
    loaded = load_scenario(scenario, {"seeds": 1})
    described = describe_models({name: name for name in loaded.estimators}, sample_settings(loaded), None)
    assert described
    assert not any(entries["outside_training"] for entries in described.values())


def test_no_shipped_model_has_met_a_held_out_person():
    for path in WEIGHTS.glob("osl/*.safetensors"):
        trained_on = load_model(path).metadata.trained_on
        assert not {*trained_on["coverage"]["gaits"], *trained_on["selection_people"]} & set(HELD_OUT_PEOPLE)
    assert all(model_path(name, "osl").is_file() for name in LEARNED_ESTIMATORS)


def test_a_name_runs_each_conditions_own_weights_and_says_so(tmp_path):
    short = {"strides": 1, "warmup_strides": 0, "seeds": 1}
    scenario = {**short, "cases": {"ideal": {}, "geared": {"extends": "osl"}}}
    by_name = legrig.sweep(scenario, ["best"], out=tmp_path / "out", jobs=1).set_index("case").grf_rms_n
    described = json.loads((tmp_path / "out" / "run.json").read_text())["estimators"]["best"]
    assert (described["weights"], described["outside_training"]) == (["best", "osl/best"], [])
    for case, keys, file in (("ideal", short, "best"), ("geared", {"extends": "osl", **short}, "osl/best")):
        by_file = legrig.simulate(keys, load_estimator(WEIGHTS / f"{file}.safetensors")).metrics.grf_rms_n
        np.testing.assert_allclose(
            [by_name[case], legrig.simulate(keys, "best").metrics.grf_rms_n], by_file, rtol=1e-4
        )


def test_python_warns_outside_training_and_only_there():
    short = {"strides": 1, "warmup_strides": 0, "seeds": 1}
    other_law = {**short, "controller": {"law": "computed-torque"}}
    with pytest.warns(UserWarning, match="narx, ddrnn: not trained on the computed-torque law.*retrain=True"):
        legrig.sweep(other_law, ["narx", "ddrnn", "replay"], jobs=1)
    with pytest.warns(UserWarning, match="model: not trained on the computed-torque law"):
        legrig.simulate(other_law, OLD_MODEL)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        legrig.simulate(short, "narx")
