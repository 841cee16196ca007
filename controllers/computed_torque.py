"""Computed torque with PD. Every joint tracks.

u = M (q_d'' - 2 ζ ω e' - ω² e) + C q' + g + R(q') - Jᵀ ŵ
"""

from collections.abc import Mapping

import casadi as ca

from legrig.controllers.drive_compensation import armature_of, through_drives
from legrig.simulator.codegen.layout import Symbols
from legrig.simulator.model.dynamics import model
from legrig.simulator.protocols import Signals


class ComputedTorque:
    """The law above, as a `ControlLaw` with no memory."""

    gains: Mapping[str, int] = {"bandwidth": 4, "damping_ratio": 1}
    memory_size = 0

    def command(self, signals: Signals, parameters: Symbols, memory: ca.SX) -> tuple[ca.SX, ca.SX]:
        """The four efforts u."""
        bandwidth = parameters["bandwidth"]
        geometry = parameters["geometry"]
        damping = 2 * parameters["damping_ratio"] * (signals.v - signals.v_ref)
        pull = damping + bandwidth * (signals.q - signals.q_ref)
        acceleration = signals.a_ref - bandwidth * pull
        effort = model().effort(signals.q, signals.v, signals.v, acceleration, parameters["theta"], geometry)
        effort += armature_of(parameters["drives"]) * acceleration
        effort -= model().jacobian(signals.q, geometry).T @ signals.wrench
        return through_drives(parameters["drives"], effort, signals.v_ref), memory
