"""Table I on recordings: train at one speed, then test later, at another speed, and on another person."""

from dataclasses import replace

import numpy as np
import pandas as pd

from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.series import Trial
from legrig.estimators.registry import model_family
from legrig.gaitdata import metrics
from legrig.learning.plots import traces_plot
from legrig.learning.recordings import SplitShares, train_on_trials
from legrig.learning.scores import TrialScore, compare
from legrig.learning.trials import read_trials
from legrig.report.findings import Plot, ReportTable
from legrig.studies.abdelhady import networks
from legrig.studies.abdelhady.networks import (
    NETWORKS,
    TEACHER_FORCED,
    TRAINING_END,
    VALIDATION_END,
    NetworkVariant,
)
from legrig.studies.catalog import StudyOptions

LATER = "Last 10 %"
SLOWER = "1.0 m/s"
OTHER = "Other person"
FILES = {
    LATER: ("wang2023/walk45/ik.sto", "wang2023/walk45/XLD.mot"),
    SLOWER: ("wang2023/walk36/ik.sto", "wang2023/walk36/XLD.mot"),
    OTHER: ("moore2015/UnpertPre_data.csv",),
}
OWN = "free-running"
TRUE_PAST = "true past force (not usable in a device)"
# Made to cope with another lab's angle zeros, at some cost on its own recording.
TOLERANT = {
    "best (8° offsets)": NetworkVariant("best", {"offset_deg": 8, "gain_spread": 0.15, "cadence_range": 0.3})
}
DELAYS = {"quick": (0,), "default": (0, 2, 5, 10, 15), "full": tuple(range(21))}
DELAY_SEEDS = {"quick": 1, "default": 3, "full": 10}


class RecordedPeople:
    """Trains every network on the start of one trial, and scores it on each test in `FILES`.

    `models` and `tests` go by the network's label. `true_past` and `cut_loose` are the tests of one NARX that was
    trained on the true past force: given that force, and given its own past output.
    """

    def __init__(self, options: StudyOptions) -> None:
        self._options = options
        self.trials: dict[str, Trial] = {
            name: read_trials([options.data / file for file in files], model_family("narx"), None)[0]
            for name, files in FILES.items()
        }
        self.models = {label: self._train(network) for label, network in (NETWORKS | TOLERANT).items()}
        self.tests = {label: self._test(label, model) for label, model in self.models.items()}
        teacher_forced = self._train(TEACHER_FORCED)
        self.true_past = self._test("narx", teacher_forced, true_past=True)
        self.cut_loose = self._test("narx", teacher_forced)

    def _train(self, network: NetworkVariant, seed: int = 0, **more: int) -> TrainedModel:
        settings = network.settings(self._options, **more)
        split = SplitShares(TRAINING_END, VALIDATION_END)
        return train_on_trials(network.kind, [self.trials[LATER]], settings, split, seed)

    def _test(self, label: str, model: TrainedModel, *, true_past: bool = False) -> dict[str, TrialScore]:
        family = model_family(model.metadata.kind)
        tests = {}
        for name, trial in self.trials.items():
            tests[name] = compare(label, family, model, trial, true_past=true_past)[0]
        return tests | {LATER: tests[LATER].between(VALIDATION_END, 1, LATER)}

    def table_one(self) -> ReportTable:
        """RMS error in N, one row a network and one column a test, beside the paper's Table I."""
        straight_line = {name: _extrapolated(one) for name, one in self.true_past.items()}
        rows = [
            *((label, OWN, tests) for label, tests in self.tests.items()),
            ("narx (trained on true past force)", OWN, self.cut_loose),
            ("narx (trained on true past force)", TRUE_PAST, self.true_past),
            ("straight line, no network", TRUE_PAST, straight_line),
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
        """The same rows and tests by Pearson's r, beside the paper's local and overall values."""
        frame = pd.DataFrame(
            {"Estimator": label}
            | {column: reported.get(label) for column, reported in networks.PAPER_R.items()}
            | {name: metrics.correlation(one.estimate, one.measured) for name, one in tests.items()}
            for label, tests in self.tests.items()
        )
        caption = "Pearson's r of the same free-running estimates."
        return ReportTable("correlations", caption, frame, in_terminal=False, correlations=list(FILES))

    def delays(self) -> ReportTable:
        """Trains a NARX for each number of output delays and each seed, to repeat the paper's choice of d."""
        seeds = range(DELAY_SEEDS[self._options.size])
        rows = []
        for delays in DELAYS[self._options.size]:
            models = [self._train(NETWORKS["narx"], seed, output_delays=delays) for seed in seeds]
            checks = [compare("narx", model_family("narx"), model, self.trials[LATER])[0] for model in models]
            validation = [rms_n(one.between(TRAINING_END, VALIDATION_END, "validation")) for one in checks]
            tests = [self._test("narx", model) for model in models]
            row = {"d": delays, "Validation (N)": np.median(validation)}
            row |= {"Lowest (N)": min(validation), "Highest (N)": max(validation)}
            for name in (LATER, SLOWER):
                row[f"{name} (N)"] = np.median([rms_n(test[name]) for test in tests])
            rows.append(row)
        caption = (
            f"NARX by the number d of its own outputs fed back: median free-running RMS error over {len(seeds)} "
            "seeds, and the seeds' range in validation."
        )
        return ReportTable("delays", caption, pd.DataFrame(rows))

    def plots(self) -> list[Plot]:
        """One figure a test, of the networks that also go into the loop."""
        plots = []
        for name, stem, subject in (
            (LATER, "later", "The last 10 % at 1.25 m/s"),
            (SLOWER, "slower", "The same person at 1.0 m/s"),
            (OTHER, "other-person", "Another person in another lab, at 0.8 m/s"),
        ):
            plot = traces_plot(stem, [self.tests[label][name] for label in networks.IN_THE_LOOP])
            caption = f"{subject}: estimate over measurement, and the mean stride with a band of one SD."
            plots.append(replace(plot, caption=caption))
        return plots


def rms_n(comparison: TrialScore) -> float:
    """RMS error of vertical force in N, over the samples that are scored."""
    return metrics.rms_error(comparison.estimate, comparison.measured)


def _extrapolated(comparison: TrialScore) -> TrialScore:
    """On the same samples, the line through the last two true ones: F[k] = 2 F[k-1] - F[k-2]."""
    series = comparison.trial.series
    truth = series.targets[:, series.output_names.index("fz_bw")] * comparison.quantity.factor
    line = np.r_[np.nan, np.nan, 2 * truth[1:-1] - truth[:-2]]
    return replace(comparison, estimate=line, measured=np.where(np.isnan(line), np.nan, comparison.measured))
