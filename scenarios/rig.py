"""The rig as an object that is stepped by hand, a control tick at a time, for one run or a batch."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError
from legrig.scenarios.assembly import lock_step_groups, scenario_of
from legrig.scenarios.loading import ScenarioLike
from legrig.scenarios.rig_plan import FROM_SCENARIO, SteppingPlan, plan_rig, whole_numbers
from legrig.scenarios.warnings import DESCRIBED_DRAWS, scenario_warnings
from legrig.scenarios.weights_in_use import describe_models, training_warnings
from legrig.simulator.channels import JOINTS
from legrig.simulator.context import make_context
from legrig.simulator.kernel.tick import RAW_SIGNALS
from legrig.simulator.loop import Loop
from legrig.simulator.parts import PartError, Parts
from legrig.simulator.plugins import checked_sensors
from legrig.simulator.protocols import Context, Signals, WornSignals
from legrig.simulator.run import Run, RunResult
from legrig.simulator.sensing.noise import columns
from legrig.simulator.settings import SAMPLE_PERIOD_S
from legrig.simulator.tick_recorder import TickRecorder
from legrig.simulator.truth import Truth

MOST_RUNS = 4096

Fields = TypeVar("Fields", Signals, WornSignals, Truth)


@dataclass
class _Cohort:
    """Runs that started together, and so share a loop."""

    loop: Loop
    runs: list[int]
    """For each of the loop's rows, its run in the rig."""
    is_current: Flags
    """False for a row whose run has since been reset, and is now in another cohort."""
    recorder: TickRecorder | None

    def __post_init__(self) -> None:
        self.is_in_order = self.runs == sorted(self.runs)


