"""A seat is a run that lacks only its gains. Candidates take the same seats, so comparisons are paired."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from legrig.execution.runner import LabelledRun
from legrig.scenarios.assembly import make_run
from legrig.scenarios.conditions import Condition, conditions_of
from legrig.scenarios.schema import Scenario
from legrig.tuning.gains import Values


class Seat(NamedTuple):
    settings: Scenario
    estimator: str
    snr_db: float | None
    seed: int
    labels: dict[str, Any]


class Situation(NamedTuple):
    condition: Condition
    level: int
    """Which of the condition's `noise.snr_db`."""

    def seat(self, estimator: str, seed: int) -> Seat:
        settings, drawn = self.condition.for_seed(seed)
        return Seat(
            settings, estimator, settings.noise.snr_db[self.level], seed, self.condition.labels | drawn
        )


def situations_of(scenario: Scenario, most: int | None = None) -> list[Situation]:
    """Each condition at each noise level, or an even spread of them."""
    situations = [
        Situation(condition, level)
        for condition in conditions_of(scenario)
        for level in range(len(condition.for_seed(scenario.first_seed)[0].noise.snr_db))
    ]
    count = min(len(situations), most or len(situations))
    return [situations[round(place)] for place in np.linspace(len(situations) - 1, 0, count)[::-1]]


def stressed(settings: Scenario) -> Scenario:
    """With at least the mismatch and the delay of `tune`."""
    return settings.changed(
        {
            "plant.mismatch": max(settings.plant.mismatch, settings.tune.mismatch),
            "sensors.delay_s": max(settings.sensors.delay_s, settings.tune.delay_s),
        }
    )


def shortened(settings: Scenario, strides: int) -> Scenario:
    """A run with timed events keeps its length, or it would miss them."""
    has_events = settings.treadmill.steps or settings.treadmill.speed_changes
    return settings if has_events else settings.changed({"strides": min(strides, settings.strides)})


def seat_jobs(seats: Sequence[Seat], candidates: Sequence[Values]) -> list[LabelledRun]:
    """Candidate by candidate."""
    texts = [seat.settings.model_dump_json() for seat in seats]
    distinct = dict(zip(texts, (seat.settings for seat in seats), strict=True))
    jobs = []
    for values in candidates:
        changed = {text: settings.changed(values) for text, settings in distinct.items()}
        for text, seat in zip(texts, seats, strict=True):
            jobs.append(LabelledRun(seat.estimator, make_run(changed[text], seat.snr_db, seat.seed)))
    return jobs
