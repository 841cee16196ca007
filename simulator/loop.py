"""The closed loop for a batch of runs in lock-step: a sample period in the engine, then one estimator call."""

from collections.abc import Hashable, Sequence

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.simulator.channels import JOINTS, SENSORS
from legrig.simulator.kernel.engines import engine_type
from legrig.simulator.kernel.parameters import kernel_parameters, structure_of
from legrig.simulator.kernel.scoring import METRICS, metrics_from
from legrig.simulator.kernel.tick import SAMPLE_STATE, TICK_CHANNELS, build_kernel, controller_signals
from legrig.simulator.model.contact import ground_wrench
from legrig.simulator.model.kinematics import link_pitches
from legrig.simulator.parts import Parts, blame, checked
from legrig.simulator.protocols import Baseline, Context
from legrig.simulator.recorder import TraceRecorder
from legrig.simulator.reference.knots import SIGNALS
from legrig.simulator.reference.trajectory import Motion, motion_identity
from legrig.simulator.run import OK, Run, RunResult
from legrig.simulator.sensing.noise import columns, noise_std_per_tick
from legrig.simulator.sensing.sensors import Sensors
from legrig.simulator.settings import SAMPLE_PERIOD_S

# Noise and knots are made this many samples ahead: enough to spread Python's cost, few enough to stay in cache.
NOISE_SAMPLES, KNOT_SAMPLES = 20, 200
DIVERGED_ERROR = np.array([0.3, *np.radians([90, 90, 90])])
_DIVERGED_TEXT = ("0.3 m", "90°", "90°", "90°")
_SAMPLE_STATE = slice(sum(SAMPLE_STATE.values()))


def complete_wrench(fz: Floats, wrench_ref: Floats) -> Floats:
    """For an estimator of Fz alone: Fx and the moment are the reference's, scaled as Fz is, at most twofold."""
    wrench = wrench_ref * np.clip(fz / np.maximum(wrench_ref[:, 1:2], 1.0), 0, 2)
    wrench[:, 1:2] = fz
    return wrench


