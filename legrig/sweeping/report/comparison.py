"""The comparisons of one sweep, each worked out once for the answer, the tables and the plots."""

from functools import cached_property
from typing import Any

import pandas as pd

from legrig.simulator.protocols import Baseline
from legrig.sweeping import statistics
from legrig.sweeping.metrics import AVERAGED, GRF, LOAD, METRICS
from legrig.sweeping.results import NOVELTY, SEEN, SweepResults
from legrig.sweeping.run_info import NEEDS


def _like_for_like(sweep: SweepResults, runs: pd.DataFrame) -> pd.DataFrame:
    """Keep the noise levels and laws at which the seen cases and every kind of unseen case ran, if there are any."""
    has_law = runs.index.isin(sweep.under_prosthesis_law.index)
    kinds = runs.groupby([runs["snr_db"], has_law], dropna=False)[NOVELTY].transform("nunique")
    matched = runs[kinds == runs[NOVELTY].nunique()]
    return runs if matched.empty else matched


def _is_unwalkable(runs: pd.DataFrame, load_cell: str | None) -> pd.Series:
    """Mark the runs of each condition in which the leg often fails even with the load cell."""
    cell = runs[runs["estimator"] == load_cell].groupby("condition")["failed"].agg(["sum", "size"])
    return runs["condition"].isin(cell.index[statistics.fails_often(cell["sum"], cell["size"])])


class SweepComparison:
    """A sweep's estimators set against each other. `sweeping.statistics` defines the tables' columns.

    Attributes:
        replay: The label of the baseline that replays the reference force, if it ran.
        load_cell: The label of the baseline that measures the force, if it ran.
        comparable: Whether there is a condition and seed at which every estimator ran.
        shared_runs: The runs at such conditions and seeds. Where there are none, every run.
        is_blind: Whether the ranking is of unseen cases.
        matched_runs: The shared runs without `unwalkable_runs`. A blind benchmark keeps only the noise levels and
            laws that seen and unseen cases have in common.
        unwalkable_runs: The runs of conditions in which the leg often fails even with the load cell. Chance decides
            who fails there, so the ranking leaves them out, unless that would leave it nothing.
        pooled_runs: The runs that the ranking averages. In a blind benchmark these are the unseen ones among
            `matched_runs`, and unseen people, rigs and disturbances weigh the same.
        metrics: The metrics that can be averaged.
    """

    def __init__(self, sweep: SweepResults) -> None:
        self.sweep = sweep
        self.replay = sweep.label_of(Baseline.REPLAY)
        self.load_cell = sweep.label_of(Baseline.MEASURED)
        common = statistics.common_runs(sweep.runs)
        self.comparable = not common.empty
        self.shared_runs = common if self.comparable else sweep.runs
        self.is_blind = sweep.is_blind and self.comparable and (common[NOVELTY] != SEEN).any()
        runs = _like_for_like(sweep, common) if self.is_blind else self.shared_runs
        is_pooled = runs[NOVELTY] != SEEN if self.is_blind else True
        is_unwalkable = _is_unwalkable(runs, self.load_cell)
        is_unwalkable &= (is_pooled & ~is_unwalkable).any()
        self.unwalkable_runs = runs[is_unwalkable]
        self.matched_runs = runs[~is_unwalkable]
        self.pooled_runs = runs[is_pooled & ~is_unwalkable]
        if self.is_blind:
            self.pooled_runs = self.pooled_runs.assign(case_number=self.pooled_runs[NOVELTY].cat.codes)
        self.metrics = sweep.having(AVERAGED) or list(METRICS)

    @cached_property
    def by_condition(self) -> pd.DataFrame:
        """Every metric, with one row for each condition and estimator."""
        return statistics.summarise(self.sweep.runs, self.metrics, [*self.sweep.condition_keys, "estimator"])

    @cached_property
    def by_estimator(self) -> pd.DataFrame:
        """Every metric over `pooled_runs`, with one row an estimator."""
        return statistics.summarise(self.pooled_runs, self.metrics, ["estimator"])

    @cached_property
    def by_novelty(self) -> pd.DataFrame:
        """Estimation error and deviation from human load, with one row for each kind of case and estimator."""
        runs = self.matched_runs.sort_values(NOVELTY, kind="stable")
        return statistics.summarise(runs, [GRF, LOAD], [NOVELTY, "estimator"])

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """The estimators, best first. Baselines take no `rank`, nor does one that fails too often to have a mean.

        Equals share a rank. A blind benchmark is ranked within groups by `needs`, and has the baselines last.
        """
        table = statistics.ranking(self.pooled_runs)
        table["baseline"] = [self.sweep.about(name).baseline for name in table["estimator"]]
        table["needs"] = [self.sweep.about(name).needs for name in table["estimator"]]
        group = pd.Series(0, table.index)
        if self.is_blind:
            group = table["needs"].map([*NEEDS, ""].index) + table["baseline"]
        has_figures = table[f"{GRF}_mean"].notna()
        table.insert(0, "rank", pd.Series(index=table.index, dtype="Int64"))
        for _, ranked in table[~table["baseline"] & has_figures & self.comparable].groupby(group):
            scores = list(zip(ranked["failure_rate"], ranked["charged_n"], strict=True))
            table.loc[ranked.index, "rank"] = [scores.index(score) + 1 for score in scores]
        return table.loc[group.sort_values(kind="stable").index].reset_index(drop=True)

    @property
    def left_out(self) -> str:
        """A sentence that names the conditions of `unwalkable_runs`, or nothing."""
        firsts = self.unwalkable_runs.drop_duplicates("condition").to_dict("records")
        if not firsts:
            return ""
        conditions = "; ".join(map(self.sweep.describe, firsts))
        return (
            f"The ranking leaves out these conditions, in which even the load cell often fails: {conditions}."
        )

    @property
    def best_first(self) -> list[str]:
        """The labels in the order of the ranking, but with the baselines last."""
        return list(self.ranking.sort_values("baseline", kind="stable")["estimator"])

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """Every estimator against every other, in the order of the ranking."""
        place = {name: place for place, name in enumerate(self.ranking["estimator"])}
        table = pd.concat([statistics.paired_differences(self.pooled_runs, other) for other in place])
        return table.sort_values(["estimator", "other"], key=lambda names: names.map(place))

    def pair(self, estimator: str, other: str | None) -> dict[str, Any]:
        """Return one row of `pairs`, or nothing where the two share no run."""
        rows = self.pairs[(self.pairs["estimator"] == estimator) & (self.pairs["other"] == other)]
        return rows.iloc[0].to_dict() if len(rows) else {}

    @property
    def yardstick(self) -> str:
        """The estimator that the others are set against: `replay` if it ran, or else the first of the ranking."""
        return self.replay or self.ranking["estimator"].iloc[0]

    @cached_property
    def against_yardstick(self) -> pd.DataFrame:
        """Paired differences from the `yardstick`, with one row for each condition and other estimator."""
        return statistics.paired_differences(self.sweep.runs, self.yardstick, self.sweep.condition_keys)

    @cached_property
    def break_even(self) -> list[dict[str, Any]]:
        """The SNR at which each estimator stops beating `replay`, in each setting. Baselines are left out."""
        found = statistics.break_even(self.against_yardstick, self.sweep.setting_keys) if self.replay else []
        return [row for row in found if not self.sweep.about(row["estimator"]).baseline]
