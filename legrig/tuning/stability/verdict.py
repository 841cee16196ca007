"""The verdict on a set of gains, from the statuses of its runs, its margins and its Floquet multipliers."""

import math
from collections.abc import Collection, Iterable, Mapping
from itertools import chain, product, repeat

import pandas as pd

from legrig.execution.runner import LabelledRun, Runner
from legrig.scenarios.assembly import make_run
from legrig.scenarios.schema import Scenario
from legrig.simulator.run import OK, RINGING
from legrig.tuning.gains import Values, has_prosthesis_law
from legrig.tuning.heat import Heat
from legrig.tuning.stability.floquet import floquet_multipliers
from legrig.tuning.stability.margins import MOTOR_GAINS, ClosedLoop, MarginScan

MULTIPLIERS = ("multiplier_1", "multiplier_2", "multiplier_3")
RINGS_OR_FAILS = "rings or fails"
SOUND = ("stable", "does not ring", "neutral (adapting)")
"""The verdicts that need no warning."""
UNSAFE = (RINGS_OR_FAILS, "unstable")
"""The verdicts that give exit status 1. The rest prove nothing either way."""
# Adapting parameters that the gait does not excite stay where they are put.
_NEUTRAL_WITHIN = 0.01


def is_worse_than_ringing(status: str) -> bool:
    """Say whether a run failed for a reason other than ringing, such as a collapse."""
    return status != OK and not status.startswith(RINGING)


def gravest_status(statuses: Iterable[str]) -> str:
    """Return the first failure other than ringing, or else the first that rings, or else `ok`."""
    return max(statuses, key=lambda status: (is_worse_than_ringing(status), status != OK))


def _verdict_of(multipliers: list[float] | None, steady: Scenario) -> str:
    """The loop neither rings nor fails. `multipliers` is None where they were not sought."""
    if multipliers is None:
        return "does not ring"
    if not multipliers:
        return "no steady stride"
    if abs(multipliers[0] - 1) <= _NEUTRAL_WITHIN:
        return "neutral (adapting)" if steady.controller.law == "adaptive-impedance" else "marginal"
    return "stable" if multipliers[0] < 1 else "unstable"


def _margins(scan: MarginScan, loops: list[ClosedLoop], has_failed: pd.Series) -> pd.DataFrame:
    """A loop that fails as it is has nothing to spare, though it may hold at a shorter delay."""
    delay_s = pd.Series(scan.delay_margins_s(loops))
    delay_s = delay_s.mask(has_failed & (delay_s >= scan.own_delay_s))
    gain = pd.Series(scan.gain_margins(loops)).mask(has_failed)
    columns = {
        "delay_margin_s": delay_s,
        "margin_is_lower_bound": delay_s == scan.delays_s[-1],
        "spare_delay_s": (delay_s - scan.own_delay_s).round(9),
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
    """Return a row for each estimator and each named set of gains: its verdict, margins, status and `Heat`.

    `walked` holds their runs of the scenario as given, labelled by `estimator` and `gains`. Floquet multipliers are
    sought only for the estimators in `with_multipliers`.
    """
    scan = MarginScan(scenario, runner)
    pairs = list(product(runner.estimators, compared))
    loops = [ClosedLoop(compared[name], estimator) for estimator, name in pairs]
    runs = [walked[(walked["estimator"] == label) & (walked["gains"] == name)] for label, name in pairs]
    statuses = [gravest_status(each["status"]) for each in runs]
    margins = _margins(scan, loops, pd.Series(statuses) != OK)
    holds = margins["spare_delay_s"] >= 0
    sought = [
        index for index, loop in enumerate(loops) if holds[index] and loop.estimator in with_multipliers
    ]
    if has_prosthesis_law(scan.steady):
        sought = []  # a nudge is too small to move a switch by a tick, so its effect would be missed
    steady_runs = [LabelledRun(label, make_run(scan.steady.changed(gains))) for gains, label in loops]
    found = runner.map(floquet_multipliers, [[steady_runs[index]] for index in sought])
    multipliers = dict(zip(sought, found, strict=True))
    rows = []
    for index, (estimator, name) in enumerate(pairs):
        verdict = _verdict_of(multipliers.get(index), scan.steady) if holds[index] else RINGS_OR_FAILS
        moduli = dict(zip(MULTIPLIERS, chain(multipliers.get(index, ()), repeat(math.nan)), strict=False))
        row = {"estimator": estimator, "gains": name, "verdict": verdict, **margins.iloc[index], **moduli}
        rows.append(row | {"status": statuses[index]} | Heat.of(runs[index])._asdict())
    return pd.DataFrame(rows)
