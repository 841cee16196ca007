"""`legrig.dataset`: what it holds, how it splits, and its windows."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import legrig
from legrig.scenarios.schema import FIRST_TRAINING_SEED

SCENARIO = {
    "noise": {"snr_db": [None, 10], "rate_hz": None},
    "sweep": {"grid": {"robot.wearer_mass_kg": [60, 90]}},
}


@pytest.fixture(scope="module")
def walked():
    return legrig.dataset(SCENARIO, ["knee_angle", "hip_effort"], runs=4, seconds=2)


def test_each_row_has_the_conditions_that_its_signals_show(walked):
    conditions = walked.conditions
    assert (walked.readings.shape, walked.wrench.shape) == ((4, 200, 2), (4, 200, 3))
    assert conditions.run.min() >= FIRST_TRAINING_SEED
    peaks_bw = walked.wrench[..., 1].max(axis=1) / (9.81 * conditions.mass_kg)
    assert peaks_bw.between(0.95, 1.35).all()
    roughness = np.diff(walked.readings[..., 0], 3).std(axis=1)
    is_noisy = conditions.snr_db == 10
    assert roughness[is_noisy].min() > 5 * roughness[~is_noisy].max()
    assert "<table" in walked._repr_html_()


def test_an_estimator_drives_with_its_own_sensors():
    driven, true = (
        legrig.dataset({}, ["hip_effort"], runs=3, seconds=1, estimator=name) for name in ("narx", "measured")
    )
    assert driven.readings.shape == (3, 100, 1)
    assert 0.8 < np.corrcoef(driven.wrench[0, :, 1], true.wrench[0, :, 1])[0, 1] < 0.9999


def test_a_split_keeps_runs_and_people_whole(walked):
    learned, held_out = walked.split(0.25)
    assert sorted([*learned.conditions.run, *held_out.conditions.run]) == list(walked.conditions.run)
    assert np.array_equal(held_out.wrench, walked.wrench[walked.conditions.run.isin(held_out.conditions.run)])
    people = replace(walked, conditions=walked.conditions.assign(person=list("abab")))
    assert sorted("".join(part.conditions.person) for part in people.split(by="person")) == ["aa", "bb"]
    for by, message in (("sample", "near copies"), ("person", "varied=True")):
        with pytest.raises(legrig.InputError, match=message):
            walked.split(by=by)


def test_windows_end_at_their_target_and_span_no_gap_or_run():
    clock = np.arange(16.0).reshape(2, 8, 1)
    readings = np.where(clock == 3, np.nan, clock)
    wrench = np.where(clock == 12, np.nan, clock).repeat(3, axis=2)
    windows = legrig.Dataset(readings, wrench, ("knee_angle",), pd.DataFrame(), True).windows(3)
    assert [target[1].item() for _, target in windows] == [2, 6, 7, 10, 11, 13, 14, 15]
    assert all(
        window[:, 0].tolist() == [target[1] - 2, target[1] - 1, target[1]] for window, target in windows
    )


def walking(seconds):
    time_s = np.arange(100 * seconds) / 100
    columns = {"time (s)": time_s}
    for leg, lead in (("right", 0.3), ("left", 0.8)):
        phase = (time_s / 1.1 + lead) % 1
        stance = np.pi * np.minimum(phase / 0.62, 1)
        bump = {at: np.exp(8 * (np.cos(2 * np.pi * (phase - at)) - 1)) for at in (0.15, 0.45, 0.65, 0.72)}
        columns[f"{leg} knee flexion (deg)"] = 4 + 14 * bump[0.15] + 58 * bump[0.72] ** 0.5
        columns[f"{leg} ankle dorsiflexion (deg)"] = 14 * bump[0.45] ** 0.4 - 20 * bump[0.65]
        columns[f"{leg} fz (N)"] = 800 * (np.sin(stance) + 0.3 * np.sin(3 * stance))
    return pd.DataFrame(columns)


def test_recordings_give_the_same_object_in_newtons(tmp_path):
    frames = [walking(seconds) for seconds in (8, 6)]
    files = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for frame, file in zip(frames, files, strict=True):
        frame.to_csv(file, index=False)
    data = legrig.dataset(data=files)
    assert data.readings.shape == (2, 800, 4)
    assert np.isnan(data.readings[1, 600:]).all()
    known = ~np.isnan(data.wrench[0, :, 1])
    assert known.sum() > 400
    assert np.allclose(data.wrench[0, known, 1], frames[0]["right fz (N)"][known], atol=1)
    opened = legrig.dataset(data=[legrig.read_recording(file) for file in files])
    assert np.array_equal(opened.wrench, data.wrench, equal_nan=True)
    with pytest.raises(legrig.InputError, match="person"):
        data.split(by="person")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"runs": 0}, "from 1 to 10,000"),
        ({"runs": 10_000, "seconds": 60}, "may hold 50,000,000"),
        ({"sensors": ["knee"]}, "no sensor 'knee'"),
        ({"estimator": "replay"}, "reads sensors"),
        ({"data": "walk.csv", "runs": 3}, "Leave out the other"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(legrig.InputError, match=message):
        legrig.dataset({}, **arguments)


def test_a_module_of_chosen_sensors_is_scored_apart_on_the_recording_that_it_learned(tmp_path):
    import torch

    walking(8).to_csv(tmp_path / "walk.csv", index=False)
    options = {"sensors": ["ankle_angle", "knee_angle"], "settings": {"updates": 1}}
    model = legrig.train(torch.nn.Linear(2, 3), data=tmp_path / "walk.csv", **options)
    assert model.model.metadata.outputs == ("fz_bw",)
    assert "flatter" in legrig.evaluate(model, tmp_path / "walk.csv", with_plots=False).warnings[-1]
