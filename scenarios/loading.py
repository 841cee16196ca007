"""From a name, a YAML file or a mapping to a checked scenario."""

from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from legrig.core.errors import InputError, suggest
from legrig.core.text import read_text
from legrig.core.validation import validate
from legrig.core.versioned import FileFormat
from legrig.core.yaml_text import dump_yaml, parse_yaml
from legrig.scenarios.conditions import check_conditions, conditions_of
from legrig.scenarios.schema import KEYS_OF_PERSON, LEADING_KEYS, MAX_NAME_LENGTH, Scenario
from legrig.scenarios.sources import resolve_sources
from legrig.scenarios.tree import Tree, flatten, merge, nest, tidy_keys, without

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).with_name("builtin").glob("*.yaml"))}
SCENARIO_FORMAT = FileFormat()
MAX_BYTES = 1_000_000
MAX_EXTENDS_DEPTH = 10
# A scenario joined as a case brings its conditions, not its own list of runs.
_NOT_FOR_CASES = dict.fromkeys((*LEADING_KEYS, "tolerance", "tune"))

ScenarioLike = Scenario | str | Path | Mapping[str, Any]


def _locate(name: str, folder: Path) -> Path:
    if name.lower() in BUILT_IN:
        return BUILT_IN[name.lower()]
    path = folder / Path(name).expanduser()
    if not (path.suffix or len(Path(name).parts) > 1 or path.exists()):
        raise InputError(f"{name}: no such scenario or file. {suggest(name, BUILT_IN)}")
    return path


def _up_to_date(keys: Mapping[str, Any], source: str) -> Tree:
    """The user's keys, in one spelling and in the newest format. Without a format_version, theirs is 1."""
    tree = tidy_keys(keys, source)
    if tree.get("format_version", 1) == 1:
        tree["format_version"] = 1
    return without(SCENARIO_FORMAT.upgrade(tree, source), {"format_version": None})


def _read(path: Path, depth: int) -> Tree:
    """The keys that a file states or inherits. `depth` counts the files that led here by `extends`."""
    return (_read_built_in if path == BUILT_IN.get(path.stem) else _read_file)(path, depth)


def _read_file(path: Path, depth: int) -> Tree:
    if depth > MAX_EXTENDS_DEPTH:
        raise InputError(f"{path}: scenarios extend each other in a circle. Remove one `extends`.")
    keys = parse_yaml(read_text(path, MAX_BYTES), str(path))
    if not isinstance(keys, dict):
        problem = "a scenario is a YAML file of `key: value` lines"
        raise InputError(f"{path}: {problem}. `legrig init` writes one.")
    tree = {"name": path.stem[:MAX_NAME_LENGTH]} | _up_to_date(keys, str(path))
    return _resolve(tree, {}, path.parent, str(path), depth)


_read_built_in = cache(_read_file)  # no caller changes a tree in place


def _resolve(tree: Tree, base: Tree, folder: Path, source: str, depth: int) -> Tree:
    """`tree` laid over `base` and over what it extends, checked, with its paths taken from `folder`."""
    tree = dict(tree)
    if "extends" in tree:
        parent = _read(_locate(str(tree.pop("extends")), folder), depth + 1)
        base = merge(base, without(parent, {"description": None}))
    cases = tree.get("cases")
    if isinstance(cases, dict):
        tree["cases"] = {name: _case(cases[name], folder, f"{source}: cases.{name}", depth) for name in cases}
    tree = resolve_sources(tree, folder, source)
    merged = merge(_yield_to(base, tree), tree) if tree else base
    # Checking gives short forms their full one, so that later changes merge with them.
    return tidy_keys(validate(Scenario, merged, source).model_dump(exclude_unset=True), source)


def _case(case: Any, folder: Path, source: str, depth: int) -> Any:
    """The keys of one case, which is a mapping or the name of another scenario."""
    case = {"extends": case} if isinstance(case, str) else case or {}
    if not isinstance(case, dict):
        return case
    if fixed := [name for name in case if name in _NOT_FOR_CASES]:
        raise InputError(f"{source}: {fixed[0]} is the same for every case. Move it to the top level.")
    return without(_resolve(case, {}, folder, source, depth), _NOT_FOR_CASES)


def _yield_to(base: Tree, changes: Tree) -> Tree:
    """A key that is set later holds everywhere: the base's sweep and cases may no longer vary it."""
    base = dict(base)
    plain = without(changes, {"sweep": None, "cases": None})
    if plain and "sweep" in base:
        base = without(base, {"sweep": {"grid": plain, "draw": plain}})
    if "cases" in base:
        base["cases"] = {name: without(_yield_to(case, plain), plain) for name, case in base["cases"].items()}
    return base


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """`--set KEY=VALUE` arguments; the values are YAML."""
    changes = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not (equals and name.strip()):
            raise InputError(f"--set {assignment}: write it as KEY=VALUE, such as --set gait.speed=1.25.")
        if name.strip() in changes:
            raise InputError(f"--set {name} is given twice. Keep one.")
        changes[name.strip()] = parse_yaml(value, f"--set {name}")
    return changes


def load_scenario(source: ScenarioLike = "paper", overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A built-in name, a YAML path or a mapping of keys, with `overrides` such as `{"gait.speed": 1.25}`.

    Paths in a file are relative to it. Raises InputError, naming the key, for anything invalid.
    """
    if isinstance(source, Scenario):
        label = source.name
        tree = tidy_keys(source.model_dump(exclude_unset=True), label)
    elif isinstance(source, Mapping):
        label = "scenario"
        tree = _resolve(_up_to_date(source, label), {}, Path(), label, 0)
    else:
        label = str(source)
        tree = _read(_locate(label, Path()), 0)
    fixed_keys: Tree = {}
    if overrides:
        label = f"{label}, as changed"
        changes = _up_to_date(overrides, label)
        tree = _resolve(changes, tree, Path(), label, 0)
        if not {"sweep", "cases"} & changes.keys():
            fixed_keys = flatten(without(changes, {"extends": None}))
    scenario = validate(Scenario, tree, label)
    check_conditions(scenario, label, fixed_keys)
    return scenario


def _keys_from_subject(scenario: Scenario) -> Iterable[str]:
    """The keys that the gait's own subject fills in, and that stating their defaults would therefore change."""
    if scenario.gait.person or "gait.person" in scenario.sweep.draw:
        return KEYS_OF_PERSON
    return ("robot.wearer_mass_kg", "gait.speed") if scenario.gait.files else ()


def keys_left_to_subject(scenario: Scenario) -> list[str]:
    """Return those that the scenario does not state."""
    keys = {key for condition in conditions_of(scenario) for key in _keys_from_subject(condition.scenario)}
    return sorted(key for key in keys if not scenario.states(key))


def scenario_yaml(scenario: Scenario) -> str:
    """Every key, defaults included, so that the file means the same in later releases."""
    tree = without(scenario.model_dump(mode="json"), nest(dict.fromkeys(keys_left_to_subject(scenario))))
    return dump_yaml({name: tree[name] for name in (*LEADING_KEYS, *tree)})
