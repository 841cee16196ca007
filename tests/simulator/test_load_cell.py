"""The faults of `sensors.load_cell`, against the readings of a sound cell on the same walk."""

import numpy as np
import pytest

import legrig
from legrig.core.sensors import LOAD_CELL, LOAD_CELL_FAULTS
from legrig.scenarios.assembly import make_run, run_together

BEFORE = 30  # samples that end before the fault starts


@pytest.fixture(scope="module")
def traces():
    """`replay` does not read the cell, so every run is the same walk, with the same noise."""
    keys = {"strides": 1, "warmup_strides": 0, "sensors.noise_std": {"load_fz": 2}}
    cells = [{"fault": fault, "at_s": 0.3, "drift_n_s": -50} for fault in LOAD_CELL_FAULTS]
    runs = [make_run(legrig.load_scenario("paper", keys | {"sensors.load_cell": cell})) for cell in cells]
    results = run_together(runs, "replay", traced=True, recorded=LOAD_CELL)
    return {fault: result.traces for fault, result in zip(LOAD_CELL_FAULTS, results, strict=True)}


def test_a_sound_cell_reads_the_mean_load_of_each_period(traces):
    read_n, true_n = traces["none"]["readings"][1:, 1], traces["none"]["wrench"][:, 1]
    assert true_n.max() > 600
    assert np.std(read_n - (true_n[1:] + true_n[:-1]) / 2) < 5


def test_each_fault_spoils_the_readings_from_its_start_on(traces):
    sound = traces["none"]["readings"]
    for each in traces.values():
        np.testing.assert_array_equal(each["readings"][:BEFORE], sound[:BEFORE])
    sound, stuck, dead, reverse, drifting = (each["readings"][BEFORE:] for each in traces.values())
    assert (stuck == stuck[0]).all()
    assert stuck[0, 1] == pytest.approx(traces["none"]["wrench"][BEFORE - 1, 1], abs=8)
    assert np.std(dead[:, 1]) == pytest.approx(2, rel=0.3)
    np.testing.assert_allclose(reverse - dead, dead - sound, atol=1e-9)
    np.testing.assert_allclose((drifting - sound)[:, 1], -0.5 * np.arange(len(sound)), atol=1e-9)
