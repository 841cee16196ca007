"""What goes into a tuning's report, and the part of it that the terminal shows."""

from dataclasses import replace

import pandas as pd

from legrig.report.findings import Findings, Plot, ReportTable
from legrig.simulator.run import OK
from legrig.tuning.comparison import TuningData
from legrig.tuning.heat import Heat
from legrig.tuning.objective import weights_of
from legrig.tuning.report import tables
from legrig.tuning.report.answer import answer, faults_sentence, warnings_of
from legrig.tuning.stability.verdict import SOUND

STABILITY_NOTE = (
    "The delay margin is the longest sensor delay that passes two tests. The noise-free walk must show no sign of "
    "ringing, on the scenario's rig and on one lighter by tune.mismatch. And no disturbed run may fail: those have the "
    "scenario's noise, belt and conditions, and a plant that is off by tune.mismatch. The spare delay is the margin "
    "less the scenario's own delay. The gain margin is the factor by which all motors' gain may rise, tested in both "
    "ways on the scenario's rig. A Floquet multiplier is the factor by which a small disturbance grows in one stride. "
    "A leg can ring with every multiplier below 1, so read the margins too."
)


def _objective_note(tuning: TuningData) -> str:
    tune, limits = tuning.start.tune, tuning.limits
    by_term = weights_of(tuning.start, tuning.own_controller)
    weights = ", ".join(f"{name} {weight:g}" for name, weight in by_term.items())
    effort = f", effort share {limits['effort_share']:.3g}" if "effort_share" in limits else ""
    return (
        f"Objective: {' and '.join(tune.objective)}. The total is a weighted mean of scaled squares ({weights}). "
        f"Limits: no failed run, saturated share {limits['saturation_share']:.3g}, peak force "
        f"{limits['peak_force_n']:.0f} N{effort}, delay margin {limits['delay_margin_s'] * 1000:.3g} ms. "
        f"All figures are simulated, by the {tuning.engine or 'fast'} engine."
    )


def short_findings(tuning: TuningData) -> Findings:
    """Return what the terminal shows: the answer, the warnings, the main figures, the gains and the finalists."""
    items: list[ReportTable | Plot] = [tables.summary_table(tuning), tables.gains_table(tuning)]
    if len(tuning.finalists):
        items.append(tables.finalists_table(tuning))
    return Findings(f"Tuning: {tuning.start.name}", list(answer(tuning)), items, warnings=warnings_of(tuning))


def tuning_findings(tuning: TuningData, command: str) -> Findings:
    """Return the report: `short_findings` with the strides, then the comparisons, stability and the search."""
    from legrig.tuning.report import plots  # matplotlib is slow to import

    first, *others = tables.comparison_tables(tuning)
    stability = replace(tables.stability_report(tuning.stability), section="Stability")
    history = replace(plots.history_plot(tuning), section="The search")
    findings = short_findings(tuning)
    if len(tuning.strides):
        findings.items.insert(1, plots.strides_plot(tuning))
    findings.items += [replace(first, section="Before and after"), *others, stability]
    findings.items += [history, plots.importance_plot(tuning)]
    if len(tuning.start.tune.objective) > 1:
        findings.items += [plots.pareto_plot(tuning), tables.pareto_table(tuning)]
    return replace(findings, command=command, notes=[_objective_note(tuning), *tuning.notes, STABILITY_NOTE])


def stability_findings(name: str, stability: pd.DataFrame, warnings: list[str]) -> Findings:
    """Return what `--check` prints: with which estimators the gains hold, their heat, and the table."""
    sentences = [
        f"DO NOT USE with {row.estimator}. {faults_sentence(row.broken_limits.split(', '))}"
        for row in stability.itertuples()
        if row.broken_limits
    ]
    sentences += [
        f"A run with {row.estimator} ends with the status: {row.status}."
        for row in stability.itertuples()
        if row.broken_limits and row.status != OK
    ]
    sound = stability[stability["verdict"].isin(SOUND)]
    if len(sound):
        sentences.append(f"In simulation, these gains are stable with: {', '.join(sound['estimator'])}.")
    hottest = (sound if len(sound) else stability).sort_values("overheats_after_s").iloc[0]
    sentences += [Heat(*hottest[list(Heat._fields)]).sentence(), STABILITY_NOTE]
    return Findings(f"Stability: {name}", sentences, [tables.stability_report(stability)], warnings=warnings)
