"""The `robot.*` and `plant.*` keys: the rig as it is known, and how the simulated one differs."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from legrig.core.section import AnyCase, Number, PerJoint, Section, key
from legrig.core.sensors import JOINTS
from legrig.simulator.settings.common import one_of
from legrig.simulator.settings.foot import SCALED_SOLE_KEYS, SoleSettings


class EffortLimits(PerJoint):
    """The largest effort that each drive gives, either way."""

    hip: Number = key(3000.0, 1, 1e6, "Largest slide force, N")
    thigh: Number = key(400.0, 1, 1e5, "Largest thigh torque, N m")
    knee: Number = key(145.0, 1, 1e5, "Largest knee torque, N m (the Open-Source Leg's peak)")
    ankle: Number = key(145.0, 1, 1e5, "Largest ankle torque, N m")


class RobotSettings(Section):
    """The rig as the controller knows it."""

    wearer_mass_kg: Number = key(
        78.0,
        18,
        180,
        "Mass of the emulated wearer, which scales the force; "
        "with `gait.person` or `gait.files`, the recorded subject's if not given",
    )
    slide_mass_kg: Number = key(40.6, 0.1, 1000, "Mass of the hip slide")
    thigh_mass_kg: Number = key(8.57, 0.01, 100, "Mass of the thigh")
    thigh_length_m: Number = key(0.425, 0.1, 1, "Hip to knee; with `gait.person`, theirs if not given")
    thigh_com_m: Number = key(0.09, -1, 1, "Thigh's centre of mass, below the hip")
    thigh_inertia_kg_m2: Number = key(0.138, 1e-5, 100, "Thigh's inertia about its centre of mass")
    shank_mass_kg: Number = key(2.29, 0.01, 100, "Mass of the shank")
    shank_length_m: Number = key(0.43, 0.1, 1, "Knee to ankle; with `gait.person`, theirs if not given")
    shank_com_m: Number = key(0.26, -1, 1, "Shank's centre of mass, below the knee")
    shank_inertia_kg_m2: Number = key(0.062, 1e-5, 100, "Shank's inertia about its centre of mass")
    foot_mass_kg: Number = key(1.09, 0.01, 100, "Mass of the foot")
    foot_com_x_m: Number = key(0.05, -0.5, 0.5, "Foot's centre of mass, ahead of the ankle")
    foot_com_z_m: Number = key(-0.035, -0.5, 0.5, "Foot's centre of mass, above the ankle")
    foot_inertia_kg_m2: Number = key(0.018, 1e-5, 100, "Foot's inertia about its centre of mass")
    foot: Annotated[Literal["points", "rolling"], AnyCase] = Field(
        "points",
        description="A rigid foot that touches at heel and toe, or the curved, compliant one of `sole`",
    )
    sole: SoleSettings = SoleSettings()
    heel_x_m: Number = key(-0.06, -0.3, 0, "The heel's end, ahead of the ankle")
    toe_x_m: Number = key(0.15, 0.01, 0.5, "The toe's end, ahead of the ankle")
    sole_z_m: Number = key(-0.07, -0.3, 0, "Sole, above the ankle")
    slide_friction_n: Number = key(83.3, 0, 2000, "Coulomb friction of the slide")
    slide_friction_speed_m_s: Number = key(0.01, 1e-3, 1, "Speed over which that friction is smoothed")
    thigh_damping_nm_s: Number = key(9.75, 0, 200, "Viscous friction of the thigh drive")
    effort_limit: EffortLimits = EffortLimits()

    @model_validator(mode="after")
    def _check_sole(self) -> Self:
        places = (self.heel_x_m, self.sole.heel_flat_x_m, self.sole.keel_flat_x_m, self.toe_x_m)
        if self.foot == "rolling" and list(places) != sorted(places):
            raise ValueError(
                "needs heel_x_m, sole.heel_flat_x_m, sole.keel_flat_x_m and toe_x_m in rising order"
            )
        return self


UNCERTAIN_KEYS = tuple(
    name
    for name in RobotSettings.model_fields
    if name.endswith(("_kg", "_kg_m2", "_n", "_nm_s")) and not name.startswith("wearer")
)
UNCERTAIN_DRIVE_KEYS = (
    "rotor_inertia",
    "viscous_friction",
    "coulomb_friction",
    "load_friction",
    "bandwidth",
    "torque_gain",
)
UNCERTAIN_TRANSMISSION_KEYS = ("series_stiffness", "backlash")
_SCALED_KEYS = (
    *UNCERTAIN_KEYS,
    *(f"{joint}_{name}" for joint in JOINTS for name in UNCERTAIN_DRIVE_KEYS),
    *(f"{joint}_{name}" for joint in JOINTS[1:] for name in UNCERTAIN_TRANSMISSION_KEYS),
    *SCALED_SOLE_KEYS,
)


class PlantSettings(Section):
    """How the simulated rig differs from `robot`, unknown to the controller and the estimators."""

    mismatch: Number = key(
        0.0,
        0,
        0.9,
        "Share by which each simulated mass, inertia, friction, bandwidth and torque gain is off its nominal value. "
        "Each seed draws its own",
    )
    mismatch_draw: Annotated[Literal["corners", "uniform"], AnyCase] = Field(
        "corners",
        description="With `corners` each value differs by the whole `mismatch`, and with `uniform` by up to that",
    )
    scale: dict[Annotated[str, one_of(_SCALED_KEYS)], Annotated[Number, Field(ge=0.05, le=20)]] = Field(
        {},
        description="Fixed factors on single values of the simulated rig, "
        "such as `{slide_mass_kg: 1.3, knee_torque_gain: 0.9}`. "
        f"The key of a drive's value is its joint, `_`, and one of "
        f"{', '.join(UNCERTAIN_DRIVE_KEYS + UNCERTAIN_TRANSMISSION_KEYS)}. "
        f"A rolling foot has {', '.join(SCALED_SOLE_KEYS)}",
    )
    foot_mismatch: Number = key(
        0.0,
        0,
        0.9,
        "Largest share by which a rolling foot's stiffnesses, damping and radius are off their nominal values, and "
        "four times that of its length and height. Each seed draws its own",
    )
    torque_constant_sd: Number = key(
        0.0,
        0,
        0.25,
        "Standard deviation of each motor's real torque constant, as a share. Each seed draws its own",
    )
    torque_drift: Number = key(
        0.0,
        -0.9,
        1,
        "Share by which each motor's torque constant changes during a run; warm magnets lose some",
    )
    torque_drift_s: Number = key(5.0, 0.1, 1e5, "Time constant of `torque_drift`")
