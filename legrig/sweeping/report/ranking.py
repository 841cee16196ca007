"""Tables of who did best and who failed: the ranking, seen against unseen cases, and the failed runs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from legrig.report.cells import MISSING, listed
from legrig.report.findings import ReportTable
from legrig.scenarios.run_warnings import count_causes
from legrig.sweeping.metrics import (
    ALL_METRICS,
    GRF,
    LATE_STATE,
    LOAD,
    METRICS,
    RINGING_SHARE,
    SATURATION_SHARE,
    WRONG_STATE,
)
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.layout import (
    INTERVAL,
    across_table,
    failure_cells,
    interval_cells,
    label_cells,
    mean_cells,
    summary_table,
)
from legrig.sweeping.results import (
    NOVELTY,
    SEEN,
    UNSEEN_DISTURBANCES,
    SweepResults,
    noise_label,
)
from legrig.sweeping.statistics import fails_often, summarise

WORST_RUNS = 8
_LABELS = ("rank", "estimator", "baseline", "needs", "sensors")
_DIAGNOSTICS = (RINGING_SHARE, SATURATION_SHARE, "buckles", LOAD, "grf_peak_n")


def _ranking_numbers(comparison: SweepComparison) -> pd.DataFrame:
    loads = comparison.by_estimator.set_index("estimator").filter(regex=f"^{LOAD}_")
    numbers = comparison.ranking.join(loads, on="estimator").drop(columns="charged_n")
    names = numbers["estimator"]
    if comparison.replay:
        numbers["against_replay"] = [
            comparison.pair(name, comparison.replay).get("verdict") for name in names
        ]
    return numbers.assign(sensors=[comparison.sweep.about(name).sensors for name in names])


def ranking_table(comparison: SweepComparison) -> ReportTable:
    """Tabulate both errors over all conditions, best first, with failures and the verdict against replay."""
    numbers = _ranking_numbers(comparison)
    cells = {
        "Rank": numbers["rank"].astype("string").fillna(MISSING).mask(numbers["baseline"], "baseline"),
        "Estimator": numbers["estimator"],
        METRICS[GRF].label: mean_cells(numbers, GRF),
        INTERVAL: interval_cells(numbers, GRF),
        METRICS[LOAD].label: mean_cells(numbers, LOAD),
        "Failed runs": failure_cells(numbers),
    }
    against = f"Against {comparison.replay}"
    if comparison.replay:
        cells[against] = numbers["against_replay"]
    is_outside = [bool(comparison.sweep.about(name).outside_training) for name in numbers["estimator"]]
    if any(is_outside) and not comparison.is_blind:
        cells["Outside its training"] = is_outside
    cells["Sensors"] = numbers["sensors"]
    caption = (
        "The estimators, best first: fewest failed runs, then lowest estimation error. The estimation error is the RMS "
        "difference between the estimated and the true vertical force. The deviation from human load is the RMS "
        "difference between that true force and a person's in the same walk. "
        f"{comparison.left_out}"
    ).rstrip()
    dispensable = [header for header in ("Sensors", against, INTERVAL) if header in cells]
    return replace(summary_table("ranking", caption, cells, numbers), dispensable=dispensable)


def _scope(comparison: SweepComparison) -> str:
    """Say which runs a blind ranking covers, if it leaves some out."""
    runs = comparison.matched_runs
    left_out = f" {comparison.left_out}".rstrip()
    if len(runs) + len(comparison.unwalkable_runs) == len(comparison.shared_runs):
        return left_out
    levels = listed([noise_label(level) for level in runs["snr_db"].unique()])
    laws = listed(list(dict.fromkeys(_laws(comparison.sweep, runs))))
    return f" It covers the runs under {laws} with {levels}.{left_out}"


def _laws(sweep: SweepResults, runs: pd.DataFrame) -> np.ndarray:
    has_own_law = runs.index.isin(sweep.under_prosthesis_law.index)
    return np.where(has_own_law, "a prosthesis law", "the rig's law")


def blind_ranking_table(comparison: SweepComparison) -> ReportTable:
    """Tabulate the estimation error in seen and unseen cases, with estimators grouped by the sensors they need."""
    unseen = _ranking_numbers(comparison)
    groups = unseen["needs"].mask(unseen["needs"] == "", unseen["sensors"])
    cells = {
        "Estimator": unseen["estimator"] + np.where(unseen["baseline"], " (baseline)", ""),
        "Sensors": groups,
    }
    numbers = unseen.rename(columns=lambda name: name if name in _LABELS else f"unseen_{name}")
    for novelty, of_kind in comparison.by_novelty.groupby(NOVELTY, sort=False):
        summary = of_kind.set_index("estimator").loc[unseen["estimator"]]
        if novelty == SEEN:
            cells["Error, seen (N)"] = mean_cells(summary, GRF)
        for column in ("runs", "failed", f"{GRF}_mean", f"{GRF}_low", f"{GRF}_high", f"{LOAD}_mean"):
            numbers[f"{str(novelty).replace(' ', '_')}_{column}"] = summary[column].to_numpy()
    cells |= {"Error, unseen (N)": mean_cells(unseen, GRF), "Failed runs, unseen": failure_cells(unseen)}
    kinds = listed([kind.removeprefix("unseen ") for kind in comparison.pooled_runs[NOVELTY].unique()])
    caption = (
        f"Estimation error of the vertical force (RMS) in cases seen in training, and on unseen {kinds}. "
        f"For each set of sensors, the order is by failed runs and then by unseen error.{_scope(comparison)}"
    )
    return summary_table("ranking", caption, cells, numbers)


def blind_tables(comparison: SweepComparison) -> Iterator[ReportTable]:
    """Tabulate each kind of case by law and noise level, each unseen disturbance, and the load in each kind."""
    runs = comparison.shared_runs
    by_law = runs.assign(Law=_laws(comparison.sweep, runs))
    by_law = by_law.sort_values(["Law", "snr_db", NOVELTY], ascending=[False, False, True], kind="stable")
    summary = summarise(by_law, [GRF], ["Law", "snr_db", "estimator", NOVELTY])
    caption = (
        "Estimation error (N RMS) in each kind of case, by noise level and by the law that drives knee and ankle. "
        "A cell is empty where no such case ran."
    )
    yield across_table("seen-and-unseen", caption, summary, GRF, NOVELTY)
    disturbed = runs[runs[NOVELTY] == UNSEEN_DISTURBANCES]
    if len(disturbed):
        summary = summarise(disturbed, [GRF], ["case", "estimator"])
        caption = "Estimation error (N RMS) under each disturbance that no model was trained on."
        yield across_table("unseen-disturbances", caption, summary, GRF, "case")
    caption = f"Deviation from human load (N RMS) in each kind of case.{_scope(comparison)}"
    yield across_table("load-seen-and-unseen", caption, comparison.by_novelty, LOAD, NOVELTY)


def worst_runs(sweep: SweepResults) -> pd.DataFrame:
    """Return the runs that most need a look: each estimator's worst, then each one's second worst, and so on.

    Failed runs come first, then those with most stumbles and wrong states, then those with the largest error. Where
    many runs failed, the lucky ones that did not are left out.
    """
    runs = sweep.sensing_runs
    failed = runs.groupby(["condition", "estimator"])["failed"]
    runs = runs[runs["failed"] | ~fails_often(failed.transform("sum"), failed.transform("size"))]
    runs = runs.assign(faults=runs.filter(["scuffs", WRONG_STATE, LATE_STATE]).sum(axis="columns"))
    runs = runs.sort_values(["failed", "faults", GRF], ascending=False, kind="stable")
    turn = runs.groupby("estimator").cumcount()
    return runs[runs.index.isin(turn.sort_values(kind="stable").index[:WORST_RUNS])]


def worst_runs_table(sweep: SweepResults) -> ReportTable:
    """Tabulate the `worst_runs`, each with the command that explains it."""
    runs = worst_runs(sweep)
    runs = runs.assign(**{metric: runs[metric].mask(runs["failed"]) for metric in (GRF, LOAD)})
    keys = ["estimator", *sweep.condition_keys]
    metrics = sweep.having([GRF, LOAD, "scuffs", WRONG_STATE, LATE_STATE])
    cells = {
        "Command": [f"legrig explain . --row {row}" for row in runs.index],
        **label_cells(runs, keys),
        "Seed": runs["seed"],
        "Status": runs["status"],
        **{ALL_METRICS[metric].label: runs[metric] for metric in metrics},
    }
    caption = "The worst runs. To see what went wrong in one, run its command in this report's folder."
    numbers = runs[[*keys, "seed", "status", *metrics]].reset_index(names="row")
    return ReportTable("worst-runs", caption, pd.DataFrame(cells), numbers=numbers)


def failures_table(sweep: SweepResults) -> ReportTable:
    """Tabulate why runs failed, with a row for each condition and estimator in which any did."""
    keys = [*sweep.condition_keys, "estimator"]
    runs = sweep.runs.assign(runs=sweep.runs.groupby(["condition", "estimator"])["seed"].transform("size"))
    failed = runs[runs["failed"]]
    metrics = [metric for metric in sweep.having(_DIAGNOSTICS) if failed[metric].any()]
    groups = failed.groupby(keys, sort=False, dropna=False, as_index=False)
    numbers = groups.agg(
        runs=("runs", "first"),
        failed=("seed", "size"),
        first_seed=("seed", "first"),
        reason=("status", "first"),
        **{metric: (metric, "mean") for metric in metrics},
    )
    numbers.insert(len(keys) + 2, "causes", [count_causes(own["status"]) for _, own in groups])
    cells = {
        **label_cells(numbers, keys),
        "Failed runs": failure_cells(numbers),
        "Why": numbers["causes"],
        "Status of the first": numbers["reason"],
    }
    diagnostics = {
        ALL_METRICS[metric].label: numbers[metric] * ALL_METRICS[metric].scale for metric in metrics
    }
    caption = "Why runs failed. runs.csv has the status of each."
    if metrics:
        caption += " The figures are means over the failed runs, and describe the failure."
    frame = pd.DataFrame(cells | diagnostics)
    return ReportTable("failures", caption, frame, numbers=numbers, dispensable=list(diagnostics))
