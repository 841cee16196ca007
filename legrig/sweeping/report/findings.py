"""The report of a sweep, made from its folder alone."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from legrig.report.cells import counted
from legrig.report.clips import cut_clip, player_data
from legrig.report.findings import Findings, Plot, ReportTable
from legrig.report.publish import publish
from legrig.report.style import estimate_colour
from legrig.simulator.traces import Trace
from legrig.sweeping.report import plots, tables
from legrig.sweeping.report.answer import answer
from legrig.sweeping.report.blind import UNSEEN_ONLY, blind_ranking_table, blind_tables
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.drives import drive_tables
from legrig.sweeping.report.gait import gait_tables
from legrig.sweeping.report.ringing import ringing_table
from legrig.sweeping.report.strides import TracedCondition, shown_conditions, stride_plots
from legrig.sweeping.report.torque_speed import torque_speed_plots
from legrig.sweeping.report.warnings import warnings
from legrig.sweeping.results import SweepResults, read_sweep

MAX_CLIPS = 26
MAX_RINGING_CLIPS = 4
_CLIP_STRIDES = 2
_POOLED = (
    "ranking-unseen",
    "paired-differences",
    "all-metrics",
    "tracking-rms-overall",
    "tracking-ise-overall",
)
_METHOD_NOTES = (
    "Intervals are Student's, for the mean over seeds, and are not widened for the number of comparisons. "
    "They cover what the seed draws, not the error of the model or another training of a network. In an "
    "average over conditions each case weighs the same, and so does each condition within a case.",
    "Each table is also in tables/ as Markdown and LaTeX. The command legrig report DIR adds PDF and SVG figures, "
    "and with --export the traces as CSV, .mat and OpenSim .mot.",
)


def _section(heading: str, *items: ReportTable | Plot) -> list[ReportTable | Plot]:
    return [replace(items[0], section=heading), *items[1:]] if items else []


def _items(comparison: SweepComparison, shown: list[TracedCondition]) -> list[ReportTable | Plot]:
    """In reading order. The terminal shows the ranking, or the failures where nothing finished."""
    sweep = comparison.sweep
    ranking = tables.ranking_table(comparison)
    failures = [tables.failures_table(sweep)] if sweep.runs["failed"].any() else []
    if sweep.runs["rang"].any():
        failures.append(ringing_table(sweep))
    if sweep.runs["failed"].all():
        return [replace(ranking, in_terminal=False), *failures]
    rankings = [ranking]
    if comparison.is_blind:
        rankings = [
            blind_ranking_table(comparison),
            *blind_tables(comparison),
            replace(ranking, name="ranking-unseen"),
        ]
    return [
        *_section("Ranking", *rankings, plots.ranking_plot(comparison), *failures),
        *_section("The prosthesis law", *gait_tables(comparison)),
        *_section("Trends", *plots.noise_plots(sweep), *plots.key_plots(sweep), *plots.drawn_plots(sweep)),
        *_section("The mean stride", *stride_plots(sweep, shown), *torque_speed_plots(sweep, shown)),
        *_section("Tracking", *tables.tracking_tables(comparison)),
        *_section("Force error", *tables.force_tables(comparison)),
        *_section("Paired differences", *tables.difference_tables(comparison)),
        *_section("Impedance, load and effort", *tables.load_tables(comparison)),
        *_section("Energy and heat", *drive_tables(comparison)),
    ]


def _with_scope(item: ReportTable | Plot) -> ReportTable | Plot:
    """In a blind benchmark, whatever is averaged over cases says which ones."""
    if item.name in _POOLED or (item.name == "ranking" and isinstance(item, Plot)):
        return replace(item, caption=f"{item.caption} {UNSEEN_ONLY}")
    return item


def _with_seen_snr(item: ReportTable | Plot, note: str) -> ReportTable | Plot:
    """A table whose rows or cells name noise levels says how they are seen. A plot's caption has that already."""
    if not (note and isinstance(item, ReportTable) and item.numbers is not None):
        return item
    if {"snr_db", "last_ahead_db"}.isdisjoint(item.numbers.columns):
        return item
    return replace(item, caption=f"{item.caption} {note}")


def _ringing_clips(sweep: SweepResults) -> Iterator[tuple[str, str, Trace]]:
    """Title, estimator and trace of each estimator's first traced run that rings."""
    runs = sweep.traced[sweep.traced["rang"]].drop_duplicates("estimator").head(MAX_RINGING_CLIPS)
    if len(runs):
        for run, trace in zip(runs.to_dict("records"), sweep.traces(runs), strict=True):
            yield f"{run['estimator']}, {sweep.describe(run)} ({run['status']})", run["estimator"], trace


def _animation(comparison: SweepComparison, shown: list[TracedCondition]) -> dict[str, Any] | None:
    sweep = comparison.sweep
    held = [
        (f"{name}, {condition}", name, traces[name])
        for name in comparison.best_first
        for condition, traces, _ in shown
        if name in traces
    ]
    clips = []
    for title, name, trace in [*held[:MAX_CLIPS], *_ringing_clips(sweep)]:
        if clip := cut_clip(trace, _CLIP_STRIDES):
            clips.append((title, estimate_colour(sweep.drawn_as(name)), clip))
    return player_data(clips) if clips else None


def _notes(sweep: SweepResults) -> Iterator[str]:
    runs = sweep.runs
    yield (
        f"All figures are simulated: {counted(len(runs), 'run')} of {counted(len(sweep.estimators), 'estimator')}, "
        f"in {counted(runs['condition'].nunique(), 'condition')}, on {counted(runs['seed'].nunique(), 'seed')}. "
        "runs.csv has one row a run, and scenario.yaml every setting."
    )
    for name in sweep.estimators:
        if trained_on := sweep.about(name).trained_on:
            yield f"{name} was trained on {trained_on.rstrip('.')}."
    yield from (*sweep.info.notes, *_METHOD_NOTES)
    engines = [f"{name} for {counted(count, 'run')}" for name, count in sweep.info.engines.items()]
    if sweep.info.engine:
        yield f"Engine: {', '.join(engines) if len(engines) > 1 else sweep.info.engine}."
    if versions := sweep.info.versions:
        yield f"Versions: {', '.join(f'{package} {version}' for package, version in versions.items())}."


def sweep_findings(folder: Path) -> Findings:
    """The answer, tables and figures of a folder that `legrig run` wrote. Nothing is written."""
    sweep = read_sweep(folder)
    info = sweep.info
    comparison = SweepComparison(sweep)
    shown = shown_conditions(sweep)
    seen = sweep.seen_snr_note(sweep.runs)
    items = [_with_seen_snr(item, seen) for item in _items(comparison, shown)]
    if comparison.is_blind:
        items = list(map(_with_scope, items))
    sentences = answer(comparison)
    notes = list(_notes(sweep))
    if info.engine_check:
        # Beside runs that ring, agreeing engines would read as an assurance.
        (notes if sweep.runs["rang"].any() else sentences).append(info.engine_check)
    return Findings(
        title=f"{info.name}: {info.description}" if info.description else info.name,
        answer=sentences,
        items=items,
        command=info.command,
        warnings=warnings(comparison),
        notes=notes,
        animation=_animation(comparison, shown),
    )


def publish_sweep(folder: Path, *, vector: bool = False) -> Findings:
    """Write the report into the sweep's folder. `vector` adds PDF and SVG, which take longer than the rest."""
    findings = sweep_findings(folder)
    publish(findings, folder, vector=vector, from_runs=True)
    return findings
