"""The unit and the sign of every signal that exported code reads or gives."""

from typing import NamedTuple

from legrig.simulator.channels import CAMERA_POINTS, EFFORTS, JOINTS, LINKS, LOAD_CELL, WRENCH
from legrig.simulator.kernel.tick import RAW_SIGNALS

COMMANDS = tuple(f"{joint}_command" for joint in JOINTS)
ESTIMATES = tuple(f"estimated_{name}" for name in WRENCH)
REFERENCE = tuple(name for field in ("q_ref", "v_ref", "a_ref", "wrench_ref") for name in RAW_SIGNALS[field])
RIG_ONLY = ("hip_position", "hip_velocity", "hip_effort", "thigh_effort")
"""What a rig can sense, and a leg on a person cannot. So is anything of the slide or of the camera."""


class Meaning(NamedTuple):
    """A signal's unit, and the words that say what it is and which way is positive."""

    unit: str
    text: str


class _Joint(NamedTuple):
    position_unit: str
    effort_unit: str
    position: str
    positive: str


_JOINTS = (
    _Joint("m", "N", "height of the hip above the belt", "up"),
    _Joint("rad", "N m", "thigh from hanging vertically", "flexion (knee forward)"),
    _Joint("rad", "N m", "knee from straight", "flexion"),
    _Joint("rad", "N m", "ankle from the sole at right angles to the shank", "dorsiflexion (toe up)"),
)
_WRENCH = (
    Meaning("N", "horizontal force of the ground on the foot, forward +"),
    Meaning("N", "vertical force of the ground on the foot, up +: positive in stance"),
    Meaning("N m", "moment of the ground about the ankle, dorsiflexing +"),
)
_IMU = {
    "acc_x": Meaning("m/s^2", "specific force across the {}, forward + when it hangs straight"),
    "acc_z": Meaning("m/s^2", "specific force along the {}, up +: +9.81 at rest when it hangs straight"),
    "gyro": Meaning("rad/s", "pitch rate of the {}, lower end forward +"),
    "mag_x": Meaning("1", "magnetic field of unit length, along the x of the {}"),
    "mag_z": Meaning("1", "magnetic field of unit length, along the z of the {}"),
}


def _of_joints() -> dict[str, Meaning]:
    meanings: dict[str, Meaning] = {}
    for index, joint in enumerate(_JOINTS):
        unit = joint.position_unit
        sign = f"{joint.positive} +"
        position, velocity = RAW_SIGNALS["encoders"][index :: len(JOINTS)]
        meanings |= {
            position: Meaning(unit, f"{joint.position}, {sign}"),
            velocity: Meaning(f"{unit}/s", f"rate of the {JOINTS[index]}, {sign}"),
            EFFORTS[index]: Meaning(joint.effort_unit, f"motor's mean effort since the last call, {sign}"),
            COMMANDS[index]: Meaning(joint.effort_unit, f"effort to ask of the motor, {sign}"),
            RAW_SIGNALS["q_ref"][index]: Meaning(unit, f"wanted {joint.position}, {sign}"),
            RAW_SIGNALS["v_ref"][index]: Meaning(f"{unit}/s", f"wanted rate, {sign}"),
            RAW_SIGNALS["a_ref"][index]: Meaning(f"{unit}/s^2", f"wanted acceleration, {sign}"),
        }
    return meanings


def _of_wrenches() -> dict[str, Meaning]:
    groups = {"measured": LOAD_CELL, "estimated": ESTIMATES, "expected": RAW_SIGNALS["wrench_ref"]}
    return {
        name: Meaning(component.unit, f"{adjective} {component.text}")
        for adjective, names in groups.items()
        for name, component in zip(names, _WRENCH, strict=True)
    }


def _of_imus_and_camera() -> dict[str, Meaning]:
    meanings = {
        f"{link}_{axis}": Meaning(meaning.unit, meaning.text.format(link))
        for link in LINKS
        for axis, meaning in _IMU.items()
    }
    for point in CAMERA_POINTS:
        meanings[f"{point}_camera_x"] = Meaning("m", f"{point} forward of the slide")
        meanings[f"{point}_camera_z"] = Meaning("m", f"{point} above the belt")
    return meanings


MEANINGS = _of_joints() | _of_wrenches() | _of_imus_and_camera()


def needs_a_rig(name: str) -> bool:
    """Whether no sensor that a person wears can give this signal."""
    return name in RIG_ONLY or name.startswith("slide_") or "_camera_" in name
