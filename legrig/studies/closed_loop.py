"""How the studies' closed-loop tables sum up a group of runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from legrig.simulator.run import OK, RunResult


def closed_loop_row(results: Sequence[RunResult], headings: Mapping[str, str]) -> dict[str, Any]:
    """The figures that `headings` names, each under its heading.

    A column of runs.csv, such as `grf_rms_n`, is the mean over the runs that finished, and NaN if none did.
    `highest_peak_n` is their largest vertical force, `finished` reads "4 of 5", and `failed` counts the others.
    """
    is_finished = [result.status == OK for result in results]
    metrics = pd.DataFrame(result.metrics for result in results)[is_finished]
    figures = {
        **metrics.mean(),
        "highest_peak_n": metrics["grf_peak_n"].max(),
        "finished": f"{len(metrics)} of {len(results)}",
        "failed": len(results) - len(metrics),
    }
    return {heading: figures[name] for name, heading in headings.items()}


def noise_label(snr_db: float | None) -> str:
    """A noise level as a table's cell: "6 dB", or "none"."""
    return "none" if snr_db is None else f"{snr_db:g} dB"
