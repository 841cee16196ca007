import numpy as np
import pytest

from legrig.scenarios.assembly import assemble, make_run, resolve_estimator
from legrig.scenarios.loading import load_scenario
from legrig.simulator.loop import Loop


@pytest.fixture(scope="session")
def walk_by_ticks():
    """A run's result, and each field of the kernel's state and inputs at the start of every slot."""

    def run(estimator="measured", keys=None, snr_db=None, seed=0, *, start="paper", **options):
        scenario = load_scenario({"extends": start, "strides": 2}, keys)
        parts = assemble(scenario, resolve_estimator(estimator), options.get("controller"))
        loop = Loop([make_run(scenario, snr_db, seed)], parts, [0], options.get("recorded"))
        engine, advance, states, inputs = loop.engine, loop.engine.advance, [], []

        def tick_by_tick(first, number):
            for tick in range(first, first + number):
                states.append(engine.state_rows[0].copy())
                inputs.append(engine.input_rows[0].copy())
                advance(tick, 1)

        engine.advance, loop.periods.is_compiled = tick_by_tick, False
        while engine.active.any():
            loop.step()
        (result,) = loop.results()
        return result, engine.kernel.state.split(np.array(states)) | engine.kernel.inputs.split(
            np.array(inputs)
        )

    return run


@pytest.fixture(scope="session")
def osl():
    """The scenario `osl`, two strides long, with these keys changed."""
    short = load_scenario("osl", {"strides": 2})
    return lambda keys=None: short.changed(keys or {})


@pytest.fixture(scope="session")
def rigid():
    """The same for `osl-rigid`, whose drives and foot have simple closed forms."""
    short = load_scenario("osl-rigid", {"strides": 2})
    return lambda keys=None: short.changed(keys or {})
