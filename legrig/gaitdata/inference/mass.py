"""Body mass from the force: over whole steps, the mean vertical force is the weight."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.constants import GRAVITY_M_S2
from legrig.gaitdata.events import usual_peak, whole_contacts
from legrig.gaitdata.inference.landmarks import pelvis_axes
from legrig.gaitdata.inference.plates import Plate
from legrig.gaitdata.recording import LEGS, Recording
from legrig.gaitdata.strides import find_strides


def _total(plates: list[Plate]) -> Floats | None:
    if any(plate.clock != plates[0].clock for plate in plates):
        return None
    return np.sum([plate.vertical for plate in plates], axis=0)


def _standing_weight(plates: list[Plate]) -> float | None:
    """The weight of someone who is on the plates throughout, standing still or walking."""
    total = _total(plates)
    if total is None or np.isnan(total).mean() > 0.5:
        return None
    low, middle = np.nanpercentile(total, [1, 50])
    rate_hz = plates[0].clock.rate_hz
    if low < 0.4 * middle or middle < 0.5 * usual_peak(total):
        return None
    strikes = max(([start for start, _ in plate.contacts if start] for plate in plates), key=len)
    if len(strikes) > 1:
        return float(np.nanmean(total[strikes[0] : strikes[-1]]))
    if len(total) > 5 * rate_hz or np.nanstd(total) < 0.03 * middle:
        return float(np.nanmean(total))
    return None


def _stride_weight(recording: Recording) -> float | None:
    """Each foot carries half of the weight over a stride."""
    halves = []
    for leg in LEGS:
        if clean := find_strides(recording, leg).clean:
            vertical = recording.require(leg, "fz_n")
            halves.append(np.median([np.nanmean(vertical[stride.start : stride.stop]) for stride in clean]))
    # Where the feet differ this much, one of them was partly off its plate.
    halves = [half for half in halves if half > 0.85 * max(halves)] if len(halves) > 1 else halves
    weight = float(2 * np.mean(halves)) if halves else None
    # A foot bears the whole weight at some point. A higher figure means that the feet share it unevenly.
    peak = max(
        (usual_peak(one) for leg in LEGS if (one := recording.get(leg, "fz_n")) is not None), default=0
    )
    return weight if weight and weight < 1.05 * peak else None


def _steps(plates: list[Plate]) -> list[tuple[slice, slice]]:
    """For two like stances that overlap: the span with no foot elsewhere, and that between their middles."""
    stances = sorted(
        (start, stop, np.nanmax(plate.vertical[start:stop]))
        for plate in plates
        for start, stop in whole_contacts(plate.vertical, plate.clock.rate_hz)
    )
    steps = []
    for (start, stop, peak), (next_start, next_stop, next_peak) in pairwise(stances):
        ratios = np.array([(next_stop - next_start) / (stop - start), next_peak / peak])
        if start + 0.65 * (stop - start) < next_start < stop and np.abs(np.log(ratios)).max() < 0.16:
            # The double supports beside the plates last about as long as the one on them.
            margin = stop - next_start + round(0.04 * plates[0].clock.rate_hz)
            middles = slice((start + stop) // 2, (next_start + next_stop) // 2)
            steps.append((slice(start + margin, next_stop - margin), middles))
    return [(step, middles) for step, middles in steps if step.stop - step.start > 10]


def _newton_weight(plates: list[Plate], recording: Recording) -> float | None:
    """Force is mass times (g + the pelvis's upward acceleration). Integrating twice avoids differentiating."""
    total, pelvis, clock = _total(plates), pelvis_axes(recording.landmarks), plates[0].clock
    if total is None or pelvis is None:
        return None
    front, ahead, _ = pelvis
    masses = []
    for step, _ in _steps(plates):
        height = np.interp(clock.time_s[step], recording.time_s, (front - ahead / 2)[:, 2], np.nan, np.nan)
        time_s = np.arange(len(height)) / clock.rate_hz
        twice_integrated = np.cumsum(np.cumsum(total[step])) / clock.rate_hz**2
        terms = np.column_stack([height + GRAVITY_M_S2 * time_s**2 / 2, time_s, np.ones(len(time_s))])
        if np.isfinite(terms).all() and np.isfinite(twice_integrated[-1]):
            masses.append(np.linalg.lstsq(terms, twice_integrated, rcond=None)[0][0])
    return GRAVITY_M_S2 * float(np.median(masses)) if masses else None


def _step_weight(plates: list[Plate]) -> float | None:
    """The mean force from the middle of one stance to the middle of the next."""
    total = _total(plates)
    if total is None:
        return None
    means = [np.nanmean(total[between_middles]) for _, between_middles in _steps(plates)]
    return float(np.median(means)) if means else None


def mass_from_force(plates: list[Plate], recording: Recording, notes: list[str]) -> float | None:
    if not plates:
        return None
    methods: dict[str, Callable[[], float | None]] = {
        "the mean of the total vertical force": lambda: _standing_weight(plates),
        "the force over single steps, against the pelvis's motion": lambda: _newton_weight(plates, recording),
        "twice a foot's mean force over its clean strides": lambda: _stride_weight(recording),
        "the mean force over single steps, so only roughly": lambda: _step_weight(plates),
    }
    for how, method in methods.items():
        if (weight := method()) and weight > 0:
            notes.append(f"The force gives a mass of {weight / GRAVITY_M_S2:.1f} kg: {how}.")
            return weight / GRAVITY_M_S2
    notes.append("No whole, even stride is on the plates, so the force gives no mass (--mass).")
    return None
