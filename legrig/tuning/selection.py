"""Which of the search's trials is the answer, and why each of the others is not."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from legrig.scenarios.tune_keys import TuneSettings
from legrig.tuning.evaluation import EvaluationSet
from legrig.tuning.feasible_start import POOR_START_RATIO, StartAssessment
from legrig.tuning.gains import Gain, Values
from legrig.tuning.objective import STABILITY, Limits
from legrig.tuning.search import cost_of

FINALISTS, GOOD_TRIALS = 6, 40
RARE_SCUFFS = (
    0.05  # as a share of strides; to scuff more often is graver than to lack some of the wanted margin
)
START, FEASIBLE_START, AVERAGE = "start", "feasible start", "average of the best"
WIDE_AVERAGE = "average of the good"
_SHARES_OF_THE_WAY = (0.75, 0.5, 0.25)
CHOSEN = "chosen"
WORSE_AS_GIVEN = "scores worse than the start on the runs without added mismatch and delay"
# By words of the outcome.
_ADVICE = {
    "runs fail": "More tune.runs show the search such failures, and a lower tune.mismatch makes half the runs easier.",
    "rings in": "Lower the top of the gains' ranges in tune.gains.",
    "outside the ranges": "Widen them.",
    WORSE_AS_GIVEN: "If your model is better than tune.mismatch, lower that.",
    "wanted delay margin": "To accept less, set tune.limits.delay_margin_s.",
    "scuffs in": "Raise tune.weights.stumbles.",
    "tracks": "To allow that, raise tune.limits.tracking_loss.",
}


class Choice(NamedTuple):
    """The gains that a tuning gives as its answer."""

    values: Values
    limits: Limits
    broken: list[str]
    """The limits that they do not keep."""
    finalists: pd.DataFrame
    """Each one's score, gains and `outcome`."""


class Standing(NamedTuple):
    """A finalist's faults, the gravest first. The least standing wins, so each field settles ties in those before."""

    is_out_of_range: bool
    breaks_limits: bool
    is_worse_and_breaks_limits: bool
    failed_share: float
    excess: float
    is_worse: bool
    stumbles: bool
    lacks_wanted_margin: int
    """1 if it gets at least halfway there from the least that is allowed, and 2 if not."""
    loses_tracking: bool
    cost: float


def is_allowed(trials: pd.DataFrame) -> pd.Series:
    """Say which trials are within the limits, and have the wanted delay margin if any such trial has it."""
    within = trials["penalty"] == 0
    with_margin = within & (trials["margin_cost"] == 0)
    return with_margin if with_margin.any() else within


def pareto_front(trials: pd.DataFrame, objectives: Sequence[str]) -> pd.DataFrame:
    """Return the trials within the limits that no other such trial beats in both objectives."""
    allowed = trials[is_allowed(trials)].sort_values(list(objectives))
    second = allowed[objectives[-1]]
    return allowed[second < second.cummin().shift(fill_value=np.inf)]


