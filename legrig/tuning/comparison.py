"""A tuning's data, and the means by which its start and its answer are compared."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from legrig.scenarios.schema import Scenario
from legrig.tuning.checks import AFTER, AS_GIVEN, BEFORE
from legrig.tuning.heat import Heat
from legrig.tuning.objective import TERM_NAMES

MOST_LEVELS = 4
# The metrics that are compared besides the objective, with their headings.
ISE = {
    "hip_ise_m2s": "Hip (m² s)",
    "thigh_ise_deg2s": "Thigh (deg² s)",
    "knee_ise_deg2s": "Knee (deg² s)",
    "ankle_ise_deg2s": "Ankle (deg² s)",
}
COSTS = {
    "load_rms_n": "Deviation from human load (N)",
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
    "wrong_state_strides": "Wrong states",
    "late_state_strides": "Late states",
    "toe_clearance_m": "Toe clearance (m)",
    "push_off_work_j": "Push-off (J)",
}
ERRORS = ("total", *TERM_NAMES, *ISE, *YIELDING_HIP, "load_rms_n", "knee_rms_deg", "ankle_rms_deg")
"""The figures that a failed run can make look good. The others help to explain a failure."""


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
    """The columns of `check_stability` for each estimator, under the starting and the tuned gains."""
    importance: pd.DataFrame
    """The objective with each gain halved and doubled."""
    judges: list[str]
    """The evaluation estimators: those that were in the loop while the candidates were scored."""
    limits: dict[str, float]
    """The limits that the answer was held to, named as in `tune.limits`."""
    broken_limits: list[str]
    """The limits that the tuned gains break, with `stability` if they ring or fail. Use them only if this is empty."""
    warnings: list[str]
    """Warnings about the starting gains and the scenario. Printing a `Tuning` adds those about the result."""
    notes: list[str]
    """How the search was made."""
    own_controller: Any = field(default=None, compare=False)
    """The user's controller object, untuned."""
    finalists: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The starting gains and the best candidates, each with its `outcome`: chosen, or why it lost."""
    strides: pd.DataFrame = field(default_factory=pd.DataFrame)
    """One walk's samples before and after, with the first evaluation estimator."""
    engine: str = ""
    """The engine that really ran the walks."""
    noise_share: float = 0.0
    """The share of the answer's `tracking` term that is due to `noise.snr_db`."""

    @property
    def heat(self) -> Heat:
        """The tuned gains' `overheats_after_s`, `overheating_joint` and `wearer_mass_kg`, in their worst run."""
        return Heat.of(decisive_runs(self, AFTER))


def evaluated(tuning: TuningData) -> pd.DataFrame:
    """Return the rows of `checks` that have an evaluation estimator in the loop."""
    return tuning.checks[tuning.checks["estimator"].isin(tuning.judges)]


def as_given(checks: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of `checks` that ran the scenario itself, and no variant of it."""
    return checks[checks["check"] == AS_GIVEN]


def decisive_runs(tuning: TuningData, gains: str) -> pd.DataFrame:
    """Return the evaluation estimators' runs of the scenario as given, under the `BEFORE` or `AFTER` gains."""
    runs = as_given(evaluated(tuning))
    return runs[runs["gains"] == gains]


def first_stability(tuning: TuningData) -> pd.DataFrame:
    """Return the first evaluation estimator's two rows of `stability`, indexed by the name of their gains."""
    return tuning.stability[tuning.stability["estimator"] == tuning.judges[0]].set_index("gains")


def _means(runs: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    groups = runs.groupby(list(by), sort=False)
    means = groups[[name for name in dict.fromkeys([*ERRORS, *COSTS, *GAIT]) if name in runs]].mean()
    failed = groups["failed"].sum()
    means.loc[failed > 0, means.columns.intersection(ERRORS)] = math.nan
    return means.assign(failed=failed, runs=groups.size())


def before_and_after(checks: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Return each group's means in columns such as `total_start` and `total_tuned`, with `failed` and `runs`.

    The `ERRORS` are NaN for a group in which a run failed.
    """
    before, after = (_means(checks[checks["gains"] == side], by) for side in (BEFORE, AFTER))
    both = before.add_suffix(f"_{BEFORE}").join(after.add_suffix(f"_{AFTER}"))
    return both[[f"{name}_{side}" for name in before for side in (BEFORE, AFTER)]].reset_index()


def by_level(checks: pd.DataFrame, label: str) -> pd.DataFrame:
    """Return `before_and_after` for each value of the column `label`, and for each noise level if they are few."""
    has_few_levels = checks["snr_db"].nunique() <= MOST_LEVELS
    return before_and_after(checks, [label, "snr_db"] if has_few_levels else [label])


def overall(tuning: TuningData) -> pd.DataFrame:
    """Return `before_and_after` as one row, over all the evaluation estimators' runs of the scenario as given."""
    return before_and_after(as_given(evaluated(tuning)), ["check"])


def change_percent(means: pd.DataFrame, column: str) -> pd.Series:
    """Return 100 (tuned / start - 1), or NaN where a run failed under either set of gains."""
    is_sound = means[f"failed_{BEFORE}"] + means[f"failed_{AFTER}"] == 0
    return (100 * (means[f"{column}_{AFTER}"] / means[f"{column}_{BEFORE}"] - 1)).where(is_sound)
