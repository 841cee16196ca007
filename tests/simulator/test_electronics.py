"""What lies between the leg and the law: encoders, current, noise that is held, and the controller's clock."""

import numpy as np
import pytest

from legrig.core.sensors import ENCODERS
from legrig.scenarios.assembly import assemble, make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.simulator.kernel.structure import slot_rate_hz
from legrig.simulator.loop import Loop
from legrig.simulator.protocols import Baseline
from legrig.simulator.sensing.draws import TickClock

KNEE, KNEE_SPEED = 2, 6
# A kernel that only one short run needs costs less to interpret than to compile.
ONE_STRIDE = {"strides": 1, "warmup_strides": 0, "engine": "interpreted"}


def test_velocity_is_the_change_of_counts_and_coarser_encoders_make_it_noisier(walk_by_ticks):
    for bits in (14, 10):
        step = 2 * np.pi / 2**bits
        _, slots = walk_by_ticks(
            start="osl", keys={"sensors.resolution.knee_angle": step, "sensors.delay_s": 0.002}
        )
        read = slots["encoders"][1:]
        np.testing.assert_allclose(read[1:, KNEE_SPEED], np.diff(read[:, KNEE]) * 500, atol=1e-9)
        error = read[1:, KNEE_SPEED] - np.diff(slots["q"][:-1, KNEE]) * 500
        assert error.std() == pytest.approx(step * 500 / np.sqrt(6), rel=0.08)


def test_an_encoders_own_noise_reaches_its_velocity_and_estimators_are_told(osl, walk_by_ticks):
    keys = {"sensors.noise_std.knee_angle": 0.002, "sensors.delay_s": 0.002, "strides": 6}
    result, slots = walk_by_ticks(start="osl", keys=keys, recorded=("knee_velocity",))
    exact = np.diff(slots["q"][4::5, KNEE]) * 100
    error = result.traces["readings"][1 : len(exact), 0] - exact[:-1]
    scenario = osl(keys)
    told = Loop([make_run(scenario)], assemble(scenario, Baseline.NONE)).sensors.reading_std[0, KNEE_SPEED]
    assert told == pytest.approx(0.002 * np.sqrt(2) * 100)
    assert error.std() == pytest.approx(told, rel=0.1)


@pytest.mark.parametrize("noise_nm", [0, 2])
def test_effort_read_from_current_is_late_and_blind_to_the_torque_gain(walk_by_ticks, noise_nm):
    keys = {
        "plant.scale": {"knee_torque_gain": 0.8},
        "sensors": {"gain_error.knee_effort": 0.05, "noise_std.knee_effort": noise_nm, "delay_s": 0.004},
        "strides": 4,
        "engine": "interpreted",
    }
    result, slots = walk_by_ticks(start="osl-rigid", keys=keys, recorded=("knee_effort",))
    read = result.traces["readings"][:, 0]
    late = np.r_[0, 0, slots["effort"][1:, KNEE]][: 5 * len(read)]
    error = read - 1.05 / 0.8 * late.reshape(-1, 5).mean(axis=1)
    assert np.sqrt(np.mean(error**2)) == pytest.approx(noise_nm, rel=0.1, abs=1e-9)


def tick_times_s(keys, seconds=40):
    scenario = load_scenario({"controller": keys})
    slots_hz = slot_rate_hz(scenario.controller)
    clock = TickClock(make_run(scenario), slots_hz)
    follows = np.zeros((seconds, slots_hz))
    for second, row in enumerate(follows):
        clock.fill(second * slots_hz, row)
    return (np.flatnonzero(follows) + 1) / slots_hz


@pytest.mark.parametrize(
    ("rate_hz", "jitter_s"),
    [(500, 2e-4), (500, 5e-4), (500, 1e-3), (200, 2.7e-3), (333, 1e-3), (500, 2.7e-3)],
)
def test_jitter_has_its_standard_deviation_and_keeps_the_mean_rate(rate_hz, jitter_s):
    periods_s = np.diff(tick_times_s({"rate_hz": rate_hz, "jitter_s": jitter_s}))
    assert periods_s.std() == pytest.approx(jitter_s, rel=0.05 if jitter_s < 1 / rate_hz else 0.15)
    assert periods_s.mean() == pytest.approx(1 / rate_hz, rel=0.02)


