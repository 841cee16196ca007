"""The leg's dynamics for numbers, as users call them."""

from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.core.validation import validate
from legrig.simulator.model.actuators import effort_to_deliver
from legrig.simulator.model.dynamics import geometry_of, model, parameters_of
from legrig.simulator.model.plant import drives_of
from legrig.simulator.settings import RobotSettings
from legrig.simulator.settings.actuators import ActuatorSettings


class Robot:
    """The rig without contact. Keywords are the `robot.*` scenario keys: `Robot(foot_mass_kg=1.4)`.

    `actuators` holds the `actuators.*` keys: `Robot(actuators={"knee": {"gear": 40, "rotor_inertia_kg_m2": 1e-4}})`.
    """

    def __init__(self, *, actuators: Any = None, **keys: Any) -> None:
        self.settings = validate(RobotSettings, keys, "Robot")
        self.actuators = validate(ActuatorSettings, actuators or {}, "Robot: actuators")

    def inverse_dynamics(self, q: ArrayLike, v: ArrayLike, a: ArrayLike, friction: bool = False) -> Floats:
        """Joint efforts (N, then N m) for positions, velocities and accelerations of shape (..., 4).

        u = (M(q) + A) a + C(q, v) v + g(q), where A is the rotors' armature. `friction` adds that of the rig and of
        its drives, which grows with u itself. The hip is in m and the angles in rad.
        """
        motion = [np.asarray(value, dtype=float) for value in (q, v, a)]
        if any(value.shape[-1:] != (4,) for value in motion):
            raise InputError("inverse_dynamics: q, v and a each need 4 values: hip, thigh, knee, ankle.")
        motion = list(np.broadcast_arrays(*motion))
        position, rate, acceleration = (value.reshape(-1, 4).T for value in motion)
        robot = self.settings
        if not friction:
            robot = robot.model_copy(update={"slide_friction_n": 0.0, "thigh_damping_nm_s": 0.0})
        effort = model().effort(position, rate, rate, acceleration, parameters_of(robot), geometry_of(robot))
        efforts = effort.full()
        for joint, drive in enumerate(drives_of(self.actuators, robot.effort_limit)):
            efforts[joint] += drive.armature * acceleration[joint]
            if friction:
                motor = effort_to_deliver(drive, ca.DM(efforts[joint]), ca.DM(rate[joint]))
                efforts[joint] = motor.full().ravel()
        return efforts.T.reshape(motion[0].shape)

    def __repr__(self) -> str:
        changed = self.settings.model_dump(exclude_defaults=True)
        if actuators := self.actuators.model_dump(exclude_defaults=True):
            changed["actuators"] = actuators
        return f"Robot({', '.join(f'{name}={value!r}' for name, value in changed.items())})"
