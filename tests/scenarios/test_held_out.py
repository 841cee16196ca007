from collections import Counter

import pytest

from legrig.scenarios.conditions import conditions_of
from legrig.scenarios.held_out import (
    HELD_OUT_PEOPLE,
    TRAINING_PEOPLE,
    UNSEEN_DISTURBANCES,
    unseen_cases,
    unseen_in,
)
from legrig.scenarios.loading import load_scenario


@pytest.fixture(scope="module")
def benchmark():
    return load_scenario("osl-benchmark")


@pytest.fixture(scope="module")
def runs_by_case(benchmark):
    return {
        condition.labels["case"]: [condition.for_seed(seed)[0] for seed in benchmark.seed_range]
        for condition in conditions_of(benchmark)
    }


def test_the_held_out_people_never_change():
    assert HELD_OUT_PEOPLE == ("p03", "p06", "p09", "p12", "p15", "p18")
    assert len({*HELD_OUT_PEOPLE, *TRAINING_PEOPLE}) == len(TRAINING_PEOPLE) + 6 == 18


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"gait.person": "p01", "plant.mismatch": 0.2}, {}),
        ({"gait.person": "p03"}, {"person": ["gait.person"]}),
        ({"plant.scale.knee_load_friction": 2}, {"rig": ["plant.scale.knee_load_friction"]}),
        ({"plant.torque_drift": -0.1}, {"disturbance": ["plant.torque_drift"]}),
        ({"treadmill.steps": [{"at_s": 1, "height_m": -0.02}]}, {"disturbance": ["treadmill.steps"]}),
    ],
)
def test_a_run_is_unseen_by_its_settings(keys, expected):
    assert unseen_in(load_scenario("osl", keys)) == expected


def test_the_benchmark_is_blind_in_one_way_a_case(benchmark, runs_by_case):
    ways = unseen_cases(benchmark)
    assert Counter(map(tuple, ways.values())) == {(): 3, ("person",): 2, ("rig",): 4, ("disturbance",): 5}
    assert all(case.startswith("seen") == (not way) for case, way in ways.items())
    met = [key for first, *_ in runs_by_case.values() for key in unseen_in(first).get("disturbance", [])]
    assert sorted(met) == sorted(UNSEEN_DISTURBANCES.values())


def test_the_benchmark_meets_each_person_equally_often(runs_by_case):
    for case, runs in runs_by_case.items():
        people = HELD_OUT_PEOPLE if case.startswith("people") else TRAINING_PEOPLE
        assert Counter(run.gait.person for run in runs) == dict.fromkeys(people, len(runs) // len(people))
    assert sum(run.strides for run in runs_by_case["people-state-machine"]) >= 200


def test_other_scenarios_are_not_called_blind():
    mixed = {
        "some": {"sweep.draw": {"gait.person": {"in_turn": ["p01", "p03"]}}},
        "all": {"gait.person": "p03"},
    }
    assert unseen_cases(load_scenario("benchmark")) == {}
    assert unseen_cases(load_scenario("osl", {"cases": mixed})) == {}
    assert unseen_cases(load_scenario("osl", {"cases": {"one": {"gait.person": "p01"}}})) == {}
