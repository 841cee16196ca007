"""The `controller.*` keys. Each law reads the ones that it lists."""

from pydantic import Field

from legrig.controllers.prosthesis.settings import (
    PassiveSettings,
    PhaseVariableSettings,
    StateMachineSettings,
)
from legrig.core.section import Number, PerJoint, key
from legrig.simulator.settings import ControlSettings


class Slope(PerJoint):
    """Λ in the sliding surface e' + Λ e."""

    hip: Number = key(
        30.0, 0, 1e4, "Slope Λ of the sliding surface, on which an error decays at this rate, 1/s"
    )
    thigh: Number = key(30.0, 0, 1e4, "Slope Λ of the sliding surface, 1/s")
    knee: Number = key(20.0, 0, 1e4, "Slope Λ of the sliding surface, 1/s")
    ankle: Number = key(20.0, 0, 1e4, "Slope Λ of the sliding surface, 1/s")


class Feedback(PerJoint):
    """K in the feedback -K r."""

    hip: Number = key(3000.0, 0, 1e7, "Feedback gain K on the distance from the sliding surface, N s/m")
    thigh: Number = key(200.0, 0, 1e6, "Feedback gain K, N m s/rad")
    knee: Number = key(10.0, 0, 1e5, "Feedback gain K, N m s/rad")
    ankle: Number = key(2.0, 0, 1e5, "Feedback gain K, N m s/rad")


class Switching(PerJoint):
    """η in the switching effort -η sat(s / φ)."""

    hip: Number = key(600.0, 0, 1e6, "`sliding-mode`: switching effort, N")
    thigh: Number = key(120.0, 0, 1e5, "`sliding-mode`: switching effort, N m")
    knee: Number = key(60.0, 0, 1e5, "`sliding-mode`: switching effort, N m")
    ankle: Number = key(30.0, 0, 1e5, "`sliding-mode`: switching effort, N m")


class Boundary(PerJoint):
    """φ in the switching effort."""

    hip: Number = key(0.1, 1e-6, 1e3, "`sliding-mode`: half-width of the boundary layer, m/s")
    thigh: Number = key(0.5, 1e-6, 1e3, "`sliding-mode`: half-width of the boundary layer, rad/s")
    knee: Number = key(2.0, 1e-6, 1e3, "`sliding-mode`: half-width of the boundary layer, rad/s")
    ankle: Number = key(8.0, 1e-6, 1e3, "`sliding-mode`: half-width of the boundary layer, rad/s")


class Bandwidth(PerJoint):
    """ω in the error's equation e'' + 2 ζ ω e' + ω² e = 0."""

    hip: Number = key(45.0, 0, 1e4, "`computed-torque`: natural frequency of the error, rad/s")
    thigh: Number = key(45.0, 0, 1e4, "`computed-torque`: natural frequency of the error, rad/s")
    knee: Number = key(45.0, 0, 1e4, "`computed-torque`: natural frequency of the error, rad/s")
    ankle: Number = key(45.0, 0, 1e4, "`computed-torque`: natural frequency of the error, rad/s")


class ControllerSettings(ControlSettings):
    """The choice of law, and the gains of every built-in one."""

    law: str = Field("robust-impedance", description="A name from `legrig list`, or `file.py:Class`")
    slope: Slope = Slope()
    feedback: Feedback = Feedback()
    compensator_pole: Number = key(-20.0, -1e4, -1e-3, "A: pole of the impedance compensator, 1/s")
    rho: Number = key(0.3, 0, 10, "ρ: bound on the relative parameter error; 0 removes the robust term")
    epsilon: Number = key(1.0, 1e-6, 1e6, "ε: width of the robust term's boundary layer, W")
    adaptation_rate: Number = key(0.5, 0, 1e4, "`adaptive-impedance`: γ, 1/J")
    adaptation_limit: Number = key(0.5, 0, 0.95, "`adaptive-impedance`: largest relative parameter change")
    switching: Switching = Switching()
    boundary: Boundary = Boundary()
    bandwidth: Bandwidth = Bandwidth()
    damping_ratio: Number = key(1.0, 0, 100, "`computed-torque`: damping ratio of the error")
    state_machine: StateMachineSettings = StateMachineSettings()
    phase_variable: PhaseVariableSettings = PhaseVariableSettings()
    passive: PassiveSettings = PassiveSettings()
    options: dict[str, Number] = Field({}, description="Keyword arguments for the class of a plug-in")
