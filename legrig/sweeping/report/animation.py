"""Choose one run of a sweep and animate it."""

from pathlib import Path

import pandas as pd

from legrig.core.errors import InputError, suggest
from legrig.report.clips import cut_clip
from legrig.report.gif import render_gif
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.results import SweepResults, noise_label, read_sweep


def choose_run(
    sweep: SweepResults, estimator: str | None, snr_db: float | None, row: int | None
) -> pd.DataFrame:
    """The one traced run that fits. What is left open goes to the best-ranked estimator's first run."""
    runs = sweep.require_traces()
    if row is not None:
        runs = runs[runs.index == row]
        if runs.empty:
            raise InputError(
                f"--row: row {row} of runs.csv has no trace. Run with --traces to keep every run's."
            )
    if estimator is not None:
        if estimator not in (names := list(runs["estimator"].unique())):
            raise InputError(f"--estimator: there is no trace of '{estimator}'. {suggest(estimator, names)}")
        runs = runs[runs["estimator"] == estimator]
    if snr_db is not None:
        if snr_db not in (levels := list(runs["snr_db"].dropna().unique())):
            choices = ", ".join(f"{level:g}".replace("inf", "none") for level in levels)
            raise InputError(
                f"--snr: there is no trace with {noise_label(snr_db)}. Choose from: {choices or '--row'}."
            )
        runs = runs[runs["snr_db"] == snr_db]
    order = list(SweepComparison(sweep).ranking.sort_values("baseline", kind="stable")["estimator"])
    runs = runs.assign(place=runs["estimator"].map(order.index))
    return runs.sort_values(["failed", "place"], kind="stable").head(1)


def animate_sweep(
    folder: Path,
    *,
    estimator: str | None = None,
    snr_db: float | None = None,
    row: int | None = None,
    strides: int = 2,
    width_px: int = 760,
    speed: float = 1.0,
) -> tuple[bytes, str]:
    """The GIF, and which run it shows."""
    sweep = read_sweep(folder)
    chosen = choose_run(sweep, estimator, snr_db, row)
    run, [trace] = chosen.iloc[0], sweep.traces(chosen)
    title = f"{sweep.describe(run)}, seed {run['seed']}{', failed' * bool(run['failed'])}"
    if (clip := cut_clip(trace, strides)) is None:
        raise InputError(
            f"{folder}: {run['estimator']} ({title}) ended at once: {run['status']}. Choose another run."
        )
    gif = render_gif(clip, run["estimator"], f"Simulated: {sweep.info.name}, {title}", width_px, speed)
    return gif, f"{run['estimator']}, {title}"
