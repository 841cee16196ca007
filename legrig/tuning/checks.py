"""The runs that test the answer: on the scenario's own seeds, which the search never saw, and with each gain varied."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from legrig.core.errors import InputError
from legrig.execution.runner import Runner
from legrig.execution.tasks import Task, run_task
from legrig.scenarios.assembly import make_run
from legrig.scenarios.schema import Scenario
from legrig.simulator.reference.grid import SPEED_GRID_M_S, first_speed_m_s
from legrig.simulator.reference.trajectory import Motion
from legrig.simulator.settings import FASTEST_M_S, SLOWEST_WALK_M_S
from legrig.simulator.traces import trace_table
from legrig.tuning.cases import EvaluationCase, noisy_conditions, runs_of, shortened, stressed
from legrig.tuning.evaluation import EvaluationSet
from legrig.tuning.gains import Gain, Values, allows
from legrig.tuning.objective import Limits, results_of, weights_of, with_terms

BEFORE, AFTER = "start", "tuned"  # the names of the two sets of gains, in every table
AS_GIVEN = "as given"
MOST_SEEDS, MOST_CONDITIONS = 10, 60
VARIANT_SEEDS, VARIANT_CONDITIONS, VARIANT_STRIDES = 5, 4, 5
OTHER_SPEED_SHARES = (0.8, 1.25, 1.5)
WANDER_RMS_M = 0.006
SHOWN_STRIDES = 2
IMPORTANCE_FACTORS = {"halved": 0.5, "doubled": 2.0}
_SHOWN_FIELDS = ("time_s", "phase", "q", "q_ref", "wrench", "wrench_human", "effort")

Variant = Callable[[Scenario], Scenario]


def _at_speed(settings: Scenario, speed_m_s: float) -> Scenario:
    if settings.gait.files:  # there, gait.speed says how fast the recording was
        change = {"at_s": 0, "speed_m_s": speed_m_s, "ramp_s": 0.5}
        return settings.changed({"treadmill.speed_changes": [change], "gait.follow_delay_s": 0})
    return settings.changed({"gait.speed": speed_m_s, "treadmill.speed_changes": []})


def _variants(first: Scenario) -> dict[str, Variant]:
    """Return the ways in which the real rig may differ from the scenario, by name."""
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
        if SLOWEST_WALK_M_S <= speed_m_s <= FASTEST_M_S:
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
    own["wearer_mass_kg"] = case.settings.robot.wearer_mass_kg
    return {"estimator": case.estimator, "snr_db": snr_db, "seed": case.seed, **own}


def _is_within_reach(settings: Scenario, seed: int) -> bool:
    """A faster gait can need more speed or range than the drives have, whatever the gains."""
    try:
        Motion(make_run(settings, None, seed))
    except InputError:
        return False
    return True


def run_checks(
    scenario: Scenario, runner: Runner, compared: Mapping[str, Values], on_variants: Sequence[str] = ()
) -> pd.DataFrame:
    """Walk each named set of gains, and return one row a run.

    Every estimator walks the scenario as given. Those in `on_variants` also walk other rigs, and those
    other speeds that the drives can reach.
    """
    given = _cases(scenario, runner.estimators, MOST_CONDITIONS, MOST_SEEDS)
    checks = [(AS_GIVEN, case) for case in given]
    for name, variant in _variants(given[0].settings).items():
        for case in _cases(scenario, on_variants, VARIANT_CONDITIONS, VARIANT_SEEDS):
            settings = shortened(variant(case.settings), VARIANT_STRIDES)
            if _is_within_reach(settings, case.seed):
                checks.append((name, case._replace(settings=settings)))
    labels = [{"check": check, "gains": name, **_labels(case)} for name in compared for check, case in checks]
    runs = runs_of([case for _, case in checks], list(compared.values()))
    scored = with_terms(results_of(runner, runs), weights_of(scenario, runner.controller))
    return pd.concat([pd.DataFrame(labels), scored], axis=1)


class Strides(NamedTuple):
    """The same short walk under each set of gains, to be plotted."""

    table: pd.DataFrame
    """One row a sample, with the name of the `gains` and then columns of `trace_table`."""
    engine: str
    """The engine that really ran it."""


def _trace(task: Task) -> dict[str, Any]:
    (result,) = run_task(replace(task, traced=(0,)))
    traces = {name: result.traces[name] for name in _SHOWN_FIELDS if name in result.traces}
    return {"engine": result.engine, "traces": traces}


def walk_strides(
    scenario: Scenario, runner: Runner, estimator: str, compared: Mapping[str, Values]
) -> Strides:
    """Trace the scenario's first seed, in its last condition and at its last noise level."""
    case = noisy_conditions(scenario)[-1].case(estimator, scenario.first_seed)
    runs = runs_of([case._replace(settings=shortened(case.settings, SHOWN_STRIDES))], list(compared.values()))
    results = runner.map(_trace, [[run] for run in runs])
    tables = {name: trace_table(result["traces"]) for name, result in zip(compared, results, strict=True)}
    table = pd.concat(tables, names=["gains"]).reset_index("gains").reset_index(drop=True)
    return Strides(table, results[-1]["engine"])


def importance(cases: EvaluationSet, gains: Sequence[Gain], tuned: Values, limits: Limits) -> pd.DataFrame:
    """Return the change in the objective, in percent, with each gain halved and doubled and the others as tuned.

    It is NaN where a run fails.
    """
    changes, candidates = [], [tuned]
    for gain, (change, factor) in product(gains, IMPORTANCE_FACTORS.items()):
        value = tuned[gain.key] * factor
        if not allows(cases.scenario, gain.name, value):
            value = gain.clip(value)
        changes.append({"gain": gain.name, "change": change, "value": value})
        candidates.append({**tuned, gain.key: value})
    own, *others = cases.score(candidates, limits).to_dict("records")
    objective = cases.scenario.tune.main_objective
    for row, score in zip(changes, others, strict=True):
        percent = math.nan if score["failed_share"] else 100 * (score[objective] / own[objective] - 1)
        row["objective_percent"] = percent
        row["within_limits"] = limits.penalty(score) == 0 and score["margin_cost"] <= own["margin_cost"]
    return pd.DataFrame(changes)
