"""What several formats have in common: trials, stated lengths, two rates, plates and a model's outputs."""

import re
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.gaitdata.inference.names import PLATE_WORDS, label_of, split_unit
from legrig.gaitdata.table import RawTable, some_names

_GROUND = re.compile(r"ground|gr[fm]|plate|(?<![a-z])fp|cop", re.IGNORECASE)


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


def pick_trial(path: Path, names: list[str], trial: int | None) -> tuple[int, list[str]]:
    """The index of `trial`, which counts from 1, and a note if the file holds others. A name may be ''."""
    number = trial or 1
    listed = some_names([f"{place} is {name}" for place, name in enumerate(names, 1) if name])
    listed = f" ({listed})" if listed and len(names) > 1 else ""
    if number > len(names):
        raise InputError(f"{path}: --trial is {trial}, and the file holds {len(names)}{listed}.")
    note = f"Of {len(names)} trials{listed}, only trial {number} is read (--trial)."
    return number - 1, [note] if len(names) > 1 else []


def whole_ratio(samples: int, frames: int) -> int | None:
    """How many samples there are to a frame, if both cover the same time to within two frames."""
    ratio = round(samples / frames)
    return ratio if ratio and abs(samples - ratio * frames) <= 2 * ratio else None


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
