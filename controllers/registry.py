"""The built-in control laws by name, listed without importing them."""

from pkgutil import resolve_name
from typing import NamedTuple

from legrig.simulator.protocols import ControlLaw, ProsthesisLaw


class LawEntry(NamedTuple):
    """`location` is the law's `module:Class` under `legrig.controllers`."""

    location: str
    description: str


LAWS = {
    "robust-impedance": LawEntry(
        "robust_impedance:RobustImpedance", "Passivity-based robust tracking and impedance"
    ),
    "adaptive-impedance": LawEntry(
        "adaptive_impedance:AdaptiveImpedance", "The same, with adapting parameters"
    ),
    "sliding-mode": LawEntry("sliding_mode:SlidingMode", "Independent-joint sliding mode; all joints track"),
    "computed-torque": LawEntry(
        "computed_torque:ComputedTorque", "Computed torque with PD; all joints track"
    ),
}
PROSTHESES = {
    "state-machine": LawEntry(
        "prosthesis.state_machine:StateMachine", "Four impedances, switched by load and angle"
    ),
    "phase-variable": LawEntry(
        "prosthesis.phase_variable:PhaseVariable", "Able-bodied curves of the thigh's phase"
    ),
    "passive": LawEntry(
        "prosthesis.passive:Passive", "A damped knee with an extension stop, and a spring foot"
    ),
}


def law_type(name: str) -> type[ControlLaw]:
    """Import a built-in law."""
    return resolve_name(f"legrig.controllers.{LAWS[name].location}")


def prosthesis_type(name: str) -> type[ProsthesisLaw]:
    """Import a built-in law of knee and ankle."""
    return resolve_name(f"legrig.controllers.{PROSTHESES[name].location}")
