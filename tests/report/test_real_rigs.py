"""The measured SNR and real drives, on made-up runs whose right answer is plain."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from rich.console import Console

from legrig.report.terminal import print_findings
from legrig.sweeping.report.findings import compare
from legrig.sweeping.report.strides import envelope
from legrig.sweeping.results import read_sweep, results_of
from legrig.sweeping.run_info import DriveEnvelope, RunInfo
from legrig.sweeping.warnings import sweep_remarks, sweep_warnings

INF = np.inf


def items_of(findings, kind="ReportTable"):
    return {each.name: each for each in findings.items if type(each).__name__ == kind}


def ringing(runs, rows, where="knee, 23 Hz"):
    return runs.assign(status=runs["status"].mask(runs.eval(rows), f"ringing: {where}"))


def varied(error_n):
    return lambda _, seed: error_n + seed * error_n / 100


def test_identical_seeds_give_no_interval(runs_of, folder_of):
    findings = compare(folder_of(runs_of({"a": 10, "b": 12, "replay": 20})))
    for table in items_of(findings).values():
        assert set(table.frame.get("95 % interval", "–")) == {"–"}
        assert table.numbers.filter(regex="_(low|high)$").isna().all(axis=None)
    assert "95 %" not in " ".join(findings.answer)
    assert "Every seed gave the same run" in findings.warnings[0]


@pytest.mark.parametrize(
    ("measured_db", "warning"),
    [
        (16.1, "less noise than is stated: 6 dB measured 16 dB"),
        (2.9, None),
        (6.4, None),
    ],
)
def test_one_warning_tells_where_the_snr_is_not_the_stated_one(runs_of, measured_db, warning):
    runs = runs_of({"a": varied(10), "replay": varied(20)})
    runs["snr_seen_db"] = np.where(runs["snr_db"] == 6, measured_db, 45)
    sweep = results_of(runs, RunInfo(name=""))
    assert [warning in text for text in sweep_warnings(sweep)] == ([True] if warning else [])
    assert ["more noise than is stated" in text for text in sweep_remarks(sweep)] == [True] * (
        measured_db < 4
    )


def test_the_ranking_stays_one_table_in_the_terminal(runs_of, folder_of):
    runs = runs_of({"a-rather-long-name": varied(300), "replay": 200})
    about = {
        name: {"sensors": "all encoders, all efforts", "baseline": name == "replay"}
        for name in runs["estimator"]
    }
    findings = compare(folder_of(runs, estimators=about))
    assert items_of(findings)["ranking"].frame["Deviation from human load (N)"].tolist() == ["2.00", "3.04"]
    console = Console(file=io.StringIO(), width=80)
    print_findings(findings, console)
    assert console.file.getvalue().count("\n─") == 1


@pytest.fixture(scope="module")
def with_drives(runs_of, folder_of):
    """Only the case `geared` has real drives. One of its ten runs would overheat, and one rings."""
    runs = runs_of({"a": varied(10)}, [INF], 10)
    geared = ringing(runs, "seed == 3").assign(
        case="geared",
        knee_energy_j=[10, 20, 30, 900, *[20] * 6],
        ankle_energy_j=50,
        knee_stop_share=[0, 0.02, 0, 0.9, *[0] * 6],
        knee_speed_limit_share=0,
        ankle_steady_winding_c=[70, 70, 140, INF, *[70] * 6],
        ankle_overheats_after_s=[INF, INF, 300, 2, *[INF] * 6],
    )
    drives = [
        {"rows": [0], "joints": {"knee": {"effort_limit": 145, "stall_effort": 400, "no_load_speed": 6}}}
    ]
    both = pd.concat([geared, runs.assign(case="ideal")])
    return compare(folder_of(both, traces=True, drives=drives))


def test_means_and_warnings_of_drives_leave_out_a_failed_run_but_their_worst_case_has_it(with_drives):
    tables = items_of(with_drives)
    assert tables["energy"].frame["All real drives (J)"].tolist() == ["70.0 ± 5.0 †", "–"]
    assert tables["drive-limits"].frame.iloc[:, 3:].to_numpy().tolist() == [
        ["knee", "90.0", "0", "–", "–"],
        ["ankle", "–", "–", "no bound", "2 s"],
    ]
    assert len(with_drives.warnings) == 1  # of the failed run
    heat, stop = with_drives.notes[1:3]
    assert "The ankle motor would overheat after 300 s" in heat
    assert "(a, geared, no added noise, seed 2). Runs affected: 1 of 20." in heat
    assert "The knee was at a joint stop for 2.0 % of the time" in stop


def test_the_torque_speed_plot_shows_the_trace(with_drives):
    [panel] = items_of(with_drives, "Plot")["torque-speed"].figure.axes
    speed, torque = panel.lines[0].get_data()
    assert (speed.max(), torque.max()) == pytest.approx((0.45 * 2 * np.pi, 20), rel=0.01)


def test_the_envelope_falls_to_nothing_at_the_no_load_speed():
    drive = DriveEnvelope(effort_limit=145, stall_effort=400, no_load_speed=6)
    lowest, highest = envelope(drive, np.array([-6, 0, 4.5, 6]))
    assert highest == pytest.approx([145, 145, 100, 0])
    assert lowest == pytest.approx([0, -145, -145, -145])


def test_velocity_and_command_are_exported_after_the_columns_that_every_folder_has(runs_of, folder_of):
    sweep = read_sweep(folder_of(runs_of({"a": 1}, [6], 1), traces=True))
    [without] = sweep.traces(sweep.traced)
    table = replace(without, v=2 * without.q, command=3 * without.effort).table()
    assert list(table)[:-8] == list(without.table())
    assert table["knee_command_nm"].tolist() == (3 * table["knee_effort_nm"]).tolist()
