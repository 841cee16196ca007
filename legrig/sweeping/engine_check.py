"""Compares the fast engine with SciPy's integrator on the same run.

Both runs go without the encoders' rounding, which turns any difference into a whole count. A loop that rings
magnifies any difference too, so then the check gives no verdict.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from legrig.core.sensors import ENCODERS
from legrig.execution.runner import Piece
from legrig.execution.tasks import Task, run_task
from legrig.scenarios.assembly import make_run, scenario_of
from legrig.simulator.kernel.parameters import step_rates_hz
from legrig.simulator.kernel.ringing import RINGING_SHARE
from legrig.simulator.run import Run, reached_its_end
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
    rings: bool = False
    is_unrounded: bool = False
    """Whether the encoders have a resolution, which the comparison left out."""

    @property
    def is_large(self) -> bool:
        """Whether the fast engine's steps are too long for this rig."""
        is_apart = self.angle_deg > ANGLE_TOLERANCE_DEG or self.force_n > FORCE_TOLERANCE_N
        return is_apart and not self.rings

    def sentence(self) -> str | None:
        """Say how far the engines differ. There is nothing to say if neither run reached its end."""
        if math.isnan(self.force_n):
            return None
        engine = f"the {self.engine or 'fast'} engine"
        if math.isinf(self.force_n):
            return (
                f"A test stride ran on {engine} and on SciPy's solve_ivp, and only one of them finished it."
            )
        gap = f"{self.angle_deg:.1g}° and {self.force_n:.2g} N"
        span = "one stride without the encoders' rounding" if self.is_unrounded else "one stride"
        found = f"Over {span}, {engine} differs from SciPy's solve_ivp by up to {gap}."
        if self.rings:
            found += (
                " That stride rings, which magnifies any difference, so this does not judge the integrator."
            )
        return found


def _on_both_engines(run: Run, strides: int, controller: Any) -> Task:
    short = scenario_of(run).changed({"strides": strides, "warmup_strides": 0})
    both = [replace(run, settings=settings) for settings in (short, short.changed({"engine": "scipy"}))]
    return Task(both, "measured", controller, traced=(0, 1))


def _unrounded(run: Run) -> Run:
    exact = {"sensors.resolution": dict.fromkeys(ENCODERS, 0)}
    return replace(run, settings=scenario_of(run).changed(exact))


def _difference(task: Task) -> EngineDifference:
    is_rounded = any(task.runs[0].settings.sensors.resolution.values())
    results = run_task(replace(task, runs=list(map(_unrounded, task.runs))))
    fast, reference = results
    finished = [reached_its_end(result.status) for result in results]
    if not all(finished):
        size = np.inf if any(finished) else np.nan
        return EngineDifference(size, size, fast.engine)
    angles_rad = np.abs(fast.traces["q"] - reference.traces["q"])[:, _ROTARY_JOINTS]
    forces_n = np.abs(fast.traces["wrench"] - reference.traces["wrench"])[:, _FORCES]
    rings = any(result.metrics["ringing_share"] > RINGING_SHARE for result in results)
    return EngineDifference(
        float(np.degrees(angles_rad.max())), float(forces_n.max()), fast.engine, rings, is_rounded
    )


def compare_engines(run: Run, strides: int = 1, controller: Any = None) -> EngineDifference:
    """Walk on both engines with the load cell and the same noise, and without the encoders' rounding."""
    return _difference(_on_both_engines(run, strides, controller))


def engine_check_pieces(plan: Plan) -> list[Piece]:
    """Plan one stride of the stiffest condition at its highest noise, among those that RK4 integrates."""
    seed = plan.scenario.first_seed
    scenarios = [condition.for_seed(seed)[0] for condition in plan.conditions]
    fast = [scenario for scenario in scenarios if scenario.engine not in ("scipy", "mujoco")]
    if not fast:
        return []
    stiffest = max(fast, key=lambda each: step_rates_hz(make_run(each)))
    snr_db = min((level for level in stiffest.noise.snr_db if level is not None), default=None)
    make_task = partial(_on_both_engines, make_run(stiffest, snr_db, seed), 1, plan.controller)
    return [Piece("engine-check", _difference, make_task)]
