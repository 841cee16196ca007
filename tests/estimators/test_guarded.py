"""`guarded` on a stride in closed form with a watchdog that is known to be off, and then in the loop and on a log."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

import legrig
from legrig.core.sensors import LOAD_CELL_FAULTS
from legrig.estimators.guarded.estimator import Guarded
from legrig.estimators.registry import model_path
from legrig.simulator.codegen.layout import Layout
from legrig.simulator.protocols import Context
from legrig.simulator.row_step import RowStep, RunningStep, SteppedEstimator

RIG = "osl"
MASS_KG = 80.0
WEIGHT_N = 9.81 * MASS_KG
PHASE = np.arange(1000) % 100 / 100  # ten strides of a second
STANCE = np.pi * np.minimum(PHASE / 0.6, 1)
LOAD_N = WEIGHT_N * (1.15 * np.sin(STANCE) + 0.35 * np.sin(3 * STANCE))
WRENCH = LOAD_N[:, None] * np.column_stack([0.2 * -np.cos(STANCE), np.ones(1000), 0.08 * STANCE - 0.05])
SHANK_RAD_S = np.where(PHASE < 0.65, -1.5, 3.0)
NOISE = np.random.default_rng(0).normal(size=(1000, 3)) * [0.6, 0.6, 0.03]
ONSETS = np.arange(200, 300, 3)
SAMPLES = np.arange(1000)


class Told(SteppedEstimator):
    """A watchdog that is told what to feel."""

    sensors = ("shank_gyro", "ankle_velocity", "felt")
    told = RowStep(
        Layout({}),
        Layout({}),
        Layout({"now": 3}),
        lambda state, known, now: (state, {"wrench": ca.vertcat(0, now["now"][2], 0)}),
    )

    def plan(self, context):
        return self.told.plan(context.runs, {})


def guard(cells, felt_n=LOAD_N, shank_rad_s=SHANK_RAD_S):
    """(runs, samples, 3) readings to the (runs, samples) Fz and fault."""
    cells = np.array(cells, ndmin=3)
    runs = len(cells)
    context = Context(runs, 0.01, None, None, np.full(runs, MASS_KG), {}, tick_s=0.01)
    told = np.column_stack([shank_rad_s, np.zeros(1000), felt_n])
    readings = np.concatenate([np.broadcast_to(told, cells.shape), cells], axis=-1)
    outputs = RunningStep(Guarded(Told()).plan(context)).over(readings)
    return outputs["wrench"][..., 1], outputs["load_cell_fault"][..., 0]


def broken(fault, onset):
    sound = WRENCH + NOISE
    after = {"stuck": sound[onset - 1], "dead": NOISE, "reversed": NOISE - WRENCH}[fault]
    return np.where(SAMPLES[:, None] < onset, sound, after)


@pytest.mark.parametrize("off", [-0.1, 0.1])
@pytest.mark.parametrize("fault", ["stuck", "dead", "reversed"])
def test_a_sudden_fault_is_found_within_100_ms_of_load_wherever_it_starts(fault, off):
    felt_n = np.maximum(LOAD_N + off * WEIGHT_N, 0)
    fz_n, found = guard([broken(fault, onset) for onset in ONSETS], felt_n)
    for onset, run_n, run_found in zip(ONSETS, fz_n, found, strict=True):
        first = run_found.argmax()
        assert first >= onset
        assert np.sum(LOAD_N[onset : first + 1] > 0.15 * WEIGHT_N) <= 10
        is_zero = fault == "stuck" and LOAD_N[onset - 1] < 0.1 * WEIGHT_N
        assert set(run_found[first:]) == {LOAD_CELL_FAULTS.index("dead" if is_zero else fault)}
        np.testing.assert_allclose(run_n[first:], felt_n[first:])
        # Even before the fault is certain, a loaded leg is never said to be in the air.
        assert run_n[LOAD_N > 0.45 * WEIGHT_N].min() > 0.15 * WEIGHT_N


@pytest.mark.parametrize("late_samples", [-3, 3])
@pytest.mark.parametrize("noise", [0, 1, 10])
def test_a_sound_cell_is_kept_though_the_watchdog_is_off_and_out_of_step(noise, late_samples):
    _, found = guard(WRENCH + noise * NOISE, np.roll(LOAD_N, late_samples) + 0.1 * WEIGHT_N)
    assert not found.any()


def test_a_cell_without_noise_is_not_stuck_while_the_leg_stands_still():
    fz_n, found = guard(np.tile([0, 400.0, 10], (1000, 1)), np.full(1000, 300), np.zeros(1000))
    assert not found.any()
    np.testing.assert_allclose(fz_n, 400)


def test_a_guess_of_the_watchdog_does_not_condemn_the_cell_of_a_leg_that_hangs_still():
    fz_n, found = guard(NOISE, np.linspace(0, WEIGHT_N, 1000), np.zeros(1000))
    assert not found.any()
    assert fz_n.max() < 5


@pytest.mark.parametrize("dies_at", [100.1, 100.4, 100.9])
def test_a_cell_that_dies_in_standing_is_found_though_it_dies_within_a_sample(dies_at):
    cell = NOISE + np.outer(np.clip(dies_at - SAMPLES, 0, 1), [0, WEIGHT_N / 2, 0])
    (fz_n,), (found,) = guard(cell, np.full(1000, 0.4 * WEIGHT_N), np.zeros(1000))
    assert found[110] == LOAD_CELL_FAULTS.index("dead")
    assert fz_n.min() > 0.3 * WEIGHT_N


def test_a_cell_that_was_taken_for_dead_is_used_again_once_it_carries_a_load():
    missed_step = np.where(SAMPLES[:, None] // 100 == 2, NOISE, WRENCH + NOISE)
    (fz_n,), (found,) = guard(missed_step, 1.1 * LOAD_N)
    assert found[299] == LOAD_CELL_FAULTS.index("dead")
    assert not found[330:].any()
    np.testing.assert_allclose(fz_n[330:], LOAD_N[330:], atol=3)


def test_a_stuck_cell_is_found_though_its_force_is_turned_into_the_axes_of_the_room():
    cell = broken("stuck", 220)
    force = (cell[:, 0] + 1j * cell[:, 1]) * np.exp(0.015j * np.maximum(SAMPLES - 219, 0))
    _, found = guard(np.column_stack([force.real, force.imag, cell[:, 2]]))
    assert found[0, 226] == LOAD_CELL_FAULTS.index("stuck")


@pytest.mark.parametrize("drift_n_s", [-15, 15])
def test_a_drift_is_taken_off_until_it_passes_a_tenth_of_the_weight(drift_n_s):
    drift_n = drift_n_s * SAMPLES / 100
    (fz_n,), (found,) = guard(WRENCH + NOISE + np.outer(drift_n, [0, 1, 0]))
    first = found.argmax()
    assert found[first] == LOAD_CELL_FAULTS.index("drifting")
    assert 0.1 * WEIGHT_N < abs(drift_n[first]) < 0.1 * WEIGHT_N + 15
    assert np.abs(fz_n - LOAD_N).max() < 15


def test_a_noisy_cell_that_keeps_its_load_in_swing_is_found_in_that_swing():
    _, found = guard(broken("stuck", 220) + NOISE)
    assert found[0, 280] == LOAD_CELL_FAULTS.index("drifting")


def dying(**keys):
    cell = {"sensors.load_cell": {"fault": "dead", "at_s": 1.45}, "controller.prosthesis": "state-machine"}
    return legrig.load_scenario(RIG, {"strides": 2, "warmup_strides": 1, "seeds": 1} | cell | keys)


def test_the_leg_walks_on_where_the_cell_alone_lets_it_fall():
    own = f"guarded@{model_path('onboard', 'osl')}"
    with pytest.warns(UserWarning) as caught:
        runs = legrig.sweep(dying(), ["measured", "guarded", own], jobs=1).set_index("estimator")
    assert any("judged dead at 1." in str(warning.message) for warning in caught)
    assert runs.loc["measured", "status"].startswith("collapsed")
    for name in ("guarded", "guarded@onboard"):
        assert (runs.loc[name, "status"], runs.loc[name, "load_cell_fault"]) == ("ok", 2)
        assert 1.45 < runs.loc[name, "handed_over_s"] <= 1.55


def test_a_watchdog_of_another_kind_is_refused():
    with pytest.raises(legrig.InputError, match="needs an 'onboard' model"):
        legrig.simulate(RIG, f"guarded@{model_path('narx')}")


@pytest.mark.parametrize("after", [-1, 0, np.nan])
def test_a_log_with_a_broken_cell_is_read_and_the_fault_is_reported(after):
    log = legrig.simulated_log(RIG, "walk", seconds=3)
    cell = {name: values for name, values in log.channels.items() if name.startswith("load_")}
    onset_s = log.time_s[(log.time_s > 1) & (cell["load_fz"] > 600)][0]
    spoilt = {name: np.where(log.time_s < onset_s, values, after * values) for name, values in cell.items()}
    table, notes = legrig.estimate("guarded", replace(log, channels=log.channels | spoilt), scenario=RIG)
    found = table[table["load_cell_fault"] > 0]
    assert onset_s < found["time_s"].iloc[0] < onset_s + 0.1
    fault = {-1: "reversed", 0: "dead"}.get(after, "stuck")
    assert any(f"Warning: {log.name}: The load cell was judged {fault}" in note for note in notes)
    alone, _ = legrig.estimate("onboard", log, scenario=RIG)
    np.testing.assert_allclose(found["fz_n"], alone["fz_n"][found.index], atol=1e-6)
    with pytest.raises(legrig.InputError, match="cannot be scored against it"):
        legrig.evaluate("guarded", log, scenario=RIG)


def test_a_leg_that_sways_just_after_toe_off_does_not_condemn_its_cell():
    has_halted = SAMPLES >= 260
    sways = has_halted & (SAMPLES < 280)
    cell = NOISE + WRENCH * ~has_halted[:, None]
    felt_n = np.where(has_halted, 0.35 * WEIGHT_N * sways, LOAD_N)
    (fz_n,), found = guard(cell, felt_n, np.where(has_halted, -1.0 * sways, SHANK_RAD_S))
    assert not found.any()
    assert fz_n[265:].max() < 5
