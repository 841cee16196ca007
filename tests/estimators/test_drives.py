"""The model-based estimators on geared drives."""

import casadi as ca
import numpy as np
import pytest

from legrig.estimators.observers.drive_identification import plan_drives, unloaded_direction
from legrig.estimators.observers.drives import net_effort
from legrig.estimators.observers.readings import CHANNELS, EFFORT, VELOCITY, noise_std
from legrig.estimators.observers.rotors import DAMPING_RATIO, turn_rotor
from legrig.estimators.registry import make_estimator
from legrig.learning.rig_runs import collect
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.simulator.model.actuators import Drive
from legrig.simulator.model.dynamics import geometry_of
from legrig.simulator.model.kinematics import leg_points, link_pitches
from legrig.simulator.model.transmission import Transmission
from legrig.simulator.row_step import RunningStep
from legrig.simulator.settings import RobotSettings

WORN = {
    "knee_torque_gain": 0.85,
    "ankle_torque_gain": 1.15,
    "knee_viscous_friction": 1.4,
    "ankle_load_friction": 0.7,
}


def osl_runs(changes=None, seeds=2, start="osl"):
    scenario = load_scenario(start).changed({"strides": 4, **(changes or {})})
    return [make_run(scenario, None, seed) for seed in range(seeds)]


def identified(batch, readings):
    return RunningStep(plan_drives(batch.context)).over(readings)


@pytest.fixture(scope="module")
def worn():
    return collect(osl_runs({"plant.scale": WORN}, start="osl-rigid"), CHANNELS, 4)[0]


@pytest.mark.parametrize(
    ("position", "speed", "expected"),
    [
        (0.5, 2.0, 0.9 * 50 - 1.5 * 2 - 1 - 0.1 * 50),
        (0.5, -2.0, 0.9 * 50 + 1.5 * 2 + 1 + 0.1 * 50),
        (-0.0105, 0.0, 0.9 * 50 + 3000 * 0.01),
    ],
)
def test_the_net_effort_is_the_motors_less_friction_plus_the_stop(position, speed, expected):
    friction = {"viscous_friction": 1.5, "coulomb_friction": 1, "load_friction": 0.1, "friction_speed": 0.01}
    drive = Drive(**friction, torque_gain=0.9, lowest=0, highest=2, stop_stiffness=3000)
    net, _ = net_effort(drive, 50.0, (position, speed, 0), (0, 0))
    assert net == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("q", [(0.9, 0.3, 0.6, 0.1), (0.9, 0, 0, 0), (0.8, -0.3, 1.1, -0.2)])
def test_the_foot_stays_put_when_the_joints_move_in_the_unloaded_direction(q):
    geometry = np.array(geometry_of(RobotSettings()))
    direction = unloaded_direction(ca.DM(q), ca.DM(geometry)).full().ravel()
    moved = q + 1e-5 * direction
    assert np.linalg.norm(direction) == pytest.approx(1)
    assert leg_points(moved, geometry)[2:] == pytest.approx(leg_points(q, geometry)[2:], abs=1e-9)
    assert link_pitches(moved)[2] == pytest.approx(link_pitches(q)[2], abs=1e-9)


def test_a_free_rotor_swings_on_its_spring_as_a_damped_oscillator_does():
    armature, stiffness, effort = 0.2, 300.0, 10.0
    row, state, torques = ca.DM(Transmission(stiffness, 0, 0, 0, 0)), ca.DM.zeros(2), []
    for _ in range(30):
        state, _ = turn_rotor(Drive(armature), row, state, effort, 0.0, 0.01)
        torques.append(float(state[0]))
    angle, root = np.sqrt(stiffness / armature) * 0.01 * np.arange(1, 31), np.sqrt(1 - DAMPING_RATIO**2)
    swing = np.exp(-DAMPING_RATIO * angle) * (
        np.cos(root * angle) + DAMPING_RATIO / root * np.sin(root * angle)
    )
    assert torques == pytest.approx(effort * (1 - swing), abs=0.05)


