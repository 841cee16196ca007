"""The comparisons of one sweep, each worked out once for the answer, the tables and the plots."""

from functools import cached_property
from typing import Any

import pandas as pd

from legrig.simulator.protocols import Baseline
from legrig.sweeping import statistics
from legrig.sweeping.metrics import AVERAGED, GRF, LOAD, METRICS
from legrig.sweeping.replacement import replacement_verdicts
from legrig.sweeping.results import NEEDS, NOVELTY, SEEN, SweepResults


def _on_common_ground(sweep: SweepResults, runs: pd.DataFrame) -> pd.DataFrame:
    has_law = runs.index.isin(sweep.under_prosthesis_law.index)
    kinds = runs.groupby([runs["snr_db"], has_law], dropna=False)[NOVELTY].transform("nunique")
    matched = runs[kinds == runs[NOVELTY].nunique()]
    return runs if matched.empty else matched


class SweepComparison:
    """A sweep's estimators set against each other. `sweeping.statistics` defines the tables' columns.

    Attributes:
        comparable: Whether all the estimators share a condition and seed.
        shared_runs: The runs at those, or else all.
        matched_runs: In a blind benchmark, those of them whose noise level and kind of law every kind of case has,
            so that seen and unseen differ in nothing else. Where there are none, all.
        pooled_runs: What a figure for a whole estimator is taken over: `shared_runs`, or in a blind benchmark the
            unseen among `matched_runs`, where each kind of novelty weighs as a case does.
        is_blind: Whether that is so.
        metrics: Those of which the runs give a mean.
        replay: The label of the baseline that replays the reference force, if it ran.
        load_cell: The label of the baseline that measures the force, if it ran.
    """

    def __init__(self, sweep: SweepResults) -> None:
        common = statistics.common_runs(sweep.runs)
        self.sweep = sweep
        self.comparable = not common.empty
        self.shared_runs = self.matched_runs = self.pooled_runs = common if self.comparable else sweep.runs
        self.is_blind = sweep.is_blind and self.comparable and (common[NOVELTY] != SEEN).any()
        if self.is_blind:
            self.matched_runs = _on_common_ground(sweep, common)
            unseen = self.matched_runs[self.matched_runs[NOVELTY] != SEEN]
            self.pooled_runs = unseen.assign(case_number=unseen[NOVELTY].cat.codes)
        self.metrics = sweep.having(AVERAGED) or list(METRICS)
        self.replay = sweep.label_of(Baseline.REPLAY)
        self.load_cell = sweep.label_of(Baseline.MEASURED)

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
        """GRF and load error of a blind benchmark, with one row for each kind of case and estimator."""
        runs = self.matched_runs.sort_values(NOVELTY, kind="stable")
        return statistics.summarise(runs, [GRF, LOAD], [NOVELTY, "estimator"])

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """`rank` is missing for baselines, and for estimators that always fail or mostly ring. Equals share one.

        A blind benchmark is in groups by `needs`, each with ranks of its own, and has the baselines last.
        """
        table = statistics.ranking(self.pooled_runs)
        table["baseline"] = [self.sweep.about(name).baseline for name in table["estimator"]]
        table["needs"] = [self.sweep.about(name).needs for name in table["estimator"]]
        group = pd.Series(0, table.index)
        if self.is_blind:
            group = table["needs"].map([*NEEDS, ""].index) + table["baseline"]
        has_figures = (table["failed"] < table["runs"]) & ~statistics.is_most(table["rang"], table["runs"])
        table.insert(0, "rank", pd.Series(index=table.index, dtype="Int64"))
        for _, ranked in table[~table["baseline"] & has_figures & self.comparable].groupby(group):
            scores = list(zip(ranked["failure_rate"], ranked["charged_n"], strict=True))
            table.loc[ranked.index, "rank"] = [scores.index(score) + 1 for score in scores]
        return table.loc[group.sort_values(kind="stable").index].reset_index(drop=True)

    @cached_property
    def replacement(self) -> pd.DataFrame:
        """`replacement_verdicts`; empty without a prosthesis law or without the load cell."""
        if not self.load_cell:
            return pd.DataFrame()
        return replacement_verdicts(
            self.sweep.under_prosthesis_law, self.load_cell, self.sweep.condition_keys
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
        """One row of `pairs`, or nothing where the two share no run."""
        rows = self.pairs[(self.pairs["estimator"] == estimator) & (self.pairs["other"] == other)]
        return rows.iloc[0].to_dict() if len(rows) else {}

    @property
    def yardstick(self) -> str:
        """`replay`, or without it the first of the ranking."""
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
