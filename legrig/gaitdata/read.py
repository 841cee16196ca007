"""Reading one trial from the files that a gait lab saved."""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.gaitdata import units
from legrig.gaitdata.formats.detect import read_tables
from legrig.gaitdata.gaps import longest_gap
from legrig.gaitdata.imu_columns import sensor_names
from legrig.gaitdata.inference.angles import angles_from_columns
from legrig.gaitdata.inference.clock import Clock
from legrig.gaitdata.inference.columns import Column, label_columns
from legrig.gaitdata.inference.feet import assign_plates
from legrig.gaitdata.inference.kinetics import ankle_moment, leg_force, steps_off_plates
from legrig.gaitdata.inference.markers import Markers, angles_from_markers, read_markers
from legrig.gaitdata.inference.mass import mass_from_force
from legrig.gaitdata.inference.plates import read_plates
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.recording import KINEMATICS, KINETICS, LEGS, MASS_DISAGREES, Recording
from legrig.gaitdata.table import MAX_VALUES, RawTable

FileName = str | PathLike[str]
MASS_MISMATCH = 0.1


def _choose_clock(columns: list[Column], where: str, notes: list[str]) -> Clock:
    """The angles' clock, or else the markers', so that force never changes the time base."""
    if not columns:
        raise InputError(f"{where}: this holds no signals.")
    priority = {"angle": 0, "marker": 1, "force": 2}
    leader = min(columns, key=lambda column: (priority.get(column.label.kind, 3), not column.label.mapped))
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


def _note_gaps(channels: dict[str, Floats], rate_hz: float, notes: list[str]) -> None:
    alike: dict[tuple[int, int], list[str]] = {}
    for name, values in channels.items():
        if missing := int(np.isnan(values).sum()):
            alike.setdefault((missing, longest_gap(values)), []).append(name)
    for (missing, longest), names in alike.items():
        notes.append(
            f"{missing} samples are missing from {', '.join(names)} (longest gap {longest / rate_hz:.3g} s)."
        )


def _with_force(
    recording: Recording,
    columns: list[Column],
    markers: Markers,
    clock: Clock,
    options: ReadOptions,
    notes: list[str],
) -> Recording:
    plates = read_plates(columns, markers.frame, options, notes)
    kinematics, channels, strikes = recording.channels, dict(recording.channels), {}
    shares = assign_plates(plates, recording, options, notes)
    for leg, own in shares.items():
        force = leg_force(own, clock)
        if "fz_n" not in force:
            continue
        _note_gaps({f"{leg}_fz_n": force["fz_n"]}, clock.rate_hz, notes)
        strikes[leg], unmeasured = steps_off_plates(
            leg, force["fz_n"], kinematics, markers.landmarks, clock.rate_hz
        )
        for quantity, values in force.items():
            for span in unmeasured:
                values[span] = np.nan
            channels[f"{leg}_{quantity}"] = values
        if unmeasured:
            notes.append(
                "Steps beside the plates have no measured force, and are marked as missing, not as 0."
            )
    recording = replace(recording, channels=channels, strikes_off_plates=strikes)
    measured_kg = mass_from_force(plates, recording, notes)
    mass_kg = options.mass_kg or measured_kg or recording.mass_in_file_kg
    if measured_kg and abs(measured_kg / (recording.mass_in_file_kg or measured_kg) - 1) > MASS_MISMATCH:
        notes.append(f"The {MASS_DISAGREES} the mass in the file. Choose with --mass.")
    if mass_kg and measured_kg and abs(measured_kg / mass_kg - 1) > MASS_MISMATCH:
        notes.append(f"The mass given, {mass_kg:g} kg, is used, but the {MASS_DISAGREES} it.")
    for leg in strikes:
        vertical = channels[f"{leg}_fz_n"]
        moment = ankle_moment(leg, shares[leg], vertical, markers, columns, clock, mass_kg, notes)
        if moment is not None:
            channels[f"{leg}_moment_nm"] = np.where(np.isnan(vertical), np.nan, moment)
    peak_n = max((float(np.nanmax(plate.vertical)) for plate in plates), default=None)
    return replace(recording, mass_kg=mass_kg, mass_from_force_kg=measured_kg, peak_vertical_n=peak_n)


def assemble_recording(tables: list[RawTable], options: ReadOptions) -> Recording:
    """One trial from its tables. `options` are resolved already."""
    paths = tuple(dict.fromkeys(table.path for table in tables))
    in_file_kg = next((table.mass_kg for table in tables if table.mass_kg), None)
    notes = [f"The file states a mass of {in_file_kg:g} kg."] if in_file_kg else []
    columns = label_columns(tables, options, notes)
    clock = _choose_clock(columns, ", ".join(map(str, paths)), notes)
    markers = read_markers(columns, clock, options, notes)
    channels = angles_from_columns(columns, clock, options, notes)
    channels |= angles_from_markers(markers, channels, notes)
    _note_gaps(channels, clock.rate_hz, notes)
    recording = Recording(
        clock.time_s,
        clock.rate_hz,
        channels,
        markers.positions,
        files=paths,
        mass_kg=options.mass_kg or in_file_kg,
        mass_in_file_kg=in_file_kg,
        landmarks=markers.landmarks,
    )
    if options.with_force:
        recording = _with_force(recording, columns, markers, clock, options, notes)
    has_gait = recording.channels or markers.positions or recording.peak_vertical_n is not None
    own, stated = _own_columns(columns, markers, clock)
    channels = dict(sorted(recording.channels.items(), key=lambda item: item[0].startswith("left")))
    recording = replace(recording, channels=channels | own, units=stated)
    if imus := sensor_names(recording):
        notes.append(f"Inertial sensors: {', '.join(name or '(unnamed)' for name in imus)}.")
    elif not has_gait:
        notes.append("No column is known as an angle, a marker or a force. A --mapping file can name them.")
    return replace(recording, notes=tuple(dict.fromkeys(notes)))


def read_recording(
    *files: FileName | Iterable[FileName], options: ReadOptions | None = None, **settings: Any
) -> Recording:
    """One trial, from one file or several: `read_recording("ik.mot", "grf.mot", mass_kg=70)`.

    `settings` are fields of `ReadOptions`. What was inferred is in the result's `notes`; what cannot be
    inferred raises an InputError that names the option to give.
    """
    options = replace(options or ReadOptions(), **settings).resolved()
    listed = (name for entry in files for name in ([entry] if isinstance(entry, str | PathLike) else entry))
    paths = tuple(dict.fromkeys(map(Path, listed)))
    if not paths:
        raise InputError("Name at least one file to read.")
    tables = [table for path in paths for table in read_tables(path, options.trial)]
    return assemble_recording(tables, options)
