"""Wall time and peak memory of a whole command, as its runs, strides and jobs grow."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import pandas as pd
import psutil

from legrig.report.findings import ReportTable

POLL_S = 0.1


def _resident_mb(process: psutil.Process) -> float:
    with suppress(psutil.Error):
        return float(
            sum(each.memory_info().rss for each in (process, *process.children(recursive=True))) / 1e6
        )
    return 0.0


def cost(runs: int, strides: int, jobs: int) -> tuple[float, float]:
    """Return the seconds of a NARX sweep of this size, and the peak MB of all its processes together."""
    keys = ("estimators=[narx]", "noise.snr_db=[6]", f"seeds={runs}", f"strides={strides}")
    command = [
        sys.executable,
        "-m",
        "legrig",
        "run",
        "paper",
        f"--jobs={jobs}",
        *(f"--set={key}" for key in keys),
    ]
    with tempfile.TemporaryDirectory() as folder:
        start, peak_mb = time.perf_counter(), 0.0
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        watched = psutil.Process(process.pid)
        while process.poll() is None:
            peak_mb = max(peak_mb, _resident_mb(watched))
            with suppress(subprocess.TimeoutExpired):
                process.wait(POLL_S)
        assert process.returncode == 0
        return time.perf_counter() - start, peak_mb


def measure() -> ReportTable:
    """The table of scaling."""
    sizes = [(500, 10, 1), (5000, 10, 1), (5000, 10, 2), (500, 30, 1)]
    columns = ["Runs", "Strides", "Jobs", "Wall time (s)", "Peak memory (MB)"]
    frame = pd.DataFrame([(*size, *cost(*size)) for size in sizes], columns=columns)
    return ReportTable("scaling", "legrig run with NARX at 6 dB, start-up and report included.", frame)
