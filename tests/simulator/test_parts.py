"""What a user's part may return or raise."""

import asyncio

import numpy as np
import pytest
import torch

import legrig

SHORT = {"strides": 1, "warmup_strides": 0, "seeds": 2}


def statuses(step):
    mine = type("Mine", (), {"step": staticmethod(step)})
    runs = legrig.sweep(SHORT, [mine(), "replay"], jobs=1, progress=False)
    assert runs["status"].tolist()[2:] == ["ok", "ok"]
    return runs["status"].tolist()[:2]


@pytest.mark.parametrize("error", [MemoryError, RecursionError, asyncio.CancelledError, SystemExit])
def test_whatever_a_plug_in_raises_costs_only_its_own_runs(error):
    def step(readings):
        raise error("no room")

    assert all(status.startswith(f"estimator raised {error.__name__}: no room") for status in statuses(step))


@pytest.mark.parametrize(
    ("output", "reason"),
    [
        (lambda runs: np.full((runs, 3), 1 + 400j), "complex numbers"),
        (lambda runs: [[0, 400j, 0]] * runs, "complex numbers"),
        (lambda runs: torch.ones(runs, 3, dtype=torch.complex64), "complex numbers"),
        (lambda runs: np.ma.masked_less(np.zeros((runs, 3)), 1), "NaN"),
    ],
)
def test_output_that_is_no_real_number_fails_the_run(output, reason):
    found = statuses(lambda readings: output(len(readings)))
    assert all(status.startswith(f"estimator returned {reason}") for status in found)


class CastsItsInput(torch.nn.Linear):
    def forward(self, x):
        return super().forward(x.float())


class MakesItsOwnState(torch.nn.GRUCell):
    def forward(self, x, state=None):
        state = super().forward(x, torch.zeros(len(x), 3) if state is None else state)
        return state, state


@pytest.mark.parametrize("module_type", [CastsItsInput, MakesItsOwnState])
def test_ordinary_float32_modules_run(module_type):
    torch.manual_seed(0)
    module = module_type(4, 3)
    traces = legrig.simulate(SHORT, module).traces
    state, expected = [], []
    for readings in torch.tensor(traces.filter(like="read_").to_numpy(), dtype=torch.float32):
        output = module(readings[None], *state)
        output, *state = output if isinstance(output, tuple) else (output,)
        expected.append(output[0, 1].item())
    np.testing.assert_allclose(traces["fz_estimate_n"], expected, atol=1e-6)
    assert set(legrig.sweep(SHORT, module, jobs=1, progress=False)["status"]) == {"ok"}
