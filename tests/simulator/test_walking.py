import casadi as ca
import numpy as np
import pytest
from scipy.signal import find_peaks, periodogram

import legrig
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.metrics import rms_error
from legrig.gaitdata.speeds import template_at
from legrig.scenarios.assembly import make_run
from legrig.scenarios.loading import load_scenario
from legrig.simulator.model.dynamics import geometry_of, model
from legrig.simulator.model.plant import real_robot
from legrig.simulator.randomness import Wander
from legrig.simulator.reference.knots import SIGNALS, interpolate, knots_from_values
from legrig.simulator.reference.trajectory import Motion
from legrig.simulator.settings import UNCERTAIN_KEYS


def scored(result):
    keep = result.traces["phase"] >= 0
    return {name: values[keep] for name, values in result.traces.items() if name != "geometry"}


@pytest.mark.parametrize("speed", [0.75, 1.0, 1.025, 1.25, 1.9])
def test_the_rig_reproduces_the_human_stride(walk, speed):
    traces, human = scored(walk(keys={"gait.speed": speed, "strides": 1})), template_at(speed)
    fz = traces["wrench"][:, 1]
    assert rms_error(fz, 78 * 9.81 * evaluate_series(human.wrench_per_weight, traces["phase"])[:, 1]) < 15
    error = traces["q_ref"] - evaluate_series(human.joints, traces["phase"])
    assert np.degrees(np.sqrt(np.mean(error[:, 1:] ** 2, axis=0))).max() < 2
    assert len(find_peaks(fz, prominence=20)[0]) == (2 if speed >= 1 else 1)  # slow walkers have a plateau
    assert (fz[(traces["phase"] > 0.72) & (traces["phase"] < 0.95)] == 0).all()


def test_the_foot_carries_half_the_wearer_on_average(walk):
    assert scored(walk(keys={"robot.wearer_mass_kg": 63}))["wrench"][:, 1].mean() == pytest.approx(
        63 * 9.81 / 2, rel=0.03
    )


@pytest.mark.parametrize(("folder", "mass_kg"), [("unc_abl", 72.6), ("nmsm_stroke", 80.2)])
def test_the_rig_walks_with_a_users_recording(data, walk, folder, mass_kg):
    keys = {"gait.files": [str(path) for path in (data / folder).iterdir()]}
    assert make_run(load_scenario(keys)).settings.robot.wearer_mass_kg == pytest.approx(mass_kg, rel=0.04)
    assert make_run(load_scenario(keys | {"robot.wearer_mass_kg": 78})).settings.robot.wearer_mass_kg == 78
    assert walk(keys=keys).metrics["load_rms_n"] < 25


def test_a_saved_template_walks_like_the_built_in_one(walk, tmp_path):
    template_at(1.25).save(tmp_path / "gait.json")
    own, built_in = walk(keys={"gait.files": str(tmp_path / "gait.json")}), walk(keys={"gait.speed": 1.25})
    assert own.metrics == pytest.approx(built_in.metrics, rel=1e-3)


def test_efforts_stay_within_their_limits_and_saturation_is_counted(walk):
    result = walk(keys={"robot.effort_limit.ankle": 80})
    ankle = np.abs(scored(result)["effort"][:, 3])
    assert ankle.max() == pytest.approx(80)
    assert result.metrics["saturation_share"] == pytest.approx(np.mean(ankle > 79.5), abs=0.02)


def test_the_efforts_explain_the_motion(walk):
    traces = scored(walk())
    v, acceleration = traces["v"], np.gradient(traces["v"], 0.01, axis=0)
    needed = legrig.Robot().inverse_dynamics(traces["q"], v, acceleration, friction=True)
    shape = geometry_of(legrig.Robot().settings)
    load = [
        model().jacobian(q, shape).full().T @ w for q, w in zip(traces["q"], traces["wrench"], strict=True)
    ]
    applied = (traces["effort"][:-1] + traces["effort"][1:]) / 2
    assert (np.std((needed - load)[:-1] - applied, axis=0) < 0.06 * applied.std(axis=0)).all()


def test_knots_interpolate_a_sine_and_its_derivatives():
    rate = 2 * np.pi * 4
    knots = knots_from_values(np.sin(rate * 0.01 * np.arange(-3, 5))[:, None] * np.ones(SIGNALS.size))
    orders = interpolate(*(ca.SX(knot.ravel()) for knot in knots), ca.SX(0.3))
    found = [float(order["phase"]) / rate**power for power, order in enumerate(orders)]
    np.testing.assert_allclose(found, np.sin(rate * 0.003 + np.pi / 2 * np.arange(3)), atol=2e-4)


def test_belt_wander_has_its_rms_and_its_band():
    time_s = np.arange(0, 2000, 0.1)
    motion = Motion(make_run(load_scenario("uneven-belt")))
    height = motion.wander_knots(Wander([3], "belt", 0.4), 0, 10 * len(time_s))[::10, 0, 0, 0]
    frequency, power = periodogram(height, 10, "hann")
    assert height.std() == pytest.approx(0.006, rel=0.03)
    assert power[frequency > 0.405].sum() < 1e-6 * power.sum()


def test_a_raised_belt_loads_the_leg_more(walk):
    traces = walk(keys={"treadmill.steps": [{"at_s": 1.95, "height_m": 0.005}]}).traces
    before, after = (traces["wrench"][np.floor(traces["phase"]) == stride, 1].max() for stride in (0, 1))
    assert traces["belt_height_m"][[190, -1]] == pytest.approx([0, 0.005])
    assert after > before + 50


def test_the_gait_follows_a_change_of_speed(walk):
    keys = {"treadmill.speed_changes": [{"at_s": 1, "speed_m_s": 1.1, "ramp_s": 1}], "strides": 4}
    traces = walk(keys=keys).traces
    assert 0.01 / np.diff(traces["phase"])[[0, -1]] == pytest.approx(
        [template_at(v).period_s for v in (1, 1.1)]
    )
    last = traces["phase"] > 3
    assert rms_error(traces["wrench"][last, 1], traces["wrench_human"][last, 1]) < 15


def test_strides_vary_in_timing_and_shape(walk):
    keys = {"gait.timing_variation": 0.03, "gait.shape_variation_deg": 1, "strides": 40}
    varied, steady = walk(keys=keys).traces, walk().traces
    assert np.std(np.diff(varied["phase"])) / np.mean(np.diff(varied["phase"])) == pytest.approx(
        0.03, rel=0.15
    )
    usual = np.interp(varied["phase"], steady["phase"], steady["q_ref"][:, 2], period=1)
    assert np.degrees(rms_error(varied["q_ref"][:, 2], usual)) == pytest.approx(1, rel=0.15)


def test_mismatch_moves_each_parameter_by_the_whole_share_either_way():
    scenario = load_scenario("mismatch")
    plants = [real_robot(make_run(scenario, seed=seed)) for seed in range(12)]
    for name in UNCERTAIN_KEYS:
        assert {round(getattr(plant, name) / getattr(scenario.robot, name), 9) for plant in plants} == {
            0.7,
            1.3,
        }
