"""The built-in scenario `osl` meets its targets, and its hip yields as its equation says."""

import numpy as np
import pytest
from scipy.signal import lsim

import legrig
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.speeds import template_at
from legrig.scenarios.assembly import assemble, make_run, run_together
from legrig.scenarios.rate_check import fastest_mode
from legrig.simulator.loop import Loop
from legrig.simulator.protocols import Baseline
from legrig.simulator.reference.fit import DENSE_PHASES
from legrig.simulator.reference.grid import reference_at
from legrig.simulator.reference.knots import SIGNALS
from legrig.sweeping.engine_check import compare_engines

each_speed = pytest.mark.parametrize("speed", [0.75, 1.0, 1.25])
STEADY = {"treadmill.wander_rms_m": 0}
OFF = {"plant.mismatch": 0.2}
NO_LOAD_RAD_S = 33.3 / (41.5 * 0.14)


def walked(scenario, seeds, estimator="measured"):
    results = run_together([make_run(scenario, seed=seed) for seed in range(seeds)], estimator)
    assert {result.status for result in results} == {"ok"}
    return {name: np.array([result.metrics[name] for result in results]) for name in results[0].metrics}


def test_under_the_rigs_law_the_load_is_within_50_n_of_human_and_beats_the_clock(osl):
    measured, replay = (walked(osl({"strides": 6}), 8, name)["load_rms_n"] for name in ("measured", "replay"))
    assert measured.max() < 50
    assert (measured < replay).all()


def test_the_belts_do_not_ring_on_a_plant_that_is_off_and_a_millisecond_later(osl):
    late = osl(OFF | {"controller.command_delay_s": 0.003})
    walked(late, 32)
    assert fastest_mode(late).growth_per_s < 0


@each_speed
def test_on_a_steady_belt_the_rigid_leg_walks_like_a_human(rigid, speed):
    exact = walked(rigid(STEADY | {"gait.speed": speed}), 1)
    off = walked(rigid(STEADY | OFF | {"gait.speed": speed}), 32)
    for found in (exact, off):
        assert max(found["knee_rms_deg"].max(), found["ankle_rms_deg"].max()) < 1.5
    assert exact["load_rms_n"] < 35
    assert off["load_rms_n"].mean() < 35


@each_speed
def test_three_more_milliseconds_of_delay_do_not_ring_the_rigid_leg(rigid, speed):
    late = rigid(OFF | {"gait.speed": speed, "controller.command_delay_s": 0.005})
    assert walked(late, 32)["load_rms_n"].max() < 100
    assert fastest_mode(late).growth_per_s < 0


@each_speed
def test_on_the_uneven_belt_the_true_load_beats_the_clock_on_the_rigid_leg(rigid, speed):
    scenario = rigid(OFF | {"gait.speed": speed, "strides": 4})
    measured = walked(scenario, 8)["load_rms_n"]
    assert measured.max() < 70
    assert (measured < walked(scenario, 8, "replay")["load_rms_n"]).all()


@each_speed
def test_the_reference_stays_within_the_drives_speed_and_range(osl, speed):
    run = make_run(osl({"actuators.ankle.range_deg": [-12, 30]}) if speed == 1 else osl())
    lowest_ankle_deg = run.settings.actuators.ankle.range_deg[0]
    stride = reference_at(run, speed)
    knee_deg, ankle_deg = np.degrees(evaluate_series(stride.series[:, 2:4], DENSE_PHASES)).T
    speeds = evaluate_series(stride.series[:, 2:4], DENSE_PHASES, 1) / stride.period_s
    human = template_at(speed)
    assert (
        np.abs(evaluate_series(human.joints[:, 2:3], DENSE_PHASES, 1)).max() / human.period_s
        > 0.92 * NO_LOAD_RAD_S
    )
    assert np.abs(speeds).max() < 0.91 * NO_LOAD_RAD_S
    assert knee_deg.min() > 1.5
    assert ankle_deg.min() > lowest_ankle_deg + 1.5


