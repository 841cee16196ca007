"""A user's torch module: detected, checked, trained, stored and run."""

import copy
import runpy
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from torch import nn

import legrig
from legrig.estimators.models.family import RigPlan
from legrig.estimators.own_network.calling import Layout, Memory
from legrig.scenarios.model_sources import own_family

SHORT = {"seeds": 2, "strides": 1, "warmup_strides": 0, "noise": {"snr_db": [30]}}
DELAY = 1


class Made(nn.Module):
    """`forward` is the given function of the module and its arguments."""

    def __init__(self, function, **layers):
        super().__init__()
        self.function = function
        self.head = nn.Linear(8, 3)
        for name, layer in layers.items():
            self.add_module(name, layer)

    def forward(self, *arguments):
        return self.function(self, *arguments)


def gru(**options):
    return nn.GRU(4, 4 if options.get("bidirectional") else 8, **{"batch_first": True} | options)


def whole(net, x):
    return net.head(net.core(x)[0])


def with_state(net, x, state=None):
    hidden, state = net.core(x, state)
    return net.head(hidden), state


def convolved(padding, net, x):
    return net.head(net.core(nn.functional.pad(x.transpose(1, 2), padding)).transpose(1, 2))


def last_of(net, x):
    return net.head(net.core(x)[0][:, -1])


def silent_head(module):
    nn.init.zeros_(module.head.weight)
    return module


FORMS = {
    "gru": (lambda: Made(whole, core=gru()), Layout.RUNS_FIRST, Memory.LAYERS),
    "time-first": (lambda: Made(whole, core=gru(batch_first=False)), Layout.SAMPLES_FIRST, Memory.LAYERS),
    "bare": (lambda: nn.GRU(4, 8), Layout.SAMPLES_FIRST, Memory.LAYERS),
    "sequential": (lambda: nn.Sequential(gru(), nn.Linear(8, 1)), Layout.RUNS_FIRST, Memory.LAYERS),
    "state": (lambda: Made(with_state, core=nn.LSTM(4, 8)), Layout.SAMPLES_FIRST, Memory.RETURNED),
    "last": (lambda: Made(last_of, core=gru(bidirectional=True)), Layout.RUNS_FIRST, Memory.WINDOW),
    "flat": (lambda: nn.Sequential(nn.Flatten(), nn.Linear(20, 3)), Layout.RUNS_FIRST, Memory.WINDOW),
    "conv": (
        lambda: Made(partial(convolved, (2, 0)), core=nn.Conv1d(4, 8, 3)),
        Layout.RUNS_FIRST,
        Memory.WINDOW,
    ),
    "normed": (
        lambda: Made(partial(convolved, (2, 0)), core=nn.utils.weight_norm(nn.Conv1d(4, 8, 3))),
        Layout.RUNS_FIRST,
        Memory.WINDOW,
    ),
    "dense": (lambda: nn.Linear(4, 3), Layout.RUNS_FIRST, Memory.NONE),
}


def delayed(runs, seed):
    """Data whose force is a sensor's reading one sample earlier, which only a model with memory can learn."""
    readings = np.random.default_rng(seed).normal(size=(runs, 60, 4))
    wrench = 500 + 100 * np.roll(readings[..., :1], DELAY, axis=1).repeat(3, axis=2)
    wrench[:, :DELAY] = np.nan
    conditions = pd.DataFrame({"run": range(runs), "mass_kg": 70.0, "seconds": 0.6})
    sensors = ("knee_angle", "knee_velocity", "ankle_angle", "ankle_velocity")
    return legrig.Dataset(readings, wrench, sensors, conditions, True)


def error_n(model, data):
    return (
        legrig.evaluate(model, data, with_plots=False)
        .items[0]
        .frame.query("Output == 'fz'")["RMS (N)"]
        .mean()
    )


@pytest.mark.parametrize("name", FORMS)
def test_each_form_is_detected(name):
    make, layout, memory = FORMS[name]
    form = own_family(make, None, {})[1].form
    assert (form.layout, form.memory) == (layout, memory)


@pytest.mark.parametrize("name", ["time-first", "state", "flat", "normed"])
def test_a_module_learns_a_delay_and_runs_a_sample_at_a_time(name):
    settings = {"updates": 70, "learning_rate": 0.06, "batch": 16, "window": 5 if name == "flat" else 8}
    model = legrig.train(FORMS[name][0], data=delayed(20, 0), settings=settings)
    assert error_n(model, delayed(2, 1)) < 40  # without memory it is 100
    if name in ("time-first", "state"):
        readings, metadata = delayed(2, 1).readings, model.model.metadata
        result = model.module(torch.tensor(metadata.input_scaling.apply(readings)).float().transpose(0, 1))
        at_once = (result[0] if name == "state" else result).transpose(0, 1).detach().numpy()
        stepped = model.family.predict(model.model, readings)
        assert np.allclose(stepped, metadata.output_scaling.undo(at_once), atol=1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Made(whole, core=gru(bidirectional=True)), "looks ahead.*bidirectional=False"),
        (lambda: silent_head(Made(whole, core=gru(bidirectional=True))), "looks ahead"),
        (lambda: Made(partial(convolved, (1, 1)), core=nn.Conv1d(4, 8, 3)), "looks ahead.*on the left"),
        (lambda: Made(lambda net, x: last_of(net, x - x.mean(0)), core=gru()), "mixes the runs"),
        (lambda: Made(lambda net, x: whole(net, x + torch.randn_like(x)), core=gru()), "differently"),
        (lambda: nn.Linear(9, 3), "must take 4 inputs"),
        (lambda: nn.Linear(4, 2), "returned 2 outputs"),
        (lambda: nn.Linear(4, 3).requires_grad_(False), "no weights"),
        (lambda: "text", "no torch.nn.Module"),
    ],
)
def test_an_unusable_module_is_refused_with_the_fix(make, message):
    with pytest.raises(legrig.InputError, match=message):
        legrig.train(make)


