"""The one model of the leg, derived from its energies.

    M(q) q'' + C(q, q') q' + g(q) + R(q') = u + J(q)ᵀ w

q is hip height, thigh angle, knee flexion and ankle dorsiflexion; w is Fx, Fz and the moment about
the ankle. The left side is linear in the 13 `PARAMETERS`.
"""

from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace
from typing import Any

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


def _energies(pose: ca.SX, rate: ca.SX, theta: ca.SX, geometry: ca.SX) -> tuple[ca.SX, ca.SX]:
    """Kinetic and potential energy, from the hip height and the three link pitches.

    Each link carries the mass beyond it at its far end. That leaves no sin² + cos² for CasADi to miss.
    """
    known = _named(PARAMETERS, theta)
    size = _named(GEOMETRY, geometry)
    beyond_knee = known.shank_mass + known.foot_mass
    links = (
        (size.thigh_length_m, beyond_knee, 0, -known.thigh_first_moment, known.thigh_inertia),
        (size.shank_length_m, known.foot_mass, 0, -known.shank_first_moment, known.shank_inertia),
        (0, 0, known.foot_first_moment_x, known.foot_first_moment_z, known.foot_inertia),
    )
    total_mass = known.slide_mass + known.thigh_mass + known.shank_mass + known.foot_mass
    kinetic = total_mass * rate[0] ** 2 / 2
    mass_times_height = total_mass * pose[0]
    joint_x_rate, joint_z_rate = 0, rate[0]
    for (length, mass_beyond, first_moment_x, first_moment_z, inertia), pitch, spin in zip(
        links, ca.vertsplit(pose[1:]), ca.vertsplit(rate[1:]), strict=True
    ):
        moment_x, moment_z = rotate((first_moment_x, first_moment_z - mass_beyond * length), pitch, ca)
        kinetic += (inertia + mass_beyond * length**2) * spin**2 / 2
        kinetic += spin * (moment_x * joint_z_rate - moment_z * joint_x_rate)
        mass_times_height += moment_z
        reach_x, reach_z = rotate((0, -length), pitch, ca)
        joint_x_rate, joint_z_rate = joint_x_rate - spin * reach_z, joint_z_rate + spin * reach_x
    return kinetic, GRAVITY_M_S2 * mass_times_height


def _pose(q: ca.SX) -> ca.SX:
    return ca.vertcat(q[0], *link_pitches(q))


def _acceleration(q: ca.SX, rate: ca.SX, force: ca.SX, theta: ca.SX, geometry: ca.SX, armature: Any) -> ca.SX:
    """q'' under the generalised `force`. Lagrange's equation is solved for the pitches, where it is shortest."""
    pose, pose_rate = ca.SX.sym("pose", 4), ca.SX.sym("pose_rate", 4)
    kinetic, potential = _energies(pose, pose_rate, theta, geometry)
    momentum = ca.gradient(kinetic, pose_rate)
    to_joints = ca.jacobian(ca.vertcat(pose[0], *joint_angles(pose[1:])), pose)
    net = to_joints.T @ force - ca.jtimes(momentum, pose, pose_rate) + ca.gradient(kinetic - potential, pose)
    rotors = to_joints.T @ ca.diag(armature) @ to_joints
    mass = ca.jacobian(momentum, pose_rate, {"symmetric": True}) + rotors
    acceleration = to_joints @ ca.ldl_solve(net, *ca.ldl(mass, False))
    return ca.substitute(acceleration, ca.vertcat(pose, pose_rate), ca.vertcat(_pose(q), _pose(rate)))


@cache
def model() -> LegDynamics:
    """Derive the leg's functions from its energies, once in a process."""
    q, rate, v, a, u, armature = (ca.SX.sym(name, 4) for name in ("q", "rate", "v", "a", "u", "armature"))
    wrench = ca.SX.sym("w", 3)
    theta, geometry = ca.SX.sym("theta", len(PARAMETERS)), ca.SX.sym("geometry", len(GEOMETRY))

    kinetic, potential = _energies(_pose(q), _pose(rate), theta, geometry)
    momentum = ca.cse(ca.gradient(kinetic, rate))
    mass = ca.cse(ca.jacobian(momentum, rate, {"symmetric": True}))
    gravity = ca.gradient(potential, q)
    # The Christoffel sum in matrix form, with N = ∂(M q')/∂q.
    momentum_slope = ca.jacobian(momentum, q)
    mass_rate = ca.reshape(ca.jtimes(ca.vec(mass), q, rate), 4, 4)
    coriolis = (mass_rate + momentum_slope - momentum_slope.T) / 2
    known = _named(PARAMETERS, theta)
    sliding = smooth_sign(v[0], _named(GEOMETRY, geometry).slide_friction_speed_m_s)
    friction = ca.vertcat(known.slide_friction * sliding, known.thigh_damping * v[1], 0, 0)
    _, _, ankle, _, _ = chain_points(q, geometry, ca)
    _, _, foot_pitch = link_pitches(q)
    jacobian = ca.jacobian(ca.vertcat(*ankle, foot_pitch), q)
    effort = mass @ a + coriolis @ v + gravity + friction
    net_force = u + jacobian.T @ wrench - ca.substitute(friction, v, rate)
    acceleration = _acceleration(q, rate, net_force, theta, geometry, ca.SX(4, 1))
    geared = _acceleration(q, rate, net_force, theta, geometry, armature)
    return LegDynamics(
        energy=dense_function("energy", [q, rate, theta, geometry], kinetic, potential),
        mass=dense_function("mass", [q, theta, geometry], mass),
        coriolis=dense_function("coriolis", [q, rate, theta, geometry], coriolis),
        gravity=dense_function("gravity", [q, theta, geometry], gravity),
        friction=dense_function("friction", [v, theta, geometry], friction),
        jacobian=dense_function("jacobian", [q, geometry], jacobian),
        effort=dense_function("effort", [q, rate, v, a, theta, geometry], effort),
        regressor=dense_function("regressor", [q, rate, v, a, geometry], ca.jacobian(effort, theta)),
        acceleration=dense_function("acceleration", [q, rate, u, wrench, theta, geometry], acceleration),
        geared_acceleration=dense_function("geared", [q, rate, u, wrench, theta, geometry, armature], geared),
    )


def yielding_effort(q: ca.SX, wrench: ca.SX, wrench_ref: ca.SX, geometry: ca.SX) -> ca.SX:
    """T = Jᵀ (w - w_d) on the four joints. It drives the target impedance I e'' + b e' + k e = T."""
    return model().jacobian(q, geometry).T @ (wrench - wrench_ref)
