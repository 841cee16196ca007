"""What a training of many short rounds is made of."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from legrig.estimators.knee_ankle.dense_lstm import WithChanges
from legrig.estimators.networks.lstm import LstmNetwork
from legrig.estimators.networks.recurrence import unroll
from legrig.estimators.training.bptt import MUON, BpttSchedule, fit_by_bptt, mean_of_roots, orthogonalised
from legrig.estimators.training.windows import Windows


@pytest.mark.parametrize("shape", [(6, 20), (20, 6)])
def test_an_orthogonalised_matrix_keeps_its_singular_vectors(shape):
    matrix = np.random.default_rng(0).normal(size=shape)
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    values = left.T @ orthogonalised(torch.tensor(matrix)).numpy() @ right.T
    assert values == pytest.approx(np.diag(np.diag(values)), abs=1e-9)
    assert np.diag(values) == pytest.approx(1, abs=0.35)


def test_muon_finds_a_known_linear_map():
    generator = np.random.default_rng(0)
    matrix, inputs = generator.normal(0, 0.3, (5, 4)), generator.normal(size=(8, 10, 5))
    found = fit_by_bptt(
        lambda weights, rows: rows @ weights["matrix"] + weights["bias"],
        {"matrix": np.zeros((5, 4)), "bias": np.zeros(4)},
        lambda: Windows(inputs, inputs @ matrix + 0.5),
        BpttSchedule(200, 0.05, optimiser=MUON, by_window=True),
    )
    assert found["matrix"] == pytest.approx(matrix, abs=0.01)
    assert found["bias"] == pytest.approx(0.5, abs=0.01)


def test_a_later_span_joins_the_whole_schedule():
    whole = BpttSchedule(100)
    second_half = replace(whole, updates=50, span=(0.5, 1.0))
    assert second_half.rate_at(1) < whole.rate_at(51) / 5
    assert [second_half.rate_at(n) for n in (10, 50)] == pytest.approx([whole.rate_at(n) for n in (60, 100)])


def test_each_window_counts_by_its_rms_error():
    targets = torch.tensor([[3.0, -3.0, torch.nan], [1.0, 1.0, 1.0]])[..., None]
    assert float(mean_of_roots(torch.zeros(2, 3, 1), targets)) == pytest.approx(2, abs=1e-3)


def test_changes_are_read_alike_in_training_and_in_the_loop():
    generator = np.random.default_rng(0)
    network = WithChanges(LstmNetwork(6, 2, (5,), head=4))
    weights, inputs = network.random_weights(generator), generator.normal(size=(2, 9, 3))
    tensors = {name: torch.tensor(array) for name, array in weights.items()}
    trained = network.run_in_torch(tensors, torch.tensor(inputs)).numpy()
    assert unroll(np, network, weights, inputs) == pytest.approx(trained, abs=1e-12)
