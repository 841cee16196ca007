"""The study's tables on recordings. Angles arrive in radians and leave in degrees."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from legrig.core.arrays import Flags, Floats
from legrig.estimators.orientation.complementary import PAPER_CUTOFF_RAD_S, integrate_gyroscope, planar_filter
from legrig.estimators.orientation.network import RATE_HZ, AngleNetwork
from legrig.estimators.orientation.segment_frame import PLANES
from legrig.gaitdata import metrics
from legrig.report.findings import ReportTable
from legrig.studies.tham.sensors import WornImu

Estimates = Mapping[str, Floats]
"""(samples, planes) by sensor name."""

SAGITTAL = PLANES.index("sagittal")
GIVEN_PAST = "Given the filter's last angle (°)"
FREE = "Running freely (°)"
AGREEMENT = {
    "Bias (°)": metrics.bias,
    "Precision (°)": metrics.precision,
    "RMSE (°)": metrics.rms_error,
    "r": metrics.correlation,
}

# Overall RMSE in degrees, by plane, from the paper's Tables 3 to 8.
PAPER_RMSE = {
    ("foot", "straight"): (0.36, 0.44, 1.17),
    ("foot", "turning"): (0.33, 0.53, 2.30),
    ("shank", "straight"): (0.74, 0.48, 1.15),
    ("shank", "turning"): (0.60, 0.59, 1.82),
}


def _rmse_deg(estimate: Floats, reference: Floats) -> float:
    return float(np.degrees(metrics.rms_error(estimate, reference)))


def _drift_deg_min(estimate: Floats, reference: Floats) -> float:
    """The slope of a straight line through the error."""
    time_min = np.arange(len(estimate)) / (60 * RATE_HZ)
    slope, _ = np.polyfit(time_min, np.degrees(estimate - reference), 1)
    return float(slope)


def _given_last_angle(network: AngleNetwork, sensor: WornImu, reference: Floats) -> Floats:
    return network.one_step(sensor.rates, np.pad(reference, ((1, 0), (0, 0)))[:-1])


def _means(rows: Sequence[Mapping[str, object]], *by: str) -> pd.DataFrame:
    return pd.DataFrame(rows).groupby(list(by), sort=False).mean().reset_index()


def _cases(sensor: WornImu) -> Iterator[tuple[dict[str, object], tuple[Flags, int], float]]:
    """For each activity and plane: its labels, its index into (samples, planes), and the paper's RMSE."""
    for activity, samples in sensor.activities.items():
        for column, plane in enumerate(PLANES):
            labels: dict[str, object] = {"Data": sensor.group, "Walking": activity, "Plane": plane}
            yield labels, (samples, column), PAPER_RMSE[sensor.segment, activity][column]


def sagittal(sensors: Sequence[WornImu], estimates: Estimates, personal: Estimates) -> ReportTable:
    """RMSE and drift, one row a sensor. `personal` holds each one's second half by its own network, (samples,)."""
    rows = []
    for sensor in sensors:
        reference = sensor.filtered[:, SAGITTAL]
        row = {"Sensor": sensor.name, "Length (s)": sensor.imu.time_s[-1]}
        methods = {"Network": estimates[sensor.name], "Integration": integrate_gyroscope(sensor.imu)}
        for method, angles in methods.items():
            row[f"{method} RMSE (°)"] = _rmse_deg(angles[:, SAGITTAL], reference)
            row[f"{method} drift (°/min)"] = _drift_deg_min(angles[:, SAGITTAL], reference)
        second_half = personal[sensor.name]
        row["Own network RMSE (°)"] = _rmse_deg(second_half, reference[-len(second_half) :])
        rows.append(row)
    caption = (
        "Sagittal angle from the gyroscope alone, running freely from zero, against the coupled filter. The network "
        "learned from the healthy left foot only. An own network learned from the first half of the same sensor's "
        "recording, and is scored on the second."
    )
    return ReportTable("sagittal", caption, pd.DataFrame(rows), section="Running freely")


