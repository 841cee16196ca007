"""Read the folder that `legrig run` writes."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, PositiveFloat, model_validator

from legrig.core.errors import InputError
from legrig.core.versioned import FileFormat
from legrig.estimators.registry import BASELINES, describe_sensors
from legrig.report.cells import counted, listed
from legrig.report.csv_files import read_csv
from legrig.report.seen_snr import seen_snr_note
from legrig.simulator.channels import CAMERA, SENSORS
from legrig.simulator.protocols import Baseline
from legrig.simulator.run import RINGING
from legrig.simulator.traces import Trace
from legrig.sweeping.metrics import ALL_METRICS, CONTACTS, DRIVE_ENERGY, GRF, METRICS, SEEN_SNR, TOTAL_ENERGY
from legrig.sweeping.trace_archive import TRACES, read_traces, traced_rows

RUN_INFO = "run.json"
RUNS = "runs.csv"
RUN_INFO_FORMAT = FileFormat()
DRAWN_SNR = "noise.snr_db"
NOVELTY = "novelty"
SEEN = "seen"
UNSEEN_DISTURBANCES = "unseen disturbances"
_NOVELTIES = {
    (): SEEN,
    ("person",): "unseen people",
    ("rig",): "unseen rigs",
    ("disturbance",): UNSEEN_DISTURBANCES,
}
_SEVERAL_NOVELTIES = "unseen mixtures"
NEEDS = ("worn leg", "rig", "camera")
"""Whose sensors an estimator can need, from the least that it asks for to the most."""
_WORN_SENSORS = {
    name
    for name in SENSORS
    if name.startswith(("knee_", "ankle_", "shank_", "foot_", "thigh_acc", "thigh_gyro", "thigh_mag"))
} - set(CAMERA)
_TEXT_COLUMNS = ("estimator", "case", "status")
_LABELS = ("estimator", "snr_db", "seed", "status")
_FIRST_LINE = 2  # of runs.csv, under its header


class EstimatorInfo(BaseModel):
    """What run.json says of one label in the column `estimator`."""

    sensors: str = ""
    baseline: bool = False
    baseline_kind: Baseline | None = None
    """Which baseline it is, whatever its label."""
    channels: list[str] | None = None
    """The sensors by name, where the folder records them."""
    outside_training: list[str] = []
    """Phrases that complete "was not trained on"."""
    retrained: bool = False
    trained_on: str = ""

    @property
    def needs(self) -> str:
        """One of `NEEDS`. It is empty for a baseline, and where the folder does not say."""
        worn_leg, rig, camera = NEEDS
        if self.baseline or self.channels is None:
            return ""
        if not set(self.channels).isdisjoint(CAMERA):
            return camera
        return worn_leg if set(self.channels) <= _WORN_SENSORS else rig


class DriveEnvelope(BaseModel, frozen=True):
    """What one real drive can reach, at its joint and in SI units. Without a speed limit, only the first is set."""

    effort_limit: PositiveFloat
    stall_effort: PositiveFloat | None = None
    no_load_speed: PositiveFloat | None = None


class TracedDrives(BaseModel):
    """The real drives, by joint, that some traced rows of runs.csv share."""

    rows: list[int]
    joints: dict[Literal["hip", "thigh", "knee", "ankle"], DriveEnvelope]


class RunInfo(BaseModel):
    """The part of run.json that the report reads. `sweeping.record` writes it."""

    name: str
    description: str | None = None
    command: str = ""
    versions: dict[str, Any] = {}
    swept_keys: list[str] = []
    drawn_keys: list[str] = []
    estimators: dict[str, EstimatorInfo] = {}
    steady: bool = False
    """Every stride of every run meets the same belt with the same gait."""
    notes: list[str] = []
    warnings: list[str] = []
    engine: str = ""
    engines: dict[str, int] = {}
    """How many runs each engine really ran."""
    engine_check: str | None = None
    drives: list[TracedDrives] = []
    unseen: dict[str, list[Literal["person", "rig", "disturbance"]]] = {}
    """For each case of a blind benchmark, the ways in which it lies outside all training."""

    def envelopes(self, row: int) -> Mapping[Any, DriveEnvelope]:
        """A traced row's real drives, by joint; none on an ideal rig."""
        return next((shared.joints for shared in self.drives if row in shared.rows), {})

    @model_validator(mode="after")
    def _name_the_baselines(self) -> "RunInfo":
        """A folder without `baseline_kind` shows by its sensors which baseline a label is, or else by the label."""
        by_sensors = {describe_sensors(baseline): baseline for baseline in Baseline}
        by_label = {baseline.value: baseline for baseline in Baseline}
        for label, about in self.estimators.items():
            if about.baseline and not about.baseline_kind:
                about.baseline_kind = by_sensors.get(about.sensors, by_label.get(label))
        return self


