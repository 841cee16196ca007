"""What the controller is given by an estimator that knows only the vertical force."""

from functools import cache

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.core.sensors import WRENCH
from legrig.simulator.codegen.row_function import RowFunction


def complete_wrench(fz: ca.SX, wrench_ref: ca.SX) -> ca.SX:
    """Fx and the moment are the reference's, scaled as Fz is.

    The scale is at most 2, since the reference's Fz is near zero at the ends of stance.
    """
    fx_ref, fz_ref, moment_ref = ca.vertsplit(wrench_ref)
    scale = ca.fmin(ca.fmax(fz / ca.fmax(fz_ref, 1), 0), 2)
    return ca.vertcat(scale * fx_ref, fz, scale * moment_ref)


@cache
def _for_rows() -> RowFunction:
    row = ca.SX.sym("row", 1 + len(WRENCH))
    return RowFunction(row, complete_wrench(row[0], row[1:]))


def complete_wrenches(fz: Floats, wrench_ref: Floats) -> Floats:
    """`complete_wrench` for a (runs, 1) Fz and a (runs, 3) reference."""
    return _for_rows()(np.hstack([fz, wrench_ref]))
