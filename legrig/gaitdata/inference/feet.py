"""Which foot stands on which plate."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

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
LEAST_PUSH = 0.01  # of the vertical peak
MID_STANCE = np.linspace(0.3, 0.7, 20)
SHORTEST_STANCE_S = 0.45


@dataclass(eq=False)
class Footfalls:
    """A plate, and the foot that is on it."""

    plate: Plate
    legs: list[str | None]  # in each contact: at first by the motion alone, which may also give `BOTH`
    side: str | None  # of the whole plate: a leg, or `BOTH` where they take turns
    flagged: bool  # the user gave the side

    @property
    def by_motion(self) -> str | None:
        """The leg that the motion shows in nearly all contacts, if there is one."""
        cast = [leg for leg in self.legs if leg in LEGS]
        return next((leg for leg in LEGS if cast and cast.count(leg) >= MAJORITY * len(cast)), None)

    @property
    def pushes(self) -> Floats:
        """Each contact's mean leftward force over the vertical peak. The ground pushes a foot towards the other."""
        leftward = np.nan_to_num(self.plate.force[:, 1]) / self.plate.peak_n
        return np.array([leftward[start:stop].mean() for start, stop in self.plate.contacts])

    def share(self, leg: str, signal: Floats) -> Floats:
        """Keep a plate's (samples, 3) signal from halfway before each of this leg's contacts to halfway after."""
        if set(self.legs) == {leg}:
            return signal
        halfway = [(stop + start) // 2 for (_, stop), (start, _) in pairwise(self.plate.contacts)]
        lengths = np.diff([0, *halfway, self.plate.clock.samples])
        return signal * np.repeat([one == leg for one in self.legs], lengths)[:, None]


def _right_knee_lead(recording: Recording) -> Floats:
    """Return a signal that is above 1 while the right knee is bent for swing, and below -1 while the left one is."""
    knees = {sign: recording.get(leg, "knee_rad") for leg, sign in INWARD.items()}
    bends = [sign * (knee - np.nanmean(knee)) for sign, knee in knees.items() if knee is not None]
    return np.mean(bends, axis=0) / SWING_BEND_RAD if bends else np.zeros(len(recording.time_s))


def _legs_by_motion(plate: Plate, swings: Swings, knee_lead: Floats) -> Iterator[str | None]:
    """Yield the foot in each contact: the one that does not swing, or whose knee is straighter in mid-stance."""
    longest = max(stop - start for start, stop in plate.contacts)
    for (start, stop), swinging in zip(plate.contacts, plate.swinging, strict=True):
        if swinging and len(swings.flags) == len(LEGS):
            yield BOTH if len(swinging) == len(LEGS) else other_leg(*swinging)
            continue
        # The record's ends may leave so little of a contact that its middle is not that of the stance.
        is_brief = stop - start < 0.8 * max(longest, SHORTEST_STANCE_S * plate.clock.rate_hz)
        is_cut = (start == 0) + (stop == plate.clock.samples) + is_brief > 1
        middle_s = plate.clock.start_s + (start + MID_STANCE * (stop - start)) / plate.clock.rate_hz
        seen = np.interp(middle_s, swings.recording.time_s, knee_lead, left=np.nan, right=np.nan)
        lead = 0 if is_cut or np.isfinite(seen).sum() < 10 else np.nanmean(seen)
        yield "left" if lead > 1 else "right" if lead < -1 else None


def _named_by_user(plates: list[Plate], options: ReadOptions) -> dict[str, str]:
    """Return the leg of each plate that a flag names. Of two plates, naming one names the other too."""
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


def _side_by_motion(own: Footfalls, only_leg: str | None) -> tuple[str | None, str]:
    """Return a leg, `BOTH` or None, and the reason. `only_leg` is that of a trial with one knee and one plate."""
    changes = [set(pair) == set(LEGS) for pair in pairwise(own.legs)]
    is_load_cell = own.plate.is_belt and not own.by_motion and np.mean(changes) < MAJORITY
    if only_leg and (is_load_cell or own.plate.name == UNNUMBERED):
        return only_leg, "like the angles"
    # On a walkway any contact may be either foot's. On a split belt a stray one is a stumble.
    keeps_side = own.plate.is_belt and own.by_motion and own.legs.count(BOTH) < len(own.legs) / 2
    is_shared = not keeps_side and (BOTH in own.legs or set(own.legs) >= set(LEGS))
    return BOTH if is_shared else own.by_motion, "by the legs' motion"


def _successive(every: list[Footfalls]) -> list[tuple[Footfalls, Footfalls]]:
    """Return the plates of each two stances that overlap as steps do, and are therefore of different feet."""
    stances = []
    for own in every:
        plate, clock = own.plate, own.plate.clock
        may_be_whole = plate.takes_whole_stances or np.isnan(plate.force[:, 0]).any()
        for start, stop in plate.contacts:
            is_whole = may_be_whole and stop - start > SHORTEST_STANCE_S * clock.rate_hz
            if is_whole or start == 0 or stop == clock.samples:
                stances.append((clock.time_s[start], clock.time_s[stop - 1], own))
    stances.sort(key=lambda stance: stance[0])
    return [
        (first, second)
        for (start, stop, first), (next_start, next_stop, second) in pairwise(stances)
        if 0 < stop - next_start < 0.4 * max(stop - start, next_stop - next_start) and next_stop > stop
    ]


def _side_by_force(own: Footfalls, every: list[Footfalls]) -> tuple[str | None, str]:
    """Return a leg or None, and the reason. The feet take turns, and the ground pushes each towards the other."""
    steps = dict.fromkeys(pair for step in _successive(every) for pair in (step, step[::-1]))
    signs = {own: 1}  # 1 for each plate that takes the same foot, and -1 for each that takes the other
    for _ in every:
        signs |= {new: -signs[old] for old, new in steps if old in signs and new not in signs}
    known = {INWARD[one.side] * sign for one, sign in signs.items() if one.side in INWARD}
    if len(known) == 1:
        return "right" if known == {1} else "left", "as the feet take turns"
    pushes = np.concatenate([sign * one.pushes for one, sign in signs.items()])
    best = "right" if np.sign(pushes).sum() >= 0 else "left"
    if np.mean(INWARD[best] * pushes > LEAST_PUSH) >= 0.75 and (len(pushes) > 1 or len(every) == 1):
        return best, "as the ground pushes a foot inward"
    if len(signs) > 1 and not known:
        same = ",".join(one.plate.name for one in every if signs.get(one) == 1)
        other = ",".join(one.plate.name for one in every if signs.get(one) == -1)
        cause = f"{own.plate.path}: the feet take turns on plates {same} and {other}, but nothing shows which is which."
        raise Question(cause, **{f"{best}_plate": same, f"{other_leg(best)}_plate": other})
    return "right" if len(every) == 1 else None, "as is any signal that names no side"


def _check_sides(every: list[Footfalls]) -> None:
    """Ask about a plate that is loaded while its leg swings, and refuse one foot that takes two steps running."""
    sided = [own for own in every if own.side in LEGS and not own.flagged]
    for own in sided:
        plate = own.plate
        if own.by_motion not in (None, own.side):
            raise Question(
                f"{plate.path}: '{plate.columns.first.name}' is loaded while the {own.side} leg swings, so the sides "
                f"may be swapped. If not, check that the files share a clock, and add --{own.side}-plate {plate.name}.",
                **{f"{own.by_motion}_plate": plate.name},
            )
    for first, second in _successive([own for own in sided if not own.by_motion]):
        if first.side == second.side:
            raise InputError(
                f"{first.plate.path}: plates '{first.plate.name}' and '{second.plate.name}' take successive steps, "
                f"but both seem to be the {first.side} foot's. Name them with --right-plate and --left-plate."
            )


def _mend_lateral_signs(every: list[Footfalls], has_markers: bool, notes: list[str]) -> None:
    """Change the lateral force's sign if it pushes the feet outward, unless the file or a mapping states it."""
    groups = defaultdict(list)
    for own in every:
        columns = own.plate.columns
        is_mapped = "y" in columns.force and columns.force["y"].label.sign
        if not (is_mapped or (has_markers and columns.corners is not None)):
            # A belt has steps enough of its own, and some labs count each foot's force as positive inward.
            groups[own.plate if own.plate.is_belt else None].append(own)
    for group in groups.values():
        pushes = (pair for own in group for pair in zip(own.legs, own.pushes, strict=True))
        inward = np.array([INWARD[leg] * push for leg, push in pushes if leg in INWARD and push])
        if len(inward) and np.mean(inward < -LEAST_PUSH) >= MAJORITY:
            for plate in (own.plate for own in group if np.isfinite(own.plate.force[:, 1]).any()):
                plate.force[:, 1] *= -1
                notes.append(f"{plate.title} pushes the foot outward, so its lateral sign is changed.")


def _infer_sides(every: list[Footfalls], knees: list[str], notes: list[str]) -> None:
    """Give a side to each plate that has none, where the motion or else the force shows one."""
    reasons = {}
    for own in (own for own in every if not own.side):
        if own.plate.contacts == [(0, own.plate.clock.samples)]:
            notes.append(f"{own.plate.title} is never unloaded, so it carries both feet (--right-plate).")
        else:
            own.side, reasons[own] = _side_by_motion(own, knees[0] if len(knees) == len(every) == 1 else None)
    found = {own: _side_by_force(own, every) for own in reasons if not own.side}
    for own, reason in reasons.items():
        own.side, reason = found.get(own, (own.side, reason))
        feet = "each foot in turn" if own.side == BOTH else f"the {own.side} foot"
        finding = f"is taken as {feet}, {reason}" if own.side else "is left out, as nothing shows its foot"
        notes.append(f"{own.plate.title} {finding} (--right-plate, --left-plate).")


def assign_plates(
    plates: list[Plate], swings: Swings, options: ReadOptions, notes: list[str]
) -> list[Footfalls]:
    """Find the foot in each contact. A plate whose foot cannot be told is left out, with a note."""
    recording = swings.recording
    knee_lead = _right_knee_lead(recording)
    given = _named_by_user(plates, options)
    every = []
    for plate in plates:
        legs = list(_legs_by_motion(plate, swings, knee_lead))
        every.append(Footfalls(plate, legs, given.get(plate.name) or plate.side, plate.name in given))
    _mend_lateral_signs(every, bool(recording.markers), notes)
    _infer_sides(every, [leg for leg in LEGS if recording.get(leg, "knee_rad") is not None], notes)
    _check_sides(every)
    for own in every:
        own.legs = [own.side if own.side != BOTH else leg if leg in LEGS else None for leg in own.legs]
    return [own for own in every if own.side]
