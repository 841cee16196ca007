"""Seen and unseen cases stay apart, and estimators are ranked among those with like sensors."""

import pandas as pd
import pytest

from legrig.sweeping.report.findings import compare
from legrig.sweeping.run_info import EstimatorInfo

UNSEEN = {"drop": ["disturbance"], "usual": [], "strangers": ["person"], "slip": ["disturbance"]}
ERRORS_N = {
    "memoriser": {"usual": 1, "strangers": 100, "drop": 100, "slip": 100},
    "worn": {"usual": 300, "strangers": 40, "drop": 60, "slip": 100},
    "observer": dict.fromkeys(UNSEEN, 10),
    "replay": dict.fromkeys(UNSEEN, 90),
}
ABOUT = {
    "memoriser": {"channels": ["knee_angle"], "outside_training": ["other people's gaits"]},
    "worn": {"channels": ["knee_effort", "shank_gyro"]},
    "observer": {"channels": ["knee_angle", "hip_effort"]},
    "replay": {"baseline": True, "channels": [], "sensors": "none"},
}


@pytest.fixture(scope="module")
def findings(runs_of, folder_of):
    cases = [
        runs_of({name: errors[case] for name, errors in ERRORS_N.items()}, [20], 2).assign(case=case)
        for case in UNSEEN
    ]
    # No unseen case has this noise or a prosthesis law, so the ranking's Seen must leave them out.
    cases.append(runs_of(dict.fromkeys(ERRORS_N, 700), [6], 2).assign(case="usual"))
    cases.append(runs_of(dict.fromkeys(ERRORS_N, 900), [20], 2).assign(case="switched", contacts=5))
    return compare(folder_of(pd.concat(cases), unseen=UNSEEN, estimators=ABOUT))


def table(findings, name):
    return next(each for each in findings.items if each.name == name)


def test_ranks_come_from_the_unseen_cases_within_each_group(findings):
    ranking = table(findings, "ranking").frame
    assert list(ranking)[2:4] == ["Error, seen (N)", "Error, unseen (N)"]
    assert ranking.to_numpy().tolist() == [
        ["worn", "worn leg", "300", "60.0", "0/6"],  # of 40 on people, and 80 on disturbances
        ["memoriser", "worn leg", "1.00", "100", "0/6"],
        ["observer", "rig", "10.0", "10.0", "0/6"],
        ["replay (baseline)", "none", "90.0", "90.0", "0/6"],
    ]
    assert "under the rig's law with 20 dB." in table(findings, "ranking").caption


def test_what_is_pooled_leaves_out_the_seen_cases_and_says_so(findings):
    assert table(findings, "ranking-unseen").frame["Estimation error (N)"][0] == "60.0"  # of 40 and 80
    for name in ("ranking-unseen", "paired-differences", "all-metrics"):
        assert "the ranking's unseen cases only" in table(findings, name).caption
    assert "Not every estimator" not in " ".join(findings.warnings)


def test_what_only_seen_cases_have_is_in_a_table_of_its_own(findings):
    assert table(findings, "seen-and-unseen").frame.query("Estimator == 'worn'").to_numpy().tolist() == [
        ["the rig's law", "20 dB", "worn", "300", "40.0", "80.0"],
        ["the rig's law", "6 dB", "worn", "700", "", ""],
        ["a prosthesis law", "20 dB", "worn", "900", "", ""],
    ]


def test_each_unseen_disturbance_has_a_column(findings):
    assert table(findings, "unseen-disturbances").frame.iloc[1].to_dict() == {
        "Estimator": "worn",
        "drop": "60.0",
        "slip": "100",
    }


def test_the_answer_has_each_groups_first_on_the_unseen_cases(findings):
    worn, rig, *_ = findings.answer
    assert "worn ranks first on unseen cases, with an estimation error of 60.0 N" in worn
    assert rig.startswith("With the rig's sensors, observer ranks first")


@pytest.mark.parametrize("retrained", [False, True])
def test_a_model_outside_its_training_is_marked_and_named_with_the_fix(runs_of, folder_of, retrained):
    about = {"a": {"outside_training": ["this rig", "2.1 m/s"], "retrained": retrained}, "b": {}}
    findings = compare(folder_of(runs_of({"a": 1, "b": 2}, [6]), estimators=about))
    assert "not trained on this rig or 2.1 m/s." in findings.warnings[-1]
    assert ("retrain" in findings.warnings[-1]) != retrained
    assert table(findings, "ranking").frame["Outside its training"].tolist() == [True, False]


@pytest.mark.parametrize(
    ("channel", "needs"),
    [
        ("thigh_gyro", "worn leg"),
        ("thigh_effort", "rig"),
        ("slide_acc_z", "rig"),
        ("knee_camera_x", "camera"),
    ],
)
def test_whose_sensor_a_channel_is(channel, needs):
    assert EstimatorInfo(channels=["ankle_angle", channel]).needs == needs
