"""Force plates in newtons on legrig's axes, with their offsets removed."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError
from legrig.gaitdata import units
from legrig.gaitdata.events import contacts, usual_peak, whole_contacts
from legrig.gaitdata.inference.axes import axis_name, axis_vector, nearest_axis, stack_axes, walking_frame
from legrig.gaitdata.inference.clock import Clock
from legrig.gaitdata.inference.columns import Column, best_column
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.recording import LEGS

UNNUMBERED = "unnumbered"
LEAST_LOAD_N = 60.0
MOST_LOAD_N = 10_000.0
OFFSET_WINDOW_S = 10.0
LARGEST_LEVER_M = 20.0  # a position beyond this is in millimetres

Axes = dict[str, Column]  # one vector's columns, by x, y and z
PlateColumns = dict[str, Axes]  # by force, point and torque


@dataclass
class Plate:
    """One force plate or load cell, on its own clock. `contacts` are as `events.contacts` gives them."""

    name: str
    side: str | None  # as its name or the user says
    clock: Clock
    force: Floats  # (samples, 3): forward, left, up. A component that is not known is all NaN
    centre_of_pressure: Floats | None  # on the file's axes
    moment: Floats | None  # on the file's axes, about their origin
    contacts: list[tuple[int, int]]

    @property
    def vertical(self) -> Floats:
        """(samples,): the upward force on the foot, in N."""
        return self.force[:, 2]

    @property
    def title(self) -> str:
        """How a note starts that is about this plate."""
        return f"Plate '{self.name}'"


def _group(columns: list[Column]) -> dict[str, PlateColumns]:
    """The columns of each plate that has a force."""
    rivals = defaultdict(list)
    for column in columns:
        if column.label.kind in ("force", "point", "torque"):
            rivals[str(column.label.part), column.label.kind, str(column.label.axis)].append(column)
    rates_hz: dict[str, float] = {}
    for (plate, kind, _), found in rivals.items():
        if kind == "force":
            rates_hz[plate] = max(rates_hz.get(plate, 0), found[0].clock.rate_hz)
    groups: dict[str, PlateColumns] = defaultdict(lambda: defaultdict(dict))
    for (plate, kind, axis), found in rivals.items():
        # A gait model's per-leg copy of the force, at the cameras' rate, gives way to the plates themselves.
        if plate not in rates_hz or (plate in LEGS and rates_hz[plate] < max(rates_hz.values())):
            continue
        if kind == "force" or len(found) == 1:
            best = best_column(found, f"{found[0].label.side or 'right'}_f{axis}")
            groups[plate][kind][axis] = best or found[0]
    return groups


def _first(axes: Axes) -> Column:
    return next(iter(axes.values()))


def _newtons(column: Column, largest: float, options: ReadOptions, notes: list[str]) -> float:
    """The factor to newtons. `largest` is the highest value on any plate."""
    unit = "kgf" if column.unit == "kg" else column.unit
    if unit in units.FORCES:
        return units.FORCES[unit]
    if unit is None and (largest > 150 or largest < 0.3):
        return 1.0
    if unit is None and not (0.7 < largest < 3.5 and options.mass_kg):
        raise InputError(
            f"{column.path}: '{column.name}' peaks at {largest:.3g}, too little for newtons. If it is in body "
            "weights, add --mass KG. Otherwise put the unit in its name: (N), (kN), (N/kg) or (%BW)."
        )
    if options.mass_kg is None:
        raise InputError(
            f"{column.path}: '{column.name}' is in {unit}. Add --mass KG to turn it into newtons."
        )
    notes.append(f"Force is taken as {unit or 'body weights'}, and scaled by {options.mass_kg:g} kg.")
    return units.FORCES_PER_KG[unit or "bw"] * options.mass_kg


def _size_m(unit: str | None, sizes: dict[str, float], lengths: Floats) -> float:
    """The factor to metres or N m: by the stated unit, or else by the usual one of these lengths."""
    return sizes.get(unit or "", 0.001 if np.median(lengths) > LARGEST_LEVER_M else 1.0)


def _line_of_action(kinds: PlateColumns, force: Floats, clock: Clock) -> tuple[Floats | None, Floats | None]:
    """The centre of pressure, or else the moment about the origin. A fixed point is where a moment is taken."""
    loaded = np.flatnonzero(np.einsum("ij,ij->i", force, force) > LEAST_LOAD_N**2)
    loaded = loaded[:: 1 + len(loaded) // 5000]
    point = np.zeros(3)
    if kinds["point"] and len(loaded):
        point = np.nan_to_num(stack_axes(kinds["point"], clock, causal=False))
        point *= _size_m(_first(kinds["point"]).unit, units.LENGTHS, np.abs(point[loaded]).max(axis=1))
        if np.ptp(point[loaded], axis=0).any():
            return point, None
    if not kinds["torque"] or not len(loaded):
        return None, None
    torque = stack_axes(kinds["torque"], clock, causal=False)
    levers = np.linalg.norm(np.nan_to_num(torque[loaded]), axis=1) / np.linalg.norm(force[loaded], axis=1)
    torque *= _size_m(_first(kinds["torque"]).unit, units.MOMENTS, levers)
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


def _forward(force: Floats, up: Floats, rate_hz: float, marker_frame: Floats | None) -> Floats | None:
    """A foot brakes and then pushes, so the force swings forward through each stance."""
    vertical = force @ up
    impulse = np.nancumsum(force * (1 - np.abs(up)), axis=0)
    swings = [
        (impulse[start] + impulse[stop] - 2 * impulse[(start + stop) // 2]) * 2 / (stop - start)
        for start, stop in whole_contacts(vertical, rate_hz)
    ]
    from_markers = marker_frame[0] if marker_frame is not None and marker_frame[2] @ up > 0.5 else None
    swing = np.mean(swings or [np.zeros(3)], axis=0)
    size = np.linalg.norm(swing)
    if size < 0.02 * usual_peak(vertical):
        return from_markers if len(swings) < 2 else None
    if np.mean(np.array(swings) @ swing < 0) > 0.2:
        return None  # the walker went both ways
    if from_markers is not None and from_markers @ swing > 0.7 * size:
        return from_markers
    return nearest_axis(swing)


def _stated_forward(axes: Axes, up: Floats, sign: float, options: ReadOptions) -> Floats | None:
    """Forward as a mapping or a flag gives it. `sign` is that which the whole force was multiplied by."""
    if _first(axes).label.mapped:
        along = axes["x"].label.sign if "x" in axes else None
        return axis_vector("x") * along * sign if along else None
    if options.forward and not axis_vector(options.forward) @ up:
        return axis_vector(options.forward)
    return None


def _turned(force: Floats, axes: Axes, forward: Floats | None, up: Floats, facts: list[str]) -> Floats:
    """The force on legrig's axes, NaN in a component that the recorded ones do not give."""
    turned = np.full_like(force, np.nan)
    turned[:, 2] = force[:, int(np.argmax(up))]
    if forward is not None:
        recorded = np.array([axis in axes for axis in "xyz"])
        for row, direction in enumerate(walking_frame(forward, up)[:2]):
            if recorded[np.abs(direction) > 1e-9].all():
                turned[:, row] = force @ direction
        facts.append(f"forward is {axis_name(forward)}")
    elif len(axes) > 1:
        facts.append("no walking direction shows, so only the vertical force is used (--forward)")
    return turned


