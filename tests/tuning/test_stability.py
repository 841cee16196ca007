import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq, newton

import legrig
from legrig.execution.runner import Runner
from legrig.execution.tasks import Task
from legrig.execution.workers import Workers
from legrig.gaitdata.speeds import template_at
from legrig.scenarios.assembly import make_run
from legrig.scenarios.rate_check import fastest_mode, rate_warnings
from legrig.tuning.stability.floquet import floquet_multipliers, multipliers_from
from legrig.tuning.stability.margins import MOTOR_GAINS, ClosedLoop, MarginScan
from legrig.tuning.stability.verdict import gravest_status
from legrig.tuning.steady import steady_scenario, uneven_ticks_delay_s

STRIDE_S = round(template_at(1.0).period_s, 2)


def in_the_air(bandwidth, damping_ratio, **changes):
    """Computed torque with the belt out of reach: each joint's error is a second-order system."""
    control = {"law": "computed-torque", "bandwidth": bandwidth, "damping_ratio": damping_ratio}
    rig = {"treadmill.height_m": -0.1, "robot.slide_friction_n": 0, "robot.thigh_damping_nm_s": 0}
    return steady_scenario(
        legrig.load_scenario({"controller": control | {"filter.enabled": False}, **rig}, changes)
    )


def test_multipliers_match_a_second_order_system():
    multipliers = floquet_multipliers(Task([make_run(in_the_air([8, 10, 12, 14], 0.25))], "none"))
    expected = [math.exp(-0.25 * bandwidth * STRIDE_S) for bandwidth in (8, 8, 10, 10)]
    assert multipliers[:4] == pytest.approx(expected, rel=0.1)


def test_multipliers_follow_a_late_command_at_250_hz():
    late = {"controller.rate_hz": 250, "controller.command_delay_s": 0.008}
    run = make_run(in_the_air([8, 20, 20, 20], 0.25, **late))
    delay_s = 0.008 + 0.5 / 250
    root = newton(lambda s: s**2 + (4 * s + 64) * np.exp(-s * delay_s), -2 + 8j)
    stride_s = 0.02 * round(template_at(1.0).period_s / 0.02)
    assert floquet_multipliers(Task([run], "none"))[0] == pytest.approx(
        math.exp(root.real * stride_s), rel=0.1
    )


def test_the_steady_walk_is_the_same_on_every_seed():
    uneven = {"controller.jitter_s": 0.001, "controller.missed_share": 0.1, "plant.mismatch": 0.1}
    steady = steady_scenario(legrig.load_scenario("osl", uneven))
    first, second = (legrig.simulate(steady, "measured", seed=seed).metrics for seed in (0, 1))
    assert first.equals(second)
    assert steady.controller.command_delay_s > 0.002


def test_uneven_ticks_add_the_mean_age_of_a_held_command():
    control = legrig.load_scenario(
        {"controller": {"rate_hz": 500, "jitter_s": 0.001, "missed_share": 0.2}}
    ).controller
    random = np.random.default_rng(0)
    ticks_s = np.cumsum(random.gamma(4, 0.002 / 4, 200_000))[random.random(200_000) > 0.2]
    times_s = random.uniform(ticks_s[0], ticks_s[-1], 200_000)
    ages_s = times_s - ticks_s[np.searchsorted(ticks_s, times_s) - 1]
    assert uneven_ticks_delay_s(control) == pytest.approx(ages_s.mean() - 0.001, rel=0.03)


class SlowMemory:
    """Pushes on the foot by a leaky sum of the hip's height. It moves the leg too little to move its own pole."""

    sensors = ("hip_position",)
    memory_s = 2.0

    def reset(self, context):
        self.keep, self.total = math.exp(-context.period_s / self.memory_s), 0.0

    def step(self, readings):
        self.total = self.keep * self.total + (1 - self.keep) * readings
        return self.total * [0, 100, 0]


def test_an_estimators_own_memory_shows_in_the_multipliers():
    run = make_run(in_the_air([30] * 4, 1.0))
    assert floquet_multipliers(Task([run], "none"))[0] < 1e-4
    slowest = floquet_multipliers(Task([run], SlowMemory()))[0]
    assert slowest == pytest.approx(math.exp(-STRIDE_S / SlowMemory.memory_s), rel=0.02)


