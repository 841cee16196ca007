"""Panels that several commands draw. Labels carry their units, as in "Vertical force (N)"."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from legrig.core.arrays import Floats
from legrig.gaitdata import metrics
from legrig.report.style import line_style, look

MAX_SCATTER_POINTS = 4000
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
    """(strides, points, ...): each whole stride from 0 to 100 %. `phase` counts strides, and rises.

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
    """Lighter as more of them overlap, so that the lines stay readable."""
    return min(0.15, 0.4 / bands)


def mean_stride(
    panel: Axes, strides: Floats, name: str, label: str, /, *, bands: int = 1, **style: Any
) -> None:
    """The mean of (strides, points) in `name`'s colour, with a band of one standard deviation.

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
    """A labelled line. The signs of the label's offset say from which edge, and whether above or below."""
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
    """Error against the mean of the two. Long series are thinned; the bias and limits use every sample."""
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
