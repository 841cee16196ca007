"""The rule by which an estimator replaces the load cell, on made-up runs that break one part of it each."""

import numpy as np
import pandas as pd
import pytest

from legrig.sweeping.report.answer import answer
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.gait import gait_tables
from legrig.sweeping.report.warnings import warnings
from legrig.sweeping.results import read_sweep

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
        ("buckles", 1, "buckles 4 against 0"),
        ("heel_strike_error_s", 0.025, "heel strike error 25 against 4 ms"),
        ("toe_off_error_s", 0.025, "toe-off error 25 against 4 ms"),
        ("load_rms_n", 121, "load error 121 against 100 N"),
    ],
)
def test_each_part_of_the_rule_ends_the_reach(compare, column, value, reason):
    comparison = compare((OWN_AT_10, column, value))
    assert comparison.replacement["shortfalls"].tolist() == ["", "", reason]
    assert "a can replace the load cell down to 20 dB, but not at 10 dB." in " ".join(answer(comparison))


def test_passing_everywhere_claims_only_the_levels_that_ran(compare):
    comparison = compare((OWN_AT_10, "toe_off_error_s", 0.023), (OWN_AT_10, "load_rms_n", 119))
    text = " ".join(answer(comparison))
    assert "a can replace the load cell down to 10 dB. Only these" in text
    assert "levels ran, on 4 seeds: no noise, 20 dB and 10 dB." in text


def test_a_gap_in_the_reach_is_not_bridged(compare):
    text = " ".join(answer(compare(("estimator == 'a' and snr_db == 20", "buckles", 1))))
    assert "a can replace the load cell with no noise, but not at 20 dB (and again at 10 dB)." in text


def test_the_load_cells_own_faults_are_said_and_not_held_against_an_estimator(compare):
    comparison = compare(("snr_db == 10", "scuffs", 2), ("snr_db == 20 and seed == 0", "status", "diverged"))
    assert comparison.replacement[["replaces", "seeds"]].to_numpy().tolist() == [
        ["yes", 4],
        ["yes", 3],
        ["yes", 4],
    ]
    assert "faults of its own in its 12 runs: failed runs 1, scuffs 8." in " ".join(answer(comparison))
    assert "the foot scuffs in 8 of 24 runs (every estimator)" in " ".join(warnings(comparison))


def test_a_level_at_which_the_load_cell_rings_is_not_judged(compare):
    text = " ".join(answer(compare((f"{CELL_AT_10} and seed < 2", "status", "ringing: knee, 9 Hz"))))
    assert (
        "a can replace the load cell down to 20 dB (at 10 dB the load cell fails too often to tell)." in text
    )


def test_collapsing_as_the_load_cell_does_is_not_replacing_it(compare):
    verdicts = compare(("snr_db == 10", "contacts", 0), ("snr_db == 20", "buckles", 5)).replacement
    assert verdicts["replaces"].tolist() == ["yes", "load cell fails", "load cell fails"]


def test_a_sweep_of_laws_compares_their_load_and_their_faults(runs_of, folder_of):
    runs = runs_of({"measured": 3}, [np.inf]).assign(**WALKS_WELL)
    key = "controller.prosthesis"
    laws = [runs.assign(**{key: "state-machine"}), runs.assign(**{key: "passive"}, load_rms_n=150, scuffs=3)]
    assert answer(SweepComparison(read_sweep(folder_of(pd.concat(laws), swept_keys=[key]))))[-1].endswith(
        "Load error is lowest at state-machine (100 N) and highest at passive (150 N). "
        "Scuffs: 12 at passive. Buckles: none."
    )


def test_without_the_load_cell_there_is_no_verdict(compare):
    assert "add measured" in answer(compare(estimators=["a"]))[-1]


def test_tables_total_the_counts_and_keep_a_clearance_below_the_belt(compare):
    lost = f"{OWN_AT_10} and seed == 0"
    comparison = compare(
        (lost, "missed_contacts", 10),
        (lost, "heel_strike_error_s", np.nan),
        (OWN_AT_10, "toe_clearance_m", -0.003),
    )
    _, timing, swing = gait_tables(comparison)
    assert timing.frame.iloc[4].tolist() == ["10 dB", "a", "4.00", "4.00", "40", "10", "0"]
    assert swing.frame.iloc[4].tolist() == ["10 dB", "a", "-3.00", "0", "0", "15.0"]
