"""Getting an engine ready for a batch: its kernel, each run's parameters, and the first state."""

from collections.abc import Sequence

import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.kernel.engines import Engine, engine_type
from legrig.simulator.kernel.fields import TICK_CHANNELS
from legrig.simulator.kernel.parameters import kernel_parameters
from legrig.simulator.kernel.structure import Structure
from legrig.simulator.kernel.tick import Kernel, build_kernel
from legrig.simulator.model.contact import ground_wrench
from legrig.simulator.parts import Parts
from legrig.simulator.protocols import Baseline, ControlLaw
from legrig.simulator.reference.knots import SIGNALS
from legrig.simulator.run import Run


def parameter_row(kernel: Kernel, run: Run, structure: Structure, law: type[ControlLaw] | None) -> Floats:
    """One run's parameters, in the kernel's layout."""
    numbers = kernel_parameters(run, structure, law.gains if law else ())
    return kernel.parameters.pack(
        {name: numbers[name] for name in numbers.keys() & kernel.parameters.slices.keys()}
    )


def load_engine(runs: Sequence[Run], parts: Parts, structure: Structure, buffer_slots: int) -> Engine:
    """An engine with one row of parameters a run, and room for `buffer_slots` of draws."""
    kernel = build_kernel(parts.law, structure.form)
    engine = engine_type(structure.engine, kernel)(kernel, len(runs), buffer_slots)
    for row, run in zip(engine.parameter_rows, runs, strict=True):
        row[:] = parameter_row(kernel, run, structure, parts.law)
    engine.parameters["load_cell_weight"][:] = parts.estimator is Baseline.MEASURED
    engine.parameters["replay_weight"][:] = parts.estimator is Baseline.REPLAY
    return engine


def _give_encoders_a_past(engine: Engine) -> None:
    """As if the leg had been moving at its first speed, so that a differenced velocity does not start at zero."""
    state, parameters = engine.state, engine.parameters
    ages_s = parameters["slot_s"] * np.arange(parameters["delay_taps"].shape[1])
    positions = state["q"][:, None] - ages_s[..., None] * state["v"][:, None]
    state["last_counts"][:] = state["last_exact"][:] = np.sum(
        parameters["delay_taps"][..., None] * positions, axis=1
    )
    for age in range(engine.kernel.form.sensor_delay_slots):
        first = age * len(TICK_CHANNELS)
        state["delay_line"][:, first : first + positions.shape[-1]] = positions[:, age]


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
    form = engine.kernel.form
    if form.sensor_delay_slots:
        state["delay_line"][:] = np.tile(
            np.hstack([state["encoders"], state["load_cell"]]), form.sensor_delay_slots
        )
    if form.differences_velocity:
        _give_encoders_a_past(engine)
    if form.skips_slots:
        state["tick_due"][:] = 1
