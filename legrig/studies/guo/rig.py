"""The shipped `narmax` in the rig's loop."""

import pandas as pd

from legrig.report.findings import ReportTable
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario

CONDITIONS = (("paper", None), ("paper", 6.0), ("speed-change", 20.0), ("uneven-belt", 20.0))
ESTIMATORS = ("narmax", "replay", "none")


def in_the_loop(seeds: int, *, quick: bool) -> ReportTable:
    rows = []
    for name, snr_db in CONDITIONS[:1] if quick else CONDITIONS:
        scenario = load_scenario(name, {"strides": 1} if quick else {})
        runs = [make_run(scenario, snr_db, seed) for seed in range(seeds)]
        for estimator in ESTIMATORS:
            results = run_together(runs, estimator)
            metrics = pd.DataFrame([result.metrics for result in results])
            rows.append(
                {
                    "Scenario": name,
                    "Noise": f"{snr_db:g} dB" if snr_db else "none",
                    "Estimator": estimator,
                    "Finished": f"{sum(result.status == 'ok' for result in results)} of {seeds}",
                    "Force RMS (N)": metrics["grf_rms_n"].mean(),
                    "Peak force (N)": metrics["grf_peak_n"].max(),
                    "Ankle RMS (°)": metrics["ankle_rms_deg"].mean(),
                }
            )
    caption = "The simulated rig, driven by the estimate. replay is the reference force by the clock, with no sensor."
    return ReportTable("rig", caption, pd.DataFrame(rows), section="On the rig")
