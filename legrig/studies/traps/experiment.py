"""One table a trap, each setting a flattering way to score beside a fair one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.core.sensors import WRENCH
from legrig.estimators.models.family import RigPlan
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.series import body_weight_n
from legrig.estimators.registry import model_family, open_model
from legrig.gaitdata.metrics import rms_error
from legrig.learning.rig_runs import collect
from legrig.learning.train import train
from legrig.report.findings import Findings, ReportTable
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.simulator.run import Run
from legrig.studies.catalog import StudyOptions
from legrig.studies.closed_loop import FAILED_RUNS, closed_loop_row

NARX = model_family("narx")
FZ = WRENCH.index("fz")
UNEVEN = {"treadmill.wander_rms_m": 0.006}
# Only runs driven by the exact force, with no noise: the way a first attempt is usually made.
NAIVE_PLAN = RigPlan(runs=28, iterations=1, noise_free_share=1.0, injected_noise_n=0.0)
SETTLING_SAMPLES = 100


class NoiseFreeRig:
    """Runs without noise, on seeds that no model was trained on.

    `recorded` holds such runs on the uneven belt, driven by the true force, for scores in open loop.
    """

    def __init__(self, quick: bool) -> None:
        self.seeds = 2 if quick else 10
        self._strides = 1 if quick else 10
        self._plan = replace(NAIVE_PLAN, runs=7, seconds=2.5) if quick else NAIVE_PLAN
        self._iterations = 2 if quick else 60
        (self.recorded,) = collect(self.runs(UNEVEN), NARX.sensors, self._strides + 1)
        self.weight_n = float(body_weight_n(self.recorded.context.wearer_mass_kg)[0])

    def runs(self, keys: Mapping[str, Any]) -> list[Run]:
        """One run a seed, of the default scenario with those keys changed."""
        scenario = load_scenario({"strides": self._strides}, keys)
        return [make_run(scenario, None, seed) for seed in range(self.seeds)]

    def naive_narx(self, feedback: str) -> TrainedModel:
        """Trained by `NAIVE_PLAN`, with its `own` past output fed back, or the `measured` past force."""
        settings = {"iterations": self._iterations, "feedback": feedback}
        return train("narx", settings=settings, plan=self._plan).model

    def error_n(self, estimate_n: Floats) -> float:
        """RMS error of a (runs, samples) estimate of Fz in `recorded`, once it has settled."""
        truth_n = self.recorded.wrench[:, SETTLING_SAMPLES:, FZ]
        return rms_error(estimate_n[:, SETTLING_SAMPLES:].ravel(), truth_n.ravel())

    def free_running_n(self, model: TrainedModel) -> Floats:
        """(runs, samples): a NARX's Fz in `recorded`, fed its own past output."""
        return self.weight_n * NARX.predict(model, self.recorded.readings)[..., FZ]


def _true_past(rig: NoiseFreeRig) -> ReportTable:
    model = rig.naive_narx("measured")
    forced_bw = [NARX.predict_with_true_history(model, one) for one in NARX.rig_series(rig.recorded, None)]
    last_n, before_last_n = (np.roll(rig.recorded.wrench[..., FZ], lag, axis=1) for lag in (1, 2))
    estimates_n = {
        "NARX, fed the true past force": rig.weight_n * np.array(forced_bw)[..., FZ],
        "No network: extrapolate the last two true samples": 2 * last_n - before_last_n,
        "The same NARX, fed its own past output": rig.free_running_n(model),
    }
    rows = [{"Predictor": name, "Fz error (N RMS)": rig.error_n(fz)} for name, fz in estimates_n.items()]
    caption = "Trap 1, the true past force as an input. Open loop, uneven belt."
    return ReportTable("true-past", caption, pd.DataFrame(rows))


def _open_loop(rig: NoiseFreeRig) -> ReportTable:
    headings = {"grf_rms_n": "Closed loop (N RMS)", "grf_peak_n": "Peak force (N)", "failed": "Failed runs"}
    models = {
        "Only runs driven by the true force": rig.naive_narx("own"),
        "Also its own runs (shipped)": open_model("narx")[1],
    }
    rows = []
    for name, model in models.items():
        watching = {"NARX trained on": name, "Open loop (N RMS)": rig.error_n(rig.free_running_n(model))}
        driving = run_together(rig.runs(UNEVEN), NARX.estimator(model))
        rows.append(watching | closed_loop_row(driving, headings))
    caption = "Trap 2, scoring in open loop. Fz error on the uneven belt."
    return ReportTable("open-loop", caption, pd.DataFrame(rows))


def _feedforward(rig: NoiseFreeRig) -> ReportTable:
    rows = []
    for name in ("replay", "narx", "best", "hybrid"):
        row = {"Estimator": name}
        for belt, keys in (("Steady", {}), ("Uneven", UNEVEN)):
            headings = {"grf_rms_n": f"{belt} belt (N RMS)", "failed": f"{belt} belt, failed runs"}
            row |= closed_loop_row(run_together(rig.runs(keys), name), headings)
        rows.append(row)
    caption = "Trap 3, a steady treadmill. Fz error in closed loop; replay is feedforward, with no sensor."
    return ReportTable("clock", caption, pd.DataFrame(rows))


def _stiff_joint(rig: NoiseFreeRig) -> ReportTable:
    headings = {
        "ankle_rms_deg": "Ankle tracking error (deg)",
        "ankle_impedance_rms_deg": "Deviation from the target impedance (deg)",
        "grf_peak_n": "Peak force (N)",
        "failed": "Failed runs",
    }
    stiff = {"controller": {"law": "sliding-mode", "slope.ankle": 60, "switching.ankle": 120}}
    controllers = {"robust-impedance": {}, "sliding-mode with a stiff ankle": stiff}
    rows = [
        {"Controller": name} | closed_loop_row(run_together(rig.runs(UNEVEN | keys), "measured"), headings)
        for name, keys in controllers.items()
    ]
    caption = "Trap 4, tracking error alone. Measured force, uneven belt."
    return ReportTable("stiff-joint", caption, pd.DataFrame(rows))


def run(options: StudyOptions) -> Findings:
    """Needs no recordings: every figure comes from the simulated rig."""
    rig = NoiseFreeRig(options.size == "quick")
    return Findings(
        title="Four traps in judging an estimator",
        answer=["Each table sets a flattering way to score beside a fair one. All data are simulated."],
        items=[_true_past(rig), _open_loop(rig), _feedforward(rig), _stiff_joint(rig)],
        notes=[f"No sensor noise, over {rig.seeds} seeds. The uneven belt wanders by 6 mm RMS.", FAILED_RUNS],
    )
