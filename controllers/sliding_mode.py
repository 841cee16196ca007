"""Independent-joint sliding mode. Every joint tracks, and treats its coupling to the others as a disturbance.

s = e' + Λ e
u = diag(M) (q_d'' - Λ e') + g + R(q_d') - η sat(s / φ) - Jᵀ ŵ
"""

from collections.abc import Mapping

import casadi as ca

from legrig.controllers.drive_compensation import armature_of, through_drives
from legrig.simulator.codegen.layout import Symbols
from legrig.simulator.model.dynamics import clip, model
from legrig.simulator.protocols import Signals


class SlidingMode:
    """The law above, as a `ControlLaw` with no memory."""

    gains: Mapping[str, int] = {"slope": 4, "switching": 4, "boundary": 4}
    memory_size = 0

    def command(self, signals: Signals, parameters: Symbols, memory: ca.SX) -> tuple[ca.SX, ca.SX]:
        """The four efforts u."""
        leg = model()
        rig = parameters["theta"], parameters["geometry"]
        error_rate = signals.v - signals.v_ref
        surface = error_rate + parameters["slope"] * (signals.q - signals.q_ref)
        inertia = ca.diag(leg.mass(signals.q, *rig)) + armature_of(parameters["drives"])
        inertial = inertia * (signals.a_ref - parameters["slope"] * error_rate)
        passive = leg.gravity(signals.q, *rig) + leg.friction(signals.v_ref, *rig)
        switching = parameters["switching"] * clip(surface / parameters["boundary"], 1)
        load = leg.jacobian(signals.q, parameters["geometry"]).T @ signals.wrench
        return through_drives(
            parameters["drives"], inertial + passive - switching - load, signals.v_ref
        ), memory
