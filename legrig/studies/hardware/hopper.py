"""The Open Dynamic Robot Initiative's test stand as a rig of ours: its model from the URDF, and its logs.

Its hip and knee are our thigh and knee, seen in a mirror so that the knee bends as a person's does. It has no
ankle, so ours is locked straight and carries the point foot. Nothing drives its slide.
"""

from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from scipy.signal import lfilter, savgol_coeffs

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.core.text import read_text
from legrig.gaitdata.formats.detect import read_tables
from legrig.gaitdata.rig_logs import RigLog
from legrig.simulator.model.dynamics import geometry_of, model, parameters_of
from legrig.simulator.model.kinematics import leg_points
from legrig.simulator.settings import RobotSettings

TICK_S = 0.001
ARMATURE_KG_M2 = 9**2 * 4.5e-6  # the gear squared, times the rotor's inertia
MAX_URDF_BYTES = 1_000_000

# Each file's channels, in the order of its columns after the tick, and the sign that makes each ours.
_SIGNALS = {
    "joint_positions": {"thigh_angle": 1, "knee_angle": -1},
    "joint_torques": {"thigh_effort": 1, "knee_effort": -1},
    "ati_force": {"load_fx": -1, "sideways": 0, "load_fz": 1},
}
_OPTIONAL_SIGNALS = {
    "joint_velocities": {"thigh_velocity": 1, "knee_velocity": -1},
    "height_sensors": {"hip_position": 1},
}
DRIVEN = slice(1, 3)  # thigh and knee
HEIGHT_WINDOW_TICKS = 61  # the height sensor's 1 mm of noise becomes 0.03 m/s
_ANKLE_POINT = 2


@dataclass(frozen=True)
class Hopper:
    """The leg as `simulator.model.dynamics` takes it."""

    theta: Floats
    geometry: Floats
    mass_kg: float


def _number(urdf: ElementTree.Element, path: str, attribute: str, place: int = 0) -> float:
    element = urdf.find(path)
    if element is None or attribute not in element.attrib:
        raise ValueError(f"it lacks {path}")
    return float(element.attrib[attribute].split()[place])


def _robot(urdf: ElementTree.Element) -> RobotSettings:
    keys = {"slide_friction_n": 0.0, "thigh_damping_nm_s": 0.0, "foot_com_x_m": 0.0, "foot_com_z_m": 0.0}
    for ours, link in {
        "slide": "base_link",
        "thigh": "upperleg",
        "shank": "shank",
        "foot": "contact",
    }.items():
        keys[f"{ours}_mass_kg"] = _number(urdf, f"link[@name='{link}']/inertial/mass", "value")
        if ours != "slide":
            keys[f"{ours}_inertia_kg_m2"] = _number(urdf, f"link[@name='{link}']/inertial/inertia", "iyy")
    for ours, link, joint_below in (("thigh", "upperleg", "KFE"), ("shank", "shank", "END")):
        keys[f"{ours}_com_m"] = -_number(urdf, f"link[@name='{link}']/inertial/origin", "xyz", 2)
        keys[f"{ours}_length_m"] = -_number(urdf, f"joint[@name='{joint_below}']/origin", "xyz", 2)
    return RobotSettings().model_copy(update=keys)  # unchecked: a scenario's ranges are a person's


def read_hopper(path: Path) -> Hopper:
    """The masses, centres, inertias and lengths in the stand's URDF. It gives no friction."""
    text = read_text(path, MAX_URDF_BYTES)
    try:
        robot = _robot(ElementTree.fromstring(text))
    except (ElementTree.ParseError, ValueError, IndexError) as error:
        raise InputError(f"{path}: not the test stand's URDF ({error}). Fetch it again.") from None
    mass_kg = robot.slide_mass_kg + robot.thigh_mass_kg + robot.shank_mass_kg + robot.foot_mass_kg
    return Hopper(np.array(parameters_of(robot)), np.array(geometry_of(robot)), mass_kg)


