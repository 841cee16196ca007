"""The whole rig, from simulated logs whose truth is known. benchmarks/identification.py has many more seeds."""

import re

import numpy as np
import pandas as pd
import pytest
from identification import EkfOnModels, against_truth

import legrig
from legrig.scenarios.assembly import make_run, run_together

SEED = 7
UNKNOWN = {"plant.mismatch": 0.3, "controller.command_delay_s": 0.0033}
TRUE_RIG = legrig.load_scenario("osl", UNKNOWN)
RIGID_RIG = legrig.load_scenario("osl-rigid", UNKNOWN | {"treadmill.stiffness_scale": 1.25})
RUN = make_run(TRUE_RIG, None, SEED)


@pytest.fixture(scope="module")
def air():
    return legrig.simulated_log(TRUE_RIG, "excitation", seconds=20, seed=SEED)


@pytest.fixture(scope="module")
def rigid_walk():
    return legrig.simulated_log(RIGID_RIG, "walk", seconds=16, seed=SEED)


@pytest.fixture(scope="module")
def fit(air):
    return legrig.identify(air)


def without(log, *words):
    channels = {
        name: values for name, values in log.channels.items() if not any(word in name for word in words)
    }
    return legrig.RigLog(log.time_s, channels)


def changed(log, **factors):
    return legrig.RigLog(
        log.time_s, log.channels | {name: log.channels[name] * by for name, by in factors.items()}
    )


def assert_near_the_truth(fit, share, run=RUN, effort_error=0.05):
    table = against_truth(fit, run)
    assert table["is_covered"].mean() > 0.8
    assert (
        table["error"][["moving_mass", "shank_inertia", "slide_friction", "knee_torque_gain"]].max() < share
    )
    assert fit.held_out_errors["fitted"].max() < effort_error < fit.held_out_errors["start"].max()
    return table


def test_the_exciting_motion_gives_the_rig_and_its_delay(air, fit):
    assert np.abs(air.channels["load_fz"]).max() < 8 and not air.notes  # noise alone
    table = assert_near_the_truth(fit, 0.005)
    assert table["value"]["delay"] == pytest.approx(0.0043, abs=1e-4)
    assert table["error"]["knee_series_stiffness"] < 0.05
    assert "keel_stiffness" not in table.index


def test_the_written_scenario_is_the_fit_and_walks(fit, tmp_path):
    fit.save(tmp_path / "fitted.yaml")
    written = legrig.load_scenario(tmp_path / "fitted.yaml")
    assert written == fit.scenario
    assert fit.status == "ok"
    again = (
        against_truth(fit, make_run(written))
        .query("is_fitted")
        .drop(["knee_torque_gain", "ankle_torque_gain"])
    )
    assert again["error"].max() < 1e-3
    with pytest.raises(legrig.InputError, match="already exists"):
        fit.save(tmp_path / "fitted.yaml")


def test_ekf_is_better_on_the_identified_model(fit):
    runs = [make_run(TRUE_RIG.changed({"strides": 3}), None, SEED)]
    nominal, identified = (run_together(runs, each)[0] for each in ("ekf", EkfOnModels([fit.scenario])))
    assert identified.metrics["grf_rms_n"] < 45
    assert nominal.status != "ok" or identified.metrics["grf_rms_n"] < 0.8 * nominal.metrics["grf_rms_n"]


@pytest.mark.parametrize("lacks", [(), ("_effort", "_current")], ids=["currents", "commands"])
def test_fitting_again_from_the_result_does_not_apply_the_gain_twice(air, fit, lacks):
    again = legrig.identify(without(air, *lacks), fit.scenario).scenario.actuators.knee
    assert again.torque_constant_nm_a == pytest.approx(
        fit.scenario.actuators.knee.torque_constant_nm_a, rel=0.01
    )
    assert again.logged_torque_constant_nm_a == 0.14


def test_a_start_with_an_unknown_plant_becomes_a_known_one(air):
    start = legrig.load_scenario(TRUE_RIG, {"plant.scale": {"slide_mass_kg": 1.2}})
    plant = legrig.identify(air, start).scenario.plant
    assert (plant.mismatch, plant.scale, plant.torque_constant_sd) == (0, {}, 0)


def test_walking_with_a_force_gives_the_belt_under_a_rigid_foot(rigid_walk):
    fit = legrig.identify(moved(rigid_walk, "load_fz", by=25), "osl-rigid")
    assert_near_the_truth(fit, 0.02, make_run(RIGID_RIG, None, SEED))
    assert fit.scenario.treadmill.stiffness_n_m == pytest.approx(1.25 * 37e3, rel=0.005)


