"""How an estimate reaches the controller, and what it is given by an estimator of the vertical force alone."""

from functools import cache

import casadi as ca
import numpy as np

from legrig.core.sensors import WRENCH
from legrig.simulator.codegen.layout import Layout, Symbols
from legrig.simulator.kernel.engines import Engine
from legrig.simulator.kernel.fields import SAMPLED
from legrig.simulator.kernel.periods import DROPPED, Link
from legrig.simulator.protocols import Estimator
from legrig.simulator.row_step import RowStep, RunningStep, SteppedEstimator

FZ_ALONE = (0, 1, 0)
"""The parameter `is_estimated` under such an estimator."""


def complete_wrench(fz: ca.SX, wrench_ref: ca.SX) -> ca.SX:
    """Fx and the moment are the reference's, scaled as Fz is.

    The scale is at most 2, since the reference's Fz is near zero at the ends of stance.
    """
    fx_ref, fz_ref, moment_ref = ca.vertsplit(wrench_ref)
    scale = ca.fmin(ca.fmax(fz / ca.fmax(fz_ref, 1), 0), 2)
    return ca.vertcat(scale * fx_ref, fz, scale * moment_ref)


@cache
def _completing_step() -> RowStep:
    def equations(state: Symbols, _: Symbols, given: Symbols) -> tuple[Symbols, Symbols]:
        return state, {"wrench": complete_wrench(given["fz"], given["wrench_ref"])}

    return RowStep(Layout({}), Layout({}), Layout({"fz": 1, "wrench_ref": len(WRENCH)}), equations)


def completion(runs: int) -> RunningStep:
    """Return `complete_wrench` as a step from (runs, 4) rows of Fz and the reference's wrench."""
    return RunningStep(_completing_step().plan(runs, {}))


def estimator_links(estimator: Estimator | None, engine: Engine, channels: list[int]) -> list[Link]:
    """Return what takes a started estimator from these readings to the estimate, or nothing if it needs Python."""
    if not (isinstance(estimator, SteppedEstimator) and type(estimator).step is SteppedEstimator.step):
        return []
    outputs, estimate = estimator.running.step.outputs, engine.columns("estimate")
    targets = np.full(outputs.size, DROPPED)
    link = Link(estimator.running, engine.columns("readings")[channels], targets)
    for name in outputs.slices.keys() & SAMPLED.keys():
        targets[outputs.slices[name]] = engine.columns(name)
    wrench = outputs.split(targets)["wrench"]
    if len(wrench) == len(WRENCH):
        wrench[:] = estimate
        return [link]
    wrench[:] = estimate[WRENCH.index("fz")]
    engine.parameters["is_estimated"][:] = FZ_ALONE
    return [
        link,
        Link(completion(len(engine.active)), np.r_[wrench, engine.columns("wrench_ref")], estimate),
    ]
