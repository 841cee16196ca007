"""Each leg's force and ankle moment on the recording's clock."""

from dataclasses import replace
from itertools import zip_longest

import numpy as np

from legrig.core.arrays import Floats
from legrig.gaitdata.events import LOAD_SHARE, contacts, farthest_reaches, usual_peak, whole_contacts
from legrig.gaitdata.gaps import note_gaps
from legrig.gaitdata.inference.clock import Clock, resample
from legrig.gaitdata.inference.columns import Column, best_column
from legrig.gaitdata.inference.feet import Share, assign_plates
from legrig.gaitdata.inference.landmarks import foot_point
from legrig.gaitdata.inference.markers import Markers
from legrig.gaitdata.inference.mass import with_mass
from legrig.gaitdata.inference.plates import Plate, read_plates
from legrig.gaitdata.read_options import ReadOptions
from legrig.gaitdata.recording import Recording, other_leg

# How far ahead of the ankle the force acts at push-off, on any human foot.
LEVER_RANGE_M = (0.03, 0.25)


def _summed(shares: list[Share], signals: list[Floats], clock: Clock) -> Floats:
    """(samples, 3) on `clock`: the sum of one foot's part of each plate's signal."""
    total = np.zeros((clock.samples, 3))
    for (plate, own), signal in zip(shares, signals, strict=True):
        if own is not None:
            signal = signal * own[:, None]
        total += np.column_stack([resample(one, plate.clock, clock, causal=False) for one in signal.T])
    return total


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
    leg: str, shares: list[Share], recording: Recording, frame: Floats | None, clock: Clock, notes: list[str]
) -> Floats | None:
    """The y component of ankle × force - the plates' moment about the origin."""
    ankle = recording.landmarks.get(f"{leg}_ankle")
    if ankle is None or frame is None:
        return None
    moments = [moment for plate, _ in shares if (moment := _about_origin(plate, frame)) is not None]
    if len(moments) < len(shares):
        return None
    force = _summed(shares, [_in_plane(plate) for plate, _ in shares], clock)
    moment = (np.cross(ankle, force) - _summed(shares, moments, clock))[:, 1]
    if _is_foot_sized(_push_off_lever(moment, recording.channels[f"{leg}_fz_n"], clock.rate_hz)):
        notes.append(f"The {leg} ankle moment comes from the plate and the ankle marker.")
        return moment
    notes.append(f"The centre of pressure is not found under the {leg} foot, and is not used.")
    return None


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


def _reach(leg: str, recording: Recording) -> Floats | None:
    """How far the foot is ahead of the body, on any scale."""
    landmarks = recording.landmarks
    foot = foot_point(landmarks, leg)
    bodies = (landmarks.get("sacrum"), landmarks.get(f"{leg}_hip"), foot_point(landmarks, other_leg(leg)))
    options = [foot[:, 0] - body[:, 0] for body in bodies if foot is not None and body is not None]
    thigh = recording.get(leg, "thigh_rad")
    knee = recording.get(leg, "knee_rad")
    if thigh is not None and knee is not None:
        options.append(np.sin(thigh) + np.sin(thigh - knee))
    return next((reach for reach in options if np.isfinite(reach).sum() > 20), None)


def _next_strike(reach: Floats, peaks: np.ndarray, start: int, stop: int) -> int | None:
    """One cycle of the reach after the strike at `start`."""
    own = peaks[np.abs(peaks - start) < (stop - start) / 3]
    later = peaks[peaks > stop]
    if not len(later):
        return None
    if len(own):
        return int(later[0] + start - own[0])
    if start > (stop - start) / 3:
        return None  # the force began long after the foot came down, so the heel was beside the plate
    # The record starts too late to show the first peak: time the same point of the foot's way back.
    lag = (stop - start) // 5
    back = np.flatnonzero(reach[later[0] :] <= reach[start + lag])
    return int(later[0] + back[0] - lag) if len(back) else None


def _steps_off_plates(
    vertical: Floats, reach: Floats | None, rate_hz: float
) -> tuple[list[int], list[slice]]:
    """The heel strikes that follow a measured stance but miss the plates, and the spans with no measurement.

    A plate reads zero while the foot stands beside it, and that zero is not the foot's force.
    """
    found = contacts(vertical, rate_hz)
    if not found:
        return [], []
    peaks = np.array([] if reach is None else farthest_reaches(reach), dtype=int)
    stance = int(np.percentile([stop - start for start, stop in found], 75))
    shortest_swing = stance // 2
    # With a few contacts this is a walkway, where a long wait at either end means steps beside the plates.
    walkway = len(found) <= 3
    longest_wait = (0.8 if walkway else 3) * stance
    strikes = []
    unmeasured = [slice(0, found[0][0] - shortest_swing)] if found[0][0] > longest_wait else []
    for (start, stop), following in zip_longest(found, found[1:]):
        if following:
            resumes = latest = following[0] - shortest_swing
            waits_long = following[0] - stop > 3 * stance
        elif vertical[-1] > LOAD_SHARE / 2 * usual_peak(vertical):
            break  # the record ends in a contact too short to count
        else:
            resumes = len(vertical)
            latest = resumes if walkway else resumes - shortest_swing
            waits_long = resumes - stop > longest_wait
        strike = None if reach is None else _next_strike(reach, peaks, start, stop)
        if strike is not None and stop < strike < latest:
            strikes.append(strike)
            unmeasured.append(slice(strike, resumes))
        elif waits_long:
            unmeasured.append(slice(stop + shortest_swing, resumes))
    return strikes, unmeasured


def _add_force(recording: Recording, leg: str, shares: list[Share], clock: Clock, notes: list[str]) -> None:
    """Add one leg's force channels, and its heel strikes beside the plates."""
    force = _summed(shares, [plate.force for plate, _ in shares], clock)
    if np.isnan(force[:, 2]).all():
        return
    known = np.flatnonzero(np.isfinite(force).any(axis=0))
    note_gaps({f"{leg}_fz_n": force[:, 2]}, clock.rate_hz, notes)
    strikes, unmeasured = _steps_off_plates(force[:, 2], _reach(leg, recording), clock.rate_hz)
    recording.strikes_off_plates[leg] = strikes
    for span in unmeasured:
        force[span] = np.nan
        notes.append("Steps beside the plates have no measured force, and are marked as missing, not as 0.")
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
    """The recording of the `motion`, with each leg's force and ankle moment and the walker's mass."""
    plates = read_plates(columns, markers.frame, options, notes)
    shares = assign_plates(plates, motion, options, notes)
    recording = replace(motion, channels=dict(motion.channels), strikes_off_plates={})
    for leg, own in shares.items():
        _add_force(recording, leg, own, clock, notes)
    recording = with_mass(recording, plates, options.mass_kg, notes)
    moments = [column for column in columns if column.label.kind == "joint_moment"]
    for leg in recording.strikes_off_plates:
        candidates = [column for column in moments if (column.label.side or "right") == leg]
        moment = None
        if not any(column.label.mapped for column in candidates):
            moment = _moment_from_plates(leg, shares[leg], recording, markers.frame, clock, notes)
        if moment is None:
            moment = _moment_from_columns(leg, candidates, recording, clock, notes)
        if moment is not None:
            unmeasured = np.isnan(recording.channels[f"{leg}_fz_n"])
            recording.channels[f"{leg}_moment_nm"] = np.where(unmeasured, np.nan, moment)
    peak_n = max((float(np.nanmax(plate.vertical)) for plate in plates), default=None)
    return replace(recording, peak_vertical_n=peak_n)
