"""Estimators on a rig's log: they give what the loop gave, causally, whatever the stamps do."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import legrig
from legrig.core.sensors import EFFORTS, ENCODERS, JOINTS, LOAD_CELL, VELOCITIES
from legrig.gaitdata.rig_logs import RigLog, write_log
from legrig.learning.logs.readings import Samples, period_ends, period_means
from legrig.scenarios.assembly import assemble, make_run, resolve_estimator
from legrig.simulator.loop import Loop

IMU = ("shank_acc_x", "shank_acc_z", "shank_gyro")
WRENCH = ["fx_n", "fz_n", "moment_nm"]
AMPS_PER_NM = 1 / (41.5 * 0.14)


@cache
def osl(start="osl"):
    """Without the noise that the loop adds only to its 10 ms means, which no row of a log could hold."""
    return legrig.load_scenario(
        start, {"strides": 2, "sensors.noise_std": {"knee_effort": 0, "ankle_effort": 0}}
    )


@cache
def walked(estimator, start="osl"):
    """What a rig logs at each tick with that estimator in its loop, and the loop's own (periods, 3) estimates."""
    loop = Loop([make_run(osl(start))], assemble(osl(start), resolve_estimator(estimator)), [0], IMU)
    state = loop.engine.state
    time_s, rows = [], []
    while loop.engine.active.any():
        time_s.append(loop.time_s)
        read = np.hstack([state[name][0] for name in ("encoders", "current", "load_cell")])
        loop.tick()
        rows.append([*read, *state["command"][0]])
    traces = loop.results()[0].traces
    names = (*ENCODERS, *EFFORTS, *LOAD_CELL, *(f"{joint}_command" for joint in JOINTS))
    channels = dict(zip(names, np.transpose(rows), strict=True))
    period = np.searchsorted(traces["time_s"], np.array(time_s) - 1e-6)
    channels |= dict(zip(IMU, traces["readings"].take(period, axis=0, mode="clip").T, strict=True))
    return RigLog(time_s, channels, wearer_mass_kg=78), traces["wrench_estimate"]


def estimated(log, estimator="ekf", scenario=None):
    return legrig.estimate(estimator, log, scenario=scenario or osl())[0]


def without(log, *channels):
    return replace(log, channels={name: one for name, one in log.channels.items() if name not in channels})


def kept(log, rows):
    return replace(
        log, time_s=log.time_s[rows], channels={name: one[rows] for name, one in log.channels.items()}
    )


def rms_from_loop(frame, start="osl"):
    """Of Fz, against the loop's own ekf, where the status is ok."""
    difference = frame["fz_n"] - walked("ekf", start)[1][: len(frame), 1]
    return np.sqrt(np.mean(difference[frame["status"] == "ok"] ** 2))


def rms_from_load(frame):
    log = walked("ekf")[0]
    difference = frame["fz_n"] - np.interp(frame["time_s"], log.time_s, log.channels["load_fz"])
    return np.sqrt(np.mean(difference[frame["status"] == "ok"] ** 2))


def ragged(log):
    """A third of the rows lost at random, a stall of 36 ms at 1 s, and silence from 1.5 to 1.8 s."""
    time_s = log.time_s
    rows = np.random.default_rng(0).random(len(log)) > 1 / 3
    rows[0] = True
    return kept(log, rows & (np.abs(time_s - 1.018) > 0.017) & (np.abs(time_s - 1.65) > 0.149))


@pytest.mark.parametrize("estimator", ["momentum", "ekf", "ukf", "hybrid", "onboard", "narx"])
def test_a_log_replays_to_what_the_loop_gave(estimator):
    log, in_loop = walked(estimator)
    frame = estimated(log.rows(slice(1, None)), estimator)  # the first row ends no tick
    assert np.ptp(in_loop[:, 1]) > 500
    np.testing.assert_allclose(frame[WRENCH], in_loop, atol=0.05)
    np.testing.assert_allclose(frame["time_s"], 0.01 * np.arange(1, len(frame) + 1))


def test_velocities_from_positions_and_efforts_from_currents_change_nothing():
    log = walked("ekf")[0]
    currents = {f"{joint}_current": log.effort(joint) * AMPS_PER_NM for joint in ("knee", "ankle")}
    log = without(replace(log, channels=log.channels | currents), *VELOCITIES, "knee_effort", "ankle_effort")
    assert rms_from_loop(estimated(log)) < 0.5  # the loop's first difference is from before the first row


# The speed limit acts on a free rotor's speed, and this log has only the joint's.
@pytest.mark.parametrize(("start", "limit_n"), [("osl-rigid", 5), ("osl", 15)])
def test_commands_stand_in_for_efforts(start, limit_n):
    frame, notes = legrig.estimate("ekf", without(walked("ekf", start)[0], *EFFORTS), scenario=osl(start))
    assert rms_from_loop(frame, start) < limit_n
    assert any("knee_effort is not logged" in note for note in notes)


def test_gaps_are_marked_and_the_rest_stays_usable():
    frame = estimated(ragged(walked("ekf")[0])).round({"time_s": 2})
    status = frame.set_index("time_s")["status"]
    assert status[[0.1, 0.5, 1.03, 1.1, 1.7, 1.9, 2.1]].tolist() == [
        *("settling", "ok", "held", "ok", "gap", "settling", "ok")
    ]
    assert frame["fz_n"].isna().tolist() == (frame["status"] == "gap").tolist()
    assert (frame["fz_n"].diff()[frame["status"] == "held"] == 0).all()
    assert rms_from_load(frame) < 1.5 * rms_from_load(estimated(walked("ekf")[0]))


