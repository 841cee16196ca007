"""Walks, the sensors that are derived from them, and learning from a leg's logs."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import torch

import legrig
from legrig.core.errors import InputError
from legrig.estimators.registry import model_family
from legrig.gaitdata.events import whole_contacts
from legrig.gaitdata.strides import Stride
from legrig.gaitdata.walks import Walk, smoothed, walk_of
from legrig.learning.walk_sets import load_walks
from legrig.learning.wear import worn_log
from legrig.learning.worn import worn_runs
from legrig.scenarios.assembly import scenario_of
from legrig.scenarios.held_out import CHOOSING_WALKS, HELD_OUT_WALKS, TRAINING_WALKS
from legrig.scenarios.rig_plan import FROM_SCENARIO, plan_rig
from legrig.simulator.loop import Loop
from legrig.simulator.model.dynamics import geometry_of
from legrig.simulator.model.kinematics import leg_points
from legrig.simulator.sensing.noise import columns

# The largest RMS error of each reading that is derived from a simulated walk, below the cutoff of a real walk.
TOLERANCES = {
    "knee_angle": 5e-4,
    "ankle_angle": 5e-4,
    "knee_velocity": 0.03,
    "ankle_velocity": 0.03,
    "knee_effort": 1.2,
    "ankle_effort": 1.0,
    "shank_acc_x": 0.4,
    "shank_acc_z": 0.3,
    "shank_gyro": 0.01,
    "ankle_motor_angle": 0.03,
}
SENSORS = tuple(TOLERANCES)
PLAN = plan_rig("osl", "measured", None, FROM_SCENARIO)


@pytest.fixture(scope="module")
def simulated():
    """A simulated walk of `osl` as a `Walk`, its run, and what the simulator's own sensors read on it."""
    run = PLAN.run(1)
    loop = Loop([run], PLAN.parts(scenario_of(run)), recorded=SENSORS)
    rows = []
    for _ in range(480):
        loop.step()
        rows.append(
            [*loop.truth().q[0], *loop.truth().wrench[0], *loop.sensors.readings[0, columns(SENSORS)]]
        )
    q, wrench, readings = np.hsplit(np.array(rows[60:]), [4, 7])
    strides = tuple(Stride(*one, again) for one, (again, _) in pairwise(whole_contacts(wrench[:, 1], 100)))
    robot = run.settings.robot
    body = robot.wearer_mass_kg, robot.thigh_length_m, robot.shank_length_m
    ankle_m = leg_points(q, np.array(geometry_of(robot)))[:, 2]
    return Walk(ankle_m, q[:, 1:], wrench, np.ones(len(q), bool), strides, *body, 1.25), run, readings


@pytest.fixture(scope="module")
def log(simulated):
    walk, run, _ = simulated
    return worn_log(walk.repeated(1200), run)


def test_derived_sensors_are_the_simulators_own_on_a_simulated_walk(simulated):
    walk, run, readings = simulated
    differences = smoothed(worn_runs([walk], [run], SENSORS).readings[0] - readings, 100)[10:-10]
    errors = np.sqrt(np.mean(differences**2, axis=0))
    assert {
        name: error for name, error in zip(SENSORS, errors, strict=True) if error > TOLERANCES[name]
    } == {}


def test_a_hip_that_speeds_up_is_felt_by_the_imu_and_the_knee():
    run = plan_rig({"name": "ideal"}, "none", None, None).run(0)
    robot, time_s, still = run.settings.robot, np.arange(50) / 100, np.zeros((50, 3))
    ankle_m = np.column_stack([3 * time_s**2 / 2, np.ones(50)])
    walk = Walk(ankle_m, still, still, np.ones(50, bool), (), 70, 0.4, 0.5, 0)
    readings = worn_runs([walk], [run], ("shank_acc_x", "shank_acc_z", "knee_effort")).readings[0]
    below_knee_kg_m = robot.shank_mass_kg * robot.shank_com_m + robot.foot_mass_kg * (
        0.5 - robot.foot_com_z_m
    )
    holding_toe_nm = 9.81 * robot.foot_mass_kg * robot.foot_com_x_m
    np.testing.assert_allclose(readings[25], [3, 9.81, -3 * below_knee_kg_m - holding_toe_nm], rtol=1e-3)


