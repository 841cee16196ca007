"""Drives with a rotor of their own, against closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import legrig
from legrig.scenarios.assembly import assemble, make_run
from legrig.scenarios.rate_check import fastest_mode
from legrig.simulator.loop import Loop
from legrig.simulator.model.dynamics import geometry_of, model, parameters_of
from legrig.simulator.model.transmission import transmission_of
from legrig.simulator.protocols import Baseline

ANKLE, GEAR = 3, 41.5
ROTOR_KG_M2 = GEAR**2 * 1.2135e-4
FOOT_KG_M2 = 0.1
# A foot that is balanced on its ankle, under a rig so heavy that nothing else moves.
BENCH = {
    "engine": "interpreted",
    "treadmill.height_m": -0.1,
    "robot": {
        "foot_com_x_m": 0,
        "foot_com_z_m": 0,
        "foot_inertia_kg_m2": FOOT_KG_M2,
        "shank_inertia_kg_m2": 100,
    },
    "actuators.ankle": {"gear": GEAR, "rotor_inertia_kg_m2": 1.2135e-4, "series_damping_s": 0},
}


def bench(**ankle):
    """The engine, with the leg hanging straight and still above the belt."""
    scenario = legrig.load_scenario(BENCH, {"actuators.ankle": ankle})
    engine = Loop([make_run(scenario)], assemble(scenario, Baseline.NONE)).engine
    engine.state_rows[:, engine.kernel.plant_state] = 0
    engine.state["q"][0, 0] = 2
    return engine


def move(engine, ankle_nm, seconds):
    """The times, and the plant's states by name, under a constant motor torque."""
    engine.state["drive_effort"][0] = [9.81 * (40.6 + 8.57 + 2.29 + 1.09), 0, 0, ankle_nm]
    row, parameters, kernel = engine.state_rows[0], engine.parameter_rows[0], engine.kernel
    time_s = np.linspace(0, seconds, 2001)
    motion = solve_ivp(
        lambda _, plant: kernel.derivative(0, plant, row, parameters).full()[:, 0],
        (0, seconds),
        row[kernel.plant_state],
        t_eval=time_s,
        rtol=1e-8,
        atol=1e-10,
    )
    return time_s, kernel.plant.split(motion.y.T)


def test_rotor_and_link_swing_against_each_other_at_the_springs_resonance():
    engine = bench(series_stiffness_nm_rad=300)
    engine.state["rotor_q"][:] = 0.01
    time_s, plant = move(engine, 0, 0.3)
    rate = np.sqrt(300 * (1 / ROTOR_KG_M2 + 1 / FOOT_KG_M2))
    np.testing.assert_allclose(
        plant["rotor_q"][:, 0] - plant["q"][:, ANKLE], 0.01 * np.cos(rate * time_s), atol=2e-4
    )


def test_the_rotor_crosses_its_backlash_alone():
    time_s, plant = move(bench(backlash_deg=2), 5, 0.06)
    meets_s = np.sqrt(2 * np.radians(1) * ROTOR_KG_M2 / 5)
    is_free = time_s < meets_s - 1e-3
    np.testing.assert_allclose(
        plant["rotor_q"][is_free, 0], 5 / ROTOR_KG_M2 * time_s[is_free] ** 2 / 2, atol=1e-8
    )
    assert np.abs(plant["q"][is_free, ANKLE]).max() < 1e-4
    assert plant["v"][time_s > meets_s + 0.01, ANKLE].min() > 0.5


@pytest.mark.parametrize("belt_rad", [-0.06, 0.001, 0.03])
def test_backlash_belt_and_spring_are_in_series(osl, belt_rad):
    transmission = transmission_of(osl({"actuators.knee.series_stiffness_nm_rad": 400}).actuators.knee)
    torque_nm = 876 * belt_rad + 14913 * belt_rad * abs(belt_rad)
    deflection = belt_rad + torque_nm / 400 + np.sign(belt_rad) * np.radians(0.043 / 2)
    assert float(transmission.torque(deflection)) == pytest.approx(torque_nm)
    assert transmission.deflection(torque_nm) == pytest.approx(deflection)
    assert transmission.slope(torque_nm) == pytest.approx(
        1 / (1 / (876 + 2 * 14913 * abs(belt_rad)) + 1 / 400)
    )


