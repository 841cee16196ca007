"""Training on the rig, in rounds.

A model that has only seen runs driven by the true force meets states it does not know once its own errors
drive the controller, and can lose the leg. So each round adds the last model's own closed-loop runs to the
data (dataset aggregation: Ross et al. 2011), and the round that does best in closed loop is kept.
"""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from legrig.core.errors import InputError
from legrig.core.validation import validate
from legrig.estimators.models.family import FitRequest, RigPlan
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.series import Series
from legrig.estimators.registry import model_family
from legrig.learning.rig_conditions import draw_runs
from legrig.learning.rig_runs import collect, vertical_errors_n
from legrig.learning.trials import RIG_SOURCE
from legrig.report.findings import Findings, ReportTable
from legrig.scenarios.loading import load_scenario
from legrig.scenarios.schema import FIRST_TRAINING_SEED, Scenario

SEEDS_PER_TRAINING = 1_000_000
MOST_SELECTION_RUNS = 84
VALIDATION_EVERY = 8
LOST_RUN_ERROR_N = 1000.0


@dataclass(frozen=True)
class Round:
    """A round's model in closed loop, on runs that no round learns from."""

    median_rms_n: float
    mean_rms_n: float
    """A lost run counts as `LOST_RUN_ERROR_N`."""
    lost_runs: int


def train_on_rig(
    name: str,
    settings: Mapping[str, Any] | None = None,
    *,
    scenario: Scenario | None = None,
    plan: RigPlan | None = None,
    seed: int = 0,
    progress: Callable[[float], None] = lambda fraction: None,
) -> TrainedModel:
    """`scenario` gives the robot, the controller and the gait; speeds, noise and disturbances are drawn."""
    kind = model_family(name)
    if not kind.sensors:
        raise InputError(f"'{name}' learns from recordings, not on the rig. Give them with --data.")
    checked = validate(kind.Settings, {**kind.rig_settings, **(settings or {})}, "--set")
    base, plan = scenario or load_scenario({"name": "default"}), plan or kind.rig_plan
    first_seed = FIRST_TRAINING_SEED + seed * SEEDS_PER_TRAINING
    seeds = range(first_seed, first_seed + min(2 * plan.runs, MOST_SELECTION_RUNS))
    selection_runs = draw_runs(base, plan, seeds)

    training: list[Series] = []
    validation: list[Series] = []
    models: list[TrainedModel] = []
    rounds: list[Round] = []
    for number in range(plan.rounds):
        seeds = range(seeds.stop, seeds.stop + plan.runs)
        start = models[-1] if models else None
        probing_n = [plan.probing_n * (not start or place % 3 == 0) for place in range(plan.runs)]
        pupil = kind.estimator(start) if start else None
        batches = collect(draw_runs(base, plan, seeds), kind.sensors, plan.seconds, pupil, probing_n)
        for place, series in enumerate(one for batch in batches for one in kind.rig_series(batch, checked)):
            (validation if place % VALIDATION_EVERY == 1 else training).append(series)

        def report(fraction: float, done: int = number) -> None:
            progress((done + fraction) / plan.rounds)

        models.append(kind.fit(FitRequest(name, training, validation, checked, seed + number, start, report)))
        errors_n = vertical_errors_n(
            collect(selection_runs, kind.sensors, plan.seconds, kind.estimator(models[-1]))
        )
        counted = np.nan_to_num(errors_n, nan=LOST_RUN_ERROR_N)
        rounds.append(Round(float(np.median(counted)), float(counted.mean()), int(np.isnan(errors_n).sum())))

    kept = int(np.argmin([one.mean_rms_n for one in rounds]))
    trained_on = {
        "source": RIG_SOURCE,
        "scenario": base.name,
        "seeds": [first_seed, seeds.stop - 1],
        "plan": asdict(plan),
        "rounds": [asdict(one) for one in rounds],
        "kept_round": kept + 1,
    }
    update = {"mass_kg": base.robot.wearer_mass_kg, "trained_on": trained_on}
    return replace(models[kept], metadata=models[kept].metadata.model_copy(update=update))


def rig_findings(model: TrainedModel) -> Findings:
    record = model.metadata.trained_on
    frame = pd.DataFrame(record["rounds"]).set_axis(["Median RMS (N)", "Mean RMS (N)", "Lost runs"], axis=1)
    frame.insert(0, "Round", frame.index + 1)
    caption = "Vertical force error in closed loop, over all speeds, noise levels and disturbances."
    lost = record["rounds"][record["kept_round"] - 1]["lost_runs"]
    return Findings(
        title=f"{model.metadata.kind}, trained on the simulated rig",
        answer=[f"Kept round {record['kept_round']}. These runs chose it: score it with `legrig run`."],
        items=[ReportTable("rounds", caption, frame)],
        warnings=[f"It lost control of {lost} runs. Try more --rounds or --runs."] if lost else [],
    )
