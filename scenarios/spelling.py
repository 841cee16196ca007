"""One spelling for scenario keys: lower case, and nested where the user wrote dots."""

from collections.abc import Mapping
from typing import Any

from legrig.core.errors import InputError
from legrig.scenarios.tree import Tree

MAX_VALUES = 200_000
MAX_DEPTH = 20
# Directly under these, the keys are the user's own names, and keep their case and dots.
_NAMED_BY_USER = ("cases", "estimators", "options")


class _Tidier:
    def __init__(self, source: str) -> None:
        self._source, self._values_left = source, MAX_VALUES

    def tidy(self, value: Any, path: tuple[str, ...], depth: int = 0) -> Any:
        self._values_left -= 1
        if self._values_left < 0 or depth > MAX_DEPTH:
            raise InputError(
                f"{self._source}: over {MAX_VALUES} values, or nested too deeply. Make it smaller."
            )
        if isinstance(value, list | tuple | range):
            return [self.tidy(item, path, depth + 1) for item in value]
        if not isinstance(value, Mapping):
            return value.tolist() if type(value).__module__ == "numpy" else value
        tree: Tree = {}
        for name, item in value.items():
            if path and path[-1] in _NAMED_BY_USER:
                name = str(name)
            else:
                name, dot, rest = str(name).strip().partition(".")
                name = name.lower()
                if dot and name == "cases":
                    case, dot, rest = rest.partition(".")
                    item = {case: {rest: item} if dot else item}
                elif dot:
                    item = {rest: item}
            self._add(tree, name, self.tidy(item, (*path, name), depth + 1), path)
        return tree

    def _add(self, tree: Tree, name: str, value: Any, path: tuple[str, ...]) -> None:
        if name not in tree:
            tree[name] = value
        elif isinstance(value, dict) and isinstance(tree[name], dict):
            for inner, item in value.items():
                self._add(tree[name], inner, item, (*path, name))
        else:
            raise InputError(f"{self._source}: {'.'.join((*path, name))} is given twice. Keep one.")


def tidy_keys(tree: Mapping[str, Any], source: str) -> Tree:
    tidied: Tree = _Tidier(source).tidy(tree, ())
    return tidied
