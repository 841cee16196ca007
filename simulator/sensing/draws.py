"""What is new in each slot of a batch: noise, held or fresh, and whether the controller ticks."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from legrig.core.arrays import Flags, Floats, Indices
from legrig.core.sensors import ENCODERS
from legrig.simulator.kernel.engines import Engine
from legrig.simulator.kernel.fields import TICK_CHANNELS
from legrig.simulator.kernel.structure import Structure
from legrig.simulator.randomness import BatchStream, stream
from legrig.simulator.run import Run
from legrig.simulator.settings import SAMPLE_RATE_HZ

# The names are those of their random streams.
_NOISE_GROUPS = {"encoders": slice(len(ENCODERS)), "load cell": slice(len(ENCODERS), len(TICK_CHANNELS))}
_PERIODS_AT_A_TIME = 256
NOISE_SAMPLES = 20
"""Each channel draws this many sample periods of noise in turn, however long the buffer is."""


class TickClock:
    """When one run's controller ticks. With jitter, the times between ticks are gamma-distributed.

    That keeps them positive at any spread, and gives the occasional long stall that real loops have.
    """

    def __init__(self, run: Run, slots_hz: int) -> None:
        self._control = run.settings.controller
        self._slots_per_tick = slots_hz / self._control.rate_hz
        # Rounding two ticks to their slots adds a sixth of a slot squared to the variance of the time between them.
        variance = (self._control.jitter_s * self._control.rate_hz) ** 2
        self._variance = max(variance - 1 / (6 * self._slots_per_tick**2), variance / 2)
        self._periods = stream(run.seed, "jitter")
        self._misses = stream(run.seed, "missed ticks")
        self._scheduled_ticks = 0.0
        self._last_slot = 0
        self._coming_slots = np.empty(0, dtype=int)

    def _schedule_more(self) -> None:
        periods = np.ones(_PERIODS_AT_A_TIME)
        if self._variance:
            periods = self._periods.gamma(1 / self._variance, self._variance, _PERIODS_AT_A_TIME)
        ticks = self._scheduled_ticks + np.cumsum(periods)
        self._scheduled_ticks = ticks[-1]
        happens = self._misses.random(_PERIODS_AT_A_TIME) >= self._control.missed_share
        slots = self._one_to_a_slot(np.floor(ticks * self._slots_per_tick + 0.5).astype(int))
        self._coming_slots = np.concatenate([self._coming_slots, slots[happens]])

    def _one_to_a_slot(self, slots: NDArray[np.int_]) -> NDArray[np.int_]:
        """A tick whose slot is taken waits for the next, so that none is lost."""
        order = np.arange(1, len(slots) + 1)
        spaced = order + np.maximum.accumulate(np.maximum(slots - order, self._last_slot))
        self._last_slot = spaced[-1]
        return spaced

    def fill(self, first_slot: int, follows: Floats) -> None:
        """Set `follows[n]` to whether slot `first_slot + n` ends in a tick. Ask for slots in order."""
        end = first_slot + len(follows)
        while self._scheduled_ticks * self._slots_per_tick <= end + 1:
            self._schedule_more()
        due, self._coming_slots = np.split(self._coming_slots, [np.searchsorted(self._coming_slots, end + 1)])
        follows[:] = 0
        follows[due - first_slot - 1] = 1


class _Holds(NamedTuple):
    """Which draw each entry of a buffer holds. Draw 0 is the last buffer's last, and is a block by itself.

    A stream gives block after block, and within a block channel after channel.
    """

    entry_of_slot: Indices
    is_fresh: Flags
    draws: int
    first: Indices
    """(entries, 1): the first draw of each entry's block, which has `size` draws. The entry's own is `within` it."""
    size: Indices
    within: Indices


@lru_cache(maxsize=16)
def _holds(
    first_slot: int, slots: int, noise_hz: int, slots_hz: int, has_ticks: bool, is_coloured: bool
) -> _Holds:
    numbers = np.arange(first_slot - 1, first_slot + slots) * noise_hz // slots_hz
    numbers -= numbers[0]
    is_fresh = numbers[1:] > numbers[:-1]
    # While a draw is held its slots share an entry, unless their ticks differ. Coloured noise must know the first.
    differs = is_fresh | has_ticks
    differs[1:] |= is_fresh[:-1] & is_coloured
    differs[0] = True
    taken = numbers[1:][differs, None]
    firsts = np.r_[0, numbers[:: NOISE_SAMPLES * slots_hz // SAMPLE_RATE_HZ] + 1]
    block = np.searchsorted(firsts, taken, side="right") - 1
    first, size = firsts[block], np.diff(firsts)[block]
    return _Holds(np.cumsum(differs) - 1, is_fresh[differs], int(firsts[-1]), first, size, taken - first)


class SlotDraws:
    """Refills the engine's `draws` and `draw_of_slot`. Noise is drawn only for sensors that have any."""

    def __init__(self, runs: Sequence[Run], engine: Engine, structure: Structure, noise_std: Floats) -> None:
        self._draws = engine.kernel.draws.split(engine.draws)
        self._draw_of_slot = engine.draw_of_slot
        self._slots_hz = structure.slots_per_sample * SAMPLE_RATE_HZ
        self._noise_rate_hz = structure.noise_rate_hz or self._slots_hz
        seeds = [run.seed for run in runs]
        noisy = {name: span for name, span in _NOISE_GROUPS.items() if noise_std[:, span].any()}
        self._streams = [
            (self._draws["noise"][..., span], BatchStream(seeds, name)) for name, span in noisy.items()
        ]
        self._kind = structure.form.skips_slots, bool(engine.parameters["noise_memory"].any())
        clocked = runs if structure.has_random_ticks else runs[:1]
        self._clocks = (
            [TickClock(run, self._slots_hz) for run in clocked] if structure.form.skips_slots else []
        )

    def refill(self, first_slot: int) -> None:
        """For the slots from `first_slot` on, as many as the buffer holds."""
        self._draw_and_hold(first_slot)
        for row, clock in enumerate(self._clocks):
            clock.fill(first_slot, self._draws["tick_follows"][row, :, 0])
        if len(self._clocks) == 1:
            self._draws["tick_follows"][1:] = self._draws["tick_follows"][0]

    def _draw_and_hold(self, first_slot: int) -> None:
        last_used = self._draw_of_slot[-1]
        rates_hz = self._noise_rate_hz, self._slots_hz
        # The pattern repeats at least once a second.
        holds = _holds(first_slot % self._slots_hz, len(self._draw_of_slot), *rates_hz, *self._kind)
        self._draw_of_slot[:], entries = holds.entry_of_slot, len(holds.is_fresh)
        if "is_fresh" in self._draws:
            self._draws["is_fresh"][:, :entries, 0] = holds.is_fresh
        for noise, source in self._streams:
            runs, _, channels = noise.shape
            drawn = np.empty((runs, holds.draws * channels))
            drawn[:, :channels] = noise[:, last_used]
            source.fill(drawn[:, channels:])
            places = holds.first * channels + holds.size * np.arange(channels) + holds.within
            noise[:, :entries] = drawn.take(places, axis=1)
