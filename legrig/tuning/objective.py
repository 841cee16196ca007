"""From the metrics of runs to the objective."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from legrig.core.errors import InputError
from legrig.core.sensors import JOINTS
from legrig.execution.runner import LabelledRun, Runner
from legrig.scenarios.schema import Scenario
from legrig.simulator.run import OK
from legrig.tuning.laws import follows_impedance, has_prosthesis_law

# A term is the mean of (metric / its ordinary size)².
TERMS = {
    "tracking": {"hip_rms_m": 0.001, "thigh_rms_deg": 1.0, "knee_rms_deg": 1.0, "ankle_rms_deg": 1.0},
    "load": {"load_rms_n": 50.0},
    "impedance": {"knee_impedance_rms_deg": 1.0, "ankle_impedance_rms_deg": 1.0},
    "effort": {"effort_share": 0.25},
    "chatter": {"chatter_share": 0.05},
    # Under a prosthesis law. People's own knee and ankle curves differ by about this much.
    "gait": {"knee_rms_deg": 5.0, "ankle_rms_deg": 5.0},
}
# The term `stumbles` is their sum in a stride, over this rate. It is not squared, so short runs judge as long ones do.
STUMBLES = ["scuffs", "buckles", "missed_contacts", "false_contacts"]
_ORDINARY_STUMBLES_IN_A_STRIDE = 0.1
PROSTHESIS_TERMS = ("gait", "stumbles")
TERM_NAMES = (*TERMS, "stumbles")
_RIG_JOINTS = ["hip", "thigh"]


def weights_of(scenario: Scenario, own_controller: Any) -> dict[str, float]:
    """Return each term's weight. By default, a law is not held to a target impedance that it does not aim for."""
    weights = dict(scenario.tune.weights)
    if weights["impedance"] is None:
        weights["impedance"] = float(follows_impedance(scenario, own_controller is not None))
    if not has_prosthesis_law(scenario):
        return {name: weight for name, weight in weights.items() if name not in PROSTHESIS_TERMS}
    return weights


def check_objective(scenario: Scenario, own_controller: Any) -> None:
    """Refuse an objective that this scenario's runs cannot give."""
    weights = weights_of(scenario, own_controller)
    missing = [name for name in scenario.tune.objective if name not in (*weights, "total")]
    if missing:
        raise InputError(
            f"{scenario.name}: tune.objective: {missing[0]} needs a controller.prosthesis. Set one."
        )
    if not any(weights.values()):
        raise InputError(
            f"{scenario.name}: tune.weights: no term of this controller has a weight. Raise one above 0."
        )


def results_of(runner: Runner, runs: Sequence[LabelledRun]) -> pd.DataFrame:
    """Return the table of `Runner.run`, with the `scored_strides` by which counts are divided."""
    return runner.run(runs).assign(scored_strides=[labelled.run.settings.strides for labelled in runs])


def _scaled_squares(runs: pd.DataFrame, sizes: Mapping[str, float]) -> pd.DataFrame:
    return (runs.reindex(columns=list(sizes)) / pd.Series(sizes)) ** 2


def joint_errors(runs: pd.DataFrame) -> pd.DataFrame:
    """Return (runs, joints): the squares whose mean is the `tracking` term.

    A yielding hip is meant to leave its reference, so its error is that from its target impedance. Under a
    prosthesis law, which the column `scuffs` shows, only hip and thigh have a reference.
    """
    if "hip_impedance_rms_m" in runs:
        runs = runs.assign(hip_rms_m=runs["hip_impedance_rms_m"].fillna(runs["hip_rms_m"]))
    errors = _scaled_squares(runs, TERMS["tracking"]).set_axis(JOINTS, axis=1)
    return errors[_RIG_JOINTS] if "scuffs" in runs else errors


def with_terms(runs: pd.DataFrame, weights: Mapping[str, float]) -> pd.DataFrame:
    """Add to `runs` each term, `total` = Σ weight · term / Σ weight, and `failed`.

    A failed run that reached its end keeps its terms, which show a search the way out. Reports withhold them.
    """
    terms = {name: _scaled_squares(runs, TERMS[name]).mean(axis=1) for name in TERMS if name in weights}
    terms["tracking"] = joint_errors(runs).mean(axis=1)
    if "stumbles" in weights:
        counts = runs.reindex(columns=STUMBLES).sum(axis=1, min_count=1)
        terms["stumbles"] = counts / runs["scored_strides"] / _ORDINARY_STUMBLES_IN_A_STRIDE
    total = sum(weight * terms[name] for name, weight in weights.items()) / sum(weights.values())
    return runs.assign(total=total, **terms, failed=runs["status"] != OK)


def summarise(runs: pd.DataFrame, by: str) -> pd.DataFrame:
    """Return, for each group of `with_terms` rows, the mean terms, the failed share and the figures that have limits.

    Those figures come from the runs that did not fail, so that a failed run can never set a limit.
    """
    groups = runs.groupby(by, sort=False)
    sound = runs[~runs["failed"]].groupby(by)
    return (
        groups[["total", *runs.columns.intersection(TERM_NAMES)]]
        .mean()
        .assign(
            effort_share=sound["effort_share"].mean(),
            saturation_share=sound["saturation_share"].mean(),
            peak_force_n=sound["grf_peak_n"].max(),
            failed_share=groups["failed"].mean(),
        )
    )
