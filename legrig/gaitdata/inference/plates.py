"""Force plates in newtons on legrig's axes, with their offsets removed."""

from dataclasses import dataclass

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.core.errors import InputError
from legrig.gaitdata import units
from legrig.gaitdata.events import contacts, usual_peak, whole_contacts
from legrig.gaitdata.inference.axes import axis_name, axis_vector, nearest_axis, walking_frame
from legrig.gaitdata.inference.clock import Clock
from legrig.gaitdata.inference.columns import Column, best_column
from legrig.gaitdata.read_options import ReadOptions

UNNUMBERED = "unnumbered"
LEAST_LOAD_N = 60.0
MOST_LOAD_N = 10_000.0
OFFSET_WINDOW_S = 10.0
LARGEST_LEVER_M = 20.0  # a position beyond this is in millimetres


@dataclass
class Plate:
    name: str
    side: str | None  # as its name or the user says
    clock: Clock
    force: Floats  # (samples, 3): forward, left, up. A component that is not known is all NaN
    centre_of_pressure: Floats | None  # on the file's axes
    moment: Floats | None  # on the file's axes, about their origin
    contacts: list[tuple[int, int]]

    @property
    def vertical(self) -> Floats:
        return self.force[:, 2]


def _group(columns: list[Column]) -> dict[str, dict[str, dict[str, Column]]]:
    """Plate, then kind of signal, then axis."""
    found: dict[str, dict[str, dict[str, list[Column]]]] = {}
    for column in columns:
        label = column.label
        if label.kind in ("force", "point", "torque"):
            found.setdefault(str(label.part), {}).setdefault(label.kind, {}).setdefault(
                str(label.axis), []
            ).append(column)
    found = {plate: kinds for plate, kinds in found.items() if "force" in kinds}
    # A gait model's per-leg copy of the force, at the cameras' rate, gives way to the plates themselves.
    fastest = {
        plate: max(one[0].clock.rate_hz for one in kinds["force"].values()) for plate, kinds in found.items()
    }
    return {
        plate: {
            kind: {
                axis: best_column(rivals, f"{rivals[0].label.side or 'right'}_f{axis}") or rivals[0]
                for axis, rivals in axes.items()
                if kind == "force" or len(rivals) == 1
            }
            for kind, axes in kinds.items()
        }
        for plate, kinds in found.items()
        if fastest[plate] == max(fastest.values()) or plate not in ("right", "left")
    }


def _vectors(axes: dict[str, Column], clock: Clock) -> Floats:
    return np.column_stack(
        [axes[axis].on(clock, causal=False) if axis in axes else np.zeros(clock.samples) for axis in "xyz"]
    )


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


