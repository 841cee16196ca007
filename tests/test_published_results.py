"""The committed results are what the code gives, and they meet the project's targets."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import legrig

RESULTS = Path(__file__).parents[1] / "results"
JOINTS = ["thigh_rms_deg", "knee_rms_deg", "ankle_rms_deg"]
# Table II of Abdelhady et al. (2023): each joint with no noise, at 6 dB and at 3.5 dB.
TABLE_II = {
    "narx": [[1.03, 4.17, 9.85], [5.72, 7.35, 14.22], [6.14, 7.82, 15.3]],
    "ddrnn": [[1.23, 6.31, 9.29], [9.09, 11.37, 17.61], [5.64, 15.15, 18.27]],
    "som-ffnn": [[1.25, 4.35, 4.85], [8.63, 11.31, 13.23], [3.14, 11.31, 13.31]],
    "measured": [[1.63, 5.02, 3.48], [10.82, 7.31, 13.2], [4.71, 8.34, 9.38]],
}


def published(name):
    return pd.read_csv(RESULTS / name / "runs.csv", keep_default_na=False, na_values=[""])


@pytest.fixture(scope="module")
def paper():
    return legrig.sweep("paper", jobs=1)


def assert_same_errors(runs, stored, keys):
    # Round-off differs between processors, and a switch such as the map's winner can amplify it.
    means, expected = (table.groupby(keys)[["grf_rms_n", *JOINTS]].mean() for table in (runs, stored))
    pd.testing.assert_frame_equal(means, expected, rtol=0.03)


def test_paper_is_what_is_published(paper):
    assert_same_errors(paper, published("paper"), ["estimator", "snr_db"])


def test_paper_meets_its_targets(paper):
    assert (paper["status"] == "ok").sum() == 90
    for name, table in TABLE_II.items():
        worst = paper[paper["estimator"] == name].groupby("snr_db")[JOINTS].max().loc[[np.inf, 6, 3.5]]
        assert np.less(worst.to_numpy().T, table).all()
    clean_n = (
        paper[paper["snr_db"] == np.inf]
        .groupby("estimator")["grf_rms_n"]
        .max()[["narx", "ddrnn", "som-ffnn"]]
    )
    assert clean_n.max() < 80
    assert clean_n.min() < 45
    noisy = paper[paper["snr_db"] == 6]
    assert noisy["snr_seen_db"].mean() == pytest.approx(6, abs=0.3)
    assert noisy.groupby("estimator")["grf_rms_n"].mean()[["narx", "ddrnn"]].max() < 125


def test_a_sample_of_the_benchmark_is_what_is_published():
    stored = published("benchmark").query("case == 'mismatch' and seed < 2")
    assert_same_errors(
        legrig.sweep(legrig.load_scenario("mismatch", {"seeds": 2}), jobs=1), stored, ["estimator"]
    )


def test_the_benchmarks_estimators_meet_their_targets():
    def errors_n(scenario, estimators, snr_db):
        runs = legrig.sweep(legrig.load_scenario(scenario, {"noise.snr_db": snr_db}), estimators, jobs=1)
        assert (runs.query("estimator in ['best', 'hybrid']")["status"] == "ok").all()
        return runs.groupby(["snr_db", "estimator"])["grf_rms_n"].mean()

    uneven = errors_n("uneven-belt", ["best", "hybrid", "replay"], ["none", 6])
    assert uneven[np.inf, "best"] <= uneven[np.inf, "replay"] / 2
    assert uneven[np.inf, "hybrid"] < 8
    assert uneven[6, "hybrid"] < uneven[6, "replay"] / 2
    mismatch = errors_n("mismatch", ["hybrid", "momentum", "ekf", "ukf"], 40)[40]
    assert mismatch["hybrid"] < min(20, *mismatch[["momentum", "ekf", "ukf"]])


@pytest.fixture(scope="module")
def osl():
    return legrig.sweep("osl", jobs=1).query("estimator != 'none'")


def test_osl_is_what_is_published(osl):
    assert_same_errors(osl, published("osl").query("estimator != 'none'"), ["estimator"])


def test_the_estimators_hold_on_the_open_source_leg(osl):
    means = osl.groupby("estimator")[["grf_rms_n", "load_rms_n"]].mean()
    limits_n = pd.Series({"hybrid": 20, "onboard": 30, "ekf": 45, "best": 55, "momentum": 60})
    assert (osl["status"] == "ok").all()
    assert (means.loc[limits_n.index, "grf_rms_n"] < limits_n).all()
    assert (means.loc[["hybrid", "onboard"], "load_rms_n"] < means.loc["replay", "load_rms_n"]).all()
