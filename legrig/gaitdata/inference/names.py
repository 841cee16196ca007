"""The one vocabulary of column names: what a name says of a recording's signal, or of a log's channel.

Letter case and punctuation make no difference.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, lru_cache

from legrig.core.sensors import JOINTS, LINKS
from legrig.gaitdata import units
from legrig.gaitdata.rig_channels import BENCH_JOINT, LOG_JOINTS, position_channel


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_SPELLINGS = {
    "position": _words("position pos"),
    "angle": _words("angle angles ang theta"),
    "velocity": _words("velocity vel speed omega dq qd qdot thetadot"),
    "torque": _words("torque tau trq"),
    "force": _words("force forces grf load"),
    "command": _words("command cmd commanded desired des setpoint target requested"),
    "current": _words("current cur curr iq"),
    "motor": _words("motor mot rotor"),
    "acc": _words("acc accel acceleration accelerometer"),
    "gyro": _words("gyro gyr gyroscope"),
    "mag": _words("mag magnetometer"),
}
_SIDES = dict.fromkeys(("r", "rt", "right"), "right") | dict.fromkeys(("l", "lt", "left"), "left")
SIDE_WORDS = frozenset(_SIDES)
_PARTS = {part: part for part in ("hip", "knee", "ankle", "thigh", "pelvis")} | {"pelvic": "pelvis"}
_DIRECTIONS = dict.fromkeys(_words("vertical vert up normal"), "z")
_DIRECTIONS |= dict.fromkeys(_words("ap anterior posterior antero fore aft forward horizontal"), "x")
_DIRECTIONS |= dict.fromkeys(_words("ml lateral medial medio"), "y")
_ANGLE = _SPELLINGS["angle"] | _words(
    "flexion flex flx extension ext dorsi dorsal plantar tilt sagittal fe df pf"
)
_FORCE = _SPELLINGS["force"] | {"for"}
_MOMENT = _words("moment moments mom torque grm")
_POINT = _words("cop pressure point")
_PLATES = _words("plate platform fp belt treadmill")
PLATE_WORDS = _FORCE | _MOMENT | _POINT
_FILLER = _words(
    "ground reaction plate platform fp foot joint jointset value ik of center centre pos position data "
    "filtered filt belt treadmill height time stamp stamps timestamp frame frames sample samples number index "
    "elapsed side leg cell item free"
)
_INERTIAL = _SPELLINGS["acc"] | _SPELLINGS["gyro"] | _SPELLINGS["mag"] | _words("quat euler ori")
# Any of these makes a column something other than a sagittal angle, a plate's signal or a marker.
_OTHER = _INERTIAL | _SPELLINGS["velocity"]
_OTHER |= _words(
    "u dot rate magnitude power pow work emg beta adduction add abduction abd rotation rot varus valgus "
    "inversion eversion list obliquity frontal transverse progress abs combined total sum normalised "
    "normalized uncalibrated sd std error residual reserve repeat estimate estimated predicted desired"
)
_LETTERS = _words("x y z f m v p c t")
_VOCABULARY = frozenset(
    (*_SIDES, *_PARTS, *_DIRECTIONS, *_ANGLE, *_FORCE, *_MOMENT, *_POINT, *_FILLER, *_OTHER, *_LETTERS)
)
# These short forms name a joint only beside a word for an angle or a moment: RKNE_x is a marker.
_SHORT_PARTS = {"kne": "knee", "ank": "ankle", "thi": "thigh", "pel": "pelvis"}
# In a robot's log, the first mark a joint's measured angle, and the second a motor's angle or a command.
_MEASURED = _words("q output out actual act measured meas")
_NOT_MEASURED = _SPELLINGS["motor"] | _SPELLINGS["command"] | _words("ref reference equilibrium eq")
_DURATIONS = _words("stride step stance swing cycle contact support gait")
# A gait model's joint loads, such as Plug-in Gait's LWaistForce, and other forces that are not the ground's.
_NOT_THE_GROUND = re.compile(
    "waist|neck|shoulder|elbow|wrist|head|thorax|spine|trunk|torso|lumbar|femur|tibia|talus|patella"
    "|hand|rail|crutch|cane|harness|tether|cable|muscle|tendon|fiber|seat"
)
_FIELD_OF_A_PLATE = re.compile(r"[.:] ?[fm][xyz]_?\d*$", re.IGNORECASE)  # analog.Fz1
_REPEAT = re.compile(r"(.+?) \(repeat (\d+)\)")
_FORCE_UNITS = (None, *units.FORCES, *units.FORCES_PER_KG, "kg")
_SECONDS = _words("s sec secs seconds zeit temps tiempo")
# At the end of a name, v is likelier to mean vertical than volts, and rev to mean reversed.
_ONLY_IN_BRACKETS = ("v", "in", "rev")
_UNIT_IN_BRACKETS = re.compile(r"(.+?)\s*[(\[（［]([^()\[\]]*)[)\]）］]\s*")
_BREAK = re.compile(r"[ _,/]+(?:in[ _]+(?=.))?")
_MARKER = re.compile(r"(.*?[^\W_])[\W_]*(?:pos(?:ition)?)?[\W_]*([xyz])", re.IGNORECASE)


@dataclass(frozen=True)
class Label:
    """What a recording's column holds.

    `kind` is time, frame, angle, height, joint_moment, force, point, torque, marker, belt_speed or other.
    """

    kind: str = "other"
    side: str | None = None
    part: str | None = None  # a joint or segment; for a marker, its name; for a plate's signal, the plate
    axis: str | None = None
    words: frozenset[str] = frozenset()
    doubt: int = 0  # how many of its words are not understood
    sign: int | None = None  # set by the user
    mapped: bool = False


def rank(label: Label) -> tuple[bool, int]:
    """Return a key that is lowest for the user's own choice, and then for the name that is best understood."""
    return not label.mapped, label.doubt


