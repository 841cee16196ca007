"""Wall time and peak memory of whole commands: start-up, and scaling with runs, strides and jobs."""

import os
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


def cost(*arguments: str, cold: bool = False, repeats: int = 1) -> tuple[float, float]:
    """Seconds and peak MB of all its processes together, for the fastest of the repeats. Each has a new folder."""
    costs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            environment = os.environ | ({"LEGRIG_CACHE": f"{folder}/cache"} if cold else {})
            command, start, peak_mb = [sys.executable, "-m", "legrig", *arguments], time.perf_counter(), 0.0
            process = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
            watched = psutil.Process(process.pid)
            while process.poll() is None:
                peak_mb = max(peak_mb, _resident_mb(watched))
                with suppress(subprocess.TimeoutExpired):
                    process.wait(POLL_S)
            assert process.returncode == 0
            costs.append((time.perf_counter() - start, peak_mb))
    return min(costs)


def sweep_cost(runs: int, strides: int, jobs: int) -> tuple[float, float]:
    """`cost` of a NARX sweep of this size."""
    keys = ("estimators=[narx]", "noise.snr_db=[6]", f"seeds={runs}", f"strides={strides}")
    return cost("run", "paper", "--jobs", str(jobs), *(f"--set={key}" for key in keys))


def measure() -> list[ReportTable]:
    """The tables of start-up and of scaling."""
    costs = ["Wall time (s)", "Peak memory (MB)"]
    commands = [
        ("legrig --help", *cost("--help", repeats=5)),
        ("legrig run paper, cold cache", *cost("run", "paper", cold=True)),
        ("legrig run paper, warm cache", *cost("run", "paper", repeats=3)),
    ]
    sizes = [(1000, 10, 1), (10_000, 10, 1), (10_000, 10, 2), (1000, 30, 1)]
    turns = [[sweep_cost(*size) for size in sizes] for _ in range(2)]
    rows = [(*size, *min(both)) for size, *both in zip(sizes, *turns, strict=True)]
    scaling = pd.DataFrame(rows, columns=["Runs", "Strides", "Jobs", *costs])
    return [
        ReportTable(
            "commands", "Whole commands, on all cores.", pd.DataFrame(commands, columns=["Command", *costs])
        ),
        ReportTable(
            "scaling",
            "legrig run with NARX at 6 dB, start-up and report included. The faster of two turns.",
            scaling,
        ),
    ]
