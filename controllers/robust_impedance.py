"""Passivity-based robust tracking (hip, thigh) and impedance (knee, ankle), after Mohammadi and Richter.

With e = q - q_d, subscript I for knee and ankle, and T the yielding torque:

    z' = A z + Kp e_I + Kd e_I' - T / I        Kp = k / I + A Λ_I,   Kd = b / I - Λ_I + A
    v  = q_d' - Λ e - [0, 0, z]                a = v',   r = q' - v
    u  = Y(q, q', v, a) (θ + δθ) - K r - Jᵀ ŵ
    δθ = -ρ S s / max(|s|, ε)                  s = S Yᵀ r,   S = diag(θ0)

On r = 0 the target impedance I e'' + b e' + k e = T holds exactly.
"""

from collections.abc import Mapping

import casadi as ca

from legrig.simulator.kernel.scoring import Symbols, yielding_torque
from legrig.simulator.model.dynamics import model
from legrig.simulator.protocols import Signals


class RobustImpedance:
    gains: Mapping[str, int] = {"slope": 4, "feedback": 4, "compensator_pole": 1, "rho": 1, "epsilon": 1}
    memory_size = 2

    def command(self, signals: Signals, known: Symbols, memory: ca.SX) -> tuple[ca.SX, ca.SX]:
        effort, compensator, _ = self.command_around(known["theta"], signals, known, memory)
        return effort, compensator

    def command_around(
        self, theta: ca.SX, signals: Signals, known: Symbols, z: ca.SX
    ) -> tuple[ca.SX, ca.SX, ca.SX]:
        """The efforts for the parameter estimate `theta`, the next z, and s."""
        slope, pole, inertia, geometry = (
            known[name] for name in ("slope", "compensator_pole", "target_inertia", "geometry")
        )
        error, error_rate = signals.q - signals.q_ref, signals.v - signals.v_ref
        kp = known["target_stiffness"] / inertia + pole * slope[2:]
        kd = known["target_damping"] / inertia - slope[2:] + pole
        torque = yielding_torque(signals.q, signals.wrench, signals.wrench_ref, geometry)
        z_rate = pole * z + kp * error[2:] + kd * error_rate[2:] - torque / inertia

        v = signals.v_ref - slope * error - ca.vertcat(0, 0, z)
        a = signals.a_ref - slope * error_rate - ca.vertcat(0, 0, z_rate)
        r = signals.v - v
        regressor = model().regressor(signals.q, signals.v, v, a, geometry)
        s = known["theta"] * (regressor.T @ r)
        size = ca.sqrt(ca.fmax(ca.sumsqr(s), known["epsilon"] ** 2))  # unlike |s|, has a slope at s = 0
        correction = known["theta"] * s * (-known["rho"] / size)
        load = model().jacobian(signals.q, geometry).T @ signals.wrench
        return (
            regressor @ (theta + correction) - known["feedback"] * r - load,
            z + known["tick_s"] * z_rate,
            s,
        )
