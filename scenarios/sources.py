"""Keys whose values name something: a built-in part or a file."""

import re
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any

from legrig.controllers.registry import LAWS, PROSTHESES
from legrig.core.errors import InputError, suggest
from legrig.estimators.registry import ESTIMATORS, FOR_RECORDINGS, GUARDED
from legrig.scenarios.tree import Tree

# Each key, and the names that it takes besides files.
SOURCE_KEYS: dict[str, Collection[str]] = {
    "estimators": ESTIMATORS,
    "controller.law": LAWS,
    "controller.prosthesis": ("none", "own", *PROSTHESES),
    "reference.source": ("template", "rai"),
    "gait.files": (),
    "gait.mapping": (),
}


def split_plugin(source: str) -> tuple[str, str]:
    """`file.py:Class` to its two parts; anything else has no class."""
    file, _, name = source.rpartition(":")
    return (file, name) if file.lower().endswith(".py") else (source, "")


def split_weights(source: str) -> tuple[str, str]:
    """`file.py:Net@weights` or `guarded@weights` to its two parts; anything else has no weights."""
    both = re.fullmatch(rf"({GUARDED}|.+\.py:\w+)@(.+)", source, re.IGNORECASE)
    return (both[1], both[2]) if both else (source, "")


def files_of(source: str) -> list[Path]:
    """The file of a path or a plug-in, and then any weights that are named beside it."""
    part, weights = split_weights(source)
    if weights and part.lower() == GUARDED:
        return [] if weights in ESTIMATORS else [Path(weights)]
    return [Path(file) for file in (split_plugin(part)[0], weights) if file]


def _each_text(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {name: _each_text(item, change) for name, item in value.items()}
    if isinstance(value, list):
        return [_each_text(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


def _resolve(text: str, key: str, folder: Path, where: str) -> str:
    names = SOURCE_KEYS[key]
    if text.strip().lower() in names:
        return text.strip().lower()
    network, weights = split_weights(text.strip())
    if weights and key == "estimators":
        return f"{_resolve(network, key, folder, where)}@{_resolve(weights, key, folder, where)}"
    if text.strip().lower() in FOR_RECORDINGS:
        raise InputError(
            f"{where}: {key}: '{text}' is for recordings of people, not for the rig's loop. "
            "Use it with `legrig estimate`, and `best` in a scenario."
        )
    file, class_name = split_plugin(text.strip())
    path = (folder / Path(file).expanduser()).absolute()
    if not path.is_file():
        hint = suggest(text, names) if names and not path.suffix else f"Looked for {path}."
        raise InputError(f"{where}: {key}: '{text}' is no {'known name or ' if names else ''}file. {hint}")
    if not class_name and (path.suffix.lower() == ".py" or key.startswith("controller.")):
        raise InputError(f"{where}: {key}: name a Python file and the class in it, as in mine.py:Mine.")
    return f"{path}:{class_name}" if class_name else str(path)


def _each_source(tree: Tree, change: Callable[[str, str], str], prefix: str = "") -> Tree:
    """Applies `change(key, text)` to the values of the source keys, in the sweep too, but not in cases."""
    changed = {}
    for name, value in tree.items():
        key = f"{prefix}{name}"
        if key in SOURCE_KEYS:
            value = _each_text(value, partial(change, key))
        elif isinstance(value, dict) and key != "cases":
            value = _each_source(value, change, "" if key in ("sweep.grid", "sweep.draw") else f"{key}.")
        changed[name] = value
    return changed


def resolve_sources(tree: Tree, folder: Path, where: str) -> Tree:
    """`tree` with built-in names in lower case and paths absolute."""
    return _each_source(tree, lambda key, text: _resolve(text, key, folder, where))


def files_named_in(tree: Tree) -> list[Path]:
    """The model, plug-in and gait files of a resolved scenario, its sweep and its cases."""
    found = []

    def note(key: str, text: str) -> str:
        if text not in SOURCE_KEYS[key]:
            found.extend(files_of(text))
        return text

    for part in (tree, *tree["cases"].values()):
        _each_source(part, note)
    return found
