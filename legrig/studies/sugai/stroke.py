"""One stroke survivor on a treadmill, from joint angles on a generic skeleton: paretic against non-paretic."""

from pathlib import Path

import pandas as pd

from legrig.estimators.camera_lstm.family import LstmSettings
from legrig.gaitdata.joint_positions import joint_tracks
from legrig.gaitdata.read import read_recording
from legrig.report.findings import ReportTable
from legrig.studies.sugai.people import WalkingTrial, estimate, score_steps, train
from legrig.studies.sugai.statistics import cohens_d
from legrig.studies.sugai.tables import PAPER_STROKE
from legrig.studies.sugai.walks import series_of

SIDES = {"right": "paretic", "left": "non-paretic"}
TRAINING_SHARE = 0.6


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
