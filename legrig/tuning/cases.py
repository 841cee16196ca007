"""The runs on which candidates are scored. All candidates walk the same runs, so comparisons are paired."""

import math
from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from legrig.core.errors import InputError, suggest
from legrig.estimators.registry import BASELINES
from legrig.execution.runner import LabelledRun, is_among
from legrig.scenarios.assembly import make_run
from legrig.scenarios.conditions import Condition, conditions_of
from legrig.scenarios.schema import FIRST_TRAINING_SEED, Scenario
from legrig.tuning.gains import Values
from legrig.tuning.steady import BELT_EVENTS, with_added_delay

# These seeds are clear of every scenario's own, and of those that trained the shipped models.
FIRST_TUNING_SEED = 3000 * FIRST_TRAINING_SEED
SEEDS_FOR_EACH_TUNING = 10_000
MOST_EVALUATION_ESTIMATORS = 3
SEARCH_STRIDES, FINAL_STRIDES, DISTURBED_STRIDES = 2, 10, 5
SCREENING_PAIRS = 2
FEWEST_FINAL_PAIRS = 6  # with fewer, one draw of the mismatch can decide the answer
FEWEST_DISTURBED_RUNS = 8


class Stage(Enum):
    """What a set of cases is for."""

    SCREENING = "a few short runs, to find gains that walk at all"
    SEARCH = "short runs"
    FINAL = "longer runs on other seeds, because the search's best owes some of its lead to luck"


class EvaluationCase(NamedTuple):
    """A run that lacks only its gains."""

    settings: Scenario
    estimator: str
    snr_db: float | None
    seed: int
    labels: dict[str, Any]
    """The condition's columns in runs.csv."""


class NoisyCondition(NamedTuple):
    """One of a scenario's conditions, at one of its noise levels."""

    condition: Condition
    level: int
    """An index into the condition's `noise.snr_db`."""

    def case(self, estimator: str, seed: int) -> EvaluationCase:
        """Return the run with this estimator, and with the values that `sweep.draw` gives this seed."""
        settings, drawn = self.condition.for_seed(seed)
        snr_db = settings.noise.snr_db[self.level]
        return EvaluationCase(settings, estimator, snr_db, seed, self.condition.labels | drawn)


def noisy_conditions(scenario: Scenario, most: int | None = None) -> list[NoisyCondition]:
    """Return each condition at each noise level, or `most` of them, evenly spread and always with the last."""
    every = []
    for condition in conditions_of(scenario):
        settings, _ = condition.for_seed(scenario.first_seed)
        every += [NoisyCondition(condition, level) for level in range(len(settings.noise.snr_db))]
    count = min(len(every), most or len(every))
    return [every[round(place)] for place in reversed(np.linspace(len(every) - 1, 0, count))]


def with_mismatch(settings: Scenario) -> Scenario:
    """Raise `plant.mismatch` to at least `tune.mismatch`."""
    return settings.changed({"plant.mismatch": max(settings.plant.mismatch, settings.tune.mismatch)})


def stressed(settings: Scenario) -> Scenario:
    """Raise the mismatch and the sensor delay to at least `tune.mismatch` and `tune.delay_s`."""
    delay_s = max(settings.sensors.delay_s, settings.tune.delay_s)
    return with_mismatch(settings).changed({"sensors.delay_s": delay_s})


def shortened(settings: Scenario, strides: int) -> Scenario:
    """Cut the walk to `strides` at most. A run with timed events keeps its length, or it would miss them."""
    has_events = any(getattr(settings.treadmill, name) for name in BELT_EVENTS)
    return settings if has_events else settings.changed({"strides": min(strides, settings.strides)})


def runs_of(cases: Sequence[EvaluationCase], candidates: Sequence[Values]) -> list[LabelledRun]:
    """Return every case with the first candidate's gains, then every case with the second's, and so on."""
    # Changing a scenario is slow, so cases with equal settings share one change.
    texts = [case.settings.model_dump_json() for case in cases]
    distinct = {text: case.settings for text, case in zip(texts, cases, strict=True)}
    runs = []
    for values in candidates:
        changed = {text: settings.changed(values) for text, settings in distinct.items()}
        for text, case in zip(texts, cases, strict=True):
            runs.append(LabelledRun(case.estimator, make_run(changed[text], case.snr_db, case.seed)))
    return runs


