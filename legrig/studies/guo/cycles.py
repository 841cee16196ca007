"""Fit a model to the first half of each walk, and score each cycle of the second (Guo et al. 2017, section 2.4)."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from legrig.core.arrays import Flags, Floats
from legrig.core.text import read_text
from legrig.estimators.models.family import ReadRequest
from legrig.estimators.models.series import Series
from legrig.estimators.narmax.family import NarmaxSettings
from legrig.estimators.narmax.membership import contact_from_force, other_contact
from legrig.estimators.narmax.model import ProxyModel, fit_proxy
from legrig.estimators.narmax.trials import PLACES_M, Cycle, legs_with_force, proxy_trial, scored_force
from legrig.gaitdata import metrics
from legrig.gaitdata.gaps import runs
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.recording import Recording
from legrig.learning.trials import bridged

TAN_RATE_HZ = 100.0
TAN_PEOPLE = 2
TAN_PLACES = ("waist", "chest", "r thigh", "r shank", "r foot")
FASTEST_WALK_KM_H = 6.0
MAX_LISTING_BYTES = 100_000

TRAINING_SHARE = 0.5
PARTS = ("Cycle", "Single support", "Double support", "First peak", "Trough", "Second peak")
EVENTS = ("Heel strike", "Toe-off")
CURVE_POINTS = 101


@dataclass(frozen=True)
class SensorWalk:
    """The recordings that one model is fitted to and scored on, and where accelerometers sat in them."""

    data_set: str
    recordings: list[Recording]
    places: tuple[str | None, ...]
    """Names of sensors. The first is the main one."""
    sensor: str
    """The main one, in words."""
    feet: tuple[str, ...] = ("", "")
    """Labels that keep the right foot's cycles apart from the left's, where they differ."""


def _wang(folder: Path) -> Iterator[SensorWalk]:
    for speed in ("walk36", "walk45"):
        recording = read_recording(folder / speed / "ik.sto", folder / speed / "XLD.mot")
        yield SensorWalk(folder.name, [recording], tuple(PLACES_M), "derived L5")


def _stroke(folder: Path) -> Iterator[SensorWalk]:
    recording = read_recording(sorted(folder.glob("*.mot")))
    yield SensorWalk(folder.name, [recording], ("l5",), "derived L5", ("paretic", "non-paretic"))


def _bach(folder: Path) -> Iterator[SensorWalk]:
    signals = folder / "walk+run.mat"
    listing = read_text(folder / "walk+run_INFO.csv", MAX_LISTING_BYTES)
    # Its rows trail off into empty cells, so only the trial, mass, height and speed are read.
    rows = pd.read_csv(io.StringIO(listing), usecols=[0, 2, 3, 4]).dropna().to_numpy(dtype=float)
    trials: dict[tuple[float, ...], list[int]] = {}
    for number, mass_kg, height, speed in rows.tolist():
        if speed <= FASTEST_WALK_KM_H:
            trials.setdefault((mass_kg, height, speed), []).append(round(number))
    for (mass_kg, *_), numbers in trials.items():
        recordings = [read_recording(signals, trial=number, mass_kg=mass_kg) for number in numbers]
        yield SensorWalk(folder.name, recordings, (None,), "real shank")


def _tan(folder: Path) -> Iterator[SensorWalk]:
    for person in range(1, TAN_PEOPLE + 1):
        recording = read_recording(folder / "example_data.h5", trial=person, rate_hz=TAN_RATE_HZ)
        recording = replace(recording, mass_kg=float(np.nanmedian(recording.channels["body weight"])))
        yield SensorWalk(folder.name, [recording], TAN_PLACES, "real waist")


READERS = {"wang2023": _wang, "nmsm_stroke": _stroke, "bach2022": _bach, "tan2022": _tan}


@dataclass(frozen=True)
class PreparedRecording:
    """A recording as a model sees it, with each foot's cycles and measured contact."""

    series: Series
    cycles: list[list[Cycle]]
    contact: Flags

    @classmethod
    def of(cls, recording: Recording, settings: NarmaxSettings) -> "PreparedRecording":
        """Cycles in which some force is unknown are left out."""
        legs = legs_with_force(recording, "right")
        vertical = np.column_stack([recording.require(leg, "fz_n") for leg in legs])
        series = bridged(proxy_trial(recording, ReadRequest(settings), recording.name).series)
        cycles = []
        for leg, target in zip(legs, series.targets.T, strict=True):
            _, found = scored_force(recording, leg)
            cycles.append(
                [(start, off, stop) for start, off, stop in found if not np.isnan(target[start:stop]).any()]
            )
        return cls(series, cycles, contact_from_force(vertical, recording.rate_hz))

    def cycles_of(self, foot: int, *, held_out: bool) -> list[Cycle]:
        """The cycles that lie wholly in the held-out half, or wholly in the training half."""
        boundary = round(TRAINING_SHARE * len(self.contact))
        if held_out:
            return [(start, off, stop) for start, off, stop in self.cycles[foot] if start >= boundary]
        return [(start, off, stop) for start, off, stop in self.cycles[foot] if stop <= boundary]


