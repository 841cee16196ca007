"""Before and after, on the scenario's own seeds, which the search never saw."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import product

import pandas as pd

from legrig.execution.runner import Runner
from legrig.scenarios.assembly import make_run
from legrig.scenarios.schema import Scenario
from legrig.simulator.reference.grid import SPEED_GRID_M_S, first_speed_m_s
from legrig.simulator.settings import FASTEST_M_S, SLOWEST_M_S
from legrig.tuning.cases import EvaluationCase, noisy_conditions, runs_of, shortened, stressed
from legrig.tuning.gains import Values
from legrig.tuning.objective import results_of, weights_of, with_terms

BEFORE, AFTER = "start", "tuned"  # the names of the two sets of gains, in every table
AS_GIVEN = "as given"
MOST_SEEDS, MOST_CONDITIONS = 10, 60
VARIANT_SEEDS, VARIANT_CONDITIONS, VARIANT_STRIDES = 5, 4, 5
QUICK_SEEDS = 2
OTHER_SPEED_SHARES = (0.8, 1.25, 1.5)
WANDER_RMS_M = 0.006

Variant = Callable[[Scenario], Scenario]


def _at_speed(settings: Scenario, speed_m_s: float) -> Scenario:
    if settings.gait.files:  # there, gait.speed says how fast the recording was
        change = {"at_s": 0, "speed_m_s": speed_m_s, "ramp_s": 0.5}
        return settings.changed({"treadmill.speed_changes": [change], "gait.follow_delay_s": 0})
    return settings.changed({"gait.speed": speed_m_s, "treadmill.speed_changes": []})


def _variants(first: Scenario) -> dict[str, Variant]:
    """Ways in which the real rig may differ from the scenario, by name."""
    variants: dict[str, Variant] = {}
    harder = stressed(first)
    if (harder.plant, harder.sensors) != (first.plant, first.sensors):
        name = f"{harder.plant.mismatch * 100:.3g} % mismatch, {harder.sensors.delay_s * 1000:.3g} ms delay"
        variants[name] = stressed
    if first.treadmill.wander_rms_m < WANDER_RMS_M:
        variants["uneven belt"] = lambda each: each.changed({"treadmill.wander_rms_m": WANDER_RMS_M})
    tuned_m_s = first_speed_m_s(make_run(first))
    for share in OTHER_SPEED_SHARES:
        speed_m_s = round(round(share * tuned_m_s / SPEED_GRID_M_S) * SPEED_GRID_M_S, 9)
        if SLOWEST_M_S <= speed_m_s <= FASTEST_M_S:
            variants[f"{speed_m_s:g} m/s"] = partial(_at_speed, speed_m_s=speed_m_s)
    return variants


def _cases(
    scenario: Scenario, estimators: Iterable[str], conditions: int, seeds: int
) -> list[EvaluationCase]:
    every = product(noisy_conditions(scenario, conditions), estimators, scenario.seed_range[:seeds])
    return [condition.case(estimator, seed) for condition, estimator, seed in every]


def _labels(case: EvaluationCase) -> dict[str, float | str]:
    snr_db = math.inf if case.snr_db is None else case.snr_db
    own = {key: value if isinstance(value, int | float) else str(value) for key, value in case.labels.items()}
    return {"estimator": case.estimator, "snr_db": snr_db, "seed": case.seed, **own}


def _walk(
    scenario: Scenario,
    runner: Runner,
    checks: Sequence[tuple[str, EvaluationCase]],
    compared: Mapping[str, Values],
) -> pd.DataFrame:
    labels = [{"check": check, "gains": name, **_labels(case)} for name in compared for check, case in checks]
    runs = runs_of([case for _, case in checks], list(compared.values()))
    scored = with_terms(results_of(runner, runs), weights_of(scenario, runner.controller))
    return pd.concat([pd.DataFrame(labels), scored], axis=1)


def run_checks(
    scenario: Scenario, runner: Runner, judges: Sequence[str], compared: Mapping[str, Values]
) -> pd.DataFrame:
    """One row a run, for each named set of gains: as given with every estimator, then variants with the judges."""
    given = _cases(scenario, runner.estimators, MOST_CONDITIONS, MOST_SEEDS)
    checks = [(AS_GIVEN, case) for case in given]
    for name, variant in _variants(given[0].settings).items():
        for case in _cases(scenario, judges, VARIANT_CONDITIONS, VARIANT_SEEDS):
            checks.append((name, case._replace(settings=shortened(variant(case.settings), VARIANT_STRIDES))))
    return _walk(scenario, runner, checks, compared)


def run_as_given(scenario: Scenario, runner: Runner) -> pd.DataFrame:
    """The `as given` rows of `run_checks` for the scenario's own gains, on fewer seeds and strides."""
    given = _cases(scenario, runner.estimators, MOST_CONDITIONS, QUICK_SEEDS)
    checks = [(AS_GIVEN, case._replace(settings=shortened(case.settings, VARIANT_STRIDES))) for case in given]
    return _walk(scenario, runner, checks, {BEFORE: {}})
