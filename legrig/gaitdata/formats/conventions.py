"""What several formats have in common: trials, stated lengths, two rates, plates and a model's outputs."""

import re
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.gaitdata.inference.names import PLATE_WORDS, label_of, split_unit
from legrig.gaitdata.table import RawTable, some_names

_GROUND = re.compile(r"ground|gr[fm]|cop", re.IGNORECASE)
_PORT = re.compile(r"value|(in|out)\d*|", re.IGNORECASE)


def optional_module(name: str, path: Path, kind: str) -> ModuleType:
    """A library of the extra `formats`, or an InputError that says how to get it."""
    try:
        return import_module(name)
    except ImportError:
        fix = f"pip install {name}, or install legrig with its extra [formats]"
        raise InputError(f"{path}: reading {kind} needs one more package: {fix}.") from None


def kind_of(name: str) -> str:
    """The `Label.kind` of a column's whole name."""
    return label_of(*split_unit(name)).kind


def kinds_in(table: RawTable) -> set[str]:
    """Return the `Label.kind` of each of a table's columns, such as time, angle and force."""
    return {kind_of(table.read_as.get(name, name)) for name in table.columns}


class Picked(NamedTuple):
    """The names of a file's trials, which may be '', and the index of the one that is read."""

    names: tuple[str, ...]
    place: int

    @property
    def listed(self) -> str:
        """The named trials in brackets, for a message."""
        listed = some_names([f"{number} is {name}" for number, name in enumerate(self.names, 1) if name])
        return f" ({listed})" if listed and len(self.names) > 1 else ""

    def marked(self, tables: list[RawTable]) -> list[RawTable]:
        """Return the trial's tables, each of which now says which trial it is from."""
        for table in tables:
            if len(self.names) > 1:
                table.notes.append(
                    f"Of {len(self.names)} trials{self.listed}, this is trial {self.place + 1} (--trial)."
                )
            if len(self.names) > len(table.trials):
                table.trials, table.trial_index = self
        return tables


def pick_trial(path: Path, names: list[str], trial: int | None) -> Picked:
    """Pick the trial of that number, counted from 1, or else the first."""
    picked = Picked(tuple(names), (trial or 1) - 1)
    if picked.place >= len(names):
        raise InputError(f"{path}: --trial is {trial}, and the file holds {len(names)}{picked.listed}.")
    return picked


def dspace_names(paths: list[str]) -> list[str]:
    """Name each dSPACE signal after the end of its path. A port, such as Out1, takes its block's name."""
    parts = [
        [part for part in path.replace('"', "").split("/") if not _PORT.fullmatch(part)] for path in paths
    ]
    endings = [own[-1:] for own in parts]
    return ["/".join(own[-2:] if endings.count(own[-1:]) > 1 else own[-1:]) for own in parts]


def whole_ratio(samples: int, frames: int) -> int | None:
    """How many samples there are to a frame, if both cover the same time to within two frames."""
    ratio = round(samples / frames)
    return ratio if ratio and abs(samples - ratio * frames) <= 2 * ratio else None


def follow_rate(table: RawTable, leader: RawTable, leader_hz: float) -> None:
    """Give `table` the rate at which it lasts as long as `leader`, if the ratio of their lengths bears one out.

    Otherwise a table of angles or force is refused, and any other is emptied, with a note.
    """
    first = next(iter(table.columns))
    tens_hz = round(leader_hz * len(table) / len(leader), -1)
    if ratio := whole_ratio(len(table), len(leader)) or int(abs(len(table) / len(leader) - 1) < 0.02):
        table.rate_hz = leader_hz * ratio
    elif ratio := whole_ratio(len(leader), len(table)) or 0:
        table.rate_hz = leader_hz / ratio
    elif len(table) > 2 * len(leader) and abs(len(table) * leader_hz - len(leader) * tens_hz) <= 2 * tens_hz:
        table.rate_hz = tens_hz
    elif kinds_in(table) & {"angle", "force"} or table.path != leader.path:
        raise InputError(
            f"{table.path}: '{first}' has {len(table)} samples and '{next(iter(leader.columns))}' "
            f"{len(leader)}, which are not one duration at two rates. Save a time vector with each."
        )
    else:
        leader.notes.append(f"Left out, as their length fits no rate: {some_names(table.columns)}.")
        table.columns = {}
    if table.rate_hz not in (None, leader_hz):
        table.notes.append(
            f"'{first}' and the like last as long as the rest at {table.rate_hz:g} Hz, which is used."
        )


def spread_rate(untimed: list[RawTable], given_hz: float) -> None:
    """Give the motion the user's rate, and each other table the rate at which it lasts as long."""
    if len(untimed) > 1:
        leaders = [table for kind in ("angle", "marker") for table in untimed if kind in kinds_in(table)]
        leader = next(iter(leaders), min(untimed, key=len))
        for table in untimed:
            follow_rate(table, leader, given_hz)


def plate_axes(corners: Floats) -> Floats | None:
    """A plate's x, y and z axes as rows, from its (4, 3) corners: +x+y, -x+y, -x-y, +x-y. None if they coincide."""
    first, second, _, fourth = corners
    along = first - second
    normal = np.cross(along, first - fourth)
    if not normal.any():
        return None
    axes = np.array([along, np.cross(normal, along), normal])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def hide_joint_loads(table: RawTable, outputs: Iterable[str]) -> None:
    """Of the columns that a file lists as a gait model's outputs, only the ground's force can be a plate."""
    labels = {name: label_of(*split_unit(name)) for name in outputs}
    named = [name for name, label in labels.items() if label.kind == "force" or label.words & PLATE_WORDS]
    loads = [name for name in named if labels[name].kind in ("force", "torque", "point")]
    table.read_as |= {name: "" for name in loads if not _GROUND.search(name)}
