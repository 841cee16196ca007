"""Optuna's samplers, asked and told a batch at a time.

A sampler works on positions from 0 to 1, one a gain, which `Gain.at` turns into values. It minimises

    log(objective) + penalty + margin_cost + tracking_cost
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import optuna
import pandas as pd

from legrig.scenarios.tune_keys import TuneSettings
from legrig.tuning.gains import Gain, Values
from legrig.tuning.objective import Limits

TRIALS_PER_GAIN, MOST_DEFAULT_TRIALS = 50, 896
LEAST_PATIENCE = 6  # batches
NEXT_TO_NOTHING = 0.05  # in log(objective)
_FIRST_SPREAD = 1 / 6  # of the positions in TPE's first batch, as in CMA-ES's
_MANY_GAINS = 14  # with more, each is spread less, or no first candidate would be near the guess


class SearchPlan(NamedTuple):
    """`tune.sampler`, `tune.trials` and `tune.batch`, with no `auto` left."""

    sampler: str
    trials: int
    batch: int


def plan_search(tune: TuneSettings, gains: Sequence[Gain]) -> SearchPlan:
    """Settle what the scenario leaves to `auto`. Batches are multiples of the engine's vector width."""
    suited = "cmaes" if len(tune.objective) == 1 and len(gains) > 1 else "tpe"
    return SearchPlan(
        sampler=suited if tune.sampler == "auto" else tune.sampler,
        trials=tune.trials or min(TRIALS_PER_GAIN * len(gains), MOST_DEFAULT_TRIALS),
        batch=tune.batch or (8 if len(gains) <= 6 else 16),
    )


def cost_of(trials: Any, objective: str) -> Any:
    """Return what a sampler minimises, for one trial or a table of them. If every run stopped, it is the penalty."""
    score = np.nan_to_num(trials[objective], nan=1.0).clip(1e-300)
    return np.log(score) + trials["penalty"] + trials["margin_cost"] + trials["tracking_cost"]


def has_levelled_off(trials: pd.DataFrame, objective: str, gains: int) -> bool:
    """Say whether the best quarter of the last few batches is hardly better than that of earlier batches.

    The best trial alone would stop a search too soon after a lucky one, or after a good first guess. More
    `gains` make progress slower, and so are given longer.
    """
    patience = max(LEAST_PATIENCE, gains // 2)
    costs = cost_of(trials, objective).groupby(trials["batch"]).quantile(0.25)
    best = costs.iloc[1:].cummin()
    return bool(len(best) >= 2 * patience and best.iloc[-1 - patience] - best.iloc[-1] < NEXT_TO_NOTHING)


@contextmanager
def _quiet_optuna() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)


def _new_study(tune: TuneSettings, plan: SearchPlan, names: Sequence[str]) -> optuna.Study:
    """Both samplers start around the middle of every position, where the first guess lies."""
    first_positions = [[0.5] * len(names)]
    sampler: optuna.samplers.BaseSampler
    if plan.sampler == "cmaes":
        # A search is too short to learn how many gains act together, but it can learn the step that suits each.
        with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
            is_separable = len(names) > _MANY_GAINS
            sampler = optuna.samplers.CmaEsSampler(
                seed=tune.seed, popsize=plan.batch, use_separable_cma=is_separable
            )
    else:
        sampler = optuna.samplers.TPESampler(seed=tune.seed, n_startup_trials=plan.batch, constant_liar=True)
        scattered = np.random.default_rng(tune.seed).normal(0.5, _FIRST_SPREAD, (plan.batch, len(names)))
        first_positions += scattered.clip(0, 1).tolist()
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * len(tune.objective))
    for positions in first_positions:
        study.enqueue_trial(dict(zip(names, positions, strict=True)))
    return study


def search(
    tune: TuneSettings,
    gains: Sequence[Gain],
    guess: Values,
    limits: Limits,
    score_batch: Callable[[list[Values], Limits], pd.DataFrame],
    advance: Callable[[int], None] = lambda count: None,
    is_done: Callable[[pd.DataFrame], bool] = lambda trials: False,
) -> pd.DataFrame:
    """Search around `guess`, and return one row a trial: its batch, gains, score and penalty.

    `score_batch` is `EvaluationSet.score`. `advance` is told the size of each finished batch, and
    `is_done` may then end the search early.
    """
    plan = plan_search(tune, gains)
    space = {gain.name: optuna.distributions.FloatDistribution(0, 1) for gain in gains}
    # CMA-ES learns the space from one finished trial, so the first goes alone.
    batch_sizes = np.diff([0, *range(1, plan.trials, plan.batch), plan.trials]).tolist()
    rows: list[dict[str, float]] = []
    with _quiet_optuna():
        study = _new_study(tune, plan, list(space))
        for batch, size in enumerate(batch_sizes):
            trials = [study.ask(dict(space)) for _ in range(size)]
            candidates = [_values_at(trial.params, gains, guess) for trial in trials]
            scores = score_batch(candidates, limits).to_dict("records")
            for trial, values, score in zip(trials, candidates, scores, strict=True):
                penalty = limits.penalty(score)
                rows.append({"trial": len(rows) + 1, "batch": batch, **values, **score, "penalty": penalty})
                study.tell(trial, [float(cost_of(rows[-1], name)) for name in tune.objective])
            advance(size)
            if is_done(pd.DataFrame(rows)):
                break
    return pd.DataFrame(rows)


def _values_at(positions: dict[str, float], gains: Sequence[Gain], guess: Values) -> Values:
    boldness = min(1, _MANY_GAINS / len(gains))
    return {gain.key: gain.at(positions[gain.name], guess[gain.key], boldness) for gain in gains}
