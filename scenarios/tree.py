"""Nested keys: one spelling for them, dotted names, merging and removal."""

from collections.abc import Callable, Mapping
from itertools import count
from typing import Any

from legrig.core.errors import InputError

Tree = dict[str, Any]

MAX_VALUES = 200_000
MAX_DEPTH = 20
# Directly under these, the keys are the user's own names, and keep their case and dots.
_NAMED_BY_USER = ("cases", "estimators", "options")


def _nested_key(name: Any, value: Any, path: tuple[str, ...]) -> tuple[str, Any]:
    """A key's first part in lower case, and its value under the rest: `Gait.speed: 1` is `gait: {speed: 1}`."""
    is_case_name = path[-2:-1] == ("cases",)  # a case may be called `options`
    if path and path[-1] in _NAMED_BY_USER and not is_case_name:
        return str(name), value
    head, dot, rest = str(name).strip().partition(".")
    if dot and head.lower() == "cases":
        case, dot, rest = rest.partition(".")
        return "cases", {case: {rest: value} if dot else value}
    return head.lower(), {rest: value} if dot else value


def _add_key(tree: Tree, path: tuple[str, ...], value: Any, source: str) -> None:
    """Put `value` under the last name in `path`, beside what another spelling of that key has put there."""
    name = path[-1]
    if name not in tree:
        tree[name] = value
    elif isinstance(value, dict) and isinstance(tree[name], dict):
        for inner, item in value.items():
            _add_key(tree[name], (*path, inner), item, source)
    else:
        raise InputError(f"{source}: {'.'.join(path)} is given twice. Keep one.")


def tidy_keys(keys: Mapping[str, Any], source: str) -> Tree:
    """A copy in one spelling: lower case, and nested where the user wrote dots. Errors start with `source`."""
    values_seen = count(1)

    def tidy(value: Any, path: tuple[str, ...], depth: int) -> Any:
        if next(values_seen) > MAX_VALUES or depth > MAX_DEPTH:
            raise InputError(f"{source}: over {MAX_VALUES} values, or nested too deeply. Make it smaller.")
        if isinstance(value, list | tuple | range):
            return [tidy(item, path, depth + 1) for item in value]
        if not isinstance(value, Mapping):
            return value.tolist() if type(value).__module__ == "numpy" else value
        tree: Tree = {}
        for spelled, given in value.items():
            name, item = _nested_key(spelled, given, path)
            _add_key(tree, (*path, name), tidy(item, (*path, name), depth + 1), source)
        return tree

    return tidy(keys, (), 0)


def merge(base: Any, changes: Any) -> Any:
    """`base` with `changes` laid over it. An empty mapping clears; numeric keys index a list."""
    if not isinstance(changes, Mapping) or not changes:
        return changes
    if isinstance(base, list | tuple) and set(changes) <= set(map(str, range(len(base)))):
        by_index = {str(index): item for index, item in enumerate(base)}
        return list(merge(by_index, changes).values())
    base = base if isinstance(base, Mapping) else {}
    return {**base, **{name: merge(base.get(name), value) for name, value in changes.items()}}


def nest(dotted: Mapping[str, Any]) -> Tree:
    """{"gait.speed": 1} to {"gait": {"speed": 1}}."""
    tree: Tree = {}
    for path, value in dotted.items():
        for name in reversed(path.split(".")):
            value = {name: value}
        tree = merge(tree, value)
    return tree


def flatten(tree: Mapping[str, Any], is_leaf: Callable[[Mapping[str, Any]], bool] = lambda _: False) -> Tree:
    """The inverse of `nest`. Mappings for which `is_leaf` holds stay whole."""
    flat: Tree = {}
    for name, value in tree.items():
        if isinstance(value, Mapping) and value and not is_leaf(value):
            flat |= {f"{name}.{inner}": leaf for inner, leaf in flatten(value, is_leaf).items()}
        else:
            flat[str(name)] = value
    return flat


def without(tree: Any, removed: Any) -> Any:
    """`tree` less every leaf of `removed`, and less the mappings that this leaves empty."""
    if not isinstance(tree, Mapping):
        return tree
    kept = {}
    for name, value in tree.items():
        if name not in removed:
            kept[name] = value
        elif isinstance(removed[name], Mapping) and removed[name]:
            rest = without(value, removed[name])
            kept |= {name: rest} if rest else {}
    return kept