def test_a_walk_is_sensed_alike_in_any_batch(simulated):
    walk, run, _ = simulated
    alone = worn_runs([walk], [run], SENSORS)
    together = worn_runs([walk.repeated(600), walk], [PLAN.run(2), run], SENSORS)
    np.testing.assert_allclose(together.readings[1, : len(walk)], alone.readings[0])
    assert np.isnan(together.wrench[1, len(walk) :]).all()


def test_a_repeated_walk_keeps_its_stances_and_has_no_jerk(simulated):
    whole = simulated[0]
    start, toe_off, stop = whole.strides[0]
    drift = np.linspace(0, 0.2, len(whole))[:, None] ** 1.3
    walk = replace(whole, strides=whole.strides[:1], angles_rad=whole.angles_rad + drift)
    again = walk.repeated(400)
    np.testing.assert_allclose(
        again.angles_rad[stop - start :][: toe_off - start], walk.angles_rad[start:toe_off]
    )
    assert (
        np.abs(np.diff(again.angles_rad, 2, axis=0)).max()
        < 1.3 * np.abs(np.diff(walk.angles_rad, 2, axis=0)).max()
    )


def test_a_worn_log_gives_back_its_readings_and_says_that_they_are_derived(simulated, tmp_path):
    walk, run, _ = simulated
    legrig.write_log(worn_log(walk, run), tmp_path / "worn.csv")
    data = legrig.dataset("osl", SENSORS, data=tmp_path / "worn.csv")
    worn = worn_runs([walk], [run], SENSORS)
    np.testing.assert_allclose(data.readings[0], worn.readings[0, 1:], atol=1e-4)
    assert np.median(np.abs(data.wrench[0] - walk.wrench[1:])) < 2

    class Static:
        sensors = ("ankle_effort", "foot_gyro")

        def reset(self, context):
            pass

        def step(self, readings):
            return -8 * readings[:, :1]

    answer = legrig.evaluate(Static(), tmp_path / "worn.csv", scenario="osl", with_plots=False).answer
    assert "Static: fz is" in answer[0]
    assert "derived" in answer[-1]


def test_a_module_learns_from_a_log_is_scored_apart_on_its_unseen_end_and_can_be_calibrated(log):
    module = torch.nn.Sequential(torch.nn.GRU(3, 8), torch.nn.Linear(8, 1))
    sensors = ("knee_angle", "ankle_angle", "ankle_effort")
    settings = {"updates": 40, "batch": 8, "learning_rate": 0.04}
    model = legrig.train(module, "osl", data=log, sensors=sensors, settings=settings, progress=False)
    errors_n = model.findings().items[0].frame.set_index("Part")["RMS (N)"]
    assert list(errors_n.index) == ["last 10 %", "first 90 %, seen in training"]
    assert errors_n.max() < log.channels["load_fz"].std() / 2
    heavier = replace(log, channels=log.channels | {"load_fz": 1.4 * log.channels["load_fz"]})
    again = legrig.calibrate(model, heavier, "osl", settings={"updates": 20}, progress=False)
    assert again.model.metadata.outputs == ("fz_bw",)


def test_a_calibration_helps_where_it_did_not_learn(log):
    heavier = replace(log, channels=log.channels | {"load_fz": 1.4 * log.channels["load_fz"]})
    model = legrig.calibrate("onboard", heavier, "osl", settings={"updates": 25}, progress=False)
    record = model.model.metadata.trained_on["calibrated"]
    assert record["after_rms_n"] < 0.8 * record["before_rms_n"]
    scores = legrig.evaluate(model, heavier, scenario="osl", with_plots=False).items[0].frame
    assert scores.iloc[0][["Part", "RMS (N)"]].tolist() == ["last 20 %", pytest.approx(record["after_rms_n"])]