def test_multipliers_of_a_known_map_with_hidden_states_and_noise():
    random = np.random.default_rng(0)
    shapes = random.normal(size=(7, 7))
    stride = shapes @ np.diag([1.3, -0.6, 0.01, 1e-3, 0, 0, 0]) @ np.linalg.inv(shapes)
    responses = [np.linalg.matrix_power(stride, k)[:5, :5] + random.normal(0, 1e-8, (5, 5)) for k in range(5)]
    assert multipliers_from(responses, [1e-7] * 5)[:2] == pytest.approx([1.3, 0.6], rel=1e-3)


def test_a_walk_that_fails_has_no_multipliers_and_no_margin():
    limp = {
        "controller": {"slope": [0] * 4, "feedback": [0] * 4, "rho": 0},
        "plant.scale": {"slide_mass_kg": 5},
    }
    (row,) = legrig.check_stability(limp, "measured", jobs=1).to_dict("records")
    assert row["verdict"] == "rings or fails"
    assert math.isnan(row["multiplier_1"])
    assert math.isnan(row["delay_margin_s"])


def scan_of(scenario, estimator):
    return MarginScan(scenario, Runner(Workers(), {estimator: estimator}))


def classical_margin_s(bandwidth, gain):
    """Of gain · (2 ω s + ω²) / s², less the half tick that holding the effort takes."""
    crossover = brentq(lambda w: gain * abs(2j * bandwidth * w + bandwidth**2) / w**2 - 1, 1, 1e4)
    return math.atan(2 * crossover / bandwidth) / crossover - 0.0005


def test_the_delay_margin_is_just_short_of_the_classical_one_for_the_lightened_rig():
    steady = in_the_air([30, 30, 30, 150], 1.0, **{"tune.mismatch": 0.2})
    (margin_s,) = scan_of(steady, "none").delay_margins_s([ClosedLoop({}, "none")])
    exact_s = classical_margin_s(150, 1 / 0.8)
    assert exact_s - 0.0005 < margin_s <= exact_s


def test_the_gain_margin_is_just_short_of_the_classical_one():
    steady = in_the_air([30, 30, 30, 100], 1.0, **{"sensors.delay_s": 0.004})
    (factor,) = scan_of(steady, "none").gain_margins([ClosedLoop({}, "none")])
    exact = brentq(lambda gain: classical_margin_s(100, gain) - 0.004, 1, 3)
    assert factor in [each for each in MOTOR_GAINS if each <= exact][-2:]


@pytest.mark.parametrize(("share", "grows"), [(0.97, False), (1.03, True)])
def test_the_linear_check_crosses_at_the_classical_margin(share, grows):
    delay_s = share * classical_margin_s(100, 1)
    mode = fastest_mode(in_the_air([30, 30, 30, 100], 1.0, **{"sensors.delay_s": delay_s}))
    assert (mode.growth_per_s > 0, mode.joint) == (grows, "ankle")


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({}, None),
        ({"controller.rate_hz": 500}, None),
        ({"controller.law": "adaptive-impedance"}, None),
        ({"controller.law": "sliding-mode"}, None),
        ({"controller.slope": [3, 3, 2, 2]}, None),
        ({"controller.rate_hz": 100}, "too high for a control rate of 100 Hz"),
        (
            {"controller.filter.enabled": False, "controller.feedback.ankle": 50},
            "ankle will ring at about 500 Hz",
        ),
        ({"sensors.delay_s": 0.002}, "cannot hold 2 ms of sensor delay"),
    ],
)
def test_a_warning_comes_when_the_simulated_leg_bangs_against_its_limits(changes, warning):
    scenario = legrig.load_scenario({"strides": 1}, changes)
    saturated = legrig.simulate(scenario, "replay").metrics["saturation_share"]
    assert [warning in text for text in rate_warnings(scenario)] == ([True] if warning else [])
    assert (saturated > 0.1) == bool(warning)


def test_check_prints_the_stability_and_writes_nothing(cli, tmp_path):
    result = cli(
        "tune", "paper", "--check", "--set", "estimators=[measured]", "--set", "sensors.delay_s=0.002"
    )
    assert result.status == 1
    assert "DO NOT USE with measured. These gains ring or fail" in " ".join(result.out.split())
    assert "cannot hold 2 ms" in result.out
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("limit", "status"), [("peak_force_n=2000", 0), ("peak_force_n=100", 1), ("delay_margin_s=0.003", 1)]
)
def test_check_holds_stable_gains_to_the_stated_limits(cli, limit, status):
    quiet = ["--set", "estimators=[measured]", "--set", "noise.snr_db=none", "--set", "strides=1"]
    result = cli("tune", "paper", "--check", "--jobs", 1, *quiet, "--set", f"tune.limits.{limit}")
    assert result.status == status
    assert (f"limits on: {limit.partition('=')[0]}" in " ".join(result.out.split())) == bool(status)


