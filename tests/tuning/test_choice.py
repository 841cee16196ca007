import math
from types import SimpleNamespace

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
from legrig.tuning.cases import Stage, deal_cases
from legrig.tuning.checks import run_checks
from legrig.tuning.evaluation import EvaluationSet
from legrig.tuning.feasible_start import StartAssessment
from legrig.tuning.gains import Gain
from legrig.tuning.objective import TERMS, Limits, limits_for, summarise, weights_of, with_terms
from legrig.tuning.report.answer import _what_blocked
from legrig.tuning.search import has_levelled_off, search
from legrig.tuning.selection import outcomes_of, pareto_front

LIMITS = Limits({"failed_share": 0, "peak_force_n": 1500}, margin_s=0.001, wanted_margin_s=0.002)
FINE = {
    "total": 1.0,
    "as_given": 1.0,
    "failed_share": 0.0,
    "failure": "",
    "scuff_share": 0.0,
    "peak_force_n": 900.0,
    "margin_s": 0.001,
    "holds": True,
    "in_range": True,
    "ringing": 0.5,
    "margin_cost": 0.0,
    "tracking_cost": 0.0,
    "tracking_loss": 0.0,
    "worst_joint": "thigh",
}
RINGS = {"failed_share": 0.5, "failure": "ringing: knee, 30 Hz"}
WORSE = {"total": 1.2, "as_given": 1.2}
ORDINARY = {name: size for sizes in reversed(TERMS.values()) for name, size in sizes.items()} | {
    "status": "ok"
}
BETTER = {"total": 0.8, "as_given": 0.8}


def test_the_total_is_a_weighted_mean_of_scaled_squares():
    runs = pd.DataFrame([ORDINARY | {"load_rms_n": 100.0, "hip_rms_m": 0.003}])
    weights = {"tracking": 1, "load": 2, "impedance": 0, "effort": 1, "chatter": 1}
    (row,) = with_terms(runs, weights).to_dict("records")
    assert (row["tracking"], row["load"], row["total"]) == pytest.approx((3, 4, (3 + 2 * 4 + 1 + 1) / 5))


def test_a_yielding_hip_is_judged_by_its_target_and_not_by_the_reference():
    runs = pd.DataFrame([ORDINARY | {"hip_rms_m": 0.02, "hip_impedance_rms_m": 0.003}, ORDINARY])
    assert with_terms(runs, {"tracking": 1})["tracking"].tolist() == pytest.approx([3, 1])


def test_under_a_prosthesis_law_knee_and_ankle_are_judged_by_the_gait_and_not_by_tracking():
    stumbles = {"scuffs": 1, "buckles": 2, "late_state_strides": 1, "false_contacts": 7, "scored_strides": 20}
    no_target = {"knee_impedance_rms_deg": math.nan, "ankle_impedance_rms_deg": math.nan}
    runs = pd.DataFrame([ORDINARY | stumbles | no_target | {"knee_rms_deg": 15.0, "ankle_rms_deg": 5.0}])
    weights = weights_of(legrig.load_scenario("osl", {"controller.prosthesis": "passive"}), None)
    (row,) = with_terms(runs, weights).to_dict("records")
    assert (row["tracking"], row["gait"], row["stumbles"], weights["impedance"]) == pytest.approx(
        (1, 5, 2, 0)
    )
    assert row["total"] == pytest.approx((1 + 3 * 1 + 1 + 1 + 5 + 2) / 8)


def test_a_run_that_rings_fails_and_sets_no_limit():
    quiet = ORDINARY | {"grf_peak_n": 900, "saturation_share": 0}
    ringing = quiet | {"status": "ringing: knee, 30 Hz", "grf_peak_n": 5000, "saturation_share": 0.8}
    runs = with_terms(pd.DataFrame([quiet, ringing]), {"load": 1}).assign(candidate=0)
    (row,) = summarise(runs, "candidate").to_dict("records")
    assert (row["failed_share"], row["peak_force_n"], row["saturation_share"]) == (0.5, 900, 0)


