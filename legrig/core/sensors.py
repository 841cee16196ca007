"""The one table of sensors, which the loop, logs, exported code and reports all read.

To add a sensor, add a `Sensor` to `SENSOR_TABLE`. Its channels then take noise, bias and drift from the scenario, and
an estimator can ask for them. All readings are SI, with angles in radians.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple, Protocol

if TYPE_CHECKING:
    from legrig.core.arrays import Floats

JOINTS = ("hip", "thigh", "knee", "ankle")
PROSTHESIS = slice(2, 4)  # knee and ankle; hip and thigh are the rig's
WRENCH = ("fx", "fz", "moment")
LINKS = ("slide", "thigh", "shank", "foot")
CAMERA_POINTS = ("hip", "knee", "ankle", "toe")


class Channel(NamedTuple):
    """One number that a sensor gives."""

    name: str
    unit: str
    meaning: str
    """What it is, and which way is positive."""
    is_worn: bool
    """Whether a leg on a person can have it, and not only a rig."""


class TruePeriod(Protocol):
    """What really happened in the sample period that has just ended. Every array has a row for each run.

    The loop compiles a sensor's `read`, by calling it on arrays of symbols. So keep it to NumPy's indexing, stacking
    and arithmetic, with `sqrt`, `sin` and `cos`.
    """

    @property
    def state(self) -> Mapping[str, Floats]:
        """The plant states at its end, such as `q` and `v`, the ground's `wrench`, and the period's `effort_mean`."""

    @property
    def before(self) -> Mapping[str, Floats]:
        """The plant states at its start."""

    def link_imus(self) -> Floats:
        """Return the means of ideal IMUs on the `LINKS`, each with its `IMU_AXES`."""

    def camera_points(self) -> Floats:
        """Return x and z of each of the `CAMERA_POINTS`, in m."""

    def motor_angles(self) -> Floats:
        """Return the angle of each joint's rotor, before its gear."""


class Sensor(NamedTuple):
    """Channels that are read together. The name also names the random stream of their noise."""

    name: str
    channels: tuple[Channel, ...]
    read: Callable[[TruePeriod], Floats] | None
    """Gives the (runs, channels) ideal readings. Encoders and load cell have None: the kernel reads them each tick."""
    follows_snr: bool
    """Whether `noise.snr_db` applies. Its size is then taken from the reference, so `read` may use only q and v."""

    @property
    def names(self) -> tuple[str, ...]:
        """The names of its channels."""
        return tuple(channel.name for channel in self.channels)


class JointSigns(NamedTuple):
    """How a joint is measured."""

    position_name: str
    position_unit: str
    effort_unit: str
    position: str
    positive: str


JOINT_SIGNS = {
    "hip": JointSigns("hip_position", "m", "N", "height of the hip above the belt", "up"),
    "thigh": JointSigns(
        "thigh_angle", "rad", "N m", "thigh from hanging vertically", "flexion (knee forward)"
    ),
    "knee": JointSigns("knee_angle", "rad", "N m", "knee from straight", "flexion"),
    "ankle": JointSigns(
        "ankle_angle",
        "rad",
        "N m",
        "ankle from the sole at right angles to the shank",
        "dorsiflexion (toe up)",
    ),
}
# In a link's frame, x is forward and z is up when the leg hangs straight.
IMU_AXES = {
    "acc_x": ("m/s^2", "specific force across the {}, forward + when it hangs straight"),
    "acc_z": ("m/s^2", "specific force along the {}, up +: +9.81 at rest when it hangs straight"),
    "gyro": ("rad/s", "pitch rate of the {}, lower end forward +"),
    "mag_x": ("1", "magnetic field of unit length, along the x of the {}"),
    "mag_z": ("1", "magnetic field of unit length, along the z of the {}"),
}

