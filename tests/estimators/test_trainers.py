import numpy as np
import pytest
import torch
from minisom import MiniSom
from scipy.optimize import least_squares
from scipy.signal import lfilter

from legrig.estimators.knee_ankle.ddrnn import LARGEST_STATE_GAIN, DdrnnNetwork
from legrig.estimators.knee_ankle.narx import fit_by_levenberg_marquardt
from legrig.estimators.knee_ankle.som_ffnn import best_matching_units, organise, quantise
from legrig.estimators.models.model_file import Metadata, Scaling
from legrig.estimators.models.series import Series
from legrig.estimators.networks.lstm import LstmNetwork
from legrig.estimators.networks.narx import NarxNetwork
from legrig.estimators.networks.recurrence import unroll
from legrig.estimators.training import bptt
from legrig.estimators.training.levenberg_marquardt import LmSchedule, levenberg_marquardt
from legrig.estimators.training.windows import Windows, WindowSampler


@pytest.fixture
def generator():
    return np.random.default_rng(0)


def test_levenberg_marquardt_finds_scipys_minimum(generator):
    time = np.linspace(0, 3, 40)
    measured = 2 * np.exp(-1.3 * time) + generator.normal(0, 0.05, 40)

    def residuals(p):
        return p[0] * np.exp(-p[1] * time) - measured

    def linearise(p):
        jacobian = np.exp(-p[1] * time)[:, None] * np.column_stack([np.ones(40), -p[0] * time])
        return [(residuals(p)[rows], jacobian[rows]) for rows in (slice(15), slice(15, None))]

    found = levenberg_marquardt(np.array([1.0, 0.1]), residuals, linearise, LmSchedule())
    np.testing.assert_allclose(found.parameters, least_squares(residuals, [1.0, 0.1]).x, rtol=1e-5)


def test_bayesian_regularisation_finds_the_ratio_of_noise_to_prior(generator):
    design, truth = generator.normal(size=(600, 200)), generator.normal(0, 0.1, 200)
    measured = design @ truth + generator.normal(0, 1, 600)
    found = levenberg_marquardt(
        np.zeros(200),
        lambda p: design @ p - measured,
        lambda p: [(design @ p - measured, design)],
        LmSchedule(30, bayesian=True),
    )
    assert found.weight_decay == pytest.approx(1 / 0.1**2, rel=0.3)
    unregularised = np.linalg.lstsq(design, measured, rcond=None)[0]
    assert np.linalg.norm(found.parameters - truth) < np.linalg.norm(unregularised - truth)


@pytest.mark.parametrize("delays", [(1, 0), (3, 1), (2, 4)])
def test_narx_sensitivities_equal_autograd(generator, delays):
    network = NarxNetwork(3, 2, 4, *delays)
    weights, inputs = network.random_weights(generator), generator.normal(size=(2, 9, 3))
    outputs = unroll(np, network, weights, inputs)
    jacobian = network.jacobian(weights, network.regressors(inputs, outputs), free_running=True)
    parts = torch.autograd.functional.jacobian(
        lambda *arrays: unroll(torch, network, dict(zip(weights, arrays, strict=True)), torch.tensor(inputs)),
        tuple(map(torch.tensor, weights.values())),
    )
    np.testing.assert_allclose(jacobian, torch.cat([part.flatten(3) for part in parts], 3), atol=1e-5)
    np.testing.assert_allclose(network.teacher_forced(weights, inputs, outputs), outputs, atol=1e-12)


@pytest.mark.parametrize("trainer", ["lm", "bptt"])
def test_both_trainers_learn_a_system_that_needs_feedback(generator, trainer):
    def windows():
        inputs = generator.normal(size=(16, 20, 1))
        return Windows(inputs, lfilter([0.4], [1, -0.8], inputs, axis=1))

    network = NarxNetwork(1, 1, 3, 1, 1)
    weights = network.random_weights(generator)
    if trainer == "lm":
        weights = fit_by_levenberg_marquardt(network, weights, windows(), LmSchedule(30))
    else:
        weights = bptt.fit_by_bptt(bptt.unrolled(network), weights, windows, bptt.BpttSchedule(150, 0.1))
    # Without feedback the mean squared error could not fall below 0.25.
    assert windows().score(lambda inputs: unroll(np, network, weights, inputs)) < 0.025


def test_the_numpy_lstm_is_torchs(generator):
    network = LstmNetwork(3, 2, (5, 4), head=6)
    weights, inputs = network.random_weights(generator), generator.normal(size=(2, 12, 3))
    expected = network.run_in_torch(
        {name: torch.tensor(array) for name, array in weights.items()}, torch.tensor(inputs)
    )
    np.testing.assert_allclose(unroll(np, network, weights, inputs), expected, atol=1e-12)


def test_ddrnn_stays_bounded_whatever_its_weights(generator):
    network = DdrnnNetwork(inputs=2, outputs=1, states=4, hidden=3, delays=2)
    wild = {
        name: generator.normal(0, 2, array.shape) for name, array in network.random_weights(generator).items()
    }
    weights = network.contract(np, wild)
    assert np.linalg.norm(weights["linear_weight"][:4, :4], 2) == pytest.approx(LARGEST_STATE_GAIN)
    assert np.abs(unroll(np, network, weights, np.ones((1, 2000, 2)))).max() < 1e3


def test_the_map_is_ordered_and_quantises_as_well_as_minisom(generator):
    samples = generator.uniform(-1, 1, (1000, 2))
    codebook = organise(samples, 8, generator)
    peer = MiniSom(8, 8, 2, sigma=2, random_seed=0)
    peer.train(samples, 3000, random_order=True)
    distances = np.linalg.norm(samples[:, None] - codebook, axis=2)
    np.testing.assert_array_equal(best_matching_units(codebook, samples), distances.argmin(axis=1))
    assert distances.min(axis=1).mean() < 1.1 * peer.quantization_error(samples)
    nearest, second = np.stack(np.divmod(distances.argsort(axis=1)[:, :2].T, 8), axis=-1)
    assert np.mean(np.abs(nearest - second).max(axis=1) == 1) > 0.95


def test_lvq_separates_classes(generator):
    samples, fresh = generator.uniform(-1, 1, (2, 2000, 2))
    codebook, labels = quantise(
        organise(samples, 8, generator), samples, 1 * (samples.prod(axis=1) > 0), generator
    )
    assert np.mean(labels[best_matching_units(codebook, fresh)] == (fresh.prod(axis=1) > 0)) > 0.9


def test_windows_count_each_target_once_and_never_join_two_series(generator):
    plain = Scaling(mean=(0,), scale=(1,))
    metadata = Metadata(
        kind="narx", inputs=("u",), outputs=("y",), rate_hz=100, input_scaling=plain, output_scaling=plain
    )
    ramps = [first + np.arange(length, dtype=float)[:, None] for first, length in ((0, 53), (1000, 7))]
    series = [Series(ramp, ramp, ("u",), ("y",), 100).part(0.3, 1) for ramp in ramps]
    sampler = WindowSampler(series, metadata, length=10, warm_up=4)
    tiles, drawn = sampler.tiles(), sampler.draw(200, generator)
    assert sorted(tiles.targets[~np.isnan(tiles.targets)]) == [*range(16, 53), *range(1002, 1007)]
    for windows in (tiles, drawn):
        assert not windows.errors(windows.inputs).any()
        assert np.ptp(windows.inputs, axis=1).max() < 14
