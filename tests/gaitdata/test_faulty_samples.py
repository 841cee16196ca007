import numpy as np
import pandas as pd
import pytest

import legrig
from legrig.gaitdata.averaging import template_from_recording
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.read import read_trials
from legrig.gaitdata.speeds import template_at

FAULT = slice(2000, 2030)


@pytest.fixture
def table():
    gait, time_s = template_at(1.25), np.arange(6000) / 100
    angles = np.degrees(evaluate_series(gait.joints, time_s / gait.period_s))
    fz = 70 * 9.81 * evaluate_series(gait.wrench_per_weight, time_s / gait.period_s)[:, 1]
    return pd.DataFrame({"time": time_s, "knee": angles[:, 2], "ankle": angles[:, 3], "Fz": fz})


def read(table, folder, **options):
    table.to_csv(folder / "walk.csv", index=False)
    return legrig.read_recording(folder / "walk.csv", **options)


@pytest.mark.parametrize("value", [3000, -999, 9999, 8000])
def test_a_glitch_in_the_force_costs_only_its_own_strides(table, tmp_path, value):
    sound = read(table, tmp_path)
    table.loc[FAULT, "Fz"] = value
    spoilt = read(table, tmp_path)
    assert spoilt.mass_kg == pytest.approx(sound.mass_kg, rel=0.01)
    np.testing.assert_allclose(spoilt.get("right", "fz_n")[3000:], sound.get("right", "fz_n")[3000:], atol=1)
    lost = len(legrig.find_strides(sound, "right").clean) - len(legrig.find_strides(spoilt, "right").clean)
    assert 1 <= lost <= 2


def test_a_code_for_missing_angles_is_no_angle(table, tmp_path):
    table.loc[FAULT, ["knee", "ankle"]] = -999
    knee = read(table, tmp_path).get("right", "knee_rad")
    np.testing.assert_allclose(np.degrees(knee), table["knee"].replace(-999, np.nan))


def test_a_real_peak_of_999_newtons_stays(table, tmp_path):
    table["Fz"] = (table["Fz"] * 999 / table["Fz"].max()).round()
    assert np.isfinite(read(table, tmp_path).get("right", "fz_n")).all()


def test_an_angle_wrapped_to_360_degrees(table, tmp_path):
    ankle = read(table.assign(ankle=table["ankle"] % 360), tmp_path).get("right", "ankle_rad")
    np.testing.assert_allclose(np.degrees(ankle), table["ankle"], atol=1e-9)


def test_radians_beside_degrees_are_refused_until_named(table, tmp_path):
    mixed = table.assign(ankle=np.radians(table["ankle"]))
    with pytest.raises(legrig.InputError, match="may be in radians"):
        read(mixed, tmp_path)
    named = read(mixed.rename(columns={"ankle": "ankle (rad)"}), tmp_path)
    np.testing.assert_allclose(named.get("right", "ankle_rad"), mixed["ankle"])


def test_whole_recordings_of_different_legs_are_two_trials(table, tmp_path):
    for leg in ("right", "left"):
        table.set_index("time").add_prefix(f"{leg} ").to_csv(tmp_path / f"{leg}.csv")
    assert len(read_trials([tmp_path / "right.csv", tmp_path / "left.csv"])) == 2


def test_a_speed_that_the_recording_contradicts_is_flagged(data):
    recording = legrig.read_recording(list((data / "wang2023" / "walk45").iterdir()))
    assert not any("slip" in note for note in template_from_recording(recording, speed_m_s=1.25).notes)
    with pytest.warns(UserWarning, match="the foot will slip"):
        template_from_recording(recording, speed_m_s=1.0)
