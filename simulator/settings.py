"""Every setting of one run. The defaults are plausible values, not published ones."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from legrig.core.errors import suggest
from legrig.core.section import AnyCase, Count, NoneWord, Number, OneOrMany, PerJoint, Section, key
from legrig.gaitdata.people import PEOPLE
from legrig.simulator import channels
from legrig.simulator.actuator_settings import ActuatorSettings
from legrig.simulator.disturbance_settings import Bump, Drop, Slip, Stop, StrideEvent

SAMPLE_RATE_HZ = 100
SAMPLE_PERIOD_S = 1 / SAMPLE_RATE_HZ
SLOWEST_M_S, FASTEST_M_S = 0.75, 1.9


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
        "with `gait.person` or `gait.files`, the walker's if not given",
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
    heel_x_m: Number = key(-0.06, -0.3, 0, "Heel contact, ahead of the ankle")
    toe_x_m: Number = key(0.15, 0.01, 0.5, "Toe contact, ahead of the ankle")
    sole_z_m: Number = key(-0.07, -0.3, 0, "Sole, above the ankle")
    slide_friction_n: Number = key(83.3, 0, 2000, "Coulomb friction of the slide")
    slide_friction_speed_m_s: Number = key(0.01, 1e-3, 1, "Speed over which that friction is smoothed")
    thigh_damping_nm_s: Number = key(9.75, 0, 200, "Viscous friction of the thigh drive")
    effort_limit: EffortLimits = EffortLimits()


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
_SCALED_KEYS = UNCERTAIN_KEYS + tuple(
    f"{joint}_{name}" for joint in channels.JOINTS for name in UNCERTAIN_DRIVE_KEYS
)


def _one_of(names: tuple[str, ...]) -> AfterValidator:
    def check(name: str) -> str:
        if name not in names:
            raise ValueError(f"is not a valid name here. {suggest(name, names)}")
        return name

    return AfterValidator(check)


class PlantSettings(Section):
    """How the simulated rig differs from `robot`, unknown to the controller and the estimators."""

    mismatch: Number = key(
        0.0,
        0,
        0.9,
        "Share by which each mass, inertia, friction, bandwidth and torque gain is off, by seed",
    )
    mismatch_draw: Annotated[Literal["corners", "uniform"], AnyCase] = Field(
        "corners", description="`corners`: each is off by the whole share, up or down; `uniform`: by up to it"
    )
    scale: dict[Annotated[str, _one_of(_SCALED_KEYS)], Annotated[Number, Field(ge=0.05, le=20)]] = Field(
        {},
        description="Fixed factors on those, such as `{slide_mass_kg: 1.3, knee_torque_gain: 0.9}`. "
        f"A drive's is its joint, then one of {', '.join(UNCERTAIN_DRIVE_KEYS)}",
    )
    torque_drift: Number = key(
        0.0,
        -0.9,
        1,
        "Share by which each motor's torque constant changes during a run; warm magnets lose some",
    )
    torque_drift_s: Number = key(5.0, 0.1, 1e5, "Time constant of that change")


class HeightStep(Section):
    """A minimum-jerk change of belt height."""

    at_s: Number = key(..., 0, 1e4, "Start, from the beginning of the run")
    height_m: Number = key(..., -0.1, 0.1, "New belt height")
    ramp_s: Number = key(0.2, 0.05, 1e3, "Time that the change takes")


class SpeedChange(Section):
    """A minimum-jerk change of belt speed."""

    at_s: Number = key(..., 0, 1e4, "Start, from the beginning of the run")
    speed_m_s: Number = key(..., SLOWEST_M_S, FASTEST_M_S, "New belt speed")
    ramp_s: Number = key(2.0, 0.05, 1e3, "Time that the change takes")


class TreadmillSettings(Section):
    """The belt. The reference is fitted to the first four keys; the others are disturbances."""

    stiffness_n_m: Number = key(37e3, 5e3, 1e6, "Stiffness of each contact point")
    damping_s_m: Number = key(1.0, 0, 10, "Hunt-Crossley damping")
    friction: Number = key(0.5, 0.05, 2, "Friction coefficient")
    slip_speed_m_s: Number = key(0.1, 0.01, 1, "Slip over which friction is smoothed")
    stiffness_scale: Number = key(1.0, 0.05, 20, "Factor on the real stiffness")
    friction_scale: Number = key(1.0, 0, 4, "Factor on the real friction")
    height_m: Number = key(0.0, -0.1, 0.1, "Belt height at the start")
    wander_rms_m: Number = key(0.0, 0, 0.05, "Random wander of the belt height, by seed")
    wander_cutoff_hz: Number = key(0.4, 0.01, 5, "Highest frequency of that wander")
    steps: tuple[HeightStep, ...] = Field((), max_length=100, description="Changes of belt height")
    speed_changes: tuple[SpeedChange, ...] = Field((), max_length=100, description="Changes of belt speed")
    bumps: tuple[Bump, ...] = Field((), max_length=100, description="Humps that scuff the swinging foot")
    drops: tuple[Drop, ...] = Field((), max_length=100, description="Sudden falls of the belt")
    slips: tuple[Slip, ...] = Field((), max_length=100, description="Times at which the foot slides")
    stops: tuple[Stop, ...] = Field((), max_length=100, description="Times at which the walk stands still")

    @property
    def stride_events(self) -> tuple[StrideEvent, ...]:
        """Every bump, drop, slip and stop."""
        return (*self.bumps, *self.drops, *self.slips, *self.stops)

    @model_validator(mode="after")
    def _check_stops(self) -> Self:
        if any(earlier.stride >= later.stride for earlier, later in pairwise(self.stops)):
            raise ValueError("needs its stops in the order of their strides, and at most one in a stride")
        return self

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        for name, changes in (("steps", self.steps), ("speed_changes", self.speed_changes)):
            free_from_s = 0.0
            for change in changes:
                if change.at_s < free_from_s - 1e-9:
                    raise ValueError(f"needs {name} in time order, each after the last one's ramp has ended")
                free_from_s = change.at_s + change.ramp_s
        return self


class GaitSettings(Section):
    """The human stride that the rig follows."""

    speed: Number = Field(
        1.0,
        gt=0.1,
        lt=3,
        description=f"Walking speed in m/s, {SLOWEST_M_S} to {FASTEST_M_S}. "
        "With `person`: their preferred speed if not given. "
        "With `files`: the speed at which they were recorded, inferred if not given",
    )
    person: Annotated[Annotated[str, AnyCase, _one_of(PEOPLE)] | None, NoneWord] = Field(
        None,
        description=f"A wearer from `legrig list`, {PEOPLE[0]} to {PEOPLE[-1]}; `none` is the built-in gait",
    )
    speed_trend: Annotated[Literal["logarithmic", "square-root"], AnyCase] = Field(
        "logarithmic",
        description="How the built-in gait changes away from its measured speeds. A `person` follows `square-root`",
    )
    files: Annotated[tuple[str, ...], OneOrMany] = Field(
        (), max_length=20, description="The files of one recorded trial, or one saved gait template (.json)"
    )
    mapping: str | None = Field(None, description="YAML file that settles what is ambiguous in `files`")
    leg: Annotated[Literal["right", "left"], AnyCase] = Field("right", description="Leg taken from `files`")
    timing_variation: Number = key(0.0, 0, 0.15, "Stride-to-stride variation of cadence, as an RMS share")
    shape_variation_deg: Number = key(0.0, 0, 5, "Stride-to-stride variation of each joint angle, RMS")
    follow_delay_s: Number = key(0.2, 0, 1e4, "Time by which the gait lags a change of belt speed")

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.files and self.person:
            raise ValueError("has both person and files, which are two gaits. Remove one.")
        if not self.files and not SLOWEST_M_S <= self.speed <= FASTEST_M_S:
            raise ValueError(
                f"has templates for gait.speed from {SLOWEST_M_S} to {FASTEST_M_S} m/s, not {self.speed}; "
                "give your own recording in gait.files for other speeds"
            )
        return self


Snr = Annotated[Annotated[Number, Field(ge=-40, le=300)] | None, NoneWord]
Encoder = Annotated[str, _one_of(channels.ENCODERS)]
Effort = Annotated[str, _one_of(channels.EFFORTS)]
Channel = Annotated[str, _one_of(channels.SENSORS + channels.LOAD_CELL)]
Signed = Annotated[Number, Field(ge=-1e4, le=1e4)]
Unsigned = Annotated[Number, Field(ge=0, le=1e4)]


class NoiseSettings(Section):
    """Noise set by a signal-to-noise ratio, on every motion sensor."""

    snr_db: Annotated[tuple[Snr, ...], OneOrMany] = Field(
        (None,), min_length=1, max_length=1000, description="Levels to run; `none` is no noise"
    )
    channels: dict[Encoder, Snr] = Field(
        {}, description="Levels that replace `snr_db` on single encoders, such as `{knee_angle: 20}`"
    )
    power: Annotated[Literal["variance", "total"], AnyCase] = Field(
        "variance", description="Signal power: the reference's variance, or its mean square"
    )
    rate_hz: Annotated[Annotated[Count, Field(ge=SAMPLE_RATE_HZ, le=10_000)] | None, NoneWord] = Field(
        None,
        description="Noise is drawn at this rate and held; at 100, estimators get `snr_db` itself. "
        "`none` draws at every tick, and their 10 ms means then have less",
    )
    correlation_s: Number = key(0.0, 0, 10, "Time constant of coloured encoder noise; 0 is white")


class SensorSettings(Section):
    """Sensor faults, by channel name and in the channel's SI unit (radians for angles)."""

    noise_std: dict[Channel, Unsigned] = Field({}, description="White noise in each draw, added to the SNR's")
    bias: dict[Channel, Signed] = Field({}, description="Constant error, such as `{load_fz: 20}`")
    drift_per_s: dict[Channel, Signed] = Field({}, description="Error that grows from the start of the run")
    resolution: dict[Encoder, Unsigned] = Field({}, description="Quantisation step")
    gain_error: dict[Effort, Annotated[Number, Field(ge=-0.9, le=9)]] = Field(
        {}, description="Share by which an effort reads too high, such as `{knee_effort: 0.05}`"
    )
    velocity: Annotated[Literal["sensor", "differenced"], AnyCase] = Field(
        "sensor", description="A sensor of its own, or the encoder's change since the last tick"
    )
    effort: Annotated[Literal["applied", "current"], AnyCase] = Field(
        "applied", description="The true effort, or motor current times the nominal torque constant"
    )
    delay_s: Number = key(0.0, 0, 0.05, "Delay of the encoders, the load cell and the motor currents")
    dropout_share: Number = key(0.0, 0, 0.9, "Share of the time that each encoder holds its last value")
    dropout_s: Number = key(0.02, SAMPLE_PERIOD_S, 1, "Mean length of a dropout")
    camera_rate_hz: Number = key(30.0, 1, SAMPLE_RATE_HZ, "Frame rate of the depth camera")
    camera_jitter_m: Number = key(0.005, 0, 0.2, "Noise on each coordinate of each frame")
    joints: Annotated[Literal["encoders", "imu-complementary", "imu-narx"], AnyCase] = Field(
        "encoders", description="What measures thigh, knee and ankle"
    )

    @model_validator(mode="after")
    def _check_dropouts(self) -> Self:
        if self.dropout_share > (most := self.dropout_s / (self.dropout_s + SAMPLE_PERIOD_S)):
            raise ValueError(f"can reach a dropout_share of {most:.2f} at most. Raise sensors.dropout_s.")
        return self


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
        description="The hip holds its reference, or gives way to the estimated load as a wearer's does",
    )
    prosthesis: str = Field(
        "none",
        description="A law of their own for knee and ankle: a name from `legrig list`, `file.py:Class`, or `own` "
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


class RigSettings(Section):
    """All that the simulator needs for a run, apart from its noise level and seed."""

    strides: Count = key(10, 1, 1000, "Strides scored in each run")
    warmup_strides: Count = key(1, 0, 100, "Strides walked first and not scored")
    engine: Annotated[Literal["auto", "compiled", "interpreted", "scipy"], AnyCase] = Field(
        "auto", description="`auto` and `compiled` fall back on `interpreted` without a C compiler"
    )
    max_step_s: Annotated[Annotated[Number, Field(ge=1e-5, le=1e-2)] | None, NoneWord] = Field(
        None, description="Longest RK4 step; steps also shorten by themselves as the foot is loaded"
    )
    gait: GaitSettings = GaitSettings()
    robot: RobotSettings = RobotSettings()
    actuators: ActuatorSettings = ActuatorSettings()
    plant: PlantSettings = PlantSettings()
    treadmill: TreadmillSettings = TreadmillSettings()
    noise: NoiseSettings = NoiseSettings()
    sensors: SensorSettings = SensorSettings()
    controller: ControlSettings = ControlSettings()

    @property
    def motor_joints(self) -> list[str]:
        """The joints whose drive has a torque constant."""
        return [joint for joint in channels.JOINTS if getattr(self.actuators, joint).torque_constant_nm_a]
