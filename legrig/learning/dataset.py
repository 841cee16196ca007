"""Readings and the true wrench of many runs, as arrays, a table of conditions and torch windows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.core.validation import check_count
from legrig.report.findings import Findings, Plot, ReportTable, ShowsFindings
from legrig.simulator.settings import SAMPLE_RATE_HZ

if TYPE_CHECKING:
    import torch

MOST_RUNS, MOST_SENSORS, SHOWN_S = 3, 4, 5.0  # in its figure


@dataclass(frozen=True, eq=False, repr=False)
class Dataset(ShowsFindings):
    """The runs that `dataset` returns. Sample k of `wrench` is what an estimator should answer to samples 0 to k."""

    readings: Floats
    """(runs, samples, sensors) in SI units, each the mean over the 10 ms just ended. NaN after a run's end."""
    wrench: Floats
    """(runs, samples, 3): Fx and Fz in N, and the ankle moment in N m. NaN where unknown."""
    sensors: tuple[str, ...]
    """The name of each column of `readings`."""
    conditions: pd.DataFrame
    """A row for each run: `run`, `person`, `mass_kg`, `seconds`, and a simulated run's speed, noise and law."""
    is_simulated: bool
    """Whether the runs are simulated, and not recorded."""
    notes: tuple[str, ...] = ()
    """The notes on what was inferred in reading the recordings."""
    rate_hz: float = SAMPLE_RATE_HZ
    """The number of samples in a second."""

    def __len__(self) -> int:
        return len(self.readings)

    def __repr__(self) -> str:
        runs, samples, _ = self.readings.shape
        origin = "simulated" if self.is_simulated else "recorded"
        return f"{runs} {origin} runs, {samples} samples at {self.rate_hz:g} Hz, of {', '.join(self.sensors)}"

    def split(
        self, held_out: float = 0.25, *, by: Literal["run", "person"] = "run", seed: int = 0
    ) -> tuple[Dataset, Dataset]:
        """Return the part to learn from and the part held out, which has that share of the runs or of the subjects.

        No run is cut. Runs with the same value in the column `by` of `conditions` stay together.
        """
        if by not in ("run", "person"):
            raise InputError(f"by={by!r}: split by 'run' or 'person'. Neighbouring samples are near copies.")
        if not 0 < held_out < 1:
            raise InputError(f"held_out={held_out}: give a share between 0 and 1, such as 0.25.")
        labels = self.conditions[by]
        if labels.isna().any():
            raise InputError("not every run's person is known. Fill in data.conditions['person'] first.")
        groups = labels.unique()
        if len(groups) < 2:
            fix = "More come with varied=True." if by == "person" and self.is_simulated else "Give more."
            raise InputError(f"a split by {by} needs two at least, and these data have one. {fix}")
        count = min(max(round(held_out * len(groups)), 1), len(groups) - 1)
        chosen = np.random.default_rng(seed).choice(len(groups), count, replace=False)
        is_held_out = labels.isin(groups[chosen]).to_numpy()
        return self._only(~is_held_out), self._only(is_held_out)

    def _only(self, flags: np.ndarray) -> Dataset:
        conditions = self.conditions.loc[flags].reset_index(drop=True)
        return replace(self, readings=self.readings[flags], wrench=self.wrench[flags], conditions=conditions)

    def windows(self, length: int, *, step: int = 1) -> torch.utils.data.Subset[tuple[torch.Tensor, ...]]:
        """Return a torch Dataset of (length, sensors) readings, each with the (3,) wrench at its last sample.

        Values are unscaled. A window lies within one run, has no gap, and ends where Fz is known.
        """
        import torch

        samples = np.arange(self.readings.shape[1])
        check_count("length", length, 1, len(samples))
        check_count("step", step, 1, len(samples))
        last_gap = np.maximum.accumulate(np.where(np.isnan(self.readings).any(axis=2), samples, -1), axis=1)
        is_whole = samples - last_gap >= length
        is_on_step = (samples - (length - 1)) % step == 0
        ends = np.flatnonzero(is_whole & is_on_step & ~np.isnan(self.wrench[..., 1]))
        if not len(ends):
            raise InputError(f"no run has {length} unbroken samples that end on a known force. Take fewer.")
        readings, wrench = (
            torch.tensor(one, dtype=torch.float32).flatten(0, 1) for one in (self.readings, self.wrench)
        )
        every_window = torch.utils.data.TensorDataset(
            readings.unfold(0, length, 1).transpose(1, 2), wrench[length - 1 :]
        )
        return torch.utils.data.Subset(every_window, (ends - (length - 1)).tolist())

    def findings(self) -> Findings:
        """Report its size, its conditions, and a figure of the first runs."""
        table = ReportTable("conditions", "The conditions of each run.", self.conditions)
        plot = _runs_plot(self.readings, self.wrench, self.sensors, self.rate_hz)
        return Findings("Dataset", [f"{self!r}."], [table, plot], notes=list(self.notes))


def _runs_plot(readings: Floats, wrench: Floats, sensors: tuple[str, ...], rate_hz: float) -> Plot:
    """Vertical force and the first sensors, over the first seconds of a dataset's first runs."""
    from legrig.report.style import add_legend, new_figure  # slow to import

    signals = {"Vertical force (N)": wrench[..., 1]}
    signals |= {f"{name}\n(SI)": readings[..., column] for column, name in enumerate(sensors[:MOST_SENSORS])}
    figure, axes = new_figure(len(signals), size_in=(7.5, 1 + 1.4 * len(signals)), sharex=True)
    for panel, (label, values) in zip(axes[:, 0], signals.items(), strict=True):
        for row, shown in enumerate(values[:MOST_RUNS, : round(SHOWN_S * rate_hz)]):
            panel.plot(np.arange(len(shown)) / rate_hz, shown, linewidth=1, label=f"row {row}")
        panel.set_ylabel(label)
    axes[-1, 0].set_xlabel("Time (s)")
    add_legend(figure)
    return Plot("runs", "The start of the first runs.", figure)
