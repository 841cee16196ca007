"""Which laws a scenario has, and which of the `controller.*` keys they read."""

from legrig.controllers.registry import LAWS, PROSTHESES, law_type, prosthesis_type
from legrig.controllers.robust_impedance import RobustImpedance
from legrig.controllers.settings import ControllerSettings
from legrig.scenarios.schema import Scenario
from legrig.scenarios.tree import flatten


def numbers_in(settings: ControllerSettings) -> dict[str, float]:
    """Return every key that could be a gain, by its dotted name under `controller`."""
    return {name: value for name, value in flatten(settings.model_dump()).items() if isinstance(value, float)}


def is_under(name: str, group: str) -> bool:
    """Say whether the dotted `name` is `group` or lies within it, in any letter case."""
    return f"{name}.".lower().startswith(f"{group}.".lower())


def has_prosthesis_law(scenario: Scenario) -> bool:
    """Say whether knee and ankle have a law of their own, and so no reference to track."""
    return scenario.controller.prosthesis != "none"


def prosthesis_keys(scenario: Scenario) -> tuple[str, ...]:
    """Return the keys that a built-in prosthesis law offers for tuning."""
    name = scenario.controller.prosthesis
    return prosthesis_type(name).tuned_keys if name in PROSTHESES else ()


def has_built_in_law(scenario: Scenario, has_own_controller: bool) -> bool:
    """Say whether the rig's law is built in. The user's object replaces it, unless it is the prosthesis law."""
    control = scenario.controller
    return control.law in LAWS and (control.prosthesis == "own" or not has_own_controller)


def has_plug_in(scenario: Scenario, has_own_controller: bool) -> bool:
    """Say whether the rig's law or the prosthesis's is the user's, and so takes `controller.options`."""
    is_own_prosthesis = has_prosthesis_law(scenario) and scenario.controller.prosthesis not in PROSTHESES
    return is_own_prosthesis or not has_built_in_law(scenario, has_own_controller)


def _is_impedance_law(scenario: Scenario, has_own_controller: bool) -> bool:
    is_built_in = has_built_in_law(scenario, has_own_controller)
    return is_built_in and issubclass(law_type(scenario.controller.law), RobustImpedance)


def follows_impedance(scenario: Scenario, has_own_controller: bool) -> bool:
    """Say whether the knee and ankle aim for `controller.impedance`."""
    return _is_impedance_law(scenario, has_own_controller) and not has_prosthesis_law(scenario)


def _groups_in_use(scenario: Scenario, has_own_controller: bool) -> list[str]:
    control = scenario.controller
    is_read = {
        "filter": control.filter.enabled,
        "options": has_plug_in(scenario, has_own_controller),
        "impedance.hip": _is_impedance_law(scenario, has_own_controller) and control.hip == "yielding",
    }
    groups = [group for group, is_used in is_read.items() if is_used]
    if has_built_in_law(scenario, has_own_controller):
        groups += law_type(control.law).gains
    if follows_impedance(scenario, has_own_controller):
        groups += ["impedance.inertia", "impedance.damping", "impedance.stiffness"]
    return [*groups, *prosthesis_keys(scenario)]


def keys_in_use(scenario: Scenario, has_own_controller: bool) -> dict[str, float]:
    """Return those of `numbers_in` that the scenario's laws and filter read, and that can be tuned."""
    groups = _groups_in_use(scenario, has_own_controller)
    unused = set()
    if has_prosthesis_law(scenario):  # the rig's law then drives neither joint
        unused = {f"{group}.{joint}" for group in groups if group != "options" for joint in ("knee", "ankle")}
    numbers = numbers_in(scenario.controller).items()
    return {
        name: value
        for name, value in numbers
        if name not in unused and any(is_under(name, group) for group in groups)
    }
