"""The scenario keys, described from the schema: for editors and for the manual."""

import json
from collections.abc import Iterator
from typing import Any, get_origin

from pydantic import BaseModel

from legrig.core.section import NONE_WORDS
from legrig.core.validation import section_in
from legrig.scenarios.schema import LEADING_KEYS, Scenario
from legrig.simulator.settings.actuators import (
    ActuatorSettings,
    DriveSettings,
    RotaryDriveSettings,
    SlideDriveSettings,
)

_EXTENDS = "A built-in name or a file, whose keys this scenario starts from"
_JOINT_MEANS = "JOINT is `hip`, `thigh`, `knee` or `ankle`. The hip is a slide, and has stops of its own."
_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}


def _allow_short_forms(node: Any) -> Any:
    """What the loader takes besides the plain types: `none` or `auto`, one item for a list, and a list by joint."""
    if isinstance(node, list):
        return [_allow_short_forms(item) for item in node]
    if not isinstance(node, dict):
        return node
    node = {name: _allow_short_forms(value) for name, value in node.items()}
    for bound, name in _BOUNDS.items():
        if isinstance(node.get(bound), int | float):
            node[name] = node.pop(bound)
    if node.get("type") == "null":
        return {"enum": [None, "auto", *NONE_WORDS]}
    if node.get("type") == "array" and "items" in node and "$ref" not in node["items"]:
        return {"anyOf": [node, node["items"]], "description": node.get("description", "")}
    if "knee" in node.get("properties", ()) and node.get("title") != ActuatorSettings.__name__:
        node["type"] = ["object", "array"]
    return node


def json_schema() -> str:
    """A JSON Schema of a scenario file, from which editors complete and check its keys."""
    schema = _allow_short_forms(Scenario.model_json_schema())
    for drive in schema["$defs"][ActuatorSettings.__name__]["properties"].values():
        del drive["default"]  # it repeats every key of the definition that it refers to
    del schema["properties"]["actuators"]["default"]
    for block in (schema, *schema["$defs"].values()):
        block["patternProperties"] = {r"\.": {}}  # `gait.speed: 1.2`, which only the loader checks
    schema["properties"]["extends"] = {"type": "string", "description": _EXTENDS}
    name_or_keys = {"anyOf": [{"type": ["string", "null"]}, {"$ref": "#"}]}
    schema["properties"]["cases"]["additionalProperties"] = name_or_keys
    return json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}, indent=1) + "\n"


def _allowed(node: dict[str, Any]) -> str:
    node = next(iter(node.get("anyOf", ())), node)
    if "enum" in node:
        return ", ".join(f"`{value}`" for value in node["enum"] if value is not None)
    if node.get("type") == "array" and "items" in node:
        return _allowed(node["items"])
    return f"{node['minimum']:g} to {node['maximum']:g}" if {"minimum", "maximum"} <= node.keys() else ""


def _shown(default: Any) -> str:
    return f"`{json.dumps(default)}`".replace('"', "").replace("null", "none") if default != "" else ""


def _rows(section: type[BaseModel], prefix: str) -> Iterator[str]:
    schema = _allow_short_forms(section.model_json_schema())["properties"]
    defaults = section.model_construct().model_dump(mode="json")
    for name in sorted(section.model_fields, key=lambda name: name not in LEADING_KEYS):
        field = section.model_fields[name]
        inner = section_in(field.annotation)
        is_block = inner == field.annotation
        if inner is not None and is_block:
            if prefix:  # a top-level block has a table of its own
                yield from _rows(inner, f"{prefix}{name}.")
            continue
        default = "required" if field.is_required() else _shown(defaults[name])
        yield f"| `{prefix}{name}` | {default} | {_allowed(schema[name])} | {field.description} |"
        if inner:
            member = "[]" if get_origin(field.annotation) is tuple else ".KEY"
            yield from _rows(inner, f"{prefix}{name}{member}.")


def _drive_rows() -> Iterator[str]:
    """The keys that all four drives share once, then those of the slide or the rotary joints alone."""
    yield from _rows(DriveSettings, "actuators.JOINT.")
    for section, joint in ((RotaryDriveSettings, "JOINT"), (SlideDriveSettings, "hip")):
        own = section.model_fields.keys() - DriveSettings.model_fields.keys()
        starts = tuple(f"| `actuators.{joint}.{name}`" for name in own)
        yield from (row for row in _rows(section, f"actuators.{joint}.") if row.startswith(starts))


def keys_markdown() -> str:
    """One table a block, with each key's default, limits and meaning."""
    header = ["| key | default | allowed | meaning |", "|---|---|---|---|"]
    lines = ["### Top level", "", *header, f"| `extends` | | | {_EXTENDS} |", *_rows(Scenario, "")]
    for name, field in Scenario.model_fields.items():
        section = section_in(field.annotation)
        if section is ActuatorSettings:
            lines += ["", f"### {name}", "", _JOINT_MEANS, "", *header, *_drive_rows()]
        elif section is not None and not get_origin(field.annotation):
            lines += ["", f"### {name}", "", *header, *_rows(section, f"{name}.")]
    return "\n".join(lines) + "\n"