def _read_plate(
    name: str, kinds: PlateColumns, force: Floats, lab: Floats | None, options: ReadOptions, notes: list[str]
) -> Plate | None:
    axes = kinds["force"]
    first = _first(axes)
    clock = first.clock
    extremes = np.array([max(usual_peak(one), -usual_peak(-one), key=abs) for one in force.T])
    up = axis_vector("z") if first.label.mapped else np.abs(nearest_axis(extremes))
    load_n = extremes @ up
    if abs(load_n) < LEAST_LOAD_N:
        notes.append(f"Plate '{name}' is never loaded, and is left out.")
        return None
    if abs(load_n) > MOST_LOAD_N:
        raise InputError(
            f"{first.path}: plate '{name}' reads {abs(load_n):.3g} N, which no walker exerts. "
            "Check the plate's calibration and unit, and the file's decimal mark."
        )
    facts = [f"vertical is {axis_name(up)[1]}"] if len(axes) > 1 and not first.label.mapped else []
    sign = ("z" in axes and axes["z"].label.sign) or np.sign(load_n)
    if sign < 0:
        facts.append("it reads negative under load, so its sign is changed")
    centre, moment = _line_of_action(kinds, force, clock)
    force = sign * force
    moment = None if moment is None else sign * moment
    _remove_offset(force, moment, up, clock.rate_hz, facts)
    forward = _stated_forward(axes, up, sign, options)
    if forward is None and len(axes) > 1:
        forward = _forward(force, up, clock.rate_hz, lab)
    force = _turned(force, axes, forward, up, facts)
    if facts:
        notes.append(f"Plate '{name}': {'; '.join(facts)}.")
    return Plate(name, first.label.side, clock, force, centre, moment, contacts(force[:, 2], clock.rate_hz))


def _short_names(keys: list[str]) -> list[str]:
    """'amti 400600 2' becomes '2' where the last words tell the plates apart."""
    last_words = [key.rpartition(" ")[2] for key in keys]
    distinct = len(set(last_words)) == len(keys)
    return [(short if distinct else key) or UNNUMBERED for short, key in zip(last_words, keys, strict=True)]


def read_plates(
    columns: list[Column], marker_frame: Floats | None, options: ReadOptions, notes: list[str]
) -> list[Plate]:
    """Every plate that is ever loaded. `marker_frame` is the markers' `walking_frame`, if there are any."""
    groups = _group(columns)
    forces = [column for kinds in groups.values() for column in kinds["force"].values()]
    largest = max((usual_peak(np.abs(column.values)) for column in forces), default=0.0)
    plates = []
    for name, kinds in zip(_short_names(list(groups)), groups.values(), strict=True):
        strongest = max(kinds["force"].values(), key=lambda column: np.nanmax(np.abs(column.values)))
        # A column that states no unit has that of the plate's strongest.
        stating = [one if one and one.unit else strongest for one in map(kinds["force"].get, "xyz")]
        scale = np.array([_newtons(column, largest, options, notes) for column in stating])
        force = scale * stack_axes(kinds["force"], _first(kinds["force"]).clock, causal=False)
        if not np.isnan(force).any(axis=1).all():
            plates.append(_read_plate(name, kinds, force, marker_frame, options, notes))
    return [plate for plate in plates if plate]
