"""Which column of a log holds each channel, and in what unit and frame.

Each of these is stated by the file, the user or a known convention, or borne out by the values, or asked for.
"""

import re
from collections.abc import Set
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError, suggest
from legrig.core.sensors import JOINTS, LOAD_CELL
from legrig.gaitdata.inference.columns import LARGEST_VALUE, plain
from legrig.gaitdata.inference.names import log_channel, split_unit
from legrig.gaitdata.questions import Question
from legrig.gaitdata.read_options import MappedColumn, ReadOptions
from legrig.gaitdata.rig_channels import BENCH_JOINT, UNIT_OF, joint_channels, position_channel, unit_sizes
from legrig.gaitdata.table import RawTable, some_names, without_repeat

Entries = dict[str, MappedColumn]  # by channel

DEPHY_COUNTS_PER_TURN = 16_384
LEAST_LOAD_N = 50.0
# The least and the most that columns with no unit may reach and still be taken as SI, and the likeliest other unit.
_USUAL_IN_SI = {
    "rad": (0, 13.0, "deg"),  # a bench's drive reports up to two turns
    "rad/s": (0, 40.0, "deg/s"),
    "m": (0, 5.0, "mm"),
    "m/s2": (4.5, 400.0, "g"),
    "a": (0, 60.0, "ma"),
}
_LARGEST_LEG_ANGLE_RAD = 7.0  # a whole turn, since an encoder may wrap
_DEPHY_FIELD = re.compile(r"(?<![a-z])(mot[\W_]?(ang|vel|cur)|ank[\W_]?(ang|vel|torque))\b", re.IGNORECASE)
_OPENSOURCELEG_FIELD = re.compile(r"actuator\]|actpack", re.IGNORECASE)  # knee[DephyActuator].output_position
_KNOWN_ROTOR = re.compile(
    rf"{_DEPHY_FIELD.pattern}|{_OPENSOURCELEG_FIELD.pattern}|_motor_\w+ \(", re.IGNORECASE
)
_OPENSOURCELEG_CELL = re.compile(r"(Loadcell(Base)?|.*\[\w*Loadcell\w*\])[.:]f[xyz]")
_ROS_ARRAY = re.compile(r"(.*)(position|velocity|effort)(\W?\d+\]?)")  # field.position0 goes with field.name0


def _name_and_unit(table: RawTable, column: str) -> tuple[str, str | None]:
    name, unit = split_unit(without_repeat(column))
    if (array := _ROS_ARRAY.fullmatch(name)) and (joint := table.texts.get(f"{array[1]}name{array[3]}")):
        name = f"{joint}/{array[2]}"
    return name, unit or table.units.get(column)


def _extremes(values: Floats) -> tuple[float, float]:
    """Return the lowest and the highest value, without rare outliers."""
    present = values[np.abs(values) < LARGEST_VALUE]
    low, high = np.percentile(present, [1, 99]) if len(present) else (0, 0)
    return float(low), float(high)


def _is_whole(values: Floats) -> bool:
    return not (values % 1 > 0).any()


def _question(table: RawTable, cause: str, best: Entries) -> Question:
    def stated(entry: MappedColumn) -> dict[str, Any]:
        return {key: value for key, value in asdict(entry).items() if value is not None}

    return Question(
        f"{table.where}: {cause}", columns={channel: stated(entry) for channel, entry in best.items()}
    )


def locate(table: RawTable, name: str) -> str | None:
    """Return the column that the user means by `name`, if any. Letter case and a unit need not match."""
    alike = [one for one in table.columns if plain(name) in (plain(one), plain(split_unit(one)[0]))]
    if name not in alike and len(alike) > 1:
        raise InputError(
            f"{table.where}: '{name}' fits both '{alike[0]}' and '{alike[1]}'. Give the whole name."
        )
    return name if name in alike else next(iter(alike), None)


def refuse_unknown_names(tables: list[RawTable], options: ReadOptions) -> None:
    """Refuse a column that the user names and that none of a file's tables has."""
    named = {entry.column: f"columns.{channel}" for channel, entry in options.mapped_log_columns().items()}
    for name, key in (named | {str(name): "ignore" for name in options.ignore}).items():
        if not any(locate(table, name) for table in tables):
            hint = suggest(name, [column for table in tables for column in table.columns][:300])
            raise InputError(f"{tables[0].path}: {key}: no column is named '{name}'. {hint}")


