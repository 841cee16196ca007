"""The mean stride of a sweep's traced runs: joints, force and effort."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import FixedLocator, MaxNLocator, NullFormatter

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

Signal = Callable[[Trace], Floats]


class Shown(NamedTuple):
    """One condition, with a finished run of each estimator."""

    condition: str
    traces: dict[str, Trace]


class Row(NamedTuple):
    """A row of panels, one for each column of the signal."""

    shown: Shown
    labels: Sequence[str]
    signal: Signal
    underlay: tuple[str, Signal] | None = None


def shown_conditions(sweep: SweepResults) -> list[Shown]:
    """The first traced condition, and the noisiest (or else the last)."""
    runs = sweep.traced[~sweep.traced["failed"]].drop_duplicates(["condition", "estimator"])
    if runs.empty:
        return []
    sizes = runs["condition"].value_counts()
    candidates = runs[runs["condition"].isin(sizes.index[2 * sizes > sizes.max()])]
    noisiest = candidates[~(candidates["snr_db"] > candidates["snr_db"].min())]
    shown = []
    for condition in dict.fromkeys([candidates["condition"].iloc[0], noisiest["condition"].iloc[-1]]):
        chosen = runs[runs["condition"] == condition]
        traces = dict(zip(chosen["estimator"], sweep.traces(chosen), strict=True))
        shown.append(Shown(sweep.describe(chosen.iloc[0]), traces))
    return shown


def _plot(name: str, caption: str, rows: Sequence[Row]) -> Plot:
    figure, axes = new_figure(len(rows), len(rows[0].labels), size_in=(WIDTH_IN, 1.0 + 2.0 * len(rows)))
    for panels, row in zip(axes, rows, strict=True):
        for estimator, trace in row.shown.traces.items():
            strides = cut_strides(row.signal(trace), trace.phase)
            for column, panel in enumerate(panels):
                mean_stride(
                    panel,
                    strides[..., column],
                    estimator,
                    row.labels[column],
                    bands=len(row.shown.traces),
                    linewidth=1.1,
                )
        if row.underlay:
            label, signal = row.underlay
            strides = cut_strides(signal(trace), trace.phase)
            for column in range(strides.shape[-1] if len(strides) else 0):
                mean = strides[..., column].mean(axis=0, keepdims=True)
                mean_stride(panels[column], mean, label, row.labels[column], **_UNDERLAY)
        for panel in panels:
            panel.set_xlabel("Stride (%)", visible=row is rows[-1])
            panel.xaxis.set_major_locator(FixedLocator([0, 50, 100]))
            if row is not rows[-1]:
                panel.xaxis.set_major_formatter(NullFormatter())
            panel.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        panels[0].set_title(
            shortened(row.shown.condition, 90), loc="left", fontsize=10, fontweight="bold", y=1
        )
    fix_layout(figure, add_legend(figure), titles=True)
    return Plot(name, caption + _BANDS, figure)


def _joint_labels(quantity: str, units: Sequence[str]) -> list[str]:
    return [f"{joint.title()}{quantity} ({unit})" for joint, unit in zip(JOINTS, units, strict=True)]


def _forces(trace: Trace) -> Floats:
    true, estimated = trace.wrench[:, 1], trace.wrench_estimate[:, 1]
    return np.column_stack([true, estimated, estimated - true])


def stride_plots(conditions: Sequence[Shown]) -> Iterator[Plot]:
    reference = ("reference", lambda trace: trace.q_ref * _JOINT_SCALE)
    motion = Row(
        conditions[0], _joint_labels("", _JOINT_UNITS), lambda trace: trace.q * _JOINT_SCALE, reference
    )
    labels = _joint_labels(" error", _JOINT_UNITS)
    errors = [
        Row(shown, labels, lambda trace: (trace.q - trace.q_ref) * _JOINT_SCALE) for shown in conditions
    ]
    caption = "Hip height and joint angles from heel strike (top), and their deviation from the reference."
    yield _plot("joints", caption, [motion, *errors])

    labels = ["Simulated force (N)", "Estimated force (N)", "Estimate − simulated (N)"]
    human = ("human", lambda trace: trace.wrench_human[:, [1, 1]])
    caption = "Vertical ground reaction force with each estimator in the loop, over the human stride."
    yield _plot("force", caption, [Row(shown, labels, _forces, human) for shown in conditions])

    labels = _joint_labels("", _EFFORT_UNITS)
    yield _plot(
        "effort", "Actuator effort.", [Row(shown, labels, lambda trace: trace.effort) for shown in conditions]
    )
