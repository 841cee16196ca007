"""The closed loop for a batch of runs in lock-step: one estimator call, then a sample period in the engine."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.sensors import JOINTS, PROSTHESIS
from legrig.simulator.changing_plant import ChangingPlant
from legrig.simulator.contacts import ContactLog
from legrig.simulator.context import context_of
from legrig.simulator.handovers import HandoverLog, reported_faults
from legrig.simulator.kernel.engines import CompiledEngine
from legrig.simulator.kernel.estimate import complete_wrenches
from legrig.simulator.kernel.periods import PeriodRunner, runs_in_kernel
from legrig.simulator.kernel.start import load_engine, place_on_reference
from legrig.simulator.kernel.structure import shared_structure
from legrig.simulator.kernel.tick import controller_signals, worn_signals
from legrig.simulator.metrics import ESTIMATION_ERRORS, metrics_of, snr_seen_db
from legrig.simulator.model.kinematics import link_pitches
from legrig.simulator.parts import PartError, Parts, blame, checked
from legrig.simulator.protocols import Baseline, Context, Estimator, Signals, WornSignals
from legrig.simulator.recorder import TraceRecorder
from legrig.simulator.reference.batch import BatchReference
from legrig.simulator.reference.knots import SIGNALS
from legrig.simulator.run import DIVERGED, OK, RUNNING, Run, RunResult
from legrig.simulator.sensing.noise import columns
from legrig.simulator.sensing.sensors import Sensors
from legrig.simulator.settings import SAMPLE_PERIOD_S
from legrig.simulator.truth import Truth, truth_in
from legrig.simulator.verdict import failures, have_failed

# Noise is drawn this many samples ahead: enough to spread Python's cost, little enough to stay in cache.
NOISE_SAMPLES = 20
DIVERGED_ERROR = np.array([0.3, *np.radians([90, 90, 90])])
_DIVERGED_TEXT = ("0.3 m", "90°", "90°", "90°")
_FZ_ALONE = (0, 1, 0)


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
        self._period_is_loaded = False
        self._drawn_until = 0  # the first sample that has no noise yet
        self.statuses = [OK] * len(runs)
        self.last_sample = np.array([motion.samples for motion in self._reference.motions])
        self._ending_samples = set(self.last_sample.tolist())

        buffer_slots = NOISE_SAMPLES * self._structure.slots_per_sample
        self.engine = load_engine(runs, parts, self._structure, buffer_slots)
        self._plant = ChangingPlant(runs, self._reference.motions, self.engine)
        place_on_reference(self.engine, self._reference.knot(0))
        self._connect_sensors(traced, recorded)
        self.contacts = ContactLog(self.engine.state, parts.prosthesis) if parts.prosthesis else None
        self._reset_parts()
        reported = reported_faults(self._estimator)
        self.handovers = None if reported is None else HandoverLog(reported)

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

    def context(self, period_s: float | None = None) -> Context:
        """Return a fresh `Context` of nominal values: an estimator's, or a controller's with this `period_s`."""
        return context_of(self._runs, self.sensors.reading_std, period_s)

    def _reset_parts(self) -> None:
        parts = self._parts
        first_motion = SIGNALS.split(self._reference.knot(0))["q"]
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
        runner = self._period_runner()
        while self.engine.active.any():
            if runner and self.sample and not self._period_is_loaded:
                self._run_ahead(runner)
            else:
                self.step()

    def _period_runner(self) -> PeriodRunner | None:
        """Return what runs many periods in one call of C, or None if Python is needed between them."""
        engine, estimator = self.engine, self._estimator
        needs_python = self._in_python or self.contacts or self._parts.reference or self._plant.changes
        if needs_python or not (self.sensors.are_in_kernel and isinstance(engine, CompiledEngine)):
            return None
        if estimator is None:
            return PeriodRunner(engine, None, self._largest_error)
        return PeriodRunner(engine, estimator, self._largest_error) if runs_in_kernel(estimator) else None

    def _run_ahead(self, runner: PeriodRunner) -> None:
        """Run as far as the noise is drawn, or until a run ends. If one must be stopped, go period by period."""
        self._draw_noise()
        end = min(self._drawn_until, int(self.last_sample[self.engine.active].min()))
        knots = self._reference.knots(self.sample + 1, end)
        knots = knots.reshape(len(knots), len(self._runs), -1)
        slots = self._structure.slots_per_sample
        history = self._recorder.before_periods(self.sample, knots)
        if not runner.advance(self.sample % NOISE_SAMPLES * slots, slots, knots, history):
            while self.sample < end and self.engine.active.any():
                self.step()
            return
        self._recorder.after_periods(self.sample, knots, history)
        self._reach(end)

    def results(self) -> list[RunResult]:
        """Return each run's status, metrics and traces so far."""
        failed = failures(self.engine, *self._evidence())
        all_metrics = metrics_of(self._runs, self.engine, self.sensors.encoder_sizes, self.contacts)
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
        self._begin_period()
        return controller_signals(self.engine.state, self.engine.inputs, self.engine.parameters)

    def worn_signals(self) -> WornSignals:
        """Return what a controller of knee and ankle alone sees at the coming tick."""
        return worn_signals(self.engine.state["encoders"], self.signals().wrench, self.engine.parameters)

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
        self._begin_period()
        if not self._in_python:
            self._advance(self._structure.slots_per_sample - self._slot)
            return
        for _ in range(self._slot, self._structure.slots_per_sample):
            if self._is_tick_due():
                self._command_from_python()
            self._advance(1)

    def tick(self, effort: Floats | None = None) -> None:
        """Advance one control tick. `effort` replaces the laws', and is (runs, 4), or (runs, 2) for knee and ankle."""
        self._begin_period()
        self._command_from_python(is_apart=effort is not None)
        inputs = self.engine.inputs
        if effort is not None:
            joints = slice(-effort.shape[1], None)
            inputs["external_effort"][:, joints] = self._finite("the caller", effort)
            inputs["is_overridden"][:, joints] = 1
        self._advance(1)
        inputs["is_overridden"][:] = 0
        while not self._is_tick_due() and self.engine.active.any():
            self._begin_period()
            self._advance(1)

    def _is_tick_due(self) -> bool:
        engine = self.engine
        return not self._structure.form.skips_slots or bool(engine.state["tick_due"][engine.active].any())

    def _begin_period(self) -> None:
        """Call the estimator and load the period, once. The first runs on a zero estimate, as nothing has been read."""
        if self._period_is_loaded or not self.engine.active.any():
            return
        self._period_is_loaded = True
        if self.sample and self._estimator:
            self._estimate(self._estimator)
        self._load_period()
        self._recorder.before_period(self.sample, self.sensors.readings)
        self.engine.state_rows[:, self.engine.kernel.sample_state] = 0

    def _advance(self, slots: int) -> None:
        per_sample = self._structure.slots_per_sample
        self.engine.advance(self.sample % NOISE_SAMPLES * per_sample + self._slot, slots)
        self._slot += slots
        if self._slot == per_sample:
            self._end_period()

    def _end_period(self) -> None:
        if self._period_is_loaded:
            self._recorder.after_period(self.sample)
        if self.contacts:
            self.contacts.collect()
        self._reach(self.sample + 1)

    def _reach(self, sample: int) -> None:
        self.sample = sample
        self._slot = 0
        self._period_is_loaded = False
        self._stop_diverged()
        self.sensors.read(self.sample)
        if self.sample in self._ending_samples:
            self.engine.active &= self.last_sample > self.sample

    def _estimate(self, estimator: Estimator) -> None:
        runs = len(self._runs)
        with blame("estimator"):
            result = estimator.step(self.sensors.readings.take(self._estimator_columns, axis=1))
        wrench = self._finite("estimator", checked("estimator", result, (runs, 3), (runs, 1)))
        if wrench.shape[1] == 1:
            wrench = complete_wrenches(wrench, self.engine.state["wrench_ref"])
            self.engine.parameters["is_estimated"][:] = _FZ_ALONE
        self.engine.inputs["estimate"][:] = wrench
        if self.handovers:
            self.handovers.collect(self.time_s, self.engine.active)

    def _draw_noise(self) -> None:
        if self.sample == self._drawn_until:
            self.sensors.draws.refill(self.sample * self._structure.slots_per_sample)
            self._drawn_until += NOISE_SAMPLES

    def _load_period(self) -> None:
        """Give the engine the coming period's plant, noise, faults and reference."""
        self._plant.update(self.sample)
        self._draw_noise()
        self.sensors.apply_faults(self.sample)
        knot = self._reference.knot(self.sample + 1)
        if self._parts.reference and self.sample:
            online = self._parts.reference.step(self.sensors.readings.take(self._reference_columns, axis=1))
            SIGNALS.split(knot)["q"][..., PROSTHESIS] = self._finite("reference source", online)
        inputs = self.engine.inputs
        inputs["start_knot"][:] = inputs["end_knot"]
        inputs["end_knot"][:] = knot.reshape(len(knot), -1)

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
        if np.isfinite(values).all():
            return values
        is_sound = np.isfinite(values).reshape(len(values), -1).all(axis=1)
        self._stop(~is_sound, f"{role} returned NaN or infinity")
        return np.nan_to_num(values, posinf=0, neginf=0)

    def _stop_diverged(self) -> None:
        state = self.engine.state
        bounded = np.abs(state["q"] - state["q_ref"]) < self._largest_error
        if bounded.all():
            return
        self._stop(~np.isfinite(state["q"]).all(axis=1), f"{DIVERGED}: the state is not finite")
        for joint, limit, within in zip(JOINTS, _DIVERGED_TEXT, bounded.T, strict=True):
            self._stop(~within, f"{DIVERGED}: {joint} error passed {limit}")
        # The other runs go on, and parts must not meet these rows' NaN or overflow.
        self.engine.state_rows[~bounded.all(axis=1)] = 0

    def _stop(self, rows: Flags | np.bool, reason: str) -> None:
        for row in np.flatnonzero(rows & self.engine.active):
            self.statuses[row] = f"{reason} at {self.sample * SAMPLE_PERIOD_S:.2f} s"
            self.engine.active[row] = False
            self.last_sample[row] = self.sample
