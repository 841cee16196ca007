"""The drives against MuJoCo, conservation of energy and closed forms. Figures are those of `osl-rigid`."""

import mujoco
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mujoco_leg import mujoco_leg
from scipy.integrate import solve_ivp

import legrig
from legrig.scenarios.assembly import assemble, make_run
from legrig.simulator.loop import Loop
from legrig.simulator.model.dynamics import geometry_of, model, parameters_of
from legrig.simulator.model.heat import rises_k, steady_winding_c, time_to_overheat_s
from legrig.simulator.model.plant import nominal_drives, real_drives
from legrig.simulator.protocols import Baseline
from legrig.simulator.settings import PlantSettings
from legrig.simulator.settings.actuators import HeatSettings

KNEE, ANKLE = 2, 3
SLOT_S = 0.002
EFFORT_PER_AMP = 41.5 * 0.111
STALL_NM = EFFORT_PER_AMP * 33.3 / 0.376
ARMATURE = np.array([0, 0, 1, 1]) * 41.5**2 * 1.2135e-4
DAMPING = np.array([0, 9.75, 1.29, 1.29])
NO_SLIDING = {
    f"actuators.{joint}.{kind}_friction": 0 for joint in ("knee", "ankle") for kind in ("coulomb", "load")
}
# Nothing but the ankle moves, and the foot is balanced about it.
LONE_ANKLE = {
    "robot": {"foot_com_x_m": 0, "foot_com_z_m": 0, "thigh_com_m": 0, "shank_com_m": 0},
    "actuators.knee.rotor_inertia_kg_m2": 100,
    "robot.thigh_inertia_kg_m2": 100,
}


class Unused:
    def reset(self, context):
        pass

    def step(self, signals):
        raise AssertionError


def bench(scenario):
    """An engine far above the belt and at rest, that takes its efforts from `external_effort`."""
    scenario = scenario.changed({"engine": "interpreted"})
    engine = Loop([make_run(scenario)], assemble(scenario, Baseline.NONE, Unused())).engine
    engine.inputs["start_knot"][:] = engine.inputs["end_knot"][:] = 0
    engine.state["q"][:] = [1000, 0, 0.5, 0]
    engine.state["v"][:] = engine.state["wrench"][:] = engine.state["belt"][:] = 0
    return engine


def hold_ankle_command(engine, effort_nm, slots):
    """The ankle's angle, speed and applied effort after each slot."""
    engine.inputs["external_effort"][0, ANKLE] = effort_nm
    rows = []
    for _ in range(slots):
        engine.advance(0, 1)
        rows.append([engine.state[name][0, ANKLE] for name in ("q", "v", "effort")])
    return np.array(rows).T


def peer_of(scenario):
    peer = mujoco_leg(scenario.robot, ARMATURE, DAMPING)
    peer.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
    return peer, mujoco.MjData(peer)


def test_inverse_dynamics_with_armature_and_damping_equal_mujoco(rigid):
    scenario = rigid(NO_SLIDING | {"robot.slide_friction_n": 0})
    robot = legrig.Robot(actuators=scenario.actuators.model_dump(), **scenario.robot.model_dump())
    peer, data = peer_of(scenario)
    motions = np.random.default_rng(0).normal(size=(100, 3, 4)) * [[1], [5], [30]]
    found = robot.inverse_dynamics(*motions.swapaxes(0, 1), friction=True)
    for (data.qpos, data.qvel, data.qacc), effort in zip(motions, found, strict=True):
        mujoco.mj_inverse(peer, data)
        np.testing.assert_allclose(effort, data.qfrc_inverse, rtol=0, atol=1e-9)


