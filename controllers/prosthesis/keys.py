"""How the keys of a prosthesis law reach its equations."""

import math
from collections.abc import Mapping
from types import SimpleNamespace

import casadi as ca

from legrig.core.constants import GRAVITY_M_S2
from legrig.core.section import Section
from legrig.simulator.protocols import WornSignals

RAD_PER_DEG = math.pi / 180


def gain_sizes(name: str, block: Section) -> dict[str, int]:
    """A law's `gains`: every key in its block, by its dotted name under `controller`."""
    sizes: dict[str, int] = {}
    for field, value in block:
        sizes |= (
            gain_sizes(f"{name}.{field}", value) if isinstance(value, Section) else {f"{name}.{field}": 1}
        )
    return sizes


def block_of(parameters: Mapping[str, ca.SX], name: str) -> SimpleNamespace:
    """The symbols of the keys directly under `name`, as attributes."""
    parts = {dotted: dotted.rpartition(".") for dotted in parameters}
    return SimpleNamespace(
        **{key: parameters[dotted] for dotted, (head, _, key) in parts.items() if head == name}
    )


def load_in_weights(signals: WornSignals, parameters: Mapping[str, ca.SX]) -> ca.SX:
    """The vertical load over the wearer's weight."""
    return signals.wrench[1] / (GRAVITY_M_S2 * parameters["wearer_mass_kg"])
