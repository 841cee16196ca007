from dataclasses import astuple
from operator import attrgetter
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import legrig
from legrig.controllers.prosthesis.state_machine import STATES
from legrig.controllers.registry import PROSTHESES, prosthesis_type
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.speeds import template_at
from legrig.scenarios.assembly import assemble, make_run, run_together
from legrig.simulator.contacts import Contact, compare_contacts
from legrig.simulator.loop import Loop
from legrig.simulator.model.kinematics import leg_points
from legrig.simulator.protocols import Baseline

EXAMPLES = Path(__file__).parents[2] / "examples"
WEIGHT_N = 78 * 9.81
TICK_S = 0.002


def osl(prosthesis, start="osl", **keys):
    return legrig.load_scenario(start, {"controller.prosthesis": prosthesis, "estimators": "measured"} | keys)


class OnTheLeg:
    """A built-in law outside the simulator, as a plug-in: all that it can read is its `WornSignals`."""

    def __init__(self, name, **keys):
        law, settings = prosthesis_type(name)(), osl(name, **keys).controller
        gains = {key: attrgetter(key)(settings) for key in law.gains} | {
            "tick_s": TICK_S,
            "wearer_mass_kg": 78,
        }
        readings, memory = ca.SX.sym("readings", 9), ca.SX.sym("memory", law.memory_size)
        signals = legrig.WornSignals(*ca.vertsplit(readings, [0, 2, 4, 5, 6, 9]))
        self.law = ca.Function("law", [readings, memory], law.command(signals, gains, memory))
        self.memory = np.zeros(law.memory_size)

    def step(self, signals):
        return self.answer(*np.hstack(astuple(signals))[0])[None]

    def answer(self, knee=0, ankle=0, knee_rate=0, ankle_rate=0, thigh=0, thigh_rate=0, fx=0, fz=0, moment=0):
        readings = [knee, ankle, knee_rate, ankle_rate, thigh, thigh_rate, fx, fz, moment]
        torques, self.memory = (each.full()[:, 0] for each in self.law(readings, self.memory))
        return torques


def test_each_law_walks_fifty_strides_at_three_speeds():
    runs = legrig.sweep(legrig.load_scenario("prosthesis-laws", {"seeds": 2}), jobs=1, progress=False)
    assert (runs["status"] == "ok").all()
    assert (runs["contacts"] == 50).all()
    assert (runs["buckles"] == 0).all()
    powered = runs[runs["controller.prosthesis"] != "passive"]
    assert len(powered) == 12
    assert (powered["scuffs"] == 0).all()
    assert powered["load_rms_n"].max() < 120


@pytest.mark.parametrize("name", ["none", "state-machine", "phase-variable"])
def test_each_powered_law_sets_off_stops_and_walks_on_at_both_ends_of_its_range(name):
    keys = {"strides": 4, "gait.start": "standing", "treadmill.stops": [{"stride": 2, "stand_s": 1}]}
    walks = [
        {"gait.speed": speed, "robot.wearer_mass_kg": mass}
        for speed, mass in ((0.4, 130), (1, 78), (1.9, 78))
    ]
    results = run_together([make_run(osl(name, **keys, **walk)) for walk in walks], "measured")
    assert [result.status for result in results] == ["ok"] * 3


@pytest.mark.parametrize("name", PROSTHESES)
def test_a_law_walks_the_same_outside_the_kernel_where_there_is_no_clock(name):
    smooth = {"strides": 2, "sensors.resolution": {}}
    compiled = legrig.simulate(osl(name, **smooth))
    outside = legrig.simulate(osl("own", **smooth), controller=OnTheLeg(name))
    assert outside.status == "ok"
    of_any_law = compiled.metrics.drop(["wrong_state_strides", "late_state_strides"], errors="ignore")
    assert outside.metrics.to_dict() == pytest.approx(of_any_law.to_dict(), rel=1e-5, abs=1e-9, nan_ok=True)


@pytest.mark.parametrize("name", PROSTHESES)
def test_scrambling_the_clock_and_the_reference_changes_no_torque_of_the_prosthesis(name):
    scenario = osl(name)
    loop = Loop([make_run(scenario)] * 2, assemble(scenario, Baseline.MEASURED))
    engine, generator = loop.engine, np.random.default_rng(0)
    clock = (
        "q_ref",
        "v_ref",
        "a_ref",
        "wrench_ref",
        "fz_human",
        "phase",
        "q_deviation",
        "v_deviation",
        "clock_s",
    )
    for _ in range(115):
        loop.step()
        before = engine.state_rows.copy()
        for field in clock:
            engine.state[field][1] += generator.normal(size=engine.state[field].shape[1])
        engine.advance(0, 1)
        usual, scrambled = engine.state["command"]
        assert (usual[2:] == scrambled[2:]).all()
        assert (usual[:2] != scrambled[:2]).all()
        engine.state_rows[:] = before


