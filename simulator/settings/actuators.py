"""The `actuators.*` keys. The defaults are an ideal source of effort, with no inertia, friction or limit."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from legrig.core.section import NoneWord, Number, Section, key

Positive = Annotated[Annotated[Number, Field(ge=1e-6, le=1e7)] | None, NoneWord]
Stiffness = Annotated[
    Annotated[Number, Field(ge=10, le=1e6)] | None,
    NoneWord,
    BeforeValidator(lambda value: None if value == 0 else value),
]
Bound = Annotated[Number, Field(ge=-360, le=360)]
Range = Annotated[tuple[Bound, Bound] | None, NoneWord]


def _optional(description: str) -> Any:
    return Field(None, description=description)


class HeatSettings(Section):
    """A winding inside a case in still air. The defaults are the Open-Source Leg's motor."""

    winding_j_k: Number = key(16.29, 1e-3, 1e6, "Heat capacity of the winding")
    case_j_k: Number = key(512.2, 1e-3, 1e7, "Heat capacity of the case")
    winding_to_case_k_w: Number = key(1.070, 1e-4, 1e3, "Thermal resistance from the winding to the case")
    case_to_air_k_w: Number = key(1.941, 1e-4, 1e3, "Thermal resistance from the case to the air")
    air_c: Number = key(25.0, -50, 100, "Temperature of the air, and of the motor at the start")
    resistance_at_c: Number = key(65.0, -50, 300, "Temperature at which `resistance_ohm` holds")
    resistance_rise_per_k: Number = key(0.00393, 0, 0.005, "Relative rise of the resistance; copper's")
    winding_limit_c: Number = key(110.0, 0, 1000, "Highest safe temperature of the winding")
    case_limit_c: Number = key(80.0, 0, 1000, "Highest safe temperature of the case")

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.air_c >= min(self.winding_limit_c, self.case_limit_c):
            raise ValueError("needs air_c below winding_limit_c and case_limit_c")
        return self


class DriveSettings(Section):
    """One joint's motor and gear. Efforts and speeds are at the joint: N m and rad/s, or N and m/s on the slide."""

    gear: Number = key(
        1.0, 1e-3, 1e5, "Rotor radians for each radian of the joint, or each metre of the slide"
    )
    rotor_inertia_kg_m2: Number = key(
        0.0, 0, 100, "Inertia of the rotor alone; the joint feels gear² times this"
    )
    viscous_friction: Number = key(0.0, 0, 1e4, "Viscous friction at the joint, N m s/rad (slide: N s/m)")
    coulomb_friction: Number = key(0.0, 0, 2000, "Coulomb friction at the joint, N m (slide: N)")
    load_friction: Number = key(0.0, 0, 0.5, "Further Coulomb friction, as a share of the motor's effort")
    friction_speed: Number = key(
        0.05, 1e-3, 1, "Speed over which Coulomb friction is smoothed, rad/s (slide: m/s)"
    )
    bandwidth_hz: Positive = _optional("First-order lag of the effort behind its command")
    no_load_speed: Positive = _optional(
        "Joint speed at which no driving effort is left, rad/s (slide: m/s). "
        "It is never more than `supply_v` allows, which also gives it if this is not set"
    )
    torque_constant_nm_a: Positive = _optional("Torque constant of the motor, before the gear")
    logged_torque_constant_nm_a: Positive = _optional(
        "The constant with which the rig's driver made the efforts and commands in its logs, if it is another. "
        "`legrig identify` writes it; a simulated run ignores it"
    )
    resistance_ohm: Positive = _optional(
        "Resistance of the winding. With it, heat counts as energy used, and a motor can overheat"
    )
    supply_v: Positive = _optional(
        "Supply voltage, which sets the stall effort of the torque-speed limit. Without it, that is the effort limit"
    )
    heat: HeatSettings = HeatSettings()

    @property
    def logged_effort_scale(self) -> float:
        """The factor that turns a logged command, or a logged effort that was made from current, into a real one."""
        if not (self.torque_constant_nm_a and self.logged_torque_constant_nm_a):
            return 1.0
        return self.torque_constant_nm_a / self.logged_torque_constant_nm_a

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.logged_torque_constant_nm_a and not self.torque_constant_nm_a:
            raise ValueError("has logged_torque_constant_nm_a, which needs torque_constant_nm_a too. Add it.")
        if self.resistance_ohm and not self.torque_constant_nm_a:
            raise ValueError("has resistance_ohm, which needs torque_constant_nm_a too. Add it.")
        if self.supply_v and not self.resistance_ohm:
            raise ValueError(
                "has supply_v, which needs resistance_ohm and torque_constant_nm_a too. Add them."
            )
        span = getattr(self, "range_deg", None) or getattr(self, "range_m", None)
        if span and span[0] >= span[1]:
            raise ValueError("needs the lowest value of its range first, and a higher one second")
        return self


class RotaryDriveSettings(DriveSettings):
    """The drive of thigh, knee or ankle."""

    range_deg: Range = _optional("Angles of the two joint stops, such as `[0, 120]`")
    stop_stiffness_nm_rad: Number = key(3000.0, 10, 1e6, "Stiffness of the stops")
    series_stiffness_nm_rad: Stiffness = _optional(
        "Stiffness of a spring between the motor and the joint, at the joint; `none` or 0 is no spring"
    )
    belt_stiffness_nm_rad: Stiffness = _optional(
        "k in the belt's torque k δ + k2 δ² at a deflection δ of the joint; `none` is a rigid belt"
    )
    belt_stiffening_nm_rad2: Number = key(0.0, 0, 1e7, "k2 in the belt's torque")
    series_damping_s: Number = key(0.001, 0, 0.05, "Damping of belt and spring, over their stiffness")
    backlash_deg: Number = key(0.0, 0, 10, "The whole play between the motor and the joint, at the joint")

    @property
    def is_elastic(self) -> bool:
        """Whether the rotor can move apart from the joint."""
        return bool(self.series_stiffness_nm_rad or self.belt_stiffness_nm_rad or self.backlash_deg)


class SlideDriveSettings(DriveSettings):
    """The drive of the hip's slide."""

    range_m: Range = _optional("Hip heights of the two end stops")
    stop_stiffness_n_m: Number = key(1e6, 1e3, 1e8, "Stiffness of the stops")


class ActuatorSettings(Section):
    """Each joint's drive, as the controller and the estimators know it."""

    hip: SlideDriveSettings = SlideDriveSettings()
    thigh: RotaryDriveSettings = RotaryDriveSettings()
    knee: RotaryDriveSettings = RotaryDriveSettings()
    ankle: RotaryDriveSettings = RotaryDriveSettings()
