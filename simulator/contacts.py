"""Heel strikes and toe-offs as the estimated load and the law's own state show them, against the true load's."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from legrig.core.arrays import Flags, Floats, Indices
from legrig.simulator.kernel.engines import Engine
from legrig.simulator.kernel.periods import Table
from legrig.simulator.parts import blame

SHORTEST_STANCE_S = 0.15  # a briefer touch is a scuff or a bounce, and no stance to be found
SHORTEST_SWING_S = 0.05  # a briefer lift does not end a stance
ON_TIME_S = 0.05  # a change of state may be this far from its heel strike or toe-off
STUCK_STRIDES = 1.0  # in the wrong state without a change: more than one missed stance, and less than two
_START, _END = itemgetter(0), itemgetter(1)  # of a `Contact`
_EDGES, _CLOCK, _PHASE = 2, 4, 5  # columns of `ContactLog.table`. The clock times an edge of the law's state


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


def _overlapping(contacts: Sequence[Contact], other: Contact) -> Sequence[Contact]:
    """From `contacts` in time order, by bisection, so that a long run costs no more for each stride."""
    first = bisect_right(contacts, other.start_s, key=_END)
    return contacts[first : bisect_left(contacts, other.end_s, first, key=_START)]


def compare_contacts(true: Sequence[Contact], seen: Sequence[Contact], scored: Contact) -> dict[str, float]:
    """Counts and RMS timing errors, for the true stances that end within `scored`.

    A stance is missed if no seen contact begins for it. A seen contact is false if the foot was not loaded then,
    or if it is one more than the true load shows. The timing errors are left out if every stance was missed.
    """
    errors_s = []
    stances = 0
    false = sum(not _overlapping(true, each) for each in seen if scored.start_s <= each.start_s)
    taken = None
    for stance in _stances(true):
        matches = [each for each in _overlapping(seen, stance) if each != taken]
        taken = matches[-1] if matches else taken
        if not scored.start_s <= stance.end_s < scored.end_s:
            continue
        stances += 1
        false += max(0, len(matches) - len(_overlapping(true, stance)))
        if matches:
            # A foot that stood on the belt from the start had no heel strike to time.
            strike_s = matches[0].start_s - stance.start_s if stance.start_s > 0 else math.nan
            errors_s.append((strike_s, matches[-1].end_s - stance.end_s))
    found = {"contacts": stances, "missed_contacts": stances - len(errors_s), "false_contacts": false}
    if not errors_s:
        return dict(found)
    timed = zip(("heel_strike_error_s", "toe_off_error_s"), zip(*errors_s, strict=True), strict=True)
    squares = {name: [error**2 for error in errors if not math.isnan(error)] for name, errors in timed}
    return found | {name: math.sqrt(sum(each) / len(each)) for name, each in squares.items() if each}


class StateFault(NamedTuple):
    """A change between the law's stance and swing states that the true load does not bear out."""

    time_s: float
    is_late: bool
    """Otherwise it is wrong: early, missing, or with no heel strike or toe-off behind it."""
    text: str


def _mistimed(change_s: float, due_s: float, change: str, event: str) -> Iterator[StateFault]:
    if abs(error_s := change_s - due_s) > ON_TIME_S:
        when = f"{1000 * abs(error_s):.0f} ms {'after' if error_s > 0 else 'before'} {event}"
        yield StateFault(min(change_s, due_s), error_s > 0, f"the law changed to {change} {when}")


def state_faults(true: Sequence[Contact], law: Sequence[Contact]) -> list[StateFault]:
    """Compare the spans in which the law is in a stance state with the true contacts, and list the faults in order."""
    stances = _stances(true)
    faults = [
        StateFault(span.start_s, False, "the law changed to stance during a swing")
        for span in law
        if not _overlapping(stances, span)
    ]
    toe_off_s = 0.0
    for stance in stances:
        spans = _overlapping(law, stance)
        if not spans:
            faults.append(StateFault(stance.start_s, False, "the law stayed in swing through a stance"))
        elif spans[0].start_s < toe_off_s:
            faults.append(StateFault(toe_off_s, False, "the law stayed in stance through a swing"))
        elif stance.start_s > 0:
            faults += _mistimed(spans[0].start_s, stance.start_s, "stance", "heel strike")
        faults += [
            StateFault(span.end_s, False, "the law changed to swing under load") for span in spans[:-1]
        ]
        if spans:
            faults += _mistimed(spans[-1].end_s, stance.end_s, "swing", "toe-off")
        toe_off_s = stance.end_s
    return sorted(faults)