def test_an_estimate_of_fz_alone_is_not_completed_from_the_clock_for_the_prosthesis():
    seen = []
    spy = type("Spy", (), {"step": lambda self, signals: seen.append(signals.wrench) or 0 * signals.q})
    constant = type("Constant", (), {"step": lambda self, readings: np.full((len(readings), 1), 300.0)})
    legrig.simulate(osl("own", strides=1, warmup_strides=0), constant(), controller=spy())
    assert (np.vstack(seen[5:]) == [0, 300, 0]).all()


def test_the_state_machine_goes_round_its_states_and_holds_each():
    leg = OnTheLeg("state-machine", start="osl-rigid")

    def state_after(seconds, **readings):
        for _ in range(round(seconds / TICK_S)):
            leg.answer(**readings)
        return STATES[int(leg.memory[0])]

    assert state_after(1, fz=0.14 * WEIGHT_N) == "late_swing"
    assert state_after(TICK_S, fz=0.16 * WEIGHT_N) == "early_stance"
    assert state_after(0.07, fz=0) == "early_stance"
    assert state_after(1, fz=WEIGHT_N, ankle=np.radians(5)) == "early_stance"
    assert leg.answer(knee=0.3, knee_rate=1, fz=WEIGHT_N)[0] == pytest.approx(
        400 * (np.radians(8) - 0.3) - 5.5
    )
    assert state_after(1, fz=WEIGHT_N, ankle=np.radians(7)) == "late_stance"
    assert state_after(1, fz=0.09 * WEIGHT_N, knee_rate=1) == "early_swing"
    assert state_after(1, knee_rate=-0.1) == "late_swing"


@pytest.mark.parametrize(("stride_s", "offset_deg", "size"), [(1.146, 0, 1), (1.5, 6, 0.8), (0.9, -5, 1.2)])
def test_the_phase_variable_finds_the_knees_curve_from_any_walkers_thigh(stride_s, offset_deg, size):
    plain = {"swing_knee_damping": 0, "swing_knee_stiffness": 1, "swing_knee_lift_deg": 0, "lead": 0}
    leg = OnTheLeg("phase-variable", **{"controller.phase_variable": plain})
    _, thigh, knee, _ = evaluate_series(
        template_at(1.0).joints, np.arange(0, 5 * stride_s, TICK_S) / stride_s
    ).T
    # With unit stiffness and a straight knee, the torque is the angle that the law asks for.
    asked = np.array([leg.answer(thigh=size * each + np.radians(offset_deg))[0] for each in thigh])
    last_stride = slice(-round(stride_s / TICK_S), None)
    assert np.degrees(np.abs(asked - knee)[last_stride].max()) < 2


@given(st.integers(0, 1000))
def test_the_passive_leg_does_no_net_work_round_any_cycle(passive_leg, seed):
    generator = np.random.default_rng(seed)
    turn = np.linspace(0, 2 * np.pi, 100, endpoint=False)[:, None] + generator.uniform(0, 6, 2)
    size, rate = generator.uniform(0.05, 0.6, 2), generator.uniform(0.1, 10)
    q, v = 0.1 + size * np.sin(turn), size * rate * np.cos(turn)
    loads = generator.uniform(0, WEIGHT_N, len(q)) * (generator.random(len(q)) < 0.5)
    power = [
        passive_leg.answer(*at, *speed, fz=fz) * speed for at, speed, fz in zip(q, v, loads, strict=True)
    ]
    assert (np.sum(power, axis=0) < 0).all()


@pytest.fixture(scope="module")
def passive_leg():
    return OnTheLeg("passive")


def test_a_plug_in_returns_two_torques_and_takes_the_options():
    keys = {"seeds": 2, "strides": 3, "sweep.grid": {"controller.options.fold_until_deg": [16, -60]}}
    runs = legrig.sweep(osl(f"{EXAMPLES}/my_prosthesis.py:TwoStates", **keys), jobs=1, progress=False)
    folding, dragging = runs.groupby("controller.options.fold_until_deg", sort=False)["load_rms_n"].mean()
    assert folding < 90 < dragging
    four = type("Four", (), {"step": lambda self, signals: np.zeros((len(signals.q), 4))})
    assert legrig.simulate(osl("own"), controller=four()).status.startswith(
        "prosthesis returned shape (1, 4)"
    )
    with pytest.raises(legrig.InputError, match="needs the `controller=`"):
        legrig.simulate(osl("own"))


