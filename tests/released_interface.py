"""Lists what the installed legrig offers to other programs, as sets of lines that can be compared.

    python tests/released_interface.py . tests/stored/vN/interface.json

writes the list for a release, given the folder of its README and docs. It keeps only what those show to users.
A later legrig may add lines to any set, but loses one only with an upgrade step in CHANGELOG.md.
"""

import inspect
import json
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pandas as pd
import typer
from pydantic import BaseModel
from scipy.io import loadmat

import legrig
from legrig.cli.app import build_app

ROOT = Path(__file__).parents[1]
# What the manual names by its module. Every other module path is free to change.
BY_MODULE = (
    "legrig.gaitdata.gaps:hold_gaps",
    "legrig.simulator.model.actuators:Drive",
    "legrig.simulator.model.dynamics:GEOMETRY",
    "legrig.simulator.model.dynamics:PARAMETERS",
)
# Users build these themselves. They only receive the other classes, whose constructors are free to change.
BUILT_BY_USERS = "ExtendedKalmanFilter KalmanTuning ReadOptions Recording Rig RigLog Robot Source".split()  # noqa: SIM905
# The Python reference marks these as being for legrig's own use.
INTERNAL = ("legrig.Identification.outcome", "legrig.Rig.of_runs")
MODEL_FAMILIES = ("narx", "ddrnn", "som-ffnn", "best", "hybrid", "onboard", "narmax", "lstm", "tham", "rai")


def argument_lines(name, function):
    """What a caller can rely on: each argument's place, its keyword and its default."""
    arguments = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    required = [one for one in arguments if one.default is one.empty and "VAR" not in one.kind.name]
    yield f"{name} requires {[one.name for one in required]}"
    for place, argument in enumerate(arguments):
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"{name} argument {place} is {argument.name}"
        if "VAR" in argument.kind.name:
            yield f"{name} takes {argument.kind.description} arguments"
        else:
            yield f"{name} takes {argument.name}"
        if isinstance(argument.default, str | int | float | None):
            yield f"{name} has {argument.name}={argument.default!r}"


def class_lines(name, cls):
    inherited = dir(BaseModel) if issubclass(cls, BaseModel) else dir(ValueError)
    members = {member for member in dir(cls) if member not in inherited}
    members |= {member for base in cls.__mro__ for member in inspect.get_annotations(base)}
    for member in sorted(member for member in members if not member.startswith("_")):
        yield f"{name}.{member}"
        if inspect.isroutine(method := getattr(cls, member, None)):
            yield from argument_lines(f"{name}.{member}", method)
    if cls.__name__ in BUILT_BY_USERS:
        yield from argument_lines(name, cls)


def object_lines(name, value):
    yield name
    if inspect.isclass(value):
        yield from class_lines(name, value)
    elif callable(value):
        yield from argument_lines(name, value)
    else:
        yield from (f"{name}[{place}] is {item}" for place, item in enumerate(value))


def python_names():
    yield f"legrig.__version__ is a {type(legrig.__version__).__name__}"
    for name in legrig.__all__:
        yield from object_lines(f"legrig.{name}", getattr(legrig, name))
    for location in BY_MODULE:
        yield from object_lines(location, resolve_name(location))


def command_line():
    for name, command in typer.main.get_command(build_app()).commands.items():
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        yield f"legrig {name} requires {sum(one.required for one in command.params)} values"
        for place, argument in enumerate(arguments):
            yield f"legrig {name} argument {place} takes {'many' if argument.nargs < 0 else 'one'}"
        for option in (one for one in command.params if one not in arguments):
            takes = "nothing" if option.is_flag else "values" if option.multiple else "a value"
            yield from (f"legrig {name} {flag} takes {takes}" for flag in option.opts + option.secondary_opts)


def leaves(tree, prefix=""):
    for name, value in tree.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name} = {json.dumps(value)}"


def keys_and_choices(node, definitions, key=""):
    """Each dotted key of a JSON schema, and each word that it takes."""
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]]
    yield from (f"{key} may be {word}" for word in node.get("enum", ()))
    for inner in (*node.get("anyOf", ()), node.get("items"), node.get("additionalProperties")):
        if isinstance(inner, dict):
            yield from keys_and_choices(inner, definitions, key)
    for name, inner in node.get("properties", {}).items():
        yield f"{key}.{name}".lstrip(".")
        yield from keys_and_choices(inner, definitions, f"{key}.{name}".lstrip("."))


