"""The one gate between a rig's log and any number that is made from it.

It mends what has only one reading: a lone wild sample is missing, and an angle that wraps is unwrapped. It then looks
for dead and frozen channels, and for the `contradictions`. A fault in a channel that is to be used is refused.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError
from legrig.core.sensors import LOAD_CELL
from legrig.gaitdata.gaps import unwrapped, wild_samples
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.rig_channels import BENCH_JOINT, LOG_JOINTS, UNIT_OF, joint_channels, position_channel, unit_sizes
from legrig.gaitdata.rig_logs import RigLog, read_log
from legrig.learning.logs.contradictions import AVERAGED_S, BY_THE_MODEL, ON_ANY_RIG, Check, Fault, Leg, averaged
from legrig.simulator.settings import RigSettings

WARNING = "Warning: "
MISSING_CODES = (999, 9999, 99_999, 999_999, 32_767, 32_768, 65_535)  # with either sign
# A leap below these may be real, as when a drive on a bench answers a step.
_LEAST_WILD_LEAP = {"rad": 0.5, "m": 0.05, "rad/s": 20.0, "m/s": 5.0, "A": 40.0, "N m": 150.0, "N": 1000.0, "m/s^2": 80.0}
SHORTEST_FREEZE_S, LONGEST_DROPOUT_S, LONGEST_REST_S = 0.03, 0.25, 1.5
MOVING_RAD = 0.035
HINTED_STEPS = 12_000  # likely fixes are tried on the first two minutes
_LOADS = (*LOAD_CELL, "shank_fx", "shank_fz")
_POSITIONS = tuple(position_channel(joint) for joint in LOG_JOINTS)
_OF_JOINTS = tuple(channel for joint in LOG_JOINTS for channel in joint_channels(joint))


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
    # A leg's joint cannot leave its path and return within a tick.
    is_off_path = (channel in _POSITIONS[:-1]) & (leaps > 3 * np.percentile(np.abs(np.diff(measured)), 99))
    wild[known] |= (stands_out & (is_written | is_off_path)) | (is_written & np.isin(np.abs(measured), MISSING_CODES))
    return wild


def _mended(log: RigLog, notes: list[str]) -> RigLog:
    channels = {}
    for channel, logged in log.channels.items():
        values = np.where(np.isfinite(logged), logged, np.nan)
        if UNIT_OF[channel] == "rad" and (smooth := unwrapped(np.where(wild_samples(values, 7.0), np.nan, values))) is not None:
            if np.fmax.reduce(np.abs(smooth - values), initial=0) > 0:
                notes.append(f"{channel} jumps by whole turns, and is unwrapped.")
                values = np.where(np.isnan(smooth), values, smooth)
        if (wild := _wild(channel, values)).any():
            first_s = log.time_s[wild.argmax()]
            notes.append(f"Wild samples of {channel}, taken as missing: {wild.sum():,}, the first at {first_s:.3f} s.")
        channels[channel] = np.where(wild, np.nan, values)
    return replace(log, channels=channels)


def _moves(log: RigLog, channel: str, start_s: float, stop_s: float) -> bool:
    """Say whether, by any other channel, the leg moves between those times."""
    rows = slice(*np.searchsorted(log.time_s, [start_s, stop_s + 1e-9]))
    others = [values[rows] for name, values in log.channels.items() if name != channel and UNIT_OF[name] == "rad"]
    return any(np.fmax.reduce(one) - np.fmin.reduce(one) > MOVING_RAD for one in others)


def _frozen_spans(log: RigLog, channel: str, may_rest: bool) -> list[tuple[float, float]]:
    """Return the times over which a channel repeats one value, though the leg or its own motion says that it cannot."""
    present = ~np.isnan(log.channels[channel])
    time_s, values = log.time_s[present], log.channels[channel][present]
    firsts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    held_s = np.diff(time_s[firsts], append=time_s[-1])
    counts = np.diff(firsts, append=len(values))
    # The size of each change, and of none before the first and after the last.
    changes = np.pad(np.abs(np.diff(values[firsts])), (1, 2))
    is_long = (held_s > SHORTEST_FREEZE_S) & (counts > max(3, 4 * np.percentile(counts, 75)))
    spans = []
    for run in np.flatnonzero(is_long):
        start_s, stop_s, value = time_s[firsts[run]], time_s[firsts[run] + counts[run] - 1], values[firsts[run]]
        if channel in _POSITIONS:
            # A joint comes to rest and leaves it gradually, by a few of its encoder's counts at a time.
            least = max(5 * changes[changes > 0].min(), 0.3 * log.period_s * (0.3 if channel == "hip_position" else 3))
            stops_dead = changes[run] > least * counts[run - 1] and channel != position_channel(BENCH_JOINT)
            catches_up = changes[run + 1] > max(least, 5 * changes[run + 2]) and changes[run + 2] > 0
            rests_too_long = not may_rest and held_s[run] > LONGEST_REST_S and _moves(log, channel, start_s, stop_s)
            is_frozen = stops_dead or catches_up or rests_too_long
        else:
            is_clipped = value != 0 and abs(value) == np.abs(values).max() and held_s[run] < LONGEST_REST_S
            is_idle = (channel in _LOADS and abs(value) < 50) or (may_rest and value == 0)
            is_frozen = not (is_clipped or is_idle) and _moves(log, channel, start_s - AVERAGED_S, stop_s)
        spans += [(start_s, stop_s)] * bool(is_frozen)
    return spans


def _stuck_channels(log: RigLog, may_rest: bool, notes: list[str]) -> tuple[RigLog, list[Fault]]:
    """Find the dead and the frozen channels. A short freeze is a dropout, whose samples become missing."""
    faults, channels = [], dict(log.channels)
    for channel, values in log.channels.items():
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        is_set = channel.startswith("belt_") or channel.endswith(("_command", "_velocity"))
        # A thigh or a slide may be clamped, and a leg that is being fitted may have any joint held.
        is_clamped = channel in (_POSITIONS[:-1] if may_rest else _POSITIONS[:2])
        if np.isnan(low):
            faults.append(Fault((channel,), f"{channel} is empty."))
        elif low == high:
            if not (is_set or is_clamped) and (channel not in _POSITIONS or _moves(log, channel, *log.time_s[[0, -1]])):
                faults.append(Fault((channel,), f"{channel} is dead: it reads {low:.4g} {UNIT_OF[channel]} throughout."))
        elif not (is_set and not channel.endswith("_velocity")):
            spans = _frozen_spans(log, channel, may_rest)
            start_s, stop_s = max(spans, key=np.ptp, default=(0, 0))
            if stop_s - start_s > LONGEST_DROPOUT_S and not is_set:
                faults.append(Fault((channel,), f"{channel} is frozen from {start_s:.2f} to {stop_s:.2f} s."))
            elif spans and not is_set:
                after_starts, after_stops = (np.searchsorted(ends, log.time_s) for ends in np.transpose(spans))
                channels[channel] = np.where(after_starts > after_stops, np.nan, values)
                notes.append(f"Dropouts in which {channel} holds its last value, taken as missing: {len(spans):,}.")
    return replace(log, channels=channels), faults


def _leg(log: RigLog, rig: RigSettings | None, bench_joint: str) -> Leg:
    means = averaged(log)
    # White noise of SD σ, averaged over five steps, gives fourth differences of SD about 2.4 σ. Motion gives far less.
    noise = {name: float(np.nan_to_num(np.nanmedian(np.abs(np.append(np.diff(one, 4), 0)))) / 3.6) for name, one in means.items()}
    return Leg(means, rig, bench_joint, noise)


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
        factors |= {f"{channel} were really in {unit}": size for unit, size in unit_sizes(channel).items() if unit in ("deg", "deg/s", "rpm", "ma", "g", "mm", "kn")}
        for change, factor in factors.items():
            noise = leg.noise | {channel: abs(factor) * leg.noise[channel]}
            after = _faults(replace(leg, means=leg.means | {channel: factor * leg.means[channel]}, noise=noise), checks)
            if all(channel not in one.channels for one in after):
                left[change] = len(after)
    best = [change for change in left if left[change] == min(left.values())]
    return f" It would agree if {', or if '.join(best)}." if best else ""


def _without(log: RigLog, channels: Collection[str]) -> RigLog:
    return replace(log, channels={name: values for name, values in log.channels.items() if name not in channels})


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
    log: RigLog, rig: RigSettings | None = None, *, for_fitting: bool = False, bench_joint: str = "knee"
) -> tuple[RigLog, list[Fault]]:
    """Return the mended log and all of its faults, and refuse nothing. `checked_log` describes the arguments."""
    notes = [*log.notes, *_gap_notes(log)]
    log, faults = _stuck_channels(_mended(log, notes), for_fitting or rig is None, notes)
    leg = _leg(_without(log, [fault.channels[0] for fault in faults]), rig, bench_joint)
    checks = [*ON_ANY_RIG, *([] if for_fitting else BY_THE_MODEL)]
    # One wrong channel spoils every later check that rests on it, so only its first fault is reported.
    for fault in _faults(leg, checks):
        if not any(set(earlier.channels) & set(fault.channels) for earlier in faults):
            faults.append(Fault(fault.channels, fault.sentence + _likely_fixes(leg, fault, checks)))
    return replace(log, notes=tuple(dict.fromkeys(notes))), faults


def _with_geared_angles(log: RigLog, rig: RigSettings, bench_joint: str) -> RigLog:
    """Give a joint that has no working encoder the angle of its rotor, over the gear."""
    for joint in LOG_JOINTS[1:]:
        rotor, own = log.channels.get(f"{joint}_motor_angle"), log.position(joint)
        if rotor is not None and (own is None or not np.fmax.reduce(own) > np.fmin.reduce(own)):
            gear = getattr(rig.actuators, bench_joint if joint == BENCH_JOINT else joint).gear
            note = f"{joint}_angle is {joint}_motor_angle over the scenario's gear of {gear:g}."
            log = replace(log, channels=log.channels | {f"{joint}_angle": rotor / gear}, notes=(*log.notes, note))
    return log


def checked_log(
    log: RigLog,
    rig: RigSettings | None = None,
    *,
    reads: Collection[str] = _OF_JOINTS,
    for_fitting: bool = False,
    bench_joint: str = "knee",
) -> RigLog:
    """Return the log mended, or raise an InputError that names each fault in a channel of `reads`.

    Other faulty channels are left out, with a note. `rig` gives the ranges, gears and masses; without it, only what
    holds for any leg is checked. `for_fitting` trusts neither its masses nor that the leg walks on level ground.
    `bench_joint` is the joint of `rig` whose drive an unnamed joint has.
    """
    log = _with_geared_angles(log, rig, bench_joint) if rig else log
    log, faults = examine(log, rig, for_fitting=for_fitting, bench_joint=bench_joint)
    if refused := [fault.sentence for fault in faults if not set(reads).isdisjoint(fault.channels)]:
        raise InputError(
            f"{log.name}: {' '.join(refused)}\nCorrect the channel's unit, sign or offset in a --mapping file, or "
            "correct the scenario. That file can also leave a broken sensor unread (ignore: [COLUMN])."
        )
    if not faults:
        return log
    notes = [f"{WARNING}{fault.sentence} Left out, as it is not needed: {', '.join(fault.channels)}." for fault in faults]
    sound = _without(replace(log, notes=(*log.notes, *notes)), [name for fault in faults for name in fault.channels])
    # A fault may have hidden another, in channels that it shared.
    return checked_log(sound, rig, reads=reads, for_fitting=for_fitting, bench_joint=bench_joint)
