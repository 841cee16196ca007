"""Which channel a column's name spells. A name with a word that is not known spells none."""

import re
from dataclasses import dataclass

from legrig.gaitdata.inference.names import split_words
from legrig.gaitdata.rig_channels import BENCH_JOINT, LINKS, QUANTITY_OF, RIG_JOINTS, position_channel
from legrig.gaitdata.units import parse_unit

_SPELLINGS = {
    "position": "position pos q height",
    "angle": "angle ang theta",
    "velocity": "velocity vel speed omega dq qd qdot",
    "effort": "effort torque tau trq",
    "force": "force grf load f",
    "command": "command cmd commanded desired des setpoint target requested",
    "current": "current cur curr iq",
    "motor": "motor mot rotor",
    "acc": "acc accel acceleration accelerometer",
    "gyro": "gyro gyr gyroscope",
    "mag": "mag magnetometer",
    "z": "z vertical",
}
_MEANING = {spelling: word for word, spellings in _SPELLINGS.items() for spelling in spellings.split()}
# These say nothing against a column, but one without them is preferred.
_PLAIN_WORDS = (
    "joint output out actual act measured meas read encoder enc angular axis ground reaction plate imu"
)
_DRIVE_WORDS = "actuator osl dephy legacy tmotor moteus maxon mit can servo self"
_FILLER = frozenset((*_PLAIN_WORDS.split(), *_DRIVE_WORDS.split()))
_PLACES = frozenset((*RIG_JOINTS, *LINKS, "toe", "belt"))
_VOCABULARY = frozenset((*_MEANING, *_FILLER, *_PLACES, "x", "camera", "moment"))

# The words of a name, without its place and in alphabetical order, and the end of the channel's name.
_OF_A_JOINT = {
    "": "position",
    "position": "position",
    "angle": "position",
    "angle position": "position",
    "velocity": "velocity",
    "effort": "effort",
    "force": "effort",
    "command": "command",
    "command effort": "command",
    "command force": "command",
    "current": "current",
    "current motor": "current",
    "current position": "current",  # q_current: the q axis
}
_OF_A_PLACE = {
    "acc x": "acc_x",
    "acc z": "acc_z",
    "gyro": "gyro",
    "mag x": "mag_x",
    "mag z": "mag_z",
    "camera x": "camera_x",
    "camera z": "camera_z",
}
_OF_THE_BELT = {"position": "belt_height", "velocity": "belt_speed"}
_OF_THE_LOAD = {
    "force x": "load_fx",
    "force z": "load_fz",
    "force moment": "load_moment",
    "moment": "load_moment",
}

_IN_BRACKETS = re.compile(r"(.+?)\s*[(\[（［]([^()\[\]]*)[)\]）］]\s*")
_BREAK = re.compile(r"[ _,/]+(?:in[ _]+(?=.))?")
_SHORT_UNITS = {"dps": "deg/s", "degps": "deg/s", "radps": "rad/s", "mps": "m/s", "mps2": "m/s2", "n/m": "nm"}
_RADIANS_A_SECOND = re.compile(r".*vel.*[ _]rads", re.IGNORECASE)


@dataclass(frozen=True)
class Spelt:
    """A column's channel, and how many of its words add nothing: of two columns, the plainer is read."""

    channel: str
    filler: int


def _unit(text: str) -> str | None:
    """'rad_per_s', 'rad_s' and 'radps' all give 'rad/s'."""
    slashed = re.sub(r"[ _]+(per[ _]+)?", "/", text.strip().lower())
    slashed = re.sub(r"/sec(ond)?$", "/s", slashed)
    return _SHORT_UNITS.get(slashed) or parse_unit(slashed) or parse_unit(text)


def split_unit(name: str) -> tuple[str, str | None]:
    """'knee_velocity (rad/s)' and 'knee_velocity_rad_s' both give ('knee_velocity', 'rad/s')."""
    if (match := _IN_BRACKETS.fullmatch(name)) and (unit := _unit(match[2])):
        return match[1], unit
    if _RADIANS_A_SECOND.fullmatch(name):
        return name[: -len("_rads")], "rad/s"
    for gap in _BREAK.finditer(name[:200], 1):
        if unit := _unit(name[gap.end() :]):
            return name[: gap.start()], unit
    return name, None


def _joint_channel(joint: str, meanings: str, words: list[str], unit: str | None) -> str | None:
    signal = _OF_A_JOINT.get(meanings)
    slides = joint == "hip"
    of_a_slide = "force" in meanings or "height" in words
    of_a_hinge = "angle" in meanings or not {"torque", "tau", "trq", "angular"}.isdisjoint(words)
    if signal is None or (of_a_hinge if slides else of_a_slide):
        return None
    if meanings == "current position" and "q" not in words:
        return None
    if not meanings and (joint == BENCH_JOINT or (slides and unit is None)):
        return None
    return position_channel(joint) if signal == "position" else f"{joint}_{signal}"


def _channel(words: list[str], unit: str | None) -> str | None:
    places = _PLACES.intersection(words)
    telling = {_MEANING.get(word, word) for word in words if word not in _FILLER and word not in places}
    meanings = " ".join(sorted(telling))
    if not places:
        return _OF_THE_LOAD.get(meanings) or _joint_channel(BENCH_JOINT, meanings, words, unit)
    place, *others = places
    if others:
        return None
    if place == "belt":
        return _OF_THE_BELT.get(meanings)
    if meanings in _OF_A_PLACE:
        return f"{place}_{_OF_A_PLACE[meanings]}"
    return _joint_channel(place, meanings, words, unit)


def spelt_channel(name: str, unit: str | None) -> Spelt | None:
    """The channel of a column whose `name` has no unit left in it. None if `unit` does not suit the channel."""
    words = split_words(name, _VOCABULARY)
    channel = _channel(words, unit)
    if channel not in QUANTITY_OF or (unit and unit not in QUANTITY_OF[channel].sizes):
        return None
    return Spelt(channel, sum(word in _FILLER for word in words))


def is_dephy(name: str) -> bool:
    """Whether opensourceleg's logger named a column after a Dephy drive, which reports mA."""
    return "dephy" in name.lower()
