"""Table I on recordings: train at one speed, then test later, at another speed, and on another person."""

from dataclasses import replace

import numpy as np
import pandas as pd

from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.series import Trial
from legrig.estimators.registry import model_family
from legrig.gaitdata import metrics
from legrig.learning.plots import traces_plot
from legrig.learning.recordings import Split, train_on_trials
from legrig.learning.scores import TrialScore, compare
from legrig.learning.trials import Source
from legrig.report.findings import Plot, ReportTable
from legrig.studies.abdelhady import networks
from legrig.studies.abdelhady.networks import NETWORKS, SPLIT, TEACHER_FORCED, Network
from legrig.studies.options import StudyOptions

LATER, SLOWER, OTHER = "Last 10 %", "1.0 m/s", "Other person"
FILES = {
    LATER: ("wang2023/walk45/ik.sto", "wang2023/walk45/XLD.mot"),
    SLOWER: ("wang2023/walk36/ik.sto", "wang2023/walk36/XLD.mot"),
    OTHER: ("moore2015/UnpertPre_data.csv",),
}
OWN, TRUE_PAST = "free-running", "true past force (not usable in a device)"
# Made to cope with another lab's angle zeros, at some cost on its own recording.
TOLERANT = {
    "best (8° offsets)": Network("best", {"offset_deg": 8, "gain_spread": 0.15, "cadence_range": 0.3})
}
DELAYS = {"quick": (0,), "default": (0, 2, 5, 10, 15), "full": tuple(range(21))}
DELAY_SEEDS = {"quick": 1, "default": 3, "full": 10}


class People:
    def __init__(self, options: StudyOptions) -> None:
        self._options = options
        self.trials: dict[str, Trial] = {
            name: Source([options.data / file for file in files]).read(model_family("narx"), None)[0]
            for name, files in FILES.items()
        }
        self.models = {label: self._train(network) for label, network in (NETWORKS | TOLERANT).items()}
        self.tests = {label: self._test(label, model) for label, model in self.models.items()}
        teacher_forced = self._train(TEACHER_FORCED)
        self.true_past = self._test("narx", teacher_forced, true_past=True)
        self.cut_loose = self._test("narx", teacher_forced)

    def _train(self, network: Network, seed: int = 0, **more: int) -> TrainedModel:
        settings = network.settings(self._options, **more)
        return train_on_trials(network.kind, [self.trials[LATER]], settings, Split(*SPLIT), seed)

    def _test(self, label: str, model: TrainedModel, *, true_past: bool = False) -> dict[str, TrialScore]:
        kind = model_family(model.metadata.kind)
        tests = {
            name: compare(label, kind, model, trial, true_past=true_past)[0]
            for name, trial in self.trials.items()
        }
        return tests | {LATER: tests[LATER].between(SPLIT[1], 1, LATER)}

    def table_one(self) -> ReportTable:
        rows = [(label, OWN, tests) for label, tests in self.tests.items()]
        rows += [
            ("narx (trained on true past force)", OWN, self.cut_loose),
            ("narx (trained on true past force)", TRUE_PAST, self.true_past),
            (
                "straight line, no network",
                TRUE_PAST,
                {n: _extrapolated(one) for n, one in self.true_past.items()},
            ),
        ]
        frame = pd.DataFrame(
            {"Estimator": label, "Run": how, "Paper (N)": networks.PAPER_RMS_N.get(label)}
            | {f"{name} (N)": rms_n(one) for name, one in tests.items()}
            for label, how, tests in rows
        )
        caption = (
            "RMS error of vertical force on clean strides. Trained on the first 60 % of wang2023 at 1.25 m/s; "
            "the other person is moore2015, at 0.8 m/s."
        )
        return ReportTable("table-1", caption, frame, section="On recordings")

    def correlations(self) -> ReportTable:
        frame = pd.DataFrame(
            {
                "Estimator": label,
                "Paper, local": networks.PAPER_R_LOCAL.get(label),
                "Paper, overall": networks.PAPER_R_OVERALL.get(label),
            }
            | {name: metrics.correlation(one.estimate, one.measured) for name, one in tests.items()}
            for label, tests in self.tests.items()
        )
        return ReportTable(
            "correlations", "Pearson's r of the same free-running estimates.", frame, in_terminal=False
        )

    def delays(self) -> ReportTable:
        rows, seeds = [], range(DELAY_SEEDS[self._options.size])
        for delays in DELAYS[self._options.size]:
            models = [self._train(NETWORKS["narx"], seed, output_delays=delays) for seed in seeds]
            checks = [compare("narx", model_family("narx"), model, self.trials[LATER])[0] for model in models]
            validation = [rms_n(one.between(*SPLIT, "validation")) for one in checks]
            tests = [self._test("narx", model) for model in models]
            rows.append(
                {"d": delays, "Validation (N)": np.median(validation)}
                | {"Lowest (N)": min(validation), "Highest (N)": max(validation)}
                | {
                    f"{name} (N)": np.median([rms_n(test[name]) for test in tests])
                    for name in (LATER, SLOWER)
                }
            )
        caption = (
            f"NARX by the number d of its own outputs fed back: median free-running RMS error over {len(seeds)} "
            "seeds, and the seeds' range in validation."
        )
        return ReportTable("delays", caption, pd.DataFrame(rows))

    def plots(self) -> list[Plot]:
        captions = {
            LATER: "The last 10 % at 1.25 m/s",
            SLOWER: "The same person at 1.0 m/s",
            OTHER: "Another person in another lab, at 0.8 m/s",
        }
        return [
            replace(
                traces_plot(stem, [self.tests[label][name] for label in networks.IN_THE_LOOP]),
                caption=f"{caption}: estimate over measurement, and the mean stride with a band of one SD.",
            )
            for stem, (name, caption) in zip(
                ("later", "slower", "other-person"), captions.items(), strict=True
            )
        ]


def rms_n(comparison: TrialScore) -> float:
    return metrics.rms_error(comparison.estimate, comparison.measured)


def _extrapolated(comparison: TrialScore) -> TrialScore:
    """On the same samples, the line through the last two true ones."""
    series = comparison.trial.series
    truth = series.targets[:, series.output_names.index("fz_bw")] * comparison.quantity.factor
    line = np.r_[np.nan, np.nan, 2 * truth[1:-1] - truth[:-2]]
    return replace(comparison, estimate=line, measured=np.where(np.isnan(line), np.nan, comparison.measured))
