import numpy as np
import pytest

from legrig.estimators.models.family import RigPlan
from legrig.learning.curriculum import SELECTION_SUBJECTS, curriculum_for
from legrig.learning.randomisation import draw_runs, training_seeds
from legrig.learning.rig_runs import SPEED_CLASSES_M_S, speed_class_m_s
from legrig.scenarios.held_out import HELD_OUT_PEOPLE, TRAINING_PEOPLE, unseen_in
from legrig.scenarios.loading import BUILT_IN, load_scenario

TEMPTING = {
    "extends": "osl",
    "gait": {"person": HELD_OUT_PEOPLE[0]},
    "plant": {"mismatch": 0.5, "scale": {"knee_coulomb_friction": 3}},
    "treadmill": {"steps": [{"at_s": 1, "height_m": -0.02, "ramp_s": 0.05}], "wander_rms_m": 0.03},
    "sweep": {"grid": {"controller.rate_hz": [500, 200], "controller.prosthesis": ["none", "passive"]}},
}


def drawn(scenario, count=120, plan=RigPlan(), **options):  # noqa: B008
    curriculum = curriculum_for(load_scenario(scenario))
    return [run.settings for run in draw_runs(curriculum, plan, training_seeds(0, count), **options)]


@pytest.mark.parametrize("for_selection", [False, True])
@pytest.mark.parametrize("scenario", [*(name for name in BUILT_IN if name.startswith("osl")), TEMPTING])
def test_nothing_held_out_is_drawn(scenario, for_selection):
    runs = drawn(scenario, plan=RigPlan(disturbance=2), for_selection=for_selection)
    assert [found for run in runs if (found := unseen_in(run))] == []
    osl = load_scenario("osl-rigid" if scenario == "osl-rigid" else "osl")
    assert {(run.actuators, run.robot.foot_mass_kg) for run in runs} == {
        (osl.actuators, osl.robot.foot_mass_kg)
    }
    assert all(run.sensors.resolution == osl.sensors.resolution for run in runs)


def test_that_check_can_fail():
    assert set(unseen_in(load_scenario(TEMPTING))) == {"person", "rig", "disturbance"}


def test_those_who_select_are_not_learned_from():
    learned = {run.gait.person for run in drawn("osl")}
    selecting = {run.gait.person for run in drawn("osl", for_selection=True)}
    assert selecting == {None, *SELECTION_SUBJECTS}
    assert learned == {None, *TRAINING_PEOPLE} - set(SELECTION_SUBJECTS)


def test_a_geared_leg_learns_the_powered_laws_on_erring_drives_at_the_true_snr():
    runs = drawn("osl", 90)
    laws = ["none"] * 60 + ["state-machine"] * 15 + ["phase-variable"] * 15
    assert [run.controller.prosthesis for run in runs] == laws
    assert {run.noise.rate_hz for run in runs} == {100}
    assert any(run.plant.mismatch for run in runs)
    assert any(run.plant.scale for run in runs)
    assert np.ptp([run.controller.command_delay_s for run in runs]) > 0.001


def test_every_law_of_a_sweep_is_learned_with_its_own_gains():
    cases = {"a": {}, "b": {"controller": {"law": "sliding-mode", "switching": {"knee": 50}}}}
    laws = {(run.controller.law, run.controller.switching.knee) for run in drawn({"cases": cases}, 10)}
    assert laws == {("robust-impedance", 60), ("sliding-mode", 50)}
    draw = {"controller.prosthesis": {"choice": ["passive", "phase-variable"]}}
    assert {run.controller.prosthesis for run in drawn({"sweep": {"draw": draw}}, 10)} == {
        "passive",
        "phase-variable",
    }


def test_people_bring_their_own_mass_and_a_rig_without_delay_gets_none():
    runs = drawn({"robot": {"wearer_mass_kg": 120}, "gait": {"person": HELD_OUT_PEOPLE[0]}}, 60)
    assert {(run.robot.wearer_mass_kg == 120, run.gait.person is None) for run in runs} == {
        (True, True),
        (False, False),
    }
    assert {(run.sensors.delay_s, run.controller.command_delay_s) for run in runs} == {(0, 0)}


def test_an_ideal_rig_learns_its_own_gait_at_every_speed_with_and_without_noise():
    runs = draw_runs(curriculum_for(load_scenario("paper")), RigPlan(), training_seeds(0, 200))
    assert {run.settings.gait.person for run in runs} == {None}
    assert {speed_class_m_s(run) for run in runs} == set(SPEED_CLASSES_M_S)
    assert np.mean([run.snr_db is None for run in runs]) == pytest.approx(RigPlan().noise_free_share, abs=0.1)
