"""The shipped model makes the rig's knee and ankle references, at speeds that it was not trained on."""

import numpy as np
import pandas as pd

from legrig.estimators.registry import open_model
from legrig.report.findings import Plot, ReportTable
from legrig.report.plots import estimate_over_measurement
from legrig.report.style import add_legend, new_figure
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.schema import Scenario
from legrig.simulator.run import OK, RunResult

STRIDES = 10
SNRS_DB = (None, 20.0, 6.0)
SHOWN_S = 3.0


def _reference_error_deg(online: RunResult, template: RunResult) -> np.ndarray:
    if online.status != OK:
        return np.full(2, np.nan)
    error = (online.traces["q_ref"] - template.traces["q_ref"])[online.traces["phase"] >= 0, 2:]
    return np.degrees(np.sqrt(np.mean(error**2, axis=0)))


def walk(speeds_m_s: tuple[float, ...]) -> tuple[ReportTable, Plot]:
    trained = open_model("rai")[1].metadata.trained_on["speeds_m_s"]
    cases = [(speed, snr_db) for snr_db in SNRS_DB for speed in speeds_m_s if speed not in trained]
    online, template = (
        run_together(
            [
                make_run(
                    Scenario().changed({"gait.speed": speed, "strides": STRIDES, "reference.source": source}),
                    snr_db,
                )
                for speed, snr_db in cases
            ],
            "measured",
            traced=True,
        )
        for source in ("rai", "template")
    )
    rows = [
        {
            "SNR (dB)": snr_db or np.inf,
            "Speed (m/s)": speed,
            "Status": own.status,
            **dict(zip(("Knee RMS (°)", "Ankle RMS (°)"), _reference_error_deg(own, usual), strict=True)),
            "Load RMS (N)": own.metrics["load_rms_n"],
            "Load RMS, template (N)": usual.metrics["load_rms_n"],
            "Peak (N)": own.metrics["grf_peak_n"],
            "Peak, template (N)": usual.metrics["grf_peak_n"],
        }
        for (speed, snr_db), own, usual in zip(cases, online, template, strict=True)
    ]
    caption = (
        f"{STRIDES} simulated strides on online references and the measured force, from a model trained at "
        f"{', '.join(f'{speed:g}' for speed in trained)} m/s. Angles are against the template's reference, "
        "and load against the human force."
    )
    shown = len(cases) // len(SNRS_DB) // 2
    return ReportTable("walking", caption, pd.DataFrame(rows)), _plot(
        online[shown], template[shown], cases[shown][0]
    )


def _plot(online: RunResult, template: RunResult, speed_m_s: float) -> Plot:
    figure, axes = new_figure(3, 1, sharex=True)
    time_s = online.traces["time_s"]
    rows = np.flatnonzero(time_s > time_s[-1] - SHOWN_S)
    panels = (
        ("Knee reference (°)", "q_ref", 2, np.degrees(1)),
        ("Ankle reference (°)", "q_ref", 3, np.degrees(1)),
        ("Vertical force (N)", "wrench", 1, 1),
    )
    for panel, (label, trace, column, factor) in zip(axes[:, 0], panels, strict=True):
        usual, own = (factor * result.traces[trace][rows, column] for result in (template, online))
        estimate_over_measurement(panel, time_s[rows], usual, {"rai": own}, label, "template")
        panel.label_outer()
    add_legend(figure)
    return Plot(
        "walking", f"The last strides at {speed_m_s:g} m/s, an untrained speed, without noise.", figure
    )