def test_the_kernels_forward_dynamics_equal_mujoco(rigid):
    scenario = rigid(NO_SLIDING | {"robot.slide_friction_n": 0})
    engine = bench(scenario)
    peer, data = peer_of(scenario)
    for q, v, effort in np.random.default_rng(1).uniform(-1, 1, (50, 3, 4)) * [[0.5], [4], [100]]:
        q += np.array([3, 0, 1, 0])
        engine.state["drive_effort"][:] = effort
        slope = engine.kernel.derivative(0, np.r_[q, v], engine.state_rows[0], engine.parameter_rows[0])
        data.qpos, data.qvel, data.qfrc_applied = q, v, effort
        mujoco.mj_forward(peer, data)
        np.testing.assert_allclose(slope.full()[4:, 0], data.qacc, rtol=0, atol=1e-9)


def test_energy_balances_over_a_stride(rigid, walk_by_ticks):
    _, slots = walk_by_ticks(start="osl-rigid", keys={"strides": 1})
    first = np.argmax(slots["phase"][:, 0] >= 0)
    q, v, wrench = (slots[name][first:] for name in ("q", "v", "wrench"))
    effort = slots["effort"][first + 1 :]
    robot = rigid().robot
    shape = geometry_of(robot)

    def work(forces):
        return np.cumsum(np.sum(forces * np.diff(q, axis=0), axis=1))

    def midway(values):
        return (values[1:] + values[:-1]) / 2

    sliding = np.array([83.3, 0, 0.79, 0.79]) + np.array([0, 0, 0.082, 0.082]) * np.abs(effort)
    lost = work(DAMPING * midway(v) + sliding * midway(v / np.hypot(v, [0.01, 1, 0.05, 0.05])))
    jacobians = model().jacobian(q.T, shape).full().reshape(3, -1, 4)
    on_belt = -work(midway(np.einsum("wsj,sw->sj", jacobians, wrench)))
    stored = sum(part.full()[0] for part in model().energy(q.T, v.T, parameters_of(robot), shape))
    stored += (ARMATURE * v**2).sum(axis=1) / 2
    assert lost[-1] > 30
    assert np.abs(work(effort) - lost - on_belt - (stored[1:] - stored[0])).max() < 0.002 * lost[-1]


@pytest.mark.parametrize(("delay_slots", "gain"), [(0, 1), (1, 1), (3, 0.8)])
def test_a_torque_step_is_delayed_then_lags(rigid, delay_slots, gain):
    keys = {"controller.command_delay_s": delay_slots * SLOT_S, "plant.scale": {"ankle_torque_gain": gain}}
    _, _, effort = hold_ankle_command(bench(rigid(keys)), 10, 12)
    since_s = np.maximum(np.arange(1, 13) - delay_slots, 0) * SLOT_S
    lag_s = 1 / (2 * np.pi * 60)
    impulse = gain * 10 * (since_s - lag_s * (1 - np.exp(-since_s / lag_s)))
    np.testing.assert_allclose(np.cumsum(effort) * SLOT_S, impulse, atol=1e-12)


