"""One run's rig as MJCF, with the links, drives, foot and belt that its seed draws.

belt            a box on a slide that nothing can move, whose surface runs backward
heel, keel      convex bodies on the foot, each in one soft contact with the belt, with an elliptic friction cone
rigid drive     armature, damping and frictionloss of its joint
elastic drive   a rotor on a hinge of its own; the limits of a tendon are the backlash, the belt and the spring
stops           the joint's limits
motor           an actuator for the supply's voltage, which is limited, and one for the back-EMF
"""

from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import mujoco
import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.core.errors import InputError
from legrig.core.sensors import JOINTS
from legrig.simulator.model.actuators import STOP_DAMPING_S, STOP_SOFTNESS, Drive
from legrig.simulator.model.contact import SOFT_DEPTH_M, sole_of
from legrig.simulator.model.plant import real_drives, real_robot, real_surface, real_transmission
from legrig.simulator.model.springs import series_force
from legrig.simulator.model.transmission import Transmission
from legrig.simulator.mujoco.softness import (
    Softness,
    Spring,
    impedance_ratio,
    joint_friction,
    settling_rate,
    softness_of,
)
from legrig.simulator.reference.grid import first_speed_m_s
from legrig.simulator.run import Run
from legrig.simulator.settings import RobotSettings

SOLES = ("heel", "keel")
_UNMOVABLE_KG = 1e12
_SOLVER_TOLERANCE = 1e-8
_BELT_HALF_SIZES_M = (2.0, 0.3, 0.25)
_POINT_RADIUS_M = 1e-3
_ARC_FACETS = 40
_SOLE_HALF_WIDTH_M = 0.03
_NEGLIGIBLE = 1e-9  # for a mass, an inertia or a play that MuJoCo does not allow to be zero
_LEAST_FRICTION = 1e-5
_NO_COLLISIONS = {"contype": 0, "conaffinity": 0}


def _text(value: Any) -> str:
    if isinstance(value, str | int):
        return str(value)
    return " ".join(repr(float(number)).removesuffix(".0") for number in np.ravel(value))


def _set(element: Element, **attributes: Any) -> Element:
    element.attrib |= {name: _text(value) for name, value in attributes.items()}
    return element


def add(parent: Element, tag: str, **attributes: Any) -> Element:
    """Add an element and return it. Numbers are written in full, so a saved model is the one that was simulated."""
    return _set(SubElement(parent, tag), **attributes)


def add_links(world: Element, robot: RobotSettings, hip_height_m: float = 0.0) -> list[Element]:
    """Add the bare slide, thigh, shank and foot, and return those bodies. Their `qpos` is legrig's q."""
    names = "slide", "thigh", "shank", "foot"
    heights_m = hip_height_m, 0, -robot.thigh_length_m, -robot.shank_length_m
    axes = (0, 0, 1), (0, -1, 0), (0, 1, 0), (0, -1, 0)
    inertials = (
        (robot.slide_mass_kg, 0, 0, 1),
        (robot.thigh_mass_kg, 0, -robot.thigh_com_m, robot.thigh_inertia_kg_m2),
        (robot.shank_mass_kg, 0, -robot.shank_com_m, robot.shank_inertia_kg_m2),
        (robot.foot_mass_kg, robot.foot_com_x_m, robot.foot_com_z_m, robot.foot_inertia_kg_m2),
    )
    bodies = [world]
    for name, joint, height_m, axis, inertial in zip(names, JOINTS, heights_m, axes, inertials, strict=True):
        mass_kg, x_m, z_m, inertia = inertial
        body = add(bodies[-1], "body", name=name, pos=(0, 0, height_m))
        kind = {"type": "slide", "ref": hip_height_m} if joint == "hip" else {}
        add(body, "joint", name=joint, axis=axis, **kind)
        add(body, "inertial", mass=mass_kg, pos=(x_m, 0, z_m), diaginertia=[inertia] * 3)
        bodies.append(body)
    return bodies[1:]


