"""A finished sweep: its runs, its record and its traces, from a result folder or from memory."""

import math
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from legrig.core.errors import InputError
from legrig.estimators.registry import BASELINES
from legrig.report.csv_files import read_csv
from legrig.report.looks import distinct_names
from legrig.report.manifest import read_manifest
from legrig.simulator.protocols import Baseline
from legrig.simulator.run import DIVERGED, OK
from legrig.simulator.traces import Trace
from legrig.simulator.verdict import failure_in_row
from legrig.sweeping.metrics import (
    ALL_METRICS,
    CONTACTS,
    DRIVE_ENERGY,
    GRF,
    IMPEDANCE,
    METRICS,
    TOTAL_ENERGY,
)
from legrig.sweeping.run_info import RUN_INFO_FORMAT, EstimatorInfo, RunInfo

RUN_INFO = "run.json"
RUNS = "runs.csv"
SCENARIO = "scenario.yaml"
TRACES = "traces.npz"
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
_TEXT_COLUMNS = ("estimator", "case", "status")
_LABELS = ("estimator", "snr_db", "seed", "status")
_FIRST_LINE = 2  # of runs.csv, under its header


def value_label(key: str, value: Any) -> str:
    """Return a condition's value as it was typed. It is empty where the key is not swept."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if key == "snr_db":
        return noise_label(value)
    return "" if math.isnan(value) else f"{value:.12g}"


def noise_label(snr_db: float) -> str:
    """Name a noise level, as in "6 dB". Infinity adds none to the sensors' own, and NaN is drawn by seed."""
    if math.isnan(snr_db):
        return "drawn SNR"
    return "no added noise" if snr_db == math.inf else f"{snr_db:.12g} dB"


@dataclass(frozen=True)
class SweepResults:
    """A finished sweep, as `read_sweep` or `results_of` returns it."""

    info: RunInfo
    runs: pd.DataFrame
    """The rows of runs.csv, sorted by condition, estimator and seed, and indexed by their place in the file.

    These columns are added. `failed` is whether the status is other than ok.
    `case_number` numbers the cases, `setting` the pairs of case and grid point, and `condition` the pairs of
    setting and noise level. `snr_db` is NaN where each seed draws its own level, and `stated_db` has the draw.
    """
    folder: Path | None = None
    """Where the traces are. A sweep in memory has none."""

    @cached_property
    def estimators(self) -> list[str]:
        """The labels, in the scenario's order."""
        return list(self.runs["estimator"].unique())

    @cached_property
    def setting_keys(self) -> list[str]:
        """The columns that name a case and a grid point."""
        return _setting_keys(self.runs, self.info)

    @property
    def varied_keys(self) -> list[str]:
        """The swept keys that take more than one value."""
        return [key for key in self.info.swept_keys if self.runs[key].nunique() > 1]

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

    @cached_property
    def sensing_runs(self) -> pd.DataFrame:
        """The runs without those of `none` and `replay`, which read no sensor, unless there are no others."""
        blind = (Baseline.NONE, Baseline.REPLAY)
        sensing = [name for name in self.estimators if self.about(name).baseline_kind not in blind]
        return self.runs[self.runs["estimator"].isin(sensing or self.estimators)]

    def having(self, metrics: Iterable[str]) -> list[str]:
        """Return those of `metrics` that some run has. A rig that lacks a part, or an earlier release, gives fewer."""
        return [metric for metric in metrics if metric in self.runs and self.runs[metric].notna().any()]

    def about(self, estimator: str) -> EstimatorInfo:
        """Return what run.json says of an estimator, which may be nothing."""
        return self.info.estimators.get(estimator, EstimatorInfo())

    def label_of(self, baseline: Baseline) -> str | None:
        """Return the label under which a baseline ran, if it did. Of several, its own name is chosen."""
        labels = [label for label in self.estimators if self.about(label).baseline_kind is baseline]
        return baseline.value if baseline.value in labels else next(iter(labels), None)

    @cached_property
    def looks(self) -> dict[str, str]:
        """For each label, the name whose `report.style.look` it gets. No two are alike."""
        return distinct_names({label: self._usual_look(label) for label in self.estimators})

    def _usual_look(self, label: str) -> str:
        """Only a real baseline looks like one."""
        baseline = self.about(label).baseline_kind
        if baseline and self.label_of(baseline) == label:
            return baseline.value
        return f"{label}'s namesake" if label.lower() in BASELINES else label

    def describe(self, run: Mapping[str, Any], *, noise: bool = True) -> str:
        """Name a run's condition in a few words, such as "mismatch, gait.speed 1.2, 6 dB"."""
        values = {key: value_label(key, run[key]) for key in self.setting_keys}
        parts = [value if key == "case" else f"{key} {value}" for key, value in values.items() if value]
        return ", ".join([*parts, noise_label(run["snr_db"])] if noise else parts)

    @contextmanager
    def _archive(self) -> Iterator[Mapping[str, np.ndarray]]:
        """Open traces.npz, whose arrays are named ROW/FIELD and are read one at a time."""
        if not (self.folder and (path := self.folder / TRACES).is_file()):
            yield {}
            return
        try:
            with path.open("rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as archive:
                yield archive
        except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError) as error:
            raise InputError(f"{path}: damaged ({error}). Delete it, or run the scenario again.") from None

    @cached_property
    def traced(self) -> pd.DataFrame:
        """The runs that have a trace."""
        with self._archive() as archive:
            rows = {int(key.partition("/")[0]) for key in archive if key.endswith("/time_s")}
        return self.runs[self.runs.index.isin(rows)]

    def require_traces(self) -> pd.DataFrame:
        """Return `traced`, or raise an InputError where no run has a trace."""
        if self.traced.empty:
            raise InputError(f"{self.folder}: {TRACES} is missing or empty. Run again, with --traces.")
        return self.traced

    def traces(self, runs: pd.DataFrame) -> Iterator[Trace]:
        """Read the trace of each row of `runs`, which is a part of `traced`, in double precision."""
        with self._archive() as archive:
            stored = set(archive)
            for row in runs.index:
                names = [
                    field.name
                    for field in fields(Trace)
                    if field.default is MISSING or f"{row}/{field.name}" in stored
                ]
                yield Trace(**{name: archive[f"{row}/{name}"].astype(float) for name in names})


