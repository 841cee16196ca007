import csv

import numpy as np
import pytest
from make_people import measure_person

from legrig.core.errors import InputError
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.people import person_named, square_root_trend
from legrig.gaitdata.people_names import PEOPLE, TRAINING_PEOPLE
from legrig.gaitdata.speeds import FOLDER, slope_within_people, template_at
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.conditions import conditions_of
from legrig.scenarios.loading import load_scenario, scenario_yaml
from legrig.simulator.reference.grid import speed_grid, template_of

PHASE = np.arange(200) / 200


@pytest.mark.parametrize("name", PEOPLE)
def test_each_leg_carries_half_its_walker_at_every_speed(name):
    for speed_m_s in (0.75, person_named(name).usual_speed_m_s, 1.9):
        template = person_named(name).gait.at(speed_m_s, square_root_trend())
        fx, fz, _ = evaluate_series(template.wrench_per_weight, PHASE).T
        assert (fx.mean(), fz.mean()) == pytest.approx((0, 0.5), abs=0.025)
        assert np.abs(fz[(template.stance_share + 0.05 < PHASE) & (PHASE < 0.95)]).max() < 0.02


def test_the_shipped_people_are_what_the_recordings_give(data):
    person = person_named("p07")
    body, templates = measure_person(data / "schreiber2019" / person.code)
    assert body == {field: getattr(person, field) for field in body}
    for made, shipped in zip(templates.values(), (person.gait.slow, person.gait.fast), strict=True):
        np.testing.assert_allclose(made.joints, shipped.joints, atol=1e-6)
        np.testing.assert_allclose(made.wrench_per_weight, shipped.wrench_per_weight, atol=1e-6)


def test_the_markers_give_the_leg_lengths_that_the_lab_states(data):
    with (data / "schreiber2019" / "anthropometrics.csv").open(encoding="utf-8-sig") as table:
        stated_m = {row["subjectID"]: float(row["rightLegLength"]) for row in csv.DictReader(table)}
    for person in map(person_named, PEOPLE):
        assert person.thigh_length_m + person.shank_length_m == pytest.approx(
            stated_m[person.code], abs=0.025
        )


def test_the_trend_is_the_slope_within_people_and_not_between_them():
    speeds = np.array([[1.0, 1.2], [1.5, 2.0]])
    strides = speeds[..., None] * [2.0, -3.0] + np.array([10.0, -10.0])[:, None, None]
    np.testing.assert_allclose(slope_within_people(speeds, strides), [2, -3])


def test_the_trend_knows_no_held_out_person():
    gaits = [person_named(name).gait for name in TRAINING_PEOPLE]
    root_changes = [np.diff(np.sqrt(gait.speeds_m_s)) for gait in gaits]
    period_changes = [np.log(gait.fast.period_s / gait.slow.period_s) for gait in gaits]
    (slope,) = np.linalg.lstsq(root_changes, period_changes)[0]
    assert square_root_trend().change[0] == pytest.approx(slope)


def test_a_person_fills_in_only_what_the_scenario_leaves_out():
    settings = make_run(load_scenario("osl", {"gait.person": "P04", "robot.shank_length_m": 0.4})).settings
    assert (settings.gait.speed, settings.robot.wearer_mass_kg) == (1.11, 92)
    assert (settings.robot.thigh_length_m, settings.robot.shank_length_m) == (0.409, 0.4)


@pytest.mark.parametrize(
    "keys",
    [
        {"gait.person": "p04"},
        {"sweep.grid": {"gait.person": ["p04", "none"]}},
        {"sweep.draw": {"gait.person": {"choice": ["p04"]}}},
    ],
)
def test_a_saved_scenario_keeps_its_person_whole(keys, tmp_path):
    (tmp_path / "saved.yaml").write_text(scenario_yaml(load_scenario(keys)))
    first, _ = next(conditions_of(load_scenario(tmp_path / "saved.yaml"))).for_seed(0)
    settings = make_run(first).settings
    assert (settings.gait.speed, settings.robot.wearer_mass_kg, settings.robot.thigh_length_m) == (
        1.11,
        92,
        0.409,
    )


def test_the_built_in_gait_takes_the_other_trend_only_when_asked():
    usual, asked = (make_run(load_scenario(keys)) for keys in ({}, {"gait.speed_trend": "square-root"}))
    assert template_of(usual, 1.0) is template_of(asked, 1.0)
    assert template_of(usual, 1.8).period_s == template_at(1.8).period_s
    change = square_root_trend().change[0] * (np.sqrt(1.8) - np.sqrt(1.25))
    assert template_of(asked, 1.8).period_s == pytest.approx(template_at(1.25).period_s * np.exp(change))


@pytest.mark.parametrize("name", PEOPLE)
def test_a_person_needs_few_fits(name):
    grid = speed_grid(name)
    assert len(grid.shares(person_named(name).usual_speed_m_s)) == 1
    assert len(grid.enclosing(0.75, 1.9)) <= 8
    for speed_m_s in (0.75, 0.77, 1.33, 1.89, 1.9):
        assert sum(node * share for node, share in grid.shares(speed_m_s)) == pytest.approx(speed_m_s)


def test_the_rig_walks_a_person_through_a_change_of_speed():
    change = {"at_s": 0.5, "speed_m_s": 1.3, "ramp_s": 1}
    keys = {
        "gait.person": "p02",
        "treadmill.speed_changes": [change],
        "treadmill.wander_rms_m": 0,
        "strides": 3,
    }
    (result,) = run_together([make_run(load_scenario("osl", keys))], "measured", traced=True)
    last_stride = result.traces["phase"] >= 2
    assert result.status == "ok"
    assert result.metrics["load_rms_n"] < 25
    assert result.traces["wrench"][last_stride, 1].mean() == pytest.approx(72.5 * 9.81 / 2, rel=0.03)
    # Between this walker's measured strides: 1.09 s at 1.18 m/s, and 0.87 s at 1.63 m/s.
    assert 0.98 < 0.01 * last_stride.sum() < 1.06


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"gait.person": "p19"}, "gait.person"),
        ({"gait.person": 3}, "gait.person"),
        ({"gait.person": "p01", "gait.files": str(FOLDER / "walk_1.00.json")}, "both person and files"),
    ],
)
def test_a_person_who_cannot_walk_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario(keys)
