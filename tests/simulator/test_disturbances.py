import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid

from legrig.core.errors import InputError
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.simulator.model.kinematics import leg_points
from legrig.simulator.reference.standing import WalkingClock
from legrig.simulator.settings.disturbances import Stop

# Encoder steps and the uneven belt would blur the closed forms.
CLEAN = {"strides": 2, "warmup_strides": 0, "treadmill.wander_rms_m": 0, "sensors.resolution": {}}
EVENTS = {
    "none": {},
    "bump": {"treadmill.bumps": [{"stride": 1}]},
    "drop": {"treadmill.drops": [{"stride": 1}]},
    "slip": {"treadmill.slips": [{"stride": 1}]},
    "stops": {
        "treadmill.stops": [{"stride": 1, "stand_s": 1}, {"stride": 2, "stand_s": 1, "foot": "lifted"}]
    },
    "drift": {"plant.torque_drift": -0.2, "plant.torque_drift_s": 1},
    "late": {f"treadmill.{kind}": [{"stride": 50}] for kind in ("bumps", "drops", "slips", "stops")},
}


def run_with(keys, start="osl-rigid"):
    return make_run(load_scenario(start, CLEAN | keys))


@pytest.fixture(scope="module")
def walks():
    results = run_together([run_with(keys) for keys in EVENTS.values()], "measured", traced=True)
    assert {result.status for result in results} == {"ok"}
    return {name: result.traces for name, result in zip(EVENTS, results, strict=True)}


def during(walk, first_phase, last_phase):
    return (first_phase < walk["phase"]) & (walk["phase"] < last_phase)


def test_a_walk_is_untouched_by_its_neighbours_and_by_events_after_its_end(walks):
    (alone,) = run_together([run_with({})], "measured", traced=True)
    np.testing.assert_allclose(walks["none"]["wrench"], alone.traces["wrench"], atol=1e-6)
    np.testing.assert_allclose(walks["late"]["wrench"], alone.traces["wrench"], atol=1e-6)


def test_a_bump_drags_the_swinging_foot_back_by_coulombs_law(walks):
    swing = during(walks["bump"], 0.7, 0.9)
    fx, fz, _ = max(walks["bump"]["wrench"][swing], key=lambda wrench: wrench[1])
    assert not walks["none"]["wrench"][swing].any()
    assert fz > 100
    assert fx == pytest.approx(-0.5 * fz, rel=0.01)


def test_a_drop_unloads_the_foot_and_the_belt_comes_back(walks):
    walk = walks["drop"]
    fallen = during(walk, 0.25, 0.4)
    assert walk["wrench"][fallen, 1].min() < 0.3 * walks["none"]["wrench"][fallen, 1].min()
    np.testing.assert_allclose(walk["belt_height_m"][during(walk, 0.35, 1)], -0.025)
    assert walk["belt_height_m"][-1] == pytest.approx(0, abs=1e-5)


def test_a_slipping_foot_slides_on_the_lowered_friction(walks):
    walk = walks["slip"]
    sliding = during(walk, 0.15, 0.4)
    toe_x = leg_points(walk["q"], walk["geometry"])[:, -1, 0]
    slide_m_s = (np.gradient(toe_x, walk["time_s"]) + walk["belt_speed_m_s"])[sliding]
    fx, fz, _ = walk["wrench"][sliding].T
    assert slide_m_s.min() > 0.3
    np.testing.assert_allclose(-fx / fz, 0.2 * 0.5 * slide_m_s / np.hypot(slide_m_s, 0.1), rtol=0.02)
    assert np.abs(walk["wrench"][during(walk, 1, 2), 0]).max() > 0.1 * walk["wrench"][:, 1].max()


def test_a_stop_holds_the_leg_still_loaded_or_in_the_air(walks):
    walk = walks["stops"]
    at_rest = np.abs(walk["belt_speed_m_s"]) < 1e-9
    loaded, lifted = (np.flatnonzero(at_rest & during(walk, stride, stride + 1)) for stride in (0, 1))
    assert (len(loaded), len(lifted)) == pytest.approx((100, 100), abs=1)
    np.testing.assert_allclose(walk["phase"][[loaded[50], lifted[50]]], [0.3, 1.7], atol=1e-6)
    assert np.abs(walk["v"][loaded[50:]]).max() < 0.02
    assert not walk["wrench"][lifted].any()

    # At rest the belt is two springs, and the reference expects just that.
    depths_m = -leg_points(walk["q_ref"][loaded[50]], walk["geometry"])[-2:, 1]
    springs_n = 37e3 * np.sum(depths_m - 0.0005)
    np.testing.assert_allclose(walk["wrench_ref"][loaded[50], :2], [0, springs_n], atol=3)
    assert walk["wrench"][loaded[50], 1] == pytest.approx(springs_n, abs=15)


def test_a_stop_adds_no_distance(walks):
    distances_m = [
        np.trapezoid(walks[name]["belt_speed_m_s"], walks[name]["time_s"]) for name in ("stops", "none")
    ]
    assert distances_m[0] == pytest.approx(distances_m[1], abs=0.012)


@given(st.lists(st.tuples(st.floats(0, 3), st.sampled_from(["loaded", "lifted"])), max_size=4))
def test_walking_time_is_the_integral_of_a_pace_that_never_runs_backward(rests):
    stops = [
        Stop(stride=place + 1, stand_s=stand_s, foot=foot) for place, (stand_s, foot) in enumerate(rests)
    ]
    clock = WalkingClock(stops, lambda stride, phase: 1.1 * (stride - 1 + phase))
    time_s = np.arange(0, 22, 0.002)
    pace = clock.pace(time_s)
    assert pace.min() > -1e-12
    np.testing.assert_allclose(
        clock.walking_time_s(time_s), cumulative_trapezoid(pace, time_s, initial=0), atol=1e-5
    )
    assert clock.walking_time_s(time_s)[-1] == pytest.approx(time_s[-1] - clock.lost_s)


def test_a_drifting_motor_gives_less_torque_than_its_current_says():
    keys = EVENTS["drift"] | {"sensors.noise_std": {}, "sensors.delay_s": 1e-6}
    (result,) = run_together([run_with(keys)], "measured", traced=True, recorded=("ankle_effort",))
    walk = result.traces
    real_nm = walk["effort"][:, 3]
    read_nm = walk["readings"][:, 0]
    strong = np.abs(read_nm) > 30
    expected = 1 - 0.2 * (1 - np.exp(-walk["time_s"]))
    assert strong.sum() > 50
    np.testing.assert_allclose(real_nm[strong] / read_nm[strong], expected[strong], atol=0.005)


def test_the_engines_agree_with_every_disturbance_at_once():
    keys = {"strides": 1, "treadmill.stops": [{"stride": 1, "stand_s": 0.1}]}
    for name in ("bump", "drop", "slip", "drift"):
        keys |= EVENTS[name]
    runs = [run_with(keys | {"engine": engine}, "osl") for engine in ("scipy", "compiled", "interpreted")]
    reference, *others = run_together(runs, "measured", traced=True)
    for other in others:
        np.testing.assert_allclose(other.traces["wrench"], reference.traces["wrench"], atol=1)
        np.testing.assert_allclose(other.traces["q"], reference.traces["q"], atol=np.radians(0.01))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"plant.torque_drift": -0.1}, "torque_constant_nm_a"),
        ({"treadmill.stops": [{"stride": 2}, {"stride": 2}]}, "at most one in a stride"),
        ({"treadmill.bumps": [{"phase": 0.8}]}, "stride"),
    ],
)
def test_a_disturbance_that_cannot_happen_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario(keys)
