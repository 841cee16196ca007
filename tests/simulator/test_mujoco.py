"""MuJoCo as the plant, against closed forms and against our own engine."""

from importlib import metadata

import mujoco
import numpy as np
import pytest

import legrig
from legrig.learning.curriculum import curriculum_for
from legrig.scenarios.assembly import assemble, make_run, run_together
from legrig.simulator.loop import Loop
from legrig.simulator.protocols import Baseline

G, ANKLE = 9.81, 3
LEG_KG = 40.6 + 8.57 + 2.29 + 1.09
STANDING_M = 0.425 + 0.43 + 0.07
ROTOR_KG_M2, FOOT_KG_M2 = 0.2, 0.1
LOCKED = {"rotor_inertia_kg_m2": 100, "gear": 1000}
# A foot that is balanced on its ankle, under a shank so heavy that it does not turn.
BENCH = {
    "max_step_s": 1e-4,
    "robot": {
        "foot_com_x_m": 0,
        "foot_com_z_m": 0,
        "foot_inertia_kg_m2": FOOT_KG_M2,
        "shank_inertia_kg_m2": 100,
    },
    "actuators.ankle": {"rotor_inertia_kg_m2": ROTOR_KG_M2, "series_damping_s": 0},
}
# A straight leg that can only slide up and down.
PISTON = {
    "robot.slide_friction_n": 0,
    "actuators": {"thigh": LOCKED, "knee": LOCKED, "ankle": LOCKED},
}


def hanging(keys, more=None, hip_m=2.0):
    """The engine, with the leg straight and still, over a belt at rest."""
    scenario = legrig.load_scenario(keys, {"engine": "mujoco", **(more or {})})
    engine = Loop([make_run(scenario)], assemble(scenario, Baseline.NONE)).engine
    engine.state_rows[:] = 0
    engine.state["q"][0, 0] = hip_m
    return engine


def move(engine, seconds, hip_n=0.0, ankle_nm=0.0):
    """The times, and the state's fields at each millisecond, under constant efforts."""
    engine.state["drive_effort"][0] = engine.state["effort"][0] = [hip_n, 0, 0, ankle_nm]
    rows = []
    for _ in range(round(seconds * 1000)):
        engine.plants[0].advance(0.001)
        rows.append(engine.state_rows[0].copy())
    return np.arange(1, len(rows) + 1) / 1000, engine.kernel.state.split(np.array(rows))


def test_the_leg_falls_freely_less_the_slides_friction():
    time_s, state = move(hanging(PISTON, {"robot.slide_friction_n": 100}), 0.4)
    np.testing.assert_allclose(2 - state["q"][:, 0], (G - 100 / LEG_KG) * time_s**2 / 2, atol=2e-3)
    assert not state["wrench"].any()


@pytest.mark.parametrize("load_n", [200, 800, 1500])
@pytest.mark.parametrize("foot", ["points", "rolling"])
def test_a_standing_foot_bears_its_load_at_the_depth_that_its_stiffness_gives(foot, load_n):
    soles = {"heel_stiffness_n_m": 37e3, "keel_stiffness_n_m": 37e3, "heel_flat_x_m": -0.02}
    keys = {"robot.foot": foot, "robot.sole": soles, "actuators.hip.viscous_friction": 2000}
    _, state = move(hanging(PISTON, keys, STANDING_M), 1.0, hip_n=G * LEG_KG - load_n)
    depth_m = load_n / 2 / 37e3
    if foot == "rolling":  # k δ (1 + 25 δ), in series with the belt
        depth_m += (np.sqrt(1 + 4 * 25 * depth_m) - 1) / (2 * 25)
    middle_m = {"points": (0.15 - 0.06) / 2, "rolling": (0.11 - 0.02) / 2}[foot]
    _, fz, moment = state["wrench"][-1]
    assert fz == pytest.approx(load_n, rel=1e-3)
    assert STANDING_M - state["q"][-1, 0] - 0.0005 == pytest.approx(depth_m, rel=0.02)
    assert moment / fz == pytest.approx(middle_m, abs=2e-3)


def test_a_running_belt_drags_the_foot_back_with_its_friction():
    engine = hanging(PISTON, {"treadmill.friction": 0.3, "actuators.hip.viscous_friction": 2000}, STANDING_M)
    engine.state["belt"][0, 2] = 1.0
    _, state = move(engine, 0.5)
    np.testing.assert_allclose(state["wrench"][-1, :2], np.array([-0.3, 1]) * G * LEG_KG, rtol=5e-3)


def test_rotor_and_link_swing_against_each_other_at_the_springs_resonance():
    engine = hanging(BENCH, {"actuators.ankle.series_stiffness_nm_rad": 300})
    engine.state["rotor_q"][:] = 0.01
    time_s, state = move(engine, 0.3, hip_n=G * LEG_KG)
    rate = np.sqrt(300 * (1 / ROTOR_KG_M2 + 1 / FOOT_KG_M2))
    np.testing.assert_allclose(
        state["rotor_q"][:, 0] - state["q"][:, ANKLE], 0.01 * np.cos(rate * time_s), atol=2e-4
    )


def test_the_rotor_crosses_its_backlash_alone_against_friction_that_grows_with_the_load():
    drive = {"backlash_deg": 2, "coulomb_friction": 1, "load_friction": 0.2, "friction_speed": 0.01}
    time_s, state = move(hanging(BENCH, {"actuators.ankle": drive}), 0.07, G * LEG_KG, ankle_nm=5)
    acceleration = (5 - 1 - 0.2 * 5) / ROTOR_KG_M2
    meets_s = np.sqrt(2 * np.radians(1) / acceleration)
    is_free = time_s < meets_s - 1e-3
    np.testing.assert_allclose(state["rotor_v"][is_free, 0], acceleration * time_s[is_free], atol=0.01)
    assert np.abs(state["q"][is_free, ANKLE]).max() < 1e-4
    assert state["v"][time_s > meets_s + 0.01, ANKLE].min() > 0.4


