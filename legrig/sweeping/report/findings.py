"""The whole report of a sweep, made from its folder or from its table of runs."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from legrig.core.errors import InputError
from legrig.estimators.registry import BASELINES
from legrig.report.cells import counted
from legrig.report.clips import clip_data, cut_clip, player_data
from legrig.report.findings import Findings, Plot, ReportTable
from legrig.report.publish import publish
from legrig.report.style import estimate_colour
from legrig.scenarios.run_warnings import cause_of
from legrig.scenarios.schema import Scenario
from legrig.simulator.protocols import Baseline
from legrig.sweeping.report import plots, tables
from legrig.sweeping.report.answer import answer
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.load_cell import replacement_sentences, replacement_tables, replacement_verdicts
from legrig.sweeping.report.ranking import (
    blind_ranking_table,
    blind_tables,
    failures_table,
    ranking_table,
    worst_runs_table,
)
from legrig.sweeping.report.strides import (
    TRACE_FIGURES,
    TracedCondition,
    shown_conditions,
    stride_plots,
    torque_speed_plots,
)
from legrig.sweeping.results import TRACES, EstimatorInfo, RunInfo, SweepResults, read_sweep, results_of
from legrig.sweeping.statistics import MAX_FAILURE_RATE
from legrig.sweeping.warnings import sweep_warnings

MAX_CLIPS = 26
MAX_FAILED_CLIPS = 4
MAX_TERMINAL_ROWS = 24
_UNSEEN_ONLY = "It covers the ranking's unseen cases only."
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
    f"No mean is given where more than {100 * MAX_FAILURE_RATE:g} % of its runs failed, or all the runs of one of its "
    "conditions, because the runs that are left would flatter the estimator.",
    "The stated SNR is that of the motion sensors. Efforts and the load cell have only the noise of sensors.noise_std.",
    "Each table is also in tables/ as Markdown and LaTeX. The command legrig report DIR adds PDF and SVG figures, "
    "and with --export the traces as CSV, .mat and OpenSim .mot.",
)


def _section(heading: str, *items: ReportTable | Plot) -> list[ReportTable | Plot]:
    return [replace(items[0], section=heading), *items[1:]] if items else []


def _leading_tables(comparison: SweepComparison) -> list[ReportTable]:
    if not comparison.is_blind:
        return [ranking_table(comparison)]
    unseen = replace(ranking_table(comparison), name="ranking-unseen")
    return [blind_ranking_table(comparison), *blind_tables(comparison), unseen]


def _items(
    comparison: SweepComparison, verdicts: pd.DataFrame, shown: list[TracedCondition]
) -> list[ReportTable | Plot]:
    """List the tables and figures in reading order."""
    sweep = comparison.sweep
    failures = [failures_table(sweep)] if sweep.runs["failed"].any() else []
    if sweep.runs["failed"].all():
        return [*failures, worst_runs_table(sweep), ranking_table(comparison)]
    trends = [*plots.noise_plots(sweep), *plots.key_plots(sweep), *plots.drawn_plots(sweep)]
    return [
        *_section("Ranking", *_leading_tables(comparison), plots.ranking_plot(comparison)),
        *_section("Failed and worst runs" if failures else "Worst runs", *failures, worst_runs_table(sweep)),
        *_section("The prosthesis law", *replacement_tables(sweep, verdicts), *tables.gait_tables(sweep)),
        *_section("Trends", *tables.key_tables(sweep), *trends),
        *_section("The mean stride", *stride_plots(sweep, shown), *torque_speed_plots(sweep, shown)),
        *_section("Tracking", *tables.tracking_tables(comparison)),
        *_section("Estimation error", *tables.force_tables(comparison)),
        *_section("Paired differences", *tables.difference_tables(comparison)),
        *_section("Impedance, load and effort", *tables.load_tables(comparison)),
        *_section("Energy and heat", *tables.drive_tables(comparison)),
    ]


def _with_scope(item: ReportTable | Plot) -> ReportTable | Plot:
    """In a blind benchmark, whatever is averaged over cases says which ones."""
    if item.name in _POOLED or (item.name == "ranking" and isinstance(item, Plot)):
        return replace(item, caption=f"{item.caption} {_UNSEEN_ONLY}")
    return item


def _for_terminal(item: ReportTable | Plot) -> ReportTable | Plot:
    """After the first table, the terminal shows only the effect of each swept key, and only if that is short."""
    if isinstance(item, Plot):
        return item
    return replace(
        item, in_terminal=item.name.startswith("effect-of-") and len(item.frame) <= MAX_TERMINAL_ROWS
    )


def _animation(comparison: SweepComparison, shown: list[TracedCondition]) -> dict[str, Any] | None:
    """Collect the player's clips: the shown runs, best first, and then a failed run of some estimators."""
    sweep = comparison.sweep
    walks = [
        (f"{name}, {condition}", name, traces[name])
        for name in comparison.best_first
        for condition, traces, _ in shown
        if name in traces
    ]
    failed = sweep.traced[sweep.traced["failed"]].drop_duplicates("estimator").head(MAX_FAILED_CLIPS)
    falls = [
        (
            f"{run['estimator']}, {sweep.describe(run)} (failed: {cause_of(run['status'])})",
            run["estimator"],
            trace,
        )
        for run, trace in zip(failed.to_dict("records"), sweep.traces(failed), strict=True)
    ]
    clips = []
    for title, name, trace in [*walks[:MAX_CLIPS], *falls]:
        if clip := cut_clip(trace, _CLIP_STRIDES):
            clips.append(clip_data(title, estimate_colour(sweep.drawn_as(name)), clip))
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
    if sweep.info.engine_check:
        yield sweep.info.engine_check
    if versions := sweep.info.versions:
        yield f"Versions: {', '.join(f'{package} {version}' for package, version in versions.items())}."


