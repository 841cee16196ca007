"""What the C does with impossible readings, late ticks, heat and new settings."""

import math

import numpy as np
import pytest
from c_in_the_loop import walk_built_in, walk_with
from export_faults import DEAD, NONE, STALL, WILD, Trial, walk_through

from legrig.exporting.design import design_of
from legrig.exporting.signals import FAULTS
from legrig.simulator.model.heat import rises_k

BIT = {name: 1 << place for place, name in enumerate(FAULTS)}
STATE_MACHINE = {"controller.prosthesis": "state-machine"}
TICK_S = 0.002


@pytest.fixture(scope="module")
def libraries(built):
    return {name: built(name, STATE_MACHINE) for name in ("measured", "guarded")}


@pytest.fixture
def leg(libraries):
    libraries["measured"].functions.legrig_osl_init()
    return libraries["measured"]


@pytest.fixture
def guarded(libraries):
    libraries["guarded"].functions.legrig_osl_init()
    return libraries["guarded"]


def in_the_air(time_s):
    """A leg that bends at 1 rad/s, with a little noise on every other sensor."""
    noise = 0.01 * math.sin(1e4 * time_s)
    others = ("knee_effort", "ankle_effort", "shank_acc_x", "shank_gyro", "load_fx", "load_fz", "load_moment")
    angles = {"knee_angle": 0.1 + time_s, "ankle_angle": 0.3 * math.sin(time_s)}
    return dict.fromkeys(others, noise) | angles | {"elapsed_s": TICK_S, "shank_acc_z": 9.8 + noise}


def step(library, tick, **changes):
    library.fill(in_the_air(tick * TICK_S) | changes)
    return library.step()


@pytest.mark.parametrize(
    ("name", "value", "fault"),
    [
        ("knee_angle", math.radians(357), "RANGE"),
        ("ankle_angle", 0.1, "JUMP"),
        ("load_fz", 700, "JUMP"),
        ("knee_effort", 140, "CURRENT"),
        ("shank_gyro", 17, "JUMP"),
        ("elapsed_s", 0, "TIME"),
    ],
)
def test_one_impossible_sample_is_named_and_barely_changes_the_commands(guarded, name, value, fault):
    sound = [step(guarded, tick) for tick in range(30)]
    guarded.functions.legrig_osl_init()
    for tick, wanted in enumerate(sound):
        assert step(guarded, tick, **{name: value} if tick == 20 else {}) == pytest.approx(wanted, abs=0.5)
        expected = (BIT[fault], guarded.program.inputs.index(name)) if tick == 20 else (0, -1)
        assert (guarded.outputs.fault, guarded.outputs.bad_input, guarded.outputs.is_damping) == (
            *expected,
            0,
        )


def test_a_late_tick_gives_the_command_of_one_on_time(leg):
    on_time = [step(leg, tick) for tick in range(41)][-1]
    leg.functions.legrig_osl_init()
    for tick in range(20):
        step(leg, tick)
    assert step(leg, 40, elapsed_s=21 * TICK_S) == pytest.approx(on_time, abs=0.01)
    assert not leg.outputs.fault


def test_the_estimator_catches_up_after_a_late_tick(built):
    library = built("narx", STATE_MACHINE)
    estimates = []
    for ticks in (range(61), [*range(21), *range(41, 61)]):
        library.functions.legrig_osl_init()
        for last, tick in zip([-1, *ticks], ticks, strict=False):
            step(library, tick, elapsed_s=(tick - last) * TICK_S)
        estimates.append(library.outputs.estimated_fz)
    assert estimates[1] == pytest.approx(estimates[0], abs=0.5)


def test_a_frozen_encoder_stops_the_law_and_is_not_damped_by(leg):
    commands = [step(leg, tick, knee_angle=0.1 + min(tick, 100) * TICK_S) for tick in range(180)]
    assert (leg.outputs.fault, leg.outputs.is_damping) == (BIT["FROZEN"], 1)
    assert commands[-1] == pytest.approx([0, -leg.program.fault_damping[1] * 0.3 * math.cos(0.357)], abs=1e-3)


