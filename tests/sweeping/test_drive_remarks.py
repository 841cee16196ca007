"""What a sweep records and says about its drives, its idle keys and its engines."""

import json

import numpy as np
import pandas as pd
import pytest

import legrig
from legrig.scenarios.assembly import make_run
from legrig.scenarios.documentation import json_schema, keys_markdown
from legrig.sweeping.drive_remarks import limit_cost
from legrig.sweeping.engine_check import compare_engines
from legrig.sweeping.remarks import gait_remarks, settings_warnings
from legrig.sweeping.sweep import SweepJob


def warnings_of(start, keys, own_controller=False):
    return settings_warnings(
        legrig.load_scenario(start, keys | {"engine": "interpreted"}), own_controller=own_controller
    )


@pytest.mark.parametrize(
    ("start", "keys", "words"),
    [
        ("paper", {"controller": {"hip": "yielding", "law": "sliding-mode"}}, "yielding has no effect"),
        ("paper", {"controller.impedance.hip.mass_kg": 50}, "unless controller.hip is yielding"),
        ("paper", {"actuators.knee.gear": 40}, "actuators.knee.gear has no effect"),
        ("paper", {"actuators.hip.stop_stiffness_n_m": 1e5}, "without range_m"),
        ("paper", {"actuators.ankle.heat.air_c": 30}, "without resistance_ohm"),
        ("paper", {"plant.scale": {"knee_bandwidth": 0.5}}, "without actuators.knee.bandwidth_hz"),
        (
            "osl",
            {"controller.prosthesis": "passive", "controller.impedance.damping.knee": 3},
            "does not drive",
        ),
        ("osl", {"actuators.knee.rotor_inertia_kg_m2": 0.209}, "comes to 360 kg m²"),
        ("osl", {"actuators.knee.gear": 80}, "knee.no_load_speed is the joint's"),
        ("osl", {"sweep.grid": {"actuators.ankle.gear": [30, 41.5]}}, "ankle.no_load_speed is the joint's"),
    ],
)
def test_an_idle_or_doubtful_key_gets_one_warning(start, keys, words):
    (warning,) = warnings_of(start, keys)
    assert words in warning


@pytest.mark.parametrize(
    ("start", "keys"),
    [
        ("osl", {}),
        ("osl", {"sweep.grid": {"controller.hip": ["tracking", "yielding"]}}),
        ("osl", {"actuators.knee": {"gear": 80, "no_load_speed": "none"}}),
        ("osl", {"controller": {"prosthesis": "passive", "feedback.knee": 1e4}}),
        ("paper", {"sensors.velocity": "differenced"}),
    ],
)
def test_keys_that_act_get_none(start, keys):
    assert warnings_of(start, keys) == []


def test_an_own_controller_ignores_the_hip_unless_it_is_only_the_prosthesis():
    assert "yielding has no effect" in warnings_of("osl", {}, own_controller=True)[0]
    assert warnings_of("osl", {"controller.prosthesis": "own"}, own_controller=True) == []


def test_the_cost_of_the_speed_limit_is_noted(walk):
    scenario = legrig.load_scenario("osl")
    cost = limit_cost(make_run(scenario), 1.0)
    ideal_speed = walk().traces["v_ref"][:, 2]
    assert cost.joint == "knee"
    assert cost.free_speed_rad_s == pytest.approx(np.abs(ideal_speed).max(), rel=0.02)
    assert cost.held_speed_rad_s == pytest.approx(0.9 * 6.13, rel=0.01)
    assert cost.sentence(1.0) in gait_remarks([scenario])[0]
    assert limit_cost(make_run(legrig.load_scenario("paper")), 1.0) is None


def test_a_loop_that_rings_is_not_blamed_on_the_integrator():
    scenario = legrig.load_scenario({"controller.rate_hz": 500, "sensors.delay_s": 0.004})
    difference = compare_engines(make_run(scenario))
    assert np.isfinite(difference.force_n)
    assert "rings" in difference.sentence()
    assert not difference._replace(force_n=50).is_large
    assert difference._replace(force_n=50, rings=False).is_large


def test_a_sweep_of_a_drives_keys_keeps_its_scenario_and_its_envelopes(tmp_path):
    grid = {"actuators.ankle.resistance_ohm": [0.2, 0.4]}
    scenario = legrig.load_scenario(
        "osl", {"sweep.grid": grid, "seeds": 1, "strides": 1, "estimators": "measured"}
    )
    SweepJob(scenario, jobs=1).write(tmp_path, command="")
    table = pd.read_csv(tmp_path / "runs.csv")
    assert table["actuators.ankle.resistance_ohm"].tolist() == [0.2, 0.4]
    cool, hot = table["ankle_winding_c"] - 25
    assert hot / cool == pytest.approx(2, rel=0.03)
    assert legrig.load_scenario(tmp_path / "scenario.yaml").model_dump() == scenario.model_dump()
    record = json.loads((tmp_path / "run.json").read_text())
    stall_nm = [entry["joints"]["ankle"]["stall_effort"] for entry in record["drives"]]
    assert stall_nm == pytest.approx([41.5 * 0.111 * 33.3 / ohm for ohm in (0.2, 0.4)])
    assert [entry["rows"] for entry in record["drives"]] == [[0], [1]]
    assert "without the encoders' rounding" in record["engine_check"]
    assert record["warnings"] == []


def test_the_starter_spells_out_the_figures_of_osl(cli, tmp_path):
    cli("init")
    starter = legrig.load_scenario(tmp_path / "scenario.yaml")
    blocks = {"actuators", "controller", "sensors", "treadmill", "robot"}
    assert starter.model_dump(include=blocks) == legrig.load_scenario("osl").model_dump(include=blocks)
    assert starter.noise.rate_hz == 100


def test_a_drives_keys_are_listed_once():
    listed = keys_markdown()
    for key in ("JOINT.gear", "JOINT.heat.air_c", "JOINT.range_deg", "hip.range_m"):
        assert listed.count(f"{key.rpartition('.')[2]}` |") == listed.count(f"`actuators.{key}`") == 1
    drives = json.loads(json_schema())["$defs"]["ActuatorSettings"]["properties"]
    assert drives["thigh"] == drives["knee"] == drives["ankle"] == {"$ref": "#/$defs/RotaryDriveSettings"}
