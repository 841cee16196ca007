"""The traced runs that a sweep's report shows, and their clips for its player."""

from typing import Any, NamedTuple

from legrig.report.clips import clip_data, cut_clip, player_data
from legrig.report.looks import estimate_colour
from legrig.scenarios.run_warnings import cause_of
from legrig.simulator.traces import Trace
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.results import SweepResults
from legrig.sweeping.statistics import fails_often

TRACE_FIGURES = ("joints", "force", "effort", "torque-speed")
MAX_CLIPS = 26
MAX_FAILED_CLIPS = 4
_CLIP_STRIDES = 2


class TracedCondition(NamedTuple):
    """One condition in words, with the trace of one run of each estimator that walks in it."""

    condition: str
    traces: dict[str, Trace]
    rows: list[int]
    """Of runs.csv, one a trace."""


def shown_conditions(sweep: SweepResults) -> list[TracedCondition]:
    """Choose two traced conditions in which most estimators walk: the first, and the noisiest or else the last.

    An estimator that fails often in a condition is left out of it, since its traced run would be a lucky one.
    """
    failed = sweep.runs.groupby(["condition", "estimator"])["failed"]
    is_unfit = sweep.runs["failed"] | fails_often(failed.transform("sum"), failed.transform("size"))
    runs = sweep.traced[~is_unfit[sweep.traced.index]].drop_duplicates(["condition", "estimator"])
    if runs.empty:
        return []
    estimators = runs.groupby("condition")["estimator"].transform("size")
    candidates = runs[2 * estimators > estimators.max()]
    noisiest = candidates[~(candidates["snr_db"] > candidates["snr_db"].min())]  # a drawn SNR is NaN
    shown = []
    for condition in dict.fromkeys([candidates["condition"].iloc[0], noisiest["condition"].iloc[-1]]):
        chosen = runs[runs["condition"] == condition]
        traces = dict(zip(chosen["estimator"], sweep.traces(chosen), strict=True))
        shown.append(TracedCondition(sweep.describe(chosen.iloc[0]), traces, list(chosen.index)))
    return shown


def player_clips(comparison: SweepComparison, shown: list[TracedCondition]) -> dict[str, Any] | None:
    """Collect the player's clips: the shown runs, best first, and then a failed run of some estimators."""
    sweep = comparison.sweep
    walks = [
        (f"{name}, {condition}", name, traces[name])
        for name in comparison.best_first
        for condition, traces, _ in shown
        if name in traces
    ]
    failed = sweep.traced[sweep.traced["failed"]].drop_duplicates("estimator").head(MAX_FAILED_CLIPS)
    falls = [
        (
            f"{run['estimator']}, {sweep.describe(run)} (failed: {cause_of(run['status'])})",
            run["estimator"],
            trace,
        )
        for run, trace in zip(failed.to_dict("records"), sweep.traces(failed), strict=True)
    ]
    clips = []
    for title, name, trace in [*walks[:MAX_CLIPS], *falls]:
        if clip := cut_clip(trace, _CLIP_STRIDES):
            clips.append(clip_data(title, estimate_colour(sweep.looks[name]), clip))
    return player_data(clips) if clips else None
