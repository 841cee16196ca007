"""The sentences that open a sweep's report. Each is a fixed sentence with names and figures filled in."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from legrig.report.cells import format_mean
from legrig.sweeping.metrics import GRF
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.statistics import DIFFERENCE

# Both are keyed by the verdict of `statistics.paired_differences`.
_RUNNER_UP = {
    "worse": "{name} is next, {gap} N behind on the same seeds.",
    "higher, untested": "{name} is next, {gap} N behind.",
    "unclear": "{name} is next, and the difference could be chance.",
    "same": "{name} ties with it.",
    "fails more": "{name} is next, and fails more often.",
}
_AGAINST_REPLAY = {
    "better": "Better than {replay}: {names}.",
    "fails less": "Fewer failed runs than {replay}: {names}.",
    "lower, untested": "Lower error than {replay}, with no interval to test it: {names}.",
    "same": "The same as {replay}: {names}.",
    "unclear": "Not clearly better or worse than {replay}: {names}.",
    "higher, untested": "Higher error than {replay}, with no interval to test it: {names}.",
    "worse": "Worse than {replay}: {names}.",
    "fails more": "More failed runs than {replay}: {names}.",
}
_BLIND_GROUPS = {
    "worn leg": "With a worn leg's own sensors, ",
    "rig": "With the rig's sensors, ",
    "camera": "With a camera, ",
}
_STEADY_TREADMILL = (
    "{replay} reads no sensor, and is hard to beat because the treadmill is steady: every stride repeats "
    "the reference. To see whether an estimator measures anything, run a disturbed scenario such as uneven-belt."
)


def runner_up(name: str, behind: Mapping[str, Any]) -> str:
    """Say how far the second is behind the first, from its row of `statistics.paired_differences`."""
    sentence = _RUNNER_UP.get(behind["verdict"], "{name} is next.")
    return sentence.format(name=name, gap=format_mean(behind[f"{DIFFERENCE}_mean"]))


def _winner(comparison: SweepComparison, best: Mapping[str, Any], *others: Mapping[str, Any]) -> str:
    """Name the first of some rows of the ranking, and the runner-up."""
    error = f"{format_mean(best[f'{GRF}_mean'])} N RMS"
    text = f"{best['estimator']} ranks first, with an estimation error of {error}."
    if comparison.is_blind:
        group = _BLIND_GROUPS.get(best["needs"], "")
        text = f"{group}{best['estimator']} ranks first on unseen cases, with an estimation error of {error}."
    if best["failed"]:
        text += f" That leaves out the {best['failed']} of its {best['runs']} runs that failed."
    if others:
        second = others[0]["estimator"]
        text += " " + runner_up(second, comparison.pair(second, best["estimator"]))
    return text


def _against_replay(comparison: SweepComparison, ranked: pd.Series) -> Iterator[str]:
    """Sort the ranked estimators by how they compare with the baseline that reads no sensor."""
    replay = comparison.replay
    verdicts = ranked.map(lambda name: comparison.pair(name, replay).get("verdict"))
    yield " ".join(
        sentence.format(replay=replay, names=", ".join(ranked[verdicts == verdict]))
        for verdict, sentence in _AGAINST_REPLAY.items()
        if verdict in set(verdicts)
    )
    is_unbeaten = verdicts.isin(["unclear", "higher, untested", "worse"])
    if comparison.sweep.info.steady and len(ranked) and is_unbeaten.all():
        yield _STEADY_TREADMILL.format(replay=replay)


def _ranking_sentences(comparison: SweepComparison) -> Iterator[str]:
    estimators = comparison.ranking[~comparison.ranking["baseline"]]
    ranked = estimators.dropna(subset="rank")
    if estimators.empty:
        yield "Only baselines ran, and they take no rank."
    groups = ranked["needs"] if comparison.is_blind else [0] * len(ranked)
    for _, group in ranked.groupby(pd.Series(groups, ranked.index), sort=False):
        yield _winner(comparison, *group.to_dict("records"))
    if unranked := list(estimators["estimator"][estimators["rank"].isna()]):
        yield f"Too many runs failed to rank these: {', '.join(unranked)}."
    yield from _against_replay(comparison, ranked["estimator"])
    if comparison.left_out:
        yield comparison.left_out


def answer(comparison: SweepComparison) -> list[str]:
    """Say who ranks first, who failed too often to be ranked, and who beats replay."""
    if comparison.sweep.runs["failed"].all():
        return ["Every run failed, so there is nothing to rank."]
    if not comparison.comparable:
        return ["The estimators share no condition and seed, so they cannot be ranked against each other."]
    return list(filter(None, _ranking_sentences(comparison)))
