import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from legrig.core.errors import InputError
from legrig.estimators.narmax.trials import PELVIS, TRANSLATION, trunk_accelerometer
from legrig.estimators.orientation.segment_frame import to_segment_frame
from legrig.gaitdata.imu import Imu
from legrig.gaitdata.imu_columns import find_imu, sensor_names
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.recording import Recording

TIME_S = np.arange(1200) / 100


def recording_of(channels):
    return Recording(
        TIME_S, 100, {name: np.broadcast_to(values, TIME_S.shape) for name, values in channels.items()}
    )


@pytest.fixture(scope="module")
def foot():
    """It stands for 3 s, then swings forward for 40 % of each second, in the segment's own frame."""
    swing = np.where(TIME_S > 3, np.clip((TIME_S % 1 - 0.6) / 0.4, 0, 1), 0)
    pitch, speed = -0.8 * np.sin(np.pi * swing) ** 2, 3 * np.sin(np.pi * swing) ** 2
    force = np.column_stack([np.gradient(speed, TIME_S), np.full(1200, 9.81), np.zeros(1200)])
    into_foot = Rotation.from_rotvec(np.outer(-pitch, [0, 0, 1]))
    return Imu("foot", 100, into_foot.apply(force), np.outer(np.gradient(pitch, TIME_S), [0, 0, 1]))


@given(st.integers(0, 10_000))
def test_calibration_undoes_any_mounting(foot, seed):
    mounting = Rotation.from_quat(np.random.default_rng(seed).normal(size=4)).as_matrix()
    found = to_segment_frame(foot.turned(mounting))
    assert np.abs(found.acceleration - foot.acceleration).max() < 0.05
    assert np.abs(found.gyroscope - foot.gyroscope).max() < 0.01


def test_calibration_needs_rest_and_walking(foot):
    with pytest.raises(InputError, match="hardly turns"):
        to_segment_frame(replace(foot, gyroscope=0 * foot.gyroscope))
    with pytest.raises(InputError, match="never rests"):
        to_segment_frame(replace(foot, gyroscope=foot.gyroscope + np.array([3, 0, 0])))


def test_short_gaps_are_bridged_and_long_ones_refused(foot):
    gyroscope = foot.gyroscope.copy()
    gyroscope[100:105] = np.nan
    assert replace(foot, gyroscope=gyroscope).steady(100).gyroscope == pytest.approx(foot.gyroscope)
    gyroscope[100:150] = np.nan
    with pytest.raises(InputError, match=r"0\.5 s are missing"):
        replace(foot, gyroscope=gyroscope).steady(100)


@pytest.mark.parametrize(
    ("pattern", "sensor"),
    [
        ("Acc_{X}", ""),
        ("a{x}", ""),
        ("Accelerometer {x} (g)", ""),
        ("Accel{X}_R_SHANK", "r shank"),
        ("LeftFootAcc{X}", "left foot"),
        ("imu2.acc.{x} [m/s^2]", "imu 2"),
        ("{X} acceleration", ""),
    ],
)
def test_column_names_as_labs_write_them(pattern, sensor):
    recording = recording_of(
        {pattern.format(x=x, X=x.upper()): g for x, g in zip("xyz", (0, 0.6, 0.8), strict=True)}
    )
    assert sensor_names(recording) == [sensor]
    assert find_imu(recording).acceleration[0] == pytest.approx([0, 0.6 * 9.81, 0.8 * 9.81])


def test_an_unclear_sensor_or_unit_is_refused():
    two = recording_of({f"{side} acc_{axis}": 5.7 for side in ("left", "right") for axis in "xyz"})
    with pytest.raises(InputError, match="left, right"):
        find_imu(two)
    with pytest.raises(InputError, match="Did you mean 'right'"):
        find_imu(two, "rigth")
    with pytest.raises(InputError, match="not gravity"):
        find_imu(recording_of({f"acc_{axis}": 0.1 for axis in "xyz"}))


