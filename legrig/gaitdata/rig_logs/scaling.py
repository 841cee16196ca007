"""From a log's columns to SI, with the units that it does not state inferred."""

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.gaitdata.inference.columns import LARGEST_VALUE
from legrig.gaitdata.read_options import MappedColumn, ReadOptions
from legrig.gaitdata.rig_channels import (
    ANGLE,
    ANGULAR_SPEED,
    BENCH_JOINT,
    CURRENT,
    LENGTH,
    QUANTITY_OF,
    SPEED,
    Quantity,
    position_channel,
)
from legrig.gaitdata.rig_logs.names import is_dephy
from legrig.gaitdata.table import RawTable, some_names

# A leg's joint stays within a turn, a rig within 5 m, and a drive within 300 A. Larger values are in these units.
_LARGEST_IN_SI = {ANGLE: (7.0, "deg"), LENGTH: (5.0, "mm"), CURRENT: (300.0, "ma")}
_FLAGS = {ANGLE: "--angle-unit", LENGTH: "--length-unit"}
_RATE_OF = {"deg": "deg/s", "mm": "mm/s"}
_BENCH_ANGLE = position_channel(BENCH_JOINT)  # a bare motor may turn any number of times


def _peak(values: Floats) -> float:
    """The size of all but the rare outliers."""
    present = np.abs(values[np.abs(values) < LARGEST_VALUE])
    return float(np.percentile(present, 99)) if len(present) else 0.0


def _unit_by_size(
    table: RawTable, unstated: dict[str, MappedColumn], quantity: Quantity, notes: list[str]
) -> str | None:
    """One unit for all of a quantity's columns, since a file rarely mixes them. None is SI."""
    columns = {name: entry.column for name, entry in unstated.items() if QUANTITY_OF[name] is quantity}
    largest, smaller_unit = _LARGEST_IN_SI[quantity]
    for channel, column in columns.items():
        peak = _peak(table.columns[column])
        if peak > largest and channel != _BENCH_ANGLE:
            names = some_names(f"'{name}'" for name in columns.values())
            flag = _FLAGS.get(quantity, "--mapping")
            shown = smaller_unit.replace("ma", "mA")
            notes.append(
                f"'{column}' reaches {peak:.4g}, so {shown} is taken as the unit of {names} ({flag})."
            )
            return smaller_unit
    return None


def _units(
    table: RawTable, entries: dict[str, MappedColumn], options: ReadOptions, notes: list[str]
) -> dict[str, str | None]:
    """The unit of each channel's column. None is SI."""
    unstated = {channel: entry for channel, entry in entries.items() if not entry.unit}
    usual = {
        ANGLE: options.angle_unit or _unit_by_size(table, unstated, ANGLE, notes),
        LENGTH: options.length_unit or _unit_by_size(table, unstated, LENGTH, notes),
        CURRENT: _unit_by_size(table, unstated, CURRENT, notes),
    }
    units = {channel: entry.unit or usual.get(QUANTITY_OF[channel]) for channel, entry in entries.items()}
    assumed_si = []
    for channel, entry in unstated.items():
        if QUANTITY_OF[channel] in (ANGULAR_SPEED, SPEED) and channel.endswith("_velocity"):
            position_unit = units.get(position_channel(channel.removesuffix("_velocity")))
            units[channel] = _RATE_OF.get(position_unit or "")
            if units[channel]:
                notes.append(f"'{entry.column}' is taken as {units[channel]}, like its position (--mapping).")
        if QUANTITY_OF[channel] is CURRENT and is_dephy(entry.column) and not units[channel]:
            units[channel] = "ma"
            notes.append(f"'{entry.column}' is taken as mA, which a Dephy drive reports (--mapping).")
        if not units[channel] and QUANTITY_OF[channel].sizes:
            assumed_si.append(f"'{entry.column}'")
    if assumed_si:
        notes.append(f"With no unit stated, these are taken as SI: {some_names(assumed_si)} (--mapping).")
    return units


def _check_size(where: str, channel: str, column: str, values: Floats) -> None:
    quantity = QUANTITY_OF[channel]
    if quantity in (ANGLE, LENGTH) and channel != _BENCH_ANGLE:
        peak = _peak(values)
        if peak > _LARGEST_IN_SI[quantity][0]:
            raise InputError(
                f"{where}: '{column}' makes {channel} reach {peak:.4g} {quantity.si_unit}, which no leg does. "
                f"Give its unit or scale in a --mapping file (columns: {channel}: {{column: NAME, scale: 0.01}})."
            )


def channels_in_si(
    table: RawTable, entries: dict[str, MappedColumn], options: ReadOptions, notes: list[str]
) -> dict[str, Floats]:
    """(rows,) for each channel: (sign × scale × column + offset) × the size of its unit."""
    channels = {}
    for channel, unit in _units(table, entries, options, notes).items():
        entry = entries[channel]
        logged = table.columns[entry.column]
        logged = np.where(np.abs(logged) < LARGEST_VALUE, logged, np.nan)
        in_unit = (entry.sign or 1) * (entry.scale or 1) * logged + (entry.offset or 0)
        channels[channel] = in_unit * QUANTITY_OF[channel].sizes.get(unit or "", 1.0)
        _check_size(table.where, channel, entry.column, channels[channel])
    return channels
