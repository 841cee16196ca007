"""`onboard`, against statics worked by hand and against the simulator's own contact force."""

from dataclasses import replace

import numpy as np
import pytest

from legrig.estimators.models.model_file import save_model
from legrig.estimators.onboard.family import FAMILY, OnboardSettings, plan_physics
from legrig.estimators.onboard.features import ANGLE_RAD, FEATURES, GAIN_ERROR, LEVER_M, TILT_RAD
from legrig.estimators.onboard.tracking import SENSORS
from legrig.estimators.registry import load_estimator, model_path
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.speeds import template_at
from legrig.learning.rig_runs import collect
from legrig.learning.train import train
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.scenarios.schema import Scenario
from legrig.simulator.model.contact import ground_wrench, nominal_surface
from legrig.simulator.model.dynamics import geometry_of
from legrig.simulator.reference.fit import Reference
from legrig.simulator.reference.grid import reference_at
from legrig.simulator.row_step import RunningStep

G, WEIGHT_N, HEEL_M, TOE_M, SOLE_M = 9.81, 78 * 9.81, -0.06, 0.15, -0.07
OSL = load_scenario("osl").changed({"strides": 4})
RIGID = load_scenario("osl-rigid").changed({"strides": 4})  # where `physics: exact` holds
EXACT, SHIPPED = model_path("onboard"), model_path("onboard", "osl")


def osl_runs(snr_db=None):
    return [make_run(OSL, snr_db, seed) for seed in range(3)]


@pytest.fixture(scope="module")
def walk():
    """The readings, and after them the true thigh angle, which only the tests may see."""
    batch = collect([make_run(RIGID, None, seed) for seed in range(3)], (*SENSORS, "thigh_angle"), 3)[0]
    pitch = batch.readings[..., -1] - batch.readings[..., SENSORS.index("knee_angle")]
    return replace(batch, readings=batch.readings[..., :-1]), pitch


def physics_of(batch):
    return RunningStep(plan_physics(batch.context, OnboardSettings())).over(batch.readings)["features"]


def estimates(context, readings, model=EXACT):
    estimator = load_estimator(model)
    estimator.reset(context)
    return np.stack([estimator.step(sample) for sample in readings.swapaxes(0, 1)], axis=1)


def ahead(x, z, pitch):
    return x * np.cos(pitch) - z * np.sin(pitch)


def at_rest(shank_deg, foot_deg, fz, pressure_at_m):
    """The readings of a leg at rest under a vertical force, by moments about the ankle and the knee."""
    robot = RIGID.robot
    shank, foot = np.radians([shank_deg, foot_deg])
    foot_weight = robot.foot_mass_kg * G
    ankle = foot_weight * ahead(robot.foot_com_x_m, robot.foot_com_z_m, foot)
    ankle -= fz * ahead(pressure_at_m, SOLE_M, foot)
    extension = ankle + (foot_weight - fz) * ahead(0, -robot.shank_length_m, shank)
    extension += robot.shank_mass_kg * G * ahead(0, -robot.shank_com_m, shank)
    readings = {
        "knee_angle": 0.2,
        "ankle_angle": foot - shank,
        "knee_effort": -extension,
        "ankle_effort": ankle,
        "shank_acc_x": G * np.sin(shank),
        "shank_acc_z": G * np.cos(shank),
    }
    return [readings.get(name, 0.0) for name in SENSORS]


def flat(shank_deg, foot_deg, fz):
    """Heel and toe on springs of the default belt's stiffness."""
    more_on_heel = RIGID.treadmill.stiffness_n_m * (TOE_M - HEEL_M) * np.sin(np.radians(foot_deg))
    heel_share = (fz + more_on_heel) / 2 / fz
    return shank_deg, foot_deg, fz, heel_share * HEEL_M + (1 - heel_share) * TOE_M


