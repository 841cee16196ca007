"""The verdict on replacing the load cell, on made-up runs whose true rates the test chooses."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.load_cell import replacement_sentences, replacement_verdicts
from legrig.sweeping.report.tables import gait_tables, key_tables
from legrig.sweeping.results import read_sweep
from legrig.sweeping.statistics import share_interval

WALKS_WELL = {
    "heel_strike_error_s": 0.004,
    "toe_off_error_s": 0.004,
    "contacts": 10.0,
    "missed_contacts": 0.0,
    "false_contacts": 0.0,
    "toe_clearance_m": 0.02,
    "scuffs": 0.0,
    "buckles": 0.0,
    "push_off_work_j": 15.0,
    "load_rms_n": 100.0,
    "scored_strides": 10.0,
    "wrong_state_strides": 0.0,
    "late_state_strides": 0.0,
}
OWN = "estimator == 'a'"
OWN_AT_10 = f"{OWN} and snr_db == 10"


def verdict_text(comparison):
    return " ".join(replacement_sentences(comparison, replacement_verdicts(comparison)))


@pytest.fixture
def compare(runs_of, folder_of):
    def compare(*changes, estimators=("a", "measured"), levels=(np.inf, 20, 10), seeds=4, **info):
        runs = runs_of(dict.fromkeys(estimators, 10), levels, seeds).assign(**WALKS_WELL)
        for rows, column, value in changes:
            runs.loc[runs.eval(rows), column] = value
        return SweepComparison(read_sweep(folder_of(runs, **info)))

    return compare


@pytest.mark.parametrize(("bad", "seeds"), [(0, 5), (3, 10), (10, 10), (1, 200)])
def test_seeds_that_are_all_good_or_all_bad_get_the_clopper_pearson_interval(bad, seeds):
    exact = binomtest(bad, seeds).proportion_ci()
    assert share_interval(1.0 * (np.arange(seeds) < bad), seeds) == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize("spread", [0.05, 0.5, 50])  # from a few bad legs to faults that strike any stride
def test_the_interval_holds_the_true_share_however_the_faults_cluster(spread):
    random = np.random.default_rng(0)
    shares = random.binomial(10, random.beta(0.05 * spread, 0.95 * spread, (400, 20))) / 10
    low, high = np.transpose([share_interval(block, 20) for block in shares])
    assert max(np.mean(low > 0.05), np.mean(high < 0.05)) <= 0.03


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [
        (
            "status",
            "diverged",
            "stumbles +100 % of strides (interval 39.8 to 100, tolerance 2), with 4 failed",
        ),
        ("scuffs", 2, "stumbles +20 % of strides"),
        ("wrong_state_strides", 3, "wrong changes of state +30 % of strides"),
        ("late_state_strides", 5, "late changes of state +50 % of strides"),
        ("load_rms_n", 121, "deviation from human load +21 %"),
    ],
)
def test_each_measure_can_give_a_no(compare, column, value, reason):
    assert f"load cell? No in 1 of 3 conditions (10 dB): {reason}" in verdict_text(
        compare((OWN_AT_10, column, value))
    )


def test_running_the_strides_that_an_unclear_answer_asks_for_settles_it(compare):
    unfelt = [(OWN, "false_contacts", 9), (OWN, "grf_rms_n", 90), (OWN, "load_rms_n", 119)]
    asked = re.search(
        r"\? Unclear: run ([\d,]+) more strides, with --set seeds=(\d+)",
        verdict_text(compare(*unfelt, levels=[20])),
    )
    seeds = int(asked[2])
    assert int(asked[1].replace(",", "")) == 10 * (seeds - 4)
    assert "? Yes: " in verdict_text(compare(*unfelt, levels=[20], seeds=seeds))
    assert "? Unclear: " in verdict_text(compare(*unfelt, levels=[20], seeds=seeds * 3 // 4))


def test_the_tolerances_are_the_scenarios(compare):
    lax = dict.fromkeys(("wrong_state", "late_state", "stumbles"), 0.7)
    assert "? Yes in all 3 conditions" in verdict_text(compare((OWN, "scuffs", 1), tolerance=lax))


def test_the_load_cells_own_faults_are_said_and_not_held_against_an_estimator(compare):
    text = verdict_text(compare(("seed < 50", "scuffs", 4), levels=[20], seeds=200))
    assert "? Yes: " in text
    assert "Even with the load cell, the leg stumbles in 10 % of its strides." in text


def test_failing_as_the_load_cell_does_is_not_replacing_it(compare):
    text = verdict_text(compare(("snr_db == 20 and seed < 2", "status", "ringing: knee, 9 Hz")))
    assert "Not judged in 1 of 3 conditions (20 dB)" in text
    assert "Not judged in all 3" in verdict_text(compare(("seed < 2", "status", "ringing: knee, 9 Hz")))


def test_a_law_without_states_is_judged_on_the_rest_and_that_is_said(compare):
    unnamed = [("seed >= 0", column, np.nan) for column in ("wrong_state_strides", "late_state_strides")]
    comparison = compare(*unnamed, levels=[20])
    assert replacement_verdicts(comparison)["measure"].tolist() == ["stumbles", "load"]
    assert "Changes of state were not judged" in verdict_text(comparison)


def test_a_sweep_of_laws_compares_their_load_and_their_faults(runs_of, folder_of):
    runs = runs_of({"measured": 3}, [np.inf]).assign(**WALKS_WELL)
    key = "controller.prosthesis"
    laws = [runs.assign(**{key: "state-machine"}), runs.assign(**{key: "passive"}, load_rms_n=150, scuffs=3)]
    [table] = key_tables(read_sweep(folder_of(pd.concat(laws), swept_keys=[key])))
    assert table.frame[[key, "Deviation from human load (N)", "Scuffs"]].to_numpy().tolist() == [
        ["state-machine", "100", "0"],
        ["passive", "150", "3.00"],
    ]


def test_without_the_load_cell_there_is_no_verdict(compare):
    assert "add measured" in verdict_text(compare(estimators=["a"]))


def test_tables_total_the_counts_and_keep_a_clearance_below_the_belt(compare):
    lost = f"{OWN_AT_10} and seed == 0"
    comparison = compare(
        (lost, "missed_contacts", 10),
        (lost, "heel_strike_error_s", np.nan),
        (OWN_AT_10, "toe_clearance_m", -0.003),
    )
    timing, swing = gait_tables(comparison.sweep)
    assert timing.frame.iloc[4].tolist() == ["10 dB", "a", "4.00", "4.00", "40", "10", "0", "0", "0"]
    assert swing.frame.iloc[4].tolist() == ["10 dB", "a", "-3.00", "0", "15.0"]