class Rig:
    """A scenario's rig, stepped one control tick at a time. Every array has a row for each seed.

    What is not given is the scenario's first: estimator, noise level, seed. `estimator` and `controller` are as for
    `simulate`. `sensors` chooses the columns of `readings`, which are else the estimator's.
    `traces=False` keeps no traces, which is faster.
    A run that strays 0.3 m or 90° from its reference stops, unless `may_stray`.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        estimator: Any = None,
        *,
        seeds: Sequence[int] | int | None = None,
        controller: Any = None,
        snr_db: float | None = FROM_SCENARIO,
        sensors: Sequence[str] | None = None,
        traces: bool = True,
        may_stray: bool = False,
    ) -> None:
        plan = plan_rig(scenario, estimator, controller, snr_db)
        seeds = whole_numbers("seeds", plan.condition.scenario.first_seed if seeds is None else seeds)
        if len(seeds) > MOST_RUNS:
            raise InputError(f"seeds: a Rig takes {MOST_RUNS} runs at most. Use `sweep` for more.")
        self._plan: SteppingPlan | None = plan
        self._runs = [plan.run(seed) for seed in seeds]
        self.sensors = checked_sensors(sensors, "sensors") if sensors else plan.estimator_sensors()
        """The columns of `readings`."""
        self._keeps_traces = traces
        self._may_stray = may_stray
        self._cohorts: list[_Cohort] = []
        settings = list({id(run.settings): scenario_of(run) for run in self._runs}.values())
        models = describe_models({plan.label: plan.source}, settings, controller)
        of_scenario = scenario_warnings(
            plan.condition.scenario, own_controller=controller is not None, drawn=settings[:DESCRIBED_DRAWS]
        )
        for warning in (*of_scenario, *training_warnings(models)):
            warnings.warn(warning, stacklevel=2)

    @classmethod
    def of_runs(cls, runs: Sequence[Run], parts: Parts) -> Self:
        """For legrig's own trainers and checks: runs of one batch with their parts, started, and not to be reset."""
        rig = cls.__new__(cls)
        rig._plan = None
        rig._runs = list(runs)
        rig.sensors = tuple(getattr(parts.estimator, "sensors", ()))
        rig._cohorts = [
            _Cohort(Loop(runs, parts), list(range(len(runs))), np.ones(len(runs), dtype=bool), None)
        ]
        return rig

    def reset(
        self, runs: Sequence[int] | int | None = None, seeds: Sequence[int] | int | None = None
    ) -> Signals:
        """Start all runs again, or only those listed, with their old seeds or with `seeds`. The others go on.

        Runs that were reset apart are stepped apart, which is slower, until all are reset together.
        """
        if self._plan is None:
            raise TypeError("a rig made by of_runs cannot be reset")
        every_run = list(range(len(self._runs)))
        runs = every_run if runs is None else whole_numbers("runs", runs, len(self._runs))
        if len(set(runs)) < len(runs) or not (self._cohorts or sorted(runs) == every_run):
            raise InputError("runs: list each run once, and reset them all the first time.")
        if seeds is not None:
            seeds = whole_numbers("seeds", seeds)
            if len(seeds) != len(runs):
                raise InputError(f"seeds: give one for each of the {len(runs)} runs that are reset.")
            for run, seed in zip(runs, seeds, strict=True):
                self._runs[run] = self._plan.run(seed)
        started = [each for _, members in lock_step_groups(self._runs, runs) for each in self._start(members)]
        for cohort in self._cohorts:
            cohort.is_current &= ~np.isin(cohort.runs, runs)
            cohort.loop.engine.active &= cohort.is_current
        self._cohorts = [cohort for cohort in self._cohorts if cohort.is_current.any()] + started
        return self.signals

    def _start(self, members: list[int]) -> list[_Cohort]:
        """One cohort if the runs can share their ticks and their parts, and else one for each."""
        assert self._plan is not None
        runs = [self._runs[member] for member in members]
        control = runs[0].settings.controller
        if len(runs) == 1 or not (control.jitter_s or control.missed_share):
            traced = range(len(runs) * self._keeps_traces)
            try:
                parts = self._plan.parts(scenario_of(runs[0]))
                loop = Loop(runs, parts, traced, self.sensors, may_stray=self._may_stray)
                recorder = TickRecorder(loop) if self._keeps_traces else None
                return [_Cohort(loop, members, np.ones(len(runs), dtype=bool), recorder)]
            except PartError:
                if len(runs) == 1:
                    raise
        return [cohort for member in members for cohort in self._start([member])]

    def step(self, effort: ArrayLike | None = None) -> Signals:
        """One control tick, and what the controller sees at the next. Runs that have ended stand still.

        `effort` is (runs, 4) in N and N m, or (runs, 2) for knee and ankle while the scenario's law keeps hip and
        thigh, or None for the scenario's law. The rig limits and delays it as it does any command.
        """
        efforts = None if effort is None else self._checked_effort(effort)
        walking = [cohort for cohort in self._started() if cohort.loop.engine.active.any()]
        if not walking:
            raise InputError("Rig: every run has ended. Test `done` before `step`, or call `reset`.")
        for cohort in walking:
            stepper = cohort.recorder or cohort.loop
            stepper.tick(None if efforts is None else efforts[cohort.runs])
        return self.signals

    def _checked_effort(self, effort: ArrayLike) -> Floats:
        efforts = np.atleast_2d(effort)
        runs = len(self._runs)
        if efforts.shape not in ((runs, len(JOINTS)), (runs, 2)) or efforts.dtype.kind not in "fiu":
            found = f"{efforts.dtype} of shape {np.shape(effort)}"
            raise InputError(f"effort: give real numbers of shape ({runs}, 4), or ({runs}, 2), not {found}.")
        return efforts

    def step_sample(self) -> None:
        """On to the next 10 ms sample under the scenario's law, at a sweep's speed. `traces` skips those ticks."""
        for loop in self._loops():
            if loop.engine.active.any():
                loop.step()

    def finish(self) -> list[RunResult]:
        """Walk every run to its end in that way. Each result has its status, metrics and 100 Hz traces."""
        for loop in self._loops():
            loop.finish()
        return self._results()

    def _started(self) -> list[_Cohort]:
        if not self._cohorts:
            raise InputError("Rig: call `reset` first.")
        return self._cohorts

    def _rows(self, pieces: Iterable[Any]) -> Any:
        """A new array with a row for each run, from one array for each cohort."""
        first, *_ = arrays = list(pieces)
        rows = np.empty((len(self._runs), *first.shape[1:]), first.dtype)
        for cohort, array in zip(self._cohorts, arrays, strict=True):  # a later cohort overwrites a reset run
            rows[cohort.runs] = array
        return rows

    def _loops(self) -> list[Loop]:
        return [cohort.loop for cohort in self._started()]

    def _fields(self, of_loop: Callable[[Loop], Fields]) -> Fields:
        first, *others = pieces = list(map(of_loop, self._loops()))
        if not others and self._cohorts[0].is_in_order:
            return first
        return type(first)(*(self._rows(getattr(piece, name) for piece in pieces) for name in vars(first)))

    @property
    def done(self) -> bool:
        """Whether every run has reached its end, or has been stopped."""
        return not any(loop.engine.active.any() for loop in self._loops())

    @property
    def running(self) -> Flags:
        """(runs,) flags for the runs that have neither reached their end nor been stopped."""
        return self._rows(loop.engine.active for loop in self._loops())

    @property
    def failed(self) -> Flags:
        """(runs,) flags for the runs that have failed so far. `metrics` says how. Only one that diverges is stopped."""
        return self._rows(loop.failed() for loop in self._loops())

    @property
    def period_s(self) -> float:
        """The first run's time between two ticks."""
        return 1 / self._runs[0].settings.controller.rate_hz

    @property
    def signals(self) -> Signals:
        """What the rig's controller sees at the coming tick, as `reset` and `step` return it."""
        return self._fields(Loop.signals)

    @property
    def worn(self) -> WornSignals:
        """What a worn leg sees then: raw readings, with no reference in them."""
        return self._fields(Loop.worn_signals)

    @property
    def raw(self) -> dict[str, Floats]:
        """What comes before the sensor filter at that tick: encoders, load cell and reference, each (runs,) by name."""
        signals: dict[str, Floats] = {}
        for field, names in RAW_SIGNALS.items():
            signals.update(zip(names, self._state(field).T, strict=True))
        return signals

    def _state(self, field: str) -> Floats:
        return self._rows(loop.engine.state[field] for loop in self._loops())

    @property
    def context(self) -> Context:
        """What the estimator was told at the start. Only runs that are stepped together have one in common."""
        loop, *others = self._loops()
        if others or not self._cohorts[0].is_in_order:
            raise InputError("Rig: these runs are stepped apart, so each has a context of its own.")
        return make_context(self._runs, loop.engine, loop.sensors.reading_std, SAMPLE_PERIOD_S)

    @property
    def readings(self) -> Floats:
        """(runs, sensors): the last 10 ms means of `sensors`, as an estimator gets them."""
        return self._rows(loop.sensors.readings[:, columns(self.sensors)] for loop in self._loops())

    @property
    def truth(self) -> Truth:
        """What is really happening, which the sensors only approach."""
        return self._fields(Loop.truth)

    @property
    def loop_state(self) -> dict[str, Floats]:
        """For a stability check: (runs, size) copies of the state through which one tick acts on the next."""
        return {name: self._state(name) for name in self._loops()[0].engine.kernel.loop_state}

    def nudge(self, changes: Mapping[str, Floats]) -> None:
        """Add (runs, size) `changes` to fields of `loop_state`: `{"v": kick}` is a push."""
        for cohort in self._started():
            for name, change in changes.items():
                cohort.loop.engine.state[name][:] += np.asarray(change)[cohort.runs]

    def unround_encoders(self) -> None:
        """From now on the encoders give exact positions, though the estimator still expects their counts.

        Between two counts a controller cannot see the leg, so runs that differ by round-off soon differ by counts.
        Without them, two implementations of one controller can be compared tick by tick.
        """
        for loop in self._loops():
            loop.engine.parameters["resolution"][:] = 0

    def _results(self) -> list[RunResult]:
        results: dict[int, RunResult] = {}
        for cohort in self._started():
            results |= dict(zip(cohort.runs, cohort.loop.results(), strict=True))
        return [results[run] for run in range(len(self._runs))]

    def metrics(self) -> pd.DataFrame:
        """A row for each run, with the columns of runs.csv. One that is under way has the status `running`."""
        rows = []
        for run, result in zip(self._runs, self._results(), strict=True):
            labels = self._plan.labels(run) if self._plan else {}
            rows.append(labels | {"status": result.status} | result.metrics)
        return pd.DataFrame(rows)

    def traces(self, run: int = 0) -> pd.DataFrame:
        """One run since its reset, with a row for each `step`, indexed by time. `read_*` are the raw encoders."""
        (run,) = whole_numbers("run", run, len(self._runs))
        cohort = next(each for each in reversed(self._started()) if run in each.runs)
        if cohort.recorder is None:
            raise InputError("Rig: it was made with traces=False, so it has none.")
        return cohort.recorder.table(cohort.runs.index(run))

    def __repr__(self) -> str:
        state = f"{self.running.sum()} running" if self._cohorts else "not yet reset"
        return f"Rig: {scenario_of(self._runs[0]).name}, {len(self._runs)} runs, {state}"