def _stretched(values: Floats, points: int = CURVE_POINTS) -> Floats:
    return np.interp(np.linspace(0, len(values) - 1, points), np.arange(len(values)), values)


def _event_errors_ms(found: Flags, cycle: Cycle, rate_hz: float) -> dict[str, float]:
    events = np.reshape(runs(found), (-1, 2))
    errors = np.abs(events - cycle[:2]).min(axis=0, initial=len(found)) * 1000 / rate_hz
    return dict(zip(EVENTS, errors, strict=True))


def _rows(prepared: PreparedRecording, estimates: Floats, found: Flags | None) -> Iterator[dict[str, object]]:
    """rRMSE in each part of each held-out cycle, always over that whole cycle's ranges."""
    for foot in range(len(prepared.cycles)):
        other = other_contact(np.roll(prepared.contact, -foot, axis=1))
        for cycle in prepared.cycles_of(foot, held_out=True):
            start, toe_off, stop = cycle
            estimate = estimates[start:stop, foot]
            measured = prepared.series.targets[start:stop, foot]
            stance = np.arange(toe_off - start)
            is_shared = other[start:toe_off]
            landmarks = [np.array([sample]) for sample in metrics.stance_landmarks(measured[stance])]
            parts = (None, stance[~is_shared], stance[is_shared], *landmarks)
            row: dict[str, object] = {
                "foot": foot,
                "estimate": _stretched(estimate),
                "measured": _stretched(measured),
            }
            for name, samples in zip(PARTS, parts, strict=True):
                row[name] = metrics.rrmse_percent(estimate, measured, within=samples)
            if found is not None:
                row |= _event_errors_ms(found[:, foot], cycle, prepared.series.rate_hz)
            yield row


def fit_walk(walk: SensorWalk, settings: NarmaxSettings) -> ProxyModel:
    """One model for the walk, from the first half of each of its recordings."""
    whole = [PreparedRecording.of(one, settings).series for one in walk.recordings]
    return fit_proxy([series.part(0, TRAINING_SHARE) for series in whole], settings)


def score_model(walk: SensorWalk, settings: NarmaxSettings, model: ProxyModel) -> pd.DataFrame:
    """One row a held-out cycle: `foot`, rRMSE in % for each of `PARTS`, and both curves in body weights.

    A model that finds the events from its sensor also gets their errors in ms, under `EVENTS`.
    """
    rows: list[dict[str, object]] = []
    for prepared in (PreparedRecording.of(one, settings) for one in walk.recordings):
        inputs = prepared.series.inputs
        rows += _rows(prepared, model(inputs), model.contact(inputs) if model.timing == "sensor" else None)
    return pd.DataFrame(rows)


def score_mean_curve(walk: SensorWalk, settings: NarmaxSettings) -> pd.DataFrame:
    """The baseline without a sensor: the first half's mean stance, stretched between the measured events."""
    recordings = [PreparedRecording.of(one, settings) for one in walk.recordings]
    rows: list[dict[str, object]] = []
    for prepared in recordings:
        estimates = np.zeros(prepared.contact.shape)
        for foot in range(len(prepared.cycles)):
            stances = [
                _stretched(one.series.targets[start:toe_off, foot])
                for one in recordings
                for start, toe_off, _ in one.cycles_of(foot, held_out=False)
            ]
            for start, stop in runs(prepared.contact[:, foot]):
                estimates[start:stop, foot] = _stretched(np.mean(stances, axis=0), stop - start)
        rows += _rows(prepared, estimates, None)
    return pd.DataFrame(rows)
