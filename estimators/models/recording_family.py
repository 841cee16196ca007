"""Families of models that learn from what `read_recording` opens."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.estimators.models.family import ModelFamily, ReadRequest
from legrig.estimators.models.series import Channels, NamedColumns, Series, Trial, body_weight_n
from legrig.gaitdata.read_options import ReadOptions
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


def distinct_names(files: Sequence[Path]) -> list[str]:
    """Each file's name, with as few of its folders as tell them all apart."""
    paths = [file.absolute().parts for file in files]
    for depth in range(1, max(map(len, paths)) + 1):
        names = ["/".join(parts[-depth:]) for parts in paths]
        if len(set(names)) == len(set(paths)):
            break
    return names


def named_recordings(
    files: Sequence[Path], reading: ReadOptions, with_force: bool
) -> list[tuple[str, Recording]]:
    """The trials in the files, each with the distinct name of its first file."""
    from legrig.gaitdata.read import read_trials

    recordings = read_trials(files, replace(reading, with_force=with_force))
    paths = [Path(f"{one.files[0]} (trial {one.trial})") if one.trial else one.files[0] for one in recordings]
    return list(zip(distinct_names(paths), recordings, strict=True))


def subject_weight_n(recording: Recording) -> Floats:
    """What turns the recording's newtons into body weights."""
    if recording.mass_kg is None:
        raise InputError(
            f"{recording.name}: the subject's mass is not in the file, and the force does not show it. "
            "Give it with --mass, "
            "and check that the files are of one trial."
        )
    return body_weight_n(recording.mass_kg)


class RecordingFamily(ModelFamily):
    """A family that makes one trial of each leg asked for in each `Recording`. A subclass gives `inputs`,
    and may give `targets`.
    """

    training_leg = "right"
    """What `legrig train` takes without `--leg`."""

    @abstractmethod
    def inputs(self, recording: Recording, request: ReadRequest) -> Channels:
        """The model's inputs at its own rate, made without looking at the targets."""

    def targets(self, recording: Recording, request: ReadRequest, time_s: Floats) -> NamedColumns:
        """Names, and values at those times (NaN where unknown). By default, one foot's force on clean strides."""
        from legrig.gaitdata.strides import find_strides

        vertical = recording.require(request.leg, "fz_n")
        weight_n = subject_weight_n(recording)
        strides = find_strides(recording, request.leg)
        if not strides.clean:
            raise NoCleanStrideError(
                f"{recording.name}: the {request.leg} leg has no clean stride ({strides.describe()}). "
                "`legrig inspect` shows what was found."
            )
        clean = strides.mask(len(recording.time_s))
        columns = {}
        for name, force in (("fz_bw", vertical), ("fx_bw", recording.get(request.leg, "fx_n"))):
            if force is not None and np.isfinite(force[clean]).any():
                columns[name] = np.interp(time_s, recording.time_s, np.where(clean, force, np.nan))
        return tuple(columns), np.column_stack(list(columns.values())) / weight_n

    def read(self, files: Sequence[Path], request: ReadRequest) -> list[Trial]:
        """Files that belong together, such as angles and forces, make one trial."""
        recordings = named_recordings(files, request.reading, request.with_targets)
        return usable_trials(recordings, request, self.trial)

    def trial(self, recording: Recording, request: ReadRequest, name: str | None = None) -> Trial:
        """The recording's series at the model's rate, with its clean strides and notes for the user."""
        from legrig.gaitdata.strides import find_strides

        inputs = self.inputs(recording, request)
        notes = list(recording.notes)
        if len(recording.files) > 1:
            notes.insert(0, f"{', '.join(path.name for path in recording.files)} are read as one trial.")
        if inputs.rate_hz != recording.rate_hz:
            notes.append(
                f"The model works at {inputs.rate_hz:g} Hz, so {recording.rate_hz:g} Hz is resampled."
            )
        names: tuple[str, ...] = ()
        strides: tuple[tuple[int, int, int], ...] = ()
        targets = np.empty((len(inputs.time_s), 0))
        if request.with_targets:
            names, targets = self.targets(recording, request, inputs.time_s)
            found = find_strides(recording, request.leg)
            events_s = recording.time_s[np.array(found.clean, dtype=int).reshape(-1, 3)]
            strides = tuple(map(tuple, np.searchsorted(inputs.time_s, events_s - 1e-9).tolist()))
            if found.clean:
                notes.append(f"Strides of the {request.leg} leg: {found.describe()}.")
        series = Series(inputs.values, targets, inputs.names, names, inputs.rate_hz)
        name = name or (recording.files[0].name if recording.files else recording.name)
        return Trial(name, inputs.time_s, series, recording.mass_kg, strides, tuple(notes))
