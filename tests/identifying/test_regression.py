"""The solver, on straight lines whose truth is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from legrig.identifying.regression import Linearised, Unknown, fit, time_blocks

ROWS = 600
BLOCKS = time_blocks(ROWS, 0.05)
TIME = np.arange(ROWS)
WAVE = np.sin(TIME / 9)
OTHER_WAVE = np.cos(TIME / 4)
FREE = {"offset": Unknown(0.0, 10.0, is_nuisance=True)}


def fit_columns(columns, measured, unknowns):
    columns = columns | {"offset": np.ones(ROWS)}

    def problem(values):
        residual = measured - sum(values[name] * column for name, column in columns.items())
        return Linearised(
            residual[:, None], {name: column[:, None] for name, column in columns.items()}, np.zeros(1)
        )

    return fit(problem, unknowns | FREE, BLOCKS)


def noise(seed, size=0.1, memory=0.0):
    return lfilter([size], [1, -memory], np.random.default_rng(seed).standard_normal(ROWS))


def test_intervals_cover_the_truth_under_coloured_noise_where_the_textbook_ones_do_not():
    ours = textbook = 0
    for seed in range(200):
        measured = 2 * WAVE + noise(seed, memory=0.85)
        value, low, high = fit_columns({"a": WAVE}, measured, {"a": Unknown(1.0)}).estimates["a"]
        ours += low < 2 < high
        textbook += abs(value - 2) < 1.96 * np.std(measured - value * WAVE) / np.linalg.norm(WAVE)
    assert 182 <= ours <= 198
    assert textbook < 140


def test_a_start_that_is_far_off_does_not_hold_the_fit_back():
    measured = 50 * WAVE + noise(0)
    (expected, _), *_ = np.linalg.lstsq(np.c_[WAVE, np.ones(ROWS)], measured)
    assert fit_columns({"a": WAVE}, measured, {"a": Unknown(0.1, 1.0)}).values["a"] == pytest.approx(
        expected, 1e-5
    )


def test_of_two_that_act_alike_one_is_left_and_the_other_admits_the_prior_std():
    unknowns = {"large": Unknown(2.0), "small": Unknown(0.2), "apart": Unknown(1.0)}
    columns = {"large": WAVE, "small": WAVE, "apart": OTHER_WAVE}
    result = fit_columns(columns, (2.6 + 0.3) * WAVE + 1.3 * OTHER_WAVE + noise(1), unknowns)
    assert result.left == ("small",)
    assert result.values["small"] == 0.2
    assert result.values["large"] == pytest.approx(2.7, abs=0.02)
    assert result.estimates["large"].low < 2.6
    assert result.estimates["apart"].half_width < 0.03


def test_one_that_fits_beyond_its_bound_is_held_there_and_named():
    unknowns = {"a": Unknown(1.0), "friction": Unknown(0.5, lowest=0.0)}
    result = fit_columns({"a": WAVE, "friction": OTHER_WAVE}, WAVE - OTHER_WAVE + noise(2), unknowns)
    assert result.impossible == {"friction": pytest.approx(-1, abs=0.03)}
    value, low, high = result.estimates["friction"]
    assert value == low == 0 < high
