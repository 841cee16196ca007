import os
from pathlib import Path
from unittest.mock import Mock

import h5py
import hdf5storage
import numpy as np
import pandas as pd
import pytest
import scipy.io
from matio import save_to_mat
from scipy.io import savemat

from legrig.core.errors import InputError
from legrig.gaitdata.formats.detect import read_tables
from legrig.gaitdata.formats.matlab_file import load_variables
from legrig.gaitdata.read import read_recording


def layouts(walker, fast):
    columns = walker.simple()
    signals = {name: values for name, values in columns.items() if name != "time"}
    return {
        "vectors": columns,
        "struct with a rate": {"trial": signals | {"fs": 100, "strikes": np.arange(12.0)}},
        "matrix with labels": {
            "data": np.column_stack(list(columns.values())),
            "labels": np.array(list(columns), object),
        },
        "two rates": {
            "angles": {"right": {"knee": columns["knee_angle"]}, "rate": 100},
            "analog": {"GRF": fast.points["right_force"].T, "rate": 500},
        },
    }


def save_v73(path, variables):
    hdf5storage.savemat(str(path), variables, store_python_metadata=False)


@pytest.mark.parametrize("write", [savemat, save_v73])
@pytest.mark.parametrize("layout", ["vectors", "struct with a rate", "matrix with labels", "two rates"])
def test_layouts(walker, make_walker, tmp_path, layout, write):
    write(tmp_path / "a.mat", layouts(walker, make_walker(rate_hz=500))[layout])
    recording = read_recording(tmp_path / "a.mat")
    assert recording.rate_hz == 100
    np.testing.assert_allclose(recording.get("right", "knee_rad"), walker.truth["right_knee_rad"])
    np.testing.assert_allclose(recording.get("right", "fz_n"), walker.truth["right_fz_n"], atol=5)


def test_a_struct_array_holds_trials(walker, tmp_path):
    trials = [{"Fz": share * walker.truth["right_fz_n"], "SamplingRate": 100.0} for share in (1, 0.5)]
    savemat(path := tmp_path / "a.mat", {"data": np.array(trials, dtype=object)})
    assert any("2 trials" in note for note in read_recording(path).notes)
    assert read_recording(path, trial=2).mass_kg == pytest.approx(35, rel=0.02)
    with pytest.raises(InputError, match="holds 2"):
        read_recording(path, trial=3)


def test_one_rate_for_two_lengths_is_not_guessed(walker, tmp_path):
    savemat(tmp_path / "a.mat", {"knee": walker.degrees("knee"), "Fz": np.zeros(8000), "fs": 100})
    with pytest.raises(InputError, match="time vector"):
        read_recording(tmp_path / "a.mat")


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("kept", [60, 140, 3000, -9])
def test_a_cut_file_is_refused(walker, tmp_path, save, compress, kept):
    savemat(tmp_path / "a.mat", walker.simple(), do_compression=compress)
    with pytest.raises(InputError, match="cut short"):
        read_recording(save((tmp_path / "a.mat").read_bytes()[:kept], "cut.mat"))


def test_bytes_that_crash_scipy_are_refused(walker, tmp_path, save):
    savemat(tmp_path / "a.mat", {"t": walker.time})
    content = bytearray((tmp_path / "a.mat").read_bytes())
    content[176:178] = b"\xff\x7f"  # the type of the array's numbers, which SciPy looks up unchecked
    with pytest.raises(InputError, match="cannot be read"):
        read_recording(save(bytes(content), "damaged.mat"))


def test_version_4_under_any_name(walker, tmp_path):
    savemat(tmp_path / "walk.dat", walker.simple(), format="4", appendmat=False)
    knee = read_recording(tmp_path / "walk.dat").get("right", "knee_rad")
    np.testing.assert_allclose(knee, walker.truth["right_knee_rad"])


@pytest.mark.parametrize("name", ["testhdf5_7.4_GLNX86.mat", "testdouble_4.2c_SOL2.mat"])
def test_files_that_matlab_itself_saved(name):
    path = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data" / name
    if not path.exists():
        pytest.skip("this SciPy comes without its sample files")
    variables = load_variables(path, path.read_bytes()[:512])
    np.testing.assert_allclose(variables["testdouble"], np.linspace(0, 2 * np.pi, 9))


def test_a_struct_array_in_version_7_3(walker, tmp_path):
    trials = np.empty((1, 2), dtype=[("Fz", object), ("fs", object)])
    trials[0] = [(share * walker.truth["right_fz_n"], np.float64(100)) for share in (1, 0.5)]
    save_v73(tmp_path / "a.mat", {"data": trials})
    assert read_recording(tmp_path / "a.mat", trial=2).mass_kg == pytest.approx(35, rel=0.02)


