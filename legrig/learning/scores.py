"""Scores of one output of one model on one trial, and the check that a training has learned anything."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.estimators.models.family import ModelFamily
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.series import Series, Trial
from legrig.gaitdata import metrics
from legrig.learning.trials import Quantity, bridged, fingerprint, quantity, run_freely

TRUE_PAST = "true past fed back (not usable in a device)"
SEEN = "seen in training"
LEAST_EXPLAINED = 0.01  # of the target's variance, where a constant explains none
MOST_CHECKED_SERIES = 16
# A training that the user has cut shorter than this only tries a script out.
FEWEST_UPDATES, FEWEST_ITERATIONS = 30, 5


@dataclass(frozen=True)
class TrialScore:
    """`estimate` and `measured` are in `quantity.unit`; `measured` is NaN where it does not count."""

    model: str
    trial: Trial
    quantity: Quantity
    estimate: Floats
    measured: Floats
    part: str = "all"
    caveat: str = ""
    """Why this score flatters the model, if it does."""
    looks_ahead: bool = False
    """Whether the model's inputs depend on later samples."""

    def between(self, start: float, stop: float, part: str, caveat: str = "") -> "TrialScore":
        """Only the samples between two fractions of the trial count, under the label `part`."""
        rows = np.arange(len(self.measured))
        inside = (rows >= round(start * len(rows))) & (rows < round(stop * len(rows)))
        measured = np.where(inside, self.measured, np.nan)
        return replace(self, measured=measured, part=part, caveat=caveat or self.caveat)

    @property
    def samples(self) -> int:
        """How many samples count."""
        return int(np.sum(~np.isnan(self.measured)))

    @property
    def strides(self) -> list[tuple[int, int, int]]:
        """Those whose stance counts whole."""
        unknown = np.isnan(self.measured)
        return [(start, off, stop) for start, off, stop in self.trial.strides if not unknown[start:off].any()]

    @property
    def phase(self) -> Floats:
        """Counts strides, and is NaN outside them."""
        phase = np.full(len(self.measured), np.nan)
        for number, (start, _, stop) in enumerate(self.strides):
            phase[start:stop] = number + np.arange(stop - start) / (stop - start)
        return phase

    def _labels(self) -> dict[str, Any]:
        part = f"{self.part}, {self.caveat}" if self.caveat else self.part
        model = f"{self.model} (looks ahead)" if self.looks_ahead else self.model
        return {"Model": model, "Trial": self.trial.name, "Part": part, "Output": self.quantity.stem}

    def accuracy(self) -> dict[str, Any]:
        """Its row of RMS errors and correlation."""
        pair, unit = (self.estimate, self.measured), self.quantity.unit
        rms = metrics.rms_error(*pair)
        return self._labels() | {
            f"RMS ({unit})": rms,
            **({"RMS (BW)": rms / self.quantity.factor} if unit == "N" else {}),
            "r": metrics.correlation(*pair),
            "nRMSE (%)": metrics.nrmse_percent(*pair),
            "rRMSE (%)": metrics.rrmse_percent(*pair),
        }

    def agreement(self) -> dict[str, Any]:
        """Its row of bias, precision and Bland-Altman limits."""
        pair, unit = (self.estimate, self.measured), self.quantity.unit
        lower, upper = metrics.limits_of_agreement(*pair)
        return self._labels() | {
            "Samples": self.samples,
            f"Bias ({unit})": metrics.bias(*pair),
            f"Precision ({unit})": metrics.precision(*pair),
            f"Lower limit ({unit})": lower,
            f"Upper limit ({unit})": upper,
        }

    def by_phase(self) -> dict[str, Any]:
        """Its row of RMS errors in each phase of the stride."""
        errors = metrics.error_by_phase(self.estimate, self.measured, self.phase % 1)
        unit = self.quantity.unit
        return self._labels() | {f"{name.capitalize()} ({unit})": rms for name, rms in errors.items()}

    def peaks(self) -> dict[str, Any]:
        """Its row of estimated over measured peak, in each half of stance."""
        stances = [slice(start, toe_off) for start, toe_off, _ in self.strides]
        ratios = metrics.peak_ratios_percent(self.estimate, self.measured, stances)
        row = self._labels() | {"Strides": len(stances)}
        for name, column in zip(("First", "Second"), ratios.T, strict=True):
            row[f"{name} peak (%)"] = column.mean()
            row[f"{name} peak SD (%)"] = column.std(ddof=1) if len(column) > 1 else np.nan
        return row


