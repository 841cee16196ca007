"""The one gate between a rig's log and any number that is made from it.

It mends what has only one reading: a lone wild sample is missing, and an angle that wraps is unwrapped. It then looks
for dead and frozen channels, and for the `contradictions`. A fault in a channel that is to be used is refused.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError
from legrig.core.sensors import IMUS, LOAD_CELL
from legrig.estimators.models.series import Trial
from legrig.gaitdata.gaps import hold_gaps, unwrapped, wild_samples
from legrig.gaitdata.inference.names import IS_A_LOG
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.rig_channels import (
    BENCH_JOINT,
    LOG_JOINTS,
    UNIT_OF,
    joint_channels,
    position_channel,
    unit_sizes,
)
from legrig.gaitdata.rig_logs import RigLog
from legrig.gaitdata.rig_logs.read import best_reading_of_log
from legrig.learning.gate.contradictions import BY_THE_MODEL, ON_ANY_RIG, Check, Fault
from legrig.learning.gate.motion import AVERAGED_S, Leg, at_rows, percentile
from legrig.simulator.settings import RigSettings

WARNING = "Warning: "
MISSING_CODES = (999, 9999, 99_999, 999_999, 32_767, 32_768, 65_535)  # with either sign
# A leap below these may be real, as when a drive on a bench answers a step.
_LEAST_WILD_LEAP = {"rad": 0.5, "m": 0.05, "rad/s": 20, "m/s": 5, "A": 40, "N m": 150, "N": 1000, "m/s^2": 80}
SHORTEST_FREEZE_S, LONGEST_DROPOUT_S, LONGEST_REST_S = 0.03, 0.15, 1.5
# No joint of a leg stops within one sample from 1 rad/s, nor the slide from 5 cm/s. A bare motor may.
_LEAST_DEAD_STOP = {"hip_position": 0.05, "joint_angle": np.inf}
MOVING_RAD = 0.035
_HELD_BY_FRICTION = {"A": 5.0, "N m": 25.0, "N": 500.0}
_MISTAKEN_UNITS = {"deg", "deg/s", "rpm", "ma", "g", "mm", "kn"}
HINTED_STEPS = 12_000  # likely fixes are tried on the first two minutes
_LOADS = (*LOAD_CELL, "shank_fx", "shank_fz")
_POSITIONS = tuple(position_channel(joint) for joint in LOG_JOINTS)
_OF_JOINTS = tuple(channel for joint in LOG_JOINTS for channel in joint_channels(joint))


class _Repeat(NamedTuple):
    """A time over which a channel holds one value."""

    start_s: float
    stop_s: float
    value: float
    speed_before: float
    """The channel's rate as the repeat starts, or 0 if that is within a few counts."""
    catches_up: bool
    """Whether it ends with a leap, after which the channel goes on at a far lower rate."""
    from_extreme: float
    """How far the value is from the channel's highest or lowest, where a sensor clips and a joint has a stop."""


def _wild(channel: str, values: Floats) -> Flags:
    """Flag the codes for a missing sample, and each sample or pair that no sensor on a leg could have given."""
    wild = wild_samples(values, _LEAST_WILD_LEAP.get(UNIT_OF[channel], 0.0))
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < 10 or channel.endswith("_command"):
        return wild
    measured = values[known]
    leaps = np.abs(measured - np.pad(np.sort(sliding_window_view(measured, 5))[:, 2], 2, mode="edge"))
    # A reading that failed is often written as a whole number, such as 0 or -999, which real readings seldom are.
    is_whole = measured == measured.round()
    is_written = is_whole & (np.mean(is_whole & (measured != 0)) < 0.2)
    stands_out = leaps > max(10 * np.percentile(leaps, 90), 0.05 * np.ptp(np.percentile(measured, [1, 99])))
    stands_out[[0, 1, -2, -1]] = False
    steps = np.abs(np.diff(measured))
    wild[known[-1]] |= steps[-1] > 2 * steps[:-1].max() > 0  # a power loss may cut the last number short
    # A joint cannot leave its path and return within a tick.
    is_off_path = (channel in _POSITIONS) & (leaps > 3 * np.percentile(steps, 99))
    is_code = is_written & np.isin(np.abs(measured), MISSING_CODES)
    wild[known] |= is_code | (stands_out & (is_written | is_off_path))
    return wild


