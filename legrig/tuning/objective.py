"""From the metrics of runs to the objective and the limits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from legrig.core.constants import GRAVITY_M_S2
from legrig.scenarios.assembly import make_run
from legrig.scenarios.schema import Scenario
from legrig.simulator.run import OK
from legrig.tuning.gains import follows_impedance
from legrig.tuning.stability.delay_margin import steady_scenario

# A term is the mean of (metric / its ordinary size)².
TERMS = {
    "tracking": {"hip_rms_m": 0.001, "thigh_rms_deg": 1.0, "knee_rms_deg": 1.0, "ankle_rms_deg": 1.0},
    "load": {"load_rms_n": 50.0},
    "impedance": {"knee_impedance_rms_deg": 1.0, "ankle_impedance_rms_deg": 1.0},
    "effort": {"effort_share": 0.25},
    "chatter": {"chatter_share": 0.05},
}
NEGLIGIBLE_SATURATION = 0.001
ORDINARY_PEAK_WEIGHTS = 2.0
WANTED_SPARE_DELAY_S = 0.002
_FAILURE_PENALTY = 1e5  # so that any failure ranks below every other fault


def weights_of(scenario: Scenario, own_controller: Any) -> dict[str, float]:
    """Each term's weight. By default, a law is not held to a target impedance that it does not aim for."""
    weights = dict(scenario.tune.weights)
    if weights["impedance"] is None:
        weights["impedance"] = float(follows_impedance(scenario, own_controller is not None))
    return weights


def with_terms(runs: pd.DataFrame, weights: Mapping[str, float]) -> pd.DataFrame:
    """`runs` with each term, `total` = Σ weight · term / Σ weight, and `failed`. A failed run's terms are NaN."""
    terms = {
        name: sum((runs[metric] / size) ** 2 for metric, size in sizes.items()) / len(sizes)
        for name, sizes in TERMS.items()
    }
    total = sum(weights[name] * term for name, term in terms.items()) / sum(weights.values())
    return runs.assign(total=total, **terms, failed=runs["status"] != OK)


def summarise(runs: pd.DataFrame, by: str) -> pd.DataFrame:
    """Of each group of `with_terms` rows: means over the runs that finished, and the highest force."""
    groups = runs.groupby(by, sort=False, dropna=False)
    means = groups[["total", *TERMS, "effort_share", "saturation_share"]].mean()
    return means.assign(peak_force_n=groups["grf_peak_n"].max(), failed_share=groups["failed"].mean())


@dataclass(frozen=True)
class Limits:
    """What a candidate must keep to."""

    highest: dict[str, float]
    """The highest value allowed, for columns of `summarise`."""
    margin_s: float
    """The least delay margin allowed."""
    wanted_margin_s: float
    """What the search aims for; more than `margin_s` where the start has little."""

    def excess(self, score: Mapping[str, float]) -> dict[str, float]:
        """The limits that `score` breaks, the delay margin apart, each with its excess as a share."""
        return {
            name: (score[name] - limit) / max(limit, NEGLIGIBLE_SATURATION)
            for name, limit in self.highest.items()
            if score[name] > limit
        }

    def penalty(self, score: Mapping[str, float]) -> float:
        """Σ (0.1 + log(1 + excess) / 2) over the broken limits and ringing, and far more for a failed run.

        It is 0 within the limits, and its growth outside them shows the sampler the way back.
        """
        excesses = [*self.excess(score).values(), score["ringing"] - 1]
        costs = [0.1 + 0.5 * math.log1p(excess) for excess in excesses if excess > 0]
        return _FAILURE_PENALTY * score["failed_share"] + sum(costs)

    def by_name(self) -> dict[str, float]:
        """Every limit in one mapping, as tuning.json holds them."""
        return self.highest | {"delay_margin_s": self.margin_s, "wanted_delay_margin_s": self.wanted_margin_s}


def limits_for(scenario: Scenario, start: Mapping[str, float]) -> Limits:
    """`tune.limits`, with each `auto` taken from `start`: a score on the runs to be judged, with its `margin_s`."""
    given = scenario.tune.limits

    def no_worse(name: str, harmless: float) -> float:
        if (limit := getattr(given, name)) is not None:
            return float(limit)
        return float(start[name]) if start[name] > harmless else harmless  # also where the start is NaN

    weight_n = make_run(scenario).settings.robot.wearer_mass_kg * GRAVITY_M_S2
    highest = {
        "failed_share": 0.0,
        "saturation_share": no_worse("saturation_share", NEGLIGIBLE_SATURATION),
        "peak_force_n": no_worse("peak_force_n", ORDINARY_PEAK_WEIGHTS * weight_n),
    }
    if given.effort_share is not None:
        highest["effort_share"] = given.effort_share
    if given.delay_margin_s is not None:
        return Limits(highest, given.delay_margin_s, given.delay_margin_s)
    margin_s = 0.0 if math.isnan(start["margin_s"]) else float(start["margin_s"])
    delay_s = steady_scenario(scenario).sensors.delay_s
    return Limits(highest, margin_s, max(margin_s, round(delay_s + WANTED_SPARE_DELAY_S, 9)))
