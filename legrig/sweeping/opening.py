"""A sweep as users hand it over: a result folder, or a table of runs without its run.json."""

from pathlib import Path

import pandas as pd

from legrig.core.errors import InputError
from legrig.estimators.registry import BASELINES
from legrig.scenarios.schema import Scenario
from legrig.simulator.protocols import Baseline
from legrig.sweeping.results import SweepResults, read_sweep, results_of
from legrig.sweeping.run_info import EstimatorInfo, RunInfo


def _is_drawn(runs: pd.DataFrame, key: str) -> bool:
    """Tell a drawn key from a swept one, which takes the same values on every seed."""
    return bool(runs.groupby("seed")[key].agg(lambda values: frozenset(values.dropna())).nunique() > 1)


def _about(label: str) -> EstimatorInfo:
    return (
        EstimatorInfo(baseline=True, baseline_kind=Baseline(label)) if label in BASELINES else EstimatorInfo()
    )


def _info_of(runs: pd.DataFrame) -> RunInfo:
    """Work out as much of run.json as a table of runs shows."""
    if missing := [column for column in ("estimator", "seed") if column not in runs]:
        raise InputError(
            f"runs: the column '{missing[0]}' is missing. Give the table that legrig.sweep returns."
        )
    keys = [name for name in runs.columns if str(name).partition(".")[0] in Scenario.model_fields]
    drawn = [key for key in keys if _is_drawn(runs, key)]
    return RunInfo(
        name="A sweep",
        swept_keys=[key for key in keys if key not in drawn],
        drawn_keys=drawn,
        may_hide_failures=True,  # the table may be an old runs.csv
        estimators={str(name): _about(name) for name in runs["estimator"].unique()},
    )


def open_sweep(runs: pd.DataFrame | str | Path) -> SweepResults:
    """Read a folder, or check a table, which may hold only some of a sweep's rows."""
    if isinstance(runs, pd.DataFrame):
        return results_of(runs.reset_index(drop=True), _info_of(runs))
    return read_sweep(Path(runs))
