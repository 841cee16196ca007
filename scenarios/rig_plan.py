"""What a `Rig` walks: one condition of a scenario with one estimator, for any seed."""

import math
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from legrig.core.errors import InputError
from legrig.scenarios.assembly import assemble, make_run, resolve_estimator
from legrig.scenarios.conditions import Condition, conditions_of
from legrig.scenarios.loading import ScenarioLike, load_scenario
from legrig.scenarios.schema import Scenario, label_and_source
from legrig.simulator.parts import Parts
from legrig.simulator.protocols import WornSignals
from legrig.simulator.run import Run

FROM_SCENARIO: Any = object()


def checked_source(estimator: Any) -> Any:
    """Return an estimator as the user gave it. Names and paths go through the checks that a scenario's do."""
    if not isinstance(estimator, str | Path):
        return estimator
    return label_and_source(load_scenario({"estimators": [str(estimator)]}).estimators[0])[1]


def name_of(part: Any) -> str:
    """Return what a table calls a name, a path, a class or an object."""
    if isinstance(part, str):
        return label_and_source(part)[0]
    return getattr(part, "__name__", type(part).__name__)


def labelled_estimators(estimators: Any, resolve: Callable[[Any], Any] = checked_source) -> dict[str, Any]:
    """Return sources by label, from one estimator, a list, or a mapping. Each is a name, a path or an object.

    `resolve` checks or opens each. Two files of one name are labelled by their paths.
    """
    if isinstance(estimators, Mapping):
        return {str(label): resolve(source) for label, source in estimators.items()}
    given = list(estimators) if isinstance(estimators, list | tuple) else [estimators]
    sources = list(map(resolve, given))
    names = list(map(name_of, sources))
    labelled = {}
    for each, source, name in zip(given, sources, names, strict=True):
        label = str(each) if names.count(name) > 1 and isinstance(each, str | Path) else name
        if label in labelled:
            raise InputError(f"estimators: two are called '{label}'. Give a mapping of labels to estimators.")
        labelled[label] = source
    return labelled


class _Unpowered:
    """The law of knee and ankle between the caller's own torques."""

    gains: Mapping[str, int] = {}
    tuned_keys: tuple[str, ...] = ()
    memory_size = 0

    def command(
        self, signals: WornSignals, parameters: Mapping[str, ca.SX], memory: ca.SX
    ) -> tuple[ca.SX, ca.SX]:
        return ca.SX.zeros(2), memory


@dataclass(frozen=True)
class SteppingPlan:
    """`source` is the estimator's name, path or object, and `controller` the user's object or None."""

    condition: Condition
    label: str
    source: Any
    controller: Any

    def run(self, seed: int) -> Run:
        """Return the run with that seed's draws, at the first noise level."""
        settings, _ = self.condition.for_seed(seed)
        return make_run(settings, settings.noise.snr_db[0], seed)

    def labels(self, run: Run) -> dict[str, Any]:
        """Return the columns of runs.csv that come before `status`."""
        _, drawn = self.condition.for_seed(run.seed)
        snr_db = math.inf if run.snr_db is None else run.snr_db
        return {"estimator": self.label, "snr_db": snr_db, "seed": run.seed, **self.condition.labels, **drawn}

    def estimator_sensors(self) -> tuple[str, ...]:
        """Return the channels that the estimator reads. A baseline reads nothing."""
        return tuple(getattr(resolve_estimator(self.source), "sensors", ()))

    def parts(self, scenario: Scenario) -> Parts:
        """Return fresh parts for a batch of runs with these settings."""
        estimator = resolve_estimator(self.source)
        if scenario.controller.prosthesis == "own" and self.controller is None:
            return replace(
                assemble(scenario.changed({"controller.prosthesis": "none"}), estimator),
                prosthesis=_Unpowered,
            )
        return assemble(scenario, estimator, self.controller)


def plan_rig(scenario: ScenarioLike, estimator: Any, controller: Any, snr_db: float | None) -> SteppingPlan:
    """Plan a scenario that has one condition. An estimator of None, or `FROM_SCENARIO`, takes its first one."""
    scenario = load_scenario(scenario, {} if snr_db is FROM_SCENARIO else {"noise.snr_db": [snr_db]})
    condition, *others = conditions_of(scenario)
    if others:
        problem = f"has {1 + len(others)} cases or grid points"
        raise InputError(f"{scenario.name}: {problem}. Use `sweep`, or set those keys.")
    if estimator is None:
        return SteppingPlan(condition, *label_and_source(scenario.estimators[0]), controller)
    source = checked_source(estimator)
    return SteppingPlan(condition, name_of(source), source, controller)


def whole_numbers(name: str, values: Any, below: float = math.inf) -> list[int]:
    """Return one or more whole numbers as a list, or raise an InputError that starts with `name`."""
    array = np.atleast_1d(values)
    if array.ndim > 1 or array.dtype.kind not in "iu" or not ((array >= 0) & (array < below)).all():
        highest = f"to {below - 1}" if math.isfinite(below) else "up"
        raise InputError(
            f"{name}: give a list of whole numbers from 0 {highest}, not {reprlib.repr(values)}."
        )
    return array.tolist()
