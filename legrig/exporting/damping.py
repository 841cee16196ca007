"""The damping that each joint gets while the controller has a fault.

    b_j = I_j / (4 T_j)

I_j = 1 / (M⁻¹)_jj is the least inertia that the joint has, over the stride and with the other joints free. T_j is
all its delay: sensors, command, a tick and the drive's lag. No rate of M⁻¹ B then exceeds their sum, 1 / T for four
joints. A damper with a delay T rings from π / (2 T).
"""

import numpy as np

from legrig.core.arrays import Floats
from legrig.gaitdata.fourier import evaluate_series
from legrig.simulator.channels import JOINTS
from legrig.simulator.model.dynamics import geometry_of, model, parameters_of
from legrig.simulator.model.plant import nominal_drives
from legrig.simulator.reference.fit import Reference
from legrig.simulator.settings import RigSettings

_PHASES = np.arange(20) / 20


def fault_damping(rig: RigSettings, stride: Reference) -> Floats:
    """(4,): b in N s/m for the hip, and in N m s/rad for the others."""
    drives = nominal_drives(rig)
    armature = np.diag([drive.armature for drive in drives])
    poses = evaluate_series(stride.series, _PHASES)[:, : len(JOINTS)]
    links = parameters_of(rig.robot), geometry_of(rig.robot)
    masses = np.array([model().mass(pose, *links).full() + armature for pose in poses])
    least_inertia = 1 / np.linalg.inv(masses).diagonal(axis1=1, axis2=2).max(axis=0)

    control = rig.controller
    lag_s = np.array([1 / drive.lag_rate for drive in drives])
    delay_s = rig.sensors.delay_s + control.command_delay_s + 1 / control.rate_hz + lag_s
    return least_inertia / (len(JOINTS) * delay_s)
