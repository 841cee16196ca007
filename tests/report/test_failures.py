"""A failed run's error is never shown, and the runs that survive do not flatter an estimator that often fails."""

import re

import numpy as np
import pandas as pd
import pytest

import legrig
from legrig.report.findings import Plot
from legrig.report.manifest import read_manifest
from legrig.sweeping.report.findings import publish_sweep

STATUSES = {
    "collapsed": "collapsed: the knee buckled at 1.15 s; saturated: the knee's command at 2.26 s",
    "saturated": "saturated: the knee's command at 2.26 s",
    "overheated": "overheated: the ankle's motor at 9.00 s",
    "ringing": "ringing: knee, 23 Hz",
    "diverged": "diverged: at 1.2 s",
    "stopped": "Mine.step raised ValueError: no",
}
FLATTERING_N = 1.234


class Zero:
    sensors = ("knee_angle",)

    def reset(self, context):
        pass

    def step(self, readings):
        return np.zeros((len(readings), 3))


def failing(runs, rows, status=STATUSES["collapsed"]):
    return runs.assign(status=runs["status"].mask(runs.eval(rows), status))


def tables_of(findings):
    return {each.name: each for each in findings.items if not isinstance(each, Plot)}


@pytest.mark.parametrize("has_out", [False, True])
def test_an_estimator_of_zero_fails_and_python_gets_each_warning_once(tmp_path, has_out):
    keys = {
        "controller.prosthesis": "state-machine",
        "seeds": 2,
        "strides": 2,
        "gait.speed": 0.8,
        "robot.wearer_mass_kg": 95,
    }
    with pytest.warns(UserWarning) as caught:
        runs = legrig.sweep(
            legrig.load_scenario("osl-rigid", keys),
            [Zero(), "ekf"],
            jobs=1,
            out=tmp_path if has_out else None,
        )
    given = [str(warning.message) for warning in caught]
    assert runs["status"].str.partition(":")[0].tolist() == ["collapsed", "collapsed", "ok", "ok"]
    for phrase in (
        "2 of 4 runs failed (2 collapsed): Zero 2 of 2.",
        "ankle motor would overheat",
    ):
        assert sum(phrase in text for text in given) == 1
    if has_out:
        report = read_manifest(tmp_path)
        assert report.answer[0].startswith("ekf ranks first")
        assert sum("extrapolated" in note for note in report.notes) == 1
        assert sorted(report.warnings) == sorted(given)


def test_lucky_survivors_appear_in_no_table_plot_or_sentence(runs_of, folder_of):
    runs = runs_of({"lucky": FLATTERING_N, "steady": 30, "replay": 20})
    runs = failing(runs, "estimator == 'lucky' and seed == 3")
    folder = folder_of(runs, traces=True)
    findings = publish_sweep(folder)
    assert findings.answer[0].startswith("steady ranks first")
    assert findings.answer[1] == "Too many runs failed to rank these: lucky."
    assert tables_of(findings)["ranking"].frame.iloc[2, :3].tolist() == ["–", "lucky", "2/8 failed"]
    for path in (folder / "report.json", *folder.glob("tables/*")):
        assert not re.search(r"(?<![\d.])1\.23", path.read_text("utf-8")), path.name
    for plot in (each for each in findings.items if isinstance(each, Plot)):
        drawn = [line.get_xydata().ravel() for panel in plot.figure.axes for line in panel.lines]
        assert not np.isclose(np.concatenate(drawn), FLATTERING_N, atol=1e-5).any(), plot.name


def test_a_rare_failure_is_marked_and_costs_the_rank(runs_of):
    runs = failing(runs_of({"a": 5, "b": 30}, [6], 10), "estimator == 'a' and seed == 0")
    ranking = tables_of(legrig.compare(runs))["ranking"]
    assert ranking.frame.iloc[:, :3].to_numpy().tolist() == [["1", "b", "30.0"], ["2", "a", "5.00 †"]]
    assert "†" in ranking.caption


def test_losing_the_hardest_of_many_conditions_does_not_lower_a_mean(runs_of):
    runs = failing(runs_of({"a": 5, "b": 30}, range(12), 1), "estimator == 'a' and snr_db == 0")
    assert tables_of(legrig.compare(runs))["ranking"].frame.iloc[1, :3].tolist() == ["–", "a", "1/12 failed"]


@pytest.mark.parametrize(("baseline", "is_ranked"), [("measured", True), ("replay", False)])
def test_a_condition_is_left_out_only_if_the_load_cell_fails_in_it_too(runs_of, baseline, is_ranked):
    runs = failing(runs_of({"a": 5, baseline: 1}), "snr_db == 6 and (seed == 0 or estimator == 'a')")
    text = " ".join(legrig.compare(runs).answer)
    assert ("a ranks first" in text) == ("even the load cell often fails: 6 dB." in text) == is_ranked


def test_failing_a_little_less_than_replay_is_not_beating_it(runs_of):
    runs = failing(runs_of({"a": 5, "replay": 20}), "snr_db == 6 and (seed > 0 or estimator == 'replay')")
    tables = tables_of(legrig.compare(runs))
    assert tables["paired-by-condition"].frame["Verdict"].tolist() == ["lower, untested", "both fail"]
    assert tables["break-even"].frame["First level behind"].item() == "6 dB"


def test_the_report_says_why_runs_failed(runs_of):
    runs = runs_of({"a": 5}, [6], len(STATUSES)).assign(status=list(STATUSES.values()))
    findings = legrig.compare(runs)
    causes = {f"1 {cause}" for cause in STATUSES}
    assert set(tables_of(findings)["failures"].frame["Why"].item().split(", ")) == causes
    assert all(cause in findings.warnings[0] for cause in causes)


@pytest.mark.parametrize(("column", "value"), [("buckles", 5), ("saturation_share", 0.6)])
def test_an_old_folders_ok_runs_fail_where_their_columns_show_it(runs_of, folder_of, column, value):
    runs = pd.concat([runs_of({"zero": 5}, [np.inf]).assign(**{column: value}), runs_of({"a": 50}, [np.inf])])
    folder = folder_of(runs, format_version=1)
    stored = (folder / "runs.csv").read_bytes()
    findings = publish_sweep(folder)
    assert findings.answer[0].startswith("a ranks first")
    assert "zero 4 of 4" in findings.warnings[1]
    assert "other failures may be hidden" in findings.warnings[0]
    assert (folder / "runs.csv").read_bytes() == stored


def test_the_first_releases_noise_is_not_passed_off_as_the_stated_snr(runs_of, folder_of):
    warnings = legrig.compare(folder_of(runs_of({"a": 5}), format_version=1)).warnings
    assert any("less noise than is stated" in text for text in warnings)
