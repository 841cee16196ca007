"""Compares the fast engine with SciPy's integrator on the same run."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from legrig.execution.tasks import Task, run_task
from legrig.scenarios.schema import Scenario
from legrig.simulator.run import OK, Run

ANGLE_TOLERANCE_DEG, FORCE_TOLERANCE_N = 0.01, 1.0


@dataclass(frozen=True)
class EngineDifference:
    """The largest differences at any sample. NaN if either run failed."""

    angle_deg: float
    force_n: float

    @property
    def is_large(self) -> bool:
        return self.angle_deg > ANGLE_TOLERANCE_DEG or self.force_n > FORCE_TOLERANCE_N


def compare_engines(run: Run, strides: int = 1, controller: Any = None) -> EngineDifference:
    """With the `measured` wrench and the same noise."""
    assert isinstance(run.settings, Scenario)
    short = run.settings.changed({"strides": strides, "warmup_strides": 0})
    both = [replace(run, settings=settings) for settings in (short, short.changed({"engine": "scipy"}))]
    fast, reference = run_task(Task(both, "measured", controller, traced=(0, 1)))
    if fast.status != OK or reference.status != OK:
        return EngineDifference(*[np.inf if OK in (fast.status, reference.status) else np.nan] * 2)
    angle, force = (np.abs(fast.traces[name] - reference.traces[name]) for name in ("q", "wrench"))
    return EngineDifference(float(np.degrees(angle[:, 1:].max())), float(force[:, :2].max()))
