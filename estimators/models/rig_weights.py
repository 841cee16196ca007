"""Which of a name's shipped weights suit a rig. The drives of knee and ankle decide."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from legrig.simulator.channels import PROSTHESIS

if TYPE_CHECKING:
    from legrig.core.arrays import Floats
    from legrig.simulator.protocols import Context, Estimator

# Each is also the folder of its weights, under `estimators/weights`.
IDEAL_RIG = ""
OSL_RIG = "osl"
# From about here the rotor, not the foot (0.02 kg m²), decides how a joint answers a load. `osl` has 0.21.
GEARED_ARMATURE_KG_M2 = 0.05


def nearest_rig(armatures_kg_m2: Sequence[float]) -> str:
    """`OSL_RIG` if knee and ankle are both geared, given each of the four joints' rotor inertia at the joint."""
    if min(armatures_kg_m2[PROSTHESIS]) >= GEARED_ARMATURE_KG_M2:
        return OSL_RIG
    return IDEAL_RIG


class ShippedEstimator:
    """A name in the loop. At each `reset` it takes the weights of the nearest rig, which `load` opens."""

    def __init__(self, load: Callable[[str], Estimator]) -> None:
        self._load = load
        self._loaded = {IDEAL_RIG: load(IDEAL_RIG)}
        self._running = self._loaded[IDEAL_RIG]
        self.sensors = self._running.sensors

    def reset(self, context: Context) -> None:
        """Choose by the context's nominal drives, and start that model afresh."""
        rigs = {nearest_rig(row) for row in context.drives.get("armature", ())} or {IDEAL_RIG}
        if len(rigs) > 1:
            raise ValueError("this batch has geared and ideal drives, which need different weights")
        rig = rigs.pop()
        if rig not in self._loaded:
            self._loaded[rig] = self._load(rig)
        self._running = self._loaded[rig]
        self._running.reset(context)

    def step(self, readings: Floats) -> Floats:
        """That model's estimate."""
        return self._running.step(readings)
