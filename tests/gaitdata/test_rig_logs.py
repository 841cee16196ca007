"""Rig logs: what is written reads back, and other people's spellings and units give the same SI values."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from legrig.core.errors import InputError
from legrig.gaitdata import table
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.rig_channels import UNIT_OF
from legrig.gaitdata.rig_logs import RigLog, read_log, write_log

TIME_S = np.cumsum(np.random.default_rng(0).uniform(0.0015, 0.0025, 500)).round(6)
KNEE = 0.6 + 0.5 * np.sin(9 * TIME_S)
KNEE_RATE = 4.5 * np.cos(9 * TIME_S)
AMPS = 3 * np.sin(5 * TIME_S)
DEGREES = np.degrees(1)


def assert_holds(log, **expected):
    assert list(log.channels) == list(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(log.channels[name], values, atol=2e-6, err_msg=name)


def warnings_of(log):
    return [note for note in log.notes if note.startswith("Warning")]


@given(
    names=st.lists(
        st.sampled_from([name for name in UNIT_OF if "joint" not in name]), min_size=1, unique=True
    ),
    step_s=st.sampled_from([1e-4, 0.001, 0.002, 0.01, 0.03]),
    start_s=st.floats(-100, 1e5),
    seed=st.integers(0, 1000),
)
def test_a_written_log_reads_back(tmp_path_factory, names, step_s, start_s, seed):
    draws = np.random.default_rng(seed)
    time_s = start_s + np.cumsum(step_s * draws.uniform(0.5, 1.5, 40) + (draws.random(40) < 0.05))
    values = np.where(draws.random((len(names), 40)) < 0.1, np.nan, draws.uniform(-3, 3, (len(names), 40)))
    path = tmp_path_factory.mktemp("log") / "log.csv"
    write_log(RigLog(time_s, dict(zip(names, values, strict=True))), path)
    log = read_log(path)
    np.testing.assert_allclose(log.time_s, time_s, rtol=0, atol=1e-9)
    assert set(log.channels) == set(names)
    np.testing.assert_allclose([log.channels[name] for name in names], values, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("heading", "channel", "size"),
    [
        ("KneeAngle [deg]", "knee_angle", DEGREES),
        ("KNEEPOSITION", "knee_angle", 1),
        ("knee_pos_deg", "knee_angle", DEGREES),
        ("q_ankle", "ankle_angle", 1),
        ("knee[DephyActuator].output_position", "knee_angle", 1),
        ("knee[DephyActuator].motor_current", "knee_current", 1000),
        ("ankle[DephyLegacyActuator].output_torque", "ankle_effort", 1),
        ("knee_iq_mA", "knee_current", 1000),
        ("ankle current (A)", "ankle_current", 1),
        ("knee_vel_deg_per_s", "knee_velocity", DEGREES),
        ("knee_vel_rads", "knee_velocity", 1),
        ("knee speed (rpm)", "knee_velocity", 30 / np.pi),
        ("knee_torque_cmd_Nm", "knee_command", 1),
        ("tau_des_ankle", "ankle_command", 1),
        ("hip_height_mm", "hip_position", 1000),
        ("hip force (kN)", "hip_effort", 1e-3),
        ("shank_accel_z (g)", "shank_acc_z", 1 / 9.81),
        ("shank_gyro_dps", "shank_gyro", DEGREES),
        ("Fz", "load_fz", 1),
        ("GRF vertical (N)", "load_fz", 1),
        ("output_angle", "joint_angle", 1),
        ("q_current", "joint_current", 1),
    ],
)
def test_spellings_and_units(save, heading, channel, size):
    logged = (size * KNEE).round(6)
    assert_holds(read_log(save({"time": TIME_S, heading: logged})), **{channel: logged / size})


@pytest.mark.parametrize(
    "heading",
    [
        "knee_angle_des",
        "knee_command (rad)",
        "knee_current_cmd",
        "knee[DephyActuator].motor_position",
        "knee_motor_torque",
        "knee_angle (counts)",
        "knee_ref_rad",
        "hip_angle",
        "hip_torque",
        "Loadcell.fz",
        "fz_estimate_n",
        "battery_current",
        "current",
        "left_knee_angle",
    ],
)
def test_columns_that_only_resemble_a_channel_are_left_out_and_named(save, heading):
    log = read_log(save({"time": TIME_S, "ankle_angle": KNEE, heading: KNEE}))
    assert list(log.channels) == ["ankle_angle"]
    assert any(f"Not read: '{heading}'" in note for note in log.notes)


def test_a_row_of_units(save, text_of):
    head, body = text_of({"t": 1e6 * TIME_S, "knee": KNEE * DEGREES, "knee_current": 20 * AMPS}).split(
        "\n", 1
    )
    log = read_log(save(f"Bench 3\n{head}\nus,deg,mA\n{body}"))
    np.testing.assert_allclose(log.time_s, TIME_S)
    assert_holds(log, knee_angle=KNEE, knee_current=AMPS / 50)


def test_unstated_degrees_and_milliamps_are_inferred_and_reported(save):
    columns = {
        "knee_angle": KNEE * DEGREES,
        "knee_velocity": KNEE_RATE * DEGREES,
        "knee_current": 1000 * AMPS,
    }
    log = read_log(save({"time": TIME_S, **columns, "ankle_angle": KNEE * DEGREES / 20}))
    assert_holds(log, knee_angle=KNEE, knee_velocity=KNEE_RATE, knee_current=AMPS, ankle_angle=KNEE / 20)
    assert all(any(f" {unit}" in note for note in log.notes) for unit in ("deg is", "deg/s", "mA"))
    assert not warnings_of(log)


@pytest.mark.parametrize(
    ("heading", "per_second", "start_s"),
    [
        ("time", 1e3, 0),
        ("time_us", 1e6, 0),
        ("timestamp", 1e6, 0),
        ("pi_time", 1, 1.7e9),
        ("stamp_ms", 1e3, 1.7e9),
        ("header", 1e9, 1.7e9),
    ],
)
def test_stamps_in_any_unit_keep_their_jitter(save, heading, per_second, start_s):
    log = read_log(save({heading: (start_s + TIME_S) * per_second, "knee_angle": KNEE}))
    np.testing.assert_allclose(log.time_s, TIME_S - (TIME_S[0] if start_s else 0), atol=2e-6)


def test_a_tick_counter_needs_the_rate_and_shows_skipped_ticks(save):
    ticks = np.delete(np.arange(503.0), [7, 8, 9])
    for heading in ("time", "tick"):
        path = save({heading: ticks, "knee_angle": KNEE})
        with pytest.raises(InputError, match="--rate"):
            read_log(path)
        np.testing.assert_allclose(read_log(path, rate_hz=500).time_s, ticks / 500)


def test_rows_with_a_repeated_earlier_or_missing_stamp_are_dropped(save):
    time_s = TIME_S.copy()
    time_s[[10, 20, 30]] = time_s[9], time_s[19] - 1e-4, np.nan
    log = read_log(save({"time": time_s, "knee_angle": KNEE}))
    np.testing.assert_allclose(log.time_s, np.delete(TIME_S, [10, 20, 30]))
    assert_holds(log, knee_angle=np.delete(KNEE, [10, 20, 30]))


def test_stretches_end_at_gaps_and_missing_samples():
    log = RigLog(TIME_S + (np.arange(500) >= 100), {"knee_angle": KNEE, "knee_current": AMPS.copy()})
    log.channels["knee_current"][300:302] = np.nan
    assert log.stretches() == [slice(0, 100), slice(100, 300), slice(302, 500)]
    assert log.stretches(2, ["knee_angle"]) == [slice(0, 500)]


def test_a_failed_reading_of_opensourcelegs_logger_is_missing(save, text_of):
    text = text_of({"time": TIME_S, "knee_angle": KNEE}).replace(f",{KNEE[50]:.6f}", ",ERROR", 1)
    assert np.flatnonzero(np.isnan(read_log(save(text)).position("knee"))).tolist() == [50]


def test_a_mapping_gives_columns_units_signs_scales_and_offsets(save):
    path = save(
        {"clock": TIME_S * 1e4, "enc": (10 - KNEE * DEGREES) * 100, "mot": 1000 * AMPS, "cell": -KNEE}
    )
    mapping = """columns:
      time: {column: clock, scale: 1.0e-4}
      knee_angle: {column: ENC, unit: deg, sign: -1, scale: 0.01, offset: 10}
      knee_current: {column: mot, unit: mA}
      load_fz: {column: cell, sign: -1}
    """
    log = read_log(path, mapping=save(mapping, "map.yaml"))
    np.testing.assert_allclose(log.time_s, TIME_S)
    assert_holds(log, knee_angle=KNEE, knee_current=AMPS, load_fz=KNEE)


def test_a_matlab_file(tmp_path):
    savemat(
        tmp_path / "a.mat", {"time_s": TIME_S, "knee_rad": KNEE, "knee_effort_nm": AMPS}, oned_as="column"
    )
    assert_holds(read_log(tmp_path / "a.mat"), knee_angle=KNEE, knee_effort=AMPS)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"knee_angle": KNEE, "knee_velocity": KNEE_RATE * DEGREES}, "57.3 times"),
        ({"knee_angle": KNEE, "knee_velocity": -KNEE_RATE}, "-1 times"),
        ({"knee_angle": -KNEE}, "knee_angle is mostly negative"),
        ({"time": TIME_S.round(2), "knee_angle": KNEE}, "the clock is too coarse"),
        ({"fz": -700 * KNEE}, "load_fz is mostly negative"),
    ],
)
def test_contradictions_are_warned_of(save, columns, words):
    (warning,) = warnings_of(read_log(save({"time": TIME_S, **columns})))
    assert words in warning


@pytest.mark.parametrize(
    ("columns", "settings", "words"),
    [
        ({"time": np.r_[TIME_S[:250], TIME_S[:250]], "knee": KNEE}, {}, "time goes from"),
        ({"time": TIME_S, "volts": KNEE}, {}, "no column is known"),
        ({"knee": KNEE, "ankle": KNEE}, {}, "no column gives the time"),
        ({"time (s)": 1000 * TIME_S, "knee": KNEE}, {}, "rows a second"),
        ({"time": TIME_S, "knee_angle": 8000 * KNEE}, {}, "which no leg does"),
        ({"time": TIME_S, "knee_pos": KNEE, "knee_angle": 2 * KNEE}, {}, "could be knee_angle"),
        ({"time": TIME_S, "knee": KNEE}, {"columns": {"ankle_angle": "kne"}}, "Did you mean 'knee'"),
        ({"time": TIME_S, "a (N)": KNEE}, {"columns": {"knee_angle": "a"}}, "Use one of rad, deg"),
    ],
)
def test_bad_logs_are_named_with_a_fix(save, columns, settings, words):
    with pytest.raises(InputError, match=words) as raised:
        read_log(save(columns, "bad.csv"), **settings)
    assert "bad.csv" in str(raised.value)


def test_mappings_of_logs_and_recordings_do_not_mix(save):
    path = save({"time": TIME_S, "a": KNEE})
    with pytest.raises(InputError, match="of a recording, not of a rig's log"):
        read_log(path, columns={"right_knee": "a"})
    with pytest.raises(InputError, match="of a rig's log, not of a recording"):
        read_recording(path, columns={"knee_angle": "a"})
    with pytest.raises(InputError, match="scale and offset"):
        read_recording(path, columns={"right_knee": {"column": "a", "scale": 2}})


def test_the_size_limit(save, monkeypatch):
    monkeypatch.setattr(table, "MAX_VALUES", 999)
    with pytest.raises(InputError, match="over the limit"):
        read_log(save({"time": TIME_S, "knee": KNEE}))


def test_a_bench_joint_can_be_named(save):
    log = read_log(save({"time": TIME_S, "angle": 40 * KNEE, "current": AMPS}))
    assert log.joints == ("joint",)
    assert_holds(log.as_joint("ankle"), ankle_angle=40 * KNEE, ankle_current=AMPS)


def test_inspect_tells_a_log_from_a_recording(cli, save, tmp_path):
    log = save({"time": TIME_S, "knee_pos": KNEE, "knee_iq": AMPS})
    assert "knee_current" in cli("inspect", log, "--plot", "log.svg").out
    assert "step (ms)" in (tmp_path / "log.svg").read_text()
    summary = json.loads(cli("inspect", log, "--json").out)["log"]
    assert summary["jitter_s"] == pytest.approx(0.001 / 12**0.5, rel=0.1)
    assert summary["channels"]["knee_angle"]["max"] == pytest.approx(1.1, abs=1e-3)
    assert "rig's log" not in cli("inspect", log, "--as", "recording").out

    recording = save({"time": TIME_S, "knee_angle": KNEE, "knee_torque": AMPS})
    assert "rig's log" not in cli("inspect", recording).out
    assert "knee_effort" in cli("inspect", recording, "--as", "log").out


def test_a_real_bench_log(data):
    log = read_log(data / "ak80_9_bench/control_mode_tests/full_state_feedback/log.csv")
    assert list(log.channels) == ["joint_angle", "joint_velocity", "joint_effort", "joint_current"]
    assert log.period_s == pytest.approx(0.001, rel=0.01)
    assert log.stretches() == [slice(0, 1), slice(1, len(log))]
    assert not warnings_of(log)
