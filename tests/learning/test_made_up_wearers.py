"""Made-up wearers, against the people whom they come from and against the simulator's own contact force."""

import numpy as np
import pytest

from legrig.estimators.models.family import RigPlan
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.people import person_named
from legrig.learning import course_runs, made_up_wearers
from legrig.learning.blended_wearers import blended_run
from legrig.learning.course import SELECTION_PEOPLE, course_for
from legrig.learning.made_up_wearers import made_up_wearer
from legrig.learning.rig_conditions import training_seeds
from legrig.scenarios.assembly import run_together
from legrig.scenarios.held_out import HELD_OUT_PEOPLE, unseen_in
from legrig.scenarios.loading import load_scenario

COURSE = course_for(load_scenario("osl"))
PEOPLE = COURSE.learned_people
PHASES = np.arange(100) / 100
KNEE = 2


def test_they_differ_about_as_much_as_the_people_do():
    def knee_spread_rad(templates):
        return np.std([evaluate_series(one.joints, PHASES)[:, KNEE] for one in templates], axis=0).mean()

    real = [
        stride for name in PEOPLE for stride in (person_named(name).gait.slow, person_named(name).gait.fast)
    ]
    made_up = [made_up_wearer(PEOPLE, number).template for number in range(60)]
    assert 1 < knee_spread_rad(made_up) / knee_spread_rad(real) < 1.5


def test_they_are_made_from_the_learned_people_alone(monkeypatch):
    asked = set()
    monkeypatch.setattr(made_up_wearers, "person_named", lambda name: asked.add(name) or person_named(name))
    made_up_wearers._measured.cache_clear()
    made_up_wearer.cache_clear()
    monkeypatch.setattr(course_runs, "MOST_MADE_UP_WEARERS", 3)
    plan = RigPlan(own_walker_share=0, made_up_share=1)
    runs = course_runs.draw_course(COURSE, plan, training_seeds(0, 6))
    assert len({run.template.period_s for run in runs}) == 6
    assert not any(unseen_in(run.settings) for run in runs)
    assert asked
    assert asked.isdisjoint({*HELD_OUT_PEOPLE, *SELECTION_PEOPLE})

    selecting = course_runs.draw_course(COURSE, plan, training_seeds(0, 6), for_selection=True)
    assert {run.settings.gait.person for run in selecting} <= set(SELECTION_PEOPLE)


def test_the_rig_walks_a_blend_with_half_the_weight_on_the_leg():
    generator = np.random.default_rng(0)
    runs = [blended_run(COURSE.base.changed({"strides": 2}), PEOPLE, 3, generator) for _ in range(4)]
    for run, result in zip(runs, run_together(runs, "measured"), strict=True):
        weight_n = 9.81 * run.settings.robot.wearer_mass_kg
        assert result.status == "ok"
        assert result.metrics["load_rms_n"] < 0.06 * weight_n
        assert evaluate_series(run.stride.series, PHASES)[:, 5].mean() == pytest.approx(
            weight_n / 2, rel=0.03
        )


def test_a_length_that_the_rig_states_is_kept():
    rig = COURSE.base.changed({"robot.shank_length_m": 0.41})
    robot = blended_run(rig, PEOPLE, 1, np.random.default_rng(0)).settings.robot
    assert robot.shank_length_m == 0.41
    assert robot.thigh_length_m == pytest.approx(made_up_wearer(PEOPLE, 0).body.thigh_length_m)