def compare(
    label: str, family: ModelFamily, model: TrainedModel, trial: Trial, *, true_past: bool = False
) -> list[TrialScore]:
    """One score for each output that the trial measures, vertical force first."""
    series = bridged(trial.series)
    targets = series.targets
    if true_past:
        values = family.predict_with_true_history(model, series)
        if values is None:
            return []
        # Where the true past is unknown there is no such prediction. Running freely, NaN is a failure.
        targets = np.where(np.isnan(values), np.nan, targets)
    else:
        values = run_freely(family, model, trial.series)
    scores = []
    for column, output in sorted(enumerate(model.metadata.outputs), key=lambda item: item[1] != "fz_bw"):
        shown = quantity(output, trial.mass_kg)
        pair = values[:, column] * shown.factor, targets[:, column] * shown.factor
        caveat = TRUE_PAST if true_past else ""
        scores.append(
            TrialScore(label, trial, shown, *pair, caveat=caveat, looks_ahead=family.looks_ahead(model))
        )
    return _with_samples(scores)


def _with_samples(scores: list[TrialScore]) -> list[TrialScore]:
    return [one for one in scores if one.samples]


def _seen_share(model: TrainedModel, trial: Trial) -> float:
    mark = fingerprint(trial.series)
    try:
        records = model.metadata.trained_on.get("trials", [])
        return max((float(one["seen_share"]) for one in records if one["fingerprint"] == mark), default=0)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError("the model's list of trials in trained_on is damaged. Train it again.") from error


def apart_from_training(scores: list[TrialScore], model: TrainedModel) -> list[TrialScore]:
    """If the model learned from a trial, the part that it never saw is scored on its own."""
    parts = []
    for one in scores:
        seen = _seen_share(model, one.trial)
        if not seen:
            parts.append(one)
            continue
        parts.append(one.between(seen, 1, f"last {100 * (1 - seen):.3g} %"))
        if not one.caveat:
            parts.append(one.between(0, seen, f"first {100 * seen:.3g} %" if seen < 1 else "all", SEEN))
    return _with_samples(parts)


def explained_share(estimate: Floats, measured: Floats) -> float:
    """Return R², the share of the variance of `measured` that `estimate` explains. NaN in `measured` does not count."""
    known = ~np.isnan(measured)
    variance = np.var(measured[known]) if known.any() else 0
    return float(1 - np.mean((estimate - measured)[known] ** 2) / variance) if variance else 0.0


def explained_in_series(family: ModelFamily, model: TrainedModel, series: list[Series]) -> float:
    """Return R² of the model's vertical force, or else of its first output, on the first series.

    The model runs freely, unless it was trained on the true past force.
    """
    outputs, sensed = model.metadata.outputs, len(model.metadata.sensed)
    output = "fz_bw" if "fz_bw" in outputs else outputs[0]
    checked = [bridged(replace(one, inputs=one.inputs[:, :sensed])) for one in series[:MOST_CHECKED_SERIES]]
    pairs = []
    for one in checked:
        measured = one.targets[:, one.output_names.index(output)]
        is_forced = model.metadata.settings.get("feedback") == "measured"
        values = family.predict_with_true_history(model, one) if is_forced else None
        if values is None:
            values = run_freely(family, model, one)
        else:
            measured = np.where(np.isnan(values).any(axis=1), np.nan, measured)
        pairs.append((values[:, outputs.index(output)], measured))
    return explained_share(*np.hstack(pairs))


def check_learned(explained: float, settings: Any) -> None:
    """Refuse a new model that, by its R², does no better than a constant on data like its own."""
    if explained >= LEAST_EXPLAINED:
        return
    outcome = (
        f"does no better than a constant (R² = {explained:.2f})" if np.isfinite(explained) else "gives NaN"
    )
    if (
        getattr(settings, "updates", np.inf) < FEWEST_UPDATES
        or getattr(settings, "iterations", np.inf) < FEWEST_ITERATIONS
    ):
        warnings.warn(f"So short a training only tries things out: this model {outcome}.", stacklevel=2)
        return
    raise InputError(
        f"the training learned nothing: the model {outcome}. Check that the inputs reach its outputs and that they "
        "belong to the same walk as the force. Then try another `learning_rate`, or a longer training."
    )
