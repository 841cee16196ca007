"""A tuning's report."""

from dataclasses import replace

import pandas as pd

from legrig.report.findings import Findings, Plot, ReportTable
from legrig.tuning.answer import answer, warnings_of
from legrig.tuning.objective import weights_of
from legrig.tuning.outcome import Tuning
from legrig.tuning.stability.table import SOUND
from legrig.tuning.tables import comparison_tables, gains_table, pareto_table, stability_report

_STABILITY_NOTE = (
    "The delay margin is the longest sensor delay at which the noise-free walk does not ring, on the scenario's rig "
    "and on one lighter by tune.mismatch. A Floquet multiplier is the factor by which a small disturbance grows in one "
    "stride. A leg can ring with every multiplier below 1, so read both."
)


def _objective_note(tuning: Tuning) -> str:
    tune, limits = tuning.start.tune, tuning.limits
    weights = ", ".join(
        f"{name} {weight:g}" for name, weight in weights_of(tuning.start, tuning.own_controller).items()
    )
    effort = f", effort share {limits['effort_share']:.3g}" if "effort_share" in limits else ""
    return (
        f"Objective: {' and '.join(tune.objective)}. The total is a weighted mean of scaled squares ({weights}). "
        f"Limits: no failed run, saturated share {limits['saturation_share']:.3g}, peak force "
        f"{limits['peak_force_n']:.0f} N{effort}, delay margin {limits['delay_margin_s'] * 1000:.3g} ms. "
        "All figures are simulated."
    )


def tuning_findings(tuning: Tuning, command: str, *, plots: bool = True) -> Findings:
    first, *others = comparison_tables(tuning)
    items: list[ReportTable | Plot] = [
        gains_table(tuning),
        replace(first, section="Before and after"),
        *others,
        replace(stability_report(tuning.stability), section="Stability"),
    ]
    if plots:
        from legrig.tuning.plots import history_plot, importance_plot, pareto_plot

        items += [replace(history_plot(tuning), section="The search"), importance_plot(tuning)]
        items += [pareto_plot(tuning), pareto_table(tuning)] if len(tuning.start.tune.objective) > 1 else []
    notes = [_objective_note(tuning), *tuning.notes, _STABILITY_NOTE]
    return Findings(
        f"Tuning: {tuning.start.name}", answer(tuning), items, command, warnings_of(tuning), notes
    )


def stability_findings(name: str, stability: pd.DataFrame, warnings: list[str]) -> Findings:
    if unsound := stability["estimator"][~stability["verdict"].isin(SOUND)].tolist():
        warnings = [*warnings, f"These gains were not shown to be stable with: {', '.join(unsound)}."]
    return Findings(f"Stability: {name}", [_STABILITY_NOTE], [stability_report(stability)], warnings=warnings)
