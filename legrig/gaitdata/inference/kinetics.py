"""Each leg's force and ankle moment on the recording's clock."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.gaitdata.events import LOAD_SHARE, whole_contacts
from legrig.gaitdata.gaps import note_gaps
from legrig.gaitdata.inference.clock import Clock, resample
from legrig.gaitdata.inference.columns import Column, best_column, note_unused_forces
from legrig.gaitdata.inference.feet import Footfalls, assign_plates
from legrig.gaitdata.inference.force_axes import orient_plates
from legrig.gaitdata.inference.markers import Markers
from legrig.gaitdata.inference.mass import with_mass
from legrig.gaitdata.inference.off_plates import steps_off_plates
from legrig.gaitdata.inference.plates import Plate, of_one_set, read_plates
from legrig.gaitdata.inference.stance_checks import check_stances
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.recording import LEGS, Recording
from legrig.gaitdata.swings import Swings, facing, foot_reach

# How far ahead of the ankle the force acts at push-off, on any human foot.
LEVER_RANGE_M = (0.03, 0.25)


def _on_clock(leg: str, footfalls: Footfalls, signal: Floats, clock: Clock) -> Floats:
    """(samples, 3) on `clock`: one foot's share of a plate's signal."""
    share = footfalls.share(leg, signal)
    return np.column_stack([resample(one, footfalls.plate.clock, clock, causal=False) for one in share.T])


def _in_plane(plate: Plate) -> Floats:
    return np.column_stack([plate.force[:, 0], np.zeros(len(plate.force)), plate.vertical])


def _about_origin(plate: Plate, frame: Floats) -> Floats | None:
    """The plate's moment on the markers' axes."""
    if plate.centre_of_pressure is not None:
        return np.cross(plate.centre_of_pressure @ frame.T, _in_plane(plate)).astype(float)
    return None if plate.moment is None else plate.moment @ frame.T


def _push_off_lever(moment: Floats, vertical: Floats, rate_hz: float) -> float:
    """Moment over force, three quarters through stance."""
    late = [start + 3 * (stop - start) // 4 for start, stop in whole_contacts(vertical, rate_hz)]
    levers = moment[late] / np.maximum(vertical[late], 1.0)
    return float(np.nanmedian(levers)) if np.isfinite(levers).any() else np.nan


def _is_foot_sized(lever_m: float) -> bool:
    return LEVER_RANGE_M[0] < lever_m < LEVER_RANGE_M[1]


def _moment_from_plates(
    leg: str, own: list[Footfalls], recording: Recording, frame: Floats | None, clock: Clock, notes: list[str]
) -> Floats | None:
    """The y component of ankle × force - the plates' moment about the origin."""
    ankle = recording.landmarks.get(f"{leg}_ankle")
    if ankle is None or frame is None:
        return None
    force = np.zeros((clock.samples, 3))
    about_origin = np.zeros((clock.samples, 3))
    for footfalls in own:
        plate_moment = _about_origin(footfalls.plate, frame)
        if plate_moment is None:
            return None
        force += _on_clock(leg, footfalls, _in_plane(footfalls.plate), clock)
        about_origin += _on_clock(leg, footfalls, plate_moment, clock)
    moment = (np.cross(ankle, force) - about_origin)[:, 1]
    if _is_foot_sized(_push_off_lever(moment, recording.channels[f"{leg}_fz_n"], clock.rate_hz)):
        notes.append(f"The {leg} ankle moment comes from the plate and the ankle marker.")
        return moment
    notes.append(f"The centre of pressure is not found under the {leg} foot, and is not used.")
    return None


def _centre_of_pressure(leg: str, own: list[Footfalls], vertical: Floats, clock: Clock) -> Floats | None:
    """Return where the force's line meets the level of the files' origin, on their axes."""
    weighted = np.zeros((clock.samples, 3))
    for footfalls in own:
        plate = footfalls.plate
        point = plate.centre_of_pressure
        moment = plate.moment if point is None else np.cross(point, plate.recorded)
        if moment is None:
            return None
        weighted += _on_clock(leg, footfalls, np.cross(plate.up, moment), clock)
    return weighted / np.where(vertical > 0, vertical, np.inf)[:, None]


def _moment_from_columns(
    leg: str, candidates: list[Column], recording: Recording, clock: Clock, notes: list[str]
) -> Floats | None:
    """A gait model's ankle moment, in the unit and with the sign that put the force under the forefoot."""
    if any(one.label.axis for one in candidates) and not any(one.label.mapped for one in candidates):
        candidates = [max(candidates, key=lambda column: np.nanstd(column.values))]
    column = best_column(candidates, f"{leg}_moment")
    if column is None:
        return None
    values = column.on(clock, causal=False)
    lever = _push_off_lever(values, recording.channels[f"{leg}_fz_n"], clock.rate_hz)
    scales = {"nm": 1.0, "nmm": 0.001}
    if recording.mass_kg:
        scales |= {"nm/kg": recording.mass_kg, "nmm/kg": recording.mass_kg / 1000}
    for unit, scale in scales.items():
        if column.unit in (None, unit, unit.removesuffix("/kg")) and _is_foot_sized(abs(lever) * scale):
            notes.append(f"The ground's moment about the {leg} ankle is taken to balance '{column.name}'.")
            return (column.label.sign or np.sign(lever)) * scale * values
    notes.append(f"'{column.name}' does not fit the {leg} foot's force in any unit, and is not used.")
    return None


