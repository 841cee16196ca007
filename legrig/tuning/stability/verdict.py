"""The verdict on a set of gains, from the runs that it walked, its margins and its Floquet multipliers."""

import math
from collections.abc import Collection, Mapping
from itertools import chain, product, repeat

import pandas as pd

from legrig.execution.runner import LabelledRun, Runner
from legrig.scenarios.assembly import make_run
from legrig.scenarios.schema import Scenario
from legrig.simulator.run import OK
from legrig.tuning.gains import Values
from legrig.tuning.laws import has_prosthesis_law
from legrig.tuning.stability.floquet import floquet_multipliers
from legrig.tuning.stability.margins import MOTOR_GAINS, Walk, delay_margins_s, gain_margins, scanned_delays_s
from legrig.tuning.stability.steady import own_delay_s, steady_scenario

MULTIPLIERS = ("multiplier_1", "multiplier_2", "multiplier_3")
RINGS = "rings or fails"
SOUND = ("stable", "does not ring", "neutral (adapting)")
"""The verdicts that need no warning."""
UNSAFE = (RINGS, "unstable")
"""The verdicts that give exit status 1. The rest prove nothing either way."""
# Adapting parameters that the gait does not excite stay where they are put.
_NEUTRAL_WITHIN = 0.01


def _verdict_of(multipliers: list[float] | None, steady: Scenario) -> str:
    """For a walk that does not ring. `multipliers` is None where they were not sought."""
    if multipliers is None:
        return "does not ring"
    if not multipliers:
        return "no steady stride"
    if abs(multipliers[0] - 1) <= _NEUTRAL_WITHIN:
        return "neutral (adapting)" if steady.controller.law == "adaptive-impedance" else "marginal"
    return "stable" if multipliers[0] < 1 else "unstable"


def _margins(runner: Runner, walks: list[Walk]) -> pd.DataFrame:
    steady = walks[0].steady
    delay_s = pd.Series(delay_margins_s(runner, walks))
    gain = pd.Series(gain_margins(runner, walks))
    columns = {
        "delay_margin_s": delay_s,
        "margin_is_lower_bound": delay_s == scanned_delays_s(steady)[-1],
        "spare_delay_s": (delay_s - own_delay_s(steady)).round(9),
        "gain_margin": gain,
        "gain_margin_is_lower_bound": gain == MOTOR_GAINS[-1],
    }
    return pd.DataFrame(columns)


def stability_table(
    scenario: Scenario,
    runner: Runner,
    compared: Mapping[str, Values],
    with_multipliers: Collection[str],
    walked: pd.DataFrame,
) -> pd.DataFrame:
    """A row for each estimator and each named set of gains. Only `with_multipliers` get more than margins.

    `walked` has the `estimator`, `gains` and `status` of runs of the scenario as given. Those have what the steady
    walk lacks: noise, encoder counts, jitter, the uneven belt and the other conditions.
    """
    steady = steady_scenario(scenario)
    if has_prosthesis_law(
        steady
    ):  # a nudge is too small to move a switch by a tick, so its effect would be missed
        with_multipliers = ()
    pairs = list(product(runner.estimators, compared))
    walks = [Walk(steady.changed(compared[name]), estimator) for estimator, name in pairs]
    batches = [[LabelledRun(label, make_run(rig))] for rig, label in walks if label in with_multipliers]
    found = iter(runner.map(floquet_multipliers, batches))
    failures = walked[walked["status"] != OK].groupby(["estimator", "gains"])["status"].first()
    rows = []
    for (estimator, name), margins in zip(pairs, _margins(runner, walks).to_dict("records"), strict=True):
        multipliers = next(found) if estimator in with_multipliers else None
        status = failures.get((estimator, name), OK)
        holds = status == OK and margins["spare_delay_s"] >= 0
        verdict = _verdict_of(multipliers, steady) if holds else RINGS
        moduli = dict(zip(MULTIPLIERS, chain(multipliers or (), repeat(math.nan)), strict=False))
        row = {"estimator": estimator, "gains": name, "verdict": verdict}
        rows.append(row | margins | moduli | {"status": status})
    return pd.DataFrame(rows)
