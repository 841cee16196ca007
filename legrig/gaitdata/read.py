"""Reading one trial from the files that a gait lab saved."""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.gaitdata import units
from legrig.gaitdata.formats.conventions import spread_rate
from legrig.gaitdata.gaps import note_gaps
from legrig.gaitdata.grouping import contents_of, group_trials, has_time, paired_tables, trial_tables
from legrig.gaitdata.imu_columns import sensor_names
from legrig.gaitdata.inference.angles import angles_from_columns
from legrig.gaitdata.inference.clock import Clock
from legrig.gaitdata.inference.columns import Column, label_columns
from legrig.gaitdata.inference.kinetics import with_force
from legrig.gaitdata.inference.markers import Markers, marker_channels, note_landmarks, read_markers
from legrig.gaitdata.inference.names import IS_A_LOG, names_a_drive
from legrig.gaitdata.questions import ask
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.recording import KINEMATICS, KINETICS, LEGS, Recording
from legrig.gaitdata.table import MAX_VALUES, RawTable

FileName = str | PathLike[str]
_LEADING_KINDS = ("angle", "marker", "force")


def _precedence(column: Column) -> tuple[int, bool, float]:
    if column.label.kind in _LEADING_KINDS:
        return _LEADING_KINDS.index(column.label.kind), not column.label.mapped, column.label.doubt
    return len(_LEADING_KINDS), True, -column.clock.rate_hz


def _choose_clock(columns: list[Column], where: str, notes: list[str]) -> Clock:
    """Return the angles' clock, or else the markers', the force's or the fastest. Force never moves the motion's."""
    if not columns:
        raise InputError(f"{where}: this holds no signals.")
    leader = min(columns, key=_precedence)
    clock = leader.clock
    if clock.samples * len(columns) > MAX_VALUES:
        raise InputError(f"{where}: together these are over the limit of {MAX_VALUES:,} values.")
    used = f"{clock.start_s:g} to {clock.time_s[-1]:g} s"
    for other, path in dict.fromkeys((column.clock, column.path) for column in columns):
        first, last = other.time_s[[0, -1]]
        if first > clock.time_s[-1] or last < clock.start_s:
            spans = f"{path} covers {first:g} to {last:g} s, and {leader.path} {used}"
            raise InputError(f"{spans}. The files of one trial must share a clock.")
        if other.rate_hz != clock.rate_hz:
            notes.append(
                f"{path.name}: signals at {other.rate_hz:g} Hz are resampled to {clock.rate_hz:g} Hz."
            )
        if max(clock.start_s - first, last - clock.time_s[-1]) > 0.1:
            notes.append(f"{path.name}: only {used} is used, as in '{leader.name}'.")
    return clock


def _own_columns(
    columns: list[Column], markers: Markers, clock: Clock
) -> tuple[dict[str, Floats], dict[str, str]]:
    """The files' columns under their own names, in SI where the unit is stated."""
    reserved = {f"{leg}_{quantity}" for leg in LEGS for quantity in KINEMATICS + KINETICS}
    in_markers = set(markers.columns)
    channels: dict[str, Floats] = {}
    stated = {}
    for column in columns:
        if column not in in_markers:
            taken = column.name in channels or column.name in reserved
            name = f"{column.path.name}: {column.name}" if taken else column.name
            factor, unit = units.to_si(column.unit or "")
            values = column.on(clock, causal=column.label.kind not in ("force", "torque"))
            channels[name] = values if factor == 1 else factor * values
            stated[name] = unit
    return channels, {name: unit for name, unit in stated.items() if unit}


