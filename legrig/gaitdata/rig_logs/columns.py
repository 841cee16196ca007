"""Which column of a table holds each channel."""

from dataclasses import dataclass, replace

import numpy as np

from legrig.core.errors import InputError, suggest
from legrig.gaitdata.inference.columns import plain
from legrig.gaitdata.read_options import MappedColumn
from legrig.gaitdata.rig_channels import BENCH_JOINT, QUANTITY_OF, RIG_JOINTS, joint_channels
from legrig.gaitdata.rig_logs.names import spelt_channel, split_unit
from legrig.gaitdata.table import RawTable, without_repeat


@dataclass(frozen=True)
class _Candidate:
    entry: MappedColumn
    filler: int


def _name_and_unit(table: RawTable, column: str) -> tuple[str, str | None]:
    name, unit = split_unit(without_repeat(column))
    return name, unit or table.units.get(column)


def locate(table: RawTable, channel: str, entry: MappedColumn) -> MappedColumn:
    """The user's entry, with the column's name as the table has it. Letter case and a unit need not match."""
    wanted = plain(entry.column)
    exact = [name for name in table.columns if name == entry.column]
    alike = [name for name in table.columns if wanted in (plain(name), plain(split_unit(name)[0]))]
    if not alike:
        hint = suggest(entry.column, list(table.columns)[:300])
        raise InputError(f"{table.where}: columns.{channel}: no column is named '{entry.column}'. {hint}")
    if len(exact or alike) > 1:
        raise InputError(
            f"{table.where}: columns.{channel}: '{entry.column}' fits both '{alike[0]}' and '{alike[1]}'. "
            "Give the whole name."
        )
    return replace(entry, column=(exact or alike)[0])


def _mapped_entry(table: RawTable, channel: str, entry: MappedColumn) -> MappedColumn:
    """A scale converts to SI unless the entry has a unit, so it overrides the unit in the column's name."""
    entry = locate(table, channel, entry)
    sizes = QUANTITY_OF[channel].sizes
    stated = _name_and_unit(table, entry.column)[1]
    si_unit = next(iter(sizes), None)
    if entry.scale and not entry.unit:
        return replace(entry, unit=stated if stated in sizes else si_unit)
    unit = entry.unit or stated
    if unit and unit not in sizes:
        fix = f"Use one of {', '.join(sizes)}, or give a scale" if sizes else "Give a scale"
        raise InputError(f"{table.where}: columns.{channel}: '{entry.column}' is in {unit}. {fix}.")
    return replace(entry, unit=unit)


def _best(table: RawTable, channel: str, candidates: list[_Candidate]) -> MappedColumn:
    best, *rivals = sorted(candidates, key=lambda candidate: candidate.filler)
    values = table.columns[best.entry.column]
    for rival in rivals:
        is_copy = np.array_equal(table.columns[rival.entry.column], values, equal_nan=True)
        if rival.filler == best.filler and not is_copy:
            raise InputError(
                f"{table.where}: both '{best.entry.column}' and '{rival.entry.column}' could be {channel}. "
                f"Choose in a --mapping file (columns: {channel}: NAME)."
            )
    return best.entry


def _candidates(table: RawTable, taken: set[str]) -> dict[str, list[_Candidate]]:
    found: dict[str, list[_Candidate]] = {}
    for column, values in table.columns.items():
        name, unit = _name_and_unit(table, column)
        spelt = spelt_channel(name, unit)
        if spelt and column not in taken and not np.isnan(values).all():
            found.setdefault(spelt.channel, []).append(_Candidate(MappedColumn(column, unit), spelt.filler))
    return found


def channels_named(table: RawTable) -> set[str]:
    """The channels that a table's column names spell."""
    return set(_candidates(table, set()))


def find_columns(table: RawTable, mapped: dict[str, MappedColumn]) -> dict[str, MappedColumn]:
    """The column and any stated unit of each channel: the user's choice, or else the plainest name for it."""
    chosen = {channel: _mapped_entry(table, channel, entry) for channel, entry in mapped.items()}
    candidates = _candidates(table, {entry.column for entry in chosen.values()})
    of_named_joints = {channel for joint in RIG_JOINTS for channel in joint_channels(joint)}
    if not of_named_joints.isdisjoint([*chosen, *candidates]):
        # Beside named joints, a bare `current` or `speed` is likelier the battery's or the belt's.
        for channel in joint_channels(BENCH_JOINT):
            candidates.pop(channel, None)
    for channel in candidates.keys() - chosen.keys():
        chosen[channel] = _best(table, channel, candidates[channel])
    return {channel: chosen[channel] for channel in QUANTITY_OF if channel in chosen}
