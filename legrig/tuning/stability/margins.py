"""The two margins: how much sensor delay, and how much more motor gain, a steady walk stands without ringing.

Floquet multipliers cannot give them. A leg that rings in one part of the stride and is damped in another
forgets a disturbance from stride to stride, even while its actuators bang between their limits.
"""

import math
from collections.abc import Sequence
from itertools import chain, compress
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Flags
from legrig.execution.runner import LabelledRun, Runner
from legrig.scenarios.assembly import make_run
from legrig.scenarios.schema import Scenario
from legrig.tuning.stability.ringing import USUAL, ringing
from legrig.tuning.stability.steady import (
    lightened,
    longest_delay_s,
    own_delay_s,
    with_delay,
    with_motor_gain,
)

SCAN_S, SCAN_PAST_OWN_DELAY_S = 0.008, 0.004
MOTOR_GAINS = (1.0, 1.1, 1.2, 1.3, 1.4, 1.5, 1.75, 2.0, 2.5, 3.0)


class Walk(NamedTuple):
    """A `steady_scenario` with some gains, and the label of the estimator in its loop."""

    steady: Scenario
    estimator: str


def scanned_delays_s(steady: Scenario) -> list[float]:
    """From 0, in steps of 0.25 ms up to 4 ms and then of 0.5 ms, with the scenario's own and whole ms beyond it."""
    asked_s = steady.tune.limits.delay_margin_s or 0.0
    own_s = steady.sensors.delay_s
    end_s = min(max(SCAN_S, own_s + SCAN_PAST_OWN_DELAY_S, asked_s), longest_delay_s(steady))
    grid_ms = np.concatenate([np.arange(0, 4, 0.25), np.arange(4, 8, 0.5), np.arange(8, 50)])
    beyond_own_ms = 1000 * own_s + np.arange(1000 * SCAN_PAST_OWN_DELAY_S)
    marks_s = (*(grid_ms / 1000).tolist(), *(beyond_own_ms / 1000).tolist(), own_s, asked_s, end_s)
    return sorted({round(delay_s, 9) for delay_s in marks_s if delay_s <= end_s})


def delay_series(walks: Sequence[Walk], delays_s: Sequence[float]) -> list[list[LabelledRun]]:
    """Two series a walk, with a run for each delay: on its own rig, and on the `lightened` one."""
    return [
        [LabelledRun(walk.estimator, make_run(with_delay(rig, delay_s))) for delay_s in delays_s]
        for walk in walks
        for rig in (walk.steady, lightened(walk.steady))
    ]


def _is_quiet(runner: Runner, series: Sequence[Sequence[LabelledRun]]) -> Flags:
    return ringing(runner, series, runner.run(list(chain(*series))), USUAL) <= 1


def _last_quiet(steps: Sequence[float], is_quiet: Flags) -> list[float]:
    """For each row of (walks, steps), the last step before the first that rings. NaN if that is the first."""
    quiet_so_far = np.logical_and.accumulate(is_quiet, axis=1)
    return [max(compress(steps, row), default=math.nan) for row in quiet_so_far]


def quiet_at(runner: Runner, walks: Sequence[Walk], delays_s: Sequence[float]) -> Flags:
    """(walks, delays): where neither the walk's own rig nor the lightened one rings. Growth counts from the first."""
    is_quiet = _is_quiet(runner, delay_series(walks, delays_s))
    return is_quiet[::2] & is_quiet[1::2]


def delay_margins_s(runner: Runner, walks: Sequence[Walk]) -> list[float]:
    """For each walk, the last total `sensors.delay_s` before it rings. NaN where it rings with no delay at all.

    The scan goes up from the scenario's own delay, or from 0 for a walk that rings there already.
    """
    own_s = own_delay_s(walks[0].steady)
    delays_s = scanned_delays_s(walks[0].steady)
    shorter_s = [delay_s for delay_s in delays_s if delay_s < own_s]
    longer_s = delays_s[len(shorter_s) :]
    margins_s = np.array(_last_quiet(longer_s, quiet_at(runner, walks, longer_s)))
    rings = np.isnan(margins_s)
    if shorter_s and rings.any():
        margins_s[rings] = _last_quiet(shorter_s, quiet_at(runner, list(compress(walks, rings)), shorter_s))
    return margins_s.tolist()


def gain_margins(runner: Runner, walks: Sequence[Walk]) -> list[float]:
    """For each walk, the last factor on all four motors' gain before it rings. NaN if it rings as it is."""
    series = []
    for steady, estimator in walks:
        rig = with_delay(steady, steady.sensors.delay_s)
        series.append([LabelledRun(estimator, make_run(with_motor_gain(rig, each))) for each in MOTOR_GAINS])
    return _last_quiet(MOTOR_GAINS, _is_quiet(runner, series))
