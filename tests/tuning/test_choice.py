import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import legrig
from legrig.execution.runner import Runner
from legrig.execution.workers import Workers
from legrig.scenarios.schema import FIRST_TRAINING_SEED
from legrig.scenarios.tune_keys import TuneSettings
from legrig.tuning.evaluation import EvaluationSet
from legrig.tuning.gains import Gain
from legrig.tuning.objective import TERMS, Limits, limits_for, weights_of, with_terms
from legrig.tuning.search import search
from legrig.tuning.selection import choose, pareto_front

LIMITS = Limits({"failed_share": 0, "peak_force_n": 1500}, margin_s=0.001, wanted_margin_s=0.002)
FINE = {
    "total": 1.0,
    "as_given": 1.0,
    "failed_share": 0.0,
    "peak_force_n": 900.0,
    "margin_s": 0.001,
    "ringing": 0.5,
    "margin_cost": 0.0,
    "tracking_cost": 0.0,
}
IDLE = Runner(Workers(), {})
BETTER = {"total": 0.8, "as_given": 0.8}


def test_the_total_is_a_weighted_mean_of_scaled_squares():
    metrics = {name: size for sizes in TERMS.values() for name, size in sizes.items()}
    runs = pd.DataFrame([metrics | {"status": "ok", "load_rms_n": 100.0, "hip_rms_m": 0.003}])
    (row,) = with_terms(runs, dict.fromkeys(TERMS, 1) | {"load": 2, "impedance": 0}).to_dict("records")
    assert (row["tracking"], row["load"], row["total"]) == pytest.approx((3, 4, (3 + 2 * 4 + 1 + 1) / 5))


@pytest.mark.parametrize(
    ("others", "chosen"),
    [
        ([BETTER], 1),
        ([BETTER | {"margin_s": 0.0005}], 0),
        ([BETTER | {"margin_s": math.nan}], 0),
        ([BETTER | {"peak_force_n": 1600}], 0),
        ([BETTER | {"failed_share": 0.1}], 0),
        ([BETTER | {"as_given": 1.1}], 0),
        ([{"total": 0.75, "as_given": 0.75, "tracking_cost": 0.2}, BETTER], 2),
        ([{"total": 1.2, "margin_s": 0.004}], 0),
        ([{"total": 0.5, "as_given": 0.5}, BETTER | {"margin_s": 0.002}], 2),
    ],
)
def test_a_better_score_never_buys_out_a_limit(others, chosen):
    scores = pd.DataFrame([FINE | other for other in [{}, *others]])
    candidates = [{"x": index} for index in scores.index]
    assert choose(candidates, scores, LIMITS, "total", first_is_start=True) == ({"x": chosen}, [])


def test_limits_follow_the_start_unless_given():
    start = {"saturation_share": 0.02, "peak_force_n": 20.0, "margin_s": 0.004}
    usual = limits_for(legrig.load_scenario(), start)
    assert usual == Limits(
        {"failed_share": 0, "saturation_share": 0.02, "peak_force_n": 2 * 78 * 9.81}, 0.004, 0.004
    )
    scenario = legrig.load_scenario({"tune.limits": {"saturation_share": 0, "delay_margin_s": 0.001}})
    given = limits_for(scenario, start)
    assert (given.highest["saturation_share"], given.margin_s, given.wanted_margin_s) == (0, 0.001, 0.001)


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6), st.booleans()), min_size=1, max_size=30))
def test_the_front_is_what_nothing_allowed_dominates(rows):
    front = pareto_front(
        pd.DataFrame(rows, columns=["load", "effort", "penalty"], dtype=float).assign(margin_cost=0),
        ["load", "effort"],
    )
    allowed = {(x, y) for x, y, broken in rows if not broken}
    best = [p for p in allowed if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in allowed)]
    assert list(zip(front["load"], front["effort"], strict=True)) == sorted(best)


@pytest.mark.parametrize("sampler", ["cmaes", "tpe"])
def test_each_sampler_finds_a_known_optimum_on_a_limit(sampler):
    gains, sizes = [Gain("a", 10, 1, 100, 10), Gain("b", -1, -10, -0.1, -1)], []

    def judge(candidates, limits):
        sizes.append(len(candidates))
        a, b = pd.DataFrame(candidates).to_numpy().T
        return pd.DataFrame(
            FINE | {"total": 1 + np.log(a / 60) ** 2 + np.log(b / -0.4) ** 2, "peak_force_n": 50 * a}
        )

    guess = {gain.key: gain.start for gain in gains}
    trials = search(TuneSettings(sampler=sampler, trials=161), gains, guess, LIMITS, judge)
    best = trials[trials["penalty"] == 0].sort_values("total").iloc[0]
    assert (best["controller.a"], best["controller.b"]) == pytest.approx((30, -0.4), rel=0.2)
    assert sizes == [1] + [8] * 20


def test_every_judge_meets_every_noise_level_plain_and_stressed_on_seeds_of_its_own():
    scenario, judges = legrig.load_scenario("paper"), ["a", "b", "c"]
    cases, final = (EvaluationSet(scenario, IDLE, judges, {}, final=final).cases for final in (False, True))
    kinds = {(case.estimator, case.snr_db, case.settings.plant.mismatch) for case in cases}
    assert len(kinds) == 3 * 3 * 2
    assert all(case.settings.sensors.delay_s == 0.001 for case in cases if case.settings.plant.mismatch)
    seeds = [case.seed for case in cases + final]
    assert len(set(seeds)) == len(seeds)
    assert min(seeds) > FIRST_TRAINING_SEED


def test_judging_runs_are_long_enough_for_timed_events():
    scenario = legrig.load_scenario("speed-change")
    assert {case.settings.strides for case in EvaluationSet(scenario, IDLE, ["a"], {}).cases} == {
        scenario.strides
    }


def test_only_an_impedance_law_is_held_to_the_target_by_default():
    def weight(changes, controller=None):
        return weights_of(legrig.load_scenario(changes), controller)["impedance"]

    tracking = {"controller.law": "sliding-mode"}
    assert (weight({}), weight({}, object()), weight(tracking)) == (1, 0, 0)
    assert weight(tracking | {"tune.weights.impedance": 2}) == 2


def test_tracking_worse_than_the_starts_costs_and_much_better_tracking_does_not(small):
    weak, firm = ({"controller.slope.hip": slope} for slope in (1.0, 30.0))
    runner = Runner(Workers(), {"none": "none"})
    costs = [
        EvaluationSet(small(), runner, ["none"], start).judge([candidate])["tracking_cost"].item()
        for start, candidate in ((weak, firm), (firm, weak))
    ]
    assert costs[0] == 0 < 1 < costs[1]