def finalists(trials: pd.DataFrame, gains: Sequence[Gain], tune: TuneSettings) -> dict[str, Values]:
    """Return the best trials by name. With one objective, add two averages, which owe less to luck."""
    has_front = len(tune.objective) > 1
    if has_front and is_allowed(trials).any():
        trials = pareto_front(trials, tune.objective)
    keys = [gain.key for gain in gains]
    trials = trials.assign(
        lacks_margin=trials["margin_cost"] > 0,
        loses_tracking=trials["tracking_loss"] > tune.limits.tracking_loss,
        cost=cost_of(trials, tune.main_objective),
    )
    ranked = trials.sort_values(["penalty", "lacks_margin", "loses_tracking", "cost"])
    best = ranked.drop_duplicates(keys).head(FINALISTS)
    # The lowest score of all goes too, so that the user learns what stood in its way.
    lowest = trials.sort_values(["failed_share", tune.main_objective]).head(1)
    # The best often lie just inside the limit on saturation, and may all pass it on other seeds.
    good = ranked.head(GOOD_TRIALS)
    least_saturated = good[good["penalty"] == 0].nsmallest(1, "saturation_share")
    chosen = pd.concat([best, least_saturated, lowest])
    named = {f"trial {row['trial']}": row for row in chosen.to_dict("records")}
    found = {name: {key: row[key] for key in keys} for name, row in named.items()}
    if has_front or len(best) < FINALISTS:
        return found
    for name, rows in ((AVERAGE, best), (WIDE_AVERAGE, good.head(len(trials) // 8 + 1))):
        found[name] = {
            gain.key: gain.at_share(float(rows[gain.key].map(gain.share_of).mean())) for gain in gains
        }
    return found


def part_way(start: Values, found: Mapping[str, Values], gains: Sequence[Gain]) -> dict[str, Values]:
    """Return gains between `start` and the average of the best, if the finalists have one.

    A search can end at the brink of failure, so that every finalist fails on other seeds. A step back keeps some of
    what it gained.
    """

    def between(gain: Gain, share: float) -> float:
        first, last = (gain.share_of(values[gain.key]) for values in (start, found[AVERAGE]))
        return gain.at_share(first + share * (last - first))

    return {
        f"{100 * share:g} % of the way to the best": {gain.key: between(gain, share) for gain in gains}
        for share in (_SHARES_OF_THE_WAY if AVERAGE in found else ())
    }


def excesses_of(score: Mapping[str, Any], limits: Limits) -> dict[str, float]:
    """Return each limit that a finalist breaks, with its excess as a share."""
    excesses = limits.excess(score)
    margin_s = np.nan_to_num(score["margin_s"])
    if margin_s < limits.margin_s:
        excesses["delay_margin_s"] = 1 - margin_s / limits.margin_s
    if not score["holds"]:
        excesses[STABILITY] = 1.0
    return excesses


def _standings(scores: pd.DataFrame, limits: Limits, tune: TuneSettings) -> list[Standing]:
    """Scoring worse than the start is a fault unless it buys a limit that the start breaks.

    A loss of tracking is a fault unless the start is poor by comparison, since one joint could then keep bad gains.
    """
    objective = tune.main_objective
    rows = scores.fillna({objective: math.inf}).to_dict("records")
    start = rows[0]
    start_keeps_limits = start["in_range"] and not excesses_of(start, limits)
    wanted_s = limits.wanted_margin_s, (limits.wanted_margin_s + limits.margin_s) / 2
    found = []
    for row in rows:
        excesses = excesses_of(row, limits)
        is_worse = any(row[name] > start[name] for name in (objective, "as_given"))
        is_far_better = POOR_START_RATIO * row[objective] < start[objective]
        standing = Standing(
            is_out_of_range=not row["in_range"],
            breaks_limits=bool(excesses),
            is_worse_and_breaks_limits=bool(excesses) and is_worse and start["holds"],
            failed_share=row["failed_share"],
            excess=sum(excesses.values()),
            is_worse=is_worse and start_keeps_limits,
            stumbles=row["scuff_share"] > RARE_SCUFFS,
            lacks_wanted_margin=sum(not row["margin_s"] >= least_s for least_s in wanted_s),
            loses_tracking=row["tracking_loss"] > tune.limits.tracking_loss and not is_far_better,
            cost=row[objective],
        )
        found.append(standing)
    return found


def _broken_limit_text(score: Mapping[str, Any], limits: Limits) -> str:
    if score["failed_share"]:
        return f"{score['failed_share'] * 100:.0f} % of its runs fail ({score['failure']})"
    if not score["holds"]:
        return "rings in the steady walk"
    figures = {**score, "delay_margin_s": score["margin_s"]}
    named = limits.by_name()
    broken = excesses_of(score, limits)
    return "; ".join(f"{name} is {figures[name]:.4g}, and the limit is {named[name]:.4g}" for name in broken)


def _why_it_lost(score: Mapping[str, Any], standing: Standing, winner: Standing, limits: Limits) -> str:
    """Name the gravest fault that the winner lacks, or has less of."""
    if standing.is_out_of_range:
        return "outside the ranges in tune.gains"
    if standing.breaks_limits:
        return _broken_limit_text(score, limits)
    if standing.is_worse:
        return WORSE_AS_GIVEN if standing.cost < winner.cost else "scores worse than the start"
    if standing.stumbles > winner.stumbles:
        return f"scuffs in {100 * score['scuff_share']:.0f} % of its strides"
    if standing.lacks_wanted_margin > winner.lacks_wanted_margin:
        return f"lacks the wanted delay margin of {limits.wanted_margin_s * 1000:.4g} ms"
    if standing.loses_tracking > winner.loses_tracking:
        return (
            f"the {score['worst_joint']} tracks {score['tracking_loss'] * 100:.0f} % worse than at the start"
        )
    return "no better" if standing.cost == winner.cost else "scores worse"


def advice_on(outcome: str) -> str:
    """Name the key that would let a finalist with this outcome win, or else what might mend it."""
    limits = [f"tune.limits.{name}" for name in re.findall(r"(\w+) is \S+, and the limit", outcome)]
    if limits:
        return f"To allow that, set {' and '.join(limits)}."
    return next((advice for words, advice in _ADVICE.items() if words in outcome), "")


def outcomes_of(scores: pd.DataFrame, limits: Limits, tune: TuneSettings) -> list[str]:
    """Return `CHOSEN` for one finalist, and for each other why it lost.

    `scores` has rows of `EvaluationSet.score_with_margins`, with `holds` and `in_range`. The starting gains are first.
    """
    ranks = _standings(scores, limits, tune)
    winner = min(ranks)
    rows = scores.to_dict("records")
    outcomes = [_why_it_lost(row, rank, winner, limits) for row, rank in zip(rows, ranks, strict=True)]
    outcomes[ranks.index(winner)] = CHOSEN
    return outcomes


def _sound_objective(scores: pd.DataFrame, objective: str) -> pd.Series:
    """A leg that collapses bears no load and makes little effort, so gains with a failed run have no objective."""
    return scores[objective].where(scores["failed_share"] == 0)


def final_choice(
    final_set: EvaluationSet,
    search_set: EvaluationSet,
    gains: Sequence[Gain],
    start: StartAssessment,
    found: Mapping[str, Values],
) -> Choice:
    """Choose among the starting gains, the feasible start and the `found` gains, by their runs in `final_set`."""
    named = {START: final_set.start}
    for name, values in {FEASIBLE_START: start.feasible.values, **found}.items():
        if values not in named.values():
            named[name] = values
    candidates = list(named.values())
    scores = final_set.score_with_margins(candidates)
    holds_with_first = scores["margin_s"] >= final_set.own_delay_s
    scores["holds"] = holds_with_first & final_set.hold_with_other_estimators(candidates)
    scores["in_range"] = [all(gain.holds(values[gain.key]) for gain in gains) for values in candidates]
    limits = start.limits_on(final_set, scores.iloc[0], scores.iloc[candidates.index(start.feasible.values)])

    tune = final_set.scenario.tune
    outcomes = outcomes_of(scores, limits, tune)
    winner = outcomes.index(CHOSEN)
    is_sound = scores["failed_share"] == 0
    figures = {
        "finalist": list(named),
        "outcome": outcomes,
        "objective": _sound_objective(scores, tune.main_objective),
        "objective_as_given": _sound_objective(scores, "as_given"),
        "search_objective": _sound_objective(search_set.score(candidates), tune.main_objective),
        "spare_delay_s": (scores["margin_s"] - final_set.own_delay_s).round(9).where(is_sound),
        "tracking_loss": scores["tracking_loss"].where(is_sound),
    }
    table = pd.concat([pd.DataFrame(figures), pd.DataFrame(candidates)], axis=1)
    return Choice(candidates[winner], limits, list(excesses_of(scores.iloc[winner], limits)), table)
