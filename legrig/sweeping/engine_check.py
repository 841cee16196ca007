"""Checks the integrator's steps, by walking one run again on far shorter ones.

Both runs go without the encoders' rounding, which turns any difference into a whole count. A loop that rings
magnifies any difference too, so then the check gives no verdict.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from legrig.core.sensors import ENCODERS
from legrig.execution.runner import Piece
from legrig.execution.tasks import Task, run_task
from legrig.scenarios.assembly import make_run, scenario_of
from legrig.simulator.kernel.ringing import RINGING_SHARE
from legrig.simulator.kernel.step_rate import step_rates_hz
from legrig.simulator.kernel.structure import slot_rate_hz
from legrig.simulator.run import Run, reached_its_end
from legrig.simulator.settings.rig import SHORTEST_STEP_S
from legrig.sweeping.plan import Plan

ANGLE_TOLERANCE_DEG = 0.01
FORCE_TOLERANCE_N = 1.0
REFINEMENT = 4  # RK4's error falls by its fourth power
_HEAVY_LOAD_N = 1500
_ROTARY_JOINTS = slice(1, None)
_FORCES = slice(2)


class EngineDifference(NamedTuple):
    """The largest differences at any sample. Infinite if one of the two runs failed, and NaN if both did."""

    angle_deg: float
    force_n: float
    engine: str
    """The one that really ran."""
    rings: bool = False
    is_unrounded: bool = False
    """Whether the encoders have a resolution, which the comparison left out."""

    @property
    def is_large(self) -> bool:
        """Whether the engine's steps are too long for this rig."""
        is_apart = self.angle_deg > ANGLE_TOLERANCE_DEG or self.force_n > FORCE_TOLERANCE_N
        return is_apart and not self.rings

    def sentence(self) -> str | None:
        """Say how far the two runs differ. There is nothing to say if neither run reached its end."""
        if math.isnan(self.force_n):
            return None
        engine = f"the {self.engine or 'fast'} engine"
        if math.isinf(self.force_n):
            return f"A test stride ran on {engine} with its own steps and with shorter ones, and only one finished."
        gap = f"{self.angle_deg:.1g}° and {self.force_n:.2g} N"
        span = "one stride without the encoders' rounding" if self.is_unrounded else "one stride"
        found = (
            f"Over {span}, {engine} differs from itself on steps {REFINEMENT} times shorter by up to {gap}."
        )
        if self.rings:
            found += (
                " That stride rings, which magnifies any difference, so this does not judge the integrator."
            )
        return found


def _both_ways(run: Run, strides: int, controller: Any, changes: Mapping[str, Any] | None = None) -> Task:
    if changes is None:
        fewest_hz, per_newton_hz = step_rates_hz(run)
        rate_hz = max(fewest_hz, per_newton_hz * _HEAVY_LOAD_N, slot_rate_hz(run.settings.controller))
        changes = {"max_step_s": max(1 / (REFINEMENT * float(rate_hz)), SHORTEST_STEP_S)}
    short = scenario_of(run).changed({"strides": strides, "warmup_strides": 0})
    both = [replace(run, settings=settings) for settings in (short, short.changed(changes))]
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


def compare_engines(run: Run, strides: int = 1, changes: Mapping[str, Any] | None = None) -> EngineDifference:
    """Walk with the load cell and unrounded encoders, and again on shorter steps or with these keys changed."""
    return _difference(_both_ways(run, strides, None, changes))


def engine_check_pieces(plan: Plan) -> list[Piece]:
    """Plan one stride of the stiffest condition at its highest noise, among those that RK4 integrates."""
    seed = plan.scenario.first_seed
    scenarios = [condition.for_seed(seed)[0] for condition in plan.conditions]
    fast = [scenario for scenario in scenarios if scenario.engine not in ("scipy", "mujoco")]
    if not fast:
        return []
    stiffest = max(fast, key=lambda each: step_rates_hz(make_run(each)))
    snr_db = min((level for level in stiffest.noise.snr_db if level is not None), default=None)
    make_task = partial(_both_ways, make_run(stiffest, snr_db, seed), 1, plan.controller)
    return [Piece("engine-check", _difference, make_task)]
