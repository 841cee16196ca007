"""One run's plant in MuJoCo, which is told the state, the belt and the motors' efforts, and moves the leg."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import mujoco
import numpy as np

from legrig.core.arrays import Floats
from legrig.core.sensors import JOINTS
from legrig.simulator.model.contact import SURFACE_FRICTION
from legrig.simulator.model.plant import real_drives, real_robot
from legrig.simulator.mujoco.mjcf import dry_friction, rig_mjcf
from legrig.simulator.mujoco.softness import creeping
from legrig.simulator.run import Run

_LEG = slice(len(JOINTS))
_ROTORS = slice(len(JOINTS), -1)
_BELT = -1


@contextmanager
def without_log() -> Iterator[None]:
    """Keep MuJoCo from printing its warnings and writing MUJOCO_LOG.TXT. The run's status tells what went wrong."""
    before, silent = mujoco.MjLogConfig.get(), mujoco.MjLogConfig.get()
    silent.logto_console = silent.logto_file = False
    silent.set()
    try:
        yield
    finally:
        before.set()


class MujocoPlant:
    """Works on `state`, which holds views of one run's fields of the kernel's state, and reads μ from `surface`.

    Both are read afresh for every slot, so whatever changes them between slots changes MuJoCo's plant too.
    """

    def __init__(self, run: Run, step_s: float, state: Mapping[str, Floats], surface: Floats) -> None:
        self.model = model = mujoco.MjModel.from_xml_string(rig_mjcf(run, step_s))
        self.data = data = mujoco.MjData(model)
        self._state, self._surface, self._step_s, self._robot = state, surface, step_s, real_robot(run)
        self._qpos, self._qvel, self._ctrl, self._readings = data.qpos, data.qvel, data.ctrl, data.sensordata
        self._shared = [(state["q"], data.qpos[_LEG]), (state["v"], data.qvel[_LEG])]
        if "rotor_q" in state:
            self._shared += [(state["rotor_q"], data.qpos[_ROTORS]), (state["rotor_v"], data.qvel[_ROTORS])]
        self._motors = np.array([model.actuator(joint).id for joint in JOINTS])
        self._belt_velocity = model.geom_surfacevel[model.geom("belt").id]
        self._pair_friction = model.pair_friction[:, :2]
        self._warnings = data.warning.number
        motor_joints = (model.joint(index) for index in model.actuator_trnid[self._motors, 0])
        drives = enumerate(zip(real_drives(run), motor_joints, strict=True))
        self._with_load_friction = [
            (place, drive, joint.frictionloss, model.dof_solimp[joint.dofadr[0]], joint.invweight0.item())
            for place, (drive, joint) in drives
            if drive.load_friction
        ]

    def _load(self) -> None:
        state = self._state
        for ours, theirs in self._shared:
            theirs[:] = ours
        self._qpos[_BELT], self._qvel[_BELT], speed_m_s = state["belt"].tolist()
        self._belt_velocity[0] = -speed_m_s
        self._pair_friction[:] = max(self._surface[SURFACE_FRICTION], mujoco.mjMINMU)
        self._ctrl[self._motors] = state["drive_effort"]
        efforts = state["effort"].tolist()
        for place, drive, loss, solimp, inverse_inertia in self._with_load_friction:
            loss[0], viscosity = dry_friction(self._robot, JOINTS[place], drive, efforts[place])
            solimp[0] = creeping(viscosity, inverse_inertia, self._step_s)

    def _ground_wrench(self) -> tuple[float, float, float]:
        """Fx, Fz and the moment about the ankle, from the sum of MuJoCo's contacts. Toes up is about -y."""
        fx, _, fz, _, torque_y, _, x, _, z, ankle_x, _, ankle_z = self._readings.tolist()
        return fx, fz, (x - ankle_x) * fz - (z - ankle_z) * fx - torque_y

    def advance(self, time_s: float) -> None:
        """Move on by a whole number of steps, which may be none, and put the motion and the wrench in the state.

        If MuJoCo meets a number that it cannot work with, they are NaN.
        """
        self._load()
        try:
            if steps := round(time_s / self._step_s):
                mujoco.mj_step(self.model, self.data, steps)
            mujoco.mj_forward(self.model, self.data)  # a step leaves the forces of the instant before it
            is_sound = not any(self._warnings.tolist())
        except mujoco.FatalError:
            is_sound = False
        for ours, theirs in self._shared:
            ours[:] = theirs if is_sound else math.nan
        self._state["wrench"][:] = self._ground_wrench() if is_sound else math.nan