@pytest.mark.parametrize(
    "pose",
    [
        (0, 0, 0, 0),
        (-40, -50, 0, 0),
        (-15, -12, 700, TOE_M),
        (10, 12, 400, HEEL_M),
        flat(0, 0, 765),
        flat(0, 0, 380),
        flat(-6, -1, 765),
        flat(-3, 1, 500),
    ],
)
def test_exact_physics_weigh_a_leg_at_rest_rightly_whatever_came_before(walk, pose):
    batch, _ = walk
    rest = np.tile(at_rest(*pose), (3, 400, 1))
    fz = pose[2]
    tolerance_n = 5 + 0.06 * fz
    assert estimates(batch.context, rest)[:, 100:, 1] == pytest.approx(fz, abs=tolerance_n)

    # The gyroscope tells of the turn from the walk's last pose. The speed jumps, which upsets the pitch.
    turn = rest[:, :20].copy()
    turn[..., SENSORS.index("shank_gyro")] = (np.radians(pose[0]) - walk[1][:, -1:]) / 0.2
    after_walking = estimates(batch.context, np.hstack([batch.readings, turn, rest]))
    assert after_walking[:, -250:, 1] == pytest.approx(fz, abs=tolerance_n)


def held_still(phase):
    """A run whose reference is one pose of the stride, on a belt that never moves."""
    run = make_run(OSL.changed({"treadmill.wander_rms_m": 0}))
    q = evaluate_series(reference_at(run, OSL.gait.speed).series, np.array(phase))[:4]
    wrench = ground_wrench(q, 0 * q, [0, 0, 0], nominal_surface(OSL), geometry_of(OSL.robot))
    series = np.zeros((81, 10))
    series[0] = [*q, *wrench.elements(), *wrench.elements()]
    return replace(run, template=replace(template_at(1.0), speed_m_s=1e-4), stride=Reference(1.0, series))


def test_a_flat_foot_that_is_held_still_in_the_loop_does_not_chatter():
    runs = [held_still(phase) for phase in (0.15, 0.2, 0.25, 0.3)]
    (batch,) = collect(runs, SENSORS, 3, load_estimator(SHIPPED))
    for fz in (batch.applied[:, 50:, 1], batch.wrench[:, 50:, 1]):
        assert np.diff(fz).std(axis=1).max() < 0.01 * WEIGHT_N
        assert fz.min() > 0.3 * WEIGHT_N  # the foot is still known to be loaded


@pytest.mark.parametrize("law", ["none", "state-machine"])
def test_it_is_right_from_the_first_sample_of_a_standing_start(law):
    standing = OSL.changed({"gait.start": "standing", "controller.prosthesis": law})
    runs = [make_run(standing, None, seed) for seed in range(6)]
    (batch,) = collect(runs, SENSORS, 1, load_estimator(SHIPPED))
    assert batch.applied[:, 1:, 1] == pytest.approx(batch.wrench[:, :-1, 1], abs=0.15 * WEIGHT_N)


def features_with(keys):
    """Over the last second of six, on a leg with no errors but these."""
    (batch,) = collect([make_run(RIGID.changed({"strides": 6} | keys))], SENSORS, 6)
    return FEATURES.split(physics_of(batch)[0, -100:]), batch.wrench[0, -100:, 1]


@pytest.mark.parametrize("gain", [0.85, 1.15])
def test_the_leg_in_the_air_shows_the_knee_motors_gain(gain):
    features, _ = features_with({"plant.scale.knee_torque_gain": gain})
    assert GAIN_ERROR * features["gain_errors"][-1, 0] == pytest.approx(gain - 1, abs=0.04)


def test_the_foot_on_the_ground_shows_the_imus_mounting_and_bias():
    true, fz = features_with({})
    askew, _ = features_with({"sensors.imu": {"mounting_deg": 3, "acc_bias_m_s2": {"x": 0.3, "z": 0.3}}})
    is_loaded = fz > WEIGHT_N / 2
    assert ANGLE_RAD * abs(askew["pitches"] - true["pitches"])[is_loaded, 0].min() > np.radians(4)
    assert TILT_RAD * abs(askew["tilt"] - true["tilt"])[is_loaded].max() < np.radians(0.5)
    assert abs(askew["sinking"] - true["sinking"])[is_loaded].max() < 0.25  # 0.05 m/s


