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
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.recording import LEGS, Recording, other_leg
from legrig.gaitdata.swings import Swings, facing, foot_point

MAJORITY = 0.8
BOTH = "both"
# A swinging foot passes the other one at least this fast, and its knee bends this far beyond its mean.
PASSING_SPEED_M_S = 0.2
SWING_BEND_RAD = np.radians(4)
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
    def by_force(self) -> str | None:
        return next(
            (leg for leg in LEGS if np.mean(INWARD[leg] * self.pushes > LEAST_PUSH) >= MAJORITY), None
        )

    @property
    def takes_both_feet(self) -> bool:
        """On a walkway any contact may be either foot's. On a split belt a stray vote is a stumble."""
        if self.plate.is_belt and self.by_motion and self.votes.count(BOTH) < len(self.votes) / 2:
            return False
        return BOTH in self.votes or set(self.votes) >= set(LEGS)


def _leftness(recording: Recording) -> Floats:
    """Above 1 while the right leg swings and the left one stands, and below -1 the other way round."""
    right, left = (foot_point(recording.landmarks, leg) for leg in LEGS)
    if right is not None and left is not None and len(right) > 1:
        passing_m_s = np.gradient(right[:, 0] - left[:, 0]) * recording.rate_hz
        if np.isfinite(passing_m_s).sum() > 0.5 * recording.rate_hz:
            return facing(recording.landmarks, len(right)) * passing_m_s / PASSING_SPEED_M_S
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


def _infer_side(evidence: _Evidence, plates: list[Plate], moving: list[str]) -> tuple[str | None, str]:
    """A leg, `BOTH` or None, and the reason. `moving` are the legs whose motion is known."""
    plate = evidence.plate
    is_load_cell = len(moving) == 1 and plate.name == UNNUMBERED
    named_sides = [other.side for other in plates if other.side]
    if plate.contacts == [(0, plate.clock.samples)]:
        return None, f"{plate.title} is never unloaded, so it is taken to carry both feet (--right-plate)."
    if evidence.takes_both_feet and not is_load_cell:
        return BOTH, f"{plate.title} takes both feet, told apart by the legs' motion."
    guesses = {
        "like the angles": is_load_cell and len(plates) == 1 and moving[0],
        "by the legs' motion": evidence.by_motion,
        **{f"as the other plate is the {side}": other_leg(side) for side in named_sides if len(plates) == 2},
        "as the ground pushes a foot inward": evidence.by_force,
        "for want of any sign of its side": len(plates) == 1 and "right",
    }
    for reason, side in guesses.items():
        if side:
            return side, f"{plate.title} is taken as the {side} foot, {reason} (--{other_leg(side)}-plate)."
    return None, f"Nothing shows which foot is on plate '{plate.name}' (--right-plate, --left-plate)."


def _check_side(evidence: _Evidence, side: str, trial: str, may_refuse: bool, notes: list[str]) -> None:
    """Refuse or note a plate that is loaded while its leg swings."""
    name = evidence.plate.name
    other = other_leg(side)
    if evidence.by_motion != other or evidence.votes.count(other) <= 2:
        return
    doubt = f"Plate '{name}' is loaded while the {side} leg swings."
    if may_refuse:
        raise InputError(
            f"{trial}: {doubt} If the sides are swapped, add --{other}-plate {name}. "
            f"If they are not, add --{side}-plate {name}, and check that the files share a clock."
        )
    notes.append(f"{doubt} Check its side, and that force and motion share a clock.")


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
    evidences = [_Evidence(plate, list(_votes(plate, swings, leftness))) for plate in plates]
    _mend_lateral_signs(evidences, bool(recording.markers), notes)
    found = []
    for evidence in evidences:
        plate = evidence.plate
        side = given.get(plate.name) or plate.side
        if side is None:
            side, note = _infer_side(evidence, plates, moving)
            notes.append(note)
        if side == BOTH:
            found.append(Footfalls(plate, [one if one in LEGS else None for one in evidence.votes], False))
        elif side:
            _check_side(evidence, side, recording.name, len(moving) == 2 and plate.name not in given, notes)
            found.append(Footfalls(plate, [side] * len(plate.contacts), flagged=plate.name in given))
    return found