def _read_signal(path: Path, width: int) -> Floats:
    """(ticks, 1 + width): the tick, then the values."""
    values = np.column_stack(list(read_tables(path)[0].columns.values()))
    if values.shape[1] != 1 + width or np.isnan(values).any() or (np.diff(values[:, 0]) != 1).any():
        raise InputError(f"{path}: expected a tick and {width} numbers on each line, with no tick left out.")
    return values


def read_stand_log(folder: Path, name: str) -> RigLog:
    """The ticks that all of a folder's signals share. Each signal is a file with no header."""
    signals = {}
    for signal, signs in (_SIGNALS | _OPTIONAL_SIGNALS).items():
        path = folder / f"dg_hopper_teststand-{signal}.dat"
        if signal in _SIGNALS or path.exists():
            signals[path] = signs, _read_signal(path, len(signs))
    if len({values[0, 0] for _, values in signals.values()}) > 1:
        raise InputError(f"{folder}: its files start at different ticks, so they are not of one log.")
    ticks = min(len(values) for _, values in signals.values())
    channels = {}
    for signs, values in signals.values():
        for column, (channel, sign) in enumerate(signs.items(), start=1):
            if sign:
                channels[channel] = sign * values[:ticks, column]
    return RigLog(TICK_S * np.arange(ticks), channels, name)


@dataclass(frozen=True)
class Motion:
    """(ticks, 4) arrays for slide, thigh, knee and ankle."""

    q: Floats
    v: Floats
    effort: Floats
    has_height_sensor: bool


def _differenced(position: Floats) -> Floats:
    return np.diff(position, prepend=position[0]) / TICK_S


def _slope_of_parabola(height_m: Floats) -> Floats:
    """At each tick, the slope there of the parabola through the window that ends at it."""
    weights = savgol_coeffs(HEIGHT_WINDOW_TICKS, 2, deriv=1, delta=TICK_S, pos=HEIGHT_WINDOW_TICKS - 1)
    return lfilter(weights, 1, height_m - height_m[0])


def motion_of(log: RigLog, hopper: Hopper) -> Motion:
    """The log as the four joints of our rig. Each row depends on that tick and earlier ones alone.

    With no height sensor, the slide's height follows from the angles, as the foot is then fixed.
    """
    q, v, effort = np.zeros((3, len(log), 4))
    for place, joint in enumerate(("thigh", "knee"), start=DRIVEN.start):
        q[:, place] = log.channels[f"{joint}_angle"]
        v[:, place] = log.channels.get(f"{joint}_velocity", _differenced(q[:, place]))
        effort[:, place] = log.channels[f"{joint}_effort"]
    height_m = log.position("hip")
    if height_m is None:
        q[:, 0] = -leg_points(q, hopper.geometry)[:, _ANKLE_POINT, 1]
        v[:, 0] = _differenced(q[:, 0])
    else:
        q[:, 0] = height_m
        v[:, 0] = _slope_of_parabola(height_m)
    return Motion(q, v, effort, height_m is not None)


def transposed_jacobian(q: Floats, hopper: Hopper) -> Floats:
    """(ticks, 4) positions to Jᵀ, (ticks, 2, 2): from Fx and Fz to the torques on thigh and knee."""
    side_by_side = model().jacobian(q.T, hopper.geometry).full()
    return side_by_side.reshape(3, len(q), 4).transpose(1, 2, 0)[:, DRIVEN, :2]


def weight_torques(q: Floats, hopper: Hopper) -> Floats:
    """(ticks, 2): g(q), which holds the links up."""
    return model().gravity(q.T, hopper.theta, hopper.geometry).full().T[:, DRIVEN]


def force_from(q: Floats, unexplained_nm: Floats, hopper: Hopper) -> Floats:
    """(ticks, 2) Fx and Fz that give the (ticks, 2) torques `needed - τ`."""
    return np.linalg.solve(transposed_jacobian(q, hopper), unexplained_nm[..., None])[..., 0].astype(float)


def static_force(q: Floats, effort: Floats, hopper: Hopper) -> Floats:
    """The static estimate of the force on the point foot, F = J⁻ᵀ (g - τ), from (ticks, 4) positions and efforts."""
    return force_from(q, weight_torques(q, hopper) - effort[:, DRIVEN], hopper)