def agreement(sensors: Sequence[WornImu], estimates: Estimates) -> ReportTable:
    """The paper's four scores, one row a data set, activity and plane."""
    rows = []
    for sensor in sensors:
        for labels, at, reported in _cases(sensor):
            network_deg = np.degrees(estimates[sensor.name][at])
            filter_deg = np.degrees(sensor.filtered[at])
            scores = {name: score(network_deg, filter_deg) for name, score in AGREEMENT.items()}
            rows.append(labels | scores | {"Paper's RMSE (°)": reported})
    caption = (
        "The network, running freely, minus the coupled filter: means over sensors. gaitmap has no magnetometer, "
        "so its transverse reference is the gyroscope's."
    )
    return ReportTable("agreement", caption, _means(rows, "Data", "Walking", "Plane"), correlations=["r"])


def paper_form(sensors: Sequence[WornImu], network: AngleNetwork) -> ReportTable:
    """The rows of `agreement` for the network as published, with and without the filter's last angle."""
    rows = []
    for sensor in sensors:
        planar = planar_filter(sensor.imu)
        methods = {GIVEN_PAST: _given_last_angle(network, sensor, planar), FREE: network.run(sensor.rates)}
        for labels, at, reported in _cases(sensor):
            errors = {name: _rmse_deg(angles[at], planar[at]) for name, angles in methods.items()}
            rows.append(labels | {"Paper's RMSE (°)": reported} | errors)
    caption = (
        f"RMSE of the paper's own network against the paper's own filter (k = {PAPER_CUTOFF_RAD_S:g} rad/s). The "
        "filter's last angle is not available from a gyroscope alone."
    )
    frame = _means(rows, "Data", "Walking", "Plane")
    return ReportTable("paper_form", caption, frame, section="The method exactly as published")


def cutoffs(sensors: Sequence[WornImu], networks: Mapping[float, AngleNetwork]) -> ReportTable:
    """One row for each cut-off k in rad/s, with the network as published that was trained at that k."""
    rows = []
    for cutoff, network in networks.items():
        for sensor in sensors:
            planar = planar_filter(sensor.imu, cutoff)
            pairs = {
                GIVEN_PAST: (_given_last_angle(network, sensor, planar), planar),
                FREE: (network.run(sensor.rates[:, [SAGITTAL]]), planar),
                "Filter against Xsens (°)": (planar, sensor.independent),
            }
            errors = {name: _rmse_deg(*(one[:, SAGITTAL] for one in pair)) for name, pair in pairs.items()}
            rows.append({"k (rad/s)": f"{cutoff:g}", **errors})
    caption = (
        "The paper gives no k, so here is its method at several: mean sagittal RMSE on ensink2024. A small k makes "
        "the filter a plain integrator, which is easy to imitate and drifts."
    )
    return ReportTable("cutoffs", caption, _means(rows, "k (rad/s)"))


def independent(sensors: Sequence[WornImu], estimates: Estimates) -> ReportTable:
    """Each method against a measure that it did not learn from. Planes that the measure lacks are left out."""
    rows = []
    for sensor in sensors:
        methods = {
            "Network (°)": estimates[sensor.name],
            "Integration (°)": integrate_gyroscope(sensor.imu),
            "Coupled filter (°)": sensor.filtered,
            "Paper's filter (°)": planar_filter(sensor.imu),
        }
        for column, plane in enumerate(PLANES):
            measured = sensor.independent[:, column]
            errors = {name: _rmse_deg(one[:, column], measured) for name, one in methods.items()}
            rows.append({"Data": sensor.group, "Against": sensor.source, "Plane": plane, **errors})
    frame = _means(rows, "Data", "Against", "Plane").dropna()
    caption = (
        "RMSE against optical markers, or against Xsens' own fusion of the same sensor: means over sensors."
    )
    return ReportTable("independent", caption, frame, section="Against an independent measure")
