"""What a drive passes on to its joint, from the effort u that is read from its current.

    net = k u - F(u, q') + S(q, q')

F and S are the friction and the stops of `simulator.model.actuators`, and k is the torque gain.
"""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.core.sensors import JOINTS
from legrig.simulator.model.actuators import IDEAL, Drive, drive_friction, stop_effort
from legrig.simulator.model.dynamics import smooth_sign
from legrig.simulator.protocols import Context

DRIVE_SIZE = len(Drive._fields)
# The mean sign of a speed that changes steadily over the period is a ramp about this share of the change wide.
REVERSAL_SHARE = 0.3
# A stop's effort is believed while the noise of the position moves it by less than this, in N or N m.
STOP_NOISE = 10.0
FRICTION_UNCERTAINTY, REVERSAL_UNCERTAINTY, STOP_UNCERTAINTY = 0.1, 0.3, 0.2


def drive_rows(context: Context) -> Floats:
    """(runs, 4, `DRIVE_SIZE`): the nominal drives, which are ideal where the context gives none."""
    shape = context.runs, len(JOINTS)
    fields = [context.drives.get(name, ideal) for name, ideal in IDEAL._asdict().items()]
    return np.stack([np.broadcast_to(field, shape) for field in fields], axis=-1).astype(float)


def armature(context: Context) -> Floats:
    """(runs, 4): the nominal inertia of the rotors, at the joints."""
    return drive_rows(context)[..., Drive._fields.index("armature")]


def is_driven(context: Context) -> Floats:
    """(runs, 4): true for each drive that is not an ideal source of effort."""
    return (drive_rows(context) != IDEAL).any(axis=-1)


def drives_in(symbols: ca.SX) -> list[Drive]:
    """The drives whose `drive_rows` lie end to end in a vector."""
    return [Drive(*ca.vertsplit(one)) for one in ca.vertsplit(symbols, DRIVE_SIZE)]


def net_effort(
    drive: Drive, effort: ca.SX, motion: Sequence[Any], noise_std: Sequence[Any]
) -> tuple[ca.SX, ca.SX]:
    """The net effort over one period, and the standard deviation that friction and stops add to it.

    `motion` is the mean position, the mean speed and the speed's change in a period. `noise_std` is that of
    the first two. Noise and change both blur the speed's sign, so the friction is smoothed over them.
    """
    position, speed, speed_change = motion
    position_std, speed_std = noise_std
    blur = ca.sqrt(drive.friction_speed**2 + speed_std**2 + (REVERSAL_SHARE * speed_change) ** 2)
    friction = drive_friction(drive._replace(friction_speed=blur), effort, speed)
    stop = stop_effort(drive, position, speed) / (1 + (drive.stop_stiffness * position_std / STOP_NOISE) ** 2)

    sliding = drive.coulomb_friction + drive.load_friction * ca.fabs(effort)
    reversing = 1 - smooth_sign(speed, blur) ** 2
    variance = (FRICTION_UNCERTAINTY * friction) ** 2 + (REVERSAL_UNCERTAINTY * sliding * reversing) ** 2
    variance += (STOP_UNCERTAINTY * stop) ** 2
    return drive.torque_gain * effort - friction + stop, ca.sqrt(variance)
