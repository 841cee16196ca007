"""Before and after, on the scenario's own seeds, which the search never saw."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import pandas as pd

from legrig.execution.runner import Runner
from legrig.scenarios.assembly import make_run
from legrig.scenarios.schema import Scenario
from legrig.simulator.reference.grid import SPEED_GRID_M_S, first_speed_m_s
from legrig.simulator.settings import FASTEST_M_S, SLOWEST_M_S
from legrig.tuning.gains import Values
from legrig.tuning.objective import weights_of, with_terms
from legrig.tuning.seats import Seat, seat_jobs, shortened, situations_of, stressed

AS_GIVEN = "as given"
MOST_SEEDS, MOST_SITUATIONS = 10, 60
VARIANT_SEEDS, VARIANT_SITUATIONS, VARIANT_STRIDES = 5, 4, 5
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


def _seats(scenario: Scenario, estimators: Sequence[str], situations: int, seeds: int) -> list[Seat]:
    return [
        situation.seat(estimator, seed)
        for situation in situations_of(scenario, situations)
        for estimator in estimators
        for seed in scenario.seed_range[:seeds]
    ]


def run_checks(
    scenario: Scenario, runner: Runner, judges: Sequence[str], sets: Mapping[str, Values]
) -> pd.DataFrame:
    """One row a run: the scenario as given with every estimator, then its variants with the judges."""
    given = _seats(scenario, list(runner.estimators), MOST_SITUATIONS, MOST_SEEDS)
    checks = [(AS_GIVEN, seat) for seat in given]
    for name, variant in _variants(given[0].settings).items():
        for seat in _seats(scenario, judges, VARIANT_SITUATIONS, VARIANT_SEEDS):
            checks.append((name, seat._replace(settings=shortened(variant(seat.settings), VARIANT_STRIDES))))
    labels = pd.DataFrame(
        {
            "check": check,
            "gains": name,
            "estimator": seat.estimator,
            "snr_db": math.inf if seat.snr_db is None else seat.snr_db,
            "seed": seat.seed,
            **{
                key: value if isinstance(value, int | float) else str(value)
                for key, value in seat.labels.items()
            },
        }
        for name in sets
        for check, seat in checks
    )
    runs = runner.run(seat_jobs([seat for _, seat in checks], list(sets.values())))
    return with_terms(pd.concat([labels, runs], axis=1), weights_of(scenario, runner.controller))
