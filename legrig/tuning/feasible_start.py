"""Two steps that come before the search.

1. `find_feasible_start` looks for gains that walk and have the wanted delay margin. The search begins there, so the
   user's starting gains need not be stable.
2. `assess_start` decides whether the starting gains are good enough to set the limits that are left on `auto`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from legrig.core.errors import InputError
from legrig.execution.tasks import Task, exclusively
from legrig.report.cells import format_number
from legrig.scenarios.assembly import assemble, resolve_estimator, scenario_of
from legrig.scenarios.schema import Scenario
from legrig.simulator.loop import Loop
from legrig.simulator.parts import PartError
from legrig.tuning.cases import runs_of
from legrig.tuning.evaluation import EvaluationSet
from legrig.tuning.gains import Gain, Values, has_prosthesis_law, prosthesis_keys
from legrig.tuning.objective import Limits, limits_for, stated_limits
from legrig.tuning.search import cost_of, has_levelled_off, search

SOFTENING_FACTORS = (0.7, 0.5, 0.35, 0.25, 0.15, 0.1)
# To soften a controller, each gain is multiplied by factor ** power. That gives less feedback, wider boundary
# layers and a faster sensor filter.
_SOFTENING_POWERS = {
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
_IMPEDANCE_POWER = 0.3  # a prosthesis law is softened only a little, since it must still bear the weight
ENOUGH_FEASIBLE = 8
"""A search for a feasible start ends once it has found this many."""
POOR_START_RATIO = 2.0
"""Starting gains are poor if their objective is this many times that of the feasible start."""
USUAL_SATURATION = 0.05
"""A heavy wearer's push-off saturates for a few percent of the time, though a soft feasible start may not."""


class FeasibleStart(NamedTuple):
    """The gains at which the search begins."""

    values: Values
    has_wanted_margin: bool
    """False if screening found no such gains. `values` are then the nearest that it found."""
    tried: int
    """How many sets of gains were screened."""


def _softened(gain: Gain, value: float, factor: float) -> float:
    if gain.name.endswith("_deg"):
        power = 0.0
    elif gain.name.endswith(("_stiffness", "_damping")):
        power = _IMPEDANCE_POWER
    else:
        power = _SOFTENING_POWERS.get(gain.name.partition(".")[0], 0.0)
    return gain.rounded(value * factor**power)


def _first_guesses(scenario: Scenario, gains: Sequence[Gain]) -> list[Values]:
    """Return the starting gains, legrig's defaults and a mix of the two, each also softened step by step."""
    start = {gain.key: gain.clip(gain.start) for gain in gains}
    defaults = {gain.key: gain.clip(gain.default) for gain in gains}
    of_prosthesis = [gain.key for gain in gains if gain.name in prosthesis_keys(scenario)]
    start_with_default_prosthesis = start | {key: defaults[key] for key in of_prosthesis}
    originals = [start, start_with_default_prosthesis, defaults]
    softened = [
        {gain.key: _softened(gain, values[gain.key], factor) for gain in gains}
        for values in originals
        for factor in SOFTENING_FACTORS
    ]
    distinct = {tuple(values.values()): values for values in originals + softened}
    return list(distinct.values())


def _is_feasible(trials: pd.DataFrame) -> pd.Series:
    """A trial is feasible if no run failed, and its steady walk is quiet up to the wanted delay margin."""
    return (trials["penalty"] == 0) & (trials["margin_cost"] == 0)


def _best_of(trials: pd.DataFrame, gains: Sequence[Gain], objective: str) -> FeasibleStart:
    """Return the feasible trial with the lowest cost, or the lowest cost of all if none is feasible."""
    feasible = trials[_is_feasible(trials)]
    eligible = feasible if len(feasible) else trials
    best = eligible.loc[cost_of(eligible, objective).idxmin()]
    return FeasibleStart({gain.key: float(best[gain.key]) for gain in gains}, len(feasible) > 0, len(trials))


def _part_error(task: Task) -> str:
    """Walk the task's one run, and return the message of the PartError that it raises, or ""."""
    with exclusively():
        parts = assemble(scenario_of(task.runs[0]), resolve_estimator(task.estimator), task.controller)
        try:
            Loop(task.runs, parts).finish()
        except PartError as error:
            return str(error)
    return ""