class Loop:
    """`traced` lists the runs whose traces are kept, with the readings of `recorded` or of the estimator."""

    def __init__(
        self,
        runs: Sequence[Run],
        parts: Parts,
        traced: Sequence[int] = (),
        recorded: tuple[str, ...] | None = None,
    ) -> None:
        structures = {structure_of(rig) for rig in {id(run.settings): run.settings for run in runs}.values()}
        if len(structures) != 1:
            raise ValueError(f"the runs of a batch must share one structure, not {structures}")
        self._structure = structure = structures.pop()
        self._parts, self._estimator = (
            parts,
            None if isinstance(parts.estimator, Baseline) else parts.estimator,
        )
        self._controller = None if isinstance(parts.controller, type) else parts.controller
        law = parts.controller if isinstance(parts.controller, type) else None
        kernel = build_kernel(law, structure.delay_line_ticks)
        noise_ticks = NOISE_SAMPLES * structure.ticks_per_sample
        self.engine = engine = engine_type(structure.engine, kernel)(kernel, len(runs), noise_ticks)
        for row, run in zip(engine.parameter_rows, runs, strict=True):
            row[:] = kernel.parameters.pack(kernel_parameters(run, structure, law.gains if law else ()))
        engine.parameters["load_cell_weight"][:] = parts.estimator is Baseline.MEASURED
        engine.parameters["replay_weight"][:] = parts.estimator is Baseline.REPLAY

        places: dict[Hashable, tuple[int, Run]] = {}
        self._motion_of_run = np.array(
            [places.setdefault(motion_identity(run), (len(places), run))[0] for run in runs]
        )
        self._motions = [Motion(run) for _, run in places.values()]
        motions = [self._motions[index] for index in self._motion_of_run]
        self.last_sample = np.array([motion.samples for motion in motions])
        self._ending_samples = set(self.last_sample.tolist())
        self.sample, self.statuses = 0, [OK] * len(runs)
        self._make_knots()
        first_knot = self._knots[0, self._motion_of_run].reshape(len(runs), 3, -1)
        self._place_on_reference(first_knot)

        read, guides = (tuple(part.sensors) if part else () for part in (self._estimator, parts.reference))
        self._read, self._guides = columns(read), columns(guides)
        recorded = read if recorded is None else recorded
        noise_std = np.array(
            [noise_std_per_tick(run, m.first_stride) for run, m in zip(runs, motions, strict=True)]
        )
        self.sensors = Sensors(runs, engine, noise_std, read + guides + recorded, parts.orientation)
        self._recorder = (
            TraceRecorder(engine, traced, self.last_sample.max(), recorded) if len(traced) else None
        )
        self._reset_parts(runs, first_knot[:, :, SIGNALS.slices["q"]])

    def _make_knots(self) -> None:
        knots = [motion.knots(self.sample, KNOT_SAMPLES + 1) for motion in self._motions]
        self._knots = np.stack(knots, axis=1).reshape(KNOT_SAMPLES + 1, len(knots), -1)

    def _place_on_reference(self, knot: Floats) -> None:
        state, parameters, at = self.engine.state, self.engine.parameters, SIGNALS.slices
        self.engine.inputs["end_knot"][:] = knot.reshape(len(knot), -1)
        state["q_ref"][:], state["v_ref"][:], state["a_ref"][:] = knot[:, :, at["q"]].swapaxes(0, 1)
        state["q"][:], state["v"][:] = state["q_ref"], state["v_ref"]
        state["wrench_ref"][:], state["phase"][:] = knot[:, 0, at["wrench"]], knot[:, 0, at["phase"]]
        state["fz_human"][:, 0] = knot[:, 0, at["wrench_human"]][:, 1]
        state["belt"][:] = np.hstack([knot[:, :2, at["belt_height"].start], knot[:, 0, at["belt_speed"]]])
        arguments = (state["q"], state["v"], state["belt"], parameters["surface"], parameters["geometry"])
        state["wrench"][:] = state["load_cell"][:] = (
            ground_wrench()(*(value.T for value in arguments)).full().T
        )
        state["encoders"][:] = np.hstack([state["q"], state["v"]])
        truth = np.hstack([state["encoders"], state["load_cell"]])
        state["delay_line"][:] = np.tile(truth, state["delay_line"].shape[1] // len(TICK_CHANNELS))

    def _reset_parts(self, runs: Sequence[Run], first_motion: Floats) -> None:
        def context(period_s: float = SAMPLE_PERIOD_S) -> Context:
            return Context(
                runs=len(runs),
                period_s=period_s,
                model_parameters=self.engine.parameters["theta"].copy(),
                geometry=self.engine.parameters["geometry"].copy(),
                wearer_mass_kg=np.array([run.settings.robot.wearer_mass_kg for run in runs]),
                noise_std=dict(zip(SENSORS, self.sensors.reading_std.T.copy(), strict=False)),
            )

        if self._estimator:
            with blame("estimator"):
                self._estimator.reset(context())
        if self._controller:
            with blame("controller"):
                self._controller.reset(context(SAMPLE_PERIOD_S / self._structure.ticks_per_sample))
        if self._parts.orientation:
            self._parts.orientation.reset(context(), np.column_stack(link_pitches(first_motion[:, 0].T)))
        if self._parts.reference:
            self._parts.reference.reset(context(), first_motion.copy())

    def _fail(self, rows: Flags | np.bool, reason: str) -> None:
        for row in np.flatnonzero(rows & self.engine.active):
            self.statuses[row] = f"{reason} at {self.sample * SAMPLE_PERIOD_S:.2f} s"
            self.engine.active[row] = False
            self.last_sample[row] = self.sample

    def _finite(self, role: str, values: Floats) -> Floats:
        if np.isfinite(values).all():
            return values
        self._fail(
            ~np.isfinite(values).reshape(len(values), -1).all(axis=1), f"{role} returned NaN or infinity"
        )
        return np.nan_to_num(values, posinf=0, neginf=0)

    def _estimate(self) -> None:
        assert self._estimator is not None
        runs = len(self.statuses)
        with blame("estimator"):
            result = self._estimator.step(self.sensors.readings.take(self._read, axis=1))
        wrench = self._finite("estimator", checked("estimator", result, (runs, 3), (runs, 1)))
        if wrench.shape[1] == 1:
            wrench = complete_wrench(wrench, self.engine.state["wrench_ref"])
        self.engine.inputs["estimate"][:] = wrench

    def _load_period(self) -> None:
        inputs = self.engine.inputs
        if self.sample and self.sample % KNOT_SAMPLES == 0:
            self._make_knots()
        if self.sample % NOISE_SAMPLES == 0:
            self.sensors.draw_tick_noise()
        self.sensors.apply_faults(self.sample)
        knot = self._knots[self.sample % KNOT_SAMPLES + 1].take(self._motion_of_run, axis=0)
        if self._parts.reference and self.sample:
            online = self._parts.reference.step(self.sensors.readings.take(self._guides, axis=1))
            knot.reshape(len(knot), 3, -1)[:, :, 2:4] = self._finite("reference source", online)
        inputs["start_knot"][:], inputs["end_knot"][:] = inputs["end_knot"].copy(), knot

    def _advance(self) -> None:
        engine, ticks = self.engine, self._structure.ticks_per_sample
        first_tick = self.sample % NOISE_SAMPLES * ticks
        engine.state_rows[:, _SAMPLE_STATE] = 0
        if self._controller is None:
            engine.advance(first_tick, ticks)
            return
        for tick in range(first_tick, first_tick + ticks):
            state = engine.kernel.state.split(engine.state_rows.copy())
            with blame("controller"):
                result = self._controller.step(controller_signals(state, engine.inputs, engine.parameters))
            effort = checked("controller", result, (len(self.statuses), len(JOINTS)))
            engine.inputs["external_effort"][:] = self._finite("controller", effort)
            engine.advance(tick, 1)

    def _stop_diverged(self) -> None:
        state = self.engine.state
        bounded = np.abs(state["q"] - state["q_ref"]) < DIVERGED_ERROR
        if bounded.all():
            return
        self._fail(~np.isfinite(state["q"]).all(axis=1), "diverged: the state is not finite")
        for joint, limit, within in zip(JOINTS, _DIVERGED_TEXT, bounded.T, strict=True):
            self._fail(~within, f"diverged: {joint} error passed {limit}")
        # The other runs go on, and parts must not meet these rows' NaN or overflow.
        lost = ~bounded.all(axis=1)
        self.engine.state_rows[lost] = 0

    def step(self) -> None:
        """One sample period. The first runs on a zero estimate, since nothing has been read yet."""
        if self.sample and self._estimator:
            self._estimate()
        self._load_period()
        if self._recorder:
            self._recorder.before_period(self.sample, self.sensors.readings)
        self._advance()
        if self._recorder:
            self._recorder.after_period(self.sample)
        self.sample += 1
        self._stop_diverged()
        self.sensors.read(self.sample)
        if self.sample in self._ending_samples:
            self.engine.active &= self.last_sample > self.sample

    def run(self) -> list[RunResult]:
        while self.engine.active.any():
            self.step()
        metrics = metrics_from(self.engine.state, self.engine.parameters)
        metrics[[status != OK for status in self.statuses]] = np.nan
        return [
            RunResult(
                status,
                dict(zip(METRICS, metrics[row].tolist(), strict=True)),
                self._recorder.traces(row, self.last_sample[row]) if self._recorder else {},
            )
            for row, status in enumerate(self.statuses)
        ]