# On a worn leg, an IMU on the thigh gives that joint's angle and rate.
_POSITIONS = tuple(
    Channel(signs.position_name, signs.position_unit, f"{signs.position}, {signs.positive} +", joint != "hip")
    for joint, signs in JOINT_SIGNS.items()
)
_VELOCITIES = tuple(
    Channel(
        f"{joint}_velocity",
        f"{signs.position_unit}/s",
        f"rate of the {joint}, {signs.positive} +",
        joint != "hip",
    )
    for joint, signs in JOINT_SIGNS.items()
)
_EFFORTS = tuple(
    Channel(
        f"{joint}_effort",
        signs.effort_unit,
        f"motor's mean effort, {signs.positive} +",
        joint in JOINTS[PROSTHESIS],
    )
    for joint, signs in JOINT_SIGNS.items()
)
_IMUS = tuple(
    Channel(f"{link}_{axis}", unit, meaning.format(link), link != "slide")
    for link in LINKS
    for axis, (unit, meaning) in IMU_AXES.items()
)
_CAMERA = tuple(
    Channel(f"{point}_camera_{axis}", "m", f"{point} {place}", is_worn=False)
    for point in CAMERA_POINTS
    for axis, place in (("x", "forward of the slide"), ("z", "above the belt"))
)
_MOTOR_ANGLES = tuple(
    Channel(
        f"{joint}_motor_angle", "rad", f"rotor before its gear, {JOINT_SIGNS[joint].positive} +", is_worn=True
    )
    for joint in JOINTS[PROSTHESIS]
)
_LOAD_CELL = (
    Channel("load_fx", "N", "horizontal force of the ground on the foot, forward +", is_worn=True),
    Channel(
        "load_fz", "N", "vertical force of the ground on the foot, up +: positive in stance", is_worn=True
    ),
    Channel("load_moment", "N m", "moment of the ground about the ankle, dorsiflexing +", is_worn=True),
)


def _motor_efforts(period: TruePeriod) -> Floats:
    return period.state.get("current_mean", period.state["effort_mean"])


SENSOR_TABLE = (
    Sensor("encoders", _POSITIONS + _VELOCITIES, read=None, follows_snr=True),
    Sensor("efforts", _EFFORTS, _motor_efforts, follows_snr=False),
    Sensor("imus", _IMUS, lambda period: period.link_imus(), follows_snr=True),
    Sensor("camera", _CAMERA, lambda period: period.camera_points(), follows_snr=True),
    Sensor(
        "motor encoders",
        _MOTOR_ANGLES,
        lambda period: period.motor_angles()[:, PROSTHESIS],
        follows_snr=False,
    ),
    Sensor("load cell", _LOAD_CELL, read=None, follows_snr=False),
)


def channels_of(table: tuple[Sensor, ...]) -> dict[str, Channel]:
    """Return every channel by name, with the load cell's last. A sensor that is only half described is an error."""
    channels: dict[str, Channel] = {}
    for sensor in sorted(table, key=lambda each: each.channels == _LOAD_CELL):
        if sensor.read is None and sensor.channels not in (_POSITIONS + _VELOCITIES, _LOAD_CELL):
            raise TypeError(f"The sensor '{sensor.name}' needs a `read`, since the kernel does not read it.")
        for channel in sensor.channels:
            if channel.name in channels or not (
                channel.name.isidentifier() and channel.unit and channel.meaning
            ):
                raise TypeError(
                    f"The channel '{channel.name}' needs a name of its own, a unit and a meaning."
                )
            channels[channel.name] = channel
    return channels


CHANNELS = channels_of(SENSOR_TABLE)
POSITIONS, VELOCITIES, EFFORTS, IMUS, CAMERA, LOAD_CELL = (
    tuple(channel.name for channel in group)
    for group in (_POSITIONS, _VELOCITIES, _EFFORTS, _IMUS, _CAMERA, _LOAD_CELL)
)
ENCODERS = POSITIONS + VELOCITIES
# A scenario can give the load cell any of these states, and `guarded` reports the one that it finds by its place here.
LOAD_CELL_FAULTS = ("none", "stuck", "dead", "reversed", "drifting")
# The inputs of Abdelhady et al. (2023).
KNEE_AND_ANKLE = ("knee_angle", "knee_velocity", "ankle_angle", "ankle_velocity")

SENSORS = tuple(name for name in CHANNELS if name not in LOAD_CELL)
"""Every channel that an estimator can ask for: encoders, efforts, IMUs and the camera, in SI units."""
