"""Training on the rig, in rounds.

A model that has only seen runs driven by the true force meets states it does not know once its own errors
drive the controller, and can lose the leg. So each round adds the last model's own closed-loop runs to the
data (dataset aggregation: Ross et al. 2011), and the round that does best in closed loop is kept.
"""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.estimators.models.family import FitRequest, ModelFamily, RigPlan
from legrig.estimators.models.model_file import RIG_SOURCE, TrainedModel
from legrig.estimators.models.series import Series
from legrig.estimators.registry import model_family
from legrig.learning.course import Course
from legrig.learning.course_runs import draw_course
from legrig.learning.rig_conditions import draw_runs, training_seeds
from legrig.learning.rig_runs import collect, vertical_errors_n
from legrig.report.findings import Findings, ReportTable
from legrig.scenarios.coverage import describe_training
from legrig.simulator.run import Run

MOST_SELECTION_RUNS = 84
VALIDATION_EVERY = 8
PROBED_EVERY = 3  # once a model drives, so that most runs show only its own errors
LOST_RUN_ERROR_N = 1000.0  # what a run that went out of control counts as


def draw_training_runs(
    course: Course, plan: RigPlan, seeds: range, *, for_selection: bool = False
) -> list[Run]:
    """One run a seed, each with its own walker, speed, noise and disturbances."""
    if course.is_default:
        return draw_runs(course.base, plan, seeds)
    return draw_course(course, plan, seeds, for_selection=for_selection)


def learn_in_rounds(
    request: FitRequest, course: Course, plan: RigPlan, family: ModelFamily | None = None
) -> TrainedModel:
    """Fill an empty `request` with the course's runs, round by round, and keep the best round's model.

    The first seeds make the runs that choose among the rounds, and no round learns from those. `family` is for
    a kind that the registry does not have.
    """
    family = family or model_family(request.kind)
    selection_seeds = training_seeds(request.seed, min(2 * plan.runs, MOST_SELECTION_RUNS))
    selection_runs = draw_training_runs(course, plan, selection_seeds, for_selection=True)
    seeds = selection_seeds
    walked: list[list[Series]] = []
    models: list[TrainedModel] = []
    scores = []
    for number in range(plan.rounds):
        seeds = range(seeds.stop, seeds.stop + plan.runs)
        start = models[-1] if models else None
        driver = family.estimator(start) if start else None
        probing_n = [plan.probing_n * (not start or place % PROBED_EVERY == 0) for place in range(plan.runs)]
        runs = draw_training_runs(course, plan, seeds)
        batches = collect(runs, family.sensors, plan.seconds, driver, probing_n, course.controller)
        walked.append([series for batch in batches for series in family.rig_series(batch, request.settings)])
        if plan.remembered_rounds:
            del walked[: -plan.remembered_rounds]
            job = _part_of_one_training(request, walked, number, plan.rounds)
        else:
            job = _training_of_its_own(request, walked, course)

        def progress(fraction: float, done: int = number) -> None:
            request.progress((done + fraction) / plan.rounds)

        models.append(family.fit(replace(job, start=start, progress=progress, seed=request.seed + number)))
        candidate = family.estimator(models[-1])
        judged = collect(selection_runs, family.sensors, plan.seconds, candidate, 0.0, course.controller)
        scores.append(_round_score(vertical_errors_n(judged)))

    kept = int(np.argmin([score["mean_rms_n"] for score in scores]))
    trained_on = {
        "source": RIG_SOURCE,
        "scenario": course.name,
        "coverage": course.coverage().model_dump(mode="json", exclude={"is_partial"}),
        "seeds": [selection_seeds[0], seeds[-1]],
        "plan": asdict(plan),
        "rounds": scores,
        "kept_round": kept + 1,
    }
    if course.selection_people:
        trained_on["selection_people"] = list(course.selection_people)
    return models[kept].with_metadata(mass_kg=course.base.robot.wearer_mass_kg, trained_on=trained_on)


def _training_of_its_own(request: FitRequest, rounds: list[list[Series]], course: Course) -> FitRequest:
    """All rounds' runs, of which some are kept aside to choose when to stop."""
    training = [one for walked in rounds for place, one in enumerate(walked) if place % VALIDATION_EVERY != 1]
    # A scenario has many runs, and checking on all of its rounds would be slow.
    checked = rounds if course.is_default else rounds[-1:]
    validation = [one for walked in checked for one in walked[1::VALIDATION_EVERY]]
    return replace(request, training=training, validation=validation)


def _part_of_one_training(
    request: FitRequest, rounds: list[list[Series]], number: int, count: int
) -> FitRequest:
    """A round that is too short to stop early learns from all of its runs."""
    training = [one for walked in rounds for one in walked]
    return replace(request, training=training, span=(number / count, (number + 1) / count))


def _round_score(errors_n: Floats) -> dict[str, float]:
    counted_n = np.nan_to_num(errors_n, nan=LOST_RUN_ERROR_N)
    return {
        "median_rms_n": float(np.median(counted_n)),
        "mean_rms_n": float(counted_n.mean()),
        "lost_runs": int(np.isnan(errors_n).sum()),
    }


def rounds_findings(model: TrainedModel) -> Findings:
    """Each round's error in closed loop, and which round was kept."""
    record = model.metadata.trained_on
    frame = pd.DataFrame(record["rounds"]).set_axis(["Median RMS (N)", "Mean RMS (N)", "Lost runs"], axis=1)
    frame.insert(0, "Round", frame.index + 1)
    caption = "Vertical force error in closed loop, over all speeds, noise levels and disturbances."
    lost = record["rounds"][record["kept_round"] - 1]["lost_runs"]
    return Findings(
        title=f"{model.metadata.kind}, trained on the simulated rig",
        answer=[
            f"Trained on {describe_training(model)}.",
            f"Kept round {record['kept_round']}. These runs chose it: score it with `legrig run`.",
        ],
        items=[ReportTable("rounds", caption, frame)],
        warnings=[f"It lost control of {lost} runs. Try more --rounds or --runs."] if lost else [],
    )
