"""Each contact on a plate, checked against the legs' motion and the plate's edges."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.gaitdata.events import TOUCH_SHARE, farthest_reaches
from legrig.gaitdata.gaps import runs
from legrig.gaitdata.inference.feet import BOTH, Footfalls
from legrig.gaitdata.recording import LEGS, other_leg
from legrig.gaitdata.swings import Swings, rate_of_change

STILL_M_S = 0.2
# How far a marker may lie outside a plate while the sole under it is on it. The heel's stands off behind.
OVERHANG_M = {"heel": 0.025, "ankle": 0.005, "toe": 0.005}
MOST_TIMES_SHOWN = 4
FEWEST_STRIKES = 4
# A heel strikes just after the foot's farthest reach. In shares of a stride, and wide enough for a runner,
# and for a reach that comes from angles with a rough zero.
USUAL_LAG = (-0.09, 0.14)


@dataclass
class _Contact:
    """Contact number `index` of a plate. `span` and `load`, in shares of the peak, are on the motion's clock."""

    footfalls: Footfalls
    index: int
    span: slice
    load: Floats
    fault: str = ""

    @property
    def leg(self) -> str | None:
        return self.footfalls.legs[self.index]

    @property
    def swing_fault(self) -> str:
        """How the legs' swings contradict it, or ''."""
        swinging = self.footfalls.plate.swinging[self.index]
        if len(swinging) == len(LEGS):
            return "carries both feet"
        if self.leg is None:
            return "carries a foot that the motion does not show"
        if self.leg in swinging and not self.footfalls.flagged:
            return f"is loaded while the {self.leg} foot swings"
        return ""


def _contacts(footfalls: Footfalls) -> list[_Contact]:
    loads = enumerate(footfalls.plate.loads)
    return [_Contact(footfalls, index, span, load) for index, (span, load) in loads if load.size]


def _outside_m(points: Floats, corners: Floats) -> Floats:
    """How far each of (samples, 3) points is beyond a plate's farthest edge, seen from above; negative inside."""
    corners = corners[:, :2]
    outward = (np.roll(corners, -1, axis=0) - corners) @ [[0, -1], [1, 0]]
    outward *= np.sign(np.sum(outward * (corners - corners.mean(axis=0)), axis=1, keepdims=True))
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    return np.max(points[:, :2] @ outward.T - np.sum(corners * outward, axis=1), axis=1)


class _Motion:
    """What the motion says about the feet. `lab` is the markers' `walking_frame`, if there are any."""

    def __init__(self, swings: Swings, lab: Floats | None) -> None:
        self.swings = swings
        self.recording = swings.recording
        self.lab = lab

    def corners(self, contact: _Contact) -> Floats | None:
        corners = contact.footfalls.plate.columns.corners
        if corners is None or self.lab is None:
            return None
        corners = corners @ self.lab.T
        sides_m = np.linalg.norm((np.roll(corners, 1, axis=0) - corners)[:, :2], axis=1)
        return corners if sides_m.min() > 0.1 else None

    def _track(self, leg: str | None, part: str, span: slice) -> tuple[Floats, Floats]:
        """A landmark's positions in `span`, and its speed over the floor. Both are NaN where it is not seen."""
        track = self.recording.landmarks.get(f"{leg}_{part}")
        points = np.full((span.stop - span.start, 3), np.nan) if track is None else track[span]
        return points, np.linalg.norm(rate_of_change(points, self.recording.rate_hz)[:, :2], axis=1)

    def overhangs_m(self, stance: list[_Contact]) -> dict[str, float]:
        """How far each end of the foot, where it rests, is too far outside all the plates of one stance."""
        span = slice(min(one.span.start for one in stance), max(one.span.stop for one in stance))
        outlines = [corners for one in stance if (corners := self.corners(one)) is not None]
        found = {}
        for part, allowed_m in OVERHANG_M.items():
            points, speed = self._track(stance[0].leg, part, span)
            if outlines and np.isfinite(speed).mean() > 0.5 and not (part == "ankle" and "heel" in found):
                resting = np.median(points[speed <= np.nanpercentile(speed, 25)], axis=0, keepdims=True)
                found[part] = min(_outside_m(resting, corners)[0] for corners in outlines) - allowed_m
        return found

    def other_foot_rests_on(self, contact: _Contact) -> bool:
        corners = self.corners(contact)
        if corners is None or contact.leg is None:
            return False
        for part, allowed_m in OVERHANG_M.items():
            points, speed = self._track(other_leg(contact.leg), part, contact.span)
            on_plate = _outside_m(points, corners) < -allowed_m
            if self.swings.lasts(on_plate & (speed < STILL_M_S) & (contact.load > TOUCH_SHARE)):
                return True
        return False

    def stands(self, leg: str, contact: _Contact) -> list[slice]:
        """The parts of a contact in which this foot may be on the plate: those in which the other one swings."""
        if len(self.swings.flags) < len(LEGS):
            return [contact.span]
        own, other = self.swings.flags[leg][contact.span], self.swings.flags[other_leg(leg)][contact.span]
        if leg == contact.leg and not own.any():
            return [contact.span]
        offset = contact.span.start
        return [slice(offset + start, offset + stop) for start, stop in runs(~own) if other[start:stop].any()]


