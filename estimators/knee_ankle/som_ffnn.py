"""The SOM-FFNN of Abdelhady et al. (2023).

A 15 x 15 map, refined by LVQ, puts each sample in one of seven speed classes. Seven class outputs and the
four inputs feed a network of 10 neurons.

With `vote_memory_s` = 0 the class outputs are one-hot and nothing has memory, which is how the paper reads.
A person passes through nearly the same four inputs in stance and in swing, though, so on recordings each
output is its class's share of the recent samples.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.section import Count, Number, Section, key
from legrig.estimators.knee_ankle.inputs import KneeAnkleFamily
from legrig.estimators.knee_ankle.narx import fit_by_levenberg_marquardt
from legrig.estimators.models.family import FitRequest, RigPlan
from legrig.estimators.models.model_file import Metadata, TrainedModel
from legrig.estimators.models.series import Series
from legrig.estimators.networks.narx import NarxNetwork, layers
from legrig.estimators.networks.recurrence import Weights, unroll
from legrig.estimators.training.levenberg_marquardt import LmSchedule
from legrig.estimators.training.windows import Windows, WindowSampler

CLASSES = 7
JITTERED_COPIES = 3
MAP_BATCH = 64
WINDOW = 20  # only groups the samples


class SomFfnnSettings(Section):
    """The `--set` keys of `som-ffnn`."""

    map_side: Count = key(15, 2, 40, "Units along each side of the map")
    hidden: Count = key(10, 1, 100, "Hidden neurons")
    iterations: Count = key(80, 1, 10_000, "Most Levenberg-Marquardt steps")
    weight_decay: Number = key(2e-6, 0, 1, "Penalty on squared weights, against the mean squared error")
    vote_memory_s: Number = key(0.1, 0, 2, "Time constant over which the class outputs are averaged")
    jitter: Number = key(0.05, 0, 1, "Noise on extra copies of the inputs, as a share of their spread")


def best_matching_units(codebook: Floats, samples: Floats) -> np.ndarray:
    """For each of (samples, channels), the nearest row of the codebook."""
    closeness = samples @ codebook.T
    closeness -= 0.5 * (codebook * codebook).sum(-1)
    return closeness.argmax(axis=-1)


def organise(samples: Floats, side: int, generator: np.random.Generator, updates: int = 400) -> Floats:
    """Return the (side², channels) codebook of Kohonen's self-organising map.

    The neighbourhood starts as the whole lattice and shrinks. It is Gaussian in lattice distance, since the input
    distance of Abdelhady et al.'s eq. 4 orders nothing.
    """
    lattice = np.indices((side, side)).reshape(2, -1).T
    squared_distance = np.sum((lattice[:, None] - lattice) ** 2, axis=-1)
    codebook = samples[generator.integers(len(samples), size=side**2)]
    radii = np.geomspace(side / 2, 0.4, updates)
    for radius, rate in zip(radii, np.geomspace(0.9, 0.1, updates), strict=True):
        batch = samples[generator.integers(len(samples), size=MAP_BATCH)]
        pull = np.exp(-squared_distance[best_matching_units(codebook, batch)] / (2 * radius**2))
        total = pull.sum(axis=0)[:, None]
        codebook = codebook + rate * (pull.T @ batch - total * codebook) / np.maximum(total, 1)
    return codebook


def quantise(
    codebook: Floats,
    samples: Floats,
    classes: np.ndarray,
    generator: np.random.Generator,
    updates: int = 1000,
) -> tuple[Floats, np.ndarray]:
    """Refine the map by LVQ1: label each unit by vote, then draw it toward its class and away from the others."""
    votes = np.zeros((len(codebook), classes.max() + 1))
    for rows in np.array_split(np.arange(len(samples)), len(samples) // 4096 + 1):
        np.add.at(votes, (best_matching_units(codebook, samples[rows]), classes[rows]), 1)
    labels, codebook = votes.argmax(axis=1), codebook.copy()
    for rate in np.linspace(0.01, 0, updates):
        rows = generator.integers(len(samples), size=MAP_BATCH)
        winners = best_matching_units(codebook, samples[rows])
        # Pushing as hard as pulling would drive the units out of data whose classes overlap this much.
        gain = np.where(labels[winners] == classes[rows], rate, -rate / votes.shape[1])
        np.add.at(codebook, winners, gain[:, None] * (samples[rows] - codebook[winners]))
    return codebook, labels


@dataclass(frozen=True)
class Classifier:
    """From the inputs to the seven class outputs, followed by the inputs."""

    memory_samples: float

    def initial_state(self, xp: Any, first_inputs: Floats) -> Floats:
        """No class has a share yet: (runs, `CLASSES`) zeros."""
        return xp.zeros((len(first_inputs), CLASSES))

    def step(self, xp: Any, weights: Weights, state: Floats, inputs: Floats) -> tuple[Floats, Floats]:
        """Each share moves towards this sample's one-hot vote, with a time constant of `memory_samples`."""
        votes = classes_of(weights, inputs, xp)
        shares = votes + (state - votes) * self.memory_samples / (1 + self.memory_samples)
        return shares, xp.concatenate([shares, inputs], axis=1)


