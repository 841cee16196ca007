"""Four ways to misjudge a force estimator, each shown on the simulated rig."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.estimators.models.family import RigPlan
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.series import RigRuns
from legrig.estimators.models.wrench_estimator import body_weight_n
from legrig.estimators.registry import model_family, open_model
from legrig.gaitdata.metrics import rms_error
from legrig.learning.rig import train_on_rig
from legrig.learning.rig_runs import collect
from legrig.report.findings import Findings, ReportTable
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.simulator.protocols import Estimator
from legrig.simulator.run import OK, Run
from legrig.studies.options import StudyOptions

ERROR = "Fz error (N RMS)"
UNEVEN = {"treadmill.wander_rms_m": 0.006}
# Only runs driven by the exact force, with no noise: the way a first attempt is usually made.
NAIVE_PLAN = RigPlan(runs=28, rounds=1, noise_free_share=1.0, probing_n=0.0)
SETTLING_SAMPLES = 100


class Bench:
    """Noise-free runs on seeds that no model was trained on."""

    def __init__(self, quick: bool) -> None:
        self.seeds, self._strides = (2, 1) if quick else (10, 10)
        self._plan = replace(NAIVE_PLAN, runs=7, seconds=2.5) if quick else NAIVE_PLAN
        self._effort = {"iterations": 2 if quick else 60}
        self.narx = model_family("narx")

    def runs(self, keys: Mapping[str, Any]) -> list[Run]:
        scenario = load_scenario({"strides": self._strides}, keys)
        return [make_run(scenario, None, seed) for seed in range(self.seeds)]

    def closed_loop(self, estimator: Estimator | str, keys: Mapping[str, Any]) -> pd.Series:
        """Means over the runs that finished, and the count of those that did not."""
        results = run_together(self.runs(keys), estimator)
        means = pd.DataFrame([result.metrics for result in results]).mean()
        means["failed"] = sum(result.status != OK for result in results)
        return means

    def naive_narx(self, feedback: str) -> TrainedModel:
        return train_on_rig("narx", {**self._effort, "feedback": feedback}, plan=self._plan)

    def recorded(self) -> tuple[RigRuns, float]:
        """Runs on the uneven belt, driven by the true force, and the wearer's weight."""
        (runs,) = collect(self.runs(UNEVEN), self.narx.sensors, self._strides + 1)
        return runs, float(body_weight_n(runs.context.wearer_mass_kg)[0])


def _fz_error_n(estimate: Floats, truth: Floats) -> float:
    return rms_error(estimate[:, SETTLING_SAMPLES:].ravel(), truth[:, SETTLING_SAMPLES:].ravel())


def true_past(bench: Bench) -> ReportTable:
    model, (runs, weight_n) = bench.naive_narx("measured"), bench.recorded()
    fz = runs.wrench[..., 1]
    forced = np.array(
        [bench.narx.predict_with_true_history(model, one) for one in bench.narx.rig_series(runs, None)]
    )
    rows = [
        ("NARX, fed the true past force", weight_n * forced[..., 1]),
        (
            "No network: extrapolate the last two true samples",
            2 * np.roll(fz, 1, axis=1) - np.roll(fz, 2, axis=1),
        ),
        (
            "The same NARX, fed its own past output",
            weight_n * bench.narx.predict(model, runs.readings)[..., 1],
        ),
    ]
    frame = pd.DataFrame(
        [(name, _fz_error_n(estimate, fz)) for name, estimate in rows], columns=["Predictor", ERROR]
    )
    return ReportTable("true-past", "Trap 1, the true past force as an input. Open loop, uneven belt.", frame)


def open_loop(bench: Bench) -> ReportTable:
    (runs, weight_n), rows = bench.recorded(), []
    models = {
        "Only runs driven by the true force": bench.naive_narx("own"),
        "Also its own runs (shipped)": open_model("narx")[1],
    }
    for name, model in models.items():
        watching = _fz_error_n(
            weight_n * bench.narx.predict(model, runs.readings)[..., 1], runs.wrench[..., 1]
        )
        driving = bench.closed_loop(bench.narx.estimator(model), UNEVEN)
        rows.append((name, watching, driving["grf_rms_n"], driving["grf_peak_n"], int(driving["failed"])))
    columns = ["NARX trained on", "Open loop (N RMS)", "Closed loop (N RMS)", "Peak force (N)", "Failed runs"]
    return ReportTable(
        "open-loop",
        "Trap 2, scoring in open loop. Fz error on the uneven belt.",
        pd.DataFrame(rows, columns=columns),
    )


def clock(bench: Bench) -> ReportTable:
    rows = [
        (name, *(bench.closed_loop(name, belt)["grf_rms_n"] for belt in ({}, UNEVEN)))
        for name in ("replay", "narx", "best", "hybrid")
    ]
    frame = pd.DataFrame(rows, columns=["Estimator", "Steady belt (N RMS)", "Uneven belt (N RMS)"])
    return ReportTable(
        "clock", "Trap 3, a steady treadmill. Fz error in closed loop; replay has no sensor.", frame
    )


def stiff_joint(bench: Bench) -> ReportTable:
    columns = {
        "ankle_rms_deg": "Ankle tracking error (deg)",
        "ankle_impedance_rms_deg": "Deviation from the target impedance (deg)",
        "grf_peak_n": "Peak force (N)",
    }
    stiff = {"controller": {"law": "sliding-mode", "slope.ankle": 60, "switching.ankle": 120}}
    controllers = {"robust-impedance": {}, "sliding-mode with a stiff ankle": stiff}
    rows = [
        (name, *bench.closed_loop("measured", UNEVEN | keys)[list(columns)])
        for name, keys in controllers.items()
    ]
    frame = pd.DataFrame(rows, columns=["Controller", *columns.values()])
    return ReportTable("stiff-joint", "Trap 4, tracking error alone. Measured force, uneven belt.", frame)


def run(options: StudyOptions) -> Findings:
    bench = Bench(options.size == "quick")
    return Findings(
        title="Four traps in judging an estimator",
        answer=["Each table sets a flattering way to score beside a fair one. All data are simulated."],
        items=[table(bench) for table in (true_past, open_loop, clock, stiff_joint)],
        notes=[f"No sensor noise, over {bench.seeds} seeds. The uneven belt wanders by 6 mm RMS."],
    )
