"""`onboard`: the wrench from knee and ankle encoders, their motors' currents and the shank's IMU.

A network weighs what the physics says, and supplies the part along the shank that no joint feels.
"""

from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

import casadi as ca
import numpy as np
from pydantic import Field

from legrig.core.errors import InputError
from legrig.core.section import Count, Section, key
from legrig.estimators.hybrid.gain_network import GainNetwork, feature_names
from legrig.estimators.models.family import FitRequest, ModelFamily, ReadRequest, RigPlan
from legrig.estimators.models.in_loop import ModelEstimator
from legrig.estimators.models.model_file import Metadata, Scaled, Scaling, TrainedModel
from legrig.estimators.models.series import WRENCH_OUTPUTS, RigRuns, Series, Trial, body_weight_n
from legrig.estimators.networks.recurrence import RecurrentNetwork, Weights
from legrig.estimators.observers.readings import never_pulling
from legrig.estimators.onboard import exact_features, features
from legrig.estimators.onboard.tracking import SENSORS, known_of
from legrig.estimators.training.windows import Windows, WindowSampler, validation_windows
from legrig.simulator.codegen.layout import Symbols
from legrig.simulator.protocols import Context
from legrig.simulator.row_step import RunningStep, StepPlan

WINDOW, BATCH = 80, 32
SETTLING_SAMPLES = 20  # a window that begins in the middle of a run counts in full after these
# The features come scaled. These weigh the errors of Fx, Fz and the moment against each other.
OUTPUT_SCALING = Scaling(mean=(0.0, 0.0, 0.0), scale=(0.4, 0.3, 0.08))
PULLING_SHARE = 0.05  # the loop raises a negative Fz to zero, so training counts little of it
_FZ = np.array([0.0, 1.0, 0.0], dtype=np.float32)


class OnboardSettings(Section):
    """The `--set` keys of `onboard`."""

    physics: Literal["self-calibrating", "exact"] = Field(
        "self-calibrating",
        description="`exact` trusts the sensors and takes the foot for two springs, as on the ideal rig",
    )
    hidden: Count = key(64, 1, 512, "Width of the LSTM")
    head: Count = key(80, 1, 512, "Width of the layer that makes the gains")
    updates: Count = key(600, 1, 1_000_000, "BPTT updates in each round")

    @property
    def features(self) -> ModuleType:
        """The module with the `EVIDENCE`, `FEATURES` and `physics_step` of its physics."""
        return exact_features if self.physics == "exact" else features


def plan_physics(context: Context, settings: OnboardSettings) -> StepPlan:
    """Return the step from `SENSORS` to the network's `features`, for a batch of runs."""
    return settings.features.physics_step(context.period_s).plan(context.runs, known_of(context))


def network_of(metadata: Metadata) -> GainNetwork:
    """Return the network that a model's settings describe. Raises ValueError if its features differ."""
    settings = OnboardSettings(**metadata.settings)
    terms = sum(settings.features.EVIDENCE.values())
    return GainNetwork.of(metadata, settings.features.FEATURES, terms, settings.hidden, settings.head)


class OnboardEstimator(ModelEstimator):
    """The model in the loop. Under `physics: exact`, statics take over from the network as the leg comes to rest."""

    sensors = SENSORS

    def physics(self, context: Context) -> StepPlan:
        """Return the step that makes this model's features."""
        return plan_physics(context, OnboardSettings(**self.model.metadata.settings))

    def wrench(self, physics: Symbols, outputs: ca.SX, weight_n: ca.SX) -> ca.SX:
        """Return Fx and Fz in N, and the moment in N m."""
        wrench = weight_n * outputs
        if "standing" in physics:
            wrench += physics["stillness"] * (physics["standing"] - wrench)
        return never_pulling(wrench)


