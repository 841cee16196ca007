"""The `treadmill.*` and `gait.*` keys: what the leg walks on, and whose stride it follows."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from legrig.core.section import AnyCase, NoneWord, Number, OneOrMany, Section, key
from legrig.gaitdata.people_names import PEOPLE
from legrig.simulator.settings.common import FASTEST_M_S, SLOWEST_WALK_M_S, one_of
from legrig.simulator.settings.disturbances import Bump, Drop, Slip, Stop, StrideEvent


class HeightStep(Section):
    """A minimum-jerk change of belt height."""

    at_s: Number = key(..., 0, 1e4, "Start, from the beginning of the run")
    height_m: Number = key(..., -0.1, 0.1, "New belt height")
    ramp_s: Number = key(0.2, 0.05, 1e3, "Time that the change takes")


class SpeedChange(Section):
    """A minimum-jerk change of belt speed."""

    at_s: Number = key(..., 0, 1e4, "Start, from the beginning of the run")
    speed_m_s: Number = key(..., SLOWEST_WALK_M_S, FASTEST_M_S, "New belt speed")
    ramp_s: Number = key(2.0, 0.05, 1e3, "Time that the change takes")


class TreadmillSettings(Section):
    """The belt. The reference is fitted to the first four keys; the others are disturbances."""

    stiffness_n_m: Number = key(37e3, 5e3, 1e6, "Stiffness of each contact point")
    damping_s_m: Number = key(1.0, 0, 10, "Hunt-Crossley damping")
    friction: Number = key(0.5, 0.05, 2, "Friction coefficient")
    slip_speed_m_s: Number = key(0.1, 0.01, 1, "Slip over which friction is smoothed")
    stiffness_scale: Number = key(
        1.0, 0.05, 20, "Factor on the simulated belt's stiffness, unknown to the reference"
    )
    friction_scale: Number = key(
        1.0, 0, 4, "Factor on the simulated belt's friction, unknown to the reference"
    )
    height_m: Number = key(0.0, -0.1, 0.1, "Belt height at the start")
    wander_rms_m: Number = key(0.0, 0, 0.05, "Random wander of the belt height, by seed")
    wander_cutoff_hz: Number = key(0.4, 0.01, 5, "Highest frequency of the wander")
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
        description=f"Walking speed in m/s, {SLOWEST_WALK_M_S} to {FASTEST_M_S}. "
        "If it is not given, a `person` walks at their preferred speed. "
        "For `files` it states the speed of the recording, which is otherwise inferred",
    )
    start: Annotated[Literal["walking", "standing"], AnyCase] = Field(
        "walking",
        description="The run begins in full stride at a heel strike, or upright on a still belt with half the weight",
    )
    person: Annotated[Annotated[str, AnyCase, one_of(PEOPLE)] | None, NoneWord] = Field(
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
        if not self.files and not SLOWEST_WALK_M_S <= self.speed <= FASTEST_M_S:
            raise ValueError(
                f"has templates for gait.speed from {SLOWEST_WALK_M_S} to {FASTEST_M_S} m/s, not {self.speed}; "
                "give your own recording in gait.files for other speeds"
            )
        return self