def _clock_fault(footfalls: Footfalls, swings: Swings) -> str:
    """Say how a belt's heel strikes contradict the motion, or return '' if most come when a foot is farthest ahead."""
    plate = footfalls.plate
    if footfalls.side == BOTH and not plate.takes_whole_stances:
        return ""  # the rear one of two belts in tandem takes no heel strike
    strikes_s = plate.clock.time_s[[start for start, _ in plate.contacts if start]]
    lags = []
    for leg, reach in swings.reach.items():
        reaches_s = swings.recording.time_s[farthest_reaches(reach)]
        if footfalls.side in (leg, BOTH) and len(reaches_s) >= FEWEST_STRIKES:
            strides = np.interp(strikes_s, reaches_s, np.arange(len(reaches_s)), np.nan, np.nan)
            lags.append((strides + 0.5) % 1 - 0.5)
    judged = int(np.isfinite(lags).any(axis=0).sum())
    usual = int(np.any([(USUAL_LAG[0] < lag) & (lag < USUAL_LAG[1]) for lag in lags], axis=0).sum())
    is_out = judged >= FEWEST_STRIKES and usual <= judged / 2
    return f"is out of step with the foot's reach in {judged - usual} of {judged} heel strikes" * is_out


def _check_belt(footfalls: Footfalls, contacts: list[_Contact], swings: Swings, notes: list[str]) -> None:
    """Refuse a belt that the motion contradicts in most steps. A stray step is left to `find_strides`."""
    faults = [contact.swing_fault for contact in contacts if contact.swing_fault]
    fault = _clock_fault(footfalls, swings) or (
        max(faults, key=faults.count) if len(faults) > len(contacts) / 2 else ""
    )
    plate = footfalls.plate
    if fault and not footfalls.flagged:
        raise InputError(
            f"{plate.path}: the plate of '{plate.columns.first.name}' {fault}. Check that force and motion are of "
            f"one trial and share a clock (--rate). --right-plate {plate.name} or --left-plate {plate.name} keeps it."
        )
    notes += [f"{plate.title} {fault}, but is kept, as a flag names it."] * bool(fault)
    for contact in contacts:
        contact.fault = "" if contact.leg else contact.swing_fault


def _stances(contacts: list[_Contact]) -> list[list[_Contact]]:
    """For each contact, all those of its leg that overlap it: several where the foot stands across plates."""
    starts = np.array([contact.span.start for contact in contacts])
    stops = np.array([contact.span.stop for contact in contacts])
    stances = []
    for own in contacts:
        overlapping = np.flatnonzero((starts < own.span.stop) & (own.span.start < stops))
        stances.append([contacts[index] for index in overlapping if contacts[index].leg == own.leg])
    return stances


def _check_edges(contacts: list[_Contact], motion: _Motion, notes: list[str]) -> None:
    """Find the stances on a walkway in which the foot is partly off the plates, or the other one partly on."""
    stances = _stances(contacts)
    overhangs = [motion.overhangs_m(stance) for stance in stances]
    nearest_m = [min(found.values()) for found in overhangs if found]
    if nearest_m and min(nearest_m) > 0.1:
        notes.append(
            "No foot is seen on the plates where the file places them, so their edges are not checked."
        )
        return
    for contact, stance, found in zip(contacts, stances, overhangs, strict=True):
        if off := [part for part, overhang_m in found.items() if overhang_m > 0]:
            contact.fault = f"has the {contact.leg} {off[0]} beyond its edge"
        elif motion.other_foot_rests_on(contact):
            contact.fault = "carries part of the other foot too"
        if contact.fault or len(stance) > 1:
            contact.footfalls.plate.partial_contacts.add(contact.footfalls.plate.contacts[contact.index])


def _note_faults(faulty: list[_Contact], time_s: Floats, notes: list[str]) -> None:
    alike = defaultdict(list)
    for contact in faulty:
        alike[contact.footfalls.plate, contact.fault].append(f"{time_s[contact.span.start]:.2f}")
    for (plate, fault), times in alike.items():
        when = f"from {', '.join(times)} s" if len(times) <= MOST_TIMES_SHOWN else f"in {len(times)} contacts"
        notes.append(f"{plate.title} {fault} {when}, so that force is marked as missing.")


def check_stances(
    all_footfalls: list[Footfalls], swings: Swings, lab: Floats | None, notes: list[str]
) -> dict[str, list[slice]]:
    """Take each contact that the motion contradicts away from its leg, with a note.

    Returns each leg's spans, on the recording's clock, in which its force is therefore not known.
    """
    motion = _Motion(swings, lab)
    recording = swings.recording
    contacts = []
    for footfalls in all_footfalls:
        own = _contacts(footfalls)
        if own and footfalls.plate.is_belt:
            _check_belt(footfalls, own, swings, notes)
        else:
            for contact in own:
                contact.fault = contact.swing_fault
        contacts += own
    _check_edges([one for one in contacts if not (one.fault or one.footfalls.plate.is_belt)], motion, notes)
    faulty = [contact for contact in contacts if contact.fault]
    _note_faults(faulty, recording.time_s, notes)
    unknown: dict[str, list[slice]] = defaultdict(list)
    for contact in faulty:
        # The other leg's force is in doubt too, unless it has a belt of its own.
        for leg in [contact.leg] if contact.leg and contact.footfalls.plate.is_belt else LEGS:
            unknown[leg] += motion.stands(leg, contact)
        contact.footfalls.legs[contact.index] = None
    return unknown
