"""The networks trained on a person in the closed loop, as in the paper, beside those trained on the rig."""

from collections.abc import Mapping

import pandas as pd

from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.registry import model_family
from legrig.report.findings import ReportTable
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.simulator.protocols import Estimator
from legrig.studies.abdelhady.networks import IN_THE_LOOP, PAPER_CLOSED_LOOP_N
from legrig.studies.catalog import StudyOptions
from legrig.studies.closed_loop import closed_loop_row, noise_label, with_seen_snr

PERSON = "wang2023"
RIG = "the rig"
_HEADINGS = {
    "grf_rms_n": "Against simulated (N)",
    "grf_human_rms_n": "Against human (N)",
    "knee_rms_deg": "Knee (°)",
    "ankle_rms_deg": "Ankle (°)",
    "failed": "Failed runs",
}


def closed_loop(models: Mapping[str, TrainedModel], options: StudyOptions) -> ReportTable:
    """The paper's Table III: one row a noise level and estimator. `models` are those trained on the person."""
    scenario = load_scenario("paper", {"seeds": 1, "strides": 1} if options.size == "quick" else {})
    entries: list[tuple[str, str, Estimator | str]] = []
    for name in IN_THE_LOOP:
        entries += [(name, PERSON, model_family(name).estimator(models[name])), (name, RIG, name)]
    entries += [(name, "(baseline)", name) for name in ("measured", "replay", "none")]
    levels = scenario.noise.snr_db
    runs = [make_run(scenario, snr_db, seed) for snr_db in levels for seed in scenario.seed_range]
    results = [run_together(runs, estimator) for *_, estimator in entries]
    rows = []
    for level, snr_db in enumerate(levels):
        at_level = slice(level * scenario.seeds, (level + 1) * scenario.seeds)
        for (name, trained_on, _), own in zip(entries, results, strict=True):
            row: dict[str, object] = {
                "Noise": noise_label(snr_db),
                "Estimator": name,
                "Trained on": trained_on,
            }
            is_in_paper = trained_on == PERSON and name in PAPER_CLOSED_LOOP_N
            row["Paper (N)"] = PAPER_CLOSED_LOOP_N[name][level] if is_in_paper else None
            rows.append(row | closed_loop_row(own[at_level], _HEADINGS))
    caption = (
        "Simulated closed loop on the scenario 'paper': RMS error of the estimated vertical force against the "
        f"simulated and the human one, and of knee and ankle angle. Means over {scenario.seeds} seeds."
    )
    caption = with_seen_snr(
        caption, [(run.snr_db, of_run) for run, *of_run in zip(runs, *results, strict=True)]
    )
    return ReportTable("closed-loop", caption, pd.DataFrame(rows), section="In the closed loop, simulated")
