"""The channels of a rig's log, and the units that each may be logged in.

The sensors have the simulator's names and signs. A test keeps the two lists alike.
"""

from dataclasses import dataclass
from math import pi

from legrig.core.constants import GRAVITY_M_S2
from legrig.gaitdata import units

RIG_JOINTS = ("hip", "thigh", "knee", "ankle")
BENCH_JOINT = "joint"
"""The name of a joint that a log does not name, as on a bench."""
LINKS = ("slide", "thigh", "shank", "foot")
LOAD = ("load_fx", "load_fz", "load_moment")


@dataclass(frozen=True, eq=False)
class Quantity:
    """What a channel measures: its SI unit as it is written, and the size in SI of each unit it may come in."""

    si_unit: str
    sizes: dict[str, float]


ANGLE = Quantity("rad", units.ANGLES)
LENGTH = Quantity("m", units.LENGTHS)
ANGULAR_SPEED = Quantity("rad/s", units.ANGULAR_SPEEDS | {"rpm": pi / 30})
SPEED = Quantity("m/s", units.SPEEDS | {"mm/s": 1e-3})
FORCE = Quantity("N", units.FORCES)
TORQUE = Quantity("N m", units.MOMENTS)
CURRENT = Quantity("A", {"a": 1.0, "ma": 1e-3})
ACCELERATION = Quantity("m/s2", {"m/s2": 1.0, "mm/s2": 1e-3, "g": GRAVITY_M_S2})
DIRECTION = Quantity("", {})


def position_channel(joint: str) -> str:
    """The hip slides, and every other joint turns."""
    return "hip_position" if joint == "hip" else f"{joint}_angle"


def joint_channels(joint: str) -> dict[str, Quantity]:
    """Position, velocity, effort, command and current, in that order."""
    slides = joint == "hip"
    effort = FORCE if slides else TORQUE
    return {
        position_channel(joint): LENGTH if slides else ANGLE,
        f"{joint}_velocity": SPEED if slides else ANGULAR_SPEED,
        f"{joint}_effort": effort,
        f"{joint}_command": effort,
        f"{joint}_current": CURRENT,
    }


def _all_channels() -> dict[str, Quantity]:
    channels: dict[str, Quantity] = {}
    for joint in (*RIG_JOINTS, BENCH_JOINT):
        channels |= joint_channels(joint)
    channels |= dict(zip(LOAD, (FORCE, FORCE, TORQUE), strict=True))
    channels |= {"belt_height": LENGTH, "belt_speed": SPEED}
    for link in LINKS:
        channels |= {f"{link}_acc_{axis}": ACCELERATION for axis in "xz"}
        channels[f"{link}_gyro"] = ANGULAR_SPEED
        channels |= {f"{link}_mag_{axis}": DIRECTION for axis in "xz"}
    for point in ("hip", "knee", "ankle", "toe"):
        channels |= {f"{point}_camera_{axis}": LENGTH for axis in "xz"}
    return channels


QUANTITY_OF = _all_channels()
"""Every channel that a log may hold."""