def _mapped_entry(table: RawTable, channel: str, entry: MappedColumn) -> MappedColumn:
    """Complete the user's entry. A scale with no unit converts to the column's own unit, or else to SI."""
    sizes = unit_sizes(channel)
    stated = _name_and_unit(table, entry.column)[1]
    if entry.scale and not entry.unit:
        return replace(entry, unit=stated if stated in sizes else next(iter(sizes)))
    unit = entry.unit or stated
    if unit and unit not in sizes:
        fix = f"Use one of {', '.join(sizes)}, or give a scale"
        raise InputError(f"{table.where}: columns.{channel}: '{entry.column}' is in {unit}. {fix}.")
    return replace(entry, unit=unit)


def _by_convention(table: RawTable, channel: str, entry: MappedColumn) -> tuple[str | None, MappedColumn]:
    """Apply the units of Dephy's own fields, which are whole numbers, and of opensourceleg's attributes."""
    column = entry.column
    signal = channel.partition("_")[2]
    is_of_a_motor = signal in ("motor_angle", "motor_velocity", "current")
    has_dephy_clock = any(plain(name).endswith("statetime") for name in table.columns)
    if (_DEPHY_FIELD.search(column) or (has_dephy_clock and is_of_a_motor)) and _is_whole(
        table.columns[column]
    ):
        # 'ank_ang' is the encoder of whichever joint the drive turns. Its other fields' units vary with the firmware.
        joint = next((one for one in JOINTS if one in column.lower()), BENCH_JOINT)
        unit = {"current": "ma", "motor_velocity": "deg/s"}.get(signal)
        entry = replace(entry, unit=unit or "rev", scale=None if unit else 1 / DEPHY_COUNTS_PER_TURN)
        return None if signal in ("velocity", "effort") else f"{joint}_{signal}", entry
    if signal == "current" and "dephy" in column.lower():
        return channel, replace(entry, unit="ma")
    if _OPENSOURCELEG_FIELD.search(column):
        return channel, replace(entry, unit=next(iter(unit_sizes(channel))))
    return channel, entry


def spelt_columns(table: RawTable, taken: set[str]) -> dict[str, list[MappedColumn]]:
    """Return the columns, other than those `taken`, whose names spell each channel most plainly."""
    found: dict[str, list[tuple[int, MappedColumn]]] = {}
    for column, values in table.columns.items():
        name, unit = _name_and_unit(table, column)
        own_name = column.partition(" (")[0]
        is_own = own_name in UNIT_OF and column == f"{own_name} ({UNIT_OF[own_name].replace('^', '')})"
        channel, filler = (name, 0) if name in UNIT_OF else log_channel(name, unit)
        entry = MappedColumn(column, unit)
        if is_own:
            channel, entry = own_name, MappedColumn(column, next(iter(unit_sizes(own_name))))
        elif channel in UNIT_OF and not unit:
            channel, entry = _by_convention(table, channel, entry)
        fits = channel == "load_fy" or (channel in UNIT_OF and entry.unit in (None, *unit_sizes(channel)))
        if channel and fits and column not in taken and not np.isnan(values).all():
            found.setdefault(channel, []).append((filler, entry))
    fewest = {channel: min(filler for filler, _ in entries) for channel, entries in found.items()}
    return {
        channel: [one for filler, one in found[channel] if filler == fewest[channel]] for channel in found
    }


def _only(table: RawTable, channel: str, rivals: list[MappedColumn]) -> MappedColumn:
    """Return the one column that holds a channel, or ask which it is."""
    first, *others = rivals
    for other in others:
        if not np.array_equal(table.columns[other.column], table.columns[first.column], equal_nan=True):
            raise _question(
                table, f"both '{first.column}' and '{other.column}' could be {channel}.", {channel: first}
            )
    return first