def _refuse_a_broken_plug_in(screening: EvaluationSet) -> None:
    """Other gains may cure runs that diverge, but they cannot cure a plug-in that raises an exception."""
    (error,) = screening.runner.map(_part_error, [runs_of(screening.cases[:1], [screening.start])])
    if error:
        raise InputError(f"{screening.scenario.name}: every run fails: {error}. Mend that first.")


def find_feasible_start(screening: EvaluationSet, gains: Sequence[Gain]) -> FeasibleStart:
    """Screen some first guesses on a few short runs. If none is feasible, search on those runs from the best."""
    scenario = screening.scenario
    objective = scenario.tune.main_objective
    aim = Limits({}, screening.own_delay_s, stated_limits(scenario).wanted_margin_s)

    guesses = _first_guesses(scenario, gains)
    scores = screening.score(guesses, aim)
    if (scores["failed_share"] == 1).all():
        _refuse_a_broken_plug_in(screening)
    penalties = [aim.penalty(score) for score in scores.to_dict("records")]
    guessed = pd.concat([pd.DataFrame(guesses), scores.assign(penalty=penalties)], axis=1)
    best_guess = _best_of(guessed, gains, objective)
    if best_guess.has_wanted_margin:
        return best_guess

    def is_done(trials: pd.DataFrame) -> bool:
        if _is_feasible(trials).sum() >= ENOUGH_FEASIBLE:
            return True
        some_walk = (trials["failed_share"] < 1).any() and (trials["ringing"] <= 1).any()
        return some_walk and has_levelled_off(trials, objective, len(gains))

    one_objective = scenario.tune.model_copy(update={"objective": (objective,)})
    searched = search(one_objective, gains, best_guess.values, aim, screening.score, is_done=is_done)
    return _best_of(pd.concat([guessed, searched], ignore_index=True), gains, objective)


class StartAssessment(NamedTuple):
    """How the user's starting gains compare with the feasible start.

    A score here is a row of `EvaluationSet.score_with_margins`.
    """

    feasible: FeasibleStart
    start_score: pd.Series
    feasible_score: pd.Series
    fault: str
    """A sentence on why the starting gains may not set the limits, or "" if they may."""

    def limits_on(self, cases: EvaluationSet, start_score: pd.Series, feasible_score: pd.Series) -> Limits:
        """Return the limits for these cases, given the two scores on them.

        Faultless starting gains set every `auto` limit, except those of a prosthesis law, whose limp gains have the
        longest margins. Otherwise the delay margin follows no gains, and the limits on saturation and force are the
        higher of the two scores' figures. Gains that scuff or that ring in the steady walk, and runs that failed, are
        left out of that. At least `USUAL_SATURATION` is then allowed, and twice that under a prosthesis law.
        """
        if not (self.fault or has_prosthesis_law(cases.scenario)):
            return limits_for(cases.scenario, start_score)
        scores = pd.DataFrame([start_score, feasible_score])
        steady = scores[(scores["margin_s"] >= cases.own_delay_s) & (scores["scuff_share"] == 0)]
        highest = steady[["saturation_share", "peak_force_n"]].max()
        usual = USUAL_SATURATION * (
            2 if has_prosthesis_law(cases.scenario) else 1
        )  # each switch steps the command
        highest["saturation_share"] = max(usual, highest["saturation_share"])  # a NaN never wins
        return limits_for(cases.scenario, highest)


def assess_start(cases: EvaluationSet, feasible: FeasibleStart) -> StartAssessment:
    """Score the starting gains and the feasible start, and find any fault in the former.

    Poor gains count as faulty too: gains that hardly control have a long delay margin and a low peak force, which
    no good controller could match.
    """
    candidates = [cases.start] if feasible.values == cases.start else [cases.start, feasible.values]
    scores = cases.score_with_margins(candidates)
    start, other = scores.iloc[0], scores.iloc[-1]
    fault = ""
    if failed := round(start["failed_share"] * len(cases.cases)):
        fault = (
            f"The starting gains fail in {failed} of {len(cases.cases)} runs, half of which have added mismatch "
            f"and delay ({start['failure']})."
        )
    elif not start["margin_s"] >= cases.own_delay_s:
        fault = "The starting gains ring in the steady walk."
    elif not other["failed_share"] and start["total"] > POOR_START_RATIO * other["total"]:
        fault = (
            f"The starting gains score {format_number(start['total'])}, where a first guess scores "
            f"{format_number(other['total'])}."
        )
    return StartAssessment(feasible, start, other, fault)
