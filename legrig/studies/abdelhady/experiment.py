"""The study's three parts: on recordings, at the paper's seven speeds on the simulated rig, and in closed loop."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm

from legrig.core.sensors import KNEE_AND_ANKLE, WRENCH
from legrig.estimators.knee_ankle.som_ffnn import classes_of
from legrig.estimators.models.family import FitRequest
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.series import Series, body_weight_n
from legrig.estimators.registry import model_family
from legrig.gaitdata import metrics
from legrig.learning.randomisation import SHORTEST_STRIDE_S
from legrig.learning.rig_runs import SPEED_CLASSES_M_S, collect
from legrig.report.findings import Findings, Plot, ReportTable
from legrig.report.style import new_figure
from legrig.scenarios.assembly import make_run, run_together
from legrig.scenarios.loading import load_scenario
from legrig.scenarios.schema import FIRST_TRAINING_SEED
from legrig.simulator.protocols import Estimator
from legrig.studies.abdelhady import networks
from legrig.studies.abdelhady.networks import (
    IN_THE_LOOP,
    NETWORKS,
    PAPER_CLOSED_LOOP_N,
    PAPER_RMS_N,
    TRAINING_END,
    VALIDATION_END,
)
from legrig.studies.abdelhady.people import FILES, LATER, OTHER, SLOWER, RecordedPeople, rms_n
from legrig.studies.catalog import StudyOptions
from legrig.studies.closed_loop import FAILED_RUNS, closed_loop_row, noise_label

TRAINING_SPEED_M_S = 1.3
TRIAL_S = {"quick": 5, "default": 42, "full": 42}  # the paper's trials have 4200 samples
FIRST_STRIDE_SAMPLES = 140  # one stride at the slowest speed
VARIATION = {"gait.timing_variation": 0.02, "gait.shape_variation_deg": 0.5}

SUBJECT = "wang2023"
RIG = "the rig"
_HEADINGS = {
    "grf_rms_n": "Against simulated (N)",
    "grf_human_rms_n": "Against human (N)",
    "knee_rms_deg": "Knee (°)",
    "ankle_rms_deg": "Ankle (°)",
    "failed": "Failed runs",
}


def _simulated_walks(seconds: int) -> tuple[list[Series], float]:
    """One series a speed, with vertical force in body weights, and that weight in N."""
    base = load_scenario({"strides": round(seconds / SHORTEST_STRIDE_S)}, VARIATION)
    weight_n = float(body_weight_n(base.robot.wearer_mass_kg))
    runs = [
        make_run(base.changed({"gait.speed": float(speed)}), None, seed)
        for seed, speed in enumerate(SPEED_CLASSES_M_S, FIRST_TRAINING_SEED)
    ]
    walks = [
        Series(readings, wrench[:, [WRENCH.index("fz")]] / weight_n, KNEE_AND_ANKLE, ("fz_bw",), 100, speed)
        for batch in collect(runs, KNEE_AND_ANKLE, seconds)
        for readings, wrench, speed in zip(batch.readings, batch.wrench, batch.speed_m_s, strict=True)
    ]
    return walks, weight_n


class SevenSpeeds:
    """Trains each network at `TRAINING_SPEED_M_S`. `tests` has one series a speed, scored only where unseen."""

    def __init__(self, options: StudyOptions) -> None:
        walks, self._weight_n = _simulated_walks(TRIAL_S[options.size])
        own = next(walk for walk in walks if walk.group == TRAINING_SPEED_M_S)
        stride_share = FIRST_STRIDE_SAMPLES / len(own.inputs)
        self.tests = [walk.part(VALIDATION_END if walk is own else stride_share, 1) for walk in walks]
        # The paper's map sees a stride of each speed, without its force. Repeating it balances the classes.
        glimpses = [walk.part(stride_share, stride_share) for walk in walks if walk is not own]
        glimpses *= round(TRAINING_END / stride_share)
        validation = [own.part(TRAINING_END, VALIDATION_END)]
        self.models: dict[str, TrainedModel] = {}
        for name in networks.IN_THE_LOOP:
            training = [own.part(0, TRAINING_END), *(glimpses if name == "som-ffnn" else [])]
            request = FitRequest(name, training, validation, NETWORKS[name].settings(options))
            self.models[name] = model_family(name).fit(request)

    def table(self) -> ReportTable:
        """RMS error in N at each speed, and pooled with its r over the speeds that were not trained on."""
        inputs = np.array([test.inputs for test in self.tests])
        measured = np.array([test.targets[:, 0] for test in self.tests]) * self._weight_n
        others = np.array([test.group != TRAINING_SPEED_M_S for test in self.tests])
        rows = []
        for label, model in self.models.items():
            estimate = model_family(model.metadata.kind).predict(model, inputs)[..., 0] * self._weight_n
            errors = [metrics.rms_error(*pair) for pair in zip(estimate, measured, strict=True)]
            rows.append(
                {"Estimator": label, "Paper (N)": networks.PAPER_RMS_N.get(label)}
                | {"Other speeds (N)": metrics.rms_error(estimate[others], measured[others])}
                | {"r": metrics.correlation(estimate[others], measured[others])}
                | {f"{test.group:g} m/s": rms for test, rms in zip(self.tests, errors, strict=True)}
            )
        caption = (
            "Simulated: free-running RMS error of vertical force (N) on the rig, trained on the first 60 % at "
            f"{TRAINING_SPEED_M_S} m/s. That speed is scored on its last 10 %."
        )
        section = "At seven speeds, simulated"
        return ReportTable("seven-speeds", caption, pd.DataFrame(rows), section, correlations=["r"])

    def map_plot(self) -> Plot:
        """The trained map's distances and classes, and how often it names the right speed."""
        model = self.models["som-ffnn"]
        side = model.metadata.settings["map_side"]
        classes = len(SPEED_CLASSES_M_S)
        units = model.arrays["map_units"].reshape(side, side, -1)
        distances = np.linalg.norm(np.gradient(units, axis=(0, 1)), axis=-1).mean(axis=0)
        figure, ((left, right),) = new_figure(1, 2, size_in=(9, 3.5))
        figure.colorbar(left.imshow(distances, cmap="Greys_r"), label="Distance between neighbours (SD)")
        image = right.imshow(
            model.arrays["map_classes"].argmax(axis=1).reshape(side, side),
            cmap=colormaps["viridis"].resampled(classes),
            norm=BoundaryNorm(np.arange(classes + 1) - 0.5, classes),
        )
        bar = figure.colorbar(image, label="Speed class (m/s)")
        bar.set_ticks(range(classes), labels=[f"{speed:g}" for speed in SPEED_CLASSES_M_S])
        bar.minorticks_off()
        for panel in (left, right):
            panel.grid(False)
            panel.set(xlabel="Lattice column", xticks=[0, side - 1])
            panel.set(ylabel="Lattice row", yticks=[0, side - 1])
        right_class = []
        for place, test in enumerate(self.tests):
            unseen = model.metadata.input_scaling.apply(test.inputs[FIRST_STRIDE_SAMPLES:])
            right_class.append(classes_of(model.arrays, unseen)[:, place].mean())
        caption = (
            "Simulated: the self-organising map. Left: dark units are close to their neighbours. Right: the speed "
            f"that each stands for. It names the right speed for {100 * np.mean(right_class):.0f} % of samples; "
            f"chance is {100 / classes:.0f} %."
        )
        return Plot("map", caption, figure)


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
