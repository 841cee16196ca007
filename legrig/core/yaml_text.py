"""YAML as people write it: `1e-3` is a number, `010` is ten, a key is the text that was typed, and none comes twice.

PyYAML only parses. Values are built here, because its versions differ in how far they expand merges.
"""

import re
import reprlib
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NoReturn

import yaml

from legrig.core.errors import InputError

MAX_VALUES = 200_000
"""The most values that a file may hold, with every alias and merge written out."""
MAX_DEPTH = 50
MAX_KEY_LENGTH = 1000

_TAG = "tag:yaml.org,2002:"
_INTEGER = re.compile(r"[-+]?\d[\d_]{0,30}$")
_FLOAT = re.compile(r"[-+]?((\d[\d_]*(\.\d*)?|\.\d+)([eE][-+]?\d+)?|\.(inf|Inf|INF|nan|NaN|NAN))$")
_NULLS = dict.fromkeys(("", "~", "null"))
# For each tag that we take, how its text becomes a value. Each raises KeyError or ValueError for other text.
_SCALARS: dict[str, Callable[[str], Any]] = {
    "str": lambda text: text.encode().decode(),  # an escape can spell half a character, which no file holds
    "merge": str,
    "null": lambda text: _NULLS[text.lower()],
    "bool": lambda text: yaml.SafeLoader.bool_values[text.lower()],
    "int": lambda text: int(text.replace("_", "")),
    "float": lambda text: float(re.sub(r"_|\.(?=inf|nan)", "", text.lower())),
}


class _Loader(yaml.SafeLoader):
    """Without YAML 1.1's octal numbers, times of day and dates."""


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


_Loader.yaml_implicit_resolvers = {
    first: [
        (tag, pattern) for tag, pattern in resolvers if tag.removeprefix(_TAG) in ("bool", "null", "merge")
    ]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
for _side in (_Loader, _Dumper):
    _side.add_implicit_resolver(f"{_TAG}int", _INTEGER, list("-+0123456789"))
    _side.add_implicit_resolver(f"{_TAG}float", _FLOAT, list("-+.0123456789"))


def _refuse(node: yaml.Node, problem: str) -> NoReturn:
    raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)


class _Builder:
    """Turns parsed nodes into values, and stops as soon as there are too many."""

    def __init__(self) -> None:
        self._values_left = MAX_VALUES
        self._scalars: dict[yaml.Node, Any] = {}

    def build(self, node: yaml.Node, depth: int = 0) -> Any:
        self._values_left -= 1
        if self._values_left < 0 or depth > MAX_DEPTH:
            _refuse(
                node, f"over {MAX_VALUES} values with aliases written out, or nested too deeply. Use fewer"
            )
        tag = node.tag.removeprefix(_TAG)
        if isinstance(node, yaml.MappingNode) and tag == "map":
            return self._mapping(node, depth + 1)
        if isinstance(node, yaml.SequenceNode) and tag == "seq":
            return [self.build(item, depth + 1) for item in node.value]
        written = node.tag.replace(_TAG, "!!")
        if not isinstance(node, yaml.ScalarNode) or tag not in _SCALARS:
            _refuse(node, f"the tag {reprlib.repr(written)} cannot be used here. Remove it")
        try:
            if node not in self._scalars:  # a long text may have many aliases
                self._scalars[node] = _SCALARS[tag](node.value)
        except (KeyError, ValueError):
            _refuse(node, f"{reprlib.repr(node.value)} is not a valid {written}. Mend it, or remove the tag")
        return self._scalars[node]

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own = {}
        seen = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode) or len(key.value) > MAX_KEY_LENGTH:
                _refuse(
                    key, f"a key must be text of at most {MAX_KEY_LENGTH} characters. Quote or shorten it"
                )
            self.build(key, depth)  # only to refuse a bad tag
            if key.value.lower() in seen:
                _refuse(key, f"'{key.value}' is given twice. Keep one")
            seen.add(key.value.lower())
            if key.tag == f"{_TAG}merge":
                merged = self._merged(value, depth)
            else:
                own[key.value] = self.build(value, depth)
        return merged | own

    def _merged(self, node: yaml.Node, depth: int) -> dict[str, Any]:
        """The value of `<<`: one mapping, or a list of them in which the earlier ones win."""
        built = self.build(node, depth)
        mappings = built if isinstance(built, list) else [built]
        if not all(isinstance(mapping, dict) for mapping in mappings):
            _refuse(node, "`<<` merges keys and values. Give it a mapping, or a list of them")
        return {name: value for mapping in reversed(mappings) for name, value in mapping.items()}


@lru_cache(maxsize=16)
def _nodes(text: str) -> Any:
    """The result is cached, since a loop of runs reads one scenario again, and parsing costs a tenth of a run."""
    return yaml.compose(text, _Loader)


def parse_yaml(text: str, source: str) -> Any:
    """Return plain lists, scalars, and mappings whose keys are text. Errors start with `source` and name the line."""
    try:
        root = _nodes(text.replace("\N{NO-BREAK SPACE}", " "))
        return None if root is None else _Builder().build(root)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = " Indent with spaces, not tabs." if "'\\t'" in str(error.problem) else ""
        raise InputError(f"{source}{line}: {error.problem}.{hint}") from None
    except RecursionError:
        raise InputError(f"{source}: nested too deeply. Use at most {MAX_DEPTH} levels.") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"{source}: not readable as YAML: {str(error).splitlines()[0]}.") from None


def dump_yaml(tree: Mapping[str, Any]) -> str:
    """Return text that `parse_yaml` reads back as `tree`, with the keys in their order."""
    style: dict[str, Any] = {"allow_unicode": True, "default_flow_style": None, "width": 100}
    return yaml.dump(dict(tree), Dumper=_Dumper, sort_keys=False, **style)
