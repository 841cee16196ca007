"""Choose one run of a sweep and animate it."""

from pathlib import Path

import pandas as pd

from legrig.core.errors import InputError, suggest
from legrig.report.clips import cut_clip
from legrig.report.gif import render_gif
from legrig.report.looks import estimate_colour
from legrig.scenarios.run_warnings import cause_of
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.results import SweepResults, noise_label, read_sweep


def choose_run(
    sweep: SweepResults, estimator: str | None, snr_db: float | None, row: int | None
) -> pd.DataFrame:
    """Return the one traced run that fits the options. By default it is the best-ranked estimator's first."""
    runs = sweep.require_traces()
    if row is not None:
        runs = runs[runs.index == row]
        if runs.empty:
            raise InputError(f"--row: row {row} of runs.csv has no trace. Run with --traces to keep all.")
    if estimator is not None:
        names = list(runs["estimator"].unique())
        if estimator not in names:
            raise InputError(f"--estimator: there is no trace of '{estimator}'. {suggest(estimator, names)}")
        runs = runs[runs["estimator"] == estimator]
    if snr_db is not None:
        levels = list(runs["snr_db"].dropna().unique())
        if snr_db not in levels:
            choices = ", ".join(f"{level:g}".replace("inf", "none") for level in levels) or "--row"
            raise InputError(f"--snr: there is no trace with {noise_label(snr_db)}. Choose from: {choices}.")
        runs = runs[runs["snr_db"] == snr_db]
    runs = runs.assign(place=runs["estimator"].map(SweepComparison(sweep).best_first.index))
    return runs.sort_values(["failed", "place"], kind="stable").head(1)


def animate_sweep(
    folder: Path,
    *,
    estimator: str | None,
    snr_db: float | None,
    row: int | None,
    strides: int,
    width_px: int,
    speed: float,
) -> tuple[bytes, str]:
    """Return the GIF of the last `strides` of the run that `choose_run` picks, and that run in words."""
    sweep = read_sweep(folder)
    chosen = choose_run(sweep, estimator, snr_db, row)
    run = chosen.iloc[0]
    [trace] = sweep.traces(chosen)
    title = f"{sweep.describe(run)}, seed {run['seed']}"
    if run["failed"]:
        title += f", failed ({cause_of(run['status'])})"
    which = f"{run['estimator']}, {title}"
    if (clip := cut_clip(trace, strides)) is None:
        raise InputError(f"{folder}: {which} ended at once: {run['status']}. Choose another run.")
    colour = estimate_colour(sweep.looks[run["estimator"]])
    gif = render_gif(
        clip, run["estimator"], colour, f"Simulated: {sweep.info.name}, {title}", width_px, speed
    )
    return gif, which
