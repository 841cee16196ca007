"""Training on the rig by dataset aggregation (DAgger: Ross et al. 2011).

A model that has only seen runs driven by the true force meets states that it does not know once its own errors
drive the controller, and can lose the leg. So each iteration adds the last model's own closed-loop runs to the
data, and the iteration that does best in closed loop is kept. The command line calls the iterations `--rounds`.
"""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from legrig.core.errors import InputError
from legrig.estimators.models.family import FitRequest, ModelFamily, RigPlan
from legrig.estimators.models.model_file import RIG_SOURCE, TrainedModel
from legrig.estimators.models.series import RigRuns, Series
from legrig.learning.curriculum import Curriculum
from legrig.learning.randomisation import draw_runs, training_seeds
from legrig.learning.rig_runs import LARGEST_BATCH, collect, vertical_errors_n, vertical_forces_n
from legrig.learning.scores import LEAST_EXPLAINED, check_learned, explained_in_series, explained_share
from legrig.learning.stride_blends import Gait, gaits_by_person
from legrig.learning.synthetic_walks import synthetic_walk
from legrig.learning.worn import worn_runs
from legrig.report.findings import Findings, ReportTable
from legrig.scenarios.assembly import run_together
from legrig.scenarios.coverage import describe_training
from legrig.simulator.run import OK, Run

MOST_SELECTION_RUNS = 84
VALIDATION_EVERY = 8
INJECTED_EVERY = 3  # once a model drives, so that most runs show only its own errors
FAILED_RUN_ERROR_N = 1000.0  # what a failed run counts as, so that a leg that bears no load never scores well
_HEADINGS = {"median_rms_n": "Median (N)", "mean_rms_n": "Mean (N)", "lost_runs": "Failed runs"}


class Selection:
    """The runs that choose among models in closed loop. No model learns from them."""

    def __init__(self, curriculum: Curriculum, plan: RigPlan, seed: int) -> None:
        self.seeds = training_seeds(seed, min(2 * plan.runs, MOST_SELECTION_RUNS))
        self._seconds = plan.seconds
        self._controller = curriculum.controller
        self._runs = _sound_runs(curriculum, draw_runs(curriculum, plan, self.seeds, for_selection=True))

    def score(self, family: ModelFamily, model: TrainedModel) -> dict[str, float]:
        """Return the model's estimation error over the runs, under the keys that a model file records."""
        batches = collect(self._runs, (), self._seconds, family.estimator(model), controller=self._controller)
        errors_n = vertical_errors_n(batches)
        counted_n = np.nan_to_num(errors_n, nan=FAILED_RUN_ERROR_N)
        return {
            "median_rms_n": float(np.median(counted_n)),
            "mean_rms_n": float(counted_n.mean()),
            "lost_runs": int(np.isnan(errors_n).sum()),
            "median_r2": float(np.median([explained_share(*pair) for pair in vertical_forces_n(batches)])),
        }


def _sound_runs(curriculum: Curriculum, runs: list[Run]) -> list[Run]:
    """A run that fails even with the load cell says nothing about a model."""
    results = run_together(runs, "measured", controller=curriculum.controller)
    sound = [run for run, result in zip(runs, results, strict=True) if result.status == OK]
    if not sound:
        raise InputError(
            f"{curriculum.name}: the leg fails even with the load cell ({results[0].status}), so there is no walk to "
            "learn from. Change the scenario until `legrig run` walks it with the estimator `measured`."
        )
    return sound


