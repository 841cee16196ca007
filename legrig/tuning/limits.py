"""What a candidate must keep to, whatever its score."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from legrig.core.constants import GRAVITY_M_S2
from legrig.scenarios.assembly import make_run
from legrig.scenarios.schema import Scenario
from legrig.tuning.steady import longest_delay_s, own_delay_s, steady_scenario

NEGLIGIBLE_SATURATION = 0.001
ORDINARY_PEAK_WEIGHTS = 2.0
WANTED_SPARE_DELAY_S = 0.002
STABILITY = "stability"
"""This name is among the broken limits of gains that ring or fail at the scenario's own delay."""
# In log(objective). Any failure ranks below every other fault, and ringing below nearly any score.
_FAILURE_PENALTY, _RINGING_PENALTY, _LIMIT_PENALTY = 1e5, 3.0, 0.1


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
