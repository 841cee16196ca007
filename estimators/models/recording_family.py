"""Kinds of model that learn from what `read_recording` opens."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.estimators.models.family import ModelFamily, ReadRequest
from legrig.estimators.models.series import Channels, Series, Trial
from legrig.estimators.models.wrench_estimator import body_weight_n
from legrig.gaitdata.recording import Recording


def distinct_names(files: Sequence[Path]) -> list[str]:
    """Each file's name, with as few of its folders as tell them all apart."""
    paths = [file.absolute().parts for file in files]
    for depth in range(1, max(map(len, paths)) + 1):
        names = ["/".join(parts[-depth:]) for parts in paths]
        if len(set(names)) == len(set(paths)):
            break
    return names


class RecordingFamily(ModelFamily):
    @abstractmethod
    def inputs(self, recording: Recording, request: ReadRequest) -> Channels:
        """The model's inputs at its own rate, made without looking at the targets."""

    def targets(
        self, recording: Recording, request: ReadRequest, time_s: Floats
    ) -> tuple[tuple[str, ...], Floats]:
        """Names, and values at those times (NaN where unknown). By default, one foot's force on clean strides."""
        from legrig.gaitdata.strides import find_strides

        forces = {
            "fz_bw": recording.require(request.leg, "fz_n"),
            "fx_bw": recording.get(request.leg, "fx_n"),
        }
        if recording.mass_kg is None:
            raise InputError(
                f"{recording.name}: the force does not give the walker's mass. Give it with --mass, "
                "and check that the files are of one trial."
            )
        strides = find_strides(recording, request.leg)
        if not strides.clean:
            raise InputError(
                f"{recording.name}: the {request.leg} leg has no clean stride ({strides.describe()}). "
                "`legrig inspect` shows what was found."
            )
        clean = strides.mask(len(recording.time_s))
        measured = {
            name: np.where(clean, force, np.nan) for name, force in forces.items() if force is not None
        }
        measured = {name: force for name, force in measured.items() if np.isfinite(force).any()}
        values = [np.interp(time_s, recording.time_s, force) for force in measured.values()]
        return tuple(measured), np.column_stack(values) / body_weight_n(recording.mass_kg)

    def read(self, files: Sequence[Path], request: ReadRequest) -> list[Trial]:
        from legrig.gaitdata.trials import read_trials

        recordings = read_trials(files, replace(request.reading, with_force=request.with_targets))
        names = distinct_names([recording.files[0] for recording in recordings])
        return [
            self.trial(recording, request, name) for recording, name in zip(recordings, names, strict=True)
        ]

    def trial(self, recording: Recording, request: ReadRequest, name: str | None = None) -> Trial:
        from legrig.gaitdata.strides import find_strides

        inputs, notes = self.inputs(recording, request), list(recording.notes)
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
        return Trial(
            name or (recording.files[0].name if recording.files else recording.name),
            inputs.time_s,
            Series(inputs.values, targets, inputs.names, names, inputs.rate_hz),
            recording.mass_kg,
            strides,
            tuple(notes),
        )
