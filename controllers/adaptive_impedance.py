"""Robust adaptive impedance: the robust impedance law around parameters that adapt.

    θ = θ0 (1 + p),   p' = -γ s,   |p_i| ≤ the adaptation limit

This is the gradient law of Slotine and Li, projected so that noise cannot drive a mass to zero.
"""

from collections.abc import Mapping

import casadi as ca

from legrig.controllers.robust_impedance import RobustImpedance
from legrig.simulator.codegen.layout import Symbols
from legrig.simulator.model.dynamics import PARAMETERS, clip
from legrig.simulator.protocols import Signals


class AdaptiveImpedance(RobustImpedance):
    """The law above, as a `ControlLaw`. Its memory is z, then p."""

    gains: Mapping[str, int] = {**RobustImpedance.gains, "adaptation_rate": 1, "adaptation_limit": 1}
    memory_size = RobustImpedance.memory_size + len(PARAMETERS)

    def command(self, signals: Signals, parameters: Symbols, memory: ca.SX) -> tuple[ca.SX, ca.SX]:
        """The four efforts u, and the next z and p."""
        z, change = ca.vertsplit(memory, [0, RobustImpedance.memory_size, self.memory_size])
        effort, z, s = self.command_around(parameters["theta"] * (1 + change), signals, parameters, z)
        change -= parameters["tick_s"] * parameters["adaptation_rate"] * s
        return effort, ca.vertcat(z, clip(change, parameters["adaptation_limit"]))