def value_label(key: str, value: Any) -> str:
    """A condition's value as it was typed, with nothing rounded away. Empty where the key is not swept."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if key == "snr_db":
        return noise_label(value)
    return "" if math.isnan(value) else f"{value:.12g}"


def noise_label(snr_db: float) -> str:
    """As in "6 dB". Infinity is no noise, and NaN a level that each seed draws."""
    if math.isnan(snr_db):
        return "drawn SNR"
    return "no noise" if snr_db == math.inf else f"{snr_db:.12g} dB"


def stated_snr_db(runs: pd.DataFrame) -> pd.Series:
    """Each run's noise level, whether it is set or drawn."""
    return runs["snr_db"].fillna(runs[DRAWN_SNR]) if DRAWN_SNR in runs else runs["snr_db"]


@dataclass(frozen=True)
class SweepResults:
    """A finished sweep, as `read_sweep` finds it in its folder."""

    folder: Path
    info: RunInfo
    runs: pd.DataFrame
    """runs.csv by condition, estimator and seed, indexed by its row, with more columns: `failed`; `rang`, which
    is one way to fail; and the numbers of the run's case (`case_number`), case and grid point (`setting`), and
    those with the noise level (`condition`). `snr_db` is NaN where each seed draws its own, which then is no
    condition."""

    @cached_property
    def estimators(self) -> list[str]:
        """The labels, in the scenario's order."""
        return list(self.runs["estimator"].unique())

    @cached_property
    def setting_keys(self) -> list[str]:
        """The columns that name a case and a grid point."""
        return _setting_keys(self.runs, self.info)

    @property
    def condition_keys(self) -> list[str]:
        """The columns that name a condition: a setting and a noise level."""
        return [*self.setting_keys, "snr_db"]

    @property
    def is_blind(self) -> bool:
        """Whether some cases are unseen. `runs` then has the column `NOVELTY`, such as "unseen people"."""
        return NOVELTY in self.runs

    @cached_property
    def under_prosthesis_law(self) -> pd.DataFrame:
        """The runs of those settings in which knee and ankle have a law of their own, failed ones included."""
        scored = self.runs.reindex(columns=[CONTACTS])[CONTACTS].notna()
        return self.runs[self.runs["setting"].isin(self.runs["setting"][scored])]

    def having(self, metrics: Iterable[str]) -> list[str]:
        """Those of `metrics` that some run has. A rig that lacks a part, or an earlier release, gives fewer."""
        return [metric for metric in metrics if metric in self.runs and self.runs[metric].notna().any()]

    def seen_snr_note(self, runs: pd.DataFrame) -> str:
        """A sentence on the noise that estimators really got in `runs`, if it is not the stated level."""
        if SEEN_SNR not in runs:
            return ""
        held = runs[~runs["failed"]].assign(stated_db=stated_snr_db)
        levels = held.groupby(["setting", "stated_db"], as_index=False)[SEEN_SNR].mean()
        return seen_snr_note(levels["stated_db"], levels[SEEN_SNR])

    def in_runs(self, runs: pd.DataFrame) -> str:
        """As in "in 3 of 80 runs (narx and none)". A row of runs.csv counts once, however often `runs` has it."""
        names = list(runs["estimator"].unique())
        which = "every estimator" if len(names) == len(self.estimators) > 1 else listed(names)
        return f"in {runs.index.nunique()} of {counted(len(self.runs), 'run')} ({which})"

    def about(self, estimator: str) -> EstimatorInfo:
        """An estimator that run.json does not know reads no named sensor and is no baseline."""
        return self.info.estimators.get(estimator, EstimatorInfo())

    def label_of(self, baseline: Baseline) -> str | None:
        """The label under which a baseline ran, if it did. Of several, its own name comes first."""
        labels = [label for label in self.estimators if self.about(label).baseline_kind is baseline]
        return baseline.value if baseline.value in labels else next(iter(labels), None)

    def drawn_as(self, label: str) -> str:
        """The name for `report.style.look`. A baseline's look goes to that baseline, and never to a namesake."""
        baseline = self.about(label).baseline_kind
        if baseline and self.label_of(baseline) == label:
            return baseline.value
        return f"{label}'s namesake" if label.lower() in BASELINES else label

    def describe(self, run: Mapping[str, Any], *, noise: bool = True) -> str:
        """A run's condition in a few words, such as "mismatch, gait.speed 1.2, 6 dB"."""
        values = {key: value_label(key, run[key]) for key in self.setting_keys}
        parts = [value if key == "case" else f"{key} {value}" for key, value in values.items() if value]
        return ", ".join([*parts, noise_label(run["snr_db"])] if noise else parts)

    @cached_property
    def traced(self) -> pd.DataFrame:
        """The runs that have a trace."""
        return self.runs[self.runs.index.isin(traced_rows(self.folder / TRACES))]

    def require_traces(self) -> pd.DataFrame:
        """`traced`, or an InputError where no run has a trace."""
        if self.traced.empty:
            raise InputError(f"{self.folder / TRACES}: missing or empty. Run again, with --traces.")
        return self.traced

    def traces(self, runs: pd.DataFrame) -> list[Trace]:
        """One for each row of `runs`, which is a part of `traced`."""
        return list(read_traces(self.folder / TRACES, runs.index))


