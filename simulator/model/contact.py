"""The foot on the moving belt. It touches at two places, the heel and the toe or keel, and each has

    Fz = f(δ) ramp(1 + c δ')        Fx = -μ Fz u        u = s / √(s² + s0²)

at depth δ and slip speed s. The force has a continuous first derivative, never pulls, and is zero in the air.

With `robot.foot: points` the two places are fixed in the foot, and f = k δ is the belt's stiffness.
With `rolling` they are the lowest points of two arcs, and f = k δ (1 + stiffening δ) in series with the belt. The
sole then shears before it slides, so u is a plant state, whose steady value is the one above:

    shear u' = s - u √(s² + s0²)
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import casadi as ca

from legrig.core.sensors import JOINTS
from legrig.simulator.model.dynamics import GEOMETRY, clip, smooth_sign
from legrig.simulator.model.kinematics import Point, link_pitches, rotate
from legrig.simulator.model.springs import pressing_force, series_force, soft_ramp, squeeze
from legrig.simulator.settings import RigSettings, RobotSettings, TreadmillSettings

SOFT_DEPTH_M = 1e-3
SHEAR_DAMPING_S = 2e-3  # the sheared sole's damping over its stiffness
CONTACTS = 2
SURFACE_FRICTION = 2  # the place of μ in a surface


class _Arc(NamedTuple):
    """The heel or the keel. It is lowest at `flat_x` when the foot is level, and rolls between the two ends."""

    flat_x: Any
    back_x: Any
    front_x: Any
    stiffness: Any
    damping: Any


class _Sole(NamedTuple):
    """What the two arcs have in common."""

    z: Any
    radius: Any
    stiffening: Any
    shear: Any


_BELT_SIZE = 4
_ARC_SIZE = len(_Arc._fields)


def surface_size(is_rolling: bool) -> int:
    """Return how many numbers a surface has: the belt's four, and then those of a rolling foot."""
    return _BELT_SIZE + is_rolling * (len(_Sole._fields) + CONTACTS * _ARC_SIZE)


def _belt(
    treadmill: TreadmillSettings, stiffness_scale: float = 1.0, friction_scale: float = 1.0
) -> list[float]:
    stiffness, friction = treadmill.stiffness_n_m * stiffness_scale, treadmill.friction * friction_scale
    return [stiffness, treadmill.damping_s_m, friction, treadmill.slip_speed_m_s]


def _rolling_foot(robot: RobotSettings, scales: Mapping[str, float]) -> list[float]:
    if robot.foot != "rolling":
        return []
    sole = robot.sole

    def scaled(name: str) -> float:
        return getattr(sole, name) * scales.get(name, 1.0)

    length = scales.get("foot_length_m", 1.0)
    heel_x, heel_flat_x, keel_flat_x, toe_x = (
        length * x for x in (robot.heel_x_m, sole.heel_flat_x_m, sole.keel_flat_x_m, robot.toe_x_m)
    )
    # Each arc goes on a little past its lowest point, so that the contact does not stop dead as the foot levels.
    overrun = (keel_flat_x - heel_flat_x) / 4
    height = robot.sole_z_m * scales.get("foot_height_m", 1.0)
    return [
        *_Sole(height, scaled("radius_m"), sole.stiffening_per_m, sole.shear_m),
        *_Arc(
            heel_flat_x,
            heel_x,
            heel_flat_x + overrun,
            scaled("heel_stiffness_n_m"),
            scaled("heel_damping_s_m"),
        ),
        *_Arc(
            keel_flat_x,
            keel_flat_x - overrun,
            toe_x,
            scaled("keel_stiffness_n_m"),
            scaled("keel_damping_s_m"),
        ),
    ]


def nominal_surface(rig: RigSettings) -> list[float]:
    """Return the belt's k in N/m, c in s/m, μ and s0 in m/s, and a rolling foot's numbers, as the reference expects."""
    return _belt(rig.treadmill) + _rolling_foot(rig.robot, {})


def scaled_surface(rig: RigSettings, foot_scales: Mapping[str, float]) -> list[float]:
    """Return `nominal_surface` with the belt's own scales, and these factors on the foot's `SCALED_SOLE_KEYS`."""
    treadmill = rig.treadmill
    return _belt(treadmill, treadmill.stiffness_scale, treadmill.friction_scale) + _rolling_foot(
        rig.robot, foot_scales
    )


def sole_of(surface: Any) -> tuple[_Sole, list[_Arc]]:
    """Return the rolling foot of a surface, which is a list of numbers or of symbols."""
    first_arc = _BELT_SIZE + len(_Sole._fields)
    arcs = [_Arc(*surface[start : start + _ARC_SIZE]) for start in range(first_arc, len(surface), _ARC_SIZE)]
    return _Sole(*surface[_BELT_SIZE:first_arc]), arcs


class Touch(NamedTuple):
    """The lowest point of heel or keel: how far it is ahead of the ankle and above it, its height and its velocity."""

    x: Any
    z: Any
    height: Any
    x_rate: Any
    z_rate: Any