def evaluation_estimators(scenario: Scenario, estimators: Mapping[str, Any]) -> list[str]:
    """Return the labels of the estimators that are in the loop during the search, with the load cell first.

    The limit on the delay margin applies to the first. `replay` and `none` measure nothing, so they are used only
    if `tune.estimators` names them or if there is nothing else.
    """
    spelling = {label.lower(): label for label in estimators} | {label: label for label in estimators}
    named = [spelling.get(name) or spelling.get(name.lower(), name) for name in scenario.tune.estimators]
    for name in named:
        if name not in estimators:
            raise InputError(
                f"{scenario.name}: tune.estimators: '{name}' is not among the estimators. {suggest(name, estimators)}"
            )
    load_cells = [label for label, source in estimators.items() if is_among(source, ["measured"])]
    real = [label for label, source in estimators.items() if not is_among(source, BASELINES)]
    chosen = dict.fromkeys(named or load_cells[:1] + real[:MOST_EVALUATION_ESTIMATORS] or estimators)
    return sorted(chosen, key=lambda label: label not in load_cells)


def _first_seed(scenario: Scenario) -> int:
    return FIRST_TUNING_SEED + SEEDS_FOR_EACH_TUNING * scenario.tune.seed


def deal_cases(
    scenario: Scenario, estimators: Sequence[str], stage: Stage, spare_delay_s: float = 0.0
) -> list[EvaluationCase]:
    """Deal pairs of a plain case and a `stressed` one evenly over the estimators and the noisy conditions.

    The first estimator's stressed cases also get `spare_delay_s` more sensor delay than the scenario has.
    """
    tune = scenario.tune
    is_final = stage is Stage.FINAL
    wanted_pairs = math.ceil(tune.runs / 2)
    if stage is Stage.SCREENING:
        wanted_pairs = min(wanted_pairs, SCREENING_PAIRS)
    if is_final:
        wanted_pairs = max(wanted_pairs, FEWEST_FINAL_PAIRS)
    pairs = max(wanted_pairs, len(estimators))
    first_seed = _first_seed(scenario) + 2 * pairs * is_final
    conditions = noisy_conditions(scenario, pairs)
    cycle = math.lcm(len(estimators), len(conditions))
    cases = []
    for index in range(2 * pairs):
        pair, is_stressed = divmod(index, 2)
        # The conditions slip by one after each cycle, so that every estimator comes to meet every one.
        condition = conditions[(pair + pair // cycle) % len(conditions)]
        case = condition.case(estimators[pair % len(estimators)], first_seed + index)
        settings = shortened(case.settings, FINAL_STRIDES if is_final else SEARCH_STRIDES)
        if tune.strides and (not is_final or tune.strides > settings.strides):
            settings = settings.changed({"strides": tune.strides})
        has_spare_delay = is_stressed and case.estimator == estimators[0]
        settings = with_added_delay(settings, spare_delay_s if has_spare_delay else 0.0)
        cases.append(case._replace(settings=stressed(settings) if is_stressed else settings))
    return cases


def disturbed_cases(scenario: Scenario) -> list[EvaluationCase]:
    """Return the runs that confirm a margin, with no estimator named yet.

    They are the scenario as it is written, spread over its conditions and noise levels, on seeds of their own.
    """
    count = max(scenario.tune.runs, FEWEST_DISTURBED_RUNS)
    first_seed = _first_seed(scenario) + SEEDS_FOR_EACH_TUNING // 2
    conditions = noisy_conditions(scenario, count)
    cases = [conditions[index % len(conditions)].case("", first_seed + index) for index in range(count)]
    return [case._replace(settings=shortened(case.settings, DISTURBED_STRIDES)) for case in cases]
