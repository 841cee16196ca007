"""Making a `Dataset`, by walking the rig or by reading recordings."""

import warnings
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.core.sensors import KNEE_AND_ANKLE
from legrig.core.validation import check_count
from legrig.estimators.models.family import RigPlan
from legrig.estimators.models.recording_family import recording_of
from legrig.estimators.models.series import WRENCH_OUTPUTS, body_weight_n
from legrig.estimators.registry import model_family
from legrig.learning.curriculum import curriculum_for
from legrig.learning.data_sources import DataLike, as_source
from legrig.learning.dataset import Dataset, check_size
from legrig.learning.randomisation import SEEDS_PER_TRAINING, draw_runs, lasting, training_seeds
from legrig.learning.rig_runs import batches_of, collect
from legrig.learning.trials import Source, trial_notes, with_channels
from legrig.scenarios.assembly import make_run, resolve_estimator, scenario_of
from legrig.scenarios.conditions import conditions_of
from legrig.scenarios.held_out import HELD_OUT_PEOPLE
from legrig.scenarios.loading import ScenarioLike, load_scenario
from legrig.scenarios.schema import Scenario
from legrig.simulator.plugins import checked_sensors
from legrig.simulator.protocols import Baseline
from legrig.simulator.reference.grid import first_speed_m_s
from legrig.simulator.run import Run
from legrig.simulator.settings import SAMPLE_RATE_HZ

USUAL_RUNS, MOST_RUNS = 64, 10_000
USUAL_S, LONGEST_S = 5.0, 120.0
_DESCRIBED_KEYS = ("treadmill.wander_rms_m", "plant.mismatch", "controller.law", "controller.prosthesis")

Labels = dict[str, Any]


def dataset(
    scenario: ScenarioLike | Source | None = None,
    sensors: Sequence[str] = KNEE_AND_ANKLE,
    *,
    data: DataLike | None = None,
    runs: int = USUAL_RUNS,
    seconds: float = USUAL_S,
    varied: bool = False,
    estimator: Any = "measured",
    seed: int = 0,
) -> Dataset:
    """The readings of `sensors` and the true wrench, from simulated runs of a scenario or from recordings.

    The runs take the scenario's cases, grid points and noise levels in turn. With `varied`, each draws its own
    person, speed, noise and disturbances instead, as in training. The true wrench drives the controller, unless
    `estimator` does. Each `seed` has runs of its own, which no scenario and no training on the rig can have.

    `data` is recordings in place of a scenario: paths, a `Source` or `Recording`s. Each trial is a run.
    A dataset holds at most 10,000 runs of up to 120 s, and 50 million values.
    """
    sensors = checked_sensors(sensors, "sensors")
    if not sensors or len(set(sensors)) < len(sensors):
        raise InputError("sensors: name one or more of legrig.SENSORS, each once.")
    if isinstance(scenario, Source) and data is None:
        data = scenario
    elif data is None:
        return _simulated(scenario or "paper", sensors, runs, seconds, varied, estimator, seed)
    for_rig = (runs, seconds, varied, estimator, seed)
    if for_rig != (USUAL_RUNS, USUAL_S, False, "measured", 0) or not (scenario is None or scenario is data):
        raise InputError("recordings take only `sensors`. Leave out the scenario and the other arguments.")
    return _recorded(as_source(data), sensors)


def _recorded(source: Source, sensors: tuple[str, ...]) -> Dataset:
    if others := [name for name in sensors if name not in KNEE_AND_ANKLE]:
        raise InputError(f"sensors: recordings give {', '.join(KNEE_AND_ANKLE)}, and no '{others[0]}'.")
    reader = model_family("narx")  # any family that reads those four
    trials = [
        with_channels(trial, sensors, WRENCH_OUTPUTS) for trial in source.read(reader, reader.Settings())
    ]
    samples = max(len(trial.time_s) for trial in trials)
    check_size(len(trials), samples, len(sensors))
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
    return Dataset(readings, wrench, sensors, pd.DataFrame(rows), False, tuple(trial_notes(trials)))


