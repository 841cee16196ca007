"""`hybrid`: a self-calibrating Kalman filter, and a recurrent network that corrects it."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from legrig.core.errors import InputError
from legrig.core.section import Count, Section, key
from legrig.core.sensors import WRENCH
from legrig.estimators.hybrid.features import EVIDENCE, FEATURES, plan_physics
from legrig.estimators.hybrid.gain_network import GainNetwork, feature_names
from legrig.estimators.models.family import FitRequest, ModelFamily, ReadRequest, RigPlan
from legrig.estimators.models.in_loop import ModelEstimator
from legrig.estimators.models.model_file import Metadata, Scaled, TrainedModel
from legrig.estimators.models.series import RigRuns, Series, Trial
from legrig.estimators.networks.recurrence import RecurrentNetwork
from legrig.estimators.observers.readings import CHANNELS, never_pulling
from legrig.estimators.training.windows import WindowSampler, validation_windows
from legrig.simulator.codegen.layout import Symbols
from legrig.simulator.protocols import Context
from legrig.simulator.row_step import RunningStep, StepPlan

INPUTS = feature_names(FEATURES)
OUTPUTS = tuple(f"{name}_correction" for name in WRENCH)
FILTERED = FEATURES.slices["wrench"]
WARM_UP, WINDOW, BATCH = 15, 65, 48


class HybridSettings(Section):
    """The `--set` keys of `hybrid`."""

    hidden: Count = key(48, 1, 512, "Width of the LSTM")
    head: Count = key(96, 1, 512, "Width of the layer that makes the gains")
    updates: Count = key(900, 1, 1_000_000, "BPTT updates in each round")


def network_of(metadata: Metadata) -> GainNetwork:
    """The network that a model's settings describe. Raises ValueError if its features differ."""
    settings = HybridSettings(**metadata.settings)
    return GainNetwork.of(metadata, FEATURES, sum(EVIDENCE.values()), settings.hidden, settings.head)


class HybridEstimator(ModelEstimator):
    """The model in the loop: w = the filter's wrench + `scale_n` × the network's correction."""

    sensors = CHANNELS

    def physics(self, context: Context) -> StepPlan:
        """The step that makes the features, from the filter, the identifier and the springs."""
        return plan_physics(context)

    def wrench(self, physics: Symbols, outputs: ca.SX, weight_n: ca.SX) -> ca.SX:
        """Fx and Fz in N, and the moment in N m."""
        return never_pulling(physics["features"][FILTERED] + physics["scale_n"] * outputs)


class Hybrid(ModelFamily):
    """`hybrid`: learns, on the rig only, what the Kalman filter gets wrong."""

    Settings = HybridSettings
    sensors = CHANNELS
    rig_plan = RigPlan(
        runs=256,
        iterations=5,
        seconds=6,
        noise_free_share=0.6,
        injected_noise_n=40,
        own_laws_share=0.5,
        own_wearer_share=0.15,
        synthetic_share=0.85,
        replayed_iterations=3,
    )

    def read(self, files: Sequence[Path], request: ReadRequest) -> list[Trial]:
        """Always refuses, since recordings hold no efforts."""
        raise InputError(
            "'hybrid' reads the rig's joint efforts, which recordings do not hold. "
            "Train it without --data, and score it with `legrig run`."
        )

    def rig_series(self, runs: RigRuns, settings: Any) -> list[Series]:
        """The physics' features as inputs, and the filter's error in units of `scale_n` as targets."""
        physics = RunningStep(plan_physics(runs.context)).over(runs.readings)
        features = physics["features"]
        corrections = (runs.wrench - features[..., FILTERED]) / physics["scale_n"]
        return [
            Series(inputs, targets, INPUTS, OUTPUTS, 1 / runs.context.period_s, float(speed))
            for inputs, targets, speed in zip(features, corrections, runs.speed_m_s, strict=True)
        ]

    def fit(self, job: FitRequest) -> TrainedModel:
        """BPTT of the gain network on random windows."""
        from legrig.estimators.training.bptt import BpttSchedule, fit_by_bptt

        metadata = job.metadata()
        generator = np.random.default_rng(job.seed)
        network = network_of(metadata)
        first = job.start.arrays if job.start else network.random_weights(generator)
        draw = partial(WindowSampler(job.training, metadata, WINDOW, WARM_UP).draw, BATCH, generator)
        schedule = BpttSchedule(job.settings.updates, learning_rate=0.004, weight_decay=0.02).within(job.span)
        validation = validation_windows(job.validation, metadata)
        weights = fit_by_bptt(network.run_in_torch, first, draw, schedule, validation, job.progress)
        return TrainedModel(metadata, weights)

    def recurrence(self, model: TrainedModel) -> RecurrentNetwork:
        """From features to the correction. `HybridEstimator` makes the features."""
        return Scaled(network_of(model.metadata), model.metadata)

    def estimator(self, model: TrainedModel) -> HybridEstimator:
        """The estimator that runs the physics and then the network."""
        return HybridEstimator(model, self.recurrence)


FAMILY = Hybrid()
