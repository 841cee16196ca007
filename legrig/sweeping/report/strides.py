"""Plots of a sweep's traced runs: the mean stride, and each real drive's torque against its speed."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, MaxNLocator

from legrig.core.arrays import Floats
from legrig.core.sensors import JOINTS
from legrig.report.findings import Plot
from legrig.report.plots import cut_strides, mean_stride
from legrig.report.style import WIDTH_IN, add_legend, fix_layout, line_style, new_figure, shortened
from legrig.simulator.model.actuators import IDEAL, within_speed_limit
from legrig.simulator.traces import Trace
from legrig.sweeping.report.traced import TracedCondition
from legrig.sweeping.results import SweepResults
from legrig.sweeping.run_info import DriveEnvelope

_JOINT_SCALE = np.array([1e3, *[np.degrees(1)] * 3])
_JOINT_UNITS = ("mm", "deg", "deg", "deg")
_EFFORT_UNITS = ("N", "N·m", "N·m", "N·m")
_UNDERLAY: dict[str, Any] = {"color": "#cccccc", "linestyle": "-", "linewidth": 4.5, "zorder": 1}
_TORQUE_SPEED_STRIDES = 3
_ENVELOPE_POINTS = 401
_BANDS = " Mean of one run's strides, with a band of one standard deviation."

TraceSignal = Callable[[Trace], Floats]
"""From a trace to (samples, panels)."""


class _PanelRow(NamedTuple):
    """A row of panels, one for each column of the signal. A named `underlay` is drawn beneath in grey."""

    shown: TracedCondition
    labels: Sequence[str]
    signal: TraceSignal
    underlay: tuple[str, TraceSignal] | None = None


def _draw_row(sweep: SweepResults, panels: Sequence[Axes], row: _PanelRow) -> None:
    def draw(name: str, signal: TraceSignal, trace: Trace, **style: Any) -> None:
        by_panel = np.moveaxis(cut_strides(signal(trace), trace.phase), -1, 0)
        for panel, label, strides in zip(panels, row.labels, by_panel, strict=False):
            mean_stride(panel, strides, name, label, **style)

    bands = len(row.shown.traces)
    for estimator, trace in row.shown.traces.items():
        draw(sweep.looks[estimator], row.signal, trace, label=estimator, bands=bands, linewidth=1.1)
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
    """Make the figures `joints`, `force` and `effort`, each with a row of panels for every condition."""
    if not conditions:
        return
    labels = _joint_labels("", _JOINT_UNITS)
    reference = ("reference", lambda trace: trace.q_ref * _JOINT_SCALE)
    motion = _PanelRow(conditions[0], labels, lambda trace: trace.q * _JOINT_SCALE, reference)
    errors = [_PanelRow(shown, _joint_labels(" error", _JOINT_UNITS), _joint_errors) for shown in conditions]
    caption = "Hip height and joint angles from heel strike (top), and their deviation from the reference."
    yield _plot(sweep, "joints", caption, [motion, *errors])

    labels = ["True force (N)", "Estimated force (N)", "Estimate − true (N)"]
    human = ("human load", lambda trace: trace.wrench_human[:, [1, 1]])  # Fz, under the first two panels
    caption = "Vertical ground reaction force with each estimator in the loop. The human load is in grey."
    yield _plot(sweep, "force", caption, [_PanelRow(shown, labels, _forces, human) for shown in conditions])

    labels = _joint_labels("", _EFFORT_UNITS)
    efforts = [_PanelRow(shown, labels, lambda trace: trace.effort) for shown in conditions]
    yield _plot(sweep, "effort", "Applied effort.", efforts)


def envelope(drive: DriveEnvelope, speeds: Floats) -> tuple[Floats, Floats]:
    """Return the lowest and the highest effort at each speed, by the simulator's own torque-speed limit."""
    model = IDEAL
    if drive.stall_effort and drive.no_load_speed:
        model = IDEAL._replace(
            stall_effort=drive.stall_effort, back_emf=drive.stall_effort / drive.no_load_speed
        )
    lowest, highest = (
        within_speed_limit(model, effort, speeds).full().ravel()
        for effort in (-drive.effort_limit, drive.effort_limit)
    )
    return lowest, highest


def operating_points(trace: Trace, joint: int) -> tuple[Floats, Floats]:
    """Return speed and applied effort over the last strides, both as means over each sample period."""
    speed = np.diff(trace.q[:, joint]) / np.diff(trace.time_s)
    shown = trace.phase[1:] >= max(0, np.nanmax(trace.phase) - _TORQUE_SPEED_STRIDES)
    return speed[shown], trace.effort[1:, joint][shown]


def _draw_drive(panel: Axes, sweep: SweepResults, shown: TracedCondition, joint: str) -> None:
    drives = {sweep.info.envelopes(row).get(joint) for row in shown.rows} - {None}
    reach = 0.0
    for estimator, trace in shown.traces.items():
        speed, effort = operating_points(trace, JOINTS.index(joint))
        panel.plot(speed, effort, **line_style(sweep.looks[estimator], label=estimator, linewidth=0.9))
        reach = max(reach, np.abs(speed).max(initial=0))
    for drive in filter(None, drives):
        fastest = 1.15 * max(reach, drive.no_load_speed or 0)
        speeds = np.linspace(-fastest, fastest, _ENVELOPE_POINTS)
        shading: dict[str, Any] = {"facecolor": "#f0f3f6", "edgecolor": "#55606b", "zorder": 0.4}
        panel.fill_between(speeds, *envelope(drive, speeds), label="the motor's envelope", **shading)
    panel.margins(x=-0.01)  # the envelope goes on past the sides
    if joint == "hip":
        panel.set(xlabel="Hip speed (m/s)", ylabel="Hip force (N)")
    else:
        panel.set(xlabel=f"{joint.title()} speed (rad/s)", ylabel=f"{joint.title()} torque (N·m)")


def torque_speed_plots(sweep: SweepResults, conditions: Sequence[TracedCondition]) -> Iterator[Plot]:
    """Plot each real drive's effort against its speed, with a row of panels for each condition."""
    conditions = [shown for shown in conditions if sweep.info.envelopes(shown.rows[0])]
    driven = {joint for shown in conditions for joint in sweep.info.envelopes(shown.rows[0])}
    joints = sorted(driven, key=JOINTS.index)
    if not joints:
        return
    figure, axes = new_figure(len(conditions), len(joints), size_in=(WIDTH_IN, 0.6 + 3.2 * len(conditions)))
    for panels, shown in zip(axes, conditions, strict=True):
        for panel, joint in zip(panels, joints, strict=True):
            _draw_drive(panel, sweep, shown, joint)
        panels[0].set_title(shortened(shown.condition, 90), loc="left", fontsize=10, fontweight="bold", y=1)
    add_legend(figure)
    caption = (
        "Each real drive's applied effort against its joint's speed, in the last strides of one run. The "
        "envelope is the motor's peak limit. Heat sets a lower limit on continuous effort."
    )
    yield Plot("torque-speed", caption, figure)
