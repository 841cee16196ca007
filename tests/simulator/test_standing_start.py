import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from legrig.core.errors import InputError
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.simulator.model.kinematics import leg_points, link_pitches
from legrig.simulator.reference.knots import SIGNALS
from legrig.simulator.reference.standing import StandingStart, WalkingClock
from legrig.simulator.reference.trajectory import Motion
from legrig.simulator.settings.disturbances import Stop

STANDING = {"strides": 1, "gait.start": "standing"}
HALF_WEIGHT_N = 78 * 9.81 / 2


def run_with(keys=None, scenario="paper"):
    return make_run(load_scenario(scenario, STANDING | (keys or {})))


def walk(keys=None, scenario="paper"):
    (result,) = run_together([run_with(keys, scenario)], "measured", traced=True)
    assert result.status == "ok"
    return result


def reference_of(run):
    motion = Motion(run)
    return SIGNALS.split(motion.knots(0, motion.samples)[:, 0])


def test_walking_time_is_the_integral_of_the_pace_and_catches_up_with_the_run_s_time():
    stop = Stop(stride=5)
    clock = WalkingClock([stop], lambda stride, phase: 1.2 * (stride - 1 + phase), StandingStart(1.2))
    time_s = np.arange(0, 10, 0.002)
    pace, walked_s = clock.pace(time_s), clock.walking_time_s(time_s)
    assert not pace[time_s < 1.5].any()
    np.testing.assert_allclose(
        walked_s - walked_s[0], cumulative_trapezoid(pace, time_s, initial=0), atol=1e-5
    )
    up_to_speed = (time_s > 2.1) & (time_s < 4.8)
    np.testing.assert_allclose(walked_s[up_to_speed], time_s[up_to_speed])


@pytest.mark.parametrize("keys", [{}, {"treadmill.height_m": 0.02, "gait.shape_variation_deg": 3}])
def test_the_ideal_rig_stands_still_on_two_springs_under_half_the_weight(keys):
    run, traces = run_with(keys), walk(keys).traces
    standing = {name: values[:90] for name, values in traces.items()}
    np.testing.assert_allclose(standing["wrench"][:, :2], [[0, HALF_WEIGHT_N]] * 90, atol=0.01)
    np.testing.assert_allclose(standing["wrench_human"], standing["wrench"], atol=0.01)
    assert np.abs(standing["v"]).max() < 1e-6 and np.abs(standing["belt_speed_m_s"]).max() < 1e-12

    q, robot = standing["q"][0], run.settings.robot
    assert link_pitches(q)[-1] == pytest.approx(0, abs=1e-6) and 0 < np.degrees(q[2]) < 8
    geometry = [robot.thigh_length_m, robot.shank_length_m, robot.heel_x_m, robot.toe_x_m, robot.sole_z_m]
    depths_m = standing["belt_height_m"][0] - leg_points(q, geometry)[3:, 1]
    np.testing.assert_allclose(depths_m, HALF_WEIGHT_N / (2 * 37e3), atol=6e-4)  # the contact's soft onset


def test_a_gripping_foot_is_not_dragged_while_the_wearer_shifts_and_sets_off():
    traces = walk({"treadmill.wander_rms_m": 0}, "osl").traces
    fx, fz, _ = traces["wrench"][:170].T
    assert np.abs(fx).max() < 40 and np.abs(np.diff(fz)).max() < 20
    assert fz[:100] == pytest.approx(HALF_WEIGHT_N, abs=15)
    assert fz[150] > 0.8 * 2 * HALF_WEIGHT_N


def test_after_the_warm_up_the_scored_strides_are_those_of_a_walking_start():
    standing, walking = (walk({"gait.start": start}) for start in ("standing", "walking"))
    assert standing.traces["phase"][0] == pytest.approx(-0.7)
    for name in ("load_rms_n", "grf_peak_n"):
        assert standing.metrics[name] == pytest.approx(walking.metrics[name], rel=0.02)


def test_without_a_warm_up_the_start_is_scored_and_takes_its_stated_time():
    run = run_with({"warmup_strides": 0})
    phase, period_s = reference_of(run)["phase"][:, 0], Motion(run).first_stride.period_s
    assert phase[0] == pytest.approx(0.3) and np.diff(phase).min() > -1e-12
    # The ramp covers a quarter of a stride in the time of a half.
    assert len(phase) / 100 == pytest.approx(1.5 + (0.7 + 0.25) * period_s, abs=0.011)


def test_timed_changes_keep_the_run_s_time():
    change = {"at_s": 3, "speed_m_s": 0.9, "ramp_s": 0.5}
    speed = reference_of(run_with({"treadmill.speed_changes": [change]}))["belt_speed"][:, 0]
    np.testing.assert_allclose(speed[[149, 300, 325, 350]], [0, 1, 0.95, 0.9], atol=1e-9)


@pytest.mark.parametrize("kind", ["stops", "slips", "drops"])
def test_an_event_that_would_come_before_the_wearer_has_set_off_is_refused(kind):
    keys = {f"treadmill.{kind}": [{"stride": 1}]}
    Motion(run_with(keys))
    with pytest.raises(InputError, match=rf"treadmill\.{kind}.*warmup_strides"):
        Motion(run_with(keys | {"warmup_strides": 0}))
