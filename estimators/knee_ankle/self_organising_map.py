"""Kohonen's self-organising map on a square lattice, and learning vector quantisation (LVQ1)."""

import numpy as np

from legrig.core.arrays import Floats

BATCH = 64


def best_matching_units(codebook: Floats, samples: Floats) -> np.ndarray:
    """For each of (samples, channels), the nearest row of the codebook."""
    closeness = samples @ codebook.T
    closeness -= 0.5 * (codebook * codebook).sum(-1)
    return closeness.argmax(axis=-1)


def organise(samples: Floats, side: int, generator: np.random.Generator, updates: int = 400) -> Floats:
    """A (side², channels) codebook. The neighbourhood starts as the whole lattice and shrinks.

    It is Gaussian in lattice distance. Abdelhady et al.'s eq. 4 has input distance, which orders nothing.
    """
    lattice = np.indices((side, side)).reshape(2, -1).T
    squared_distance = np.sum((lattice[:, None] - lattice) ** 2, axis=-1)
    codebook = samples[generator.integers(len(samples), size=side**2)]
    radii = np.geomspace(side / 2, 0.4, updates)
    for radius, rate in zip(radii, np.geomspace(0.9, 0.1, updates), strict=True):
        batch = samples[generator.integers(len(samples), size=BATCH)]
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
    """Label each unit by vote, then draw it toward samples of its class and away from the others."""
    votes = np.zeros((len(codebook), classes.max() + 1))
    for rows in np.array_split(np.arange(len(samples)), len(samples) // 4096 + 1):
        np.add.at(votes, (best_matching_units(codebook, samples[rows]), classes[rows]), 1)
    labels, codebook = votes.argmax(axis=1), codebook.copy()
    for rate in np.linspace(0.01, 0, updates):
        rows = generator.integers(len(samples), size=BATCH)
        winners = best_matching_units(codebook, samples[rows])
        # Pushing as hard as pulling would drive the units out of data whose classes overlap this much.
        gain = np.where(labels[winners] == classes[rows], rate, -rate / votes.shape[1])
        np.add.at(codebook, winners, gain[:, None] * (samples[rows] - codebook[winners]))
    return codebook, labels