def _mended(log: RigLog, notes: list[str]) -> RigLog:
    channels = {}
    for channel, logged in log.channels.items():
        values = np.where(np.isfinite(logged), logged, np.nan)
        is_far_off = wild_samples(values, 7.0) if UNIT_OF[channel] == "rad" else False
        near = np.where(is_far_off, np.nan, values)
        smooth = unwrapped(near) if UNIT_OF[channel] == "rad" else near
        if smooth is not near:
            notes.append(f"{channel} jumps by whole turns, and is unwrapped.")
        if (wild := _wild(channel, smooth) | is_far_off).any():
            first_s = log.time_s[wild.argmax()]
            notes.append(
                f"Wild samples of {channel}, taken as missing: {wild.sum():,}, the first at {first_s:.3f} s."
            )
        channels[channel] = np.where(wild, np.nan, smooth)
    return replace(log, channels=channels)


def _span(log: RigLog, values: Floats, start_s: float, stop_s: float, slope: float = 0.0) -> float:
    """Return how far a signal ranges between those times, about a line of that slope."""
    rows = slice(*np.searchsorted(log.time_s, [start_s, stop_s + 1e-9]))
    part = values[rows] - slope * log.time_s[rows]
    return float(np.fmax.reduce(part) - np.fmin.reduce(part))


def _moves(log: RigLog, channel: str, start_s: float, stop_s: float, least_rad: float = MOVING_RAD) -> bool:
    """Say whether, by any other channel, the leg moves between those times."""
    others = [name for name in log.channels if name != channel and UNIT_OF[name] == "rad"]
    of_joints = [name for name in others if "motor" not in name]  # a geared rotor turns far for little
    return any(_span(log, log.channels[name], start_s, stop_s) > least_rad for name in of_joints or others)


def _repeats(log: RigLog, channel: str) -> Iterator[_Repeat]:
    """Yield each time over which a channel holds one value for far longer than it usually does."""
    present = ~np.isnan(log.channels[channel])
    time_s, values = log.time_s[present], log.channels[channel][present]
    firsts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    lasts = np.append(firsts[1:], len(values)) - 1
    counts = lasts + 1 - firsts
    changes = np.pad(np.abs(np.diff(values[firsts])), (1, 2))
    smallest, lowest, highest = changes[changes > 0].min(), values.min(), values.max()
    is_long = (time_s[lasts] - time_s[firsts] > SHORTEST_FREEZE_S) & (
        counts > max(3, 4 * np.percentile(counts, 75))
    )
    for run in np.flatnonzero(is_long):
        first, last = firsts[run], lasts[run]
        before, after = changes[run : run + 2] * (changes[run : run + 2] > 5 * smallest)
        speed_before = before / (time_s[first] - time_s[firsts[run - 1]]) if run else 0.0
        catches_up = after > max(0.002, 5 * changes[run + 2]) and changes[run + 2] > 0
        from_extreme = min(highest - values[first], values[first] - lowest)
        yield _Repeat(time_s[first], time_s[last], values[first], speed_before, catches_up, from_extreme)


