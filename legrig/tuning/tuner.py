"""The steps of a tuning, in order: find gains that hold, search, choose, and check the choice."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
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
from legrig.tuning.cases import Stage, choose_judges
from legrig.tuning.checks import AFTER, BEFORE, run_as_given, run_checks
from legrig.tuning.comparison import as_given
from legrig.tuning.evaluation import EvaluationSet
from legrig.tuning.foothold import assess_start, find_foothold, limits_from
from legrig.tuning.gains import Gain, gains_to_tune
from legrig.tuning.importance import importance
from legrig.tuning.limits import STABILITY, Limits, stated_limits
from legrig.tuning.objective import check_objective, summarise
from legrig.tuning.outcome import Tuning
from legrig.tuning.report.method import method_note, start_warnings
from legrig.tuning.search import has_levelled_off, plan_search, search
from legrig.tuning.selection import excesses_of, final_choice, finalists, search_scores
from legrig.tuning.stability.steady import longest_delay_s
from legrig.tuning.stability.verdict import UNSAFE, stability_table
from legrig.tuning.strides import walk_strides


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
        check_objective(self.scenario, self.controller)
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
    def judges(self) -> list[str]:
        """The labels of the estimators whose runs decide. The first one's delay margin is guarded."""
        return choose_judges(self.scenario, self.estimators)

    @cached_property
    def _simulated(self) -> Scenario:
        """Thousands of runs would take days on the `scipy` engine. tuned.yaml keeps the user's choice."""
        return self.scenario.changed({"engine": "auto"}) if self.scenario.engine == "scipy" else self.scenario

    def fingerprint(self) -> str:
        """A digest of all that decides the result, by which a folder is known to hold this tuning."""
        return self._inputs.fingerprint(f"tune {self._gains} {self.judges}")

    def run(self, journal: Journal | None = None) -> Tuning:
        """Tune. Batches that `journal` holds are read from it, and new ones are added to it."""
        plan = plan_search(self.scenario.tune, self._gains)
        with (
            self._inputs.in_use(),
            open_workers(self.jobs, self.scheduler, plan.batch * len(self.judges)) as workers,
            progress_bar("Candidates", plan.trials, shown=self.progress) as advance,
        ):
            return self._tune(Runner(workers, self.estimators, self.controller, journal), advance)

    def _is_done(self, trials: pd.DataFrame) -> bool:
        """A number of trials that the user gave is kept to, and a Pareto front is always filled in."""
        tune = self.scenario.tune
        may_end = tune.trials is None and len(tune.objective) == 1
        return may_end and has_levelled_off(trials, tune.main_objective, len(self._gains))

    def _tune(self, runner: Runner, advance: Callable[[int], None]) -> Tuning:
        scenario, gains, judges = self._simulated, self._gains, self.judges
        start_values = {gain.key: gain.start for gain in gains}
        sets = {stage: EvaluationSet(scenario, runner, judges, start_values, stage) for stage in Stage}
        search_set = sets[Stage.SEARCH]

        foothold = find_foothold(sets[Stage.SCOUTING], gains)
        start = assess_start(search_set, foothold)
        limits = limits_from(search_set, start, start.score, start.foothold_score)
        if foothold.has_margin:  # it is known to be within reach, so the search insists on it
            limits = replace(limits, margin_s=limits.wanted_margin_s)
        trials = search(
            scenario.tune, gains, foothold.values, limits, search_set.judge, advance, self._is_done
        )
        choice = final_choice(sets[Stage.FINAL], gains, start, finalists(trials, gains, scenario.tune))

        searched = search_scores(trials, start, scenario.tune.main_objective)

        compared = {BEFORE: start_values, AFTER: choice.values}
        checks = run_checks(scenario, runner, judges, compared)
        stability = stability_table(scenario, runner, compared, judges, as_given(checks))
        verdicts = stability[stability["estimator"].isin(judges) & (stability["gains"] == AFTER)]["verdict"]
        unstable = [STABILITY] if verdicts.isin(UNSAFE).any() else []
        strides = walk_strides(scenario, runner, judges[0], compared)
        rows = [(gain.name, gain.start, choice.values[gain.key], gain.low, gain.high) for gain in gains]
        return Tuning(
            start=self.scenario,
            gains=pd.DataFrame(rows, columns=["gain", BEFORE, AFTER, "low", "high"]),
            trials=trials,
            checks=checks,
            stability=stability,
            importance=importance(search_set, gains, choice.values, limits),
            judges=judges,
            limits=choice.limits.by_name(),
            broken_limits=list(dict.fromkeys([*unstable, *choice.broken])),
            warnings=list(start_warnings(search_set, start)),
            notes=[method_note(search_set, gains, foothold, len(trials))],
            own_controller=self.controller,
            finalists=choice.finalists.assign(search_objective=choice.finalists["finalist"].map(searched)),
            strides=strides.table,
            engine=strides.engine,
            noise_share=search_set.noise_share(choice.values),
        )

    def check(self) -> pd.DataFrame:
        """The `stability_table` of the gains as they are, with the limits that each judge finds broken."""
        scenario = self._simulated
        with self._inputs.in_use(), open_workers(self.jobs, self.scheduler, len(self.estimators)) as workers:
            runner = Runner(workers, self.estimators, self.controller)
            walked = run_as_given(scenario, runner)
            table = stability_table(scenario, runner, {BEFORE: {}}, self.estimators, walked)
            limits = stated_limits(scenario)
        rows = table.join(summarise(walked, "estimator"), on="estimator").to_dict("records")
        return table.drop(columns="gains").assign(
            broken_limits=[self._broken_in(row, limits) for row in rows]
        )

    def _broken_in(self, row: Mapping[str, Any], limits: Limits) -> str:
        """As in a tuning, only the judges are held to the limits, and only the first to the delay margin."""
        if row["estimator"] not in self.judges:
            return ""
        margin_s = row["delay_margin_s"] if row["estimator"] == self.judges[0] else limits.margin_s
        return ", ".join(
            excesses_of({**row, "margin_s": margin_s, "holds": row["verdict"] not in UNSAFE}, limits)
        )