def test_version_7_3_names_what_stops_it(walker, tmp_path, save):
    save_v73(path := tmp_path / "a.mat", {"walk": walker.time})
    with pytest.raises(InputError, match="cut short"):
        read_recording(save(path.read_bytes()[:3000], "cut.mat"))
    with h5py.File(path, "r+") as file:
        file["other"] = h5py.ExternalLink("elsewhere.mat", "/walk")
    with pytest.raises(InputError, match="other files"):
        read_recording(path)


@pytest.mark.parametrize("version", ["v7", "v7.3"])
@pytest.mark.parametrize("timetable", [False, True])
def test_a_table(walker, tmp_path, version, timetable):
    frame = pd.DataFrame(walker.simple() | {"state": "stance"})
    if timetable:
        frame.index = pd.to_timedelta(frame.pop("time"), unit="s").rename("Time")
    save_to_mat(str(tmp_path / "a.mat"), {"walk": frame, "remark": np.array(["shod"])}, version=version)
    recording = read_recording(tmp_path / "a.mat")
    assert recording.rate_hz == 100 and "knee_angle" in recording.channels
    np.testing.assert_allclose(recording.get("right", "knee_rad"), walker.truth["right_knee_rad"])


def captures(time, knee, torque):
    def struct_array(*elements):
        return np.array([tuple(one.values()) for one in elements], [(key, object) for key in elements[0]])

    def to_workspace(values):
        return {"time": time, "signals": {"values": values, "dimensions": 1, "label": ""}}

    ports = [("Out1", "Model Root/knee_angle", knee), ("knee_torque", "Model Root/Drive", torque)]
    named = [{"Name": name, "Path": path, "Data": values, "XIndex": 1} for name, path, values in ports]
    labelled = [{"values": knee, "label": "<knee_angle>"}, {"values": torque, "label": "knee_torque"}]
    bus = {"values": np.column_stack([knee, torque]), "label": "knee_angle, knee_torque"}
    return {
        "dSPACE": {"rec1": {"X": {"Data": time, "Unit": "s"}, "Y": struct_array(*named)}, "gain": 3},
        "scope": {"ScopeData": {"time": time, "signals": struct_array(*labelled)}},
        "bus": {"out": {"time": time, "signals": bus}},
        "to workspace": {"knee_angle": to_workspace(knee), "knee_torque": to_workspace(torque)},
        "arrays": {"tout": time, "knee_angle": knee, "knee_torque": torque},
    }


@pytest.mark.parametrize("layout", captures(*np.zeros((3, 1))))
def test_a_capture_from_dspace_or_simulink_is_one_table(walker, tmp_path, layout):
    signals = {"time (s)": walker.time, "knee_angle": np.sin(walker.time), "knee_torque": np.cos(walker.time)}
    savemat(tmp_path / "a.mat", captures(*signals.values())[layout])
    (table,) = read_tables(tmp_path / "a.mat")
    np.testing.assert_equal(table.columns, signals)


TRIAL_LAYOUTS = {
    "numbered fields": lambda one, two: {"data": {"Trial10": two, "Trial9": one}, "fs": 100},
    "fields of any name": lambda one, two: {"barefoot": one, "shod": two, "fs": 100},
    "people and walks": lambda one, two: {"S1": {"walk1": one}, "S2": {"walk1": two}, "fs": 100},
    "each signal by trial": lambda one, two: {
        name: {"trial1": one[name], "trial2": two[name]} for name in one
    },
    "numbered variables": lambda one, two: {
        f"{name}_trial{number}": trial[name] for number, trial in ((1, one), (2, two)) for name in one
    },
    "cells": lambda one, two: {name: np.array([one[name], two[name], None], object)[:2] for name in one},
}


@pytest.mark.parametrize("layout", TRIAL_LAYOUTS)
def test_trials_are_never_laid_over_each_other(walker, tmp_path, layout):
    one = {"knee_angle": walker.degrees("knee"), "Fz": walker.truth["right_fz_n"]}
    two = {name: 0.9 * values for name, values in one.items()}
    savemat(tmp_path / "a.mat", TRIAL_LAYOUTS[layout](one, two))
    for number, share in ((1, 1), (2, 0.9)):
        recording = read_recording(tmp_path / "a.mat", trial=number, rate_hz=100)
        np.testing.assert_allclose(recording.get("right", "knee_rad"), share * walker.truth["right_knee_rad"])
        np.testing.assert_allclose(recording.get("right", "fz_n"), share * walker.truth["right_fz_n"])
        assert any("Of 2 trials" in note for note in recording.notes)


@pytest.mark.parametrize("names", [("right", "left"), ("FP1", "FP2"), None])
def test_feet_and_plates_are_not_trials(walker, tmp_path, names):
    feet = [{"force": walker.points[f"{leg}_force"], "fs": 100} for leg in ("right", "left")]
    plates = dict(zip(names, feet, strict=True)) if names else {"Plate": np.array(feet, object), "mass": 70}
    savemat(tmp_path / "a.mat", {"data": plates})
    np.testing.assert_allclose(
        read_recording(tmp_path / "a.mat").get("left", "fz_n"), walker.truth["left_fz_n"]
    )


