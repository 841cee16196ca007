"""Which foot stands on which plate."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError, suggest
from legrig.gaitdata.events import usual_peak
from legrig.gaitdata.inference.landmarks import foot_point
from legrig.gaitdata.inference.plates import UNNUMBERED, Plate
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.recording import LEGS, Recording, other_leg

MAJORITY = 0.8
BOTH = "both"
# A swinging foot passes the other one at least this fast, and its knee bends this far beyond its mean.
PASSING_SPEED_M_S = 0.2
SWING_BEND_RAD = np.radians(4)
MID_STANCE = np.linspace(0.3, 0.7, 20)
BELT_LOADED_SHARE = 0.45  # a plate that is loaded for more of the trial lies under a treadmill

Share = tuple[Plate, Flags | None]  # a plate, and the samples of it that are one foot's (None for all)


class _Evidence(NamedTuple):
    """What shows the foot on a plate. `votes` holds each contact's foot, or None, by the legs' motion."""

    plate: Plate
    votes: list[str | None]

    @property
    def by_motion(self) -> str | None:
        cast = [vote for vote in self.votes if vote]
        return next((leg for leg in LEGS if cast and cast.count(leg) >= MAJORITY * len(cast)), None)

    @property
    def by_force(self) -> str | None:
        """The ground pushes each foot towards the other one."""
        leftward = np.nan_to_num(self.plate.force[:, 1])
        pushes = np.array([leftward[start:stop].mean() for start, stop in self.plate.contacts])
        least_n = 0.01 * usual_peak(self.plate.vertical)
        for leg, inward in (("right", pushes), ("left", -pushes)):
            if len(pushes) and np.mean(inward > least_n) >= MAJORITY:
                return leg
        return None

    @property
    def takes_both_feet(self) -> bool:
        """On a walkway any contact may be either foot's. On a split belt a stray vote is a stumble."""
        loaded = sum(stop - start for start, stop in self.plate.contacts)
        on_a_belt = loaded > BELT_LOADED_SHARE * self.plate.clock.samples
        return set(self.votes) >= set(LEGS) and not (on_a_belt and self.by_motion)

    def share(self, leg: str) -> Share:
        """The samples from halfway before each of this leg's contacts to halfway after."""
        halfway = [(stop + start) // 2 for (_, stop), (start, _) in pairwise(self.plate.contacts)]
        lengths = np.diff([0, *halfway, self.plate.clock.samples])
        return self.plate, np.repeat([vote == leg for vote in self.votes], lengths)


def _leftness(recording: Recording) -> Floats:
    """Above 1 while the right leg swings and the left one stands, and below -1 the other way round."""
    right, left = (foot_point(recording.landmarks, leg) for leg in LEGS)
    if right is not None and left is not None and len(right) > 1:
        passing_m_s = np.gradient(right[:, 0] - left[:, 0]) * recording.rate_hz
        if np.isfinite(passing_m_s).sum() > 0.5 * recording.rate_hz:
            return passing_m_s / PASSING_SPEED_M_S
    bends = []
    for leg, sign in (("right", 1), ("left", -1)):
        if (knee := recording.get(leg, "knee_rad")) is not None:
            bends.append(sign * (knee - np.nanmean(knee)) / SWING_BEND_RAD)
    return np.mean(bends, axis=0) if bends else np.zeros(len(recording.time_s))


def _votes(plate: Plate, leftness: Floats, time_s: Floats) -> Iterator[str | None]:
    """The foot in each contact, from what the legs do in its middle."""
    for start, stop in plate.contacts:
        middle_s = plate.clock.start_s + (start + MID_STANCE * (stop - start)) / plate.clock.rate_hz
        seen = np.interp(middle_s, time_s, leftness, left=np.nan, right=np.nan)
        shows = stop - start < plate.clock.samples and np.count_nonzero(np.isfinite(seen)) >= 10
        mean = float(np.nanmean(seen)) if shows else 0.0
        yield None if abs(mean) <= 1 else LEGS[int(mean > 0)]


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
        return BOTH, f"{plate.title} takes both feet in turn, told apart by the legs' motion."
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


def _mend_lateral_sign(evidence: _Evidence, side: str, notes: list[str]) -> None:
    plate = evidence.plate
    if evidence.by_motion == side and evidence.by_force == other_leg(side):
        plate.force[:, 1] *= -1
        notes.append(f"{plate.title} pushes the foot outward, so its lateral force's sign is changed.")


def assign_plates(
    plates: list[Plate], recording: Recording, options: ReadOptions, notes: list[str]
) -> dict[str, list[Share]]:
    """Each leg's share of the plates. A plate whose foot cannot be told is left out, with a note."""
    leftness = _leftness(recording)
    moving = [leg for leg in LEGS if recording.get(leg, "knee_rad") is not None]
    given = _named_by_user(plates, options)
    shares: dict[str, list[Share]] = {leg: [] for leg in LEGS}
    for plate in plates:
        evidence = _Evidence(plate, list(_votes(plate, leftness, recording.time_s)))
        side = given.get(plate.name) or plate.side
        if side is None:
            side, note = _infer_side(evidence, plates, moving)
            notes.append(note)
        if side == BOTH:
            for leg in LEGS:
                shares[leg].append(evidence.share(leg))
        elif side:
            _check_side(evidence, side, recording.name, len(moving) == 2 and plate.name not in given, notes)
            _mend_lateral_sign(evidence, side, notes)
            shares[side].append((plate, None))
    return {leg: own for leg, own in shares.items() if own}
