"""A rig's log at a glance: its channels by kind, and the steps between its stamps."""

import numpy as np
from matplotlib.figure import Figure

from legrig.gaitdata.rig_channels import UNIT_OF
from legrig.gaitdata.rig_logs import RigLog
from legrig.report.style import new_figure

MOST_POINTS = 20_000


def _by_unit(log: RigLog) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for channel in log.channels:
        groups.setdefault(UNIT_OF[channel], []).append(channel)
    return groups


def plot_log(log: RigLog) -> Figure:
    """A panel for each unit, in which a gap is a break in the line, and one of the time between stamps."""
    groups = _by_unit(log)
    figure, axes = new_figure(len(groups) + 1, size_in=(11, 2.2 + 1.5 * len(groups)), sharex=True)
    every = 1 + len(log) // MOST_POINTS
    time_s = log.time_s[::every]
    after_gaps = 1 + np.flatnonzero(np.diff(time_s) > every * log.longest_step_s)
    broken_s = np.insert(time_s, after_gaps, np.nan)
    for panel, (unit, channels) in zip(axes[:, 0], groups.items(), strict=False):
        is_angle = unit == "rad"
        for channel in channels:
            values = log.channels[channel][::every] * (np.degrees(1) if is_angle else 1)
            dashes = "--" if channel.endswith("_command") else "-"
            panel.plot(broken_s, np.insert(values, after_gaps, np.nan), dashes, linewidth=0.7, label=channel)
        panel.set_ylabel("°" if is_angle else unit)
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1.05), fontsize=7, frameon=False)
    steps = axes[-1, 0]
    steps.plot(log.time_s[1:], 1000 * np.diff(log.time_s), ".", markersize=2, rasterized=True)
    steps.set(xlabel="time (s)", ylabel="step (ms)", yscale="log")
    steps.set_ylim(
        min(100 * log.period_s, steps.get_ylim()[0]), max(10_000 * log.period_s, steps.get_ylim()[1])
    )
    return figure
