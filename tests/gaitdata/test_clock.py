import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from legrig.core.errors import InputError
from legrig.gaitdata.inference.clock import Clock, resample, steady_clock


def clock_of(stamps):
    return steady_clock(np.asarray(stamps, dtype=float), None, "file", 10**7, [])


@given(st.sampled_from([30, 60, 100, 120, 128, 204.8, 240, 600, 800, 1000, 1200, 2000]), st.integers(3, 6))
def test_rounded_stamps_give_the_true_rate(rate_hz, digits):
    clock, rows = clock_of((2 + np.arange(5000) / rate_hz).round(digits))
    assert (clock.rate_hz, rows) == (rate_hz, None)


def test_late_stamps_that_catch_up_are_jitter():
    stamps = np.arange(2000) / 100 + np.random.default_rng(0).normal(0, 5e-4, 2000)
    stamps[500:510] = stamps[510] - 1e-4 * np.arange(10, 0, -1)
    clock, rows = clock_of(stamps)
    assert (clock.rate_hz, rows) == (100, None)


@given(st.sets(st.integers(1, 900), min_size=1, max_size=60), st.sampled_from([0, 2e-4]))
def test_dropped_samples_keep_the_others_in_place(dropped, jitter_s):
    kept = np.setdiff1d(np.arange(1000), list(dropped))
    clock, rows = clock_of(kept / 100 + np.random.default_rng(0).normal(0, jitter_s, len(kept)))
    assert clock.rate_hz == 100
    np.testing.assert_array_equal(np.flatnonzero(rows >= 0), kept)


def test_an_integrators_uneven_steps_are_held():
    stamps = np.cumsum(np.random.default_rng(0).choice([0.001, 0.004, 0.0093], 2000))
    clock, rows = clock_of(stamps)
    age = clock.time_s - stamps[rows]
    assert age.min() > -1e-8 and age.max() < 0.0094


@pytest.mark.parametrize(
    ("stamps", "message"),
    [([0, 0.01, 0.02, 1e6], "jumps"), ([0, 0, 0], "time goes"), ([0, 30, 60], "not a recording")],
)
def test_absurd_stamps_are_refused(stamps, message):
    with pytest.raises(InputError, match=message):
        clock_of(stamps)


def test_downsampling_adds_no_delay_and_no_alias():
    fast, slow = Clock(0.0, 1000.0, 3000), Clock(0.0, 100.0, 300)
    signal = np.sin(2 * np.pi * fast.time_s) + np.cos(2 * np.pi * 100 * fast.time_s)
    np.testing.assert_allclose(
        resample(signal, fast, slow, causal=False)[1:], np.sin(2 * np.pi * slow.time_s[1:]), atol=1e-3
    )


def test_causal_resampling_takes_the_latest_sample():
    source, target = Clock(0.1, 60.0, 60), Clock(0.0, 100.0, 100)
    age = target.time_s - resample(source.time_s, source, target, causal=True)
    assert np.isnan(age[:10]).all()
    assert age[10:].min() > -1e-9 and age[10:].max() < 1 / 60
