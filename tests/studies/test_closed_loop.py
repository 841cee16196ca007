import math

import pytest

from legrig.simulator.run import FAILURES, RunResult
from legrig.studies.closed_loop import closed_loop_row

HEADINGS = {"grf_peak_n": "Mean", "highest_peak_n": "Highest", "failed": "Failed"}
WALKED = [RunResult("ok", {"grf_peak_n": peak_n}) for peak_n in (700.0, 800.0, 900.0)]


def test_one_failure_in_ten_is_counted_and_never_averaged():
    row = closed_loop_row([RunResult("ringing: knee, 23 Hz", {"grf_peak_n": 5000.0}), *WALKED * 3], HEADINGS)
    assert list(row.items()) == [("Mean", 800), ("Highest", 900), ("Failed", "1 of 10 (1 ringing)")]


@pytest.mark.parametrize("kind", FAILURES)
def test_the_survivors_of_many_failures_give_no_figure(kind):
    row = closed_loop_row([RunResult(f"{kind}: at 1 s", {"grf_peak_n": 0.0}), *WALKED], HEADINGS)
    assert row["Failed"] == f"1 of 4 (1 {kind})"
    assert math.isnan(row["Mean"]) and math.isnan(row["Highest"])