def test_walking_with_a_force_gives_a_planted_spring_and_the_foot():
    def with_springs(stiffness):
        keys = {f"actuators.{joint}.series_stiffness_nm_rad": stiffness for joint in ("knee", "ankle")}
        return legrig.load_scenario("osl", keys | {"sensors.effort": "spring"})

    planted = with_springs(750).changed({"plant": {"foot_mismatch": 0, "scale": {"keel_stiffness_n_m": 1.4}}})
    log = legrig.simulated_log(planted, "walk", seconds=14, seed=SEED)
    fit = legrig.identify(log, with_springs(500))
    fitted = fit.scenario
    assert fitted.actuators.ankle.series_stiffness_nm_rad == pytest.approx(750, rel=0.02)
    # A walk hardly loads the knee. A belt raised by a nanometre moves its estimate by a tenth.
    knee = fit.parameters.loc["knee_series_stiffness"]
    assert knee["low"] < 750 < knee["high"]
    assert knee["value"] == pytest.approx(750, rel=0.25)
    assert fitted.actuators.knee.belt_stiffness_nm_rad == fitted.actuators.ankle.belt_stiffness_nm_rad == 876
    sole = fitted.robot.sole
    assert (sole.heel_stiffness_n_m, sole.keel_stiffness_n_m) == pytest.approx((35e3, 1.4 * 38e3), rel=0.03)
    with pytest.raises(legrig.InputError, match="Log knee_current or knee_command too"):
        legrig.identify(without(log, "_command"), with_springs(500))


def test_the_motors_encoders_alone_give_the_belt_of_the_knee(air):
    own = {f"{joint}_angle": air.channels[f"{joint}_motor_angle"] / 41.5 for joint in ("knee", "ankle")}
    fit = legrig.identify(without(air, "velocity", *own))
    assert against_truth(fit, RUN)["error"]["knee_series_stiffness"] < 0.1


@pytest.mark.parametrize("lacks", [("load_",), ("load_fx", "load_moment")], ids=["no force", "fz alone"])
def test_a_load_that_is_not_logged_is_not_taken_for_mass(rigid_walk, lacks):
    fit = legrig.identify(without(rigid_walk, *lacks), "osl-rigid")
    assert_near_the_truth(fit, 0.06, make_run(RIGID_RIG, None, SEED))


def test_nor_is_it_taken_for_the_wind_up_of_a_belt():
    walk = legrig.simulated_log(TRUE_RIG, "walk", seconds=16, seed=SEED)
    table = assert_near_the_truth(legrig.identify(without(walk, "load_")), 0.1, effort_error=0.06)
    assert (
        table["error"][["knee_series_stiffness", "ankle_series_stiffness"]].max() < 0.2
    )  # they start 30 % off


def test_a_simulated_log_says_that_its_leg_rang():
    soft = legrig.load_scenario("osl", {"actuators.knee.series_stiffness_nm_rad": 300})
    assert "The simulated leg failed" in legrig.simulated_log(soft, seconds=5).notes[0]


def test_gaps_glitches_uneven_stamps_and_no_velocities_do_little_harm(air):
    random = np.random.default_rng(0)
    rows = (air.time_s % 2.3 > 0.15) & (random.random(len(air)) > 0.03)
    channels = {name: values[rows] for name, values in without(air, "velocity").channels.items()}
    channels["knee_angle"][500::1500] += 0.4
    channels["ankle_current"][::7] = np.nan
    assert_near_the_truth(legrig.identify(legrig.RigLog(air.time_s[rows] + 1.7e9, channels)), 0.01)


def test_with_no_calibrated_effort_one_torque_gain_is_left_alone(air):
    fit = legrig.identify(without(air, "hip_effort", "hip_command", "thigh_effort", "thigh_command"))
    assert fit.scenario.actuators.knee.torque_constant_nm_a == 0.14
    table = against_truth(fit, RUN)
    true_gain = against_truth(legrig.identify(air), RUN)["truth"]["knee_torque_gain"]
    assert table["value"]["shank_first_moment"] * true_gain == pytest.approx(
        table["truth"]["shank_first_moment"], 0.01
    )


