"""Compares the fast engine with SciPy's integrator on the same run."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from legrig.execution.runner import Piece
from legrig.execution.tasks import Task, run_task
from legrig.scenarios.assembly import make_run, scenario_of
from legrig.simulator.kernel.parameters import step_rates_hz
from legrig.simulator.run import OK, Run
from legrig.sweeping.plan import Plan

ANGLE_TOLERANCE_DEG = 0.01
FORCE_TOLERANCE_N = 1.0
_ROTARY_JOINTS = slice(1, None)
_FORCES = slice(2)


class EngineDifference(NamedTuple):
    """The largest differences at any sample. Infinite if one of the two runs failed, and NaN if both did."""

    angle_deg: float
    force_n: float
    engine: str
    """The fast one, as it really ran."""

    @property
    def is_large(self) -> bool:
        """Whether the fast engine's steps are too long for this rig."""
        return self.angle_deg > ANGLE_TOLERANCE_DEG or self.force_n > FORCE_TOLERANCE_N


def _on_both_engines(run: Run, strides: int, controller: Any) -> Task:
    short = scenario_of(run).changed({"strides": strides, "warmup_strides": 0})
    both = [replace(run, settings=settings) for settings in (short, short.changed({"engine": "scipy"}))]
    return Task(both, "measured", controller, traced=(0, 1))


def _difference(task: Task) -> EngineDifference:
    fast, reference = run_task(task)
    if fast.status != OK or reference.status != OK:
        size = np.inf if OK in (fast.status, reference.status) else np.nan
        return EngineDifference(size, size, fast.engine)
    angles_rad = np.abs(fast.traces["q"] - reference.traces["q"])[:, _ROTARY_JOINTS]
    forces_n = np.abs(fast.traces["wrench"] - reference.traces["wrench"])[:, _FORCES]
    return EngineDifference(float(np.degrees(angles_rad.max())), float(forces_n.max()), fast.engine)


def compare_engines(run: Run, strides: int = 1, controller: Any = None) -> EngineDifference:
    """With the `measured` wrench and the same noise."""
    return _difference(_on_both_engines(run, strides, controller))


def engine_check_pieces(plan: Plan) -> list[Piece]:
    """One stride of the condition with the stiffest contact, at its highest noise. Empty if all use SciPy."""
    seed = plan.scenario.first_seed
    scenarios = [condition.for_seed(seed)[0] for condition in plan.conditions]
    fast = [scenario for scenario in scenarios if scenario.engine != "scipy"]
    if not fast:
        return []
    stiffest = max(fast, key=lambda each: step_rates_hz(make_run(each)))
    snr_db = min((level for level in stiffest.noise.snr_db if level is not None), default=None)
    make_task = partial(_on_both_engines, make_run(stiffest, snr_db, seed), 1, plan.controller)
    return [Piece("engine-check", _difference, make_task)]
