"""Before the search: find gains that hold, and settle which gains may set the limits."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from legrig.core.errors import InputError
from legrig.execution.tasks import Task, exclusively
from legrig.scenarios.assembly import assemble, resolve_estimator, scenario_of
from legrig.scenarios.rig import Rig
from legrig.scenarios.schema import Scenario
from legrig.simulator.parts import PartError
from legrig.tuning.cases import runs_of
from legrig.tuning.evaluation import EvaluationSet
from legrig.tuning.gains import Gain, Values
from legrig.tuning.laws import prosthesis_keys
from legrig.tuning.limits import Limits, limits_for, stated_limits
from legrig.tuning.search import cost_of, has_levelled_off, search

# Weak gains have a long delay margin because they do not control. A start that scores this many times
# what the foothold scores sets no limits.
POOR_START = 2.0
GENTLE_SHARES = (0.7, 0.5, 0.35, 0.25, 0.15, 0.1)
# A gentler guess has each gain times share ** power: less feedback, wider boundary layers and less lag.
_GENTLE_POWERS = {
    "feedback": 1.0,
    "slope": 0.4,
    "rho": 1.0,
    "epsilon": -2.0,
    "adaptation_rate": 1.0,
    "boundary": -1.0,
    "bandwidth": 0.5,
    "options": 1.0,
    "filter": -1.0,
}
_IMPEDANCE_POWER = 0.3  # a prosthesis law must still bear the weight
ENOUGH_THAT_HOLD = 8


class Foothold(NamedTuple):
    """The gains at which the search begins."""

    values: Values
    has_margin: bool
    """Whether they held in scouting, with the wanted delay margin."""
    tried: int
    """How many sets of gains it took."""


class StartAssessment(NamedTuple):
    """The user's gains against the foothold, on the search's runs."""

    foothold: Foothold
    score: pd.Series
    """The start's row of `EvaluationSet.judge`, with its `margin_s`."""
    foothold_score: pd.Series
    holds: bool
    """Whether the start neither rings nor fails, in those runs and in the steady walk."""
    is_poor: bool
    """Whether it holds, but scores far worse than the foothold."""

    @property
    def sets_limits(self) -> bool:
        """Whether each `auto` in `tune.limits` follows the start."""
        return self.holds and not self.is_poor


def _gentle_power(name: str) -> float:
    if name.endswith("_deg"):
        return 0.0
    if name.endswith(("_stiffness", "_damping")):
        return _IMPEDANCE_POWER
    return _GENTLE_POWERS.get(name.partition(".")[0], 0.0)


def _gentler(gains: Sequence[Gain], values: Values, share: float) -> Values:
    return {gain.key: gain.rounded(values[gain.key] * share ** _gentle_power(gain.name)) for gain in gains}


def first_guesses(scenario: Scenario, gains: Sequence[Gain]) -> list[Values]:
    """The start and legrig's defaults, and ever gentler forms of both, all within the ranges.

    The start is also tried with only the prosthesis law's gains at their defaults.
    """
    start = {gain.key: gain.clip(gain.start) for gain in gains}
    defaults = {gain.key: gain.clip(gain.default) for gain in gains}
    mixed = start | {gain.key: defaults[gain.key] for gain in gains if gain.name in prosthesis_keys(scenario)}
    gentler = [
        _gentler(gains, values, share) for values in (start, mixed, defaults) for share in GENTLE_SHARES
    ]
    distinct = {tuple(values.values()): values for values in (start, mixed, defaults, *gentler)}
    return list(distinct.values())


def _part_error(task: Task) -> str:
    """The message of the PartError that the task's one run raises, or ""."""
    with exclusively():
        parts = assemble(scenario_of(task.runs[0]), resolve_estimator(task.estimator), task.controller)
        try:
            Rig.of_runs(task.runs, parts).finish()
        except PartError as error:
            return str(error)
    return ""


def _refuse_a_broken_part(scouting: EvaluationSet) -> None:
    """Other gains may cure runs that diverge, but not a part that raises."""
    (error,) = scouting.runner.map(_part_error, [runs_of(scouting.cases[:1], [scouting.start])])
    if error:
        raise InputError(f"{scouting.scenario.name}: every run fails: {error}. Mend that first.")


def find_foothold(scouting: EvaluationSet, gains: Sequence[Gain]) -> Foothold:
    """The best of `first_guesses` that has the wanted margin. If none has, a search for such gains on few runs."""
    objective = scouting.scenario.tune.main_objective
    tune = scouting.scenario.tune.model_copy(update={"objective": (objective,)})
    wanted_s = stated_limits(scouting.scenario).wanted_margin_s
    aim = Limits({}, scouting.own_delay_s, wanted_s)

    def have_margin(trials: pd.DataFrame) -> pd.Series:
        return (trials["penalty"] == 0) & (trials["margin_cost"] == 0)

    def best_of(trials: pd.DataFrame) -> Foothold:
        ranked = trials.assign(lacks_margin=~have_margin(trials), cost=cost_of(trials, objective))
        best = ranked.sort_values(["lacks_margin", "cost"]).iloc[0]
        return Foothold(
            {gain.key: float(best[gain.key]) for gain in gains}, not best["lacks_margin"], len(trials)
        )

    def is_done(trials: pd.DataFrame) -> bool:
        some_hold = (trials["penalty"] == 0).any()
        return have_margin(trials).sum() >= ENOUGH_THAT_HOLD or (
            some_hold and has_levelled_off(trials, objective, len(gains))
        )

    guesses = first_guesses(scouting.scenario, gains)
    tried = pd.concat([pd.DataFrame(guesses), scouting.judge(guesses, aim)], axis=1)
    tried["penalty"] = [aim.penalty(score) for score in tried.to_dict("records")]
    if (tried["failed_share"] == 1).all():
        _refuse_a_broken_part(scouting)
    best = best_of(tried)
    if best.has_margin:
        return best
    found = search(tune, gains, best.values, aim, scouting.judge, is_done=is_done)
    return best_of(pd.concat([tried, found], ignore_index=True))


def assess_start(search_set: EvaluationSet, foothold: Foothold) -> StartAssessment:
    """Score the start and the foothold."""
    candidates = (
        [search_set.start] if foothold.values == search_set.start else [search_set.start, foothold.values]
    )
    scores = search_set.judge(candidates).assign(margin_s=search_set.margins_s(candidates))
    score = scores.iloc[0]
    other = scores.iloc[-1]
    holds = not score["failed_share"] and score["margin_s"] >= search_set.own_delay_s
    is_poor = holds and not other["failed_share"] and score["total"] > POOR_START * other["total"]
    return StartAssessment(foothold, score, other, bool(holds), bool(is_poor))


def limits_from(
    cases: EvaluationSet, start: StartAssessment, score: pd.Series, foothold_score: pd.Series
) -> Limits:
    """The limits on these `cases`, from the start's and the foothold's scores there. Gains that ring set none."""
    if start.sets_limits:
        return limits_for(cases.scenario, score)
    if start.foothold.values != cases.start and foothold_score["margin_s"] >= cases.own_delay_s:
        return limits_for(cases.scenario, foothold_score.drop("margin_s"))
    return limits_for(cases.scenario, {})