@pytest.mark.parametrize("on_the_way_n", [0, 350])
def test_a_cell_that_dies_under_load_and_still_has_noise_stops_the_law(leg, on_the_way_n):
    for tick in range(200):
        step(leg, tick, load_fz=700 * (tick < 20) + on_the_way_n * (tick == 20) + math.sin(tick))
        assert leg.outputs.is_damping == (tick >= 30)


def test_a_leg_that_stands_still_is_not_frozen(leg):
    for tick in range(1000):
        step(leg, tick, knee_angle=0.1 + 3.8e-4 * (tick % 3 == 0), ankle_angle=0)
        assert not leg.outputs.fault


def test_an_accelerometer_without_gravity_stops_the_law(guarded):
    for tick in range(200):
        step(guarded, tick, shank_acc_z=0.01 * math.sin(tick))
    assert (guarded.outputs.fault, guarded.outputs.is_damping) == (BIT["GRAVITY"], 1)


def test_a_dead_load_cell_stops_measured_but_not_guarded(leg, guarded):
    for library in (leg, guarded):
        for tick in range(40):
            step(library, tick, **{"load_fz": math.nan} if tick > 10 else {})
    assert (leg.outputs.is_damping, guarded.outputs.is_damping, guarded.outputs.fault) == (1, 0, BIT["INPUT"])


def test_a_loaded_knee_stays_up_through_a_stall_and_wild_samples(leg):
    wild = [Trial(WILD, "knee_angle", math.radians(357)), Trial(WILD, "load_fz", 0)]
    rows = walk_through(leg, [Trial(NONE), Trial(STALL), *wild, Trial(DEAD, "knee_angle", 0)], moments=[1, 3])
    assert rows["collapsed"].tolist() == [False] * 8 + [True] * 2
    assert not rows["by_the_fault"].any()


def test_heat_follows_the_closed_form_and_never_passes_its_limit(leg):
    heat = leg.program.design.settings.actuators.knee.heat
    leg.set("effort_limit.knee", 80)  # the knee is held far from its rest angle, so it asks for more
    for tick in range(3000):
        command = step(leg, tick, elapsed_s=0.1, knee_angle=2, ankle_angle=0)[0]
        if tick == 100:
            rise_k, _ = rises_k(heat, 0.376 * (80 / 41.5 / 0.14) ** 2, 10)
            assert leg.get("winding_c.knee") - 25 == pytest.approx(rise_k, rel=0.01)
    assert 100 < leg.get("winding_c.knee") < heat.winding_limit_c
    assert (leg.outputs.fault, leg.outputs.is_damping) == (BIT["HEAT"], 0)
    shed_w = (leg.get("winding_c.knee") - leg.get("case_c.knee")) / heat.winding_to_case_k_w
    resistance_ohm = 0.376 * (1 + 0.00393 * (leg.get("winding_c.knee") - 65))
    assert resistance_ohm * (command / 41.5 / 0.14) ** 2 == pytest.approx(shed_w, rel=0.02)


def test_a_wearer_and_a_gain_set_at_run_time_walk_as_the_simulator_does_with_them(guarded):
    changes = {"robot.wearer_mass_kg": 90, "controller.state_machine.late_stance.knee_stiffness": 30}
    for key, value in changes.items():
        assert guarded.set(key.partition(".")[2], value) == 0
    other = design_of(guarded.program.design.scenario.changed(changes), "guarded")
    states = []
    walked = walk_with(
        guarded,
        design=other,
        rounded=False,
        before_step=lambda _, each: states.append(each.outputs.law_state[0]),
    )
    assert walked == pytest.approx(walk_built_in(other, rounded=False).q, abs=1e-7)
    assert set(states) == {0, 1, 2, 3}


@pytest.mark.parametrize(
    ("name", "value", "refusal"),
    [
        ("effort_limit.ankle", -1, 2),
        ("effort_limit.ankle", np.nan, 2),
        ("state_machine.late_swing.knee_damping", -0.1, 2),
        ("wearer_mass_kg", 780, 2),
        ("knee_stiffness", 100, 1),
    ],
)
def test_a_bad_setting_is_refused_and_changes_nothing(leg, name, value, refusal):
    before = leg.get(name)
    assert leg.set(name, value) == refusal
    assert leg.get(name) == pytest.approx(before, nan_ok=True)
