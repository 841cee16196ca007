"""Two laws as one: the rig's keeps hip and thigh, and the prosthesis's has knee and ankle."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import casadi as ca

from legrig.simulator.channels import PROSTHESIS
from legrig.simulator.protocols import ControlLaw, ProsthesisLaw, Signals

_RIG = slice(PROSTHESIS.start)
KNOWN_TO_PROSTHESES = ("tick_s", "wearer_mass_kg")
"""All that a prosthesis law gets besides its gains and its signals."""


@cache
def split_law(
    rig_type: type[ControlLaw] | None, prosthesis_type: type[ProsthesisLaw] | None
) -> type[ControlLaw]:
    """The class of the joined law. A half that is None comes from Python, through `external_effort`."""
    rig = rig_type() if rig_type else None
    prosthesis = prosthesis_type() if prosthesis_type else None
    rig_memory_size = rig.memory_size if rig else 0

    class SplitLaw:
        gains: Mapping[str, int] = {**(rig.gains if rig else {}), **(prosthesis.gains if prosthesis else {})}
        memory_size = rig_memory_size + (prosthesis.memory_size if prosthesis else 0)

        def command(
            self, signals: Signals, parameters: Mapping[str, Any], memory: ca.SX
        ) -> tuple[ca.SX, ca.SX]:
            rig_memory, worn_memory = ca.vertsplit(memory, [0, rig_memory_size, self.memory_size])
            efforts = parameters["external_effort"]
            torques = efforts[PROSTHESIS]
            if rig:
                efforts, rig_memory = rig.command(signals, parameters, rig_memory)
            if prosthesis:
                known = {name: parameters[name] for name in (*KNOWN_TO_PROSTHESES, *prosthesis.gains)}
                torques, worn_memory = prosthesis.command(parameters["worn"], known, worn_memory)
            return ca.vertcat(efforts[_RIG], torques), ca.vertcat(rig_memory, worn_memory)

    return SplitLaw
