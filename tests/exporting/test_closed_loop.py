"""The built library in the simulator's loop. benchmarks/export.py has every law with every estimator."""

import ctypes
from pathlib import Path

import numpy as np
import pytest
from c_in_the_loop import walk_built_in, walk_with

import legrig
from legrig.controllers.registry import LAWS, PROSTHESES
from legrig.estimators.registry import BASELINES, ESTIMATORS
from legrig.exporting.design import design_of
from legrig.exporting.program import program_of
from legrig.exporting.recording import tick_signals
from legrig.exporting.signals import ESTIMATES

OWN_LAW = {
    "controller.prosthesis": f"{Path(__file__).parents[2] / 'examples' / 'my_casadi_law.py'}:LoadedSpring",
    "controller.options": {"stiffness": 300, "damping": 2},
}
STATE_MACHINE = {"controller.prosthesis": "state-machine"}
FROM_MOTORS = {"sensors.from_motor": "angle-and-velocity", "noise.snr_db": 50}
INPUT_FAULT = 1


def apart_deg(library, **options):
    walked = walk_with(library, rounded=False, **options)
    assert len(walked) > library.program.rate_hz
    return np.degrees(np.abs(walked - walk_built_in(library.program.design, rounded=False).q)).max()


@pytest.mark.parametrize(
    ("estimator", "keys", "precision", "whole_rig"),
    [
        ("momentum", {}, "double", False),
        ("best", {"controller.law": "adaptive-impedance"}, "float", False),
        ("narx", {"controller.rate_hz": 250, "controller.jitter_s": 1e-3}, "double", False),
        ("measured", {"controller.prosthesis": "phase-variable"}, "float", True),
        ("narx", STATE_MACHINE, "double", True),
        ("narx", STATE_MACHINE | {"controller.hip_feels": "estimate"}, "double", True),
        ("measured", OWN_LAW, "double", False),
        ("replay", {}, "double", False),
        ("measured", STATE_MACHINE | FROM_MOTORS | {"gait.start": "standing"}, "double", False),
    ],
)
def test_it_walks_as_the_built_in_run_does(built, estimator, keys, precision, whole_rig):
    library = built(estimator, keys, precision, whole_rig=whole_rig)
    feels_truth = whole_rig and "controller.hip_feels" not in keys
    assert ("true_fz" in library.program.inputs) == feels_truth
    assert apart_deg(library) < {"double": 1e-8, "float": 1e-3}[precision]


def test_its_own_reference_is_the_simulators(built):
    library = built("measured")
    ticks_per_stride = library.program.stride.period_s * library.program.rate_hz

    def use_own_reference(tick, library):
        for name in library.program.reference:
            setattr(library.inputs, name, np.nan)
        library.functions.legrig_reference(ctypes.c_double(tick / ticks_per_stride), library.arguments[0])

    assert apart_deg(library, before_step=use_own_reference) < 0.01


def test_a_rig_that_starts_off_its_reference_is_seen_there_at_once(built):
    # With a proportional law, a filter that started on the reference would give 2 % of this effort.
    keys = {
        "controller.law": "sliding-mode",
        "controller.switching.knee": 10,
        "controller.boundary.knee": 100,
    }
    library = built("none", keys)
    commands = []
    for error_rad in (0, 0.1):
        library.functions.legrig_osl_init()
        library.fill(dict.fromkeys(library.program.inputs, 0.0) | {"knee_angle_ref": error_rad})
        commands.append(library.step()[2])
    slope = library.program.design.settings.controller.slope.knee
    assert commands[1] - commands[0] == pytest.approx(10 * slope * 0.1 / 100, rel=0.02)


