"""The study's figures."""

import math
from collections.abc import Sequence

import numpy as np

from legrig.estimators.orientation.complementary import integrate_gyroscope
from legrig.estimators.orientation.network import RATE_HZ
from legrig.gaitdata.segment_frame import PLANES
from legrig.report.findings import Plot
from legrig.report.plots import bland_altman
from legrig.report.style import PALETTE, add_legend, new_figure
from legrig.studies.tham.sensors import WornImu
from legrig.studies.tham.tables import SAGITTAL, Estimates


def drift(sensors: Sequence[WornImu], estimates: Estimates) -> Plot:
    """The error of the network and of plain integration over time, one panel a sensor."""
    figure, axes = new_figure(math.ceil(len(sensors) / 3), 3, sharex=True, sharey=True)
    second = round(RATE_HZ)
    for panel, sensor in zip(axes.flat, sensors, strict=False):
        methods = {"network": estimates[sensor.name], "integration": integrate_gyroscope(sensor.imu)}
        for (name, angles), colour in zip(methods.items(), PALETTE, strict=False):
            error = np.degrees(angles - sensor.filtered)[:, SAGITTAL]
            error = error[: len(error) // second * second].reshape(-1, second)  # one row a whole second
            time_s = np.arange(len(error)) + 0.5
            panel.fill_between(time_s, error.min(axis=1), error.max(axis=1), color=colour, alpha=0.25, lw=0)
            panel.plot(time_s, error.mean(axis=1), color=colour, label=name)
        panel.set(title=sensor.name, xlabel="Time (s)", ylabel="Error (°)")
        panel.label_outer()
    add_legend(figure)
    caption = "Sagittal angle minus the coupled filter's: the mean and range of each second."
    return Plot("drift", caption, figure)


def bland_altman_plots(sensors: Sequence[WornImu], estimates: Estimates) -> list[Plot]:
    """One figure for straight walking and one for turns, with a panel for each segment and plane."""
    plots = []
    for activity in ("straight", "turning"):
        chosen = [(one, one.activities[activity]) for one in sensors if activity in one.activities]
        segments = sorted({one.segment for one, _ in chosen})
        if not segments:
            continue
        figure, axes = new_figure(len(segments), len(PLANES))
        for row, segment in zip(axes, segments, strict=True):
            pairs = [
                (estimates[one.name][at], one.filtered[at]) for one, at in chosen if one.segment == segment
            ]
            network, reference = np.degrees(np.concatenate(pairs, axis=1))
            for column, (panel, plane) in enumerate(zip(row, PLANES, strict=True)):
                bland_altman(panel, network[:, column], reference[:, column], "narx", "°")
                panel.set(title=f"{segment}, {plane}", ylabel="Network − filter (°)")
        caption = (
            f"Bland-Altman plots of the network against the coupled filter, {activity}, over all sensors."
        )
        plots.append(Plot(f"bland_altman_{activity}", caption, figure))
    return plots
