"""Missing samples, wild samples and wrapped angles, in logs and recordings alike."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from legrig.core.arrays import Flags, Floats


def runs(flags: Flags) -> list[tuple[int, int]]:
    """Return (start, stop) of each unbroken run of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def hold_gaps(values: Floats) -> Floats:
    """Replace each NaN of a (samples,) signal by the last measured sample. This is causal, so leading NaNs stay."""
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]


def bridge_gaps(values: Floats) -> Floats:
    """Replace each NaN by a straight line between its neighbours. This looks ahead."""
    measured = np.flatnonzero(~np.isnan(values))
    if len(measured) in (0, len(values)):
        return values
    return np.interp(np.arange(len(values)), measured, values[measured])


def longest_gap(values: Floats) -> int:
    """Return the largest number of samples that are missing in a row."""
    missing = np.isnan(values)
    return max(stop - start for start, stop in runs(missing)) if missing.any() else 0


def note_gaps(channels: dict[str, Floats], rate_hz: float, notes: list[str]) -> None:
    """Say how many samples the channels lack. Those with like gaps share one note."""
    alike: dict[tuple[int, int], list[str]] = {}
    for name, values in channels.items():
        if missing := int(np.isnan(values).sum()):
            alike.setdefault((missing, longest_gap(values)), []).append(name)
    for (missing, longest), names in alike.items():
        gap_s = longest / rate_hz
        notes.append(f"{missing} samples are missing from {', '.join(names)} (longest gap {gap_s:.3g} s).")


def wild_samples(values: Floats, least: float = 0.0) -> Flags:
    """Flag each sample, or pair of samples, that leaps from its neighbours by more than the signal's whole range.

    `values` is (samples,). The range is that of the running median of five. A leap must also exceed `least`, in the
    signal's unit, and ten times the signal's noise, so that a signal at rest has none.
    """
    wild = np.zeros(len(values), dtype=bool)
    is_measured = ~np.isnan(values)
    measured = values[is_measured]
    if len(measured) < 10 or np.abs(np.diff(measured)).max() <= max(least / 2, np.ptp(measured) / 6):
        return wild
    medians = np.pad(np.sort(sliding_window_view(measured, 5))[:, 2], 2, mode="edge")
    leaps = np.abs(measured - medians)
    wild[is_measured] = leaps > max(least, np.ptp(medians), 10 * np.percentile(leaps, 90))
    return wild


def unwrapped(angle_rad: Floats) -> Floats:
    """Return (samples,) angles without their jumps of a whole turn, and with their median within half a turn of 0.

    An angle that has no such jump is returned itself, so `unwrapped(angle) is angle` says that it does not wrap.
    """
    is_measured = ~np.isnan(angle_rad)
    steps = np.diff(angle_rad[is_measured])
    turns = np.sign(steps) * (np.abs(np.abs(steps) - 2 * np.pi) < np.pi / 3)
    if not turns.any():
        return angle_rad
    smooth = angle_rad.copy()
    smooth[is_measured] -= 2 * np.pi * np.concatenate([[0], np.cumsum(turns)])
    return smooth - 2 * np.pi * np.round(np.nanmedian(smooth) / (2 * np.pi))


def without_wild_samples(values: Floats, least: float, name: str, notes: list[str]) -> Floats:
    """Return `values` with NaN for its `wild_samples`, and note how many the signal of that name has."""
    wild = wild_samples(values, least)
    if not wild.any():
        return values
    notes.append(f"Lone wild samples in '{name}' are taken as missing: {wild.sum()}.")
    return np.where(wild, np.nan, values)
