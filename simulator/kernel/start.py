"""Getting an engine ready for a batch: its kernel, each run's parameters, and the first state."""

from collections.abc import Sequence

import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.kernel.engines import Engine, engine_type
from legrig.simulator.kernel.parameters import Structure, kernel_parameters
from legrig.simulator.kernel.tick import TICK_CHANNELS, build_kernel
from legrig.simulator.model.contact import ground_wrench
from legrig.simulator.parts import Parts
from legrig.simulator.protocols import Baseline
from legrig.simulator.reference.knots import SIGNALS
from legrig.simulator.run import Run


def load_engine(runs: Sequence[Run], parts: Parts, structure: Structure, noise_ticks: int) -> Engine:
    """An engine with one row of parameters a run, and room for `noise_ticks` of noise."""
    kernel = build_kernel(parts.law, structure.delay_line_ticks)
    engine = engine_type(structure.engine, kernel)(kernel, len(runs), noise_ticks)
    gains = parts.law.gains if parts.law else ()
    for row, run in zip(engine.parameter_rows, runs, strict=True):
        row[:] = kernel.parameters.pack(kernel_parameters(run, structure, gains))
    engine.parameters["load_cell_weight"][:] = parts.estimator is Baseline.MEASURED
    engine.parameters["replay_weight"][:] = parts.estimator is Baseline.REPLAY
    return engine


def place_on_reference(engine: Engine, knot: Floats) -> None:
    """Put each leg on its (runs, 3, signals) first knot, with sensors that have always read the truth there."""
    state = engine.state
    value, slope, curvature = (SIGNALS.split(order) for order in knot.swapaxes(0, 1))
    engine.inputs["end_knot"][:] = knot.reshape(len(knot), -1)
    state["q"][:] = state["q_ref"][:] = value["q"]
    state["v"][:] = state["v_ref"][:] = slope["q"]
    state["a_ref"][:] = curvature["q"]
    state["wrench_ref"][:] = value["wrench"]
    state["fz_human"][:, 0] = value["wrench_human"][:, 1]
    state["phase"][:] = value["phase"]
    state["belt"][:] = np.hstack([value["belt_height"], slope["belt_height"], value["belt_speed"]])

    contact = (state["belt"], engine.parameters["surface"], engine.parameters["geometry"])
    wrench = ground_wrench()(state["q"].T, state["v"].T, *(columns.T for columns in contact))
    state["wrench"][:] = state["load_cell"][:] = wrench.full().T
    state["encoders"][:] = np.hstack([state["q"], state["v"]])
    delay_ticks = state["delay_line"].shape[1] // len(TICK_CHANNELS)
    state["delay_line"][:] = np.tile(np.hstack([state["encoders"], state["load_cell"]]), delay_ticks)
