"""Which columns belong to which force plate, and the unit of their force."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from legrig.core.arrays import Floats
from legrig.gaitdata import units
from legrig.gaitdata.events import usual_peak, whole_contacts
from legrig.gaitdata.inference.columns import Column, best_column, stack_axes
from legrig.gaitdata.questions import Question
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.recording import LEGS

UNNUMBERED = "unnumbered"
LEAST_NEWTONS = 150.0  # a force of no stated unit that stays below this may be in another unit
BODY_WEIGHTS_RANGE = (0.7, 3.5)


@dataclass
class PlateColumns:
    """One plate's columns. Each of its three vectors is given by axis: x, y and z."""

    part: str  # what the names say of the plate, such as 'amti 2'
    name: str = ""  # what notes and flags call it
    force: dict[str, Column] = field(default_factory=dict)
    point: dict[str, Column] = field(default_factory=dict)
    torque: dict[str, Column] = field(default_factory=dict)

    @property
    def first(self) -> Column:
        """A force column, for the file, the clock and the side."""
        return next(iter(self.force.values()))

    @property
    def corners(self) -> Floats | None:
        """(4, 3) in metres on the lab's axes. A file that gives them also gives the force on those axes."""
        return self.first.plate_corners


def _by_plate(columns: list[Column]) -> list[tuple[str, list[Column]]]:
    """The columns that name one plate. They are split by file and rate only if that repeats a force."""
    by_part = defaultdict(list)
    for column in columns:
        if column.label.kind in ("force", "point", "torque"):
            by_part[str(column.label.part)].append(column)
    plates = []
    for part, own in by_part.items():
        forces = {(one.label.axis, one.path, one.clock) for one in own if one.label.kind == "force"}
        repeated = len({axis for axis, _, _ in forces}) < len(forces)
        by_source = defaultdict(list)
        for column in own:
            by_source[(column.path, column.clock) if repeated else None].append(column)
        plates += [(part, source) for source in by_source.values()]
    return plates


def _plate_columns(part: str, columns: list[Column]) -> PlateColumns:
    rivals = defaultdict(list)
    for column in columns:
        rivals[column.label.kind, str(column.label.axis)].append(column)
    plate = PlateColumns(part)
    for (kind, axis), found in rivals.items():
        if kind == "force":
            plate.force[axis] = best_column(found, f"{found[0].label.side or 'right'}_f{axis}") or found[0]
        elif len(found) == 1:
            getattr(plate, kind)[axis] = found[0]
    return plate


def group_plates(columns: list[Column], notes: list[str]) -> list[PlateColumns]:
    """The columns of each plate that has a force."""
    plates = [plate for pair in _by_plate(columns) if (plate := _plate_columns(*pair)).force]
    fastest_hz = max((plate.first.clock.rate_hz for plate in plates if plate.part not in LEGS), default=0)
    # A gait model's force on each leg is the plates' own, at the cameras' rate and often per kilogram.
    for copy in [plate for plate in plates if plate.part in LEGS and plate.first.clock.rate_hz < fastest_hz]:
        notes.append(
            f"'{copy.first.name}' and its other components give way to the faster plates (--mapping)."
        )
        plates.remove(copy)
    # 'amti 400600 2' becomes '2' where the last words tell the plates apart.
    last_words = {plate.part: plate.part.rpartition(" ")[2] for plate in plates}
    distinct = len(set(last_words.values())) == len(last_words)
    for plate in plates:
        plate.name = (last_words[plate.part] if distinct else plate.part) or UNNUMBERED
    return plates


def _has_steps(column: Column) -> bool:
    """Whether a signal of any scale rests near zero and leaves it to one side, as a foot's vertical force does."""
    values = column.values * np.sign(np.nansum(column.values))
    peak = usual_peak(values)
    floor = np.nanpercentile(values, 10)
    resting = np.abs(values - floor) < 0.04 * peak
    if abs(floor) > 0.25 * peak or resting.mean() < 0.2:
        return False
    return bool(whole_contacts(values - floor, column.clock.rate_hz))


def _unstated_unit(plates: list[PlateColumns], options: ReadOptions, notes: list[str]) -> str:
    """One unit for all the trial's force columns that state none."""
    forces = [column for plate in plates for column in plate.force.values()]
    peaks = {column: usual_peak(np.abs(column.values)) for column in forces}
    largest = max(peaks.values())
    if not 0.3 <= largest <= LEAST_NEWTONS:
        return "n"
    if options.mass_kg and BODY_WEIGHTS_RANGE[0] < largest < BODY_WEIGHTS_RANGE[1]:
        return "bw"
    strongest = max(forces, key=peaks.__getitem__)
    if _has_steps(strongest):
        raise Question(
            f"{strongest.path}: '{strongest.name}' peaks at {largest:.3g}, too little for newtons. If it is in "
            "body weights, give the mass (--mass). Otherwise end its name with (N), (kN), (N/kg) or (%BW).",
            mass_kg=None,
        )
    notes.append(
        f"'{strongest.name}' peaks at {largest:.3g} and shows no steps, so force is taken as newtons "
        "(--mass for body weights, or a unit in its name)."
    )
    return "n"


def _newtons(column: Column, unit: str, options: ReadOptions, notes: list[str]) -> float:
    """The factor from `unit` to newtons."""
    if unit not in units.FORCES_PER_KG:
        return units.FORCES["kgf" if unit == "kg" else unit]
    if options.mass_kg is None:
        raise Question(
            f"{column.path}: '{column.name}' is in {unit}, so it needs the mass (--mass).", mass_kg=None
        )
    notes.append(f"Force is taken as {column.unit or 'body weights'}, and scaled by {options.mass_kg:g} kg.")
    return units.FORCES_PER_KG[unit] * options.mass_kg


def forces_n(plates: list[PlateColumns], options: ReadOptions, notes: list[str]) -> list[Floats]:
    """Each plate's force in newtons on its file's axes: (samples, 3), with 0 along an axis that has no column."""
    forces = []
    unstated = None
    for plate in plates:
        strongest = max(plate.force.values(), key=lambda column: np.nanmax(np.abs(column.values)))
        if strongest.unit is None:
            unstated = unstated or _unstated_unit(plates, options, notes)
        # A column that states no unit has that of the plate's strongest.
        stating = [one if one and one.unit else strongest for one in map(plate.force.get, "xyz")]
        scale = [_newtons(column, str(column.unit or unstated), options, notes) for column in stating]
        forces.append(scale * stack_axes(plate.force, plate.first.clock, causal=False))
    return forces
