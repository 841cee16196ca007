"""What a sweep showed, in a few sentences. A builder with nothing to say returns an empty one."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import pandas as pd

from legrig.estimators.registry import METHODS
from legrig.report.cells import MISSING, counted, format_interval, format_mean, listed
from legrig.simulator.protocols import Baseline
from legrig.sweeping.metrics import ALL_METRICS, GRF, LOAD, PUSH_OFF
from legrig.sweeping.report.blind import errors_by_novelty
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.gait import replacement_sentences
from legrig.sweeping.report.ringing import ringing_sentence
from legrig.sweeping.report.tables import NEVER_AHEAD, break_even_phrase
from legrig.sweeping.results import NEEDS, SweepResults, value_label
from legrig.sweeping.statistics import DIFFERENCE, summarise

_MAX_BREAK_EVEN_SETTINGS = 2
_MAX_KEY_SENTENCES = 3
_MAX_TRAINING_REASONS = 4
_SENSORS_OF = dict(
    zip(
        (*NEEDS, ""),
        ("With a worn leg's own sensors, ", "With the rig's sensors, ", "With a camera, ", ""),
        strict=True,
    )
)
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


def _winners_by_sensors(comparison: SweepComparison, ranked: Sequence[SummaryRow]) -> Iterator[str]:
    """A blind benchmark's first of each group, with seen and unseen apart."""
    for needs, group in groupby(ranked, key=lambda row: row["needs"]):
        best, *others = group
        name = best["estimator"]
        errors = errors_by_novelty(comparison, name)
        if not others:
            yield f"{_SENSORS_OF[needs]}{name} has an RMS vertical force error of {errors}."
            continue
        lead = _lead(comparison.pair(others[0]["estimator"], name))
        yield f"{_SENSORS_OF[needs]}{name} ranks first on the unseen cases, with {errors}. {lead}"


def _outside_training(sweep: SweepResults) -> str:
    """One sentence, however many models and reasons there are. run.json has each model's own."""
    outside = {name: sweep.about(name) for name in sweep.estimators if sweep.about(name).outside_training}
    if not outside:
        return ""
    reasons = list(dict.fromkeys(reason for about in outside.values() for reason in about.outside_training))
    if len(reasons) > _MAX_TRAINING_REASONS:
        reasons[_MAX_TRAINING_REASONS:] = ["more (see run.json)"]
    fix = " --retrain trains for this scenario."
    if sweep.is_blind or all(about.retrained for about in outside.values()):
        fix = ""
    return f"Some runs are outside the training of {listed(list(outside))}: {'; '.join(reasons)}.{fix}"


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


def _value(key: str, value: Any) -> str:
    """Other keys end in their unit."""
    return value_label(key, value) + " m/s" * (key == "gait.speed")


def _extremes(summary: pd.DataFrame, key: str, metrics: Sequence[str]) -> Iterator[str]:
    for column in metrics:
        metric = ALL_METRICS[column]
        means = summary[f"{column}_mean"] * metric.scale
        if means.min() < means.max():
            lowest, highest = (
                f"{_value(key, summary[key][row])} ({format_mean(means[row])} {metric.unit})"
                for row in (means.idxmin(), means.idxmax())
            )
            yield f"{metric.name} is lowest at {lowest} and highest at {highest}"


def _effect_metrics(sweep: SweepResults, name: str) -> list[str]:
    """The load cell's error says nothing, and nor does tracking under a law that follows no reference."""
    metrics = [LOAD] if name == sweep.label_of(Baseline.MEASURED) else [GRF]
    if sweep.under_prosthesis_law.empty:
        return [*metrics, "hip_rms_m", "knee_rms_deg"]
    return list(dict.fromkeys([*metrics, LOAD, *sweep.having([PUSH_OFF])]))


def _gait_faults(sweep: SweepResults, runs: pd.DataFrame, key: str) -> str:
    """As in " Scuffs: 12 at passive. Buckles: none.", over the runs that did not fail."""
    sentences = ""
    for column in sweep.having(["scuffs", "buckles"]):
        totals = runs[~runs["failed"]].groupby(key, sort=False)[column].sum()
        counts = [f"{total:g} at {_value(key, value)}" for value, total in totals.items() if total]
        sentences += f" {ALL_METRICS[column].name}: {', '.join(counts) or 'none'}."
    return sentences


def _effect(sweep: SweepResults, name: str, key: str) -> str:
    """What a swept key does to one estimator, among the values at which it never failed."""
    runs = sweep.runs[(sweep.runs["estimator"] == name) & sweep.runs[key].notna()]
    metrics = _effect_metrics(sweep, name)
    summary = summarise(runs, metrics, [key])
    extremes = "; ".join(_extremes(summary[summary["failed"] == 0], key, metrics))
    omitted = " Values at which it failed are left out." if summary["failed"].any() else ""
    if not extremes:
        return ""
    return f"Across {key}, with {name}: {extremes}.{_gait_faults(sweep, runs, key)}{omitted}"


def _ranking_sentences(comparison: SweepComparison) -> list[str]:
    """The winner, the baselines, and the verdicts against replay."""
    rows = comparison.ranking.to_dict("records")
    ranked = [row for row in rows if pd.notna(row["rank"])]
    baselines = [_baseline(comparison.sweep, row) for row in rows if row["baseline"]]
    sentences: list[str] = []
    if ranked and comparison.is_blind:
        sentences += _winners_by_sensors(comparison, ranked)
    elif ranked:
        sentences.append(_winner(comparison, *ranked))
    elif len(baselines) < len(rows):
        if comparison.sweep.runs["rang"].any():
            return ["No estimator holds in most of its runs, so none is ranked."]
        sentences.append("Every estimator failed all its runs. Only baselines finished.")
    scope = " on the unseen cases" * bool(comparison.is_blind)
    if baselines:
        sentences.append(f"Baselines{scope}: {'; '.join(baselines)}.")
    verdicts = _against_replay(comparison, [row["estimator"] for row in ranked])
    if verdicts and scope:
        verdicts = f"On those cases, {verdicts[0].lower()}{verdicts[1:]}"
    return [*sentences, verdicts]


def _trend_sentences(comparison: SweepComparison) -> list[str]:
    """What noise and the swept keys do to the first of the ranking, or to a baseline where only those ran."""
    sweep = comparison.sweep
    ranking = comparison.ranking
    candidates = ranking if ranking["baseline"].all() else ranking.dropna(subset="rank")
    if candidates.empty or comparison.is_blind:
        return []
    best = candidates["estimator"].iloc[0]
    effects = [_effect(sweep, best, key) for key in sweep.info.swept_keys[:_MAX_KEY_SENTENCES]]
    return [_break_even(comparison, best), *effects]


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
        sentences += _ranking_sentences(comparison)
        sentences += replacement_sentences(comparison)
        sentences.append(_outside_training(comparison.sweep))
        sentences += _trend_sentences(comparison)
    return list(filter(None, sentences))
