"""Which of a name's shipped weights suit a rig. The drives of knee and ankle decide."""

from collections.abc import Sequence

from legrig.simulator.channels import PROSTHESIS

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