def _unit(text: str) -> str | None:
    """Read 'rad/s', 'rad_per_s' and 'rad_s' alike."""
    return units.parse_unit(re.sub(r"[ _]+(per[ _]+)?", "/", text.strip().lower())) or units.parse_unit(text)


@lru_cache(maxsize=10_000)
def split_unit(name: str) -> tuple[str, str | None]:
    """Split a name from its unit: 'knee_vel (rad/s)' and 'knee_vel_rad_s' both give ('knee_vel', 'rad/s')."""
    if (match := _UNIT_IN_BRACKETS.fullmatch(name)) and (unit := _unit(match[2])):
        return match[1], unit
    for gap in _BREAK.finditer(name[:200], 1):
        bare, ending = name[: gap.start()], name[gap.end() :]
        unit = "rad/s" if ending.lower() == "rads" and "vel" in bare.lower() else _unit(ending)
        is_stray_letter = unit in units.CURRENTS and not re.search("cur|iq", bare.lower())
        if unit and unit not in _ONLY_IN_BRACKETS and not is_stray_letter:
            return bare, unit
    return name, None


@cache
def _segment(letters: str, vocabulary: frozenset[str]) -> tuple[str, ...] | None:
    """Return the fewest known words that spell `letters`."""
    if not letters:
        return ()
    heads = (letters[:length] for length in range(min(len(letters), 13), 0, -1))
    options = [
        (head, *rest)
        for head in heads
        if head in vocabulary and (rest := _segment(letters[len(head) :], vocabulary)) is not None
    ]
    return min(options, key=len, default=None)


def split_words(name: str, vocabulary: frozenset[str] = _VOCABULARY) -> list[str]:
    """Return a name's words in lower case. Known words are found even where nothing separates them."""
    words: list[str] = []
    for chunk in re.findall(r"\d+|[^\W\d_]+", name[:200]):
        whole = _segment(chunk.lower(), vocabulary)
        for piece in [chunk] if whole else re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^A-Za-z]+", chunk):
            words += _segment(piece.lower(), vocabulary) or [piece.lower()]
    return words


