"""What can happen to the belt in one chosen stride. docs/leg.md describes each."""

from typing import Annotated, Any, Literal

from pydantic import Field

from legrig.core.section import AnyCase, Count, Number, Section, key


def _phase(default: float, moment: str) -> Any:
    return key(default, 0, 1, f"When {moment}, as a share of that stride from heel strike")


class StrideEvent(Section):
    """Something that is timed by the gait, so that it meets every wearer at the same point of a stride."""

    stride: Count = key(..., 1, 1000, "The stride in which it happens; 1 is the first that is scored")


class Bump(StrideEvent):
    """A hump in the belt, which passes under the swinging foot and scuffs it."""

    phase: Number = _phase(0.8, "its top passes")
    overlap_m: Number = key(
        0.015, 0, 0.1, "How far its top stands above the lowest point of the reference foot"
    )
    duration_s: Number = key(0.2, 0.1, 10, "Time that it takes to pass")


class Drop(StrideEvent):
    """The belt gives way under the foot, stays down for that stride, and rises again over the next."""

    phase: Number = _phase(0.25, "it starts to fall")
    depth_m: Number = key(0.025, 0, 0.1, "How far it falls")
    fall_s: Number = key(0.07, 0.05, 10, "Time that the fall takes")


class Slip(StrideEvent):
    """A slick patch of belt that runs away under the foot."""

    phase: Number = _phase(0.05, "it starts")
    duration_s: Number = key(0.5, 0.1, 1e3, "Time that it lasts")
    friction_scale: Number = key(0.2, 0, 1, "Factor on the friction meanwhile")
    surge_m_s: Number = key(
        0.5, -2, 2, "Speed that the belt gains meanwhile, and that the gait does not follow"
    )


class Stop(StrideEvent):
    """The belt and the gait slow to rest together, stand, and walk on."""

    stand_s: Number = key(2.0, 0, 600, "Time at rest")
    foot: Annotated[Literal["loaded", "lifted"], AnyCase] = Field(
        "loaded",
        description="At rest the foot is flat on the belt in mid-stance, or in the air in early swing",
    )
