"""The study's recordings. A walk is one person at one speed, and gets a model of its own, as in the paper."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from legrig.core.text import read_text
from legrig.estimators.narmax.trunk_accelerometers import PLACES_M
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.recording import Recording

TAN_RATE_HZ = 100.0
TAN_PEOPLE = 2
TAN_PLACES = ("waist", "chest", "r thigh", "r shank", "r foot")
FASTEST_WALK_KM_H = 6.0
MAX_LISTING_BYTES = 100_000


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
