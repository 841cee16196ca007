"""A tuning's tables, laid out for reading."""

import math
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from legrig.report.cells import MISSING, format_number
from legrig.report.findings import ReportTable
from legrig.simulator.run import OK
from legrig.tuning.checks import AFTER, BEFORE
from legrig.tuning.comparison import (
    COSTS,
    ERRORS,
    GAIT,
    ISE,
    YIELDING_HIP,
    TuningData,
    as_given,
    by_level,
    change_percent,
    decisive_runs,
    evaluated,
    first_stability,
    overall,
)
from legrig.tuning.gains import PREFIX
from legrig.tuning.heat import Heat
from legrig.tuning.selection import pareto_front
from legrig.tuning.stability.verdict import MULTIPLIERS

FAILED = "failed"
SMALLEST_MULTIPLIER = 1e-6
_OVERHEATS = "Overheats after (s)"
_SUMMARISED_COSTS = ("load_rms_n", "effort_share", "saturation_share")
_LABELS = {"check": "Check", "estimator": "Estimator", "snr_db": "SNR (dB)"}


def _signed(percent: float) -> str:
    return f"{round(percent):+d}".replace("+0", "0") if math.isfinite(percent) else MISSING


def _start_and_tuned(means: pd.Series, column: str) -> list[str]:
    """Return the two cells of one figure, from a row of `before_and_after`."""
    return [
        FAILED if column in ERRORS and means[f"failed_{side}"] else format_number(means[f"{column}_{side}"])
        for side in (BEFORE, AFTER)
    ]


def _comparison(
    name: str, caption: str, means: pd.DataFrame, percents: Mapping[str, str], arrows: Mapping[str, str]
) -> ReportTable:
    """`percents` are shown as changes and `arrows` as "start → tuned". Both map columns to headings."""
    frame = means.filter(list(_LABELS)).rename(columns=_LABELS)
    if "snr_db" in means:
        frame[_LABELS["snr_db"]] = ["none" if math.isinf(snr) else f"{snr:g}" for snr in means["snr_db"]]
    for column, heading in percents.items():
        frame[heading] = change_percent(means, column).map(_signed)
    if means[[f"failed_{BEFORE}", f"failed_{AFTER}"]].any(axis=None):
        arrows = {**arrows, "failed": "Failed runs"}
    numbers = means.select_dtypes("number").astype(float)
    for column, heading in arrows.items():
        if f"{column}_{AFTER}" in means:
            frame[heading] = [" → ".join(_start_and_tuned(row, column)) for _, row in numbers.iterrows()]
    return ReportTable(name, caption, frame, numbers=means)


def comparison_tables(tuning: TuningData) -> list[ReportTable]:
    """Compare the starting and the tuned gains: the objective, each joint's tracking, the gait and the costs."""
    tune = tuning.start.tune
    objectives = [tune.main_objective, *tune.objective]
    terms = {name: f"{name.capitalize()} term" for name in (*objectives, "tracking", "load")}
    headings = terms | {"total": "Objective", "effort_share": "Effort"}
    sizes = {name: headings[name] for name in objectives}
    percents = {name: f"{headings[name]} (%)" for name in (*terms, "effort_share")}
    by_estimator = by_level(as_given(tuning.checks), "estimator")
    by_check = by_level(evaluated(tuning), "check")
    pooled = f"(mean of {', '.join(tuning.judges)})"
    tables = [
        _comparison("estimators", "Start → tuned on the scenario's own seeds", by_estimator, percents, sizes),
        _comparison("checks", f"Start → tuned on other rigs and speeds {pooled}", by_check, percents, {}),
        _comparison("tracking", f"Tracking ISE, start → tuned {pooled}", by_check, {}, ISE | YIELDING_HIP),
        _comparison("costs", "Load, effort and force, start → tuned", by_estimator, {}, COSTS),
    ]
    if "scuffs" in tuning.checks:
        caption = f"The gait, start → tuned {pooled}. Counts are for one run"
        tables.insert(1, _comparison("gait", caption, by_check, {}, GAIT))
    return tables


def _overheating_cells(times_s: Iterable[float]) -> list[str]:
    return ["never" if math.isinf(time_s) else format_number(time_s) for time_s in times_s]


