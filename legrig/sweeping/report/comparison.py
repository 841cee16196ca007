"""The comparisons of one sweep, each worked out once for the answer, the tables and the plots."""

from functools import cached_property
from typing import Any

import pandas as pd

from legrig.simulator.protocols import Baseline
from legrig.sweeping import statistics
from legrig.sweeping.metrics import AVERAGED, METRICS
from legrig.sweeping.results import SweepResults


class SweepComparison:
    """A sweep's estimators set against each other. `sweeping.statistics` defines the tables' columns.

    Attributes:
        comparable: Whether all the estimators share a condition and seed.
        pooled_runs: What a figure for a whole estimator is taken over: those shared runs, or else all.
        metrics: Those of which the runs give a mean.
        replay: The label of the baseline that replays the reference force, if it ran.
    """

    def __init__(self, sweep: SweepResults) -> None:
        common = statistics.common_runs(sweep.runs)
        self.sweep = sweep
        self.comparable = not common.empty
        self.pooled_runs = common if self.comparable else sweep.runs
        self.metrics = sweep.having(AVERAGED) or list(METRICS)
        self.replay = sweep.label_of(Baseline.REPLAY)

    @cached_property
    def by_condition(self) -> pd.DataFrame:
        """Every metric, with one row for each condition and estimator."""
        return statistics.summarise(self.sweep.runs, self.metrics, [*self.sweep.condition_keys, "estimator"])

    @cached_property
    def by_estimator(self) -> pd.DataFrame:
        """Every metric over `pooled_runs`, with one row an estimator."""
        return statistics.summarise(self.pooled_runs, self.metrics, ["estimator"])

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """`rank` is missing for baselines, and for estimators that always fail or mostly ring. Equals share one."""
        table = statistics.ranking(self.pooled_runs)
        table["baseline"] = [self.sweep.about(name).baseline for name in table["estimator"]]
        has_figures = (table["failed"] < table["runs"]) & ~statistics.mostly_ring(
            table["rang"], table["runs"]
        )
        ranked = table[~table["baseline"] & has_figures & self.comparable]
        scores = list(zip(ranked["failure_rate"], ranked["charged_n"], strict=True))
        ranks = [scores.index(score) + 1 for score in scores]
        table.insert(0, "rank", pd.Series(ranks, ranked.index, "Int64"))
        return table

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
