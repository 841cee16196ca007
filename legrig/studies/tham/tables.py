"""The study's tables on recordings. Angles arrive in radians and leave in degrees."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.estimators.orientation.complementary import PAPER_CUTOFF_RAD_S, integrate_gyroscope, planar_filter
from legrig.estimators.orientation.network import RATE_HZ, AngleNetwork
from legrig.gaitdata import metrics
from legrig.gaitdata.segment_frame import PLANES
from legrig.report.findings import ReportTable
from legrig.studies.tham.sensors import Sensor

Estimates = Mapping[str, Floats]
"""(samples, planes) by sensor name."""

# Overall RMSE in degrees, by plane, from the paper's Tables 3 to 8.
PAPER_RMSE = {
    ("foot", "straight"): (0.36, 0.44, 1.17),
    ("foot", "turning"): (0.33, 0.53, 2.30),
    ("shank", "straight"): (0.74, 0.48, 1.15),
    ("shank", "turning"): (0.60, 0.59, 1.82),
}


def rmse_deg(estimate: Floats, reference: Floats) -> float:
    return float(np.degrees(metrics.rms_error(estimate, reference)))


def drift_deg_min(estimate: Floats, reference: Floats) -> float:
    """The slope of a straight line through the error."""
    return float(
        np.polyfit(np.arange(len(estimate)) / (60 * RATE_HZ), np.degrees(estimate - reference), 1)[0]
    )


def one_step(network: AngleNetwork, sensor: Sensor, reference: Floats) -> Floats:
    return network.one_step(sensor.rates, np.pad(reference, ((1, 0), (0, 0)))[:-1])


def activities(sensor: Sensor) -> dict[str, np.ndarray]:
    rows = {"straight": ~sensor.turning, "turning": sensor.turning}
    return {name: inside for name, inside in rows.items() if inside.sum() >= RATE_HZ}


def sagittal(sensors: Sequence[Sensor], estimates: Estimates, personal: Estimates) -> ReportTable:
    rows = []
    for sensor in sensors:
        reference, network = sensor.filtered[:, 0], estimates[sensor.name][:, 0]
        integral, own = integrate_gyroscope(sensor.imu)[:, 0], personal[sensor.name]
        rows.append(
            {
                "Sensor": sensor.name,
                "Length (s)": sensor.imu.time_s[-1],
                "Network RMSE (°)": rmse_deg(network, reference),
                "Network drift (°/min)": drift_deg_min(network, reference),
                "Integration RMSE (°)": rmse_deg(integral, reference),
                "Integration drift (°/min)": drift_deg_min(integral, reference),
                "Own network RMSE (°)": rmse_deg(own, reference[-len(own) :]),
            }
        )
    caption = (
        "Sagittal angle from the gyroscope alone, running freely from zero, against the coupled filter. The network "
        "learned from the healthy left foot only. An own network learned from the first half of the same sensor's "
        "recording, and is scored on the second."
    )
    return ReportTable("sagittal", caption, pd.DataFrame(rows), section="Running freely")


def agreement(
    sensors: Sequence[Sensor], estimates: Estimates, paper_network: AngleNetwork
) -> list[ReportTable]:
    ours, papers = [], []
    for sensor in sensors:
        planar = planar_filter(sensor.imu)
        given_past, free = one_step(paper_network, sensor, planar), paper_network.run(sensor.rates)
        for activity, rows in activities(sensor).items():
            for column, plane in enumerate(PLANES):
                labels = {"Data": sensor.group, "Walking": activity, "Plane": plane}
                pair = (
                    np.degrees(estimates[sensor.name][rows, column]),
                    np.degrees(sensor.filtered[rows, column]),
                )
                ours.append(
                    labels
                    | {
                        "Bias (°)": metrics.bias(*pair),
                        "Precision (°)": metrics.precision(*pair),
                        "RMSE (°)": metrics.rms_error(*pair),
                        "r": metrics.correlation(*pair),
                    }
                )
                papers.append(
                    labels
                    | {
                        "Paper's RMSE (°)": PAPER_RMSE[sensor.group.split()[-1], activity][column],
                        "Given the filter's last angle (°)": rmse_deg(
                            given_past[rows, column], planar[rows, column]
                        ),
                        "Running freely (°)": rmse_deg(free[rows, column], planar[rows, column]),
                    }
                )
    our_means, paper_means = (
        pd.DataFrame(rows).groupby(["Data", "Walking", "Plane"], sort=False).mean().reset_index()
        for rows in (ours, papers)
    )
    our_means["Paper's RMSE (°)"] = paper_means["Paper's RMSE (°)"]
    return [
        ReportTable(
            "agreement",
            "The network, running freely, minus the coupled filter: means over sensors. gaitmap has no magnetometer, "
            "so its transverse reference is the gyroscope's.",
            our_means,
        ),
        ReportTable(
            "paper_form",
            f"RMSE of the paper's own network against the paper's own filter (k = {PAPER_CUTOFF_RAD_S:g} rad/s). The "
            "filter's last angle is not available from a gyroscope alone.",
            paper_means,
            section="The method exactly as published",
        ),
    ]


def cutoffs(sensors: Sequence[Sensor], networks: Mapping[float, AngleNetwork]) -> ReportTable:
    rows = []
    for cutoff, network in networks.items():
        for sensor in sensors:
            planar = planar_filter(sensor.imu, cutoff)
            rows.append(
                {
                    "k (rad/s)": f"{cutoff:g}",
                    "Given the filter's last angle (°)": rmse_deg(
                        one_step(network, sensor, planar)[:, 0], planar[:, 0]
                    ),
                    "Running freely (°)": rmse_deg(network.run(sensor.rates[:, :1])[:, 0], planar[:, 0]),
                    "Filter against Xsens (°)": rmse_deg(planar[:, 0], sensor.independent[:, 0]),
                }
            )
    caption = (
        "The paper gives no k, so here is its method at several: mean sagittal RMSE on ensink2024. A small k makes "
        "the filter a plain integrator, which is easy to imitate and drifts."
    )
    return ReportTable(
        "cutoffs", caption, pd.DataFrame(rows).groupby("k (rad/s)", sort=False).mean().reset_index()
    )


def independent(sensors: Sequence[Sensor], estimates: Estimates) -> ReportTable:
    rows = []
    for sensor in sensors:
        methods = {
            "Network (°)": estimates[sensor.name],
            "Integration (°)": integrate_gyroscope(sensor.imu),
            "Coupled filter (°)": sensor.filtered,
            "Paper's filter (°)": planar_filter(sensor.imu),
        }
        for column, plane in enumerate(PLANES):
            errors = {
                name: rmse_deg(one[:, column], sensor.independent[:, column]) for name, one in methods.items()
            }
            rows.append({"Data": sensor.group, "Against": sensor.source, "Plane": plane} | errors)
    frame = pd.DataFrame(rows).groupby(["Data", "Against", "Plane"], sort=False).mean().dropna().reset_index()
    caption = (
        "RMSE against optical markers, or against Xsens' own fusion of the same sensor: means over sensors."
    )
    return ReportTable("independent", caption, frame, section="Against an independent measure")
