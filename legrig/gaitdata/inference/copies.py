"""The same force seen twice: in two files, at two rates, or by plate and again by foot."""

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.gaitdata.inference.clock import resample
from legrig.gaitdata.inference.plates import Plate

# RMS difference over RMS force in a contact. A copy may be filtered or resampled, but two feet that stand
# still are much alike too, and so are two plates of one set in a jump.
COPY_TOLERANCE = 0.15
EXACT_TOLERANCE = 0.002
MOST_CONTACTS_COMPARED = 30


def of_one_set(first: Plate, second: Plate) -> bool:
    """Whether two plates are recorded side by side: on one clock, and named alike but for a number or side."""
    return first.naming == second.naming and first.clock == second.clock and first.name != second.name


def _merit(plate: Plate) -> tuple:
    """Of two copies, the one that is kept is the longer, the faster, the fuller, or that which names a side."""
    has_line = plate.centre_of_pressure is not None or plate.moment is not None
    seconds = round(plate.clock.samples / plate.clock.rate_hz, 1)
    return seconds, plate.clock.rate_hz, len(plate.columns.force), has_line, plate.side is not None


def _repeats(plate: Plate, other: Floats, exactly: bool) -> list[bool | None]:
    """For each contact, whether `other` holds the same force, or None if that was not recorded then."""
    found: list[bool | None] = []
    for start, stop in plate.contacts[:: 1 + len(plate.contacts) // MOST_CONTACTS_COMPARED]:
        own = plate.vertical[start:stop]
        squared_error = (own - other[start:stop]) ** 2
        stands = stop - start == plate.clock.samples
        tolerance = EXACT_TOLERANCE if exactly or stands else COPY_TOLERANCE
        if np.isnan(squared_error).mean() > 0.5:
            found.append(None)
        else:
            found.append(bool(np.nanmean(squared_error) < tolerance**2 * np.nanmean(own**2)))
    return found


def _originals(plate: Plate, kept: list[Plate]) -> list[Plate]:
    """The plates that hold most of this one's contacts already, each alone or all together."""
    stands = plate.contacts == [(0, plate.clock.samples)]
    rivals = [other for other in kept if not (stands and of_one_set(plate, other))]
    forces = [resample(other.vertical, other.clock, plate.clock, causal=False) for other in rivals]
    exactly = [of_one_set(plate, other) for other in rivals]
    repeats = [_repeats(plate, *pair) for pair in zip(forces, exactly, strict=True)]
    alone = [other for other, found in zip(rivals, repeats, strict=True) if any(found)]
    if len(rivals) > 1 and not all(exactly):
        repeats.append(_repeats(plate, np.sum(forces, axis=0), exactly=False))
    compared = [any(contact) for contact in zip(*repeats, strict=True) if set(contact) != {None}]
    return (alone or rivals) if sum(compared) > len(compared) / 2 else []


def without_copies(plates: list[Plate], notes: list[str]) -> list[Plate]:
    """`plates` with each force once. Two files that give one plate different forces are two trials."""
    kept: list[Plate] = []
    for plate in sorted(plates, key=_merit, reverse=True):
        own = plate.columns.first
        if originals := _originals(plate, kept):
            names = " and ".join(
                f"'{one.columns.first.name}' in {one.columns.first.path.name}" for one in originals
            )
            notes.append(
                f"{own.path.name}: the plate of '{own.name}' holds the same force as that of {names}, "
                "and is left out so that it counts once."
            )
        elif twin := next((other.columns.first for other in kept if other.name == plate.name), None):
            raise InputError(
                f"{twin.path} and {own.path} both hold '{own.name}', with different forces. "
                "Give the files of one trial only."
            )
        else:
            kept.append(plate)
    return [plate for plate in plates if plate in kept]