def _importance(inputs: Any, names: Sequence[str]) -> Any:
    """How much each sample of (windows, samples, features) counts, in NumPy or in torch.

    Noisy runs have large errors whatever is learned, and would drown out the quiet ones. The network enters a window
    with no memory, which is fair only where a run begins.
    """
    ramp = (0 * inputs[..., :1] + 1 / SETTLING_SAMPLES).cumsum(1) ** 2
    if "youth_0" in names:
        ramp = ramp + inputs[:, :1, [names.index("youth_0")]]
    return (0.25 + 0.75 * inputs[..., [names.index("trust_0")]]) * ramp.clip(max=1)


class Onboard(ModelFamily):
    """`onboard`: learns on the rig in closed loop, and from the sensors that are derived from walks."""

    Settings = OnboardSettings
    sensors = SENSORS
    rig_plan = RigPlan(
        runs=256,
        iterations=8,
        seconds=7,
        noise_free_share=0.85,
        injected_noise_n=50,
        own_laws_share=0.4,
        own_wearer_share=0.1,
        synthetic_share=0.9,
        replayed_iterations=4,
        walks_per_run=0.8,
    )

    def read(self, files: Sequence[Path], request: ReadRequest) -> list[Trial]:
        """Always refuses, since recordings hold no motor currents."""
        raise InputError(
            "'onboard' reads the currents of the knee's and the ankle's motors, which recordings do not hold. "
            "`legrig wear` makes a leg's log of a recording. Give a log with --scenario."
        )

    def rig_series(self, runs: RigRuns, settings: Any) -> list[Series]:
        """Return the physics' features as inputs, which are zero where they overflow, and body weights as targets."""
        context = runs.context
        found = np.nan_to_num(RunningStep(plan_physics(context, settings)).over(runs.readings)["features"])
        names = feature_names(settings.features.FEATURES)
        targets = runs.wrench / body_weight_n(context.wearer_mass_kg)[:, None, None]
        return [
            Series(inputs, target, names, WRENCH_OUTPUTS, 1 / context.period_s, float(speed))
            for inputs, target, speed in zip(found, targets, runs.speed_m_s, strict=True)
        ]

    def fit(self, job: FitRequest) -> TrainedModel:
        """Train the gain network by BPTT on random windows."""
        from legrig.estimators.training.bptt import BpttSchedule, fit_by_bptt

        names = job.training[0].input_names
        as_they_are = Scaling(mean=(0.0,) * len(names), scale=(1.0,) * len(names))
        metadata = job.metadata().model_copy(
            update={"input_scaling": as_they_are, "output_scaling": OUTPUT_SCALING}
        )
        generator = np.random.default_rng(job.seed)
        network = network_of(metadata)
        sampler = WindowSampler(job.training, metadata, WINDOW)

        def run(weights: Weights, inputs: Any) -> Any:
            outputs = network.run_in_torch(weights, inputs)
            pulling = outputs.clamp(max=0) * outputs.new_tensor(_FZ)
            return (outputs - (1 - PULLING_SHARE) * pulling) * _importance(inputs, names)

        def weighted(windows: Windows) -> Windows:
            return Windows(windows.inputs, windows.targets * _importance(windows.inputs, names))

        def draw() -> Windows:
            return weighted(sampler.draw(BATCH, generator))

        first = job.start.arrays if job.start else network.random_weights(generator)
        schedule = BpttSchedule(job.settings.updates, learning_rate=0.008, weight_decay=0.05).within(job.span)
        validation = validation_windows(job.validation, metadata)
        weights = fit_by_bptt(run, first, draw, schedule, validation and weighted(validation), job.progress)
        return TrainedModel(metadata, weights)

    def recurrence(self, model: TrainedModel) -> RecurrentNetwork:
        """Return the network from features to the wrench in body weights. `OnboardEstimator` makes the features."""
        return Scaled(network_of(model.metadata), model.metadata)

    def estimator(self, model: TrainedModel) -> OnboardEstimator:
        """Return the estimator that runs the physics and then the network."""
        return OnboardEstimator(model, self.recurrence)


FAMILY = Onboard()
