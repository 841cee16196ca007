"""Checking settings, with messages that name the key and the fix."""

import reprlib
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from numbers import Integral
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from legrig.core.errors import InputError, suggest

Settings = TypeVar("Settings", bound=BaseModel)
MOST_PROBLEMS = 5
NEARLY_THE_SAME = 0.85


def section_in(annotation: Any) -> type[BaseModel] | None:
    """Return the block of keys that a field holds, alone or in a list or mapping."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)


def dotted_keys(section: type[BaseModel], prefix: str = "") -> Iterator[str]:
    """Yield every key of `section` and of the blocks within it, such as `gait` and `gait.speed`."""
    for name, field in section.model_fields.items():
        yield prefix + name
        if inner := section_in(field.annotation):
            yield from dotted_keys(inner, f"{prefix}{name}.")


def _unknown_key(root: type[BaseModel], path: list[str]) -> str:
    *blocks, name = path
    section = root
    for part in blocks:
        if part in section.model_fields:
            section = section_in(section.model_fields[part].annotation) or section
    longer = [key for key in section.model_fields if key.startswith(f"{name}_")]
    elsewhere = [key for key in dotted_keys(root) if key.rpartition(".")[2] == name]
    # A slip of one letter is likelier than a key in the wrong block, so `stride` means `strides`.
    misspelt = get_close_matches(name, section.model_fields, n=1, cutoff=NEARLY_THE_SAME)
    if meant := longer or misspelt or elsewhere:
        return f"is not a key. Did you mean '{meant[0]}'?"
    return f"is not a key. {suggest(name, section.model_fields)}"


def _describe(root: type[BaseModel], problem: Mapping[str, Any]) -> str:
    path = [str(part) for part in problem["loc"] if part != "[key]"]
    message = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if problem["type"] == "extra_forbidden":
        message = _unknown_key(root, path)
    elif problem["type"] == "missing":
        message = "is missing. Add it."
    elif problem["type"] in ("model_type", "dict_type"):
        message = f"should hold keys and values, not {reprlib.repr(problem['input'])}."
    elif problem["type"] != "value_error":
        in_yaml_words = message.replace("Tuple", "list").replace("tuple", "list")
        message = f"{in_yaml_words}, not {reprlib.repr(problem['input'])}."
    return f"{'.'.join(path)} {message}".strip()


def validate(section: type[Settings], values: Any, source: str) -> Settings:
    """Return `values` as settings, or raise an InputError whose message starts with `source`."""
    try:
        return section.model_validate(values)
    except ValidationError as error:
        found = error.errors()
        # A list whose only item is bad is also reported as too short.
        causes = [problem for problem in found if problem["type"] != "too_short"] or found
        problems = [f"{source}: {_describe(section, problem)}" for problem in causes[:MOST_PROBLEMS]]
        raise InputError("\n".join(problems)) from None


def check_count(argument: str, value: Any, fewest: int, most: int) -> None:
    """Refuse a Python caller's argument unless it is a whole number within the limits, both included."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not fewest <= int(value) <= most:
        raise InputError(f"{argument}={value!r}: give a whole number from {fewest:,} to {most:,}.")
