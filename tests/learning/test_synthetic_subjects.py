"""Synthetic subjects, against the people whom they come from and against the simulator's own contact force."""

import numpy as np
import pytest

from legrig.estimators.models.family import RigPlan
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.people import person_named
from legrig.learning import randomisation, synthetic_subjects
from legrig.learning.curriculum import SELECTION_SUBJECTS, curriculum_for
from legrig.learning.randomisation import training_seeds
from legrig.learning.synthetic_subjects import blended_run, synthetic_subject
from legrig.scenarios.assembly import run_together
from legrig.scenarios.held_out import HELD_OUT_PEOPLE, unseen_in
from legrig.scenarios.loading import load_scenario

CURRICULUM = curriculum_for(load_scenario("osl"))
PEOPLE = CURRICULUM.training_subjects
PHASES = np.arange(100) / 100
KNEE = 2


def test_they_differ_about_as_much_as_the_people_do():
    def knee_spread_rad(templates):
        return np.std([evaluate_series(one.joints, PHASES)[:, KNEE] for one in templates], axis=0).mean()

    real = [
        stride for name in PEOPLE for stride in (person_named(name).gait.slow, person_named(name).gait.fast)
    ]
    synthetic = [synthetic_subject(PEOPLE, number).template for number in range(60)]
    assert 1 < knee_spread_rad(synthetic) / knee_spread_rad(real) < 1.5


def test_they_are_made_from_the_training_subjects_alone(monkeypatch):
    asked = set()
    monkeypatch.setattr(
        synthetic_subjects, "person_named", lambda name: asked.add(name) or person_named(name)
    )
    synthetic_subjects._measured.cache_clear()
    synthetic_subject.cache_clear()
    monkeypatch.setattr(randomisation, "MOST_SYNTHETIC_SUBJECTS", 3)
    plan = RigPlan(own_wearer_share=0, synthetic_share=1)
    runs = randomisation.draw_runs(CURRICULUM, plan, training_seeds(0, 6))
    assert len({run.template.period_s for run in runs}) == 6
    assert not any(unseen_in(run.settings) for run in runs)
    assert asked
    assert asked.isdisjoint({*HELD_OUT_PEOPLE, *SELECTION_SUBJECTS})

    selecting = randomisation.draw_runs(CURRICULUM, plan, training_seeds(0, 6), for_selection=True)
    assert {run.settings.gait.person for run in selecting} <= set(SELECTION_SUBJECTS)


def test_the_rig_walks_a_blend_with_half_the_weight_on_the_leg():
    generator = np.random.default_rng(0)
    runs = [blended_run(CURRICULUM.base.changed({"strides": 2}), PEOPLE, 3, generator) for _ in range(4)]
    for run, result in zip(runs, run_together(runs, "measured"), strict=True):
        weight_n = 9.81 * run.settings.robot.wearer_mass_kg
        assert result.status == "ok"
        assert result.metrics["load_rms_n"] < 0.06 * weight_n
        assert evaluate_series(run.stride.series, PHASES)[:, 5].mean() == pytest.approx(
            weight_n / 2, rel=0.03
        )


def test_a_length_that_the_rig_states_is_kept():
    rig = CURRICULUM.base.changed({"robot.shank_length_m": 0.41})
    robot = blended_run(rig, PEOPLE, 1, np.random.default_rng(0)).settings.robot
    assert robot.shank_length_m == 0.41
    assert robot.thigh_length_m == pytest.approx(synthetic_subject(PEOPLE, 0).body.thigh_length_m)
