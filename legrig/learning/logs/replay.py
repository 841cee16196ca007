"""Stepping an estimator through a log, a period at a time, told what the scenario would tell it in the rig's loop."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError
from legrig.core.sensors import POSITIONS, VELOCITIES, WRENCH
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.observers.drive_identification import Observer
from legrig.estimators.registry import reads_efforts
from legrig.gaitdata.gaps import runs
from legrig.gaitdata.rig_logs import RigLog, read_log
from legrig.learning.gate.checks import checked_log
from legrig.learning.logs.readings import LoggedSensors, PeriodMeans, period_ends, period_means
from legrig.learning.trials import Source
from legrig.scenarios.assembly import resolve_estimator, scenario_of
from legrig.scenarios.loading import ScenarioLike, load_scenario
from legrig.scenarios.rig_plan import FROM_SCENARIO, SteppingPlan, plan_rig
from legrig.scenarios.schema import Scenario
from legrig.scenarios.tree import flatten, nest
from legrig.scenarios.weights_in_use import describe_models
from legrig.simulator.handovers import describe_handover, reported_faults
from legrig.simulator.loop import Loop
from legrig.simulator.parts import PartError, blame, checked
from legrig.simulator.protocols import Baseline, Context, Estimator
from legrig.simulator.run import Run
from legrig.simulator.settings import SAMPLE_PERIOD_S

LogsLike = Source | RigLog | str | Path | Sequence[RigLog | str | Path]

OK, SETTLING, HELD, GAP, FAILED = "ok", "settling", "held", "gap", "failed"
SETTLING_S, OBSERVER_SETTLING_S = (
    1.0,
    0.2,
)  # a network needs about a stride to find the gait, and the IMU's tilt
LONGEST_LOG_S = 4 * 3600
SIMILAR_RATES = (0.8, 1.25)
MASS_KEY = "robot.wearer_mass_kg"
NEEDS_SCENARIO = (
    "Is this a rig's log? Add --scenario, with that rig: `osl`, or a file from `legrig identify`."
)


@dataclass(frozen=True)
class Replay:
    """An estimator's output at the end of each period. None of it depends on a sample stamped later."""

    time_s: Floats
    wrench: Floats
    """(periods, 3): Fx and Fz in N and the moment in N m, or (periods, 1) for an estimator of Fz alone."""
    status: np.ndarray
    """(periods,) words. `settling`: the estimator has just started, or started again after a gap. `held`: a reading
    is overdue, so the estimate before stands. `gap` and `failed` (the estimator gave no number) have NaN."""
    load_cell_fault: Floats | None = None
    """(periods,) places in `LOAD_CELL_FAULTS`, from an estimator that watches the load cell."""

    @property
    def components(self) -> tuple[str, ...]:
        """The names of the columns of `wrench`."""
        return WRENCH if self.wrench.shape[1] == len(WRENCH) else ("fz",)


def _step_through(estimator: Estimator, context: Context, readings: Floats, faults: Floats) -> Floats:
    """Start the estimator afresh, and turn (periods, sensors) readings into a (periods, 3 or 1) wrench.

    The (periods,) `faults` get what it reports of the load cell, if it watches that.
    """
    with blame("estimator"):
        estimator.reset(context)
        reported = reported_faults(estimator)
        results = []
        for period, row in enumerate(readings):
            results.append(checked("estimator", estimator.step(row[None].copy()), (1, 3), (1, 1)).copy())
            if reported is not None:
                faults[period] = reported[0]
        return np.concatenate(results)


def status_of(is_running: Flags, is_fresh: Flags, is_finite: Flags, settling_periods: int) -> np.ndarray:
    """Return the word for each period, as `Replay.status` describes it."""
    status = np.full(len(is_running), OK, dtype=object)
    status[~is_fresh] = HELD
    for start, _ in runs(is_running):
        status[start : start + settling_periods] = SETTLING
    status[~is_finite] = FAILED
    status[~is_running] = GAP
    return status


