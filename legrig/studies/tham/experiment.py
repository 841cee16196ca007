"""Train on the healthy left foot, test on every other sensor, and walk the rig on IMUs in place of encoders."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.estimators.orientation.complementary import PAPER_CUTOFF_RAD_S, integrate_gyroscope, planar_filter
from legrig.estimators.orientation.family import OrientationSettings
from legrig.estimators.orientation.links import TURNING_LINKS, ComplementaryLinks, NarxLinks
from legrig.estimators.orientation.network import RATE_HZ, AngleNetwork, train_network
from legrig.estimators.orientation.segment_frame import PLANES
from legrig.report.cells import format_number
from legrig.report.findings import Findings, Plot, ReportTable
from legrig.report.plots import bland_altman
from legrig.report.style import PALETTE, add_legend, new_figure
from legrig.scenarios.assembly import assemble, make_run
from legrig.scenarios.loading import load_scenario
from legrig.simulator.loop import Loop
from legrig.simulator.protocols import Baseline
from legrig.studies.catalog import StudyOptions
from legrig.studies.closed_loop import FAILED_RUNS, closed_loop_row
from legrig.studies.tham import tables
from legrig.studies.tham.sensors import WornImu, healthy_feet, stroke_survivors
from legrig.studies.tham.tables import SAGITTAL, Estimates

GYRO_BIAS_DEG_S = 0.5
HEADINGS = {
    "failed": "Failed runs",
    "thigh_rms_deg": "Thigh (°)",
    "knee_rms_deg": "Knee (°)",
    "ankle_rms_deg": "Ankle (°)",
    "load_rms_n": "Deviation from human load (N)",
}


def walking_on_imus(seeds: int, strides: int) -> ReportTable:
    """One row for each source of joint angles, with ideal, noisy and biased sensors."""
    base = load_scenario({"name": "tham", "strides": strides})
    # Alternate signs, or the biases would cancel at the knee and the ankle.
    bias = {f"{link}_gyro": math.radians(GYRO_BIAS_DEG_S) * (-1) ** i for i, link in enumerate(TURNING_LINKS)}
    conditions = {
        "ideal": ({}, None),
        "20 dB": ({}, 20.0),
        f"20 dB, gyroscopes {GYRO_BIAS_DEG_S:g}°/s off": ({"sensors.bias": bias}, 20.0),
    }
    sources = {
        "encoders": None,
        "imu-complementary": ComplementaryLinks(),
        "filter on the accelerometer, as in the paper": ComplementaryLinks(1.0, PAPER_CUTOFF_RAD_S),
        "imu-narx (network on the foot)": NarxLinks(),
        "network on all three links": NarxLinks(links=TURNING_LINKS),
        "integration": NarxLinks(links=()),
    }
    rows = []
    for label, orientation in sources.items():
        scenario = base.changed({"sensors.joints": "imu-complementary" if orientation else "encoders"})
        parts = replace(assemble(scenario, Baseline.MEASURED), orientation=orientation)
        for condition, (changes, snr_db) in conditions.items():
            runs = [make_run(scenario.changed(changes), snr_db, seed) for seed in range(seeds)]
            results = Loop(runs, parts).run()
            figures = closed_loop_row(results, HEADINGS)
            rows.append({"Angles from": label, "Sensors": condition} | figures)
    caption = (
        f"The simulated rig over {strides} strides, with the measured force: RMS error of the true joint angles, and "
        f"of the true vertical force against the human's. {FAILED_RUNS}"
    )
    return ReportTable("rig", caption, pd.DataFrame(rows), section="On the rig")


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


@dataclass(frozen=True)
class ThamSize:
    """How much the study trains and runs. `own_` is for each sensor's own network, `paper_` for the published form."""

    iterations: int = OrientationSettings().iterations
    restarts: int = OrientationSettings().restarts
    own_restarts: int = 2
    paper_iterations: int = 1000
    cutoffs_rad_s: tuple[float, ...] = (0.001, 0.01, 0.1, PAPER_CUTOFF_RAD_S, 2.0)
    stroke_sensors: int | None = None
    seeds: int = 5
    strides: int = 10


