"""The mean stride of a sweep's traced runs: joints, force and effort."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, MaxNLocator

from legrig.core.arrays import Floats
from legrig.report.findings import Plot
from legrig.report.plots import cut_strides, mean_stride
from legrig.report.style import WIDTH_IN, add_legend, fix_layout, new_figure, shortened
from legrig.simulator.channels import JOINTS
from legrig.simulator.traces import Trace
from legrig.sweeping.results import SweepResults

_JOINT_SCALE = np.array([1e3, *[np.degrees(1)] * 3])
_JOINT_UNITS = ("mm", "deg", "deg", "deg")
_EFFORT_UNITS = ("N", "N·m", "N·m", "N·m")
_UNDERLAY: dict[str, Any] = {"color": "#cccccc", "linestyle": "-", "linewidth": 4.5, "zorder": 1}
_BANDS = " Mean of one run's strides, with a band of one standard deviation."

TraceSignal = Callable[[Trace], Floats]
"""From a trace to (samples, panels)."""


class TracedCondition(NamedTuple):
    """One condition in words, with the trace of a finished run of each estimator."""

    condition: str
    traces: dict[str, Trace]
    rows: list[int]
    """Of runs.csv, one a trace."""


class _PanelRow(NamedTuple):
    """A row of panels, one for each column of the signal. A named `underlay` is drawn beneath in grey."""

    shown: TracedCondition
    labels: Sequence[str]
    signal: TraceSignal
    underlay: tuple[str, TraceSignal] | None = None


def shown_conditions(sweep: SweepResults) -> list[TracedCondition]:
    """The first traced condition, and the noisiest (or else the last), of those that most estimators finished."""
    runs = sweep.traced[~sweep.traced["failed"]].drop_duplicates(["condition", "estimator"])
    if runs.empty:
        return []
    estimators = runs.groupby("condition")["estimator"].transform("size")
    candidates = runs[2 * estimators > estimators.max()]
    noisiest = candidates[~(candidates["snr_db"] > candidates["snr_db"].min())]  # a drawn SNR is NaN
    shown = []
    for condition in dict.fromkeys([candidates["condition"].iloc[0], noisiest["condition"].iloc[-1]]):
        chosen = runs[runs["condition"] == condition]
        traces = dict(zip(chosen["estimator"], sweep.traces(chosen), strict=True))
        shown.append(TracedCondition(sweep.describe(chosen.iloc[0]), traces, list(chosen.index)))
    return shown


def _draw_row(sweep: SweepResults, panels: Sequence[Axes], row: _PanelRow) -> None:
    def draw(name: str, signal: TraceSignal, trace: Trace, **style: Any) -> None:
        by_panel = np.moveaxis(cut_strides(signal(trace), trace.phase), -1, 0)
        for panel, label, strides in zip(panels, row.labels, by_panel, strict=False):
            mean_stride(panel, strides, name, label, **style)

    bands = len(row.shown.traces)
    for estimator, trace in row.shown.traces.items():
        draw(sweep.drawn_as(estimator), row.signal, trace, label=estimator, bands=bands, linewidth=1.1)
    if row.underlay:
        draw(*row.underlay, trace, bands=0, **_UNDERLAY)
    panels[0].set_title(shortened(row.shown.condition, 90), loc="left", fontsize=10, fontweight="bold", y=1)


def _plot(sweep: SweepResults, name: str, caption: str, rows: Sequence[_PanelRow]) -> Plot:
    figure, axes = new_figure(len(rows), len(rows[0].labels), size_in=(WIDTH_IN, 0.65 + 2.35 * len(rows)))
    for panels, row in zip(axes, rows, strict=True):
        _draw_row(sweep, panels, row)
        for panel in panels:
            panel.set_xlabel("Stride (%)")
            panel.xaxis.set_major_locator(FixedLocator([0, 50, 100]))
            panel.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    fix_layout(figure, add_legend(figure), titles=True)
    return Plot(name, caption + _BANDS, figure)


def _joint_labels(quantity: str, units: Sequence[str]) -> list[str]:
    return [f"{joint.title()}{quantity} ({unit})" for joint, unit in zip(JOINTS, units, strict=True)]


def _joint_errors(trace: Trace) -> Floats:
    return (trace.q - trace.q_ref) * _JOINT_SCALE


def _forces(trace: Trace) -> Floats:
    _, true_n, _ = trace.wrench.T
    _, estimated_n, _ = trace.wrench_estimate.T
    return np.column_stack([true_n, estimated_n, estimated_n - true_n])


def stride_plots(sweep: SweepResults, conditions: Sequence[TracedCondition]) -> Iterator[Plot]:
    """The figures `joints`, `force` and `effort`, each with a row of panels for every condition."""
    if not conditions:
        return
    labels = _joint_labels("", _JOINT_UNITS)
    reference = ("reference", lambda trace: trace.q_ref * _JOINT_SCALE)
    motion = _PanelRow(conditions[0], labels, lambda trace: trace.q * _JOINT_SCALE, reference)
    errors = [_PanelRow(shown, _joint_labels(" error", _JOINT_UNITS), _joint_errors) for shown in conditions]
    caption = "Hip height and joint angles from heel strike (top), and their deviation from the reference."
    yield _plot(sweep, "joints", caption, [motion, *errors])

    labels = ["Simulated force (N)", "Estimated force (N)", "Estimate − true (N)"]
    human = ("human", lambda trace: trace.wrench_human[:, [1, 1]])  # Fz, under the first two panels
    caption = "Vertical ground reaction force with each estimator in the loop, over the human stride."
    yield _plot(sweep, "force", caption, [_PanelRow(shown, labels, _forces, human) for shown in conditions])

    labels = _joint_labels("", _EFFORT_UNITS)
    efforts = [_PanelRow(shown, labels, lambda trace: trace.effort) for shown in conditions]
    yield _plot(sweep, "effort", "Applied effort.", efforts)
