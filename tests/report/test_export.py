from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat
from scipy.spatial.transform import Rotation

from legrig.gaitdata.read import read_recording
from legrig.sweeping.export import export_traces

# From OpenSim's gait2392: each joint in the body before it, with the knee straight.
HIP_IN_PELVIS = np.array([-0.0707, -0.0661, 0.0835])
KNEE_IN_FEMUR = np.array([0, -0.3958, 0])
ANKLE_IN_TIBIA = np.array([0, -0.43, 0])


@pytest.fixture(scope="module")
def folder(runs_of, folder_of):
    return folder_of(runs_of({"=1+1 <&>": 30}, [6], 1), traces=True)


@pytest.fixture(scope="module")
def files(folder):
    return {path.name.partition("seed0")[2]: path for path in export_traces(folder)}


@pytest.fixture(scope="module")
def stored(folder):
    with np.load(folder / "traces.npz") as archive:
        return archive["0/q"], archive["0/wrench"]


def motion(path):
    return pd.read_csv(path, sep="\t", skiprows=6)


def test_exports_hold_the_trace(folder, files, stored):
    q, wrench = stored
    np.testing.assert_allclose(pd.read_csv(files[".csv"])["fz_estimate_n"], wrench[:, 1] + 30, rtol=1e-6)
    np.testing.assert_array_equal(loadmat(files[".mat"])["knee_rad"], q[:, 2:3])
    assert pd.read_csv(folder / "traces/index.csv")["file"].item() == files[".csv"].stem


def test_legrig_reads_its_opensim_files_back(files, stored):
    q, wrench = stored
    recording = read_recording(files["_ik.mot"], files["_grf.mot"], mass_kg=78)
    for column, quantity in enumerate(("hip_height_m", "thigh_rad", "knee_rad", "ankle_rad")):
        np.testing.assert_allclose(recording.get("right", quantity), q[:, column], atol=1e-5)
    loaded = wrench[:, 1] > 10
    np.testing.assert_allclose(recording.get("right", "fz_n")[loaded], wrench[loaded, 1], atol=0.01)


def test_the_force_acts_under_the_scaled_models_foot(files, stored):
    q, wrench = stored
    pose = motion(files["_ik.mot"])
    scale = {
        each.findtext("segment"): np.array(each.findtext("scales").split(), float)
        for each in ElementTree.parse(files["_scale.xml"]).iter("Scale")
    }
    pelvis, hip_joint, knee_joint = (
        Rotation.from_euler("z", pose[[name]].to_numpy(), degrees=True)
        for name in ("pelvis_tilt", "hip_flexion_r", "knee_angle_r")
    )
    hip = pose[["pelvis_tx", "pelvis_ty", "pelvis_tz"]].to_numpy() + pelvis.apply(HIP_IN_PELVIS)
    knee = hip + (pelvis * hip_joint).apply(scale["femur_r"] * KNEE_IN_FEMUR)
    ankle = knee + (pelvis * hip_joint * knee_joint).apply(scale["tibia_r"] * ANKLE_IN_TIBIA)
    assert "pelvis" not in scale
    np.testing.assert_allclose(hip, np.outer(q[:, 0], [0, 1, 0]), atol=1e-6)

    declared = ElementTree.parse(files["_loads.xml"]).find(".//ExternalForce")
    force, point, torque = (
        motion(files["_grf.mot"])[
            [declared.findtext(f"{kind}_identifier") + axis for axis in "xyz"]
        ].to_numpy()
        for kind in ("force", "point", "torque")
    )
    assert declared.findtext("applied_to_body") == "calcn_r"
    np.testing.assert_allclose(force[:, :2], wrench[:, :2], rtol=1e-6)
    np.testing.assert_allclose((point - ankle)[wrench[:, 1] > 10, 0], 0.05, atol=1e-4)
    np.testing.assert_allclose(torque, 0, atol=1e-3)
    np.testing.assert_allclose(np.cross(point - ankle, force), np.outer(wrench[:, 2], [0, 0, 1]), atol=0.05)


def test_the_opensim_setups_name_each_others_files(files):
    def named(ending, tag):
        return ElementTree.parse(files[ending]).findtext(f".//{tag}")

    assert named("_id.xml", "coordinates_file") == files["_ik.mot"].name
    assert named("_id.xml", "external_loads_file") == files["_loads.xml"].name
    assert named("_loads.xml", "datafile") == files["_grf.mot"].name
    assert named("_id.xml", "model_file") == named("_scale.xml", "output_model_file") is not None
    assert named("_id.xml", "time_range") == "0 3.5"
