"""The two margins: how much more sensor delay, and how much more motor gain, a controller stands.

Each margin is found in two steps. A scan of the steady walk finds where ringing begins. That value is then lowered
until no disturbed run fails there. Disturbed runs have the scenario's noise, encoder counts, jitter and belt.

Floquet multipliers cannot give the margins. A leg that rings in one part of the stride and is damped in another
forgets a disturbance from stride to stride, even while its actuators bang between their limits.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import chain, compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from legrig.controllers.registry import LAWS
from legrig.core.arrays import Flags, Floats
from legrig.execution.runner import LabelledRun, Runner
from legrig.execution.tasks import exclusively
from legrig.scenarios.assembly import make_run, scenario_of
from legrig.scenarios.rate_check import LEAST_GROWTH_PER_S, fastest_mode
from legrig.scenarios.schema import Scenario
from legrig.simulator.run import OK
from legrig.tuning.cases import EvaluationCase, disturbed_cases, runs_of, with_mismatch
from legrig.tuning.gains import Values, has_prosthesis_law
from legrig.tuning.steady import (
    lightened,
    longest_delay_s,
    own_delay_s,
    steady_scenario,
    with_added_delay,
    with_delay,
    with_motor_gain,
)

SCAN_S, SCAN_PAST_OWN_DELAY_S = 0.008, 0.004
MOTOR_GAINS = (1.0, 1.1, 1.2, 1.3, 1.4, 1.5, 1.75, 2.0, 2.5, 3.0)

# Values of `ringing`, which passes 1 where a margin ends.
_STOPPED_EARLY, _RINGING_THROUGHOUT, _FAILED = 100.0, 10.0, 1.5
# Chatter over effort. It is 2 for a command that flips at every tick, and about 0.1 for a state machine's.
_FLIPPING = 0.5
_GROWTH_SCALE_PER_S = 20.0

Series = Sequence[Sequence[LabelledRun]]
"""Rows of equally many steady walks. A row has one set of gains, and its first walk has nothing added."""


class Tolerance(NamedTuple):
    """How far a steady walk may go towards ringing."""

    chatter: float
    """The factor by which its chatter may pass that of the same gains with nothing added."""
    effort: float
    """The same factor for its effort."""
    growth_per_s: float
    """The growth rate allowed to the fastest linear mode, with the foot in the air."""


USUAL = Tolerance(chatter=2.0, effort=1.25, growth_per_s=LEAST_GROWTH_PER_S)
STRICT = Tolerance(chatter=1.7, effort=1.2, growth_per_s=LEAST_GROWTH_PER_S / 2)
"""The search uses this one, because it probes only a few delays."""


def _walked_signs(results: pd.DataFrame, length: int, tolerance: Tolerance) -> Floats:
    columns = ("status", "ringing_share", "chatter_share", "effort_share")
    status, share, chatter, effort = (results[name].to_numpy().reshape(-1, length) for name in columns)
    chatter = chatter + 1e-12
    effort = effort + 1e-12
    signs = (
        _FAILED * (status != OK),
        (share > 0) + _RINGING_THROUGHOUT * share,
        chatter / chatter[:, :1] / tolerance.chatter,
        effort / effort[:, :1] / tolerance.effort,
        chatter / effort / _FLIPPING,
    )
    # A walk that stopped early has NaN. If it is a row's first, that says nothing about the others.
    return np.where(np.isnan(share), _STOPPED_EARLY, np.fmax.reduce(signs))


def _linear_sign(run: LabelledRun, tolerance: Tolerance) -> float:
    """A walk with no noise can be too short, or too clean, for a growing mode to show in it."""
    steady = scenario_of(run.run)
    if steady.controller.law not in LAWS or has_prosthesis_law(steady):
        return 0.0
    excess_per_s = fastest_mode(steady).growth_per_s - tolerance.growth_per_s
    return float(np.exp(excess_per_s / _GROWTH_SCALE_PER_S))


def ringing(runner: Runner, series: Series, results: pd.DataFrame, tolerance: Tolerance) -> Floats:
    """Return (rows, walks): how near each steady walk is to ringing. Above 1, it is outside the margin.

    A walk that failed is always above 1. So is one that shows an early sign of ringing. The figure is the largest of
    those signs, each over its threshold, so that it also tells a search which way is better. No sign counts the
    switches of a state machine or the steps of an estimator.
    """
    signs = _walked_signs(results, len(series[0]), tolerance)
    if runner.controller is None:
        with exclusively():
            for row, place in np.argwhere(signs <= 1):
                signs[row, place] = max(signs[row, place], _linear_sign(series[row][place], tolerance))
    return signs.clip(max=_STOPPED_EARLY)


def _before_first_ringing(steps: Sequence[float], is_quiet: Flags) -> list[float]:
    return list(compress(steps, np.logical_and.accumulate(is_quiet)))


class ClosedLoop(NamedTuple):
    """A set of gains, and the label of the estimator that runs with them."""

    gains: Values
    estimator: str


class MarginScan:
    """Finds the margins of several closed loops on one scenario, with their runs in shared batches."""

    def __init__(self, scenario: Scenario, runner: Runner) -> None:
        self._scenario = scenario
        self._runner = runner
        self.steady = steady_scenario(scenario)
        self.own_delay_s = own_delay_s(self.steady)

    @cached_property
    def delays_s(self) -> list[float]:
        """The total sensor delays that are tried: a grid from 0, the scenario's own, and whole ms beyond its own."""
        asked_s = self.steady.tune.limits.delay_margin_s or 0.0
        own_s = self.own_delay_s
        end_s = min(max(SCAN_S, own_s + SCAN_PAST_OWN_DELAY_S, asked_s), longest_delay_s(self.steady))
        grid_ms = np.concatenate([np.arange(0, 4, 0.25), np.arange(4, 8, 0.5), np.arange(8, 50)])
        beyond_own_ms = 1000 * own_s + np.arange(1000 * SCAN_PAST_OWN_DELAY_S)
        marks_s = (*(grid_ms / 1000).tolist(), *(beyond_own_ms / 1000).tolist(), own_s, asked_s, end_s)
        return sorted({round(delay_s, 9) for delay_s in marks_s if delay_s <= end_s})

    def delay_series(self, loops: Sequence[ClosedLoop], delays_s: Sequence[float]) -> Series:
        """Return two rows for each loop, with a walk at each delay: on its own rig, and on the `lightened` one."""
        series = []
        for gains, estimator in loops:
            own_rig = self.steady.changed(gains)
            for rig in (own_rig, lightened(own_rig)):
                series.append([LabelledRun(estimator, make_run(with_delay(rig, each))) for each in delays_s])
        return series

    def _is_quiet(self, series: Series) -> Flags:
        return ringing(self._runner, series, self._runner.run(list(chain(*series))), USUAL) <= 1

    def is_quiet_at(self, loops: Sequence[ClosedLoop], delays_s: Sequence[float]) -> Flags:
        """Return (loops, delays): whether the steady walk is quiet on both its own rig and the lightened one."""
        is_quiet = self._is_quiet(self.delay_series(loops, delays_s))
        return is_quiet[::2] & is_quiet[1::2]

    def delay_margins_s(self, loops: Sequence[ClosedLoop]) -> list[float]:
        """Return the longest total `sensors.delay_s` that each loop stands, or NaN if it stands none.

        It is at least the scenario's own delay exactly if the steady walk is quiet there. The disturbed runs have
        at least `tune.mismatch`. If the conditions differ in their delay, each gets the same amount added.
        """
        own_s = self.own_delay_s
        shorter_s = [delay_s for delay_s in self.delays_s if delay_s < own_s]
        longer_s = self.delays_s[len(shorter_s) :]
        quiet_s = [_before_first_ringing(longer_s, row) for row in self.is_quiet_at(loops, longer_s)]
        least_s = [own_s if delays_s else math.nan for delays_s in quiet_s]
        claims_s = [delays_s[1:] for delays_s in quiet_s]
        ring_already = [index for index, delays_s in enumerate(quiet_s) if not delays_s]
        if shorter_s and ring_already:
            is_quiet = self.is_quiet_at([loops[index] for index in ring_already], shorter_s)
            for index, row in zip(ring_already, is_quiet, strict=True):
                claims_s[index] = _before_first_ringing(shorter_s, row)

        def delayed(settings: Scenario, delay_s: float) -> Scenario:
            return with_added_delay(with_mismatch(settings), delay_s - own_s)

        return np.fmax(least_s, self._confirmed(loops, claims_s, delayed)).tolist()

    def gain_margins(self, loops: Sequence[ClosedLoop]) -> list[float]:
        """Return the largest factor on all four motors' gain that each loop stands, or NaN if it rings as it is.

        The disturbed runs get no added mismatch, since that would vary the motors' gain a second time.
        """

        def stronger(settings: Scenario, factor: float) -> Scenario:
            return with_motor_gain(with_added_delay(settings, 0.0), factor)

        series = []
        for gains, estimator in loops:
            rig = self.steady.changed(gains)
            series.append([LabelledRun(estimator, make_run(stronger(rig, each))) for each in MOTOR_GAINS])
        quiet = [_before_first_ringing(MOTOR_GAINS, row) for row in self._is_quiet(series)]
        least = [1.0 if factors else math.nan for factors in quiet]
        return np.fmax(least, self._confirmed(loops, [factors[1:] for factors in quiet], stronger)).tolist()

    def _confirmed(
        self,
        loops: Sequence[ClosedLoop],
        claims: Sequence[Sequence[float]],
        disturb: Callable[[Scenario, float], Scenario],
    ) -> list[float]:
        """Return the largest of each loop's ascending `claims` at which no disturbed run fails, or NaN.

        The largest claim is tried first, and the others by bisection.
        """
        cases = disturbed_cases(self._scenario)

        @cache
        def cases_at(claim: float) -> list[EvaluationCase]:
            return [case._replace(settings=disturb(case.settings, claim)) for case in cases]

        failed = np.array([len(each) for each in claims])  # the place of the least claim that failed
        held = np.full(len(loops), -1)  # the place of the greatest claim that held
        tried = failed - 1
        while len(undecided := np.flatnonzero(failed - held > 1)):
            runs = [
                labelled._replace(estimator=loops[index].estimator)
                for index in undecided
                for labelled in runs_of(cases_at(claims[index][tried[index]]), [loops[index].gains])
            ]
            holds = (self._runner.run(runs)["status"] == OK).to_numpy().reshape(-1, len(cases)).all(axis=1)
            held[undecided[holds]] = tried[undecided[holds]]
            failed[undecided[~holds]] = tried[undecided[~holds]]
            tried = (held + failed) // 2
        return [each[place] if place >= 0 else math.nan for each, place in zip(claims, held, strict=True)]
