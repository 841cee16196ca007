"""The sentences of a tuning's report: the verdict first, and then the warnings about the result."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from legrig.report.cells import format_number
from legrig.tuning.checks import AFTER, AS_GIVEN, BEFORE
from legrig.tuning.comparison import (
    TuningData,
    as_given,
    by_level,
    change_percent,
    decisive_runs,
    evaluated,
    first_stability,
    overall,
)
from legrig.tuning.objective import STABILITY, STUMBLES, joint_errors
from legrig.tuning.selection import CHOSEN, advice_on, pareto_front
from legrig.tuning.stability.verdict import SOUND

LITTLE_PERCENT = 10.0
LITTLE_TRACKING_PERCENT = 20.0  # of the squared error, so about 10 % of its RMS
MOSTLY = 0.5
ENOUGH_TRIALS_PER_GAIN = 10

NOTABLY_WORSE_PERCENT = 5.0
# The limits are costly if, with enough trials inside them, one outside scores under this share of their best.
COSTLY_LIMITS, ENOUGH_TRIALS = 0.7, 30
SLIM_GAIN_MARGIN = 1.25
LOOSE_TRACKING = 5.0  # mm or degrees


def lacks_wanted_margin(tuning: TuningData) -> bool:
    """Say whether the tuned gains have less delay margin than the search aimed for."""
    return not first_stability(tuning)["delay_margin_s"][AFTER] >= tuning.limits["wanted_delay_margin_s"]


def faults_sentence(broken_limits: Sequence[str]) -> str:
    """Say what is wrong with gains that break these limits."""
    if {STABILITY, "failed_share"} & set(broken_limits):
        return "These gains ring or fail in simulation."
    return f"These gains break the limits on: {', '.join(broken_limits)}."


def _verdict(tuning: TuningData) -> Iterator[str]:
    if tuning.broken_limits:
        yield f"DO NOT USE THESE GAINS. {faults_sentence(tuning.broken_limits)} They are only the nearest found."
        return
    if (tuning.gains[BEFORE] == tuning.gains[AFTER]).all():
        yield "The starting gains are kept."
    if lacks_wanted_margin(tuning):
        yield "The gains walk in simulation, but with less delay to spare than was aimed for."
    else:
        yield "The gains walk in simulation, and keep every limit."


def _what_blocked(tuning: TuningData) -> str:
    """Name what barred a finalist that scored clearly better than the winner, if there is one."""
    if tuning.finalists.empty:
        return ""
    finalists = tuning.finalists
    # One whose final runs failed has only its score in the search.
    scores = finalists[["objective", "search_objective"]]
    ratios = scores / scores[finalists["outcome"] == CHOSEN].iloc[0]
    ratios = ratios["objective"].fillna(ratios["search_objective"].where(finalists["objective"].isna()))
    if not ratios.min() < 1 - LITTLE_PERCENT / 100:
        return ""
    best = finalists.loc[ratios.idxmin()]
    return (
        f"The finalist '{best['finalist']}' scored {100 * (1 - ratios.min()):.0f} % better, and was barred: "
        f"{best['outcome']}. {advice_on(best['outcome'])}"
    ).rstrip()


def _why_so_little(tuning: TuningData) -> str:
    if len(tuning.finalists):
        at_start, *others = tuning.finalists["search_objective"]
        promised_percent = 100 * (1 - pd.Series(others, dtype=float).min() / at_start)
        if promised_percent > 2 * LITTLE_PERCENT:
            return (
                f"One candidate scored {promised_percent:.0f} % better in the search, but that did not hold on other "
                "seeds. More tune.runs leave less to luck."
            )
    if len(tuning.trials) < ENOUGH_TRIALS_PER_GAIN * len(tuning.gains):
        return "The search was short for this many gains. Try more trials."
    return "Little can be gained within these limits."


def _objective_sentences(tuning: TuningData) -> Iterator[str]:
    """Say how far the objective fell, and what held it back if that is little."""
    means = overall(tuning)
    objective = tuning.start.tune.main_objective
    if means[[f"failed_{BEFORE}", f"failed_{AFTER}"]].any(axis=None):
        before, after, runs = means[[f"failed_{BEFORE}", f"failed_{AFTER}", f"runs_{AFTER}"]].iloc[0]
        yield f"Of {runs} runs on seeds that the search never saw, {before} failed before tuning and {after} after."
        return
    before, after = (format_number(means[f"{objective}_{side}"].item()) for side in (BEFORE, AFTER))
    yield f"On seeds that the search never saw, the objective went from {before} to {after}. Lower is better."
    if tuning.broken_limits:
        return
    percent = change_percent(means, objective).item()
    if percent > 0:
        yield "The table of finalists says why the starting gains were not kept."
    elif percent > -LITTLE_PERCENT and not _what_blocked(tuning):
        yield _why_so_little(tuning)
    if tuning.noise_share > MOSTLY and change_percent(means, "tracking").item() > -LITTLE_TRACKING_PERCENT:
        yield (
            f"Noise causes {tuning.noise_share * 100:.0f} % of the squared tracking error that is left. Better sensors "
            "would help more than other gains."
        )


def answer(tuning: TuningData) -> Iterator[str]:
    """Yield the verdict, the change in the objective, and the time until a motor overheats."""
    yield from _verdict(tuning)
    yield from _objective_sentences(tuning)
    if not tuning.broken_limits and (blocked := _what_blocked(tuning)):
        yield blocked
    yield tuning.heat.sentence()
    if len(tuning.start.tune.objective) == 1:
        return
    if count := len(pareto_front(tuning.trials, tuning.start.tune.objective)):
        yield f"The Pareto front holds {count} of the candidates, and tune.weights chooses among them."
    else:
        yield "No trial kept the limits in the search, so there is no Pareto front. Try more trials."


def _names(values: pd.Series | pd.Index) -> str:
    return "; ".join(values.unique())


def _limit_warnings(tuning: TuningData) -> Iterator[str]:
    if tuning.broken_limits:
        yield (
            f"NO CANDIDATE KEPT THE LIMITS. {faults_sentence(tuning.broken_limits)} Try more trials, more gains or "
            "wider ranges, or ease tune.limits."
        )
    elif lacks_wanted_margin(tuning):
        yield (
            f"The delay margin is short of the {tuning.limits['wanted_delay_margin_s'] * 1000:.3g} ms that was aimed "
            "for. Try more trials, or insist on it with tune.limits.delay_margin_s."
        )
    finished = tuning.trials[tuning.trials["failed_share"] == 0]
    scores = finished[tuning.start.tune.main_objective]
    allowed = scores[finished["penalty"] == 0]
    if len(allowed) >= ENOUGH_TRIALS and scores.min() < COSTLY_LIMITS * allowed.min():
        best = finished.loc[scores.idxmin()]
        broken = [name for name, limit in tuning.limits.items() if best.get(name, 0) > limit] or [
            "delay_margin_s"
        ]
        yield (
            f"The limits are costly: in the search, the best within them scored {format_number(allowed.min())} "
            f"and one outside them {format_number(scores.min())}. It broke tune.limits: {', '.join(broken)}."
        )


def _stability_warnings(tuning: TuningData) -> Iterator[str]:
    table = tuning.stability.set_index("estimator")
    before, after = (table[table["gains"] == side] for side in (BEFORE, AFTER))
    # An estimator such as `none` fails under any gains, and the stability table shows that.
    matters = after.index.isin(tuning.judges) | before["verdict"].isin(SOUND)
    if unsound := _names(after.index[matters & ~after["verdict"].isin(SOUND)]):
        yield f"The tuned gains were not shown to be stable with: {unsound}. See the report's stability table."
    factor = first_stability(tuning).get("gain_margin", {}).get(AFTER, math.nan)
    if factor < SLIM_GAIN_MARGIN:
        yield (
            f"The gain margin is only {factor:g}: motors that are a little stronger than the model's upset the walk. "
            "Calibrate their torque constants before using these gains."
        )
    if shorter := _names(after.index[after["delay_margin_s"] < before["delay_margin_s"]]):
        yield f"The tuned gains have a shorter delay margin than the starting gains with: {shorter}."


def _walk_warnings(tuning: TuningData) -> Iterator[str]:
    """Gains can be stable and still walk badly, for instance because they hardly control."""
    start_runs, runs = (decisive_runs(tuning, side) for side in (BEFORE, AFTER))
    counts = runs.filter(STUMBLES).sum()
    if found := ", ".join(f"{name.replace('_', ' ')} {count:.0f}" for name, count in counts.items() if count):
        yield (
            f"The tuned leg still stumbles. In {runs['scored_strides'].sum():.0f} strides: {found}. "
            "Raise tune.weights.stumbles, or try more trials."
        )
    if runs["failed"].any():
        return
    errors = joint_errors(runs).mean() ** 0.5
    if loose := _names(errors.index[errors > LOOSE_TRACKING]):
        yield (
            f"The tuned gains track loosely, with an RMS error of over {LOOSE_TRACKING:g} mm or degrees at: {loose}. "
            "Look at the strides in the report."
        )
    allowed = tuning.start.tune.limits.tracking_loss
    losses = errors / joint_errors(start_runs).mean() ** 0.5 - 1
    worse = "; ".join(f"{joint} ({loss * 100:+.0f} %)" for joint, loss in losses.items() if loss > allowed)
    if worse and not start_runs["failed"].any():
        yield (
            f"The RMS tracking error rose by more than tune.limits.tracking_loss at: {worse}. That limit gives way to "
            "the delay margin, to the other limits, and to an objective that more than halves."
        )


def _got_worse(checks: pd.DataFrame, label: str, objective: str) -> str:
    """Name the values of the column `label` with which more runs fail after tuning, or the objective rose."""
    means = by_level(checks, label)
    fails_more = means[f"failed_{AFTER}"] > means[f"failed_{BEFORE}"]
    return _names(means[label][fails_more | (change_percent(means, objective) > NOTABLY_WORSE_PERCENT)])


def _comparison_warnings(tuning: TuningData) -> Iterator[str]:
    objective = tuning.start.tune.main_objective
    if worse := _got_worse(as_given(tuning.checks), "estimator", objective):
        yield (
            f"The tuned gains do worse than the starting gains with: {worse}. Name the estimators that matter in "
            "tune.estimators. A network may need training again under the new gains."
        )
    checks = evaluated(tuning)
    variants = checks[checks["check"] != AS_GIVEN]
    if failing := _names(variants["check"][variants["failed"] & (variants["gains"] == AFTER)]):
        yield f"Some runs of the tuned gains fail outside the scenario, with: {failing}."
    if worse := _got_worse(variants, "check", objective):
        yield f"The tuned gains do worse than the starting gains outside the scenario, with: {worse}."
    means = overall(tuning)
    if (percent := change_percent(means, "tracking").item()) > NOTABLY_WORSE_PERCENT:
        yield f"The squared tracking error rose by {percent:.0f} %. To lower it, raise tune.weights.tracking."
    if (percent := change_percent(means, "effort_share").item()) > NOTABLY_WORSE_PERCENT:
        yield f"The effort rose by {percent:.0f} %. To lower it, raise tune.weights.effort."


def warnings_of(tuning: TuningData) -> list[str]:
    """Return every warning, the gravest first: a broken limit, if there is one, leads."""
    return [
        *_limit_warnings(tuning),
        *_stability_warnings(tuning),
        *_walk_warnings(tuning),
        *tuning.warnings,
        *_comparison_warnings(tuning),
    ]
