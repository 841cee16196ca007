"""The networks trained on a person in the closed loop, as in the paper, beside those trained on the rig."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.registry import model_family
from legrig.report.findings import ReportTable
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.simulator.protocols import Estimator
from legrig.simulator.run import OK
from legrig.studies.abdelhady.networks import IN_THE_LOOP, PAPER_CLOSED_LOOP_N
from legrig.studies.options import StudyOptions

PERSON, RIG = "wang2023", "the rig"
_COLUMNS = {
    "grf_rms_n": "Against simulated (N)",
    "grf_human_rms_n": "Against human (N)",
    "knee_rms_deg": "Knee (°)",
    "ankle_rms_deg": "Ankle (°)",
}


def closed_loop(models: Mapping[str, TrainedModel], options: StudyOptions) -> ReportTable:
    scenario = load_scenario("paper", {"seeds": 1, "strides": 1} if options.size == "quick" else {})
    entries: list[tuple[str, str, Estimator | str]] = []
    for name in IN_THE_LOOP:
        entries += [(name, PERSON, model_family(name).estimator(models[name])), (name, RIG, name)]
    entries += [(name, "(baseline)", name) for name in ("measured", "replay", "none")]
    levels, rows = scenario.noise.snr_db, []
    runs = [make_run(scenario, snr_db, seed) for snr_db in levels for seed in scenario.seed_range]
    for name, trained_on, estimator in entries:
        results = run_together(runs, estimator)
        for level, snr_db in enumerate(levels):
            own = results[level * scenario.seeds : (level + 1) * scenario.seeds]
            finished = [result.metrics for result in own if result.status == OK]
            rows.append(
                {
                    "Noise": "none" if snr_db is None else f"{snr_db:g} dB",
                    "Estimator": name,
                    "Trained on": trained_on,
                }
                | {
                    "Paper (N)": PAPER_CLOSED_LOOP_N[name][level]
                    if trained_on == PERSON and name != "best"
                    else None
                }
                | {
                    label: np.mean([one[key] for one in finished] or np.nan)
                    for key, label in _COLUMNS.items()
                }
                | {"Failed runs": len(own) - len(finished)}
            )
    caption = (
        "Simulated closed loop on the scenario 'paper': RMS error of the estimated vertical force against the "
        f"simulated and the human one, and of knee and ankle angle. Means over {scenario.seeds} seeds."
    )
    by_level = [row for level in range(len(levels)) for row in rows[level :: len(levels)]]
    return ReportTable(
        "closed-loop", caption, pd.DataFrame(by_level), section="In the closed loop, simulated"
    )
