"""From the metrics of a candidate's runs to its objective, and the limits that it must keep whatever its score."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from legrig.core.constants import GRAVITY_M_S2
from legrig.core.errors import InputError
from legrig.core.sensors import JOINTS
from legrig.execution.runner import LabelledRun, Runner
from legrig.scenarios.assembly import make_run
from legrig.scenarios.schema import Scenario
from legrig.simulator.run import OK
from legrig.tuning.gains import follows_impedance, has_prosthesis_law
from legrig.tuning.steady import longest_delay_s, own_delay_s, steady_scenario

NEGLIGIBLE_SATURATION = 0.001
ORDINARY_PEAK_WEIGHTS = 2.0
WANTED_SPARE_DELAY_S = 0.002
STABILITY = "stability"
"""This name is among the broken limits of gains that ring or fail at the scenario's own delay."""
# In log(objective). Any failure ranks below every other fault, and ringing below nearly any score.
_FAILURE_PENALTY, _RINGING_PENALTY, _LIMIT_PENALTY = 1e5, 3.0, 0.1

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
STUMBLES = ["scuffs", "buckles", "wrong_state_strides", "late_state_strides"]
_ORDINARY_STUMBLES_IN_A_STRIDE = 0.1
PROSTHESIS_TERMS = ("gait", "stumbles")
TERM_NAMES = (*TERMS, "stumbles")
_RIG_JOINTS = ["hip", "thigh"]
_LOAD_WEIGHT_UNDER_A_PROSTHESIS_LAW = (
    3.0  # it is what the wearer feels, and two more terms compete with it there
)


@dataclass(frozen=True)
class Limits:
    """`tune.limits`, with no `auto` left."""

    highest: dict[str, float]
    """The highest value allowed, for columns of `summarise`."""
    margin_s: float
    """The least delay margin allowed."""
    wanted_margin_s: float
    """The margin that the search aims for. It is more than `margin_s` where the starting gains have little."""

    def excess(self, score: Mapping[str, float]) -> dict[str, float]:
        """Return the limits that `score` breaks, other than the delay margin, each with its excess as a share."""
        return {
            name: (score[name] - limit) / max(limit, NEGLIGIBLE_SATURATION)
            for name, limit in self.highest.items()
            if score[name] > limit
        }

    def penalty(self, score: Mapping[str, float]) -> float:
        """Return Σ (0.1 + log(1 + excess) / 2) over the broken limits, 3 + log(ringing), and 10⁵ × the failed share.

        It is 0 within the limits, and its growth outside them shows the sampler the way back.
        """
        costs = [_LIMIT_PENALTY + math.log1p(excess) / 2 for excess in self.excess(score).values()]
        if score["ringing"] > 1:
            costs.append(_RINGING_PENALTY + math.log(score["ringing"]))
        return _FAILURE_PENALTY * score["failed_share"] + sum(costs)

    def by_name(self) -> dict[str, float]:
        """Return every limit in one mapping, as tuning.json holds them."""
        return self.highest | {"delay_margin_s": self.margin_s, "wanted_delay_margin_s": self.wanted_margin_s}


def stated_limits(scenario: Scenario) -> Limits:
    """Return the limits that follow no gains: no failed run, the scenario's own delay, and what the user gave."""
    given = scenario.tune.limits
    stated = given.model_dump(include={"saturation_share", "peak_force_n", "effort_share"}, exclude_none=True)
    highest = {"failed_share": 0.0} | {name: float(getattr(given, name)) for name in stated}
    steady = steady_scenario(scenario)
    own_s = own_delay_s(steady)
    if given.delay_margin_s is not None:
        margin_s = max(own_s, round(given.delay_margin_s, 9))
        return Limits(highest, margin_s, margin_s)
    return Limits(highest, own_s, min(round(own_s + WANTED_SPARE_DELAY_S, 9), longest_delay_s(steady)))


def limits_for(scenario: Scenario, standard: Mapping[str, float]) -> Limits:
    """Return `tune.limits`, with each `auto` taken from `standard`, or set to a harmless value where that is more.

    `standard` is a score on the runs to be judged, with its `margin_s`. It may lack any entry.
    """
    stated = stated_limits(scenario)
    weight_n = make_run(scenario).settings.robot.wearer_mass_kg * GRAVITY_M_S2
    harmless = {"saturation_share": NEGLIGIBLE_SATURATION, "peak_force_n": ORDINARY_PEAK_WEIGHTS * weight_n}
    # A NaN never wins, since it comes second.
    no_worse = {name: max(least, float(standard.get(name, 0))) for name, least in harmless.items()}
    highest = {"failed_share": 0.0} | no_worse | stated.highest
    if scenario.tune.limits.delay_margin_s is not None:
        return Limits(highest, stated.margin_s, stated.margin_s)
    margin_s = max(stated.margin_s, float(standard.get("margin_s", 0)))
    return Limits(highest, margin_s, max(margin_s, stated.wanted_margin_s))


def weights_of(scenario: Scenario, own_controller: Any) -> dict[str, float]:
    """Return each term's weight. By default, a law is not held to a target impedance that it does not aim for."""
    weights = dict(scenario.tune.weights)
    if weights["impedance"] is None:
        weights["impedance"] = float(follows_impedance(scenario, own_controller is not None))
    has_own_law = has_prosthesis_law(scenario)
    if weights["load"] is None:
        weights["load"] = _LOAD_WEIGHT_UNDER_A_PROSTHESIS_LAW if has_own_law else 1.0
    if has_own_law:
        return weights | {"impedance": 0.0}  # such a law has no target impedance
    return {name: weight for name, weight in weights.items() if name not in PROSTHESIS_TERMS}


def check_objective(scenario: Scenario, own_controller: Any) -> None:
    """Refuse an objective that this scenario's runs cannot give."""
    weights = weights_of(scenario, own_controller)
    missing = [name for name in scenario.tune.objective if name not in (*weights, "total")]
    if has_prosthesis_law(scenario) and "impedance" in scenario.tune.objective:
        raise InputError(
            f"{scenario.name}: tune.objective: a prosthesis law has no target impedance. Choose another."
        )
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
    total = sum(weight * terms[name] for name, weight in weights.items() if weight) / sum(weights.values())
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
            scuff_share=groups["scuffs"].sum() / groups["scored_strides"].sum() if "scuffs" in runs else 0.0,
        )
    )
