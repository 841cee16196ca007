"""One run as the files that OpenSim needs for inverse dynamics, on the right leg of its gait2392 model.

OpenSim's x is forward, y up and z to the right, and this model's knee flexion is negative. The rig's hip slides
on the y axis, and its leg stays in the plane z = 0.
"""

from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.gaitdata.inference.angles import HIP_IN_PELVIS_M
from legrig.simulator.model.kinematics import leg_points
from legrig.simulator.traces import Trace

MODEL_FILE = "gait2392.osim"
# The unscaled model (Delp et al. 1990): hip to straight knee, knee to ankle, and heel to the toes' joint.
_FEMUR_M = 0.3958
_TIBIA_M = 0.43
_FOOT_M = 0.1788
_FORCE = "ground_force_v"
_POINT = "ground_force_p"
_TORQUE = "ground_torque_"


def _motion_file(title: str, time_s: Floats, columns: dict[str, Any]) -> str:
    frame = pd.DataFrame({"time": time_s} | columns) + 0.0  # no negative zeros
    rows, width = frame.shape
    header = f"{title}\nversion=1\nnRows={rows}\nnColumns={width}\ninDegrees=yes\nendheader\n"
    return header + frame.to_csv(
        sep="\t", index=False, lineterminator="\n", float_format="%.7g", na_rep="NaN"
    )


def _coordinates(trace: Trace) -> dict[str, Any]:
    """pelvis = the rig's hip − the model's hip in its pelvis, so that the two hips coincide."""
    hip_height_m, thigh, knee, ankle = trace.q.T
    forward_m, up_m, right_m = HIP_IN_PELVIS_M
    return {
        "pelvis_tilt": 0,
        "pelvis_tx": -forward_m,
        "pelvis_ty": hip_height_m - up_m,
        "hip_flexion_r": np.degrees(thigh),
        "knee_angle_r": -np.degrees(knee),
        "ankle_angle_r": np.degrees(ankle),
        "pelvis_tz": -right_m,
    }


def _loads(trace: Trace) -> dict[str, Any]:
    """The force at its centre of pressure, and torque = moment about the ankle − (centre − ankle) × force."""
    fx, fz, moment = trace.wrench.T
    centre = trace.centre_of_pressure()
    _, _, ankle, _, _ = leg_points(trace.q, trace.geometry).swapaxes(0, 1)
    arm_x, arm_z = (centre - ankle).T
    vectors = {
        _FORCE: (fx, fz, 0),
        _POINT: (*centre.T, 0),
        _TORQUE: (0, 0, moment - (arm_x * fz - arm_z * fx)),
    }
    return {name + axis: part for name in vectors for axis, part in zip("xyz", vectors[name], strict=True)}


def _element(
    tag: str, *children: ElementTree.Element, name: str = "", **properties: Any
) -> ElementTree.Element:
    """An OpenSim object. Each of `properties` becomes an element that holds its text."""
    element = ElementTree.Element(tag, {"name": name} if name else {})
    for key, value in properties.items():
        ElementTree.SubElement(element, key).text = str(value)
    element.extend(children)
    return element


def _document(content: ElementTree.Element) -> str:
    root = ElementTree.Element("OpenSimDocument", Version="40000")
    root.append(content)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8" ?>\n{ElementTree.tostring(root, "unicode")}\n'


def _scale_setup(trace: Trace, stem: str) -> ElementTree.Element:
    """Both legs get the rig's lengths. The pelvis keeps its size, on which `_coordinates` relies."""
    thigh_m, shank_m, heel_x_m, toe_x_m, _ = trace.geometry
    factors = {"femur": thigh_m / _FEMUR_M, "tibia": shank_m / _TIBIA_M}
    factors |= dict.fromkeys(("talus", "calcn", "toes"), (toe_x_m - heel_x_m) / _FOOT_M)
    scales = [
        _element("Scale", scales=" ".join([f"{factor:.5g}"] * 3), segment=f"{body}_{side}", apply="true")
        for body, factor in factors.items()
        for side in "rl"
    ]
    scaler = _element(
        "ModelScaler",
        _element("ScaleSet", _element("objects", *scales)),
        apply="true",
        scaling_order="manualScale",
        preserve_mass_distribution="true",
        output_model_file=f"{stem}_scaled.osim",
    )
    model = _element("GenericModelMaker", model_file=MODEL_FILE)
    return _element("ScaleTool", model, scaler, name=stem)


def _external_loads(stem: str) -> ElementTree.Element:
    force = _element(
        "ExternalForce",
        name="belt",
        applied_to_body="calcn_r",
        force_expressed_in_body="ground",
        point_expressed_in_body="ground",
        force_identifier=_FORCE,
        point_identifier=_POINT,
        torque_identifier=_TORQUE,
    )
    return _element("ExternalLoads", _element("objects", force), name=stem, datafile=f"{stem}_grf.mot")


def _inverse_dynamics_setup(trace: Trace, stem: str) -> ElementTree.Element:
    return _element(
        "InverseDynamicsTool",
        name=stem,
        results_directory=".",
        model_file=f"{stem}_scaled.osim",
        time_range=f"{trace.time_s.min(initial=np.inf):.7g} {trace.time_s.max(initial=0):.7g}",
        forces_to_exclude="Muscles",
        external_loads_file=f"{stem}_loads.xml",
        coordinates_file=f"{stem}_ik.mot",
        lowpass_cutoff_frequency_for_coordinates=-1,  # none: these are the true angles
        output_gen_force_file=f"{stem}_id.sto",
    )


def opensim_files(trace: Trace, stem: str) -> dict[str, str]:
    """The text of each file, by the ending that follows `stem` in its name. They name each other so."""
    return {
        "_ik.mot": _motion_file("Simulated coordinates", trace.time_s, _coordinates(trace)),
        "_grf.mot": _motion_file("Simulated ground reaction", trace.time_s, _loads(trace)),
        "_loads.xml": _document(_external_loads(stem)),
        "_scale.xml": _document(_scale_setup(trace, stem)),
        "_id.xml": _document(_inverse_dynamics_setup(trace, stem)),
    }
