"""What the prosthesis laws share: the kinds of key that they have, and how those reach the kernel."""

import math
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import casadi as ca

from legrig.core.constants import GRAVITY_M_S2
from legrig.core.section import Section, key
from legrig.simulator.protocols import WornSignals

RAD_PER_DEG = math.pi / 180


def stiffness(default: float, of: str = "k") -> Any:
    """A key for a spring."""
    return key(default, 0, 1e4, f"{of}, N m/rad")


def damping(default: float, of: str = "b") -> Any:
    """A key for a damper."""
    return key(default, 0, 1e3, f"{of}, N m s/rad")


def angle(default: float, of: str = "Rest angle θ0") -> Any:
    """A key for a joint angle, with flexion and dorsiflexion positive."""
    return key(default, -90, 130, of)


def load(default: float, of: str) -> Any:
    """A key for a threshold on the vertical load."""
    return key(default, 0.01, 1.5, f"{of}, in body weights")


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
