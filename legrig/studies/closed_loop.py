"""How the studies' closed-loop tables sum up a group of runs."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from legrig.report.seen_snr import seen_snr_note
from legrig.simulator.run import OK, RINGING, RunResult


def closed_loop_row(results: Sequence[RunResult], headings: Mapping[str, str]) -> dict[str, Any]:
    """The figures that `headings` names, each under its heading.

    A column of runs.csv, such as `grf_rms_n`, is the mean over the runs that held, and NaN if none did.
    `highest_peak_n` is their largest vertical force, `finished` reads "4 of 5", and `failed` counts the others.
    A run that rings has failed, and both say so: "3 of 5 (2 ring)", and "2 (2 ring)".
    """
    is_finished = [result.status == OK for result in results]
    metrics = pd.DataFrame(result.metrics for result in results)[is_finished]
    rang = sum(result.status.startswith(RINGING) for result in results)
    ringing = f" ({rang} {'rings' if rang == 1 else 'ring'})" * bool(rang)
    failed = len(results) - len(metrics)
    figures = {
        **metrics.mean(),
        "highest_peak_n": metrics["grf_peak_n"].max(),
        "finished": f"{len(metrics)} of {len(results)}{ringing}",
        "failed": f"{failed}{ringing}" if rang else failed,
    }
    return {heading: figures[name] for name, heading in headings.items()}


def with_seen_snr(caption: str, groups: Iterable[tuple[float | None, Sequence[RunResult]]]) -> str:
    """`caption`, and then how the stated levels are seen if they differ. Each group is a level with its runs."""
    held = [
        (math.inf if snr_db is None else snr_db, result.metrics["snr_seen_db"])
        for snr_db, results in groups
        for result in results
        if result.status == OK
    ]
    levels = pd.DataFrame(held, columns=["stated_db", "seen_db"]).groupby("stated_db")["seen_db"].mean()
    return f"{caption} {seen_snr_note(levels.index, levels)}".rstrip()


def noise_label(snr_db: float | None) -> str:
    """A noise level as a table's cell: "6 dB", or "none"."""
    return "none" if snr_db is None else f"{snr_db:g} dB"
