"""What a sweep showed, in a few sentences. A builder with nothing to say returns an empty one."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from legrig.estimators.registry import METHODS
from legrig.report.cells import MISSING, counted, format_interval, format_mean, listed
from legrig.sweeping.metrics import GRF, METRICS
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.ringing import ringing_sentence
from legrig.sweeping.report.tables import NEVER_AHEAD, break_even_phrase
from legrig.sweeping.results import SweepResults, value_label
from legrig.sweeping.statistics import DIFFERENCE, summarise

_MAX_BREAK_EVEN_SETTINGS = 2
_MAX_KEY_SENTENCES = 3
_EFFECT_METRICS = (GRF, "hip_rms_m", "knee_rms_deg")
_AGAINST_REPLAY = {
    "better": "Better than {}",
    "fails less": "Fewer failures than {}",
    "lower, untested": "Lower than {}, with no interval to test it",
    "same": "The same as {}",
    "unclear": "Not told apart from {}",
    "higher, untested": "Higher than {}, with no interval to test it",
    "worse": "Worse than {}",
    "fails more": "More failures than {}",
}

SummaryRow = Mapping[str, Any]


def _newtons(row: SummaryRow, metric: str) -> str:
    mean = f"{format_mean(row[f'{metric}_mean'])} N"
    interval = format_interval(row[f"{metric}_low"], row[f"{metric}_high"])
    return mean if interval == MISSING else f"{mean} (95 % interval {interval})"


def _lead(behind: SummaryRow) -> str:
    """`behind` is the second estimator's paired difference from the first."""
    second = behind["estimator"]
    if behind["verdict"] == "fails more":
        return f"It fails less often than {second}, which is next."
    if behind["verdict"] == "same":
        return f"It ties with {second}."
    if behind["failed"]:
        return f"It fails as often as {second}, which is next."
    if behind["verdict"] == "unclear":
        return (
            f"Its lead over {second}, {_newtons(behind, DIFFERENCE)}, could be chance: more seeds would tell."
        )
    return f"It leads {second} by {_newtons(behind, DIFFERENCE)} on the same seeds."


def _winner(comparison: SweepComparison, best: SummaryRow, *others: SummaryRow) -> str:
    scope = counted(comparison.pooled_runs["seed"].nunique(), "seed")
    if (conditions := comparison.pooled_runs["condition"].nunique()) > 1:
        scope = f"{conditions} conditions and {scope}"
    if best["failed"]:
        scope = f"the {best['runs'] - best['failed']} of its {best['runs']} runs that did not fail"
    error = f"RMS vertical force error of {_newtons(best, GRF)} over {scope}"
    if not others:
        return f"{best['estimator']} has an {error}."
    lead = _lead(comparison.pair(others[0]["estimator"], best["estimator"]))
    return f"{best['estimator']} ranks first, with an {error}. {lead}"


def _baseline(sweep: SweepResults, row: SummaryRow) -> str:
    name = row["estimator"]
    if baseline := sweep.about(name).baseline_kind:
        name += f" ({METHODS[baseline.value].description.removeprefix('Baseline: ')})"
    if row["rang"] == row["runs"]:
        return f"{name} rings"
    if row["failed"] == row["runs"]:
        return f"{name} failed"
    error = f"{name} {format_mean(row[f'{GRF}_mean'])} N"
    return f"{error} where it did not fail" if row["failed"] else error


def _against_replay(comparison: SweepComparison, names: list[str]) -> str:
    """The estimators by verdict, or why replay wins where it beats them all."""
    replay = comparison.replay
    verdicts = {name: comparison.pair(name, replay).get("verdict") for name in names}
    not_failing = set(verdicts.values()) - {"fails more"}
    if not (not_failing and not_failing <= {"worse", "higher, untested"}):
        return " ".join(
            f"{heading.format(replay)}: {listed([name for name in names if verdicts[name] == verdict])}."
            for verdict, heading in _AGAINST_REPLAY.items()
            if verdict in verdicts.values()
        )
    loss = f"No estimator beats {replay}"
    if comparison.pooled_runs["condition"].nunique() > 1:
        loss += " on average"
    if comparison.sweep.runs["rang"].any():
        return f"{loss}."
    if comparison.sweep.info.steady:
        return (
            f"{loss}. It reads no sensor, and wins because the treadmill is steady: every "
            "stride repeats the reference, so a clock predicts the force. Only a disturbed scenario, such as "
            "uneven-belt, shows whether an estimator measures anything."
        )
    return (
        f"{loss}, though it reads no sensor: the force strays less from the "
        "reference here than the estimates do from the force."
    )


