"""Many periods in one call of the kernel, against one period at a time."""

import numpy as np
import pytest

from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.registry import make_estimator, open_model
from legrig.scenarios.assembly import assemble, make_run, scenario_of
from legrig.scenarios.loading import load_scenario
from legrig.simulator.codegen.compiler import find_compiler
from legrig.simulator.kernel.periods import PeriodRunner
from legrig.simulator.loop import Loop

pytestmark = pytest.mark.skipif(find_compiler() is None, reason="needs a C compiler")


@pytest.fixture
def stretches(monkeypatch):
    """Whether each stretch that was given to the kernel stayed ordinary."""
    answers = []
    advance = PeriodRunner.advance

    def watched(*arguments):
        answers.append(advance(*arguments))
        return answers[-1]

    monkeypatch.setattr(PeriodRunner, "advance", watched)
    return answers


def both_ways(runs, estimator):
    """The results, once they have proved the same to the last bit."""
    parts = assemble(scenario_of(runs[0]), estimator)
    traced = range(0, len(runs), 2)
    stepped = Loop(runs, parts, traced)
    while stepped.engine.active.any():
        stepped.step()
    expected = stepped.results()
    found = Loop(runs, parts, traced).run()
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_equal(vars(one), vars(other))
    return found


@pytest.mark.parametrize(("scenario", "name"), [("paper", "narx"), ("osl", "best"), ("paper", "measured")])
def test_runs_of_different_lengths_give_the_same_numbers(stretches, scenario, name):
    speeds = np.linspace(0.8, 1.2, 3)
    walks = [load_scenario(scenario, {"strides": 1, "gait.speed": speed}) for speed in speeds]
    results = both_ways(
        [make_run(walk, 20, seed) for walk in walks for seed in range(3)], make_estimator(name)
    )
    assert len({len(result.traces["time_s"]) for result in results[::2]}) == len(speeds)
    assert len(stretches) > 10
    assert all(stretches)


def test_a_run_that_diverges_is_stopped_at_the_same_instant(stretches):
    weak = {"robot.effort_limit": [100, 1, 1, 1]}
    walks = [load_scenario("paper", {"strides": 1, **keys}) for keys in ({}, weak, {})]
    results = both_ways([make_run(walk, 20, 0) for walk in walks], make_estimator("narx"))
    assert [result.status.partition(":")[0] for result in results] == ["ok", "diverged", "ok"]
    assert stretches.count(False) == 1


def test_an_estimate_that_overflows_stops_its_run(stretches):
    family, model = open_model("ddrnn")
    arrays = {name: array.astype(float) for name, array in model.arrays.items()}
    states = model.metadata.settings["states"]
    arrays["linear_weight"][:, states:] = 0
    arrays["linear_weight"][:states, :states] = 1e10 * np.eye(states)
    runs = [make_run(load_scenario("paper", {"strides": 1}), None, 0)]
    (result,) = both_ways(runs, family.estimator(TrainedModel(model.metadata, arrays)))
    assert result.status.startswith("estimator returned NaN or infinity at 0.3")
    assert stretches == [True, False]
