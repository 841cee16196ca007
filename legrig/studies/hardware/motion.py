"""The stand's log as the four joints of our rig. Each row depends on that tick and earlier ones alone."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter, savgol_coeffs

from legrig.core.arrays import Floats
from legrig.gaitdata.rig_logs import RigLog
from legrig.simulator.model.kinematics import leg_points
from legrig.studies.hardware.hopper import TICK_S, Hopper

DRIVEN = slice(1, 3)  # thigh and knee
HEIGHT_WINDOW_TICKS = 61  # the height sensor's 1 mm of noise becomes 0.03 m/s
_ANKLE_POINT = 2


@dataclass(frozen=True)
class Motion:
    """(ticks, 4) arrays for slide, thigh, knee and ankle."""

    q: Floats
    v: Floats
    effort: Floats
    has_height_sensor: bool


def _differenced(position: Floats) -> Floats:
    return np.diff(position, prepend=position[0]) / TICK_S


def _slope_of_parabola(height_m: Floats) -> Floats:
    """At each tick, the slope there of the parabola through the window that ends at it."""
    weights = savgol_coeffs(HEIGHT_WINDOW_TICKS, 2, deriv=1, delta=TICK_S, pos=HEIGHT_WINDOW_TICKS - 1)
    return lfilter(weights, 1, height_m - height_m[0])


def motion_of(log: RigLog, hopper: Hopper) -> Motion:
    """With no height sensor, the slide's height follows from the angles, as the foot is then fixed."""
    q, v, effort = np.zeros((3, len(log), 4))
    for place, joint in enumerate(("thigh", "knee"), start=DRIVEN.start):
        q[:, place] = log.channels[f"{joint}_angle"]
        v[:, place] = log.channels.get(f"{joint}_velocity", _differenced(q[:, place]))
        effort[:, place] = log.channels[f"{joint}_effort"]
    height_m = log.position("hip")
    if height_m is None:
        q[:, 0] = -leg_points(q, hopper.geometry)[:, _ANKLE_POINT, 1]
        v[:, 0] = _differenced(q[:, 0])
    else:
        q[:, 0] = height_m
        v[:, 0] = _slope_of_parabola(height_m)
    return Motion(q, v, effort, height_m is not None)
