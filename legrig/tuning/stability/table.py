"""The stability table: Floquet multipliers and the delay margin, for each set of gains and each estimator."""

import math
from collections.abc import Collection, Mapping

import pandas as pd

from legrig.execution.runner import LabelledRun, Runner
from legrig.scenarios.assembly import make_run
from legrig.scenarios.schema import Scenario
from legrig.tuning.gains import Values
from legrig.tuning.stability.delay_margin import delay_margins_s, scanned_delays_s, steady_scenario
from legrig.tuning.stability.floquet import floquet_multipliers

MULTIPLIERS = ("multiplier_1", "multiplier_2", "multiplier_3")
SOUND = ("stable", "does not ring", "neutral (adapting)")
# Adapting parameters that the gait does not excite stay where they are put.
_NEUTRAL_WITHIN = 0.01


def _verdict(multipliers: list[float] | None, margin_s: float, steady: Scenario) -> str:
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
    scenario: Scenario, runner: Runner, sets: Mapping[str, Values], with_multipliers: Collection[str]
) -> pd.DataFrame:
    """`with_multipliers` lists the estimators that get more than a delay margin."""
    steady = steady_scenario(scenario)
    names = [(estimator, name) for estimator in runner.estimators for name in sets]
    walks = [(steady.changed(sets[name]), estimator) for estimator, name in names]
    margins_s, longest_s = delay_margins_s(runner, walks), scanned_delays_s(steady)[-1]
    batches = [
        [LabelledRun(estimator, make_run(rig))] for rig, estimator in walks if estimator in with_multipliers
    ]
    found, rows = iter(runner.map(floquet_multipliers, batches)), []
    for (estimator, name), margin_s in zip(names, margins_s, strict=True):
        multipliers = next(found) if estimator in with_multipliers else None
        rows.append(
            {
                "estimator": estimator,
                "gains": name,
                "verdict": _verdict(multipliers, margin_s, steady),
                "delay_margin_s": margin_s,
                "margin_is_lower_bound": margin_s == longest_s,
                **dict(
                    zip(MULTIPLIERS, [*(multipliers or ()), *[math.nan] * len(MULTIPLIERS)], strict=False)
                ),
            }
        )
    return pd.DataFrame(rows)
