"""The flags that say how to read a recording, for every command that takes one."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

# Field of ReadOptions: flag, type, name of its value, help.
_FLAGS: dict[str, tuple[str, type, str, str]] = {
    "mass_kg": ("--mass", float, "KG", "Body mass. Default: from the force."),
    "rate_hz": ("--rate", float, "HZ", "Sample rate of files that have no time column."),
    "angle_unit": ("--angle-unit", str, "deg|rad", "Unit of the angle columns."),
    "length_unit": ("--length-unit", str, "m|cm|mm", "Unit of the markers."),
    "up": ("--up", str, "AXIS", "The markers' upward axis, such as y or -z."),
    "forward": ("--forward", str, "AXIS", "The direction of walking, such as x or -y."),
    "knee_flexion": ("--knee-flexion", str, "positive|negative", "Sign of the knee column in flexion."),
    "right_plate": ("--right-plate", str, "NAME", "The plate under the right foot; several as 1,3."),
    "left_plate": ("--left-plate", str, "NAME", "The plate under the left foot."),
    "trial": ("--trial", int, "N", "Which trial of a file that holds several, from 1."),
    "mapping": ("--mapping", Path, "YAML", "A file that names columns and markers, or holds these options."),
}
_LOG_FLAGS = {name: _FLAGS[name] for name in ("rate_hz", "angle_unit")} | {
    "length_unit": ("--length-unit", str, "m|cm|mm", "Unit of the hip's position."),
    "mapping": ("--mapping", Path, "YAML", "A file that names the columns, with their units and signs."),
}


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading flags, in place of its parameter `reading`, which receives a ReadOptions."""
    return _with_flags(command, _FLAGS)


def with_log_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The same with only those that apply to a rig's log."""
    return _with_flags(command, _LOG_FLAGS)


def _with_flags(
    command: Callable[..., None], flags: dict[str, tuple[str, type, str, str]]
) -> Callable[..., None]:
    @wraps(command)
    def wrapper(**arguments: Any) -> None:
        from legrig.gaitdata.read_options import ReadOptions

        reading = ReadOptions(**{name: arguments.pop(name) for name in flags})
        command(**arguments, reading=reading.resolved())

    parameters = [one for one in inspect.signature(command).parameters.values() if one.name != "reading"]
    for name, (flag, kind, value, text) in flags.items():
        annotation: Any = Annotated[kind | None, typer.Option(flag, metavar=value, help=text)]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {one.name: one.annotation for one in parameters}
    return wrapper