def scenario_keys():
    schema = legrig.Scenario.model_json_schema()
    yield from keys_and_choices(schema, schema["$defs"])
    defaults = legrig.Scenario().model_dump(mode="json", exclude={"format_version"})
    yield from leaves(defaults)


def training_keys():
    family_of = resolve_name("legrig.estimators.registry:model_family")
    for name in MODEL_FAMILIES:
        yield from (f"{name}: {key}" for key in family_of(name).Settings.model_fields)


def run_legrig(*arguments):
    command = [sys.executable, "-P", "-m", "legrig", *map(str, arguments)]
    return subprocess.check_output(command, text=True, encoding="utf-8")


def listed_names():
    """The names that start the lines of `legrig list`: scenarios, estimators, laws and studies."""
    return re.findall(r"^ {0,2}([a-z][a-z-]+)  ", run_legrig("list"), re.MULTILINE)


def package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    yield from (f"extra {name}" for name in project["optional-dependencies"])
    yield from (f"script {name}" for name in project["scripts"])


def result_files():
    short = {"strides": 1, "seeds": 1, "estimators": ["narx"]}
    simulation = legrig.simulate(short)
    yield f"traces are indexed by {simulation.traces.index.name}"
    yield from (f"traces: {name}" for name in simulation.traces)
    yield from (f"metrics: {name}" for name in simulation.metrics.index)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "sweep"
        legrig.sweep(short, out=folder, jobs=1, progress=False)
        run_legrig("report", folder, "--no-vector", "--export")
        yield from (f"sweep folder: {path.name}" for path in folder.iterdir())
        yield from (f"runs.csv: {name}" for name in pd.read_csv(folder / "runs.csv"))
        yield from (f"run.json: {name}" for name in json.loads((folder / "run.json").read_bytes()))
        yield from (f"report.json: {name}" for name in json.loads((folder / "report.json").read_bytes()))
        with np.load(folder / "traces.npz") as archive:
            yield from (f"traces.npz: {name}" for name in archive.files)
        (table,) = folder.glob("traces/0*.csv")
        yield from (f"exported CSV: {name}" for name in pd.read_csv(table))
        yield from (f"exported MAT: {name}" for name in loadmat(table.with_suffix(".mat")))
        motion_files = sorted(folder.glob("traces/*_ik.mot")) + sorted(folder.glob("traces/*_grf.mot"))
        for path in motion_files:
            header = path.read_text("utf-8").partition("endheader\n")[2].partition("\n")[0]
            yield from (f"exported MOT: {name}" for name in header.split())
        summary = json.loads(run_legrig("inspect", *motion_files, "--json"))
        yield from (f"inspect --json: {name}" for name in summary)


PARTS = {
    part.__name__: part
    for part in (
        python_names,
        command_line,
        scenario_keys,
        training_keys,
        listed_names,
        package,
        result_files,
    )
}


def user_docs(root):
    pages = [root / "README.md", *root.glob("docs/**/*.md"), *root.glob("examples/*.*")]
    return "\n".join(page.read_text("utf-8") for page in pages if page.name != "contributing.md")


def is_shown(part, line, docs):
    """Whether the user docs show what `line` describes. `--help` and `legrig list` show every flag and name."""
    if part == "python_names":
        name = re.match(r"[\w.:]+", line)[0]
        _, *owner, last = name.split(".")
        if ":" in name or not owner:
            return True
        reference = docs.partition(f"### `{owner[0]}`\n")[2].partition("\n#")[0]
        return name not in INTERNAL and bool(re.search(rf"^- `{last}\b", reference, re.MULTILINE))
    if line.startswith(("run.json:", "report.json:", "traces.npz:", "exported MAT: _")):
        return f"`{line.split()[-1]}`" in docs
    return True


if __name__ == "__main__":
    docs = user_docs(Path(sys.argv[1]))
    shown = {
        name: sorted({line for line in part() if is_shown(name, line, docs)}) for name, part in PARTS.items()
    }
    Path(sys.argv[2]).write_text(json.dumps(shown, indent=1, ensure_ascii=False) + "\n", "utf-8")
