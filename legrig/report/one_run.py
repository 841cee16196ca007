"""What one simulated run shows of itself: its status and metrics, and its traces against time."""

import numpy as np
import pandas as pd

from legrig.core.sensors import JOINTS
from legrig.report.findings import Findings, Plot, ReportTable
from legrig.report.style import PALETTE, add_legend, new_figure

_UNDERLAY = "#cccccc"


def _force_plot(traces: pd.DataFrame) -> Plot:
    figure, axes = new_figure(2, 1, sharex=True)
    force, error = axes.flat
    force.plot(traces["fz_human_n"], color=_UNDERLAY, linewidth=4, label="human load")
    force.plot(traces["fz_n"], color="black", linewidth=1.2, label="true")
    force.plot(traces["fz_estimate_n"], color=PALETTE[1], linewidth=1.2, label="estimate")
    force.set(ylabel="Vertical force (N)")
    error.plot(traces["fz_estimate_n"] - traces["fz_n"], color=PALETTE[1], linewidth=1.2)
    error.set(xlabel="Time (s)", ylabel="Estimate − true (N)")
    add_legend(figure)
    return Plot("force", "Vertical ground reaction force, and the estimation error.", figure)


def _joints_plot(traces: pd.DataFrame) -> Plot:
    figure, axes = new_figure(len(JOINTS), 1, size_in=(7.5, 7.5), sharex=True)
    stored_units = ("m", "rad", "rad", "rad")
    shown_units = {"m": ("mm", 1e3), "rad": ("deg", np.degrees(1))}
    for panel, joint, stored in zip(axes.flat, JOINTS, stored_units, strict=True):
        unit, scale = shown_units[stored]
        panel.plot(scale * traces[f"{joint}_ref_{stored}"], color=_UNDERLAY, linewidth=4, label="reference")
        panel.plot(scale * traces[f"{joint}_{stored}"], color="black", linewidth=1.2, label="simulated")
        panel.set(xlabel="Time (s)", ylabel=f"{joint.title()} ({unit})")
        panel.label_outer()
    add_legend(figure)
    return Plot("joints", "Hip height and joint angles, over their reference.", figure)


def _effort_plot(traces: pd.DataFrame) -> Plot:
    figure, axes = new_figure(len(JOINTS), 1, size_in=(7.5, 7.5), sharex=True)
    for panel, joint, stored in zip(axes.flat, JOINTS, ("n", "nm", "nm", "nm"), strict=True):
        panel.plot(traces[f"{joint}_command_{stored}"], color=_UNDERLAY, linewidth=4, label="commanded")
        panel.plot(traces[f"{joint}_effort_{stored}"], color="black", linewidth=1.2, label="applied")
        panel.set(xlabel="Time (s)", ylabel=f"{joint.title()} ({'N' if stored == 'n' else 'N·m'})")
        panel.label_outer()
    add_legend(figure)
    return Plot("effort", "Each joint's effort, as commanded and as applied.", figure)


def run_findings(status: str, metrics: pd.Series, traces: pd.DataFrame) -> Findings:
    """The figures `force`, `joints` and `effort` cover the whole run, warm-up included."""
    values = metrics.rename_axis("Metric").reset_index(name="Value")
    table = ReportTable("metrics", "Metrics of the scored strides.", values)
    plots = [_force_plot(traces), _joints_plot(traces), _effort_plot(traces)]
    return Findings("One simulated run", [f"Status: {status}"], [table, *plots])
