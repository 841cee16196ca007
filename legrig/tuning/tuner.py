"""A whole tuning: judge the start, search, choose, and check the choice."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any

import pandas as pd

from legrig.controllers.registry import LAWS
from legrig.core.atomic import write_atomically
from legrig.core.errors import InputError
from legrig.execution.fingerprint import fingerprint
from legrig.execution.folder import Journal, claim_folder
from legrig.execution.progress import progress_bar
from legrig.execution.runner import Runner
from legrig.execution.workers import open_workers
from legrig.report.cells import counted, format_number
from legrig.scenarios.assembly import assemble, resolve_estimator
from legrig.scenarios.loading import scenario_yaml
from legrig.scenarios.schema import Scenario, label_and_source
from legrig.simulator.protocols import Baseline
from legrig.tuning.checks import run_checks
from legrig.tuning.gains import Gain, Values, gains_to_tune
from legrig.tuning.objective import Limits, limits_for, main_objective
from legrig.tuning.outcome import AFTER, BEFORE, Tuning, load_tuning
from legrig.tuning.panel import Panel, choose_judges
from legrig.tuning.search import SAMPLER_NAMES, batch_size, sampler_name, search, trial_count
from legrig.tuning.seats import situations_of
from legrig.tuning.selection import Choice, choose, finalists, importance
from legrig.tuning.stability.delay_margin import delay_margins_s, longest_delay_s, steady_scenario
from legrig.tuning.stability.table import stability_table

# Weak gains have a long delay margin because they do not control. Such a start sets no limits.
POOR_START = 2.0


def _is_better(score: pd.Series, other: pd.Series, factor: float = 1.0) -> bool:
    return bool((score["failed_share"], factor * score["total"]) < (other["failed_share"], other["total"]))


def _refuse_broken_part(scenario: Scenario, start: pd.Series) -> None:
    """Other gains may cure a run that diverges, but not a part that raises in every run."""
    if start["failed_share"] == 1 and not any(word in start["failure"] for word in ("diverged", "NaN")):
        raise InputError(f"{scenario.name}: every run fails: {start['failure']}. Mend that first.")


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
    def estimators(self) -> Mapping[str, Any]:
        """Builds every part once, so that a bad model file or plug-in is refused before any run."""
        estimators = self.own_estimators or dict(map(label_and_source, self.scenario.estimators))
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
    def gains(self) -> list[Gain]:
        return gains_to_tune(self.scenario, self.controller is not None)

    @cached_property
    def judges(self) -> list[str]:
        return choose_judges(self.scenario, self.estimators)

    @cached_property
    def _simulated(self) -> Scenario:
        """Thousands of runs would take days on the `scipy` engine. tuned.yaml keeps the user's choice."""
        return self.scenario.changed({"engine": "auto"}) if self.scenario.engine == "scipy" else self.scenario

    def fingerprint(self) -> str:
        return fingerprint(
            self.scenario, self.own_estimators, self.controller, f"tune {self.gains} {self.judges}"
        )

    def _method(self, panel: Panel) -> str:
        tune, gains, runs = self.scenario.tune, len(self.gains), len(panel.seats)
        situations = len(situations_of(self.scenario))
        spread = f" They cover {runs // 2} of {situations} conditions and noise levels." * (
            2 * situations > runs
        )
        return (
            f"{SAMPLER_NAMES[sampler_name(tune, gains)]} tried {counted(trial_count(tune, gains), 'candidate')} in "
            f"batches of {batch_size(tune, gains)}, each on the same {runs} runs. Half of these had at least "
            f"{tune.mismatch * 100:.3g} % mismatch and {tune.delay_s * 1000:.3g} ms of delay.{spread} The best were "
            "judged again on other seeds. The tables use the scenario's own seeds, which neither stage saw."
        )

    def _margins_s(self, runner: Runner, candidates: list[Values]) -> list[float]:
        steady = steady_scenario(self._simulated)
        return delay_margins_s(runner, [(steady.changed(values), self.judges[0]) for values in candidates])

    def _choose(
        self, runner: Runner, start: Values, standard: Values, found: list[Values]
    ) -> tuple[Choice, Limits]:
        """On the final panel, where the limits are taken from `standard` anew."""
        scenario = self._simulated
        candidates = [start, *[standard] * (standard != start), *found]
        scores = Panel(scenario, runner, self.judges, start, final=True).judge(candidates)
        scores["margin_s"] = self._margins_s(runner, candidates)
        limits = limits_for(scenario, scores.iloc[candidates.index(standard)])
        in_range = [all(gain.holds(values[gain.key]) for gain in self.gains) for values in candidates]
        allowed, objective = list(compress(candidates, in_range)), main_objective(scenario.tune.objective)
        return choose(allowed, scores[in_range], limits, objective, first_is_start=in_range[0]), limits

    def _warnings(self, start: pd.Series, usual: pd.Series) -> Iterator[str]:
        control = self.scenario.controller
        if _is_better(usual, start, POOR_START):
            how = "fails" if start["failed_share"] else f"scores {format_number(start['total'])}"
            yield (
                f"The start {how} where legrig's default gains score {format_number(usual['total'])}. So the "
                "default gains, and not the start, set the limits on delay margin, saturation and peak force."
            )
        if (self.controller is not None or control.law not in LAWS) and not control.options:
            yield "Only the sensor filter was tuned. List your controller's gains in controller.options."

    def _tune(self, runner: Runner, advance: Callable[[int], None]) -> Tuning:
        scenario, gains, judges = self._simulated, self.gains, self.judges
        start, usual = {gain.key: gain.start for gain in gains}, {gain.key: gain.usual for gain in gains}
        panel = Panel(scenario, runner, judges, start)
        known = panel.judge([start] if start == usual else [start, usual])
        start_score, usual_score = known.iloc[0], known.iloc[-1]
        _refuse_broken_part(scenario, start_score)
        is_poor = _is_better(usual_score, start_score, POOR_START)
        standard, score = (usual, usual_score) if is_poor else (start, start_score)
        search_limits = limits_for(scenario, {**score, "margin_s": self._margins_s(runner, [standard])[0]})

        def judge(candidates: list[Values]) -> pd.DataFrame:
            scores = panel.judge(candidates, search_limits)
            advance(len(candidates))
            return scores

        guess = usual if _is_better(usual_score, start_score) else start
        trials = search(scenario.tune, gains, guess, search_limits, judge)
        found = finalists(trials, gains, scenario.tune.objective)
        (tuned, broken), limits = self._choose(runner, start, standard, found)
        sets = {BEFORE: start, AFTER: tuned}
        table = [(gain.name, gain.start, tuned[gain.key], gain.low, gain.high) for gain in gains]
        return Tuning(
            start=self.scenario,
            gains=pd.DataFrame(table, columns=["gain", BEFORE, AFTER, "low", "high"]),
            trials=trials,
            checks=run_checks(scenario, runner, judges, sets),
            stability=stability_table(scenario, runner, sets, judges),
            importance=importance(scenario, panel, gains, tuned, search_limits),
            judges=judges,
            limits={
                **limits.highest,
                "delay_margin_s": limits.margin_s,
                "wanted_delay_margin_s": limits.wanted_margin_s,
            },
            broken_limits=broken,
            warnings=list(self._warnings(start_score, usual_score)),
            notes=[self._method(panel)],
            own_controller=self.controller,
        )

    def run(self, journal: Journal | None = None) -> Tuning:
        tune, gains = self.scenario.tune, len(self.gains)
        most_tasks = batch_size(tune, gains) * len(self.judges)
        with (
            open_workers(self.jobs, self.scheduler, most_tasks) as workers,
            progress_bar("Candidates", trial_count(tune, gains), shown=self.progress) as advance,
        ):
            return self._tune(Runner(workers, self.estimators, self.controller, journal), advance)

    def check(self) -> pd.DataFrame:
        """The stability of the gains as they are, with every estimator."""
        estimators = self.estimators
        with open_workers(self.jobs, self.scheduler, len(estimators)) as workers:
            runner = Runner(workers, estimators, self.controller)
            return stability_table(self._simulated, runner, {BEFORE: {}}, estimators).drop(columns="gains")

    def write(self, folder: Path, command: str, *, force: bool = False) -> tuple[Tuning, bool]:
        """Fill `folder`, going on from where the same tuning stopped. False if it was complete already."""
        from legrig.report.publish import publish
        from legrig.tuning.findings import tuning_findings  # needs matplotlib

        with claim_folder(folder, self.fingerprint(), force=force, tuning=True) as journal:
            if finished := load_tuning(folder, self.scenario, self.controller):
                return finished, False
            write_atomically(folder / "scenario.yaml", scenario_yaml(self.scenario))
            tuning = self.run(journal)
            tuning.save_tables(folder)
            publish(tuning_findings(tuning, command), folder)
            tuning.save_scenario(folder)  # last, since it marks the folder as finished
        return tuning, True
