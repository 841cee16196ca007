import numpy as np
import pytest

from legrig.gaitdata.strides import Stride
from legrig.gaitdata.walks import Walk
from legrig.studies.catalog import StudyOptions, run_study
from legrig.studies.walks import experiment
from legrig.studies.walks.scoring import error_sums, mean_curve_bw, timed_by_strikes_n, warmed_up


def walk_with(stride_rows):
    """Each stride carries one body weight at the top of a half sine, which lasts 60 % of it."""
    ends = np.cumsum([0, *stride_rows])
    phase = np.interp(np.arange(ends[-1] + 1), ends, np.arange(len(ends))) % 1
    wrench = np.outer(np.sin(np.pi * phase / 0.6) * (phase < 0.6), [0, 981, 0])
    strides = tuple(
        Stride(a, a + round(0.6 * rows), a + rows) for a, rows in zip(ends, stride_rows, strict=False)
    )
    return Walk(0 * wrench[:, :2], 0 * wrench, wrench, np.ones(len(phase), bool), strides, 100, 0.4, 0.4, 1.0)


def test_each_sample_counts_once_and_a_late_estimate_is_that_late():
    walk = warmed_up(walk_with([100, 120, 110]))
    sums = error_sums(np.roll(walk.wrench[:, 1], 2), walk)
    assert (sums["samples"], sums["contacts"], sums["missed_contacts"], sums["false_contacts"]) == (
        330,
        3,
        0,
        0,
    )
    assert [sums["heel_strike_error_s"], sums["toe_off_error_s"]] == pytest.approx([3 * 0.02**2] * 2)
    assert error_sums(walk.wrench[:, 1] + 9.81, walk)["bw"] == pytest.approx(330 * 0.01**2)


def test_the_mean_curve_follows_a_change_of_pace_and_the_reset_clock_lags_it():
    walk = walk_with([100, 130, 130])
    curve = mean_curve_bw([walk_with([100])], 1.0)
    stretched, clock = (
        np.abs(timed_by_strikes_n(curve, walk, is_causal=is_causal) - walk.wrench[:, 1])
        for is_causal in (False, True)
    )
    assert max(stretched.max(), clock[230:].max()) < 15
    assert clock[100:230].max() > 500


def test_the_quick_study_ranks_every_wearable_estimator_and_reads_no_held_out_walk(data, monkeypatch):
    load_walks = experiment.load_walks
    read = []

    def short(folder, name):
        read.append(name)
        return load_walks(folder, name, 1)[:1]

    monkeypatch.setattr(experiment, "load_walks", short)
    monkeypatch.setattr(experiment, "CHOOSING_WALKS", ("formats",))
    ranking = run_study("walks", StudyOptions(data, "quick")).items[0].frame
    assert set(ranking["Method"]) == {
        "narx",
        "ddrnn",
        "som-ffnn",
        "best",
        "onboard",
        "mean curve",
        "reset clock",
    }
    assert ranking["All sets (N)"].is_monotonic_increasing
    assert set(read).isdisjoint(experiment.HELD_OUT_WALKS)
