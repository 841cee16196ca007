"""A rig's log in memory, with its summary and the file that legrig writes of it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.core.errors import InputError, suggest
from legrig.core.outputs import check_output, write_output
from legrig.core.sensors import JOINTS
from legrig.gaitdata.gaps import runs
from legrig.gaitdata.rig_channels import BENCH_JOINT, LOG_JOINTS, UNIT_OF, joint_channels, position_channel

# A loop on Linux now and then misses a few ticks, which is jitter. Anything longer is a gap.
SHORTEST_GAP_S = 0.05
SHORTEST_GAP_PERIODS = 3
DERIVED_COLUMN = "is_derived"
DERIVED_NOTE = "The walk and its force are real. The sensors are derived from them, and no leg has read them."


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
    """The name that messages use for it, which is the path of its file if it was read from one."""
    notes: tuple[str, ...] = ()
    """Sentences on what was mended or left out in reading it."""
    columns: dict[str, str] = field(default_factory=dict)
    """The file's name for each channel."""
    efforts_are_means: bool = False
    """Whether each effort is the mean since the row before, as in a simulated trace, and not one tick's reading."""
    wearer_mass_kg: float | None = None
    """The mass of the wearer, if the log states it."""
    is_derived: bool = False
    """Whether `wear` derived its sensors from a gait recording."""

    def __post_init__(self) -> None:
        time_s = np.asarray(self.time_s, dtype=float)
        if time_s.ndim != 1 or not np.isfinite(time_s).all() or (np.diff(time_s) <= 0).any():
            raise InputError(f"{self.name}: time_s must be one list of finite numbers that rise strictly.")
        channels = {name: np.asarray(values, dtype=float) for name, values in self.channels.items()}
        for name, values in channels.items():
            if name not in UNIT_OF:
                raise InputError(f"{self.name}: '{name}' is not a channel. {suggest(name, UNIT_OF)}")
            if values.shape != time_s.shape:
                raise InputError(f"{self.name}: {name} has shape {values.shape}, and time_s {time_s.shape}.")
        object.__setattr__(self, "time_s", time_s)
        object.__setattr__(self, "channels", channels)

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def period_s(self) -> float:
        """The median step between stamps, which is NaN if there is only one row."""
        return float(np.median(np.diff(self.time_s))) if len(self) > 1 else np.nan

    @property
    def duration_s(self) -> float:
        """The time from the first stamp to the last."""
        return float(self.time_s[-1] - self.time_s[0]) if len(self) else 0.0

    @property
    def longest_step_s(self) -> float:
        """A longer time without a sample is a gap: 50 ms, or three usual steps if that is more."""
        return float(np.fmax(SHORTEST_GAP_S, SHORTEST_GAP_PERIODS * self.period_s))

    @property
    def joints(self) -> tuple[str, ...]:
        """The joints whose position the log holds, from the hip down. A bench's unnamed joint is `joint`."""
        return tuple(joint for joint in LOG_JOINTS if self.position(joint) is not None)

    def position(self, joint: str) -> Floats | None:
        """Return a joint's (rows,) position in rad (m for the hip), or None if the log lacks it."""
        return self.channels.get(position_channel(joint))

    def velocity(self, joint: str) -> Floats | None:
        """Return a joint's (rows,) velocity in rad/s (m/s for the hip), or None if the log lacks it."""
        return self.channels.get(f"{joint}_velocity")

    def effort(self, joint: str) -> Floats | None:
        """Return the (rows,) measured effort at a joint in N m (N for the hip), or None if the log lacks it."""
        return self.channels.get(f"{joint}_effort")

    def command(self, joint: str) -> Floats | None:
        """Return the (rows,) effort that was asked for in N m (N for the hip), or None if the log lacks it."""
        return self.channels.get(f"{joint}_command")

    def current(self, joint: str) -> Floats | None:
        """Return the (rows,) q-axis current of a joint's motor in A, or None if the log lacks it."""
        return self.channels.get(f"{joint}_current")

    def rows(self, which: slice) -> "RigLog":
        """Return those rows as a log, with the stamps that they have."""
        channels = {name: values[which] for name, values in self.channels.items()}
        return replace(self, time_s=self.time_s[which], channels=channels)

    def stretches(
        self, longest_gap_s: float | None = None, channels: Iterable[str] | None = None
    ) -> list[slice]:
        """Return a slice for each stretch with no step over `longest_gap_s` and no NaN in `channels` (default: all)."""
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
        """Return the same log, with its unnamed joint called `joint`."""
        if joint not in JOINTS:
            raise InputError(f"'{joint}' is not a joint. {suggest(joint, JOINTS)}")
        renamed = dict(zip(joint_channels(BENCH_JOINT), joint_channels(joint), strict=True))
        for unnamed, named in renamed.items():
            if unnamed in self.channels and named in self.channels:
                raise InputError(f"{self.name}: it holds {named} already, so its unnamed joint is another.")
        channels = {renamed.get(name, name): values for name, values in self.channels.items()}
        columns = {renamed.get(name, name): column for name, column in self.columns.items()}
        return replace(self, channels=channels, columns=columns)


