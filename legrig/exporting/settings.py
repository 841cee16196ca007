"""The numbers that a caller may set while the exported code runs, each with the range that a scenario allows it."""

from collections.abc import Iterator
from operator import attrgetter
from typing import Any, NamedTuple

from legrig.exporting.gains import KEY_OF_PARAMETER, gains_in_code
from legrig.exporting.program import Program
from legrig.tuning.gains import is_under

LARGEST = 1e6
_TEMPERATURES_C = (-50, 1000)


class Setting(NamedTuple):
    """A name for `legrig_controller_set`, and the member of `legrig_controller` that it sets."""

    name: str
    member: str
    lowest: float
    highest: float


def _range(scenario: Any, key: str) -> tuple[float, float]:
    """A plug-in's options have no stated range."""
    block, _, name = key.rpartition(".")
    field = getattr(type(attrgetter(block)(scenario)), "model_fields", {}).get(name)
    stated = {
        end: getattr(rule, end)
        for rule in getattr(field, "metadata", ())
        for end in ("ge", "le")
        if hasattr(rule, end)
    }
    return stated.get("ge", -LARGEST), stated.get("le", LARGEST)


def _gains(program: Program) -> Iterator[Setting]:
    """The filter's corners are left out, since the code holds gains that are worked out from them."""
    gains = gains_in_code(program)
    for parameter, values in program.law.parameters.items():
        keys = [key for key in gains if is_under(key, KEY_OF_PARAMETER.get(parameter, parameter))]
        if [gains[key] for key in keys] == values.tolist() and not parameter.endswith("_gain"):
            for place, key in enumerate(keys, program.law.place_of(parameter)):
                span = _range(program.design.settings, f"controller.{key}")
                yield Setting(key, f"parameters[{place}]", *span)


def settings_of(program: Program) -> list[Setting]:
    """Return the limits, the wearer's mass, the gains, the motors' temperatures and each input's tolerance."""
    settings = [
        Setting(f"{member}.{joint}", f"{member}[{place}]", 0, LARGEST)
        for member in ("effort_limit", "fault_damping")
        for place, joint in enumerate(program.joints)
    ]
    if program.takes_another_wearer:
        span = _range(program.design.settings, "robot.wearer_mass_kg")
        settings.append(Setting("wearer_mass_kg", "wearer_mass_kg", *span))
    settings += _gains(program)
    settings += [
        Setting(f"{member}.{joint}", f"{member}[{program.joints.index(joint)}]", *_TEMPERATURES_C)
        for member in ("winding_c", "case_c")
        for joint in program.heated
    ]
    return settings + [
        Setting(f"tolerance.{name}", f"tolerance[{place}]", 1, LARGEST)
        for place, name in enumerate(program.inputs)
        if place
    ]