class ContactLog:
    """Collects a batch's contacts: by the true load, by the load that the law is given, and by the law's state.

    The kernel's state holds only the last edge of each load. `law` is the class or object that drives knee and ankle.
    """

    def __init__(self, engine: Engine, law: Any, periods: int) -> None:
        runs = len(engine.active)
        self._state = engine.state
        self._law = law
        self.state_names = tuple(map(str, getattr(law, "state_names", ())))
        self._is_stance = np.array(["stance" in name.lower() for name in self.state_names])
        kept = engine.columns("in_contact", "edge_s", "clock_s", "phase")
        if self.state_names and isinstance(law, type):
            own_memory = engine.columns("law_memory")[-self._law.memory_size :]
            kept = np.append(kept, own_memory[getattr(law, "state_memory", 0)])
        self.table = Table(kept, periods, range(runs), runs)
        self.law_state = np.zeros(runs, dtype=int)
        """(runs,): each run's place in `state_names`."""
        self._in_contact = np.zeros((runs, 3), dtype=bool)
        self._edges_s: list[list[list[float]]] = [[[], [], []] for _ in range(runs)]
        self.stuck: dict[int, str] = {}
        """By row, how and when a law stopped following the walk. Such a run has failed."""
        self._phase = np.full(runs, np.inf)
        self._wrong_strides = np.zeros(runs)

    def _watch_for_stuck(self, kept: Floats, now: Flags, has_changed: Flags, was_walking: Flags) -> None:
        """A leg that is stiff enough in swing can stay upright with a law that never leaves that state."""
        phase = np.concatenate([self._phase[None], kept[..., _PHASE]])
        is_wrong = (now[..., 0] != now[..., 2]) & was_walking
        total = self._wrong_strides + np.cumsum(is_wrong * np.fmax(phase[1:] - phase[:-1], 0), axis=0)
        wrong_strides = total - np.maximum.accumulate(total * has_changed)
        self._phase, self._wrong_strides = phase[-1], wrong_strides[-1]
        for period, row in zip(*np.nonzero(wrong_strides > STUCK_STRIDES), strict=True):
            if row not in self.stuck:
                state, time_s = "stance" if now[period, row, 2] else "swing", kept[period, row, _CLOCK]
                self.stuck[int(row)] = f"the law was stuck in {state} at {time_s:.2f} s"

    def _are_in_stance(self, kept: Floats, was_walking: Flags) -> Flags:
        """A law in Python has one period collected at a time."""
        with blame("the prosthesis law's state"):
            if isinstance(self._law, type):
                states = (
                    np.where(was_walking & np.isfinite(kept[..., -1]), kept[..., -1], 0).round().astype(int)
                )
                self.law_state[:] = states[-1]
                return self._is_stance[states]
            self.law_state[:] = np.ravel(self._law.state_index)
            return self._is_stance[self.law_state]

    def collect(self, samples: Indices, was_walking: Flags) -> None:
        """Read these periods in `table`, with (periods, runs) flags. A contact within one period goes unseen."""
        kept = self.table.of_periods(samples)
        history = np.zeros((len(samples) + 1, *self._in_contact.shape), dtype=bool)
        now = history[1:]
        history[0], now[..., :2] = self._in_contact, kept[..., :2]
        if self.state_names:
            now[..., 2] = self._are_in_stance(kept, was_walking)
        changed = (now != history[:-1]) & was_walking[..., None]
        if self._is_stance.any():
            self._watch_for_stuck(kept, now, changed[..., 2], was_walking)
        periods, rows, kinds = np.nonzero(changed)
        times_s = kept[periods, rows, _EDGES + kinds]
        for row, kind, time_s in zip(rows.tolist(), kinds.tolist(), times_s.tolist(), strict=True):
            self._edges_s[row][kind].append(time_s)
        self._in_contact = now[-1]

    def _contacts(self, row: int) -> list[list[Contact]]:
        end_s = self._state["clock_s"][row].item()
        return [list(map(Contact, edges[::2], [*edges[1::2], end_s])) for edges in self._edges_s[row]]

    def faults(self, row: int, scored: Contact) -> list[StateFault]:
        """Return one run's `state_faults` in the scored strides. A law that names no stance state has none."""
        true, _, law = self._contacts(row)
        # A run ends near a heel strike, too soon to tell a stance from a scuff, so each stride begins a little early.
        start_s, end_s = (float(time_s) - (SHORTEST_STANCE_S + ON_TIME_S) for time_s in scored)
        faults = state_faults(true, law) if self._is_stance.any() else []
        return [fault for fault in faults if start_s <= fault.time_s < end_s]

    def metrics(self, row: int, scored_s: float, strides: int) -> dict[str, float]:
        """Return the contact and state metrics of a run whose last `scored_s` are its scored `strides`."""
        end_s = self._state["clock_s"][row].item()
        scored = Contact(end_s - float(scored_s), end_s)
        true, seen, _ = self._contacts(row)
        found = compare_contacts(true, seen, scored) | {"scored_strides": strides}
        if not self._is_stance.any():
            return found
        faulty = {
            (fault.is_late, (end_s - SHORTEST_STANCE_S - ON_TIME_S - fault.time_s) * strides // scored_s)
            for fault in self.faults(row, scored)
        }
        late = sum(is_late for is_late, _ in faulty)
        return found | {"wrong_state_strides": len(faulty) - late, "late_state_strides": late}