def _running(is_fresh: Flags, is_lost: Flags) -> Flags:
    """Flag the periods from each one in which all readings are fresh, until a reading is lost."""
    periods = np.arange(len(is_fresh))
    last_fresh = np.maximum.accumulate(np.where(is_fresh, periods, -1))
    last_lost = np.maximum.accumulate(np.where(is_lost, periods, -1))
    return last_fresh > last_lost


def replay(
    estimator: Estimator, context: Context, time_s: Floats, means: Sequence[PeriodMeans], longest_gap_s: float
) -> Replay:
    """Run `estimator` on the `means` of its sensors, for the periods that end at `time_s`.

    Over a short gap the last estimate is held. Once the samples return, the estimator catches up through the
    periods that it missed. Where a sensor is silent for over `longest_gap_s`, it stops, and then starts afresh.
    """
    readings = np.reshape([one.values for one in means], (len(means), len(time_s))).T
    is_fresh = np.ones(len(time_s), dtype=bool)
    is_lost = np.zeros(len(time_s), dtype=bool)
    for one in means:
        is_fresh &= one.is_fresh
        is_lost |= one.age_s > longest_gap_s
    is_running = _running(is_fresh, is_lost)

    stretches = [slice(*ends) for ends in runs(is_running)]
    faults = np.full(len(time_s), np.nan)
    outputs = [_step_through(estimator, context, readings[stretch], faults[stretch]) for stretch in stretches]
    wrench = np.full((len(time_s), outputs[0].shape[1] if outputs else len(WRENCH)), np.nan)
    for stretch, output in zip(stretches, outputs, strict=True):
        last_fresh = np.maximum.accumulate(np.where(is_fresh[stretch], np.arange(len(output)), 0))
        wrench[stretch] = output[last_fresh]
    is_finite = np.isfinite(wrench).all(axis=1)
    wrench[~is_finite] = np.nan
    settling_s = OBSERVER_SETTLING_S if isinstance(estimator, Observer) else SETTLING_S
    status = status_of(is_running, is_fresh, is_finite, round(settling_s / context.period_s))
    return Replay(time_s, wrench, status, None if np.isnan(faults).all() else faults)


@dataclass(frozen=True)
class LogEstimate:
    """One estimator's run on one log."""

    label: str
    log: RigLog
    replay: Replay
    wearer_mass_kg: float | None
    """None if it is not stated, and the estimator does without."""
    notes: list[str]
    """What was assumed, and sentences that start with 'Warning: '."""
    model: TrainedModel | None = None
    """The weights that ran, if the estimator has learned."""


class _ContextWithoutMass(Context):
    """A context for a log whose wearer's mass is not stated. An estimator that asks for that mass is refused."""

    @property
    def wearer_mass_kg(self) -> Floats:
        raise _MassNeededError

    @wearer_mass_kg.setter
    def wearer_mass_kg(self, _: Floats) -> None:
        pass


class _MassNeededError(Exception):
    """An estimator has asked for a mass that nobody has stated."""


def _context(plan: SteppingPlan, run: Run, *, hides_mass: bool) -> Context:
    """Return what an estimator would be told in that run. No step is walked."""
    context = Loop([run], replace(plan, source="none").parts(scenario_of(run))).context()
    return _ContextWithoutMass(**vars(context)) if hides_mass else context


def _with_wearer(log: RigLog, scenario: Scenario) -> tuple[Scenario, float | None, list[str]]:
    """Return the scenario with the stated mass, that mass if there is one, and a note if two are stated."""
    in_scenario = scenario.robot.wearer_mass_kg if scenario.states(MASS_KEY) else None
    if log.wearer_mass_kg is None or log.wearer_mass_kg == in_scenario:
        return scenario, in_scenario, []
    notes = [f"The wearer's mass is the log's {log.wearer_mass_kg:g} kg, and not the scenario's (--mass)."]
    return (
        scenario.changed({MASS_KEY: log.wearer_mass_kg}, log.name),
        log.wearer_mass_kg,
        notes if in_scenario else [],
    )


def _estimator(plan: SteppingPlan) -> Estimator:
    estimator = resolve_estimator(plan.source)
    if isinstance(estimator, Baseline):
        raise InputError(
            f"'{plan.label}' is a baseline of the loop, and estimates nothing. Name an estimator."
        )
    return estimator


