"""What a sweep records and says about its drives and its engines."""

import json

import numpy as np
import pandas as pd
import pytest

import legrig
from legrig.scenarios.assembly import make_run
from legrig.scenarios.documentation import json_schema, keys_markdown
from legrig.sweeping.engine_check import compare_engines
from legrig.sweeping.remarks import gait_notes, limit_cost
from legrig.sweeping.sweep import SweepJob


def test_the_cost_of_the_speed_limit_is_noted(walk):
    scenario = legrig.load_scenario("osl")
    cost = limit_cost(make_run(scenario), 1.0)
    ideal_speed = walk().traces["v_ref"][:, 2]
    assert cost.joint == "knee"
    assert cost.free_speed_rad_s == pytest.approx(np.abs(ideal_speed).max(), rel=0.02)
    assert cost.held_speed_rad_s == pytest.approx(0.9 * 33.3 / (41.5 * 0.14), rel=0.01)
    assert cost.sentence(1.0) in gait_notes([scenario])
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
    assert stall_nm == pytest.approx([41.5 * 0.14 * 33.3 / ohm for ohm in (0.2, 0.4)])
    assert [entry["rows"] for entry in record["drives"]] == [[0], [1]]
    assert "without the encoders' rounding" in record["engine_check"]
    assert record["warnings"] == []


def test_the_starter_spells_out_the_figures_of_osl(cli, tmp_path):
    cli("init")
    starter = legrig.load_scenario(tmp_path / "scenario.yaml")
    blocks = {"actuators", "controller", "sensors", "treadmill", "robot"}
    osl = legrig.load_scenario("osl", {"controller.prosthesis": "state-machine"})
    assert starter.model_dump(include=blocks) == osl.model_dump(include=blocks)
    assert starter.noise.rate_hz == 100


def test_a_drives_keys_are_listed_once():
    listed = keys_markdown()
    for key in ("JOINT.gear", "JOINT.heat.air_c", "JOINT.range_deg", "hip.range_m"):
        assert listed.count(f"{key.rpartition('.')[2]}` |") == listed.count(f"`actuators.{key}`") == 1
    drives = json.loads(json_schema())["$defs"]["ActuatorSettings"]["properties"]
    assert drives["thigh"] == drives["knee"] == drives["ankle"] == {"$ref": "#/$defs/RotaryDriveSettings"}
