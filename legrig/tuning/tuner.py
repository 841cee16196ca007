"""The steps of a tuning, in order: judge the start, search, choose, and check the choice."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from legrig.core.errors import InputError
from legrig.execution.fingerprint import FrozenInputs
from legrig.execution.journal import Journal
from legrig.execution.progress import progress_bar
from legrig.execution.runner import Runner
from legrig.execution.workers import open_workers
from legrig.scenarios.assembly import assemble, resolve_estimator
from legrig.scenarios.schema import Scenario, listed_estimators
from legrig.simulator.protocols import Baseline
from legrig.tuning.checks import AFTER, BEFORE, run_checks
from legrig.tuning.evaluation import EvaluationSet, choose_judges
from legrig.tuning.gains import Gain, gains_to_tune
from legrig.tuning.outcome import Tuning
from legrig.tuning.report.answer import method_note, start_warnings
from legrig.tuning.search import plan_search, search
from legrig.tuning.selection import assess_start, final_choice, finalists, importance
from legrig.tuning.stability.delay_margin import longest_delay_s
from legrig.tuning.stability.verdict import stability_table


@dataclass(frozen=True)
class Tuner:
    """A scenario, with the user's objects if any, and where to run it."""

    scenario: Scenario
    own_estimators: Mapping[str, Any] = field(default_factory=dict)
    """Label to name, path or object; the scenario's own if empty."""
    controller: Any = None
    jobs: int | None = None
    scheduler: str | None = None
    progress: bool = False

    @cached_property
    def _inputs(self) -> FrozenInputs:
        return FrozenInputs(self.scenario, self.own_estimators, self.controller)

    @cached_property
    def estimators(self) -> Mapping[str, Any]:
        """Label to source. Builds every part once, so that a bad model or plug-in is refused before any run."""
        estimators = self.own_estimators or listed_estimators(self.scenario)
        with self._inputs.in_use():
            for source in estimators.values():
                resolve_estimator(source)
            assemble(self.scenario, Baseline.NONE, self.controller)
        longest_s = longest_delay_s(self.scenario)
        if (self.scenario.tune.limits.delay_margin_s or 0) > longest_s:
            raise InputError(
                f"{self.scenario.name}: tune.limits.delay_margin_s can be {longest_s:g} at most at this control rate."
            )
        return estimators

    @cached_property
    def _gains(self) -> list[Gain]:
        return gains_to_tune(self.scenario, self.controller is not None)

    @cached_property
    def _judges(self) -> list[str]:
        return choose_judges(self.scenario, self.estimators)

    @cached_property
    def _simulated(self) -> Scenario:
        """Thousands of runs would take days on the `scipy` engine. tuned.yaml keeps the user's choice."""
        return self.scenario.changed({"engine": "auto"}) if self.scenario.engine == "scipy" else self.scenario

    def fingerprint(self) -> str:
        """A digest of all that decides the result, by which a folder is known to hold this tuning."""
        return self._inputs.fingerprint(f"tune {self._gains} {self._judges}")

    def run(self, journal: Journal | None = None) -> Tuning:
        """Tune. Batches that `journal` holds are read from it, and new ones are added to it."""
        plan = plan_search(self.scenario.tune, self._gains)
        with (
            self._inputs.in_use(),
            open_workers(self.jobs, self.scheduler, plan.batch * len(self._judges)) as workers,
            progress_bar("Candidates", plan.trials, shown=self.progress) as advance,
        ):
            return self._tune(Runner(workers, self.estimators, self.controller, journal), advance)

    def _tune(self, runner: Runner, advance: Callable[[int], None]) -> Tuning:
        scenario, gains, judges = self._simulated, self._gains, self._judges
        start_values = {gain.key: gain.start for gain in gains}
        search_set = EvaluationSet(scenario, runner, judges, start_values)
        final_set = EvaluationSet(scenario, runner, judges, start_values, final=True)

        start = assess_start(search_set, gains)
        trials = search(scenario.tune, gains, start.guess, start.limits, search_set.judge, advance)
        choice, limits = final_choice(final_set, gains, start, finalists(trials, gains, scenario.tune))

        compared = {BEFORE: start_values, AFTER: choice.values}
        rows = [(gain.name, gain.start, choice.values[gain.key], gain.low, gain.high) for gain in gains]
        return Tuning(
            start=self.scenario,
            gains=pd.DataFrame(rows, columns=["gain", BEFORE, AFTER, "low", "high"]),
            trials=trials,
            checks=run_checks(scenario, runner, judges, compared),
            stability=stability_table(scenario, runner, compared, judges),
            importance=importance(search_set, gains, choice.values, start.limits),
            judges=judges,
            limits=limits.by_name(),
            broken_limits=choice.broken,
            warnings=list(start_warnings(scenario, start, self.controller)),
            notes=[method_note(search_set, gains)],
            own_controller=self.controller,
        )

    def check(self) -> pd.DataFrame:
        """The `stability_table` of the gains as they are, with every estimator."""
        with self._inputs.in_use(), open_workers(self.jobs, self.scheduler, len(self.estimators)) as workers:
            runner = Runner(workers, self.estimators, self.controller)
            table = stability_table(self._simulated, runner, {BEFORE: {}}, self.estimators)
        return table.drop(columns="gains")
