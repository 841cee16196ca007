"""Telling a rig's log from a gait recording, where the user has not said which a file is."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from legrig.core.errors import InputError
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.recording import Recording
from legrig.gaitdata.rig_channels import BENCH_JOINT, RIG_JOINTS, position_channel
from legrig.gaitdata.rig_logs.log import RigLog
from legrig.gaitdata.rig_logs.names import spelt_channel, split_unit
from legrig.gaitdata.rig_logs.read import log_of_table, log_table, read_log


def _names_a_drive(columns: Iterable[str]) -> bool:
    """Whether a joint has a position and a motor's signal. A gait lab's `knee_torque` alone is no such signal."""
    spelt = {column: spelt_channel(*split_unit(column)) for column in columns}
    column_of = {one.channel: column for column, one in spelt.items() if one}
    for joint in (*RIG_JOINTS, BENCH_JOINT):
        effort = column_of.get(f"{joint}_effort", "")
        has_effort = "effort" in effort.lower() or (joint == BENCH_JOINT and bool(effort))
        is_driven = has_effort or f"{joint}_command" in column_of or f"{joint}_current" in column_of
        if is_driven and position_channel(joint) in column_of:
            return True
    return False


def read_either(files: Sequence[Path], options: ReadOptions) -> tuple[Recording | None, RigLog | None]:
    """The files as a recording if they read as one, and as a log if they are one file that names a drive."""
    if len(files) > 1:
        return read_recording(files, options=options), None
    if options.names_log_channels:
        return None, read_log(files[0], options)
    try:
        recording = read_recording(files, options=options)
    except InputError:
        table = None
        with suppress(InputError):
            table = log_table(files[0], options)
        if table is None or not _names_a_drive(table.columns):
            raise
        return None, log_of_table(table, options)
    is_mapped_as_gait = bool(options.columns.keys() - {"time"})
    if is_mapped_as_gait or not _names_a_drive(recording.channels):
        return recording, None
    try:
        return recording, read_log(files[0], options)
    except InputError as error:
        return replace(recording, notes=(*recording.notes, f"It does not read as a rig's log: {error}")), None
