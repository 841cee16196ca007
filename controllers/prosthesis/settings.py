"""The keys of the prosthesis laws. The defaults suit rigid drives and a foot of points, and `osl` has its own gains."""

from typing import Any

from legrig.core.section import Number, Section, key


def _stiffness(default: float, of: str = "Stiffness k") -> Any:
    """A key for a spring."""
    return key(default, 0, 1e4, f"{of}, N m/rad")


def _damping(default: float, of: str = "Damping b") -> Any:
    """A key for a damper."""
    return key(default, 0, 1e3, f"{of}, N m s/rad")


def _angle(default: float, of: str = "Rest angle θ0") -> Any:
    """A key for a joint angle, with flexion and dorsiflexion positive."""
    return key(default, -90, 130, of)


def _load(default: float, of: str) -> Any:
    """A key for a threshold on the vertical load."""
    return key(default, 0.01, 1.5, f"{of}, in body weights")


class EarlyStance(Section):
    """From heel strike: the leg takes the weight, and the shank rolls over the foot."""

    knee_stiffness: Number = _stiffness(400.0)
    knee_damping: Number = _damping(5.5)
    knee_rest_deg: Number = _angle(8.0)
    ankle_stiffness: Number = _stiffness(430.0)
    ankle_damping: Number = _damping(9.6)
    ankle_rest_deg: Number = _angle(2.0)


class LateStance(Section):
    """Push-off."""

    knee_stiffness: Number = _stiffness(54.0)
    knee_damping: Number = _damping(0.71)
    knee_rest_deg: Number = _angle(29.0)
    ankle_stiffness: Number = _stiffness(350.0)
    ankle_damping: Number = _damping(6.2)
    ankle_rest_deg: Number = _angle(-7.0)


class EarlySwing(Section):
    """The knee flexes and the toe comes up."""

    knee_stiffness: Number = _stiffness(17.0)
    knee_damping: Number = _damping(1.5)
    knee_rest_deg: Number = _angle(61.0)
    ankle_stiffness: Number = _stiffness(50.0)
    ankle_damping: Number = _damping(4.6)
    ankle_rest_deg: Number = _angle(3.0)


class LateSwing(Section):
    """The knee extends for the next heel strike."""

    knee_stiffness: Number = _stiffness(26.0)
    knee_damping: Number = _damping(5.4)
    knee_rest_deg: Number = _angle(9.0)
    ankle_stiffness: Number = _stiffness(63.0)
    ankle_damping: Number = _damping(1.1)
    ankle_rest_deg: Number = _angle(8.0)


class StateMachineSettings(Section):
    """The impedances of `state-machine`, and the thresholds that switch between them."""

    early_stance: EarlyStance = EarlyStance()
    late_stance: LateStance = LateStance()
    early_swing: EarlySwing = EarlySwing()
    late_swing: LateSwing = LateSwing()
    stance_above: Number = _load(0.15, "Load at which late swing ends")
    swing_below: Number = _load(0.10, "Load at which stance ends")
    push_off_at_deg: Number = _angle(6.0, "Dorsiflexion at which late stance begins")
    extend_at_deg: Number = _angle(
        62.0, "Knee flexion at which late swing begins, unless the knee turns sooner"
    )
    shortest_state_s: Number = key(0.08, 0, 1, "Time for which a state holds, whatever the sensors say")
    for_mass_kg: Number = key(
        78.0,
        18,
        180,
        "The wearer for whom stance's stiffness and damping are given. They scale with the mass",
    )


class PhaseVariableSettings(Section):
    """The gains of `phase-variable`."""

    stance_knee_stiffness: Number = _stiffness(190.0)
    stance_knee_damping: Number = _damping(15.0)
    stance_ankle_stiffness: Number = _stiffness(420.0)
    stance_ankle_damping: Number = _damping(16.0)
    swing_knee_stiffness: Number = _stiffness(110.0)
    swing_knee_damping: Number = _damping(25.0)
    swing_ankle_stiffness: Number = _stiffness(200.0)
    swing_ankle_damping: Number = _damping(7.6)
    swing_knee_lift_deg: Number = _angle(
        19.0, "Angle added to the knee's curve in swing, in step with its flexion"
    )
    swing_ankle_lift_deg: Number = _angle(6.0, "Angle added to the ankle's curve in swing")
    support: Number = key(1.1, 0, 2, "Share of the able-bodied ankle moment that is fed forward in stance")
    lead: Number = key(0.033, -0.2, 0.2, "Share of a stride by which the curves are read ahead")
    stance_above: Number = _load(0.15, "Load at which swing ends")
    swing_below: Number = _load(0.10, "Load at which stance ends")


class PassiveSettings(Section):
    """The springs and dampers of `passive`."""

    stance_damping: Number = _damping(10.0, "Damping against knee flexion under weight")
    flexion_damping: Number = _damping(0.22, "Damping against knee flexion otherwise")
    extension_damping: Number = _damping(0.15, "Damping against knee extension")
    extension_spring: Number = _stiffness(15.0, "Spring that extends the knee")
    stop_deg: Number = _angle(0.0, "Knee angle of the extension stop")
    stop_stiffness: Number = _stiffness(1300.0, "Stiffness of the extension stop")
    stance_above: Number = _load(0.1, "Load from which `stance_damping` acts")
    release_at_deg: Number = _angle(9.0, "Dorsiflexion at which the loaded toe releases that damping")
    ankle_stiffness: Number = _stiffness(1100.0, "The foot's spring")
    ankle_damping: Number = _damping(20.0, "The foot's damping")
    ankle_rest_deg: Number = _angle(6.0, "The foot's angle without load")
