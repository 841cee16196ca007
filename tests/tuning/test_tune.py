import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import legrig
from legrig.scenarios.plugin_files import with_options
from legrig.tuning import cases, checks, selection
from legrig.tuning.feasible_start import FeasibleStart
from legrig.tuning.outcome import load_tuning
from legrig.tuning.report.tables import comparison_tables, summary_table
from legrig.tuning.stability import margins


@pytest.fixture(autouse=True)
def fewer_checks(monkeypatch):
    """test_resuming.py runs them all."""
    monkeypatch.setattr(checks, "_variants", lambda scenario: {})
    monkeypatch.setattr(margins, "SCAN_S", 0.002)
    monkeypatch.setattr(margins, "SCAN_PAST_OWN_DELAY_S", 0.002)
    monkeypatch.setattr(margins, "MOTOR_GAINS", (1.0, 1.1))
    monkeypatch.setattr(cases, "FEWEST_FINAL_PAIRS", 1)
    monkeypatch.setattr(selection, "FINALISTS", 3)


def test_gains_ten_times_too_low_recover_to_beat_the_defaults(small):
    low = {"slope": [3, 3, 2, 2], "feedback": [300, 20, 1, 0.2]}
    scenario = small(
        controller=low, tune={"gains": ["slope", "feedback"], "trials": 65, "batch": 16}, seeds=3
    )
    tuning = legrig.tune(scenario, jobs=1)
    tuned, default = (legrig.sweep(each, jobs=1) for each in (tuning.scenario, small(seeds=3)))
    (row,) = tuning.summary.query("check == 'as given'").to_dict("records")
    assert row["load_rms_n_tuned"] == pytest.approx(tuned["load_rms_n"].mean())
    assert row["total_tuned"] < row["total_start"] / 2
    assert tuned["hip_rms_m"].mean() < 1.2 * default["hip_rms_m"].mean()
    assert tuned["chatter_share"].mean() < default["chatter_share"].mean()
    assert "need not match" in tuning.warnings[0]
    assert tuning.scenario.controller.impedance == scenario.controller.impedance


def test_an_unreachable_limit_is_flagged_in_the_file_and_the_exit_status(cli, tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "{estimators: measured, seeds: 1, strides: 1, tune: {gains: rho, runs: 2, delay_s: 0,"
        " limits.peak_force_n: 100}, noise.snr_db: none}"
    )
    result = cli("tune", "mine.yaml", "--trials", 2, "--out", "out", "--jobs", 1)
    assert result.status == 1
    assert "NO CANDIDATE KEPT THE LIMITS" in result.out
    assert "Gains, as keys" in result.out
    assert "Start → tuned" not in result.out
    assert "Start → tuned" in (tmp_path / "out" / "report.html").read_text("utf-8")
    caution = (tmp_path / "out" / "tuned.yaml").read_text().splitlines()[0]
    assert caution.startswith("# CAUTION: These gains break the limits on")
    assert "peak_force_n" in caution


SLOW_LOOP = {"controller.rate_hz": 200, "sensors.delay_s": 0.005, "noise.snr_db": None}


def test_from_a_start_that_rings_the_answer_stands_two_more_ms(small):
    scenario = small(tune={"trials": 5}).changed(SLOW_LOOP)
    scenario = scenario.changed({"tune.gains": ["feedback", "slope", "epsilon", "filter"]})
    tuning = legrig.tune(scenario, jobs=1)
    start, tuned = tuning.stability.to_dict("records")
    assert (start["verdict"], tuned["verdict"], tuning.broken_limits) == ("rings or fails", "stable", [])
    assert tuning.limits["saturation_share"] == 0.05
    later = legrig.simulate(tuning.scenario.changed({"sensors.delay_s": 0.007, "strides": 5}), "measured")
    assert (later.status, later.metrics["ringing_share"]) == ("ok", 0)
    assert tuning.finalists["outcome"].tolist().count("chosen") == 1
    assert "runs fail" in tuning.finalists["outcome"][0]
    assert tuning.engine in ("compiled", "interpreted")


def test_an_answer_that_still_rings_is_never_passed_as_sound(small, tmp_path):
    scenario = small(tune={"trials": 2}).changed(SLOW_LOOP)
    with pytest.warns(UserWarning, match="ring or fail"):
        tuning = legrig.tune(scenario, jobs=1)
    assert "stability" in tuning.broken_limits
    assert tuning.limits["saturation_share"] == 0.05
    assert repr(tuning).startswith("DO NOT USE")
    tuning.save_scenario(tmp_path)
    assert (tmp_path / "tuned.yaml").read_text().startswith("# CAUTION: These gains ring or fail")


def test_a_state_machine_that_collapses_is_made_to_walk_and_its_switches_are_not_ringing():
    example = Path(__file__).parents[2] / "examples" / "osl_example_gains.yaml"
    tuning = legrig.tune(
        legrig.load_scenario(example, {"seeds": 1, "strides": 2, "tune.runs": 2}), trials=2, jobs=1
    )
    (row,) = tuning.summary.to_dict("records")
    assert row["buckles_start"] > row["buckles_tuned"] == 0
    assert np.isnan([row["total_start"], row["load_rms_n_start"], tuning.finalists["objective"][0]]).all()
    tables = {table.name: table.frame for table in [summary_table(tuning), *comparison_tables(tuning)]}
    assert tables["summary"].set_index("Figure")["Start"]["Objective"] == "failed"
    assert tables["costs"]["Deviation from human load (N)"].item().startswith("failed → ")
    walked = legrig.simulate(tuning.scenario).metrics
    assert tuning.heat == (pytest.approx(walked["ankle_overheats_after_s"]), "ankle", 78)
    assert f"overheats after {tuning.heat.overheats_after_s:.0f} s" in repr(tuning)
    assert (tuning.stability["verdict"].iloc[-1], tuning.broken_limits) == ("does not ring", [])


