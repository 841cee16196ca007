"""Cutting series into equal windows, so that many are unrolled side by side."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.models.model_file import Metadata
from legrig.estimators.models.series import Series


@dataclass(frozen=True)
class Windows:
    """Scaled (windows, samples, channels). Targets are NaN where they do not count."""

    inputs: Floats
    targets: Floats

    def take(self, rows: np.ndarray) -> "Windows":
        """The windows that an array of indices or of flags picks."""
        return Windows(self.inputs[rows], self.targets[rows])

    @property
    def count(self) -> int:
        """How many target values count."""
        return int(np.sum(~np.isnan(self.targets)))

    def errors(self, outputs: Floats) -> Floats:
        """Output minus target, as one vector over the targets that count."""
        return (outputs - self.targets)[~np.isnan(self.targets)]

    def score(self, run: Callable[[Floats], Floats]) -> float:
        """The mean squared error of `run(inputs)`."""
        return float(np.mean(self.errors(run(self.inputs)) ** 2))


class WindowSampler:
    """Windows of `warm_up` samples that only settle the state, then `length` samples that count."""

    def __init__(self, series: list[Series], metadata: Metadata, length: int, warm_up: int = 0) -> None:
        self._warm_up, self._offsets = warm_up, np.arange(warm_up + length)
        padding = ((warm_up, length), (0, 0))
        inputs, targets, tiles, known = [], [], [], []
        first = 0
        for one in series:
            inputs.append(np.pad(metadata.input_scaling.apply(one.inputs), padding, mode="edge"))
            scaled = metadata.output_scaling.apply(one.targets)
            targets.append(np.pad(scaled, padding, constant_values=np.nan))
            scored = np.flatnonzero(~np.isnan(one.targets).all(axis=1))
            if len(scored):
                tiles.append(first + scored[0] + length * np.unique((scored - scored[0]) // length))
                known.append(first + np.clip(scored - length // 2, 0, max(len(one.inputs) - length, 0)))
            first += len(inputs[-1])
        self._inputs, self._targets = np.concatenate(inputs), np.concatenate(targets)
        self._tile_starts, self._draw_starts = np.concatenate(tiles), np.concatenate(known)

    def tiles(self) -> Windows:
        """Every target once."""
        return self._cut(self._tile_starts)

    def draw(self, count: int, generator: np.random.Generator) -> Windows:
        """Windows around randomly chosen targets."""
        return self._cut(generator.choice(self._draw_starts, count))

    def _cut(self, starts: np.ndarray) -> Windows:
        rows = starts[:, None] + self._offsets
        targets = self._targets[rows]
        targets[:, : self._warm_up] = np.nan
        return Windows(self._inputs[rows], targets)


def validation_windows(series: list[Series], metadata: Metadata) -> Windows | None:
    """Stretches long enough to show a network that drifts or locks up when it runs freely."""
    if all(np.isnan(one.targets).all() for one in series):
        return None
    length = min(max(len(one.inputs) for one in series), round(6 * metadata.rate_hz))
    return WindowSampler(series, metadata, length, warm_up=round(metadata.rate_hz)).tiles()