@pytest.mark.parametrize(
    ("start", "other", "outcomes"),
    [
        ({}, BETTER, ("scores worse", "chosen")),
        ({}, BETTER | {"margin_s": 0.0005}, ("chosen", "delay_margin_s is 0.0005, and the limit is 0.001")),
        ({}, BETTER | {"margin_s": math.nan, "holds": False}, ("chosen", "rings in the steady walk")),
        ({}, BETTER | {"peak_force_n": 1600}, ("chosen", "peak_force_n is 1600, and the limit is 1500")),
        ({}, BETTER | RINGS, ("chosen", "50 % of its runs fail (ringing: knee")),
        ({}, BETTER | {"as_given": 1.1}, ("chosen", "worse than the start")),
        ({}, WORSE | {"margin_s": 0.004}, ("chosen", "worse than the start")),
        ({}, BETTER | {"tracking_loss": 0.11}, ("chosen", "the thigh tracks 11 % worse")),
        ({}, {"total": 0.4, "as_given": 0.4, "tracking_loss": 0.4}, ("scores worse", "chosen")),
        ({}, BETTER | {"tracking_loss": 0.09, "tracking_cost": 1.0}, ("scores worse", "chosen")),
        ({}, BETTER | {"tracking_loss": 0.5, "margin_s": 0.002}, ("lacks the wanted delay margin", "chosen")),
        ({"scuff_share": 0.5, "margin_s": 0.004}, BETTER, ("scuffs in 50 % of its strides", "chosen")),
        (RINGS, WORSE, ("runs fail", "chosen")),
        (RINGS, WORSE | RINGS | {"failed_share": 0.25}, ("chosen", "runs fail")),
        ({"in_range": False}, WORSE, ("outside the ranges", "chosen")),
    ],
)
def test_a_better_score_never_buys_out_a_limit_and_the_loser_is_told_why(start, other, outcomes):
    found = outcomes_of(pd.DataFrame([FINE | start, FINE | other]), LIMITS, TuneSettings())
    assert all(part in text for part, text in zip(outcomes, found, strict=True)), found


@pytest.mark.parametrize(
    ("fault", "key"),
    [
        ({"peak_force_n": 1600}, "tune.limits.peak_force_n"),
        ({"margin_s": 0.0005}, "tune.limits.delay_margin_s"),
        ({"tracking_loss": 0.2}, "tune.limits.tracking_loss"),
        ({"as_given": 1.1}, "tune.mismatch"),
        (RINGS, "tune.runs"),
    ],
)
def test_the_advice_names_what_barred_a_better_finalist(fault, key):
    outcomes = outcomes_of(pd.DataFrame([FINE, FINE | BETTER | fault]), LIMITS, TuneSettings())
    final = math.nan if fault is RINGS else 0.8
    table = {"finalist": ["start", "trial 9"], "outcome": outcomes, "objective": [1, final]}
    said = _what_blocked(SimpleNamespace(finalists=pd.DataFrame(table).assign(search_objective=[2, 1.6])))
    assert "'trial 9' scored 20 % better" in said
    assert key in said


def test_gains_that_scuff_set_no_limit():
    scenario = legrig.load_scenario("osl", {"controller.prosthesis": "passive"})
    drags = pd.Series({"scuff_share": 1, "margin_s": 0.008, "saturation_share": 0.2, "peak_force_n": 4000.0})
    walks = pd.Series({"scuff_share": 0, "margin_s": 0.008, "saturation_share": 0.0, "peak_force_n": 1600.0})
    cases = SimpleNamespace(scenario=scenario, own_delay_s=0.001)
    limits = StartAssessment(None, drags, walks, "").limits_on(cases, drags, walks)
    assert limits == Limits({"failed_share": 0, "saturation_share": 0.1, "peak_force_n": 1600}, 0.001, 0.003)


def test_the_user_can_allow_a_joint_to_track_worse():
    scores = pd.DataFrame([FINE, FINE | BETTER | {"tracking_loss": 0.4}])
    assert outcomes_of(scores, LIMITS, TuneSettings(limits={"tracking_loss": 0.5}))[1] == "chosen"


