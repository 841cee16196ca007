"""Which foot stands on which plate."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError, suggest
from legrig.gaitdata.inference.plate_columns import UNNUMBERED
from legrig.gaitdata.inference.plates import Plate
from legrig.gaitdata.questions import Question
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.recording import LEGS, Recording, other_leg
from legrig.gaitdata.swings import Swings

MAJORITY = 0.8
BOTH = "both"
SWING_BEND_RAD = np.radians(4)  # a swinging knee bends at least this far beyond its mean
INWARD = {"right": 1, "left": -1}  # along y, which points left
LEAST_PUSH = 0.01
MID_STANCE = np.linspace(0.3, 0.7, 20)
SHORTEST_STANCE_S = 0.35


class Footfalls(NamedTuple):
    """A plate, and the leg in each of its contacts, or None. `flagged` says that the user gave its side."""

    plate: Plate
    legs: list[str | None]
    flagged: bool

    def share(self, leg: str, signal: Floats) -> Floats:
        """A (samples, 3) signal of the plate from halfway before each of this leg's contacts to halfway after."""
        if set(self.legs) == {leg}:
            return signal
        halfway = [(stop + start) // 2 for (_, stop), (start, _) in pairwise(self.plate.contacts)]
        lengths = np.diff([0, *halfway, self.plate.clock.samples])
        return signal * np.repeat([one == leg for one in self.legs], lengths)[:, None]


class _Evidence(NamedTuple):
    """What shows the foot on a plate. `votes` holds each contact's leg, `BOTH` or None, by the legs' motion."""

    plate: Plate
    votes: list[str | None]

    @property
    def by_motion(self) -> str | None:
        cast = [vote for vote in self.votes if vote in LEGS]
        return next((leg for leg in LEGS if cast and cast.count(leg) >= MAJORITY * len(cast)), None)

    @property
    def pushes(self) -> Floats:
        """Each contact's mean leftward force over the vertical peak. The ground pushes a foot towards the other."""
        leftward = np.nan_to_num(self.plate.force[:, 1]) / self.plate.peak_n
        return np.array([leftward[start:stop].mean() for start, stop in self.plate.contacts])

    @property
    def takes_both_feet(self) -> bool:
        """On a walkway any contact may be either foot's. On a split belt a stray vote is a stumble."""
        if self.plate.is_belt and self.by_motion and self.votes.count(BOTH) < len(self.votes) / 2:
            return False
        return BOTH in self.votes or set(self.votes) >= set(LEGS)


def _leftness(recording: Recording) -> Floats:
    """Return a signal that is above 1 while the right knee is bent for swing, and below -1 while the left one is."""
    bends = []
    for leg, sign in (("right", 1), ("left", -1)):
        if (knee := recording.get(leg, "knee_rad")) is not None:
            bends.append(sign * (knee - np.nanmean(knee)) / SWING_BEND_RAD)
    return np.mean(bends, axis=0) if bends else np.zeros(len(recording.time_s))


def _vote_in_middle(plate: Plate, start: int, stop: int, leftness: Floats, time_s: Floats) -> str | None:
    """The foot in a contact, from what the legs do in its middle."""
    middle_s = plate.clock.start_s + (start + MID_STANCE * (stop - start)) / plate.clock.rate_hz
    seen = np.interp(middle_s, time_s, leftness, left=np.nan, right=np.nan)
    if np.count_nonzero(np.isfinite(seen)) < 10 or abs(np.nanmean(seen)) <= 1:
        return None
    return "left" if np.nanmean(seen) > 0 else "right"


def _is_cut_short(plate: Plate, start: int, stop: int) -> bool:
    """Whether the record's ends leave so little of a contact that its middle may not be that of the stance."""
    longest = max(last - first for first, last in plate.contacts)
    is_brief = stop - start < max(0.8 * longest, SHORTEST_STANCE_S * plate.clock.rate_hz)
    return (start == 0) + (stop == plate.clock.samples) + is_brief > 1


def _votes(plate: Plate, swings: Swings, leftness: Floats) -> Iterator[str | None]:
    """The foot in each contact: not one that swings meanwhile."""
    time_s = swings.recording.time_s
    for (start, stop), swinging in zip(plate.contacts, plate.swinging, strict=True):
        if len(swinging) == len(LEGS):
            yield BOTH
        elif swinging and len(swings.flags) == len(LEGS):
            yield other_leg(*swinging)
        elif _is_cut_short(plate, start, stop):
            yield None
        else:
            yield _vote_in_middle(plate, start, stop, leftness, time_s)


def _named_by_user(plates: list[Plate], options: ReadOptions) -> dict[str, str]:
    """The leg of each plate that a flag names. Of two plates, naming one names the other too."""
    names = [plate.name for plate in plates]
    sides = {}
    for leg, given in (("right", options.right_plate), ("left", options.left_plate)):
        for name in [] if given is None else str(given).lower().split(","):
            if name.strip() not in names:
                hint = suggest(name, names) if names else "No plate is loaded."
                raise InputError(f"--{leg}-plate: no loaded plate is named '{name}'. {hint}")
            sides[name.strip()] = leg
    if len(plates) == 2 and len(sides) == 1:
        return dict.fromkeys(names, other_leg(*sides.values())) | sides
    return sides


def _side_by_motion(evidence: _Evidence, is_alone: bool, moving: list[str], notes: list[str]) -> str | None:
    """Return a plate's leg, `BOTH` or None. `moving` are the legs whose knee angle is known."""
    plate = evidence.plate
    alternates = sum(pair in (LEGS, LEGS[::-1]) for pair in pairwise(evidence.votes)) > MAJORITY * (
        len(evidence.votes) - 1
    )
    if (
        len(moving) == 1
        and is_alone
        and (plate.name == UNNUMBERED or (plate.is_belt and not (alternates or evidence.by_motion)))
    ):
        notes.append(
            f"{plate.title} is taken as the {moving[0]} foot, like the angles (--{other_leg(moving[0])}-plate)."
        )
        return moving[0]
    if evidence.takes_both_feet:
        notes.append(f"{plate.title} takes both feet, told apart by the legs' motion.")
        return BOTH
    if side := evidence.by_motion:
        notes.append(
            f"{plate.title} is taken as the {side} foot, by the legs' motion (--{other_leg(side)}-plate)."
        )
    return side


def _successive(plates: list[Plate]) -> list[tuple[Plate, Plate]]:
    """Return the plates of each two like stances that overlap as steps do, and are therefore of different feet."""
    plates = [plate for plate in plates if plate.takes_whole_stances or np.isnan(plate.force[:, 0]).any()]
    stances = [
        (*(plate.clock.start_s + np.array(one) / plate.clock.rate_hz), plate)
        for plate in plates
        for one in plate.stances
    ]
    return [
        (first, second)
        for (start, stop, first), (next_start, next_stop, second) in pairwise(
            sorted(stances, key=lambda one: one[0])
        )
        if start + 0.6 * (stop - start) < next_start < stop
        and min(stop - start, next_stop - next_start)
        > max(0.45, 0.7 * max(stop - start, next_stop - next_start))
    ]


def _alternating(plate: Plate, steps: list[tuple[Plate, Plate]]) -> dict[Plate, int]:
    """Return 1 for `plate` and each that takes the same foot, and -1 for each that takes the other."""
    signs = {plate: 1}
    while found := next(
        ((a, b) for step in steps for a, b in (step, step[::-1]) if a in signs and b not in signs), None
    ):
        signs[found[1]] = -signs[found[0]]
    return signs


def _side_by_force(
    plate: Plate, evidences: dict[Plate, _Evidence], sides: dict[Plate, str | None], notes: list[str]
) -> str | None:
    """Return a plate's leg, or None. The feet take turns, and the ground pushes each of them towards the other."""
    signs = _alternating(plate, _successive(list(evidences)))
    known = {INWARD[side] * sign for one, sign in signs.items() if (side := sides[one]) in INWARD}
    pushes = np.concatenate([sign * evidences[one].pushes for one, sign in signs.items()])
    best = "right" if np.sign(pushes).sum() >= 0 else "left"
    if len(known) == 1:
        side, reason = "right" if known == {1} else "left", "as the feet take turns"
    elif np.mean(INWARD[best] * pushes > LEAST_PUSH) >= 0.75 and (len(pushes) > 1 or len(evidences) == 1):
        side, reason = best, "as the ground pushes a foot inward"
    elif len(evidences) == 1:
        side, reason = "right", "as is any signal that names no side"
    elif len(signs) > 1 and not known:
        same, other = (
            ",".join(one.name for one, sign in signs.items() if sign == wanted) for wanted in (1, -1)
        )
        cause = f"{plate.path}: the feet take turns on plates {same} and {other}, but nothing shows which is the right."
        raise Question(cause, **{f"{best}_plate": same, f"{other_leg(best)}_plate": other})
    else:
        notes.append(f"Nothing shows which foot is on plate '{plate.name}' (--right-plate, --left-plate).")
        return None
    notes.append(f"{plate.title} is taken as the {side} foot, {reason} (--{other_leg(side)}-plate).")
    return side


def _check_sides(
    evidences: dict[Plate, _Evidence], sides: dict[Plate, str | None], given: dict[str, str]
) -> None:
    """Ask about a plate that is loaded while its leg swings, and refuse one foot that takes two steps running."""
    for plate, evidence in evidences.items():
        side = sides[plate]
        if side in LEGS and plate.name not in given and evidence.by_motion == other_leg(side):
            raise Question(
                f"{plate.path}: '{plate.columns.first.name}' is loaded while the {side} leg swings, so the sides may "
                f"be swapped. If not, check that the files share a clock, and add --{side}-plate {plate.name}.",
                **{f"{other_leg(side)}_plate": plate.name},
            )
    steps = [
        (a, b)
        for a, b in _successive([plate for plate, one in evidences.items() if not one.by_motion])
        if {sides[a], sides[b]} <= set(LEGS) and a.name not in given
    ]
    for first, second in steps:
        if sides[first] == sides[second] and not (
            first.is_belt and steps.count((first, second)) < len(first.contacts) / 2
        ):
            raise InputError(
                f"{first.path}: plates '{first.name}' and '{second.name}' take successive steps, but "
                f"both seem to be the {sides[first]} foot's. Name them with --right-plate and --left-plate."
            )


def _mend_lateral_signs(evidences: list[_Evidence], has_markers: bool, notes: list[str]) -> None:
    """Change the lateral force's sign if it pushes the feet outward, unless the file or a mapping states it."""
    groups = defaultdict(list)
    for evidence in evidences:
        own = evidence.plate.columns
        is_mapped = "y" in own.force and own.force["y"].label.sign
        if not (is_mapped or (has_markers and own.corners is not None)):
            # A belt has steps enough of its own, and some labs count each foot's force as positive inward.
            groups[evidence.plate if evidence.plate.is_belt else None].append(evidence)
    for group in groups.values():
        votes = (pair for evidence in group for pair in zip(evidence.votes, evidence.pushes, strict=True))
        inward = np.array([INWARD[vote] * push for vote, push in votes if vote in INWARD and push])
        if len(inward) and np.mean(inward < -LEAST_PUSH) >= MAJORITY:
            for plate in (plate for plate, _ in group if np.isfinite(plate.force[:, 1]).any()):
                plate.force[:, 1] *= -1
                notes.append(
                    f"{plate.title} pushes the foot outward, so its lateral force's sign is changed."
                )


def assign_plates(
    plates: list[Plate], swings: Swings, options: ReadOptions, notes: list[str]
) -> list[Footfalls]:
    """The foot in each contact. A plate whose foot cannot be told is left out, with a note."""
    recording = swings.recording
    leftness = _leftness(recording)
    moving = [leg for leg in LEGS if recording.get(leg, "knee_rad") is not None]
    given = _named_by_user(plates, options)
    evidences = {plate: _Evidence(plate, list(_votes(plate, swings, leftness))) for plate in plates}
    _mend_lateral_signs(list(evidences.values()), bool(recording.markers), notes)
    sides = {plate: given.get(plate.name) or plate.side for plate in plates}
    stood_on = [
        plate for plate in plates if not sides[plate] and plate.contacts == [(0, plate.clock.samples)]
    ]
    notes += [
        f"{one.title} is never unloaded, so it is taken to carry both feet (--right-plate)."
        for one in stood_on
    ]
    unnamed = [plate for plate in plates if not sides[plate] and plate not in stood_on]
    sides |= {plate: _side_by_motion(evidences[plate], len(plates) == 1, moving, notes) for plate in unnamed}
    sides |= {plate: _side_by_force(plate, evidences, sides, notes) for plate in unnamed if not sides[plate]}
    _check_sides(evidences, sides, given)
    found = []
    for plate, evidence in evidences.items():
        if sides[plate] == BOTH:
            found.append(Footfalls(plate, [one if one in LEGS else None for one in evidence.votes], False))
        elif sides[plate]:
            found.append(Footfalls(plate, [sides[plate]] * len(plate.contacts), flagged=plate.name in given))
    return found