def _findings(sweep: SweepResults) -> Findings:
    info = sweep.info
    comparison = SweepComparison(sweep)
    verdicts = replacement_verdicts(comparison)
    shown = shown_conditions(sweep)
    first, *rest = _items(comparison, verdicts, shown)
    items = [first, *map(_for_terminal, rest)]
    return Findings(
        title=f"{info.name}: {info.description}" if info.description else info.name,
        answer=[*answer(comparison), *replacement_sentences(comparison, verdicts)],
        items=list(map(_with_scope, items)) if comparison.is_blind else items,
        command=info.command,
        warnings=sweep_warnings(sweep),
        notes=list(_notes(sweep)) if sweep.folder else [],
        animation=_animation(comparison, shown),
    )


def publish_sweep(folder: Path, *, vector: bool = False) -> Findings:
    """Write the report into the sweep's folder. `vector` adds PDF and SVG, which take longer than the rest."""
    findings = compare(folder)
    # A folder that was passed on without its traces keeps the figures that were drawn from them.
    kept = () if (folder / TRACES).is_file() else TRACE_FIGURES
    publish(findings, folder, vector=vector, from_runs=True, kept_figures=kept)
    return findings


def _is_drawn(runs: pd.DataFrame, key: str) -> bool:
    """Tell a drawn key from a swept one, which takes the same values on every seed."""
    return bool(runs.groupby("seed")[key].agg(lambda values: frozenset(values.dropna())).nunique() > 1)


def _about(label: str) -> EstimatorInfo:
    return (
        EstimatorInfo(baseline=True, baseline_kind=Baseline(label)) if label in BASELINES else EstimatorInfo()
    )


def _info_of(runs: pd.DataFrame) -> RunInfo:
    """Work out as much of run.json as a table of runs shows."""
    if missing := [column for column in ("estimator", "seed") if column not in runs]:
        raise InputError(
            f"runs: the column '{missing[0]}' is missing. Give the table that legrig.sweep returns."
        )
    keys = [name for name in runs.columns if str(name).partition(".")[0] in Scenario.model_fields]
    drawn = [key for key in keys if _is_drawn(runs, key)]
    return RunInfo(
        name="A sweep",
        swept_keys=[key for key in keys if key not in drawn],
        drawn_keys=drawn,
        may_hide_failures=True,  # the table may be an old runs.csv
        estimators={str(name): _about(name) for name in runs["estimator"].unique()},
    )


def compare(runs: pd.DataFrame | str | Path) -> Findings:
    """Return the answer, tables and figures of a sweep, from its table of runs or its folder. Nothing is written.

    The result shows itself in a notebook, and its `plot(name)` gives a matplotlib figure. Given a table, or some of
    its rows, it knows the baselines by their usual names, and has no figures of strides.
    """
    if isinstance(runs, pd.DataFrame):
        return _findings(results_of(runs.reset_index(drop=True), _info_of(runs)))
    return _findings(read_sweep(Path(runs)))
