import numpy as np
import pytest

from legrig.controllers.registry import LAWS
from legrig.scenarios.assembly import assemble, make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.simulator.loop import Loop
from legrig.simulator.protocols import Baseline


def hanging_leg(keys):
    """A loop whose reference is one pose high above the belt."""
    scenario = load_scenario(keys)
    loop = Loop([make_run(scenario)], assemble(scenario, Baseline.NONE))
    state, inputs = loop.engine.state, loop.engine.inputs
    loop.engine.state_rows[:] = inputs["start_knot"][:] = 0
    state["q"][:] = state["q_ref"][:] = inputs["start_knot"][:, :4] = [2, 0.1, 0.3, 0]
    inputs["end_knot"][:] = inputs["start_knot"]
    return loop.engine


@pytest.mark.parametrize("law", ["robust-impedance", "adaptive-impedance"])
@pytest.mark.parametrize(("filtered", "tolerance"), [(False, 0.005), (True, 0.11)])
def test_knee_and_ankle_realise_the_target_second_order_response(law, filtered, tolerance):
    engine, moment_nm = (
        hanging_leg({"controller": {"law": law, "rate_hz": 10_000, "filter.enabled": filtered}}),
        8.0,
    )
    # A step in the expected moment, with none from the ground, is a step of -J' w_d in the yielding torque.
    engine.inputs["start_knot"][:, 6] = engine.inputs["end_knot"][:, 6] = engine.state["wrench_ref"][:, 2] = (
        moment_nm
    )
    time_s, deviation = np.arange(1, 41) / 100, []
    for _ in time_s:
        engine.state["slot"][:] = 0
        engine.advance(0, 100)
        deviation.append((engine.state["q"] - engine.state["q_ref"])[0])
    for joint, torque, inertia, damping, stiffness in (
        (2, moment_nm, 1, 40, 600),
        (3, -moment_nm, 0.3, 15, 400),
    ):
        decay = damping / (2 * inertia)
        ring = np.sqrt(stiffness / inertia - decay**2)
        step = 1 - np.exp(-decay * time_s) * (np.cos(ring * time_s) + decay / ring * np.sin(ring * time_s))
        np.testing.assert_allclose(np.array(deviation)[:, joint] * stiffness / torque, step, atol=tolerance)
    assert np.abs(np.array(deviation)[:, :2]).max() < 1e-4


def test_the_leg_yields_to_an_uneven_belt_as_the_target_impedance_would(walk):
    metrics = walk(keys={"treadmill.wander_rms_m": 0.006, "controller.filter.enabled": False}).metrics
    for joint in ("knee", "ankle"):
        assert metrics[f"{joint}_impedance_rms_deg"] < 0.15 * metrics[f"{joint}_rms_deg"]


def test_computed_torque_removes_an_error_as_a_critically_damped_system():
    engine = hanging_leg(
        {"controller": {"law": "computed-torque", "rate_hz": 10_000, "filter.enabled": False}}
    )
    engine.state["q"][0, 2] += 0.05
    engine.advance(0, 500)
    assert engine.state["q"][0, 2] - 0.3 == pytest.approx(
        0.05 * (1 + 45 * 0.05) * np.exp(-45 * 0.05), rel=0.01
    )


def mismatched(keys, seeds=6):
    scenario = load_scenario("mismatch", keys | {"strides": 4})
    return run_together([make_run(scenario, 40, seed) for seed in range(seeds)], "measured", traced=True)


@pytest.mark.parametrize("law", LAWS)
def test_error_is_bounded_with_the_plant_30_percent_off(law):
    for result in mismatched({"controller.law": law}):
        assert result.status == "ok"
        error = np.abs(result.traces["q"] - result.traces["q_ref"]).max(axis=0)
        assert error[0] < 0.008
        assert np.degrees(error[1:]).max() < 12


def test_the_robust_term_halves_hip_error_and_adaptation_cuts_it_again():
    plain, robust, adaptive = (
        np.mean([result.metrics["hip_rms_m"] for result in mismatched({"controller": keys})])
        for keys in ({"rho": 0}, {}, {"law": "adaptive-impedance"})
    )
    assert robust < plain / 2
    assert adaptive < robust / 2


def test_the_sensor_filter_spares_the_actuators(walk):
    keys = {"noise.rate_hz": "none"}  # a low-pass filter can take out only noise that is faster than it
    filtered, raw = (
        walk(keys=keys | {"controller.filter.enabled": on}, snr_db=6).metrics for on in (True, False)
    )
    assert filtered["saturation_share"] < 0.01 < 0.5 < raw["saturation_share"]
    assert filtered["thigh_effort_rms_nm"] < raw["thigh_effort_rms_nm"] / 3


def test_the_classic_form_yields_under_normal_load(walk):
    assert walk(keys={"controller.impedance.reference_wrench": False}).metrics["load_rms_n"] > 150