def test_the_physics_alone_finds_the_pitch_and_two_parts_of_the_wrench_in_walking(walk):
    batch, pitch = walk
    features = FEATURES.split(physics_of(batch)[:, 101:])
    pitch = (pitch[:, 100:-1] + pitch[:, 101:]) / 2
    fx, fz, moment = np.moveaxis(batch.wrench[:, 100:-1], -1, 0)
    across = fx * np.cos(pitch) + fz * np.sin(pitch)
    assert np.abs(ANGLE_RAD * features["pitches"][..., 0] - pitch).max() < np.radians(0.5)
    assert np.std(WEIGHT_N * features["load"][..., 0] - across) < 0.06 * across.std()
    assert np.std(WEIGHT_N * LEVER_M * features["load"][..., 1] - moment) < 0.04 * moment.std()


@pytest.mark.parametrize("snr_db", [None, 6])
def test_slow_walking_is_never_taken_for_standing(snr_db):
    batch = collect([make_run(OSL.changed({"gait.speed": 0.75}), snr_db, 0)], SENSORS, 4)[0]
    assert not FEATURES.split(physics_of(batch))["stillness"].any()


def test_an_estimate_depends_neither_on_the_future_nor_on_other_runs(walk):
    batch, _ = walk
    changed = batch.readings.copy()
    changed[0, 150:] = 0
    changed[1] = np.random.default_rng(0).normal(0, 1e3, changed[1].shape)
    before, after = (estimates(batch.context, readings, SHIPPED) for readings in (batch.readings, changed))
    assert np.isfinite(after).all()
    assert (after[0, :150] == before[0, :150]).all()
    assert (after[0, 150] != before[0, 150]).any()
    assert (after[2] == before[2]).all()


def mean_of(metric, runs, estimator):
    results = run_together(runs, estimator)
    assert all(result.status == "ok" for result in results)
    return np.mean([result.metrics[metric] for result in results])


def test_on_the_open_source_leg_it_makes_the_load_more_human_than_feedforward_does():
    assert mean_of("grf_rms_n", osl_runs(), "onboard") < 35
    assert mean_of("load_rms_n", osl_runs(), "onboard") < mean_of("load_rms_n", osl_runs(), "replay")


def test_it_beats_feedforward_in_heavy_noise():
    assert mean_of("grf_rms_n", osl_runs(6), "onboard") < mean_of("grf_rms_n", osl_runs(6), "replay")


def test_it_walks_the_ideal_rig_too():
    runs = [make_run(load_scenario("uneven-belt").changed({"strides": 3}), None, seed) for seed in range(3)]
    assert mean_of("grf_rms_n", runs, "onboard") < 0.3 * mean_of("grf_rms_n", runs, "replay")


def test_a_short_training_already_walks(tmp_path):
    plan = replace(FAMILY.rig_plan, runs=4, iterations=1, seconds=3, noise_free_share=1, disturbance=0.5)
    settings = {"physics": "exact", "hidden": 8, "head": 16, "updates": 120}
    save_model(
        train("onboard", Scenario(name="t"), settings=settings, plan=plan).model, tmp_path / "m.safetensors"
    )
    runs = [make_run(load_scenario("uneven-belt").changed({"strides": 2}), None, 0)]
    assert mean_of("grf_rms_n", runs, str(tmp_path / "m.safetensors")) < 0.18 * WEIGHT_N


def test_recordings_are_refused_with_the_way_out(cli, tmp_path):
    (tmp_path / "walk.csv").write_text("time,knee\n0,0\n0.01,1\n")
    finished = cli("train", "onboard", "--data", "walk.csv", "--out", "model.safetensors")
    assert finished.status == 2
    assert "legrig wear" in " ".join(finished.err.split())