def dry_friction(robot: RobotSettings, joint: str, drive: Drive, effort: float) -> tuple[float, float]:
    """Return a motor's `frictionloss` while it gives this effort, and that friction's slope at zero speed."""
    of_drive = drive.coulomb_friction + drive.load_friction * abs(effort)
    of_slide = robot.slide_friction_n if joint == "hip" else 0.0
    return of_drive + of_slide, of_drive / drive.friction_speed + of_slide / robot.slide_friction_speed_m_s


def _arc_vertices(arc: Any, sole: Any) -> Floats:
    """A lens whose lower rim is the arc. Only the rim can touch, so the contact stays in the leg's plane."""
    ends = np.clip(np.array([arc.back_x, arc.front_x]) - arc.flat_x, -sole.radius, sole.radius) / sole.radius
    back_rad, front_rad = np.arcsin(ends)
    angles = np.linspace(back_rad, front_rad, _ARC_FACETS + 1)
    x, z = arc.flat_x + sole.radius * np.sin(angles), sole.z + sole.radius * (1 - np.cos(angles))
    rim = np.column_stack([x, 0 * x, z])
    middle = (rim[0] + rim[-1] + rim[_ARC_FACETS // 2]) / 3
    return np.vstack([rim, middle + np.outer([-1, 1], [0, _SOLE_HALF_WIDTH_M, 0])])


def _linear_spring(stiffness: float, damping: float, usual_load: float) -> Spring:
    return Spring(lambda depth: stiffness * depth, lambda force: damping * force, usual_load)


def _sole_spring(arc: Any, sole: Any, belt_stiffness: float, weight_n: float) -> Spring:
    numbers = arc.stiffness, arc.stiffness * sole.stiffening, 1 / belt_stiffness
    return Spring(lambda depth: series_force(depth, *numbers), lambda force: arc.damping * force, weight_n)


def _drive_spring(transmission: Transmission, usual_nm: float) -> Spring:
    engaged = transmission._replace(half_play=0.0)
    return Spring(engaged.torque, lambda torque: engaged.damping_s * engaged.slope(torque), usual_nm)


def _soften(element: Element, softness: Softness, suffix: str = "") -> None:
    _set(element, **{f"solref{suffix}": softness.solref, f"solimp{suffix}": softness.solimp})


class _Builder:
    """Writes the bodies first. The constraints come second, since they need the inertias that MuJoCo finds."""

    def __init__(self, run: Run, step_s: float) -> None:
        self._run, self._step_s = run, step_s
        self._robot, self._surface = real_robot(run), real_surface(run)
        self._drives = dict(zip(JOINTS, real_drives(run), strict=True))
        self._usual_efforts = dict(zip(JOINTS, np.divide(self._robot.effort_limit.values(), 2), strict=True))
        self._weight_n = GRAVITY_M_S2 * self._robot.wearer_mass_kg
        self.root = _set(Element("mujoco"), model="legrig")
        add(self.root, "compiler", angle="radian", boundmass=_NEGLIGIBLE, boundinertia=_NEGLIGIBLE)
        self._option = add(
            self.root, "option", timestep=step_s, gravity=(0, 0, -GRAVITY_M_S2), cone="elliptic"
        )
        # The solver divides its cost by the sum of all inertias, which the belt's swamps.
        _set(self._option, tolerance=_SOLVER_TOLERANCE / _UNMOVABLE_KG)
        # Damping is explicit, since the constraint solver does not see an implicit one.
        add(self._option, "flag", eulerdamp="disable", multiccd="disable", autoreset="disable")
        add(self.root, "statistic", extent=1.5, center=(0, 0, 0.5))
        self._assets, self._world, self._tendons, self._actuators, self._contacts, sensors = (
            add(self.root, tag) for tag in ("asset", "worldbody", "tendon", "actuator", "contact", "sensor")
        )
        add(
            sensors,
            "contact",
            name="ground",
            body1="belt",
            body2="foot",
            data="force torque pos",
            reduce="netforce",
        )
        add(sensors, "framepos", name="ankle", objtype="xbody", objname="foot")
        self._add_leg()
        self._motors = {joint: self._add_drive(joint) for joint in JOINTS}
        self._add_belt()
        self._sole_springs = list(self._add_soles())

    def _named(self, tag: str, name: str) -> Element:
        return next(element for element in self.root.iter(tag) if element.get("name") == name)

    def _add_leg(self) -> None:
        robot = self._robot
        clear_m = 0.05 + robot.thigh_length_m + robot.shank_length_m - robot.sole_z_m
        slide, thigh, shank, foot = add_links(self._world, robot, clear_m)
        _set(self._named("joint", "thigh"), damping=robot.thigh_damping_nm_s)
        add(self._world, "light", pos=(0, -2, 3), dir=(0, 2, -3))
        add(slide, "geom", type="box", size=(0.06, 0.06, 0.06), **_NO_COLLISIONS)
        rods = [(thigh, 0.035, 0.0, -robot.thigh_length_m), (shank, 0.025, 0.0, -robot.shank_length_m)]
        rods += [(foot, 0.008, x_m, 0.7 * robot.sole_z_m) for x_m in (robot.heel_x_m, robot.toe_x_m)]
        for body, radius_m, x_m, z_m in rods:
            end = (x_m, 0, z_m - _NEGLIGIBLE)
            add(body, "geom", type="capsule", size=radius_m, fromto=(0, 0, 0, *end), **_NO_COLLISIONS)

    def _add_drive(self, name: str) -> Element:
        """Return the joint that the motor turns."""
        drive = self._drives[name]
        motor = joint = self._named("joint", name)
        if drive.stop_stiffness:
            _set(joint, range=(drive.lowest - STOP_SOFTNESS / 2, drive.highest + STOP_SOFTNESS / 2))
        if JOINTS.index(name) in self._run.settings.elastic_joints:
            rotor = add(self._world, "body", name=f"{name}_rotor")
            motor = add(rotor, "joint", name=f"{name}_rotor")
            add(rotor, "inertial", mass=_NEGLIGIBLE, pos=(0, 0, 0), diaginertia=[_NEGLIGIBLE] * 3)
            half_play = max(real_transmission(self._run, name).half_play, _NEGLIGIBLE)
            tendon = add(self._tendons, "fixed", name=name, range=(-half_play, half_play))
            add(tendon, "joint", joint=f"{name}_rotor", coef=1)
            add(tendon, "joint", joint=name, coef=-1)
        _set(motor, armature=drive.armature, damping=float(motor.get("damping", 0)) + drive.viscous_friction)
        supply = add(self._actuators, "general", name=name, joint=motor.get("name"))
        if drive.back_emf:
            # clip(u + B v, ±stall) - B v is the effort u wherever the voltage is enough to give it.
            stall = -drive.stall_effort, drive.stall_effort
            _set(supply, biastype="affine", biasprm=(0, 0, drive.back_emf), forcerange=stall)
            back_emf = add(self._actuators, "general", name=f"{name}_back_emf", joint=motor.get("name"))
            _set(back_emf, gainprm=0, biastype="affine", biasprm=(0, 0, -drive.back_emf))
        return motor

    def _add_belt(self) -> None:
        belt = add(self._world, "body", name="belt", gravcomp=1)
        add(belt, "joint", name="belt", type="slide", axis=(0, 0, 1), armature=_UNMOVABLE_KG)
        add(belt, "inertial", mass=1, pos=(0, 0, 0), diaginertia=(1, 1, 1))
        box = add(belt, "geom", name="belt", type="box", size=_BELT_HALF_SIZES_M, **_NO_COLLISIONS)
        # The scenario's force curve is that of a spring which starts this far below the belt's surface.
        _set(box, pos=(0, 0, -_BELT_HALF_SIZES_M[2] - SOFT_DEPTH_M / 2), rgba=(0.25, 0.25, 0.3, 1))
        _set(box, surfacevel=(-first_speed_m_s(self._run), 0, 0, 0, 0, 0))

    def _add_soles(self) -> Iterator[Spring]:
        robot, foot = self._robot, self._named("body", "foot")
        stiffness, damping, *_ = self._surface
        geoms = [add(foot, "geom", name=name, rgba=(0.9, 0.5, 0.1, 1), **_NO_COLLISIONS) for name in SOLES]
        if robot.foot == "rolling":
            sole, arcs = sole_of(self._surface)
            for name, geom, arc in zip(SOLES, geoms, arcs, strict=True):
                add(self._assets, "mesh", name=name, vertex=_arc_vertices(arc, sole))
                _set(geom, type="mesh", mesh=name)
                yield _sole_spring(arc, sole, stiffness, self._weight_n)
            return
        for geom, x_m in zip(geoms, (robot.heel_x_m, robot.toe_x_m), strict=True):
            _set(geom, size=_POINT_RADIUS_M, pos=(x_m, 0, robot.sole_z_m + _POINT_RADIUS_M))
            yield _linear_spring(stiffness, damping, self._weight_n)

    def add_contacts(self, model: mujoco.MjModel) -> None:
        """Pair heel and keel with the belt. Under half the wearer's weight, they creep as `slip_speed_m_s` says."""
        *_, friction, slip_speed_m_s = self._surface[:4]
        inverse_mass = model.body("foot").invweight0[0] + model.body("belt").invweight0[0]
        for name, spring in zip(SOLES, self._sole_springs, strict=True):
            softness = softness_of(spring, inverse_mass)
            pair = add(self._contacts, "pair", name=name, geom1="belt", geom2=name, condim=3)
            _soften(pair, softness)
            settling = settling_rate(self._step_s) * softness.solimp[1]
            _set(pair, friction=[max(friction, _LEAST_FRICTION)] * 2, solreffriction=(0, -settling))
        viscosity = friction * self._weight_n / 2 / slip_speed_m_s
        _set(self._option, impratio=impedance_ratio(viscosity, inverse_mass, self._step_s))

    def add_drive_constraints(self, model: mujoco.MjModel, name: str) -> None:
        """Give one drive its dry friction without load, its stops and its transmission."""
        drive, motor, usual = self._drives[name], self._motors[name], self._usual_efforts[name]
        loss, viscosity = dry_friction(self._robot, name, drive, 0)
        if loss or drive.load_friction:
            inverse_inertia = model.joint(motor.get("name")).invweight0[0]
            _soften(
                _set(motor, frictionloss=loss),
                joint_friction(viscosity, inverse_inertia, self._step_s),
                "friction",
            )
        if drive.stop_stiffness:
            stop = _linear_spring(drive.stop_stiffness, STOP_DAMPING_S, usual)
            _soften(self._named("joint", name), softness_of(stop, model.joint(name).invweight0[0]), "limit")
        if motor.get("name") != name:
            spring = _drive_spring(real_transmission(self._run, name), usual)
            inverse_inertia = model.tendon_invweight0[model.tendon(name).id]
            _soften(self._named("fixed", name), softness_of(spring, inverse_inertia), "limit")


def rig_mjcf(run: Run, step_s: float) -> str:
    """Return the MJCF of this run's plant, with the leg hanging straight above the running belt."""
    builder = _Builder(run, step_s)
    try:
        bodies = mujoco.MjModel.from_xml_string(tostring(builder.root, "unicode"))
    except ValueError as error:
        problem = str(error).removeprefix("Error: ").splitlines()[0].partition(",")[0]
        fix = "Check the lengths under `robot`, or use `engine: auto`."
        raise InputError(f"engine: MuJoCo cannot model this leg ({problem}). {fix}") from None
    builder.add_contacts(bodies)
    for joint in JOINTS:
        builder.add_drive_constraints(bodies, joint)
    indent(builder.root)
    return tostring(builder.root, "unicode") + "\n"
