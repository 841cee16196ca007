"""The conditions of a scenario: its cases, its grid, and what is drawn for each seed."""

import math
import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from statistics import NormalDist
from typing import Any

from legrig.core.errors import InputError
from legrig.core.sensors import JOINTS
from legrig.scenarios.schema import LEADING_KEYS, Draw, Scenario
from legrig.scenarios.tree import flatten

MAX_RUNS = 1_000_000
MAX_GRID_POINTS = 10_000
LIGHTEST_FREE_ROTOR_KG_M2 = 0.001
SNR_KEY = "noise.snr_db"
_NOT_SWEPT = (*LEADING_KEYS, "sweep", "cases", "tolerance", "tune")


def _draw(draw: Draw, key: str, seed: int) -> Any:
    if draw.in_turn:
        return draw.in_turn[seed % len(draw.in_turn)]
    # `random()` from a text seed is the one stream that Python promises never to change.
    share = random.Random(f"{key} {seed}").random()
    if draw.choice:
        return draw.choice[int(share * len(draw.choice))]
    if draw.normal:
        mean, deviation = draw.normal
        return mean + deviation * NormalDist().inv_cdf(max(share, 1e-16))
    span = draw.log_uniform or draw.uniform
    assert span is not None
    low, high = span
    return low * (high / low) ** share if draw.log_uniform else low + (high - low) * share


@dataclass(frozen=True, eq=False)
class Condition:
    """One case at one grid point. Noise levels, seeds and estimators multiply it."""

    labels: dict[str, Any]
    """Its columns in runs.csv."""
    scenario: Scenario
    source: str
    """How an error names it."""

    def for_seed(self, seed: int) -> tuple[Scenario, dict[str, Any]]:
        """The settings and the values drawn for them."""
        drawn = {key: _draw(draw, key, seed) for key, draw in self.scenario.sweep.draw.items()}
        if not drawn:
            return self.scenario, drawn
        return self.scenario.changed(drawn, f"{self.source}: sweep.draw, seed {seed}"), drawn


def _grid_points(scenario: Scenario, labels: dict[str, Any], source: str) -> Iterator[Condition]:
    grid = dict(scenario.sweep.grid)
    for key in (*grid, *scenario.sweep.draw):
        if key.partition(".")[0] in _NOT_SWEPT:
            raise InputError(f"{source}: sweep: {key} cannot be swept. Set it at the top level.")
        if key in grid and key in scenario.sweep.draw:
            raise InputError(f"{source}: sweep: {key} is in both grid and draw. Keep one.")
    if SNR_KEY in grid:
        scenario = scenario.changed({SNR_KEY: grid.pop(SNR_KEY)}, f"{source}: sweep.grid")
    count = math.prod(map(len, grid.values()))
    if count > MAX_GRID_POINTS:
        problem = f"has {count} points; the limit is {MAX_GRID_POINTS}"
        raise InputError(f"{source}: sweep.grid {problem}. Use sweep.draw.")
    seen = set()
    for values in product(*grid.values()):
        changes = dict(zip(grid, values, strict=True))
        point = scenario.changed(changes, f"{source}: sweep.grid") if changes else scenario
        swept = {key: point.value_of(key) for key in grid}
        if str(swept) in seen:
            raise InputError(f"{source}: sweep.grid gives {swept} twice. Remove the repeated value.")
        seen.add(str(swept))
        yield Condition(labels | swept, point, source)


def keys_overlap(key: str, other: str) -> bool:
    """Say whether two dotted keys are the same, or one is a block that holds the other."""
    return f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.")


def conditions_of(scenario: Scenario, source: str | None = None) -> Iterator[Condition]:
    """Each case at each of its grid points, in the order of runs.csv. Errors start with `source`."""
    source = source or scenario.name
    if not scenario.cases:
        yield from _grid_points(scenario, {}, source)
    for name, changes in scenario.cases.items():
        where = f"{source}: cases.{name}"
        if changes.get("cases"):
            raise InputError(f"{where}: a case cannot have cases of its own. List them at the top level.")
        case = scenario.changed(changes, where)
        for key, stated in product((*case.sweep.grid, *case.sweep.draw), flatten(changes)):
            if key in (*scenario.sweep.grid, *scenario.sweep.draw) and keys_overlap(key, stated):
                raise InputError(f"{where}: {stated} is also swept, which would undo it. Keep one.")
        yield from _grid_points(case, {"case": name}, where)


def _check_drives(settings: Scenario, source: str) -> None:
    """Not in the schema, since a case is checked alone before it is laid over the rig that has the motors."""
    if settings.sensors.effort == "spring" and not settings.elastic_joints:
        raise InputError(
            f"{source}: sensors.effort is spring, but no drive has one. "
            "Set actuators.knee.series_stiffness_nm_rad, or read the effort in another way."
        )
    for name in (JOINTS[joint] for joint in settings.elastic_joints):
        drive = getattr(settings.actuators, name)
        if drive.gear**2 * drive.rotor_inertia_kg_m2 < LIGHTEST_FREE_ROTOR_KG_M2:
            raise InputError(
                f"{source}: actuators.{name} has a spring, a belt or backlash, so its rotor moves on its own. Set its "
                f"gear and rotor_inertia_kg_m2, so that gear² times the inertia is {LIGHTEST_FREE_ROTOR_KG_M2} or more."
            )
    if settings.plant.torque_drift and not settings.motor_joints:
        raise InputError(
            f"{source}: plant.torque_drift needs a motor whose torque constant can drift. "
            "Extend osl, or set actuators.knee.torque_constant_nm_a."
        )


def check_conditions(scenario: Scenario, source: str, fixed: Iterable[str] = ()) -> None:
    """Refuse a bad grid point, a bad first draw, too many runs, or a condition that undoes a `fixed` key."""
    wanted = {key: scenario.value_of(key) for key in fixed if key.partition(".")[0] not in _NOT_SWEPT}
    runs = 0
    for condition in conditions_of(scenario, source):
        settings, _ = condition.for_seed(scenario.first_seed)
        _check_drives(settings, condition.source)
        for key, value in wanted.items():
            if settings is not scenario and settings.value_of(key) != value:
                problem = f"{key} is also set by a case or the sweep"
                raise InputError(f"{condition.source}: {problem}. Change it there.")
        runs += len(settings.noise.snr_db) * scenario.seeds * len(scenario.estimators)
        if runs > MAX_RUNS:
            raise InputError(f"{source}: more than {MAX_RUNS} runs. Lower seeds, or split the sweep.")