def _as_logged(plan: SteppingPlan, log: RigLog, sensors: tuple[str, ...]) -> Run:
    """Return the scenario's first run, with differenced velocities if any that the estimator reads has to be."""
    run = plan.run(plan.condition.scenario.first_seed)
    if any(sensor in VELOCITIES and sensor not in log.channels for sensor in sensors):
        return replace(run, settings=scenario_of(run).changed({"sensors.velocity": "differenced"}))
    return run


def _scenario_doubts(
    scenario: Scenario, log: RigLog, sensors: tuple[str, ...], context: Context
) -> list[str]:
    doubts = []
    logged_hz = 1 / log.period_s
    loop_hz = scenario.controller.rate_hz
    if not SIMILAR_RATES[0] < logged_hz / loop_hz < SIMILAR_RATES[1]:
        doubts.append(
            f"Warning: the log has {logged_hz:.4g} rows a second, and controller.rate_hz is {loop_hz}. "
            "Log every tick, or correct the scenario."
        )
    positions = [name for name in sensors if name in POSITIONS]
    if positions and not any(
        context.noise_std[name].any() or context.resolution[name].any() for name in positions
    ):
        doubts.append(
            "Warning: the scenario's encoders are perfect, so an observer trusts them fully. "
            "For a real rig, set sensors.resolution and sensors.noise_std."
        )
    return doubts


def _gap_notes(label: str, result: Replay, longest_gap_s: float) -> list[str]:
    sentences = {
        HELD: "{seconds} s wait for an overdue sample, and hold the estimate before (status `held`).",
        GAP: f"{{seconds}} s have no estimate, as a sensor was silent for over {1000 * longest_gap_s:.3g} ms "
        "(status `gap`). The estimator then starts afresh.",
    }
    notes = []
    for status, sentence in sentences.items():
        if periods := np.sum(result.status == status):
            notes.append(sentence.format(seconds=f"{periods * SAMPLE_PERIOD_S:.2f}"))
    if failures := np.sum(result.status == FAILED):
        notes.append(f"Warning: {label} gave NaN or infinity in {failures:,} periods (status `failed`).")
    if result.load_cell_fault is not None and (found := np.flatnonzero(result.load_cell_fault > 0)).size:
        handover = describe_handover(result.load_cell_fault[found[0]], result.time_s[found[0]])
        notes.append(f"Warning: {handover}")
    return notes


def _training_doubts(label: str, plan: SteppingPlan, scenario: Scenario) -> list[str]:
    described = describe_models({label: plan.source}, [scenario], None).get(label)
    if described is None:
        return []
    doubts = [f"{label} has learned from {described['trained_on']}."]
    if gaps := described["outside_training"]:
        doubts.append(
            f"Warning: {label} was not trained on {' or '.join(gaps)}. "
            "`legrig train --scenario` trains it for this scenario."
        )
    return doubts


def _check_length(log: RigLog) -> None:
    if log.duration_s < SAMPLE_PERIOD_S:
        raise InputError(f"{log.name}: it lasts {log.duration_s:.3g} s, which is less than one 10 ms period.")
    if log.duration_s > LONGEST_LOG_S:
        raise InputError(
            f"{log.name}: its stamps span {log.duration_s / 3600:.3g} hours, and the limit is "
            f"{LONGEST_LOG_S / 3600:g}. Split the file, or correct the stamps."
        )