@pytest.mark.parametrize("name", ["momentum", "ekf"])
def test_a_few_strides_reveal_the_torque_gains_and_the_friction(worn, name):
    observer = make_estimator(name)
    observer.reset(worn.context)
    for sample in worn.readings.swapaxes(0, 1):
        observer.step(sample)
    learned = observer.drives.learned
    assert learned["torque_gain"][:, 2:] == pytest.approx(np.tile([0.85, 1.15], (2, 1)), abs=0.02)
    assert learned["viscous_friction"][:, 2] == pytest.approx(1.4 * 1.29, rel=0.1)
    assert learned["load_friction"][:, 3] == pytest.approx(0.7 * 0.082 * 1.15, rel=0.12)
    assert (learned["torque_gain"][:, :2] == 1).all()


def test_the_torque_gains_show_through_a_belt_too():
    batch = collect(osl_runs({"plant.scale": WORN, "plant.torque_constant_sd": 0}), CHANNELS, 4)[0]
    gains = identified(batch, batch.readings)["learned_torque_gain"][:, -1, 2:]
    assert gains == pytest.approx(np.tile([0.85, 1.15], (2, 1)), abs=0.04)


def test_wrong_masses_are_not_blamed_on_the_drives():
    heavy = {"slide_mass_kg": 1.25, "thigh_mass_kg": 0.8, "foot_mass_kg": 1.25, "thigh_damping_nm_s": 1.3}
    batch = collect(osl_runs({"plant.scale": heavy}, start="osl-rigid"), CHANNELS, 4)[0]
    assert identified(batch, batch.readings)["learned_torque_gain"][:, -1] == pytest.approx(1, abs=0.02)


def test_identification_is_untouched_by_a_wild_run_beside_it(worn):
    wild = worn.readings.copy()
    wild[1] = np.random.default_rng(0).normal(0, 1e3, wild[1].shape)
    wild[1, 50] = 1e300
    beside_wild = identified(worn, wild)["effort"]
    assert np.isnan(beside_wild[1, 50]).all()  # an overflow is shown, and is over a sample later
    assert np.isfinite(np.delete(beside_wild, 50, axis=1)).all()
    assert (beside_wild[0] == identified(worn, worn.readings)["effort"][0]).all()


def test_ideal_drives_pass_their_efforts_on_unchanged():
    batch = collect([make_run(load_scenario("mismatch"), 20, 0)], CHANNELS, 0.5)[0]
    found = identified(batch, batch.readings)
    assert (found["effort"] == batch.readings[..., EFFORT]).all()
    assert not found["effort_std"].any()


def test_the_noise_of_a_differenced_velocity_is_that_of_rounded_counts(worn):
    count_rad = worn.context.resolution["knee_angle"][0]
    positions = np.random.default_rng(0).uniform(0, 1, 20_000)
    errors = np.diff(np.round(positions / count_rad) * count_rad - positions) / worn.context.period_s
    assert noise_std(worn.context)[0, VELOCITY][2] == pytest.approx(errors.std(), rel=0.03)


@pytest.mark.parametrize(("name", "limit_n"), [("momentum", 60), ("ekf", 45), ("ukf", 45), ("hybrid", 20)])
@pytest.mark.parametrize("scale", [{}, WORN], ids=["nominal", "worn"])
def test_it_walks_the_open_source_leg_without_ringing(name, limit_n, scale):
    results = run_together(osl_runs({"plant.scale": scale}), make_estimator(name))
    assert [result.status for result in results] == ["ok", "ok"]
    assert np.mean([result.metrics["grf_rms_n"] for result in results]) < limit_n


@pytest.mark.parametrize("name", ["momentum", "ekf"])
def test_it_walks_with_the_motors_encoders_in_place_of_the_joints(name):
    (result,) = run_together(osl_runs({"sensors.from_motor": "angle-and-velocity"}, seeds=1), name)
    assert result.status == "ok"
    assert result.metrics["grf_rms_n"] < 45


@pytest.mark.parametrize("changes", [{"sensors.resolution.knee_angle": 0}, {"sensors.velocity": "sensor"}])
def test_better_sensors_than_in_training_do_not_upset_hybrid(changes):
    (result,) = run_together(osl_runs({"strides": 2, **changes}, seeds=1), "hybrid")
    assert result.status == "ok"
    assert result.metrics["grf_rms_n"] < 20