def _plate_kind(words: frozenset[str], axis: str | None, doubt: int, letters: list[str]) -> str | None:
    if axis and (words & _POINT or letters in (["c"], ["p"]) or {"p", "force"} <= words):
        return "point"
    if axis and (words & _MOMENT or letters in (["m"], ["t"])):
        return "torque"
    if axis and (words & _FORCE or letters == ["f"] or ("v" in words and words & _PLATES)):
        return "force"
    return "force" if words & _FORCE and (not doubt or words & {"grf", "ground"}) else None


def _plate_label(
    name: str, ordered: list[str], side: str | None, axis: str | None, unit: str | None
) -> Label | None:
    words = frozenset(ordered)
    unknown = [word for word in ordered if word not in _VOCABULARY]
    doubt = sum(not word.isdigit() for word in unknown)
    directions = [_DIRECTIONS[word] for word in ordered if word in _DIRECTIONS]
    direction = axis or next(iter(directions), "z" if "v" in words else None)
    # Fz1 and RMx are a plate's signals, but RMT5_x and R_FCC_x are markers.
    telling = (not doubt or _FIELD_OF_A_PLATE.search(name)) and sum(word in _SIDES for word in ordered) < 2
    letters = [word for word in ordered if telling and word in ("f", "m", "c", "p", "t")]
    kind = _plate_kind(words, direction, doubt, letters)
    if kind is None or unit in ("v", "mv") or (kind == "force" and unit not in _FORCE_UNITS):
        return None
    if words & _NOT_MEASURED or any(map(_NOT_THE_GROUND.search, unknown)):
        return Label()
    return Label(kind, side, " ".join(filter(None, (side, *unknown))), direction or "z", words, doubt)


def _joint_kind(
    words: frozenset[str], part: str, axis: str | None, doubt: int, unit: str | None
) -> str | None:
    if words & _MOMENT:
        return "joint_moment" if part == "ankle" else "other"
    if words & _FORCE:
        return "other"
    if part in ("hip", "pelvis") and "height" in words:
        return "height"
    if part == "pelvis" and "t" in words:
        return "height" if axis == "y" else "other"
    named_angle = bool(words & _ANGLE) or unit in units.ANGLES
    if part == "pelvis":
        return "angle" if "tilt" in words or (words & _ANGLE and axis) else None
    is_output = bool(words & {"pos", "position"} and words & {"output", "joint"})
    is_bare = not (doubt or words & _LETTERS)
    if (named_angle or (not axis and (is_bare or is_output))) and unit in (None, *units.ANGLES):
        return "angle"
    return None


def _joint_label(
    ordered: list[str], side: str | None, part: str, axis: str | None, unit: str | None
) -> Label | None:
    words = frozenset(ordered)
    unknown = [word for word in ordered if word not in _VOCABULARY]
    doubt = sum(not word.isdigit() and word not in _MEASURED for word in unknown)
    kind = "other" if words & _NOT_MEASURED else _joint_kind(words, part, axis, doubt, unit)
    return Label(kind, side, part, axis, words, len(unknown)) if kind else None


def marker_label(name: str, unit: str | None) -> Label:
    """Return the label of a column that is a marker's coordinate if its name ends in an axis: 'Ann:RHEE_x'."""
    match = _MARKER.fullmatch(name.rpartition(":")[2] if not re.search(r":\s*[xyzXYZ]$", name) else name)
    if match and unit in (None, *units.LENGTHS):
        return Label("marker", part=match[1].strip(), axis=match[2].lower())
    return Label()


def _counter_label(name: str, ordered: list[str], of_a_limb: bool) -> Label | None:
    """Return the label of a column of time or of frame numbers."""
    words = frozenset(ordered)
    if "time" in words and words & _DURATIONS:
        return Label()
    if (words & {"time", "timestamp"} and not of_a_limb) or ordered == ["t"]:
        return Label("time", doubt=sum(word not in _VOCABULARY for word in ordered) + len(words & _OTHER))
    if name.lower() in _SECONDS:
        return Label("time")
    if words & {"frame", "frames", "sample", "samples", "index", "item"} and words <= _FILLER:
        return Label("frame")
    return None