def test_the_hip_answers_a_step_of_load_as_its_target_impedance():
    mass, damping, stiffness, load_n = 30, 300, 3000, 20
    keys = {"hip": "yielding", "impedance.hip": [mass, damping, stiffness], "filter.enabled": False, "rho": 0}
    scenario = legrig.load_scenario(
        {"controller": keys, "robot.slide_friction_n": 0, "engine": "interpreted"}
    )
    engine = Loop([make_run(scenario)], assemble(scenario, Baseline.MEASURED)).engine
    # Standing still on a belt so soft and so deep that it presses with a constant force.
    engine.parameters["surface"][:] = [load_n / 2 / 1e4, 0, 0, 1]
    for field in ("v", "v_ref", "a_ref", "q", "q_ref", "wrench_ref"):
        engine.state[field][:] = 0
    knot = np.zeros_like(engine.inputs["end_knot"])
    knot[:, SIGNALS.slices["belt_height"]] = 1e4
    engine.inputs["start_knot"][:] = engine.inputs["end_knot"][:] = knot
    engine.state["belt"][:] = [1e4, 0, 0]
    engine.state["wrench"][:] = engine.state["load_cell"][:] = [0, load_n, 0]
    heights_m = []
    for _ in range(100):
        engine.state["slot"][:] = 0
        engine.advance(0, 10)
        heights_m.append(engine.state["q"][0, 0])
    time_s = np.arange(1, 101) / 100
    decay = damping / (2 * mass)
    turn = np.sqrt(stiffness / mass - decay**2)
    rest = np.exp(-decay * time_s) * (np.cos(turn * time_s) + decay / turn * np.sin(turn * time_s))
    np.testing.assert_allclose(heights_m, load_n / stiffness * (1 - rest), atol=0.01 * load_n / stiffness)


def test_the_hips_impedance_error_is_its_distance_from_the_targets_answer(walk_by_ticks):
    result, slots = walk_by_ticks("replay", start="osl")
    excess_n = (slots["wrench"] - slots["wrench_ref"])[:, 1]
    _, target_m, _ = lsim(([1], [30, 1100, 2000]), excess_n, np.arange(len(excess_n)) * 0.002, interp=False)
    off_target_m = ((slots["q"] - slots["q_ref"])[:, 0] - target_m)[slots["phase"][:, 0] >= 0]
    assert result.metrics["hip_impedance_rms_m"] == pytest.approx(np.sqrt(np.mean(off_target_m**2)), rel=0.01)


def test_all_three_engines_agree(osl):
    difference = compare_engines(make_run(osl(OFF), 20), 1, {"engine": "scipy"})
    on_shorter_steps = compare_engines(make_run(osl(OFF), 20))
    assert on_shorter_steps.force_n == pytest.approx(difference.force_n, rel=0.5)
    assert 0 < difference.angle_deg < 0.01
    assert 0 < difference.force_n < 1
    short = osl(OFF | {"strides": 1, "warmup_strides": 0})
    runs = [make_run(short.changed({"engine": name}), 20) for name in ("compiled", "interpreted", "scipy")]
    compiled, interpreted, scipy = (result.metrics for result in run_together(runs, "measured"))
    assert compiled == pytest.approx(interpreted, rel=1e-6)
    for name in ("load_rms_n", "knee_rms_deg", "ankle_rms_deg", "ankle_energy_j"):
        assert compiled[name] == pytest.approx(scipy[name], rel=0.01)


@pytest.mark.parametrize("keys", [{}, {"controller.missed_share": 0.1}])
def test_a_run_does_not_depend_on_its_batch(osl, keys):
    scenarios = [osl(OFF | keys | {"strides": 1, "actuators.knee.bandwidth_hz": hz}) for hz in (60, 40)]
    runs = [
        make_run(scenario, snr_db, seed)
        for seed, snr_db in enumerate([None, 6, 20] * 2)
        for scenario in scenarios
    ]
    together = run_together(runs, "measured")
    for row in (0, 3, 11):
        assert run_together([runs[row]], "measured")[0].metrics == together[row].metrics
