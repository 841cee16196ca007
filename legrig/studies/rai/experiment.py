"""The four networks against two baselines, the length of the history, and where attention goes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from legrig.estimators.joint_reference.network import RaiSettings
from legrig.report.findings import Findings, ReportTable
from legrig.simulator.run import OK
from legrig.studies.options import StudyOptions
from legrig.studies.rai import figures
from legrig.studies.rai.splits import Outcome, Split, baselines, cmu_splits, network, wang_split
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
TRUE, OWN = "True history RMS (°)", "Own history RMS (°)"


@dataclass(frozen=True)
class Size:
    settings: dict[str, Any]
    frames: tuple[int, ...] = (5, 10, 30)
    speeds_m_s: tuple[float, ...] = (0.75, 0.9, 1.1, 1.3, 1.5, 1.7, 1.9)
    trials: int | None = None
    people: int | None = None
    seconds: float = 3600.0
    """Of each recording."""


SIZES = {
    "quick": Size(
        {"updates": 4, "units": 4, "batch": 16, "frames": 3}, (2, 3), (1.1,), trials=1, people=1, seconds=3
    ),
    "default": Size({"updates": 600}),
    "full": Size({"updates": 8000, "units": 128, "learning_rate": 5e-4}, (2, 5, 10, 15, 20, 30)),
}


@dataclass
class Bench:
    """Trains each variant of ATTN+H on each split once."""

    size: Size
    splits: dict[str, Split]
    done: dict[tuple[str, RaiSettings, bool], Any] = field(default_factory=dict)

    def settings(self, **changes: Any) -> RaiSettings:
        return RaiSettings.model_validate({"history": "measured"} | self.size.settings | changes)

    def _once(self, split: str, changes: dict[str, Any], linear: bool) -> Any:
        key = split, self.settings(**changes), linear
        if key not in self.done:
            self.done[key] = (baselines if linear else network)(self.splits[split], key[1])
        return self.done[key]

    def network(self, split: str, **changes: Any) -> Outcome:
        return self._once(split, changes, False)

    def swept(self, split: str, frames: int, name: str) -> Outcome:
        """Attention's cost grows with the square of the window, so the whole sweep trains half as long."""
        return self.network(split, frames=frames, updates=self.settings().updates // 2, **NETWORKS[name])

    def with_baselines(self, split: str, **changes: Any) -> dict[str, Outcome]:
        return {"ATTN+H": self.network(split, **changes)} | self._once(split, changes, True)


def _people_table(bench: Bench, people: list[str]) -> ReportTable:
    errors = {
        f"cmu {person}": {name: one.errors_deg("true") for name, one in bench.with_baselines(person).items()}
        for person in people
    }
    errors["cmu, all"] = {
        name: np.concatenate([own[name] for own in errors.values()]) for name in errors[f"cmu {people[0]}"]
    }
    errors["wang2023"] = {
        name: one.errors_deg("true") for name, one in bench.with_baselines("wang2023").items()
    }
    rows = [
        {"Left out": name, "Frames": len(own["ATTN+H"])}
        | {f"{model} (°)": np.sqrt(np.mean(error**2)) for model, error in own.items()}
        for name, own in errors.items()
    ]
    caption = (
        "Ankle RMS error with the true history; the paper reports about 1° for ATTN+H. "
        "In wang2023, which has one person, a speed is left out."
    )
    return ReportTable("people", caption, pd.DataFrame(rows))


def _models_table(bench: Bench, places: dict[str, str]) -> ReportTable:
    rows = []
    for label, split in places.items():
        outcomes = {name: bench.network(split, **changes) for name, changes in NETWORKS.items()}
        for name, outcome in (outcomes | bench.with_baselines(split)).items():
            row = {"Data": label, "Model": name, TRUE: outcome.rms_deg("true"), OWN: outcome.rms_deg("own")}
            rows.append(
                row
                | {"Own, less its mean (°)": outcome.errors_deg("own").std(), "Paper (°)": PAPER.get(name)}
            )
    caption = (
        "Ankle error of every model (paper's Fig. 4). A prosthesis has only its own history; "
        "LSTM and ATTN read none. Taking off the mean error removes a difference in joint zeros."
    )
    return ReportTable("models", caption, pd.DataFrame(rows))


def _knee_table(bench: Bench, places: dict[str, str]) -> ReportTable:
    rows = [
        {"Data": label, "Model": name}
        | {
            f"{joint}, {history} history (°)": outcome.rms_deg(history, column)
            for history in ("true", "own")
            for column, joint in enumerate(("Knee", "Ankle"))
        }
        for label, split in places.items()
        for name, outcome in bench.with_baselines(split, predict="knee-and-ankle").items()
    ]
    return ReportTable(
        "knee",
        "RMS error when knee and ankle are both predicted, as for an amputation above the knee.",
        pd.DataFrame(rows),
    )


def _departures_table(bench: Bench, person: str) -> ReportTable:
    plain = {"increments": False, "mirror": False, "offset_noise": 0.0}
    variants = {
        "as above": bench.with_baselines(person),
        "other joints one frame old": bench.with_baselines(person, lead_frames=1),
        "legs only": bench.with_baselines(person, joints="legs"),
        "no low-pass before 30 Hz": bench.with_baselines(person, cutoff_hz=None),
        "no increments, mirroring or offsets": bench.with_baselines(person)
        | {"ATTN+H": bench.network(person, **plain)},
    }
    rows = [
        {"Variant": variant} | {f"{name} (°)": outcome.rms_deg("true") for name, outcome in outcomes.items()}
        for variant, outcomes in variants.items()
    ]
    caption = f"Choices that the paper leaves open, and our additions: ankle RMS with the true history, cmu {person}."
    return ReportTable("departures", caption, pd.DataFrame(rows))


def _history_table(bench: Bench, person: str) -> ReportTable:
    rows = [
        {"History (ms)": round(frames * 1000 / figures.RATE_HZ)}
        | {f"{name} (°)": bench.swept(person, frames, name).rms_deg("true") for name in ("LSTM+H", "ATTN+H")}
        for frames in bench.size.frames
    ]
    caption = (
        f"Ankle RMS by length of window, true history, cmu {person}, "
        "with half the training. The paper's best is 330 ms (its Fig. 3)."
    )
    return ReportTable("history", caption, pd.DataFrame(rows))


def findings(options: StudyOptions) -> Findings:
    size = SIZES[options.size]
    cmu = cmu_splits(options.data / "cmu", size.trials)
    splits = cmu | {"wang2023": wang_split(options.data / "wang2023")}
    bench = Bench(size, {name: split.shortened(size.seconds) for name, split in splits.items()})
    person = next(iter(cmu))
    places = {f"cmu {person}": person, "wang2023": "wang2023"}
    people, models = _people_table(bench, list(cmu)[: size.people]), _models_table(bench, places)
    history, (walking, walking_plot) = _history_table(bench, person), walk(size.speeds_m_s)
    shown = {name: bench.network(person, **NETWORKS[name]) for name in ("LSTM", "ATTN+H")}

    scores = people.frame.set_index("Left out")
    answer = [
        "With the true history, ATTN+H predicts the ankle {} to {:.2f}° RMS, against {:.2f}° for ARIMAX and "
        "{:.2f}° for holding the last value.".format(whose, *scores.loc[row].iloc[1:])
        for whose, row in (
            ("of unseen cmu subjects", "cmu, all"),
            ("at an unseen wang2023 speed", "wang2023"),
        )
    ]
    answer += [
        f"On its own history the same network is {shown['ATTN+H'].rms_deg('own'):.1f}° off on cmu {person}.",
        f"On the simulated rig, {sum(walking.frame.Status == OK)} of {len(walking.frame)} runs at untrained speeds "
        f"finish their {STRIDES} strides on online references.",
    ]
    return Findings(
        title="Coordinated Movement references (Rai et al. 2020)",
        answer=answer,
        items=[
            people,
            models,
            figures.example(shown, person),
            _knee_table(bench, places),
            history,
            figures.history(history.frame),
            figures.attention(bench.swept(person, max(size.frames), "ATTN+H"), person),
            _departures_table(bench, person),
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