@pytest.mark.parametrize(
    ("name", "keys", "fault"),
    [
        ("passive", {"gait.speed": 0.8}, "scuffs"),
        ("state-machine", {"controller.state_machine.early_stance.knee_rest_deg": 35}, "buckles"),
    ],
)
def test_gait_metrics_equal_those_worked_out_from_the_traces(name, keys, fault):
    run = legrig.simulate(osl(name, "osl-rigid", strides=12, **keys))
    assert run.metrics[fault] > 0
    traces = run.traces[run.traces["phase"] >= 0]
    stride, share = np.divmod(traces["phase"], 1)
    q = traces[["hip_m", "thigh_rad", "knee_rad", "ankle_rad"]].to_numpy()
    clearance_m = leg_points(q, [0.425, 0.43, -0.06, 0.15, -0.07])[:, 4, 1] - traces["belt_height_m"]
    mid_swing = share.between(0.74, 0.9)
    is_folded = (traces["knee_rad"] - traces["knee_ref_rad"] > np.radians(20)) & (share < 0.45)
    power_w = traces["moment_nm"].clip(lower=0) * (-traces["ankle_velocity_rad_s"]).clip(lower=0)
    assert run.metrics["toe_clearance_m"] == pytest.approx(clearance_m[mid_swing].min(), abs=1e-3)
    assert run.metrics["scuffs"] == stride[mid_swing & (traces["fz_n"] > 0)].nunique()
    assert run.metrics["buckles"] == stride[is_folded].nunique()
    assert run.metrics["push_off_work_j"] == pytest.approx(power_w.sum() * 0.01 / 12, rel=0.03)


def test_a_late_load_cell_shows_as_that_much_timing_error():
    late = {"strides": 3, "sensors.delay_s": 0.006, "sensors.noise_std": {}}
    metrics = legrig.simulate(osl("state-machine", "osl-rigid", **late)).metrics
    assert metrics[["heel_strike_error_s", "toe_off_error_s"]].tolist() == pytest.approx([0.006, 0.006])
    blind = legrig.simulate(osl("passive", strides=3, **{"controller.hip": "tracking"}), "none").metrics
    assert blind["missed_contacts"] == blind["contacts"] > 0
    assert "heel_strike_error_s" not in blind


STANCES = [Contact(1.0, 1.6), Contact(2.0, 2.6), Contact(3.0, 3.6)]


@pytest.mark.parametrize(
    ("true", "seen", "missed", "false"),
    [
        (STANCES, STANCES, 0, 0),
        (STANCES, STANCES[::2], 1, 0),
        (STANCES, [(1.0, 2.6), (3.0, 3.6)], 1, 0),  # never lets go
        (STANCES, [(1.0, 1.2), (1.3, 1.6), *STANCES[1:]], 0, 1),  # drops out in mid-stance
        (
            STANCES,
            [(0.1, 0.2), STANCES[0], (1.8, 1.85), *STANCES[1:]],
            0,
            1,
        ),  # the first is before the scoring
        (
            [STANCES[0], (1.8, 1.85), *STANCES[1:]],
            [STANCES[0], (1.81, 1.86), *STANCES[1:]],
            0,
            0,
        ),  # a real scuff
        ([(1.0, 1.03), (1.05, 1.6), *STANCES[1:]], STANCES, 0, 0),  # a bounce at heel strike
    ],
)
def test_contacts_are_matched_missed_or_false(true, seen, missed, false):
    found = compare_contacts(*([Contact(*each) for each in some] for some in (true, seen)), Contact(0.5, 4))
    assert (found["contacts"], found["missed_contacts"], found["false_contacts"]) == (3, missed, false)


def test_timing_errors_are_root_mean_squares():
    seen = [Contact(1.03, 1.6), Contact(1.96, 2.6), Contact(3.0, 3.69)]
    found = compare_contacts(STANCES, seen, Contact(0, 4))
    assert (found["heel_strike_error_s"], found["toe_off_error_s"]) == pytest.approx(
        np.array([0.05, 0.09]) / 3**0.5
    )
