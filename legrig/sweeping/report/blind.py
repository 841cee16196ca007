"""A sweep with cases that no shipped model was trained on: seen and unseen apart, in groups by sensors."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from legrig.report.cells import listed
from legrig.report.findings import ReportTable
from legrig.sweeping.metrics import GRF, LOAD
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.layout import across_table, mean_cells, summary_table
from legrig.sweeping.report.tables import ranking_table
from legrig.sweeping.results import NOVELTY, SEEN, UNSEEN_DISTURBANCES
from legrig.sweeping.statistics import summarise

UNSEEN_ONLY = "Only the ranking's unseen cases count here, and each way of being unseen weighs the same."
_LABELS = ("rank", "estimator", "baseline", "needs", "sensors")


def _by_novelty(comparison: SweepComparison) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each kind of case, seen first, with its summary in the order of the ranking."""
    for novelty, summary in comparison.by_novelty.groupby(NOVELTY, sort=False):
        yield str(novelty), summary.set_index("estimator").loc[comparison.ranking["estimator"]]


def blind_ranking_table(comparison: SweepComparison) -> ReportTable:
    """GRF error in the seen cases and in each kind of unseen one, with estimators ranked among their like."""
    usual = ranking_table(comparison)
    assert usual.numbers is not None
    cells = dict(usual.frame[["Needs", "Rank", "Estimator"]].items())
    numbers = usual.numbers.rename(columns=lambda name: name if name in _LABELS else f"unseen_{name}")
    for novelty, summary in _by_novelty(comparison):
        cells[f"{novelty.capitalize()} (N)"] = mean_cells(summary, GRF)
        for column in ("runs", "failed", f"{GRF}_mean", f"{GRF}_low", f"{GRF}_high", f"{LOAD}_mean"):
            numbers[f"{novelty.replace(' ', '_')}_{column}"] = summary[column].to_numpy()
    cells["Load error, unseen (N)"] = usual.frame["Load error (N)"]
    cells["Failed, unseen"] = usual.frame["Failed"]
    caption = (
        "RMS error of the estimated vertical force, in cases like those of training (seen) and outside them "
        "(unseen). Estimators are grouped by the sensors that they need, and ranked in their group on the unseen "
        "cases: by failures, then by error, with each kind weighing the same."
    )
    if len(comparison.matched_runs) < len(comparison.shared_runs):
        caption += " Noise levels and laws that only some kinds have are left to the table seen-and-unseen."
    marked = summary_table("ranking", caption, cells, comparison.by_novelty)
    return replace(marked, numbers=numbers, dispensable=["Load error, unseen (N)", "Failed, unseen"])


def _by_noise_and_law(comparison: SweepComparison) -> ReportTable:
    runs = comparison.shared_runs
    has_law = runs.index.isin(comparison.sweep.under_prosthesis_law.index)
    runs = runs.assign(Law=np.where(has_law, "prosthesis law", "the rig's"))
    runs = runs.sort_values(["Law", "snr_db", NOVELTY], ascending=[False, False, True], kind="stable")
    summary = summarise(runs, [GRF], ["Law", "snr_db", "estimator", NOVELTY])
    caption = (
        "RMS error of the estimated vertical force (N) in each kind of case, by noise level and by the law that "
        "drives knee and ankle. A cell is empty where no such case ran."
    )
    return across_table("seen-and-unseen", caption, summary, GRF, NOVELTY)


def blind_tables(comparison: SweepComparison) -> Iterator[ReportTable]:
    """Each unseen disturbance, each kind of case by noise level and law, and the load error in each kind."""
    runs = comparison.shared_runs
    disturbed = runs[runs[NOVELTY] == UNSEEN_DISTURBANCES]
    if len(disturbed):
        summary = summarise(disturbed, [GRF], ["case", "estimator"])
        caption = "RMS error of the estimated vertical force (N) under each disturbance that no model was trained on."
        yield across_table("unseen-disturbances", caption, summary, GRF, "case")
    if len(comparison.matched_runs) < len(runs):
        yield _by_noise_and_law(comparison)
    caption = "Load error (N): the simulated vertical force against the human's, in seen and unseen cases."
    yield across_table("load-seen-and-unseen", caption, comparison.by_novelty, LOAD, NOVELTY)


def errors_by_novelty(comparison: SweepComparison, name: str) -> str:
    """As in "25.0 N in seen cases, 31.2 N on unseen people and 80.5 N on unseen disturbances"."""
    summary = comparison.by_novelty[comparison.by_novelty["estimator"] == name]
    phrases = []
    for row, cell in zip(summary.to_dict("records"), mean_cells(summary, GRF), strict=True):
        where = "in seen cases" if row[NOVELTY] == SEEN else f"on {row[NOVELTY]}"
        figure = cell.removesuffix(" †")
        if row["failed"] == row["runs"]:
            phrases.append(f"no run that held {where}")
        elif row["failed"]:
            phrases.append(f"{figure} N {where} ({row['failed']} of {row['runs']} failed)")
        else:
            phrases.append(f"{figure} N {where}")
    return listed(phrases)
