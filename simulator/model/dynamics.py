"""The one model of the leg. Each of its functions follows from one pass of Newton and Euler's equations.

    M(q) q'' + C(q, q') q' + g(q) + R(q') = u + J(q)ᵀ w

q is hip height, thigh angle, knee flexion and ankle dorsiflexion; w is Fx, Fz and the moment about
the ankle. The left side is linear in the 13 `PARAMETERS`.
"""

from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace
from typing import Any, NamedTuple

import casadi as ca

from legrig.core.constants import GRAVITY_M_S2
from legrig.simulator.codegen.layout import dense_function
from legrig.simulator.model.kinematics import chain_points, joint_angles, link_pitches, rotate
from legrig.simulator.settings import RobotSettings

# First moments and inertias are about the link's own joint.
PARAMETERS = (
    "slide_mass",
    "thigh_mass",
    "thigh_first_moment",
    "thigh_inertia",
    "shank_mass",
    "shank_first_moment",
    "shank_inertia",
    "foot_mass",
    "foot_first_moment_x",
    "foot_first_moment_z",
    "foot_inertia",
    "slide_friction",
    "thigh_damping",
)
GEOMETRY = ("thigh_length_m", "shank_length_m", "heel_x_m", "toe_x_m", "sole_z_m", "slide_friction_speed_m_s")


def parameters_of(robot: RobotSettings) -> list[float]:
    """θ, in the order of `PARAMETERS`. A link's inertia moves to its joint as I + m r²."""

    def link(mass: float, inertia: float, *centre: float) -> list[float]:
        return [mass, *(mass * offset for offset in centre), inertia + mass * sum(x * x for x in centre)]

    return [
        robot.slide_mass_kg,
        *link(robot.thigh_mass_kg, robot.thigh_inertia_kg_m2, robot.thigh_com_m),
        *link(robot.shank_mass_kg, robot.shank_inertia_kg_m2, robot.shank_com_m),
        *link(robot.foot_mass_kg, robot.foot_inertia_kg_m2, robot.foot_com_x_m, robot.foot_com_z_m),
        robot.slide_friction_n,
        robot.thigh_damping_nm_s,
    ]


def geometry_of(robot: RobotSettings) -> list[float]:
    """The values of `GEOMETRY`."""
    return [getattr(robot, name) for name in GEOMETRY]


def smooth_sign(value: Any, width: Any) -> Any:
    """Slope 1 / width at zero, like tanh, but with no transcendental function to slow the kernel."""
    return value / ca.sqrt(value**2 + width**2)


def clip(value: Any, limit: Any) -> Any:
    """`value`, kept between -`limit` and `limit`."""
    return ca.fmax(-limit, ca.fmin(limit, value))


@dataclass(frozen=True)
class LegDynamics:
    """CasADi functions, for symbols or numbers. θ is `PARAMETERS` and `geometry` is `GEOMETRY`."""

    energy: ca.Function
    """(q, q', θ, geometry) to kinetic and potential energy."""
    mass: ca.Function
    """(q, θ, geometry) to M."""
    coriolis: ca.Function
    """(q, q', θ, geometry) to C, from Christoffel symbols, so that M' - 2C is skew."""
    gravity: ca.Function
    """(q, θ, geometry) to g."""
    friction: ca.Function
    """(q', θ, geometry) to R."""
    jacobian: ca.Function
    """(q, geometry) to J, 3 by 4: of ankle x, ankle z and foot pitch."""
    effort: ca.Function
    """(q, q', v, a, θ, geometry) to M a + C(q, q') v + g + R(v)."""
    regressor: ca.Function
    """(q, q', v, a, geometry) to Y, 4 by 13, with Y θ equal to `effort`."""
    acceleration: ca.Function
    """(q, q', u, w, θ, geometry) to q''."""
    geared_acceleration: ca.Function
    """(q, q', u, w, θ, geometry, A) to q'', with the rotors' armature A added to the diagonal of M."""


def _named(names: tuple[str, ...], vector: ca.SX) -> SimpleNamespace:
    return SimpleNamespace(**dict(zip(names, ca.vertsplit(vector), strict=True)))


class _Link(NamedTuple):
    """A link that carries the mass beyond it at its far end. Both vectors start at its joint, and are in the room."""

    reach: ca.SX
    first_moment: ca.SX
    inertia: ca.SX


def _links(q: ca.SX, theta: ca.SX, geometry: ca.SX) -> tuple[ca.SX, list[_Link]]:
    """The whole mass, and thigh, shank and foot."""
    known, size = _named(PARAMETERS, theta), _named(GEOMETRY, geometry)
    beyond_knee = known.shank_mass + known.foot_mass
    in_own_frames = (
        (size.thigh_length_m, beyond_knee, 0, -known.thigh_first_moment, known.thigh_inertia),
        (size.shank_length_m, known.foot_mass, 0, -known.shank_first_moment, known.shank_inertia),
        (0, 0, known.foot_first_moment_x, known.foot_first_moment_z, known.foot_inertia),
    )
    links = [
        _Link(
            ca.vertcat(*rotate((0, -length), pitch, ca)),
            ca.vertcat(*rotate((moment_x, moment_z - beyond * length), pitch, ca)),
            inertia + beyond * length**2,
        )
        for (length, beyond, moment_x, moment_z, inertia), pitch in zip(
            in_own_frames, link_pitches(q), strict=True
        )
    ]
    return known.slide_mass + known.thigh_mass + beyond_knee, links


