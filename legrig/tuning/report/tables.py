"""A tuning's tables, laid out for reading."""

import math
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from legrig.report.cells import MISSING, format_number
from legrig.report.findings import ReportTable
from legrig.report.seen_snr import seen_snr_note
from legrig.simulator.run import OK
from legrig.tuning.checks import AFTER, BEFORE
from legrig.tuning.comparison import (
    COSTS,
    GAIT,
    ISE,
    YIELDING_HIP,
    TuningData,
    as_given,
    by_level,
    change_percent,
    judged,
)
from legrig.tuning.gains import PREFIX
from legrig.tuning.selection import pareto_front
from legrig.tuning.stability.verdict import MULTIPLIERS

SMALLEST_MULTIPLIER = 1e-6
_LABELS = {"check": "Check", "estimator": "Estimator", "snr_db": "SNR (dB)"}


def signed(percent: float) -> str:
    """A whole number with its sign, such as "+12". Zero has none."""
    return f"{round(percent):+d}".replace("+0", "0") if math.isfinite(percent) else MISSING


def from_and_to(means: pd.Series, column: str, link: str = " to ") -> str:
    """Such as "0.446 to 0.261", from a row of `before_and_after`."""
    return link.join(format_number(means[f"{column}_{side}"]) for side in (BEFORE, AFTER))


def _comparison(
    name: str, caption: str, means: pd.DataFrame, percents: Mapping[str, str], arrows: Mapping[str, str]
) -> ReportTable:
    """`percents` are shown as changes and `arrows` as "start → tuned". Both map columns to headings."""
    frame = means.filter(list(_LABELS)).rename(columns=_LABELS)
    if "snr_db" in means:
        frame[_LABELS["snr_db"]] = ["none" if math.isinf(snr) else f"{snr:g}" for snr in means["snr_db"]]
    for column, heading in percents.items():
        frame[heading] = change_percent(means, column).map(signed)
    if means[[f"failed_{BEFORE}", f"failed_{AFTER}"]].any(axis=None):
        arrows = {**arrows, "failed": "Failed runs"}
    arrows = {column: heading for column, heading in arrows.items() if f"{column}_{AFTER}" in means}
    numbers = means.select_dtypes("number").astype(float)
    for column, heading in arrows.items():
        frame[heading] = [from_and_to(row, column, " → ") for _, row in numbers.iterrows()]
    return ReportTable(name, caption, frame, numbers=means)


def comparison_tables(tuning: TuningData) -> list[ReportTable]:
    """Start against tuned: the objective by estimator and by variant, each joint's tracking, and the costs."""
    tune = tuning.start.tune
    objectives = [tune.main_objective, *tune.objective]
    sizes = {name: "Objective" if name == "total" else f"{name.capitalize()} term" for name in objectives}
    words = {"total": "Objective", "effort_share": "Effort"}
    changed = [*objectives, "tracking", "load", "effort_share"]
    percents = {name: f"{words.get(name, name.capitalize())} (%)" for name in changed}
    by_estimator = by_level(as_given(tuning.checks), "estimator")
    by_check = by_level(judged(tuning), "check")
    fresh, given = "Start → tuned on fresh seeds", "the scenario as given"
    judges = f"(mean of {', '.join(tuning.judges)})"
    given_runs = as_given(tuning.checks).groupby("snr_db").mean(numeric_only=True)
    seen = seen_snr_note(given_runs.index, given_runs["snr_seen_db"]) if "snr_seen_db" in given_runs else ""
    tables = [
        _comparison("estimators", f"{fresh}: {given}. {seen}".rstrip(". "), by_estimator, percents, sizes),
        _comparison("checks", f"{fresh}: other rigs and speeds {judges}", by_check, percents, {}),
        _comparison("tracking", f"Tracking ISE, start → tuned {judges}", by_check, {}, ISE | YIELDING_HIP),
        _comparison("costs", f"Load, effort and force, start → tuned: {given}", by_estimator, {}, COSTS),
    ]
    if "scuffs" in tuning.checks:
        caption = f"The gait, start → tuned {judges}. Counts are for one run"
        tables.insert(1, _comparison("gait", caption, by_check, {}, GAIT))
    return tables


def gains_table(tuning: TuningData) -> ReportTable:
    """Each gain before and after, with enough digits to be typed in, and its range."""
    gains = tuning.gains
    frame = gains[[BEFORE, AFTER]].map("{:.7g}".format).rename(columns=str.capitalize)
    frame.insert(0, "Gain", gains["gain"])
    frame["Range"] = [f"{gain.low:.4g} to {gain.high:.4g}" for gain in gains.itertuples()]
    return ReportTable("gains", "Gains, as keys under controller", frame, numbers=gains)


def _margin_cells(values: pd.Series, is_lower_bound: Iterable[bool]) -> list[str]:
    """Such as "2", "8 or more" or "none"."""
    texts = [f"{value:.4g}" if value >= 0 else "none" for value in values]
    return [
        f"{text} or more" if is_open else text for text, is_open in zip(texts, is_lower_bound, strict=True)
    ]


def margin_texts(stability: pd.DataFrame) -> dict[str, list[str]]:
    """Each row's margins, by heading. A tuning of format version 1 has only the delay margin."""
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


def finalists_table(tuning: TuningData) -> ReportTable:
    """Each finalist's figures and why it lost. The CSV has its gains too."""
    table = tuning.finalists
    columns = {
        "Finalist": table["finalist"],
        "In the search": table["search_objective"],
        "Final": table["objective"],
        "Spare delay (ms)": _margin_cells(1000 * table["spare_delay_s"], [False] * len(table)),
        "Outcome": table["outcome"],
    }
    caption = "The finalists' objective in the search and on the final runs, and why each lost"
    return ReportTable("finalists", caption, pd.DataFrame(columns), numbers=table)


def _multipliers_text(values: Sequence[float]) -> str:
    shown = [format_number(value) for value in values if value >= SMALLEST_MULTIPLIER]
    return ", ".join(shown) or (MISSING if math.isnan(values[0]) else f"below {SMALLEST_MULTIPLIER:g}")


def stability_report(stability: pd.DataFrame) -> ReportTable:
    """A `stability_table` with its margins in ms, and its multipliers in one column."""
    frame = stability.filter(["estimator", "gains", "verdict"]).rename(columns=str.capitalize)
    frame = frame.assign(**margin_texts(stability))
    multipliers = stability[list(MULTIPLIERS)].to_numpy()
    frame["Largest Floquet multipliers"] = [_multipliers_text(row) for row in multipliers]
    if "status" in stability and (stability["status"] != OK).any():
        frame["As given"] = stability["status"]
    return ReportTable(
        "stability", "Stability, and the margins of the steady, noise-free walk", frame, numbers=stability
    )


def pareto_table(tuning: TuningData) -> ReportTable:
    """The trials on the front of two objectives, with their scores and gains."""
    objectives = tuning.start.tune.objective
    columns = dict.fromkeys(["trial", *objectives, "total", *(PREFIX + tuning.gains["gain"])])
    front = pareto_front(tuning.trials, objectives)[list(columns)]
    frame = front.rename(columns=lambda name: name.removeprefix(PREFIX))
    return ReportTable("pareto", "The Pareto front, on the search's own runs", frame, numbers=front)
