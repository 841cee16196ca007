"""What the search starts from, which of its trials is the answer, and how much each gain then matters."""

import math
from collections.abc import Sequence
from itertools import compress, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from legrig.core.errors import InputError
from legrig.execution.tasks import Task, exclusively
from legrig.scenarios.assembly import assemble, resolve_estimator, scenario_of
from legrig.scenarios.tune_keys import TuneSettings
from legrig.simulator.loop import Loop
from legrig.simulator.parts import PartError
from legrig.tuning.evaluation import EvaluationSet, runs_of
from legrig.tuning.gains import Gain, Values, allows
from legrig.tuning.objective import Limits, limits_for

# Weak gains have a long delay margin because they do not control. A start that scores this many times
# what the default gains score sets no limits.
POOR_START = 2.0
FINALISTS = 6
IMPORTANCE_FACTORS = {"halved": 0.5, "doubled": 2.0}


class StartAssessment(NamedTuple):
    """The user's gains against legrig's default gains, on the search's runs."""

    score: pd.Series
    default_score: pd.Series
    is_poor: bool
    standard: Values
    """The gains that set the limits: the start, or the defaults if the start is poor."""
    limits: Limits
    guess: Values
    """The better of the two, where the search begins."""


class Choice(NamedTuple):
    """The gains that a tuning gives as its answer."""

    values: Values
    broken: list[str]
    """The limits that they do not keep."""


def _is_better(score: pd.Series, other: pd.Series, factor: float = 1.0) -> bool:
    """Fewer failures, or as many and a total that is lower by more than `factor`."""
    return bool((score["failed_share"], factor * score["total"]) < (other["failed_share"], other["total"]))


def _part_error(task: Task) -> str:
    """The message of the PartError that the task's one run raises, or ""."""
    with exclusively():
        parts = assemble(scenario_of(task.runs[0]), resolve_estimator(task.estimator), task.controller)
        try:
            Loop(task.runs, parts).run()
        except PartError as error:
            return str(error)
    return ""


def assess_start(search_set: EvaluationSet, gains: Sequence[Gain]) -> StartAssessment:
    """Score the start and the default gains, and take the limits from one of them.

    Other gains may cure runs that diverge, but not a part that raises in every run: that is an InputError.
    """
    scenario, start = search_set.scenario, search_set.start
    defaults = {gain.key: gain.default for gain in gains}
    scores = search_set.judge([start] if start == defaults else [start, defaults])
    score, default_score = scores.iloc[0], scores.iloc[-1]
    if score["failed_share"] == 1:
        (error,) = search_set.runner.map(_part_error, [runs_of(search_set.cases[:1], [start])])
        if error:
            raise InputError(f"{scenario.name}: every run fails: {error}. Mend that first.")
    is_poor = _is_better(default_score, score, POOR_START)
    standard, standard_score = (defaults, default_score) if is_poor else (start, score)
    (margin_s,) = search_set.margins_s([standard])
    limits = limits_for(scenario, {**standard_score, "margin_s": margin_s})
    guess = defaults if _is_better(default_score, score) else start
    return StartAssessment(score, default_score, is_poor, standard, limits, guess)


def is_allowed(trials: pd.DataFrame) -> pd.Series:
    """Which trials are within the limits, and have the wanted delay margin if any such trial has it."""
    within = trials["penalty"] == 0
    with_margin = within & (trials["margin_cost"] == 0)
    return with_margin if with_margin.any() else within


def pareto_front(trials: pd.DataFrame, objectives: Sequence[str]) -> pd.DataFrame:
    """The trials within the limits that no other such trial beats in both objectives."""
    allowed = trials[is_allowed(trials)].sort_values(list(objectives))
    second = allowed[objectives[-1]]
    return allowed[second < second.cummin().shift(fill_value=np.inf)]


