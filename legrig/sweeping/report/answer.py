"""What a sweep showed, in a few sentences."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from legrig.report.cells import MISSING, counted, format_interval, format_mean
from legrig.sweeping.metrics import GRF, METRICS
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.tables import break_even_phrase
from legrig.sweeping.results import value_label
from legrig.sweeping.statistics import DIFFERENCE, REPLAY, summarise

SATURATION_WORTH_A_WARNING = 0.001
_MAX_BREAK_EVEN_SENTENCES = 2
_MAX_KEY_SENTENCES = 3
_EFFECT_METRICS = (GRF, "hip_rms_m", "knee_rms_deg")
_BASELINES = {
    "measured": "the load cell",
    REPLAY: "the reference force by the clock",
    "none": "no force feedback",
}
_AGAINST_REPLAY = {
    "better": "Better than replay",
    "fails less": "Fewer failures than replay",
    "lower, untested": "Lower than replay, with too few seeds to test",
    "same": "The same as replay",
    "unclear": "Not told apart from replay",
    "higher, untested": "Higher than replay, with too few seeds to test",
    "worse": "Worse than replay",
    "fails more": "More failures than replay",
}


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _newtons(row: Mapping[str, Any], metric: str, sign: int = 1) -> str:
    interval = format_interval(*sorted(sign * row[f"{metric}_{end}"] for end in ("low", "high")))
    mean = f"{format_mean(sign * row[f'{metric}_mean'])} N"
    return mean if interval == MISSING else f"{mean} (95 % interval {interval})"


def _lead(comparison: SweepComparison, first: str, second: str) -> str:
    pair = comparison.pair(first, second)
    assert pair is not None
    if pair["verdict"] == "fails less":
        return f"It fails less often than {second}, which is next."
    if pair["verdict"] == "same":
        return f"It ties with {second}."
    if pair["failed"]:
        return f"It fails as often as {second}, which is next."
    gap = _newtons(pair, DIFFERENCE, -1)
    if pair["verdict"] == "unclear":
        return f"Its lead over {second}, {gap}, could be chance: more seeds would tell."
    return f"It leads {second} by {gap} on the same seeds."


def _winner(comparison: SweepComparison, ranked: list[dict[str, Any]]) -> str:
    best, runs = ranked[0], comparison.pooled_runs
    scope = counted(runs["seed"].nunique(), "seed")
    if (conditions := runs["condition"].nunique()) > 1:
        scope = f"{conditions} conditions and {scope}"
    if best["failed"]:
        scope = f"the {best['runs'] - best['failed']} of its {best['runs']} runs that finished"
    error = f"RMS vertical force error of {_newtons(best, GRF)} over {scope}"
    if len(ranked) == 1:
        return f"{best['estimator']} has an {error}."
    lead = _lead(comparison, best["estimator"], ranked[1]["estimator"])
    return f"{best['estimator']} ranks first, with an {error}. {lead}"


def _baselines(rows: list[dict[str, Any]]) -> str:
    parts = []
    for row in rows:
        name, error = row["estimator"], f"{format_mean(row[f'{GRF}_mean'])} N"
        if row["failed"]:
            error = "failed" if row["failed"] == row["runs"] else f"{error} where it finished"
        parts.append(f"{name} ({_BASELINES[name]}) {error}" if name in _BASELINES else f"{name} {error}")
    return f"Baselines: {'; '.join(parts)}."


def _against_replay(comparison: SweepComparison, names: list[str]) -> list[str]:
    pairs = {name: pair for name in names if (pair := comparison.pair(name, REPLAY))}
    groups = {
        text: [name for name, pair in pairs.items() if pair["verdict"] == verdict]
        for verdict, text in _AGAINST_REPLAY.items()
    }
    verdicts = {pair["verdict"] for pair in pairs.values()}
    if not verdicts & {"worse", "higher, untested"} or verdicts - {"worse", "higher, untested", "fails more"}:
        sentence = " ".join(f"{text}: {_listed(group)}." for text, group in groups.items() if group)
        return [sentence] if sentence else []
    loss = "No estimator beats replay" + " on average" * (comparison.pooled_runs["condition"].nunique() > 1)
    if comparison.sweep.info.steady:
        return [
            f"{loss}. It reads no sensor, and wins because the treadmill is steady: every "
            "stride repeats the reference, so a clock predicts the force. Only a disturbed scenario, such as "
            "uneven-belt, shows whether an estimator measures anything."
        ]
    return [
        f"{loss}, though it reads no sensor: the force strays less from the "
        "reference here than the estimates do from the force."
    ]


def _break_even(comparison: SweepComparison, name: str) -> list[str]:
    rows = [row for row in comparison.break_even if row["estimator"] == name]
    if len(rows) > _MAX_BREAK_EVEN_SENTENCES:
        return []
    sentences = []
    for row in rows:
        if (phrase := break_even_phrase(row)) != "at no level":
            setting = comparison.sweep.describe(row, noise=False)
            sentences.append(f"{name} is ahead of replay {phrase}{f' ({setting})' if setting else ''}.")
    return [" ".join(sentences)] if sentences else []


def _extremes(summary: pd.DataFrame, key: str, column: str) -> str:
    means, metric = summary[f"{column}_mean"] * METRICS[column].scale, METRICS[column]
    low, high = (
        f"{value_label(key, summary[key][row])} ({format_mean(means[row])} {metric.unit})"
        for row in (means.idxmin(), means.idxmax())
    )
    return f"{metric.name} is lowest at {low} and highest at {high}" if means.min() < means.max() else ""


def _effects(comparison: SweepComparison, name: str) -> list[str]:
    """What the swept keys do to one estimator, among the values at which it never failed."""
    sweep, sentences = comparison.sweep, []
    for key in sweep.info.swept_keys[:_MAX_KEY_SENTENCES]:
        runs = sweep.runs[(sweep.runs["estimator"] == name) & sweep.runs[key].notna()]
        summary = summarise(runs, _EFFECT_METRICS, [key])
        if len(whole := summary[summary["failed"] == 0]) < 2:
            continue
        if parts := list(filter(None, (_extremes(whole, key, column) for column in _EFFECT_METRICS))):
            omitted = " Values at which it failed are left out." * (len(whole) < len(summary))
            sentences.append(f"Across {key}, with {name}: {'; '.join(parts)}.{omitted}")
    return sentences


def answer(comparison: SweepComparison) -> list[str]:
    sweep, ranking = comparison.sweep, comparison.ranking
    if sweep.runs["failed"].all():
        return [f"No run finished ({len(sweep.runs)} failed), so there is nothing to rank."]
    if not comparison.comparable:
        return ["The estimators share no condition and seed, so they cannot be ranked against each other."]
    sentences = []
    if ranked := ranking[ranking["rank"].notna()].to_dict("records"):
        sentences.append(_winner(comparison, ranked))
    elif not ranking["baseline"].all():
        sentences.append("Every estimator failed all its runs. Only baselines finished.")
    if ranking["baseline"].any():
        sentences.append(_baselines(ranking[ranking["baseline"]].to_dict("records")))
    if ranked:
        sentences += _against_replay(comparison, [row["estimator"] for row in ranked])
        sentences += _break_even(comparison, ranked[0]["estimator"])
    return sentences + _effects(comparison, ranked[0]["estimator"] if ranked else ranking["estimator"][0])


def _failure_warning(comparison: SweepComparison) -> str:
    runs = comparison.sweep.runs
    failed = runs[runs["failed"]]
    counts = [f"{name} {count}" for name, count in failed.groupby("estimator", sort=False).size().items()]
    first = failed.iloc[0]
    return (
        f"{len(failed)} of {counted(len(runs), 'run')} failed ({', '.join(counts)}). An estimator ranks below "
        f"all that fail less. The first was {first['estimator']}, {comparison.sweep.describe(first)}, "
        f"seed {first['seed']}: {first['status'].rstrip('.')}."
    )


def warnings(comparison: SweepComparison) -> list[str]:
    sweep, runs, found = comparison.sweep, comparison.sweep.runs, []
    if runs["failed"].any():
        found.append(_failure_warning(comparison))
    saturated = runs[~runs["failed"] & (runs["saturation_share"] >= SATURATION_WORTH_A_WARNING)]
    if len(saturated):
        worst = saturated.loc[saturated["saturation_share"].idxmax()]
        found.append(
            f"An actuator was at its limit for at least {100 * SATURATION_WORTH_A_WARNING:g} % of the time in "
            f"{len(saturated)} of {counted(len(runs), 'run')} ({_listed(list(saturated['estimator'].unique()))}); "
            f"at most {format_mean(100 * worst['saturation_share'])} %, with {worst['estimator']}, "
            f"{sweep.describe(worst)}."
        )
    if runs["seed"].nunique() == 1:
        found.append("With one seed there are no intervals, and a difference may be chance. Run more seeds.")
    if 0 < len(comparison.common) < len(runs):
        found.append(
            "Not every estimator ran everywhere. The ranking uses only the conditions and seeds that all "
            f"share: {len(comparison.common)} of {len(runs)} runs."
        )
    return found + sweep.info.warnings
