"""Turns the four joints' efforts at every sample into the rows of a regression.

Two steps do this. The projection W(t) keeps the combinations of the joints' equations that hold at each instant,
and drops those that an unmeasured load or static friction could reach. A low-pass filter then makes the rows.
"""

import numpy as np
from scipy import ndimage

from legrig.core.arrays import Flags, Floats
from legrig.core.sensors import JOINTS
from legrig.identifying.excitation import highest_belt_m
from legrig.identifying.sampling import band_windows, friction_width, widened
from legrig.identifying.track import Track
from legrig.simulator.model.dynamics import geometry_of
from legrig.simulator.model.kinematics import leg_points
from legrig.simulator.settings import RigSettings

BELT_MARGIN_M = 0.01
"""Without a force, the foot counts as in the air this far above the highest belt."""
REST_S = 0.06
"""A joint is at rest this long from its nearest sliding. A reversal is shorter."""

_FADE_S = 0.02  # W takes twice this to change, so that it makes no steps for the filter
_LEAST_ROW_WEIGHT = 0.05  # a row with less sliding than this is dropped
_LEAST_SHOWN_WEIGHT = 0.5  # a row with less is neither shown nor scored
_EFFORT_SIZES = np.array([10.0, 2.0, 1.0, 1.0])  # N and N m that count alike


def _faded(flags: Flags, period_s: float) -> Floats:
    """1 well inside a run of true flags, falling smoothly to 0 at its ends."""
    inside = ~widened(~flags, _FADE_S, period_s)
    return ndimage.gaussian_filter1d(inside.astype(float), _FADE_S / 2.5 / period_s, truncate=2.5)


def is_in_air(track: Track, rig: RigSettings) -> Flags:
    """Whether the foot is clear at each sample, by the force or else by its height. A leg with no slide hangs."""
    if track.load:
        return track.load.is_unloaded
    if "hip" not in track.joints:
        return np.ones(len(track.q), dtype=bool)
    lowest_m = leg_points(track.q, np.array(geometry_of(rig.robot)))[..., 1].min(axis=1)
    belt_m = highest_belt_m(rig) if track.belt_height_m is None else track.belt_height_m
    return lowest_m > belt_m + BELT_MARGIN_M


def without_unknown_loads(track: Track, in_air: Flags, unknown_loads: Floats) -> Floats:
    """A (samples, 4, 4) projection that keeps all equations in the air, and on the belt those free of the loads.

    `unknown_loads` is (samples, loads, 4): the rows of J for the parts of the wrench that are not logged.
    """
    every_joint = np.diag(track.has_effort.astype(float))
    on_belt = np.zeros_like(every_joint)
    if track.has_effort.sum() > unknown_loads.shape[1]:
        reached, _ = np.linalg.qr((unknown_loads * track.has_effort / _EFFORT_SIZES).mT)
        on_belt = (every_joint - reached @ reached.mT) * np.outer(_EFFORT_SIZES, 1 / _EFFORT_SIZES)
    air_share = _faded(in_air, track.period_s)[:, None, None]
    return air_share * every_joint + (1 - air_share) * on_belt


def _sliding_weights(track: Track, rig: RigSettings) -> Floats:
    """The (samples, 4) weights, which are 1 while a joint slides, and 0 while it rests or has no effort.

    A real joint at rest holds any effort up to its friction, which the model's smooth friction does not.
    """
    weights = np.zeros_like(track.q)
    for joint in track.channels:
        index = JOINTS.index(joint)
        is_sliding = np.abs(track.sliding_speed[:, index]) > friction_width(rig, joint)
        weights[:, index] = _faded(widened(is_sliding, REST_S, track.period_s), track.period_s)
    return weights


class Projection:
    """W and the filter for one track. `load_free` is what `without_unknown_loads` gave, if a load is unknown."""

    def __init__(self, track: Track, rig: RigSettings, load_free: Floats | None, rows_a_cycle: int) -> None:
        self._has_effort = track.has_effort
        self._load_free = load_free
        self._sliding = _sliding_weights(track, rig)
        self._filter, middles = band_windows(
            track.is_unusable, track.bands.fit_hz, track.period_s, rows_a_cycle
        )
        # W is (samples, 4, 4). It stays None where it would keep every logged joint throughout, which is faster.
        self._matrices = load_free
        if not (track.channels and np.allclose(self._sliding[~track.is_unusable], track.has_effort)):
            self._matrices = self._sliding[..., None] * (
                np.eye(len(JOINTS)) if load_free is None else load_free
            )
            moving = np.flatnonzero(self._filter @ self._sliding.max(axis=1) > _LEAST_ROW_WEIGHT)
            self._filter, middles = self._filter[moving], middles[moving]
        self.time_s = track.time_s[middles]
        """The time of each row."""

    def apply(self, efforts: Floats) -> Floats:
        """W times the (samples, 4) efforts."""
        if self._matrices is None:
            return efforts * self._has_effort
        return np.einsum("nij,nj->ni", self._matrices, efforts)

    def rows(self, efforts: Floats) -> Floats:
        """The (rows, 4) that the (samples, 4) efforts give."""
        return self._filter @ self.apply(efforts)

    def joint_rows(self, index: int, effort: Floats) -> Floats:
        """The (rows, 4) that a (samples,) effort on one joint gives."""
        if self._matrices is None:
            return np.outer(self._filter @ effort, np.eye(len(JOINTS))[index])
        return self._filter @ (self._matrices[:, :, index] * effort[:, None])

    def unweighted_rows(self, efforts: Floats) -> Floats:
        """Like `rows`, but an effort does not fade to zero as its joint comes to rest."""
        if self._load_free is not None:
            efforts = np.einsum("nij,nj->ni", self._load_free, efforts)
        return self._filter @ efforts

    def row_weights(self) -> Floats:
        """The (rows, 4) share of each row's window in which the joint slides. It is NaN where the joint rests."""
        weights = self._filter @ self._sliding
        return np.where(weights < _LEAST_SHOWN_WEIGHT, np.nan, weights)