def _cannot_rest(log: RigLog, channel: str, repeat: _Repeat, rig: RigSettings) -> bool:
    """Say whether a joint that seems to rest must be moving, as its effort changes far more than friction holds."""
    joint = channel.partition("_")[0]
    efforts = [
        name for kind in ("current", "effort", "command") if (name := f"{joint}_{kind}") in log.channels
    ]
    is_driven = (
        not efforts
        or _span(log, log.channels[efforts[0]], *repeat[:2]) > _HELD_BY_FRICTION[UNIT_OF[efforts[0]]]
    )
    stops_deg = getattr(getattr(rig.actuators, joint, None), "range_deg", None) or [np.degrees(repeat.value)]
    may_be_at_a_stop = repeat.from_extreme < 0.02 and np.abs(np.radians(stops_deg) - repeat.value).min() < 0.1
    # A servo can hold its joint still under a changing load: any in standing, and the rig's stiff ones in a slow walk.
    if efforts and not may_be_at_a_stop and channel not in _POSITIONS[:2]:
        return is_driven and _moves(log, channel, repeat.start_s - AVERAGED_S, repeat.stop_s)
    return (
        is_driven
        and repeat.stop_s - repeat.start_s > LONGEST_REST_S
        and _moves(log, channel, *repeat[:2], 0.2)
    )


def _is_frozen(log: RigLog, channel: str, repeat: _Repeat, rig: RigSettings | None) -> bool:
    """Say whether a repeated value is one that the sensor cannot have measured."""
    start_s, stop_s, value = repeat[:3]
    if channel in _POSITIONS:
        # A leg's joint comes to rest, and leaves it, by a few of its encoder's counts at a time.
        stops_dead = repeat.speed_before > _LEAST_DEAD_STOP.get(channel, 1.0)
        return (
            stops_dead or repeat.catches_up or (rig is not None and _cannot_rest(log, channel, repeat, rig))
        )
    if channel.endswith("_velocity"):
        position = None if "motor" in channel else log.position(channel.partition("_")[0])
        drift = 0.0 if position is None else _span(log, position, start_s, stop_s, value)
        return drift > (0.002 if channel == "hip_velocity" else 0.01)
    command = log.command(channel.partition("_")[0]) if channel in _OF_JOINTS else None
    is_idle = (channel in _LOADS and abs(value) < 50) or (rig is None and value == 0)
    is_idle |= command is not None and _span(log, command, start_s, stop_s) == 0
    is_clipped = repeat.from_extreme == 0 and value != 0 and stop_s - start_s < LONGEST_REST_S
    return not (is_idle or is_clipped) and _moves(log, channel, start_s - AVERAGED_S, stop_s)


def _is_dead(log: RigLog, channel: str, rig: RigSettings | None) -> bool:
    """Say whether a channel that never changes should. A thigh or a slide may be clamped, and a command steady."""
    if channel not in _POSITIONS:
        return not channel.endswith("_velocity")
    may_be_clamped = channel in (_POSITIONS[:-1] if rig is None else _POSITIONS[:2])
    return not may_be_clamped and _moves(log, channel, log.time_s[0], log.time_s[-1])


def _stuck_channels(log: RigLog, rig: RigSettings | None, notes: list[str]) -> tuple[RigLog, list[Fault]]:
    """Find the dead and the frozen channels. A short freeze is a dropout, whose samples become missing.

    Without a `rig` that the leg is known to match, any joint may be held still and any drive switched off.
    """
    faults, channels = [], dict(log.channels)
    for channel, values in log.channels.items():
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        is_measured = not (
            channel.startswith(("belt_", "slide_", "hip_camera")) or channel.endswith("_command")
        )
        if np.isnan(low) or (is_measured and low == high and _is_dead(log, channel, rig)):
            reading = "nothing" if np.isnan(low) else f"{low:.4g} {UNIT_OF[channel]}"
            faults.append(Fault((channel,), f"{channel} is dead: it reads {reading} throughout."))
        # Of another kind of sensor, such as a foot switch, nothing says how long it may hold a value.
        is_known = channel in (*_OF_JOINTS, *_LOADS, *IMUS)
        repeats = _repeats(log, channel) if is_measured and is_known and low < high else ()
        spans = [one[:2] for one in repeats if _is_frozen(log, channel, one, rig)]
        start_s, stop_s = max(spans, key=np.ptp, default=(0, 0))
        if stop_s - start_s > LONGEST_DROPOUT_S:
            faults.append(Fault((channel,), f"{channel} is frozen from {start_s:.2f} to {stop_s:.2f} s."))
        elif spans:
            started, stopped = (np.searchsorted(ends, log.time_s) for ends in np.transpose(spans))
            channels[channel] = np.where(started > stopped, np.nan, values)
            notes.append(
                f"Dropouts in which {channel} holds its last value, taken as missing: {len(spans):,}."
            )
    return replace(log, channels=channels), faults


