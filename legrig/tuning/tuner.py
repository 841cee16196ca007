"""The steps of a tuning, in order: find a feasible start, search, choose, and check the choice."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import pandas as pd

from legrig.core.errors import InputError
from legrig.execution.fingerprint import FrozenInputs
from legrig.execution.journal import Journal
from legrig.execution.progress import progress_bar
from legrig.execution.runner import Runner
from legrig.execution.workers import open_workers
from legrig.scenarios.assembly import assemble, resolve_estimator
from legrig.scenarios.rate_check import rate_warnings
from legrig.scenarios.schema import Scenario, listed_estimators
from legrig.scenarios.warnings import scenario_warnings
from legrig.simulator.protocols import Baseline
from legrig.tuning.cases import Stage, evaluation_estimators, noisy_conditions
from legrig.tuning.checks import AFTER, BEFORE, importance, run_checks, walk_strides
from legrig.tuning.comparison import as_given
from legrig.tuning.evaluation import EvaluationSet
from legrig.tuning.feasible_start import StartAssessment, assess_start, find_feasible_start
from legrig.tuning.gains import Gain, gains_to_tune, has_plug_in, has_prosthesis_law
from legrig.tuning.objective import STABILITY, Limits, check_objective, stated_limits, summarise
from legrig.tuning.outcome import Tuning
from legrig.tuning.search import has_levelled_off, plan_search, search
from legrig.tuning.selection import excesses_of, final_choice, finalists, part_way
from legrig.tuning.stability.verdict import SOUND, UNSAFE, stability_table
from legrig.tuning.steady import longest_delay_s


class Checked(NamedTuple):
    """What `Tuner.check` found out about the scenario's own gains."""

    stability: pd.DataFrame
    """One row an estimator, as `check_stability` returns it."""
    runs: pd.DataFrame
    """The runs of the scenario as given, with the columns of runs.csv."""
    warnings: list[str]
    """The scenario's warnings, and one for any estimator with which the gains were not shown to be stable."""