def train_by_dagger(
    family: ModelFamily, request: FitRequest, curriculum: Curriculum, plan: RigPlan
) -> TrainedModel:
    """Fill an empty `request` with the curriculum's runs, iteration by iteration, and return the best model."""
    selection = Selection(curriculum, plan, request.seed)
    seeds = selection.seeds
    walked: list[list[Series]] = []
    models: list[TrainedModel] = []
    scores = []
    learns_walks = plan.walks_per_run and curriculum.is_worn
    people = gaits_by_person(curriculum.walks, curriculum.training_subjects) if learns_walks else []
    for iteration in range(plan.iterations):
        seeds = range(seeds.stop, seeds.stop + plan.runs)
        last = models[-1] if models else None
        driver = family.estimator(last) if last else None
        noise_n = [
            plan.injected_noise_n * (not last or place % INJECTED_EVERY == 0) for place in range(plan.runs)
        ]
        runs = draw_runs(curriculum, plan, seeds)
        batches = collect(runs, family.sensors, plan.seconds, driver, noise_n, curriculum.controller)
        if people:
            batches += _worn_walks(people, runs, family.sensors, plan)
        walked.append([series for batch in batches for series in family.rig_series(batch, request.settings)])
        if plan.replayed_iterations:
            del walked[: -plan.replayed_iterations]
        models.append(family.fit(replace(_request_at(iteration, request, walked, plan), start=last)))
        scores.append(selection.score(family, models[-1]))

    kept = int(np.argmin([score["mean_rms_n"] for score in scores]))
    if not scores[kept]["median_r2"] >= LEAST_EXPLAINED:
        # A model that fits its data and yet loses the leg has learned something. Its failed runs are reported.
        check_learned(explained_in_series(family, models[kept], walked[0]), request.settings)
    trained_on = {
        "source": RIG_SOURCE,
        "scenario": curriculum.name,
        "coverage": curriculum.coverage().model_dump(mode="json", exclude={"is_partial"}),
        "seeds": [selection.seeds[0], seeds[-1]],
        "plan": asdict(plan),
        "rounds": scores,
        "kept_round": kept + 1,
    }
    if people:
        trained_on["walks"] = sorted({walk.set_name for walk in curriculum.walks}) or ["shipped mean strides"]
    if curriculum.selection_subjects:
        trained_on["selection_people"] = list(curriculum.selection_subjects)
    return models[kept].with_metadata(mass_kg=curriculum.base.robot.wearer_mass_kg, trained_on=trained_on)


def _worn_walks(
    people: list[list[Gait]], runs: list[Run], sensors: tuple[str, ...], plan: RigPlan
) -> list[RigRuns]:
    """What the legs of the runs sense on new synthetic walks, with each run's errors."""
    generator = np.random.default_rng([runs[0].seed, 3])
    legs = [runs[place % len(runs)] for place in range(round(plan.walks_per_run * len(runs)))]
    walks = [synthetic_walk(people, plan.seconds, generator) for _ in legs]
    return [
        worn_runs(walks[first : first + LARGEST_BATCH], legs[first : first + LARGEST_BATCH], sensors)
        for first in range(0, len(legs), LARGEST_BATCH)
    ]


def _request_at(iteration: int, request: FitRequest, walked: list[list[Series]], plan: RigPlan) -> FitRequest:
    """One iteration's data, seed and share of the progress bar."""
    step = replace(
        request,
        seed=request.seed + iteration,
        progress=lambda fraction: request.progress((iteration + fraction) / plan.iterations),
    )
    if (
        plan.replayed_iterations
    ):  # such an iteration is too short to stop early, so it learns from all its runs
        span = (iteration / plan.iterations, (iteration + 1) / plan.iterations)
        return replace(step, training=[one for series in walked for one in series], span=span)
    training = [one for series in walked for place, one in enumerate(series) if place % VALIDATION_EVERY != 1]
    return replace(step, training=training, validation=walked[-1][1::VALIDATION_EVERY])


def dagger_findings(name: str, model: TrainedModel) -> Findings:
    """Report each iteration's error in closed loop, and which iteration was kept."""
    record = model.metadata.trained_on
    frame = pd.DataFrame(record["rounds"])[list(_HEADINGS)].rename(columns=_HEADINGS)
    frame.insert(0, "Iteration", frame.index + 1)
    caption = (
        "RMS estimation error of vertical force in closed loop, on the selection runs. "
        f"A failed run counts as {FAILED_RUN_ERROR_N:g} N."
    )
    failed = record["rounds"][record["kept_round"] - 1]["lost_runs"]
    warning = f"The model failed {failed} of the selection runs. More --rounds or --runs may help."
    return Findings(
        title=f"{name}, trained on the simulated rig",
        answer=[
            f"Trained on {describe_training(model)}.",
            f"Iteration {record['kept_round']} did best and was kept. For a fair score, use `legrig run`.",
        ],
        items=[ReportTable("rounds", caption, frame)],
        warnings=[warning] if failed else [],
    )
