"""The verdict on a set of gains, from its delay margin and its Floquet multipliers."""

import math
from collections.abc import Collection, Mapping
from itertools import chain, product, repeat

import pandas as pd

from legrig.execution.runner import LabelledRun, Runner
from legrig.scenarios.assembly import make_run
from legrig.scenarios.schema import Scenario
from legrig.tuning.gains import Values
from legrig.tuning.stability.delay_margin import delay_margins_s, scanned_delays_s, steady_scenario
from legrig.tuning.stability.floquet import floquet_multipliers

MULTIPLIERS = ("multiplier_1", "multiplier_2", "multiplier_3")
# The verdicts that need no warning.
SOUND = ("stable", "does not ring", "neutral (adapting)")
# Adapting parameters that the gait does not excite stay where they are put.
_NEUTRAL_WITHIN = 0.01


def _verdict(multipliers: list[float] | None, margin_s: float, steady: Scenario) -> str:
    """`multipliers` is None where they were not sought. A NaN margin counts as ringing."""
    if not margin_s >= round(steady.sensors.delay_s, 9):
        return "rings or fails"
    if multipliers is None:
        return "does not ring"
    if not multipliers:
        return "no steady stride"
    if abs(multipliers[0] - 1) <= _NEUTRAL_WITHIN:
        return "neutral (adapting)" if steady.controller.law == "adaptive-impedance" else "marginal"
    return "stable" if multipliers[0] < 1 else "unstable"


def stability_table(
    scenario: Scenario, runner: Runner, compared: Mapping[str, Values], with_multipliers: Collection[str]
) -> pd.DataFrame:
    """A row for each estimator and each named set of gains. Only `with_multipliers` get more than a margin."""
    steady = steady_scenario(scenario)
    longest_s = scanned_delays_s(steady)[-1]
    pairs = list(product(runner.estimators, compared))
    walks = [(steady.changed(compared[name]), estimator) for estimator, name in pairs]
    margins_s = delay_margins_s(runner, walks)
    batches = [[LabelledRun(label, make_run(rig))] for rig, label in walks if label in with_multipliers]
    found = iter(runner.map(floquet_multipliers, batches))
    rows = []
    for (estimator, name), margin_s in zip(pairs, margins_s, strict=True):
        multipliers = next(found) if estimator in with_multipliers else None
        verdict = _verdict(multipliers, margin_s, steady)
        margin = {"delay_margin_s": margin_s, "margin_is_lower_bound": margin_s == longest_s}
        moduli = dict(zip(MULTIPLIERS, chain(multipliers or (), repeat(math.nan)), strict=False))
        rows.append({"estimator": estimator, "gains": name, "verdict": verdict, **margin, **moduli})
    return pd.DataFrame(rows)