SIZES = {
    "quick": ThamSize(1, 1, 1, 10, (PAPER_CUTOFF_RAD_S,), 1, 1, 1),
    "default": ThamSize(),
    "full": ThamSize(iterations=200, restarts=20, own_restarts=6, paper_iterations=75_000, seeds=20),
}


def _train(
    rates: Floats, angles: Floats, iterations: int, restarts: int, *, integrating: bool = True
) -> AngleNetwork:
    stretch = rates[:, tables.SAGITTAL], angles[:, tables.SAGITTAL]
    neurons = OrientationSettings().neurons
    return train_network(
        [stretch], integrating=integrating, neurons=neurons, iterations=iterations, restarts=restarts, seed=0
    )


def _second_half_by_own_network(sensor: WornImu, size: ThamSize) -> Floats:
    half = len(sensor.rates) // 2
    network = _train(sensor.rates[:half], sensor.filtered[:half], size.iterations, size.own_restarts)
    return network.run(sensor.rates[:, [tables.SAGITTAL]])[half:].ravel()


def run(options: StudyOptions) -> Findings:
    """Our network and the published form, against the filters, against independent measures, and on the rig."""
    size = SIZES[options.size]
    teacher, other_foot = healthy_feet(options.data / "gaitmap")
    stroke = stroke_survivors(options.data / "ensink2024")[: size.stroke_sensors]
    tested = [other_foot, *stroke]

    network = _train(teacher.rates, teacher.filtered, size.iterations, size.restarts)
    as_published = {}
    for cutoff in size.cutoffs_rad_s:
        planar = planar_filter(teacher.imu, cutoff)
        as_published[cutoff] = _train(teacher.rates, planar, size.paper_iterations, 1, integrating=False)
    estimates = {sensor.name: network.run(sensor.rates) for sensor in tested}
    personal = {sensor.name: _second_half_by_own_network(sensor, size) for sensor in tested}
    sagittal = tables.sagittal(tested, estimates, personal)
    paper_form = tables.paper_form(tested, as_published[PAPER_CUTOFF_RAD_S])

    def span(column: str) -> str:
        values = sagittal.frame.set_index("Sensor")[column].drop(other_foot.name).abs()
        return f"{format_number(values.min())} to {format_number(values.max())}"

    given_past = paper_form.frame.query("Plane == 'sagittal'")[tables.GIVEN_PAST]
    return Findings(
        title="Orientation from the gyroscope alone (Tham et al. 2023)",
        answer=[
            f"On the stroke survivors, the network's sagittal angle is {span('Network RMSE (°)')}° RMS from the "
            f"filter's and drifts by {span('Network drift (°/min)')}°/min. Plain integration is "
            f"{span('Integration RMSE (°)')}° off and drifts by {span('Integration drift (°/min)')}°/min.",
            "The paper reports 0.36° for the foot and 0.74° for the shank. Its network comes within "
            f"{format_number(given_past.max())}° here when it is handed the filter's angle of a sample earlier.",
        ],
        items=[
            sagittal,
            drift(stroke, estimates),
            tables.agreement(tested, estimates),
            *bland_altman_plots(tested, estimates),
            paper_form,
            tables.cutoffs(stroke, as_published),
            tables.independent(tested, estimates),
            walking_on_imus(size.seeds, size.strides),
        ],
        warnings=[
            "The paper had 13 amputees walking overground with U-turns. Two stroke survivors who never turn stand in "
            "for them, so the only turns here are those of the healthy subject's other foot."
        ],
        notes=[
            "No weight was fitted to ensink2024, except in the column of own networks. It was looked at while the "
            "network's form and the coupled filter were designed.",
            "A turn is a change of heading of over 30° within 1.1 s.",
        ],
    )
