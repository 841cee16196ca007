"""The rig walking on IMUs in place of its thigh, knee and ankle encoders."""

import math
from dataclasses import replace

import pandas as pd

from legrig.estimators.orientation.complementary import PAPER_CUTOFF_RAD_S
from legrig.estimators.orientation.links import TURNING_LINKS, ComplementaryLinks, NarxLinks
from legrig.report.findings import ReportTable
from legrig.scenarios.assembly import assemble, make_run
from legrig.scenarios.loading import load_scenario
from legrig.simulator.loop import Loop
from legrig.simulator.protocols import Baseline
from legrig.studies.closed_loop import FAILED_RUNS, closed_loop_row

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
