"""Visual3D's ASCII export. Five rows give each column's file, signal, type, folder and component."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.gaitdata.formats.cells import TextRows, is_blank, split_cells, trimmed
from legrig.gaitdata.formats.conventions import hide_joint_loads, kind_of, pick_trial, whole_ratio
from legrig.gaitdata.table import NORMALISED, RawTable, filled_length, some_names

ITEM_ROW = re.compile(r'(^|[\t;,])"?item"?\s*([\t;,]|$)', re.IGNORECASE)
TYPE_ROW = re.compile(
    r'[\t;,]\s*"?(link_model_based|kinetic_kinematic|target|landmark|force|cofp|analog|derived)"?\s*([\t;,]|$)',
    re.IGNORECASE,
)
MODEL_TYPES = ("link_model_based", "kinetic_kinematic")
_PLATE_WORDS = {"force": "force", "cofp": "cop", "freemoment": "moment"}
_SCALAR_TYPES = ("analog", "frame_numbers")  # their one component is headed X or 0, and is no axis
_ANALOG_RATE_TYPES = (*_PLATE_WORDS, "analog")


class _Signal(NamedTuple):
    name: str
    kind: str  # Visual3D's type, in lower case like the folder
    folder: str
    values: Floats


def item_row(lines: list[str]) -> int | None:
    """The index of the header's last row, if these lines start a Visual3D export."""
    filled = [number for number, line in enumerate(lines) if not is_blank(line)]
    for types, item in zip(filled[2:], filled[4:], strict=False):
        if ITEM_ROW.search(lines[item]) and TYPE_ROW.search(lines[types]):
            return item
    return None


def _interpret(table: RawTable, types: dict[str, str], has_plates: bool) -> None:
    """Say what each column is, where its type tells more than its name."""
    hide_joint_loads(table, [name for name, kind in types.items() if kind in MODEL_TYPES])
    for name, kind in types.items():
        is_voltage = kind == "analog" and has_plates and kind_of(name) in ("force", "torque", "point")
        if kind in _PLATE_WORDS:
            plate, _, axis = name.removesuffix(f" {kind}").rpartition(" ")
            table.read_as[name] = f"{plate} {_PLATE_WORDS[kind]} {axis}"
        elif is_voltage or (kind in ("analog", *MODEL_TYPES) and kind_of(name) == "marker"):
            table.read_as[name] = ""


def _table(path: Path, signals: list[_Signal], has_plates: bool) -> RawTable:
    """A signal that is exported from two folders is read from the later step of its processing."""
    table = RawTable(path)
    types: dict[str, str] = {}
    copies = []
    for name, kind, folder, values in sorted(signals, key=lambda signal: signal.folder == "original"):
        if kind == "frame_numbers":
            if name.lower().endswith("time"):
                table.add("time", values, "s")
            continue
        if types.get(name, kind) != kind:  # a plate's force and its centre of pressure are both FP1
            name = f"{name} {kind}"
        if name in types:
            copies.append(f"{name} {folder}")
            table.add(copies[-1], values)
        else:
            types[name] = kind
            table.add(name, values)
    _interpret(table, types, has_plates)
    table.read_as |= dict.fromkeys(copies, "")
    if copies:
        table.notes.append(f"Second copies of a signal are not interpreted: {some_names(copies)}.")
    table.drop_empty_tail()
    return table


def _share_clock(frames: RawTable, analogs: RawTable, rate_hz: float | None) -> None:
    """Analog signals fill more rows than the others if they were exported at their own rate."""
    if not len(frames) or not len(analogs) or "time" in analogs.columns:
        return
    frame_rows = len(frames)
    analog_rows = len(analogs)
    ratio = 1 if analog_rows < 1.5 * frame_rows else whole_ratio(analog_rows, frame_rows)
    if ratio is None:
        raise InputError(
            f"{frames.path}: the analog signals fill {analog_rows} rows and the others {frame_rows}, so their "
            "rates are unknown. Export TIME and ANALOGTIME from FRAME_NUMBERS too, or export at the point rate."
        )
    if ratio > 1:
        analogs.notes.append(
            f"The analog signals fill {ratio} rows to a frame, so their rate is as much higher."
        )
    if "time" in frames.columns:
        time_s = frames.columns["time"]
        period_s = (time_s[-1] - time_s[0]) / max(frame_rows - 1, 1) / ratio
        analogs.add("time", time_s[0] + np.arange(analog_rows) * period_s, "s")
    elif rate_hz:
        analogs.rate_hz = ratio * rate_hz


def _refuse_cycles(path: Path, signals: list[_Signal], rate_hz: float | None) -> None:
    """An export by events repeats a signal for each cycle, and normalises it to 101 points by default."""
    keys = [(signal.name, signal.kind, signal.folder) for signal in signals]
    is_timed = rate_hz or any(signal.kind == "frame_numbers" for signal in signals)
    if len(set(keys)) < len(keys) or (
        not is_timed and {filled_length(one.values) for one in signals} == {101}
    ):
        raise InputError(f"{path}: {NORMALISED} Export whole trials, with no event sequence, and with TIME.")


def read_visual3d(
    path: Path, lines: list[str], item: int, trial: int | None, rate_hz: float | None
) -> list[RawTable]:
    """One trial for each file in the first row. `item` is from `item_row`, and `rate_hz` is the frames'."""
    separator = max("\t;,", key=lines[item].count)
    header = [split_cells(line, separator) for line in lines[: item + 1] if not is_blank(line)][-5:]
    width = max(len(trimmed(row)) for row in header)
    files, signals, types, folders, axes = ((row + [""] * width)[:width] for row in header)
    names = [
        signal if kind.lower() in _SCALAR_TYPES else f"{signal} {axis}".strip()
        for signal, kind, axis in zip(signals, types, axes, strict=True)
    ]
    block = TextRows(path, lines[item + 1 :], item + 2, separator, names, ragged=True)
    columns = block.read()
    block.check_last_row()
    own = [row for row in zip(files, names, types, folders, columns, strict=True) if row[1].upper() != "ITEM"]
    trials = list(dict.fromkeys(row[0] for row in own))
    picked = pick_trial(path, [re.split(r"[\\/]", file)[-1] for file in trials], trial)
    by_rate: dict[bool, list[_Signal]] = {False: [], True: []}
    for file, name, kind, folder, values in own:
        if file == trials[picked.place] and values is not None:
            at_analog_rate = kind.lower() in _ANALOG_RATE_TYPES or name.lower() == "analogtime"
            by_rate[at_analog_rate].append(_Signal(name, kind.lower(), folder.lower(), values))
    if not any(filled_length(one.values) for signals in by_rate.values() for one in signals):
        raise InputError(f"{path}: the columns of {trials[picked.place]} are empty. Choose another --trial.")
    _refuse_cycles(path, [*by_rate[False], *by_rate[True]], rate_hz)
    has_plates = any(signal.kind == "force" for signal in by_rate[True])
    frames, analogs = (_table(path, signals, has_plates) for signals in by_rate.values())
    _share_clock(frames, analogs, rate_hz)
    return picked.marked([table for table in (frames, analogs) if len(table)])
