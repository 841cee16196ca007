from dataclasses import replace

import numpy as np
import pytest

from legrig.core.errors import InputError
from legrig.estimators.camera_lstm.joint_positions import (
    joint_tracks,
    joints_from_angles,
    opensim_coordinates,
)
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.recording import Recording
from legrig.simulator.model.kinematics import leg_points


def test_the_skeletons_leg_is_the_rigs_chain():
    q = np.random.default_rng(0).uniform(-1, 1, (20, 4)) * [0, 1, 1, 1]
    joints = joints_from_angles({"hip_flexion_l": q[:, 1], "knee_angle_l": q[:, 2], "ankle_angle_l": q[:, 3]})
    chain = leg_points(q, np.array([0.41, 0.41, 0, 0.125, -0.035]))
    for joint, point in (("knee", 1), ("ankle", 2), ("foot", 4)):
        np.testing.assert_allclose(
            (joints[f"left_{joint}"] - joints["left_hip"])[:, ::2], chain[:, point], atol=1e-12
        )


def test_adduction_moves_each_knee_inward():
    angles = {
        f"{name}_{s}": np.zeros(1) for s in "rl" for name in ("hip_flexion", "knee_angle", "ankle_angle")
    }
    joints = joints_from_angles(angles | {f"hip_adduction_{s}": np.array([0.1]) for s in "rl"})
    assert joints["left_knee"][0, 1] == pytest.approx(0.085 - 0.41 * np.sin(0.1))
    assert joints["right_knee"][0, 1] == pytest.approx(-joints["left_knee"][0, 1])


def test_the_other_set_of_euler_angles_is_turned_back():
    channels = {
        "hip_adduction_r": np.array([0.1, np.pi - 0.1]),
        "hip_rotation_r": np.array([0.2, 0.2 + np.pi]),
    }
    recording = Recording(np.arange(2.0), 1, channels, units=dict.fromkeys(channels, "rad"))
    found = opensim_coordinates(recording)
    np.testing.assert_allclose([found["hip_adduction_r"], found["hip_rotation_r"]], [[0.1, 0.1], [0.2, 0.2]])


def test_short_gaps_are_bridged_and_long_ones_refused(data):
    recording = read_recording(data / "schreiber2019" / "2014001" / "2014001_C4_05.c3d")

    def without(marker, rows):
        track = recording.markers[marker].copy()
        track[rows] = np.nan
        return joint_tracks(replace(recording, markers=recording.markers | {marker: track}))

    whole = joint_tracks(recording).joints
    assert len(whole) == 17
    np.testing.assert_allclose(
        without("R_FLE", slice(50, 55)).joints["right_knee"], whole["right_knee"], atol=0.005
    )
    assert without("R_FLE", slice(0, 40)).time_s[0] == recording.time_s[40]
    assert "left_wrist" not in without("L_RSP", slice(50, 90)).joints
    with pytest.raises(InputError, match=r"right knee is lost for 0\.40 s"):
        without("R_FLE", slice(50, 90))
