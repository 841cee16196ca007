"""Heel strikes and toe-offs as the estimated load shows them, against those of the true load."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Floats

SHORTEST_STANCE_S = 0.15  # a briefer touch is a scuff or a bounce, and no stance to be found
SHORTEST_SWING_S = 0.05  # a briefer lift does not end a stance


class Contact(NamedTuple):
    """From heel strike to toe-off, in seconds from the start of the run."""

    start_s: float
    end_s: float

    def overlaps(self, other: "Contact") -> bool:
        """Whether the two share any time."""
        return self.start_s < other.end_s and other.start_s < self.end_s


def _stances(touches: Sequence[Contact]) -> list[Contact]:
    joined: list[Contact] = []
    for touch in touches:
        if joined and touch.start_s - joined[-1].end_s < SHORTEST_SWING_S:
            joined[-1] = Contact(joined[-1].start_s, touch.end_s)
        else:
            joined.append(touch)
    return [stance for stance in joined if stance.end_s - stance.start_s >= SHORTEST_STANCE_S]


def _overlapping(contacts: Floats, other: Contact) -> list[Contact]:
    """From (contacts, 2) in time order, by bisection, so that a long run costs no more for each stride."""
    first = np.searchsorted(contacts[:, 1], other.start_s, side="right")
    last = np.searchsorted(contacts[:, 0], other.end_s, side="left")
    return [Contact(*row) for row in contacts[first:last].tolist()]


def compare_contacts(true: Sequence[Contact], seen: Sequence[Contact], scored: Contact) -> dict[str, float]:
    """Counts and RMS timing errors, for the true stances that end within `scored`.

    A stance is missed if no seen contact begins for it. A seen contact is false if the foot was not loaded then,
    or if it is one more than the true load shows. The timing errors are left out if every stance was missed.
    """
    true_rows, seen_rows = (np.reshape(contacts, (-1, 2)) for contacts in (true, seen))
    errors_s = []
    stances = 0
    false = sum(not _overlapping(true_rows, each) for each in seen if scored.start_s <= each.start_s)
    taken = None
    for stance in _stances(true):
        matches = [each for each in _overlapping(seen_rows, stance) if each != taken]
        taken = matches[-1] if matches else taken
        if not scored.start_s <= stance.end_s < scored.end_s:
            continue
        stances += 1
        false += max(0, len(matches) - len(_overlapping(true_rows, stance)))
        if matches:
            # A foot that stood on the belt from the start had no heel strike to time.
            strike_s = matches[0].start_s - stance.start_s if stance.start_s > 0 else np.nan
            errors_s.append((strike_s, matches[-1].end_s - stance.end_s))
    found = {"contacts": stances, "missed_contacts": stances - len(errors_s), "false_contacts": false}
    if not errors_s:
        return dict(found)
    timed = zip(("heel_strike_error_s", "toe_off_error_s"), np.square(errors_s).T, strict=True)
    return found | {
        name: float(np.sqrt(np.nanmean(squares))) for name, squares in timed if not np.isnan(squares).all()
    }


class ContactLog:
    """Collects a batch's contacts from the kernel's state, which holds only the last edge of each load."""

    def __init__(self, state: Mapping[str, Floats]) -> None:
        self._state = state
        self._in_contact = state["in_contact"].copy()
        self._edges_s: list[list[list[float]]] = [[[], []] for _ in self._in_contact]

    def collect(self) -> None:
        """Call after each sample period. A contact that begins and ends within one goes unseen."""
        changed = self._state["in_contact"] != self._in_contact
        if changed.any():
            for row, load in np.argwhere(changed):
                self._edges_s[row][load].append(self._state["edge_s"][row, load])
            self._in_contact[:] = self._state["in_contact"]

    def metrics(self, row: int, scored_s: float) -> dict[str, float]:
        """`compare_contacts` for one run that has ended, and was scored for its last `scored_s`."""
        end_s = self._state["clock_s"][row, 0]
        scored = Contact(end_s - scored_s, end_s)
        true, seen = (list(map(Contact, edges[::2], [*edges[1::2], end_s])) for edges in self._edges_s[row])
        return compare_contacts(true, seen, scored)
