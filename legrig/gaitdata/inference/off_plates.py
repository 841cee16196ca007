"""Steps that miss the plates. A plate reads zero while the foot stands beside it, and that is not its force."""

from itertools import zip_longest

import numpy as np

from legrig.core.arrays import Floats
from legrig.gaitdata.events import LOAD_SHARE, contacts, farthest_reaches, usual_peak
from legrig.gaitdata.gaps import runs
from legrig.gaitdata.swings import mid_swing


def _next_strike(reach: Floats, peaks: np.ndarray, start: int, stop: int) -> int | None:
    """One cycle of the reach after the strike at `start`."""
    own = peaks[np.abs(peaks - start) < (stop - start) / 3]
    later = peaks[peaks > stop]
    if not len(later):
        return None
    if len(own):
        return int(later[0] + start - own[0])
    if start > (stop - start) / 3:
        return None  # the force began long after the foot came down, so the heel was beside the plate
    # The record starts too late to show the first peak: time the same point of the foot's way back.
    lag = (stop - start) // 5
    back = np.flatnonzero(reach[later[0] :] <= reach[start + lag])
    return int(later[0] + back[0] - lag) if len(back) else None


def _around_contacts(
    found: list[tuple[int, int]], vertical: Floats, reach: Floats | None
) -> tuple[list[int], list[slice]]:
    """The strike after each contact, if that misses the plates, and the waits that are too long for a swing."""
    peaks = np.array([] if reach is None else farthest_reaches(reach), dtype=int)
    stance = int(np.percentile([stop - start for start, stop in found], 75))
    shortest_swing = stance // 2
    # With a few contacts this is a walkway, where a long wait at either end means steps beside the plates.
    walkway = len(found) <= 3
    longest_wait = (0.8 if walkway else 3) * stance
    strikes = []
    unmeasured = [slice(0, found[0][0] - shortest_swing)] if found[0][0] > longest_wait else []
    for (start, stop), following in zip_longest(found, found[1:]):
        if following:
            resumes = latest = following[0] - shortest_swing
            waits_long = following[0] - stop > 3 * stance
        elif vertical[-1] > LOAD_SHARE / 2 * usual_peak(vertical):
            break  # the record ends in a contact too short to count
        else:
            resumes = len(vertical)
            latest = resumes if walkway else resumes - shortest_swing
            waits_long = resumes - stop > longest_wait
        strike = None if reach is None else _next_strike(reach, peaks, start, stop)
        if strike is not None and stop < strike < latest:
            strikes.append(strike)
            unmeasured.append(slice(strike, resumes))
        elif waits_long:
            unmeasured.append(slice(stop + shortest_swing, resumes))
    return strikes, unmeasured


def _unloaded_stances(vertical: Floats, reach: Floats, rate_hz: float, shortest: float) -> list[slice]:
    """Where the foot goes back from its farthest reach between two swings, and no plate feels it."""
    swing = mid_swing(reach, rate_hz)
    unloaded = vertical < LOAD_SHARE / 2 * usual_peak(vertical)
    spans = []
    for start, stop in runs(~swing & np.isfinite(reach)) if swing.any() else []:
        if unloaded[start:stop].all():
            spans.append(slice(start + np.argmax(reach[start:stop]), start + np.argmin(reach[start:stop])))
    return [span for span in spans if span.stop - span.start > shortest]


def steps_off_plates(vertical: Floats, reach: Floats | None, rate_hz: float) -> tuple[list[int], list[slice]]:
    """The heel strikes that follow a measured stance but miss the plates, and the spans with no measurement.

    `vertical` is one foot's force, and `reach` is that foot's as `foot_reach` gives it.
    """
    found = contacts(vertical, rate_hz)
    if not found:
        return [], [slice(None)] if np.isfinite(vertical).any() else []
    strikes, unmeasured = _around_contacts(found, vertical, reach)
    if reach is not None:
        measured = vertical.copy()
        for span in unmeasured:
            measured[span] = np.nan
        half_stance = np.median([stop - start for start, stop in found]) / 2
        unmeasured += _unloaded_stances(measured, reach, rate_hz, half_stance)
    return strikes, unmeasured
