"""The `controller.*` keys that the loop needs of any law."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from legrig.core.section import AnyCase, Count, Number, PerJoint, Section, key


class FilterSettings(Section):
    """The controller's sensor filter. It acts on the deviation from the reference, so adds no lag to it."""

    enabled: bool = Field(True, description="False feeds the controller raw measurements")
    position_hz: Number = key(1.5, 0.01, 5000, "Above this, position comes from integrated velocity")
    velocity_hz: Number = key(20.0, 0.1, 5000, "Low-pass corner for velocity")


class TargetInertia(PerJoint):
    """I in the target impedance I e'' + b e' + k e = T."""

    knee: Number = key(1.0, 1e-3, 1e3, "Target inertia I, kg m²")
    ankle: Number = key(0.3, 1e-3, 1e3, "Target inertia I, kg m²")


class TargetDamping(PerJoint):
    """b in the target impedance."""

    knee: Number = key(40.0, 0, 1e4, "Target damping b, N m s")
    ankle: Number = key(15.0, 0, 1e4, "Target damping b, N m s")


class TargetStiffness(PerJoint):
    """k in the target impedance."""

    knee: Number = key(600.0, 0, 1e6, "Target stiffness k, N m/rad")
    ankle: Number = key(400.0, 0, 1e6, "Target stiffness k, N m/rad")


class HipTarget(PerJoint):
    """m e'' + b e' + k e = F̂z - Fz_d, for `controller.hip: yielding`."""

    mass_kg: Number = key(30.0, 1, 1e3, "A yielding hip's target mass m")
    damping_n_s_m: Number = key(600.0, 0, 1e5, "A yielding hip's target damping b")
    stiffness_n_m: Number = key(3000.0, 0, 1e7, "A yielding hip's target stiffness k")


class ImpedanceSettings(Section):
    """How knee and ankle should yield, and the hip if it does."""

    inertia: TargetInertia = TargetInertia()
    damping: TargetDamping = TargetDamping()
    stiffness: TargetStiffness = TargetStiffness()
    hip: HipTarget = HipTarget()
    reference_wrench: bool = Field(True, description="False is the classic form: yield to the whole load")


class ControlSettings(Section):
    """What the loop needs of any control law."""

    rate_hz: Count = key(1000, 100, 10_000, "Control rate")
    command_delay_s: Number = key(
        0.0, 0, 0.05, "Delay from a command to the drive, on top of `sensors.delay_s`"
    )
    jitter_s: Number = key(0.0, 0, 0.01, "Standard deviation of the time between two ticks")
    missed_share: Number = key(0.0, 0, 0.9, "Share of ticks that are missed, so that the last command stands")
    hip: Annotated[Literal["tracking", "yielding"], AnyCase] = Field(
        "tracking",
        description="The hip holds its reference, or gives way to the load as a wearer's does",
    )
    hip_feels: Annotated[Literal["auto", "true-load", "estimate"], AnyCase] = Field(
        "auto",
        description="The load that the law of hip and thigh is given. `auto` is `true-load`, as a wearer feels it, "
        "when knee and ankle have a controller of their own. One law for all four joints always gets the `estimate`",
    )
    prosthesis: str = Field(
        "none",
        description="A separate controller for knee and ankle: a name from `legrig list`, `file.py:Class`, or `own` "
        "for the `controller=` object of a Python call. With `none`, `law` drives them too",
    )
    filter: FilterSettings = FilterSettings()
    impedance: ImpedanceSettings = ImpedanceSettings()

    @model_validator(mode="after")
    def _check_hip(self) -> Self:
        if self.hip == "yielding" and not self.impedance.reference_wrench:
            raise ValueError(
                "has a yielding hip, which would sink under the whole load. "
                "Set controller.hip to tracking, or controller.impedance.reference_wrench to true."
            )
        return self
