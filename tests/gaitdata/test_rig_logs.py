"""Rig logs: what is written reads back, and other people's spellings and units give the same SI values."""

import json
import re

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
        ("/osl/joint_states/knee_joint/position", "knee_angle", 1),
        ("Model Root/Ankle/torque/Out1", "ankle_effort", 1),
        ("DephyActpack[knee]:motor_current", "knee_current", 1000),
        ("position (rev)", "joint_angle", 1 / (2 * np.pi)),
        ("velocity (turns/s)", "joint_velocity", 1 / (2 * np.pi)),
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
        "knee_motor_position_des",
        "/battery/current",
        "/knee/desired/robot/position",
        "knee_motor_torque",
        "knee_angle (counts)",
        "knee_ref_rad",
        "hip_angle",
        "hip_torque",
        "ankle_motor_position",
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


def test_unstated_degrees_are_borne_out_by_a_legs_range(save):
    columns = {
        "knee_angle": KNEE * DEGREES,
        "knee_velocity": KNEE_RATE * DEGREES,
    }
    log = read_log(save({"time": TIME_S, **columns, "ankle_angle": KNEE * DEGREES / 20}))
    assert_holds(log, knee_angle=KNEE, knee_velocity=KNEE_RATE, ankle_angle=KNEE / 20)
    assert all(any(words in note for note in log.notes) for words in ("only in deg", "in deg/s"))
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


def test_a_coarse_clock_is_warned_of_and_a_polled_stream_is_not(save):
    assert warnings_of(read_log(save({"time": TIME_S.round(2), "knee_angle": KNEE})))
    polled = read_log(save({"time": TIME_S.repeat(3), "knee_angle": KNEE.repeat(3)}))
    assert_holds(polled, knee_angle=KNEE)
    assert not warnings_of(polled)


def confirmed(path, words):
    """The log under the mapping file that its refusal names."""
    with pytest.raises(InputError, match=words) as raised:
        read_log(path)
    return read_log(path, mapping=re.search(r"--mapping (\S+yaml)", str(raised.value))[1])


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"Motor Current": 80 * AMPS}, {"joint_current": 0.08 * AMPS}),
        ({"knee_current": (10 * AMPS).round()}, {"knee_current": (10 * AMPS).round() / 1000}),
        ({"position": DEGREES * KNEE}, {"joint_angle": KNEE}),
        ({"shank_acc_z": KNEE + 0.4}, {"shank_acc_z": 9.81 * (KNEE + 0.4)}),
        ({"shank_gyro": DEGREES * KNEE_RATE}, {"shank_gyro": KNEE_RATE}),
        ({"knee": DEGREES * KNEE, "ankle": KNEE / 4}, {"knee_angle": KNEE, "ankle_angle": KNEE / 4}),
        ({"Motor Position": KNEE}, {"joint_motor_angle": KNEE}),
        ({"knee_pos": KNEE, "knee_angle": 2 * KNEE}, {"knee_angle": KNEE}),
        ({"Fx": AMPS, "Fy": 30 * AMPS, "Fz": -700 * KNEE}, {"shank_fx": -30 * AMPS, "shank_fz": 700 * KNEE}),
        ({"loadcell_fz": 700 * KNEE}, {"shank_fz": 700 * KNEE}),
        ({"LoadcellBase.fz": 700 * KNEE}, {"shank_fz": 700 * KNEE}),
    ],
)
def test_what_is_in_doubt_is_asked_for_and_one_flag_confirms_it(save, columns, expected):
    log = confirmed(save({"time": TIME_S, **columns}), list(columns)[-1])
    assert list(log.channels) == list(expected)
    np.testing.assert_allclose(list(log.channels.values()), list(expected.values()), atol=1e-5)


@pytest.mark.parametrize(
    ("heading", "step", "step_s"), [("time", 1, 1e-3), ("time", 100, 1e-4), ("x1", 0.002, 0.002)]
)
def test_a_clock_in_doubt_is_asked_for(save, heading, step, step_s):
    log = confirmed(save({heading: step * np.arange(500.0), "knee_angle": KNEE}), heading)
    assert log.period_s == pytest.approx(step_s)