def _setting_keys(runs: pd.DataFrame, info: RunInfo) -> list[str]:
    return [key for key in ("case", *info.swept_keys) if key in runs]


def _named_columns(runs: pd.DataFrame, info: RunInfo, source: str) -> pd.DataFrame:
    """Return the table with its columns under their own names, whatever their letter case."""
    required = (*_LABELS, *info.swept_keys, *METRICS)
    known = {name.lower(): name for name in (*required, *ALL_METRICS, "case", *info.drawn_keys)}
    runs = runs.rename(columns=lambda name: known.get(str(name).strip().lower(), name))
    if missing := [column for column in required if column not in runs]:
        raise InputError(
            f"{source}: the column '{missing[0]}' is missing. Restore it, or run the scenario again."
        )
    if runs.empty:
        raise InputError(f"{source}: there are no runs in it. Run the scenario again.")
    return runs


def _refuse_first(source: str, wrong: pd.Series, problem: str) -> None:
    """Name the line of the first row that the mask `wrong` marks, if any."""
    if wrong.any():
        raise InputError(f"{source}: line {wrong.idxmax() + _FIRST_LINE}{problem}")


def _checked(runs: pd.DataFrame, info: RunInfo, source: str) -> pd.DataFrame:
    runs = _named_columns(runs, info, source)
    numeric = {"snr_db", "seed", *ALL_METRICS}
    for column in [name for name, kind in runs.dtypes.items() if name in numeric and kind != np.float64]:
        numbers = pd.to_numeric(runs[column], errors="coerce")
        is_text = numbers.isna() & runs[column].notna()
        _refuse_first(
            source, is_text, f": {column} is '{runs[column][is_text.idxmax()]}', which is not a number."
        )
        runs[column] = numbers if column == "seed" else numbers.astype(float)
    is_ok = runs["status"].astype(str).str.normalize("NFKC").str.strip(" .").str.lower() == OK
    is_empty = runs[[*_LABELS, *(name for name in METRICS if name not in IMPEDANCE)]].isna()
    for column in is_empty.columns[is_empty.any()]:
        is_needed = is_ok | (column in _LABELS)
        _refuse_first(source, is_empty[column] & is_needed, f": {column} is empty. Run the scenario again.")
    runs.loc[is_ok, "status"] = OK
    runs.loc[is_ok & ~np.isfinite(runs[GRF]), "status"] = f"{DIVERGED}: the estimation error is not finite"
    return runs.astype({"estimator": str, "status": str})


