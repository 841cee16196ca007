"""How the studies' closed-loop tables sum up a group of runs."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from legrig.simulator.run import OK, RunResult

MOST_FAILED_SHARE = 0.1
FAILED_RUNS = (
    "A figure is the mean over the runs that walked, and is left out where more than a tenth failed."
)
"""A sentence for the caption of each table that `closed_loop_row` fills."""


def closed_loop_row(results: Sequence[RunResult], headings: Mapping[str, str]) -> dict[str, Any]:
    """The figures that `headings` names, each under its heading.

    A column of runs.csv, such as `grf_rms_n`, is the mean over the runs that walked, and `highest_peak_n` is their
    largest vertical force. These are NaN if more than a tenth of the runs failed, since the survivors would flatter
    the estimator. `failed` counts the failures by kind, as in "3 of 5 (2 collapsed, 1 ringing)".
    """
    failures = Counter(result.status.partition(":")[0] for result in results if result.status != OK)
    walked = pd.DataFrame(result.metrics for result in results)[[result.status == OK for result in results]]
    figures: dict[Any, Any] = {**walked.mean(), "highest_peak_n": walked["grf_peak_n"].max()}
    if failures.total() > MOST_FAILED_SHARE * len(results):
        figures = dict.fromkeys(figures, math.nan)
    kinds = ", ".join(f"{count} {kind}" for kind, count in failures.most_common())
    figures["failed"] = f"{failures.total()} of {len(results)}" + (f" ({kinds})" if kinds else "")
    return {heading: figures[name] for name, heading in headings.items()}


def noise_label(snr_db: float | None) -> str:
    """A noise level as a table's cell: "6 dB", or "none"."""
    return "none" if snr_db is None else f"{snr_db:g} dB"
