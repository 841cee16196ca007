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

from legrig.simulator.channels import PROSTHESIS
from legrig.simulator.codegen.layout import Symbols
from legrig.simulator.model.dynamics import model, yielding_torque
from legrig.simulator.protocols import Signals


class RobustImpedance:
    """The law above, as a `ControlLaw`. Its memory is z."""

    gains: Mapping[str, int] = {"slope": 4, "feedback": 4, "compensator_pole": 1, "rho": 1, "epsilon": 1}
    memory_size = 2

    def command(self, signals: Signals, parameters: Symbols, memory: ca.SX) -> tuple[ca.SX, ca.SX]:
        """The four efforts u, and the next z."""
        effort, compensator, _ = self.command_around(parameters["theta"], signals, parameters, memory)
        return effort, compensator

    def command_around(
        self, theta: ca.SX, signals: Signals, parameters: Symbols, z: ca.SX
    ) -> tuple[ca.SX, ca.SX, ca.SX]:
        """The efforts for the parameter estimate `theta`, the next z, and s."""
        slope = parameters["slope"]
        pole = parameters["compensator_pole"]
        inertia = parameters["target_inertia"]
        geometry = parameters["geometry"]
        error = signals.q - signals.q_ref
        error_rate = signals.v - signals.v_ref
        kp = parameters["target_stiffness"] / inertia + pole * slope[PROSTHESIS]
        kd = parameters["target_damping"] / inertia - slope[PROSTHESIS] + pole
        torque = yielding_torque(signals.q, signals.wrench, signals.wrench_ref, geometry)
        z_rate = pole * z + kp * error[PROSTHESIS] + kd * error_rate[PROSTHESIS] - torque / inertia

        v = signals.v_ref - slope * error - ca.vertcat(0, 0, z)
        a = signals.a_ref - slope * error_rate - ca.vertcat(0, 0, z_rate)
        r = signals.v - v
        regressor = model().regressor(signals.q, signals.v, v, a, geometry)
        s = parameters["theta"] * (regressor.T @ r)
        size = ca.sqrt(ca.fmax(ca.sumsqr(s), parameters["epsilon"] ** 2))  # unlike |s|, has a slope at s = 0
        correction = parameters["theta"] * s * (-parameters["rho"] / size)
        load = model().jacobian(signals.q, geometry).T @ signals.wrench
        effort = regressor @ (theta + correction) - parameters["feedback"] * r - load
        return effort, z + parameters["tick_s"] * z_rate, s
