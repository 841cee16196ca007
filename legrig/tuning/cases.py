"""The runs that judge a candidate, and who judges. All candidates walk the same runs, so comparisons are paired."""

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
from legrig.tuning.stability.steady import BELT_EVENTS, with_delay

# Clear of every scenario's seeds, and of those that trained the shipped models.
FIRST_JUDGING_SEED = 3000 * FIRST_TRAINING_SEED
SEEDS_FOR_EACH_TUNING = 10_000
MOST_JUDGES = 3
SEARCH_STRIDES, FINAL_STRIDES = 2, 10
SCOUTING_PAIRS = 2
FEWEST_FINAL_PAIRS = 6  # with fewer, one draw of the mismatch can decide the answer


class Stage(Enum):
    """What a set of cases is for."""

    SCOUTING = "a few of the search's runs, to find gains that hold at all"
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
        """The run with this estimator, and with the values that `sweep.draw` gives this seed."""
        settings, drawn = self.condition.for_seed(seed)
        snr_db = settings.noise.snr_db[self.level]
        return EvaluationCase(settings, estimator, snr_db, seed, self.condition.labels | drawn)


def noisy_conditions(scenario: Scenario, most: int | None = None) -> list[NoisyCondition]:
    """Each condition at each noise level, or `most` of them, evenly spread and always with the last."""
    every = []
    for condition in conditions_of(scenario):
        settings, _ = condition.for_seed(scenario.first_seed)
        every += [NoisyCondition(condition, level) for level in range(len(settings.noise.snr_db))]
    count = min(len(every), most or len(every))
    return [every[round(place)] for place in reversed(np.linspace(len(every) - 1, 0, count))]


def stressed(settings: Scenario) -> Scenario:
    """With at least the mismatch and the delay of `tune`."""
    mismatch = max(settings.plant.mismatch, settings.tune.mismatch)
    delay_s = max(settings.sensors.delay_s, settings.tune.delay_s)
    return settings.changed({"plant.mismatch": mismatch, "sensors.delay_s": delay_s})


def shortened(settings: Scenario, strides: int) -> Scenario:
    """With `strides` at most. A run with timed events keeps its length, or it would miss them."""
    has_events = any(getattr(settings.treadmill, name) for name in BELT_EVENTS)
    return settings if has_events else settings.changed({"strides": min(strides, settings.strides)})


def runs_of(cases: Sequence[EvaluationCase], candidates: Sequence[Values]) -> list[LabelledRun]:
    """Every case with the first candidate's gains, then every case with the second's, and so on."""
    # Changing a scenario is slow, so cases with equal settings share one change.
    texts = [case.settings.model_dump_json() for case in cases]
    distinct = {text: case.settings for text, case in zip(texts, cases, strict=True)}
    runs = []
    for values in candidates:
        changed = {text: settings.changed(values) for text, settings in distinct.items()}
        for text, case in zip(texts, cases, strict=True):
            runs.append(LabelledRun(case.estimator, make_run(changed[text], case.snr_db, case.seed)))
    return runs


def choose_judges(scenario: Scenario, estimators: Mapping[str, Any]) -> list[str]:
    """The labels of the estimators that judge, with the load cell first: the first one's margin is guarded.

    `replay` and `none` measure nothing, so they judge only if named or if there is nothing else.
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
    judges = dict.fromkeys(named or load_cells[:1] + real[:MOST_JUDGES] or estimators)
    return sorted(judges, key=lambda label: label not in load_cells)


def deal_cases(scenario: Scenario, judges: Sequence[str], stage: Stage) -> list[EvaluationCase]:
    """Pairs of a case as given and a `stressed` one, dealt evenly over the judges and the noisy conditions."""
    tune = scenario.tune
    is_final = stage is Stage.FINAL
    wanted_pairs = math.ceil(tune.runs / 2)
    if stage is Stage.SCOUTING:
        wanted_pairs = min(wanted_pairs, SCOUTING_PAIRS)
    if is_final:
        wanted_pairs = max(wanted_pairs, FEWEST_FINAL_PAIRS)
    pairs = max(wanted_pairs, len(judges))
    first_seed = FIRST_JUDGING_SEED + SEEDS_FOR_EACH_TUNING * tune.seed + 2 * pairs * is_final
    conditions = noisy_conditions(scenario, pairs)
    cycle = math.lcm(len(judges), len(conditions))
    cases = []
    for index in range(2 * pairs):
        pair, is_stressed = divmod(index, 2)
        # The conditions slip by one after each cycle, so that every judge comes to meet every one.
        condition = conditions[(pair + pair // cycle) % len(conditions)]
        case = condition.case(judges[pair % len(judges)], first_seed + index)
        settings = shortened(case.settings, FINAL_STRIDES if is_final else SEARCH_STRIDES)
        if tune.strides and (not is_final or tune.strides > settings.strides):
            settings = settings.changed({"strides": tune.strides})
        plain = with_delay(settings, settings.sensors.delay_s)
        cases.append(case._replace(settings=stressed(settings) if is_stressed else plain))
    return cases