def run_on_log(
    source: Any, log: RigLog, scenario: Scenario, label: str | None = None, *, is_scored: bool = False
) -> LogEstimate:
    """Pass the log through the gate, and run an estimator on it every 10 ms.

    `source` is whatever `legrig.simulate` takes as its estimator. With `is_scored`, the load must be sound too.
    """
    _check_length(log)
    scenario, mass_kg, notes = _with_wearer(log, scenario)
    plan = plan_rig(scenario, source, None, FROM_SCENARIO)
    label = label or plan.label
    estimator = _estimator(plan)
    wanted = tuple(estimator.sensors)
    rig = plan.run(scenario.first_seed).settings
    reads = [LoggedSensors(log, rig).source(sensor) or sensor for sensor in wanted]
    reads_load = "load_fz" in wanted
    if is_scored and reads_load:
        raise InputError(
            f"{label} reads the load cell, so it cannot be scored against it. Evaluate its watchdog, `onboard`, "
            "or use `legrig estimate` to see whether it hands over."
        )
    scored = ("load_fz", "shank_fx", "shank_fz") if is_scored else ()
    log = checked_log(log, rig, reads=[*reads, *scored], judges_load=not reads_load)
    sensors = LoggedSensors(log, rig)
    sensors.require(wanted, label)

    run = _as_logged(plan, log, wanted)
    time_s = period_ends(log.time_s, SAMPLE_PERIOD_S)
    means = [period_means(sensors.samples(name), time_s, SAMPLE_PERIOD_S) for name in wanted]
    try:
        # An observer finds newtons from the efforts. The mass only sets the size of force that its filter expects.
        context = _context(plan, run, hides_mass=not (mass_kg or isinstance(estimator, Observer)))
        result = replay(estimator, context, time_s, means, log.longest_step_s)
    except PartError as error:
        if not isinstance(error.__cause__, _MassNeededError):
            raise InputError(f"{log.name}: {label}: {error}") from error
        raise InputError(
            f"{log.name}: {label} needs the wearer's mass, and neither the log nor the scenario states it. "
            f"Add --mass KG, or set {MASS_KEY} in the scenario."
        ) from None
    if np.all(result.status == GAP):
        raise InputError(f"{log.name}: at no time does it hold all the sensors that {label} reads.")
    if not mass_kg:
        notes.append("The wearer's mass is not stated, so no force is given in body weights (--mass).")
    notes += sensors.notes + _scenario_doubts(scenario_of(run), log, wanted, context)
    notes += _gap_notes(label, result, log.longest_step_s) + _training_doubts(label, plan, scenario_of(run))
    model = getattr(estimator, "model", None)
    return LogEstimate(label, log, result, mass_kg, notes, model if isinstance(model, TrainedModel) else None)


def _items(data: Any) -> list[Any]:
    if isinstance(data, Source):
        return list(data.files)
    return list(data) if isinstance(data, list | tuple) else [data]


def refuse_without_scenario(models: Sequence[Any], data: Any) -> None:
    """Refuse a `RigLog`, or an estimator that needs a log, where no scenario describes the rig."""
    if any(isinstance(item, RigLog) for item in _items(data)):
        raise InputError("a RigLog needs scenario=, with the rig that made it.")
    for model in models:
        if isinstance(model, str) and reads_efforts(model) and not Path(model).is_file():
            raise InputError(
                f"'{model}' reads a rig's efforts or currents, which recordings do not hold. "
                f"`legrig wear` derives a leg's log from one. {NEEDS_SCENARIO}"
            )


def logs_and_scenario(
    data: Any, scenario: ScenarioLike, mass_kg: float | None = None
) -> tuple[list[RigLog], Scenario]:
    """Return the logs, each under a name of its own, and the scenario as a `Source`'s settings change it."""
    items = _items(data)
    if not items or not all(isinstance(item, RigLog | str | Path) for item in items):
        raise InputError("data: with a scenario, give paths of a rig's logs, RigLogs or a legrig.Source.")
    source = data if isinstance(data, Source) else Source(["the logs"])
    if source.leg.lower() != "right":
        raise InputError(f"--leg {source.leg}: a rig has one leg. Leave it out.")
    reading = replace(
        source.reading, mass_kg=source.reading.mass_kg if mass_kg is None else mass_kg
    ).resolved()
    loaded = load_scenario(scenario, source.settings)
    logs = [item if isinstance(item, RigLog) else read_log(item, reading) for item in items]
    if given_kg := reading.mass_kg or (
        MASS_KEY in flatten(nest(source.settings)) and loaded.robot.wearer_mass_kg
    ):
        loaded = load_scenario(loaded, {MASS_KEY: given_kg})
        logs = [replace(log, wearer_mass_kg=given_kg) for log in logs]
    names = [log.name for log in logs]
    for place, name in enumerate(names):
        if names.count(name) > 1:
            logs[place] = replace(logs[place], name=f"{name} ({place + 1})")
    return logs, loaded
