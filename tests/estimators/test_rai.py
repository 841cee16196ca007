from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch

from legrig.core.errors import InputError
from legrig.estimators.joint_reference import channels as rai_channels
from legrig.estimators.joint_reference.family import FAMILY, load_predictor
from legrig.estimators.joint_reference.network import AttentionNetwork, RaiSettings
from legrig.estimators.models.family import FitRequest, ReadRequest
from legrig.estimators.models.model_file import save_model
from legrig.estimators.models.series import Series
from legrig.estimators.registry import open_model
from legrig.estimators.training.mirroring import with_mirror_images
from legrig.gaitdata.read import read_recording


def swinging(frames=90):
    phase = np.arange(frames)[:, None] * 0.21
    return Series(np.sin(phase), 0.3 * np.sin(2 * phase + 1), ("thigh_angle",), ("ankle_angle_rad",), 30)


def fitted(series, **settings):
    return FAMILY.fit(
        FitRequest("rai", [series], [], RaiSettings(**{"units": 8, "updates": 1, "frames": 4} | settings))
    )


def test_attention_is_the_same_in_numpy_and_torch_and_sums_to_one():
    generator, network = np.random.default_rng(0), AttentionNetwork(3, 1, 2, frames=5, units=4)
    weights, windows = network.random_weights(generator), [generator.normal(size=(6, 5, n)) for n in (3, 1)]
    outputs, attention = network.run(np, weights, *windows)
    tensors = {name: torch.tensor(array) for name, array in weights.items()}
    np.testing.assert_allclose(
        network.run(torch, tensors, *map(torch.tensor, windows))[0], outputs, atol=1e-12
    )
    np.testing.assert_allclose(attention.sum(axis=1), 1)
    assert np.ptp(attention) > 0


@pytest.mark.parametrize("network", ["lstm", "attention"])
@pytest.mark.parametrize("lead", [0, 2])
def test_no_prediction_sees_the_future_or_its_own_answer(network, lead):
    series, bump = swinging(), 0.05 * (np.arange(90) == 40)[:, None]
    model = fitted(series, network=network, history="measured", lead_frames=lead)

    def first_change(predict, **changed):
        return np.flatnonzero(predict(replace(series, **changed)) != predict(series))[0]

    def true(one):
        return FAMILY.predict_with_true_history(model, one)

    assert first_change(true, targets=series.targets + bump) == 41
    assert first_change(true, inputs=series.inputs + bump) == 40 + lead
    assert (
        first_change(lambda one: FAMILY.predict(model, one.inputs[None]), inputs=series.inputs + bump)
        == 40 + lead
    )


def test_running_freely_is_reading_its_own_output_as_the_history():
    series = swinging()
    model = fitted(series, lead_frames=1)
    own = FAMILY.predict(model, series.inputs[None])[0]
    np.testing.assert_allclose(
        FAMILY.predict_with_true_history(model, replace(series, targets=own))[1:], own[1:]
    )


def test_it_learns_to_follow_the_thigh_on_its_own_history():
    series = swinging(400)
    model = fitted(
        series.part(0, 0.75), network="lstm", units=16, updates=200, offset_noise=0, learning_rate=0.03
    )
    assert (
        np.std((FAMILY.predict(model, series.inputs[None])[0] - series.targets)[300:])
        < 0.15 * series.targets.std()
    )


def test_inputs_hold_no_target_and_mirror_into_the_other_leg(data):
    recording = read_recording(data / "cmu" / "02_01.amc")
    settings = RaiSettings(predict="knee-and-ankle")
    right, left = (FAMILY.trial(recording, ReadRequest(settings, leg)).series for leg in ("right", "left"))
    image = with_mirror_images([right], rai_channels.is_lateral)[1]
    np.testing.assert_allclose(
        np.hstack([image.inputs, image.targets]), np.hstack([left.inputs, left.targets])
    )
    hidden = {
        name: 0 * v
        for name, v in recording.channels.items()
        if name.startswith(("right_knee", "right_ank", "rtib", "rfoot"))
    }
    blind = replace(recording, channels=recording.channels | hidden)
    np.testing.assert_array_equal(rai_channels.other_joints(blind, "right", settings).values, right.inputs)


def test_a_tracking_jump_is_not_a_target(data):
    targets = rai_channels.target_joints(read_recording(data / "cmu" / "03_02.amc"), "right", RaiSettings())[
        1
    ]
    assert np.flatnonzero(np.isnan(targets)).tolist() == [64, 65, 66]


def test_train_evaluate_and_estimate_on_acclaim_files(cli, data, tmp_path):
    files = [data / "cmu" / name for name in ("02.asf", "02_01.amc", "02_02.amc")]
    small = ("--set", "units=4", "--set", "updates=3", "--set", "frames=3")
    assert cli("train", "rai", "--data", *files[:2], "--out", "m", *small).status == 0
    assert "true" in cli("evaluate", "m", "--data", files[2]).out
    assert cli("estimate", "m", "--data", files[2], "--out", "ankle.csv").status == 0
    estimate = pd.read_csv(tmp_path / "ankle.csv")
    np.testing.assert_allclose(np.diff(estimate.time_s), 1 / 30, atol=1e-4)
    assert estimate.ankle_angle_deg.between(-35, 35).all()


def test_models_that_cannot_drive_the_rig_are_refused(tmp_path):
    save_model(fitted(swinging()), tmp_path / "ankle")
    with pytest.raises(InputError, match="--set predict=knee-and-ankle"):
        load_predictor(tmp_path / "ankle")
    with pytest.raises(InputError, match="'lstm' model"):
        load_predictor("lstm")


def test_the_shipped_model_uses_its_history_and_keeps_runs_apart():
    predictor, mean = load_predictor(), open_model("rai")[1].metadata.output_scaling.mean
    frames, history = np.array([[0.0, 0.3, 0.0]] * 2), np.array([[mean], [np.add(mean, 0.2)]])
    predictor.reset(history)
    both = predictor.step(frames)
    assert np.abs(both[0] - both[1]).max() > 0.005
    predictor.reset(history[1:])
    np.testing.assert_allclose(predictor.step(frames[1:]), both[1:], atol=1e-12)
