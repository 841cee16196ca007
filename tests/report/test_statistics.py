import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from legrig.sweeping.report.answer import answer
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.tables import difference_tables
from legrig.sweeping.results import read_sweep
from legrig.sweeping.statistics import ranking
from legrig.sweeping.warnings import sweep_warnings

INF = np.inf
DRAWS = np.random.default_rng(0).normal(size=(4, 6))


@pytest.fixture
def compare(folder_of):
    return lambda runs, **info: SweepComparison(read_sweep(folder_of(runs, **info)))


def test_one_condition_gives_students_interval(runs_of, compare):
    errors = 50 + 5 * DRAWS[0]
    row = compare(runs_of({"a": lambda _, seed: errors[seed]}, [6], 6)).by_condition.iloc[0]
    interval = stats.ttest_1samp(errors, 0).confidence_interval()
    found = [row[f"grf_rms_n_{name}"] for name in ("mean", "sd", "low", "high", "worst")]
    assert found == pytest.approx([errors.mean(), errors.std(ddof=1), *interval, errors.max()])


def test_conditions_that_share_a_seed_count_as_one_sample(runs_of, compare):
    errors = {INF: 20 + DRAWS[0], 6: 90 + DRAWS[0] + DRAWS[1]}
    row = compare(runs_of({"a": lambda snr, seed: errors[snr][seed]}, errors, 6)).ranking.iloc[0]
    interval = stats.ttest_1samp((errors[INF] + errors[6]) / 2, 0).confidence_interval()
    assert (row["grf_rms_n_low"], row["grf_rms_n_high"]) == pytest.approx(tuple(interval))


def test_cases_weigh_the_same_whatever_their_size(runs_of, compare):
    many, one = runs_of({"a": 10}, [40, 20, 6]), runs_of({"a": 50}, [6], seeds=2)
    runs = pd.concat([many.assign(case="many"), one.assign(case="one")])
    assert compare(runs).ranking["grf_rms_n_mean"].item() == pytest.approx(30)


def test_paired_difference_is_the_paired_t_test_in_any_row_order(runs_of, compare):
    a = 100 + 30 * DRAWS[0]
    b = a + 1 + 0.2 * DRAWS[1]  # far less than the spread between seeds
    runs = runs_of({"a": lambda _, seed: a[seed], "b": lambda _, seed: b[seed]}, [6], 6)
    comparison = compare(runs.sample(frac=1, random_state=1))
    pair = comparison.pair("a", "b")
    interval = stats.ttest_rel(a, b).confidence_interval()
    assert (pair["difference_n_low"], pair["difference_n_high"]) == pytest.approx(tuple(interval))
    assert (pair["verdict"], comparison.pair("b", "a")["verdict"]) == ("better", "worse")


def test_a_lead_within_chance_is_called_so(runs_of, compare):
    comparison = compare(runs_of({"a": 50, "b": lambda _, seed: 50.5 + 10 * (-1) ** seed}))
    assert comparison.pair("a", "b")["verdict"] == "unclear"
    assert "could be chance" in answer(comparison)[0]


def test_failing_where_it_is_hard_does_not_win(runs_of, compare):
    errors = {"quitter": lambda snr, _: 5 if snr == INF else None, "plodder": 80, "replay": 60}
    comparison = compare(runs_of(errors))
    assert list(comparison.ranking["estimator"]) == ["replay", "plodder", "quitter"]
    assert comparison.pair("quitter", "replay")["verdict"] == "fails more"
    assert "4 of 24 runs failed (4 diverged): quitter 4 of 8." in sweep_warnings(comparison.sweep)[0]


def test_equal_failures_do_not_favour_whoever_skipped_the_hard_condition(runs_of, compare):
    errors = {
        "skips-hard": lambda snr, _: 12 if snr == INF else None,
        "skips-easy": lambda snr, _: None if snr == INF else 100,
        "other": lambda snr, _: 10 if snr == INF else 300,
    }
    assert list(compare(runs_of(errors)).ranking["estimator"]) == ["other", "skips-easy", "skips-hard"]