def test_a_derived_accelerometer_reads_gravity_and_the_bounce():
    still = dict.fromkeys(TRANSLATION + PELVIS, 0.0)
    imu = trunk_accelerometer(
        recording_of(still | {"pelvis_ty": 0.02 * np.sin(12 * TIME_S), "pelvis_tilt": 0.2})
    )
    upward = 9.81 - 0.02 * 12**2 * np.sin(12 * TIME_S)
    expected = np.outer(upward, [np.sin(0.2), np.cos(0.2), 0])
    assert imu.acceleration[50:-50] == pytest.approx(expected[50:-50], abs=0.01)


def test_a_jump_in_the_motion_is_marked_as_missing():
    imu = trunk_accelerometer(
        recording_of(dict.fromkeys(TRANSLATION + PELVIS, 0.0) | {"pelvis_tx": 0.05 * (TIME_S > 6)})
    )
    missing = TIME_S[np.isnan(imu.acceleration[:, 0])]
    assert 5.6 < missing.min() < 6 < missing.max() < 6.4 and "jumps in 1" in imu.notes[-1]


def xsens_file(path, counters, comment="// Update Rate: 60.0Hz"):
    header = "PacketCounter\tSampleTimeFine\tAcc_X\tAcc_Y\tAcc_Z\tGyr_X\tGyr_Y\tGyr_Z"
    rows = [f"{counter}\t\t0.1\t0.2\t9.8\t0.0\t0.0\t20.5" for counter in counters]
    path.write_text("\n".join(["// Start Time: Unknown", comment, header, *rows]))
    return path


def test_xsens_counters_wrap_and_lost_packets_leave_a_gap(tmp_path):
    counters = [count % 65536 for count in range(65500, 65600) if count != 65550]
    imu = find_imu(read_recording(xsens_file(tmp_path / "a.txt", counters)))
    assert imu.rate_hz == 60 and len(imu.acceleration) == 100
    assert np.flatnonzero(np.isnan(imu.acceleration[:, 0])).tolist() == [50]
    assert imu.gyroscope[0, 2] == 20.5  # Xsens writes rad/s, however fast


def test_xsens_without_a_rate_or_out_of_order_is_refused(tmp_path):
    with pytest.raises(InputError, match="--rate"):
        read_recording(xsens_file(tmp_path / "a.txt", range(50), "// Coordinate system: ENU"))
    with pytest.raises(InputError, match="row 4"):
        read_recording(xsens_file(tmp_path / "b.txt", [1, 2, 3, 2, 5]))


def test_a_real_xsens_export_agrees_with_its_own_quaternions(data):
    imu = find_imu(read_recording(min((data / "ensink2024" / "pp02").glob("MT*"))))
    assert imu.rate_hz == 100
    upright = Rotation.from_quat(imu.orientation, scalar_first=True).apply(imu.acceleration)
    assert upright.mean(axis=0) == pytest.approx([0, 0, 9.81], abs=0.3)


def test_hdf5_steps_are_kept_apart(tmp_path):
    h5py = pytest.importorskip("h5py")
    steps = np.zeros((2, 30, 3))
    steps[:, :20] = 0.1, 9.8, 0.2
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.attrs.update(columns=json.dumps(["acc_x", "acc_y", "acc_z"]), rate_hz=50)
        file["first"], file["second"] = steps, 1.1 * steps
    vertical = read_recording(tmp_path / "a.h5", trial=2).channels["acc_y"]
    assert np.isfinite(vertical).sum() == 40 and vertical[31] == pytest.approx(1.1 * 9.8)
    with pytest.raises(InputError, match="holds 2"):
        read_recording(tmp_path / "a.h5", trial=3)
    (tmp_path / "cut.h5").write_bytes((tmp_path / "a.h5").read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        read_recording(tmp_path / "cut.h5")


@pytest.mark.parametrize("per_radian", [1, np.degrees(1)])
def test_a_slow_gyroscope_gets_its_unit_from_the_turning_of_gravity(per_radian):
    tilt, turning = 0.2 * np.sin(TIME_S), 0.2 * np.cos(TIME_S)
    columns = {"acc_x": 9.81 * np.sin(tilt), "acc_y": 0, "acc_z": 9.81 * np.cos(tilt), "gyr_x": 0, "gyr_z": 0}
    imu = find_imu(recording_of(columns | {"gyr_y": -per_radian * turning}))
    np.testing.assert_allclose(imu.gyroscope[:, 1], -turning)
