"""Passivity-based robust tracking and impedance, after Mohammadi and Richter.

Knee and ankle yield, and so does the hip with `controller.hip: yielding`. The other joints track, and have z = 0.
With e = q - q_d, T = Jᵀ (ŵ - w_d) and the rotors' armature A_r:

    z' = A z + Kp e + Kd e' - T / I            Kp = k / I + A Λ,   Kd = b / I - Λ + A
    v  = q_d' - Λ e - z                        a = v',   r = q' - v
    u  = Y(q, q', v, a) (θ + δθ) + A_r a - K r - Jᵀ ŵ, and the drives' friction
    δθ = -ρ S s / max(|s|, ε)                  s = S Yᵀ r,   S = diag(θ0)

On r = 0 the target impedance I e'' + b e' + k e = T holds exactly.
"""

from collections.abc import Mapping

import casadi as ca

from legrig.controllers.drive_compensation import armature_of, through_drives
from legrig.simulator.codegen.layout import Symbols
from legrig.simulator.model.dynamics import model, yielding_effort
from legrig.simulator.protocols import Signals


class RobustImpedance:
    """The law above, as a `ControlLaw`. Its memory is z."""

    gains: Mapping[str, int] = {"slope": 4, "feedback": 4, "compensator_pole": 1, "rho": 1, "epsilon": 1}
    memory_size = 4

    def command(self, signals: Signals, parameters: Symbols, memory: ca.SX) -> tuple[ca.SX, ca.SX]:
        """The four efforts u, and the next z."""
        effort, compensator, _ = self.command_around(parameters["theta"], signals, parameters, memory)
        return effort, compensator

    def command_around(
        self, theta: ca.SX, signals: Signals, parameters: Symbols, memory: ca.SX
    ) -> tuple[ca.SX, ca.SX, ca.SX]:
        """The efforts for the parameter estimate `theta`, the next z, and s."""
        slope = parameters["slope"]
        geometry = parameters["geometry"]
        drives = parameters["drives"]
        z = parameters["yields"] * memory
        z_rate = parameters["yields"] * _compensator_rate(signals, parameters, z)

        v = signals.v_ref - slope * (signals.q - signals.q_ref) - z
        a = signals.a_ref - slope * (signals.v - signals.v_ref) - z_rate
        r = signals.v - v
        regressor = model().regressor(signals.q, signals.v, v, a, geometry)
        s = parameters["theta"] * (regressor.T @ r)
        size = ca.sqrt(ca.fmax(ca.sumsqr(s), parameters["epsilon"] ** 2))  # unlike |s|, has a slope at s = 0
        correction = parameters["theta"] * s * (-parameters["rho"] / size)
        load = model().jacobian(signals.q, geometry).T @ signals.wrench
        effort = (
            regressor @ (theta + correction) - parameters["feedback"] * r - load + armature_of(drives) * a
        )
        return through_drives(drives, effort, signals.v_ref), z + parameters["tick_s"] * z_rate, s


def _compensator_rate(signals: Signals, parameters: Symbols, z: ca.SX) -> ca.SX:
    """z' of all four joints. The thigh never yields, so its target is a placeholder."""
    hip_mass, hip_damping, hip_stiffness = ca.vertsplit(parameters["hip_target"])
    inertia = ca.vertcat(hip_mass, 1, parameters["target_inertia"])
    damping = ca.vertcat(hip_damping, 1, parameters["target_damping"])
    stiffness = ca.vertcat(hip_stiffness, 1, parameters["target_stiffness"])
    slope = parameters["slope"]
    pole = parameters["compensator_pole"]
    kp = stiffness / inertia + pole * slope
    kd = damping / inertia - slope + pole
    effort = yielding_effort(signals.q, signals.wrench, signals.wrench_ref, parameters["geometry"])
    return pole * z + kp * (signals.q - signals.q_ref) + kd * (signals.v - signals.v_ref) - effort / inertia
