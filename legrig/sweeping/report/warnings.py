"""What limits a sweep's answer."""

from collections.abc import Iterator

import pandas as pd

from legrig.report.cells import counted, format_mean
from legrig.report.seen_snr import TOLERANCE_DB
from legrig.sweeping.metrics import METRICS, SEEN_SNR
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.drives import SHARE_WORTH_A_WARNING, drive_warnings
from legrig.sweeping.report.gait import gait_warnings
from legrig.sweeping.results import SweepResults, stated_snr_db


def _failure_warning(sweep: SweepResults, stopped: pd.DataFrame) -> str:
    counts = [f"{name} {count}" for name, count in stopped.groupby("estimator", sort=False).size().items()]
    first = stopped.iloc[0]
    besides = ", besides those that ring" * bool(sweep.runs["rang"].any())
    return (
        f"{len(stopped)} of {counted(len(sweep.runs), 'run')} failed ({', '.join(counts)}){besides}. An "
        f"estimator ranks below all that fail less. The first was {first['estimator']}, "
        f"{sweep.describe(first)}, seed {first['seed']}: {first['status'].rstrip('.')}."
    )


def _saturation_warning(sweep: SweepResults, saturated: pd.DataFrame) -> str:
    worst = saturated.loc[saturated["saturation_share"].idxmax()]
    return (
        f"An actuator was at its limit for at least {100 * SHARE_WORTH_A_WARNING:g} % of the time "
        f"{sweep.in_runs(saturated)}; at most {format_mean(100 * worst['saturation_share'])} %, "
        f"with {worst['estimator']}, {sweep.describe(worst)}."
    )


def _seed_warnings(runs: pd.DataFrame) -> Iterator[str]:
    if runs["failed"].all():
        return
    if runs["seed"].nunique() == 1:
        yield "With one seed there are no intervals, and a difference may be chance. Run more seeds."
        return
    held = runs[~runs["failed"]]
    is_further_seed = held.duplicated(["condition", "estimator"])
    is_repeat = held.duplicated(["condition", "estimator", *METRICS])
    if is_further_seed.any() and is_repeat.equals(is_further_seed):
        yield (
            "Every seed gave the same run, so there are no intervals. Add noise, an uneven belt or a "
            "mismatch to see how firm a difference is."
        )


def warnings(comparison: SweepComparison) -> list[str]:
    """Failures, the drives' limits, too few seeds, the SNR as it is seen, and the warnings of the run itself."""
    sweep = comparison.sweep
    runs = sweep.runs
    found = []
    stopped = runs[runs["failed"] & ~runs["rang"]]
    if len(stopped):
        found.append(_failure_warning(sweep, stopped))
    saturated = runs[~runs["failed"] & (runs["saturation_share"] >= SHARE_WORTH_A_WARNING)]
    if len(saturated):
        found.append(_saturation_warning(sweep, saturated))
    found += drive_warnings(sweep)
    found += gait_warnings(sweep)
    if len(comparison.shared_runs) < len(runs):
        found.append(
            "Not every estimator ran everywhere. The ranking uses only the conditions and seeds that all "
            f"share: {len(comparison.shared_runs)} of {len(runs)} runs."
        )
    found += _seed_warnings(runs)
    seen = sweep.seen_snr_note(runs)
    if seen and (runs[SEEN_SNR] > stated_snr_db(runs) + 2 * TOLERANCE_DB).any():
        found.append(f"{seen} Their readings average the noise; noise.rate_hz=100 gives the stated level.")
    return found + sweep.info.warnings
