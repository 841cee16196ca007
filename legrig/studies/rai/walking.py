"""The shipped model makes the rig's knee and ankle references, at speeds that it was not trained on."""

import numpy as np
import pandas as pd

from legrig.core.sensors import JOINTS, WRENCH
from legrig.estimators.registry import open_model
from legrig.gaitdata.metrics import rms_error
from legrig.report.findings import Plot, ReportTable
from legrig.report.plots import estimate_over_measurement
from legrig.report.style import add_legend, new_figure
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.schema import Scenario
from legrig.simulator.run import OK, RunResult, reached_its_end
from legrig.studies.closed_loop import closed_loop_row

STRIDES = 10
SNRS_DB = (None, 20.0, 6.0)
SHOWN_S = 3.0
KNEE, ANKLE = map(JOINTS.index, ("knee", "ankle"))


def _reference_error_deg(online: RunResult, template: RunResult, joint: int) -> float:
    if online.status != OK or not reached_its_end(template.status):
        return np.nan
    is_scored = online.traces["phase"] >= 0
    made, usual = (result.traces["q_ref"][is_scored, joint] for result in (online, template))
    return np.degrees(rms_error(made, usual))


def _walk_on(source: str, cases: list[tuple[float, float | None]]) -> list[RunResult]:
    base = Scenario().changed({"strides": STRIDES, "reference.source": source})
    runs = [make_run(base.changed({"gait.speed": speed}), snr_db) for speed, snr_db in cases]
    return run_together(runs, "measured", traced=True)


def walk(speeds_m_s: tuple[float, ...]) -> tuple[ReportTable, Plot]:
    """One row a speed and noise level, on online references and on the template's, and a plot of the middle speed."""
    trained = open_model("rai")[1].metadata.trained_on["speeds_m_s"]
    cases = [(speed, snr_db) for snr_db in SNRS_DB for speed in speeds_m_s if speed not in trained]
    online = _walk_on("rai", cases)
    template = _walk_on("template", cases)
    rows = []
    for (speed, snr_db), own, usual in zip(cases, online, template, strict=True):
        row = {"SNR (dB)": snr_db or np.inf, "Speed (m/s)": speed, "Status": own.status}
        if usual.status != OK:
            row["Status"] = f"{own.status}; on the template, {usual.status}"
        row["Knee RMS (°)"] = _reference_error_deg(own, usual, KNEE)
        row["Ankle RMS (°)"] = _reference_error_deg(own, usual, ANKLE)
        for metric, heading in (("load_rms_n", "Deviation from human load"), ("grf_peak_n", "Peak")):
            row |= closed_loop_row([own], {metric: f"{heading} (N)"})
            row |= closed_loop_row([usual], {metric: f"{heading}, template (N)"})
        rows.append(row)
    caption = (
        f"{STRIDES} simulated strides on online references and the measured force, from a model trained at "
        f"{', '.join(f'{speed:g}' for speed in trained)} m/s. Knee and ankle are the RMS differences of the "
        "online reference from the template's. A run that failed has no figures."
    )
    shown = len(cases) // len(SNRS_DB) // 2
    plot = _plot(online[shown], template[shown], speed_m_s=cases[shown][0])
    return ReportTable("walking", caption, pd.DataFrame(rows)), plot


def _plot(online: RunResult, template: RunResult, speed_m_s: float) -> Plot:
    figure, axes = new_figure(3, 1, sharex=True)
    time_s = online.traces["time_s"]
    rows = np.flatnonzero(time_s > time_s[-1] - SHOWN_S)
    panels = (
        ("Knee reference (°)", "q_ref", KNEE, np.degrees(1)),
        ("Ankle reference (°)", "q_ref", ANKLE, np.degrees(1)),
        ("Vertical force (N)", "wrench", WRENCH.index("fz"), 1),
    )
    for panel, (label, trace, column, factor) in zip(axes[:, 0], panels, strict=True):
        usual, own = (factor * result.traces[trace][rows, column] for result in (template, online))
        estimate_over_measurement(panel, time_s[rows], usual, {"rai": own}, label, "template")
        panel.label_outer()
    add_legend(figure)
    caption = f"The last strides at {speed_m_s:g} m/s, an untrained speed, without noise."
    if online.status != OK:
        caption += f" This run failed ({online.status})."
    return Plot("walking", caption, figure)