def _faults(leg: Leg, checks: Iterable[Check]) -> list[Fault]:
    with np.errstate(all="ignore"):
        return [fault for check in checks for fault in check(leg)]


def _likely_fixes(leg: Leg, fault: Fault, checks: Sequence[Check]) -> str:
    """Try another sign and other units for each channel of a fault, and name the changes that leave fewest faults."""
    leg = replace(leg, means={name: values[:HINTED_STEPS] for name, values in leg.means.items()})
    if fault.channels not in [one.channels for one in _faults(leg, checks)]:
        return ""
    left = {}
    for channel in fault.channels:
        factors = {f"{channel} had the opposite sign": -1.0}
        for unit in _MISTAKEN_UNITS & unit_sizes(channel).keys():
            # Any angle fits its range once it is small enough, so degrees are tried only where radians cannot be.
            if unit != "deg" or percentile(np.abs(leg.means[channel]), 100) > np.pi:
                factors[f"{channel} were really in {'mA' if unit == 'ma' else unit}"] = unit_sizes(channel)[
                    unit
                ]
        for change, factor in factors.items():
            noise = leg.noise | {channel: abs(factor) * leg.noise[channel]}
            after = _faults(
                replace(leg, means=leg.means | {channel: factor * leg.means[channel]}, noise=noise), checks
            )
            if all(channel not in one.channels for one in after):
                left[change] = len(after)
    best = [change for change in sorted(left) if left[change] == min(left.values())]
    return f" It would agree if {', or if '.join(best)}." if best else ""


def _without(log: RigLog, channels: Collection[str]) -> RigLog:
    return replace(
        log, channels={name: values for name, values in log.channels.items() if name not in channels}
    )


def _gap_notes(log: RigLog) -> list[str]:
    steps = np.diff(log.time_s)
    notes = []
    if gaps := int((steps > log.longest_step_s).sum()):
        longest = f"{steps.max():.3g} s, from {log.time_s[steps.argmax()]:.3f} s"
        notes.append(f"Gaps of over {1000 * log.longest_step_s:.3g} ms: {gaps:,}. The longest is {longest}.")
    alike: dict[int, list[str]] = {}
    for channel, values in log.channels.items():
        if missing := int(np.isnan(values).sum()):
            alike.setdefault(missing, []).append(channel)
    return notes + [f"Samples missing from {', '.join(names)}: {count:,}." for count, names in alike.items()]


def examine(
    log: RigLog,
    rig: RigSettings | None = None,
    *,
    for_fitting: bool = False,
    bench_joint: str = "knee",
    judges_load: bool = True,
) -> tuple[RigLog, list[Fault]]:
    """Return the mended log and all of its faults, and refuse nothing. `checked_log` describes the arguments."""
    notes = [*log.notes, *_gap_notes(log)]
    loads = {
        name: hold_gaps(log.channels[name]) for name in _LOADS if name in log.channels and not judges_load
    }
    log, faults = _stuck_channels(_mended(_without(log, loads), notes), None if for_fitting else rig, notes)
    leg = Leg.of(_without(log, [fault.channels[0] for fault in faults]), rig, bench_joint)
    checks = [*ON_ANY_RIG, *([] if for_fitting else BY_THE_MODEL)]
    for check in checks:
        found = _faults(leg, [check])
        faults += [Fault(one.channels, one.sentence + _likely_fixes(leg, one, checks)) for one in found]
        # A wrong channel would spoil every later check that rests on it.
        leg = leg.without([channel for one in found for channel in one.channels])
    log = replace(log, channels=log.channels | loads)
    if "load_fz" not in log.channels and {*leg.means, *loads} >= {"shank_fx", "shank_fz"} and leg.pitch:
        force = (log.channels["shank_fx"] + 1j * log.channels["shank_fz"]) * np.exp(
            1j * at_rows(log, leg.pitch[0])
        )
        log = replace(log, channels=log.channels | {"load_fx": force.real, "load_fz": force.imag})
        notes.append(
            f"load_fx and load_fz are the load cell's force, turned by the pitch from {', '.join(leg.pitch[1])}."
        )
    return replace(log, notes=tuple(dict.fromkeys(notes))), faults


