from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from legrig.core.errors import InputError
from legrig.gaitdata.rig_logs import RigLog
from legrig.studies.hardware.calibration import DriveCalibration, calibrate
from legrig.studies.hardware.experiment import HELD_OUT_LOG, estimate_all
from legrig.studies.hardware.hopper import Hopper, motion_of, read_hopper, read_stand_log
from legrig.studies.hardware.observers import STARTS

PUBLISHED = Path(__file__).parents[2] / "results/hardware-logs/tables"


def test_the_calibration_finds_the_drives_of_a_weightless_leg():
    time_s = 0.001 * np.arange(12_000)
    thigh = 0.8 + 0.4 * np.sin(2 * time_s)
    torque = 1.2 + 1.2 * np.sin(1.3 * time_s)
    # The knee straightens under a positive torque, with the foot below the hip and links of 0.16 m.
    net = 0.9 * torque - 0.02 * torque**3 + (0.03 + 0.06 * torque) * np.sign(np.cos(2 * time_s))
    fz = net / (0.16 * np.sin(thigh))
    # The thigh's drive passes on nothing when its torque just meets its friction.
    thigh_effort = 0.03 / (0.9 - 0.06) * np.sign(np.cos(2 * time_s))
    channels = {
        "thigh_angle": thigh,
        "knee_angle": 2 * thigh,
        "thigh_effort": thigh_effort,
        "knee_effort": -torque,
    }
    log = RigLog(time_s, channels | {"load_fx": 0 * fz, "load_fz": fz})
    hopper = Hopper(np.zeros(13), np.array([0.16, 0.16, 0, 0, 0, 0.01]), 0.0)
    found = calibrate(log, motion_of(log, hopper), hopper)
    assert vars(found) == pytest.approx(vars(DriveCalibration(0.9, 0.02, 0.03, 0.06)), rel=0.05)


def test_the_estimates_see_neither_the_force_nor_the_future(data):
    hopper = read_hopper(data / "odri_teststand/teststand.urdf")
    log = read_stand_log(data / "odri_teststand" / HELD_OUT_LOG, "hop").rows(slice(1300, 1600))
    is_later = np.arange(len(log)) >= 200
    changed = {
        name: values + 0.1 * (is_later | name.startswith("load")) for name, values in log.channels.items()
    }
    calibration = DriveCalibration(0.9, 0.02, 0.03, 0.06)
    first, second = (
        estimate_all(one, hopper, calibration, {"ekf": STARTS["ekf"]}).fz_n
        for one in (log, replace(log, channels=changed))
    )
    for key in first:
        np.testing.assert_array_equal(first[key][:200], second[key][:200])
        assert not np.allclose(first[key][200:], second[key][200:])


def test_the_study_gives_what_is_published_and_beats_the_static_estimate(cli, data, tmp_path):
    finished = cli("study", "hardware", "--data", data, "--quick", "--out", "out")
    assert "no log of a prosthesis walking" in " ".join(finished.out.split())
    errors, published = (
        pd.read_csv(folder / "hopper.csv", index_col=[0, 1])
        for folder in (tmp_path / "out/tables", PUBLISHED)
    )
    pd.testing.assert_frame_equal(errors, published.loc[errors.index], rtol=0.01)
    assert errors.loc["as logged", "static"].iloc[:2].tolist() == pytest.approx([1.25, 2.97], abs=0.006)
    assert errors.loc[("calibrated", "ekf"), "Hop (N)"] < errors.loc[("as logged", "static"), "Hop (N)"]
    bench, published = (
        pd.read_csv(folder / "bench-errors.csv") for folder in (tmp_path / "out/tables", PUBLISHED)
    )
    pd.testing.assert_frame_equal(bench, published, rtol=0.05)


def test_another_robots_urdf_is_refused(tmp_path):
    (tmp_path / "teststand.urdf").write_text("<robot><link name='arm'/></robot>")
    with pytest.raises(InputError, match=r"teststand\.urdf: not the test stand's URDF"):
        read_hopper(tmp_path / "teststand.urdf")