@pytest.mark.parametrize(("stated", "expected"), [(6.13, 6.13), ("none", 33.3 / EFFORT_PER_AMP)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_free_joint_runs_up_to_its_no_load_speed(rigid, stated, expected, sign):
    free = {"no_load_speed": stated, "range_deg": "none", "viscous_friction": 0}
    engine = bench(rigid(LONE_ANKLE | NO_SLIDING | {"actuators.ankle": free}))
    _, speed, _ = hold_ankle_command(engine, sign * 145, 60)
    assert speed[-1] == pytest.approx(sign * expected, rel=1e-6)


def test_friction_lowers_the_top_speed_as_the_motors_line_says(rigid):
    _, speed, effort = hold_ankle_command(
        bench(rigid(LONE_ANKLE | {"actuators.ankle.range_deg": None})), 145, 60
    )
    # (1 - μ) τ = c + b ω, on the line τ = τ_stall (1 - ω / ω0)
    top = (0.918 * STALL_NM - 0.79) / (0.918 * STALL_NM / 6.13 + 1.29)
    assert speed[-1] == pytest.approx(top, rel=1e-5)
    assert effort[-1] == pytest.approx(STALL_NM * (1 - top / 6.13), rel=1e-3)


@pytest.mark.parametrize("effort_nm", [60, -120])
def test_a_stop_gives_way_by_effort_over_stiffness(rigid, effort_nm):
    angle, _, _ = hold_ankle_command(bench(rigid(LONE_ANKLE | NO_SLIDING)), effort_nm, 400)
    assert abs(angle[-1]) - np.radians(30) == pytest.approx(abs(effort_nm) / 3000 + 0.0005, rel=1e-3)


def heating(loss_w, until_s, drift=0.0, drift_s=1.0, case_limit_c=80):
    def slope(time_s, temperatures):
        winding, case = temperatures
        inward = (winding - case) / 1.070
        now_w = loss_w / (1 + drift * (1 - np.exp(-time_s / drift_s))) ** 2
        outward = (case - 25) / 1.941
        return (now_w * (1 + 0.00393 * (winding - 65)) - inward) / 16.29, (inward - outward) / 512.2

    limits = [lambda _, found: found[0] - 110, lambda _, found: found[1] - case_limit_c]
    return solve_ivp(slope, (0, until_s), [25, 25], "LSODA", events=limits, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("loss_w", [0, 10, 27, 60, 200])
def test_the_heating_curve_equals_its_integration(loss_w):
    curve = heating(loss_w, 2000)
    np.testing.assert_allclose(25 + rises_k(HeatSettings(), loss_w, curve.t), curve.y.T, rtol=1e-6)


@pytest.mark.parametrize("loss_w", [0, 10, 27, 60])
def test_steady_temperature_and_time_to_overheat(loss_w):
    curve = heating(loss_w, 1e5)
    first_s = min(np.concatenate(curve.t_events), default=np.inf)
    assert steady_winding_c(HeatSettings(), loss_w) == pytest.approx(curve.y[0, -1], rel=1e-6)
    assert time_to_overheat_s(HeatSettings(), loss_w, PlantSettings()) == pytest.approx(first_s, rel=1e-3)


def test_the_case_can_pass_its_limit_first():
    of_winding, of_case = heating(60, 1e3, case_limit_c=30).t_events
    assert of_case[0] < 0.8 * of_winding[0]
    found_s = time_to_overheat_s(HeatSettings(case_limit_c=30), 60, PlantSettings())
    assert found_s == pytest.approx(of_case[0], rel=1e-3)


@pytest.mark.parametrize(("drift", "drift_s"), [(-0.25, 0.1), (-0.25, 60), (-0.5, 3000), (0.1, 20)])
def test_the_time_to_overheat_follows_a_drifting_torque_constant(drift, drift_s):
    first_s = min(np.concatenate(heating(55, 1e3, drift, drift_s).t_events))
    plant = PlantSettings(torque_drift=drift, torque_drift_s=drift_s)
    assert time_to_overheat_s(HeatSettings(), 55, plant) == pytest.approx(first_s, rel=3e-3)


def test_heat_runs_away_where_resistance_outgrows_the_cooling():
    assert steady_winding_c(HeatSettings(), 85) == np.inf
    assert 0 < time_to_overheat_s(HeatSettings(), 2000, PlantSettings()) < 1


def test_mismatch_moves_each_number_of_a_drive_either_way_and_no_ideal_one(rigid):
    scenario = rigid({"plant.mismatch": 0.2})
    nominal = nominal_drives(scenario)
    drawn = [real_drives(make_run(scenario, seed=seed)) for seed in range(16)]
    uncertain = {
        "armature",
        "viscous_friction",
        "coulomb_friction",
        "load_friction",
        "lag_rate",
        "torque_gain",
    }
    for name, value in nominal[ANKLE]._asdict().items():
        ratios = {round(getattr(drives[ANKLE], name) / value, 9) for drives in drawn}
        assert ratios == ({0.8, 1.2} if name in uncertain else {1}), name
    assert {drives[:KNEE] for drives in drawn} == {nominal[:KNEE]}
    assert any(drives[KNEE].armature != drives[ANKLE].armature for drives in drawn)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"knee": {"gear_ratio": 40}}, "gear"),
        ({"knees": {"gear": 40}}, "knee"),
        ({"knee": {"gear": 0}}, "actuators.knee.gear"),
        ({"knee": {"gear": "9:1"}}, "actuators.knee.gear"),
        ({"knee": {"range_deg": [120, 0]}}, "lowest value"),
        ({"knee": {"range_deg": 120}}, "actuators.knee.range_deg"),
        ({"knee": {"range_deg": [0, 1e9]}}, "actuators.knee.range_deg"),
        ({"hip": {"range_deg": [0, 1]}}, "actuators.hip.range_deg is not a key"),
        ({"ankle": {"resistance_ohm": 0.4}}, "torque_constant_nm_a"),
        ({"ankle": {"supply_v": 36}}, "resistance_ohm"),
        ({"ankle": {"bandwidth_hz": -60}}, "actuators.ankle.bandwidth_hz"),
        ({"ankle": {"heat": {"air_c": 90}}}, "air_c"),
    ],
)
def test_bad_keys_are_refused_by_name(keys, words):
    with pytest.raises(legrig.InputError, match=words):
        legrig.load_scenario({"actuators": keys})


