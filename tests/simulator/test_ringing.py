"""A loop that rings says so, and one that is only noisy or rough does not."""

import re

import numpy as np
import pytest
from scipy.signal import welch

from legrig.core.sensors import JOINTS
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.conditions import conditions_of
from legrig.scenarios.loading import load_scenario
from legrig.simulator.metrics import ESTIMATION_ERRORS, METRICS
from legrig.simulator.run import reached_its_end


def rang_or_stopped(scenario, estimator, snr_db, seeds):
    """At the worst noise a leg may saturate or buckle, which is another failure."""
    runs = [make_run(scenario, snr_db, seed) for seed in range(seeds)]
    statuses = {result.status for result in run_together(runs, estimator)}
    return {status for status in statuses if "ringing" in status or not reached_its_end(status)}


@pytest.mark.parametrize(
    ("start", "keys"),
    [
        ("paper", {"controller.rate_hz": 500, "sensors.delay_s": 0.004}),
        ("osl", {"sensors.delay_s": 0.014}),
    ],
)
def test_a_late_loop_rings_at_the_peak_of_its_spectrum_and_keeps_its_other_metrics(
    walk_by_ticks, start, keys
):
    result, slots = walk_by_ticks(start=start, keys=keys | {"strides": 3, "engine": "interpreted"})
    joint, stated_hz = re.fullmatch(r"ringing: (\w+), (\d+) Hz", result.status).groups()
    frequency_hz, power = welch((slots["v"] - slots["v_ref"])[:, JOINTS.index(joint)], 500)
    assert int(stated_hz) == pytest.approx(frequency_hz[power.argmax()], rel=0.15)
    assert {name for name, value in result.metrics.items() if np.isnan(value)} == {*METRICS} & {
        *ESTIMATION_ERRORS
    }
    assert result.metrics["ringing_share"] > 0.08


@pytest.mark.parametrize("start", ["paper", "osl"])
@pytest.mark.parametrize("strides", [1, 3])
@pytest.mark.parametrize("snr_db", [30, 20, 6, 3.5])
def test_noise_is_not_ringing(start, strides, snr_db):
    assert not rang_or_stopped(load_scenario(start, {"strides": strides}), "measured", snr_db, 32)


class Staircase:
    """An estimate that jumps by a few hundred newtons, at random."""

    sensors = ("hip_position",)

    def reset(self, context):
        self.random = np.random.default_rng(0)
        self.fz = np.zeros((context.runs, 1))

    def step(self, readings):
        jumps = self.random.random(self.fz.shape) < 0.3
        self.fz = np.where(jumps, self.random.uniform(400, 900, self.fz.shape), self.fz)
        return self.fz


@pytest.mark.parametrize("start", ["paper", "osl"])
def test_an_estimators_steps_are_not_ringing(start):
    assert not rang_or_stopped(load_scenario(start, {"strides": 3}), Staircase(), None, 16)


def test_no_case_of_the_benchmark_rings_with_the_true_load():
    for condition in conditions_of(load_scenario("benchmark", {"strides": 2})):
        scenario = condition.scenario.changed({"treadmill.speed_changes": []})
        for snr_db in scenario.noise.snr_db:
            assert not rang_or_stopped(scenario, "measured", snr_db, 2)
