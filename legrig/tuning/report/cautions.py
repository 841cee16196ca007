"""What the reader of a tuning must be warned of."""

import math
from collections.abc import Iterator

import pandas as pd

from legrig.report.cells import counted, format_number
from legrig.tuning.checks import AFTER, AS_GIVEN, BEFORE
from legrig.tuning.comparison import TuningData, as_given, by_level, change_percent, judged, tracking_losses
from legrig.tuning.objective import STUMBLES, joint_errors
from legrig.tuning.report.answer import faults_text, guarded_margins, lacks_wanted_margin, level_text
from legrig.tuning.selection import CHOSEN
from legrig.tuning.stability.verdict import SOUND

NOTABLY_WORSE_PERCENT = 5.0
# The limits are costly if, with enough trials inside them, one outside scores under this share of their best.
COSTLY_LIMITS, ENOUGH_TRIALS = 0.7, 30
SLIM_GAIN_MARGIN = 1.25
LOOSE_TRACKING = 5.0  # mm or degrees
MOST_LISTED = 6


def _listed(names: list[str]) -> str:
    rest = f"; and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    return "; ".join(names[:MOST_LISTED]) + rest


def _limit_warnings(tuning: TuningData) -> Iterator[str]:
    limits, trials = tuning.limits, tuning.trials
    if tuning.broken_limits:
        stated = ", ".join(f"{name} {limits[name]:.4g}" for name in tuning.broken_limits if name in limits)
        yield (
            f"NO CANDIDATE KEPT THE LIMITS{f' ({stated})' if stated else ''}. The nearest gains are given, and they "
            f"{faults_text(tuning.broken_limits)}. Try more trials, more gains or wider ranges, or ease tune.limits."
        )
    elif lacks_wanted_margin(tuning):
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
            found.append(f"{row[label]} {level_text(row)} ({counted(row[f'failed_{AFTER}'], 'failed run')})")
        elif percent > NOTABLY_WORSE_PERCENT:
            found.append(f"{row[label]} {level_text(row)} ({percent:+.0f} %)")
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
    for column, name in (("tracking", "Tracking ISE"), ("effort_share", "Effort")):
        percent = change_percent(overall, column).item()
        if percent > NOTABLY_WORSE_PERCENT:
            yield f"{name} rose by {percent:.0f} % over the whole scenario. Raise its weight in tune.weights."


def _tracking_warnings(tuning: TuningData) -> Iterator[str]:
    allowed = tuning.start.tune.limits.tracking_loss
    losses = tracking_losses(tuning)
    joints = [f"{joint} ({loss * 100:+.0f} %)" for joint, loss in losses[losses > allowed].items()]
    if not joints:
        return
    text = f"RMS tracking error rose by over {allowed * 100:.3g} % (tune.limits.tracking_loss) at: {_listed(joints)}."
    if len(tuning.finalists):
        chosen = tuning.finalists[tuning.finalists["outcome"] == CHOSEN]
        if chosen["tracking_loss"].item() > allowed:
            text += " No finalist had the delay margin and kept the limits without such a loss."
        else:
            text += " It did not on the runs that chose the answer. Raise tune.runs."
    yield text


def _looseness_warnings(tuning: TuningData) -> Iterator[str]:
    """Gains can be stable because they hardly control."""
    runs = as_given(judged(tuning))
    sizes = joint_errors(runs[runs["gains"] == AFTER]).mean() ** 0.5
    units = {joint: " mm" if joint == "hip" else "°" for joint in sizes.index}
    if loose := [
        f"{joint} ({size:.0f}{units[joint]})" for joint, size in sizes[sizes > LOOSE_TRACKING].items()
    ]:
        yield f"The tuned gains track loosely, with a large RMS error at: {_listed(loose)}. Look at the strides."


def _stumble_warnings(tuning: TuningData) -> Iterator[str]:
    runs = as_given(judged(tuning))
    runs = runs[runs["gains"] == AFTER]
    counts = runs.filter(STUMBLES).sum()
    if counts.any():
        found = ", ".join(
            f"{name.replace('_', ' ')} {count:.0f}" for name, count in counts[counts > 0].items()
        )
        yield (
            f"The tuned leg still stumbles. In {runs['scored_strides'].sum():.0f} strides: {found}. "
            "Raise tune.weights.stumbles, or try more trials."
        )


def _stability_warnings(tuning: TuningData) -> Iterator[str]:
    table = tuning.stability.set_index("estimator")
    before = table[table["gains"] == BEFORE]
    after = table[table["gains"] == AFTER]
    unsound = [f"{name} ({verdict})" for name, verdict in after["verdict"].items() if verdict not in SOUND]
    if unsound:
        yield f"The tuned gains were not shown to be stable with: {_listed(unsound)}."
    factor = guarded_margins(tuning).get("gain_margin", {}).get(AFTER, math.nan)
    if factor < SLIM_GAIN_MARGIN:
        yield (
            f"The gain margin is only {factor:g}: motors that are a little stronger than the model's upset the walk. "
            "Calibrate their torque constants before using these gains."
        )
    if shorter := after.index[after["delay_margin_s"] < before["delay_margin_s"]].tolist():
        yield f"The delay margin is shorter than the start's with: {_listed(shorter)}."


def warnings_of(tuning: TuningData) -> list[str]:
    """Every warning, the gravest first: a broken limit, if there is one, leads."""
    return [
        *_limit_warnings(tuning),
        *_stability_warnings(tuning),
        *_looseness_warnings(tuning),
        *_stumble_warnings(tuning),
        *tuning.warnings,
        *_tracking_warnings(tuning),
        *_loss_warnings(tuning),
    ]
