"""Cross-validation by person, the search, and the stroke case, put together."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from legrig.estimators.camera_lstm.family import LstmSettings
from legrig.estimators.camera_lstm.joint_positions import joint_tracks
from legrig.gaitdata.read import read_recording
from legrig.report.findings import Findings, Plot, ReportTable
from legrig.studies.catalog import StudyOptions
from legrig.studies.sugai import people, tables
from legrig.studies.sugai.people import (
    CAMERA_JITTER_M,
    CAMERA_RATE_HZ,
    WalkingTrial,
    estimate,
    read_subjects,
    score_steps,
    series_of,
    train,
)
from legrig.studies.sugai.search import search, validation_error
from legrig.studies.sugai.tables import PAPER_STROKE, cohens_d

SIDES = {"right": "paretic", "left": "non-paretic"}
TRAINING_SHARE = 0.6
CAMERA = "simulated camera"


def stroke_table(
    folder: Path, healthy: list[WalkingTrial], settings: LstmSettings, seconds: float
) -> ReportTable:
    """Scores by axis and side on the end of the first `seconds`, by a network of others and one of their own."""
    recording = read_recording(sorted(folder.glob("*.mot")))
    whole = series_of(recording, joint_tracks(recording))
    whole = whole.part(0, min(1, seconds * whole.rate_hz / len(whole.inputs)))
    earlier = WalkingTrial("stroke", 0.0, whole.part(0, TRAINING_SHARE))
    later = WalkingTrial("stroke", 0.0, whole.part(TRAINING_SHARE, 1))
    models = {
        "healthy people": train(healthy, settings),
        "own earlier strides": train([earlier], settings.model_copy(update={"mirror": False})),
    }
    rows = []
    for source, model in models.items():
        for axis, steps in score_steps(estimate(model, [later])).groupby("axis", sort=False):
            paretic, other = (steps[steps.side == side] for side in SIDES)
            for name, side in zip(SIDES.values(), (paretic, other), strict=True):
                row = {"Trained on": source, "Axis": axis, "Side": name, "Steps": len(side)}
                row |= {"r": side.r.mean(), "nRMSE (%)": side["nRMSE (%)"].mean()}
                if side is paretic:
                    row["d of nRMSE, paretic − other"] = cohens_d(other["nRMSE (%)"], paretic["nRMSE (%)"])
                row["Paper r"], row["Paper nRMSE (%)"] = PAPER_STROKE[axis, name]
                rows.append(row)
    caption = (
        "One stroke survivor's later strides, from joint angles on a generic skeleton. One person's steps are "
        "not independent, so there is an effect size and no test. The paper had 7 patients, and trained on some."
    )
    return ReportTable("stroke", caption, pd.DataFrame(rows), correlations=["r"])


@dataclass(frozen=True)
class SugaiSize:
    """How much the study trains: the network, the folds by person, the search, and how much data is read."""

    network: LstmSettings
    folds: int
    candidates: int
    search_folds: int
    search_updates: int
    """Of `network`: what each training in the search may cost."""
    people: int | None = None
    stroke_s: float = 60.0


SIZES = {
    "quick": SugaiSize(
        LstmSettings(units=(16, 8), window=9, updates=25, mirror=True), 2, 2, 1, 25, people=6, stroke_s=10
    ),
    "default": SugaiSize(LstmSettings(updates=200, mirror=True), 10, 10, 1, 70),
    "full": SugaiSize(LstmSettings(updates=600, mirror=True), 10, 70, 10, 600),
}


def _search_table(walks: list[people.WalkingTrial], size: SugaiSize) -> ReportTable:
    """A quarter of the people are set aside first. The search divides only the others among its folds."""
    seen, unseen = people.split(walks, people.folds_by_person(walks, 4)[0])
    folds = people.folds_by_person(seen, max(size.search_folds, 4))[: size.search_folds]
    paper = size.network.model_copy(update={"updates": size.search_updates})
    ranked = search(seen, folds, size.candidates, paper)
    entries = [("paper's Table IV", validation_error(seen, folds, paper), paper)]
    entries += [(f"rank {rank}", *entry) for rank, entry in enumerate(ranked, 1)]
    rows = []
    for name, error, settings in entries:
        row = {
            "Network": name,
            "Units": "/".join(map(str, settings.units)),
            "Dropout": "/".join(f"{rate:g}" for rate in settings.dropout),
            "Window": settings.window,
            "Batch": settings.batch,
            "Learning rate": settings.learning_rate,
            "Optimiser": settings.optimiser,
            "Updates": settings.updates,
            "Validation MAE (BW)": error,
        }
        if name in ("paper's Table IV", "rank 1"):
            steps = people.score_steps(people.estimate(people.train(seen, settings), unseen))
            row["Unseen vertical nRMSE (%)"] = steps[steps.axis == "vertical"]["nRMSE (%)"].mean()
        rows.append(row)
    caption = (
        f"Optuna's search over the paper's Table III ({CAMERA}), with equal arithmetic for each candidate. "
        f"The last column is on {len({walk.person for walk in unseen})} people whom the search never saw."
    )
    return ReportTable("search", caption, pd.DataFrame(rows), in_terminal=False)


def run(options: StudyOptions) -> Findings:
    """Every score is on people, or for the stroke survivor on strides, that the network never saw."""
    size = SIZES[options.size]
    recorded, filmed = read_subjects(options.data / "schreiber2019", size.people)
    folds = people.folds_by_person(recorded, size.folds)
    sources = {"markers": recorded, CAMERA: filmed}
    estimates = {name: people.cross_validate(walks, folds, size.network) for name, walks in sources.items()}
    scores = {source: people.score_steps(found) for source, found in estimates.items()}
    items: list[ReportTable | Plot] = [
        tables.accuracy_table(scores),
        tables.example_plot(estimates[CAMERA], CAMERA),
        tables.spread_plot(scores),
        tables.peak_table(scores),
        *tables.statistics_tables(scores[CAMERA], filmed, CAMERA),
        _search_table(filmed, size),
    ]
    if not options.open_data_only:
        items.append(stroke_table(options.data / "nmsm_stroke", recorded, size.network, size.stroke_s))
    answer = []
    for source, steps in scores.items():
        vertical = steps[steps.axis == "vertical"]
        answer.append(
            f"From the {source}, vertical force on unseen people has nRMSE {vertical['nRMSE (%)'].mean():.1f} % "
            f"and r {vertical.r.mean():.3f}."
        )
    later = scores["markers"].query(f"axis == 'vertical' and strike >= {size.network.window}")
    units = "/".join(map(str, size.network.units))
    return Findings(
        title="Ground reaction force from joint positions (Sugai et al. 2023)",
        answer=[*answer, "The paper reports 9.9 to 10.4 % and 0.965 to 0.967 for healthy people."],
        items=items,
        warnings=[
            f"The paper filmed 16 healthy people and 7 patients with an Azure Kinect. Ours are {sum(map(len, folds))} "
            f"healthy people's optical markers, and the camera is a stand-in: those joints at {CAMERA_RATE_HZ:g} Hz "
            f"with {1000 * CAMERA_JITTER_M:g} mm of white noise, without a real camera's bias or occlusion."
        ],
        notes=[
            f"{len(folds)}-fold cross-validation by person of the {units} network with window {size.network.window}, "
            f"for {size.network.updates} updates. The search has no part in these scores.",
            "Each trial starts just before a heel strike, which a network could use as a cue. Steps that start a "
            f"whole window later have vertical nRMSE {later['nRMSE (%)'].mean():.1f} % from the markers.",
        ],
    )
