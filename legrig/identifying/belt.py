"""The belt's stiffness and damping, from the logged vertical force and the depth of heel and toe.

The force is the simulator's `ground_wrench`. A belt's height is seldom logged and a hip's zero seldom exact, so the
height is fitted too, as a smooth curve. Each landing and lift-off pins that curve, and the stance
between them gives the stiffness.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline

from legrig.core.arrays import Floats
from legrig.core.sensors import JOINTS
from legrig.identifying import regression
from legrig.identifying.regression import Fit, Linearised, Unknown, Values
from legrig.identifying.sampling import widened
from legrig.identifying.track import Track
from legrig.simulator.codegen.layout import Layout
from legrig.simulator.codegen.row_function import RowFunction
from legrig.simulator.model.contact import ground_wrench, nominal_surface
from legrig.simulator.model.dynamics import GEOMETRY, geometry_of
from legrig.simulator.model.kinematics import leg_points
from legrig.simulator.settings import SAMPLE_PERIOD_S, RigSettings

STIFFNESS_N_M = (5e3, 1e6)
MOST_DAMPING_S_M = 10.0
LONGEST_S = 60.0
"""No more of a log than this is used, since each second adds unknowns."""
MOST_MISFIT = 0.2
"""Of the force's standard deviation. Past it, the foot is not the model's heel and toe."""

_KNOTS_A_CYCLE = 6  # of the fastest wander
_SHORTEST_KNOT_S = 0.15
_DEGREE = 4
_HEIGHT_PRIOR_M = 0.05
_LONGEST_HEIGHT_STEP_M = 0.005
_LOADED_N = 50.0
_REPEATING_ERROR = 3e-4
_ROW = Layout({"q": 4, "v": 4, "belt": 2, "surface": 4, "geometry": len(GEOMETRY)})


@cache
def _force() -> RowFunction:
    """A row of `_ROW` to Fz, and its slopes in the belt's height, rise, stiffness and damping."""
    row, known = _ROW.symbols()
    belt = ca.vertcat(known["belt"], 0)
    fz = ground_wrench(known["q"], known["v"], belt, known["surface"], known["geometry"])[1]
    return RowFunction(row, ca.vertcat(fz, ca.gradient(fz, ca.vertcat(known["belt"], known["surface"][:2]))))


def _height_curves(time_s: Floats, knot_s: float) -> tuple[Floats, Floats]:
    """(rows, curves): the B-splines that touch these times, and their slopes."""
    spans = int(np.ptp(time_s) / knot_s) + 1
    knots_s = time_s[0] + knot_s * np.arange(-_DEGREE, spans + _DEGREE + 1)
    curves = BSpline(knots_s, np.eye(spans + _DEGREE), _DEGREE)
    heights = curves(time_s)
    is_used = heights.any(axis=0)
    return heights[:, is_used], curves.derivative()(time_s)[:, is_used]


def _loaded_samples(track: Track) -> NDArray[np.int_]:
    """Those in stance and just outside it, 10 ms apart. Depth needs all four positions."""
    if not track.load or track.joints != JOINTS:
        return np.empty(0, dtype=int)
    is_loaded = track.load.wrench[:, 1] > _LOADED_N
    is_used = widened(is_loaded, 2 * SAMPLE_PERIOD_S, track.period_s) & ~track.is_unusable
    is_used &= track.time_s < track.time_s[is_used.argmax()] + LONGEST_S
    return np.flatnonzero(is_used)[:: max(1, round(SAMPLE_PERIOD_S / track.period_s))]


class _Stances:
    """The force in a track's loaded samples. The height starts where the scenario's stiffness puts it."""

    def __init__(self, track: Track, rig: RigSettings) -> None:
        assert track.load
        samples = _loaded_samples(track)
        self.fz = track.load.wrench[samples, 1]
        self._rows, self._known = _ROW.zeros(len(samples))
        self._known["q"][:] = track.q[samples]
        self._known["v"][:] = track.v[samples]
        self._known["surface"][:] = nominal_surface(rig)
        self._known["geometry"][:] = geometry_of(rig.robot)

        self._first_belt = np.zeros((len(samples), 2))
        if track.belt_height_m is None:
            knot_s = max(1 / (_KNOTS_A_CYCLE * rig.treadmill.wander_cutoff_hz), _SHORTEST_KNOT_S)
            self._heights, self._rises = _height_curves(track.time_s[samples], knot_s)
        else:
            self._first_belt[:, 0] = track.belt_height_m[samples]
            self._first_belt[:, 1] = np.gradient(track.belt_height_m, track.period_s)[samples]
            self._heights = np.ones((len(samples), 1))
            self._rises = np.zeros((len(samples), 1))
        lowest_m = leg_points(track.q[samples], np.array(geometry_of(rig.robot)))[:, -2:, 1].min(axis=1)
        guess_m = lowest_m + np.maximum(self.fz, 0) / rig.treadmill.stiffness_n_m - self._first_belt[:, 0]
        self._first_belt += self._belt(guess_m @ self._heights / self._heights.sum(axis=0))
        self.height_names = [f"height_{index}" for index in range(self._heights.shape[1])]

    def _belt(self, weights: Floats) -> Floats:
        return np.column_stack([self._heights @ weights, self._rises @ weights])

    def linearised(self, values: Values) -> Linearised:
        weights = np.array([values[name] for name in self.height_names])
        self._known["belt"][:] = self._first_belt + self._belt(weights)
        self._known["surface"][:, :2] = values["stiffness"], values["damping"]
        fz, by_height, by_rise, by_stiffness, by_damping = _force()(self._rows).T[..., None]
        by_weight = by_height * self._heights + by_rise * self._rises
        slopes = dict(zip(self.height_names, by_weight.T[..., None], strict=True))
        slopes |= {"stiffness": by_stiffness, "damping": by_damping}
        return Linearised(self.fz[:, None] - fz, slopes, _REPEATING_ERROR * self.fz.std(keepdims=True))


class BeltFit(NamedTuple):
    """`fit` holds `stiffness` and `damping`. `misfit` is a share of the force's standard deviation."""

    fit: Fit
    misfit: float


def fit_belt(tracks: Sequence[Track], rig: RigSettings) -> BeltFit | None:
    """From the track that is longest under load, or None if none is long enough."""
    track = max(tracks, key=lambda each: len(_loaded_samples(each)))
    blocks = regression.time_blocks(len(_loaded_samples(track)), SAMPLE_PERIOD_S)
    if not blocks:
        return None
    stances = _Stances(track, rig)
    belt = rig.treadmill
    unknowns = {
        "stiffness": Unknown(belt.stiffness_n_m, 0, *STIFFNESS_N_M, longest_step=belt.stiffness_n_m / 2),
        "damping": Unknown(belt.damping_s_m, 1.0, 0.0, MOST_DAMPING_S_M, longest_step=1.0),
    }
    height = Unknown(0.0, _HEIGHT_PRIOR_M, longest_step=_LONGEST_HEIGHT_STEP_M, is_nuisance=True)
    fit = regression.fit(stances.linearised, unknowns | dict.fromkeys(stances.height_names, height), blocks)
    return BeltFit(fit, float(stances.linearised(fit.values).residual.std() / stances.fz.std()))
