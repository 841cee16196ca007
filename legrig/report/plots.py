"""Panels that several commands draw, and the figures of a single run.

Labels carry their units, as in "Vertical force (N)".
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from legrig.core.arrays import Floats
from legrig.core.sensors import JOINTS
from legrig.gaitdata import metrics
from legrig.report.findings import Findings, Plot, ReportTable
from legrig.report.looks import look
from legrig.report.style import PALETTE, add_legend, line_style, new_figure

MAX_SCATTER_POINTS = 4000
_UNDERLAY = "#cccccc"
STRIDE_LABEL = "Stride from heel strike (%)"


def estimate_over_measurement(
    panel: Axes,
    time_s: Floats,
    measured: Floats,
    estimates: Mapping[str, Floats],
    label: str,
    measured_name: str = "measured",
) -> None:
    """Draw (samples,) series against time. `estimates` is keyed by estimator."""
    panel.plot(time_s, measured, **line_style("measured", label=measured_name))
    for name, estimate in estimates.items():
        panel.plot(time_s, estimate, **line_style(name))
    panel.set(xlabel="Time (s)", ylabel=label)
    panel.margins(x=0)


def cut_strides(values: Floats, phase: Floats, points: int = 101) -> Floats:
    """Resample each whole stride from 0 to 100 %, as (strides, points, ...). `phase` counts strides, and rises.

    Samples with a negative or NaN phase belong to no stride.
    """
    strides = []
    whole = np.floor(phase)
    for number in np.unique(whole[phase >= 0]):
        inside = phase[whole == number]
        reach = 1.5 * np.diff(inside).max(initial=0)  # a whole stride has a sample this near each end
        if inside[0] - number > reach or number + 1 - inside[-1] > reach:
            continue
        near = np.abs(phase - number - 0.5) <= 0.5 + reach
        grid = number + np.linspace(0, 1, points)
        columns = values[near].reshape(near.sum(), -1).T
        strides.append(np.column_stack([np.interp(grid, phase[near], column) for column in columns]))
    return np.reshape(strides, (-1, points, *values.shape[1:]))


def band_opacity(bands: int) -> float:
    """Return an opacity that falls as more bands overlap, so that the lines stay readable."""
    return min(0.15, 0.4 / bands)


def mean_stride(
    panel: Axes, strides: Floats, name: str, label: str, /, *, bands: int = 1, **style: Any
) -> None:
    """Draw the mean of (strides, points) in `name`'s colour, with a band of one standard deviation.

    `bands` is how many the panel will hold, or 0 for the line alone.
    """
    if panel.get_ylabel() != label or not panel.get_xlabel():
        panel.set(xlabel=STRIDE_LABEL, ylabel=label, xlim=(0, 100))
    if not len(strides):
        return
    style = line_style(name) | style
    percent = np.linspace(0, 100, strides.shape[1])
    mean = strides.mean(axis=0)
    if bands and len(strides) > 1:
        spread = strides.std(axis=0, ddof=1)
        # Several times quicker than fill_between, and a sweep draws hundreds.
        outline = np.vstack([np.c_[percent, mean - spread], np.c_[percent, mean + spread][::-1]])
        panel.add_artist(Polygon(outline, color=style["color"], alpha=band_opacity(bands), linewidth=0))
        panel.update_datalim(outline)
    panel.plot(percent, mean, **style)


def _mark_level(panel: Axes, name: str, level: float, dashes: str, offset_pt: tuple[int, int]) -> None:
    """Draw a labelled line. The signs of the label's offset say from which edge, and whether above or below."""
    if not np.isfinite(level):
        return
    rightwards, upwards = np.greater(offset_pt, 0)
    panel.axhline(level, color="black", linewidth=0.8, linestyle=dashes)
    anchor = (0 if rightwards else 1, level)
    label = panel.annotate(
        f"{name} {level:.3g}", anchor, offset_pt, ("axes fraction", "data"), "offset points"
    )
    label.set(ha="left" if rightwards else "right", va="bottom" if upwards else "top", fontsize=8)
    label.set_bbox({"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1})


def bland_altman(panel: Axes, estimate: Floats, measured: Floats, name: str, unit: str) -> None:
    """Plot the error against the mean of the two. Long series are thinned; the bias and limits use every sample."""
    scored = np.flatnonzero(~np.isnan(measured))
    shown = scored[:: len(scored) // MAX_SCATTER_POINTS + 1]
    middle = (estimate[shown] + measured[shown]) / 2
    error = estimate[shown] - measured[shown]
    panel.plot(middle, error, ".", color=look(name).colour, ms=2.5, alpha=0.4, mew=0, rasterized=True)
    lower, upper = metrics.limits_of_agreement(estimate, measured)
    _mark_level(panel, "+1.96 SD", upper, "--", (-2, 2))
    _mark_level(panel, "bias", metrics.bias(estimate, measured), "-", (3, 2))
    _mark_level(panel, "−1.96 SD", lower, "--", (-2, -3))
    panel.margins(y=0.12)
    panel.set(xlabel=f"Mean of the two ({unit})", ylabel=f"Estimate − measurement ({unit})")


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
        panel.plot(scale * traces[f"{joint}_{stored}"], color="black", linewidth=1.2, label="true")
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
    """Return one run's status and metrics, and the figures `force`, `joints` and `effort`, warm-up included."""
    values = metrics.rename_axis("Metric").reset_index(name="Value")
    table = ReportTable("metrics", "Metrics of the scored strides.", values)
    plots = [_force_plot(traces), _joints_plot(traces), _effort_plot(traces)]
    return Findings("One simulated run", [f"Status: {status}"], [table, *plots])
