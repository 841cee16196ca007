"""A tuning's result in a few sentences, and what its reader must be warned of."""

import math
from collections.abc import Iterator

import pandas as pd

from legrig.report.cells import counted, format_number
from legrig.simulator.channels import JOINTS
from legrig.tuning.checks import AS_GIVEN
from legrig.tuning.objective import main_objective
from legrig.tuning.outcome import AFTER, BEFORE, Tuning
from legrig.tuning.selection import pareto_front
from legrig.tuning.stability.table import SOUND
from legrig.tuning.tables import (
    ISE,
    as_given,
    before_and_after,
    by_level,
    change_percent,
    judged,
    margin_text,
    signed,
)

NOTABLY_WORSE_PERCENT = 5.0
COSTLY_LIMITS, ENOUGH_TRIALS = 0.7, 30
MOST_LISTED = 6


def _listed(names: list[str]) -> str:
    return "; ".join(names[:MOST_LISTED]) + f"; and {len(names) - MOST_LISTED} more" * (
        len(names) > MOST_LISTED
    )


def _level(row: pd.Series) -> str:
    if "snr_db" not in row:
        return "over all noise levels"
    return "with no noise" if math.isinf(row["snr_db"]) else f"at {row['snr_db']:g} dB"


def _kept_start(tuning: Tuning) -> bool:
    return bool((tuning.gains[BEFORE] == tuning.gains[AFTER]).all())


def _guarded_margins(tuning: Tuning) -> pd.DataFrame:
    return tuning.stability[tuning.stability["estimator"] == tuning.judges[0]].set_index("gains")


def _before_and_after(row: pd.Series, column: str) -> str:
    return " to ".join(format_number(row[f"{column}_{name}"]) for name in (BEFORE, AFTER))


def _level_sentences(tuning: Tuning, objective: str) -> Iterator[str]:
    means = by_level(as_given(judged(tuning)), "check")
    changes = [change_percent(means, name).map(signed) for name in (objective, "tracking", "effort_share")]
    for (_, row), total, tracking, effort in zip(means.iterrows(), *changes, strict=True):
        scores = f"objective {_before_and_after(row, objective)}"
        if row[f"failed_{BEFORE}"] or row[f"failed_{AFTER}"]:
            figures = f"failed runs {_before_and_after(row, 'failed')}; over the others, {scores}"
        else:
            figures = (
                f"{scores} ({total} %), tracking ISE {tracking} %, effort {effort} %, "
                f"saturated share {_before_and_after(row, 'saturation_share')}"
            )
        yield f"On fresh seeds {_level(row)}: {figures}."


def answer(tuning: Tuning) -> list[str]:
    objectives = tuning.start.tune.objective
    sentences = [
        f"Judged with {', '.join(tuning.judges)}.",
        *_level_sentences(tuning, main_objective(objectives)),
    ]
    if _kept_start(tuning):
        sentences = ["No candidate did better than the start, so its gains are kept. More trials may help."]
    margins = _guarded_margins(tuning)
    before, after = map(margin_text, margins["delay_margin_s"], margins["margin_is_lower_bound"])
    sentences.append(f"With {tuning.judges[0]}, the delay margin in ms was {before} and is now {after}.")
    if len(objectives) > 1:
        front = counted(len(pareto_front(tuning.trials, objectives)), "candidate")
        sentences.append(f"The Pareto front holds {front}; tune.weights chooses among them.")
    return sentences


def _limit_warnings(tuning: Tuning) -> Iterator[str]:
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
    scores = finished[main_objective(tuning.start.tune.objective)]
    allowed = scores[finished["penalty"] == 0]
    if len(allowed) >= ENOUGH_TRIALS and scores.min() < COSTLY_LIMITS * allowed.min():
        yield (
            f"The limits are costly: in the search, the best within them scored {format_number(allowed.min())} "
            f"and one outside them {format_number(scores.min())}. See tune.limits."
        )


def _losses(means: pd.DataFrame, label: str, objective: str) -> list[str]:
    found = []
    for (_, row), percent in zip(means.iterrows(), change_percent(means, objective), strict=True):
        if row[f"failed_{AFTER}"]:
            found.append(f"{row[label]} {_level(row)} ({counted(row[f'failed_{AFTER}'], 'failed run')})")
        elif percent > NOTABLY_WORSE_PERCENT:
            found.append(f"{row[label]} {_level(row)} ({percent:+.0f} %)")
    return found


def _loss_warnings(tuning: Tuning) -> Iterator[str]:
    objective, checks = main_objective(tuning.start.tune.objective), judged(tuning)
    if losses := _losses(by_level(as_given(tuning.checks), "estimator"), "estimator", objective):
        yield (
            f"The tuned gains fail or do worse with: {_listed(losses)}. Name the estimators that matter in "
            "tune.estimators. A network may need training again under the new gains."
        )
    if losses := _losses(by_level(checks[checks["check"] != AS_GIVEN], "check"), "check", objective):
        yield f"The tuned gains fail or do worse on: {_listed(losses)}."
    overall = before_and_after(as_given(checks), ["check"])
    for column, name in (("tracking", "Tracking ISE"), ("effort_share", "Effort")):
        if (percent := change_percent(overall, column).iloc[0]) > NOTABLY_WORSE_PERCENT:
            yield f"{name} rose by {percent:.0f} % over the whole scenario. Raise its weight in tune.weights."
    rises = {
        joint: change_percent(overall, column).iloc[0] for joint, column in zip(JOINTS, ISE, strict=True)
    }
    if joints := [
        f"{joint} ({rise:+.0f} %)" for joint, rise in rises.items() if rise > NOTABLY_WORSE_PERCENT
    ]:
        yield f"Tracking ISE rose at: {_listed(joints)}. To keep a joint as it was, leave its gains out of tune.gains."


def _stability_warnings(tuning: Tuning) -> Iterator[str]:
    before, after = (
        tuning.stability[tuning.stability["gains"] == name].set_index("estimator") for name in (BEFORE, AFTER)
    )
    if unsound := [
        f"{name} ({verdict})" for name, verdict in after["verdict"].items() if verdict not in SOUND
    ]:
        yield f"The tuned gains were not shown to be stable with: {_listed(unsound)}."
    if shorter := after.index[after["delay_margin_s"] < before["delay_margin_s"]].tolist():
        yield f"The delay margin is shorter than the start's with: {_listed(shorter)}."


def warnings_of(tuning: Tuning) -> list[str]:
    return [*_limit_warnings(tuning), *tuning.warnings, *_stability_warnings(tuning), *_loss_warnings(tuning)]
