"""From time stamps to a steady rate, and from one clock to another."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError

RATE_RANGE_HZ = (5.0, 100_000.0)
CATCH_UP_S = 0.5  # a late stamp is followed within this time by stamps that are on time again


@dataclass(frozen=True)
class Clock:
    """Evenly spaced samples: sample k is at start_s + k / rate_hz."""

    start_s: float
    rate_hz: float
    samples: int

    @cached_property
    def time_s(self) -> Floats:
        """(samples,) in seconds."""
        return self.start_s + np.arange(self.samples) / self.rate_hz


def _roundest_rate(rate_hz: float, tolerance: float) -> float:
    """The simplest rate within that relative tolerance, so that a file and its first half get the same one."""
    candidates = (
        round(rate_hz, -1),
        round(rate_hz),
        1000 / max(round(1000 / rate_hz), 1),
        round(rate_hz * 1.001, -1) / 1.001,  # video: 29.97, 59.94
        *(round(rate_hz, digits) for digits in range(1, 7)),
    )
    return float(next((one for one in candidates if abs(one / rate_hz - 1) <= tolerance), rate_hz))


def _resolution(stamps: Floats) -> float:
    """The last decimal place that the stamps use."""
    stamps = stamps[:5000]
    places = (place for place in range(7) if np.abs(stamps - stamps.round(place)).max() < 1e-9)
    return 10.0 ** -next(places, 7)


def _slots(stamps: Floats) -> np.ndarray:
    """Each row's sample number. A long step is a gap if the stamps stay late, and jitter if they catch up."""
    rows = np.arange(len(stamps))
    steps = np.diff(stamps)
    mean = steps.mean()
    resolution = _resolution(stamps)
    rounded = resolution < 0.9 * mean or np.mean(steps == 0) > 0.05
    if rounded and np.abs(stamps - stamps[0] - rows * mean).max() <= 1.01 * resolution:
        return rows
    median = np.median(steps[steps > 0])
    period = steps[np.abs(steps - median) <= 0.6 * median].mean()
    jitters = np.mean(np.abs(steps / period - 1) > 0.01) > 0.25
    late = stamps - rows * period
    reach = max(2, round(CATCH_UP_S / period)) if jitters else 1
    skipped = np.zeros(len(stamps), dtype=int)
    for row in np.flatnonzero(steps > 1.6 * period) + 1:
        if row + reach <= len(stamps) or steps[row - 1] > CATCH_UP_S:
            lag = late[row : row + reach].min() - late[max(row - reach, 0) : row].min()
            skipped[row] = max(0, round(lag / period))
            late[max(row - reach, 0) : row] += skipped[row] * period
    return rows + np.cumsum(skipped)


def _fit_period(stamps: Floats, slots: np.ndarray) -> tuple[float, float, float | None]:
    """The period of the line through the stamps, its relative tolerance, and the worst stamp's error in s.

    Stamps that fit no line give their usual step, and None for the error.
    """
    steps = np.diff(stamps)
    resolution = _resolution(stamps)
    centred = slots - slots.mean()
    period = centred @ (stamps - stamps[0]) / (centred @ centred)
    error = stamps - stamps[0] - slots * period
    distance = np.abs(error - np.median(error))
    spread = float(np.percentile(distance, 90))
    on_the_line = spread <= max(period, resolution) and np.mean(steps == 0) * period <= resolution
    if not on_the_line or np.median(np.abs(np.diff(error))) > max(0.4 * period, resolution):
        return float(np.median(steps[steps > 0])), 0.05, None
    least_tolerance = 2e-4 if spread > 1e-4 else 1e-7
    return period, np.clip(4 * spread / (stamps[-1] - stamps[0]), least_tolerance, 0.01), distance.max()


def check_order(stamps: Floats, where: str) -> None:
    """Time may step back by less than a usual step, which is jitter."""
    steps = np.diff(stamps)
    if steps.max() <= 0 or steps.min() < -np.median(steps[steps > 0]):
        row = int(np.argmin(steps))
        raise InputError(
            f"{where}: time goes from {stamps[row]:g} to {stamps[row + 1]:g} at data row {row + 2}. "
            "Sort the rows, or save each trial in a file of its own."
        )


def steady_clock(
    stamps: Floats, declared_hz: float | None, where: str, max_samples: int, notes: list[str]
) -> tuple[Clock, np.ndarray | None]:
    """A clock, and the row for each of its samples (-1 for none), or None where the rows are the samples."""
    check_order(stamps, where)
    slots = _slots(stamps)
    period, tolerance, jitter_s = _fit_period(stamps, slots)
    rate_hz = _roundest_rate(1 / period, tolerance)
    if declared_hz and abs(declared_hz * period - 1) <= max(tolerance, 1e-3):
        rate_hz = declared_hz
    elif declared_hz:
        notes.append(f"The time stamps give {rate_hz:g} Hz, which is used, not the {declared_hz:g} stated.")
    samples = 1 + int((stamps[-1] - stamps[0]) * rate_hz + 1e-6 if jitter_s is None else slots[-1])
    if not RATE_RANGE_HZ[0] <= rate_hz <= RATE_RANGE_HZ[1]:
        raise InputError(
            f"{where}: the time stamps give {rate_hz:.4g} samples a second, which is not a recording of gait. "
            "Give the true rate with --rate, or the time's unit in a --mapping file."
        )
    if samples > min(max_samples, 20 * len(stamps)):
        steps = np.diff(stamps)
        row = steps.argmax() + 2
        raise InputError(f"{where}: time jumps by {steps.max():g} s at data row {row}. Split the file there.")
    clock = Clock(float(stamps[0]), rate_hz, samples)
    if jitter_s is None:
        notes.append(f"Samples are unevenly spaced: each is held until the next, at {rate_hz:g} Hz.")
        rows = np.searchsorted(np.maximum.accumulate(stamps), clock.time_s + 1e-9, side="right") - 1
        return clock, np.where(clock.time_s - stamps[rows] > max(0.05, 3 * period), -1, rows)
    if jitter_s > 0.005 * period:
        size = f"up to {1000 * jitter_s:.3g} ms"
        notes.append(f"Time stamps are rounded or jitter by {size}: a steady {rate_hz:g} Hz is used.")
    if samples == len(stamps):
        return clock, None
    notes.append(f"The time stamps skip {samples - len(stamps)} samples, which are marked as missing.")
    rows = np.full(samples, -1)
    rows[slots] = np.arange(len(stamps))
    return clock, rows


def resample(values: Floats, source: Clock, target: Clock, *, causal: bool) -> Floats:
    """`values` on another clock, NaN where the source does not reach.

    Causal resampling takes the latest sample. The other kind averages over each target interval, centred so
    that it adds no delay, and interpolates.
    """
    if source == target:
        return values
    position = (target.time_s - source.start_s) * source.rate_hz
    position = np.where(np.abs(position - position.round()) < 0.02, position.round(), position)
    if causal:
        position = np.floor(position)
    elif (ratio := source.rate_hz / target.rate_hz) > 1.01:
        half = int(np.ceil(ratio / 2 - 0.5))
        weights = np.clip(ratio / 2 + 0.5 - np.abs(np.arange(-half, half + 1)), 0, 1)
        values = np.convolve(np.pad(values, half, mode="edge"), weights / weights.sum(), mode="valid")
    return np.interp(position, np.arange(len(values)), values, left=np.nan, right=np.nan)
