"""Training on both legs, and skipping a trial that has no clean stride."""

import numpy as np
import pandas as pd
import pytest
from gaitdata.walks import LEGS, Walk

from legrig.core.errors import InputError
from legrig.estimators.registry import model_family
from legrig.gaitdata.read_options import ReadOptions
from legrig.learning.recordings import SplitShares
from legrig.learning.trials import Source, read_trials, trial_notes

BEST = model_family("best")


def write_walk(path, seconds=5.0, legs=LEGS, **gait):
    walk, time_s = Walk(**gait), np.arange(0, seconds, 0.01)
    columns = {"time": time_s}
    for leg in legs:
        angles = walk.angles(leg, time_s)
        columns |= {f"{leg}_{joint}_angle (deg)": np.degrees(angle) for joint, angle in angles.items()}
        columns[f"{leg}_fz (N)"] = walk.force(leg, time_s)[:, 2]
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


def read(files, leg="right"):
    return read_trials(Source(files, leg, ReadOptions(mass_kg=70)), BEST, BEST.Settings())


def test_both_legs_are_the_right_and_the_left(tmp_path):
    files = [write_walk(tmp_path / "walk.csv")]
    both = read(files, "Both")
    assert [trial.name for trial in both] == ["walk.csv (right leg)", "walk.csv (left leg)"]
    for trial, leg in zip(both, LEGS, strict=True):
        np.testing.assert_array_equal(trial.series.targets, read(files, leg)[0].series.targets)
        np.testing.assert_array_equal(trial.series.inputs, read(files, leg)[0].series.inputs)


def test_the_legs_of_a_recording_are_never_split_between_training_and_test(tmp_path):
    files = [write_walk(tmp_path / f"{number}.csv", period_s=1 + number / 50) for number in range(4)]
    shares = SplitShares().of_each(read(files, "both"))
    assert shares[::2] == shares[1::2] == [(1, 1), (1, 1), (0, 1), (0, 0)]


def test_a_leg_that_the_file_lacks_is_skipped_only_among_both(tmp_path):
    files = [write_walk(tmp_path / "left.csv", legs=["left"])]
    trials = read(files, "both")
    assert [trial.name for trial in trials] == ["left.csv (left leg)"]
    assert "no right_knee channel" in trial_notes(trials)[0]
    with pytest.raises(InputError, match="no right_knee channel"):
        read([write_walk(tmp_path / "whole.csv"), *files])


def test_a_trial_with_no_clean_stride_is_skipped_unless_it_is_the_only_one(cli, tmp_path):
    short, whole = write_walk(tmp_path / "short.csv", seconds=1.3), write_walk(tmp_path / "whole.csv")
    train = ("train", "narx", "--set", "iterations=1", "--mass", 70, "--out", "model.safetensors", "--data")
    refused = cli(*train, short)
    assert refused.status == 2
    assert "no clean stride" in refused.err
    trained = cli(*train, short, whole)
    assert trained.status == 0
    assert trained.out.startswith(f"Skipped {short}: the right leg has no clean stride")


def test_a_kind_that_reads_no_single_leg_refuses_both():
    tham = model_family("tham")
    with pytest.raises(InputError, match="--leg both"):
        read_trials(Source(["imu.csv"], "both"), tham, tham.Settings())
