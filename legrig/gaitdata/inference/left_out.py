"""Notes on columns that look like a joint or a force, and are not read as one."""

import re
from collections import Counter
from collections.abc import Collection, Iterable

from legrig.gaitdata.inference.columns import Column
from legrig.gaitdata.inference.names import names_force, names_joint

MOST_NAMED = 12
_COMPONENT = re.compile(r"[\W_]+[xyz]$", re.IGNORECASE)
_NO_ANGLE = re.compile("force|moment|torque|power|vel|speed|_u$|duction|rotation", re.IGNORECASE)


def _listed(columns: Iterable[Column]) -> str:
    """The names, with a vector's components as one."""
    names = list(dict.fromkeys(_COMPONENT.sub("", column.name) for column in columns))
    rest = len(names) - MOST_NAMED
    return ", ".join(f"'{name}'" for name in names[:MOST_NAMED]) + (f" and {rest} more" if rest > 0 else "")


def note_unused_joints(columns: list[Column], used: Collection[Column], notes: list[str]) -> None:
    """Name each column that names a joint and is not `used`, nor a marker, a height or an ankle moment."""
    axes = Counter(column.label.part for column in columns if column.label.kind == "marker")
    vectors = {_COMPONENT.sub("", column.name) for column in used if column.label.axis}
    unused = [
        column
        for column in columns
        if column.label.kind in ("angle", "other") or axes[column.label.part] == 1
        if column not in used and names_joint(column.name) and _COMPONENT.sub("", column.name) not in vectors
    ]
    if unused:
        likeliest_first = sorted(unused, key=lambda column: bool(_NO_ANGLE.search(column.name)))
        notes.append(
            f"Named after a joint, but not read as its angle: {_listed(likeliest_first)} (--mapping)."
        )


def note_unused_forces(columns: list[Column], notes: list[str]) -> None:
    """Name each column that names a force, but no joint, and is not taken for a plate's."""
    others = (column for column in columns if column.label.kind == "other")
    if unused := [column for column in others if names_force(column.name) and not names_joint(column.name)]:
        notes.append(f"Named as a force, but not read as the ground's: {_listed(unused)} (--mapping).")