def rooted(net, x):
    """Its outputs are finite and its gradients are NaN."""
    hidden = net.core(x)
    return net.head(torch.where(hidden > 0, hidden.sqrt(), hidden))


@pytest.mark.parametrize(
    ("forward", "updates", "message"),
    [
        (rooted, 40, "20 of 20 updates were skipped, because the gradients were NaN"),
        (rooted, 3, "3 of 3 updates were skipped"),
        (lambda net, x: 1e30 * net.head(net.core(x)), 3, "the loss was NaN or infinite"),
        (lambda net, x: net.head(net.core(x)).detach(), 3, "every gradient was zero"),
        (lambda net, x: net.head(net.core(x)).round(), 3, "every gradient was zero"),
        (lambda net, x: net.head(net.core(0 * x)), 40, "no better than a constant"),
    ],
)
def test_a_training_that_learns_nothing_names_the_cause(forward, updates, message):
    with pytest.raises(legrig.InputError, match=message):
        legrig.train(Made(forward, core=nn.Linear(4, 8)), data=delayed(6, 0), settings={"updates": updates})


def test_a_constant_is_refused_on_the_rig_too():
    blind = Made(lambda net, x: net.head(net.core(0 * x)), core=nn.Linear(4, 8))
    plan = RigPlan(runs=1, iterations=1, seconds=2.5, disturbance=0)
    with pytest.raises(legrig.InputError, match="no better than a constant"):
        legrig.train(blind, plan=plan, settings={"updates": 30})


@pytest.mark.parametrize(("name", "settings"), [("narx", {"output_delays": 0}), ("som-ffnn", {"jitter": 0})])
def test_a_force_that_the_inputs_do_not_tell_is_refused(name, settings):
    data = delayed(40, 0)
    unrelated = legrig.Dataset(0 * data.readings, data.wrench, data.sensors, data.conditions, True)
    with pytest.raises(legrig.InputError, match="learned nothing"):
        legrig.train(name, data=unrelated, settings=settings | {"hidden": 2, "iterations": 5})


def test_weights_are_saved_without_code_and_the_users_module_is_untouched(tmp_path):
    module = Made(whole, core=gru()).double()
    before = copy.deepcopy(module.state_dict())
    model = legrig.train(module, data=delayed(6, 0), settings={"updates": 2})
    assert module.training
    torch.testing.assert_close(module.state_dict(), before, rtol=0, atol=0)
    assert not torch.allclose(model.module.head.weight.double(), before["head.weight"])
    assert "<img" in model._repr_html_()

    path = tmp_path / "mine.safetensors"
    model.save(path)
    assert error_n(legrig.load_model(path, FORMS["gru"][0]), delayed(2, 1)) == error_n(model, delayed(2, 1))
    with pytest.raises(legrig.InputError, match="already exists"):
        model.save(path)
    with pytest.raises(legrig.InputError, match=r"holds no code.*net\.py:Net@mine"):
        legrig.load_model(path)
    with pytest.raises(legrig.InputError, match="module that was trained"):
        legrig.load_model(path, nn.Linear(4, 3))


def test_the_example_trains_in_closed_loop_and_is_ranked(monkeypatch, capsys):
    plan = RigPlan(runs=2, iterations=2, seconds=1.1)
    monkeypatch.setitem(vars(legrig), "train", partial(legrig.train, plan=plan, settings={"updates": 2}))
    sweep = legrig.sweep
    monkeypatch.setitem(vars(legrig), "sweep", lambda _, estimators: sweep(SHORT, estimators, jobs=1))
    names = runpy.run_path(str(Path(__file__).parents[2] / "examples/own_network.py"), run_name="__main__")
    errors_n = names["runs"].groupby("estimator").load_rms_n.mean()
    assert errors_n["best"] < errors_n["Net"]  # two updates teach nothing
    assert "Net" in capsys.readouterr().out
    metadata = names["model"].model.metadata
    assert metadata.inputs[-2] == "last_fz_bw"
    scores = [one["mean_rms_n"] for one in metadata.trained_on["rounds"]]
    assert metadata.trained_on["kept_round"] == 1 + np.argmin(scores)
    assert list(names["model"].plot().axes[0].lines[0].get_ydata()) == scores


NET = """
import torch

class Net(torch.nn.Linear):
    sensors = ("hip_effort", "knee_effort")

    def __init__(self):
        super().__init__(2, 1)
"""


def test_the_command_writes_what_a_scenario_and_a_worker_can_run(cli, tmp_path, monkeypatch):
    import cloudpickle

    (tmp_path / "net.py").write_text(NET)
    done = cli(
        "train", "net.py:Net", "--rounds", 1, "--runs", 2, "--set", "updates=2", "--out", "w.safetensors"
    )
    assert "net.py:Net@w.safetensors" in done.out, done.err
    named = legrig.sweep({**SHORT, "estimators": ["net.py:Net@w.safetensors"]}, jobs=1)
    assert set(named.estimator) == {"w"}
    assert named.load_rms_n.notna().all()

    sent = cloudpickle.dumps(legrig.load_model("w.safetensors", "net.py:Net"))
    for name in [name for name in sys.modules if name.startswith("legrig_plugin_")]:
        monkeypatch.delitem(sys.modules, name)  # a worker has not run the file
    pd.testing.assert_frame_equal(legrig.sweep(SHORT, cloudpickle.loads(sent), jobs=1), named)
