"""A rig's log in memory."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError, suggest
from legrig.gaitdata.gaps import runs
from legrig.gaitdata.rig_channels import (
    BENCH_JOINT,
    QUANTITY_OF,
    RIG_JOINTS,
    joint_channels,
    position_channel,
)

# A loop on Linux now and then misses a few ticks, which is jitter. Anything longer is a gap.
SHORTEST_GAP_S = 0.05
SHORTEST_GAP_PERIODS = 3


@dataclass(frozen=True, eq=False)
class RigLog:
    """What a rig or a bench logged, with one row for each control tick.

    A row holds what was read at its stamp. Its commands were issued then, and held until the next row.
    """

    time_s: Floats
    """(rows,): the real stamps, which rise strictly but need not be evenly spaced."""
    channels: dict[str, Floats]
    """(rows,) each, in SI, by names such as `knee_angle` and `load_fz`. NaN is a missing sample."""
    name: str = "log"
    """For messages: the file that it was read from."""
    notes: tuple[str, ...] = ()
    """What was inferred or left out in reading it."""
    columns: dict[str, str] = field(default_factory=dict)
    """The file's name for each channel."""
    efforts_are_means: bool = False
    """Whether each effort is the mean since the row before, as in a simulated trace, and not one tick's reading."""

    def __post_init__(self) -> None:
        time_s = np.asarray(self.time_s, dtype=float)
        if time_s.ndim != 1 or not np.isfinite(time_s).all() or (np.diff(time_s) <= 0).any():
            raise InputError(f"{self.name}: time_s must be one list of finite numbers that rise strictly.")
        channels = {name: np.asarray(values, dtype=float) for name, values in self.channels.items()}
        for name, values in channels.items():
            if name not in QUANTITY_OF:
                raise InputError(f"{self.name}: '{name}' is not a channel. {suggest(name, QUANTITY_OF)}")
            if values.shape != time_s.shape:
                raise InputError(f"{self.name}: {name} has shape {values.shape}, and time_s {time_s.shape}.")
        object.__setattr__(self, "time_s", time_s)
        object.__setattr__(self, "channels", channels)

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def period_s(self) -> float:
        """The median step between stamps; NaN if there is no step."""
        return float(np.median(np.diff(self.time_s))) if len(self) > 1 else np.nan

    @property
    def duration_s(self) -> float:
        """From the first stamp to the last."""
        return float(self.time_s[-1] - self.time_s[0]) if len(self) else 0.0

    @property
    def longest_step_s(self) -> float:
        """A longer time without a sample is a gap: 50 ms, or three usual steps if that is more."""
        return float(np.fmax(SHORTEST_GAP_S, SHORTEST_GAP_PERIODS * self.period_s))

    @property
    def joints(self) -> tuple[str, ...]:
        """Those with a position, from the hip down. A bench's unnamed joint is `joint`."""
        return tuple(joint for joint in (*RIG_JOINTS, BENCH_JOINT) if self.position(joint) is not None)

    def position(self, joint: str) -> Floats | None:
        """In rad, or m for the hip. Like the four below, it is None if the log lacks it."""
        return self.channels.get(position_channel(joint))

    def velocity(self, joint: str) -> Floats | None:
        """In rad/s, or m/s for the hip."""
        return self.channels.get(f"{joint}_velocity")

    def effort(self, joint: str) -> Floats | None:
        """The measured effort at the joint, in N m, or N for the hip."""
        return self.channels.get(f"{joint}_effort")

    def command(self, joint: str) -> Floats | None:
        """The effort that was asked for at the joint, in N m, or N for the hip."""
        return self.channels.get(f"{joint}_command")

    def current(self, joint: str) -> Floats | None:
        """The motor's q-axis current, in A."""
        return self.channels.get(f"{joint}_current")

    def rows(self, which: slice) -> "RigLog":
        """A part of the log, with its own stamps."""
        channels = {name: values[which] for name, values in self.channels.items()}
        return replace(self, time_s=self.time_s[which], channels=channels)

    def stretches(
        self, longest_gap_s: float | None = None, channels: Iterable[str] | None = None
    ) -> list[slice]:
        """The runs of rows with no NaN in `channels` (default: all), and no step over `longest_gap_s`."""
        is_whole = np.ones(len(self), dtype=bool)
        for name in self.channels if channels is None else channels:
            is_whole &= ~np.isnan(self.channels[name])
        longest_step_s = longest_gap_s or self.longest_step_s
        stretches = []
        for start, stop in runs(is_whole):
            after_gaps = start + 1 + np.flatnonzero(np.diff(self.time_s[start:stop]) > longest_step_s)
            stretches += [slice(*ends) for ends in pairwise([start, *after_gaps.tolist(), stop])]
        return stretches

    def as_joint(self, joint: str) -> "RigLog":
        """The same log, with its unnamed joint called `joint`."""
        if joint not in RIG_JOINTS:
            raise InputError(f"'{joint}' is not a joint. {suggest(joint, RIG_JOINTS)}")
        renamed = dict(zip(joint_channels(BENCH_JOINT), joint_channels(joint), strict=True))
        for unnamed, named in renamed.items():
            if unnamed in self.channels and named in self.channels:
                raise InputError(f"{self.name}: it holds {named} already, so its unnamed joint is another.")
        channels = {renamed.get(name, name): values for name, values in self.channels.items()}
        columns = {renamed.get(name, name): column for name, column in self.columns.items()}
        return replace(self, channels=channels, columns=columns)