def _simulated(
    scenario: Any,
    sensors: tuple[str, ...],
    count: int,
    seconds: float,
    varied: bool,
    estimator: Any,
    seed: int,
) -> Dataset:
    check_count("runs", count, 1, MOST_RUNS)
    check_count("seed", seed, 0, 1000)
    if not (isinstance(seconds, int | float) and 1 <= seconds <= LONGEST_S):
        raise InputError(f"seconds={seconds!r}: give a number from 1 to {LONGEST_S:g}.")
    check_size(count, round(seconds * SAMPLE_RATE_HZ), len(sensors))
    scenario = load_scenario(scenario)
    # A training counts up from the start of its block of seeds, and never reaches the middle.
    first = training_seeds(seed, 1).start + SEEDS_PER_TRAINING // 2
    seeds = range(first, first + count)
    plan = RigPlan(seconds=seconds)
    labelled: list[tuple[Run, Labels]]
    if varied:
        labelled = [
            (run, {}) for run in draw_runs(curriculum_for(scenario, across_subjects=True), plan, seeds)
        ]
    else:
        labelled = _scenario_runs(scenario, plan, seeds)
    readings, wrench = _walk([run for run, _ in labelled], sensors, seconds, estimator)
    conditions = pd.DataFrame([_conditions_of(run) | labels for run, labels in labelled])
    conditions.insert(3, "seconds", np.sum(~np.isnan(wrench).any(axis=2), axis=1) / SAMPLE_RATE_HZ)
    if lost := int(np.isnan(wrench[:, -1]).any(axis=1).sum()):
        warnings.warn(f"{lost} of {count} runs went out of control, and are NaN from there.", stacklevel=3)
    if conditions["person"].isin(HELD_OUT_PEOPLE).any():
        warnings.warn("These runs have held-out people: a model that learns them is not blind.", stacklevel=3)
    return Dataset(readings, wrench, sensors, conditions, True)


def _scenario_runs(scenario: Scenario, plan: RigPlan, seeds: range) -> list[tuple[Run, Labels]]:
    """Each condition at each noise level in turn, with the columns that runs.csv would give it."""
    points = [
        (one, level) for one in conditions_of(scenario) for level in range(len(one.scenario.noise.snr_db))
    ]
    if len(points) > len(seeds):
        problem = f"{len(seeds)} runs cover only the first of its {len(points)} conditions and noise levels"
        warnings.warn(f"{scenario.name}: {problem}.", stacklevel=4)
    labelled = []
    for seed, (condition, level) in zip(seeds, cycle(points)):
        settings, drawn = condition.for_seed(seed)
        run = make_run(settings.changed(lasting(plan.seconds)), settings.noise.snr_db[level], seed)
        labelled.append((run, condition.labels | drawn))
    return labelled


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


def _walk(runs: list[Run], sensors: tuple[str, ...], seconds: float, estimator: Any) -> tuple[Floats, Floats]:
    """Readings and wrench in the order of `runs`, both NaN from where a run went out of control."""
    resolved = resolve_estimator(estimator)
    if isinstance(resolved, Baseline) and resolved is not Baseline.MEASURED:
        raise InputError(f"estimator='{estimator}': give 'measured', or an estimator that reads sensors.")
    driver = None if isinstance(resolved, Baseline) else resolved
    samples = round(seconds * SAMPLE_RATE_HZ)
    readings = np.empty((len(runs), samples, len(sensors)))
    wrench = np.empty((len(runs), samples, len(WRENCH_OUTPUTS)))
    for rows, batch in zip(batches_of(runs), collect(runs, sensors, seconds, driver), strict=True):
        readings[rows], wrench[rows] = batch.readings, batch.wrench
    readings[np.isnan(wrench).any(axis=2)] = np.nan
    return readings, wrench