EXAMPLE = Path(__file__).parents[2] / "examples" / "osl_example_gains.yaml"


def test_gains_that_buckle_are_not_stable_and_claim_no_margin():
    (row,) = legrig.check_stability(legrig.load_scenario(EXAMPLE, {"seeds": 1}), jobs=1).to_dict("records")
    assert (row["verdict"], row["status"].partition(":")[0]) == ("rings or fails", "collapsed")
    assert "stability" in row["broken_limits"]
    assert np.isnan([row["delay_margin_s"], row["gain_margin"], row["overheats_after_s"]]).all()


def test_a_collapse_outranks_ringing_in_another_run():
    assert gravest_status(["ok", "ringing: knee, 9 Hz", "collapsed: a", "diverged: b"]) == "collapsed: a"
    assert gravest_status(["ok", "ringing: knee, 9 Hz", "ok"]) == "ringing: knee, 9 Hz"


def test_the_time_to_overheat_is_that_of_the_worst_run_and_names_its_wearer():
    keys = {"seeds": 1, "strides": 2, "estimators": "measured", "tune.runs": 2}
    scenario = legrig.load_scenario("osl", keys | {"sweep.grid": {"robot.wearer_mass_kg": [70, 90, 80]}})
    (row,) = legrig.check_stability(scenario, jobs=1).to_dict("records")
    heavy = legrig.simulate(legrig.load_scenario("osl", keys | {"robot.wearer_mass_kg": 90})).metrics
    assert (row["overheating_joint"], row["wearer_mass_kg"]) == ("ankle", 90)
    assert row["overheats_after_s"] == pytest.approx(heavy["ankle_overheats_after_s"])
    assert math.isfinite(row["overheats_after_s"])


def test_a_margin_covers_the_condition_that_the_steady_walk_does_not_see():
    """The steady walk has the first condition. In the second, the motors are stronger."""
    gains = {f"{joint}_torque_gain": 1.5 for joint in ("hip", "thigh", "knee", "ankle")}
    first = in_the_air([30, 30, 30, 100], 1.0, **{"tune.mismatch": 0, "tune.runs": 2, "strides": 2})
    both = first.changed({"cases": {"nominal": {}, "strong": {"plant.scale": gains}}})
    (alone_s,), (margin_s,) = (
        scan_of(each, "none").delay_margins_s([ClosedLoop({}, "none")]) for each in (first, both)
    )
    assert alone_s > classical_margin_s(100, 1) - 0.001
    assert margin_s == pytest.approx(classical_margin_s(100, 1.5), abs=0.0005)


def test_a_claimed_margin_holds_on_disturbed_runs_where_the_steady_walk_is_too_hopeful():
    """Under these gains the steady walk is quiet with 2 ms more delay, but some mismatched runs ring."""
    control = {
        "rate_hz": 250,
        "command_delay_s": 0.0048,
        "filter": {"position_hz": 9.955, "velocity_hz": 177.6},
        "slope": [12.65, 9.988, 33.18, 16.09],
        "feedback": [1096, 29.38, 1.688, 0.4354],
        "compensator_pole": -2.199,
        "rho": 0.06258,
        "epsilon": 215.8,
    }
    keys = legrig.load_scenario("osl-rigid").model_dump(mode="json", exclude_unset=True)
    del keys["actuators"]
    changes = {"controller": control, "sensors.delay_s": 0.0024, "robot.wearer_mass_kg": 63}
    scenario = legrig.load_scenario(keys, changes)
    scan, loops = scan_of(scenario, "measured"), [ClosedLoop({}, "measured")]
    assert scan.is_quiet_at(loops, [0.0024, 0.0044]).all()
    (margin_s,) = scan.delay_margins_s(loops)

    def failures(delay_s):
        fresh = {"first_seed": 500, "seeds": 16, "plant.mismatch": 0.1, "sensors.delay_s": delay_s}
        return (legrig.sweep(scenario.changed(fresh), "measured", jobs=1)["status"] != "ok").sum()

    assert margin_s > 0.0024
    assert failures(0.0044) > failures(margin_s) == 0
