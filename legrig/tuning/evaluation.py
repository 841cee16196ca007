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
from legrig.tuning.objective import Limits, joint_errors, results_of, summarise, weights_of, with_terms
from legrig.tuning.stability.margins import STRICT, ClosedLoop, MarginScan, ringing

# In log(objective). It is bounded, so that a margin out of reach does not drag the search away from good gains.
_COST_OF_A_RINGING_PROBE = 0.12
_AIMED_SHARE_OF_LOSS = 0.5  # of `tune.limits.tracking_loss`, so that the limit holds on other seeds too
_TRACKING_LOSS_WEIGHT = 1.0


class EvaluationSet:
    """The cases on which candidates are scored in one `Stage`, each with a seed of its own.

    Every second case is stressed. The rest are as given, so that gains cannot win only by beating starting gains
    that the stress has upset. With `margin_s`, the first estimator's stressed cases run at that sensor delay, which
    leads a search to gains whose margin holds on disturbed runs.
    """

    def __init__(
        self,
        scenario: Scenario,
        runner: Runner,
        estimators: Sequence[str],
        start: Values,
        stage: Stage,
        margin_s: float = 0.0,
    ) -> None:
        self.scenario = scenario
        self.runner = runner
        self.start = start
        self._estimators = estimators
        self._weights = weights_of(scenario, runner.controller)
        self._scan = MarginScan(scenario, runner)
        self.own_delay_s = self._scan.own_delay_s
        self.cases = deal_cases(scenario, estimators, stage, max(margin_s - self.own_delay_s, 0.0))

    def _with_first_estimator(self, candidates: Sequence[Values]) -> list[ClosedLoop]:
        return [ClosedLoop(values, self._estimators[0]) for values in candidates]

    def score_with_margins(self, candidates: Sequence[Values]) -> pd.DataFrame:
        """Return `score`, with each candidate's delay margin under the first estimator as `margin_s`."""
        margins_s = self._scan.delay_margins_s(self._with_first_estimator(candidates))
        return self.score(candidates).assign(margin_s=margins_s)

    def hold_with_other_estimators(self, candidates: Sequence[Values]) -> Flags:
        """Return (candidates,): whether the steady walk is quiet with every estimator but the first."""
        loops = [ClosedLoop(*pair) for pair in product(candidates, self._estimators[1:])]
        if not loops:
            return np.ones(len(candidates), dtype=bool)
        is_quiet = self._scan.is_quiet_at(loops, [self.own_delay_s])
        return np.logical_and.reduce(is_quiet.reshape(len(candidates), -1), axis=1)

    def score(self, candidates: Sequence[Values], limits: Limits | None = None) -> pd.DataFrame:
        """Return a row for each candidate, with the columns of `summarise` and the following.

        - `as_given`: the main objective over the cases with no added stress.
        - `failure`: the status of the first run that failed, or "".
        - `tracking_loss`, `worst_joint`: the largest rise of a joint's RMS error on those cases, as a share of its
          error under the starting gains. It is 0 if the starting gains fail there. It is 0 under a prosthesis law too,
          where hip and thigh stand in for the wearer, and move otherwise whenever the leg walks otherwise.
        - `tracking_cost`: grows with each joint's rise beyond half of `tune.limits.tracking_loss`.
        - `ringing`: the worst `ringing` of the steady walk, probed up to the margin that `limits` need.
        - `margin_cost`: grows with the ringing beyond that, up to the margin that they want.

        The costs add to log(objective). The last two columns are 0 without `limits`.
        """
        runs = runs_of(self.cases, candidates)
        if limits is None:
            return self._scores(results_of(self.runner, runs)).assign(ringing=0.0, margin_cost=0.0)
        delays_s = self._probed_delays_s(limits)
        series = self._scan.delay_series(self._with_first_estimator(candidates), delays_s.tolist())
        results = results_of(self.runner, [*runs, *chain(*series)])  # together, so that they share batches
        signs = ringing(self.runner, series, results[len(runs) :], STRICT)
        on_either_rig = signs.reshape(len(candidates), -1, len(delays_s)).max(axis=1)
        is_needed = delays_s <= limits.margin_s
        beyond = on_either_rig[:, ~is_needed]
        costs = (beyond > 1) * _COST_OF_A_RINGING_PROBE * (1 + np.log(beyond) / 4)
        scores = self._scores(results[: len(runs)])
        return scores.assign(ringing=on_either_rig[:, is_needed].max(axis=1), margin_cost=costs.sum(axis=1))

    def noise_share(self, values: Values) -> float:
        """Return the share of the `tracking` term that is due to `noise.snr_db`, on the plain cases."""
        noisy = [case for case in self.cases[::2] if case.snr_db is not None]
        if not noisy:
            return 0.0
        quiet = [case._replace(snr_db=None) for case in noisy]
        tracking = joint_errors(results_of(self.runner, runs_of(noisy + quiet, [values]))).mean(axis=1)
        share = 1 - tracking[len(noisy) :].mean() / tracking[: len(noisy)].mean()
        return max(0.0, float(share))

    def _probed_delays_s(self, limits: Limits) -> Floats:
        """The scenario's own delay comes first. One is halfway to the wanted margin, to reward progress."""
        halfway_s = (limits.margin_s + limits.wanted_margin_s) / 2
        return np.unique([self.own_delay_s, limits.margin_s, halfway_s, limits.wanted_margin_s])

    def _labelled(self, results: pd.DataFrame) -> pd.DataFrame:
        """Add to the results of `runs_of` their terms, and the candidate that each belongs to."""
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
        """Each joint's error under the starting gains, on the plain cases. It is NaN if one of those runs fails."""
        plain = with_terms(results_of(self.runner, runs_of(self.cases[::2], [self.start])), self._weights)
        errors = joint_errors(plain).mean()
        return errors * np.nan if plain["failed"].any() or "scuffs" in plain else errors


def _mean_joint_errors(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a (candidates, joints) table."""
    return joint_errors(runs).groupby(runs["candidate"]).mean()
