"""The runs that judge a candidate."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.core.errors import InputError, suggest
from legrig.estimators.registry import BASELINES
from legrig.execution.runner import Runner, is_among
from legrig.scenarios.schema import FIRST_TRAINING_SEED, Scenario
from legrig.tuning.gains import Values
from legrig.tuning.objective import Limits, main_objective, summarise, weights_of, with_terms
from legrig.tuning.seats import seat_jobs, shortened, situations_of, stressed
from legrig.tuning.stability.delay_margin import (
    delay_jobs,
    lightened,
    longest_delay_s,
    ringing,
    steady_scenario,
    with_delay,
)

# Clear of every scenario's seeds, and of those that trained the shipped models.
FIRST_JUDGING_SEED = 3000 * FIRST_TRAINING_SEED
SEEDS_FOR_EACH_TUNING = 10_000
MOST_JUDGES = 3
SEARCH_STRIDES, FINAL_STRIDES = 2, 10
# Stricter than the margin's own test, because only three delays are probed.
PROBED_CHATTER_GROWTH, WORST_RINGING = 1.3, 100.0
# In log(objective). It is bounded, so that a margin out of reach does not drag the search away from good gains.
_COST_OF_A_RINGING_PROBE = 0.12
_WANTED_TRACKING_SHARE = 0.95  # of the start's; short of 1, so that it holds on other seeds too


def choose_judges(scenario: Scenario, estimators: Mapping[str, Any]) -> list[str]:
    """Labels, with the load cell first: the first one's delay margin is the one that is guarded.

    `replay` and `none` measure nothing, so they judge only if named or if there is nothing else.
    """
    spelling = {label.lower(): label for label in estimators} | {label: label for label in estimators}
    named = [spelling.get(name) or spelling.get(name.lower(), name) for name in scenario.tune.estimators]
    for name in named:
        if name not in estimators:
            raise InputError(
                f"{scenario.name}: tune.estimators: '{name}' is not among the estimators. {suggest(name, estimators)}"
            )
    load_cells = [label for label, source in estimators.items() if is_among(source, ["measured"])]
    real = [label for label, source in estimators.items() if not is_among(source, BASELINES)]
    judges = dict.fromkeys(named or load_cells[:1] + real[:MOST_JUDGES] or estimators)
    return sorted(judges, key=lambda label: label not in load_cells)


class Panel:
    """One run a seed, dealt evenly over the judges, the conditions and the noise levels.

    Every second run is `stressed`. The rest are as given, so that gains cannot win only by
    beating a start that the stress has upset. The final panel's runs are longer and have other seeds,
    because the search's best owes some of its lead to luck.
    """

    def __init__(
        self, scenario: Scenario, runner: Runner, judges: Sequence[str], start: Values, *, final: bool = False
    ) -> None:
        tune = scenario.tune
        self._weights, self._objectives = weights_of(scenario, runner.controller), tune.objective
        self._runner = runner
        self._start, self._light = start, lightened(steady_scenario(scenario))
        pairs = max(math.ceil(tune.runs / 2), len(judges))
        first_seed = FIRST_JUDGING_SEED + SEEDS_FOR_EACH_TUNING * tune.seed + 2 * pairs * final
        situations = situations_of(scenario, pairs)
        cycle = math.lcm(len(judges), len(situations))
        self.seats = []
        for index in range(2 * pairs):
            pair, is_stressed = divmod(index, 2)
            situation = situations[(pair + pair // cycle) % len(situations)]
            seat = situation.seat(judges[pair % len(judges)], first_seed + index)
            settings = shortened(seat.settings, FINAL_STRIDES if final else SEARCH_STRIDES)
            if tune.strides and (not final or tune.strides > settings.strides):
                settings = settings.changed({"strides": tune.strides})
            self.seats.append(
                seat._replace(
                    settings=stressed(settings)
                    if is_stressed
                    else with_delay(settings, settings.sensors.delay_s)
                )
            )

    def _tracking_by_judge(self, judged: pd.DataFrame) -> pd.DataFrame:
        """(candidates, judges), over the runs with no added stress."""
        rows = np.arange(0, len(judged), 2)
        judge = np.array([seat.estimator for seat in self.seats])[rows % len(self.seats)]
        return judged["tracking"].iloc[rows].groupby([rows // len(self.seats), judge]).mean().unstack()

    @cached_property
    def _start_tracking(self) -> pd.Series:
        runs = self._runner.run(seat_jobs(self.seats, [self._start]))
        return self._tracking_by_judge(with_terms(runs, self._weights)).iloc[0]

    def _tracking_cost(self, judged: pd.DataFrame) -> pd.Series | float:
        """In log(objective). Without it, `total` would pay for less chatter with one judge's tracking."""
        if self._objectives != ("total",) or not self._weights["tracking"]:
            return 0.0
        ratios = self._tracking_by_judge(judged) / (_WANTED_TRACKING_SHARE * self._start_tracking)
        return np.log(ratios.clip(lower=1)).sum(axis=1)

    def _probed_delays_s(self, limits: Limits) -> Floats:
        needed_s, wanted_s = limits.margin_s, limits.wanted_margin_s
        delays_s = [
            0,
            needed_s / 2 if needed_s == wanted_s else (needed_s + wanted_s) / 2,
            needed_s,
            wanted_s,
        ]
        return np.unique(np.minimum(delays_s, longest_delay_s(self._light)))

    def judge(self, candidates: Sequence[Values], limits: Limits | None = None) -> pd.DataFrame:
        """A row of `summarise` for each. `as_given` is the main objective over the runs with no added stress.

        With `limits`, the lightened rig is probed at a few delays: `ringing` is the worst up to the margin
        that is needed, and `margin_cost` grows with the ringing beyond it, up to the margin that is wanted.
        """
        jobs, probes = seat_jobs(self.seats, candidates), []
        delays_s = self._probed_delays_s(limits) if limits and limits.wanted_margin_s else np.empty(0)
        for values in candidates if len(delays_s) else ():
            probes += delay_jobs(self._light.changed(values), self.seats[0].estimator, delays_s.tolist())
        runs = self._runner.run(jobs + probes)
        judged, owner = with_terms(runs[: len(jobs)], self._weights), np.arange(len(jobs)) // len(self.seats)
        scores = summarise(judged, owner).assign(
            as_given=judged[main_objective(self._objectives)][::2].groupby(owner[::2]).mean(),
            tracking_cost=self._tracking_cost(judged),
            failure=judged["status"].where(judged["failed"]).groupby(owner).first().fillna(""),
        )
        if not (limits and probes):
            return scores.assign(ringing=0.0, margin_cost=0.0)
        signs = ringing(self._runner, probes, runs[len(jobs) :], len(delays_s), PROBED_CHATTER_GROWTH)
        signs, is_needed = signs.clip(max=WORST_RINGING), delays_s <= limits.margin_s
        wanted = signs[:, ~is_needed]
        return scores.assign(
            ringing=signs[:, is_needed].max(axis=1),
            margin_cost=((wanted > 1) * _COST_OF_A_RINGING_PROBE * (1 + np.log(wanted) / 4)).sum(axis=1),
        )
