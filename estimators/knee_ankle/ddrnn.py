"""The delayed discrete recurrent network of Abdelhady et al. (2023), in state-space form.

    φ(k) = tanh(W [x(k), u(k)] + b)
    [x(k+1), y(k)] = N [x(k), u(k), φ(k-h) .. φ(k)] + c

N starts as the paper's [I 0]. Its block from x(k) to x(k+1) is kept a contraction, so the state stays
bounded for any bounded input, however long the run.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from legrig.core.section import Count, Section, key
from legrig.estimators.knee_ankle.inputs import KneeAnkleFamily
from legrig.estimators.models.family import FitRequest, RigPlan
from legrig.estimators.models.model_file import Metadata, TrainedModel
from legrig.estimators.networks.recurrence import Weights, unroll
from legrig.estimators.training.windows import WindowSampler, validation_windows

WARM_UP, WINDOW, BATCH = 25, 45, 96
LARGEST_STATE_GAIN = 0.95


class DdrnnSettings(Section):
    """The `--set` keys of `ddrnn`."""

    states: Count = key(10, 1, 100, "Length of the state vector")
    hidden: Count = key(10, 1, 100, "Neurons")
    delays: Count = key(4, 0, 20, "h: past samples of the neurons fed back")
    updates: Count = key(1000, 1, 1_000_000, "BPTT updates")


@dataclass(frozen=True)
class DdrnnNetwork:
    """The equations at the top of this file, with their sizes. `delays` is h."""

    inputs: int
    outputs: int
    states: int
    hidden: int
    delays: int

    def random_weights(self, generator: np.random.Generator) -> Weights:
        """Random neurons, and N = [I 0]."""
        seen = self.states + self.inputs
        linear = np.zeros((seen + self.hidden * (self.delays + 1), self.states + self.outputs))
        linear[: self.states, : self.states] = np.eye(self.states)
        return {
            "hidden_weight": generator.normal(0, 1 / np.sqrt(seen), (seen, self.hidden)),
            "hidden_bias": generator.normal(0, 0.3, self.hidden),
            "linear_weight": linear,
            "linear_bias": np.zeros(self.states + self.outputs),
        }

    def contract(self, xp: Any, weights: Weights) -> Weights:
        """The weights with the state-to-state block scaled down to `LARGEST_STATE_GAIN`, if above it."""
        linear = weights["linear_weight"] + 0
        block = weights["linear_weight"][: self.states, : self.states]
        excess = xp.clip(xp.linalg.norm(block, 2) / LARGEST_STATE_GAIN, 1, None)
        linear[: self.states, : self.states] = block / excess
        return {**weights, "linear_weight": linear}

    def initial_state(self, xp: Any, first_inputs: Any) -> Any:
        """Zero x and zero past neurons, for each row of `first_inputs`."""
        widths = (self.states, self.hidden * self.delays)
        return tuple(xp.zeros((len(first_inputs), width), dtype=first_inputs.dtype) for width in widths)

    def step(self, xp: Any, weights: Weights, state: Any, inputs: Any) -> tuple[Any, Any]:
        """Scaled (runs, inputs) to the next (x, past neurons) and scaled (runs, outputs)."""
        x, delayed = state
        seen = xp.concatenate([x, inputs], axis=1)
        neurons = xp.tanh(seen @ weights["hidden_weight"] + weights["hidden_bias"])
        stacked = xp.concatenate([seen, delayed, neurons], axis=1)
        mapped = stacked @ weights["linear_weight"] + weights["linear_bias"]
        without_oldest = stacked[:, seen.shape[1] + self.hidden :]
        return (mapped[:, : self.states], without_oldest), mapped[:, self.states :]


class Ddrnn(KneeAnkleFamily):
    """`ddrnn`: knee and ankle motion to force, through a linear state space around delayed neurons."""

    Settings = DdrnnSettings
    rig_plan = RigPlan(runs=168, iterations=4, noise_free_share=0.55, disturbance=0.7)
    rig_settings: ClassVar[dict[str, Any]] = {"updates": 700}

    def network(self, metadata: Metadata) -> DdrnnNetwork:
        """The network of the sizes in the model's settings."""
        settings = DdrnnSettings(**metadata.settings)
        inputs, outputs = len(metadata.inputs), len(metadata.outputs)
        return DdrnnNetwork(inputs, outputs, settings.states, settings.hidden, settings.delays)

    def fit(self, job: FitRequest) -> TrainedModel:
        """BPTT through the contracted weights, which are also the ones stored."""
        import torch

        from legrig.estimators.training.bptt import BpttSchedule, fit_by_bptt

        metadata = self.metadata(job)
        generator = np.random.default_rng(job.seed)
        network = self.network(metadata)
        sampler = WindowSampler(job.training, metadata, WINDOW, WARM_UP)
        weights = fit_by_bptt(
            lambda tensors, inputs: unroll(torch, network, network.contract(torch, tensors), inputs),
            job.start.arrays if job.start else network.random_weights(generator),
            lambda: sampler.draw(BATCH, generator),
            BpttSchedule(job.settings.updates, learning_rate=0.004 if job.start else 0.01),
            validation_windows(job.validation, metadata),
            job.progress,
        )
        return TrainedModel(metadata, network.contract(np, weights))


FAMILY = Ddrnn()
