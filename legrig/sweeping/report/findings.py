"""The whole report of a sweep, made from its folder or from its table of runs."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from legrig.core.outputs import claim_folder, keeping_inputs
from legrig.report.cells import counted
from legrig.report.findings import Findings, Plot, ReportTable
from legrig.report.publish import publish
from legrig.sweeping.opening import open_sweep
from legrig.sweeping.report import tables
from legrig.sweeping.report.answer import answer
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.controllers import swept_controllers
from legrig.sweeping.report.load_cell import replacement_sentences, replacement_tables, replacement_verdicts
from legrig.sweeping.report.ranking import (
    blind_ranking_table,
    blind_tables,
    failures_table,
    ranking_table,
    worst_runs_table,
)
from legrig.sweeping.report.traced import TRACE_FIGURES, TracedCondition, player_clips, shown_conditions
from legrig.sweeping.report.two_sweeps import two_sweeps
from legrig.sweeping.results import TRACES, SweepResults, read_sweep
from legrig.sweeping.statistics import MAX_FAILURE_RATE
from legrig.sweeping.warnings import sweep_remarks, sweep_warnings

MAX_TERMINAL_ROWS = 24
_UNSEEN_ONLY = "It covers the ranking's unseen cases only."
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
    "Each table is also in tables/ as Markdown and LaTeX. The command legrig report DIR draws the figures as PNG, PDF "
    "and SVG, and with --export writes the traces as CSV, .mat and OpenSim .mot.",
)


def _section(heading: str, *items: ReportTable | Plot) -> list[ReportTable | Plot]:
    return [replace(items[0], section=heading), *items[1:]] if items else []


def _leading_tables(comparison: SweepComparison) -> list[ReportTable]:
    if not comparison.is_blind:
        return [ranking_table(comparison)]
    unseen = replace(ranking_table(comparison), name="ranking-unseen")
    return [blind_ranking_table(comparison), *blind_tables(comparison), unseen]


def _asks_for_a_verdict(sweep: SweepResults) -> bool:
    """The load cell's verdict leads a report whose runs are all under a prosthesis law."""
    return len(sweep.under_prosthesis_law) == len(sweep.runs)


def _figures(comparison: SweepComparison, shown: list[TracedCondition]) -> tuple[list[Plot], ...]:
    """Draw the ranking, the trends and the mean stride."""
    from legrig.sweeping.report import plots, strides  # matplotlib is slow to import

    sweep = comparison.sweep
    return (
        [plots.ranking_plot(comparison)],
        [*plots.noise_plots(sweep), *plots.key_plots(sweep), *plots.drawn_plots(sweep)],
        [*strides.stride_plots(sweep, shown), *strides.torque_speed_plots(sweep, shown)],
    )


def _items(
    comparison: SweepComparison,
    verdicts: pd.DataFrame,
    controllers: list[ReportTable],
    shown: list[TracedCondition] | None,
) -> list[ReportTable | Plot]:
    """List the tables and figures in reading order. With `shown` as None, there are no figures."""
    sweep = comparison.sweep
    failures = [failures_table(sweep)] if sweep.runs["failed"].any() else []
    if sweep.runs["failed"].all():
        return [*failures, worst_runs_table(sweep), ranking_table(comparison)]
    ranks, trends, strides = ([], [], []) if shown is None else _figures(comparison, shown)
    verdict = _section("Replacing the load cell", *replacement_tables(sweep, verdicts))
    ranking = _section("Ranking", *_leading_tables(comparison), *controllers, *ranks)
    return [
        *([*verdict, *ranking] if _asks_for_a_verdict(sweep) else [*ranking, *verdict]),
        *_section("Failed and worst runs" if failures else "Worst runs", *failures, worst_runs_table(sweep)),
        *_section("The prosthesis law", *tables.gait_tables(sweep)),
        *_section("Trends", *tables.key_tables(sweep), *trends),
        *_section("The mean stride", *strides),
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
    """The terminal shows the ranking, and the few other tables that give an answer if they are short."""
    if isinstance(item, Plot) or item.name == "ranking":
        return item
    answers = item.name.startswith(("effect-of-", "controller-ranking", "replaces-load-cell"))
    return replace(item, in_terminal=answers and len(item.frame) <= MAX_TERMINAL_ROWS)


def _notes(sweep: SweepResults) -> Iterator[str]:
    runs = sweep.runs
    yield (
        f"All figures are simulated: {counted(len(runs), 'run')} of {counted(len(sweep.estimators), 'estimator')}, "
        f"in {counted(runs['condition'].nunique(), 'condition')}, on {counted(runs['seed'].nunique(), 'seed')}. "
        "runs.csv has one row a run, and scenario.yaml every setting."
    )
    yield from sweep_remarks(sweep)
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


def _findings(sweep: SweepResults, *, figures: bool = True) -> Findings:
    info = sweep.info
    comparison = SweepComparison(sweep)
    verdicts = replacement_verdicts(comparison)
    shown = shown_conditions(sweep)
    controllers = list(filter(None, [swept_controllers(sweep)]))
    items = _items(
        comparison, verdicts, [ranking.table for ranking in controllers], shown if figures else None
    )
    items = [item if item.name == "failures" and item is items[0] else _for_terminal(item) for item in items]
    verdict = list(replacement_sentences(comparison, verdicts))
    ranks = [*answer(comparison), *(ranking.sentence for ranking in controllers)]
    if controllers and len(sweep.estimators) == 1:  # one estimator has no rank to speak of
        ranks = ranks[-1:]
    leads = _asks_for_a_verdict(sweep) and not verdicts.empty
    return Findings(
        title=f"{info.name}: {info.description}" if info.description else info.name,
        answer=[*verdict, *ranks] if leads else [*ranks, *verdict],
        items=list(map(_with_scope, items)) if comparison.is_blind else items,
        command=info.command,
        warnings=sweep_warnings(sweep),
        notes=list(_notes(sweep)) if sweep.folder else [],
        animation=player_clips(comparison, shown),
    )


def publish_sweep(folder: Path, *, vector: bool = False, figures: bool = True) -> Findings:
    """Write the report into the sweep's folder. `vector` adds PDF and SVG, which take longer than the rest."""
    findings = _findings(read_sweep(folder), figures=figures)
    # A folder that was passed on without its traces keeps the figures that were drawn from them.
    kept = () if (folder / TRACES).is_file() else TRACE_FIGURES
    publish(findings, folder, vector=vector, from_runs=True, kept_figures=kept)
    return findings


@keeping_inputs()
def compare(
    runs: pd.DataFrame | str | Path,
    other: pd.DataFrame | str | Path | None = None,
    *,
    out: str | Path | None = None,
    force: bool = False,
) -> Findings:
    """Return the answer, tables and figures of a sweep, or with `other` the paired differences between two sweeps.

    Each is a result folder or a table of runs. Given a table, or some of its rows, it knows the baselines by their
    usual names, and has no figures of strides. The result shows itself in a notebook, and has `plot(name)` and
    `table(name)`. With `out`, its report is written into that folder, where `force` replaces an earlier one.
    """
    sweep = open_sweep(runs)
    findings = _findings(sweep) if other is None else two_sweeps(sweep, open_sweep(other))
    if out is not None:
        with claim_folder(Path(out), "report", force=force):
            publish(findings, Path(out))
    return findings
