"""The cost of one step of each estimator."""

import time

import numpy as np
import pandas as pd

import legrig
from legrig.core.arrays import Floats
from legrig.estimators.registry import BASELINES, ESTIMATORS, make_estimator
from legrig.report.findings import ReportTable
from legrig.scenarios.assembly import make_run, run_together
from legrig.simulator.protocols import Context


class Timed:
    """A built-in estimator that keeps the CPU time of each step."""

    def __init__(self, name: str) -> None:
        self._estimator = make_estimator(name)
        self.sensors = self._estimator.sensors
        self.steps_s: list[float] = []

    def reset(self, context: Context) -> None:
        """Untimed."""
        self._estimator.reset(context)

    def step(self, readings: Floats) -> Floats:
        """Timed."""
        start = time.thread_time()
        wrench = self._estimator.step(readings)
        self.steps_s.append(time.thread_time() - start)
        return wrench


def step_us(name: str, runs: int) -> float:
    """Mean time of one step for the whole batch, once caches are warm."""
    timed, scenario = Timed(name), legrig.load_scenario({"strides": 2})
    results = run_together([make_run(scenario, 20, seed) for seed in range(runs)], timed)
    assert all(result.status == "ok" for result in results)
    return 1e6 * float(np.mean(timed.steps_s[10:]))


def measure() -> ReportTable:
    """The table of estimators, alone and in a batch."""
    rows = [
        (name, step_us(name, 1), step_us(name, 128) / 128) for name in ESTIMATORS if name not in BASELINES
    ]
    frame = pd.DataFrame(rows, columns=["Estimator", "One run (µs)", "Each of 128 runs (µs)"])
    return ReportTable("estimator-steps", "Mean CPU time of one 10 ms step, in the loop.", frame)
