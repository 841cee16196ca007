"""The warnings of a finished sweep: one list, for the terminal, the report and Python alike."""

import math
from collections.abc import Iterator

import pandas as pd

from legrig.report.cells import format_duration, format_mean
from legrig.scenarios.weights_in_use import training_warnings
from legrig.sweeping.metrics import MEASURED_SNR, METRICS, OVERHEATS_AFTER
from legrig.sweeping.results import SweepResults, count_causes
from legrig.sweeping.statistics import common_runs

SNR_TOLERANCE_DB = 2.0  # the noise of a short run is off its level by some tenths of a decibel
# The share of the time that is worth a warning. Any blow on a stop is, but a swing often touches the speed limit.
_DRIVE_LIMITS = {"stop_share": (0.001, "at a joint stop"), "speed_limit_share": (0.05, "at its speed limit")}
_NOISE_FIX = "Run with noise.rate_hz: 100, the default, to give them the stated SNR."


def _in_runs(sweep: SweepResults, runs: pd.DataFrame) -> str:
    """Count the runs among those that did not fail. `runs` may list a run once for each of its drives."""
    return f"in {runs.index.nunique()} of the {(~sweep.runs['failed']).sum()} ok runs"


def _which(sweep: SweepResults, run: pd.Series) -> str:
    return f"{run['estimator']}, {sweep.describe(run)}"


def _failures(sweep: SweepResults) -> Iterator[str]:
    failed = sweep.runs[sweep.runs["failed"]]
    if failed.empty:
        return
    sizes = sweep.runs["estimator"].value_counts()
    counts = [f"{name} {len(own)} of {sizes[name]}" for name, own in failed.groupby("estimator", sort=False)]
    first = failed.iloc[0]
    yield (
        f"{len(failed)} of {len(sweep.runs)} runs failed ({count_causes(failed)}): {', '.join(counts)}. "
        f'The first ({_which(sweep, first)}, seed {first["seed"]}) has the status "{first["status"]}".'
    )


def _old_verdict(sweep: SweepResults) -> Iterator[str]:
    if sweep.folder and sweep.info.may_hide_failures:
        yield (
            "An earlier legrig stored these runs, and called a run ok even if it collapsed, saturated or overheated. "
            "This report counts a run as failed where runs.csv shows that it buckled or saturated, but other "
            "failures may be hidden. Run the scenario again before you publish its figures."
        )


def _drive_strain(sweep: SweepResults) -> Iterator[str]:
    """Warn of heat, stops and the speed limit in the runs that did not fail."""
    for joint, drive in sweep.drives[~sweep.drives["failed"]].groupby("joint", sort=False):
        if len(hot := drive[drive[OVERHEATS_AFTER] < math.inf]):
            worst = hot.iloc[hot[OVERHEATS_AFTER].argmin()]
            yield (
                f"The {joint} motor would overheat on a longer walk {_in_runs(sweep, hot)}. "
                f"The soonest is after {format_duration(worst[OVERHEATS_AFTER])} ({_which(sweep, worst)})."
            )
        for column, (least_share, where) in _DRIVE_LIMITS.items():
            if len(limited := drive[drive[column] >= least_share]):
                worst = limited.iloc[limited[column].argmax()]
                yield (
                    f"The {joint} was {where} {_in_runs(sweep, limited)}. "
                    f"The worst was {format_mean(100 * worst[column])} % of the time ({_which(sweep, worst)})."
                )


def _scuffs(sweep: SweepResults) -> Iterator[str]:
    walked = sweep.runs[~sweep.runs["failed"]]
    if "scuffs" in walked and walked["scuffs"].any():
        yield f"The foot scuffed {_in_runs(sweep, walked[walked['scuffs'] > 0])}."


def _thin_evidence(runs: pd.DataFrame) -> Iterator[str]:
    if 0 < len(shared := common_runs(runs)) < len(runs):
        yield (
            "Not every estimator ran everywhere. The ranking uses only the conditions and seeds that all "
            f"share: {len(shared)} of {len(runs)} runs."
        )
    walked = runs[~runs["failed"]]
    is_further_seed = walked.duplicated(["condition", "estimator"])
    if len(walked) and runs["seed"].nunique() == 1:
        yield "With one seed there are no intervals, and a difference may be chance. Run more seeds."
    elif is_further_seed.any() and is_further_seed.equals(
        walked.duplicated(["condition", "estimator", *METRICS])
    ):
        yield (
            "Every seed gave the same run, so there are no intervals. Add noise, an uneven belt or a "
            "mismatch to see how firm a difference is."
        )


def _wrong_snr(sweep: SweepResults) -> Iterator[str]:
    """Warn where the SNR that estimators got is not the one that the tables state."""
    noisy = sweep.runs[~sweep.runs["failed"] & (sweep.runs["stated_db"] < math.inf)]
    if MEASURED_SNR not in noisy:
        # The first release did not measure it, and always drew its noise at the control rate.
        if len(noisy) and sweep.folder and sweep.info.may_hide_failures:
            yield f"Estimators got less noise than the tables state, about 10 dB at a 1 kHz control rate. {_NOISE_FIX}"
        return
    levels = noisy.groupby("condition")[["stated_db", MEASURED_SNR]].mean()
    excess_db = levels[MEASURED_SNR] - levels["stated_db"]
    if excess_db.max() > SNR_TOLERANCE_DB:
        stated_db, measured_db = levels.loc[excess_db.idxmax()]
        yield (
            f"Estimators got less noise than the tables state: a stated {stated_db:.3g} dB measured "
            f"{measured_db:.0f} dB, because their readings average faster noise. {_NOISE_FIX}"
        )
    if excess_db.min() < -SNR_TOLERANCE_DB:
        stated_db, measured_db = levels.loc[excess_db.idxmin()]
        yield (
            f"Estimators got more noise than the tables state: a stated {stated_db:.3g} dB measured "
            f"{measured_db:.0f} dB, because the sensors' own errors add to it."
        )


def sweep_warnings(sweep: SweepResults) -> list[str]:
    """List what limits the answer of a sweep, ending with the warnings that run.json recorded."""
    found = [
        *_failures(sweep),
        *_old_verdict(sweep),
        *_drive_strain(sweep),
        *_scuffs(sweep),
        *_thin_evidence(sweep.runs),
        *_wrong_snr(sweep),
        *training_warnings({name: sweep.about(name).model_dump() for name in sweep.estimators}),
        *sweep.info.warnings,
    ]
    return list(dict.fromkeys(found))
