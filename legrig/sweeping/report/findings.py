"""The report of a sweep, made from its folder alone."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from legrig.report.cells import counted
from legrig.report.clips import cut_clip, player_data
from legrig.report.findings import Findings, Plot, ReportTable
from legrig.report.publish import publish
from legrig.report.style import estimate_colour
from legrig.sweeping.metrics import EFFORT, ESTIMATION, LOADING, TRACKING_ISE, TRACKING_RMS
from legrig.sweeping.report import answer as sweep_answer
from legrig.sweeping.report import plots as sweep_plots
from legrig.sweeping.report import tables
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.report.strides import Shown, shown_conditions, stride_plots
from legrig.sweeping.results import SweepResults, read_sweep

MAX_TERMINAL_ROWS = 40
MAX_CLIPS = 26
_CLIP_STRIDES = 2

Items = list[ReportTable | Plot]


def _section(heading: str, items: Items) -> Items:
    return [replace(items[0], section=heading), *items[1:]] if items else []


def _page_only(table: ReportTable) -> ReportTable:
    return replace(table, in_terminal=False)


def _tracking(comparison: SweepComparison) -> Items:
    """Where the full tables would flood a terminal, it gets one row an estimator."""
    kinds = (
        ("tracking-rms", "RMS tracking error", TRACKING_RMS),
        ("tracking-ise", "Integral of the squared tracking error (ISE)", TRACKING_ISE),
    )
    full = [
        tables.metrics_table(name, f"{what}.", comparison.by_condition, metrics)
        for name, what, metrics in kinds
    ]
    if len(comparison.by_condition) <= MAX_TERMINAL_ROWS:
        return [*full]
    pooled = [
        tables.metrics_table(
            f"{name}-overall", f"{what}, averaged over the conditions.", comparison.by_estimator, metrics
        )
        for name, what, metrics in kinds
    ]
    return [*pooled, *map(_page_only, full)]


def _force(comparison: SweepComparison) -> Items:
    summary, grf = comparison.by_condition, tables.grf_table(comparison)
    against_human = "RMS error of the estimated vertical force against the human stride (N)."
    parts = (
        "RMS error of the estimate: vertical force when it is made, as the controller holds it between "
        "samples, and against the human stride; then fore-aft force and the moment about the ankle."
    )
    details = [
        tables.spread_table(comparison),
        tables.across_table("grf-human-error", against_human, summary, "grf_human_rms_n", "snr_db"),
        tables.metrics_table("wrench-error", parts, summary, ESTIMATION),
    ]
    by_case = [tables.case_table(comparison)] if "case" in comparison.sweep.setting_keys else []
    return [
        *by_case,
        replace(grf, in_terminal=len(grf.frame) <= MAX_TERMINAL_ROWS),
        *map(_page_only, details),
    ]


def _differences(comparison: SweepComparison) -> Items:
    found, order = [], {name: place for place, name in enumerate(comparison.ranking["estimator"])}
    if comparison.break_even:
        found.append(tables.break_even_table(comparison.break_even, comparison.sweep.setting_keys))
    if len(pairs := comparison.pairs):
        once = pairs[pairs["estimator"].map(order) < pairs["other"].map(order)]
        caption = "Difference in GRF error between each two estimators, over the conditions of the ranking."
        found.append(tables.differences_table("paired-differences", caption, once))
    if len(comparison.against_yardstick) and comparison.sweep.runs["condition"].nunique() > 1:
        caption = f"Difference in GRF error from {comparison.yardstick}, in each condition."
        found.append(tables.differences_table("paired-by-condition", caption, comparison.against_yardstick))
    return [*map(_page_only, found)]


def _loads(comparison: SweepComparison) -> Items:
    loading = (
        "Knee and ankle are meant to yield: their RMS deviation from the target impedance's response to the "
        "true force, then the simulated vertical force against the human stride (RMS), and its peak."
    )
    found = [
        tables.metrics_table("impedance-and-load", loading, comparison.by_condition, LOADING),
        tables.metrics_table(
            "effort", "RMS effort, chatter and saturation.", comparison.by_condition, EFFORT
        ),
        tables.every_metric_table(comparison),
    ]
    return [*map(_page_only, found)]


def _items(comparison: SweepComparison, shown: list[Shown]) -> Items:
    sweep, failed = comparison.sweep, comparison.sweep.runs["failed"]
    ranking = tables.ranking_table(comparison)
    failures: Items = []
    if failed.any():
        table = tables.failures_table(comparison)
        failures.append(
            replace(table, in_terminal=bool(failed.all()) or len(table.frame) <= MAX_TERMINAL_ROWS // 4)
        )
    if failed.all():
        return [ranking, *failures]
    trends = [*sweep_plots.noise_plots(sweep), *sweep_plots.key_plots(sweep), *sweep_plots.drawn_plots(sweep)]
    return [
        *_section("Ranking", [ranking, sweep_plots.ranking_plot(comparison), *failures]),
        *_section("Trends", [*trends]),
        *_section("The mean stride", [*stride_plots(shown)] if shown else []),
        *_section("Tracking", _tracking(comparison)),
        *_section("Force error", _force(comparison)),
        *_section("Paired differences", _differences(comparison)),
        *_section("Impedance, load and effort", _loads(comparison)),
    ]


def _animation(comparison: SweepComparison, shown: list[Shown]) -> dict[str, Any] | None:
    ranking = comparison.ranking.sort_values("baseline", kind="stable")
    clips = [
        (f"{name}, {condition}", estimate_colour(name), clip)
        for name in ranking["estimator"]
        for condition, traces in shown
        if name in traces and (clip := cut_clip(traces[name], _CLIP_STRIDES))
    ]
    return player_data(clips[:MAX_CLIPS]) if clips else None


def _notes(sweep: SweepResults) -> list[str]:
    runs, info = sweep.runs, sweep.info
    size = (
        f"All figures are simulated: {counted(len(runs), 'run')} of {counted(len(sweep.estimators), 'estimator')}, "
        f"in {counted(runs['condition'].nunique(), 'condition')}, on {counted(runs['seed'].nunique(), 'seed')}. "
        "runs.csv has one row a run, and scenario.yaml every setting."
    )
    method = (
        "Intervals are Student's, for the mean over seeds, and are not widened for the number of comparisons. "
        "They cover what the seed draws, not the error of the model or another training of a network. In an "
        "average over conditions each case weighs the same, and so does each condition within a case."
    )
    files = (
        "Each table is also in tables/ as Markdown and LaTeX. The command legrig report DIR adds PDF and SVG figures, "
        "and with --export the traces as CSV, .mat and OpenSim .mot."
    )
    versions = ", ".join(f"{package} {version}" for package, version in info.versions.items())
    return [size, *info.notes, method, files, *([f"Versions: {versions}."] if versions else [])]


def sweep_findings(folder: Path) -> Findings:
    sweep = read_sweep(folder)
    comparison, shown, info = SweepComparison(sweep), shown_conditions(sweep), sweep.info
    return Findings(
        title=f"{info.name}: {info.description}" if info.description else info.name,
        answer=sweep_answer.answer(comparison) + ([info.engine_check] if info.engine_check else []),
        items=_items(comparison, shown),
        command=info.command,
        warnings=sweep_answer.warnings(comparison),
        notes=_notes(sweep),
        animation=_animation(comparison, shown),
    )


def publish_sweep(folder: Path, *, vector: bool = False) -> Findings:
    """Write the report into the sweep's folder. `vector` adds PDF and SVG, which take longer than the rest."""
    findings = sweep_findings(folder)
    publish(findings, folder, vector=vector, from_runs=True)
    return findings
