"""Missing samples."""

import numpy as np

from legrig.core.arrays import Flags, Floats


def runs(flags: Flags) -> list[tuple[int, int]]:
    """(start, stop) of each unbroken run of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def hold_gaps(values: Floats) -> Floats:
    """(samples,): each NaN replaced by the last measured sample. This is causal, so leading NaNs stay."""
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]


def bridge_gaps(values: Floats) -> Floats:
    """Each NaN replaced by a straight line between its neighbours. This looks ahead."""
    measured = np.flatnonzero(~np.isnan(values))
    if len(measured) in (0, len(values)):
        return values
    return np.interp(np.arange(len(values)), measured, values[measured])


def longest_gap(values: Floats) -> int:
    """The most samples missing in a row."""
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
