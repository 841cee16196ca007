"""Networks as ONNX, run by onnxruntime."""

import numpy as np
import onnxruntime
import pandas as pd
import pytest
import torch
from c_in_the_loop import walk_built_in, walk_with
from torch import nn

import legrig
from legrig.core.sensors import KNEE_AND_ANKLE
from legrig.estimators.models.family import OpenedModel
from legrig.estimators.registry import open_model
from legrig.exporting.networks import network_of, run_network


class LearnedStart(nn.Module):
    """Returns its state, which does not start at zero."""

    def __init__(self):
        super().__init__()
        self.core = nn.GRU(4, 3, batch_first=True)
        self.first = nn.Parameter(torch.ones(1, 1, 3))

    def forward(self, x, state=None):
        return self.core(x, self.first.repeat(1, len(x), 1) if state is None else state)


class Branching(nn.Linear):
    def forward(self, x):
        return super().forward(x) * (1 if x.abs().max() < 1e6 else 0)


def trained(module):
    generator = np.random.default_rng(0)
    conditions = pd.DataFrame({"run": range(6), "mass_kg": 70.0, "seconds": 0.6})
    wrench = generator.normal(400, 100, (6, 60, 3))
    data = legrig.Dataset(generator.normal(size=(6, 60, 4)), wrench, KNEE_AND_ANKLE, conditions, True)
    return legrig.train(module, data=data, settings={"updates": 1, "batch": 2, "window": 5})


def assert_runs_alike(opened):
    network = network_of(opened)
    scaling = opened.model.metadata.input_scaling
    inputs = scaling.undo(np.random.default_rng(1).normal(size=(30, len(scaling.mean))))[
        :, : len(network.inputs)
    ]
    found = run_network(onnxruntime.InferenceSession(network.content).run, inputs, network.state_size)
    assert found == pytest.approx(opened.family.predict(opened.model, inputs[None])[0], abs=1e-5)
    return network


@pytest.mark.parametrize(("name", "is_whole"), [("narx", True), ("som-ffnn", True), ("onboard", False)])
def test_built_in_networks(name, is_whole):
    assert assert_runs_alike(OpenedModel(name, *open_model(name))).is_whole_estimator == is_whole


@pytest.mark.parametrize(
    "module",
    [
        LearnedStart,
        lambda: nn.Sequential(nn.LSTM(4, 5, batch_first=True), nn.Linear(5, 3)),
        lambda: nn.Sequential(nn.Flatten(), nn.Linear(20, 3)),
    ],
    ids=["returned state", "layer's state", "window"],
)
def test_a_users_module(module):
    assert_runs_alike(trained(module))


def test_a_module_that_onnx_cannot_hold_is_refused():
    with pytest.raises(legrig.InputError, match="cannot be written as ONNX"):
        network_of(trained(Branching(4, 3)))


def test_the_c_code_takes_a_users_estimate_of_fz_as_an_input(built):
    library = built(trained(nn.Linear(4, 1)), {"controller.hip": "tracking"})
    assert "estimated_fz" in library.program.inputs
    assert "estimated_fx" not in library.program.inputs
    walked = walk_with(library, rounded=False)
    assert len(walked) > 100
    assert walked == pytest.approx(walk_built_in(library.program.design, rounded=False).q, abs=1e-6)