def _load_entries(table: RawTable, axes: Entries, notes: list[str]) -> Entries:
    """Settle the frame of a load cell, or of any force with three axes. `axes` has its columns by x, y and z."""
    up = axes["z"]
    low, high = _extremes(table.columns[up.column])
    names = some_names(f"'{entry.column}'" for entry in axes.values())
    if re.search("grf|ground|plate|vertical", up.column.lower()):
        notes.append(
            f"Of {names}, only the vertical force is read, as the forward axis is not stated (--mapping)."
        )
        return {"load_fz": up}
    pushes_up = high > -low
    if _OPENSOURCELEG_CELL.fullmatch(up.column) and not (pushes_up and high > LEAST_LOAD_N):
        notes.append(
            "The load cell has the Open-Source Leg's axes: y backward, and z down the shank (--mapping)."
        )
        across = {"shank_fx": replace(axes["y"], sign=-1)} if "y" in axes else {}
        return {"shank_fz": replace(up, sign=-1), **across}
    if low == high:
        return {}
    best = {"shank_fz": replace(up, sign=1 if pushes_up else -1)}
    if level := [entry for axis, entry in axes.items() if axis != "z"]:
        forward = max(level, key=lambda entry: np.ptp(_extremes(table.columns[entry.column])))
        best["shank_fx"] = replace(forward, sign=best["shank_fz"].sign)
    raise _question(
        table,
        f"the frame of {names} is not stated. A load cell in the leg gives shank_fz, up the shank, and shank_fx, "
        "forward across it. For a force plate, name the vertical and forward columns load_fz and load_fx.",
        best,
    )


def _settle_load(
    table: RawTable, mapped: Set[str], spelt: dict[str, list[MappedColumn]], notes: list[str]
) -> Entries:
    """Take from `spelt` the columns of a force whose frame is in doubt, and return the entries that they give."""
    names = " ".join(entry.column.lower() for channel in LOAD_CELL for entry in spelt.get(channel, []))
    if not ("load_fy" in spelt or "shank_fz" in mapped or re.search("cell|wrench", names)):
        return {}
    axes = {axis: spelt.pop(f"load_f{axis}")[0] for axis in "xyz" if f"load_f{axis}" in spelt}
    spelt.pop("load_moment", None)
    if "z" not in axes or mapped & {"shank_fz", "load_fz"}:
        return {}
    return {"load_fz": axes["z"]} if "load_fx" in mapped else _load_entries(table, axes, notes)


def _without_doubtful_rotors(table: RawTable, entries: Entries, mapped: Entries) -> Entries:
    """Leave out a `motor position`, which may be on either side of the gear, or ask if the joint has no other."""
    doubtful = [
        channel
        for channel, entry in entries.items()
        if "_motor_" in channel and not (entry.scale or _KNOWN_ROTOR.search(entry.column))
    ]
    for channel in doubtful:
        own = position_channel(channel.partition("_")[0])
        if channel.endswith("angle") and own not in entries | mapped:
            cause = f"'{entries[channel].column}' may be before the gear ({channel}) or after it ({own})."
            raise _question(table, cause, {channel: entries[channel]})
    return {channel: entry for channel, entry in entries.items() if channel not in doubtful}


def find_columns(table: RawTable, options: ReadOptions, notes: list[str]) -> Entries:
    """Return the column and any stated unit of each channel: the user's choice, or else the plainest name for it."""
    mapped = {
        channel: _mapped_entry(table, channel, replace(entry, column=column))
        for channel, entry in options.mapped_log_columns().items()
        if channel != "time" and (column := locate(table, entry.column))
    }
    ignored = {locate(table, str(name)) or "" for name in options.ignore}
    spelt = spelt_columns(table, ignored | {entry.column for entry in mapped.values()})
    if any(channel in spelt or channel in mapped for joint in JOINTS for channel in joint_channels(joint)):
        # Beside named joints, a bare `current` or `speed` is likelier the battery's or the belt's.
        spelt = {channel: spelt[channel] for channel in spelt if channel not in joint_channels(BENCH_JOINT)}
    entries = _settle_load(table, options.columns.keys(), spelt, notes)
    entries |= {
        channel: _only(table, channel, spelt[channel]) for channel in spelt if channel not in options.columns
    }
    entries = _without_doubtful_rotors(table, entries, mapped) | mapped
    return {channel: entries[channel] for channel in UNIT_OF if channel in entries}