def test_the_scenarios_own_delay_is_always_needed_and_two_ms_more_are_wanted():
    limits = limits_for(legrig.load_scenario({"sensors.delay_s": 0.005}), {"margin_s": math.nan})
    assert (limits.margin_s, limits.wanted_margin_s) == (0.005, 0.007)


@pytest.mark.parametrize(("fall", "is_level"), [(0.001, True), (0.01, False)])
def test_a_search_has_levelled_off_when_batches_stop_bringing_better_scores(fall, is_level):
    batch = np.arange(30)
    trials = pd.DataFrame(FINE | {"batch": batch, "total": np.exp(-fall * batch), "penalty": 0})
    assert has_levelled_off(trials, "total", gains=4) == is_level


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

    def score(candidates, limits):
        sizes.append(len(candidates))
        a, b = pd.DataFrame(candidates).to_numpy().T
        return pd.DataFrame(
            FINE | {"total": 1 + np.log(a / 60) ** 2 + np.log(b / -0.4) ** 2, "peak_force_n": 50 * a}
        )

    guess = {gain.key: gain.start for gain in gains}
    trials = search(TuneSettings(sampler=sampler, trials=161), gains, guess, LIMITS, score)
    best = trials[trials["penalty"] == 0].sort_values("total").iloc[0]
    assert (best["controller.a"], best["controller.b"]) == pytest.approx((30, -0.4), rel=0.2)
    assert sizes == [1] + [8] * 20


def test_every_estimator_meets_every_noise_level_plain_and_stressed_on_seeds_of_its_own():
    scenario, estimators = legrig.load_scenario("paper"), ["a", "b", "c"]
    cases, final = (deal_cases(scenario, estimators, stage) for stage in (Stage.SEARCH, Stage.FINAL))
    kinds = {(case.estimator, case.snr_db, case.settings.plant.mismatch) for case in cases}
    assert len(kinds) == 3 * 3 * 2
    assert all(case.settings.sensors.delay_s == 0.001 for case in cases if case.settings.plant.mismatch)
    seeds = [case.seed for case in cases + final]
    assert len(set(seeds)) == len(seeds)
    assert min(seeds) > FIRST_TRAINING_SEED


def test_the_searchs_runs_are_long_enough_for_timed_events():
    scenario = legrig.load_scenario("speed-change")
    assert {case.settings.strides for case in deal_cases(scenario, ["a"], Stage.SEARCH)} == {scenario.strides}


def test_only_an_impedance_law_is_held_to_the_target_by_default():
    def weight(changes, controller=None):
        return weights_of(legrig.load_scenario(changes), controller)["impedance"]

    tracking = {"controller.law": "sliding-mode"}
    assert (weight({}), weight({}, object()), weight(tracking)) == (1, 0, 0)
    assert weight(tracking | {"tune.weights.impedance": 2}) == 2


def test_a_joint_that_tracks_worse_than_at_the_start_is_named_and_costs(small):
    weak, firm = ({"controller.slope.hip": slope} for slope in (1.0, 30.0))
    runner = Runner(Workers(), {"none": "none"})
    better, worse = (
        EvaluationSet(small(), runner, ["none"], start, Stage.SEARCH).score([candidate]).iloc[0]
        for start, candidate in ((weak, firm), (firm, weak))
    )
    assert better["tracking_loss"] < 1 < worse["tracking_loss"]
    assert better["tracking_cost"] < worse["tracking_cost"] / 2
    assert worse["worst_joint"] == "hip"


def test_a_speed_that_the_drives_cannot_reach_is_left_out_of_the_checks():
    scenario = legrig.load_scenario("osl", {"gait.speed": 1.35, "seeds": 1, "strides": 1})
    runner = Runner(Workers(), {"measured": "measured"})
    checks = set(run_checks(scenario, runner, {"start": {}}, ["measured"])["check"])
    assert {check for check in checks if check.endswith("m/s")} == {"1.1 m/s", "1.7 m/s"}