@dataclass(frozen=True)
class Tuner:
    """A scenario, with the user's objects if any, and where to run it."""

    scenario: Scenario
    own_estimators: Mapping[str, Any] = field(default_factory=dict)
    """Each label's name, path or object. If this is empty, the scenario's estimators are used."""
    controller: Any = None
    jobs: int | None = None
    scheduler: str | None = None
    progress: bool = False

    @cached_property
    def _inputs(self) -> FrozenInputs:
        return FrozenInputs(self.scenario, self.own_estimators, self.controller)

    @cached_property
    def estimators(self) -> Mapping[str, Any]:
        """Each label's source. Every part is built once here, so that a bad one is refused before any run."""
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
    def evaluation_estimators(self) -> list[str]:
        """The labels of the estimators whose runs decide. The limit on the delay margin applies to the first."""
        return evaluation_estimators(self.scenario, self.estimators)

    @cached_property
    def _simulated(self) -> Scenario:
        """SciPy would take days, and MuJoCo is kept as a blind test. tuned.yaml keeps the user's choice."""
        is_a_check = self.scenario.engine in ("scipy", "mujoco")
        return self.scenario.changed({"engine": "auto"}) if is_a_check else self.scenario

    def fingerprint(self) -> str:
        """Return a digest of all that decides the result, by which a folder is known to hold this tuning."""
        return self._inputs.fingerprint(f"tune {self._gains} {self.evaluation_estimators}")

    def run(self, journal: Journal | None = None) -> Tuning:
        """Tune. Batches that `journal` holds are read from it, and new ones are added to it."""
        plan = plan_search(self.scenario.tune, self._gains)
        with (
            self._inputs.in_use(),
            open_workers(self.jobs, self.scheduler, plan.batch * len(self.evaluation_estimators)) as workers,
            progress_bar("Candidates", plan.trials, shown=self.progress) as advance,
        ):
            return self._tune(Runner(workers, self.estimators, self.controller, journal), advance)

    def _is_done(self, trials: pd.DataFrame) -> bool:
        """A number of trials that the user gave is kept to, and a Pareto front is always filled in."""
        tune = self.scenario.tune
        may_end = tune.trials is None and len(tune.objective) == 1
        return may_end and has_levelled_off(trials, tune.main_objective, len(self._gains))

    def _tune(self, runner: Runner, advance: Callable[[int], None]) -> Tuning:
        scenario, gains, estimators = self._simulated, self._gains, self.evaluation_estimators
        start_values = {gain.key: gain.start for gain in gains}
        about_the_gains = rate_warnings(scenario)  # tuning is their cure, so they are left out
        about_the_rig = [text for text in self._scenario_warnings() if text not in about_the_gains]
        cases_for = partial(EvaluationSet, scenario, runner, estimators, start_values)

        screening = cases_for(Stage.SCREENING, stated_limits(scenario).wanted_margin_s)
        feasible = find_feasible_start(screening, gains)
        usual_set = cases_for(Stage.SEARCH)
        start = assess_start(usual_set, feasible)
        limits = start.limits_on(usual_set, start.start_score, start.feasible_score)
        if feasible.has_wanted_margin:  # it is known to be within reach, so the search insists on it
            limits = replace(limits, margin_s=limits.wanted_margin_s)
        search_set = cases_for(Stage.SEARCH, limits.margin_s)
        trials = search(
            scenario.tune, gains, feasible.values, limits, search_set.score, advance, self._is_done
        )
        found = finalists(trials, gains, scenario.tune)
        choose = partial(final_choice, cases_for(Stage.FINAL), search_set, gains, start)
        choice = choose(found)
        if choice.values == start_values and (steps_back := part_way(start_values, found, gains)):
            choice = choose(found | steps_back)

        compared = {BEFORE: start_values, AFTER: choice.values}
        checks = run_checks(scenario, runner, compared, on_variants=estimators)
        stability = stability_table(scenario, runner, compared, estimators, as_given(checks))
        decisive = stability[stability["estimator"].isin(estimators) & (stability["gains"] == AFTER)]
        unstable = [STABILITY] if decisive["verdict"].isin(UNSAFE).any() else []
        strides = walk_strides(scenario, runner, estimators[0], compared)
        rows = [(gain.name, gain.start, choice.values[gain.key], gain.low, gain.high) for gain in gains]
        return Tuning(
            start=self.scenario,
            gains=pd.DataFrame(rows, columns=["gain", BEFORE, AFTER, "low", "high"]),
            trials=trials,
            checks=checks,
            stability=stability,
            importance=importance(search_set, gains, choice.values, limits),
            judges=estimators,
            limits=choice.limits.by_name(),
            broken_limits=list(dict.fromkeys([*unstable, *choice.broken])),
            warnings=[*self._start_warnings(start), *about_the_rig],
            notes=[self._method_note(search_set, feasible.tried, len(trials))],
            own_controller=self.controller,
            finalists=choice.finalists,
            strides=strides.table,
            engine=strides.engine,
            noise_share=search_set.noise_share(choice.values),
        )

    def _scenario_warnings(self) -> list[str]:
        """Call this before any run, since it also refuses a gait that the leg cannot walk."""
        return scenario_warnings(self.scenario, own_controller=self.controller is not None)

    def _start_warnings(self, start: StartAssessment) -> Iterator[str]:
        if start.fault and not has_prosthesis_law(self.scenario):
            yield f"{start.fault} So the tuned gains need not match their delay margin, saturation or peak force."
        if has_plug_in(self.scenario, self.controller is not None) and not self.scenario.controller.options:
            yield "Your controller itself was not tuned. List its gains in controller.options."

    def _method_note(self, search_set: EvaluationSet, screened: int, trials: int) -> str:
        tune = self.scenario.tune
        plan = plan_search(tune, self._gains)
        runs = len(search_set.cases)
        conditions = len(noisy_conditions(self.scenario))
        longest_ms = 1000 * max(case.settings.sensors.delay_s for case in search_set.cases)
        return (
            f"The search began at the feasible start, the best of {screened} screened sets of gains. "
            f"{'CMA-ES' if plan.sampler == 'cmaes' else 'TPE'} tried {trials} candidates in batches of {plan.batch}, "
            f"each on the same {runs} runs, which cover {min(runs // 2, conditions)} of {conditions} conditions and "
            f"noise levels. Half of the runs had at least {tune.mismatch * 100:.3g} % mismatch, and up to "
            f"{longest_ms:.3g} ms of sensor delay. The best candidates were scored again on other seeds. The tables "
            "use the scenario's own seeds, which neither stage saw."
        )

    def check(self) -> Checked:
        """Walk the gains as they are, and find their stability and the stated limits that they break."""
        scenario = self._simulated
        with self._inputs.in_use(), open_workers(self.jobs, self.scheduler, len(self.estimators)) as workers:
            warnings = self._scenario_warnings()
            runner = Runner(workers, self.estimators, self.controller)
            walked = run_checks(scenario, runner, {BEFORE: {}})
            table = stability_table(scenario, runner, {BEFORE: {}}, self.estimators, walked)
            limits = stated_limits(scenario)
        rows = table.join(summarise(walked, "estimator"), on="estimator").to_dict("records")
        broken = [self._broken_in(row, limits) for row in rows]
        if unsound := ", ".join(table["estimator"][~table["verdict"].isin(SOUND)]):
            warnings.append(f"These gains were not shown to be stable with: {unsound}.")
        return Checked(table.drop(columns="gains").assign(broken_limits=broken), walked, warnings)

    def _broken_in(self, row: Mapping[str, Any], limits: Limits) -> str:
        """As in a tuning, limits apply to the evaluation estimators, and the delay margin to the first of them."""
        first, *others = self.evaluation_estimators
        if row["estimator"] not in (first, *others):
            return ""
        margin_s = row["delay_margin_s"] if row["estimator"] == first else limits.margin_s
        score = {**row, "margin_s": margin_s, "holds": row["verdict"] not in UNSAFE}
        return ", ".join(excesses_of(score, limits))
