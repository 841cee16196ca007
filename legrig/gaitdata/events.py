"""Heel strike and toe-off."""

import numpy as np

from legrig.core.arrays import Floats
from legrig.gaitdata.gaps import bridge_gaps, runs

# Shares of the usual peak, so that any unit of force will do. 3 % is about 20 N for an adult.
TOUCH_SHARE = 0.03
LOAD_SHARE = 0.25
SHORTEST_CONTACT_S = 0.1
SHORTEST_FLIGHT_S = 0.05


def _quantile(ranked: Floats, share: float) -> float:
    """`np.quantile` of sorted values, without its overhead, which would be a tenth of the time to read a trial."""
    position = share * (len(ranked) - 1)
    below = ranked[int(position)]
    above = ranked[min(int(position) + 1, len(ranked) - 1)]
    return float(below + (above - below) * (position % 1))


def usual_peak(vertical: Floats) -> float:
    """The force that a stance reaches, unmoved by a spike or by how long the plate stood empty."""
    measured = vertical[:: 1 + len(vertical) // 100_000]
    ranked = np.sort(measured[~np.isnan(measured)])
    if not len(ranked):
        return 0.0
    high = ranked[max(len(ranked) - 10, 0)]
    # A longer glitch stands far above the top hundredth; so does a rare step on an empty plate, but by more.
    if 0.05 * high < (common := _quantile(ranked, 0.99)) < high / 1.5:
        high = common
    return _quantile(ranked[np.searchsorted(ranked, min(high, 0.25 * high)) :], 0.9)


def contacts(vertical: Floats, rate_hz: float) -> list[tuple[int, int]]:
    """(first loaded sample, first unloaded sample) of each contact, those cut by the record's ends included.

    The hysteresis has two levels: a contact lasts while the force is above the low one, and counts only if
    it passes the high one. Noise around either level therefore makes no event.
    """
    peak = usual_peak(vertical)
    if peak <= 0:
        return []
    vertical = bridge_gaps(vertical)
    found: list[tuple[int, int]] = []
    for start, stop in runs(vertical > TOUCH_SHARE * peak):
        if vertical[start:stop].max() > LOAD_SHARE * peak:
            if found and start - found[-1][1] < SHORTEST_FLIGHT_S * rate_hz:
                start = found.pop()[0]
            found.append((start, stop))
    return [(start, stop) for start, stop in found if stop - start >= SHORTEST_CONTACT_S * rate_hz]


def is_whole(contact: tuple[int, int], vertical: Floats) -> bool:
    """Whether the samples on both sides of a contact were measured."""
    start, stop = contact
    return start > 0 and stop < len(vertical) and bool(np.isfinite(vertical[[start - 1, stop]]).all())


def whole_contacts(vertical: Floats, rate_hz: float) -> list[tuple[int, int]]:
    """The contacts whose heel strike and toe-off were both measured."""
    return [contact for contact in contacts(vertical, rate_hz) if is_whole(contact, vertical)]


def farthest_reaches(reach: Floats) -> list[int]:
    """The samples at which a foot is farthest ahead of the hip, just before each heel strike.

    This is the coordinate method of Zeni et al. (2008), and serves where a step missed the plates.
    """
    reach = bridge_gaps(reach)
    low, high = np.percentile(reach, [2, 98])
    # Two levels again, so that a wobble near one does not split a step in two.
    ahead = (run for run in runs(reach > low + 0.5 * (high - low)))
    peaks = (start + int(np.argmax(reach[start:stop])) for start, stop in ahead)
    return [peak for peak in peaks if 0 < peak < len(reach) - 1 and reach[peak] > low + 0.7 * (high - low)]
