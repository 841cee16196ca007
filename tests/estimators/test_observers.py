"""The model-based estimators, against a leg that is integrated here, and on the rig."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2

from legrig.estimators.observers.kalman import UNCERTAIN, WRENCH
from legrig.estimators.observers.momentum import observer_gains
from legrig.estimators.observers.readings import CHANNELS, momentum_std
from legrig.estimators.registry import make_estimator
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.simulator.model.dynamics import geometry_of, model, parameters_of
from legrig.simulator.protocols import Context
from legrig.simulator.settings import RobotSettings

CLASSICAL, FILTERS = ("momentum", "ekf", "ukf"), ("ekf", "ukf")
THETA, SHAPE = np.array(parameters_of(RobotSettings())), np.array(geometry_of(RobotSettings()))
PERIOD_S, TICKS, WEIGHT_N = 0.01, 10, 78 * 9.81
POSE, DRIFT = np.array([0.9, 0.3, 0.6, 0.1]), np.array([0.15, 0.2, 0.3, -0.2])
NOISE = np.array([2e-4, 2e-3, 3e-3, 1e-3, 2e-3, 0.02, 0.03, 0.03, 3, 0.5, 0.2, 0.1])


def context(runs, noise=0 * NOISE):
    return Context(
        runs=runs,
        period_s=PERIOD_S,
        model_parameters=np.tile(THETA, (runs, 1)),
        geometry=np.tile(SHAPE, (runs, 1)),
        wearer_mass_kg=np.full(runs, 78.0),
        noise_std={name: np.full(runs, std) for name, std in zip(CHANNELS, noise, strict=True)},
    )


class Legs:
    """Legs that drift steadily under a given wrench, held there by an effort that changes once a period."""

    def __init__(self, runs):
        self.q, self.v, self.time_s = np.tile(POSE, (runs, 1)), np.tile(DRIFT, (runs, 1)), 0.0

    def _acceleration(self, q, v, effort, wrench):
        return model().acceleration(q.T, v.T, effort.T, wrench.T, THETA, SHAPE).full().T

    def period(self, wrench, rate, mean=0.0, tilt=0.0):
        """The ideal readings, by the midpoint rule on ticks of 1 ms."""
        wanted = 400 * (POSE + DRIFT * self.time_s - self.q) + 40 * (DRIFT - self.v)
        q = self.q + self.v * PERIOD_S / 2
        jacobian = model().jacobian(q.T, SHAPE).full().reshape(3, -1, 4)
        effort = model().effort(q.T, self.v.T, self.v.T, wanted.T, THETA, SHAPE).full().T
        effort -= np.einsum("wrj,rw->rj", jacobian, wrench + rate * PERIOD_S / 2)
        seen, tick_s = [], PERIOD_S / TICKS
        for share in (np.arange(TICKS) + 0.5) / TICKS:
            loads = effort + mean + tilt * (2 * share - 1), wrench + rate * share * PERIOD_S
            v = self.v + tick_s / 2 * self._acceleration(self.q, self.v, *loads)
            change = tick_s * self._acceleration(self.q + tick_s / 2 * self.v, v, *loads)
            self.q, self.v = self.q + tick_s * v, self.v + change
            seen.append(np.hstack([self.q, self.v]))
        self.time_s += PERIOD_S
        return np.hstack([np.mean(seen, axis=0), effort])


def follow_ramp(name, wrench, rate, samples=60):
    legs, estimator = Legs(1), make_estimator(name)
    estimator.reset(context(1))
    for _ in range(samples):
        estimate = estimator.step(legs.period(wrench, rate))
        wrench = wrench + rate * PERIOD_S
    return (estimate - wrench)[0]


@pytest.mark.parametrize("name", CLASSICAL)
def test_a_constant_wrench_is_recovered(name):
    error = follow_ramp(name, np.array([[-80.0, 600, 30]]), np.zeros((1, 3)))
    assert error == pytest.approx([0, 0, 0], abs=1)


@pytest.mark.parametrize("name", CLASSICAL)
def test_a_rising_load_is_followed_more_closely_than_its_mean_over_the_period(name):
    error = follow_ramp(name, np.array([[0.0, 100, 0]]), np.array([[0.0, 1000, 0]]))
    assert abs(error[1]) < 1000 * PERIOD_S / 2


@given(st.floats(0.05, 3), st.floats(0.2, 2))
def test_the_momentum_observer_has_the_poles_asked_for(bandwidth, damping_ratio):
    gains = observer_gains(np.array(bandwidth), damping_ratio)
    errors = (np.eye(3) - np.outer(gains, [1, 0, 0])) @ [[1, 1, 0.5], [0, 1, 1], [0, 0, 1]]
    poles = np.exp(bandwidth * np.r_[-1, np.roots([1, 2 * damping_ratio, 1])])
    assert np.poly(errors) == pytest.approx(np.poly(poles).real, abs=1e-9)


def test_the_noise_on_momentum_is_that_of_a_sample():
    velocities = np.random.default_rng(0).normal(size=(20_000, 4)) * NOISE[4:8]
    momenta = velocities @ model().mass(np.zeros(4), THETA, SHAPE).full()
    assert momentum_std(context(3, NOISE))[2] == pytest.approx(momenta.std(axis=0), rel=0.02)


def matched_trial(name, claimed_noise_share=1.0, runs=24, samples=60, settling=15):
    """Innovations and normalised wrench errors, with every disturbance drawn as the filter assumes."""
    estimator, legs, draw = make_estimator(name), Legs(runs), np.random.default_rng(0).normal
    tuning = estimator.tuning
    estimator.reset(context(runs, claimed_noise_share * NOISE))
    slope_std = np.hypot(tuning.slope, NOISE[6] * np.array(tuning.jitter))
    lever = np.array([[1, 0, 0], [0, 1, tuning.lever_m], [0, 0, 1]])
    floor = np.r_[np.repeat([*tuning.position, *tuning.velocity], [1, 3, 1, 3]), np.zeros(4)]
    wrench, rate, innovations, errors = np.zeros((runs, 3)), np.zeros((runs, 3)), [], []
    for _ in range(samples):
        rate = rate + WEIGHT_N * draw(0, tuning.rate, (runs, 3)) @ lever
        slope = rate + WEIGHT_N * draw(0, slope_std, (runs, 3)) @ lever
        hidden = (draw(0, std, (runs, 4)) for std in (tuning.effort_mean, tuning.effort_tilt))
        estimator.step(legs.period(wrench, slope, *hidden) + draw(0, np.hypot(NOISE, floor), (runs, 12)))
        wrench, rate = wrench + slope * PERIOD_S, rate * np.exp(-PERIOD_S / tuning.rate_decay_s)
        innovations.append(estimator.innovation)
        variance = np.diagonal(estimator.covariance, axis1=1, axis2=2)
        errors.append((estimator.state[:, WRENCH] - wrench) / np.sqrt(variance[:, WRENCH]))
    return np.array(innovations[settling:]), np.array(errors[settling:])


def passes_chi_squared(innovations):
    low, high = chi2.interval(0.99, innovations.size)
    return low < np.sum(innovations**2) < high


@pytest.mark.parametrize("name", FILTERS)
def test_innovations_are_consistent_and_white_on_a_matched_model(name):
    innovations, errors = matched_trial(name)
    assert passes_chi_squared(innovations)
    limit = 4 / np.sqrt(innovations[..., 0].size)
    assert np.abs(innovations.mean(axis=(0, 1))).max() < limit
    assert np.abs((innovations[1:] * innovations[:-1]).mean(axis=(0, 1))).max() < limit
    assert errors.std(axis=(0, 1)) == pytest.approx([1, 1, 1], abs=0.12)


def test_the_consistency_test_notices_a_wrong_noise_level():
    assert not passes_chi_squared(matched_trial("ekf", claimed_noise_share=1.5)[0])


@pytest.mark.parametrize("name", FILTERS)
def test_innovation_variance_is_within_a_factor_of_two_in_walking(name):
    squares = []

    class Watched(type(make_estimator(name))):
        def step(self, readings):
            wrench = super().step(readings)
            squares.append(np.mean(self.innovation**2))
            return wrench

    scenario = load_scenario("uneven-belt").changed({"strides": 2})
    run_together([make_run(scenario, 6, seed) for seed in range(3)], Watched())
    # Impacts are not the Gaussian steps that the filter assumes, so no χ² interval applies here.
    assert 0.5 < np.mean(squares[50:]) < 2


def test_the_unscented_transform_gives_the_moments_of_a_square():
    ukf = make_estimator("ukf")
    x = 3 + 2 * ukf.offsets[:, :1]
    mean, spread = ukf.moments(np.hstack([x, x**2])[None])
    assert mean[0] == pytest.approx([3, 3**2 + 2**2])
    covariance = spread[0].T @ spread[0]
    assert covariance[0] == pytest.approx([2**2, 2 * 3 * 2**2])
    # The Gaussian's is 4 μ² σ² + 2 σ⁴; the scaled transform adds α² (n - 1) σ⁴.
    assert covariance[1, 1] == pytest.approx(4 * 9 * 4 + 16 * (2 + 3 * (UNCERTAIN - 1) / UNCERTAIN))


@pytest.mark.parametrize("name", [*CLASSICAL, "hybrid"])
def test_a_run_is_untouched_by_a_wild_one_beside_it_and_by_the_last_batch(name):
    legs, generator = Legs(1), np.random.default_rng(1)
    calm = [legs.period(np.array([[0.0, 400, 10]]), np.zeros((1, 3))) for _ in range(40)]
    estimator, pair = make_estimator(name), context(2, NOISE)
    estimator.reset(replace(pair, model_parameters=pair.model_parameters * [[1], [2]]))
    together = [estimator.step(np.vstack([row, generator.normal(0, 300, 12)])) for row in calm]
    estimator.reset(context(1, NOISE))
    alone = [estimator.step(row)[0] for row in calm]
    assert np.isfinite(together).all()
    assert np.array(together)[:, 0] == pytest.approx(np.array(alone), abs=1e-4)


@pytest.mark.parametrize("name", CLASSICAL)
def test_it_walks_an_uneven_belt_far_better_than_feedforward(name):
    scenario = load_scenario("uneven-belt").changed({"strides": 3})
    runs = [make_run(scenario, snr_db, seed) for snr_db in (None, 6) for seed in range(3)]
    ours, clock = (
        np.reshape([result.metrics["grf_rms_n"] for result in run_together(runs, source)], (2, 3)).mean(
            axis=1
        )
        for source in (name, "replay")
    )
    assert (ours < clock * [0.25, 0.5]).all()
