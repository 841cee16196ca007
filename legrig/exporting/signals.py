"""The unit and the sign of every signal that exported code reads or gives: the sensors' channels, and its own."""

from collections.abc import Iterable, Iterator

from legrig.core.sensors import (
    CHANNELS,
    JOINT_SIGNS,
    JOINTS,
    LOAD_CELL,
    POSITIONS,
    PROSTHESIS,
    VELOCITIES,
    WRENCH,
    Channel,
)
from legrig.simulator.handovers import FAULT
from legrig.simulator.kernel.tick import RAW_SIGNALS

COMMANDS = tuple(f"{joint}_command" for joint in JOINTS)
ESTIMATES = tuple(f"estimated_{name}" for name in WRENCH)
ELAPSED = "elapsed_s"
MOTOR_ANGLES = {joint: f"{joint}_motor_angle" for joint in JOINTS[PROSTHESIS]}
TRUE_LOAD = tuple(f"true_{name}" for name in WRENCH)
"""What the law for hip and thigh reads under `controller.hip_feels: true-load`, where it stands in for a wearer."""
REFERENCE = tuple(name for field in ("q_ref", "v_ref", "a_ref", "wrench_ref") for name in RAW_SIGNALS[field])


def _like(sensed: Iterable[str], names: Iterable[str], words: str, per: str = "") -> Iterator[Channel]:
    """Describe signals that have the units and signs of sensors' channels, with `words` before each meaning."""
    for channel, name in zip(map(CHANNELS.__getitem__, sensed), names, strict=True):
        yield Channel(name, channel.unit + per, f"{words} {channel.meaning}", is_worn=True)


_OWN = (
    *(
        Channel(name, signs.effort_unit, f"effort to ask of the motor, {signs.positive} +", is_worn=True)
        for name, signs in zip(COMMANDS, JOINT_SIGNS.values(), strict=True)
    ),
    *_like(LOAD_CELL, TRUE_LOAD, "for hip and thigh, the true"),
    *_like(LOAD_CELL, ESTIMATES, "estimated"),
    Channel(
        FAULT,
        "1",
        "0 while the load cell is used; then 1 stuck, 2 dead, 3 reversed, 4 drifting",
        is_worn=True,
    ),
    *_like(POSITIONS, RAW_SIGNALS["q_ref"], "wanted"),
    *_like(VELOCITIES, RAW_SIGNALS["v_ref"], "wanted"),
    *_like(POSITIONS, RAW_SIGNALS["a_ref"], "wanted acceleration of the", per="/s^2"),
    *_like(LOAD_CELL, RAW_SIGNALS["wrench_ref"], "expected"),
)
_ELAPSED = Channel(ELAPSED, "s", "time since the last tick's readings, by a monotonic clock", is_worn=True)
DESCRIBED = {signal.name: signal for signal in (_ELAPSED, *CHANNELS.values(), *_OWN)}
"""Every signal by its name, in the order that the fields of the C structs have."""

FAULTS = {
    "INPUT": "an input is NaN, infinite or beyond a million",
    "ESTIMATOR": "the estimator's numbers overflowed",
    "LAW": "the law's numbers overflowed",
    "RANGE": "a reading is outside its range",
    "JUMP": "a reading changed faster than it can",
    "CURRENT": "a motor's current is more than its commands can explain",
    "FROZEN": "a reading has stopped changing",
    "GRAVITY": "an accelerometer does not read gravity",
    "TIME": "elapsed_s is not above 0, or is too long",
    "SETTING": "a setting in the struct is NaN or outside its range",
    "HEAT": "a motor is so hot that its limit is lowered",
}
"""The meaning of each bit of `fault`, from the lowest."""
