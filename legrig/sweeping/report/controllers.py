"""Controllers, ranked as estimators are: by failed runs, and then by the deviation from human load."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from legrig.report.cells import MISSING, format_mean
from legrig.report.findings import ReportTable
from legrig.sweeping import statistics
from legrig.sweeping.metrics import ALL_METRICS, CONTACTS, LOAD, PUSH_OFF
from legrig.sweeping.report.answer import runner_up
from legrig.sweeping.report.layout import INTERVAL, failure_cells, interval_cells, mean_cells, summary_table
from legrig.sweeping.results import SweepResults, value_label

CONTROLLER = "controller"


class ControllerRanking(NamedTuple):
    """The table, and the sentence for a report's answer."""

    table: ReportTable
    sentence: str


def rank_controllers(runs: pd.DataFrame, labels: pd.Series, keys: list[str]) -> ControllerRanking:
    """Rank the runs' `labels` over what all of them met. Two runs are a pair if they share `keys` and their seed."""
    conditions = runs.groupby(keys, sort=False, dropna=False).ngroup()
    runs = statistics.common_runs(runs.assign(controller=labels, condition=conditions), CONTROLLER)
    ranking = statistics.ranking(runs, CONTROLLER, LOAD).drop(columns="charged_n")
    has_law = CONTACTS in runs and runs[CONTACTS].notna().any()
    others = ["scuffs", PUSH_OFF] if has_law else ["hip_rms_m", "knee_rms_deg", "ankle_rms_deg"]
    others = [metric for metric in (*others, "effort_share") if metric in runs]
    behind = statistics.paired_differences(runs, ranking[CONTROLLER][0], of=CONTROLLER, metric=LOAD)
    numbers = ranking.merge(statistics.summarise(runs, others, [CONTROLLER]).drop(columns=["runs", "failed"]))
    numbers = numbers.merge(
        behind.filter(regex=f"^({CONTROLLER}|verdict|{statistics.DIFFERENCE}_)"), how="left"
    )
    is_ranked = numbers[f"{LOAD}_mean"].notna()
    cells = {
        "Rank": is_ranked.cumsum().astype(str).where(is_ranked, MISSING),
        "Controller": numbers[CONTROLLER],
        ALL_METRICS[LOAD].label: mean_cells(numbers, LOAD),
        INTERVAL: interval_cells(numbers, LOAD),
        "Failed runs": failure_cells(numbers),
        "Against the first": numbers["verdict"].fillna(MISSING),
        **{ALL_METRICS[metric].label: mean_cells(numbers, metric) for metric in others},
    }
    caption = (
        "The controllers, best first: fewest failed runs, then least deviation from human load. Each walked the same "
        "seeds and conditions. Runs under the baselines none and replay are left out, if there are others."
    )
    dispensable = [*(ALL_METRICS[metric].label for metric in others[:0:-1]), INTERVAL]
    table = replace(summary_table("controller-ranking", caption, cells, numbers), dispensable=dispensable)
    if not is_ranked.any():
        return ControllerRanking(table, "Too many runs failed to rank the controllers.")
    best, *rest = numbers[is_ranked].to_dict("records")
    sentence = (
        f"Of the controllers, {best[CONTROLLER]} ranks first, with a deviation from human load of "
        f"{format_mean(best[f'{LOAD}_mean'])} N RMS."
    )
    return ControllerRanking(
        table, f"{sentence} {runner_up(rest[0][CONTROLLER], rest[0])}" if rest else sentence
    )


def swept_controllers(sweep: SweepResults) -> ControllerRanking | None:
    """Rank each combination of the `controller.*` keys that the whole sweep varies, if there are any."""
    runs = sweep.sensing_runs
    keys = [key for key in sweep.varied_keys if key.startswith("controller.") and runs[key].notna().all()]
    if not keys or sweep.is_blind:
        return None

    def named(key: str) -> pd.Series:
        prefix = "" if key in ("controller.law", "controller.prosthesis") else f"{key.partition('.')[2]} "
        return runs[key].map(lambda value: prefix + value_label(key, value))

    first, *others = map(named, keys)
    labels = first.str.cat(others, sep=", ") if others else first
    shared = [key for key in (*sweep.condition_keys, "estimator") if key not in keys]
    is_comparable = runs.groupby([*shared, "seed"], dropna=False).size().max() == labels.nunique() > 1
    return rank_controllers(runs, labels, shared) if is_comparable else None
