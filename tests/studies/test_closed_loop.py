import math

from legrig.simulator.run import RunResult
from legrig.studies.closed_loop import closed_loop_row, with_seen_snr

HEADINGS = {"finished": "Finished", "grf_peak_n": "Mean", "highest_peak_n": "Highest", "failed": "Failed"}
STOPPED = RunResult("diverged", {"grf_peak_n": 9000.0})


def test_a_row_sums_up_only_the_runs_that_finished_and_counts_the_others():
    finished = [RunResult("ok", {"grf_peak_n": peak_n}) for peak_n in (700.0, 900.0)]
    row = closed_loop_row([STOPPED, *finished], HEADINGS)
    assert list(row.items()) == [("Finished", "2 of 3"), ("Mean", 800), ("Highest", 900), ("Failed", 1)]


def test_a_row_has_no_figures_when_no_run_finished():
    row = closed_loop_row([STOPPED], HEADINGS)
    assert (row["Finished"], row["Failed"]) == ("0 of 1", 1)
    assert math.isnan(row["Mean"]) and math.isnan(row["Highest"])


def test_a_run_that_rings_is_named_and_never_averaged():
    results = [
        RunResult("ringing: knee, 23 Hz", {"grf_peak_n": 5000.0}),
        RunResult("ok", {"grf_peak_n": 700.0}),
    ]
    row = closed_loop_row([STOPPED, *results], HEADINGS)
    assert list(row.values()) == ["1 of 3 (1 rings)", 700, 700, "2 (1 rings)"]


def test_a_caption_says_how_the_noise_is_seen():
    groups = [
        (None, [RunResult("ok", {"snr_seen_db": math.inf})]),
        (6.0, [RunResult("ok", {"snr_seen_db": 16.2})]),
    ]
    assert with_seen_snr("Errors.", groups) == "Errors. Estimators see 6 dB as 16 dB."
    assert with_seen_snr("Errors.", [(6.0, [STOPPED])]) == "Errors."
