"""Membership functions (Guo et al. 2017, eqs. 7 and 8): how much of a reading belongs to each foot.

`contact` is (samples, feet), true while a foot is on the ground. The foot of interest comes first.
"""

import numpy as np
from scipy.ndimage import distance_transform_edt, maximum_filter1d, median_filter

from legrig.core.arrays import Flags, Floats
from legrig.gaitdata.events import contacts
from legrig.gaitdata.gaps import runs

DOUBLE_SUPPORT_SHARE = 0.19  # of stance, at each end: 12 % of a stride over 62 %
EVENT_REACH_S = 0.1
FLICKER_S = 0.1


def contact_from_force(vertical: Floats, rate_hz: float) -> Flags:
    """From (samples, feet) of force in any unit."""
    contact = np.zeros(vertical.shape, dtype=bool)
    for foot, force in enumerate(vertical.T):
        for start, stop in contacts(force, rate_hz):
            contact[start:stop, foot] = True
    return contact


def other_contact(contact: Flags) -> Flags:
    """The second foot's. Where only one was measured, it swings through the middle of each stance."""
    if contact.shape[1] > 1:
        return contact[:, 1]
    other = np.ones(len(contact), dtype=bool)
    for start, stop in runs(contact[:, 0]):
        overlap = round(DOUBLE_SUPPORT_SHARE * (stop - start))
        other[start + overlap * (start > 0) : stop - overlap * (stop < len(contact))] = False
    return other


def membership(contact: Flags) -> Floats:
    """The first foot's: 1 in its single support, 0 in its swing, and linear through double support."""
    single = np.flatnonzero(contact[:, 0] != other_contact(contact))
    if not len(single):
        return np.full(len(contact), 0.5)
    return np.interp(np.arange(len(contact)), single, contact[single, 0].astype(float))


def split(signals: Floats, share: Floats) -> Floats:
    """Eq. 8: the first foot's part of every channel, then the other's."""
    return np.concatenate([signals * share[:, None], signals * (1 - share[:, None])], axis=1)


def contact_score(contact: Flags, known: Flags, rate_hz: float) -> Floats:
    """The signed time to the nearest event, from -1 in swing to 1 in stance; NaN near unknown samples.

    It crosses zero at each event, and it is smooth enough for a polynomial to learn.
    """
    reach = EVENT_REACH_S * rate_hz
    distance = [
        np.where(foot, 1, -1) * (distance_transform_edt(foot) + distance_transform_edt(~foot) - 0.5)
        for foot in contact.T
    ]
    score = np.clip(np.transpose(distance) / reach, -1, 1)
    return np.where(maximum_filter1d(~known, 2 * round(reach) + 1, axis=0), np.nan, score)


def contact_from_score(score: Floats, rate_hz: float) -> Flags:
    """(samples, feet): where the score is positive, with brief flickers removed."""
    return median_filter(score > 0, size=(2 * round(FLICKER_S * rate_hz) + 1, 1), mode="nearest")