def write_log(log: RigLog, path: str | PathLike[str]) -> None:
    """Write a CSV file with headings such as `knee_angle (rad)`, which `read_log` reads with nothing to infer.

    It replaces only a file that legrig wrote, and never the one that the log was read from.
    """
    check_output(Path(path), force=True, inputs=[log.name])
    columns = {f"{name} ({UNIT_OF[name].replace('^', '')})": values for name, values in log.channels.items()}
    mass = {"wearer_mass (kg)": log.wearer_mass_kg} if log.wearer_mass_kg else {}
    derived = {DERIVED_COLUMN: 1} if log.is_derived else {}
    table = pd.DataFrame({"time (s)": log.time_s, **columns, **mass, **derived})
    write_output(Path(path), table.to_csv(index=False, lineterminator="\n"))


def _channel_summary(log: RigLog, channel: str) -> dict[str, Any]:
    values = log.channels[channel]
    present = values[~np.isnan(values)]
    return {
        "column": log.columns.get(channel),
        "unit": UNIT_OF[channel].replace("^", ""),
        "min": float(present.min()) if len(present) else None,
        "max": float(present.max()) if len(present) else None,
        "missing": len(values) - len(present),
    }


def summarise_log(log: RigLog) -> dict[str, Any]:
    """Return plain values in SI, fit for JSON. docs/logs.md describes the keys."""
    steps_s = np.diff(log.time_s)
    is_gap = steps_s > log.longest_step_s
    return {
        "file": log.name,
        "rows": len(log),
        "duration_s": log.duration_s,
        "rate_hz": 1 / log.period_s,
        "jitter_s": float(steps_s[~is_gap].std()),
        "gaps": int(is_gap.sum()),
        "joints": list(log.joints),
        "wearer_mass_kg": log.wearer_mass_kg,
        "channels": {channel: _channel_summary(log, channel) for channel in log.channels},
        "notes": list(log.notes),
    }


def _channel_line(channel: str, own: dict[str, Any]) -> str:
    is_angle = own["unit"] == "rad"
    factor = np.degrees(1) if is_angle else 1
    unit = "°" if is_angle else own["unit"]
    span = "empty" if own["min"] is None else f"{factor * own['min']:z.4g} to {factor * own['max']:z.4g}"
    return f"{channel:<22}{span:>22} {unit:<7}{own['column'] or ''}".rstrip()


def describe_log(log: RigLog) -> str:
    """Return the summary as text for a terminal."""
    summary = summarise_log(log)
    timing = f"{summary['rate_hz']:.4g} Hz, and steps that vary by {1000 * summary['jitter_s']:.2f} ms (SD)"
    lines = [log.name, f"A rig's log of {log.duration_s:.2f} s, with {len(log):,} rows at {timing}", ""]
    lines.append(f"{'channel':<22}{'range':>22} {'':<7}column")
    lines += [_channel_line(channel, own) for channel, own in summary["channels"].items()]
    if log.notes:
        lines += ["", "Notes (a flag in brackets overrides its note):"]
        lines += [f"- {note}" for note in log.notes]
    return "\n".join("".join(filter(str.isprintable, line)) for line in lines)