def summary_table(tuning: TuningData) -> ReportTable:
    """Lay out the main figures of the starting and the tuned gains side by side."""
    means = overall(tuning).iloc[0]
    sides = (BEFORE, AFTER)
    rows = {
        "Failed runs": [f"{means[f'failed_{side}']} of {means[f'runs_{side}']}" for side in sides],
        "Objective": _start_and_tuned(means, tuning.start.tune.main_objective),
        "Tracking term": _start_and_tuned(means, "tracking"),
        **{COSTS[name]: _start_and_tuned(means, name) for name in _SUMMARISED_COSTS},
        **_margin_columns(first_stability(tuning)),
    }
    times_s = [Heat.of(decisive_runs(tuning, side)).overheats_after_s for side in sides]
    if not all(map(math.isnan, times_s)):
        rows[_OVERHEATS] = _overheating_cells(times_s)
    frame = pd.DataFrame(
        [(name, *cells) for name, cells in rows.items()], columns=["Figure", "Start", "Tuned"]
    )
    caption = f"On the scenario's own seeds, with {', '.join(tuning.judges)}. The margins are with {tuning.judges[0]}"
    return ReportTable("summary", caption, frame)


def gains_table(tuning: TuningData) -> ReportTable:
    """List each gain before and after, with enough digits to be typed in, and its range."""
    gains = tuning.gains
    frame = gains[[BEFORE, AFTER]].map("{:.7g}".format).rename(columns=str.capitalize)
    frame.insert(0, "Gain", gains["gain"])
    frame["Range"] = [f"{gain.low:.4g} to {gain.high:.4g}" for gain in gains.itertuples()]
    return ReportTable("gains", "Gains, as keys under controller", frame, numbers=gains)


def _margin_cells(values: pd.Series, is_lower_bound: Iterable[bool]) -> list[str]:
    """Return cells such as "2", "8 or more" or "none"."""
    texts = [f"{value:.4g}" if value >= 0 else "none" for value in values]
    return [
        f"{text} or more" if is_open else text for text, is_open in zip(texts, is_lower_bound, strict=True)
    ]


def _margin_columns(stability: pd.DataFrame) -> dict[str, list[str]]:
    """Return each row's margins, by heading. A tuning of format version 1 has only the delay margin."""
    columns = {
        "Spare delay (ms)": ("spare_delay_s", 1000, "margin_is_lower_bound"),
        "Gain margin (×)": ("gain_margin", 1, "gain_margin_is_lower_bound"),
        "Delay margin (ms)": ("delay_margin_s", 1000, "margin_is_lower_bound"),
    }
    return {
        heading: _margin_cells(factor * stability[name], stability[bound])
        for heading, (name, factor, bound) in columns.items()
        if name in stability
    }


def _objective_cells(objectives: Iterable[float]) -> list[str]:
    return [FAILED if math.isnan(objective) else format_number(objective) for objective in objectives]


def finalists_table(tuning: TuningData) -> ReportTable:
    """List each finalist's figures and why it lost. The CSV has its gains too."""
    table = tuning.finalists
    columns = {
        "Finalist": table["finalist"],
        "Objective": _objective_cells(table["objective"]),
        "Spare delay (ms)": _margin_cells(1000 * table["spare_delay_s"], [False] * len(table)),
        "Outcome": table["outcome"],
    }
    caption = (
        "The finalists on the final runs. The lowest objective wins, unless its outcome names what barred it"
    )
    return ReportTable("finalists", caption, pd.DataFrame(columns), numbers=table)


def _multipliers_text(values: Sequence[float]) -> str:
    shown = [format_number(value) for value in values if value >= SMALLEST_MULTIPLIER]
    return ", ".join(shown) or (MISSING if math.isnan(values[0]) else f"below {SMALLEST_MULTIPLIER:g}")


def stability_report(stability: pd.DataFrame) -> ReportTable:
    """Lay out a `stability_table` with its margins in ms, and its multipliers in one column."""
    frame = stability.filter(["estimator", "gains", "verdict"]).rename(columns=str.capitalize)
    frame = frame.assign(**_margin_columns(stability))
    multipliers = stability[list(MULTIPLIERS)].to_numpy()
    frame["Largest Floquet multipliers"] = [_multipliers_text(row) for row in multipliers]
    if "overheats_after_s" in stability and stability["overheats_after_s"].notna().any():
        frame[_OVERHEATS] = _overheating_cells(stability["overheats_after_s"])
    if "status" in stability:  # the CSV has the whole status
        kinds = stability["status"].str.partition(":")[0]
        frame["Verdict"] = frame["Verdict"].where(kinds == OK, kinds)
    return ReportTable(
        "stability", "Stability, and the margins that held on disturbed runs", frame, numbers=stability
    )


def pareto_table(tuning: TuningData) -> ReportTable:
    """List the trials on the front of two objectives, with their scores and gains."""
    objectives = tuning.start.tune.objective
    columns = dict.fromkeys(["trial", *objectives, "total", *(PREFIX + tuning.gains["gain"])])
    front = pareto_front(tuning.trials, objectives)[list(columns)]
    frame = front.rename(columns=lambda name: name.removeprefix(PREFIX))
    return ReportTable("pareto", "The Pareto front, on the search's own runs", frame, numbers=front)
