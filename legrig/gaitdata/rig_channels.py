"""The channels of a rig's log: every sensor in the one table of sensors, and what only a log holds."""

from legrig.core.sensors import CHANNELS, JOINTS
from legrig.gaitdata import units

BENCH_JOINT = "joint"
"""The name of a joint that a log does not name, as on a bench."""
LOG_JOINTS = (*JOINTS, BENCH_JOINT)
_FAMILIES = {
    "rad": units.ANGLES,
    "m": units.LENGTHS,
    "rad/s": units.ANGULAR_SPEEDS,
    "m/s": units.SPEEDS | {"mm/s": 1e-3},
    "m/s^2": units.ACCELERATIONS,
    "N": units.FORCES,
    "N m": units.MOMENTS,
    "A": units.CURRENTS,
}


def position_channel(joint: str) -> str:
    """Return the name of a joint's position. The hip slides, and every other joint turns."""
    return "hip_position" if joint == "hip" else f"{joint}_angle"


def joint_channels(joint: str) -> dict[str, str]:
    """Return the SI unit of each of a joint's channels. A motor's angle and velocity are before its gear."""
    position, effort = ("m", "N") if joint == "hip" else ("rad", "N m")
    signals = {"velocity": f"{position}/s", "effort": effort, "command": effort, "current": "A"}
    signals |= {"motor_angle": "rad", "motor_velocity": "rad/s"}
    return {position_channel(joint): position} | {f"{joint}_{name}": unit for name, unit in signals.items()}


UNIT_OF = {channel: unit for joint in LOG_JOINTS for channel, unit in joint_channels(joint).items()}
"""The SI unit of every channel that a log may hold."""
UNIT_OF |= {name: channel.unit for name, channel in CHANNELS.items()}
# A load cell in the leg reads the ground's force across and along the shank, in the axes of the shank's IMU.
UNIT_OF |= {"shank_fx": "N", "shank_fz": "N", "belt_height": "m", "belt_speed": "m/s"}


def unit_sizes(channel: str) -> dict[str, float]:
    """Return the size in SI of each unit that a channel may be logged in, with SI first."""
    unit = UNIT_OF[channel]
    return _FAMILIES.get(unit, {units.parse_unit(unit) or unit: 1.0})