def test_a_calibration_never_sees_the_end_and_is_refused_if_it_harms(log, monkeypatch, cli, tmp_path):
    jobs = []

    def spoil(_, job):
        jobs.append(job)
        return replace(job.start, arrays={name: 0 * one for name, one in job.start.arrays.items()})

    monkeypatch.setattr(type(model_family("onboard")), "fit", spoil)
    legrig.write_log(log, tmp_path / "worn.csv")
    result = cli(
        "calibrate", "onboard", "--data", "worn.csv", "--scenario", "osl", "--out", "new.safetensors"
    )
    assert (result.status, "keep it as it is" in result.err) == (2, True)
    assert not (tmp_path / "new.safetensors").exists()
    assert [len(one.inputs) for one in jobs[0].training + jobs[0].validation] == [round(0.8 * 1199)]


@pytest.mark.parametrize(
    ("model", "changes", "keys", "words"),
    [
        ("ekf", {}, {}, "no weights"),
        ("hybrid", {}, {}, "use `onboard`"),
        ("onboard", {}, {"hidden": 3}, "only updates"),
        ("onboard", {"wearer_mass_kg": None}, {}, "--mass"),
    ],
)
def test_what_cannot_be_calibrated_says_why(log, model, changes, keys, words):
    with pytest.raises(InputError, match=words):
        legrig.calibrate(model, replace(log.rows(slice(1500)), **changes), "osl", settings=keys)


def test_no_set_of_walks_has_two_uses():
    names = (*TRAINING_WALKS, *CHOOSING_WALKS, *HELD_OUT_WALKS)
    assert len(set(names)) == len(names)


def test_the_moment_from_the_centre_of_pressure_is_that_of_opensims_inverse_dynamics(data):
    files = [data / "wang2023/walk45" / name for name in ("ik.sto", "XLD.mot", "id.sto")]
    ours, theirs = (walk_of(legrig.read_recording(files[:count])) for count in (2, 3))
    assert 0 < np.sqrt(np.mean((ours.wrench - theirs.wrench)[:, 2] ** 2)) < 3  # of a peak of 90 N m


@pytest.mark.parametrize(
    ("name", "belt_m_s"),
    [
        ("wang2023", 1.0),
        ("fukuchi2018", 0.49),
        ("moore2015", 0.8),
        ("unc_abl", 1.2),
        ("camargo_amputee", 0.7),
    ],
)
def test_a_real_walk_has_its_belts_speed_a_flat_foot_and_a_load_that_rolls_forward(data, name, belt_m_s):
    walk = load_walks(data, name, 1)[0]
    assert walk.speed_m_s == pytest.approx(belt_m_s, rel=0.06)
    early, flat, late = np.transpose(
        [[a + round(at * (b - a)) for at in (0.1, 0.35, 0.8)] for a, b, _ in walk.strides]
    )
    assert abs(np.degrees(np.median(walk.angles_rad[flat] @ [1, -1, 1]))) < 1
    early_m, late_m = (np.median(walk.wrench[rows, 2] / walk.wrench[rows, 1]) for rows in (early, late))
    assert -0.06 < early_m < 0.05 < late_m < 0.2


def test_wear_from_the_command_line(data, cli, tmp_path):
    result = cli("wear", data / "formats/dflow/rawdata.txt", "--out", "worn.csv")
    assert (result.status, "derived" in result.out) == (0, True)
    assert legrig.read_log(tmp_path / "worn.csv").is_derived
    result = cli("wear", data / "wang2023/walk36/ik.sto", "--out", "other.csv")
    assert (result.status, "no right_fz" in result.err) == (2, True)