def _line_of_action(
    kinds: dict[str, dict[str, Column]], force: Floats, clock: Clock
) -> tuple[Floats | None, Floats | None]:
    """The centre of pressure, or else the moment about the origin. A fixed point is where a moment is taken."""
    loaded, point = np.flatnonzero(np.einsum("ij,ij->i", force, force) > LEAST_LOAD_N**2), np.zeros(3)
    loaded = loaded[:: 1 + len(loaded) // 5000]
    if kinds.get("point") and len(loaded):
        point, unit = np.nan_to_num(_vectors(kinds["point"], clock)), next(iter(kinds["point"].values())).unit
        in_mm = np.median(np.abs(point[loaded]).max(axis=1)) > LARGEST_LEVER_M
        point *= units.LENGTHS.get(unit or "", 0.001 if in_mm else 1.0)
        if np.ptp(point[loaded], axis=0).any():
            return point, None
    if not kinds.get("torque") or not len(loaded):
        return None, None
    torque, unit = _vectors(kinds["torque"], clock), next(iter(kinds["torque"].values())).unit
    levers = np.linalg.norm(np.nan_to_num(torque[loaded]), axis=1) / np.linalg.norm(force[loaded], axis=1)
    in_mm = np.median(levers) > LARGEST_LEVER_M
    return None, np.cross(point, force) + torque * units.MOMENTS.get(unit or "", 0.001 if in_mm else 1.0)


def _unloaded(vertical: Floats, rate_hz: float) -> Flags | None:
    """The samples with no foot on the plate, if there clearly are some."""
    floor, peak = np.nanpercentile(vertical, 3), usual_peak(vertical)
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
    windows = np.array_split(
        indices, np.clip(round(len(unloaded) / rate_hz / OFFSET_WINDOW_S), 1, len(indices))
    )
    levels = np.array([np.median(np.nan_to_num(signals[window]), axis=0) for window in windows])
    centres = [window.mean() for window in windows]
    return np.column_stack([np.interp(np.arange(len(signals)), centres, level) for level in levels.T])


def _forward(force: Floats, up: Floats, rate_hz: float, marker_frame: Floats | None) -> Floats | None:
    """A foot brakes and then pushes, so the force swings forward through each stance."""
    vertical, level = force @ up, 1 - np.abs(up)
    stances, impulse = whole_contacts(vertical, rate_hz), np.nancumsum(force * level, axis=0)
    swings = [
        (impulse[start] + impulse[stop] - 2 * impulse[(start + stop) // 2]) * 2 / (stop - start)
        for start, stop in stances
    ]
    from_markers = marker_frame[0] if marker_frame is not None and marker_frame[2] @ up > 0.5 else None
    swing = np.mean(swings, axis=0) if swings else np.zeros(3)
    size = np.linalg.norm(swing)
    if size < 0.02 * usual_peak(vertical):
        return from_markers if len(swings) < 2 else None
    if np.mean(np.array(swings) @ swing < 0) > 0.2:
        return None  # the walker went both ways
    return (
        from_markers
        if from_markers is not None and from_markers @ swing > 0.7 * size
        else nearest_axis(swing)
    )


def _read_plate(
    name: str,
    kinds: dict[str, dict[str, Column]],
    scale: Floats,
    marker_frame: Floats | None,
    options: ReadOptions,
    notes: list[str],
) -> Plate | None:
    axes = kinds["force"]
    first = next(iter(axes.values()))
    clock, mapped = first.clock, first.label.mapped
    force = scale * _vectors(axes, clock)
    if np.isnan(force).any(axis=1).all():
        return None
    extremes = np.array([max(usual_peak(one), -usual_peak(-one), key=abs) for one in force.T])
    up = np.abs(nearest_axis(extremes)) if not mapped else axis_vector("z")
    if abs(extremes @ up) < LEAST_LOAD_N:
        notes.append(f"Plate '{name}' is never loaded, and is left out.")
        return None
    if abs(extremes @ up) > MOST_LOAD_N:
        raise InputError(
            f"{first.path}: plate '{name}' reads {abs(extremes @ up):.3g} N, which no walker exerts. "
            "Check the plate's calibration and unit, and the file's decimal mark."
        )
    facts = [f"vertical is {axis_name(up)[1]}"] if len(axes) > 1 and not mapped else []
    vertical_sign = axes["z"].label.sign if mapped and "z" in axes else None
    centre, moment = _line_of_action(kinds, force, clock)
    if (vertical_sign or extremes @ up) < 0:
        force, moment = -force, None if moment is None else -moment
        facts.append("it reads negative under load, so its sign is changed")
    if (unloaded := _unloaded(force @ up, clock.rate_hz)) is not None:
        offset = _baseline(force, unloaded, clock.rate_hz)
        if np.abs(offset).max() > 1:
            force = force - offset
            moment = None if moment is None else moment - _baseline(moment, unloaded, clock.rate_hz)
            facts.append(f"an offset is removed ({np.mean(offset @ up):+.1f} N vertically)")
    if mapped and "x" in axes and axes["x"].label.sign:
        forward: Floats | None = (
            axis_vector("x") * axes["x"].label.sign * np.sign(vertical_sign or extremes @ up)
        )
    elif options.forward and not mapped and not axis_vector(options.forward) @ up:
        forward = axis_vector(options.forward)
    else:
        forward = _forward(force, up, clock.rate_hz, marker_frame) if len(axes) > 1 else None
    frame = None if forward is None else walking_frame(forward, up)
    turned = np.full_like(force, np.nan)
    turned[:, 2] = force[:, int(np.argmax(up))]
    if frame is not None:
        recorded = np.array([axis in axes for axis in "xyz"])
        for row in (0, 1):
            if recorded[np.abs(frame[row]) > 1e-9].all():
                turned[:, row] = force @ frame[row]
        facts.append(f"forward is {axis_name(frame[0])}")
    elif len(axes) > 1:
        facts.append("no walking direction shows, so only the vertical force is used (--forward)")
    if facts:
        notes.append(f"Plate '{name}': {'; '.join(facts)}.")
    return Plate(name, first.label.side, clock, turned, centre, moment, contacts(turned[:, 2], clock.rate_hz))


def _short_names(keys: list[str]) -> list[str]:
    """'amti 400600 2' becomes '2' where the last words tell the plates apart."""
    last_words = [key.rpartition(" ")[2] for key in keys]
    distinct = len(set(last_words)) == len(keys)
    return [(short if distinct else key) or UNNUMBERED for short, key in zip(last_words, keys, strict=True)]


def read_plates(
    columns: list[Column], marker_frame: Floats | None, options: ReadOptions, notes: list[str]
) -> list[Plate]:
    groups = _group(columns)
    forces = [column for kinds in groups.values() for column in kinds["force"].values()]
    largest = max((usual_peak(np.abs(column.values)) for column in forces), default=0.0)
    plates = []
    for name, kinds in zip(_short_names(list(groups)), groups.values(), strict=True):
        strongest = max(kinds["force"].values(), key=lambda column: np.nanmax(np.abs(column.values)))
        # A column that states no unit has that of the plate's strongest.
        stating = [one if one and one.unit else strongest for one in map(kinds["force"].get, "xyz")]
        scale = np.array([_newtons(column, largest, options, notes) for column in stating])
        if plate := _read_plate(name, kinds, scale, marker_frame, options, notes):
            plates.append(plate)
    return plates
