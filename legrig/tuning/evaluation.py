"""The runs that judge a candidate. All candidates walk the same ones, so comparisons are paired."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.core.errors import InputError, suggest
from legrig.estimators.registry import BASELINES
from legrig.execution.runner import LabelledRun, Runner, is_among
from legrig.scenarios.assembly import make_run
from legrig.scenarios.conditions import Condition, conditions_of
from legrig.scenarios.schema import FIRST_TRAINING_SEED, Scenario
from legrig.tuning.gains import Values
from legrig.tuning.objective import Limits, summarise, weights_of, with_terms
from legrig.tuning.stability import delay_margin

# Clear of every scenario's seeds, and of those that trained the shipped models.
FIRST_JUDGING_SEED = 3000 * FIRST_TRAINING_SEED
SEEDS_FOR_EACH_TUNING = 10_000
MOST_JUDGES = 3
SEARCH_STRIDES, FINAL_STRIDES = 2, 10
# Stricter than the margin's own test, because only three delays are probed.
PROBED_CHATTER_GROWTH = 1.3
WORST_RINGING = 100.0
# In log(objective). It is bounded, so that a margin out of reach does not drag the search away from good gains.
_COST_OF_A_RINGING_PROBE = 0.12
_WANTED_TRACKING_SHARE = 0.95  # of the start's; short of 1, so that it holds on other seeds too


class EvaluationCase(NamedTuple):
    """A run that lacks only its gains."""

    settings: Scenario
    estimator: str
    snr_db: float | None
    seed: int
    labels: dict[str, Any]
    """The condition's columns in runs.csv."""


class NoisyCondition(NamedTuple):
    """One of a scenario's conditions, at one of its noise levels."""

    condition: Condition
    level: int
    """An index into the condition's `noise.snr_db`."""

    def case(self, estimator: str, seed: int) -> EvaluationCase:
        """The run with this estimator, and with the values that `sweep.draw` gives this seed."""
        settings, drawn = self.condition.for_seed(seed)
        snr_db = settings.noise.snr_db[self.level]
        return EvaluationCase(settings, estimator, snr_db, seed, self.condition.labels | drawn)


def noisy_conditions(scenario: Scenario, most: int | None = None) -> list[NoisyCondition]:
    """Each condition at each noise level, or `most` of them, evenly spread and always with the last."""
    every = []
    for condition in conditions_of(scenario):
        settings, _ = condition.for_seed(scenario.first_seed)
        every += [NoisyCondition(condition, level) for level in range(len(settings.noise.snr_db))]
    count = min(len(every), most or len(every))
    return [every[round(place)] for place in reversed(np.linspace(len(every) - 1, 0, count))]


def stressed(settings: Scenario) -> Scenario:
    """With at least the mismatch and the delay of `tune`."""
    mismatch = max(settings.plant.mismatch, settings.tune.mismatch)
    delay_s = max(settings.sensors.delay_s, settings.tune.delay_s)
    return settings.changed({"plant.mismatch": mismatch, "sensors.delay_s": delay_s})


def shortened(settings: Scenario, strides: int) -> Scenario:
    """With `strides` at most. A run with timed events keeps its length, or it would miss them."""
    has_events = settings.treadmill.steps or settings.treadmill.speed_changes
    return settings if has_events else settings.changed({"strides": min(strides, settings.strides)})


def runs_of(cases: Sequence[EvaluationCase], candidates: Sequence[Values]) -> list[LabelledRun]:
    """Every case with the first candidate's gains, then every case with the second's, and so on."""
    # Changing a scenario is slow, so cases with equal settings share one change.
    texts = [case.settings.model_dump_json() for case in cases]
    distinct = {text: case.settings for text, case in zip(texts, cases, strict=True)}
    runs = []
    for values in candidates:
        changed = {text: settings.changed(values) for text, settings in distinct.items()}
        for text, case in zip(texts, cases, strict=True):
            runs.append(LabelledRun(case.estimator, make_run(changed[text], case.snr_db, case.seed)))
    return runs


