"""Making a trial of each leg asked for in each recording, and skipping those that cannot be used."""

from collections.abc import Callable
from dataclasses import replace

from legrig.core.errors import InputError
from legrig.estimators.models.family import ReadRequest
from legrig.estimators.models.series import Trial
from legrig.gaitdata.recording import LEGS, Recording

BOTH_LEGS = "both"
SKIPPED = "Skipped "
"""Starts a note that is about another trial than the one that carries it."""

MakeTrial = Callable[[Recording, ReadRequest, str], Trial]


class NoCleanStrideError(InputError):
    """A leg of a recording has force, but no stride to learn from or to score."""


def usable_trials(
    recordings: list[tuple[str, Recording]], request: ReadRequest, make: MakeTrial
) -> list[Trial]:
    """The trials of named recordings. The first carries a note on each that was skipped.

    One with no clean stride is skipped, and so is either of both legs if the file lacks it. Any other fault is
    refused, as is being left with no trial.
    """
    trials: list[Trial] = []
    skipped: list[InputError] = []
    for name, recording in recordings:
        names = _name_of_each_leg(name, request.leg)
        faults = []
        for leg, own_name in names.items():
            try:
                trials.append(make(recording, replace(request, leg=leg), own_name))
            except NoCleanStrideError as error:
                skipped.append(error)
            except InputError as error:
                faults.append(error)
        if len(faults) == len(names):
            raise faults[0]
        skipped += faults
    if not trials:
        raise skipped[0]
    first, *others = trials
    notes = (*(f"{SKIPPED}{error}" for error in skipped), *first.notes)
    return [replace(first, notes=notes), *others]


def _name_of_each_leg(name: str, leg: str) -> dict[str, str]:
    if leg == BOTH_LEGS:
        return {side: f"{name} ({side} leg)" for side in LEGS}
    return {leg: name}


def recording_of(trial: Trial) -> str:
    """The name that a trial shares with the other leg's, if both legs were read."""
    name = trial.name
    for label in _name_of_each_leg("", BOTH_LEGS).values():
        name = name.removesuffix(label)
    return name
