"""Which labs `best-people` learns from, which are kept for its score, and reading them."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from legrig.core.errors import InputError
from legrig.estimators.models.family import ReadRequest
from legrig.estimators.models.recording_family import BOTH_LEGS, RecordingFamily, usable_trials
from legrig.estimators.models.series import Trial
from legrig.gaitdata.people import person_named
from legrig.gaitdata.people_names import TRAINING_PEOPLE
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.recording import Recording
from legrig.learning.recordings import SplitShares

NAME = "best-people"
ALL_FOR_TRAINING = SplitShares(1.0, 1.0)
TRAINING_LABS = ("schreiber2019", "wang2023", "moore2015", "fukuchi2018")
"""Their terms allow shipping. Of `schreiber2019`, only `TRAINING_PEOPLE` are used."""
UNSEEN_LABS = ("bianco2023", "vanderzee2022")
"""Fixed before any training. Nothing is learned from them or chosen by them."""

# The pattern that finds a lab's trials and, where a trial is a folder, those of its files.
_LAYOUTS = {
    "wang2023": ("walk*", ("ik.sto", "XLD.mot")),
    "moore2015": ("*_data.csv", ()),
    "fukuchi2018": ("*walk*.c3d", ()),
    "bianco2023": ("subject*", ("*_ik_solution.mot", "ground_reaction.mot")),
    "vanderzee2022": ("*.mat", ()),
}
_UNSTATED_RATES_HZ = {"vanderzee2022": 120.0}

Walks = list[tuple[str, Recording]]
"""Recordings, each under its path within the folder of data."""


def _found(folder: Path, pattern: str) -> list[Path]:
    paths = sorted(folder.glob(pattern))
    if not paths:
        raise InputError(f"{folder}: holds no {pattern}. docs/data.md says which files belong here.")
    return paths


def read_lab(data: Path, lab: str, most_trials: int | None = None) -> Walks:
    """A treadmill lab's trials. Each subject's mass comes from the force."""
    pattern, file_patterns = _LAYOUTS[lab]
    walks = []
    for path in _found(data / lab, pattern)[:most_trials]:
        files = [_found(path, one)[0] for one in file_patterns] or [path]
        walks.append((f"{lab}/{path.name}", read_recording(files, rate_hz=_UNSTATED_RATES_HZ.get(lab))))
    return walks


def read_people(data: Path, names: Iterable[str]) -> Walks:
    """The overground trials of these people of `schreiber2019`, with their stated masses."""
    return [
        (f"schreiber2019/{path.name}", read_recording(path, mass_kg=person.mass_kg))
        for person in map(person_named, names)
        for path in _found(data / "schreiber2019" / person.code, "*_C*.c3d")
    ]


def read_training(data: Path, people: Sequence[str] = TRAINING_PEOPLE) -> Walks:
    """All that the shipped model learns from."""
    treadmills = [lab for lab in TRAINING_LABS if lab in _LAYOUTS]
    return read_people(data, people) + [walk for lab in treadmills for walk in read_lab(data, lab)]


def both_legs(family: RecordingFamily, walks: Walks) -> list[Trial]:
    """A trial for each leg that has a clean stride, as the family reads it by default."""
    return usable_trials(walks, ReadRequest(family.Settings(), BOTH_LEGS), family.trial)
