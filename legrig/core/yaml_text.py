"""YAML as people write it: `1e-3` is a number, `010` is ten, and no key comes twice."""

import re
from collections.abc import Mapping
from typing import Any

import yaml

from legrig.core.errors import InputError

_TAG = "tag:yaml.org,2002:"
_INTEGER = re.compile(r"[-+]?\d[\d_]{0,30}$")
_FLOAT = re.compile(r"[-+]?((\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d+)?|\.(inf|Inf|INF|nan|NaN|NAN))$")


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for name in (name for name, _ in node.value if isinstance(name, yaml.ScalarNode)):
            if name.value.lower() in seen:
                problem = f"'{name.value}' is given twice. Keep one"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=name.start_mark)
            seen.add(name.value.lower())
        return super().construct_mapping(node, deep)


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
_Loader.add_constructor(f"{_TAG}int", lambda _, node: int(node.value.replace("_", "")))


def parse_yaml(text: str, source: str) -> Any:
    """Plain lists, mappings and scalars. Errors start with `source` and name the line."""
    try:
        return yaml.load(text.replace("\N{NO-BREAK SPACE}", " "), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = " Indent with spaces, not tabs." if "'\\t'" in str(error.problem) else ""
        raise InputError(f"{source}{line}: {error.problem}.{hint}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{source}: not readable as YAML: {str(error).splitlines()[0]}.") from None


def dump_yaml(tree: Mapping[str, Any]) -> str:
    """Text that `parse_yaml` reads back as `tree`, with the keys in their order."""
    style: dict[str, Any] = {"allow_unicode": True, "default_flow_style": None, "width": 100}
    return yaml.dump(dict(tree), Dumper=_Dumper, sort_keys=False, **style)
