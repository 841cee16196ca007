"""A recording at a glance: each channel against time, and over its clean strides."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from legrig.core.arrays import Floats
from legrig.gaitdata.gaps import bridge_gaps, runs
from legrig.gaitdata.recording import LEGS, Recording
from legrig.gaitdata.strides import find_strides, resample_spans
from legrig.gaitdata.summary import SHOWN
from legrig.report.plots import mean_stride
from legrig.report.style import PALETTE, add_legend, new_figure, shortened

MOST_POINTS = 20_000
MOST_OTHER_PANELS = 6
_COLOURS = dict(zip(LEGS, PALETTE, strict=False))


def _trace(panel: Axes, time_s: Floats, values: Floats, **style: Any) -> None:
    step = 1 + len(time_s) // MOST_POINTS
    panel.plot(time_s[::step], values[::step], linewidth=0.7, marker="." if len(time_s) == 1 else "", **style)


def _plot_other_columns(recording: Recording) -> Figure:
    """With no leg's channel known, the columns that vary most help the user to name them."""
    series = recording.channels | {f"{name} height (m)": one[:, 2] for name, one in recording.markers.items()}
    seen = {name: values for name, values in series.items() if np.isfinite(values).any()}
    names = sorted(seen, key=lambda name: ("force" not in name.lower(), -np.nanstd(seen[name])))
    rows = max(1, min(len(names), MOST_OTHER_PANELS))
    figure, axes = new_figure(rows, size_in=(9, 1 + 1.4 * rows), sharex=True)
    for panel, name in zip(axes[:, 0], names, strict=False):
        _trace(panel, recording.time_s, seen[name])
        panel.set_title(shortened(name, 60), fontsize=9, loc="left")
    axes[-1, 0].set_xlabel("time (s)")
    return figure


def _shade_unclean(panel: Axes, time_s: Floats, clean: np.ndarray, leg: str) -> None:
    """Shade the samples outside the mask `clean`: the right leg's in the panel's upper half."""
    half = (0.5, 1) if leg == "right" else (0, 0.5)
    label = f"no clean {leg} stride"
    for start, stop in runs(~clean):
        panel.axvspan(
            time_s[start], time_s[stop - 1], *half, color=_COLOURS[leg], alpha=0.2, lw=0, label=label
        )


def plot_recording(recording: Recording) -> Figure:
    """A row for each quantity that a leg has: against time, and as the mean of its clean strides."""
    quantities = [one for one in SHOWN if any(recording.get(leg, one) is not None for leg in LEGS)]
    if not quantities:
        return _plot_other_columns(recording)
    strides = {leg: find_strides(recording, leg) for leg in LEGS}
    ratios = [3, 1] if any(own.clean for own in strides.values()) else [1]
    layout: dict[str, Any] = {"sharex": "col", "sharey": "row", "width_ratios": ratios}
    figure, axes = new_figure(len(quantities), len(ratios), size_in=(12, 1 + 1.5 * len(quantities)), **layout)
    time_s = recording.time_s
    for row, quantity in zip(axes, quantities, strict=True):
        label, factor = SHOWN[quantity]
        row[0].set_ylabel(label, fontsize=9)
        for leg, colour in _COLOURS.items():
            if (values := recording.get(leg, quantity)) is None:
                continue
            _trace(row[0], time_s, factor * values, color=colour, label=leg)
            if strides[leg].clean:
                starts, _, stops = np.array(strides[leg].clean, dtype=float).T
                curves = resample_spans(factor * bridge_gaps(values), starts, stops - 1, 101)
                mean_stride(row[1], curves, leg, "", color=colour, linestyle="-")
            if quantity == "fz_n":
                _shade_unclean(row[0], time_s, strides[leg].mask(len(time_s)), leg)
    for panel in axes[:-1].flat:
        panel.set_xlabel("")
    axes[-1, 0].set_xlabel("time (s)")
    add_legend(figure)
    return figure
