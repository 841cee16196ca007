"""The study's three parts: on recordings, at seven simulated speeds, and in the closed loop."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.registry import model_family
from legrig.report.findings import Findings, ReportTable
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.simulator.protocols import Estimator
from legrig.studies.abdelhady.networks import IN_THE_LOOP, PAPER_CLOSED_LOOP_N, PAPER_RMS_N
from legrig.studies.abdelhady.people import FILES, LATER, OTHER, SLOWER, RecordedPeople, rms_n
from legrig.studies.abdelhady.seven_speeds import VARIATION, SevenSpeeds
from legrig.studies.catalog import StudyOptions
from legrig.studies.closed_loop import FAILED_RUNS, closed_loop_row, noise_label

SUBJECT = "wang2023"
RIG = "the rig"
_HEADINGS = {
    "grf_rms_n": "Against simulated (N)",
    "grf_human_rms_n": "Against human (N)",
    "knee_rms_deg": "Knee (°)",
    "ankle_rms_deg": "Ankle (°)",
    "failed": "Failed runs",
}


def closed_loop(models: Mapping[str, TrainedModel], options: StudyOptions) -> ReportTable:
    """The paper's Table III: one row a noise level and estimator. `models` are those trained on the subject."""
    scenario = load_scenario("paper", {"seeds": 1, "strides": 1} if options.size == "quick" else {})
    entries: list[tuple[str, str, Estimator | str]] = []
    for name in IN_THE_LOOP:
        entries += [(name, SUBJECT, model_family(name).estimator(models[name])), (name, RIG, name)]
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
            is_in_paper = trained_on == SUBJECT and name in PAPER_CLOSED_LOOP_N
            row["Paper (N)"] = PAPER_CLOSED_LOOP_N[name][level] if is_in_paper else None
            rows.append(row | closed_loop_row(own[at_level], _HEADINGS))
    caption = (
        "Simulated closed loop on the scenario 'paper': RMS error of the estimated vertical force against the "
        f"simulated and the human one, and of knee and ankle angle. "
        f"Each row has {scenario.seeds} seeds. {FAILED_RUNS}"
    )
    return ReportTable("closed-loop", caption, pd.DataFrame(rows), section="In the closed loop, simulated")


def _span(errors_n: Collection[float]) -> str:
    return f"{np.nanmin(list(errors_n)):.0f} to {np.nanmax(list(errors_n)):.0f} N"


def _in_loop(errors_n: pd.Series) -> str:
    """The end of a sentence about some networks, whose error is NaN where they fail."""
    failing = int(errors_n.isna().sum())
    if failing == len(errors_n):
        return "all fail to walk"
    return f"are {_span(errors_n)} off" + (f", apart from {failing} that failed to walk" if failing else "")


def run(options: StudyOptions) -> Findings:
    """On recordings, at the paper's seven speeds on the simulated rig, and in the closed loop."""
    people = RecordedPeople(options)
    speeds = SevenSpeeds(options)
    loop = closed_loop(people.models, options)
    papers = {test: _span([rms_n(people.tests[name][test]) for name in PAPER_RMS_N]) for test in FILES}
    best = {test: rms_n(one) for test, one in people.tests["best"].items()}
    quiet = loop.frame.query("Noise == 'none'").set_index("Trained on")["Against simulated (N)"]
    return Findings(
        title="Abdelhady et al. (2023): force from knee and ankle motion",
        answer=[
            f"Running freely, the paper's three networks are {papers[LATER]} RMS off on later strides, "
            f"{papers[SLOWER]} at another speed and {papers[OTHER]} on another person. The paper reports "
            f"{_span(PAPER_RMS_N.values())}.",
            f"Our own network gets {best[LATER]:.0f}, {best[SLOWER]:.0f} and {best[OTHER]:.0f} N.",
            f"Fed the true past force, which no device has, NARX gets {rms_n(people.true_past[LATER]):.1f} N on the "
            f"later strides. The same network on its own output gets {rms_n(people.cut_loose[LATER]):.0f} N.",
            f"In the simulated closed loop without noise, networks trained on the subject {_in_loop(quiet[SUBJECT])}. "
            f"Those trained on the rig {_in_loop(quiet[RIG])}.",
        ],
        items=[
            people.table_one(),
            people.correlations(),
            people.delays(),
            *people.plots(),
            speeds.table(),
            speeds.map_plot(),
            loop,
        ],
        warnings=[
            "The paper's recording of one person at seven speeds is not public. wang2023 (one person, two speeds) "
            "and the simulated rig stand in for it.",
        ],
        notes=[
            "Each network is trained once, from seed 0. The middle 30 % of the training trial chooses when to stop.",
            "Networks learn in body weights, and each trial's newtons are for the mass that its force gives.",
            "With one speed to learn from, the map's seven classes are levels of vertical force. Its "
            "class outputs are averaged over the last 0.1 s, except in the row 'no memory' and the rig's model.",
            "Networks trained on the subject give vertical force only to the loop, which scales the reference's "
            "fore-aft force and ankle moment with it.",
            f"The simulated trials vary from stride to stride by {100 * VARIATION['gait.timing_variation']:g} % in "
            f"cadence and {VARIATION['gait.shape_variation_deg']:g}° in shape, without sensor noise. "
            "Their gait outside 1.0 to 1.25 m/s is extrapolated.",
        ],
    )