@given(st.lists(st.floats(1, 1000) | st.none(), min_size=12, max_size=12), st.integers(0, 3))
def test_a_failure_never_raises_a_rank(errors, lost):
    runs = pd.DataFrame(
        {
            "estimator": np.repeat(list("abc"), 4),
            "condition": [0, 0, 1, 1] * 3,
            "seed": [0, 1] * 6,
            "case_number": 0,
            "grf_rms_n": np.array(errors, dtype=float),
        }
    )

    def place(runs):
        return list(ranking(runs.assign(failed=runs["grf_rms_n"].isna()))["estimator"]).index("a")

    assert place(runs.assign(grf_rms_n=runs["grf_rms_n"].mask(runs.index == lost))) >= place(runs)


def test_an_ok_run_without_a_finite_error_is_a_failure(runs_of, compare):
    comparison = compare(runs_of({"a": lambda _, seed: INF if seed == 0 else 5, "b": 50}))
    assert list(comparison.ranking["estimator"]) == ["b", "a"]


def test_ranking_ignores_conditions_that_not_all_ran(runs_of, compare):
    runs = pd.concat([runs_of({"a": 10, "b": 20}, [INF]), runs_of({"a": 500}, [6])])
    comparison = compare(runs)
    assert list(comparison.ranking["grf_rms_n_mean"]) == [10, 20]
    assert "8 of 12 runs" in sweep_warnings(comparison.sweep)[0]


def test_estimators_with_nothing_in_common_get_no_rank(runs_of, compare):
    comparison = compare(pd.concat([runs_of({"a": 10}, [INF]), runs_of({"b": 20}, [6])]))
    assert comparison.ranking["rank"].isna().all()
    assert "cannot be ranked" in answer(comparison)[0]


def test_equals_share_a_rank_and_baselines_take_none(runs_of, compare):
    table = compare(runs_of({"measured": 0, "a": 10, "b": 10, "c": 11})).ranking
    assert table["rank"].fillna(0).tolist() == [0, 1, 1, 3]


@pytest.mark.parametrize(
    ("errors", "cells", "crossing_db"),
    [
        ((10, 40, 80, 200), ["20 dB", "10 dB"], 17.5),
        ((10, 20, 30, 40), ["0 dB", "–"], np.nan),
        ((60, 70, 80, 90), ["–", "no added noise"], np.nan),
        ((10, 70, 80, 90), ["no added noise", "20 dB"], np.nan),
        ((60, 70, 40, 90), ["–", "no added noise", "10 dB"], np.nan),
        ((10, 20, None, 30), ["20 dB", "10 dB", "0 dB"], np.nan),
    ],
)
def test_where_an_estimator_stops_beating_replay(runs_of, compare, errors, cells, crossing_db):
    by_level = dict(zip((INF, 20, 10, 0), errors, strict=True))
    comparison = compare(runs_of({"a": lambda snr, _: by_level[snr], "replay": 50}, [0, INF, 10, 20]))
    row = next(difference_tables(comparison)).frame.iloc[0]
    assert row.drop(["Estimator", "Crossing (dB)"]).tolist() == cells
    assert row["Crossing (dB)"] == pytest.approx(crossing_db, nan_ok=True)


@pytest.mark.parametrize(
    ("steady", "error_n", "blamed"), [(True, 40, True), (False, 40, False), (True, 1, False)]
)
def test_a_steady_belt_is_blamed_only_when_replay_wins_on_one(runs_of, compare, steady, error_n, blamed):
    text = " ".join(answer(compare(runs_of({"a": error_n, "replay": 2}), steady=steady)))
    assert ("treadmill is steady" in text) == blamed
    assert ("Higher error than replay" in text) == (error_n > 2)


def test_one_seed_claims_no_interval(runs_of, compare):
    comparison = compare(runs_of({"a": 10, "replay": 20}, seeds=1))
    assert comparison.ranking["grf_rms_n_low"].isna().all()
    assert comparison.pair("a", "replay")["verdict"] == "lower, untested"
    assert "one seed" in sweep_warnings(comparison.sweep)[0]


def test_a_drawn_noise_level_is_not_a_condition(runs_of, compare):
    runs = runs_of({"a": lambda _, seed: 10 + seed}, [0], 5)
    runs["snr_db"] = runs["noise.snr_db"] = 3.3 * runs["seed"]
    [row] = compare(runs, drawn_keys=["noise.snr_db"]).by_condition.to_dict("records")
    assert (row["runs"], row["grf_rms_n_mean"]) == pytest.approx((5, 12))
