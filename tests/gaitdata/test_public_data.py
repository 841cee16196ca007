"""Real recordings against their stated masses, speeds and events, and the peaks in their raw force."""

import csv

import numpy as np
import pytest

from legrig.gaitdata.averaging import template_from_recording
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.read import read_recording
from legrig.gaitdata.strides import find_strides
from legrig.gaitdata.summary import summarise

# Files: mass in kg, belt speed in m/s where it is stated, and the least and most clean right strides.
TREADMILL = {
    "wang2023/walk36/*": (58.0, 1.0, 41, 45),
    "wang2023/walk45/*": (58.0, 1.25, 49, 52),
    "moore2015/*_data.csv": (79.4, 0.8, 40, 43),
    "fukuchi2018/*walk*": (74.3, 0.49, 14, 16),
    "unc_abl/*": (72.6, 1.2, 26, 28),
    "nmsm_stroke/*": (80.2, None, 44, 52),
}


@pytest.mark.parametrize("pattern", TREADMILL)
def test_treadmill_trials(data, pattern):
    mass_kg, speed_m_s, least, most = TREADMILL[pattern]
    recording = read_recording(sorted(data.glob(pattern)))
    assert recording.mass_kg == pytest.approx(mass_kg, rel=0.04)
    assert least <= len(find_strides(recording).clean) <= most
    for leg in ("right", "left"):
        template = template_from_recording(recording, leg)
        _, thigh, knee, ankle = np.degrees(evaluate_series(template.joints, np.arange(100) / 100)).T
        fx, fz, moment = evaluate_series(template.wrench_per_weight, np.arange(100) / 100).T
        assert 50 < knee.max() < 80 and 65 < knee.argmax() < 85
        assert 45 < thigh.argmin() < 65 and ankle[45] > ankle[70]
        assert fx[15] < 0 < fx[52] and 0.93 < fz.max() < 1.2
        assert not template.has_moment or 0.1 < moment.max() < 0.2
        assert speed_m_s is None or template.speed_m_s == pytest.approx(speed_m_s, rel=0.04)


def test_heel_strikes_agree_with_the_data_sets_own(data):
    recording = read_recording(data / "moore2015" / "UnpertPre_data.csv")
    theirs = np.genfromtxt(data / "moore2015" / "UnpertPre__event.csv", delimiter=",", names=True)["rhs"]
    ours = recording.time_s[[stride.start for stride in find_strides(recording).clean]]
    assert np.percentile(np.nanmin(np.abs(ours[:, None] - theirs), axis=1), 90) < 0.035


def test_overground_mass_and_feet(data):
    folder = data / "schreiber2019"
    people, trials = (
        {row[next(iter(row))]: row for row in csv.DictReader((folder / name).read_text().splitlines())}
        for name in ("anthropometrics.csv", "trials.csv")
    )
    paths = sorted(folder.glob("*/*_C*.c3d"))
    assert paths
    for path in paths:
        recording, (person, trial) = read_recording(path), path.stem.split("_", 1)
        assert recording.mass_kg == pytest.approx(float(people[person]["mass"]), rel=0.04), path.name
        right_plate = trials[person][trial].index("1") + 1
        assert any(f"Plate '{right_plate}' is taken as the right" in note for note in recording.notes)
        assert 45 < summarise(recording)["knee_max_deg"] < 80


@pytest.mark.parametrize(
    ("pattern", "rate_hz", "peak_n", "has_knee"),
    [
        ("formats/c3d/Eb015pi.c3d", 50, 839, False),
        ("formats/c3d/Eb015vr.c3d", 50, 839, False),
        ("formats/c3d/TYPE-4.C3D", 60, 400, False),
        ("formats/c3d/Kistler.c3d", 600, 826, False),
        ("formats/c3d/BTS.c3d", 100, 662, False),
        ("formats/c3d/PlugInC3D.c3d", 60, 758, True),
        ("formats/c3d/Qualisys.c3d", 200, 840, True),
        ("formats/dflow/*", 100, 702, True),
        ("formats/vicon/*", 100, 707, True),
        ("formats/opensim/*_grf.mot", 600, 811, False),
        ("formats/opensim/*.mot", 60, 811, True),
        ("formats/opensim/*.sto", 1000, None, True),
        ("formats/opensim/*.trc", 60, None, False),
        ("bach2022/*.mat", 1000 / 7, 1733, False),
        ("schreiber2019/2014001/*_ST.c3d", 100, None, True),
    ],
)
def test_format_samples(data, pattern, rate_hz, peak_n, has_knee):
    summary = summarise(read_recording(sorted(data.glob(pattern))))
    assert summary["rate_hz"] == pytest.approx(rate_hz)
    assert summary["peak_vertical_n"] == (peak_n and pytest.approx(peak_n, rel=0.03))
    assert 0 < summary["knee_max_deg"] < 90 if has_knee else summary["knee_max_deg"] is None


def test_a_thigh_from_markers_beside_a_tilted_pelvis(data):
    thigh = read_recording(data / "vanderzee2022" / "p9_5StridesData_trial20.mat").get("right", "thigh_rad")
    assert np.degrees([thigh.min(), thigh.max()]) == pytest.approx([-18, 26], abs=0.5)


def test_a_wearer_whose_plates_are_named_for_the_legs(data):
    recording = read_recording(sorted((data / "camargo_amputee").glob("*.csv")), rate_hz=24)
    assert recording.mass_kg == pytest.approx(104, abs=0.5)
    assert any("Plate 'prosthesis' is taken as the left foot" in note for note in recording.notes)


def test_tables_that_an_older_matlab_saved(data):
    knee = read_recording(data / "camargo_stairs" / "SA1.mat").get("right", "knee_rad")
    assert np.degrees(np.nanmax(knee)) == pytest.approx(69, abs=1)
