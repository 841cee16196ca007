"""A tuning's tables, laid out for reading."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from legrig.report.cells import MISSING, format_number
from legrig.report.findings import ReportTable
from legrig.tuning.checks import AS_GIVEN
from legrig.tuning.objective import TERMS, main_objective
from legrig.tuning.outcome import AFTER, BEFORE, Tuning
from legrig.tuning.selection import pareto_front
from legrig.tuning.stability.table import MULTIPLIERS

MOST_LEVELS = 4
SMALLEST_MULTIPLIER = 1e-6
ISE = {
    "hip_ise_m2s": "Hip (m² s)",
    "thigh_ise_deg2s": "Thigh (deg² s)",
    "knee_ise_deg2s": "Knee (deg² s)",
    "ankle_ise_deg2s": "Ankle (deg² s)",
}
_COSTS = {
    "load_rms_n": "Load RMS (N)",
    "effort_share": "Effort share",
    "chatter_share": "Chatter share",
    "saturation_share": "Saturated share",
    "grf_peak_n": "Peak force (N)",
}
_LABELS = {"check": "Check", "estimator": "Estimator", "snr_db": "SNR (dB)"}


def before_and_after(checks: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Columns such as `total_start` and `total_tuned`: means over the runs that finished, and failures."""
    means = dict.fromkeys(("total", *TERMS, *ISE, *_COSTS), "mean")
    sides = [
        checks[checks["gains"] == name].groupby(list(by), sort=False).agg(means | {"failed": "sum"})
        for name in (BEFORE, AFTER)
    ]
    both = sides[0].add_suffix(f"_{BEFORE}").join(sides[1].add_suffix(f"_{AFTER}"))
    return both[[f"{column}_{name}" for column in sides[0] for name in (BEFORE, AFTER)]].reset_index()


def change_percent(means: pd.DataFrame, column: str) -> pd.Series:
    """NaN where runs failed, since the two means are then over different runs."""
    paired = means[f"failed_{BEFORE}"] + means[f"failed_{AFTER}"] == 0
    return (100 * (means[f"{column}_{AFTER}"] / means[f"{column}_{BEFORE}"] - 1)).where(paired)


def signed(percent: float) -> str:
    return f"{round(percent):+d}".replace("+0", "0") if math.isfinite(percent) else MISSING


def by_level(checks: pd.DataFrame, *labels: str) -> pd.DataFrame:
    """With a row for each noise level, where they are few."""
    return before_and_after(checks, [*labels, *["snr_db"] * (checks["snr_db"].nunique() <= MOST_LEVELS)])


def judged(tuning: Tuning) -> pd.DataFrame:
    return tuning.checks[tuning.checks["estimator"].isin(tuning.judges)]


def as_given(checks: pd.DataFrame) -> pd.DataFrame:
    return checks[checks["check"] == AS_GIVEN]


def _arrows(means: pd.DataFrame, columns: Mapping[str, str], percents: Mapping[str, str]) -> pd.DataFrame:
    frame = means[[name for name in _LABELS if name in means]].rename(columns=_LABELS)
    if "snr_db" in means:
        frame[_LABELS["snr_db"]] = [
            "none" if math.isinf(level) else f"{level:g}" for level in means["snr_db"]
        ]
    for column, header in percents.items():
        frame[header] = [signed(percent) for percent in change_percent(means, column)]
    has_failures = means[[f"failed_{BEFORE}", f"failed_{AFTER}"]].any(axis=None)
    for column, header in {**columns, **({"failed": "Failed runs"} if has_failures else {})}.items():
        pairs = zip(means[f"{column}_{BEFORE}"], means[f"{column}_{AFTER}"], strict=True)
        frame[header] = [
            f"{format_number(float(before))} → {format_number(float(after))}" for before, after in pairs
        ]
    return frame


def comparison_tables(tuning: Tuning) -> list[ReportTable]:
    objectives = dict.fromkeys([main_objective(tuning.start.tune.objective), *tuning.start.tune.objective])
    sizes = {name: "Objective" if name == "total" else f"{name.capitalize()} term" for name in objectives}
    percents = {
        name: f"{'Objective' if name == 'total' else name.capitalize()} (%)"
        for name in [*objectives, "tracking", "load", "effort_share"]
    } | {"effort_share": "Effort (%)"}
    estimators, checks = by_level(as_given(tuning.checks), "estimator"), by_level(judged(tuning), "check")
    judges = f"mean of {', '.join(tuning.judges)}"
    layouts: tuple[tuple[str, str, pd.DataFrame, dict[str, str], dict[str, str]], ...] = (
        ("estimators", "Start → tuned on fresh seeds: the scenario as given", estimators, sizes, percents),
        (
            "checks",
            f"Start → tuned on fresh seeds: other rigs and speeds ({judges})",
            checks,
            {},
            percents,
        ),
        ("tracking", f"Tracking ISE, start → tuned ({judges})", checks, ISE, {}),
        ("costs", "Load, effort and force, start → tuned: the scenario as given", estimators, _COSTS, {}),
    )
    return [
        ReportTable(name, caption, _arrows(means, columns, changes), in_terminal=bool(changes), numbers=means)
        for name, caption, means, columns, changes in layouts
    ]


def gains_table(tuning: Tuning) -> ReportTable:
    gains = tuning.gains
    frame = pd.DataFrame(
        {
            "Gain": gains["gain"],
            "Start": gains[BEFORE].map("{:.7g}".format),
            "Tuned": gains[AFTER].map("{:.7g}".format),
            "Range": [
                f"{low:.4g} to {high:.4g}" for low, high in zip(gains["low"], gains["high"], strict=True)
            ],
        }
    )
    return ReportTable("gains", "Gains, as keys under controller", frame, numbers=gains)


def margin_text(margin_s: float, is_lower_bound: bool) -> str:
    return "none" if math.isnan(margin_s) else f"{margin_s * 1000:.4g}{' or more' * bool(is_lower_bound)}"


def _multipliers_text(values: Sequence[float]) -> str:
    shown = [format_number(value) for value in values if value >= SMALLEST_MULTIPLIER]
    return ", ".join(shown) or (MISSING if math.isnan(values[0]) else f"below {SMALLEST_MULTIPLIER:g}")


def stability_report(stability: pd.DataFrame) -> ReportTable:
    frame = stability[[name for name in ("estimator", "gains", "verdict") if name in stability]]
    frame = frame.rename(columns=str.capitalize).assign(
        **{
            "Delay margin (ms)": list(
                map(margin_text, stability["delay_margin_s"], stability["margin_is_lower_bound"])
            ),
            "Largest Floquet multipliers": list(
                map(_multipliers_text, stability[list(MULTIPLIERS)].to_numpy())
            ),
        }
    )
    return ReportTable("stability", "Stability of the steady, noise-free walk", frame, numbers=stability)


def pareto_table(tuning: Tuning) -> ReportTable:
    objectives = tuning.start.tune.objective
    gains = [column for column in tuning.trials if column.startswith("controller.")]
    front = pareto_front(tuning.trials, objectives)[["trial", *dict.fromkeys([*objectives, "total"]), *gains]]
    frame = front.rename(columns=lambda name: name.removeprefix("controller."))
    return ReportTable(
        "pareto", "The Pareto front, on the search's own runs", frame, in_terminal=False, numbers=front
    )