@given(st.floats(-100, 100), st.floats(-4, 4))
def test_the_effort_with_friction_leaves_the_effort_without(acceleration, speed):
    drive = {"coulomb_friction": 0.8, "load_friction": 0.3, "viscous_friction": 1.3}
    robot = legrig.Robot(actuators={"knee": drive})
    motion = [1, 0.2, 0.5, 0], [0, 0, speed, 0], [0, 0, acceleration, 0]
    motor = robot.inverse_dynamics(*motion, friction=True)[KNEE]
    friction = 1.3 * speed + (0.8 + 0.3 * abs(motor)) * speed / np.hypot(speed, 0.05)
    assert motor - friction == pytest.approx(robot.inverse_dynamics(*motion)[KNEE], abs=1e-9)


def test_drive_metrics_follow_from_the_slots(walk_by_ticks):
    gain = 0.9
    keys = {"plant.scale": {"ankle_torque_gain": gain}, "gait.shape_variation_deg": 5, "strides": 3}
    result, slots = walk_by_ticks(
        start="osl-rigid", keys=keys | {"actuators.ankle.range_deg": [-12, 10]}, snr_db=12
    )
    scored = np.flatnonzero((slots["phase"][:-1, 0] >= 0) & (slots["phase"][:-1, 0] < 3))
    angle, speed = (slots[name][scored, ANKLE] for name in "qv")
    effort = slots["effort"][scored + 1, ANKLE]
    loss_w = 0.376 * (effort / gain / EFFORT_PER_AMP) ** 2
    knee_room = STALL_NM - np.abs(
        slots["effort"][scored + 1, KNEE] + STALL_NM / 6.13 * slots["v"][scored, KNEE]
    )
    curve = heating(loss_w.mean(), 2000)
    expected = {
        "ankle_energy_j": np.maximum(effort * speed + loss_w, 0).sum() * SLOT_S / 3,
        "ankle_stop_share": np.mean((angle < np.radians(-12)) | (angle > np.radians(10))),
        "knee_speed_limit_share": np.mean(knee_room < 1e-6),
        "ankle_overheats_after_s": np.concatenate(curve.t_events).min(),
        "ankle_steady_winding_c": steady_winding_c(HeatSettings(), loss_w.mean()),
    }
    assert min(expected.values()) > 0
    assert {name: result.metrics[name] for name in expected} == pytest.approx(expected, rel=3e-3)
    assert "thigh_energy_j" not in result.metrics
