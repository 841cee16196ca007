"""Many periods in one call of compiled code, against one at a time in Python."""

from unittest.mock import Mock

import numpy as np
import pytest
from scipy.stats import norm

from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.registry import make_estimator, open_model
from legrig.scenarios.assembly import assemble, make_run, scenario_of
from legrig.scenarios.loading import load_scenario
from legrig.simulator.codegen.compiler import find_compiler
from legrig.simulator.loop import Loop
from legrig.simulator.randomness import stream
from legrig.simulator.sensing.sensors import Dropouts

pytestmark = pytest.mark.skipif(find_compiler() is None, reason="needs a C compiler")


def both_ways(runs, estimator):
    """The results, once they have proved the same to the last bit."""
    parts = assemble(scenario_of(runs[0]), estimator)
    traced = range(0, len(runs), 2)
    stepped = Loop(runs, parts, traced)
    assert stepped.periods.is_compiled
    stepped.periods.is_compiled = False
    while stepped.engine.active.any():
        stepped.step()
    expected = stepped.results()
    found = Loop(runs, parts, traced).run()
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_equal(vars(one), vars(other))
    return found


FAULTS = {
    "controller.prosthesis": "state-machine",
    "sensors.load_cell": {"fault": "dead", "at_s": 1},
    "sensors.dropout_share": 0.02,
    "plant.torque_drift": 0.1,
}


@pytest.mark.parametrize(
    ("scenario", "name"),
    [("paper", "narx"), ("paper", "lstm"), ("paper", "measured"), ({"extends": "osl", **FAULTS}, "guarded")],
)
def test_runs_of_different_lengths_give_the_same_numbers(scenario, name):
    speeds = np.linspace(0.8, 1.2, 3)
    walks = [load_scenario(scenario, {"strides": 1, "gait.speed": speed}) for speed in speeds]
    results = both_ways(
        [make_run(walk, 20, seed) for walk in walks for seed in range(3)], make_estimator(name)
    )
    assert len({len(result.traces["time_s"]) for result in results[::2]}) == len(speeds)


def test_a_run_that_diverges_is_stopped_at_the_same_instant():
    weak = {"robot.effort_limit": [100, 1, 1, 1]}
    walks = [load_scenario("paper", {"strides": 1, **keys}) for keys in ({}, weak, {})]
    results = both_ways([make_run(walk, 20, 0) for walk in walks], make_estimator("narx"))
    assert [result.status.partition(":")[0] for result in results] == ["ok", "diverged", "ok"]


def test_an_estimate_that_overflows_stops_its_run():
    family, model = open_model("ddrnn")
    arrays = {name: array.astype(float) for name, array in model.arrays.items()}
    states = model.metadata.settings["states"]
    arrays["linear_weight"][:, states:] = 0
    arrays["linear_weight"][:states, :states] = 1e10 * np.eye(states)
    runs = [make_run(load_scenario("paper", {"strides": 1}), None, 0)]
    (result,) = both_ways(runs, family.estimator(TrainedModel(model.metadata, arrays)))
    assert result.status.startswith("estimator returned NaN or infinity at 0.3")


def test_a_run_gives_the_same_numbers_alone_and_in_a_large_batch():
    scenario = load_scenario("osl", {"strides": 2, "controller.prosthesis": "state-machine"})
    runs = [make_run(scenario, 30, seed) for seed in range(17)]
    alone, together = (
        Loop(batch, assemble(scenario, make_estimator("onboard")), [0]).run()[0] for batch in (runs[:1], runs)
    )
    np.testing.assert_equal(vars(alone), vars(together))


def test_built_in_parts_return_to_python_only_once_a_stretch(monkeypatch):
    scenario = load_scenario("osl", {"strides": 3, **FAULTS})
    loop = Loop([make_run(scenario)], assemble(scenario, make_estimator("guarded")))
    advance = Mock(wraps=loop.periods.advance)
    monkeypatch.setattr(loop.periods, "advance", advance)
    loop.finish()
    assert loop.sample > 400
    assert advance.call_count == 3


@pytest.mark.parametrize("dropout_s", [0.01, 0.012, 0.05])
def test_dropouts_in_stretches_follow_the_chain_sample_by_sample(dropout_s):
    runs = [make_run(load_scenario({"sensors": {"dropout_share": 0.4, "dropout_s": dropout_s}}))]
    chances = norm.cdf(stream(0, "dropouts").standard_normal((60, 8)))
    returns, expected = 0.01 / dropout_s, [np.zeros(8, dtype=bool)]
    for chance in chances:
        expected.append(chance < np.where(expected[-1], 1 - returns, returns * 0.4 / 0.6))
    dropouts = Dropouts(runs)
    found = np.concatenate([dropouts.flags(samples) for samples in (1, 39, 20)])
    np.testing.assert_array_equal(found[:, 0], expected[1:])


@pytest.mark.parametrize(
    "keys",
    [
        {"noise.rate_hz": 137},
        {"noise.rate_hz": 250, "noise.correlation_s": 0.02},
        {"controller.rate_hz": 250, "treadmill.wander_rms_m": 0.004, "gait.start": "standing"},
    ],
)
def test_the_length_of_a_stretch_changes_no_number(keys, monkeypatch):
    scenario = load_scenario("paper", {"strides": 2, **keys})
    runs, found = [make_run(scenario, 20, seed) for seed in range(2)], []
    for stretch in (20, 100, 200):
        monkeypatch.setattr("legrig.simulator.loop._STRETCHES", (stretch,))
        found.append(vars(Loop(runs, assemble(scenario, make_estimator("narx")), [1]).run()[1]))
        np.testing.assert_equal(found[-1], found[0])
    assert found[0]["metrics"]["snr_seen_db"] < 30
