"""NARMAX proxy measurement (Guo et al. 2017): vertical force as a readable polynomial of accelerations."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.estimators.models.family import FitRequest, ModelFamily, ReadRequest, RigPlan
from legrig.estimators.models.model_file import TrainedModel
from legrig.estimators.models.recording_family import named_recordings, usable_trials
from legrig.estimators.models.series import Series, Trial
from legrig.estimators.narmax.model import (
    ACCELERATIONS,
    CONTACTS,
    CausalProxy,
    ProxyModel,
    ProxySettings,
    fit_proxy,
)
from legrig.estimators.narmax.polynomial import Polynomial
from legrig.simulator.protocols import Estimator

LARGEST_REMOUNTING_RAD = np.radians(45)
LEAST_EXPLAINED_SHARE = 0.2  # of the force's variance: terms that are chosen from noise explain a little
_CHECKED_SERIES = 8


class NarmaxSettings(ProxySettings):
    """The `--set` keys of `narmax`."""

    sensor: str | None = Field(None, description="Which accelerometer, or l5, c7 or forehead to derive one.")


def proxy_of(model: TrainedModel) -> ProxyModel:
    """The polynomials that a model's arrays hold."""
    metadata, arrays = model.metadata, model.arrays
    timers = sum(name.startswith("timer") and name.endswith(".factors") for name in arrays)
    return ProxyModel(
        metadata.settings["timing"],
        metadata.inputs,
        metadata.rate_hz,
        tuple(Polynomial.from_arrays(arrays, f"timer{number}") for number in range(timers)),
        tuple(Polynomial.from_arrays(arrays, name) for name in metadata.outputs),
        arrays.get("input_range"),
        arrays.get("output_range"),
    )


def _check_mounting(model: TrainedModel, inputs: Floats) -> None:
    """The polynomial is written on the sensor's own axes, so it is wrong for a sensor worn another way up."""
    axes = slice(len(ACCELERATIONS))
    trained = np.array(model.metadata.input_scaling.mean[axes])
    now = inputs[:, axes].mean(axis=0)
    angle = np.arctan2(np.linalg.norm(np.cross(trained, now)), trained @ now)
    if model.metadata.inputs[axes] == ACCELERATIONS and angle > LARGEST_REMOUNTING_RAD:
        raise InputError(
            f"gravity lies {np.degrees(angle):.0f}° from where it lay in training, so this sensor is worn "
            "another way. Train a model on this mounting."
        )


def _check_learned(proxy: ProxyModel, training: Sequence[Series]) -> None:
    errors = np.concatenate([proxy(series.inputs) - series.targets for series in training])
    variance = np.nanvar(np.concatenate([series.targets for series in training]), axis=0).sum()
    if not np.nanmean(errors**2, axis=0).sum() < (1 - LEAST_EXPLAINED_SHARE) * variance:
        raise InputError(
            f"narmax learned nothing: its terms explain under {LEAST_EXPLAINED_SHARE:.0%} of the force's variance in "
            "its own training data. Check that sensor and force are of the same walk, with `legrig inspect`."
        )


class Narmax(ModelFamily):
    """`narmax`: one accelerometer on a person, or three IMUs on the rig, to force in body weights."""

    Settings = NarmaxSettings
    is_network = False
    # Not the foot's IMU: the foot is so light that it answers an error in the estimate at once, and the
    # two then oscillate together.
    sensors = (
        "slide_acc_z",
        *(f"{link}_{axis}" for link in ("thigh", "shank") for axis in ("acc_x", "acc_z", "gyro")),
    )
    rig_settings: ClassVar[dict[str, Any]] = {"lag_step": 2, "iterations": 0, "ridge": 3e-4}
    rig_fixed_settings: ClassVar[dict[str, Any]] = {"timing": "causal"}
    rig_plan = RigPlan(runs=84, iterations=3, noise_free_share=0.55, injected_noise_n=100)

    def read(self, files: Sequence[Path], request: ReadRequest) -> list[Trial]:
        """Timing by `force` needs the measured force even where no target is asked for."""
        from legrig.estimators.narmax.trials import proxy_trial

        with_force = request.with_targets or request.settings.timing == "force"
        recordings = named_recordings(files, request.reading, with_force)
        return usable_trials(recordings, request, proxy_trial)

    def fit(self, job: FitRequest) -> TrainedModel:
        """Forward regression from scratch, in every round."""
        # Nothing here stops early or is selected, so the validation part is learned from too.
        proxy = fit_proxy(job.training + job.validation, job.settings, job.progress)
        _check_learned(proxy, job.training[:_CHECKED_SERIES])
        metadata = replace(job, start=None).metadata()
        named = {f"timer{number}": timer for number, timer in enumerate(proxy.timers)}
        arrays: dict[str, Floats] = {}
        for name, polynomial in (named | dict(zip(metadata.outputs, proxy.forces, strict=True))).items():
            arrays |= polynomial.to_arrays(name)
        if proxy.input_range is not None and proxy.output_range is not None:
            arrays |= {"input_range": proxy.input_range, "output_range": proxy.output_range}
        return TrainedModel(metadata, arrays)

    def recurrence(self, model: TrainedModel) -> CausalProxy:
        """The model as a step with a state. It needs `causal` timing."""
        return CausalProxy(proxy_of(model))

    def predict(self, model: TrainedModel, inputs: Floats) -> Floats:
        """Each whole run at once, since `sensor` timing looks ahead. Refuses a sensor worn another way up."""
        for run in inputs:
            _check_mounting(model, run)
        return np.stack(list(map(proxy_of(model), inputs)))

    def looks_ahead(self, model: TrainedModel) -> bool:
        """Gait events are found from both sides, unless `timing` is causal."""
        return model.metadata.settings["timing"] != "causal"

    def estimator(self, model: TrainedModel) -> Estimator:
        """Only a model with `causal` timing can run in the loop."""
        if model.metadata.settings["timing"] != "causal":
            raise InputError(
                "this model looks ahead for its gait events. Train one on the rig: `legrig train narmax`."
            )
        return super().estimator(model)

    def describe(self, model: TrainedModel) -> str:
        """Every polynomial written out, a term to a line."""
        proxy = proxy_of(model)
        timers = ("membership",) if proxy.timing == "causal" else CONTACTS
        lines = [
            f"Sample k is at {proxy.rate_hz:.5g} Hz; readings are in m/s² and rad/s, forces in body weights.",
            "X_own is X times the foot's membership, and X_other is the rest of X.",
        ]
        for name, timer in zip(timers, proxy.timers, strict=False):
            lines.append(timer.describe(name, proxy.channels))
        for name, force in zip(model.metadata.outputs, proxy.forces, strict=True):
            lines.append(force.describe(name, proxy.split_channels))
        return "\n".join(lines)


FAMILY = Narmax()