def test_a_knee_and_ankle_on_a_clamped_thigh():
    motion = legrig.exciting_motion("osl", seconds=12).to_numpy()
    q, v, a = (motion[:, first::3] * [0, 0, 1, 1] for first in (1, 2, 3))
    start = legrig.load_scenario("osl-rigid", {"sensors.effort": "applied"})
    heavier = start.robot.model_dump() | {"shank_com_m": 0.22}
    efforts = legrig.Robot(actuators=start.actuators.model_dump(), **heavier).inverse_dynamics(
        q, v, a, friction=True
    )
    efforts += 0.05 * np.random.default_rng(0).standard_normal(efforts.shape)
    names = "knee_angle", "ankle_angle", "knee_effort", "ankle_effort"
    fit = legrig.identify(
        legrig.RigLog(motion[:, 0], dict(zip(names, [*q.T[2:], *efforts.T[2:]], strict=True))), start
    )
    assert fit.scenario.robot.shank_com_m == pytest.approx(0.22, rel=0.01)
    assert fit.scenario.robot.slide_mass_kg == start.robot.slide_mass_kg


def moved(log, name, by=0.0, rows=0):
    return legrig.RigLog(log.time_s, log.channels | {name: np.roll(log.channels[name], rows) + by})


ANKLE = ("ankle_angle", "ankle_current", "ankle_command")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda log: changed(log, **dict.fromkeys(ANKLE, -1)), "ankle's sign seems to be reversed"),
        (lambda log: changed(log, knee_current=-1, knee_command=-1), "sign of the knee's effort"),
        (lambda log: moved(log, "thigh_angle", by=np.radians(10)), r"zero of thigh_angle.*\+(9|10|11)°"),
        (lambda log: moved(log, "knee_angle", by=np.radians(9)), r"zero of knee_angle.*\+[789]°"),
        (lambda log: moved(log, "knee_angle", rows=10), "knee_angle seems to be logged (19|20|21) ms after"),
        (lambda log: without(log, "hip", "thigh"), "off by.*no position for the hip and thigh"),
    ],
    ids=["joint's sign", "effort's sign", "thigh's zero", "knee's zero", "timing", "no hip and thigh"],
)
def test_a_fault_that_only_the_dynamics_show_is_named(air, spoil, message):
    with pytest.raises(legrig.InputError, match=message):
        legrig.identify(spoil(without(air, "velocity", "shank_", "motor")).rows(slice(20, 6000)))


def test_a_wrong_zero_of_the_ankle_is_named_by_the_foots_centre_of_mass(air):
    fit = legrig.identify(moved(air, "ankle_angle", by=np.radians(-17)).rows(slice(6000)))
    assert any(re.search(r"ankle_angle reads -1[678]°", warning) for warning in fit.findings().warnings)


def test_no_output_replaces_the_scenario_that_it_was_made_from(cli, tmp_path):
    (tmp_path / "rig.yaml").write_text("strides: 2\n")
    for task in (["--excite"], ["--simulate", "walk"]):
        refused = cli("identify", *task, "--scenario", "rig.yaml", "--out", "rig.yaml", "--force")
        assert refused.status == 2 and "one of the inputs" in refused.err
    assert (tmp_path / "rig.yaml").read_text() == "strides: 2\n"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda log: changed(log, hip_effort=1e200), "hip_effort gives"),
        (lambda log: changed(log, knee_angle=-1), "range_deg"),
        (lambda log: without(log, "_effort", "_current", "_command"), "no effort, current or command"),
        (lambda log: without(log, "_angle", "_position"), "no joint's position"),
        (lambda log: log.rows(slice(900)), "Record more"),
        (lambda log: log.rows(slice(None, None, 25)), "20 Hz"),
    ],
)
def test_a_log_that_would_give_wrong_numbers_is_refused(air, spoil, message):
    with pytest.raises(legrig.InputError, match=message):
        legrig.identify(spoil(air.rows(slice(4000))))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "x.yaml"], "give a LOG"),
        (["log.csv", "--out", "log.csv", "--force"], "one of the inputs"),
        (["log.csv", "--excite", "--out", "x.csv"], "LOG does not apply"),
        (["log.csv", "--seed", "0", "--out", "x.yaml"], "--seed does not apply"),
        (["log.csv", "--joint", "nee", "--out", "x.yaml"], "Did you mean 'knee'"),
        (["log.csv", "--load-inertia", "nan", "--out", "x.yaml"], "--load-inertia"),
        (["missing.csv", "--out", "x.yaml"], "missing.csv"),
        (["--simulate", "wlak", "--out", "x.csv"], "Did you mean 'walk'"),
        (["--excite", "--seconds", "1e9", "--out", "x.csv"], "--seconds"),
        (["--excite", "--out", "log.csv", "--force"], "not recorded as written by legrig"),
    ],
)
def test_the_command_refuses_bad_input_and_writes_nothing(cli, tmp_path, arguments, message):
    pd.DataFrame({"time": [0, 1]}).to_csv(tmp_path / "log.csv")
    result = cli("identify", *arguments)
    assert result.status == 2
    assert message in result.err
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]
