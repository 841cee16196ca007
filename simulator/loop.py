"""The closed loop for a batch of runs in lock-step. It returns to Python only for the parts that are written in it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.sensors import JOINTS, PROSTHESIS
from legrig.simulator.changing_plant import ChangingPlant
from legrig.simulator.contacts import ContactLog
from legrig.simulator.context import context_of
from legrig.simulator.handovers import HandoverLog, reported_faults
from legrig.simulator.kernel.estimate import FZ_ALONE, completion, estimator_links
from legrig.simulator.kernel.periods import Periods, Table
from legrig.simulator.kernel.start import load_engine, place_on_reference
from legrig.simulator.kernel.structure import shared_structure
from legrig.simulator.kernel.tick import controller_signals, given_wrench, worn_signals
from legrig.simulator.metrics import ESTIMATION_ERRORS, metrics_of, snr_seen_db
from legrig.simulator.model.kinematics import link_pitches
from legrig.simulator.parts import PartError, Parts, blame, checked
from legrig.simulator.protocols import Baseline, Context, Estimator, Signals, WornSignals
from legrig.simulator.recorder import TraceRecorder
from legrig.simulator.reference.batch import BatchReference
from legrig.simulator.reference.knots import SIGNALS
from legrig.simulator.row_step import RunningStep
from legrig.simulator.run import DIVERGED, OK, RUNNING, Run, RunResult
from legrig.simulator.sensing.noise import columns
from legrig.simulator.sensing.sensors import Sensors
from legrig.simulator.settings import SAMPLE_PERIOD_S
from legrig.simulator.truth import Truth, truth_in
from legrig.simulator.verdict import failures, have_failed

# The reference and the noise are made a stretch of sample periods ahead, which spreads Python's cost. Each stretch is
# a whole number of `draws.NOISE_SAMPLES`.
_STRETCHES = (20, 100, 200)
_MOST_SLOTS_AHEAD = 128_000  # of all runs together, which bounds the memory
DIVERGED_ERROR = np.array([0.3, *np.radians([90, 90, 90])])
_NOT_FINITE = "{} returned NaN or infinity"
_DIVERGED_TEXT = ("0.3 m", "90°", "90°", "90°")


class Loop:
    """Walks `runs`, which share one `Structure`, with the same `parts`.

    `traced` lists the runs whose traces are kept, with the readings of `recorded` or of the estimator.
    A run that strays far from its reference is stopped, unless `may_stray`. `reference` replaces their gaits.
    """

    def __init__(
        self,
        runs: Sequence[Run],
        parts: Parts,
        traced: Sequence[int] = (),
        recorded: tuple[str, ...] | None = None,
        *,
        may_stray: bool = False,
        reference: BatchReference | None = None,
    ) -> None:
        self._runs = runs
        self._parts = parts
        self._estimator = None if isinstance(parts.estimator, Baseline) else parts.estimator
        self._in_python = parts.in_python
        self._structure = shared_structure(runs)
        self._reference = reference or BatchReference(runs)
        self._largest_error = np.full(len(JOINTS), np.inf) if may_stray else DIVERGED_ERROR
        self._wearer_mass_kg = np.array([run.settings.robot.wearer_mass_kg for run in runs])
        self.sample = 0
        self._slot = 0  # within the sample period
        self._has_begun = False  # whether that period has its estimate and its reference
        longest = max(_MOST_SLOTS_AHEAD // (len(runs) * self._structure.slots_per_sample), min(_STRETCHES))
        self._stretch = max(stretch for stretch in _STRETCHES if stretch <= longest)
        self.statuses = [OK] * len(runs)
        self.last_sample = np.array([motion.samples for motion in self._reference.motions])
        self._is_walking = np.ones(len(runs), dtype=bool)  # as far as the statuses know

        buffer_slots = self._stretch * self._structure.slots_per_sample
        self.engine = load_engine(runs, parts, self._structure, buffer_slots)
        self._plant = ChangingPlant(runs, self._reference.motions, self.engine)
        place_on_reference(self.engine, self._reference.first_knot())
        self._connect_sensors(traced, recorded)
        self._reset_parts()
        self.contacts = ContactLog(self.engine, parts.prosthesis, self._stretch) if parts.prosthesis else None
        reports_faults = reported_faults(self._estimator) is not None
        self.handovers = HandoverLog(self.engine, self._stretch) if reports_faults else None
        self._logs = [log for log in (self.contacts, self.handovers) if log]
        self.periods = self._connect_periods()

    def _connect_sensors(self, traced: Sequence[int], recorded: tuple[str, ...] | None) -> None:
        for_estimator = tuple(self._estimator.sensors) if self._estimator else ()
        for_reference = tuple(self._parts.reference.sensors) if self._parts.reference else ()
        if recorded is None:
            recorded = for_estimator
        self._estimator_columns = columns(for_estimator)
        self._reference_columns = columns(for_reference)
        strides = [motion.first_stride for motion in self._reference.motions]
        wanted = {*for_estimator, *for_reference, *recorded}
        self.sensors = Sensors(
            self._runs, strides, self.engine, self._structure, wanted, self._parts.orientation
        )
        self._recorder = TraceRecorder(self.engine, traced, self.last_sample.max(), recorded)

    def _connect_periods(self) -> Periods:
        engine, runs = self.engine, len(self._runs)
        knot, reference = engine.columns("end_knot"), self._reference
        gaits = 1 if reference.has_one_motion and not self._parts.reference else runs
        own = {"wander": knot[reference.wandering], "plant": self._plant.columns, **self.sensors.fed_columns}
        self._fed = {"knot": Table(knot, self._stretch, range(gaits), runs)} | {
            name: Table(places, self._stretch, range(runs), runs) for name, places in own.items()
        }
        estimating = estimator_links(self._estimator, engine, self._estimator_columns)
        self._estimator_in_python = None if estimating else self._estimator
        return Periods(
            engine,
            self._structure.slots_per_sample,
            (estimating, self.sensors.links()),
            [table for table in self._fed.values() if len(table.columns)],
            [self._recorder.table, *(log.table for log in self._logs)],
            self.last_sample,
            self._largest_error,
        )

    def context(self, period_s: float | None = None) -> Context:
        """Return a fresh `Context` of nominal values: an estimator's, or a controller's with this `period_s`."""
        return context_of(self._runs, self.sensors.reading_std, period_s)

    def _reset_parts(self) -> None:
        parts = self._parts
        first_motion = SIGNALS.split(self._reference.first_knot())["q"]
        if self._estimator:
            with blame("estimator"):
                self._estimator.reset(self.context())
        for role, controller in self._in_python.items():
            if self._structure.has_random_ticks and len(self._runs) > 1:
                raise PartError(f"{role} steps all runs at once, but each has its own jitter")
            with blame(role):
                controller.reset(self.context(1 / self._structure.rate_hz))
        if parts.orientation:
            parts.orientation.reset(self.context(), np.column_stack(link_pitches(first_motion[:, 0].T)))
        if parts.reference:
            parts.reference.reset(self.context(), first_motion)

    def run(self) -> list[RunResult]:
        """Walk every run to its end, and return the results."""
        self.finish()
        return self.results()

    def finish(self) -> None:
        """Walk every run to its end, and leave the results to be asked for."""
        parts = self._parts
        needs_python = self._in_python or self._estimator_in_python or parts.reference or parts.orientation
        while self.engine.is_running:
            if needs_python:
                self.step()
            else:
                periods = self._stretch - self.sample % self._stretch
                self._advance(periods * self._structure.slots_per_sample - self._slot)

    def results(self) -> list[RunResult]:
        """Return each run's status, metrics and traces so far."""
        failed = failures(self.engine, *self._evidence())
        all_metrics = metrics_of(
            self._runs, self.engine, self.sensors.encoder_sizes, self.contacts, self._plant.first_drives
        )
        results = []
        for row, metrics in enumerate(all_metrics):
            status = self.statuses[row]
            if status != OK:
                metrics = dict.fromkeys(metrics, np.nan)
            elif row in failed:
                status = failed[row]
                metrics |= {name: np.nan for name in ESTIMATION_ERRORS if name in metrics}
            elif self.engine.active[row]:
                status = RUNNING
            if self.handovers:
                metrics |= self.handovers.metrics(row)
            traces = self._recorder.traces(row, min(self.sample, self.last_sample[row]))
            results.append(RunResult(status, metrics, traces, self.engine.name))
        return results

    def failed(self) -> Flags:
        """Return (runs,) flags for the runs that have failed so far. One that has not been stopped walks on."""
        were_stopped = np.not_equal(self.statuses, OK)
        return were_stopped | have_failed(self.engine, *self._evidence())

    def _evidence(self) -> tuple[Floats, dict[int, str]]:
        """What the verdict needs besides the engine's state."""
        return snr_seen_db(
            self.engine, self.sensors.encoder_sizes
        ), self.contacts.stuck if self.contacts else {}

    def signals(self) -> Signals:
        """Return what the controller sees at the coming tick."""
        self.begin_period()
        return controller_signals(self.engine.state, self.engine.inputs, self.engine.parameters)

    def worn_signals(self) -> WornSignals:
        """Return what a controller of knee and ankle alone sees at the coming tick."""
        self.begin_period()
        engine = self.engine
        wrench = given_wrench(engine.state, engine.inputs, engine.parameters)
        return worn_signals(engine.state["encoders"], wrench, engine.parameters)

    @property
    def time_s(self) -> float:
        """The time since the start."""
        return (self.sample + self._slot / self._structure.slots_per_sample) * SAMPLE_PERIOD_S

    def truth(self) -> Truth:
        """Return the rig as it is now. A run that has ended stays as it was then."""
        time_s = np.minimum(self.time_s, self.last_sample * SAMPLE_PERIOD_S)
        return truth_in(self.engine.state, time_s, self._wearer_mass_kg)

    def step(self) -> None:
        """Advance to the end of this sample period, under the runs' own laws."""
        if not self._in_python:
            self._advance(self._structure.slots_per_sample - self._slot)
            return
        self.begin_period()
        for _ in range(self._slot, self._structure.slots_per_sample):
            if self._is_tick_due():
                self._command_from_python()
            self._advance(1)

    def tick(self, effort: Floats | None = None) -> None:
        """Advance one control tick. `effort` replaces the laws', and is (runs, 4), or (runs, 2) for knee and ankle."""
        self.begin_period()
        if self._in_python:
            self._command_from_python(is_apart=effort is not None)
        inputs = self.engine.inputs
        if effort is not None:
            joints = slice(-effort.shape[1], None)
            inputs["external_effort"][:, joints] = self._finite("the caller", effort)
            inputs["is_overridden"][:, joints] = 1
        self._advance(1)
        inputs["is_overridden"].fill(0)
        while not self._is_tick_due() and self.engine.is_running:
            self._advance(1)

    def _is_tick_due(self) -> bool:
        engine = self.engine
        return not self._structure.form.skips_slots or bool(engine.state["tick_due"][engine.active].any())

    def begin_period(self) -> None:
        """Make the estimate and the reference of the coming tick, if it is the first of its period."""
        if not self._has_begun:
            self._advance(0)

    def _advance(self, slots: int) -> None:
        """Run so many slots, which must end within this stretch, or within this period if Python has a part."""
        if not (self._has_begun or self._prepare_period()):
            return
        per_sample, first = self._structure.slots_per_sample, self.sample
        self.periods.advance(first * per_sample + self._slot, slots, has_begun=self._has_begun)
        periods, self._slot = divmod(self._slot + slots, per_sample)
        has_crossed = periods or not self._has_begun
        self._has_begun = bool(self._slot) or not periods
        self.sample += periods if periods < 2 else min(periods, int(self.last_sample.max()) - first)
        for log in self._logs if self.sample > first else ():
            samples = np.arange(first, self.sample)
            log.collect(samples, samples[:, None] < self.last_sample)
        if has_crossed and np.count_nonzero(self._is_walking > self.engine.active):
            self._explain_stops()

    def _prepare_period(self) -> bool:
        """Do Python's share of beginning a period. Return False if every run has ended."""
        if not self.engine.is_running:
            return False
        parts, readings = self._parts, self.sensors.readings
        if self.sample % self._stretch == 0:
            self._feed_stretch()
        if self.sample and self._estimator_in_python:
            self._estimate(self._estimator_in_python)
        if self.sample and parts.orientation:
            offset = self._fed["sensor_offset"].of_period(self.sample)
            offset += self.sensors.imu_angle_errors(parts.orientation)
        if self.sample and parts.reference:
            online = parts.reference.step(readings.take(self._reference_columns, axis=1))
            knot = self._fed["knot"].of_period(self.sample).reshape(len(readings), -1, SIGNALS.size)
            SIGNALS.split(knot)["q"][..., PROSTHESIS] = self._finite("reference source", online)
        return True

    def _feed_stretch(self) -> None:
        """Make the reference, the plant's changes, the noise and the faults of the stretch that starts now."""
        fed = {name: table.values for name, table in self._fed.items()}
        fed["knot"][:], fed["wander"][:] = self._reference.knots(self.sample + 1, self.sample + self._stretch)
        self._plant.fill(fed["plant"], self.sample)
        self.sensors.draws.refill(self.sample * self._structure.slots_per_sample)
        self.sensors.fill(fed, self.sample, self._stretch)

    @cached_property
    def _completion(self) -> RunningStep:
        return completion(len(self._runs))

    def _estimate(self, estimator: Estimator) -> None:
        runs = len(self._runs)
        with blame("estimator"):
            result = estimator.step(self.sensors.readings.take(self._estimator_columns, axis=1))
        wrench = self._finite("estimator", checked("estimator", result, (runs, 3), (runs, 1)))
        if wrench.shape[1] == 1:
            wrench = self._completion(np.concatenate([wrench, self.engine.state["wrench_ref"]], axis=1))
            self.engine.parameters["is_estimated"][:] = FZ_ALONE
        self.engine.inputs["estimate"][:] = wrench

    def _signals_of_wearer(self) -> Signals:
        """What the law of hip and thigh gets, as in `tick.run_law`, when knee and ankle are driven apart."""
        signals = self.signals()
        felt = np.where(
            self.engine.parameters["hip_feels_truth"], self.engine.state["wrench"], signals.wrench
        )
        return replace(signals, wrench=felt)

    def _command_from_python(self, *, is_apart: bool = False) -> None:
        rig_signals = self._signals_of_wearer if is_apart or self._parts.prosthesis else self.signals
        for role, controller in self._in_python.items():
            efforts = self.engine.inputs["external_effort"]
            signals = rig_signals() if role == "controller" else self.worn_signals()
            if role == "prosthesis":
                efforts = efforts[:, PROSTHESIS]
            with blame(role):
                result = controller.step(signals)
            efforts[:] = self._finite(role, checked(role, result, efforts.shape))

    def _finite(self, role: str, values: Floats) -> Floats:
        """Return `values`, after stopping the runs whose row holds NaN or infinity."""
        if np.count_nonzero(np.isfinite(values)) == values.size:
            return values
        is_sound = np.isfinite(values).reshape(len(values), -1).all(axis=1)
        for row in np.flatnonzero(~is_sound & self.engine.active):
            self.engine.active[row], self.last_sample[row] = False, self.sample
            self._note_stop(row, _NOT_FINITE.format(role))
        return np.nan_to_num(values, posinf=0, neginf=0)

    def _explain_stops(self) -> None:
        """Give a status to each run that `Periods` has just stopped for a fault."""
        engine = self.engine
        stopped = np.flatnonzero(self._is_walking > engine.active)
        self._is_walking[stopped] = False
        for row in stopped:
            q = engine.state["q"][row]
            is_near = np.abs(q - engine.state["q_ref"][row]) < self._largest_error
            # The other runs go on, and parts must not meet this row's NaN or overflow.
            if not np.isfinite(engine.inputs["estimate"][row]).all():
                self._note_stop(row, _NOT_FINITE.format("estimator"))
                engine.inputs["estimate"][row] = 0
            elif not is_near.all():
                strayed = f"{JOINTS[is_near.argmin()]} error passed {_DIVERGED_TEXT[is_near.argmin()]}"
                self._note_stop(
                    row, f"{DIVERGED}: {strayed if np.isfinite(q).all() else 'the state is not finite'}"
                )
                engine.state_rows[row] = self.sensors.readings[row] = 0

    def _note_stop(self, row: np.intp, reason: str) -> None:
        self._is_walking[row] = False
        self.statuses[row] = f"{reason} at {self.last_sample[row] * SAMPLE_PERIOD_S:.2f} s"
