"""Each leg's force and ankle moment on the recording's clock."""

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.gaitdata.events import LOAD_SHARE, contacts, farthest_reaches, usual_peak, whole_contacts
from legrig.gaitdata.inference.clock import Clock, resample
from legrig.gaitdata.inference.columns import Column, best_column
from legrig.gaitdata.inference.feet import Share, foot_point
from legrig.gaitdata.inference.markers import Markers
from legrig.gaitdata.inference.plates import Plate
from legrig.gaitdata.recording import other_leg

# How far ahead of the ankle the force acts at push-off, on any human foot.
LEVER_RANGE_M = (0.03, 0.25)


def _summed(shares: list[Share], signals: list[Floats], clock: Clock) -> Floats:
    total = np.zeros((clock.samples, 3))
    for (plate, own), signal in zip(shares, signals, strict=True):
        signal = signal if own is None else signal * own[:, None]
        total += np.column_stack([resample(one, plate.clock, clock, causal=False) for one in signal.T])
    return total


def leg_force(shares: list[Share], clock: Clock) -> dict[str, Floats]:
    force = _summed(shares, [plate.force for plate, _ in shares], clock)
    named = zip(("fx_n", "fy_n", "fz_n"), force.T, strict=True)
    return {quantity: values.copy() for quantity, values in named if np.isfinite(values).any()}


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


def ankle_moment(
    leg: str,
    shares: list[Share],
    vertical: Floats,
    markers: Markers,
    columns: list[Column],
    clock: Clock,
    mass_kg: float | None,
    notes: list[str],
) -> Floats | None:
    """The ground's moment about the ankle: from the plates and the ankle marker, or from a joint moment."""
    candidates = [
        column
        for column in columns
        if column.label.kind == "joint_moment" and (column.label.side or "right") == leg
    ]
    ankle = markers.landmarks.get(f"{leg}_ankle")
    mapped = any(column.label.mapped for column in candidates)
    moments = [_about_origin(plate, markers.frame) for plate, _ in shares if markers.frame is not None]
    known = [moment for moment in moments if moment is not None]
    if ankle is not None and len(known) == len(shares) and not mapped:
        force = _summed(shares, [_in_plane(plate) for plate, _ in shares], clock)
        moment = (np.cross(ankle, force) - _summed(shares, known, clock))[:, 1]
        if _is_foot_sized(_push_off_lever(moment, vertical, clock.rate_hz)):
            notes.append(f"The {leg} ankle moment comes from the plate and the ankle marker.")
            return moment
        notes.append(f"The centre of pressure is not found under the {leg} foot, and is not used.")
    if any(column.label.axis for column in candidates) and not mapped:
        candidates = [max(candidates, key=lambda column: np.nanstd(column.values))]
    if (column := best_column(candidates, f"{leg}_moment")) is None:
        return None
    values = column.on(clock, causal=False)
    lever = _push_off_lever(values, vertical, clock.rate_hz)
    per_kg = mass_kg or usual_peak(vertical) / GRAVITY_M_S2
    scales = {"nm": 1.0, "nmm": 0.001} | ({"nm/kg": per_kg, "nmm/kg": per_kg / 1000} if mass_kg else {})
    for unit, scale in scales.items():
        if column.unit in (None, unit, unit.removesuffix("/kg")) and _is_foot_sized(abs(lever) * scale):
            notes.append(f"The ground's moment about the {leg} ankle is taken to balance '{column.name}'.")
            return (column.label.sign or np.sign(lever)) * scale * values
    notes.append(f"'{column.name}' does not fit the {leg} foot's force in any unit, and is not used.")
    return None


def _reach(leg: str, channels: dict[str, Floats], landmarks: dict[str, Floats]) -> Floats | None:
    """How far the foot is ahead of the body, on any scale."""
    foot = foot_point(landmarks, leg)
    bodies = (landmarks.get("sacrum"), landmarks.get(f"{leg}_hip"), foot_point(landmarks, other_leg(leg)))
    options = [foot[:, 0] - body[:, 0] for body in bodies if foot is not None and body is not None]
    thigh, knee = channels.get(f"{leg}_thigh_rad"), channels.get(f"{leg}_knee_rad")
    if thigh is not None and knee is not None:
        options.append(np.sin(thigh) + np.sin(thigh - knee))
    return next((reach for reach in options if np.isfinite(reach).sum() > 20), None)


def _next_strike(reach: Floats, peaks: np.ndarray, start: int, stop: int) -> int | None:
    """One cycle of the reach after the strike at `start`."""
    own, later = peaks[np.abs(peaks - start) < (stop - start) / 3], peaks[peaks > stop]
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


def steps_off_plates(
    leg: str, vertical: Floats, channels: dict[str, Floats], landmarks: dict[str, Floats], rate_hz: float
) -> tuple[list[int], list[slice]]:
    """The heel strikes that follow a measured stance but miss the plates, and the spans with no measurement.

    A plate reads zero while the foot stands beside it, and that zero is not the foot's force.
    """
    found = contacts(vertical, rate_hz)
    reach = _reach(leg, channels, landmarks)
    peaks = np.array(farthest_reaches(reach) if reach is not None else [], dtype=int)
    if not found:
        return [], []
    stance = int(np.percentile([stop - start for start, stop in found], 75))
    # With a few contacts this is a walkway, where a long wait at either end means steps beside the plates.
    walkway = len(found) <= 3
    longest_wait = (0.8 if walkway else 3) * stance
    strikes, unmeasured = [], [slice(0, found[0][0] - stance // 2)] if found[0][0] > longest_wait else []
    for (start, stop), following in zip(found, [*(start for start, _ in found[1:]), None], strict=True):
        resumes = None if following is None else following - stance // 2
        latest = resumes if resumes is not None else len(vertical) - (0 if walkway else stance // 2)
        if following is None and vertical[-1] > LOAD_SHARE / 2 * usual_peak(vertical):
            continue  # the record ends in a contact too short to count
        strike = None if reach is None else _next_strike(reach, peaks, start, stop)
        if strike is not None and stop < strike < latest:
            strikes.append(strike)
            unmeasured.append(slice(strike, resumes))
        elif (len(vertical) - stop > longest_wait) if following is None else (following - stop > 3 * stance):
            unmeasured.append(slice(stop + stance // 2, resumes))  # no walker's swing is much shorter
    return strikes, unmeasured
