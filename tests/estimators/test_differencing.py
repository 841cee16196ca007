import numpy as np
import torch

from legrig.estimators.networks.differencing import DifferencingLstm
from legrig.estimators.networks.lstm import LstmNetwork
from legrig.estimators.networks.recurrence import unroll


def test_the_loop_runs_the_network_that_torch_trains():
    generator = np.random.default_rng(0)
    network = DifferencingLstm(LstmNetwork(6, 2, (5,), head=4))
    weights = network.random_weights(generator)
    inputs = generator.normal(size=(3, 20, 3))
    tensors = {name: torch.tensor(array) for name, array in weights.items()}
    trained = network.run_in_torch(tensors, torch.tensor(inputs)).numpy()
    np.testing.assert_allclose(unroll(np, network, weights, inputs), trained, atol=1e-12)