def with_faults_noted(log: RigLog) -> RigLog:
    """Return the log mended, with a warning among its notes for each fault that shows without a scenario."""
    log, faults = examine(log)
    refusal = "Whatever needs such a channel will refuse this log."
    return replace(log, notes=(*log.notes, *(f"{WARNING}{fault.sentence} {refusal}" for fault in faults)))


def _with_geared_angles(log: RigLog, rig: RigSettings, bench_joint: str) -> RigLog:
    """Give a joint that has no working encoder the angle of its rotor, over the gear."""
    for joint in LOG_JOINTS[1:]:
        rotor, own = log.channels.get(f"{joint}_motor_angle"), log.position(joint)
        if rotor is not None and (own is None or not np.fmax.reduce(own) > np.fmin.reduce(own)):
            gear = getattr(rig.actuators, bench_joint if joint == BENCH_JOINT else joint).gear
            note = f"{joint}_angle is {joint}_motor_angle over the scenario's gear of {gear:g}."
            log = replace(
                log, channels=log.channels | {f"{joint}_angle": rotor / gear}, notes=(*log.notes, note)
            )
    return log


def checked_log(
    log: RigLog,
    rig: RigSettings | None = None,
    *,
    reads: Collection[str] = _OF_JOINTS,
    for_fitting: bool = False,
    bench_joint: str = "knee",
    judges_load: bool = True,
) -> RigLog:
    """Return the log mended, or raise an InputError that names each fault in a channel of `reads`.

    Other faulty channels are left out, with a note. `rig` gives the ranges, gears and masses; without it, only what
    holds for any leg is checked. `for_fitting` trusts neither its masses nor that the leg walks on level ground.
    `bench_joint` is the joint of `rig` whose drive an unnamed joint has. Without `judges_load`, the load cell passes
    as it was logged, and holds its last value over missing samples.
    """
    log = _with_geared_angles(log, rig, bench_joint) if rig else log
    log, faults = examine(log, rig, for_fitting=for_fitting, bench_joint=bench_joint, judges_load=judges_load)
    if refused := [fault.sentence for fault in faults if not set(reads).isdisjoint(fault.channels)]:
        raise InputError(
            f"{log.name}: {' '.join(refused)}\nCorrect the channel's unit, sign or offset in a --mapping file, or "
            "correct the scenario. That file can also leave a broken sensor unread (ignore: [COLUMN])."
        )
    notes = [
        # A load of exactly zero is usual with the foot in the air.
        f"{'' if channels[0] in _LOADS and 'dead' in sentence else WARNING}{sentence} "
        f"Left out, as this does not need it: {', '.join(channels)}."
        for channels, sentence in faults
    ]
    return _without(
        replace(log, notes=(*log.notes, *notes)), [name for one in faults for name in one.channels]
    )


def check_logs_among(trials: Sequence[Trial], files: Sequence[str | Path], reading: ReadOptions) -> None:
    """Pass through the gate each file that has been read as a gait recording, though it is a rig's log."""
    if reading.columns.keys() - {"time"} or not any(
        IS_A_LOG in note for trial in trials for note in trial.notes
    ):
        return
    for file in files:
        if log := best_reading_of_log(Path(file), reading):
            checked_log(log, reads=[*_POSITIONS, "load_fz"])
