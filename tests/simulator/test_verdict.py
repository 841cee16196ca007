"""`ok` means that the leg walked, whoever drives it."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import legrig
from legrig.simulator.metrics import ESTIMATION_ERRORS
from legrig.simulator.verdict import failure_in_row

STATE_MACHINE = {"controller.prosthesis": "state-machine"}


class Zero:
    sensors = ("knee_angle",)

    def reset(self, context):
        pass

    def step(self, readings):
        return np.zeros((len(readings), 3))


class Springs:
    """Holds knee and ankle at fixed angles, and never reads the load."""

    def __init__(self, knee_deg=8.0):
        self.rest = np.radians([knee_deg, 0])

    def reset(self, context):
        pass

    def step(self, signals):
        return 400 * (self.rest - signals.q) - 6 * signals.v


def test_an_estimator_under_which_the_leg_collapses_fails_and_has_no_error(osl, rigid):
    assert legrig.simulate(osl(STATE_MACHINE), Zero()).status.startswith(
        "collapsed: the law was stuck in swing"
    )
    run = legrig.simulate(rigid(STATE_MACHINE), Zero())
    scored = run.traces.query("phase >= 0")
    has_buckled = (np.degrees(scored.knee_rad - scored.knee_ref_rad) > 20) & (scored.phase % 1 < 0.45)
    assert run.status.startswith("collapsed: the knee buckled at ")
    assert float(run.status.split()[5]) == pytest.approx(has_buckled.idxmax(), abs=0.015)
    assert run.metrics.filter(ESTIMATION_ERRORS).isna().all()
    assert run.metrics["buckles"] == 2
    assert run.metrics["load_rms_n"] > 300
    assert failure_in_row(run.metrics).startswith("collapsed")


def test_a_leg_that_hangs_over_the_belt_has_collapsed_unless_the_belt_was_lowered():
    class TooHigh:
        def reset(self, context):
            pass

        def step(self, signals):
            error = signals.q_ref + np.array([0.08, 0, 0, 0]) - signals.q
            return [3e4, 2000, 300, 60] * error + [2000, 100, 8, 1] * (signals.v_ref - signals.v)

    assert "bore no load" in legrig.simulate({"strides": 1}, "none", controller=TooHigh()).status
    assert legrig.simulate({"strides": 1, "treadmill.height_m": -0.1}, "none").status == "ok"


@pytest.mark.parametrize(("limit_nm", "kind"), [(90, "ok"), (6, "saturated")])
def test_a_command_that_is_long_at_its_limit_fails_the_run(limit_nm, kind):
    run = legrig.simulate({"strides": 2, "robot.effort_limit.ankle": limit_nm}, "measured")
    at_limit = (run.traces.query("phase >= 0").ankle_command_nm.abs() > 0.999 * limit_nm).mean()
    assert run.metrics["saturation_share"] == pytest.approx(at_limit, abs=0.04)
    assert (at_limit > 1 / 3) == (kind == "saturated")
    assert at_limit > 0.02
    assert run.status.startswith("ok" if kind == "ok" else "saturated: the ankle's command")
    assert (failure_in_row(run.metrics) or "ok").startswith(kind)


@pytest.mark.parametrize(("limit", "limit_c"), [("winding_limit_c", 30), ("case_limit_c", 25.01)])
def test_a_motor_overheats_when_its_own_current_says_so(rigid, limit, limit_c):
    run = legrig.simulate(rigid({f"actuators.ankle.heat.{limit}": limit_c}), "measured")
    amps = run.traces.ankle_effort_nm / (41.5 * 0.111)

    def slope(time_s, temperatures):
        winding, case = temperatures
        loss_w = np.interp(time_s + 0.005, amps.index, amps) ** 2 * 0.376 * (1 + 0.00393 * (winding - 65))
        inward = (winding - case) / 1.070
        return (loss_w - inward) / 16.29, (inward - (case - 25) / 1.941) / 512.2

    def passes(_, temperatures):
        return temperatures[int(limit == "case_limit_c")] - limit_c

    curve = solve_ivp(slope, (0, amps.index[-1]), [25, 25], events=passes, max_step=0.01)
    assert run.status.startswith("overheated: the ankle's motor at ")
    assert float(run.status.split()[-2]) == pytest.approx(curve.t_events[0][0], abs=0.03)
    assert run.metrics["ankle_winding_c"] == pytest.approx(curve.y[0, -1], abs=0.1)


def test_heat_under_a_quick_drift_is_that_of_a_weaker_motor(rigid):
    drifting = rigid({"plant.torque_drift": -0.25, "plant.torque_drift_s": 0.1})
    weaker = rigid({"plant.scale": {"knee_torque_gain": 0.75, "ankle_torque_gain": 0.75}})
    found, expected = (legrig.simulate(each, "measured").metrics for each in (drifting, weaker))
    for name in ("ankle_overheats_after_s", "ankle_winding_c", "knee_steady_winding_c"):
        assert found[name] == pytest.approx(expected[name], rel=0.02)
    assert found["ankle_overheats_after_s"] < 35


def test_a_users_own_torques_get_the_same_verdict_as_they_are_given(osl):
    rig = legrig.Rig(osl({"warmup_strides": 0}), "measured", seeds=[0, 1], may_stray=True)
    signals = rig.reset()
    while not rig.failed.any():
        holding = 400 * (signals.q_ref - signals.q) + 10 * (signals.v_ref - signals.v)
        signals = rig.step(holding[:, 2:] * [[1], [0]])
    assert rig.running.all()
    assert [status.partition(":")[0] for status in rig.metrics().status] == ["running", "collapsed"]


def test_a_wearers_hip_feels_the_true_load_whatever_the_estimate(osl):
    def walk(estimator, **keys):
        scenario = osl({"strides": 1, "warmup_strides": 0, "controller": {"prosthesis": "own", **keys}})
        return legrig.simulate(scenario, estimator, controller=Springs()).traces

    with_cell, blind, misled = walk("measured"), walk("none"), walk("none", hip_feels="estimate")
    assert with_cell.hip_m.equals(blind.hip_m)
    assert not blind.fz_estimate_n.any()
    assert (misled.hip_m - blind.hip_m).min() < -0.02


def test_a_rig_law_in_python_feels_the_true_load_and_the_caller_does_not(osl):
    class Wearer:
        def reset(self, context):
            pass

        def step(self, signals):
            felt.append(signals.wrench[0, 1])
            return np.zeros((1, 4))

    felt = []
    rig = legrig.Rig(osl(STATE_MACHINE), "none", controller=Wearer())
    rig.reset()
    for _ in range(50):
        true_n = rig.truth.wrench[0, 1]
        assert not rig.step().wrench.any()
    assert felt[-1] == true_n > 0


class Blinking:
    """Gives the weight that the hip does not carry, but nothing in the first `blind_s` of the run."""

    sensors = ("hip_effort",)

    def __init__(self, blind_s):
        self.blind_s = blind_s

    def reset(self, context):
        self.time_s = 0
        self.weight_n = 9.81 * context.model_parameters[:, [0, 1, 4, 7]].sum(axis=1, keepdims=True)

    def step(self, readings):
        self.time_s += 0.01
        return np.maximum(self.weight_n - readings, 0) * (self.time_s > self.blind_s)


@pytest.mark.parametrize(
    ("blind_s", "status"), [(0.9, "ok"), (9, "collapsed: the law was stuck in swing at")]
)
def test_a_stiff_leg_whose_law_misses_two_stances_has_not_walked(blind_s, status):
    stiff = {"controller.state_machine.late_swing": {"knee_stiffness": 150, "knee_rest_deg": 3}}
    scenario = legrig.load_scenario("osl", STATE_MACHINE | stiff | {"strides": 2})
    run = legrig.simulate(scenario, Blinking(blind_s))
    assert run.metrics["buckles"] == 0
    assert run.status.startswith(status)
