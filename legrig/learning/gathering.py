"""Making a `Dataset`, by walking the rig or by reading recordings."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from legrig.core.errors import InputError
from legrig.core.sensors import KNEE_AND_ANKLE
from legrig.core.validation import check_count
from legrig.estimators.models.family import RigPlan
from legrig.estimators.models.recording_family import recording_of
from legrig.estimators.models.series import WRENCH_OUTPUTS, Series, Trial, body_weight_n
from legrig.estimators.registry import model_family
from legrig.learning.curriculum import curriculum_for
from legrig.learning.dataset import Dataset
from legrig.learning.logs.gathered import gather
from legrig.learning.logs.replay import LogsLike, logs_and_scenario, refuse_without_scenario
from legrig.learning.randomisation import SEEDS_PER_TRAINING, draw_runs, lasting, training_seeds
from legrig.learning.rig_runs import batches_of, collect
from legrig.learning.trials import DataLike, Source, read_trials, trial_notes, with_channels
from legrig.scenarios.assembly import make_run, resolve_estimator, scenario_of
from legrig.scenarios.conditions import conditions_of
from legrig.scenarios.held_out import HELD_OUT_PEOPLE
from legrig.scenarios.loading import ScenarioLike, load_scenario
from legrig.scenarios.schema import Scenario
from legrig.simulator.plugins import checked_sensors
from legrig.simulator.protocols import Baseline, Estimator
from legrig.simulator.reference.grid import first_speed_m_s
from legrig.simulator.run import Run
from legrig.simulator.settings import SAMPLE_RATE_HZ

USUAL_RUNS, MOST_RUNS = 64, 10_000
USUAL_S, LONGEST_S = 5.0, 120.0
MOST_VALUES = 50_000_000  # 400 MB
_DESCRIBED_KEYS = ("treadmill.wander_rms_m", "plant.mismatch", "controller.law", "controller.prosthesis")

Labels = dict[str, Any]


def dataset(
    scenario: ScenarioLike | Source | None = None,
    sensors: Sequence[str] = KNEE_AND_ANKLE,
    *,
    data: DataLike | LogsLike | None = None,
    runs: int = USUAL_RUNS,
    seconds: float = USUAL_S,
    varied: bool = False,
    estimator: Any = "measured",
    seed: int = 0,
) -> Dataset:
    """Gather the readings of `sensors` and the true wrench, from simulated runs of a scenario or from recordings.

    The runs take the scenario's cases, grid points and noise levels in turn. With `varied`, each draws its own
    subject, speed, noise and disturbances instead, as in training. The true wrench drives the controller, unless
    `estimator` does. Another `seed` gives other runs, and none is ever used by a sweep or by a training on the rig.

    `data` is recordings in place of a scenario: paths, a `Source` or `Recording`s. Each trial is a run.
    With a scenario too, `data` is logs of its leg with a load cell, or logs from `wear`, and each log is a run.
    A dataset holds at most 10,000 runs of up to 120 s, and 50 million values.
    """
    sensors = checked_sensors(sensors, "sensors")
    if not sensors or len(set(sensors)) < len(sensors):
        raise InputError("sensors: name one or more of legrig.SENSORS, each once.")
    if isinstance(scenario, Source):
        if data is not None:
            raise InputError("the recordings are given twice. Give them as `data` alone.")
        scenario, data = None, scenario
    if data is not None:
        if (runs, seconds, varied, estimator, seed) != (USUAL_RUNS, USUAL_S, False, "measured", 0):
            raise InputError("recordings and logs take only `sensors`. Leave out the other arguments.")
        trials = _recorded(data, sensors) if scenario is None else _logged(data, scenario, sensors)
        return _of_trials(trials, sensors)

    check_count("runs", runs, 1, MOST_RUNS)
    check_count("seed", seed, 0, 1000)
    if not (isinstance(seconds, int | float) and 1 <= seconds <= LONGEST_S):
        raise InputError(f"seconds={seconds!r}: give a number from 1 to {LONGEST_S:g}.")
    _check_size(runs, round(seconds * SAMPLE_RATE_HZ), len(sensors))
    # A training counts up from the start of its block of seeds, and never reaches the middle.
    first_seed = training_seeds(seed, 1).start + SEEDS_PER_TRAINING // 2
    draw = _randomised_runs if varied else _scenario_runs
    labelled = draw(load_scenario(scenario or "paper"), seconds, range(first_seed, first_seed + runs))
    return _simulated(labelled, sensors, seconds, _driver(estimator))


def _check_size(runs: int, samples: int, sensors: int) -> None:
    values = runs * samples * (sensors + len(WRENCH_OUTPUTS))
    if values > MOST_VALUES:
        raise InputError(
            f"{runs} runs of {samples} samples make {values:,} values, and a dataset may hold {MOST_VALUES:,}. "
            "Take fewer runs, seconds or sensors."
        )


def _recorded(data: Any, sensors: tuple[str, ...]) -> list[Trial]:
    refuse_without_scenario([], data)
    if others := [name for name in sensors if name not in KNEE_AND_ANKLE]:
        raise InputError(
            f"sensors: recordings give {', '.join(KNEE_AND_ANKLE)}, and no '{others[0]}'. "
            "`legrig.wear` derives it. For a leg's logs, give the scenario too."
        )
    reader = model_family("narx")  # any family that reads those four
    return [
        with_channels(trial, sensors, WRENCH_OUTPUTS)
        for trial in read_trials(data, reader, reader.Settings())
    ]


def _logged(data: Any, scenario: Any, sensors: tuple[str, ...]) -> list[Trial]:
    logs, rig = logs_and_scenario(data, scenario)
    trials = []
    for one in (gather(log, rig, sensors, "the dataset") for log in logs):
        targets = one.trial.series.targets / body_weight_n(one.context.wearer_mass_kg)
        series = Series(one.readings, targets, sensors, WRENCH_OUTPUTS, SAMPLE_RATE_HZ)
        trials.append(replace(one.trial, series=series, notes=(*one.tapped.log.notes, *one.tapped.notes)))
    return trials


def _of_trials(trials: list[Trial], sensors: tuple[str, ...]) -> Dataset:
    """Each trial is a run, padded with NaN to the length of the longest."""
    samples = max(len(trial.time_s) for trial in trials)
    _check_size(len(trials), samples, len(sensors))
    readings = np.full((len(trials), samples, len(sensors)), np.nan)
    wrench = np.full((len(trials), samples, len(WRENCH_OUTPUTS)), np.nan)
    rows = []
    for row, trial in enumerate(trials):
        length = len(trial.time_s)
        readings[row, :length] = trial.series.inputs
        wrench[row, :length] = trial.series.targets * body_weight_n(trial.mass_kg or np.nan)
        rows.append(
            {
                "run": recording_of(trial),  # so that a split keeps both legs together
                "person": None,
                "mass_kg": trial.mass_kg,
                "seconds": length / SAMPLE_RATE_HZ,
                "trial": trial.name,
                "clean_strides": len(trial.strides),
            }
        )
    return Dataset(
        readings, wrench, sensors, pd.DataFrame(rows), is_simulated=False, notes=tuple(trial_notes(trials))
    )


def _randomised_runs(scenario: Scenario, seconds: float, seeds: range) -> list[tuple[Run, Labels]]:
    curriculum = curriculum_for(scenario, across_subjects=True)
    return [(run, {}) for run in draw_runs(curriculum, RigPlan(seconds=seconds), seeds)]


def _scenario_runs(scenario: Scenario, seconds: float, seeds: range) -> list[tuple[Run, Labels]]:
    """Each condition at each noise level in turn, with the columns that runs.csv would give it."""
    points = [
        (one, level) for one in conditions_of(scenario) for level in range(len(one.scenario.noise.snr_db))
    ]
    if len(points) > len(seeds):
        problem = f"{len(seeds)} runs cover only the first of its {len(points)} conditions and noise levels"
        warnings.warn(f"{scenario.name}: {problem}.", stacklevel=3)
    labelled = []
    for seed, (condition, level) in zip(seeds, cycle(points)):
        settings, drawn = condition.for_seed(seed)
        run = make_run(settings.changed(lasting(seconds)), settings.noise.snr_db[level], seed)
        labelled.append((run, condition.labels | drawn))
    return labelled


def _driver(estimator: Any) -> Estimator | None:
    """The estimator that drives the controller, or None for the true wrench."""
    resolved = resolve_estimator(estimator)
    if resolved is Baseline.MEASURED:
        return None
    if isinstance(resolved, Baseline):
        raise InputError(f"estimator='{estimator}': give 'measured', or an estimator that reads sensors.")
    return resolved


def _simulated(
    labelled: list[tuple[Run, Labels]], sensors: tuple[str, ...], seconds: float, driver: Estimator | None
) -> Dataset:
    runs = [run for run, _ in labelled]
    batches = collect(runs, sensors, seconds, driver)
    in_order = np.argsort(np.concatenate(batches_of(runs)))
    readings = np.concatenate([batch.readings for batch in batches])[in_order]
    wrench = np.concatenate([batch.wrench for batch in batches])[in_order]
    failed = np.concatenate([batch.failed for batch in batches])[in_order]
    is_lost = np.isnan(wrench).any(axis=2)
    readings[is_lost] = np.nan

    conditions = pd.DataFrame([_conditions_of(run) | labels for run, labels in labelled])
    conditions.insert(3, "seconds", np.sum(~is_lost, axis=1) / SAMPLE_RATE_HZ)
    conditions["failed"] = failed
    if failed.any():
        warnings.warn(
            f"{failed.sum()} of {len(runs)} runs failed, as the column `failed` of `conditions` shows. "
            "One that went out of control is NaN from there.",
            stacklevel=3,
        )
    if conditions["person"].isin(HELD_OUT_PEOPLE).any():
        warnings.warn(
            "These runs have held-out subjects: a model that learns them is not blind.", stacklevel=3
        )
    return Dataset(readings, wrench, sensors, conditions, is_simulated=True)


def _conditions_of(run: Run) -> Labels:
    scenario = scenario_of(run)
    return {
        "run": run.seed,
        "person": scenario.gait.person or ("recorded gait" if scenario.gait.files else "built-in gait"),
        "mass_kg": scenario.robot.wearer_mass_kg,
        "speed_m_s": first_speed_m_s(run),
        "snr_db": np.inf if run.snr_db is None else run.snr_db,
        **{key: scenario.value_of(key) for key in _DESCRIBED_KEYS},
    }
