"""A tuning's data, and the means by which its start and its answer are compared."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from legrig.scenarios.schema import Scenario
from legrig.tuning.checks import AFTER, AS_GIVEN, BEFORE
from legrig.tuning.objective import TERM_NAMES, joint_errors

# The metrics that are compared besides the objective, with their headings.
ISE = {
    "hip_ise_m2s": "Hip (m² s)",
    "thigh_ise_deg2s": "Thigh (deg² s)",
    "knee_ise_deg2s": "Knee (deg² s)",
    "ankle_ise_deg2s": "Ankle (deg² s)",
}
COSTS = {
    "load_rms_n": "Load RMS (N)",
    "effort_share": "Effort share",
    "chatter_share": "Chatter share",
    "saturation_share": "Saturated share",
    "grf_peak_n": "Peak force (N)",
}
# Only some rigs and laws have these.
YIELDING_HIP = {"hip_impedance_rms_m": "Hip from its target (m RMS)"}
GAIT = {
    "knee_rms_deg": "Knee from human (°)",
    "ankle_rms_deg": "Ankle from human (°)",
    "scuffs": "Scuffs",
    "buckles": "Buckles",
    "missed_contacts": "Missed contacts",
    "false_contacts": "False contacts",
    "toe_clearance_m": "Toe clearance (m)",
    "push_off_work_j": "Push-off (J)",
}


@dataclass(frozen=True, repr=False)
class TuningData:
    """The fields of a `Tuning`, which are all that its report reads."""

    start: Scenario
    """The scenario as it was given."""
    gains: pd.DataFrame
    """Each gain's `start`, `tuned`, `low` and `high`."""
    trials: pd.DataFrame
    """Each candidate's gains, score and penalty."""
    checks: pd.DataFrame
    """Runs on fresh seeds before and after, with the columns of runs.csv and the objective's terms."""
    stability: pd.DataFrame
    """Verdicts, margins and Floquet multipliers, before and after."""
    importance: pd.DataFrame
    """The objective with each gain halved and doubled."""
    judges: list[str]
    """The estimators that judged the candidates."""
    limits: dict[str, float]
    """The limits that the answer was held to, named as in `tune.limits`."""
    broken_limits: list[str]
    """Empty unless the tuned gains break a limit, or ring (`stability`). They are then the nearest found."""
    warnings: list[str]
    """About the start and the request. Printing a `Tuning` adds those that follow from its tables."""
    notes: list[str]
    """How the search was made."""
    own_controller: Any = field(default=None, compare=False)
    """The user's controller object, untuned."""
    finalists: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The start and the best candidates, each with its `outcome`: chosen, or why it lost."""
    strides: pd.DataFrame = field(default_factory=pd.DataFrame)
    """One walk's samples before and after, with the first judge."""
    engine: str = ""
    """The engine that really ran the walks."""
    noise_share: float = 0.0
    """The share of the answer's `tracking` term that is due to `noise.snr_db`."""


def judged(tuning: TuningData) -> pd.DataFrame:
    """The rows of `checks` whose estimator is a judge."""
    return tuning.checks[tuning.checks["estimator"].isin(tuning.judges)]


def as_given(checks: pd.DataFrame) -> pd.DataFrame:
    """The rows of `checks` that ran the scenario itself, and no variant of it."""
    return checks[checks["check"] == AS_GIVEN]


def before_and_after(checks: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Columns such as `total_start` and `total_tuned`: means over the runs that reached their end, and counts.

    `failed` counts the runs that rang or stopped early, and `stopped` only the latter.
    """
    checks = checks.assign(stopped=checks["total"].isna())
    averaged = [name for name in ("total", *TERM_NAMES, *ISE, *COSTS, *YIELDING_HIP, *GAIT) if name in checks]
    how = dict.fromkeys(averaged, "mean") | {"failed": "sum", "stopped": "sum"}
    before, after = (
        checks[checks["gains"] == side].groupby(list(by), sort=False).agg(how).add_suffix(f"_{side}")
        for side in (BEFORE, AFTER)
    )
    return before.join(after)[[f"{name}_{side}" for name in how for side in (BEFORE, AFTER)]].reset_index()


def by_level(checks: pd.DataFrame, label: str, most_levels: int = 4) -> pd.DataFrame:
    """`before_and_after` for each value of the column `label`, and for each noise level if they are few."""
    has_few_levels = checks["snr_db"].nunique() <= most_levels
    return before_and_after(checks, [label, "snr_db"] if has_few_levels else [label])


def change_percent(means: pd.DataFrame, column: str) -> pd.Series:
    """100 (tuned / start - 1). NaN where runs stopped early, since the two means are then over different runs."""
    paired = means[f"stopped_{BEFORE}"] + means[f"stopped_{AFTER}"] == 0
    return (100 * (means[f"{column}_{AFTER}"] / means[f"{column}_{BEFORE}"] - 1)).where(paired)


def tracking_losses(tuning: TuningData) -> pd.Series:
    """By joint: the share by which its RMS error rose, with the judges as given. Empty if the start fails there."""
    runs = as_given(judged(tuning))
    errors = joint_errors(runs).groupby(runs["gains"]).mean()
    losses = (errors.loc[AFTER] / errors.loc[BEFORE]) ** 0.5 - 1
    return losses[:0] if runs[runs["gains"] == BEFORE]["failed"].any() else losses
