import math

from legrig.simulator.run import RunResult
from legrig.studies.closed_loop import closed_loop_row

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
