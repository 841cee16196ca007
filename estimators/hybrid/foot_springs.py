"""A generic spring under heel and toe, on ground whose level is inferred from the estimated load.

The efforts show an impact only after it has happened. The springs show it coming.
"""

from functools import cache

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.codegen.layout import Layout
from legrig.simulator.codegen.row_function import RowFunction
from legrig.simulator.model.dynamics import GEOMETRY
from legrig.simulator.model.kinematics import chain_points

STIFFNESS_N_M, DAMPING_S_M = 40e3, 1.0
NEAR_M = 0.01
LOADED_SCALES = 3

_HEIGHT, _VELOCITY, _RISE = slice(0, 2), slice(2, 6), slice(4, 6)


@cache
def _heel_and_toe() -> RowFunction:
    """Rows of q, q' and the geometry to their heights, forward speeds and upward speeds."""
    row, at = Layout({"q": 4, "v": 4, "geometry": len(GEOMETRY)}).symbols()
    x, z = (ca.vertcat(*axis) for axis in zip(*chain_points(at["q"], at["geometry"], ca)[3:], strict=True))
    return RowFunction(row, ca.vertcat(z, ca.jtimes(ca.vertcat(x, z), at["q"], at["v"])))


class FootSprings:
    """Heel and toe springs, f = k d (1 - c z'), where d is the depth below the inferred level.

    `scale_n` is (runs, 1): the size of the load's error, which sets how fast the level follows it. After a
    step, `force_n`, `change_n` and `nearness` are (runs, 2), `misfit_n` is (runs, 1) and `velocity_m_s` is
    (runs, 4).
    """

    def __init__(self, geometry: Floats, scale_n: Floats) -> None:
        self._geometry = geometry
        self._loaded_n = LOADED_SCALES * scale_n
        self._gain = 5 / scale_n
        self._last: Floats | None = None

    def _force_n(self, foot: Floats) -> Floats:
        depth_m = np.maximum(self.level_m - foot[:, _HEIGHT], 0)
        return STIFFNESS_N_M * depth_m * np.maximum(1 - DAMPING_S_M * foot[:, _RISE], 0)

    def step(self, motion: Floats, last_fz_n: Floats, least_fz_n: Floats) -> None:
        """From q and q' now, Fz one period ago, and a smoothed Fz that has lasted since then."""
        foot = _heel_and_toe()(np.hstack([motion, self._geometry]))
        last = foot if self._last is None else self._last
        lowest_m = last[:, _HEIGHT].min(axis=1, keepdims=True)
        level_m = lowest_m if self._last is None else self.level_m
        # A loaded foot is not above the ground.
        self.level_m: Floats = np.where(least_fz_n > self._loaded_n, np.maximum(level_m, lowest_m), level_m)

        before_n = self._force_n(last)
        self.misfit_n = last_fz_n - before_n.sum(axis=1, keepdims=True)
        touching = (before_n > 0).sum(axis=1, keepdims=True)
        stiffness_n_m = STIFFNESS_N_M * np.maximum(touching, 1)
        self.level_m += self._gain * self.misfit_n * (touching > 0) / stiffness_n_m

        self._last = foot
        self.force_n = self._force_n(foot)
        self.change_n = self.force_n - self._force_n(last)
        self.nearness = np.tanh((foot[:, _HEIGHT] - self.level_m) / NEAR_M)
        self.velocity_m_s = foot[:, _VELOCITY]
