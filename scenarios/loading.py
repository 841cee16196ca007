"""From a name, a YAML file or a mapping to a checked scenario."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from legrig.core.errors import InputError, suggest
from legrig.core.text import is_guessed, read_text
from legrig.core.validation import validate
from legrig.core.yaml_text import dump_yaml, parse_yaml
from legrig.scenarios.builtins import BUILT_IN
from legrig.scenarios.conditions import check_conditions, conditions_of
from legrig.scenarios.schema import FORMAT_VERSION, LEADING_KEYS, Scenario
from legrig.scenarios.sources import resolve_sources
from legrig.scenarios.spelling import tidy_keys
from legrig.scenarios.tree import Tree, flatten, merge, nest, without

MAX_BYTES = 1_000_000
MAX_EXTENDS_DEPTH = 10
# A scenario joined as a case brings its conditions, not its own list of runs.
_NOT_FOR_CASES = dict.fromkeys((*LEADING_KEYS, "tune"))

ScenarioLike = Scenario | str | Path | Mapping[str, Any]


def _locate(name: str, folder: Path) -> Path:
    if name.lower() in BUILT_IN:
        return BUILT_IN[name.lower()]
    path = folder / Path(name).expanduser()
    if not (path.suffix or len(Path(name).parts) > 1 or path.exists()):
        raise InputError(f"{name}: no such scenario or file. {suggest(name, BUILT_IN)}")
    return path


def _stated(tree: Tree, source: str) -> Tree:
    """The keys that `tree` states, checked, and in one spelling so that they merge."""
    stated = validate(Scenario, tree, source).model_dump(exclude_unset=True)
    return tidy_keys(stated, source)


def _read(path: Path, depth: int) -> Tree:
    if depth > MAX_EXTENDS_DEPTH:
        raise InputError(f"{path}: scenarios extend each other in a circle. Remove one `extends`.")
    tree = parse_yaml(read_text(path, MAX_BYTES), str(path))
    if not isinstance(tree, dict):
        raise InputError(
            f"{path}: a scenario is a YAML file of `key: value` lines. `legrig init` writes one."
        )
    if is_guessed(path):
        warnings.warn(f"{path}: read as Windows-1252. If names look wrong, save it as UTF-8.", stacklevel=2)
    return _resolve(
        merge({"name": path.stem[:200]}, tidy_keys(tree, str(path))), {}, path.parent, str(path), depth
    )


def _resolve(tree: Tree, base: Tree, folder: Path, source: str, depth: int) -> Tree:
    tree = dict(tree)
    if isinstance(version := tree.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(f"{source}: format_version {version} needs a newer legrig. Upgrade it.")
    if "extends" in tree:
        parent = _read(_locate(str(tree.pop("extends")), folder), depth + 1)
        base = merge(base, without(parent, {"description": None}))
    if isinstance(cases := tree.get("cases"), dict):
        tree["cases"] = {
            name: _case(case, folder, f"{source}: cases.{name}", depth) for name, case in cases.items()
        }
    tree = resolve_sources(tree, folder, source)
    return _stated(merge(_yield_to(base, tree), tree) if tree else base, source)


def _case(case: Any, folder: Path, source: str, depth: int) -> Any:
    case = {"extends": case} if isinstance(case, str) else case or {}
    if not isinstance(case, dict):
        return case
    if fixed := [name for name in case if name in _NOT_FOR_CASES]:
        raise InputError(f"{source}: {fixed[0]} is the same for every case. Move it to the top level.")
    return without(_resolve(case, {}, folder, source, depth), _NOT_FOR_CASES)


def _yield_to(base: Tree, changes: Tree) -> Tree:
    """A key that is set later holds everywhere: the base's sweep and cases may no longer vary it."""
    base, plain = dict(base), without(changes, {"sweep": None, "cases": None})
    if "sweep" in base:
        base = without(base, {"sweep": {"grid": plain, "draw": plain}}) if plain else base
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
    here, changes = Path(), {}
    if isinstance(source, Scenario):
        label, tree = source.name, tidy_keys(source.model_dump(exclude_unset=True), source.name)
    elif isinstance(source, Mapping):
        label, tree = "scenario", _resolve(tidy_keys(source, "scenario"), {}, here, "scenario", 0)
    else:
        label, tree = str(source), _read(_locate(str(source), here), 0)
    if overrides:
        label = f"{label}, as changed"
        changes = tidy_keys(overrides, label)
        tree = _resolve(changes, tree, here, label, 0)
    scenario = validate(Scenario, tree, label)
    check_conditions(
        scenario,
        label,
        () if {"sweep", "cases"} & set(changes) else flatten(without(changes, {"extends": None})),
    )
    return scenario


def scenario_yaml(scenario: Scenario) -> str:
    """Every key, defaults included, so that the file means the same in later releases."""
    tree = scenario.model_dump(mode="json")
    if any(condition.scenario.gait.files for condition in conditions_of(scenario)):
        from_recording = (key for key in ("robot.wearer_mass_kg", "gait.speed") if not scenario.states(key))
        tree = without(tree, nest(dict.fromkeys(from_recording)))
    return dump_yaml({name: tree[name] for name in (*LEADING_KEYS, *tree)})