def assemble_recording(tables: list[RawTable], options: ReadOptions) -> Recording:
    """Make one trial of its tables. `options` are resolved already."""
    paths = tuple(dict.fromkeys(table.path for table in tables))
    if options.rate_hz and len(paths) > 1:
        spread_rate([one for one in tables if len(one) and not has_time(one, options)], options.rate_hz)
    in_file_kg = next((table.mass_kg for table in tables if table.mass_kg), None)
    notes = [f"The file states a mass of {in_file_kg:g} kg."] if in_file_kg else []
    columns = label_columns(tables, options, notes)
    clock = _choose_clock(columns, ", ".join(map(str, paths)), notes)
    markers = read_markers(columns, clock, options, notes)
    by_markers = marker_channels(markers, notes)
    channels = angles_from_columns(columns, by_markers, clock, options, notes)
    taken = {name: values for name, values in by_markers.items() if name not in channels}
    channels |= taken
    note_landmarks(markers, list(taken), channels, notes)
    note_gaps(channels, clock.rate_hz, notes)
    recording = Recording(
        clock.time_s,
        clock.rate_hz,
        channels,
        markers.positions,
        files=paths,
        mass_kg=options.mass_kg or in_file_kg,
        mass_in_file_kg=in_file_kg,
        landmarks=markers.landmarks,
        trial=next((table.trial_index + 1 for table in tables if len(table.trials) > 1), None),
    )
    if options.with_force:
        recording = with_force(recording, columns, markers, clock, options, notes)
    has_gait = recording.channels or markers.positions or recording.peak_vertical_n is not None
    own, stated = _own_columns(columns, markers, clock)
    channels = dict(sorted(recording.channels.items(), key=lambda item: item[0].startswith("left")))
    recording = replace(recording, channels=channels | own, units=stated)
    notes += [IS_A_LOG] if names_a_drive(own) else []
    if imus := sensor_names(recording):
        notes.append(f"Inertial sensors: {', '.join(name or '(unnamed)' for name in imus)}.")
    elif not has_gait:
        notes.append("No column is known as an angle, a marker or a force. A --mapping file can name them.")
    return replace(recording, notes=tuple(dict.fromkeys(notes)))


def recording_in(paths: Iterable[Path], options: ReadOptions) -> Recording:
    """Read one trial as `read_recording` does, but raise each `Question` as it is and write no mapping file."""
    first, *others = paths
    if not others:
        return assemble_recording(trial_tables(first, options), options)
    firsts = {path: trial_tables(path, replace(options, trial=None)) for path in (first, *others)}
    return assemble_recording(paired_tables(firsts, options), options)


def read_recording(
    *files: FileName | Iterable[FileName], options: ReadOptions | None = None, **settings: Any
) -> Recording:
    """Read one trial from one file or several: `read_recording("ik.mot", "grf.mot", mass_kg=70)`.

    `settings` are fields of `ReadOptions`. What was inferred is in the result's `notes`. Where the files leave a
    value in doubt, the best reading is written to a mapping file, and an InputError names that file and the cause.
    """
    options = replace(options or ReadOptions(), **settings).resolved()
    listed = (name for entry in files for name in ([entry] if isinstance(entry, str | PathLike) else entry))
    paths = tuple(dict.fromkeys(map(Path, listed)))
    if not paths:
        raise InputError("Name at least one file to read.")
    return ask(lambda tried: recording_in(paths, tried), paths[0], options)


def _trials_in(paths: list[Path], options: ReadOptions) -> list[Recording]:
    firsts = {path: trial_tables(path, replace(options, trial=None)) for path in paths}
    # A file without samples, such as a skeleton, only serves another file.
    sampled = {path: own for path, own in firsts.items() if any(map(len, own))} or firsts
    recordings = []
    for group in group_trials({path: contents_of(own, options) for path, own in sampled.items()}):
        own = {path: firsts.pop(path) for path in group}
        counts = [len(tables[0].trials) for tables in own.values()]
        numbers = range(1, counts[0] + 1) if min(counts) > 1 and not options.trial else [options.trial]
        recordings += [
            assemble_recording(paired_tables(own, replace(options, trial=one)), options) for one in numbers
        ]
    return recordings


def read_trials(files: Iterable[FileName], options: ReadOptions | None = None) -> list[Recording]:
    """Read every trial of the files, or of a file that holds several only the one that `options.trial` names.

    Equally many files of each kind (angles, markers, force) are paired by their names, or else by their order.
    Otherwise a trial ends at the first file that repeats something that it already has.
    """
    paths = list(dict.fromkeys(map(Path, files)))
    return (
        ask(lambda tried: _trials_in(paths, tried), paths[0], (options or ReadOptions()).resolved())
        if paths
        else []
    )
