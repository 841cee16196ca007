"""`onboard`: the wrench from knee and ankle encoders, their motors' currents and the shank's IMU.

A network weighs what the physics says, and supplies the part along the shank that no joint feels. Once the leg
keeps still, statics take over from it.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import casadi as ca
import numpy as np

from legrig.core.errors import InputError
from legrig.core.section import Count, Section, key
from legrig.estimators.hybrid.gain_network import GainNetwork, feature_names
from legrig.estimators.models.family import FitRequest, ModelFamily, ReadRequest, RigPlan
from legrig.estimators.models.in_loop import ModelEstimator
from legrig.estimators.models.model_file import Metadata, Scaled, Scaling, TrainedModel
from legrig.estimators.models.series import WRENCH_OUTPUTS, RigRuns, Series, Trial, body_weight_n
from legrig.estimators.networks.recurrence import RecurrentNetwork, Weights
from legrig.estimators.observers.readings import never_pulling
from legrig.estimators.onboard.features import EVIDENCE, FEATURES, features_of, plan_physics
from legrig.estimators.onboard.still_poses import draw_poses
from legrig.estimators.onboard.tracking import SENSORS
from legrig.estimators.training.windows import Windows, WindowSampler, validation_windows
from legrig.simulator.codegen.layout import Symbols
from legrig.simulator.protocols import Context
from legrig.simulator.row_step import StepPlan

INPUTS = feature_names(FEATURES)
WARM_UP, WINDOW, BATCH = 16, 64, 32
POSES_PER_RUN, POSE_SETTLING, POSE_SAMPLES = 2, 40, 30
# The features come scaled. These weigh the errors of Fx, Fz and the moment against each other.
OUTPUT_SCALING = Scaling(mean=(0.0, 0.0, 0.0), scale=(0.4, 0.3, 0.08))
INPUT_SCALING = Scaling(mean=(0.0,) * len(INPUTS), scale=(1.0,) * len(INPUTS))
PULLING_SHARE = 0.05  # the loop raises a negative Fz to zero, so training counts little of it
_FZ = np.array([0.0, 1.0, 0.0], dtype=np.float32)


class OnboardSettings(Section):
    """The `--set` keys of `onboard`."""

    hidden: Count = key(48, 1, 512, "Width of the LSTM")
    head: Count = key(64, 1, 512, "Width of the layer that makes the gains")
    updates: Count = key(1200, 1, 1_000_000, "BPTT updates in each round")


def network_of(metadata: Metadata) -> GainNetwork:
    """The network that a model's settings describe. Raises ValueError if its features differ."""
    settings = OnboardSettings(**metadata.settings)
    return GainNetwork.of(metadata, FEATURES, sum(EVIDENCE.values()), settings.hidden, settings.head)


class OnboardEstimator(ModelEstimator):
    """The model in the loop: w = (1 - stillness) × the network's wrench + stillness × that of statics."""

    sensors = SENSORS

    def physics(self, context: Context) -> StepPlan:
        """The shank's attitude, the joints' load, and statics."""
        return plan_physics(context)

    def wrench(self, physics: Symbols, outputs: ca.SX, weight_n: ca.SX) -> ca.SX:
        """Fx and Fz in N, and the moment in N m."""
        moving = weight_n * outputs
        return never_pulling(moving + physics["stillness"] * (physics["standing"] - moving))


def _importance(inputs: Any) -> Any:
    """Noisy runs have large errors whatever is learned, and would otherwise drown out the quiet ones."""
    return 0.25 + 0.75 * inputs[..., FEATURES.slices["trust"]]


def _weighted(windows: Windows) -> Windows:
    return Windows(windows.inputs, windows.targets * _importance(windows.inputs))


class Onboard(ModelFamily):
    """`onboard`: learns on the rig, and from still poses that the model's equations give."""

    Settings = OnboardSettings
    sensors = SENSORS
    rig_plan = RigPlan(
        runs=320,
        iterations=8,
        seconds=5,
        noise_free_share=0.55,
        injected_noise_n=50,
        own_wearer_share=0.2,
        synthetic_share=0.85,
        replayed_iterations=4,
    )
    rig_settings: ClassVar[dict[str, Any]] = {"updates": 800, "hidden": 64, "head": 80}

    def read(self, files: Sequence[Path], request: ReadRequest) -> list[Trial]:
        """Always refuses, since recordings hold no motor currents."""
        raise InputError(
            "'onboard' reads the currents of the knee's and the ankle's motors, which recordings do not hold. "
            "Train it without --data, and score it with `legrig run`."
        )

    def rig_series(self, runs: RigRuns, settings: Any) -> list[Series]:
        """The physics' features as inputs and body weights as targets. Still poses follow each run's end."""
        context = runs.context
        features = [features_of(context, runs.readings)]
        wrenches = [runs.wrench]
        generator = np.random.default_rng(np.frombuffer(runs.readings[:, 0].tobytes(), dtype=np.uint32))
        for _ in range(POSES_PER_RUN):
            readings, wrench = draw_poses(context, POSE_SETTLING + POSE_SAMPLES, generator)
            features.append(features_of(context, readings)[:, POSE_SETTLING:])
            wrenches.append(np.repeat(wrench[:, None], POSE_SAMPLES, axis=1))
        targets = np.hstack(wrenches) / body_weight_n(context.wearer_mass_kg)[:, None, None]
        return [
            Series(inputs, target, INPUTS, WRENCH_OUTPUTS, 1 / context.period_s, float(speed))
            for inputs, target, speed in zip(np.hstack(features), targets, runs.speed_m_s, strict=True)
        ]

    def fit(self, job: FitRequest) -> TrainedModel:
        """BPTT of the gain network on random windows."""
        from legrig.estimators.training.bptt import MUON, BpttSchedule, fit_by_bptt

        scalings = {"input_scaling": INPUT_SCALING, "output_scaling": OUTPUT_SCALING}
        metadata = job.metadata().model_copy(update=scalings)
        generator = np.random.default_rng(job.seed)
        network = network_of(metadata)
        sampler = WindowSampler(job.training, metadata, WINDOW, WARM_UP)

        def run(weights: Weights, inputs: Any) -> Any:
            outputs = network.run_in_torch(weights, inputs)
            pulling = outputs.clamp(max=0) * outputs.new_tensor(_FZ)
            return (outputs - (1 - PULLING_SHARE) * pulling) * _importance(inputs)

        def draw() -> Windows:
            return _weighted(sampler.draw(BATCH, generator))

        first = job.start.arrays if job.start else network.random_weights(generator)
        schedule = BpttSchedule(job.settings.updates, learning_rate=0.006, weight_decay=0.02)
        if job.span:
            schedule = replace(schedule, optimiser=MUON, span=job.span, by_window=True)
        validation = validation_windows(job.validation, metadata)
        weights = fit_by_bptt(run, first, draw, schedule, validation and _weighted(validation), job.progress)
        return TrainedModel(metadata, weights)

    def recurrence(self, model: TrainedModel) -> RecurrentNetwork:
        """From features to the wrench in body weights. `OnboardEstimator` makes the features."""
        return Scaled(network_of(model.metadata), model.metadata)

    def estimator(self, model: TrainedModel) -> OnboardEstimator:
        """The estimator that runs the physics and then the network."""
        return OnboardEstimator(model, self.recurrence)


FAMILY = Onboard()