@pytest.mark.parametrize(("step_ms", "joint"), [(1, ""), (10, ""), (2, "knee_")])
def test_dephys_own_log(cli, save, step_ms, joint):
    turns = 0.5 * np.sin(6e-3 * step_ms * np.arange(500))
    stamps = 3e6 + step_ms * np.arange(500.0)
    fields = {
        "mot_ang": 16384 * turns,
        "mot_vel": 360e3 * np.gradient(turns, step_ms),
        "mot_cur": 50 * AMPS,
        "batt_curr": 100 * KNEE,
        "ank_vel": AMPS,
        "ank_torque": 0 * AMPS,
    } | ({} if joint else {"ank_ang": 4000 + 1000 * turns})
    columns = {joint + name: values.round() for name, values in fields.items()}
    path = save({"state_time": stamps, **columns, "sys_time": np.r_[900, stamps[1:] // 2 * 2]})
    log = read_log(path)
    np.testing.assert_allclose(log.time_s, stamps / 1000)
    name = joint or "joint_"
    np.testing.assert_allclose(log.channels[f"{name}motor_angle"], 2 * np.pi * turns, atol=2e-4)
    np.testing.assert_allclose(log.channels[f"{name}current"], 0.05 * AMPS, atol=5e-4)
    assert log.channels[f"{name}motor_velocity"].max() == pytest.approx(6 * np.pi, rel=0.01)
    assert joint or np.ptp(log.position("joint")) == pytest.approx(
        2 * np.pi * np.ptp(turns) / 16.384, rel=0.01
    )
    shown = cli("inspect", path).out
    assert "A rig's log of" in shown and "Warning" not in shown


def test_opensourcelegs_log_has_a_load_cell_in_the_shanks_axes(save):
    drive = {
        "output_position": KNEE,
        "motor_position": 41.5 * KNEE,
        "motor_current": 10 * AMPS,
        "accelx": AMPS,
    }
    cell = {"fx": AMPS, "fy": 30 * AMPS, "fz": -700 * KNEE, "mx": AMPS}
    columns = {f"knee[DephyActuator].{name}": values for name, values in drive.items()}
    log = read_log(
        save({"time": TIME_S} | columns | {f"LoadcellBase.{name}": one for name, one in cell.items()})
    )
    expected = {"knee_angle": KNEE, "knee_current": AMPS / 100, "knee_motor_angle": 41.5 * KNEE}
    assert_holds(log, **expected, shank_fx=-30 * AMPS, shank_fz=700 * KNEE)


def test_a_plate_with_three_axes_gives_its_vertical_force_alone(save):
    path = save({"time": TIME_S, "GRF_x": AMPS, "GRF_y": 30 * AMPS, "GRF_z": 700 * KNEE})
    assert_holds(read_log(path), load_fz=700 * KNEE)
    assert_holds(read_log(path, columns={"load_fx": "GRF_y"}), load_fx=30 * AMPS, load_fz=700 * KNEE)


def test_rostopics_arrays_take_the_names_of_their_joints(cli, save):
    header = "%time,field.header.seq,field.name0,field.name1,"
    header += "field.position0,field.position1,field.effort0,field.effort1"
    rows = [
        f"{round((1.7e9 + time_s) * 1e9)},{row},ankle_joint,knee_joint,{knee / 4},{knee},{amps},{2 * amps}"
        for row, (time_s, knee, amps) in enumerate(zip(TIME_S, KNEE, AMPS, strict=True))
    ]
    path = save("\n".join([header, *rows, ""]))
    assert_holds(
        read_log(path), knee_angle=KNEE, knee_effort=2 * AMPS, ankle_angle=KNEE / 4, ankle_effort=AMPS
    )
    assert "knee_effort" in cli("inspect", path).out


def test_topics_on_rows_of_their_own_are_read_as_a_loop_would(save):
    is_knee = np.arange(500) % 2 == 0
    topics = {
        "/knee/position": np.where(is_knee, KNEE, np.nan),
        "/ankle/effort": np.where(is_knee, np.nan, AMPS),
    }
    log = read_log(save({"__time": TIME_S, **topics}))
    np.testing.assert_allclose(log.time_s, TIME_S[::2])
    assert_holds(log, knee_angle=KNEE[::2], ankle_effort=np.r_[np.nan, AMPS[1:-1:2]])


def test_each_sensor_may_have_its_own_time(save):
    slow = [np.pad(one[::5], (0, 400), constant_values=np.nan) for one in (TIME_S, KNEE_RATE)]
    log = read_log(save({"time": TIME_S, "knee_angle": KNEE, "imu_time": slow[0], "shank_gyro": slow[1]}))
    assert_holds(log, knee_angle=KNEE, shank_gyro=KNEE_RATE[::5].repeat(5))


@pytest.mark.parametrize("maker", ["dSPACE", "Simulink"])
def test_a_real_time_systems_capture_is_one_log(cli, tmp_path, maker):
    signals = {"knee_angle": KNEE, "knee_velocity": KNEE_RATE, "knee_torque": AMPS}
    if maker == "dSPACE":
        traces = [(name, values, "", "Model Root") for name, values in signals.items()]
        fields = [(name, object) for name in ("Name", "Data", "Unit", "Path")]
        capture = {"X": {"Name": "", "Data": TIME_S, "Unit": "s"}, "Y": np.array(traces, dtype=fields)}
    else:
        fields = [(name, object) for name in ("values", "dimensions", "label")]
        capture = {
            "time": TIME_S,
            "signals": np.array([(one, 1, name) for name, one in signals.items()], dtype=fields),
        }
    savemat(tmp_path / "a.mat", {"run": capture})
    assert_holds(read_log(tmp_path / "a.mat"), knee_angle=KNEE, knee_velocity=KNEE_RATE, knee_effort=AMPS)
    assert "A rig's log of" in cli("inspect", tmp_path / "a.mat").out


@given(cut=st.integers(1, 60), zeros=st.sampled_from([0, 4096]))
def test_a_log_that_a_power_loss_cut_is_read_up_to_the_cut(tmp_path_factory, cut, zeros):
    rows = "".join(
        f"{time_s:.6f},{knee:.6f},{amps:.6f}\n" for time_s, knee, amps in zip(TIME_S, KNEE, AMPS, strict=True)
    )
    path = tmp_path_factory.mktemp("cut") / "log.csv"
    path.write_bytes(f"time,knee_angle,knee_current\n{rows[:-cut]}".encode() + bytes(zeros))
    log = read_log(path)
    assert len(log) >= rows[:-cut].count("\n")
    assert_holds(log.rows(slice(-1)), knee_angle=KNEE[: len(log) - 1], knee_current=AMPS[: len(log) - 1])


def test_a_log_may_state_its_wearers_mass(save, tmp_path):
    write_log(RigLog(TIME_S, {"knee_angle": KNEE}, wearer_mass_kg=55), tmp_path / "own.csv")
    assert read_log(tmp_path / "own.csv").wearer_mass_kg == 55
    assert (
        read_log(save({"time": TIME_S, "knee": KNEE, "body_weight_kg": 0 * KNEE + 61})).wearer_mass_kg == 61
    )
    assert (
        read_log(save({"time": TIME_S, "knee": KNEE, "body_weight": 0 * KNEE + 600})).wearer_mass_kg is None
    )


def test_a_column_can_be_left_unread(save):
    path = save({"time": TIME_S, "knee": KNEE, "knee_current": 1000 * AMPS})
    assert_holds(read_log(path, mapping=save("ignore: [Knee Current]", "map.yaml")), knee_angle=KNEE)
    with pytest.raises(InputError, match="ignore: no column is named 'kne_current'"):
        read_log(path, ignore=["kne_current"])


@pytest.mark.parametrize(
    ("columns", "settings", "words"),
    [
        ({"time": np.r_[TIME_S[:250], TIME_S[:250]], "knee": KNEE}, {}, "time goes from"),
        ({"time": TIME_S, "volts": KNEE}, {}, "no column is known"),
        ({"knee": KNEE, "ankle": KNEE}, {}, "no column gives the time"),
        ({"time (s)": 1000 * TIME_S, "knee": KNEE}, {}, "rows a second"),
        ({"time": TIME_S, "knee_angle": 8000 * KNEE}, {}, "unlikely in rad"),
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


def test_the_size_limit(save, monkeypatch):
    monkeypatch.setattr(table, "MAX_VALUES", 999)
    with pytest.raises(InputError, match="over the limit"):
        read_log(save({"time": TIME_S, "knee": KNEE}))


def test_a_bench_joint_can_be_named(save):
    log = read_log(save({"time": TIME_S, "angle (rad)": 40 * KNEE, "current": AMPS}))
    assert log.joints == ("joint",)
    assert_holds(log.as_joint("ankle"), ankle_angle=40 * KNEE, ankle_current=AMPS)


def test_inspect_tells_a_log_from_a_recording(cli, save, tmp_path):
    log = save({"time": TIME_S, "knee_pos": KNEE, "knee_iq": AMPS})
    assert "knee_current" in cli("inspect", log, "--plot", "log.svg").out
    assert "step (ms)" in (tmp_path / "log.svg").read_text()
    summary = json.loads(cli("inspect", log, "--json").out)["log"]
    assert summary["jitter_s"] == pytest.approx(0.001 / 12**0.5, rel=0.1)
    assert summary["channels"]["knee_angle"]["max"] == pytest.approx(1.1, abs=1e-3)
    assert "A rig's log of" not in cli("inspect", log, "--as", "recording").out

    recording = save({"time": TIME_S, "knee_angle": KNEE, "knee_torque": AMPS})
    assert "rig's log" not in cli("inspect", recording).out
    assert "knee_effort" in cli("inspect", recording, "--as", "log").out


def test_a_real_bench_log(data):
    log = read_log(data / "ak80_9_bench/control_mode_tests/full_state_feedback/log.csv")
    assert list(log.channels) == ["joint_angle", "joint_velocity", "joint_effort", "joint_current"]
    assert log.period_s == pytest.approx(0.001, rel=0.01)
    assert log.stretches() == [slice(0, 1), slice(1, len(log))]
    assert not warnings_of(log)
