"""Which labs `best-people` learns from, which are kept for its score, and reading them."""

from pathlib import Path

from legrig.estimators.models.family import ReadRequest
from legrig.estimators.models.recording_family import BOTH_LEGS, RecordingFamily, usable_trials
from legrig.estimators.models.series import Trial
from legrig.gaitdata.recording import Recording
from legrig.learning.recordings import SplitShares
from legrig.learning.walk_sets import read_set

NAME = "best-people"
ALL_FOR_TRAINING = SplitShares(1.0, 1.0)
TRAINING_LABS = ("schreiber2019", "wang2023", "moore2015", "fukuchi2018")
"""Their terms allow shipping. Of `schreiber2019`, only `TRAINING_PEOPLE` are used."""
UNSEEN_LABS = ("bianco2023", "vanderzee2022", "nmsm_stroke")
"""Fixed before any training. Nothing is learned from them or chosen by them."""

Walks = list[tuple[str, Recording]]
"""Recordings, each under its path within the folder of data."""


def read_lab(data: Path, lab: str, most_trials: int | None = None) -> Walks:
    """The trials of one of the sets that `read_set` knows."""
    return [(trial.name, trial.recording) for trial in read_set(data, lab, most_trials)]


def read_training(data: Path, most_trials: int | None = None) -> Walks:
    """All that the shipped model learns from."""
    return [walk for lab in TRAINING_LABS for walk in read_lab(data, lab, most_trials)]


def both_legs(family: RecordingFamily, walks: Walks) -> list[Trial]:
    """A trial for each leg that has a clean stride, as the family reads it by default."""
    return usable_trials(walks, ReadRequest(family.Settings(), BOTH_LEGS), family.trial)