def _unstated_unit(table: RawTable, entries: Entries, notes: list[str]) -> str:
    """Return the one unit of these columns of one quantity: the only one that a leg allows, or else ask."""
    peaks = {name: np.abs(_extremes(table.columns[entry.column])).max() for name, entry in entries.items()}
    channel = max(peaks, key=peaks.__getitem__)
    values, sizes = table.columns[entries[channel].column], unit_sizes(channel)
    peak = peaks[channel]
    unit = next(iter(sizes))
    is_of_a_leg = not channel.startswith(BENCH_JOINT) and "_motor_" not in channel
    least, most, likely = _USUAL_IN_SI.get(unit, (0, np.inf, None))
    if unit == "rad" and is_of_a_leg:
        most = _LARGEST_LEG_ANGLE_RAD
    is_in_whole_ma = unit == "a" and peak > 1 and _is_whole(values)
    names = some_names(f"'{entry.column}'" for entry in entries.values())
    if (least <= peak <= most or not peak) and not is_in_whole_ma:
        return unit
    reach = f"'{entries[channel].column}' has no unit, and reaches {peak:.4g}"
    if small := [name for name in entries if unit == "rad" and 0 < peaks[name] < 1]:
        best = {
            name: replace(entry, unit="rad" if name in small else likely) for name, entry in entries.items()
        }
        raise _question(
            table, f"{reach}, as degrees do, but '{entries[small[0]].column}' stays below 1.", best
        )
    if is_of_a_leg and ((unit == "rad" and peak <= 360) or (unit == "m" and 300 <= peak <= 2500)):
        notes.append(f"{reach}, which a leg does only in {likely}. That is the unit of {names} (--mapping).")
        return str(likely)
    best = {name: replace(entry, unit=likely) for name, entry in entries.items()}
    counts = " If it is in counts, give the size of one as its scale." if _is_whole(values) else ""
    raise _question(table, f"{reach}, which is unlikely in {UNIT_OF[channel]}.{counts}", best)


def channels_in_si(
    table: RawTable, entries: Entries, options: ReadOptions, notes: list[str]
) -> dict[str, Floats]:
    """Return (rows,) for each channel: (sign × scale × column + offset) × the size of its unit."""
    flags = {"rad": options.angle_unit, "m": options.length_unit}
    unit_of = {channel: entry.unit or flags.get(UNIT_OF[channel]) for channel, entry in entries.items()}
    unstated = [channel for channel in entries if not unit_of[channel] and not channel.endswith("_velocity")]
    for si_unit in dict.fromkeys(UNIT_OF[channel] for channel in unstated):
        # A file rarely mixes units for one quantity, and the gate finds it if it does.
        alike = {channel: entries[channel] for channel in unstated if UNIT_OF[channel] == si_unit}
        unit_of |= dict.fromkeys(alike, _unstated_unit(table, alike, notes))
    channels = {}
    for channel, entry in entries.items():
        sizes, unit = unit_sizes(channel), unit_of[channel]
        if unit is None:
            per_second = f"{unit_of.get(position_channel(channel.partition('_')[0]))}/s"
            unit = per_second if per_second in sizes and "_motor_" not in channel else next(iter(sizes))
            unit_of[channel] = unit
        logged = table.columns[entry.column]
        logged = np.where(np.abs(logged) < LARGEST_VALUE, logged, np.nan)
        in_unit = (entry.sign or 1) * (entry.scale or 1) * logged + (entry.offset or 0)
        channels[channel] = in_unit * sizes[unit]
    taken = (
        f"'{entry.column}' in {UNIT_OF[name] if unit_sizes(name)[str(unit_of[name])] == 1 else unit_of[name]}"
        for name, entry in entries.items()
        if not entry.unit
    )
    if names := some_names(taken, 12):
        notes.append(f"With no unit stated, these are read as follows: {names} (--mapping).")
    if counted := some_names(
        f"'{one.column}'" for one in entries.values() if one.scale == 1 / DEPHY_COUNTS_PER_TURN
    ):
        notes.append(
            f"Dephy's encoders count 16,384 to a turn, from a zero of their own: {counted} (--mapping)."
        )
    return channels
