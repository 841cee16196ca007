"""A learned estimator's name in the loop."""

from collections.abc import Callable

from legrig.estimators.models.rig_weights import IDEAL_RIG, nearest_rig
from legrig.simulator.protocols import Context, Estimator
from legrig.simulator.row_step import SteppedEstimator, StepPlan


class ShippedEstimator(SteppedEstimator):
    """At each `reset` it takes the weights of the nearest rig, which `load` opens."""

    def __init__(self, load: Callable[[str], Estimator]) -> None:
        self._load = load
        self._loaded = {IDEAL_RIG: load(IDEAL_RIG)}
        self.sensors = self._loaded[IDEAL_RIG].sensors

    def plan(self, context: Context) -> StepPlan:
        """That of the model which the context's nominal drives choose."""
        rigs = {nearest_rig(row) for row in context.drives.get("armature", ())} or {IDEAL_RIG}
        if len(rigs) > 1:
            raise ValueError("this batch has geared and ideal drives, which need different weights")
        rig = rigs.pop()
        if rig not in self._loaded:
            self._loaded[rig] = self._load(rig)
        chosen = self._loaded[rig]
        assert isinstance(chosen, SteppedEstimator)
        return chosen.plan(context)