def finalists(trials: pd.DataFrame, gains: Sequence[Gain], tune: TuneSettings) -> list[Values]:
    """The best trials. With one objective also their average, which has less of each one's luck."""
    has_front = len(tune.objective) > 1
    if has_front and is_allowed(trials).any():
        trials = pareto_front(trials, tune.objective)
    cost = trials[tune.main_objective] * np.exp(trials["margin_cost"] + trials["tracking_cost"])
    ranked = trials.assign(cost=cost).sort_values(["penalty", "cost"])
    best = ranked[[gain.key for gain in gains]].drop_duplicates().head(FINALISTS).to_dict("records")
    if has_front or len(best) < FINALISTS:
        return best
    shares = {gain: np.mean([gain.share_of(values[gain.key]) for values in best]) for gain in gains}
    return [*best, {gain.key: gain.at_share(float(share)) for gain, share in shares.items()}]


def choose(
    candidates: Sequence[Values], scores: pd.DataFrame, limits: Limits, objective: str, first_is_start: bool
) -> Choice:
    """In order: fail least, keep the limits, be no worse than the start, have the wanted margin, score lowest.

    `scores` has a row of `EvaluationSet.judge` for each candidate, with its `margin_s`.
    """
    rows = scores.fillna({"margin_s": 0.0, objective: math.inf}).to_dict("records")
    excesses = [limits.excess(row) for row in rows]
    for row, excess in zip(rows, excesses, strict=True):
        if row["margin_s"] < limits.margin_s:
            excess["delay_margin_s"] = 1 - row["margin_s"] / limits.margin_s
    must_beat_start = first_is_start and not excesses[0]

    def rank(index: int) -> tuple[float, ...]:
        row = rows[index]
        is_worse = must_beat_start and any(row[name] > rows[0][name] for name in (objective, "as_given"))
        lacks_wanted_margin = row["margin_s"] < limits.wanted_margin_s
        cost = row[objective] * math.exp(row["tracking_cost"])
        return row["failed_share"], sum(excesses[index].values()), is_worse, lacks_wanted_margin, cost

    best = min(range(len(rows)), key=rank)
    return Choice(candidates[best], list(excesses[best]))


def final_choice(
    final_set: EvaluationSet, gains: Sequence[Gain], start: StartAssessment, found: Sequence[Values]
) -> tuple[Choice, Limits]:
    """Choose among the start, the standard and the `found` gains. The limits are taken anew on these runs."""
    candidates = [final_set.start, *found]
    if start.standard != final_set.start:
        candidates.insert(1, start.standard)
    scores = final_set.judge(candidates).assign(margin_s=final_set.margins_s(candidates))
    limits = limits_for(final_set.scenario, scores.iloc[candidates.index(start.standard)])
    in_range = [all(gain.low <= values[gain.key] <= gain.high for gain in gains) for values in candidates]
    allowed = list(compress(candidates, in_range))
    objective = final_set.scenario.tune.main_objective
    return choose(allowed, scores[in_range], limits, objective, first_is_start=in_range[0]), limits


def importance(
    search_set: EvaluationSet, gains: Sequence[Gain], tuned: Values, limits: Limits
) -> pd.DataFrame:
    """The change in the objective, in percent, with each gain halved and doubled and the others as tuned."""
    changes, candidates = [], [tuned]
    for gain, (change, factor) in product(gains, IMPORTANCE_FACTORS.items()):
        value = tuned[gain.key] * factor
        if not allows(search_set.scenario, gain.name, value):
            value = gain.clip(value)
        changes.append({"gain": gain.name, "change": change, "value": value})
        candidates.append({**tuned, gain.key: value})
    own, *others = search_set.judge(candidates, limits).to_dict("records")
    objective = search_set.scenario.tune.main_objective
    for row, score in zip(changes, others, strict=True):
        percent = math.nan if score["failed_share"] else 100 * (score[objective] / own[objective] - 1)
        row["objective_percent"] = percent
        row["within_limits"] = limits.penalty(score) == 0 and score["margin_cost"] <= own["margin_cost"]
    return pd.DataFrame(changes)
