"""Random streams. Each depends on a run's seed and its own name alone, never on the batch or the estimator."""

import zlib
from collections.abc import Sequence

import numpy as np

from legrig.core.arrays import Floats


def stream(seed: int, name: str) -> np.random.Generator:
    """The generator for one source of randomness in one run."""
    return np.random.Generator(np.random.SFC64([zlib.crc32(name.encode()), seed]))


class BatchStream:
    """Standard normal draws for a batch. Runs that share a seed share the work, and the numbers."""

    def __init__(self, seeds: Sequence[int], name: str, width: int = 1) -> None:
        first_runs: dict[int, int] = {}
        self._first_with_seed = [first_runs.setdefault(seed, run) for run, seed in enumerate(seeds)]
        self._generators = {run: stream(seed, name) for seed, run in first_runs.items()}
        self._width = width

    def fill(self, draws: Floats) -> Floats:
        """Overwrite (runs, ...) `draws`, whose rows are contiguous."""
        for run, first in enumerate(self._first_with_seed):
            if run == first:
                self._generators[run].standard_normal(out=draws[run])
            else:
                draws[run] = draws[first]
        return draws

    def rows(self, samples: int) -> Floats:
        """The next (samples, runs, width) draws. They are the same however many are taken at a time."""
        return self.fill(np.empty((len(self._first_with_seed), samples, self._width))).swapaxes(0, 1)


class Wander:
    """Smooth random signals of unit RMS, so many for each seed: sines spread over the band below a cutoff."""

    TONES = 12

    def __init__(self, seeds: Sequence[int], name: str, cutoff_hz: float, signals: int = 1) -> None:
        place, turn = np.hstack([stream(seed, name).random((2, signals, self.TONES)) for seed in seeds])
        self._rate = 2 * np.pi * cutoff_hz * (np.arange(self.TONES) + place) / self.TONES
        self._start = 2 * np.pi * turn
        self._since_s, self._tones = np.empty(0), np.empty(0)

    def at(self, time_s: Floats) -> Floats:
        """(times, signals). A run asks for one span after another, evenly spaced alike, and those share their sines."""
        since_s = time_s - time_s[0]
        if since_s.shape != self._since_s.shape or np.abs(since_s - self._since_s).max() > 1e-12:
            turned = since_s[:, None] * self._rate[:, None]
            self._since_s, self._tones = since_s, np.concatenate([np.sin(turned), np.cos(turned)], axis=-1)
        first = time_s[0] * self._rate + self._start
        shares = np.sqrt(2 / self.TONES) * np.hstack([np.cos(first), np.sin(first)])
        return (self._tones @ shares[..., None])[..., 0].T