def test_a_motor_runs_up_to_its_no_load_speed_and_comes_to_rest_in_its_stop():
    drive = {"no_load_speed": 2, "range_deg": [-45, 45], "stop_stiffness_nm_rad": 3000}
    _, state = move(hanging(BENCH, {"actuators.ankle": drive}), 0.8, G * LEG_KG, ankle_nm=60)
    assert state["v"][:, ANKLE].max() == pytest.approx(2, rel=0.01)
    assert state["q"][-1, ANKLE] - np.radians(45) - 0.0005 == pytest.approx(60 / 3000, rel=0.01)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("paper", {}),
        ("osl", {"treadmill.speed_changes": [{"at_s": 0.5, "speed_m_s": 1.2, "ramp_s": 1}]}),
        ("osl", {"treadmill.slips": [{"stride": 1}], "plant.mismatch": 0.1}),
        ("osl", {"gait.start": "standing", "controller.prosthesis": "state-machine"}),
    ],
    ids=["points", "speed change", "slip", "standing"],
)
def test_it_walks_as_our_engine_does_but_not_with_our_forces(name, keys):
    scenario = legrig.load_scenario(name, {"strides": 1, **keys})
    runs = [make_run(scenario.changed({"engine": engine})) for engine in ("auto", "mujoco")]
    ours, theirs = run_together(runs, "measured", traced=True)
    assert (ours.status, theirs.status, theirs.engine) == ("ok", "ok", "mujoco")
    assert theirs.metrics.keys() == ours.metrics.keys()
    assert theirs.metrics["load_rms_n"] == pytest.approx(ours.metrics["load_rms_n"], abs=15)
    q, wrench = (
        np.sqrt(np.mean((ours.traces[key] - theirs.traces[key]) ** 2, axis=0)) for key in ("q", "wrench")
    )
    assert np.degrees(q[1:]).max() < 2
    assert 1 < wrench[1] < 40


def test_a_run_does_not_depend_on_the_runs_beside_it(osl):
    runs = [
        make_run(osl({"engine": "mujoco", "strides": 1, "warmup_strides": 0}), seed=seed) for seed in (0, 1)
    ]
    first, second = run_together(runs, "momentum")
    assert second.metrics["grf_rms_n"] != first.metrics["grf_rms_n"]
    assert run_together(runs[1:], "momentum")[0].metrics == pytest.approx(second.metrics, nan_ok=True)


def test_a_state_that_mujoco_cannot_work_with_ends_the_run_without_a_log_file(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    scenario = legrig.load_scenario({"engine": "mujoco", "strides": 1})
    loop = Loop([make_run(scenario)], assemble(scenario, Baseline.MEASURED))
    loop.engine.state["v"][:] = 1e12
    assert loop.run()[0].status.startswith("diverged: the state is not finite")
    assert not list(tmp_path.iterdir())
    assert tuple(capfd.readouterr()) == ("", "")


def test_the_saved_model_is_the_simulated_one_and_opens_in_mujoco(cli, tmp_path, osl):
    assert cli("mjcf", "osl", "--seed", 3, "--out", "osl.xml").status == 0
    assert (tmp_path / "osl.xml").read_text() == legrig.mjcf("osl", seed=3) != legrig.mjcf("osl")
    saved = mujoco.MjModel.from_xml_path(str(tmp_path / "osl.xml"))
    scenario = osl({"engine": "mujoco"})
    simulated = Loop([make_run(scenario, seed=3)], assemble(scenario, Baseline.NONE)).engine.plants[0].model
    for field in ("body_mass", "dof_armature", "pair_solref", "mesh_vert", "geom_surfacevel"):
        np.testing.assert_allclose(getattr(saved, field), getattr(simulated, field), atol=1e-9)
    again = cli("mjcf", "osl", "--out", "osl.xml")
    assert (again.status, "--force" in again.err) == (2, True)


def test_a_heel_of_no_length_is_refused():
    keys = {"robot.heel_x_m": 0, "robot.sole.keel_flat_x_m": 0}
    with pytest.raises(legrig.InputError, match=r"MuJoCo cannot model this leg .*heel"):
        legrig.mjcf(legrig.load_scenario("osl", keys))


def test_a_sweep_of_the_soles_shear_is_refused(osl):
    with pytest.raises(legrig.InputError, match="shear_m has no effect under MuJoCo"):
        legrig.sweep(osl({"engine": "mujoco", "sweep.grid": {"robot.sole.shear_m": [0.002, 0.01]}}), jobs=1)


@pytest.mark.parametrize("found", [None, "3.3.7"])
@pytest.mark.parametrize("command", ["run paper --set engine=mujoco --out out", "mjcf paper --out out"])
def test_without_the_extra_the_user_is_told_how_to_get_it(cli, tmp_path, monkeypatch, command, found):
    def version(name, real=metadata.version):
        return real(name) if name != "mujoco" else found or real("no-such-package")

    monkeypatch.setattr(metadata, "version", version)
    result = cli(*command.split())
    assert (result.status, "`mujoco` extra" in result.err) == (2, True)
    assert not (tmp_path / "out").exists()


def test_training_on_the_rig_never_meets_mujoco(osl):
    assert {law.engine for law in curriculum_for(osl({"engine": "mujoco"})).laws} == {"auto"}