def _setting_keys(runs: pd.DataFrame, info: RunInfo) -> list[str]:
    return [key for key in ("case", *info.swept_keys) if key in runs]


def _read_columns(path: Path, info: RunInfo) -> pd.DataFrame:
    """runs.csv with its columns under their own names, whatever their letter case."""
    required = (*_LABELS, *info.swept_keys, *METRICS)
    known = {name.lower(): name for name in (*required, *ALL_METRICS, "case", *info.drawn_keys)}
    runs = read_csv(path, _TEXT_COLUMNS).rename(columns=lambda name: known.get(name.strip().lower(), name))
    if missing := [column for column in required if column not in runs]:
        raise InputError(
            f"{path}: the column '{missing[0]}' is missing. Restore it, or run the scenario again."
        )
    if runs.empty:
        raise InputError(f"{path}: there are no runs in it. Run the scenario again.")
    return runs


def _refuse_first(path: Path, wrong: pd.Series, problem: str) -> None:
    """Name the line of the first row that the mask `wrong` marks, if any."""
    if wrong.any():
        raise InputError(f"{path}: line {wrong.idxmax() + _FIRST_LINE}{problem}")


def _read_runs(path: Path, info: RunInfo) -> pd.DataFrame:
    runs = _read_columns(path, info)
    for column in ("snr_db", "seed", *runs.columns.intersection(list(ALL_METRICS))):
        numbers = pd.to_numeric(runs[column], errors="coerce")
        is_text = numbers.isna() & runs[column].notna()
        _refuse_first(
            path, is_text, f": {column} is '{runs[column][is_text.idxmax()]}', which is not a number."
        )
        runs[column] = numbers if column == "seed" else numbers.astype(float)
    finished = runs["status"].astype(str).str.normalize("NFKC").str.strip(" .").str.lower() == "ok"
    for column in (*_LABELS, *METRICS):
        is_needed = finished | (column in _LABELS)
        _refuse_first(path, runs[column].isna() & is_needed, f": {column} is empty. Run the scenario again.")
    runs.loc[finished, "status"] = "ok"
    runs.loc[finished & ~np.isfinite(runs[GRF]), "status"] = "its error is not a finite number"
    return runs


def _numbered(runs: pd.DataFrame, keys: list[str]) -> Any:
    return runs.groupby(keys, sort=False, dropna=False).ngroup() if keys else 0


def _with_novelty(runs: pd.DataFrame, info: RunInfo) -> pd.DataFrame:
    if "case" not in runs or not any(info.unseen.get(case) for case in runs["case"].unique()):
        return runs
    by_case = {case: _NOVELTIES.get(tuple(ways), _SEVERAL_NOVELTIES) for case, ways in info.unseen.items()}
    order = [*_NOVELTIES.values(), _SEVERAL_NOVELTIES]
    return runs.assign(**{NOVELTY: pd.Categorical(runs["case"].map(by_case).fillna(SEEN), order)})


def read_sweep(folder: Path) -> SweepResults:
    """Read run.json and runs.csv, also after a spreadsheet has saved it. Damage is an InputError."""
    if not (folder / RUN_INFO).is_file():
        problem = f"has no {RUN_INFO}" if folder.is_dir() else "no such folder"
        raise InputError(f"{folder}: {problem}. Name a folder that `legrig run` wrote.")
    info = RUN_INFO_FORMAT.read(folder / RUN_INFO, RunInfo)
    runs = _read_runs(folder / RUNS, info)
    if DRAWN_SNR in runs:
        is_drawn = runs[DRAWN_SNR].notna()
        runs[DRAWN_SNR] = runs["snr_db"].where(is_drawn)
        runs["snr_db"] = runs["snr_db"].mask(is_drawn)
    energies = runs.columns.intersection(list(DRIVE_ENERGY))
    if len(energies) > 1:
        runs[TOTAL_ENERGY] = runs[energies].sum(axis="columns", min_count=1)
    runs = runs.assign(
        failed=runs["status"] != "ok",
        rang=runs["status"].str.strip().str.lower().str.startswith(f"{RINGING}:"),
        case_number=_numbered(runs, ["case"] if "case" in runs else []),
        setting=_numbered(runs, _setting_keys(runs, info)),
    )
    estimator_order = pd.factorize(runs["estimator"])[0]
    runs = runs.iloc[np.lexsort((runs["seed"], estimator_order, -runs["snr_db"], runs["setting"]))]
    runs = runs.assign(condition=_numbered(runs, ["setting", "snr_db"]))
    repeated = runs.duplicated(["condition", "estimator", "seed"])
    _refuse_first(folder / RUNS, repeated, " repeats an earlier run. Remove it.")
    return SweepResults(folder, info, _with_novelty(runs, info))
