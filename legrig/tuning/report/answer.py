"""A tuning's result in a few sentences, and what its reader must be warned of."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from legrig.controllers.registry import LAWS
from legrig.report.cells import counted, format_number
from legrig.scenarios.schema import Scenario
from legrig.simulator.channels import JOINTS
from legrig.tuning.checks import AFTER, AS_GIVEN, BEFORE
from legrig.tuning.comparison import ISE, TuningData, as_given, by_level, change_percent, judged
from legrig.tuning.evaluation import EvaluationSet, noisy_conditions
from legrig.tuning.gains import Gain
from legrig.tuning.report.tables import from_and_to, margin_texts, signed
from legrig.tuning.search import plan_search
from legrig.tuning.selection import StartAssessment, pareto_front
from legrig.tuning.stability.verdict import SOUND

NOTABLY_WORSE_PERCENT = 5.0
# The limits are costly if, with enough trials inside them, one outside scores under this share of their best.
COSTLY_LIMITS, ENOUGH_TRIALS = 0.7, 30
MOST_LISTED = 6


def _listed(names: list[str]) -> str:
    rest = f"; and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    return "; ".join(names[:MOST_LISTED]) + rest


def _level(row: pd.Series) -> str:
    if "snr_db" not in row:
        return "over all noise levels"
    return "with no noise" if math.isinf(row["snr_db"]) else f"at {row['snr_db']:g} dB"


def _guarded_margins(tuning: TuningData) -> pd.DataFrame:
    return tuning.stability[tuning.stability["estimator"] == tuning.judges[0]].set_index("gains")


def _level_sentences(tuning: TuningData) -> Iterator[str]:
    objective = tuning.start.tune.main_objective
    means = by_level(as_given(judged(tuning)), "check")
    changes = [change_percent(means, name).map(signed) for name in (objective, "tracking", "effort_share")]
    for (_, row), total, tracking, effort in zip(means.iterrows(), *changes, strict=True):
        scores = f"objective {from_and_to(row, objective)}"
        if row[f"failed_{BEFORE}"] or row[f"failed_{AFTER}"]:
            figures = f"failed runs {from_and_to(row, 'failed')}; over the others, {scores}"
        else:
            saturation = f"saturated share {from_and_to(row, 'saturation_share')}"
            figures = f"{scores} ({total} %), tracking ISE {tracking} %, effort {effort} %, {saturation}"
        yield f"On fresh seeds {_level(row)}: {figures}."


def answer(tuning: TuningData) -> Iterator[str]:
    """The sentences that open the report: the change at each noise level, and in the delay margin."""
    if (tuning.gains[BEFORE] == tuning.gains[AFTER]).all():
        yield "No candidate did better than the start, so its gains are kept. More trials may help."
    else:
        yield f"Judged with {', '.join(tuning.judges)}."
        yield from _level_sentences(tuning)
    before, after = margin_texts(_guarded_margins(tuning))
    yield f"With {tuning.judges[0]}, the delay margin in ms was {before} and is now {after}."
    if len(tuning.start.tune.objective) > 1:
        front = counted(len(pareto_front(tuning.trials, tuning.start.tune.objective)), "candidate")
        yield f"The Pareto front holds {front}; tune.weights chooses among them."


def method_note(search_set: EvaluationSet, gains: Sequence[Gain]) -> str:
    """How the search was made, for the end of the report."""
    tune = search_set.scenario.tune
    plan = plan_search(tune, gains)
    runs = len(search_set.cases)
    conditions = len(noisy_conditions(search_set.scenario))
    spread = f" They cover {runs // 2} of {conditions} conditions and noise levels."
    return (
        f"{'CMA-ES' if plan.sampler == 'cmaes' else 'TPE'} tried {counted(plan.trials, 'candidate')} in batches of "
        f"{plan.batch}, each on the same {runs} runs. Half of these had at least {tune.mismatch * 100:.3g} % mismatch "
        f"and {tune.delay_s * 1000:.3g} ms of delay.{spread if conditions > runs // 2 else ''} The best were "
        "judged again on other seeds. The tables use the scenario's own seeds, which neither stage saw."
    )


def start_warnings(scenario: Scenario, start: StartAssessment, own_controller: Any) -> Iterator[str]:
    """What is wrong with the start or the request, whatever the search then found."""
    if start.is_poor:
        how = "fails" if start.score["failed_share"] else f"scores {format_number(start.score['total'])}"
        yield (
            f"The start {how} where legrig's default gains score {format_number(start.default_score['total'])}. So the "
            "default gains, and not the start, set the limits on delay margin, saturation and peak force."
        )
    is_plug_in = own_controller is not None or scenario.controller.law not in LAWS
    if is_plug_in and not scenario.controller.options:
        yield "Only the sensor filter was tuned. List your controller's gains in controller.options."


def _limit_warnings(tuning: TuningData) -> Iterator[str]:
    limits, trials = tuning.limits, tuning.trials
    if tuning.broken_limits:
        broken = ", ".join(f"{name} ({limits[name]:.4g})" for name in tuning.broken_limits)
        yield (
            f"NO CANDIDATE KEPT THE LIMITS. The nearest one is given, and it breaks {broken}. "
            "Try more trials or wider ranges, or ease tune.limits."
        )
    elif _guarded_margins(tuning)["delay_margin_s"].fillna(0)[AFTER] < limits["wanted_delay_margin_s"]:
        yield (
            f"The delay margin is short of the {limits['wanted_delay_margin_s'] * 1000:.3g} ms that was aimed for. "
            "Try more trials, or insist with tune.limits.delay_margin_s."
        )
    finished = trials[trials["failed_share"] == 0]
    scores = finished[tuning.start.tune.main_objective]
    allowed = scores[finished["penalty"] == 0]
    if len(allowed) >= ENOUGH_TRIALS and scores.min() < COSTLY_LIMITS * allowed.min():
        yield (
            f"The limits are costly: in the search, the best within them scored {format_number(allowed.min())} "
            f"and one outside them {format_number(scores.min())}. See tune.limits."
        )


def _losses(checks: pd.DataFrame, label: str, objective: str) -> str:
    """The values of the column `label` with which the tuned gains fail or do notably worse, or ""."""
    means = by_level(checks, label)
    found = []
    for (_, row), percent in zip(means.iterrows(), change_percent(means, objective), strict=True):
        if row[f"failed_{AFTER}"]:
            found.append(f"{row[label]} {_level(row)} ({counted(row[f'failed_{AFTER}'], 'failed run')})")
        elif percent > NOTABLY_WORSE_PERCENT:
            found.append(f"{row[label]} {_level(row)} ({percent:+.0f} %)")
    return _listed(found)


def _loss_warnings(tuning: TuningData) -> Iterator[str]:
    objective = tuning.start.tune.main_objective
    checks = judged(tuning)
    if losses := _losses(as_given(tuning.checks), "estimator", objective):
        yield (
            f"The tuned gains fail or do worse with: {losses}. Name the estimators that matter in "
            "tune.estimators. A network may need training again under the new gains."
        )
    if losses := _losses(checks[checks["check"] != AS_GIVEN], "check", objective):
        yield f"The tuned gains fail or do worse on: {losses}."
    overall = by_level(as_given(checks), "check", most_levels=0)
    rises = {column: change_percent(overall, column).iloc[0] for column in ("tracking", "effort_share", *ISE)}
    rises = {column: percent for column, percent in rises.items() if percent > NOTABLY_WORSE_PERCENT}
    for column, name in (("tracking", "Tracking ISE"), ("effort_share", "Effort")):
        if column in rises:
            yield f"{name} rose by {rises[column]:.0f} % over the whole scenario. Raise its weight in tune.weights."
    joint_of = dict(zip(ISE, JOINTS, strict=True))
    joints = [f"{joint_of[column]} ({rises[column]:+.0f} %)" for column in ISE if column in rises]
    if joints:
        yield f"Tracking ISE rose at: {_listed(joints)}. To keep a joint as it was, leave its gains out of tune.gains."


def _stability_warnings(tuning: TuningData) -> Iterator[str]:
    table = tuning.stability.set_index("estimator")
    before = table[table["gains"] == BEFORE]
    after = table[table["gains"] == AFTER]
    unsound = [f"{name} ({verdict})" for name, verdict in after["verdict"].items() if verdict not in SOUND]
    if unsound:
        yield f"The tuned gains were not shown to be stable with: {_listed(unsound)}."
    if shorter := after.index[after["delay_margin_s"] < before["delay_margin_s"]].tolist():
        yield f"The delay margin is shorter than the start's with: {_listed(shorter)}."


def warnings_of(tuning: TuningData) -> list[str]:
    """Every warning, the gravest first: a broken limit, if there is one, leads."""
    return [*_limit_warnings(tuning), *tuning.warnings, *_stability_warnings(tuning), *_loss_warnings(tuning)]
