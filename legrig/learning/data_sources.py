"""Whatever a Python caller gives as `data`, as the `Source` that training and scoring read."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from legrig.core.errors import InputError
from legrig.estimators.knee_ankle.inputs import KneeAnkleFamily
from legrig.estimators.models.family import ModelFamily, ReadRequest
from legrig.estimators.models.recording_family import RecordingFamily
from legrig.estimators.models.series import WRENCH_OUTPUTS, Series, Trial, body_weight_n
from legrig.gaitdata.recording import Recording
from legrig.learning.dataset import Dataset
from legrig.learning.trials import Source, with_channels

DataLike = Source | Dataset | Recording | str | Path | Sequence[str | Path] | Sequence[Recording]


@dataclass(frozen=True)
class _Opened(Source):
    """Recordings that the user has read already."""

    recordings: Sequence[Recording] = ()

    def read(self, kind: ModelFamily, settings: Any, *, with_targets: bool = True) -> list[Trial]:
        if not isinstance(kind, RecordingFamily):
            raise InputError("this kind of model reads its files itself. Give their paths, not Recordings.")
        request = ReadRequest(settings, with_targets=with_targets)
        names = [recording.name for recording in self.recordings]
        return [
            kind.trial(recording, request, name if names.count(name) == 1 else f"{name} ({place + 1})")
            for place, (name, recording) in enumerate(zip(names, self.recordings, strict=True))
        ]


@dataclass(frozen=True, kw_only=True)
class DatasetSource(Source):
    """A `Dataset`, with each run as a trial."""

    data: Dataset

    def read(self, kind: ModelFamily, settings: Any, *, with_targets: bool = True) -> list[Trial]:
        """Only for a family whose inputs are the readings as they stand."""
        if not isinstance(kind, KneeAnkleFamily):
            raise InputError("this kind of model makes its own inputs, so it needs the rig or the files.")
        data = self.data
        if missing := [name for name in kind.sensors if name not in data.sensors]:
            raise InputError(f"the model reads '{missing[0]}', which the dataset lacks. Add it to `sensors`.")
        is_known = ~np.isnan(data.wrench).all(axis=(0, 1))
        outputs = tuple(WRENCH_OUTPUTS[column] for column in np.flatnonzero(is_known))
        rows = np.flatnonzero(~np.isnan(data.wrench).all(axis=(1, 2)))
        return [with_channels(self._trial(int(row)), kind.sensors, outputs) for row in rows]

    def _trial(self, row: int) -> Trial:
        data = self.data
        conditions = data.conditions.iloc[row]
        samples = round(conditions["seconds"] * data.rate_hz)
        targets = data.wrench[row, :samples] / body_weight_n(conditions["mass_kg"])
        series = Series(data.readings[row, :samples], targets, data.sensors, WRENCH_OUTPUTS, data.rate_hz)
        name = conditions.get("trial", f"simulated run {conditions['run']}")
        return Trial(name, np.arange(samples) / data.rate_hz, series, float(conditions["mass_kg"]))


def is_simulated(source: Source) -> bool:
    """Whether its trials are runs of the rig."""
    return isinstance(source, DatasetSource) and source.data.is_simulated


def as_source(data: DataLike, leg: str = "right") -> Source:
    """`leg` is for bare paths, which do not say."""
    if isinstance(data, Source):
        return data
    if isinstance(data, Dataset):
        return DatasetSource(["the dataset"], data=data)
    items: list[Any] = [data] if isinstance(data, str | Path | Recording) else _listed(data)
    if items and all(isinstance(item, Recording) for item in items):
        return _Opened([item.name for item in items], recordings=items)
    if not all(isinstance(item, str | Path) for item in items):
        raise InputError("data: give paths of recordings, Recordings, a legrig.Source or a legrig.Dataset.")
    return Source(items, leg)


def _listed(data: Any) -> list[Any]:
    try:
        return list(data)
    except TypeError:
        return [data]