def _check_counted_once(leg: str, forces: dict[Plate, Floats]) -> None:
    """A foot may stand across two plates of one set. Two sets that carry it at once have measured it twice."""
    loaded = {plate: force[:, 2] > LOAD_SHARE * plate.peak_n for plate, force in forces.items()}
    for first, second in combinations(forces, 2):
        shorter = min(loaded[first].sum(), loaded[second].sum())
        if not of_one_set(first, second) and np.sum(loaded[first] & loaded[second]) > 0.6 * shorter:
            one, other = first.columns.first, second.columns.first
            raise InputError(
                f"'{one.name}' in {one.path} and '{other.name}' in {other.path} both carry the {leg} foot at "
                f"once, with different forces. Leave one out, or choose in a --mapping file (columns: {leg}_fz: NAME)."
            )


def _leg_force(leg: str, own: list[Footfalls], clock: Clock, notes: list[str]) -> Floats:
    """(samples, 3): the sum of this foot's shares of the plates. All NaN without any."""
    forces = {one.plate: _on_clock(leg, one, one.plate.force, clock) for one in own}
    if not forces:
        return np.full((clock.samples, 3), np.nan)
    _check_counted_once(leg, forces)
    total = np.sum(list(forces.values()), axis=0)
    note_gaps({f"{leg}_fz_n": total[:, 2]}, clock.rate_hz, notes)
    return total


def _add_force(recording: Recording, leg: str, force: Floats, unknown: list[slice], notes: list[str]) -> None:
    """Add one leg's force channels, NaN where it was not measured, and its heel strikes beside the plates."""
    known = [row for row, axis in enumerate("xyz") if axis == "z" or np.isfinite(force[:, row]).any()]
    for span in unknown:
        force[span] = np.nan
    strikes, unmeasured = steps_off_plates(force[:, 2], foot_reach(recording, leg), recording.rate_hz)
    recording.strikes_off_plates[leg] = strikes
    for span in unmeasured:
        force[span] = np.nan
        notes.append("Steps beside the plates have no measured force, and are marked as missing, not as 0.")
    turned = facing(recording.landmarks, len(force)) != 1
    if np.nan_to_num(force[turned, :2]).any():
        force[turned, :2] = np.nan
        notes.append("While the subject faces away from forward, the horizontal force is marked as missing.")
    for axis in known:
        recording.channels[f"{leg}_f{'xyz'[axis]}_n"] = force[:, axis].copy()


def with_force(
    motion: Recording,
    columns: list[Column],
    markers: Markers,
    clock: Clock,
    options: ReadOptions,
    notes: list[str],
) -> Recording:
    """Return the recording of the `motion`, with each leg's force and ankle moment and the subject's mass."""
    swings = Swings(motion)
    plates = read_plates(columns, markers.frame, swings, options, notes)
    orient_plates(plates, markers.frame, options)
    notes += [f"{plate.title}: {'; '.join(plate.facts)}." for plate in plates if plate.facts]
    note_unused_forces(columns, notes)
    footfalls = assign_plates(plates, swings, options, notes)
    legs = [leg for leg in LEGS if any({leg, None} & set(one.legs) for one in footfalls)]
    unknown = check_stances(footfalls, swings, markers.frame, notes)
    own = {leg: [one for one in footfalls if leg in one.legs] for leg in legs}
    recording = replace(
        motion, channels=dict(motion.channels), strikes_off_plates={}, centres_of_pressure_m={}
    )
    for leg in legs:
        _add_force(recording, leg, _leg_force(leg, own[leg], clock, notes), unknown[leg], notes)
    recording = with_mass(recording, plates, options.mass_kg, notes)
    moments = [column for column in columns if column.label.kind == "joint_moment"]
    for leg in (leg for leg in legs if own[leg]):
        candidates = [column for column in moments if (column.label.side or "right") == leg]
        moment = None
        if not any(column.label.mapped for column in candidates):
            moment = _moment_from_plates(leg, own[leg], recording, markers.frame, clock, notes)
        if moment is None:
            moment = _moment_from_columns(leg, candidates, recording, clock, notes)
        if moment is not None:
            unmeasured = np.isnan(recording.channels[f"{leg}_fz_n"])
            recording.channels[f"{leg}_moment_nm"] = np.where(unmeasured, np.nan, moment)
        elif (
            centre := _centre_of_pressure(leg, own[leg], recording.channels[f"{leg}_fz_n"], clock)
        ) is not None:
            recording.centres_of_pressure_m[leg] = centre
    peak_n = max((float(np.nanmax(plate.vertical)) for plate in plates), default=None)
    return replace(recording, peak_vertical_n=peak_n)
