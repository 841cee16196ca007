"""The same leg in MuJoCo: the peer for the dynamics tests and the speed benchmark."""

import mujoco
from numpy.typing import ArrayLike

from legrig.core.constants import GRAVITY_M_S2
from legrig.simulator.settings import RobotSettings


def mujoco_leg(robot: RobotSettings, armature: ArrayLike = 0.0, damping: ArrayLike = 0.0) -> mujoco.MjModel:
    """Flexion and dorsiflexion turn about -y, and the knee the other way. Heel and toe touch a fixed floor.

    `armature` and `damping` are each joint's rotor inertia and viscous friction, at the joint.
    """

    def inertial(mass_kg: float, x_m: float, z_m: float, inertia_kg_m2: float) -> str:
        return f'<inertial mass="{mass_kg}" pos="{x_m} 0 {z_m}" diaginertia="{f"{inertia_kg_m2} " * 3}"/>'

    def contact(x_m: float) -> str:
        return f'<geom size="0.01" pos="{x_m} 0 {robot.sole_z_m + 0.01}" friction="0.5"/>'

    model = mujoco.MjModel.from_xml_string(f"""
    <mujoco>
      <option timestep="0.0005" gravity="0 0 {-GRAVITY_M_S2}"/>
      <worldbody>
        <geom type="plane" size="5 5 1" friction="0.5"/>
        <body>
          <joint type="slide" axis="0 0 1"/>
          {inertial(robot.slide_mass_kg, 0, 0, 1)}
          <body>
            <joint axis="0 -1 0"/>
            {inertial(robot.thigh_mass_kg, 0, -robot.thigh_com_m, robot.thigh_inertia_kg_m2)}
            <body pos="0 0 {-robot.thigh_length_m}">
              <joint axis="0 1 0"/>
              {inertial(robot.shank_mass_kg, 0, -robot.shank_com_m, robot.shank_inertia_kg_m2)}
              <body pos="0 0 {-robot.shank_length_m}">
                <joint axis="0 -1 0"/>
                {inertial(robot.foot_mass_kg, robot.foot_com_x_m, robot.foot_com_z_m, robot.foot_inertia_kg_m2)}
                {contact(robot.heel_x_m)}
                {contact(robot.toe_x_m)}
              </body>
            </body>
          </body>
        </body>
      </worldbody>
    </mujoco>""")
    model.dof_armature[:] = armature
    model.dof_damping[:] = damping
    mujoco.mj_setConst(model, mujoco.MjData(model))
    return model