@dataclass(frozen=True)
class SomFfnnNetwork:
    """The classifier, and the feedforward network that reads it."""

    classifier: Classifier
    feedforward: NarxNetwork

    def initial_state(self, xp: Any, first_inputs: Floats) -> Any:
        """The classifier's, since nothing else has memory."""
        return self.classifier.initial_state(xp, first_inputs)

    def step(self, xp: Any, weights: Weights, state: Any, inputs: Floats) -> tuple[Any, Floats]:
        """Scaled (runs, inputs) to the class shares and scaled (runs, outputs)."""
        state, features = self.classifier.step(xp, weights, state, inputs)
        return state, layers(xp, weights, features)[1]


def classes_of(weights: Weights, inputs: Floats, xp: Any = np) -> Floats:
    """One-hot, for each of (samples, inputs)."""
    units = weights["map_units"]
    is_winner = best_matching_units(units, inputs)[:, None] == xp.arange(len(units))
    return (1.0 * is_winner) @ weights["map_classes"]


def sample_classes(series: list[Series]) -> np.ndarray:
    """A class for each sample, or -1 where it is unknown: one class for each speed or cadence, in order.

    Neighbours share a class when there are more than seven. With three or fewer, the classes to spare
    divide each by level of vertical force, or the map would have next to nothing to tell the network.
    """
    groups, ranks = np.unique([one.group for one in series], return_inverse=True)
    speeds = np.repeat(ranks * min(CLASSES, len(groups)) // len(groups), [len(one.inputs) for one in series])
    force = np.concatenate([one.targets[:, one.output_names.index("fz_bw")] for one in series])
    levels = max(CLASSES // len(groups), 1)
    edges = np.linspace(0, np.nanmax(force), levels + 1)[1:-1]
    return np.where(np.isnan(force) & (levels > 1), -1, speeds * levels + np.digitize(force, edges))


class SomFfnn(KneeAnkleFamily):
    """`som-ffnn`: knee and ankle motion to force, by way of a speed class."""

    Settings = SomFfnnSettings
    rig_plan = RigPlan(runs=48, iterations=5, noise_free_share=0.55, disturbance=0.4)
    rig_settings: ClassVar[dict[str, Any]] = {"iterations": 30, "jitter": 0, "vote_memory_s": 0}

    def network(self, metadata: Metadata) -> SomFfnnNetwork:
        """The feedforward part is a NARX network without delays."""
        settings = SomFfnnSettings(**metadata.settings)
        return SomFfnnNetwork(
            Classifier(settings.vote_memory_s * metadata.rate_hz),
            NarxNetwork(CLASSES + len(metadata.inputs), len(metadata.outputs), settings.hidden, 1, 0),
        )

    def fit(self, job: FitRequest) -> TrainedModel:
        """Organise the map in the first iteration only, then fit the network by Levenberg-Marquardt."""
        metadata, settings = self.metadata(job), job.settings
        generator = np.random.default_rng(job.seed)
        network = self.network(metadata)
        feedforward = network.feedforward
        warm_up = round(5 * network.classifier.memory_samples)
        if settings.jitter:
            # A sample near the border of two classes must give much the same force in either.
            spread = settings.jitter * np.array(metadata.input_scaling.scale)
            originals = job.training * JITTERED_COPIES
            copies = [replace(one, inputs=generator.normal(one.inputs, spread)) for one in originals]
            job = replace(job, training=job.training + copies)
        if job.start:
            weights = job.start.arrays
        else:
            weights = _fit_map(job, metadata, generator) | feedforward.random_weights(generator)

        def classified(series: list[Series]) -> Windows:
            tiles = WindowSampler(series, metadata, WINDOW, warm_up).tiles()
            features = unroll(np, network.classifier, weights, tiles.inputs)
            return Windows(features[:, warm_up:], tiles.targets[:, warm_up:])

        training = classified(job.training)
        validation = classified(job.validation) if job.validation else None
        decay = settings.weight_decay * training.count
        schedule = LmSchedule(settings.iterations, weight_decay=decay, patience=40)
        fitted = fit_by_levenberg_marquardt(
            feedforward, weights, training, schedule, validation=validation, progress=job.progress
        )
        return TrainedModel(metadata, weights | fitted)


def _fit_map(job: FitRequest, metadata: Metadata, generator: np.random.Generator) -> Weights:
    samples = metadata.input_scaling.apply(np.concatenate([one.inputs for one in job.training]))
    classes = sample_classes(job.training)
    samples, classes = samples[classes >= 0], classes[classes >= 0]
    units, labels = quantise(organise(samples, job.settings.map_side, generator), samples, classes, generator)
    return {"map_units": units, "map_classes": np.eye(CLASSES)[labels]}


FAMILY = SomFfnn()
