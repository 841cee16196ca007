"""Getting an engine ready for a batch: its kernel, each run's parameters, and the first state."""

from collections.abc import Sequence

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.sensors import JOINTS
from legrig.simulator.kernel.engines import Engine, make_engine
from legrig.simulator.kernel.parameters import drawn_parameters, stated_parameters
from legrig.simulator.kernel.structure import Structure
from legrig.simulator.kernel.tick import Kernel, build_kernel
from legrig.simulator.model.contact import contact_of
from legrig.simulator.model.dynamics import model
from legrig.simulator.model.transmission import Transmission
from legrig.simulator.parts import Parts
from legrig.simulator.protocols import Baseline, ControlLaw
from legrig.simulator.reference.knots import SIGNALS
from legrig.simulator.run import Run, for_any_seed


def parameter_rows(
    kernel: Kernel, runs: Sequence[Run], structure: Structure, law: type[ControlLaw] | None
) -> Floats:
    """Return each run's parameters, in the kernel's layout."""
    layout = kernel.parameters

    def stated(run: Run) -> Floats:
        numbers = stated_parameters(run.settings, structure, law.gains if law else ())
        return layout.pack({name: numbers[name] for name in numbers.keys() & layout.slices.keys()})

    rows = np.array(for_any_seed(stated, runs))
    drawn = [drawn_parameters(run, structure) for run in runs]
    for name in drawn[0].keys() & layout.slices.keys():
        rows[:, layout.slices[name]] = np.reshape([numbers[name] for numbers in drawn], (len(runs), -1))
    return rows


def load_engine(runs: Sequence[Run], parts: Parts, structure: Structure, buffer_slots: int) -> Engine:
    """An engine with one row of parameters a run, and room for `buffer_slots` of draws."""
    kernel = build_kernel(parts.law, structure.form)
    engine = make_engine(structure.engine, kernel, len(runs), buffer_slots)
    engine.parameter_rows[:] = parameter_rows(kernel, runs, structure, parts.law)
    engine.parameters["load_cell_weight"][:] = parts.estimator is Baseline.MEASURED
    engine.parameters["replay_weight"][:] = parts.estimator is Baseline.REPLAY
    engine.build_plants(runs)
    return engine


def _wind_rotors(engine: Engine) -> Floats:
    """Turn each free rotor until it carries the ground's load on its joint. Return the (runs, 4) motors' positions."""
    state, parameters = engine.state, engine.parameters
    motors = state["q"].copy()
    elastic = list(engine.kernel.form.elastic)
    if not elastic:
        return motors
    jacobians = model().jacobian(state["q"].T, parameters["geometry"].T).full().reshape(3, len(motors), -1)
    loads = np.sum(state["wrench"].T[..., None] * jacobians, axis=0)
    for joint in elastic:
        transmission = Transmission(*parameters[f"{JOINTS[joint]}_real_transmission"].T)
        motors[:, joint] += transmission.deflection(-loads[:, joint])
    state["rotor_q"][:], state["rotor_v"][:] = motors[:, elastic], state["v"][:, elastic]
    return motors


def _give_sensors_a_past(engine: Engine, motors: Floats) -> None:
    """As if the leg had been moving at its first speed, so that a differenced velocity does not start at zero."""
    form, state, parameters = engine.kernel.form, engine.state, engine.parameters
    angles = (motors if form.from_motor == "angle-and-velocity" else state["q"]) + parameters["encoder_zero"]
    state["encoders"][:] = np.hstack([angles, state["v"]])
    taps = parameters["delay_taps"]
    past = np.repeat(np.hstack([state["encoders"], state["load_cell"]])[:, None], taps.shape[1], axis=1)
    if form.differences_velocity:
        travel = (parameters["slot_s"] * np.arange(taps.shape[1]))[..., None] * state["v"][:, None]
        counted = past[..., : len(JOINTS)] = angles[:, None] - travel
        if form.from_motor != "none":  # as in `electronics.encoder_sources`
            counted = past[..., len(JOINTS) : 2 * len(JOINTS)] = motors[:, None] - travel
        state["last_counts"][:] = state["last_exact"][:] = np.sum(taps[..., None] * counted, axis=1)
    if form.sensor_delay_slots:
        state["delay_line"][:] = past[:, :-1].reshape(len(past), -1)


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

    engine.find_wrench()
    state["load_cell"][:] = state["wrench"]
    if engine.kernel.form.foot_rolls:
        surface, geometry = engine.parameters["surface"].T, engine.parameters["geometry"].T
        on_belt = state["q"].T, state["v"].T, state["belt"].T, surface, geometry
        state["shear"][:] = contact_of(surface).steady_shear(*on_belt).full().T
    _give_sensors_a_past(engine, _wind_rotors(engine))
    if engine.kernel.form.skips_slots:
        state["tick_due"][:] = 1
