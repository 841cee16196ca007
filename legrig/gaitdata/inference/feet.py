"""Which foot stands on which plate."""

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError, suggest
from legrig.gaitdata.events import usual_peak
from legrig.gaitdata.inference.plates import UNNUMBERED, Plate
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.recording import LEGS, Recording, other_leg

MAJORITY = 0.8
Share = tuple[Plate, Flags | None]  # a plate, and the samples of it that are one foot's (None for all)


def foot_point(landmarks: dict[str, Floats], leg: str) -> Floats | None:
    names = (f"{leg}_{part}" for part in ("heel", "ankle", "foot", "toe"))
    return next((landmarks[name] for name in names if name in landmarks), None)


def _leftness(channels: dict[str, Floats], landmarks: dict[str, Floats], rate_hz: float) -> Floats | None:
    """Above 1 while the right leg swings and the left one stands, and below -1 the other way round."""
    right, left = (foot_point(landmarks, leg) for leg in LEGS)
    if right is not None and left is not None and len(right) > 1:
        ahead = np.gradient(right[:, 0] - left[:, 0]) * rate_hz
        if np.isfinite(ahead).sum() > 0.5 * rate_hz:
            return ahead / 0.2  # m/s
    knees = {leg: knee for leg in LEGS if (knee := channels.get(f"{leg}_knee_rad")) is not None}
    bends = [
        (1 if leg == "right" else -1) * (knee - np.nanmean(knee)) / np.radians(4)
        for leg, knee in knees.items()
    ]
    return np.mean(bends, axis=0) if bends else None


def _votes(plate: Plate, leftness: Floats | None, time_s: Floats) -> list[str | None]:
    """The foot in each contact, from what the legs do in its middle."""
    votes: list[str | None] = []
    for start, stop in plate.contacts:
        times = (
            plate.clock.start_s + (start + np.linspace(0.3, 0.7, 20) * (stop - start)) / plate.clock.rate_hz
        )
        seen = np.array([np.nan])
        if leftness is not None and start + plate.clock.samples - stop > 0:
            seen = np.interp(times, time_s, leftness, left=np.nan, right=np.nan)
        mean = np.nanmean(seen) if np.isfinite(seen).sum() >= 10 else 0.0
        votes.append("left" if mean > 1 else "right" if mean < -1 else None)
    return votes


def _side_from_force(plate: Plate) -> str | None:
    """The ground pushes each foot towards the other one."""
    lateral = np.nan_to_num(plate.force[:, 1])
    pushes = np.array([lateral[start:stop].mean() for start, stop in plate.contacts])
    clear = np.abs(pushes) > 0.01 * usual_peak(plate.vertical)
    for leg, sign in zip(LEGS, (1, -1), strict=True):
        if len(pushes) and np.mean(clear & (sign * pushes > 0)) >= MAJORITY:
            return leg
    return None


def _named_by_user(plates: list[Plate], options: ReadOptions) -> dict[str, str]:
    names = [plate.name for plate in plates]
    sides = {}
    for leg, given in zip(LEGS, (options.right_plate, options.left_plate), strict=True):
        for name in [] if given is None else str(given).lower().split(","):
            if name.strip() not in names:
                hint = suggest(name, names) if names else "No plate is loaded."
                raise InputError(f"--{leg}-plate: no loaded plate is named '{name}'. {hint}")
            sides[name.strip()] = leg
    if len(plates) == 2 and len(set(sides.values())) == len(sides) == 1:
        sides = dict.fromkeys(names, other_leg(*sides.values())) | sides
    return sides


def _by_contact(plate: Plate, votes: list[str | None], leg: str) -> Flags:
    """The samples from halfway before each of this leg's contacts to halfway after."""
    edges = [
        (stop + start) // 2 for (_, stop), (start, _) in zip(plate.contacts, plate.contacts[1:], strict=False)
    ]
    return np.repeat([vote == leg for vote in votes], np.diff([0, *edges, plate.clock.samples]))


def _majority(votes: list[str | None]) -> str | None:
    cast = [vote for vote in votes if vote]
    return next((leg for leg in LEGS if cast and cast.count(leg) >= MAJORITY * len(cast)), None)


def _takes_both_feet(plate: Plate, votes: list[str | None]) -> bool:
    """On a walkway any contact may be either foot's. On a split belt a stray vote is a stumble."""
    on_a_belt = sum(stop - start for start, stop in plate.contacts) > 0.45 * plate.clock.samples
    return set(votes) >= set(LEGS) and not (on_a_belt and _majority(votes))


def _infer_side(
    plate: Plate, plates: list[Plate], votes: list[str | None], moving: list[str]
) -> tuple[str | None, str]:
    """The side by the best evidence there is, and what that was. `moving` are the legs whose motion is known."""
    if len(plates) == len(moving) == 1 and plate.name == UNNUMBERED:
        return moving[0], "like the angles"
    if side := _majority(votes):
        return side, "by the legs' motion"
    if len(plates) == 2 and (named := [one.side for one in plates if one.side]):
        return other_leg(named[0]), f"as the other plate is the {named[0]}"
    if side := _side_from_force(plate):
        return side, "as the ground pushes a foot inward"
    return ("right", "for want of any sign of its side") if len(plates) == 1 else (None, "")


def assign_plates(
    plates: list[Plate], recording: Recording, options: ReadOptions, notes: list[str]
) -> dict[str, list[Share]]:
    """Each leg's share of the plates. A plate whose foot cannot be told is left out, with a note."""
    leftness = _leftness(recording.channels, recording.landmarks, recording.rate_hz)
    moving = [leg for leg in LEGS if recording.get(leg, "knee_rad") is not None]
    given = _named_by_user(plates, options)
    shares: dict[str, list[Share]] = {leg: [] for leg in LEGS}
    for plate in plates:
        votes = _votes(plate, leftness, recording.time_s)
        side, reason = given.get(plate.name) or plate.side, ""
        if side is None and plate.contacts == [(0, plate.clock.samples)]:
            notes.append(
                f"Plate '{plate.name}' is never unloaded, so it is taken to carry both feet (--right-plate)."
            )
            continue
        if side is None and _takes_both_feet(plate, votes) and (len(moving) != 1 or plate.name != UNNUMBERED):
            for leg in LEGS:
                shares[leg].append((plate, _by_contact(plate, votes, leg)))
            notes.append(f"Plate '{plate.name}' takes both feet in turn, told apart by the legs' motion.")
            continue
        if side is None:
            side, reason = _infer_side(plate, plates, votes, moving)
        if side is None:
            notes.append(
                f"Nothing shows which foot is on plate '{plate.name}' (--right-plate, --left-plate)."
            )
            continue
        other = other_leg(side)
        if reason:
            notes.append(f"Plate '{plate.name}' is taken as the {side} foot, {reason} (--{other}-plate).")
        if _majority(votes) == other and votes.count(other) > 2:
            doubt = f"Plate '{plate.name}' is loaded while the {side} leg swings."
            if len(moving) == 2 and plate.name not in given:
                raise InputError(
                    f"{recording.name}: {doubt} If the sides are swapped, add --{other}-plate {plate.name}. "
                    f"If they are not, add --{side}-plate {plate.name}, and check that the files share a clock."
                )
            notes.append(f"{doubt} Check its side, and that force and motion share a clock.")
        if _side_from_force(plate) == other and _majority(votes) == side:
            plate.force[:, 1] *= -1
            notes.append(
                f"Plate '{plate.name}' pushes the foot outward, so its lateral force's sign is changed."
            )
        shares[side].append((plate, None))
    return {leg: own for leg, own in shares.items() if own}
