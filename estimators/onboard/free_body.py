"""Shank and foot as a free body. Two joint torques fix two parts of the wrench, whatever the thigh does.

In the shank's frame, with x forward and z towards the knee, the ground's part of the joints' balance is

    ankle:  M            knee:  -(M + L F_x)

F_z, along the shank, turns neither joint. It follows once the point of contact c is known, from
M = c_x F_z - c_z F_x. That point lies between heel and toe, which bounds F_z.
"""

from typing import Any, NamedTuple

import casadi as ca

from legrig.core.constants import GRAVITY_M_S2
from legrig.core.sensors import PROSTHESIS
from legrig.estimators.hybrid.foot_springs import DAMPING_S_M, STIFFNESS_N_M
from legrig.simulator.model.dynamics import GEOMETRY, model
from legrig.simulator.model.kinematics import Point, rotate

SHORTEST_LEVER_M = 0.01  # a point of contact on the shank's line tells nothing


class Sizes(NamedTuple):
    """Lengths in m, and heel and toe as points in the foot's frame."""

    thigh: Any
    shank: Any
    heel: Point
    toe: Point

    @property
    def sole(self) -> Any:
        """The sole's length l from heel to toe, in m."""
        return self.toe[0] - self.heel[0]

    @property
    def middle(self) -> Point:
        """Half way along the sole."""
        return (self.toe[0] + self.heel[0]) / 2, self.toe[1]

    @property
    def rocking_stiffness(self) -> Any:
        """K = k l² / 2: the moment for each radian of pitch, with heel and toe on generic springs."""
        return STIFFNESS_N_M * self.sole**2 / 2

    @classmethod
    def of(cls, geometry: Any) -> "Sizes":
        """From a vector of `GEOMETRY`."""
        size = {name: geometry[index] for index, name in enumerate(GEOMETRY)}
        heel = size["heel_x_m"], size["sole_z_m"]
        toe = size["toe_x_m"], size["sole_z_m"]
        return cls(size["thigh_length_m"], size["shank_length_m"], heel, toe)


def efforts_in_air(
    imu_force: ca.SX, ankle_angle: ca.SX, rates: ca.SX, accelerations: ca.SX, theta: ca.SX, geometry: ca.SX
) -> ca.SX:
    """The knee and ankle torques that move shank and foot in this way with no ground under them.

    `imu_force` is the specific force at the shank's middle. `rates` and `accelerations` are those of the
    shank's pitch and of the ankle. The rig's own model gives the torques: with a thigh of no length its knee
    stands still, and the knee's specific force then acts as gravity does.
    """
    thighless = ca.vertcat(0, geometry[1:])
    half_shank = Sizes.of(geometry).shank / 2
    knee_force = imu_force - half_shank * ca.vertcat(accelerations[0], rates[0] ** 2)

    def on_joints(pair: ca.SX) -> ca.SX:
        return ca.vertcat(0, pair[0], 0, pair[1])

    upright = on_joints(ca.vertcat(0, ankle_angle))
    level = on_joints(ca.vertcat(ca.pi / 2, ankle_angle))
    leg = model()
    v = on_joints(rates)
    effort = leg.effort(upright, v, v, on_joints(accelerations), theta, thighless)
    effort += leg.gravity(upright, theta, thighless) * (knee_force[1] / GRAVITY_M_S2 - 1)
    effort += leg.gravity(level, theta, thighless) * (knee_force[0] / GRAVITY_M_S2)
    return effort[PROSTHESIS]


def across_and_moment(from_ground: ca.SX, sizes: Sizes) -> ca.SX:
    """F_x and M, from the ground's part of the knee's and the ankle's balance."""
    knee, ankle = ca.vertsplit(from_ground)
    return ca.vertcat(-(knee + ankle) / sizes.shank, ankle)


def force_through(point: Point, load: ca.SX, ankle_angle: ca.SX, pitch: ca.SX) -> ca.SX:
    """The ground's Fx and Fz if they act at `point` of the foot. `load` is `across_and_moment`."""
    across, moment = ca.vertsplit(load)
    lever_x, lever_z = rotate(point, ankle_angle, ca)
    along = (moment + lever_z * across) * lever_x / ca.fmax(lever_x**2, SHORTEST_LEVER_M**2)
    return ca.vertcat(*rotate((across, along), pitch, ca))


def force_on_both(sizes: Sizes, foot_rate: ca.SX, load: ca.SX, ankle_angle: ca.SX, pitch: ca.SX) -> ca.SX:
    """The same if heel and toe both press on damped springs, so that the foot's pitch φ shares out the load.

    The force then acts c l² φ' / 4 behind the sole's middle, beside a moment of -K sin φ.
    """
    centre = sizes.middle[0] - DAMPING_S_M * sizes.sole**2 / 4 * foot_rate, sizes.middle[1]
    rocking = sizes.rocking_stiffness * ca.sin(pitch + ankle_angle)
    return force_through(centre, load + ca.vertcat(0, rocking), ankle_angle, pitch)
