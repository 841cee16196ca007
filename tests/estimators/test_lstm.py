from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from legrig.estimators.camera_lstm import channels as lstm_channels
from legrig.estimators.camera_lstm.family import FAMILY, LstmSettings
from legrig.estimators.camera_lstm.joint_positions import joint_tracks
from legrig.estimators.models.family import FitRequest, ModelFamily
from legrig.estimators.models.series import Series
from legrig.estimators.training.mirroring import with_mirror_images
from legrig.gaitdata.read import read_recording
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario


@pytest.fixture(scope="module")
def walk(data):
    return read_recording(data / "schreiber2019" / "2014001" / "2014001_C4_05.c3d", mass_kg=67)


def series_of(recording, leg):
    inputs = lstm_channels.pelvis_frame_inputs(joint_tracks(recording), leg)
    names, forces = lstm_channels.forces_bw(recording, leg, inputs.time_s)
    return Series(inputs.values, forces, inputs.names, names, inputs.rate_hz)


def test_inputs_do_not_depend_on_where_the_camera_stands(walk):
    tracks, turn = joint_tracks(walk), Rotation.from_euler("z", 2.5)
    moved = replace(tracks, joints={name: turn.apply(track) + 3 for name, track in tracks.joints.items()})
    here, there = (lstm_channels.pelvis_frame_inputs(one, "right") for one in (tracks, moved))
    assert (len(here.names), here.rate_hz) == (14 * 3, 120)
    assert len(lstm_channels.pelvis_frame_inputs(tracks, "right", upper_body=False).names) == 6 * 3
    np.testing.assert_allclose(there.values, here.values, atol=1e-9)


def test_forces_are_body_weights_zero_in_swing_and_unknown_off_the_plates(walk):
    vertical = series_of(walk, "right").targets[:, 2]
    assert np.nanmax(vertical) == pytest.approx(np.nanmax(walk.get("right", "fz_n")) / (67 * 9.81), rel=0.03)
    assert (vertical[85:115] == 0).all()
    assert np.isnan(vertical[130:]).all()


def test_the_mirror_image_is_the_view_from_the_other_leg(walk):
    image, left = (
        with_mirror_images([series_of(walk, "right")], lstm_channels.is_lateral)[1],
        series_of(walk, "left"),
    )
    np.testing.assert_allclose(image.inputs, left.inputs)
    np.testing.assert_allclose(image.targets, left.targets)


def test_it_learns_a_delay_and_sees_exactly_its_window():
    inputs = np.random.default_rng(0).normal(size=(700, 1))
    series = Series(inputs[:600], np.roll(inputs, 2, axis=0)[:600], ("a",), ("fz_bw",), 120)
    settings = LstmSettings(units=(12, 8), dropout=0, window=6, updates=120, learning_rate=0.03)
    model, unseen = FAMILY.fit(FitRequest("lstm", [series], [], settings)), inputs[None, 600:]
    outputs = FAMILY.predict(model, unseen)
    assert np.std(outputs[0, 2:] - unseen[0, :-2]) < 0.4 * unseen.std()
    np.testing.assert_allclose(ModelFamily.predict(FAMILY, model, unseen), outputs, atol=1e-5)
    nudged = FAMILY.predict(model, unseen + (np.arange(100) == 50)[:, None])
    assert np.flatnonzero(nudged != outputs).tolist() == list(range(50, 56))


def test_train_and_estimate_on_marker_files(cli, data, tmp_path):
    first, second = sorted((data / "schreiber2019" / "2014004").glob("*_C*.c3d"))
    small = ("--set", "units=16", "--set", "updates=60", "--set", "window=9", "--set", "learning_rate=0.02")
    assert cli("train", "lstm", "--data", first, "--split", "100/0/0", "--out", "m", *small).status == 0
    assert cli("estimate", "m", "--data", second, "--out", "force.csv").status == 0
    estimate, recording = pd.read_csv(tmp_path / "force.csv"), read_recording(second)
    measured = pd.Series(np.interp(estimate.time_s, recording.time_s, recording.get("right", "fz_n")))
    assert estimate.fz_bw.corr(measured) > 0.8


def test_the_shipped_network_beats_feedforward_on_an_uneven_belt():
    scenario = load_scenario("uneven-belt").changed({"strides": 6})
    runs = [make_run(scenario, snr_db, seed) for snr_db in (None, 6) for seed in range(3)]
    lstm, replay = (
        [one.metrics["grf_rms_n"] for one in run_together(runs, name)] for name in ("lstm", "replay")
    )
    assert np.mean(lstm) < np.mean(replay)