def _with_verdicts(runs: pd.DataFrame, info: RunInfo) -> pd.DataFrame:
    if info.may_hide_failures:
        called_ok = runs[runs["status"] == OK]
        statuses = [failure_in_row(row) or OK for row in called_ok.to_dict("records")]
        runs.loc[called_ok.index, "status"] = statuses
    return runs.assign(failed=runs["status"] != OK)


def _numbered(runs: pd.DataFrame, keys: list[str]) -> Any:
    return runs.groupby(keys, sort=False, dropna=False).ngroup() if keys else 0


def _with_novelty(runs: pd.DataFrame, info: RunInfo) -> pd.DataFrame:
    if "case" not in runs or not any(info.unseen.get(case) for case in runs["case"].unique()):
        return runs
    by_case = {case: _NOVELTIES.get(tuple(ways), _SEVERAL_NOVELTIES) for case, ways in info.unseen.items()}
    order = [*_NOVELTIES.values(), _SEVERAL_NOVELTIES]
    return runs.assign(**{NOVELTY: pd.Categorical(runs["case"].map(by_case).fillna(SEEN), order)})


def results_of(runs: pd.DataFrame, info: RunInfo, folder: Path | None = None) -> SweepResults:
    """Check a table with the columns of runs.csv, and sort it for the report. Damage is an InputError."""
    source = str(folder / RUNS) if folder else "runs"
    results = sorted_results(_checked(runs, info, source), info, folder)
    repeated = results.runs.duplicated(["condition", "estimator", "seed"])
    _refuse_first(source, repeated, " repeats an earlier run. Remove it.")
    return results


def sorted_results(runs: pd.DataFrame, info: RunInfo, folder: Path | None = None) -> SweepResults:
    """Sort a table for the report. It must be sound, as one that a sweep has just made is."""
    runs = _with_verdicts(runs, info)
    runs["stated_db"] = runs["snr_db"]
    if DRAWN_SNR in runs:
        is_drawn = runs[DRAWN_SNR].notna()
        runs[DRAWN_SNR] = runs["snr_db"].where(is_drawn)
        runs["snr_db"] = runs["snr_db"].mask(is_drawn)
    energies = runs.columns.intersection(list(DRIVE_ENERGY))
    if len(energies) > 1:
        runs[TOTAL_ENERGY] = runs[energies].sum(axis="columns", min_count=1)
    runs = runs.assign(
        case_number=_numbered(runs, ["case"] if "case" in runs else []),
        setting=_numbered(runs, _setting_keys(runs, info)),
    )
    estimator_order = pd.factorize(runs["estimator"])[0]
    runs = runs.iloc[np.lexsort((runs["seed"], estimator_order, -runs["snr_db"], runs["setting"]))]
    runs = runs.assign(condition=_numbered(runs, ["setting", "snr_db"]))
    return SweepResults(info, _with_novelty(runs, info), folder)


def is_sweep(folder: Path) -> bool:
    """Tell whether a folder holds a sweep, and no later report of another command."""
    if not ((folder / RUNS).is_file() and (folder / RUN_INFO).is_file()):
        return False
    try:
        return read_manifest(folder).from_runs
    except InputError:
        return True


def read_runs(folder: Path) -> pd.DataFrame:
    """Read a folder's runs.csv as it stands, also after a spreadsheet has saved it."""
    return read_csv(folder / RUNS, _TEXT_COLUMNS)


def read_sweep(folder: Path) -> SweepResults:
    """Read a folder's run.json and runs.csv. Damage is an InputError."""
    if not (folder / RUN_INFO).is_file():
        problem = f"has no {RUN_INFO}" if folder.is_dir() else "no such folder"
        raise InputError(f"{folder}: {problem}. Name a folder that `legrig run` wrote.")
    return results_of(read_runs(folder), RUN_INFO_FORMAT.read(folder / RUN_INFO, RunInfo), folder)
