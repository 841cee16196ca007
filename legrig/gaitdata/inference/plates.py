"""Force plates in newtons, with their vertical found, their offsets removed, and each force counted once."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError
from legrig.gaitdata import units
from legrig.gaitdata.events import contacts, is_whole, usual_peak
from legrig.gaitdata.gaps import without_wild_samples
from legrig.gaitdata.inference.clock import Clock, resample
from legrig.gaitdata.inference.columns import Column, stack_axes
from legrig.gaitdata.inference.markers import axis_name, axis_vector, nearest_axis
from legrig.gaitdata.inference.names import SIDE_WORDS
from legrig.gaitdata.inference.plate_columns import PlateColumns, forces_n, group_plates
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.swings import Swings

LEAST_LOAD_N = 60.0
MOST_LOAD_N = 10_000.0
OFFSET_WINDOW_S = 10.0
LARGEST_LEVER_M = 20.0  # a position beyond this is in millimetres
# A plate under a treadmill's belt takes at least this many contacts, for this share of the time.
BELT_CONTACTS = 4
BELT_LOADED_SHARE = 0.3
# RMS difference over RMS force in a contact. A copy may be filtered or resampled, but two feet that stand
# still are much alike too, and so are two plates of one set in a jump.
COPY_TOLERANCE = 0.15
EXACT_TOLERANCE = 0.002
MOST_CONTACTS_COMPARED = 30


@dataclass(eq=False)
class Plate:
    """One force plate or load cell, on its own clock. `contacts` are as `events.contacts` gives them."""

    columns: PlateColumns
    up: Floats  # on the file's axes
    sign: float  # what the file's force was multiplied by, to make it the force on the foot
    recorded: Floats  # (samples, 3): that force on the file's axes
    centre_of_pressure: Floats | None  # on the file's axes
    moment: Floats | None  # on the file's axes, about their origin
    swings: Swings  # of the trial's motion
    facts: list[str]  # what was inferred, for its note
    partial_contacts: set[tuple[int, int]] = field(default_factory=set)  # with a foot across an edge

    def __post_init__(self) -> None:
        self.name = self.columns.name
        self.side = self.columns.first.label.side
        self.path = self.columns.first.path
        self.is_in_leg = bool(re.search("wrench|load.?cell", self.columns.first.name, re.IGNORECASE))
        self.clock = self.columns.first.clock
        # Forward, left and up. A component is all NaN until `orient_plates` finds it.
        self.force = np.full_like(self.recorded, np.nan)
        self.force[:, 2] = self.recorded[:, int(np.argmax(np.abs(self.up)))] * self.up.sum()
        self.peak_n = usual_peak(self.vertical)
        self.contacts = contacts(self.vertical, self.clock.rate_hz)

    @property
    def vertical(self) -> Floats:
        """(samples,): the upward force on the foot, in N."""
        return self.force[:, 2]

    @property
    def title(self) -> str:
        """How a note starts that is about this plate."""
        return f"Plate '{self.name}'"

    @property
    def naming(self) -> tuple[frozenset[str], bool]:
        """How its columns are named: their words without numbers, axes and side, and whether they give a side."""
        words = {
            word for column in self.columns.force.values() for word in column.label.words if word.isalpha()
        }
        return frozenset(words - SIDE_WORDS - set("xyz")), self.side is not None

    @cached_property
    def is_belt(self) -> bool:
        """Whether it takes step after step, as under a treadmill or in a prosthesis, and not on a walkway."""
        loaded = sum(stop - start for start, stop in self.contacts)
        return len(self.contacts) >= BELT_CONTACTS and loaded > BELT_LOADED_SHARE * self.clock.samples

    @cached_property
    def takes_whole_stances(self) -> bool:
        """Whether its contacts brake and then push, as the part of a stance on one of two plates does not."""
        halves = [np.array_split(self.force[start:stop, 0], 2) for start, stop in self.contacts]
        braking, pushing = (
            np.median([[half.mean() for half in pair] for pair in halves], axis=0) / self.peak_n
        )
        return bool(-braking > 0.02 < pushing)

    @property
    def stances(self) -> list[tuple[int, int]]:
        """The contacts whose heel strike and toe-off were both measured."""
        return [contact for contact in self.contacts if is_whole(contact, self.vertical)]

    @cached_property
    def loads(self) -> list[tuple[slice, Floats]]:
        """Each contact's span on the motion's clock, and its vertical force there in shares of the usual peak."""
        time_s = self.swings.recording.time_s
        load = np.interp(time_s, self.clock.time_s, self.vertical) / self.peak_n
        edges = np.searchsorted(time_s, self.clock.start_s + np.array(self.contacts) / self.clock.rate_hz)
        return [(slice(start, stop), load[start:stop]) for start, stop in edges.tolist()]

    @cached_property
    def swinging(self) -> list[list[str]]:
        """For each contact, the legs that swing while it bears weight. With both, both feet are on the plate."""
        return [self.swings.under(load, span) for span, load in self.loads]


def _size_m(axes: dict[str, Column], sizes: dict[str, float], lengths: Floats) -> float:
    """The factor to metres or N m: by the stated unit, or else by the usual one of these lengths."""
    unit = next(iter(axes.values())).unit
    return sizes.get(unit or "", 0.001 if np.median(lengths) > LARGEST_LEVER_M else 1.0)


def _line_of_action(own: PlateColumns, force: Floats, clock: Clock) -> tuple[Floats | None, Floats | None]:
    """The centre of pressure, or else the moment about the origin. A fixed point is where a moment is taken."""
    loaded = np.flatnonzero(np.einsum("ij,ij->i", force, force) > LEAST_LOAD_N**2)
    loaded = loaded[:: 1 + len(loaded) // 5000]
    point = np.zeros(3)
    if own.point and len(loaded):
        point = np.nan_to_num(stack_axes(own.point, clock, causal=False))
        point *= _size_m(own.point, units.LENGTHS, np.abs(point[loaded]).max(axis=1))
        if np.ptp(point[loaded], axis=0).any():
            return point, None
    if not own.torque or not len(loaded):
        return None, None
    torque = stack_axes(own.torque, clock, causal=False)
    levers = np.linalg.norm(np.nan_to_num(torque[loaded]), axis=1) / np.linalg.norm(force[loaded], axis=1)
    torque *= _size_m(own.torque, units.MOMENTS, levers)
    return None, np.cross(point, force) + torque


def _unloaded(vertical: Floats, rate_hz: float) -> Flags | None:
    """The samples with no foot on the plate, if there clearly are some."""
    floor = np.nanpercentile(vertical, 3)
    peak = usual_peak(vertical)
    quiet = vertical < floor + 0.1 * (peak - floor)
    if abs(floor) > 0.25 * peak or quiet.mean() < 0.1:
        return None
    # A foot that is landing or leaving still presses a little, so keep clear of each contact.
    for start, stop in contacts(vertical - np.median(vertical[quiet]), rate_hz):
        margin = min((stop - start) // 10, round(0.1 * rate_hz))
        quiet[max(start - margin, 0) : stop + margin] = False
    return quiet if quiet.any() else None


def _baseline(signals: Floats, unloaded: Flags, rate_hz: float) -> Floats:
    """The unloaded reading of each column, following slow drift."""
    indices = np.flatnonzero(unloaded)
    count = np.clip(round(len(unloaded) / rate_hz / OFFSET_WINDOW_S), 1, len(indices))
    windows = np.array_split(indices, count)
    levels = np.array([np.median(np.nan_to_num(signals[window]), axis=0) for window in windows])
    centres = [window.mean() for window in windows]
    return np.column_stack([np.interp(np.arange(len(signals)), centres, level) for level in levels.T])


def _remove_offset(
    force: Floats, moment: Floats | None, up: Floats, rate_hz: float, facts: list[str]
) -> None:
    """Take what the empty plate reads off `force` and `moment`, in place."""
    unloaded = _unloaded(force @ up, rate_hz)
    if unloaded is None:
        return
    offset = _baseline(force, unloaded, rate_hz)
    if np.abs(offset).max() > 1:
        force -= offset
        if moment is not None:
            moment -= _baseline(moment, unloaded, rate_hz)
        facts.append(f"an offset is removed ({np.mean(offset @ up):+.1f} N vertically)")


def _read_plate(
    own: PlateColumns, force: Floats, lab: Floats | None, swings: Swings, notes: list[str]
) -> Plate | None:
    first = own.first
    if np.isnan(force).any(axis=1).all():
        notes.append(f"Plate '{own.name}' has no whole sample, and is left out.")
        return None
    extremes = np.array([max(usual_peak(one), -usual_peak(-one), key=abs) for one in force.T])
    up = axis_vector("z") if first.label.mapped else np.abs(nearest_axis(extremes))
    if lab is not None and lab[2] @ up < -0.5 and len(own.force) > 1 and not first.label.mapped:
        up = -up  # the lab's axis points down
    load_n = extremes @ up
    if abs(load_n) < LEAST_LOAD_N:
        notes.append(f"Plate '{own.name}' is never loaded, and is left out.")
        return None
    if abs(load_n) > MOST_LOAD_N:
        raise InputError(
            f"{first.path}: plate '{own.name}' reads {abs(load_n):.3g} N, which no subject exerts. "
            "Check the plate's calibration and unit (--mapping)."
        )
    facts = [f"vertical is {axis_name(up)[1]}"] if len(own.force) > 1 and not first.label.mapped else []
    sign = ("z" in own.force and own.force["z"].label.sign) or np.sign(load_n)
    if sign < 0:
        facts.append("it reads negative under load, so its sign is changed")
    centre, moment = _line_of_action(own, force, first.clock)
    for axis, column in own.force.items():
        row = "xyz".index(axis)
        force[:, row] = without_wild_samples(force[:, row], abs(load_n), column.name, notes)
    force = sign * force
    moment = None if moment is None else sign * moment
    _remove_offset(force, moment, up, first.clock.rate_hz, facts)
    if usual_peak(-force @ up) > max(LEAST_LOAD_N, 0.5 * abs(load_n)):
        notes.append(
            f"Plate '{own.name}' pulls nearly as hard as it pushes, as no ground does, and is left out."
        )
        return None
    return Plate(own, up, sign, force, centre, moment, swings, facts)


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


def _without_copies(plates: list[Plate], notes: list[str]) -> list[Plate]:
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


def read_plates(
    columns: list[Column], lab: Floats | None, swings: Swings, options: ReadOptions, notes: list[str]
) -> list[Plate]:
    """Return every plate that is ever loaded. `lab` is the markers' `walking_frame`, if there are any."""
    groups = group_plates(columns, notes)
    forces = forces_n(groups, options, notes)
    plates = [_read_plate(own, force, lab, swings, notes) for own, force in zip(groups, forces, strict=True)]
    notes += [f"{one.title} is only knocked, and is left out." for one in plates if one and not one.contacts]
    return _without_copies([plate for plate in plates if plate and plate.contacts], notes)
