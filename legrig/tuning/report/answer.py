"""The sentences that open a tuning's report, with the verdict first."""

from collections.abc import Iterator, Sequence

import pandas as pd

from legrig.report.cells import format_number
from legrig.tuning.checks import AFTER, BEFORE
from legrig.tuning.comparison import TuningData, change_percent, first_stability, overall
from legrig.tuning.limits import STABILITY
from legrig.tuning.selection import pareto_front

LITTLE_PERCENT = 10.0
LITTLE_TRACKING_PERCENT = 20.0  # of the squared error, so about 10 % of its RMS
MOSTLY = 0.5
ENOUGH_TRIALS_PER_GAIN = 10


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
        yield "No candidate beat the starting gains, so they are kept."
    if lacks_wanted_margin(tuning):
        yield "The gains walk in simulation, but with less delay to spare than was aimed for."
    else:
        yield "The gains walk in simulation, and keep every limit."


def _why_so_little(tuning: TuningData) -> str:
    if len(tuning.finalists):
        at_start, *others = tuning.finalists["search_objective"]
        promised_percent = 100 * (1 - pd.Series(others, dtype=float).min() / at_start)
        if promised_percent > 2 * LITTLE_PERCENT:
            return (
                f"One candidate scored {promised_percent:.0f} % better in the search, and the table of finalists "
                "says why it lost. More tune.runs leave less to luck."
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
    elif percent > -LITTLE_PERCENT:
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
    yield tuning.heat.sentence()
    if len(tuning.start.tune.objective) == 1:
        return
    if count := len(pareto_front(tuning.trials, tuning.start.tune.objective)):
        yield f"The Pareto front holds {count} of the candidates, and tune.weights chooses among them."
    else:
        yield "No trial kept the limits in the search, so there is no Pareto front. Try more trials."
