"""An estimator on a log, told what a scenario would tell it in the loop."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from legrig.core.errors import InputError
from legrig.gaitdata.rig_logs import RigLog
from legrig.learning.logs.periods import period_ends, period_means
from legrig.learning.logs.replay import FAILED, GAP, HELD, SETTLING_S, Replay, replay
from legrig.learning.logs.sensors import LoggedSensors
from legrig.scenarios.assembly import resolve_estimator, scenario_of
from legrig.scenarios.rig import Rig
from legrig.scenarios.rig_plan import FROM_SCENARIO, SteppingPlan, plan_rig
from legrig.scenarios.schema import Scenario
from legrig.scenarios.weights_in_use import describe_models
from legrig.simulator.channels import POSITIONS, VELOCITIES
from legrig.simulator.parts import PartError
from legrig.simulator.protocols import Baseline, Context, Estimator
from legrig.simulator.run import Run
from legrig.simulator.settings import SAMPLE_PERIOD_S

LONGEST_LOG_S = 4 * 3600
SIMILAR_RATES = (0.8, 1.25)


@dataclass(frozen=True)
class LogEstimate:
    """One estimator's run on one log."""

    label: str
    log: RigLog
    replay: Replay
    wearer_mass_kg: float
    notes: list[str]
    """What was assumed, and sentences that start with 'Warning: '."""


def _context(plan: SteppingPlan, run: Run) -> Context:
    """What an estimator would be told in that run. No step is walked."""
    return Rig.of_runs([run], replace(plan, source="none").parts(scenario_of(run))).context


def _estimator(plan: SteppingPlan) -> Estimator:
    estimator = resolve_estimator(plan.source)
    if isinstance(estimator, Baseline):
        raise InputError(
            f"'{plan.label}' is a baseline of the loop, and estimates nothing. Name an estimator."
        )
    return estimator


def _as_logged(plan: SteppingPlan, log: RigLog, sensors: tuple[str, ...]) -> Run:
    """The scenario's first run, with differenced velocities if any that the estimator reads has to be."""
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
        f"(status `gap`). The estimator then starts afresh, and gets {SETTLING_S:g} s to settle.",
    }
    notes = []
    for status, sentence in sentences.items():
        if periods := np.sum(result.status == status):
            notes.append(sentence.format(seconds=f"{periods * SAMPLE_PERIOD_S:.2f}"))
    if failures := np.sum(result.status == FAILED):
        notes.append(f"Warning: {label} gave NaN or infinity in {failures:,} periods (status `failed`).")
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


def run_on_log(source: Any, log: RigLog, scenario: Scenario, label: str | None = None) -> LogEstimate:
    """Run an estimator every 10 ms of the log. `source` is whatever `legrig.simulate` takes as its estimator."""
    _check_length(log)
    plan = plan_rig(scenario, source, None, FROM_SCENARIO)
    label = label or plan.label
    estimator = _estimator(plan)
    wanted = tuple(estimator.sensors)
    run = _as_logged(plan, log, wanted)
    settings = scenario_of(run)
    sensors = LoggedSensors(log, plan.run(run.seed).settings)
    sensors.require(wanted, label)

    time_s = period_ends(log.time_s, SAMPLE_PERIOD_S)
    means = [period_means(sensors.samples(name), time_s, SAMPLE_PERIOD_S) for name in wanted]
    try:
        context = _context(plan, run)
        result = replay(estimator, context, time_s, means, log.longest_step_s)
    except PartError as error:
        raise InputError(f"{log.name}: {label}: {error}") from error
    if np.all(result.status == GAP):
        raise InputError(f"{log.name}: at no time does it hold all the sensors that {label} reads.")
    notes = sensors.notes + _scenario_doubts(settings, log, wanted, context)
    notes += _gap_notes(label, result, log.longest_step_s) + _training_doubts(label, plan, settings)
    return LogEstimate(label, log, result, settings.robot.wearer_mass_kg, notes)
