"""Robust adaptive impedance: the robust impedance law around parameters that adapt.

    θ = θ0 (1 + p),   p' = -γ s,   |p_i| ≤ the adaptation limit

This is the gradient law of Slotine and Li, projected so that noise cannot drive a mass to zero.
"""

from collections.abc import Mapping

import casadi as ca

from legrig.controllers.robust_impedance import RobustImpedance
from legrig.simulator.kernel.scoring import Symbols
from legrig.simulator.model.dynamics import PARAMETERS
from legrig.simulator.protocols import Signals


class AdaptiveImpedance(RobustImpedance):
    gains: Mapping[str, int] = {**RobustImpedance.gains, "adaptation_rate": 1, "adaptation_limit": 1}
    memory_size = RobustImpedance.memory_size + len(PARAMETERS)

    def command(self, signals: Signals, known: Symbols, memory: ca.SX) -> tuple[ca.SX, ca.SX]:
        z, change = memory[: RobustImpedance.memory_size], memory[RobustImpedance.memory_size :]
        effort, z, s = self.command_around(known["theta"] * (1 + change), signals, known, z)
        change -= known["tick_s"] * known["adaptation_rate"] * s
        limit = known["adaptation_limit"]
        return effort, ca.vertcat(z, ca.fmax(-limit, ca.fmin(limit, change)))