def test_the_law_rides_out_20_ms_of_bad_samples_and_then_gives_way_to_damping(built):
    library = built("onboard", STATE_MACHINE, "float")
    assert not [
        name for name in library.program.inputs if name.startswith(("hip", "thigh")) or "_ref" in name
    ]
    faults = []

    def spoil(tick, library):
        faults.append((library.outputs.fault, library.outputs.is_damping))
        if 200 <= tick < 215:
            library.inputs.shank_gyro = np.nan

    assert apart_deg(library, before_step=spoil) > 0.01
    assert faults[200:217] == [(0, 0), *10 * [(INPUT_FAULT, 0)], *5 * [(INPUT_FAULT, 1)], (0, 0)]


@pytest.mark.parametrize("scenario_keys", [{}, {"sensors.delay_s": 0.008}])
def test_damping_alone_settles_a_kicked_leg(built, scenario_keys):
    library = built("none", scenario_keys)
    rig = library.program.design.started_rig()
    rig.nudge({"q": np.array([[0.15, 0, 0.3, 0]]), "v": np.array([[0, 2, 2, 2]])})  # clear of the belt
    for name in library.program.inputs:
        library.set(f"tolerance.{name}", 100)  # no real leg is moved so at once
    speeds = []
    for _ in range(75):
        library.fill(tick_signals(library.program, rig, rig.signals) | {"hip_position_ref": np.inf})
        rig.step(library.step())
        speeds.append(np.abs(rig.truth.v[0, 1:]).max())
    assert max(speeds[-20:]) < 0.4 * speeds[0]


def test_a_law_that_gives_nan_is_a_fault_and_not_a_full_torque(built):
    class Root:
        gains = {}  # noqa: RUF012
        memory_size = 0

        def command(self, signals, parameters, memory):
            return -100 * signals.q * (signals.q[0] + 0.1) ** 0.5, memory

    library = built("none", {"controller.prosthesis": "own"}, controller=Root)
    for tick in range(2):
        library.fill({"elapsed_s": 0.002, "knee_angle": -0.12 + 0.002 * tick, "ankle_angle": -0.004 * tick})
        commands = library.step()
    assert commands == pytest.approx(library.program.fault_damping * [-1, 2])
    assert (library.outputs.fault, library.outputs.is_damping) == (4, 1)


@pytest.mark.parametrize("estimator", [name for name in ESTIMATORS if name not in BASELINES])
def test_the_exported_equations_of_every_estimator_give_the_simulators_estimates(estimator):
    """CasADi runs the function that the C is printed from, so no compiler is needed."""
    program = program_of(
        design_of(legrig.load_scenario("osl", {"strides": 1, "warmup_strides": 0}), estimator)
    )
    graph = program.estimator
    known = np.concatenate([[], *graph.known.values()])
    rig = program.design.started_rig()
    state = np.zeros(graph.state_size)
    for _ in range(20):
        rig.step_sample()
        result = graph.function(state, known, rig.readings[0]).full().ravel()
        state, wrench = np.split(result, [graph.state_size])
        simulated = dict(zip(ESTIMATES, rig.signals.wrench[0], strict=True))
        simulated["load_cell_fault"] = rig.load_cell_fault[0]
        assert wrench == pytest.approx([simulated[name] for name in program.estimates], abs=1e-6)
    assert abs(simulated["estimated_fz"]) > 50
    assert set(graph.readings) <= {*program.inputs, *program.differenced}


@pytest.mark.parametrize("law", [*LAWS, *PROSTHESES])
def test_every_law_in_double_is_the_interpreted_engine_to_the_last_bit(built, law):
    key = "controller.law" if law in LAWS else "controller.prosthesis"
    library = built("measured", {"engine": "interpreted", key: law})
    assert np.array_equal(walk_with(library), walk_built_in(library.program.design).q)


def test_exported_guarded_says_when_it_has_handed_over(built):
    """The check in `built` has compared that output, and the estimate, with the simulator's at every tick."""
    keys = {"controller.prosthesis": "state-machine", "sensors.load_cell": {"fault": "stuck", "at_s": 0.2}}
    library = built("guarded", keys, precision="float")
    assert library.outputs.load_cell_fault == 0
    walk_with(library)
    assert library.outputs.load_cell_fault == 1
