import numpy as np
import pytest

from legrig.scenarios.assembly import assemble, make_run, resolve_estimator
from legrig.scenarios.loading import load_scenario
from legrig.simulator.loop import Loop


@pytest.fixture(scope="session")
def walk_by_ticks():
    """A run's result, and each field of the kernel's state and inputs at the start of every tick."""

    def run(estimator="measured", keys=None, snr_db=None, seed=0):
        scenario = load_scenario({"strides": 2}, keys)
        loop = Loop([make_run(scenario, snr_db, seed)], assemble(scenario, resolve_estimator(estimator)), [0])
        engine, advance, states, inputs = loop.engine, loop.engine.advance, [], []

        def tick_by_tick(first, number):
            for tick in range(first, first + number):
                states.append(engine.state_rows[0].copy())
                inputs.append(engine.input_rows[0].copy())
                advance(tick, 1)

        engine.advance = tick_by_tick
        (result,) = loop.run()
        return result, engine.kernel.state.split(np.array(states)) | engine.kernel.inputs.split(
            np.array(inputs)
        )

    return run