def choose_judges(scenario: Scenario, estimators: Mapping[str, Any]) -> list[str]:
    """The labels of the estimators that judge, with the load cell first: the first one's margin is guarded.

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


def _deal_cases(scenario: Scenario, judges: Sequence[str], final: bool) -> list[EvaluationCase]:
    """Pairs of a case as given and a stressed one, dealt evenly over the judges and the noisy conditions."""
    tune = scenario.tune
    pairs = max(math.ceil(tune.runs / 2), len(judges))
    first_seed = FIRST_JUDGING_SEED + SEEDS_FOR_EACH_TUNING * tune.seed + (2 * pairs if final else 0)
    conditions = noisy_conditions(scenario, pairs)
    cycle = math.lcm(len(judges), len(conditions))
    cases = []
    for index in range(2 * pairs):
        pair, is_stressed = divmod(index, 2)
        # The conditions slip by one after each cycle, so that every judge comes to meet every one.
        condition = conditions[(pair + pair // cycle) % len(conditions)]
        case = condition.case(judges[pair % len(judges)], first_seed + index)
        settings = shortened(case.settings, FINAL_STRIDES if final else SEARCH_STRIDES)
        if tune.strides and (not final or tune.strides > settings.strides):
            settings = settings.changed({"strides": tune.strides})
        plain = delay_margin.with_delay(settings, settings.sensors.delay_s)
        cases.append(case._replace(settings=stressed(settings) if is_stressed else plain))
    return cases


class EvaluationSet:
    """The `tune.runs` cases on which candidates are scored, each with a seed of its own.

    Every second case is `stressed`. The rest are as given, so that gains cannot win only by beating a
    start that the stress has upset. The `final` set has longer runs and other seeds, because the search's
    best owes some of its lead to luck.
    """

    def __init__(
        self, scenario: Scenario, runner: Runner, judges: Sequence[str], start: Values, *, final: bool = False
    ) -> None:
        self.scenario = scenario
        self.runner = runner
        self.start = start
        self.cases = _deal_cases(scenario, judges, final)
        self._guarded_judge = judges[0]
        self._weights = weights_of(scenario, runner.controller)
        self._steady = delay_margin.steady_scenario(scenario)

    def margins_s(self, candidates: Sequence[Values]) -> list[float]:
        """Each candidate's delay margin with the first judge, from a whole scan of delays."""
        walks = [(self._steady.changed(values), self._guarded_judge) for values in candidates]
        return delay_margin.delay_margins_s(self.runner, walks)

    def judge(self, candidates: Sequence[Values], limits: Limits | None = None) -> pd.DataFrame:
        """A row for each candidate, with the columns of `summarise` and these:

        - `as_given`: the main objective over the cases with no added stress.
        - `tracking_cost`: Σ over the judges of log max(1, tracking / (0.95 · the start's tracking)).
        - `failure`: the status of the first run that failed, or "".
        - `ringing`: the worst `ringing` of the lightened rig, probed up to the margin that `limits` need.
        - `margin_cost`: grows with the ringing beyond that, up to the margin that they want.

        The costs add to log(objective). The last two columns are 0 without `limits`.
        """
        runs = runs_of(self.cases, candidates)
        delays_s = self._probed_delays_s(limits)
        probes = self._probes(candidates, delays_s)
        results = self.runner.run(runs + probes)  # together, so that they share batches
        scores = self._scores(results[: len(runs)])
        if not (limits and probes):
            return scores.assign(ringing=0.0, margin_cost=0.0)
        probed = results[len(runs) :]
        ringing = delay_margin.ringing(self.runner, probes, probed, len(delays_s), PROBED_CHATTER_GROWTH)
        ringing = ringing.clip(max=WORST_RINGING)
        is_needed = delays_s <= limits.margin_s
        beyond = ringing[:, ~is_needed]
        costs = (beyond > 1) * _COST_OF_A_RINGING_PROBE * (1 + np.log(beyond) / 4)
        return scores.assign(ringing=ringing[:, is_needed].max(axis=1), margin_cost=costs.sum(axis=1))

    def _labelled(self, results: pd.DataFrame) -> pd.DataFrame:
        """The results of `runs_of`, with their terms and with whose run each is."""
        candidate, case = np.divmod(np.arange(len(results)), len(self.cases))
        judge = [self.cases[index].estimator for index in case]
        runs = with_terms(results, self._weights)
        return runs.assign(candidate=candidate, judge=judge, is_plain=case % 2 == 0)

    def _scores(self, results: pd.DataFrame) -> pd.DataFrame:
        runs = self._labelled(results)
        return summarise(runs, "candidate").assign(
            as_given=runs[runs["is_plain"]].groupby("candidate")[self.scenario.tune.main_objective].mean(),
            tracking_cost=self._tracking_cost(runs),
            failure=runs["status"].where(runs["failed"]).groupby(runs["candidate"]).first().fillna(""),
        )

    @cached_property
    def _start_tracking(self) -> pd.Series:
        runs = self._labelled(self.runner.run(runs_of(self.cases, [self.start])))
        return _tracking_by_judge(runs).iloc[0]

    def _tracking_cost(self, runs: pd.DataFrame) -> pd.Series | float:
        """Without it, `total` would pay for less chatter with one judge's tracking."""
        if self.scenario.tune.objective != ("total",) or not self._weights["tracking"]:
            return 0.0
        ratios = _tracking_by_judge(runs) / (_WANTED_TRACKING_SHARE * self._start_tracking)
        return np.log(ratios.clip(lower=1)).sum(axis=1)

    def _probed_delays_s(self, limits: Limits | None) -> Floats:
        if not (limits and limits.wanted_margin_s):
            return np.empty(0)
        needed_s, wanted_s = limits.margin_s, limits.wanted_margin_s
        between_s = needed_s / 2 if needed_s == wanted_s else (needed_s + wanted_s) / 2
        longest_s = delay_margin.longest_delay_s(self._steady)
        return np.unique(np.minimum([0, between_s, needed_s, wanted_s], longest_s))

    def _probes(self, candidates: Sequence[Values], delays_s: Floats) -> list[LabelledRun]:
        light = delay_margin.lightened(self._steady)
        walks = [(light.changed(values), self._guarded_judge) for values in candidates]
        return delay_margin.delayed_runs(walks, delays_s.tolist())


def _tracking_by_judge(runs: pd.DataFrame) -> pd.DataFrame:
    """(candidates, judges), over the cases with no added stress."""
    return runs[runs["is_plain"]].groupby(["candidate", "judge"])["tracking"].mean().unstack()
