"""Every walk, with each way of timing the events and each sensor place; then the shipped model on the rig."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import pandas as pd

from legrig.estimators.narmax.family import NarmaxSettings
from legrig.estimators.narmax.model import ProxyModel
from legrig.report.findings import Findings, ReportTable
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.studies.catalog import StudyOptions, needed_data
from legrig.studies.closed_loop import FAILED_RUNS, closed_loop_row, noise_label
from legrig.studies.guo import tables
from legrig.studies.guo.cycles import READERS, SensorWalk, fit_walk, score_mean_curve, score_model

RIG_CONDITIONS = (("paper", None), ("paper", 6.0), ("speed-change", 20.0), ("uneven-belt", 20.0))
RIG_HEADINGS = {
    "failed": "Failed runs",
    "grf_rms_n": "Estimation error (N)",
    "highest_peak_n": "Peak force (N)",
    "ankle_rms_deg": "Ankle RMS (°)",
}


@dataclass(frozen=True)
class GuoSize:
    """How much the study does: changes to `NarmaxSettings`, the most walks to read, and seeds on the rig."""

    settings: dict[str, Any]
    walks: int | None = None
    """The most walks to read from each data set."""
    seeds: int = 5


SIZES = {
    "quick": GuoSize({"terms": 8, "lag_step": 6, "iterations": 0}, walks=2, seeds=1),
    "default": GuoSize({}),
    "full": GuoSize({"iterations": 20}, seeds=20),
}


def _labelled(cycles: pd.DataFrame, walk: SensorWalk, method: str, place: str | None) -> pd.DataFrame:
    data = [", ".join(filter(None, (walk.data_set, walk.sensor, walk.feet[foot]))) for foot in cycles["foot"]]
    return cycles.assign(data_set=walk.data_set, data=data, method=method, place=place or "")


def _fit_and_score(walks: list[SensorWalk], changes: dict[str, Any]) -> tuple[pd.DataFrame, ProxyModel]:
    """One row a scored cycle, and the first walk's first model. The column `test` tells three kinds apart.

    `main` is each method at the walk's main sensor, `place` another sensor, and `speed` the model of another speed.
    """
    scores, models = [], []
    for walk in walks:
        main_place, *other_places = walk.places
        other_speeds = [
            one for one in walks if one is not walk and one.data_set == walk.data_set == "wang2023"
        ]
        for timing, method in tables.METHODS.items():
            settings = NarmaxSettings(**changes, timing=timing, sensor=main_place)
            models.append(fit_walk(walk, settings))
            for scored in (walk, *other_speeds):
                cycles = _labelled(score_model(scored, settings, models[-1]), scored, method, main_place)
                scores.append(cycles.assign(test="main" if scored is walk else "speed"))
        cycles = score_mean_curve(walk, settings)
        scores.append(_labelled(cycles, walk, tables.BASELINE, main_place).assign(test="main"))
        for place in other_places:
            settings = NarmaxSettings(**changes, timing="force", sensor=place)
            cycles = score_model(walk, settings, fit_walk(walk, settings))
            scores.append(_labelled(cycles, walk, tables.METHODS["force"], place).assign(test="place"))
    return pd.concat(scores, ignore_index=True), models[0]


def _on_the_rig(seeds: int, *, quick: bool) -> ReportTable:
    rows = []
    for name, snr_db in RIG_CONDITIONS[:1] if quick else RIG_CONDITIONS:
        scenario = load_scenario(name, {"strides": 1} if quick else {})
        runs = [make_run(scenario, snr_db, seed) for seed in range(seeds)]
        for estimator in ("narmax", "replay", "none"):
            labels = {"Scenario": name, "Noise": noise_label(snr_db), "Estimator": estimator}
            results = run_together(runs, estimator)
            rows.append(labels | closed_loop_row(results, RIG_HEADINGS))
    caption = (
        "The simulated rig, driven by the estimate. replay is feedforward of the reference force, with no sensor. "
        f"{FAILED_RUNS}"
    )
    return ReportTable("rig", caption, pd.DataFrame(rows), section="On the rig")


def run(options: StudyOptions) -> Findings:
    """Scores every data set that the options allow. The answer quotes wang2023, whose terms are open."""
    size = SIZES[options.size]
    walks: list[SensorWalk] = []
    for name in sorted(needed_data("guo", options.open_data_only), key=list(READERS).index):
        walks += islice(READERS[name](options.data / name), size.walks)
    scores, first_model = _fit_and_score(walks, size.settings)
    cycles = pd.concat(own for _, own in scores.query("test == 'main'").groupby("data", sort=False))
    with_force_events = scores[scores["method"] == tables.METHODS["force"]]
    errors = cycles[cycles["data_set"] == "wang2023"].groupby("method")["Cycle"].mean()
    force, sensor, causal = (errors[method] for method in tables.METHODS.values())
    return Findings(
        title="Vertical force from one accelerometer (Guo et al. 2017)",
        answer=[
            f"On held-out strides of wang2023 the rRMSE is {force:.1f} % with gait events from the force, as in the "
            "paper, which reports 3.8 %.",
            f"With events from the sensor it is {sensor:.1f} %, and with a causal model {causal:.1f} %. The force's "
            f"events and a mean curve, with no sensor at all, give {errors[tables.BASELINE]:.1f} %.",
        ],
        items=[
            tables.accuracy(cycles),
            tables.mean_cycles(cycles),
            tables.events(cycles),
            tables.other_speed(scores.query("test == 'speed'")),
            tables.places(with_force_events.query("test != 'speed'")),
            _on_the_rig(size.seeds, quick=options.size == "quick"),
            tables.terms(first_model),
        ],
        warnings=[
            "The paper had nine people outdoors, with real trunk sensors and insoles. wang2023 is one person on a "
            "treadmill, and a derived sensor is a stand-in: smoothed motion capture, free of skin movement. The "
            "smoothing looks ahead, so on a derived sensor only the model is causal."
        ],
        notes=[
            "Steps that touch the other belt are neither learned nor scored. Where one foot was measured, each double "
            "support is taken as 19 % of its stance."
        ],
    )
