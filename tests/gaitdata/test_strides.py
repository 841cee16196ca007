import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from legrig.gaitdata.events import contacts, usual_peak
from legrig.gaitdata.gaps import bridge_gaps, hold_gaps, longest_gap
from legrig.gaitdata.recording import Recording
from legrig.gaitdata.strides import find_strides


@pytest.fixture
def long_walk(make_walker):
    return make_walker(seconds=13.3)


def strides_of(walker, leg="right"):
    return find_strides(Recording(walker.time, walker.rate_hz, walker.truth), leg)


@given(st.integers(0, 1000), st.sampled_from([1.0, 1 / 700]))
def test_noise_makes_no_events_in_any_unit(walker, seed, scale):
    vertical = walker.truth["right_fz_n"] + np.random.default_rng(seed).normal(0, 12, len(walker.time))
    strikes = np.array([start for start, _ in contacts(scale * vertical, 100)]) / 100
    np.testing.assert_allclose(strikes, 0.3 + walker.period_s * np.arange(8), atol=0.04)


@given(st.integers(0, 1000), st.integers(1, 300))
def test_the_usual_peak_of_a_steady_load_is_numpys_90th_percentile(seed, samples):
    vertical = np.random.default_rng(seed).uniform(600, 800, samples)
    assert usual_peak(vertical) == pytest.approx(np.percentile(vertical, 90), rel=1e-12)


def test_strides_cut_by_the_ends_are_partial(long_walk):
    right, left = strides_of(long_walk), strides_of(long_walk, "left")
    assert (len(right.clean), len(left.clean), left.rejected) == (12, 11, {"partial": 2})
    phase = right.phase(len(long_walk.time))
    assert np.nanmax(np.abs((phase - (long_walk.time - 0.3) / long_walk.period_s + 0.5) % 1 - 0.5)) < 0.015


def test_a_foot_across_both_belts_costs_both_legs_their_strides(long_walk):
    truth = long_walk.truth
    spill = 0.12 * truth["left_fz_n"] * (abs((long_walk.time - 0.3) / long_walk.period_s - 5.85) < 0.45)
    truth["left_fz_n"], truth["right_fz_n"] = truth["left_fz_n"] - spill, truth["right_fz_n"] + spill
    for leg, lost in (("right", 2), ("left", 1)):
        strides = strides_of(long_walk, leg)
        assert strides.rejected["crossover"] == lost
        assert spill[strides.mask(len(spill))].max() < 3


def test_long_gaps_and_tracking_faults_are_rejected(long_walk):
    knee = long_walk.truth["right_knee_rad"]
    knee[160:165] = knee[360:390] = np.nan
    knee[700:704] += 1
    rejected = strides_of(long_walk).rejected
    assert (rejected["gap"], rejected["irregular"]) == (1, 1)


def test_gaps():
    values = np.array([np.nan, 1, np.nan, np.nan, 4])
    np.testing.assert_array_equal(hold_gaps(values), [np.nan, 1, 1, 1, 4])
    np.testing.assert_array_equal(bridge_gaps(values), [1, 1, 2, 3, 4])
    assert longest_gap(values) == 2
