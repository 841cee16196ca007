"""Which column is the time, and which signals it times."""

import numpy as np
import pytest

from legrig.core.errors import InputError
from legrig.gaitdata.read import read_recording


def assert_knee(recording, walker):
    assert recording.rate_hz == 100
    np.testing.assert_allclose(recording.get("right", "knee_rad"), walker.truth["right_knee_rad"], atol=1e-6)


@pytest.mark.parametrize("padding", [np.nan, 0.0])
@pytest.mark.parametrize(
    "header",
    [
        "X[s],EMG 1,X[s],knee angle",
        "X [s].1,knee angle,X [s],EMG 1",
        "time_emg,EMG 1,time_gonio,knee angle",
        "EMG 1,Time,knee angle,Time",
    ],
)
def test_each_sensor_has_its_own_time(make_walker, save, text_of, header, padding):
    walker = make_walker(seconds=2)
    fast = [np.arange(1000) / 500, np.ones(1000)]
    slow = [
        np.pad(values, (0, 800), constant_values=padding) for values in (walker.time, walker.degrees("knee"))
    ]
    pairs = [slow, fast] if header.index("knee") < header.index("EMG 1") else [fast, slow]
    columns = [column for pair in pairs for column in (pair[::-1] if header.endswith("Time") else pair)]
    rows = text_of(dict(zip("abcd", columns, strict=True))).partition("\n")[2]
    assert_knee(read_recording(save(f"{header}\n{rows}")), walker)


def test_time_columns_side_by_side_go_by_their_lengths(make_walker, save):
    walker = make_walker(seconds=2)
    slow = {"time_gonio": walker.time, "knee": walker.degrees("knee")}
    columns = {name: np.pad(values, (0, 800), constant_values=np.nan) for name, values in slow.items()}
    columns |= {"time_emg": np.arange(1000) / 500, "emg": np.ones(1000)}
    assert_knee(
        read_recording(save({name: columns[name] for name in ("time_gonio", "time_emg", "knee", "emg")})),
        walker,
    )


def test_two_stamps_for_the_same_rows_are_one_clock(walker, save):
    columns = {
        "time (s)": walker.time,
        "Fz": walker.truth["right_fz_n"],
        "device_time (ms)": 5e6 + 1000 * walker.time,
    }
    recording = read_recording(save(columns | {"knee": walker.degrees("knee")}))
    assert_knee(recording, walker)
    assert recording.time_s[0] == 0


@pytest.mark.parametrize("per_second", [1, 1e3, 1e9])
def test_unix_time_is_known_by_its_values(walker, save, per_second):
    durations = {"strideTime": walker.time % 1.1, "loop_time": 0.01 + 1e-4 * np.sin(walker.time)}
    columns = durations | {"knee": walker.degrees("knee"), "header": per_second * (1.7e9 + walker.time)}
    recording = read_recording(save(columns))
    assert_knee(recording, walker)
    assert {"strideTime", "loop_time"} <= recording.channels.keys()


@pytest.mark.parametrize("timer", [lambda time: time % 1.1, lambda time: 1.1 + 0.01 * (time // 1.1)])
def test_a_duration_is_not_the_time(walker, save, timer):
    path = save({"phaseTime": timer(walker.time), "knee": walker.degrees("knee")})
    with pytest.raises(InputError, match="no column gives the time"):
        read_recording(path)
    assert_knee(read_recording(path, rate_hz=100), walker)


def test_files_with_dates_keep_their_delay(walker, save):
    angles = save({"time": 1.7e9 + walker.time, "knee": walker.degrees("knee")})
    force = save({"time": 1.7e9 + walker.time[55:], "Fz": walker.truth["right_fz_n"][55:]})
    read = read_recording(angles, force).get("right", "fz_n")
    np.testing.assert_allclose(read[55:], walker.truth["right_fz_n"][55:], atol=1e-3)


def test_a_mean_cycle_is_not_asked_for_its_rate(save):
    with pytest.raises(InputError, match="normalised"):
        read_recording(save({"% gait cycle": np.arange(101.0), "knee": np.ones(101)}))
