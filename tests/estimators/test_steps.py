"""Each estimator's one step: compiled, interpreted, and as the NumPy equations that it was traced from."""

import copy
import pickle

import numpy as np
import pytest

from legrig.core.sensors import CHANNELS
from legrig.estimators.models.in_loop import PythonModelEstimator
from legrig.estimators.observers.kalman import UNCERTAIN, WRENCH, KalmanFilter
from legrig.estimators.registry import BASELINES, ESTIMATORS, make_estimator, open_model
from legrig.learning.rig_runs import collect
from legrig.scenarios.assembly import make_run
from legrig.scenarios.loading import load_scenario
from legrig.simulator.row_step import RunningStep

SENSORS = tuple(CHANNELS)
BUILT_IN = [name for name in ESTIMATORS if name not in BASELINES]


@pytest.fixture(scope="module")
def walk():
    return collect([make_run(load_scenario("uneven-belt"), 20, seed) for seed in range(2)], SENSORS, 1.2)[0]


def readings_for(estimator, walk):
    return walk.readings[..., [SENSORS.index(name) for name in estimator.sensors]]


def estimates(estimator, walk):
    estimator.reset(walk.context)
    return np.stack(
        [estimator.step(sample) for sample in readings_for(estimator, walk).swapaxes(0, 1)], axis=1
    )


@pytest.mark.parametrize("name", ["narx", "ddrnn", "som-ffnn", "best", "narmax", "lstm"])
def test_a_traced_network_equals_its_numpy_equations(walk, name):
    family, model = open_model(name)
    expected = estimates(PythonModelEstimator(model, family.start), walk)
    assert expected[..., 1].max() > 500
    np.testing.assert_allclose(estimates(make_estimator(name), walk), expected, atol=1e-8)


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_interpreter_gives_the_compiled_estimates(walk, name, monkeypatch):
    estimator = make_estimator(name)
    compiled = estimates(estimator, walk)
    monkeypatch.setattr(estimator.running.step, "library", lambda is_lone: None)
    np.testing.assert_allclose(estimates(estimator, walk), compiled, atol=1e-6)


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_state_is_all_that_a_step_remembers(walk, name):
    estimator = make_estimator(name)
    before, after = np.split(readings_for(estimator, walk), [61], axis=1)
    first, second = (RunningStep(estimator.plan(walk.context)) for _ in range(2))
    first.over(before)
    second.state_rows[:] = first.state_rows
    assert (first.over(after)["wrench"] == second.over(after)["wrench"]).all()


def test_a_filter_may_place_its_own_points(walk):
    class Cubature(KalmanFilter):
        offsets = np.sqrt(UNCERTAIN) * np.vstack([np.eye(UNCERTAIN), -np.eye(UNCERTAIN)])

        def moments(self, images):
            mean = images.mean(axis=1)
            return mean, (images - mean[:, None]) / np.sqrt(2 * UNCERTAIN)

    difference = estimates(Cubature(), walk) - estimates(make_estimator("ekf"), walk)
    assert 0 < difference[..., 1].std() < 5


def test_a_filter_goes_on_from_a_state_that_its_caller_sets(walk):
    plain, nudged = make_estimator("ekf"), make_estimator("ekf")
    for estimator in (plain, nudged):
        estimates(estimator, walk)
    kept = nudged.state
    kept[0, WRENCH] += 200
    sample = readings_for(plain, walk)[:, -1]
    difference = np.abs(nudged.step(sample) - plain.step(sample)).max(axis=1)
    assert difference[0] > 1
    assert difference[1] == 0
    assert nudged.state is not kept


@pytest.mark.parametrize("copy_of", [copy.deepcopy, lambda original: pickle.loads(pickle.dumps(original))])
def test_a_copy_of_a_used_filter_goes_on_by_itself(walk, copy_of):
    original = make_estimator("ekf")
    estimates(original, walk)
    twin = copy_of(original)
    samples = readings_for(original, walk).swapaxes(0, 1)[-3:]
    expected = list(map(original.step, samples))
    np.testing.assert_allclose(list(map(twin.step, samples)), expected, atol=1e-9)