def test_missed_ticks_have_their_share():
    assert len(tick_times_s({"rate_hz": 500, "missed_share": 0.1})) / 40 == pytest.approx(450, rel=0.01)


def test_between_ticks_the_command_stands_and_velocity_uses_the_time_that_passed(walk_by_ticks):
    keys = ONE_STRIDE | {"controller.missed_share": 0.3}
    result, slots = walk_by_ticks(start="osl", keys=keys)
    ticked = slots["tick_due"][:, 0] > 0
    assert result.status == "ok"
    assert (np.diff(slots["command"], axis=0).any(axis=1) == ticked[:-1]).all()
    read = slots["encoders"][ticked][1:]
    elapsed_s = np.diff(np.flatnonzero(ticked)[1:]) * 0.002
    np.testing.assert_allclose(read[1:, KNEE_SPEED], np.diff(read[:, KNEE]) / elapsed_s, atol=1e-9)


class CountingPd:
    def reset(self, context):
        self.period_s = context.period_s
        self.calls = 0
        CountingPd.latest = self  # each batch gets a copy

    def step(self, signals):
        self.calls += 1
        stiffness = np.array([4e4, 600, 200, 200])
        return stiffness * (signals.q_ref - signals.q + 0.04 * (signals.v_ref - signals.v)) + [500, 0, 0, 0]


@pytest.mark.parametrize("rate_hz", [250, 333, 512, 1024])
def test_any_usual_rate_walks_with_a_built_in_law_and_with_a_plug_in(osl, rate_hz):
    keys = ONE_STRIDE | {"controller": {"rate_hz": rate_hz}, "treadmill.wander_rms_m": 0}
    (built_in,) = run_together([make_run(osl(keys))], "measured")
    assert built_in.status == "ok"
    assert built_in.metrics["load_rms_n"] < 35

    (own,) = run_together([make_run(osl(keys))], "none", controller=CountingPd(), traced=True)
    assert own.status == "ok"
    assert CountingPd.latest.period_s == 1 / rate_hz
    assert CountingPd.latest.calls == pytest.approx((own.traces["time_s"][-1] + 0.01) * rate_hz, abs=1)


def test_with_jitter_a_plug_in_runs_each_run_as_it_would_alone(osl):
    scenario = osl(ONE_STRIDE | {"controller": {"missed_share": 0.1}})
    runs = [make_run(scenario, seed=seed) for seed in range(2)]
    together = run_together(runs, "none", controller=CountingPd())
    assert together[1].status == "ok"
    assert together[1].metrics == run_together(runs[1:], "none", controller=CountingPd())[0].metrics


@pytest.mark.parametrize("start", ["paper", "osl"])
@pytest.mark.parametrize("rate_hz", [200, 250, 500, 1000])
def test_noise_held_at_100_hz_gives_estimators_the_stated_snr(start, rate_hz):
    gentle = {"feedback": [300, 30, 3, 0.5], "rho": 0} if start == "paper" else {}
    keys = {"noise.rate_hz": 100, "controller": {"rate_hz": rate_hz, **gentle}, "strides": 10}
    white = load_scenario(start, keys)
    coloured = white.changed({"noise.correlation_s": 0.02})
    runs = [make_run(scenario, snr_db) for scenario in (white, coloured) for snr_db in (30, 6)]
    seen = [result.metrics["snr_seen_db"] for result in run_together(runs, "measured")]
    assert seen == pytest.approx([run.snr_db for run in runs], abs=0.5)


def test_the_seen_snr_is_that_of_the_readings_and_averaging_raises_it(walk_by_ticks):
    result, slots = walk_by_ticks(snr_db=6, recorded=ENCODERS, keys={"strides": 4, "noise.rate_hz": "none"})
    scored = result.traces["phase"] > 0
    truth = np.hstack([slots["q"], slots["v"]])[1:][: 10 * len(scored)].reshape(-1, 10, 8).mean(axis=1)
    signal = np.hstack([result.traces["q_ref"], result.traces["v_ref"]])[scored]
    noise = (result.traces["readings"] - truth)[scored]
    expected_db = -10 * np.log10(np.mean(np.mean(noise**2, axis=0) / signal.var(axis=0)))
    assert result.metrics["snr_seen_db"] == pytest.approx(expected_db, abs=0.05)
    assert expected_db == pytest.approx(16, abs=0.5)
