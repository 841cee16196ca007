"""The public names of `legrig` as Markdown, from their source, so that annotations read as they were written."""

import ast
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from itertools import pairwise
from types import ModuleType
from typing import Any

from pydantic import BaseModel

import legrig

LINE_WIDTH = 100
# Each section holds the names whose home is in one of these parts of the package.
SECTIONS = {
    "Running the rig": ("api", "scenarios", "sweeping", "report"),
    "Tuning gains": ("tuning",),
    "Fitting a rig": ("identifying",),
    "Exporting to hardware": ("exporting",),
    "Your own estimator or controller": ("simulator", "core.sensors"),
    "Reading recordings": ("gaitdata",),
    "Training and using estimators": ("learning", "estimators"),
    "Errors": ("core.errors",),
}
# Other parts of legrig call these, so they have no underscore, but they are of no use to a user.
INTERNAL_MEMBERS = {"ReadOptions": ("names_log_channels", "mapped_columns", "mapped_log_columns", "resolved")}


def _definition(thing: Any) -> Any:
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def _assignments(body: list[ast.stmt]) -> Iterator[tuple[str, ast.stmt, str]]:
    """Each assigned name, with its statement and the docstring that follows it, if any."""
    for statement, following in pairwise([*body, None]):
        match statement:
            case ast.AnnAssign(target=ast.Name(name)) | ast.Assign(targets=[ast.Name(name)]):
                match following:
                    case ast.Expr(ast.Constant(str(text))):
                        yield name, statement, inspect.cleandoc(text)
                    case _:
                        yield name, statement, ""


def _parameters(function: ast.FunctionDef) -> list[str]:
    """As written, without `self`. A private default, which only marks "not given", is shown as `...`."""

    def shown(argument: ast.arg, default: ast.expr | None = None) -> str:
        if default is None:
            return ast.unparse(argument)
        value = ast.unparse(default)
        return f"{ast.unparse(argument)} = {'...' if value.startswith('_') else value}"

    given = function.args
    defaults = [None] * (len(given.args) - len(given.defaults)) + given.defaults
    parameters = list(map(shown, given.args, defaults))
    if given.vararg:
        parameters.append(f"*{shown(given.vararg)}")
    elif given.kwonlyargs:
        parameters.append("*")
    parameters += map(shown, given.kwonlyargs, given.kw_defaults)
    if given.kwarg:
        parameters.append(f"**{shown(given.kwarg)}")
    return [parameter for parameter in parameters if parameter not in ("self", "cls")]


def _returned(function: ast.FunctionDef) -> str:
    return " -> " + ast.unparse(function.returns).strip("'") if function.returns else ""


def _call(name: str, parameters: list[str], returned: str = "") -> str:
    text = f"{name}({', '.join(parameters)}){returned}"
    if len(text) > LINE_WIDTH:
        text = "\n".join([f"{name}(", *(f"    {parameter}," for parameter in parameters), f"){returned}"])
    return f"```py\n{text}\n```"  # not `python`, which the manual's tests would run


def _bullet(code: str, docstring: str) -> str:
    return f"- `{code}`" + (f"<br>\n{textwrap.indent(docstring, '  ')}" if docstring else "")


def _with_plain_default(code: str) -> str:
    """A dataclass's `field(...)` as the default value that it gives."""
    code = re.sub(r"field\(default=([^,)]+).*", r"\1", code)
    code = re.sub(r"field\(default_factory=([\w.]+).*", r"\1()", code)
    return code.replace("= dict()", "= {}").replace("= list()", "= []")


def _fields(cls: type, body: list[ast.stmt]) -> Iterator[tuple[str, str]]:
    if issubclass(cls, BaseModel):  # the keys of a scenario have their own page
        return
    for name, statement, docstring in _assignments(body):
        if docstring or isinstance(statement, ast.AnnAssign):
            yield name, _bullet(_with_plain_default(ast.unparse(statement)), docstring)


def _methods(body: list[ast.stmt]) -> Iterator[tuple[str, str]]:
    for method in body:
        if not (isinstance(method, ast.FunctionDef) and (docstring := ast.get_docstring(method))):
            continue
        if any(ast.unparse(decorator).endswith("property") for decorator in method.decorator_list):
            code = method.name + _returned(method).replace(" ->", ":", 1)
        else:
            code = f"{method.name}({', '.join(_parameters(method))}){_returned(method)}"
        yield method.name, _bullet(code, docstring)


def _class_text(cls: type) -> list[str]:
    """Its constructor, its docstring, and the fields and documented members of it and of legrig's own bases."""
    constructor = ""
    members: dict[str, str] = {}
    for base in reversed([base for base in cls.__mro__ if base.__module__.startswith("legrig.")]):
        body = _definition(base).body
        members.update([*_fields(base, body), *_methods(body)])
        for method in body:
            if isinstance(method, ast.FunctionDef) and method.name == "__init__":
                constructor = _call(f"legrig.{cls.__name__}", _parameters(method))
    internal = INTERNAL_MEMBERS.get(cls.__name__, ())
    public = [text for name, text in members.items() if not name.startswith("_") and name not in internal]
    return [constructor, ast.get_docstring(_definition(cls)) or "", "\n".join(public)]


def _home(name: str) -> ModuleType:
    """The module that defines a public name. A constant does not know its own, so the sources are searched."""
    thing = getattr(legrig, name)
    if callable(thing):
        return sys.modules[thing.__module__]
    return next(
        module
        for path, module in sorted(sys.modules.items())
        if path.startswith("legrig.")
        and vars(module).get(name) is thing
        and re.search(rf"^{name}\b", inspect.getsource(module), re.M)
    )


def _constant_text(name: str) -> list[str]:
    module = ast.parse(inspect.getsource(_home(name)))
    docstring = next(text for assigned, _, text in _assignments(module.body) if assigned == name)
    value = textwrap.fill(f"legrig.{name} = {getattr(legrig, name)!r}", LINE_WIDTH, subsequent_indent="    ")
    return [f"```text\n{value}\n```", docstring or ast.get_docstring(module) or ""]


def _entry(name: str) -> str:
    thing = getattr(legrig, name)
    if inspect.isclass(thing):
        parts = _class_text(thing)
    elif callable(thing):
        function = _definition(thing)
        parts = [_call(f"legrig.{name}", _parameters(function), _returned(function)), inspect.getdoc(thing)]
    else:
        parts = _constant_text(name)
    return "\n\n".join(filter(None, [f"### `{name}`", *parts]))


def api_markdown() -> str:
    """A table of contents, then every name in `legrig.__all__`: in each section the functions come first."""
    section_of = {part: title for title, parts in SECTIONS.items() for part in parts}
    sections: dict[str, list[str]] = {title: [] for title in SECTIONS}
    for name in sorted(legrig.__all__, key=lambda name: (not name.islower(), name.isupper(), name)):
        home = _home(name).__name__
        part = next(part for part in section_of if home.startswith(f"legrig.{part}"))
        sections[section_of[part]].append(name)
    contents = ["| For | Names |", "| --- | --- |"]
    entries = []
    for title, names in sections.items():
        links = ", ".join(f"[`{name}`](#{name.lower()})" for name in names)
        contents.append(f"| {title} | {links} |")
        entries += [f"## {title}", *map(_entry, names)]
    return "\n\n".join(["\n".join(contents), *entries]) + "\n"
