"""What the stand's two like drives pass on of the torque τ that is read from their current.

    net = k τ - s τ³ - (c + μ |τ|) sign(q')

s is the motor's magnetic saturation. All four are fitted to the slow log and its measured force. So are the
encoders' zeros and the belts' compliance, which would bias them, but those are not kept.
"""

from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import least_squares

from legrig.core.arrays import Floats
from legrig.gaitdata.rig_logs import RigLog
from legrig.simulator.model.actuators import Drive, drive_friction
from legrig.studies.hardware.hopper import DRIVEN, Hopper, Motion, transposed_jacobian, weight_torques

FRICTION_SPEED_RAD_S = 0.05  # the default of `actuators.*.friction_speed`
SMOOTHING_TICKS = 15


@dataclass(frozen=True)
class DriveCalibration:
    """k, s in 1/(N m)², c in N m, and μ. The defaults change nothing."""

    torque_gain: float = 1.0
    saturation: float = 0.0
    coulomb_friction: float = 0.0
    load_friction: float = 0.0

    def net(self, effort: Floats, speed: Floats) -> Floats:
        """The equation above, for arrays of one shape."""
        drive = Drive(
            coulomb_friction=self.coulomb_friction,
            load_friction=self.load_friction,
            friction_speed=FRICTION_SPEED_RAD_S,
        )
        friction = np.array(drive_friction(drive, effort, speed))
        return self.torque_gain * effort - self.saturation * effort**3 - friction

    def applied_to(self, motion: Motion) -> Motion:
        """The same motion, with the net efforts of thigh and knee."""
        effort = motion.effort.copy()
        effort[:, DRIVEN] = self.net(effort[:, DRIVEN], motion.v[:, DRIVEN])
        return replace(motion, effort=effort)


def _smoothed(values: Floats) -> Floats:
    return gaussian_filter1d(values, SMOOTHING_TICKS, axis=0)[::SMOOTHING_TICKS]


def calibrate(log: RigLog, motion: Motion, hopper: Hopper) -> DriveCalibration:
    """Least squares on the static balance of a slow log, with the signals smoothed both ways in time."""
    q = _smoothed(motion.q)
    speed = _smoothed(motion.v[:, DRIVEN])
    effort = _smoothed(motion.effort[:, DRIVEN])
    force = _smoothed(np.column_stack([log.channels["load_fx"], log.channels["load_fz"]]))
    nominal = astuple(DriveCalibration())

    def imbalance_nm(unknowns: Floats) -> Floats:
        of_drives, zeros_rad, compliance = np.split(unknowns, [len(nominal), len(nominal) + 2])
        links = q.copy()
        links[:, DRIVEN] += zeros_rad - compliance * effort
        from_ground = np.einsum("tjf,tf->tj", transposed_jacobian(links, hopper), force)
        net = DriveCalibration(*of_drives).net(effort, speed)
        return (net + from_ground - weight_torques(links, hopper)).ravel()

    fit = least_squares(imbalance_nm, [*nominal, 0.0, 0.0, 0.0])
    return DriveCalibration(*fit.x[: len(nominal)].tolist())
