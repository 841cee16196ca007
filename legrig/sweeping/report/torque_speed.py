"""Each real drive's effort against its speed, inside the envelope that the motor can reach."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from legrig.core.arrays import Floats
from legrig.report.findings import Plot
from legrig.report.style import WIDTH_IN, add_legend, line_style, new_figure, shortened
from legrig.simulator.channels import JOINTS
from legrig.simulator.model.actuators import IDEAL, within_speed_limit
from legrig.simulator.traces import Trace
from legrig.sweeping.report.strides import TracedCondition
from legrig.sweeping.results import DriveEnvelope, SweepResults

_STRIDES = 3
_ENVELOPE_POINTS = 401


def envelope(drive: DriveEnvelope, speeds: Floats) -> tuple[Floats, Floats]:
    """The lowest and the highest effort at each speed, by the simulator's own torque-speed limit."""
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
    """Speed and applied effort over the last strides. A stored effort is a period's mean, so the speed is too."""
    speed = np.diff(trace.q[:, joint]) / np.diff(trace.time_s)
    shown = trace.phase[1:] >= max(0, np.nanmax(trace.phase) - _STRIDES)
    return speed[shown], trace.effort[1:, joint][shown]


def _draw_drive(panel: Axes, sweep: SweepResults, shown: TracedCondition, joint: str) -> None:
    drives = {sweep.info.envelopes(row).get(joint) for row in shown.rows} - {None}
    reach = 0.0
    for estimator, trace in shown.traces.items():
        speed, effort = operating_points(trace, JOINTS.index(joint))
        panel.plot(speed, effort, **line_style(sweep.drawn_as(estimator), label=estimator, linewidth=0.9))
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
    """One figure, if a shown run has a real drive: a row for each condition, and a panel a drive."""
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
        "envelope is what the effort limit and the supply allow for a moment; heat allows less for long."
    )
    yield Plot("torque-speed", caption, figure)