def test_structs_with_their_own_dates_keep_their_delay(walker, tmp_path):
    knee = {"angle": walker.degrees("knee")[:700], "time": 1.7e9 + walker.time[:700]}
    cell = {"Fz": walker.truth["right_fz_n"][100:], "time": 1.7e9 + walker.time[100:]}
    savemat(tmp_path / "a.mat", {"knee": knee, "cell": cell})
    force = read_recording(tmp_path / "a.mat").get("right", "fz_n")
    np.testing.assert_allclose(force[100:], walker.truth["right_fz_n"][100:700], atol=1e-3)


@pytest.mark.parametrize(
    ("extra", "settings"),
    [
        ({}, {"rate_hz": 100}),
        ({"Time": {"TIME": np.arange(6000) / 100, "AnalogTime": np.arange(60000) / 1000}}, {}),
    ],
)
def test_a_visual3d_struct_at_two_rates(walker, make_walker, tmp_path, extra, settings):
    fast = make_walker(rate_hz=1000)
    struct = {
        "Link_Model_Based": {"r_knee_angle": np.outer(-walker.degrees("knee"), [1, 0.1, 0.1])},
        "Kinetic_Kinematic": {"rFtProxEndForce": -walker.points["right_force"]},
        "Force": {"force1": fast.points["left_force"][:-7], "force2": fast.points["right_force"][:-7]},
    }
    savemat(tmp_path / "a.mat", {"data": struct | extra})
    recording = read_recording(tmp_path / "a.mat", **settings)
    np.testing.assert_allclose(recording.get("right", "knee_rad"), walker.truth["right_knee_rad"])
    np.testing.assert_allclose(recording.get("right", "fz_n"), walker.truth["right_fz_n"], atol=5)
    assert recording.mass_kg == pytest.approx(70, rel=0.015)


@pytest.mark.parametrize("settings", [{}, {"rate_hz": 100}, {"rate_hz": 500}])
def test_faster_force_beside_timed_angles(walker, make_walker, tmp_path, settings):
    force = make_walker(rate_hz=500).truth["right_fz_n"]
    variables = {"time": walker.time, "knee": walker.degrees("knee"), "Fz": force, "mean_cycle": np.ones(101)}
    savemat(tmp_path / "a.mat", variables)
    read = read_recording(tmp_path / "a.mat", **settings).get("right", "fz_n")
    np.testing.assert_allclose(read, walker.truth["right_fz_n"], atol=5)


def test_a_signal_that_one_trial_lacks_is_not_borrowed(walker, tmp_path):
    knees = {f"trial{number}": walker.degrees("knee") for number in (1, 2, 3)}
    forces = {"trial1": walker.truth["right_fz_n"], "trial3": walker.truth["right_fz_n"] / 2}
    savemat(path := tmp_path / "a.mat", {"knee": knees, "Fz": forces, "fs": 100})
    masses = [read_recording(path, trial=number).mass_kg for number in (1, 2, 3)]
    assert masses == [pytest.approx(70, rel=0.02), None, pytest.approx(35, rel=0.02)]


def test_lengths_that_are_not_one_duration_are_refused(walker, tmp_path):
    savemat(tmp_path / "a.mat", {"knee": walker.degrees("knee"), "Fz": walker.truth["right_fz_n"][:555]})
    with pytest.raises(InputError, match="not one duration"):
        read_recording(tmp_path / "a.mat", rate_hz=100)


@pytest.mark.parametrize(
    "settings", [{"rate_hz": 120}, {"columns": {"right_knee": "Link_Model_Based.r_kne_angle x"}}]
)
def test_real_visual3d_structs(data, settings):
    paths = sorted((data / "vanderzee2022").glob("*.mat"))[:1]
    assert paths
    for path in paths:
        struct = scipy.io.loadmat(path, simplify_cells=True)["data"]
        recording = read_recording(path, **settings)
        knee = -struct["Link_Model_Based"]["r_kne_angle"][:, 0]
        left = struct["Force"]["force1"][::10, 2]
        np.testing.assert_allclose(np.degrees(recording.require("right", "knee_rad")), knee)
        assert np.nanmedian(np.abs(recording.require("left", "fz_n")[: len(left)] - left)) < 3


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_bytes_that_fail_in_the_trial_are_not_read_again(walker, tmp_path, monkeypatch):
    savemat(tmp_path / "a.mat", {"t": walker.time})
    reader = Mock(side_effect=ValueError)
    monkeypatch.setattr("matio.load_from_mat", reader)
    with pytest.raises(InputError, match="cannot be read"):
        read_recording(tmp_path / "a.mat")
    reader.assert_not_called()  # the copy of the process counts its call for itself
