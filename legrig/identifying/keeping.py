"""W(t): which combinations of the four joints' equations hold at each instant, given what a log does not show."""

import numpy as np
from scipy import ndimage

from legrig.core.arrays import Flags, Floats
from legrig.identifying.bands import friction_width
from legrig.identifying.excitation import highest_belt_m
from legrig.identifying.sampling import widened
from legrig.identifying.track import Track
from legrig.simulator.channels import JOINTS
from legrig.simulator.model.dynamics import geometry_of
from legrig.simulator.model.kinematics import leg_points
from legrig.simulator.settings import RigSettings

BELT_MARGIN_M = 0.01
"""Without a force, the foot counts as in the air this far above the highest belt."""
REST_S = 0.06
"""A joint is at rest this long from its nearest sliding. A reversal is shorter."""

_FADE_S = 0.02  # W takes twice this to change, so that it makes no steps for the filter
_EFFORT_SIZES = np.array([10.0, 2.0, 1.0, 1.0])  # N and N m that count alike


def _faded(flags: Flags, period_s: float) -> Floats:
    """1 well inside a run of true flags, falling smoothly to 0 at its ends."""
    inside = ~widened(~flags, _FADE_S, period_s)
    return ndimage.gaussian_filter1d(inside.astype(float), _FADE_S / 2.5 / period_s, truncate=2.5)


def is_in_air(track: Track, rig: RigSettings) -> Flags:
    """(samples,): by the force, or else by the foot's height. A leg with no slide is taken to hang freely."""
    if track.load:
        return track.load.is_unloaded
    if "hip" not in track.joints:
        return np.ones(len(track.q), dtype=bool)
    lowest_m = leg_points(track.q, np.array(geometry_of(rig.robot)))[..., 1].min(axis=1)
    belt_m = highest_belt_m(rig) if track.belt_height_m is None else track.belt_height_m
    return lowest_m > belt_m + BELT_MARGIN_M


def beyond_the_load(track: Track, in_air: Flags, unknown_loads: Floats) -> Floats:
    """(samples, 4, 4): all equations in the air, and on the belt those that the unknown loads cannot reach.

    `unknown_loads` is (samples, loads, 4): the rows of J for the parts of the wrench that are not logged.
    """
    every_joint = np.diag(track.has_effort.astype(float))
    on_belt = np.zeros_like(every_joint)
    if track.has_effort.sum() > unknown_loads.shape[1]:
        reached, _ = np.linalg.qr((unknown_loads * track.has_effort / _EFFORT_SIZES).mT)
        on_belt = (every_joint - reached @ reached.mT) * np.outer(_EFFORT_SIZES, 1 / _EFFORT_SIZES)
    air_share = _faded(in_air, track.period_s)[:, None, None]
    return air_share * every_joint + (1 - air_share) * on_belt


def while_sliding(track: Track, rig: RigSettings) -> Floats:
    """(samples, 4): 1, and 0 while a joint is at rest or has no effort.

    A real joint at rest holds any effort up to its friction, which the model's smooth friction does not.
    """
    weights = np.zeros_like(track.q)
    for joint in track.channels:
        index = JOINTS.index(joint)
        is_sliding = np.abs(track.sliding_speed[:, index]) > friction_width(rig, joint)
        weights[:, index] = _faded(widened(is_sliding, REST_S, track.period_s), track.period_s)
    return weights