class Blind:
    def step(self, readings):
        return np.zeros((len(readings), 3))


def test_two_objectives_give_a_front_and_an_estimator_object_can_be_in_the_loop(small):
    scenario = small(tune={"objective": ["tracking", "chatter"], "trials": 13, "limits.delay_margin_s": 0})
    tuning = legrig.tune(scenario, [Blind(), "replay"], jobs=1)
    assert tuning.judges == ["Blind"]
    assert set(tuning.checks["estimator"]) == {"Blind", "replay"}
    items = {(type(item).__name__, item.name): item for item in tuning.findings().items}
    front = items["ReportTable", "pareto"].numbers
    assert len(front) > 1
    assert front["tracking"].is_monotonic_increasing
    assert front["chatter"].is_monotonic_decreasing
    assert {("Plot", name) for name in ("strides", "history", "importance", "pareto")} <= set(items)


def test_a_short_search_for_a_front_returns_nothing_worse_than_a_start_that_holds(small):
    scenario = small(tune={"objective": ["tracking", "chatter"], "trials": 3, "delay_s": 0}).changed(
        {"tune.gains": ["rho"]}
    )
    with pytest.warns(UserWarning, match="NO CANDIDATE"):
        tuning = legrig.tune(scenario.changed({"tune.limits.peak_force_n": 100}), jobs=1)
    scores = tuning.finalists.set_index("finalist")
    assert scores.query("outcome == 'chosen'")["objective"].item() <= scores["objective"]["start"]
    assert "there is no Pareto front" in repr(tuning)


class Servo:
    def __init__(self, gain=0.2):
        self.gain = gain

    def step(self, signals):
        effort = self.gain * np.array([2e5, 2000, 300, 100]) * (signals.q_ref - signals.q)
        return effort + np.array([3000, 60, 6, 1]) * (signals.v_ref - signals.v)


def test_a_controller_objects_attribute_is_tuned_on_a_copy(small):
    servo = Servo()
    scenario = small(
        controller__rate_hz=200, tune={"trials": 3, "limits.delay_margin_s": 0}, noise__snr_db=None
    )
    scenario = scenario.changed({"tune.gains": {}}).changed({"tune.gains": {"options.gain": [0.1, 1]}})
    tuning = legrig.tune(scenario, controller=servo, jobs=1)
    assert servo.gain == tuning.gains["start"].item() == 0.2
    assert tuning.controller.gain == tuning.gains["tuned"].item() > 0.2
    again = legrig.sweep(tuning.scenario, controller=tuning.controller, jobs=1)
    reported = tuning.checks.query("check == 'as given' and gains == 'tuned'")
    pd.testing.assert_series_equal(again["hip_rms_m"], reported["hip_rms_m"].reset_index(drop=True))


def test_options_reach_a_class_as_arguments_and_unknown_ones_are_refused():
    assert with_options(Servo, {"gain": 3.0}).gain == 3.0
    for controller in (Servo, Servo()):
        with pytest.raises(legrig.InputError, match=r"controller\.options"):
            with_options(controller, {"gian": 3.0})


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("tuning.json", '{"format_version": 1, "judges": "measured"}'),
        ("tuning.json", "[1"),
        ("trials.csv", ""),
    ],
)
def test_a_folder_with_a_damaged_file_holds_no_finished_tuning(tmp_path, name, content):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored" / "v1" / "tuning", tmp_path / "tuning")
    start = legrig.load_scenario(folder / "scenario.yaml")
    assert load_tuning(folder, start, None).judges == ["measured"]
    (folder / name).write_text(content)
    assert load_tuning(folder, start, None) is None


class Broken:
    def step(self, readings):
        raise KeyError("my filter diverged to NaN")


def test_a_part_that_always_raises_is_refused_before_the_search_whatever_its_message(small):
    with pytest.raises(legrig.InputError, match="every run fails: estimator raised KeyError"):
        legrig.tune(small(), Broken(), jobs=1)


def test_a_search_that_ends_past_the_brink_steps_back(monkeypatch):
    """The one finalist stands no delay, and the start is too soft for a slide that is heavier than its model."""
    key = "controller.feedback.hip"
    monkeypatch.setattr(
        "legrig.tuning.tuner.find_feasible_start", lambda *_: FeasibleStart({key: 100.0}, False, 1)
    )
    monkeypatch.setattr("legrig.tuning.tuner.finalists", lambda *_: {selection.AVERAGE: {key: 1e6}})
    rig = {
        "estimators": "measured",
        "noise.snr_db": None,
        "seeds": 1,
        "strides": 1,
        "plant.scale.slide_mass_kg": 1.3,
    }
    tune = {"gains": {"feedback.hip": [100, 1e6]}, "runs": 2, "trials": 2, "mismatch": 0, "delay_s": 0}
    finalists = legrig.tune({**rig, key: 100, "tune": tune}, jobs=1).finalists.set_index("finalist")
    assert finalists[key].tolist() == [100, 1e6, 1e5, 1e4, 1e3]
    assert "delay_margin_s is 0" in finalists["outcome"][selection.AVERAGE]
    assert finalists.index[finalists["outcome"] == "chosen"].item().endswith("of the way to the best")
