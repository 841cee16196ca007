"""A sweep's report from Python, for a result folder or for the table that `legrig.sweep` returns."""

import json
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from legrig.core.errors import InputError
from legrig.estimators.registry import BASELINES
from legrig.report.csv_files import write_csv
from legrig.report.findings import Findings
from legrig.scenarios.schema import Scenario
from legrig.sweeping.report.findings import sweep_findings
from legrig.sweeping.results import RUN_INFO, RUN_INFO_FORMAT, RUNS

_LABELS = ("estimator", "snr_db", "seed")


def _is_drawn(runs: pd.DataFrame, key: str) -> bool:
    """A swept key takes the same values on every seed."""
    return bool(runs.groupby("seed")[key].agg(lambda values: frozenset(values.dropna())).nunique() > 1)


def _run_info(runs: pd.DataFrame) -> dict[str, Any]:
    """As much of run.json as the table itself shows."""
    keys = [name for name in runs.columns if str(name).partition(".")[0] in Scenario.model_fields]
    drawn = [key for key in keys if _is_drawn(runs, key)]
    return {
        "format_version": RUN_INFO_FORMAT.version,
        "name": "A sweep",
        "swept_keys": [key for key in keys if key not in drawn],
        "drawn_keys": drawn,
        "estimators": {str(name): {"baseline": name in BASELINES} for name in runs["estimator"].unique()},
    }


def compare(runs: pd.DataFrame | str | Path) -> Findings:
    """The answer, tables and figures of a sweep, from its table of runs or its folder. Nothing is written.

    The result shows itself in a notebook, and its `plot(name)` gives a matplotlib figure. A table, or some of its
    rows, is read by itself: baselines are known by their usual names, and there are no figures of strides.
    """
    if not isinstance(runs, pd.DataFrame):
        return sweep_findings(Path(runs))
    if missing := [column for column in _LABELS if column not in runs]:
        raise InputError(
            f"runs: the column '{missing[0]}' is missing. Give the table that legrig.sweep returns."
        )
    with TemporaryDirectory() as name:
        folder = Path(name)
        write_csv(runs, folder / RUNS)
        (folder / RUN_INFO).write_text(json.dumps(_run_info(runs)), "utf-8")
        try:
            return replace(sweep_findings(folder), notes=[])
        except InputError as error:
            raise InputError(str(error).replace(str(folder / RUNS), "runs")) from None