def test_energy_balances_over_a_stride(walk_by_ticks):
    keys = {"strides": 1, "controller.rate_hz": 5000, "actuators.ankle.series_stiffness_nm_rad": 600}
    _, slots = walk_by_ticks(start="osl", keys=keys | {"plant.torque_constant_sd": 0})
    scenario = legrig.load_scenario("osl", keys)
    at = {name: values[slots["phase"][:, 0] >= 0] for name, values in slots.items()}
    q, v, rotor_v, theta, geometry = (
        at["q"],
        at["v"],
        at["rotor_v"],
        parameters_of(scenario.robot),
        geometry_of(scenario.robot),
    )
    deflection, deflection_rate = at["rotor_q"] - q[:, 2:], rotor_v - v[:, 2:]
    springs = [transmission_of(drive) for drive in (scenario.actuators.knee, scenario.actuators.ankle)]

    def carried_nm(rate):
        return np.hstack(
            [spring.torque(deflection[:, n], rate[:, n]).full() for n, spring in enumerate(springs)]
        )

    def stored_j(spring, angle):
        angles = np.linspace(0, angle, 200)
        return np.trapezoid(spring.torque(angles).full()[:, 0], angles)

    def work_j(power_w):
        return np.cumsum(power_w[1:] + power_w[:-1]) / 2 / 5000

    motor_v = np.hstack([v[:, :2], rotor_v])
    effort = at["effort"][1:]  # held over the slot that ends there
    motors_j = np.cumsum(np.sum(effort * (motor_v[1:] + motor_v[:-1]), axis=1)) / 2 / 5000
    jacobians = model().jacobian(q.T, geometry).full().reshape(3, -1, 4)
    ground_j = work_j(np.einsum("ni,inj,nj->n", at["wrench"], jacobians, v))
    sliding_nm = (0.79 + 0.082 * np.abs(at["effort"][:, 2:])) * rotor_v / np.hypot(rotor_v, 0.05)
    losses_w = (
        np.sum(model().friction(v.T, theta, geometry).full().T * v, axis=1)
        + np.sum((1.29 * rotor_v + sliding_nm) * rotor_v, axis=1)
        + np.sum((carried_nm(deflection_rate) - carried_nm(0 * deflection_rate)) * deflection_rate, axis=1)
    )
    samples = np.arange(0, len(q), 200)
    energy_j = sum(part.full()[0] for part in model().energy(q[samples].T, v[samples].T, theta, geometry))
    energy_j += ROTOR_KG_M2 / 2 * np.sum(rotor_v[samples] ** 2, axis=1)
    energy_j += [sum(map(stored_j, springs, deflection[sample])) for sample in samples]
    supplied_j = (motors_j + ground_j - work_j(losses_w))[samples[1:] - 1]
    assert np.ptp(energy_j) > 10
    np.testing.assert_allclose(energy_j[1:] - energy_j[0], supplied_j, atol=0.05)


def test_the_spring_reads_the_joints_torque_and_the_motors_encoder_its_own_angle(osl):
    springs = {f"actuators.{joint}.series_stiffness_nm_rad": 600 for joint in ("knee", "ankle")}
    scenario = osl(springs | {"sensors.effort": "spring", "plant.scale": {"ankle_torque_gain": 0.8}})
    run = legrig.simulate(scenario, "measured", sensors=["ankle_effort", "ankle_motor_angle"]).traces
    loaded = run.query("moment_nm > 30")
    mean_moment_nm = run.moment_nm.rolling(2).mean()[loaded.index]
    assert np.sqrt(np.mean((loaded.read_ankle_effort + mean_moment_nm) ** 2)) < 1.5
    windup_rad = loaded.read_ankle_motor_angle / GEAR - loaded.ankle_rad
    expected_rad = list(map(transmission_of(scenario.actuators.ankle).deflection, -loaded.moment_nm))
    np.testing.assert_allclose(windup_rad, expected_rad, atol=0.005)


def test_damping_from_the_joints_encoder_rings_through_the_belt_and_from_the_motors_does_not(osl):
    stiff = {"controller.impedance.damping.knee": 40, "controller.feedback.knee": 10, "strides": 3}
    from_joint, from_motor = (osl(stiff | {"sensors.from_motor": source}) for source in ("none", "velocity"))
    assert fastest_mode(from_joint).growth_per_s > 0 > fastest_mode(from_motor).growth_per_s


def test_scipy_and_the_compiled_engine_agree_on_the_whole_leg(osl):
    keys = {"strides": 1, "warmup_strides": 0, "sensors.resolution": {}}
    fast, exact = (
        legrig.simulate(osl(keys | {"engine": name}), "measured").traces for name in ("auto", "scipy")
    )
    assert np.degrees((fast - exact).filter(regex="^(thigh|knee|ankle)_rad$").abs().max(axis=None)) < 0.02
    assert (fast.fz_n - exact.fz_n).abs().max() < 1


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"actuators.knee.backlash_deg": 1}, "rotor_inertia_kg_m2"),
        ({"sensors.effort": "spring"}, "no drive has one"),
    ],
)
def test_a_spring_without_a_rotor_or_a_sensor_without_a_spring_is_refused(keys, words):
    with pytest.raises(legrig.InputError, match=words):
        legrig.load_scenario(keys)


def test_the_steps_shorten_for_a_hard_landing_on_a_stop_and_only_then(osl):
    """The full torque throws the bare foot at its stop, which is the fastest motion that the leg has."""

    def thrown(keys):
        rig = legrig.Rig(osl({"treadmill.height_m": -0.1, **keys}), "none", may_stray=True)
        rig.reset()
        angles_rad, steps = [], []
        for _ in range(100):
            rig.step([[0, 145]])
            angles_rad.append(rig.truth.q[0, 3])
            steps.append(round(rig.period_s / rig._state("step_s").item()))
        return np.degrees(angles_rad), steps

    (angles_deg, steps), (exact_deg, _) = thrown({}), thrown({"max_step_s": 2e-5})
    assert angles_deg.max() > 32
    assert (steps[0], steps[-1]) == (3, 5)
    np.testing.assert_allclose(angles_deg, exact_deg, atol=0.02)