def _name_words(name: str) -> list[str]:
    # OpenSim 4 writes paths: /jointset/knee_r/knee_angle_r/value.
    ordered = split_words("/".join(name.split("/")[-2:]) if name.startswith("/") else name)
    if (_ANGLE | _MOMENT).isdisjoint(ordered):
        return ordered
    return [_SHORT_PARTS.get(word, word) for word in ordered]


def names_joint(name: str) -> bool:
    """Say whether a column is named after the hip, thigh, knee or ankle, and is not an inertial sensor's."""
    words = split_words(name)
    is_joint = re.search("knee|ankle", name.lower()) or not {"hip", "thigh", "kne", "ank"}.isdisjoint(words)
    return bool(is_joint) and _INERTIAL.isdisjoint(words)


def names_force(name: str) -> bool:
    """Say whether a column is named as a force, with a word for it or as Fx, Fy or Fz."""
    return bool(re.search(r"force|grf|load ?cell|(?<![a-z])(f|for)[xyz](?![a-z])", name.lower()))


@lru_cache(maxsize=10_000)
def label_of(name: str, unit: str | None = None) -> Label:
    """Say what a recording's column holds, by the words in its `name`, from which `split_unit` has taken the unit."""
    repeat = _REPEAT.fullmatch(name)
    if repeat is None:
        return _first_label(name, unit)
    # Older OpenSim files give both feet's plates the same names. Any other repeat is left out.
    label = _first_label(repeat[1], unit)
    if label.kind not in ("force", "point", "torque"):
        return Label()
    return replace(label, side=None, part=f"{label.part} repeat {repeat[2]}", words=label.words | {"repeat"})


def _first_label(name: str, unit: str | None) -> Label:
    ordered = _name_words(name)
    words = frozenset(ordered)
    sides = {_SIDES[word] for word in words & _SIDES.keys()}
    side = sides.pop() if len(sides) == 1 else None
    parts = [*{_PARTS[word] for word in words & _PARTS.keys()}]
    axis = next((word for word in reversed(ordered) if word in ("x", "y", "z")), None)
    if counter := _counter_label(name, ordered, bool(parts or side)):
        return counter
    if words & {"belt", "treadmill"} and words & {"speed", "velocity", "vel"}:
        return Label("belt_speed", side)
    if side and ordered == [side, "moment"]:  # legrig's own name
        return Label("joint_moment", side, "ankle")
    if words & _OTHER or len(parts) > 1:
        return Label()
    if parts:
        label = _joint_label(ordered, side, parts[0], axis, unit)
        if label is None and words & {"pos", "position"} and "." in name:  # after the path of a struct
            label = _joint_label(_name_words(name.rpartition(".")[2]), side, parts[0], axis, unit)
        return label or marker_label(name, unit)
    if words & {"angle", "angles"}:  # of a joint that legrig has no channel for
        return Label()
    return _plate_label(name, ordered, side, axis, unit) or marker_label(name, unit)


IS_A_LOG = "This names a drive's signals, so it is a rig's log, read as a gait recording."
# A log's names. One with a word that is not known here spells no channel.
_MEANING = {spelling: meaning for meaning, spellings in _SPELLINGS.items() for spelling in spellings}
_MEANING |= {
    "q": "position",
    "height": "position",
    "effort": "torque",
    "f": "force",
    "vertical": "z",
    "ank": "ankle",
}
_LOG_FILLER = _MEASURED - {"q"} | _words(
    "joint read encoder enc angular linear axis ground reaction plate imu cell wrench base amplifier daq in value "
    "state states field data actuator actpack osl dephy legacy tmotor moteus maxon mit can servo self"
)
_PLACES = frozenset((*JOINTS, *LINKS, "toe", "belt"))
_LOG_VOCABULARY = frozenset((*_MEANING, *_LOG_FILLER, *_PLACES, "x", "y", "z", "camera", "moment"))
# A folder of a path, as in /robot/knee/position, may have any name but one that changes what the signal is.
_TELLING_FOLDER = (
    _NOT_MEASURED | _PLACES | _words("estimate estimated error goal limit battery batt bus supply")
)
_PORT_NUMBER = re.compile(
    r"([./](?:In|Out|position|velocity|effort))\W?\d+\]?$"
)  # of Simulink, and of ROS's arrays
# The meanings in a name, without its place and in alphabetical order, and the end of the channel's name.
_OF_A_JOINT = dict.fromkeys(("", "position", "angle", "angle position"), "position")
_OF_A_JOINT |= dict.fromkeys(("torque", "force"), "effort") | {"velocity": "velocity"}
_OF_A_JOINT |= dict.fromkeys(("command", "command torque", "command force"), "command")
_OF_A_JOINT |= dict.fromkeys(("current", "current motor", "current q", "current motor q"), "current")
_OF_A_JOINT |= dict.fromkeys(("angle motor", "motor position"), "motor_angle") | {
    "motor velocity": "motor_velocity"
}
_OF_THE_BELT = {"position": "belt_height", "velocity": "belt_speed"}
_OF_THE_LOAD = {f"force {axis}": f"load_f{axis}" for axis in "xyz"}
_OF_THE_LOAD |= dict.fromkeys(("moment", "force moment"), "load_moment")


