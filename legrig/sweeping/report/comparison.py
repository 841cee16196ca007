"""The comparisons of one sweep, each worked out once for the answer, the tables and the plots."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from legrig.sweeping import statistics
from legrig.sweeping.metrics import METRICS
from legrig.sweeping.results import SweepResults
from legrig.sweeping.statistics import REPLAY


@dataclass(frozen=True)
class SweepComparison:
    sweep: SweepResults

    @cached_property
    def common(self) -> pd.DataFrame:
        return statistics.common_runs(self.sweep.runs)

    @property
    def comparable(self) -> bool:
        return not self.common.empty

    @property
    def pooled_runs(self) -> pd.DataFrame:
        """What a figure for a whole estimator is taken over."""
        return self.common if self.comparable else self.sweep.runs

    @cached_property
    def by_condition(self) -> pd.DataFrame:
        return statistics.summarise(self.sweep.runs, list(METRICS), [*self.sweep.condition_keys, "estimator"])

    @cached_property
    def by_estimator(self) -> pd.DataFrame:
        return statistics.summarise(self.pooled_runs, list(METRICS), ["estimator"])

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """`rank` is missing for baselines and for estimators that finished no run. Equals share a rank."""
        table = statistics.ranking(self.pooled_runs)
        table["baseline"] = [self.sweep.about(name).baseline for name in table["estimator"]]
        ranked = table[~table["baseline"] & (table["failed"] < table["runs"]) & self.comparable]
        scores = list(zip(ranked["failure_rate"], ranked["charged_n"], strict=True))
        table.insert(
            0, "rank", pd.Series([scores.index(score) + 1 for score in scores], ranked.index, "Int64")
        )
        return table

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """Every estimator against every other, in the order of the ranking."""
        order = {name: place for place, name in enumerate(self.ranking["estimator"])}
        table = pd.concat([statistics.paired_differences(self.pooled_runs, other) for other in order])
        return table.sort_values(
            ["estimator", "other"], key=lambda names: names.map(order), ignore_index=True
        )

    def pair(self, estimator: str, other: str) -> dict[str, Any] | None:
        return self._pair_records.get((estimator, other))

    @cached_property
    def _pair_records(self) -> dict[tuple[str, str], dict[str, Any]]:
        return {(pair["estimator"], pair["other"]): pair for pair in self.pairs.to_dict("records")}

    @property
    def yardstick(self) -> str:
        """`replay`, or without it the first of the ranking."""
        return REPLAY if REPLAY in self.sweep.estimators else self.ranking["estimator"].iloc[0]

    @cached_property
    def against_yardstick(self) -> pd.DataFrame:
        return statistics.paired_differences(self.sweep.runs, self.yardstick, self.sweep.condition_keys)

    @cached_property
    def break_even(self) -> list[dict[str, Any]]:
        if self.yardstick != REPLAY:
            return []
        found = statistics.break_even(self.against_yardstick, self.sweep.setting_keys)
        return [row for row in found if not self.sweep.about(row["estimator"]).baseline]
