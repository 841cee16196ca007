"""The data that models learn from."""

from dataclasses import dataclass, replace

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.simulator.protocols import Context

WRENCH_OUTPUTS = ("fx_bw", "fz_bw", "moment_bwm")
NamedColumns = tuple[tuple[str, ...], Floats]
"""Channel names, and their (samples, channels) values."""


def body_weight_n(mass_kg: Floats | float) -> Floats:
    """The weight m g, which is the unit of every output whose name ends in `_bw`."""
    return GRAVITY_M_S2 * np.asarray(mass_kg)


@dataclass(frozen=True)
class Channels:
    """Named channels at a steady rate: `values` is (len(time_s), len(names))."""

    time_s: Floats
    rate_hz: float
    names: tuple[str, ...]
    values: Floats


@dataclass(frozen=True)
class Series:
    """One unbroken stretch of walking. A NaN target is neither learned nor scored."""

    inputs: Floats
    targets: Floats
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    rate_hz: float
    group: float = 0.0
    """Shared by series of one condition: the speed on the rig, the trial's number in recordings."""

    def part(self, start: float, stop: float) -> "Series":
        """Only the targets between two fractions of the length. Earlier inputs stay, to warm a state up."""
        first, last = round(start * len(self.inputs)), round(stop * len(self.inputs))
        targets = self.targets[:last].copy()
        targets[:first] = np.nan
        return replace(self, inputs=self.inputs[:last], targets=targets)


@dataclass(frozen=True)
class Trial:
    """A series from the user's files, and what is needed to report on it."""

    name: str
    time_s: Floats
    series: Series
    mass_kg: float | None = None
    """Turns outputs in body weights into newtons."""
    strides: tuple[tuple[int, int, int], ...] = ()
    """Rows of heel strike, toe off and the next heel strike, for scores by gait phase."""
    notes: tuple[str, ...] = ()
    """A sentence for the user on each thing that was inferred."""


@dataclass(frozen=True)
class RigRuns:
    """A batch of simulated runs, as (runs, samples, channels). Row k is one call of `Estimator.step`."""

    readings: Floats
    """What the call was given: the family's `sensors`."""
    wrench: Floats
    """The true wrench, which the call should have returned."""
    applied: Floats
    """The estimate that drove the controller while the readings were taken: the call before's result."""
    speed_m_s: Floats
    context: Context
    failed: Flags
    """(runs,): which runs have failed, by the verdict that a sweep would give."""