def _joint_channel(joint: str, meanings: str, words: list[str], unit: str | None) -> str | None:
    signal = _OF_A_JOINT.get(meanings)
    slides = joint == "hip"
    of_a_slide = "force" in meanings or "height" in words
    of_a_hinge = "angle" in meanings or not _SPELLINGS["torque"].isdisjoint(words) or "angular" in words
    if signal is None or (of_a_hinge if slides else of_a_slide):
        return None
    if not meanings and (joint == BENCH_JOINT or (slides and unit is None)):
        return None
    return position_channel(joint) if signal == "position" else f"{joint}_{signal}"


def _spelt_channel(words: list[str], unit: str | None) -> str | None:
    telling = {_MEANING.get(word, word) for word in words if word not in _LOG_FILLER}
    if "q" in words and "current" in telling:  # the q axis, and not a position
        telling = telling - {"position"} | {"q"}
    places = telling & _PLACES
    meanings = " ".join(sorted(telling - places))
    if not places:
        return _OF_THE_LOAD.get(meanings) or _joint_channel(BENCH_JOINT, meanings, words, unit)
    place, *others = places
    if others or place == "belt":
        return None if others else _OF_THE_BELT.get(meanings)
    if re.fullmatch("(acc|mag|camera) [xz]|gyro", meanings):
        return f"{place}_{meanings.replace(' ', '_')}"
    return _joint_channel(place, meanings, words, unit)


def log_channel(name: str, unit: str | None) -> tuple[str | None, int]:
    """Return the log's channel that `name` spells, and how many of its words add nothing to that.

    `split_unit` has taken the `unit` from the name. The channel may be one that no log has, such as `load_fy`.
    """
    folders = re.split(r"[/.:|]+", _PORT_NUMBER.sub(r"\1", name[:200]).strip("/"))
    for start, folder in enumerate(folders):
        words = split_words(" ".join(folders[start:]), _LOG_VOCABULARY)
        if channel := _spelt_channel(words, unit):
            return channel, sum(word in _LOG_FILLER for word in words) + 10 * start
        if _TELLING_FOLDER.intersection(split_words(folder, _LOG_VOCABULARY | _TELLING_FOLDER)):
            break
    return None, 0


def names_a_drive(columns: Iterable[str], *, by_torque: bool = False) -> bool:
    """Say whether columns name a joint's position and its motor's current, command or effort, as only a log does.

    A gait lab writes `knee_torque` too, so that word counts only `by_torque`, and only beside the joint's velocity.
    """
    column_of = {log_channel(*split_unit(column))[0]: column.lower() for column in columns}
    for joint in LOG_JOINTS:
        effort = column_of.get(f"{joint}_effort", "")
        torque_counts = (
            "effort" in effort or joint == BENCH_JOINT or (by_torque and f"{joint}_velocity" in column_of)
        )
        is_driven = (effort and torque_counts) or column_of.keys() & {f"{joint}_command", f"{joint}_current"}
        if is_driven and column_of.keys() & {position_channel(joint), f"{joint}_motor_angle"}:
            return True
    return False
