"""The loops behind a `Rig`. Runs that start together share one, and a run that is reset later moves to a new one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from legrig.core.arrays import Flags
from legrig.scenarios.assembly import lock_step_groups, scenario_of
from legrig.scenarios.rig_plan import SteppingPlan
from legrig.simulator.loop import Loop
from legrig.simulator.parts import PartError
from legrig.simulator.protocols import Signals, WornSignals
from legrig.simulator.run import Run, RunResult
from legrig.simulator.tick_recorder import TickRecorder
from legrig.simulator.truth import Truth

Fields = TypeVar("Fields", Signals, WornSignals, Truth)


@dataclass
class Cohort:
    """Runs that started together."""

    loop: Loop
    runs: list[int]
    """For each of the loop's rows, its run in the rig."""
    is_current: Flags
    """False for a row whose run has since been reset, and is now in a later cohort."""
    recorder: TickRecorder | None


@dataclass
class Cohorts:
    """All of a rig's cohorts, oldest first. It gathers their arrays into one row for each run."""

    plan: SteppingPlan
    sensors: tuple[str, ...]
    keeps_traces: bool
    may_stray: bool
    members: list[Cohort] = field(default_factory=list)
    is_one_batch: bool = False
    """Whether a single loop holds every run, in order."""
    _count: int = 0

    def start(self, runs: Sequence[Run], chosen: list[int]) -> None:
        """Start the chosen runs afresh, and let the others go on."""
        started = [each for _, group in lock_step_groups(runs, chosen) for each in self._started(runs, group)]
        for cohort in self.members:
            cohort.is_current &= ~np.isin(cohort.runs, chosen)
            cohort.loop.engine.active &= cohort.is_current
        self.members = [cohort for cohort in self.members if cohort.is_current.any()] + started
        self._count = len(runs)
        self.is_one_batch = [cohort.runs for cohort in self.members] == [list(range(len(runs)))]

    def _started(self, runs: Sequence[Run], group: list[int]) -> list[Cohort]:
        """One cohort if the runs can share their ticks and their parts, and otherwise one for each."""
        batch = [runs[index] for index in group]
        control = batch[0].settings.controller
        if len(batch) == 1 or not (control.jitter_s or control.missed_share):
            traced = range(len(batch) if self.keeps_traces else 0)
            try:
                parts = self.plan.parts(scenario_of(batch[0]))
                loop = Loop(batch, parts, traced, self.sensors, may_stray=self.may_stray)
                recorder = TickRecorder(loop) if self.keeps_traces else None
                return [Cohort(loop, group, np.ones(len(batch), dtype=bool), recorder)]
            except PartError:
                if len(batch) == 1:
                    raise
        return [cohort for index in group for cohort in self._started(runs, [index])]

    def rows(self, array_of: Callable[[Loop], Any]) -> Any:
        """Return a new array with a row for each run, from one array for each loop."""
        return self._gathered([array_of(cohort.loop) for cohort in self.members])

    def _gathered(self, arrays: list[Any]) -> Any:
        rows = np.empty((self._count, *arrays[0].shape[1:]), arrays[0].dtype)
        for cohort, array in zip(self.members, arrays, strict=True):  # a later cohort overwrites a reset run
            rows[cohort.runs] = array
        return rows

    def fields(self, fields_of: Callable[[Loop], Fields]) -> Fields:
        """Return a dataclass of arrays with a row for each run, from one such dataclass for each loop."""
        if self.is_one_batch:
            return fields_of(self.members[0].loop)
        first, *_ = pieces = [fields_of(cohort.loop) for cohort in self.members]
        return type(first)(
            *(self._gathered([getattr(piece, name) for piece in pieces]) for name in vars(first))
        )

    def results(self) -> list[RunResult]:
        """Return each run's result so far."""
        results: dict[int, RunResult] = {}
        for cohort in self.members:
            results |= dict(zip(cohort.runs, cohort.loop.results(), strict=True))
        return [results[run] for run in range(self._count)]
