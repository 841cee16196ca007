"""The delay margin: the longest sensor delay with which a noise-free walk does not ring.

Floquet multipliers cannot give it. A leg that rings in one part of the stride and is damped in another
forgets a disturbance from stride to stride, even while its actuators bang between their limits.
"""

import math
from collections.abc import Sequence
from itertools import compress, product

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.execution.runner import LabelledRun, Runner
from legrig.scenarios.assembly import make_run
from legrig.scenarios.conditions import conditions_of
from legrig.scenarios.schema import MAX_DELAY_TICKS, Scenario
from legrig.simulator.settings import UNCERTAIN_KEYS, SensorSettings

CHATTER_GROWTH, EFFORT_GROWTH = 2.0, 1.25
# RMS frequency of the efforts. A gait's is 2 to 4 Hz, and an estimate held for 10 ms at a time adds steps.
HIGHEST_EFFORT_HZ, HIGHEST_EFFORT_HZ_WITH_STEPS = 7.0, 20.0
SCAN_S, SCAN_PAST_OWN_DELAY_S = 0.008, 0.004
LONGEST_DELAY_S = 0.05
_INERTIAL_KEYS = [name for name in UNCERTAIN_KEYS if name.endswith(("_kg", "_kg_m2"))]


def steady_scenario(scenario: Scenario) -> Scenario:
    """The first condition, less all that is random or differs from one stride to the next."""
    first, _ = next(conditions_of(scenario)).for_seed(scenario.first_seed)
    ideal = SensorSettings().model_dump(include={"noise_std", "drift_per_s", "resolution", "dropout_share"})
    changes = {
        "strides": 1,
        "warmup_strides": 1,
        "noise.channels": {},
        "plant.mismatch": 0,
        "sensors": ideal | {"camera_jitter_m": 0},
        "treadmill": {"wander_rms_m": 0, "steps": [], "speed_changes": []},
        "gait": {"timing_variation": 0, "shape_variation_deg": 0},
    }
    return first.changed(changes)


def lightened(steady: Scenario) -> Scenario:
    """Every mass and inertia low by `tune.mismatch`, which raises the loop's gain."""
    share = 1 - steady.tune.mismatch
    scale = {name: max(0.05, steady.plant.scale.get(name, 1) * share) for name in _INERTIAL_KEYS}
    return steady.changed({"plant.scale": scale})


def longest_delay_s(scenario: Scenario) -> float:
    """The longest sensor delay that the simulator takes at this control rate, rounded down to 1 µs."""
    return min(LONGEST_DELAY_S, math.floor(MAX_DELAY_TICKS / scenario.controller.rate_hz * 1e6) / 1e6)


def scanned_delays_s(steady: Scenario) -> list[float]:
    """From 0, in steps of 0.25 ms up to 4 ms, 0.5 ms up to 8 ms, and then 1 ms."""
    asked_s = steady.tune.limits.delay_margin_s or 0.0
    end_s = min(max(SCAN_S, steady.sensors.delay_s + SCAN_PAST_OWN_DELAY_S, asked_s), longest_delay_s(steady))
    grid_s = np.concatenate([np.arange(0, 4, 0.25), np.arange(4, 8, 0.5), np.arange(8, 50)]) / 1000
    marks_s = (*grid_s.tolist(), steady.sensors.delay_s, asked_s, end_s)
    return sorted({round(delay_s, 9) for delay_s in marks_s if delay_s <= end_s})


def with_delay(settings: Scenario, delay_s: float) -> Scenario:
    """A nanosecond stands for no delay, so that such runs share a kernel and a batch with delayed ones."""
    return settings.changed({"sensors.delay_s": max(delay_s, 1e-9)})


def delayed_runs(walks: Sequence[tuple[Scenario, str]], delays_s: Sequence[float]) -> list[LabelledRun]:
    """The first steady scenario and estimator at each delay, then the second, and so on."""
    every = product(walks, delays_s)
    return [LabelledRun(label, make_run(with_delay(steady, delay_s))) for (steady, label), delay_s in every]


def ringing(
    runner: Runner, runs: Sequence[LabelledRun], results: pd.DataFrame, delays: int, chatter_growth: float
) -> Floats:
    """(walks, `delays`) from `delayed_runs` whose first delay is 0, and their results. Above 1, a walk rings.

    It is the largest of three ratios to their thresholds: the growth of chatter with the delay, that of
    effort, and the RMS frequency of the efforts, chatter / effort · rate / 2π. A failed run gives infinity.
    """
    chatter = results["chatter_share"].to_numpy().reshape(-1, delays) + 1e-12
    effort = results["effort_share"].to_numpy().reshape(-1, delays) + 1e-12
    is_smooth = [[runner.is_baseline(run.estimator)] for run in runs[::delays]]
    highest_hz = np.where(is_smooth, HIGHEST_EFFORT_HZ, HIGHEST_EFFORT_HZ_WITH_STEPS)
    effort_hz = chatter / effort * runs[0].run.settings.controller.rate_hz / (2 * np.pi)
    signs = (
        chatter / chatter[:, :1] / chatter_growth,
        effort / effort[:, :1] / EFFORT_GROWTH,
        effort_hz / highest_hz,
    )
    return np.nan_to_num(np.max(signs, axis=0), nan=np.inf)


def delay_margins_s(runner: Runner, walks: Sequence[tuple[Scenario, str]]) -> list[float]:
    """For each steady scenario and estimator, the last delay before its own rig or the lightened one rings.

    NaN where the walk rings or fails with no delay at all.
    """
    delays_s = scanned_delays_s(walks[0][0])
    on_both_rigs = [(rig, estimator) for steady, estimator in walks for rig in (steady, lightened(steady))]
    runs = delayed_runs(on_both_rigs, delays_s)
    signs = ringing(runner, runs, runner.run(runs), len(delays_s), CHATTER_GROWTH)
    is_quiet = signs.reshape(len(walks), 2, -1).max(axis=1) <= 1
    quiet_so_far = np.logical_and.accumulate(is_quiet, axis=1)
    return [max(compress(delays_s, row), default=math.nan) for row in quiet_so_far]