def _turned(vector: ca.SX) -> ca.SX:
    """A quarter turn on: the velocity of a vector that spins at 1 rad/s."""
    return ca.vertcat(-vector[1], vector[0])


def _energies(q: ca.SX, rate: ca.SX, mass: ca.SX, links: list[_Link]) -> tuple[ca.SX, ca.SX]:
    kinetic, velocity = mass * rate[0] ** 2 / 2, ca.vertcat(0, rate[0])
    for link, spin in zip(links, link_pitches(rate), strict=True):
        kinetic += link.inertia * spin**2 / 2 + spin * ca.dot(_turned(link.first_moment), velocity)
        velocity += spin * _turned(link.reach)
    return kinetic, GRAVITY_M_S2 * (mass * q[0] + sum(link.first_moment[1] for link in links))


def _pose(q: ca.SX) -> ca.SX:
    """The hip's height and the three pitches, in which the equations are shortest."""
    return ca.vertcat(q[0], *link_pitches(q))


def _on_pose(mass: ca.SX, links: list[_Link], whirls: ca.SX, a: ca.SX, wrench: ca.SX) -> ca.SX:
    """Return the efforts on `_pose` that give it the acceleration `a`, against gravity and the ground's wrench.

    A link's whirl is its spin squared. The product of its spins under q' and v gives the Christoffel form, C(q, q') v.
    """

    def swung(vector: ca.SX, link: int) -> ca.SX:
        return a[1 + link] * _turned(vector) - whirls[link] * vector

    rise = a[0] + GRAVITY_M_S2
    at_joints = [ca.vertcat(0, rise)]
    for index, link in enumerate(links[:-1]):
        at_joints.append(at_joints[-1] + swung(link.reach, index))
    beyond, moments = -wrench[:2], []
    for index, link in reversed(list(enumerate(links))):
        own = link.inertia * a[1 + index] + ca.dot(_turned(link.first_moment), at_joints[index])
        moments.append(own + ca.dot(_turned(link.reach), beyond))
        beyond += swung(link.first_moment, index)
    of_foot, of_shank, of_thigh = moments
    return ca.vertcat(mass * rise + beyond[1], of_thigh, of_shank, of_foot - wrench[2])


@cache
def model() -> LegDynamics:
    """Derive the leg's functions, once in a process."""
    q, rate, v, a, u, armature = (ca.SX.sym(name, 4) for name in ("q", "rate", "v", "a", "u", "armature"))
    wrench = ca.SX.sym("w", 3)
    theta, geometry = ca.SX.sym("theta", len(PARAMETERS)), ca.SX.sym("geometry", len(GEOMETRY))
    leg = _links(q, theta, geometry)
    none = ca.SX.zeros(4)

    def friction_at(v: ca.SX) -> ca.SX:
        known = _named(PARAMETERS, theta)
        sliding = smooth_sign(v[0], _named(GEOMETRY, geometry).slide_friction_speed_m_s)
        return ca.vertcat(known.slide_friction * sliding, known.thigh_damping * v[1], 0, 0)

    def whirls(v: ca.SX) -> ca.SX:
        return _pose(rate)[1:] * _pose(v)[1:]

    def needed(v: ca.SX, a: ca.SX) -> ca.SX:
        return ca.jtimes(_pose(q), q, _on_pose(*leg, whirls(v), _pose(a), none), True)

    def acceleration(armature: ca.SX) -> ca.SX:
        to_joints = ca.jacobian(ca.vertcat(a[0], *joint_angles(a[1:])), a)
        mass = ca.triu2symm(ca.triu(ca.jacobian(_on_pose(*leg, none, a, none), a)))
        rotors = to_joints.T @ ca.diag(armature) @ to_joints
        net = to_joints.T @ (u - friction_at(rate)) - _on_pose(*leg, whirls(rate), none, wrench)
        return to_joints @ ca.ldl_solve(net, *ca.ldl(mass + rotors, False))

    _, _, ankle, _, _ = chain_points(q, geometry, ca)
    _, _, foot_pitch = link_pitches(q)
    effort = needed(v, a) + friction_at(v)
    rig, pushed = [theta, geometry], [q, rate, u, wrench]
    return LegDynamics(
        energy=dense_function("energy", [q, rate, *rig], *_energies(q, rate, *leg)),
        mass=dense_function("mass", [q, *rig], ca.triu2symm(ca.triu(ca.jacobian(needed(none, a), a)))),
        coriolis=dense_function("coriolis", [q, rate, *rig], ca.jacobian(needed(v, none), v)),
        gravity=dense_function("gravity", [q, *rig], needed(none, none)),
        friction=dense_function("friction", [v, *rig], friction_at(v)),
        jacobian=dense_function("jacobian", [q, geometry], ca.jacobian(ca.vertcat(*ankle, foot_pitch), q)),
        effort=dense_function("effort", [q, rate, v, a, *rig], effort),
        regressor=dense_function(
            "regressor", [q, rate, v, a, geometry], ca.jacobian(effort, theta, {"allow_reverse": False})
        ),
        acceleration=dense_function("acceleration", [*pushed, *rig], acceleration(none)),
        geared_acceleration=dense_function("geared", [*pushed, *rig, armature], acceleration(armature)),
    )


def yielding_effort(q: ca.SX, wrench: ca.SX, wrench_ref: ca.SX, geometry: ca.SX) -> ca.SX:
    """T = Jᵀ (w - w_d) on the four joints. It drives the target impedance I e'' + b e' + k e = T."""
    return model().jacobian(q, geometry).T @ (wrench - wrench_ref)
