"""The rig as an object that is stepped by hand, a control tick at a time, for one run or a batch."""

import copy
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError
from legrig.core.sensors import CHANNELS, JOINTS, PROSTHESIS
from legrig.scenarios.assembly import scenario_of
from legrig.scenarios.cohorts import Cohorts
from legrig.scenarios.copying import prepare_copy
from legrig.scenarios.loading import ScenarioLike
from legrig.scenarios.rig_plan import FROM_SCENARIO, plan_rig, whole_numbers
from legrig.scenarios.run_warnings import run_warnings
from legrig.scenarios.warnings import DESCRIBED_DRAWS, scenario_warnings
from legrig.scenarios.weights_in_use import describe_models, training_warnings
from legrig.simulator.kernel.tick import RAW_SIGNALS
from legrig.simulator.loop import Loop
from legrig.simulator.model.actuators import Drive
from legrig.simulator.model.kinematics import leg_points
from legrig.simulator.plugins import checked_sensors
from legrig.simulator.protocols import Context, Signals, WornSignals
from legrig.simulator.run import RunResult
from legrig.simulator.sensing.noise import columns
from legrig.simulator.truth import Truth

MOST_RUNS = 4096
_STALL = Drive._fields.index("stall_effort")


def _warn(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        warnings.warn(sentence, stacklevel=3)


class Rig:
    """A scenario's rig, stepped one control tick at a time. Every array has a row for each seed.

    The estimator, the noise level and the seed default to the first that the scenario lists. `estimator` and
    `controller` are as for `simulate`. `sensors` chooses the columns of `readings`, which are otherwise the
    estimator's. `traces=False` keeps no traces, which is faster. A run that strays 0.3 m or 90° from its reference
    has diverged and is stopped, unless `may_stray` is set. The rig gives the warnings that `legrig run` gives.
    `copy.deepcopy` gives a rig that goes on alone from the same tick, with the same noise to come.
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
        self._plan = plan = plan_rig(scenario, estimator, controller, snr_db)
        stated = plan.condition.scenario
        seeds = whole_numbers("seeds", stated.first_seed if seeds is None else seeds)
        if len(seeds) > MOST_RUNS:
            raise InputError(f"seeds: a Rig takes {MOST_RUNS} runs at most. Use `sweep` for more.")
        self._runs = [plan.run(seed) for seed in seeds]
        self.sensors = (
            checked_sensors(sensors, "sensors", tuple(CHANNELS)) if sensors else plan.estimator_sensors()
        )
        """The names of the columns of `readings`."""
        self._cohorts = Cohorts(plan, self.sensors, traces, may_stray)
        drawn = list({id(run.settings): scenario_of(run) for run in self._runs}.values())
        _warn(scenario_warnings(stated, own_controller=controller is not None, drawn=drawn[:DESCRIBED_DRAWS]))
        _warn(training_warnings(describe_models({plan.label: plan.source}, drawn, controller)))

    def reset(
        self, runs: Sequence[int] | int | None = None, seeds: Sequence[int] | int | None = None
    ) -> Signals:
        """Start all runs again, or only those listed, with their old seeds or with `seeds`. The others go on.

        Runs that were reset at different times are stepped apart, which is slower, until all are reset together.
        """
        every_run = list(range(len(self._runs)))
        runs = every_run if runs is None else whole_numbers("runs", runs, len(self._runs))
        if len(set(runs)) < len(runs) or not (self._cohorts.members or sorted(runs) == every_run):
            raise InputError("runs: list each run once, and reset them all the first time.")
        if seeds is not None:
            seeds = whole_numbers("seeds", seeds)
            if len(seeds) != len(runs):
                raise InputError(f"seeds: give one for each of the {len(runs)} runs that are reset.")
            for run, seed in zip(runs, seeds, strict=True):
                self._runs[run] = self._plan.run(seed)
        self._cohorts.start(self._runs, runs)
        return self.signals

    def step(self, effort: ArrayLike | None = None) -> Signals:
        """Advance one control tick, and return what the controller sees at the next. Runs that have ended stand still.

        `effort` is (runs, 4) in N and N m, or (runs, 2) for knee and ankle while the scenario's law keeps hip and
        thigh, or None for the scenario's law. The rig limits and delays it as it does any command.
        """
        self.advance(effort)
        return self._cohorts.fields(Loop.signals)

    def advance(self, effort: ArrayLike | None = None) -> None:
        """Do as `step` does, but return nothing, which is faster if you read `worn` or `truth` instead."""
        efforts = None if effort is None else self._checked_effort(effort)
        cohorts = self._started
        walking = [cohort for cohort in cohorts.members if cohort.loop.engine.is_running]
        if not walking:
            raise InputError("Rig: every run has ended. Test `done` before `step`, or call `reset`.")
        for cohort in walking:
            stepper = cohort.recorder or cohort.loop
            stepper.tick(efforts if efforts is None or cohorts.is_one_batch else efforts[cohort.runs])

    def _checked_effort(self, effort: ArrayLike) -> Floats:
        efforts = np.array(effort, ndmin=2, copy=None)
        runs = len(self._runs)
        if efforts.shape not in ((runs, len(JOINTS)), (runs, 2)) or efforts.dtype.kind not in "fiu":
            found = f"{efforts.dtype} of shape {np.shape(effort)}"
            raise InputError(f"effort: give real numbers of shape ({runs}, 4), or ({runs}, 2), not {found}.")
        return efforts

    def step_sample(self) -> None:
        """Advance to the next 10 ms sample under the scenario's law. It is faster, and `traces` skips these ticks."""
        for loop in self._loops:
            if loop.engine.is_running:
                loop.step()

    def finish(self) -> list[RunResult]:
        """Walk every run to its end under the scenario's law, and return its status, metrics and 100 Hz traces."""
        for loop in self._loops:
            loop.finish()
        results = self._started.results()
        _warn(self._warnings_on(results))
        return results

    def _warnings_on(self, results: Sequence[RunResult]) -> list[str]:
        names = {name for result in results for name in result.metrics}
        metrics = {name: np.array([result.metrics.get(name, np.nan) for result in results]) for name in names}
        snr_db = np.array([run.snr_db for run in self._runs], dtype=float)
        statuses = [result.status for result in results]
        return run_warnings(statuses, metrics, snr_db, lambda row: f"seed {self._runs[row].seed}")

    @property
    def _started(self) -> Cohorts:
        if not self._cohorts.members:
            raise InputError("Rig: call `reset` first.")
        return self._cohorts

    @property
    def _loops(self) -> list[Loop]:
        return [cohort.loop for cohort in self._started.members]

    def _state(self, field: str) -> Floats:
        return self._started.rows(lambda loop: loop.engine.state[field])

    @property
    def done(self) -> bool:
        """Whether every run has reached its end or has been stopped."""
        return not any(loop.engine.is_running for loop in self._loops)

    @property
    def running(self) -> Flags:
        """The (runs,) flags of the runs that have neither reached their end nor been stopped."""
        return self._started.rows(lambda loop: loop.engine.active)

    @property
    def failed(self) -> Flags:
        """The (runs,) flags of the runs that have failed so far. `metrics` says how. A collapsed leg is not stopped."""
        return self._started.rows(Loop.failed)

    @property
    def period_s(self) -> float:
        """The time between two control ticks. If the rate is drawn by seed, this is the first run's."""
        return 1 / self._runs[0].settings.controller.rate_hz

    @property
    def leg_points(self) -> Floats:
        """The (runs, 5, 2) true x and z of hip, knee, ankle, heel and toe, in m."""
        return leg_points(
            self._state("q"), self._started.rows(lambda loop: loop.engine.parameters["geometry"])
        )

    @property
    def signals(self) -> Signals:
        """What the rig's controller sees at the coming tick, as `reset` and `step` return it."""
        return self._started.fields(Loop.signals)

    @property
    def worn(self) -> WornSignals:
        """What a worn leg's controller sees at the coming tick: raw readings, with no reference in them."""
        return self._started.fields(Loop.worn_signals)

    @property
    def raw(self) -> dict[str, Floats]:
        """The unfiltered encoders, the load cell and the reference at the coming tick, each (runs,) by its name."""
        signals: dict[str, Floats] = {}
        for field, names in RAW_SIGNALS.items():
            signals.update(zip(names, self._state(field).T, strict=True))
        return signals

    @property
    def context(self) -> Context:
        """What the estimator was told at the start. Only runs that are stepped together have one in common."""
        if not self._started.is_one_batch:
            raise InputError("Rig: these runs are stepped apart, so each has a context of its own.")
        return self._loops[0].context()

    @property
    def readings(self) -> Floats:
        """The (runs, sensors) means of `sensors` over the last 10 ms, as an estimator gets them."""
        return self._started.rows(lambda loop: loop.sensors.readings[:, columns(self.sensors)])

    @property
    def load_cell_fault(self) -> Floats:
        """The (runs,) faults that `guarded` reports now: 0 for none, 1 stuck, 2 dead, 3 reversed and 4 drifting."""
        return self._started.rows(lambda loop: loop.engine.sampled["load_cell_fault"][:, 0])

    @property
    def truth(self) -> Truth:
        """The true motion, load and efforts, free of any sensor's errors."""
        return self._started.fields(Loop.truth)

    @property
    def loop_state(self) -> dict[str, Floats]:
        """Copies of the states through which one tick acts on the next, each (runs, size) by its name."""
        return {name: self._state(name) for name in self._loops[0].engine.kernel.loop_state}

    def nudge(self, changes: Mapping[str, Floats]) -> None:
        """Add (runs, size) `changes` to fields of `loop_state`. For example, `{"v": kick}` pushes the leg."""
        for cohort in self._started.members:
            for name, change in changes.items():
                cohort.loop.engine.state[name][:] += np.asarray(change)[cohort.runs]

    def limit_supply(self, shares: ArrayLike) -> None:
        """Give the motors of knee and ankle these (2,) shares of `supply_v`. At 0, each brakes by its back-EMF."""
        for cohort in self._started.members:
            parameters = cohort.loop.engine.parameters
            for joint, share in zip(JOINTS[PROSTHESIS], np.asarray(shares), strict=True):
                if f"{joint}_drive" not in parameters:
                    raise InputError(f"Rig: the {joint} has no motor. Set actuators.{joint}.supply_v.")
                parameters[f"{joint}_real_drive"][:, _STALL] = share * parameters[f"{joint}_drive"][:, _STALL]

    def unround_encoders(self) -> None:
        """Make the encoders give exact positions from now on, though the estimator still expects their counts.

        Between two counts a controller cannot see the leg, so runs that differ by round-off soon differ by counts.
        Without counts, two implementations of one controller can be compared tick by tick.
        """
        for loop in self._loops:
            loop.engine.parameters["resolution"][:] = 0

    def difference_readings(self) -> None:
        """Make each differenced velocity exactly the rate of its encoder's readings from now on, and zero at first.

        That is all that code outside the simulator can know. It takes the SNR's noise off the encoders.
        """
        joints = len(JOINTS)
        for loop in self._loops:
            state, parameters = loop.engine.state, loop.engine.parameters
            parameters["noise_std"][:, :joints] *= parameters["encoder_noise_share"]
            parameters["encoder_noise_share"][:] = 1
            for field in (parameters["noise_std"], parameters["resolution"], state["encoders"]):
                field[:, joints : 2 * joints] = 0
            at_joints = slice(joints if loop.engine.kernel.form.from_motor == "none" else PROSTHESIS.start)
            state["last_counts"][:, at_joints] = state["encoders"][:, at_joints]

    def metrics(self) -> pd.DataFrame:
        """Return a row for each run, with the columns of runs.csv. Its status is `running` until it ends or fails."""
        results = self._started.results()
        if self.done:
            _warn(self._warnings_on(results))
        return pd.DataFrame(
            [
                self._plan.labels(run) | {"status": result.status} | result.metrics
                for run, result in zip(self._runs, results, strict=True)
            ]
        )

    def traces(self, run: int = 0) -> pd.DataFrame:
        """Return a row for each `step` of one run since its reset, indexed by time. `read_*` are the raw encoders."""
        (run,) = whole_numbers("run", run, len(self._runs))
        cohort = next(each for each in reversed(self._started.members) if run in each.runs)
        if cohort.recorder is None:
            raise InputError("Rig: it was made with traces=False, so it has none.")
        return cohort.recorder.table(cohort.runs.index(run))

    def __deepcopy__(self, memo: dict[int, Any]) -> "Rig":
        memo.update({id(fixed): fixed for fixed in (self._plan, *self._runs)})
        for cohort in self._cohorts.members:
            prepare_copy(cohort.loop, memo)
        twin = memo[id(self)] = copy.copy(self)
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def __repr__(self) -> str:
        state = f"{self.running.sum()} running" if self._cohorts.members else "not yet reset"
        return f"Rig: {scenario_of(self._runs[0]).name}, {len(self._runs)} runs, {state}"
