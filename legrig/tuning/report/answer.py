"""A tuning's result in a few sentences, the verdict first."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from legrig.report.cells import counted
from legrig.tuning.checks import AFTER, BEFORE
from legrig.tuning.comparison import TuningData, as_given, by_level, change_percent, judged
from legrig.tuning.limits import STABILITY
from legrig.tuning.report.tables import from_and_to, margin_texts, signed
from legrig.tuning.selection import pareto_front

LITTLE_PERCENT = 10.0
LITTLE_TRACKING_PERCENT = 20.0  # of the squared error, so about 10 % of its RMS
MOSTLY = 0.5
ENOUGH_TRIALS_PER_GAIN = 10


def level_text(row: pd.Series) -> str:
    """The noise level of a row of `by_level`, such as "at 6 dB"."""
    if "snr_db" not in row:
        return "over all noise levels"
    return "with no noise" if math.isinf(row["snr_db"]) else f"at {row['snr_db']:g} dB"


def guarded_margins(tuning: TuningData) -> pd.DataFrame:
    """The first judge's two rows of `stability`, by the name of their gains."""
    return tuning.stability[tuning.stability["estimator"] == tuning.judges[0]].set_index("gains")


def lacks_wanted_margin(tuning: TuningData) -> bool:
    """Whether the answer has less delay margin than the search aimed for."""
    return not guarded_margins(tuning)["delay_margin_s"][AFTER] >= tuning.limits["wanted_delay_margin_s"]


def faults_text(broken_limits: Sequence[str]) -> str:
    """What completes "these gains ...", such as "ring or fail, and break the limits on peak_force_n"."""
    faults = ["ring or fail"] if STABILITY in broken_limits else []
    if others := [name for name in broken_limits if name != STABILITY]:
        faults.append(f"break the limits on {', '.join(others)}")
    return ", and ".join(faults)


def _is_unchanged(tuning: TuningData) -> bool:
    return bool((tuning.gains[BEFORE] == tuning.gains[AFTER]).all())


def _verdict(tuning: TuningData) -> str:
    if tuning.broken_limits:
        return f"DO NOT USE THESE GAINS: they {faults_text(tuning.broken_limits)}. They are only the nearest found."
    subject = (
        "No finalist beat the start, so its gains are kept. They"
        if _is_unchanged(tuning)
        else "The tuned gains"
    )
    if lacks_wanted_margin(tuning):
        return f"{subject} hold in simulation, but with less delay to spare than was aimed for."
    return f"{subject} hold in simulation, and keep every limit."


def _margin_sentence(tuning: TuningData) -> str:
    texts = margin_texts(guarded_margins(tuning))
    changes = [f"{heading.lower()} {' to '.join(cells)}" for heading, cells in texts.items()]
    return f"With {tuning.judges[0]}, from start to tuned: {'; '.join(changes)}."


def _level_sentences(tuning: TuningData) -> Iterator[str]:
    objective = tuning.start.tune.main_objective
    means = by_level(as_given(judged(tuning)), "check")
    changes = [change_percent(means, name).map(signed) for name in (objective, "tracking", "effort_share")]
    for (_, row), total, tracking, effort in zip(means.iterrows(), *changes, strict=True):
        figures = f"objective {from_and_to(row, objective)}"
        if row[f"stopped_{BEFORE}"] or row[f"stopped_{AFTER}"]:
            figures += " over the runs that reached their end"
        else:
            saturation = f"saturated share {from_and_to(row, 'saturation_share')}"
            figures += f" ({total} %), tracking ISE {tracking} %, effort {effort} %, {saturation}"
        if row[f"failed_{BEFORE}"] or row[f"failed_{AFTER}"]:
            figures += f"; runs that ring or fail {row[f'failed_{BEFORE}']} to {row[f'failed_{AFTER}']}"
        yield f"On fresh seeds {level_text(row)}: {figures}."


def _why_so_little(tuning: TuningData, percent: float) -> str:
    found = f"{counted(len(tuning.trials), 'candidate')} lowered the objective by {percent:.0f} %"
    if len(tuning.finalists):
        at_start, *others = tuning.finalists["search_objective"]
        promised = 100 * (1 - pd.Series(others, dtype=float).min() / at_start)
        if promised > 2 * LITTLE_PERCENT:
            return (
                f"{found}, though one scored {promised:.0f} % better in the search. The table of finalists says why "
                "each lost. More tune.runs leave less to luck."
            )
    if len(tuning.trials) < ENOUGH_TRIALS_PER_GAIN * len(tuning.gains):
        return f"{found}. That is a short search for {counted(len(tuning.gains), 'gain')}: try more trials."
    return f"Little can be gained within these limits: {found}."


def _what_is_left(tuning: TuningData) -> Iterator[str]:
    """Says so where the gains were not what held the score back."""
    overall = by_level(as_given(judged(tuning)), "check", most_levels=0)
    if tuning.broken_limits or overall[f"failed_{BEFORE}"].any():
        return
    percent = change_percent(overall, tuning.start.tune.main_objective).item()
    if percent > 0:
        yield f"The objective rose by {percent:.2g} %. The table of finalists says why the start was not kept."
    elif percent > -LITTLE_PERCENT:
        yield _why_so_little(tuning, abs(percent))
    if tuning.noise_share > MOSTLY and change_percent(overall, "tracking").item() > -LITTLE_TRACKING_PERCENT:
        yield (
            f"Tracking is bound by the noise, which causes {tuning.noise_share * 100:.0f} % of the squared error that "
            "is left. Better sensors would gain more than other gains."
        )


def _front_sentence(tuning: TuningData) -> str:
    count = len(pareto_front(tuning.trials, tuning.start.tune.objective))
    if not count:
        return "No trial kept the limits in the search, so there is no Pareto front. Try more trials."
    return f"The Pareto front holds {counted(count, 'candidate')}; tune.weights chooses among them."


def answer(tuning: TuningData) -> Iterator[str]:
    """The sentences that open the report: the verdict, the margins, and the change at each noise level."""
    yield _verdict(tuning)
    yield _margin_sentence(tuning)
    if not _is_unchanged(tuning):
        yield f"Judged with {', '.join(tuning.judges)}."
        yield from _level_sentences(tuning)
    yield from _what_is_left(tuning)
    if len(tuning.start.tune.objective) > 1:
        yield _front_sentence(tuning)
