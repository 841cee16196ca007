"""The warnings of a finished sweep: one list, for the terminal, the report and Python alike."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from legrig.scenarios.run_warnings import NOISE_FIX, run_remarks, run_warnings
from legrig.scenarios.weights_in_use import training_warnings
from legrig.simulator.protocols import Baseline
from legrig.sweeping.metrics import ALL_METRICS, MEASURED_SNR, METRICS
from legrig.sweeping.results import SweepResults
from legrig.sweeping.statistics import common_runs


def _walked(sweep: SweepResults) -> tuple[pd.DataFrame, tuple[Any, ...]]:
    """Return the runs to remark on, and them as arguments. A leg that is told of no load is expected to fall."""
    runs = sweep.runs
    unloaded = [name for name in sweep.estimators if sweep.about(name).baseline_kind is Baseline.NONE]
    if len(unloaded) < len(sweep.estimators):
        runs = runs[~runs["estimator"].isin(unloaded)]

    def describe(row: int) -> str:
        run = runs.iloc[row]
        return f"{run['estimator']}, {sweep.describe(run)}, seed {run['seed']}"

    metrics = {name: runs[name].to_numpy() for name in ALL_METRICS if name in runs}
    return runs, (runs["status"].tolist(), metrics, runs["stated_db"].to_numpy(), describe)


def _of_runs(sweep: SweepResults) -> list[str]:
    runs, (statuses, metrics, snr_db, describe) = _walked(sweep)
    return run_warnings(statuses, metrics, snr_db, describe, runs["estimator"].tolist())


def sweep_remarks(sweep: SweepResults) -> list[str]:
    """List the report's lines on heat, stops, speed limits and noise."""
    return run_remarks(*_walked(sweep)[1])


def _of_earlier_release(sweep: SweepResults) -> Iterator[str]:
    if not (sweep.folder and sweep.info.may_hide_failures):
        return
    yield (
        "An earlier legrig stored these runs, and called a run ok even if it collapsed, saturated or overheated. "
        "This report counts a run as failed where runs.csv shows that it buckled or saturated, but other "
        "failures may be hidden. Run the scenario again before you publish its figures."
    )
    # The first release did not measure the SNR, and always drew its noise at the control rate.
    if MEASURED_SNR not in sweep.runs and (sweep.runs["stated_db"] < math.inf).any():
        yield f"Estimators got less noise than is stated, by 10 dB at a control rate of 1 kHz. {NOISE_FIX}"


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


def sweep_warnings(sweep: SweepResults) -> list[str]:
    """List what limits the answer of a sweep, ending with the warnings that run.json recorded."""
    return [
        *_of_earlier_release(sweep),
        *_of_runs(sweep),
        *_thin_evidence(sweep.runs),
        *training_warnings({name: sweep.about(name).model_dump() for name in sweep.estimators}),
        *sweep.info.warnings,
    ]