def _lowest_on_arc(sole: _Sole, arc: _Arc, pitch: ca.SX) -> Point:
    """In the foot's own frame."""
    along = ca.fmin(ca.fmax(-sole.radius * ca.sin(pitch), arc.back_x - arc.flat_x), arc.front_x - arc.flat_x)
    return arc.flat_x + along, sole.z + sole.radius - ca.sqrt(ca.fmax(sole.radius**2 - along**2, 1e-9))


def _touches(q: ca.SX, rate: ca.SX, surface: ca.SX, geometry: ca.SX) -> Iterator[Touch]:
    """Yield the heel's and then the toe's or keel's."""
    *lengths, heel_x, toe_x, sole_z, _ = ca.vertsplit(geometry)
    (*pitches, pitch), (*spins, spin) = link_pitches(q), link_pitches(rate)
    height, x_rate, z_rate = q[0], 0, rate[0]
    for length, own_pitch, own_spin in zip(lengths, pitches, spins, strict=True):
        x, z = rotate((0, -length), own_pitch, ca)
        height, x_rate, z_rate = height + z, x_rate - own_spin * z, z_rate + own_spin * x
    points = [(heel_x, sole_z), (toe_x, sole_z)]
    if surface.numel() > _BELT_SIZE:
        sole, arcs = sole_of(ca.vertsplit(surface))
        points = [_lowest_on_arc(sole, arc, pitch) for arc in arcs]
    for x, z in (rotate(point, pitch, ca) for point in points):
        yield Touch(x, z, height + z, x_rate - spin * z, z_rate + spin * x)


def _normal_forces(found: Sequence[Touch], belt: ca.SX, surface: ca.SX) -> Iterator[ca.SX]:
    belt_height, belt_rise, _ = ca.vertsplit(belt)
    stiffness, damping, *_ = numbers = ca.vertsplit(surface)
    if len(numbers) == _BELT_SIZE:
        for touch in found:
            yield pressing_force(
                belt_height - touch.height, belt_rise - touch.z_rate, stiffness, damping, SOFT_DEPTH_M
            )
        return
    sole, arcs = sole_of(numbers)
    for touch, arc in zip(found, arcs, strict=True):
        depth = soft_ramp(belt_height - touch.height, SOFT_DEPTH_M)
        spring = series_force(depth, arc.stiffness, arc.stiffness * sole.stiffening, 1 / stiffness)
        yield spring * squeeze(belt_rise - touch.z_rate, arc.damping)


class Contact(NamedTuple):
    """CasADi functions of one kind of foot. `belt` is its height, its upward speed and its backward speed."""

    wrench: ca.Function
    """(q, q', belt, surface, geometry) to the wrench on the foot, with steady friction."""
    sheared_wrench: ca.Function
    """(q, q', belt, surface, geometry, u) to the wrench and u'. A foot of points has no u."""
    steady_shear: ca.Function
    """(q, q', belt, surface, geometry) to the steady u."""
    heights: ca.Function
    """(q, surface, geometry) to the heights of the lowest points of heel and toe."""


@cache
def _contact(size: int) -> Contact:
    sizes = {"q": len(JOINTS), "rate": len(JOINTS), "belt": 3, "surface": size, "geometry": len(GEOMETRY)}
    q, rate, belt, surface, geometry = inputs = [ca.SX.sym(name, size) for name, size in sizes.items()]
    _, _, friction, slip_speed, *_ = ca.vertsplit(surface)
    found = list(_touches(q, rate, surface, geometry))
    normal = list(_normal_forces(found, belt, surface))

    def wrench_with(grips: ca.SX) -> ca.SX:
        wrench = ca.SX.zeros(3)
        for touch, fz, grip in zip(found, normal, ca.vertsplit(grips), strict=True):
            fx = -friction * fz * grip
            wrench += ca.vertcat(fx, fz, touch.x * fz - touch.z * fx)
        return wrench

    slip = ca.vertcat(*(touch.x_rate + belt[2] for touch in found))
    steady = smooth_sign(slip, slip_speed)
    shear = ca.SX.sym("shear", CONTACTS * (size > _BELT_SIZE))
    sheared = [wrench_with(steady), shear]
    if shear.numel():
        sole, _ = sole_of(ca.vertsplit(surface))
        shear_rate = (slip - shear * ca.sqrt(slip**2 + slip_speed**2)) / sole.shear
        sheared = [wrench_with(clip(shear + SHEAR_DAMPING_S * shear_rate, 1)), shear_rate]
    options = {"cse": True}
    return Contact(
        wrench=ca.Function("ground_wrench", inputs, [wrench_with(steady)], options),
        sheared_wrench=ca.Function("sheared_wrench", [*inputs, shear], sheared, options),
        steady_shear=ca.Function("steady_shear", inputs, [steady], options),
        heights=ca.Function(
            "heights", [q, surface, geometry], [ca.vertcat(*(touch.height for touch in found))], options
        ),
    )


def contact_of(surface: Any) -> Contact:
    """Return the functions that take this surface: a list of numbers, a symbolic vector, or a column for each run."""
    return _contact(surface.shape[0] if hasattr(surface, "shape") else len(surface))


def ground_wrench(q: Any, rate: Any, belt: Any, surface: Any, geometry: Any) -> Any:
    """Return Fx, Fz and the moment about the ankle, with steady friction, for symbols or columns of numbers."""
    return contact_of(surface).wrench(q, rate, belt, surface, geometry)