def _break_even(comparison: SweepComparison, name: str) -> str:
    rows = [row for row in comparison.break_even if row["estimator"] == name]
    phrases = []
    for row in rows:
        phrase = break_even_phrase(row)
        setting = comparison.sweep.describe(row, noise=False)
        if phrase != NEVER_AHEAD:
            phrases.append(f"{phrase} ({setting})" if setting else phrase)
    if not phrases or len(rows) > _MAX_BREAK_EVEN_SETTINGS:
        return ""
    return f"{name} is ahead of {comparison.replay} {'; and '.join(phrases)}."


def _extremes(summary: pd.DataFrame, key: str) -> Iterator[str]:
    for column in _EFFECT_METRICS:
        metric = METRICS[column]
        means = summary[f"{column}_mean"] * metric.scale
        if means.min() < means.max():
            lowest, highest = (
                f"{value_label(key, summary[key][row])} ({format_mean(means[row])} {metric.unit})"
                for row in (means.idxmin(), means.idxmax())
            )
            yield f"{metric.name} is lowest at {lowest} and highest at {highest}"


def _effect(sweep: SweepResults, name: str, key: str) -> str:
    """What a swept key does to one estimator, among the values at which it never failed."""
    runs = sweep.runs[(sweep.runs["estimator"] == name) & sweep.runs[key].notna()]
    summary = summarise(runs, _EFFECT_METRICS, [key])
    extremes = "; ".join(_extremes(summary[summary["failed"] == 0], key))
    omitted = " Values at which it failed are left out." if summary["failed"].any() else ""
    return f"Across {key}, with {name}: {extremes}.{omitted}" if extremes else ""


def _findings(comparison: SweepComparison) -> list[str]:
    """The winner, the baselines, the verdicts against replay, and what the swept keys do."""
    sweep = comparison.sweep
    rows = comparison.ranking.to_dict("records")
    ranked = [row for row in rows if pd.notna(row["rank"])]
    baselines = [_baseline(sweep, row) for row in rows if row["baseline"]]
    best = (ranked or rows)[0]["estimator"]
    sentences = []
    if ranked:
        sentences.append(_winner(comparison, *ranked))
    elif len(baselines) < len(rows):
        if sweep.runs["rang"].any():
            return ["No estimator holds in most of its runs, so none is ranked."]
        sentences.append("Every estimator failed all its runs. Only baselines finished.")
    if baselines:
        sentences.append(f"Baselines: {'; '.join(baselines)}.")
    sentences.append(_against_replay(comparison, [row["estimator"] for row in ranked]))
    sentences.append(_break_even(comparison, best))
    sentences += [_effect(sweep, best, key) for key in sweep.info.swept_keys[:_MAX_KEY_SENTENCES]]
    return sentences


def answer(comparison: SweepComparison) -> list[str]:
    """Runs that ring come first, and then what the others show."""
    runs = comparison.sweep.runs
    sentences = [ringing_sentence(comparison.sweep)]
    if runs["failed"].all() and runs["rang"].any():
        sentences.append("No run held, so there is nothing to rank.")
    elif runs["failed"].all():
        sentences.append(f"No run finished ({len(runs)} failed), so there is nothing to rank.")
    elif not comparison.comparable:
        sentences.append(
            "The estimators share no condition and seed, so they cannot be ranked against each other."
        )
    else:
        sentences += _findings(comparison)
    return list(filter(None, sentences))
