"""Scoring candidates: on the cases of one stage, and on steady walks that probe for ringing."""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain, product

import numpy as np
import pandas as pd

from legrig.core.arrays import Flags, Floats
from legrig.execution.runner import Runner
from legrig.scenarios.schema import Scenario
from legrig.tuning.cases import Stage, deal_cases, runs_of
from legrig.tuning.gains import Values
from legrig.tuning.limits import Limits
from legrig.tuning.objective import joint_errors, results_of, summarise, weights_of, with_terms
from legrig.tuning.stability.margins import Walk, delay_margins_s, delay_series, quiet_at
from legrig.tuning.stability.ringing import STRICT, ringing
from legrig.tuning.stability.steady import own_delay_s, steady_scenario

# In log(objective). It is bounded, so that a margin out of reach does not drag the search away from good gains.
_COST_OF_A_RINGING_PROBE = 0.12
_AIMED_SHARE_OF_LOSS = 0.5  # of `tune.limits.tracking_loss`, so that the limit holds on other seeds too
_TRACKING_LOSS_WEIGHT = 1.0


class EvaluationSet:
    """The cases on which candidates are scored in one `Stage`, each with a seed of its own.

    Every second case is `stressed`. The rest are as given, so that gains cannot win only by beating a
    start that the stress has upset.
    """

    def __init__(
        self, scenario: Scenario, runner: Runner, judges: Sequence[str], start: Values, stage: Stage
    ) -> None:
        self.scenario = scenario
        self.runner = runner
        self.start = start
        self.cases = deal_cases(scenario, judges, stage)
        self._judges = judges
        self._weights = weights_of(scenario, runner.controller)
        self._steady = steady_scenario(scenario)
        self.own_delay_s = own_delay_s(self._steady)

    def _walks(self, candidates: Sequence[Values], judges: Sequence[str]) -> list[Walk]:
        return [Walk(self._steady.changed(values), judge) for values, judge in product(candidates, judges)]

    def margins_s(self, candidates: Sequence[Values]) -> list[float]:
        """Each candidate's delay margin with the first judge, from a whole scan of delays."""
        return delay_margins_s(self.runner, self._walks(candidates, self._judges[:1]))

    def hold_with_other_judges(self, candidates: Sequence[Values]) -> Flags:
        """(candidates,): whether every judge but the first is free of ringing at the scenario's own delay."""
        walks = self._walks(candidates, self._judges[1:])
        if not walks:
            return np.ones(len(candidates), dtype=bool)
        is_quiet = quiet_at(self.runner, walks, [self.own_delay_s])
        return np.logical_and.reduce(is_quiet.reshape(len(candidates), -1), axis=1)

    def judge(self, candidates: Sequence[Values], limits: Limits | None = None) -> pd.DataFrame:
        """A row for each candidate, with the columns of `summarise` and these:

        - `as_given`: the main objective over the cases with no added stress.
        - `failure`: the status of the first run that failed, or "".
        - `tracking_loss`, `worst_joint`: the largest rise of a joint's RMS error on those cases, as a share of the
          start's. It is 0 if the start fails there.
        - `tracking_cost`: grows with each joint's rise beyond half of `tune.limits.tracking_loss`.
        - `ringing`: the worst `ringing` of the steady walk, probed up to the margin that `limits` need.
        - `margin_cost`: grows with the ringing beyond that, up to the margin that they want.

        The costs add to log(objective). The last two columns are 0 without `limits`.
        """
        runs = runs_of(self.cases, candidates)
        if limits is None:
            return self._scores(results_of(self.runner, runs)).assign(ringing=0.0, margin_cost=0.0)
        delays_s = self._probed_delays_s(limits)
        series = delay_series(self._walks(candidates, self._judges[:1]), delays_s.tolist())
        results = results_of(self.runner, [*runs, *chain(*series)])  # together, so that they share batches
        signs = ringing(self.runner, series, results[len(runs) :], STRICT)
        on_either_rig = signs.reshape(len(candidates), -1, len(delays_s)).max(axis=1)
        is_needed = delays_s <= limits.margin_s
        beyond = on_either_rig[:, ~is_needed]
        costs = (beyond > 1) * _COST_OF_A_RINGING_PROBE * (1 + np.log(beyond) / 4)
        scores = self._scores(results[: len(runs)])
        return scores.assign(ringing=on_either_rig[:, is_needed].max(axis=1), margin_cost=costs.sum(axis=1))

    def noise_share(self, values: Values) -> float:
        """The share of the `tracking` term that goes when the noise of `noise.snr_db` does, on the plain cases."""
        noisy = [case for case in self.cases[::2] if case.snr_db is not None]
        if not noisy:
            return 0.0
        quiet = [case._replace(snr_db=None) for case in noisy]
        tracking = joint_errors(results_of(self.runner, runs_of(noisy + quiet, [values]))).mean(axis=1)
        share = 1 - tracking[len(noisy) :].mean() / tracking[: len(noisy)].mean()
        return max(0.0, float(share))

    def _probed_delays_s(self, limits: Limits) -> Floats:
        """The scenario's own first. One lies halfway to the wanted margin, to reward getting part of the way."""
        halfway_s = (limits.margin_s + limits.wanted_margin_s) / 2
        return np.unique([self.own_delay_s, limits.margin_s, halfway_s, limits.wanted_margin_s])

    def _labelled(self, results: pd.DataFrame) -> pd.DataFrame:
        """The results of `runs_of`, with their terms and with whose run each is."""
        candidate, case = np.divmod(np.arange(len(results)), len(self.cases))
        return with_terms(results, self._weights).assign(candidate=candidate, is_plain=case % 2 == 0)

    def _scores(self, results: pd.DataFrame) -> pd.DataFrame:
        runs = self._labelled(results)
        plain = runs[runs["is_plain"]]
        ratios = np.sqrt(_mean_joint_errors(plain) / self._start_errors).fillna(1.0)
        aimed_ratio = 1 + _AIMED_SHARE_OF_LOSS * self.scenario.tune.limits.tracking_loss
        return summarise(runs, "candidate").assign(
            as_given=plain.groupby("candidate")[self.scenario.tune.main_objective].mean(),
            failure=runs["status"].where(runs["failed"]).groupby(runs["candidate"]).first().fillna(""),
            tracking_loss=ratios.max(axis=1) - 1,
            worst_joint=ratios.idxmax(axis=1),
            tracking_cost=_TRACKING_LOSS_WEIGHT * np.log((ratios / aimed_ratio).clip(lower=1)).sum(axis=1),
        )

    @cached_property
    def _start_errors(self) -> pd.Series:
        """By joint, on the plain cases. NaN if the start fails on one, since it is then no standard."""
        plain = with_terms(results_of(self.runner, runs_of(self.cases[::2], [self.start])), self._weights)
        errors = joint_errors(plain).mean()
        return errors * np.nan if plain["failed"].any() else errors


def _mean_joint_errors(runs: pd.DataFrame) -> pd.DataFrame:
    """(candidates, joints)."""
    return joint_errors(runs).groupby(runs["candidate"]).mean()
