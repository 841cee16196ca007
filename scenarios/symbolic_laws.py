"""A user's law in CasADi symbols. It is compiled into the loop, and exports, as the built-in ones do."""

from collections.abc import Mapping
from typing import Any

from legrig.core.errors import InputError
from legrig.scenarios.schema import Scenario
from legrig.scenarios.tree import flatten
from legrig.simulator.kernel.structure import structure_of
from legrig.simulator.kernel.tick import build_kernel
from legrig.simulator.parts import PartError, Parts, blame


def is_symbolic_law(part: Any) -> bool:
    """Whether a user's class or object has a law's `command`, in place of a Python controller's `step`."""
    return callable(getattr(part, "command", None)) and not hasattr(part, "step")


def checked_symbolic_law(law: Any, scenario: Scenario) -> type:
    """The class, if it says what it reads and remembers, and the scenario gives all that it reads."""
    if not isinstance(law, type):
        raise InputError(
            f"{type(law).__name__}: give the class of a CasADi law, not an object. Its numbers are its `gains`."
        )
    if not (
        isinstance(getattr(law, "gains", None), Mapping)
        and isinstance(getattr(law, "memory_size", None), int)
    ):
        raise InputError(
            f"{law.__name__}: needs `gains` and `memory_size`, such as {{'options.kp': 1}} and 0. Add them."
        )
    numbers = [
        key for key, value in flatten(scenario.controller.model_dump()).items() if type(value) in (int, float)
    ]
    for name, size in law.gains.items():  # type: ignore[attr-defined]
        given = sum(f"{key}.".startswith(f"{name}.") for key in numbers)
        if given != size:
            raise InputError(
                f"{scenario.name}: controller.{name} holds {given} numbers, and {law.__name__} reads {size}. Set it."
            )
    return law


def check_equations(parts: Parts, scenario: Scenario) -> None:
    """Build the kernel now, so that a mistake in the user's equations is told as one."""
    try:
        with blame("the CasADi law"):
            kernel = build_kernel(parts.law, structure_of(scenario).form)
    except PartError as error:
        raise InputError(f"{scenario.name}: {error}. Mend it.") from None
    if kernel.command.numel_out() != kernel.state.size:
        raise InputError(
            f"{scenario.name}: the CasADi law returns a memory whose size is not its `memory_size`."
        )
