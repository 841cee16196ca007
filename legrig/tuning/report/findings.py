"""What goes into a tuning's report, and the part of it that the terminal shows."""

from dataclasses import replace

import pandas as pd

from legrig.report.findings import Findings
from legrig.tuning.comparison import TuningData
from legrig.tuning.objective import weights_of
from legrig.tuning.report import tables
from legrig.tuning.report.answer import answer, warnings_of
from legrig.tuning.stability.verdict import SOUND

_STABILITY_NOTE = (
    "The delay margin is the longest sensor delay at which the noise-free walk does not ring, on the scenario's rig "
    "and on one lighter by tune.mismatch. A Floquet multiplier is the factor by which a small disturbance grows in one "
    "stride. A leg can ring with every multiplier below 1, so read both."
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
        "All figures are simulated."
    )


def short_findings(tuning: TuningData) -> Findings:
    """For the terminal: the answer, the warnings and the gains."""
    title = f"Tuning: {tuning.start.name}"
    return Findings(title, list(answer(tuning)), [tables.gains_table(tuning)], warnings=warnings_of(tuning))


def tuning_findings(tuning: TuningData, command: str) -> Findings:
    """For the report: `short_findings`, then the comparisons, stability, the search and the method."""
    from legrig.tuning.report import plots  # matplotlib is slow to import

    first, *others = tables.comparison_tables(tuning)
    stability = replace(tables.stability_report(tuning.stability), section="Stability")
    history = replace(plots.history_plot(tuning), section="The search")
    findings = short_findings(tuning)
    findings.items += [replace(first, section="Before and after"), *others, stability]
    findings.items += [history, plots.importance_plot(tuning)]
    if len(tuning.start.tune.objective) > 1:
        findings.items += [plots.pareto_plot(tuning), tables.pareto_table(tuning)]
    return replace(findings, command=command, notes=[_objective_note(tuning), *tuning.notes, _STABILITY_NOTE])


def stability_findings(name: str, stability: pd.DataFrame, warnings: list[str]) -> Findings:
    """For `--check`: which estimators the gains hold with, and the table with a note on how to read it."""
    is_sound = stability["verdict"].isin(SOUND)
    sentences = [_STABILITY_NOTE]
    if sound := ", ".join(stability["estimator"][is_sound]):
        sentences.append(f"These gains hold in the steady, noise-free walk with: {sound}.")
    if unsound := ", ".join(stability["estimator"][~is_sound]):
        warnings = [*warnings, f"These gains were not shown to be stable with: {unsound}."]
    return Findings(f"Stability: {name}", sentences, [tables.stability_report(stability)], warnings=warnings)
