"""The bare leg in MuJoCo: the peer for the dynamics tests and the speed benchmark."""

from xml.etree.ElementTree import Element, tostring

import mujoco
from numpy.typing import ArrayLike

from legrig.core.constants import GRAVITY_M_S2
from legrig.simulator.mujoco.mjcf import add, add_links
from legrig.simulator.settings import RobotSettings


def mujoco_leg(robot: RobotSettings, armature: ArrayLike = 0.0, damping: ArrayLike = 0.0) -> mujoco.MjModel:
    """Return the bare links, whose heel and toe touch a fixed floor with MuJoCo's default contact.

    `armature` and `damping` are each joint's rotor inertia and viscous friction, at the joint.
    """
    root = Element("mujoco")
    add(root, "option", timestep=0.0005, gravity=(0, 0, -GRAVITY_M_S2))
    world = add(root, "worldbody")
    add(world, "geom", type="plane", size=(5, 5, 1), friction=0.5)
    *_, foot = add_links(world, robot)
    for x_m in (robot.heel_x_m, robot.toe_x_m):
        add(foot, "geom", size=0.01, pos=(x_m, 0, robot.sole_z_m + 0.01), friction=0.5)
    model = mujoco.MjModel.from_xml_string(tostring(root, "unicode"))
    model.dof_armature[:] = armature
    model.dof_damping[:] = damping
    mujoco.mj_setConst(model, mujoco.MjData(model))
    return model