def test_a_log_of_every_fifth_tick_is_nearly_as_good_and_is_warned_of():
    log = walked("ekf")[0]
    frame, notes = legrig.estimate("ekf", log.rows(slice(None, None, 5)), scenario=osl())
    assert rms_from_load(frame) < 1.3 * rms_from_load(estimated(log))
    assert any(note.startswith("Warning") and "100 rows a second" in note for note in notes)


def test_an_exported_trace_is_a_log_whose_efforts_are_means(tmp_path):
    traces = legrig.simulate(osl(), "ekf").traces
    traces.to_csv(tmp_path / "trace.csv")
    log = legrig.read_log(tmp_path / "trace.csv", mass_kg=78)
    assert set(ENCODERS + EFFORTS + LOAD_CELL) < set(log.channels)
    errors_n = [
        (estimated(one, "hybrid")["fz_n"] - log.channels["load_fz"][1:])[20:].std()
        for one in (log, replace(log, efforts_are_means=False))
    ]
    assert errors_n[0] < min(20, errors_n[1])


@pytest.mark.parametrize("cut_s", [0.503, 1.025, 1.04, 1.53, 1.815])
def test_no_estimate_depends_on_a_later_sample(cut_s):
    log = ragged(without(walked("ekf")[0], "knee_velocity", "ankle_effort"))
    log.channels["thigh_angle"][160:175] = np.nan
    is_later = log.time_s > cut_s
    other = RigLog(
        log.time_s + 0.003 * is_later,
        {name: one + 0.002 * is_later for name, one in log.channels.items()},
        wearer_mass_kg=78,
    )
    first, second = estimated(log), estimated(other)
    known = first.index[first["time_s"] <= cut_s + 1e-9]
    pd.testing.assert_frame_equal(first.loc[known], second.loc[known], check_exact=True)
    assert not first["fz_n"].equals(second["fz_n"])


@given(step_s=st.floats(0.0005, 0.002), lead_s=st.floats(0, 0.001), seed=st.integers(0, 100))
def test_a_ramp_is_read_at_the_right_instant_whatever_the_jitter(step_s, lead_s, seed):
    steps_s = step_s * np.random.default_rng(seed).uniform(0.2, 1.8, 300)
    stamp_s = np.cumsum(steps_s)
    ends_s = period_ends(stamp_s, 0.01)
    means = period_means(Samples(stamp_s, 3 + 20 * stamp_s, stamp_s, steps_s, lead_s), ends_s, 0.01)
    np.testing.assert_allclose(means.values[1:], 3 + 20 * (ends_s[1:] - 0.005 + lead_s))


def test_an_estimator_of_ones_own_that_fails_is_marked():
    class Doubtful:
        sensors = ("knee_angle",)

        def reset(self, context):
            pass

        def step(self, readings):
            return np.where(readings > 0.9, np.nan, 100 * readings)

    time_s = 0.002 * np.arange(501)
    frame, notes = legrig.estimate(Doubtful(), RigLog(time_s, {"knee_angle": time_s}), scenario=osl())
    assert list(frame) == ["time_s", "fz_n", "status"]  # it needs no mass, and none is stated
    np.testing.assert_allclose(frame["fz_n"][:90], 100 * (frame["time_s"][:90] - 0.004))
    assert set(frame["status"][90:]) == {"failed"}
    assert any("NaN" in note for note in notes)


def test_the_commands_on_a_file(cli, tmp_path):
    log = ragged(walked("ekf")[0])
    write_log(log, tmp_path / "walk.csv")
    on_log = ("--data", "walk.csv", "--scenario", "osl")
    assert cli("estimate", "ekf", *on_log, "--out", "force.csv").status == 0
    force = pd.read_csv(tmp_path / "force.csv").query("status in ('ok', 'held')")
    error_n = force["fz_n"] - np.interp(force["time_s"], log.time_s, log.channels["load_fz"])

    assert cli("evaluate", "ekf", "momentum", *on_log, "--out", "scores").status == 0
    scores = pd.read_csv(tmp_path / "scores/tables/accuracy.csv").set_index(["Model", "Output"])["RMS (N)"]
    assert scores["ekf", "fz"] == pytest.approx(np.sqrt(np.mean(error_n**2)), rel=0.1)
    assert scores["ekf", "fz"] < 45


@pytest.mark.parametrize(
    ("arguments", "lacking", "words"),
    [
        (["estimate", "ekf"], (), "Add --scenario"),
        (["evaluate", "hybrid"], (), "Add --scenario"),
        (["estimate", "measured", "--scenario", "osl"], (), "baseline"),
        (["estimate", "onboard", "--scenario", "osl"], IMU, "shank_acc_x, shank_acc_z, shank_gyro"),
        (["estimate", "ekf", "--scenario", "osl", "--set", "robot.mas=3"], (), "robot.mas"),
        (["evaluate", "ekf", "--scenario", "osl"], LOAD_CELL, "load_fz"),
    ],
)
def test_what_cannot_be_done_says_why(cli, tmp_path, arguments, lacking, words):
    write_log(without(walked("ekf")[0].rows(slice(100)), *lacking), tmp_path / "walk.csv")
    finished = cli(*arguments, "--data", "walk.csv", "--out", "out")
    assert finished.status == 2
    assert words in finished.err
    assert not (tmp_path / "out").exists()
