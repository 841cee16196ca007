"""Independent-joint sliding mode. Every joint tracks, and treats its coupling to the others as a disturbance.

s = e' + Λ e
u = diag(M) (q_d'' - Λ e') + g + R(q_d') - η sat(s / φ) - Jᵀ ŵ
"""

from collections.abc import Mapping

import casadi as ca

from legrig.simulator.kernel.scoring import Symbols
from legrig.simulator.model.dynamics import model
from legrig.simulator.protocols import Signals


class SlidingMode:
    gains: Mapping[str, int] = {"slope": 4, "switching": 4, "boundary": 4}
    memory_size = 0

    def command(self, signals: Signals, known: Symbols, memory: ca.SX) -> tuple[ca.SX, ca.SX]:
        leg, theta, geometry = model(), known["theta"], known["geometry"]
        error_rate = signals.v - signals.v_ref
        surface = error_rate + known["slope"] * (signals.q - signals.q_ref)
        inertial = ca.diag(leg.mass(signals.q, theta, geometry)) * (
            signals.a_ref - known["slope"] * error_rate
        )
        passive = leg.gravity(signals.q, theta, geometry) + leg.friction(signals.v_ref, theta, geometry)
        switching = known["switching"] * ca.fmax(-1, ca.fmin(1, surface / known["boundary"]))
        return inertial + passive - switching - leg.jacobian(signals.q, geometry).T @ signals.wrench, memory
