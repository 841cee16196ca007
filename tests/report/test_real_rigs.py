"""Ringing, the SNR as it is seen, and real drives, on made-up runs whose right answer is plain."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from rich.console import Console

from legrig.report.seen_snr import seen_snr_note
from legrig.report.terminal import print_findings
from legrig.sweeping.report.findings import sweep_findings
from legrig.sweeping.report.torque_speed import envelope
from legrig.sweeping.results import DriveEnvelope, read_sweep

INF = np.inf


def items_of(findings, kind="ReportTable"):
    return {each.name: each for each in findings.items if type(each).__name__ == kind}


def ringing(runs, rows, where="knee, 23 Hz"):
    return runs.assign(status=runs["status"].mask(runs.eval(rows), f"ringing: {where}"))


def varied(error_n):
    return lambda _, seed: error_n + seed * error_n / 100


def test_where_every_run_rings_that_is_the_whole_answer(runs_of, folder_of):
    runs = ringing(runs_of({"a": 10, "replay": 50}), "seed >= 0").assign(saturation_share=0.85)
    runs = ringing(ringing(runs, "seed == 1", "knee, 25 Hz"), "seed == 2", "thigh, 9 Hz")
    findings = sweep_findings(folder_of(runs, steady=True, engine_check="The engines agree."))
    first, second = findings.answer
    assert "16 of 16 runs (with every estimator): the knee at 23 to 25 Hz and the thigh at 9 Hz" in first
    assert "nothing to rank" in second
    assert findings.warnings == []
    tables = items_of(findings)
    assert set(tables) == {"ranking", "failures", "ringing"}
    assert tables["ringing"].frame["GRF error (N)"].tolist() == [10, 50] * 2


def test_runs_that_ring_win_nothing_and_explain_nothing(runs_of, folder_of):
    runs = runs_of({"lucky": varied(1), "steady": varied(30), "replay": varied(20)})
    findings = sweep_findings(folder_of(ringing(runs, "estimator == 'lucky' and seed > 1"), steady=True))
    assert findings.answer[0].startswith("The loop rings in 4 of 24 runs (lucky 4): the knee at 23 Hz.")
    assert findings.answer[1].startswith("steady has an RMS")
    assert "treadmill" not in " ".join(findings.answer)
    assert items_of(findings)["ranking"].frame["Rank"].tolist() == ["base", "1", "–"]


def test_a_yardstick_that_rings_is_not_beaten(runs_of, folder_of):
    runs = ringing(runs_of({"a": varied(60), "replay": varied(20)}), "estimator == 'replay' and snr_db == 6")
    findings = sweep_findings(folder_of(runs))
    tables = items_of(findings)
    assert "break-even" not in tables
    assert tables["paired-by-condition"].frame["Verdict"].tolist() == ["worse", "not judged"]
    assert "than replay" not in " ".join(findings.answer)


def test_identical_seeds_give_no_interval(runs_of, folder_of):
    findings = sweep_findings(folder_of(runs_of({"a": 10, "b": 12, "replay": 20})))
    for table in items_of(findings).values():
        assert set(table.frame.get("95 % interval", "–")) == {"–"}
        assert table.numbers.filter(regex="_(low|high)$").isna().all(axis=None)
    assert "95 %" not in " ".join(findings.answer)
    assert "Every seed gave the same run" in findings.warnings[0]


@pytest.mark.parametrize(
    ("stated_db", "seen_db", "note"),
    [
        ([INF, 6, 3.5], [INF, 16.1, 13.6], "Estimators see 6 dB as 16 dB and 3.5 dB as 14 dB."),
        ([6, 6, 6], [16, 13, 6.2], "Estimators see 6 dB as 6 to 16 dB."),
        ([INF, 6], [38, 6.3], "Estimators see noise-free runs as 38 dB."),
        ([INF, 6], [300, 5.7], ""),
        ([INF], [38], ""),
        ([6], [np.nan], ""),
        ([], [], ""),
        (range(7), range(10, 17), "Estimators see every level from 6 dB as 16 dB down to 0 dB as 10 dB."),
    ],
)
def test_the_note_on_the_snr_as_seen(stated_db, seen_db, note):
    assert seen_snr_note(stated_db, seen_db) == note


def test_all_that_is_set_against_snr_says_how_it_is_seen(runs_of, folder_of):
    runs = runs_of({"a": varied(10), "replay": varied(20)})
    findings = sweep_findings(folder_of(runs.assign(snr_seen_db=runs["snr_db"] + 10)))
    silent = {each.name for each in findings.items if "6 dB as 16 dB" not in each.caption}
    assert silent == {"ranking", "paired-differences", "all-metrics"}
    assert "6 dB as 16 dB" in items_of(findings, "Plot")["error-against-snr"].figure.get_supxlabel()
    assert "noise.rate_hz=100" in findings.warnings[0]


def test_the_ranking_with_its_load_error_stays_one_table_in_the_terminal(runs_of, folder_of):
    runs = runs_of({"a-rather-long-name": varied(300), "replay": 200})
    about = {
        name: {"sensors": "all encoders, all efforts", "baseline": name == "replay"}
        for name in runs["estimator"]
    }
    findings = sweep_findings(folder_of(runs, estimators=about))
    assert items_of(findings)["ranking"].frame["Load error (N)"].tolist() == ["2.00", "3.04"]
    console = Console(file=io.StringIO(), width=80)
    print_findings(findings, console, one_table=True)
    assert console.file.getvalue().count("\n─") == 1


@pytest.fixture(scope="module")
def with_drives(runs_of, folder_of):
    """Only the case `geared` has real drives. One of its runs overheats, and one rings."""
    runs = runs_of({"a": varied(10)}, [INF])
    geared = ringing(runs, "seed == 3").assign(
        case="geared",
        knee_energy_j=[10, 20, 30, 900],
        ankle_energy_j=50,
        knee_stop_share=[0, 0.02, 0, 0.9],
        knee_speed_limit_share=0,
        ankle_steady_winding_c=[70, 70, 140, INF],
        ankle_overheats_after_s=[INF, INF, 300, 2],
    )
    drives = [
        {"rows": [0], "joints": {"knee": {"effort_limit": 145, "stall_effort": 400, "no_load_speed": 6}}}
    ]
    both = pd.concat([geared, runs.assign(case="ideal")])
    return sweep_findings(folder_of(both, traces=True, drives=drives))


def test_drives_have_tables_and_warnings_from_the_runs_that_held(with_drives):
    tables = items_of(with_drives)
    assert tables["energy"].frame["All real drives (J)"].tolist() == ["70.0 ± 10.0 †", "–"]
    assert tables["drive-limits"].frame.iloc[:, 3:].to_numpy().tolist() == [
        ["knee", "2.00", "0", "–", "–"],
        ["ankle", "–", "–", "140", "5 min"],
    ]
    heat, stop = with_drives.warnings
    assert "the ankle passes its limit after 5 min, and its winding would settle at 140 °C" in heat
    assert "The knee was at a joint stop in 1 of 8 runs (a); at most 2.00 %" in stop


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
