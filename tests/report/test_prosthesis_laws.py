"""The rule by which an estimator replaces the load cell, on made-up runs that break one part of it each."""

import numpy as np
import pandas as pd
import pytest

from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.load_cell import replacement_sentences, replacement_verdicts
from legrig.sweeping.report.tables import gait_tables, key_tables
from legrig.sweeping.results import read_sweep
from legrig.sweeping.warnings import sweep_warnings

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
}
OWN_AT_10 = "estimator == 'a' and snr_db == 10"
CELL_AT_10 = "estimator == 'measured' and snr_db == 10"


def verdict_text(comparison):
    return " ".join(replacement_sentences(comparison, replacement_verdicts(comparison)))


@pytest.fixture
def compare(runs_of, folder_of):
    def compare(*changes, estimators=("a", "measured")):
        runs = runs_of(dict.fromkeys(estimators, 10), [np.inf, 20, 10]).assign(**WALKS_WELL)
        for rows, column, value in changes:
            runs.loc[runs.eval(rows), column] = value
        return SweepComparison(read_sweep(folder_of(runs)))

    return compare


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [
        ("status", "diverged", "fails on 4 of 4 seeds"),
        ("missed_contacts", 1, "missed contacts 4 against 0"),
        ("false_contacts", 2, "false contacts 8 against 0"),
        ("scuffs", 1, "scuffs 4 against 0"),
        ("heel_strike_error_s", 0.025, "heel strike error 25 against 4 ms"),
        ("toe_off_error_s", 0.025, "toe-off error 25 against 4 ms"),
        ("load_rms_n", 121, "deviation from human load 121 against 100 N"),
    ],
)
def test_each_part_of_the_rule_can_fail_an_estimator(compare, column, value, reason):
    comparison = compare((OWN_AT_10, column, value))
    assert replacement_verdicts(comparison)["shortfalls"].tolist() == ["", "", reason]
    assert "a can replace the load cell in only 2 of 3 conditions: no noise; 20 dB." in verdict_text(
        comparison
    )


def test_the_answer_tells_a_yes_from_a_no(compare):
    within_the_rule = [(OWN_AT_10, "toe_off_error_s", 0.023), (OWN_AT_10, "load_rms_n", 119)]
    comparison = compare(
        *within_the_rule, ("estimator == 'b'", "scuffs", 1), estimators=("a", "b", "measured")
    )
    assert "a can replace the load cell in every condition" in verdict_text(comparison)
    assert "b cannot replace the load cell in any condition" in verdict_text(comparison)


def test_the_load_cells_own_faults_are_said_and_not_held_against_an_estimator(compare):
    comparison = compare(("snr_db == 10", "scuffs", 2), ("snr_db == 20 and seed == 0", "status", "diverged"))
    assert replacement_verdicts(comparison)[["replaces", "seeds"]].to_numpy().tolist() == [
        ["yes", 4],
        ["yes", 3],
        ["yes", 4],
    ]
    assert "does not walk cleanly. Its totals are: scuffs 8." in verdict_text(comparison)
    assert "The foot scuffed in 2 of the run's strides" in " ".join(sweep_warnings(comparison.sweep))


def test_failing_as_the_load_cell_does_is_not_replacing_it(compare):
    comparison = compare(
        (f"{CELL_AT_10} and seed < 2", "status", "ringing: knee, 9 Hz"),
        ("snr_db == 20", "status", "collapsed: the knee buckled at 1.15 s"),
    )
    assert replacement_verdicts(comparison)["replaces"].tolist() == ["yes", *["load cell fails"] * 2]
    assert "failed too often to judge 2 of 3 conditions" in verdict_text(comparison)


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
    assert timing.frame.iloc[4].tolist() == ["10 dB", "a", "4.00", "4.00", "40", "10", "0"]
    assert swing.frame.iloc[4].tolist() == ["10 dB", "a", "-3.00", "0", "15.0"]
