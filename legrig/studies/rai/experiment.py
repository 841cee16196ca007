"""The four networks against two baselines, the length of the history, and where attention goes."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from legrig.estimators.joint_reference.network import RaiSettings
from legrig.report.findings import Findings, ReportTable
from legrig.simulator.run import OK
from legrig.studies.catalog import StudyOptions
from legrig.studies.rai import figures
from legrig.studies.rai.splits import (
    PredictedAngles,
    RecordingSplit,
    baselines,
    cmu_splits,
    network,
    wang_split,
)
from legrig.studies.rai.walking import STRIDES, walk

NETWORKS: dict[str, dict[str, Any]] = {
    "LSTM": {"network": "lstm", "history": "none"},
    "ATTN": {"history": "none"},
    "LSTM+H": {"network": "lstm"},
    "ATTN+H": {},
    "ATTN+H, trained for own history": {"history": "own"},
}
# The paper gives these two in its text, and the rest only as bars.
PAPER = {
    "LSTM": "about 6",
    "ATTN": "the worst",
    "LSTM+H": "between",
    "ATTN+H": "about 1",
    "ARIMAX": "worst with history",
}


@dataclass(frozen=True)
class RaiSize:
    """How much the study does: changes to `RaiSettings`, the windows and speeds tried, and how much is read."""

    settings: dict[str, Any]
    frames: tuple[int, ...] = (5, 10, 30)
    speeds_m_s: tuple[float, ...] = (0.75, 0.9, 1.1, 1.3, 1.5, 1.7, 1.9)
    trials: int | None = None
    people: int | None = None
    seconds: float = 3600.0
    """How much of each recording is used."""


SIZES = {
    "quick": RaiSize(
        {"updates": 4, "units": 4, "batch": 16, "frames": 3}, (2, 3), (1.1,), trials=1, people=1, seconds=3
    ),
    "default": RaiSize({"updates": 600}),
    "full": RaiSize({"updates": 8000, "units": 128, "learning_rate": 5e-4}, (2, 5, 10, 15, 20, 30)),
}


class TrainedVariants:
    """Trains each variant of ATTN+H, and the baselines beside it, on each split once."""

    def __init__(self, size: RaiSize, splits: dict[str, RecordingSplit]) -> None:
        self.size = size
        self._network = cache(lambda split, settings: network(splits[split], settings))
        self._baselines = cache(lambda split, settings: baselines(splits[split], settings))

    def _settings(self, **changes: Any) -> RaiSettings:
        return RaiSettings.model_validate(
            {"history": "measured", "mirror": True} | self.size.settings | changes
        )

    def network(self, split: str, **changes: Any) -> PredictedAngles:
        """ATTN+H with those of its `RaiSettings` changed, on the split of that name."""
        return self._network(split, self._settings(**changes))

    def swept(self, split: str, frames: int, name: str) -> PredictedAngles:
        """Attention's cost grows with the square of the window, so the whole sweep trains half as long."""
        return self.network(split, frames=frames, updates=self._settings().updates // 2, **NETWORKS[name])

    def with_baselines(self, split: str, **changes: Any) -> dict[str, PredictedAngles]:
        """That network, ARIMAX and holding the last value, by their names in the tables."""
        return {"ATTN+H": self.network(split, **changes)} | self._baselines(split, self._settings(**changes))


def _people_table(variants: TrainedVariants, people: list[str]) -> ReportTable:
    pooled = {f"cmu {person}": [person] for person in people} | {"cmu, all": people, "wang2023": ["wang2023"]}
    rows = []
    for label, splits in pooled.items():
        outcomes = [variants.with_baselines(split) for split in splits]
        errors = {
            name: np.concatenate([one[name].errors_deg("true") for one in outcomes]) for name in outcomes[0]
        }
        rms = {f"{name} (°)": np.sqrt(np.mean(error**2)) for name, error in errors.items()}
        rows.append({"Left out": label, "Frames": len(errors["ATTN+H"]), **rms})
    caption = (
        "Ankle RMS error with the true history; the paper reports about 1° for ATTN+H. "
        "In wang2023, which has one person, a speed is left out."
    )
    return ReportTable("people", caption, pd.DataFrame(rows))


def _models_table(variants: TrainedVariants, places: dict[str, str]) -> ReportTable:
    rows = []
    for label, split in places.items():
        outcomes = {name: variants.network(split, **changes) for name, changes in NETWORKS.items()}
        for name, outcome in (outcomes | variants.with_baselines(split)).items():
            row: dict[str, object] = {"Data": label, "Model": name}
            row["True history RMS (°)"] = outcome.rms_deg("true")
            row["Own history RMS (°)"] = outcome.rms_deg("own")
            row["Own, less its mean (°)"] = outcome.errors_deg("own").std()
            rows.append(row | {"Paper (°)": PAPER.get(name)})
    caption = (
        "Ankle error of every model (paper's Fig. 4). A prosthesis has only its own history; "
        "LSTM and ATTN read none. Taking off the mean error removes a difference in joint zeros."
    )
    return ReportTable("models", caption, pd.DataFrame(rows))


def _knee_table(variants: TrainedVariants, places: dict[str, str]) -> ReportTable:
    rows = [
        {"Data": label, "Model": name}
        | {
            f"{joint}, {history} history (°)": outcome.rms_deg(history, column)
            for history in ("true", "own")
            for column, joint in enumerate(("Knee", "Ankle"))
        }
        for label, split in places.items()
        for name, outcome in variants.with_baselines(split, predict="knee-and-ankle").items()
    ]
    caption = "RMS error when knee and ankle are both predicted, as for an amputation above the knee."
    return ReportTable("knee", caption, pd.DataFrame(rows))


def _departures_table(variants: TrainedVariants, person: str) -> ReportTable:
    plain = {"increments": False, "mirror": False, "offset_noise": 0.0}
    departures = {
        "as above": variants.with_baselines(person),
        "other joints one frame old": variants.with_baselines(person, lead_frames=1),
        "legs only": variants.with_baselines(person, joints="legs"),
        "no low-pass before 30 Hz": variants.with_baselines(person, cutoff_hz=None),
        "no increments, mirroring or offsets": variants.with_baselines(person)
        | {"ATTN+H": variants.network(person, **plain)},
    }
    rows = [
        {"Variant": variant} | {f"{name} (°)": outcome.rms_deg("true") for name, outcome in outcomes.items()}
        for variant, outcomes in departures.items()
    ]
    caption = f"Choices that the paper leaves open, and our additions: ankle RMS with the true history, cmu {person}."
    return ReportTable("departures", caption, pd.DataFrame(rows))


def _history_table(variants: TrainedVariants, person: str) -> ReportTable:
    rows = [
        {"History (ms)": round(frames * 1000 / figures.RATE_HZ)}
        | {
            f"{name} (°)": variants.swept(person, frames, name).rms_deg("true")
            for name in ("LSTM+H", "ATTN+H")
        }
        for frames in variants.size.frames
    ]
    caption = (
        f"Ankle RMS by length of window, true history, cmu {person}, "
        "with half the training. The paper's best is 330 ms (its Fig. 3)."
    )
    return ReportTable("history", caption, pd.DataFrame(rows))


def run(options: StudyOptions) -> Findings:
    """Each cmu subject is left out in turn. The tables of one subject use the one with the most recording."""
    size = SIZES[options.size]
    cmu = cmu_splits(options.data / "cmu", size.trials)
    splits = cmu | {"wang2023": wang_split(options.data / "wang2023")}
    variants = TrainedVariants(size, {name: split.shortened(size.seconds) for name, split in splits.items()})
    person = next(iter(cmu))
    places = {f"cmu {person}": person, "wang2023": "wang2023"}
    people = _people_table(variants, list(cmu)[: size.people])
    models = _models_table(variants, places)
    history = _history_table(variants, person)
    walking, walking_plot = walk(size.speeds_m_s)
    shown = {name: variants.network(person, **NETWORKS[name]) for name in ("LSTM", "ATTN+H")}

    scores = people.frame.set_index("Left out")
    subjects = {"cmu, all": "of unseen cmu subjects", "wang2023": "at an unseen wang2023 speed"}
    answer = [
        f"With the true history, ATTN+H predicts the ankle {subjects[name]} to {row['ATTN+H (°)']:.2f}° RMS, against "
        f"{row['ARIMAX (°)']:.2f}° for ARIMAX and {row['hold last value (°)']:.2f}° for holding the last value."
        for name, row in scores.loc[list(subjects)].iterrows()
    ]
    answer += [
        f"On its own history the same network is {shown['ATTN+H'].rms_deg('own'):.1f}° off on cmu {person}.",
        f"On the simulated rig, {sum(walking.frame.Status == OK)} of {len(walking.frame)} runs at untrained speeds "
        f"walk their {STRIDES} strides on online references.",
    ]
    return Findings(
        title="Coordinated Movement references (Rai et al. 2020)",
        answer=answer,
        items=[
            people,
            models,
            figures.example(shown, person),
            _knee_table(variants, places),
            history,
            figures.history(history.frame),
            figures.attention(variants.swept(person, max(size.frames), "ATTN+H"), person),
            _departures_table(variants, person),
            walking,
            walking_plot,
        ],
        warnings=[
            "The paper had 180 minutes of 10 people on an obstacle course, in a smoothed inertial suit. Ours are "
            "4 minutes of noisier optical capture (cmu) and 2 minutes of one person on a treadmill (wang2023)."
        ],
        notes=[
            "cmu subjects with under 10 s of recording choose checkpoints and ARIMAX orders, and are never scored. "
            f"Tables of one subject leave out cmu {person}, who has the most recording. Subject numbers are taken "
            "as different people, which the data set does not promise."
        ],
    )
